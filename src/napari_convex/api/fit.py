"""Make any map of gains convex."""

import math
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from ..core.result import Segmentation
from ..geometry.polytope import Polytope
from ..geometry.windows import corner
from ..solver.cells import blocks
from ..solver.polish import best_among, polish
from ..solver.search import best_polygon
from ..solver.volume import best_body

_FEW = 400
"""Up to this many positive pixels, every convex set is tried."""
_CELLS = 128 * 128
"""Larger maps are summed over blocks first."""
_NO_GAIN = (
    "No convex region gains more than it costs. Lower the boundary cost, or make the gain positive "
    "on the object, as in probability - 0.5."
)


def fit_convex(gain: ArrayLike, boundary_cost: float = 0.0) -> Segmentation:
    """Find the convex set of pixels with the largest sum of `gain`, less the cost of its outline.

    In 2D the result is the best of all convex sets if at most 400 pixels are positive. If they
    span at most 128 × 128 pixels, it is at least as good as every convex polygon of pixels whose
    sides repeat steps of at most 6 pixels. Larger maps are solved from coarse to fine, and volumes
    by ADMM, which finds a local optimum. `energy` is minus the value reached.

    Parameters
    ----------
    gain
        A 2D or 3D array, positive on the object and negative off it, such as `probability - 0.5`
        or log odds. NaN counts as 0.
    boundary_cost
        The cost of each pixel of perimeter (of surface, in 3D). Raise it for a rounder result.

    Raises
    ------
    ValueError
        For input that cannot be used. If nothing is worth taking, the mask is empty, with a note.
    """
    values, cost = _checked(gain, boundary_cost)
    shape, positive = values.shape, values > 0
    if positive.any():
        (window,) = ndimage.find_objects(positive.view(np.uint8))
        unit = float(np.nanmax(values[window]))
        with np.errstate(over="ignore"):
            part = np.nan_to_num(np.divide(values[window], unit, dtype=float), copy=False)
        # A loss beyond all there is to gain forbids a pixel already, and only costs precision.
        limit = float(part.sum(where=positive[window])) + 1
        np.maximum(part, -limit, out=part)
        fit = _fit_plane if len(shape) == 2 else best_body
        points, value = fit(part, min(cost / unit, limit))
        if value > 0:
            kept = (value / (limit - 1)) if limit > 1 else 0.0
            return Segmentation.from_outline(
                points + corner(window),
                shape,
                model="convex fit",
                energy=-value * unit,
                confidence=min(kept, 1.0),
            )
    return Segmentation(shape=shape, model="convex fit", notes=(_NO_GAIN,))


def _checked(gain: ArrayLike, cost: float) -> tuple[np.ndarray, float]:
    if isinstance(gain, np.ma.MaskedArray):
        gain = np.ma.filled(gain.astype(float), np.nan)
    try:
        values = np.asarray(gain)
    except ValueError:
        raise ValueError("The gain's rows differ in length. Pass a 2D or 3D array.") from None
    if values.ndim not in (2, 3) or not values.size or values.dtype.kind not in "buif":
        raise ValueError(
            f"The gain has shape {values.shape} and type {values.dtype}. Pass a 2D or 3D array of "
            "real numbers, positive on the object and negative off it."
        )
    if np.isinf(values).any():
        raise ValueError("The gain holds infinite values. Clip it, as in np.clip(gain, -20, 20).")
    if np.isnan(values).all():
        raise ValueError("Every value of the gain is NaN. Pass a map that has data.")
    if not (isinstance(cost, Real) and math.isfinite(cost) and cost >= 0):
        raise ValueError(f"boundary_cost is {cost!r}. Use one finite number, 0 or more.")
    return values, float(cost)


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
    """The best polygon of blocks, and the best pixel, for an object that the blocks drown."""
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
