"""The best convex set of pixels with corners among given pixels, and sides in any direction."""

import numpy as np

from ..geometry.polytope import Polytope
from ..kernels.jit import kernel
from .cells import grown, row_ends

_CANDIDATES = 600
_LAST_ROUNDS = 6


def best_among(
    gain: np.ndarray,
    sums: np.ndarray,
    cost: float,
    pixels: np.ndarray,
    keep: np.ndarray,
    slack: int,
) -> tuple[np.ndarray, float]:
    """Maximise the gain of the pixels in the polygon minus `cost` × its perimeter, exactly.

    `sums` is the running sum of `gain` along rows, after a column of zeros. No side may cut more
    than `slack` into the points `keep`. Returns the vertices and the value.
    """
    pairs, values, angles = _sides(sums, cost, pixels, keep, slack)
    order = np.argsort(angles, kind="stable")
    lowest = keep[:, 0].min() + slack if len(keep) else len(gain)
    starts = np.flatnonzero(pixels[:, 0] <= lowest)
    path, value = _cycle(pairs[order], values[order], starts, gain[tuple(pixels.T)].astype(float))
    return pixels[path], value


def polish(
    gain: np.ndarray, sums: np.ndarray, cost: float, vertices: np.ndarray, reach: int
) -> tuple[np.ndarray, float]:
    """Improve a polygon of pixels within ever narrower bands, the first `reach` to each side."""
    positive, value = gain > 0, -np.inf
    reaches = [max(reach >> k, 2) for k in range(reach.bit_length() + _LAST_ROUNDS)]
    for number, reach in enumerate(reaches):
        body = Polytope.hull(vertices, 0.01)
        near = grown(body, reach, gain.shape) & positive
        if not near.any():
            return vertices[:0], -np.inf
        hull = np.rint(Polytope.hull(row_ends(near)).vertices)
        band = np.argwhere(near & ~grown(body, -reach, gain.shape))
        stride = -(-len(band) // _CANDIDATES) or 1
        pixels = np.concatenate([vertices, hull.astype(int), band[number % stride :: stride]])
        before = value
        vertices, value = best_among(gain, sums, cost, np.unique(pixels, axis=0), vertices, reach)
        if reach == 2 and stride == 1 and value <= before:
            break
    return vertices, value


@kernel
def _sides(
    sums: np.ndarray, cost: float, pixels: np.ndarray, keep: np.ndarray, slack: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Every allowed side: its ends, what it adds (as in `edges`), and its place in the walk."""
    n, count = len(pixels), 0
    pairs, values, angles = np.empty((n * n, 2), np.int32), np.empty(n * n), np.empty(n * n)
    for a in range(n):
        y, x = pixels[a, 0], pixels[a, 1]
        for b in range(n):
            dy, dx = pixels[b, 0] - y, pixels[b, 1] - x
            length, allowed = np.sqrt(dy * dy + dx * dx), a != b
            for k in range(len(keep)):
                if dy * (keep[k, 1] - x) - dx * (keep[k, 0] - y) > slack * length:
                    allowed = False
                    break
            if not allowed:
                continue
            value = -cost * length
            if dy == 0 and dx > 0:
                value += sums[y, x + dx + 1] - sums[y, x + 1]
            for k in range(1, dy + 1):
                value += sums[y + k, x + k * dx // dy + 1]
            for k in range(-dy):
                value -= sums[y - k, x - (k * dx // dy)]
            pairs[count, 0], pairs[count, 1], values[count] = a, b, value
            turn = dx / (abs(dy) + abs(dx))  # exact ties for parallel sides, unlike arctan2
            angles[count] = 1 - turn if dy >= 0 else 3 + turn
            count += 1
    return pairs[:count], values[:count], angles[:count]


@kernel
def _cycle(
    pairs: np.ndarray, values: np.ndarray, starts: np.ndarray, own: np.ndarray
) -> tuple[np.ndarray, float]:
    """The best closed walk over the sides in their order, from any start, with its `own` gain."""
    n = len(own)
    best, arrival, previous = np.empty(n), np.empty(n, np.int64), np.empty(len(pairs), np.int64)
    path, length, most = np.empty(2 * n + 1, np.int64), 0, -np.inf
    for start in starts:
        for i in range(n):
            best[i], arrival[i] = -np.inf, -1
        best[start] = own[start]
        for side in range(len(pairs)):
            a, b = pairs[side, 0], pairs[side, 1]
            if best[a] + values[side] > best[b]:
                best[b], previous[side], arrival[b] = best[a] + values[side], arrival[a], side
        if best[start] > most:
            most, side, length = float(best[start]), int(arrival[start]), 1
            path[0] = start
            while side >= 0 and previous[side] >= 0:
                path[length], side, length = pairs[side, 0], previous[side], length + 1
    return path[:length], most
