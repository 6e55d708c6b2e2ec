"""From each start, a few turns of learning the look, finding the outline and moving the rays."""

from typing import Any, NamedTuple

import numpy as np

from ..jit import kernel
from . import cues, pull, ring
from .appearance import learn
from .guide import Guide
from .rays import FIRST, PLACES, SAMPLES, ZERO, Patch, cast

TURNS = 3
TRAITS = (
    *cues.CUES[:-2],  # each cue's mean along the outline
    "gaps",  # the share of the outline with no edge on it
    "separation",  # how little the colours inside and outside overlap
    "clarity",  # the logarithm of the contrast over the busyness of the image
    "uneven_inside",
    "uneven_outside",
    "doubt",  # the standard deviation of the outline's place
    "dented",
    "not_oval",
    "elongated",
    "tiny",  # 1 / radius in cells
    "unseen",  # the share of the outline off the image
    "moving",  # how far the last turn moved the ellipse
    "constant",
    "strength",  # the logarithm of the change of colour on the outline, in the patch's units
)
_CUES, _TRAITS = cues.COUNT - 2, len(TRAITS)


class Candidates(NamedTuple):
    """Outlines found from different starts; one row each."""

    modes: np.ndarray
    centres: np.ndarray
    frames: np.ndarray
    outlines: np.ndarray
    """The t of each ray: its point is `centre + exp(t) * frame @ ray`."""
    doubts: np.ndarray
    """The standard deviation of each t."""
    traits: np.ndarray
    fits: np.ndarray
    colours: np.ndarray
    """(2, colours) the means inside and outside."""


@kernel
def explore(
    patch: Patch,
    guide: Guide,
    rays: np.ndarray,
    centres: np.ndarray,
    frames: np.ndarray,
    modes: np.ndarray,
    polarity: float,
    constants: np.ndarray,
) -> tuple[Candidates, np.ndarray]:
    """Settle each start. Also say which rows count: starts that meet are followed only once."""
    starts, count, k = len(modes), len(rays), constants[0]
    found = Candidates(
        modes,
        centres.copy(),
        frames.copy(),
        np.zeros((starts, count)),
        np.zeros((starts, count)),
        np.zeros((starts, _TRAITS)),
        np.zeros((starts, pull.COUNT)),
        np.zeros((starts, 2, patch.values.shape[3])),
    )
    alive = np.ones(starts, np.bool_)
    for turn in range(TURNS):
        for n in range(starts):
            for other in range(n):
                if turn and alive[other] and modes[other] == modes[n]:
                    alive[n] &= _distance(found.centres, found.frames, n, other) > 0.05
            if alive[n]:
                _turn(patch, guide, rays, found, n, polarity, turn, k)
    return found, alive


@kernel
def _distance(centres: np.ndarray, frames: np.ndarray, a: int, b: int) -> float:
    """Roughly how far apart two ellipses lie, in radii."""
    apart = size = 0.0
    for i in range(centres.shape[1]):
        apart += (centres[a, i] - centres[b, i]) ** 2
        for j in range(centres.shape[1]):
            apart += (frames[a, i, j] - frames[b, i, j]) ** 2
            size += frames[a, i, j] ** 2
    return np.sqrt(apart / size)


