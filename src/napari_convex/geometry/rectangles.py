"""The one test of whether a curve is a rectangle."""

import numpy as np

from ..kernels.jit import short_kernel
from .polytope import Polytope

_SLOPPY = 0.02
"""A corner may be missed by this share of the diagonal, as in a rectangle clicked by hand."""
_JAGGED, _JAGGED_SHARE = 2.5, 0.12
"""Or by this many pixels, as in a mask; but by no more of a side, or small discs would count."""


def rectangle(curve: np.ndarray) -> np.ndarray | None:
    """The corners in order, if the 2D curve follows a rectangle, with any number of vertices.

    It may be turned, and sheared as it is from a sheared layer. A diamond does not count: that is
    how four points on an ellipse lie.
    """
    hull = Polytope.hull(curve)
    corners, low, widths = np.empty((4, 2)), np.empty(len(hull.faces)), np.empty(len(hull.faces))
    tolerance, fits = _parallelogram(hull.vertices, hull.normals, low, widths, corners)
    return corners if fits and hull.distance(curve).min() >= -tolerance else None


@short_kernel
def _parallelogram(
    vertices: np.ndarray,
    normals: np.ndarray,
    low: np.ndarray,
    widths: np.ndarray,
    corners: np.ndarray,
) -> tuple[float, bool]:
    """Fill in the `corners` of the smallest around a polygon.

    Returns by how much it may be missed, and whether it is met. `low` and `widths` are room for the
    polygon's extent along each normal.
    """
    count = len(vertices)
    for side in range(count):
        low[side], high = np.inf, -np.inf
        for n in range(count):
            height = vertices[n, 0] * normals[side, 0] + vertices[n, 1] * normals[side, 1]
            low[side], high = min(low[side], height), max(high, height)
        widths[side] = high - low[side]
    a, b, sine, most = 0, 0, 0.0, -1.0
    for i in range(count):  # it lies against two of the sides
        for j in range(count):
            turn = normals[i, 0] * normals[j, 1] - normals[i, 1] * normals[j, 0]
            if turn / (widths[i] * widths[j]) > most:
                a, b, sine, most = i, j, turn, turn / (widths[i] * widths[j])
    missed = 0.0
    for k in range(4):
        u, v = low[a] + widths[a] * (0 < k < 3), low[b] + widths[b] * (k > 1)
        corners[k, 0] = (u * normals[b, 1] - v * normals[a, 1]) / sine
        corners[k, 1] = (v * normals[a, 0] - u * normals[b, 0]) / sine
        nearest = np.inf
        for n in range(count):
            apart = np.hypot(corners[k, 0] - vertices[n, 0], corners[k, 1] - vertices[n, 1])
            nearest = min(nearest, apart)
        missed = max(missed, nearest)
    first = np.hypot(corners[0, 0] - corners[2, 0], corners[0, 1] - corners[2, 1])
    second = np.hypot(corners[1, 0] - corners[3, 0], corners[1, 1] - corners[3, 1])
    sloppy = _SLOPPY * max(first, second)
    tolerance = max(sloppy, min(_JAGGED, _JAGGED_SHARE * min(widths[a], widths[b])))
    diamond = abs(widths[a] - widths[b]) < sloppy and abs(first - second) > 2 * tolerance
    return tolerance, missed <= tolerance and not diamond
