"""A correction moves the outline near itself, and elsewhere only where it changes much."""

import numpy as np

from ..core.checking import CheckedPrompt
from ..geometry.ellipsoids import inverse, sphere
from ..geometry.overlap import dice
from ..geometry.polytope import Polytope

_OTHER_STRUCTURE = 0.8
"""With less Dice between the two, the correction has chosen another structure."""
_NEAR = (0.1, 0.7)
"""The cosines of the angles from a mark at which its weight is 0, and at which it is 1."""
_MATERIAL = (0.12, 0.22)
"""The logarithms of the radius at which a change far from the marks begins to count, and fully."""


def localised(
    before: Polytope, after: Polytope, first: CheckedPrompt, prompt: CheckedPrompt
) -> Polytope:
    """Between the outlines for the `first` gesture and for the whole `prompt`, ray by ray."""
    centre, frame = before.ellipsoid()
    if dice(before, after) < _OTHER_STRUCTURE or not after.holds(centre[None])[0]:
        return after
    back = inverse(frame).T

    def ways(points: np.ndarray) -> np.ndarray:
        offsets = (points - centre) @ back
        return offsets / (np.linalg.norm(offsets, axis=1, keepdims=True) + 1e-12)

    rays = np.concatenate([sphere(len(centre)), ways(before.vertices), ways(after.vertices)])
    marks = ways(_marks(first, prompt))
    near = (rays @ marks[:: len(marks) // 500 + 1].T).max(1, initial=-1)
    old, new = (body.exits(centre, rays @ frame) for body in (before, after))
    change = np.log(new / old)
    share = np.maximum(np.interp(near, _NEAR, (0, 1)), np.interp(np.abs(change), _MATERIAL, (0, 1)))
    return Polytope.hull(centre + (old * np.exp(share * change))[:, None] * rays @ frame)


def _marks(first: CheckedPrompt, prompt: CheckedPrompt) -> np.ndarray:
    """The points that the prompt adds to its first gesture."""
    old, new = (np.concatenate([k.landmarks, k.inside, k.outside]) for k in (first, prompt))
    known = set(map(tuple, old.tolist()))
    return new[[tuple(point) not in known for point in new.tolist()]]