@kernel
def _turn(
    patch: Patch,
    guide: Guide,
    rays: np.ndarray,
    found: Candidates,
    n: int,
    polarity: float,
    turn: int,
    k: Any,
) -> None:
    (count, ndim), mode, kind = rays.shape, found.modes[n], guide.kind
    centre, frame, outline = found.centres[n], found.frames[n], found.outlines[n]
    step, origins, steps = k.step[turn], np.empty((count, ndim)), np.zeros((count, ndim))
    lengths, places = np.empty(SAMPLES, np.float32), np.empty(PLACES, np.float32)
    for j in range(SAMPLES):
        lengths[j] = np.exp(step * (j - ZERO))
    for s in range(PLACES):
        places[s] = step * (s + FIRST - ZERO)
    crossings = np.empty(count)
    for i in range(count):
        crossings[i] = outline[i] / step
        for a in range(ndim):
            origins[i, a] = centre[a]
            for b in range(ndim):
                steps[i, a] += frame[a, b] * rays[i, b]

    colours, known = cast(patch, origins, steps, lengths)
    seen = learn(colours, known, crossings, mode, polarity, turn, k)
    evidence, busy = cues.measure(seen, mode, k)
    at = pull.bearings(guide, rays, centre, frame, k)
    score = pull.prior(at, kind, outline, places, turn, k)
    gain = k.gain[turn] * k.kind_gain[kind] * (1 + k.clear_gain * seen.separation**2)
    cues.weigh(evidence, k.cues[mode, min(turn, 1)], gain, score)
    belief = ring.believe(score, k.stiffness[mode] * k.stiffness_turn[turn], k.stiffness_knee)
    met, doubts = cues.expected(evidence, belief), found.doubts[n]
    for i in range(count):
        mean = square = np.float32(0)
        for s in range(PLACES):
            mean += belief[i, s] * places[s]
            square += belief[i, s] * places[s] ** 2
        outline[i], doubts[i] = mean, np.sqrt(max(square - mean * mean, 1e-6))
    dents, trust = ring.dents(outline), np.empty(count)
    for i in range(count):
        outline[i] += min(k.filling[turn], 1.0) * dents[i]
        trust[i] = k.trust_floor + max(met[i, 1], 0.0) + k.trust_pin * at.pinned[i]
        trust[i] /= 1 + (doubts[i] / k.trust_doubt) ** 2 + (dents[i] / k.trust_dent) ** 2
    centres, frames = np.empty((2, ndim)), np.empty((2, ndim, ndim))
    for a in range(ndim):
        centres[:, a] = centre[a]
        for b in range(ndim):
            frames[:, a, b] = frame[a, b]
    last = turn == TURNS - 1
    moved, turned = (centres[0], frames[0]) if last else (centre, frame)
    left = ring.refit(rays, outline, trust, moved, turned, k.roundness[kind], k)
    if not last:
        for i in range(count):
            outline[i] = left[i]
        return

    traits, strength = found.traits[n], 0.0
    for i in range(count):
        # Where the image is silent or shows a bite, the ellipse's arc is truer than a chord.
        silent = 1 / (1 + max(met[i, 1], 0.0) / k.arc_edge + k.trust_pin * at.pinned[i])
        bitten = dents[i] / (dents[i] + k.arc_dent) * (left[i] < 0)
        outline[i] -= left[i] * min(k.arc_silent[kind] * silent + k.arc_bitten * bitten, 1.0)
        j = min(max(round(outline[i] / step) + ZERO, 2), SAMPLES - 3)
        change = 1e-12
        for c in range(len(colours)):
            change += (colours[c, i, j - 2] - colours[c, i, j + 2]) ** 2
            found.colours[n, 0, c], found.colours[n, 1, c] = seen.means[0, c], seen.means[1, c]
        strength += change**0.25 / count
        for cue in range(_CUES):
            traits[cue] += met[i, cue] / count
        traits[_CUES] += min(max(1 - met[i, 1] / 0.25, 0.0), 1.5) / count
        traits[_CUES + 5] += 10 * doubts[i] / count
        traits[_CUES + 6] += 10 * dents[i] / count
        traits[_CUES + 7] += 10 * abs(left[i]) / count
        traits[_CUES + 10] += (1 - known[i, j]) / count
        for a in range(ndim):
            origins[i, a] += steps[i, a] * np.exp(outline[i])
    square = fourth = 0.0
    for a in range(ndim):
        square += (turned[a] ** 2).sum() / ndim
        for b in range(ndim):
            fourth += (turned[a] * turned[b]).sum() ** 2 / ndim
    traits[_CUES + 1] = seen.separation
    traits[_CUES + 2] = np.log((abs(seen.contrast) + 0.1) / (busy + 0.05))
    traits[_CUES + 3] = np.sqrt(max(seen.unevenness[0], 0.0))
    traits[_CUES + 4] = np.sqrt(max(seen.unevenness[1], 0.0))
    traits[_CUES + 8] = fourth / square**2 - 1
    traits[_CUES + 9] = min(4 / np.sqrt(square), 3.0)
    traits[_CUES + 11] = 10 * _distance(centres, frames, 0, 1)
    traits[_CUES + 12] = 1.0
    traits[_CUES + 13] = 2 * np.log(strength)
    pull.suit(guide, at, outline, origins, moved, turned, found.fits[n])
