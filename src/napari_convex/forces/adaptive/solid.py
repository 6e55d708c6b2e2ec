"""The last step in 3D: an object of one plain colour gets back its edges and corners.

Nine rings of rays see too little of a surface to keep those. Here every cell has a say.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import ndimage

from ...core.source import Source
from ...geometry.polytope import Polytope
from ...solver.front import zero_points
from .rays import cast, look
from .survey import Survey

_CELLS, _REACH = 32, 1.55
"""The grid, which reaches this many radii along each axis of the body."""
_PLAIN = 0.55
"""The least separation of the colours inside and outside."""
_AT_THE_FOOT = -0.25
"""A rim with less gain than this follows the foot of a blurred edge, and stays there."""
_MERCY = 0.2
"""The weight of background colours within the body, where something may hide the object."""
_MOST_CHANGE = 0.4


def sharpen(source: Source, found: Survey, points: np.ndarray) -> np.ndarray:
    """Refine the hull of `points`, in isotropic units."""
    like = found.likeness()
    if found.trait("separation") < _PLAIN:
        return points
    body = Polytope.hull(points)
    _, centre, covariance = body.moments()
    variances, turn = np.linalg.eigh(5 * covariance)
    radii = np.sqrt(np.maximum(variances, 1.0))
    axes = (turn * radii) @ turn.T * (2 * _REACH / (_CELLS - 1))
    reach = np.abs(axes).sum(1) * (_CELLS - 1) / 2
    origin, to_cells = centre - axes.sum(1) * (_CELLS - 1) / 2, np.linalg.inv(axes).T
    patch = look(source, centre - reach, centre + reach, 2 * _REACH * radii.mean() / _CELLS)
    if not patch.gain:
        return points
    starts = origin + np.indices((_CELLS, _CELLS)).reshape(2, -1).T @ axes[:, :2].T
    steps = np.tile(axes[:, 2], (len(starts), 1))
    colours, known = cast(patch, starts, steps, np.arange(_CELLS, dtype=np.float32))

    inside, outside = (like.colours - patch.level) / patch.gain @ patch.basis.T
    contrast = inside - outside
    tone = ((colours.T - outside) @ contrast / (contrast @ contrast + 1e-12)).T
    tone = ndimage.gaussian_filter(tone.reshape((_CELLS,) * 3), 0.5)
    gain = np.clip(2 * tone - 1, -1, 1) * known.reshape(tone.shape)
    grid = (slice(0, _CELLS),) * 3
    old = Polytope.hull((body.vertices - origin) @ to_cells).fill(grid)
    rim = old & ~ndimage.binary_erosion(old)
    if not rim.any() or gain[rim].mean() < _AT_THE_FOOT:
        return points

    worth = np.clip(3 * gain, -_MERCY, 1)
    best = worth[old].sum() + 0.01 * old.sum()
    for hull in _hulls(gain, old):
        middle = hull.moments()[1]
        for size in (1.0, 0.985, 0.97):  # the hull of steps and noise lies a little outside them
            offsets = size * hull.offsets + (1 - size) * hull.normals @ middle
            new = replace(hull, offsets=offsets).fill(grid)
            if worth[new].sum() > best and np.count_nonzero(new != old) < _MOST_CHANGE * old.sum():
                best = worth[new].sum()
                points = origin + (middle + size * (hull.vertices - middle)) @ axes.T
    return points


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
