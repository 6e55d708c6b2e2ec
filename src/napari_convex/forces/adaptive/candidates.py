"""From each start, a few turns of learning the look, finding the outline and moving the rays."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from ...geometry.rays import Outlines
from ...kernels.jit import kernel, meanwhile
from ...kernels.linalg import determinant, dot, summed
from . import ray_prior, ring
from .appearance import EDGE
from .constants import Constants
from .features import IMAGE_FEATURES, image_features_of
from .patch import Patch
from .prior import ShapePrior
from .reading import move_to_foot, read
from .starts import Pack, unpacked
from .template import TEMPLATE_FEATURES, compare

DROPPED = -1e30
TURNS = 3
"""More gain nothing."""
_MERGED = 0.05
"""Two starts whose ellipses have come this near, in radii, would end alike."""


class Candidates(NamedTuple):
    """Outlines found from different starts; one row each."""

    modes: np.ndarray
    centres: np.ndarray
    frames: np.ndarray
    outlines: np.ndarray
    deviations: np.ndarray
    """These four are the fields of `Outlines`."""
    image_features: np.ndarray
    prompt_features: np.ndarray
    colours: np.ndarray
    """(2, channels) the means inside and outside, in the image's own units."""
    radii: np.ndarray
    template_features: np.ndarray
    scores: np.ndarray
    """Log odds of being the object; DROPPED for a start that met another on the way."""

    @classmethod
    def joined(cls, parts: Iterable["Candidates"]) -> "Candidates":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    @property
    def shapes(self) -> Outlines:
        return Outlines(self.centres, self.frames, self.outlines, self.deviations)

    def where(self, rows: np.ndarray | slice) -> "Candidates":
        return Candidates(*[field[rows] for field in self])


@meanwhile(f"{__package__}.rehearsal:rehearse")
@kernel
def find_candidates(
    pack: Pack,
    rays: np.ndarray,
    modes: np.ndarray,
    expected: np.ndarray,
    template: np.ndarray,
    constants: Constants,
) -> Candidates:
    """Settle each ellipse in each mode, and score the outcomes. The rows are in that order.

    `expected` is the colour of the object or its line less the ground's, or zeros if that is not
    known. `template` is a packed Template, or empty.
    """
    total, (count, ndim), k = pack.ellipses * len(modes), rays.shape, constants.force[0]
    found = Candidates(
        np.empty(total, np.int64),
        np.empty((total, ndim)),
        np.empty((total, ndim, ndim)),
        np.zeros((total, count)),
        np.zeros((total, count)),
        np.zeros((total, len(IMAGE_FEATURES))),
        np.zeros((total, ray_prior.COUNT)),
        np.zeros((total, 2, len(expected))),
        np.empty(total),
        np.zeros((total, len(TEMPLATE_FEATURES))),
        np.zeros(total),
    )
    end = 0
    for number in range(len(pack.rows)):
        patch, prior, centres, frames = unpacked(pack, number)
        first, end = end, end + len(centres) * len(modes)
        for n in range(first, end):
            found.modes[n], found.radii[n] = modes[n % len(modes)], 1
            for a in range(ndim):
                found.centres[n, a] = centres[(n - first) // len(modes), a]
                for b in range(ndim):
                    found.frames[n, a, b] = frames[(n - first) // len(modes), a, b]
        tint = _in_patch_colours(patch, expected)
        for turn in range(TURNS):
            for n in range(first, end):
                if turn and _meets_another(found, first, n):
                    found.scores[n] = DROPPED
                if found.scores[n] > DROPPED:
                    _turn(patch, prior, rays, found, n, tint, turn, k)
        for n in range(first, end):
            if found.scores[n] > DROPPED:
                if len(template):
                    compare(found.radii[n], found.colours[n], template, found.template_features[n])
                found.scores[n] = (
                    dot(found.image_features[n], constants.image_features[found.modes[n]])
                    + dot(found.prompt_features[n], constants.prompt_features[prior.kind])
                    + dot(found.template_features[n], constants.template_features)
                )
    return found


@kernel
def _meets_another(found: Candidates, first: int, n: int) -> bool:
    """Whether one of the candidates from `first` up to n would end as n does."""
    for other in range(first, n):
        alike = found.scores[other] > DROPPED and found.modes[other] == found.modes[n]
        if alike and _distance(found.centres[n], found.frames[n], found, other) < _MERGED:
            return True
    return False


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
def _distance(centre: np.ndarray, frame: np.ndarray, found: Candidates, n: int) -> float:
    """Roughly how far an ellipse lies from candidate n's, in its own radii."""
    apart = size = 0.0
    for i in range(len(centre)):
        apart += (centre[i] - found.centres[n, i]) ** 2
        for j in range(len(centre)):
            apart += (frame[i, j] - found.frames[n, i, j]) ** 2
            size += frame[i, j] ** 2
    return np.sqrt(apart / size)


@kernel
def _turn(
    patch: Patch,
    prior: ShapePrior,
    rays: np.ndarray,
    found: Candidates,
    n: int,
    expected: np.ndarray,
    turn: int,
    k: Any,
) -> None:
    (count, ndim), mode, kind = rays.shape, found.modes[n], prior.kind
    centre, frame, outline = found.centres[n], found.frames[n], found.outlines[n]
    reading = read(patch, prior, rays, centre, frame, outline, mode, expected, turn, k)
    if turn < TURNS - 1:
        left = ring.refit(rays, outline, reading.weights, centre, frame, k.roundness[kind], k)
        for i in range(count):
            outline[i] = left[i]
        return

    middle, oval, points = centre.copy(), frame.copy(), np.empty((count, ndim))
    left = ring.refit(rays, outline, reading.weights, middle, oval, k.roundness[kind], k)
    if mode == EDGE:
        move_to_foot(reading, outline, patch.scale, k)
    moved = _distance(middle, oval, found, n)
    strength = image_features_of(reading, outline, left, oval, moved, found.image_features[n])
    found.template_features[n, -1] = strength + np.log(max(patch.gain, 1e-300))
    found.radii[n] = abs(determinant(frame)) ** (1 / ndim) * np.exp(summed(outline) / count)
    for i in range(count):
        found.deviations[n, i] = reading.deviations[i]
        for a in range(ndim):
            points[i, a] = centre[a] + reading.spokes[i, a] * np.exp(outline[i])
    ray_prior.fit_to_prompt(
        prior, reading.at, outline, points, middle, oval, found.prompt_features[n]
    )
    for phase in range(2):
        for channel in range(len(patch.level)):
            value = 0.0
            for c in range(len(patch.basis)):
                value += reading.appearance.means[phase, c] * patch.basis[c, channel]
            found.colours[n, phase, channel] = patch.level[channel] + patch.gain * value
