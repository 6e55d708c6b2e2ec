"""From each start, a few turns of learning the look, finding the outline and moving the rays."""

from typing import Any, NamedTuple

import numpy as np

from ...kernels.jit import kernel
from ...kernels.linalg import determinant, dot
from . import pull, ring
from .constants import Constants
from .guide import Guide
from .likeness import LIKENESSES, compare
from .rays import Patch
from .reading import read, round_off
from .traits import TRAITS, describe

DROPPED = -1e30
TURNS = 3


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
                if (
                    alike
                    and _distance(
                        found.centres[n], found.frames[n], found.centres[other], found.frames[other]
                    )
                    < 0.05
                ):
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
def _distance(
    centre: np.ndarray, frame: np.ndarray, other: np.ndarray, its_frame: np.ndarray
) -> float:
    """Roughly how far apart two ellipses lie, in radii of the first."""
    apart = size = 0.0
    for i in range(len(centre)):
        apart += (centre[i] - other[i]) ** 2
        for j in range(len(centre)):
            apart += (frame[i, j] - its_frame[i, j]) ** 2
            size += frame[i, j] ** 2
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
    now = read(patch, guide, rays, centre, frame, outline, mode, expected, turn, k)
    if turn < TURNS - 1:
        left = ring.refit(rays, outline, now.trust, centre, frame, k.roundness[kind], k)
        for i in range(count):
            outline[i] = left[i]
        return

    middle, oval, points = centre.copy(), frame.copy(), np.empty((count, ndim))
    left = ring.refit(rays, outline, now.trust, middle, oval, k.roundness[kind], k)
    round_off(now, outline, left, patch.scale, mode, kind, k)
    moved = _distance(middle, oval, centre, frame)
    strength = describe(now, outline, left, oval, moved, found.traits[n])
    found.likenesses[n, -1] = strength + np.log(max(patch.gain, 1e-300))
    found.radii[n] = abs(determinant(frame)) ** (1 / ndim) * np.exp(outline.sum() / count)
    for i in range(count):
        found.doubts[n, i] = now.doubts[i]
        for a in range(ndim):
            points[i, a] = centre[a] + now.spokes[i, a] * np.exp(outline[i])
    pull.suit(guide, now.at, outline, points, middle, oval, found.fits[n])
    for phase in range(2):
        for channel in range(len(patch.level)):
            value = 0.0
            for c in range(len(patch.basis)):
                value += now.seen.means[phase, c] * patch.basis[c, channel]
            found.colours[n, phase, channel] = patch.level[channel] + patch.gain * value
