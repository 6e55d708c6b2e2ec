"""A camera's hot and dead pixels, which would otherwise pass for the brightest of all objects."""

import numpy as np

from ..kernels.jit import kernel

_FAR = 4.0
"""A pixel is faulty if it lies this many times their spread beyond the eight around it."""
_SHORTEST_LINE = 32


def without_hot_pixels(plane: np.ndarray) -> np.ndarray:
    """A float64 copy of a 2D array, in which those have a value like their neighbours'."""
    plane = np.array(plane, float, order="C")
    if min(plane.shape) > 2:
        _mend(plane)
    return plane


def mend_stuck_lines(plane: np.ndarray) -> None:
    """Interpolate each row or column that has one value throughout, between two noisy ones."""
    for lines in (plane, plane.T) if min(plane.shape) > _SHORTEST_LINE else ():
        changes = np.count_nonzero(lines[:, 1:] != lines[:, :-1], axis=1)
        noisy = changes > lines.shape[1] / 2
        for n in np.flatnonzero((changes[1:-1] == 0) & noisy[:-2] & noisy[2:]):
            lines[n + 1] = (lines[n] + lines[n + 2]) / 2


@kernel
def _mend(plane: np.ndarray) -> None:
    """The highest and the lowest neighbour are left out, since they may be faulty too."""
    rows, columns = plane.shape
    for y in range(rows):
        above, row = plane[y - 1 if y else 2], plane[y]
        below = plane[y + 1 if y < rows - 1 else y - 2]
        for x in range(columns):
            left, right = x - 1 if x else 2, x + 1 if x < columns - 1 else x - 2
            top, high, bottom, low = -np.inf, -np.inf, np.inf, np.inf
            a, b, c, d = above[left], above[right], below[left], below[right]
            for one in (a, b, c, d, row[left], row[right], above[x], below[x]):
                top, high = max(top, one), max(high, min(top, one))
                bottom, low = min(bottom, one), min(low, max(bottom, one))
            if max(row[x] - high, low - row[x]) > _FAR * (high - low):
                row[x] = (high + low) / 2
