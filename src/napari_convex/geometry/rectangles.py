"""The one test of whether a curve is a rectangle."""

import numpy as np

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
    heights = hull.vertices @ hull.normals.T
    low, widths = heights.min(0), np.ptp(heights, axis=0)
    sines = np.outer(*hull.normals.T) - np.outer(*hull.normals.T[::-1])
    # The smallest parallelogram around a polygon lies against two of its sides.
    a, b = divmod((np.maximum(sines, 0) / np.outer(widths, widths)).argmax(), len(widths))
    offsets = low[[a, b]] + np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) * widths[[a, b]]
    corners = np.linalg.solve(hull.normals[[a, b]], offsets.T).T
    diagonals = np.hypot(*(corners[:2] - corners[2:]).T)
    shortest, sloppy = min(widths[a], widths[b]), _SLOPPY * diagonals.max()
    tolerance = max(sloppy, min(_JAGGED, _JAGGED_SHARE * shortest))
    if np.hypot(*(corners[:, None] - hull.vertices).T).min(0).max() > tolerance:
        return None
    diamond = abs(widths[a] - widths[b]) < sloppy and np.ptp(diagonals) > 2 * tolerance
    return None if diamond or hull.distance(curve).min() < -tolerance else corners
