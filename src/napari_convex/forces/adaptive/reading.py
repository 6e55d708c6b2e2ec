"""One look at the image along the rays of one ellipse, and where that puts the outline."""

from typing import Any, NamedTuple

import numpy as np

from ...kernels.jit import kernel
from . import cues, pull, ring
from .appearance import EDGE, Appearance, learn
from .guide import Guide
from .rays import FIRST, PLACES, SAMPLES, ZERO, Patch, cast


class Reading(NamedTuple):
    step: float
    """Between samples, in t."""
    spokes: np.ndarray
    """(rays, ndim) from the centre to the ellipse."""
    colours: np.ndarray
    known: np.ndarray
    seen: Appearance
    at: pull.Bearings
    evidence: np.ndarray
    busy: float
    belief: np.ndarray
    heed: np.ndarray
    """1 on each ray, and far more at a landmark."""
    edges: np.ndarray
    """The strength of the edge where the outline crosses each ray."""
    doubts: np.ndarray
    dents: np.ndarray
    trust: np.ndarray


@kernel
def read(
    patch: Patch,
    guide: Guide,
    rays: np.ndarray,
    centre: np.ndarray,
    frame: np.ndarray,
    outline: np.ndarray,
    mode: int,
    expected: np.ndarray,
    turn: int,
    k: Any,
) -> Reading:
    """Replace `outline`, the t of each ray, by what the image and the prompt now say."""
    (count, ndim), kind, square = rays.shape, guide.kind, 0.0
    origins, spokes, crossings = np.empty((count, ndim)), np.zeros((count, ndim)), np.empty(count)
    for a in range(ndim):
        for b in range(ndim):
            square += frame[a, b] ** 2 / ndim
            for i in range(count):
                origins[i, a] = centre[a]
                spokes[i, a] += frame[a, b] * rays[i, b]
    step = k.step[turn] * (1 + k.small_step / (np.sqrt(square) + 4))
    lengths, places = np.empty(SAMPLES, np.float32), np.empty(PLACES, np.float32)
    for j in range(SAMPLES):
        lengths[j] = np.exp(step * (j - ZERO))
    for s in range(PLACES):
        places[s] = step * (s + FIRST - ZERO)
    for i in range(count):
        crossings[i] = outline[i] / step

    colours, known = cast(patch, origins, spokes, lengths)
    seen = learn(colours, known, crossings, mode, expected, turn, k)
    at, heed = pull.bearings(guide, rays, centre, frame, k), np.empty(count)
    for i in range(count):
        heed[i] = 1 + (k.odd_pin * at.pinned[i]) ** 2
        crossings[i] += (at.pin[i] / step - crossings[i]) * (1 - 1 / heed[i])
    usual = cues.usual_tones(seen.tones[0], crossings, heed)
    evidence, busy = cues.measure(seen, usual, mode, kind, k)

    score = pull.prior(at, kind, outline, places, turn, k)
    gain = k.gain[turn] * k.kind_gain[kind] * (1 + k.clear_gain * seen.separation**2)
    gain *= k.gain_in_3d if ndim == 3 else 1.0
    cues.weigh(evidence, k.cues[mode, min(turn, 1)], gain, score)
    belief = ring.believe(score, k.stiffness[mode] * k.stiffness_turn[turn], k.stiffness_knee)
    edges, doubts = cues.expected(evidence, belief, cues.EDGE_CUE), np.empty(count)
    ring.summarise(belief, places, outline, doubts)
    dents, trust = ring.dents(outline), np.empty(count)
    for i in range(count):
        outline[i] += min(k.filling[turn], 1.0) * dents[i]
        trust[i] = k.trust_floor + max(edges[i], 0.0) + k.trust_pin * at.pinned[i]
        trust[i] /= 1 + (doubts[i] / k.trust_doubt) ** 2 + (dents[i] / k.trust_dent) ** 2
    return Reading(
        step,
        spokes,
        colours,
        known,
        seen,
        at,
        evidence,
        busy,
        belief,
        heed,
        edges,
        doubts,
        dents,
        trust,
    )


@kernel
def round_off(
    now: Reading,
    outline: np.ndarray,
    left: np.ndarray,
    scale: np.ndarray,
    mode: int,
    kind: int,
    k: Any,
) -> None:
    """The last touches to `outline`, of which `left` is the part that its ellipse lacks."""
    count, ndim = now.spokes.shape
    tails = cues.tails(now.seen.tones[0], outline, now.step)
    foot, calm, allowance = k.foot[ndim - 2, 0], k.foot[ndim - 2, 1], k.foot[ndim - 2, 2]
    foot *= (mode == EDGE) / (1 + (now.seen.unevenness[1] / calm) ** 2)
    for i in range(count):
        # Where the image is silent or shows a bite, the ellipse's arc is truer than a chord.
        silent = 1 / (1 + max(now.edges[i], 0.0) / k.arc_edge + k.trust_pin * now.at.pinned[i])
        bitten = now.dents[i] / (now.dents[i] + k.arc_dent) * (left[i] < 0)
        outline[i] -= left[i] * min(k.arc_silent[kind] * silent + k.arc_bitten * bitten, 1.0)
        # On a calm ground people outline a blurred object at its foot, not halfway down.
        cells = 0.0
        for a in range(ndim):
            cells += (now.spokes[i, a] * scale[a]) ** 2
        blur = max(tails[i] * now.step - allowance / np.sqrt(cells), 0.0)
        outline[i] += min(foot * blur, 0.4) / now.heed[i]
