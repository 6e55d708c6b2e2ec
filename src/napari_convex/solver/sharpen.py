"""The solver's last move in 3D: an object of one plain colour gets back its edges and corners.

Thirteen sections see too little of a surface to keep those. Here every cell has a say.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import ndimage

from ..geometry.grids import Frame
from ..geometry.polytope import Polytope
from .evidence import ColourGain
from .front import zero_points

_CELLS, _REACH = 40, 2.0
"""The grid, which reaches this many radii along each axis of the body."""
_AT_THE_FOOT = -0.25
"""A rim with less gain than this follows the foot of a blurred edge, and stays there."""
_AGAINST = 0.12
"""The weight of background colours within the body, where something may hide the object."""
_LEAST_GAIN, _MOST_CHANGE = 0.004, 0.4
"""What another body must gain, and how much it may differ, as shares of the volume."""
_SIZES = (1.0, 0.985, 0.97)
"""The hull of steps and noise lies a little outside them, so it is also tried smaller."""


def sharpen(body: Polytope, gain_on: ColourGain) -> Polytope:
    """The best of `body` and the hulls of the gain near it."""
    centre, axes = body.ellipsoid()
    frame = Frame.around(centre, axes * (2 * _REACH / (_CELLS - 1)), _CELLS)
    old = Polytope.hull(frame.to_cells(body.vertices)).fill(grid := (slice(0, _CELLS),) * 3)
    if (gain := gain_on(frame, old)) is None:
        return body
    rim = old & ~ndimage.binary_erosion(old)
    if not rim.any() or gain[rim].mean() < _AT_THE_FOOT:
        return body
    worth, cells = np.clip(3 * gain, -_AGAINST, 1), None
    best = worth[old].sum() + _LEAST_GAIN * old.sum()
    for hull in _hulls(gain, old):
        middle = hull.moments()[1]
        for size in _SIZES:
            offsets = size * hull.offsets + (1 - size) * hull.normals @ middle
            new = replace(hull, offsets=offsets).fill(grid)
            if worth[new].sum() > best and np.count_nonzero(new != old) < _MOST_CHANGE * old.sum():
                best, cells = worth[new].sum(), middle + size * (hull.vertices - middle)
    return body if cells is None else Polytope.hull(frame.to_image(cells))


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
