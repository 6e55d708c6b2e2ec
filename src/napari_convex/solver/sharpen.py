"""The solver's last move in 3D: an object of one plain colour gets back its edges and corners.

A few sections sample a surface too sparsely to keep those, so this step uses every voxel.
"""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from ..geometry.grids import Frame
from ..geometry.polytope import Polytope
from .evidence import ColourGain
from .front import zero_points

_CELLS, _REACH = 40, 2.0
"""The grid, which reaches this many radii along each axis of the body."""
_ROUND = 0.985
"""A body with this share of its ellipsoid's volume has no corners. A cube has 0.89."""
_AT_THE_FOOT = -0.25
"""A rim with less gain than this follows the foot of a blurred edge, and stays there."""
_AGAINST = 0.12
"""The weight of background colours within the body, where something may hide the object."""
_LEAST_GAIN, _MOST_CHANGE = 0.004, 0.4
"""What another body must gain, and how much it may differ, as shares of the volume."""
_SIZES = (1.0, 0.985, 0.97)
"""The hull of steps and noise lies a little outside them, so it is also tried smaller."""


def sharpen(body: Polytope, gain_on: ColourGain, corners_only: bool) -> Polytope:
    """The best of `body` and the hulls of the gain near it."""
    centre, axes = body.ellipsoid()
    if corners_only and body.moments()[0] > _ROUND * 4 / 3 * np.pi * np.linalg.det(axes):
        return body
    frame = Frame.around(centre, axes * (2 * _REACH / (_CELLS - 1)), _CELLS)
    old = body.mapped(frame.inverted()).fill(grid := (slice(0, _CELLS),) * 3)
    if (gain := gain_on(frame, old)) is None:
        return body
    rim = old & ~ndimage.binary_erosion(old)
    if not rim.any() or gain[rim].mean() < _AT_THE_FOOT:
        return body
    worth = np.clip(3 * gain, -_AGAINST, 1)
    best = worth[old].sum() + _LEAST_GAIN * old.sum()
    for hull in _hulls(gain, old):
        middle = hull.moments()[1]
        for size in _SIZES:
            smaller = hull.mapped(Frame((1 - size) * middle, size * np.eye(3)))
            new = smaller.fill(grid)
            if worth[new].sum() > best and np.count_nonzero(new != old) < _MOST_CHANGE * old.sum():
                best, body = worth[new].sum(), smaller.mapped(frame)
    return body


def _hulls(gain: np.ndarray, body: np.ndarray) -> Iterator[Polytope]:
    """Of the patches of gain that lie mostly in `body`; then with any that may be cut off it."""
    patches, count = ndimage.label(gain > 0)
    parts = patches, patches[body], patches[(slice(1, -1),) * 3]
    sizes, within, inner = (np.bincount(part.ravel(), minlength=count + 1) for part in parts)
    own = (within > 0.4 * sizes) & (within > 3)
    more = own | ((inner == sizes) & (sizes > 0.005 * body.sum()))
    for chosen in [own, more][: 1 + (more != own)[1:].any()]:
        phi = np.where(chosen[patches] & (gain > 0), -gain, np.abs(gain) + 1e-3).astype(np.float32)
        if len(crossings := zero_points(phi.ravel(), np.array(phi.shape))) > 3:
            yield Polytope.hull(crossings)
