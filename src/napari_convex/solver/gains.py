"""The convex set of pixels with the largest sum of a fixed gain."""

import math

import numpy as np
from scipy import ndimage

from ..geometry.polytope import Polytope
from ..geometry.windows import corner
from .cells import blocks
from .constraints import Solution
from .evidence import Gains
from .polish import best_among, polish
from .search import best_polygon
from .volume import best_body

_FEW = 400
"""Up to this many positive pixels, every convex set is tried."""
_CELLS = 128 * 128
"""Larger maps are summed over blocks first."""


def most_gainful(terms: Gains) -> Solution:
    if not (positive := terms.gain > 0).any():
        return Solution(None)
    (window,) = ndimage.find_objects(positive.view(np.uint8))
    unit = float(np.nanmax(terms.gain[window]))
    with np.errstate(over="ignore"):
        part = np.nan_to_num(np.divide(terms.gain[window], unit, dtype=float), copy=False)
    # A loss beyond all there is to gain forbids a pixel already, and only costs precision.
    limit = float(part.sum(where=positive[window])) + 1
    np.maximum(part, -limit, out=part)
    fit = _fit_plane if part.ndim == 2 else best_body
    points, value = fit(part, min(terms.cost / unit, limit))
    if value <= 0:
        return Solution(None)
    return Solution(Polytope.hull(points + corner(window)), energy=-value * unit)


def _fit_plane(gain: np.ndarray, cost: float) -> tuple[np.ndarray, float]:
    sums = np.zeros((gain.shape[0], gain.shape[1] + 1))
    np.cumsum(gain, axis=1, out=sums[:, 1:])
    if np.count_nonzero(gain > 0) <= _FEW:  # a corner that gains nothing can be dropped
        pixels = np.ascontiguousarray(np.argwhere(gain > 0))
        vertices, value = best_among(gain, sums, cost, pixels, pixels[:0], 0)
    else:
        block = math.ceil(math.sqrt(gain.size / _CELLS))
        vertices, value = max(
            (polish(gain, sums, cost, start, 2 * block) for start in _starts(gain, cost, block)),
            key=lambda found: found[1],
        )
    # The outline runs half a pixel outside the outer centres, which makes it longer by π.
    return _around(vertices), value - cost * math.pi


def _starts(gain: np.ndarray, cost: float, block: int) -> list[np.ndarray]:
    """Start from the best polygon of blocks, and from the best pixel for a tiny object."""
    coarse = blocks(gain, block)
    vertices, _ = best_polygon(coarse, cost * block, longest=6, centres=True)
    pixels = np.minimum(vertices.astype(int) * block + block // 2, np.array(gain.shape) - 1)
    return [pixels, np.array([np.unravel_index(gain.argmax(), gain.shape)])]


def _around(pixels: np.ndarray) -> np.ndarray:
    """A polygon with the same pixels, each side halfway to the next line of pixel centres."""
    low, high = pixels.min(0) - 0.5, pixels.max(0) + 0.5
    body = Polytope.hull(np.array([low, (low[0], high[1]), high, (high[0], low[1])]))
    corners = np.rint(Polytope.hull(pixels).vertices).astype(int)
    for start, (dy, dx) in zip(corners, np.roll(corners, -1, axis=0) - corners, strict=True):
        if dy and dx:
            normal = np.array([dx, -dy]) // math.gcd(dy, dx)
            body = body.cut(normal, normal @ start + 0.5) or body
    return body.vertices
