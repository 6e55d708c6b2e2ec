"""From each start, a few turns of learning the look, finding the outline and moving the rays."""

from typing import Any, NamedTuple

import numpy as np

from ..jit import kernel
from ..linalg import determinant, dot
from . import cues, pull, ring
from .appearance import EDGE, learn
from .constants import Constants
from .guide import Guide
from .likeness import LIKENESSES, compare
from .rays import FIRST, PLACES, SAMPLES, ZERO, Patch, cast

DROPPED = -1e30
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
)
_CUES = cues.COUNT - 2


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
    """(2, channels) the means inside and outside, in the image's own units."""
    radii: np.ndarray
    likenesses: np.ndarray
    scores: np.ndarray
    """Log odds of being the object; DROPPED for a start that met another on the way."""


@kernel
def explore(
    patch: Patch,
    guide: Guide,
    rays: np.ndarray,
    centres: np.ndarray,
    frames: np.ndarray,
    modes: np.ndarray,
    expected: np.ndarray,
    like: np.ndarray,
    constants: Constants,
) -> Candidates:
    """Settle each ellipse in each mode, and score the outcomes.

    `expected` is the colour of the object or its line less the ground's, or zeros if that is not
    known. `like` is a packed Likeness, or empty.
    """
    starts, (count, ndim), k = len(centres) * len(modes), rays.shape, constants.force[0]
    found = Candidates(
        np.empty(starts, np.int64),
        np.empty((starts, ndim)),
        np.empty((starts, ndim, ndim)),
        np.zeros((starts, count)),
        np.zeros((starts, count)),
        np.zeros((starts, len(TRAITS))),
        np.zeros((starts, pull.COUNT)),
        np.zeros((starts, 2, len(patch.level))),
        np.ones(starts),
        np.zeros((starts, len(LIKENESSES))),
        np.zeros(starts),
    )
    for n in range(starts):
        found.modes[n] = modes[n % len(modes)]
        for a in range(ndim):
            found.centres[n, a] = centres[n // len(modes), a]
            for b in range(ndim):
                found.frames[n, a, b] = frames[n // len(modes), a, b]
    tint = _in_patch_colours(patch, expected)
    for turn in range(TURNS):
        for n in range(starts):
            for other in range(n * (turn > 0)):
                alike = found.scores[other] > DROPPED and found.modes[other] == found.modes[n]
                if alike and _distance(found.centres, found.frames, n, other) < 0.05:
                    found.scores[n] = DROPPED
            if found.scores[n] > DROPPED:
                _turn(patch, guide, rays, found, n, tint, turn, k)
    for n in range(starts):
        if found.scores[n] > DROPPED:
            if len(like):
                compare(found.radii[n], found.colours[n], like, found.likenesses[n])
            found.scores[n] = (
                dot(found.traits[n], constants.traits[found.modes[n]])
                + dot(found.fits[n], constants.fits[guide.kind])
                + dot(found.likenesses[n], constants.likeness)
            )
    return found


@kernel
def _in_patch_colours(patch: Patch, colour: np.ndarray) -> np.ndarray:
    """As a unit vector, or zeros."""
    tint, largest, length = np.zeros(len(patch.basis)), 1e-300, 1e-12
    for value in colour:
        largest = max(largest, abs(value))
    for c in range(len(tint)):
        for channel in range(len(colour)):
            tint[c] += patch.basis[c, channel] * (colour[channel] / largest)
        length = np.hypot(length, tint[c])
    for c in range(len(tint)):
        tint[c] /= length
    return tint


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
    expected: np.ndarray,
    turn: int,
    k: Any,
) -> None:
    (count, ndim), mode, kind = rays.shape, found.modes[n], guide.kind
    centre, frame, outline = found.centres[n], found.frames[n], found.outlines[n]
    radius = 0.0
    for a in range(ndim):
        for b in range(ndim):
            radius = np.hypot(radius, frame[a, b] / ndim**0.5)
    step = k.step[turn] * (1 + k.small_step / (radius + 4))
    origins, steps = np.empty((count, ndim)), np.zeros((count, ndim))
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
    seen = learn(colours, known, crossings, mode, expected, turn, k)
    at, heed = pull.bearings(guide, rays, centre, frame, k), np.ones(count)
    for i in range(count * (len(guide.pins) > 0)):
        heed[i] += (k.odd_pin * at.pinned[i]) ** 2
        crossings[i] += (at.pin[i] / step - crossings[i]) * (1 - 1 / heed[i])
    usual = cues.usual_tones(seen.tones[0], crossings, heed)
    evidence, busy = cues.measure(seen, usual, mode, kind, k)
    score = pull.prior(at, kind, outline, places, turn, k)
    gain = (
        k.gain[turn]
        * (k.gain_in_3d if ndim == 3 else 1.0)
        * k.kind_gain[kind]
        * (1 + k.clear_gain * seen.separation**2)
    )
    cues.weigh(evidence, k.cues[mode, min(turn, 1)], gain, score)
    belief = ring.believe(score, k.stiffness[mode] * k.stiffness_turn[turn], k.stiffness_knee)
    edges, doubts = cues.expected(evidence, belief, cues.EDGE_CUE), found.doubts[n]
    ring.summarise(belief, places, outline, doubts)
    dents, trust = ring.dents(outline), np.empty(count)
    for i in range(count):
        outline[i] += min(k.filling[turn], 1.0) * dents[i]
        trust[i] = k.trust_floor + max(edges[i], 0.0) + k.trust_pin * at.pinned[i]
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

    for i in range(count):
        crossings[i] = outline[i] / step
    tails, traits, strength = cues.tails(seen.tones[0], crossings), found.traits[n], 0.0
    foot, calm, allowance = k.foot[ndim - 2, 0], k.foot[ndim - 2, 1], k.foot[ndim - 2, 2]
    foot = foot * (mode == EDGE) / (1 + (seen.unevenness[1] / calm) ** 2)
    for i in range(count):
        # Where the image is silent or shows a bite, the ellipse's arc is truer than a chord.
        silent = 1 / (1 + max(edges[i], 0.0) / k.arc_edge + k.trust_pin * at.pinned[i])
        bitten = dents[i] / (dents[i] + k.arc_dent) * (left[i] < 0)
        outline[i] -= left[i] * min(k.arc_silent[kind] * silent + k.arc_bitten * bitten, 1.0)
        # On a calm ground people outline a blurred object at its foot, not halfway down.
        cells = 0.0
        for a in range(ndim):
            cells += (steps[i, a] * patch.scale[a]) ** 2
        blur = max(tails[i] * step - allowance / np.sqrt(cells), 0.0)
        outline[i] += min(foot * blur, 0.4) / heed[i]
        j = min(max(round(outline[i] / step) + ZERO, 2), SAMPLES - 3)
        change = 1e-12
        for c in range(len(colours)):
            change += (colours[c, i, j - 2] - colours[c, i, j + 2]) ** 2
        strength += change**0.25 / count
        traits[_CUES] += min(max(1 - edges[i] / 0.25, 0.0), 1.5) / count
        traits[_CUES + 5] += 10 * doubts[i] / count
        traits[_CUES + 6] += 10 * dents[i] / count
        traits[_CUES + 7] += 10 * abs(left[i]) / count
        traits[_CUES + 10] += (1 - known[i, j]) / count
        for a in range(ndim):
            origins[i, a] += steps[i, a] * np.exp(outline[i])
    for cue in range(_CUES):
        traits[cue] = cues.expected(evidence, belief, cue).sum() / count
    square = fourth = 0.0
    for a in range(ndim):
        for b in range(ndim):
            product = 0.0
            for c in range(ndim):
                product += turned[a, c] * turned[b, c]
            square, fourth = square + product * (a == b) / ndim, fourth + product**2 / ndim
    traits[_CUES + 1] = seen.separation
    traits[_CUES + 2] = np.log((abs(seen.contrast) + 0.1) / (busy + 0.05))
    traits[_CUES + 3] = np.sqrt(max(seen.unevenness[0], 0.0))
    traits[_CUES + 4] = np.sqrt(max(seen.unevenness[1], 0.0))
    traits[_CUES + 8] = fourth / square**2 - 1
    traits[_CUES + 9] = min(4 / np.sqrt(square), 3.0)
    traits[_CUES + 11] = 10 * _distance(centres, frames, 0, 1)
    traits[_CUES + 12] = 1.0
    found.likenesses[n, -1] = 2 * np.log(strength) + np.log(max(patch.gain, 1e-300))
    found.radii[n] = abs(determinant(frame)) ** (1 / ndim) * np.exp(outline.sum() / count)
    for phase in range(2):
        for channel in range(len(patch.level)):
            value = 0.0
            for c in range(len(colours)):
                value += seen.means[phase, c] * patch.basis[c, channel]
            found.colours[n, phase, channel] = patch.level[channel] + patch.gain * value
    pull.suit(guide, at, outline, origins, moved, turned, found.fits[n])
