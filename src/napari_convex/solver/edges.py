"""What each lattice edge adds to a polygon's value, by Green's theorem.

A polygon is walked from its top left vertex: right, down, left, up. The sum of the gain inside is
then the sum over its edges of ∫ S dy, where S is the running sum of the gain along each row.
"""

import math
from collections import defaultdict
from functools import cache, lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..kernels.jit import kernel
from ..kernels.lanes import LANES, if_negative, load, splat, store

NEVER = -1e30
"""The value of what is not allowed."""
SUMS, WALL, ROW, COLUMN, GAIN, COST = range(6)
"""The planes that edges are priced from. Each side that the cost tells apart adds one more."""


class Stencil(NamedTuple):
    """The edge that ends at cell i is worth `weights[k] * planes.flat[i + offsets[k]]`, summed."""

    first: np.ndarray
    """Direction d has the terms `first[d] <= k < first[d + 1]`."""
    offsets: np.ndarray
    weights: np.ndarray


@cache
def directions(longest: int) -> np.ndarray:
    """The primitive lattice steps (dy, dx) up to `longest` along each axis, in walking order."""
    span = range(-longest, longest + 1)
    steps = [(dy, dx) for dy in span for dx in span if math.gcd(dy, dx) == 1]
    return np.array(sorted(steps, key=lambda step: math.atan2(*step) % math.tau))


def padded(shape: tuple[int, ...], longest: int) -> tuple[int, int]:
    """A plane's shape. Its walls catch every step, and no step is shorter than a vector."""
    width = max(shape[1], LANES) + longest
    return shape[0] + 2 * margin(longest), width


def margin(longest: int) -> int:
    """The rows of wall above and below, which also take what a sweep writes past its end."""
    return longest + 7


@lru_cache(maxsize=256)
def stencil(shape: tuple[int, int], longest: int, sides: int, centres: bool) -> Stencil:
    """The terms of every direction, for planes of this shape."""
    first, places, weights = _terms(longest, sides, centres)
    return Stencil(first, places @ np.array([shape[0] * shape[1], shape[1], 1]), weights)


@cache
def _terms(longest: int, sides: int, centres: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    first = [0]
    places: list[tuple[int, int, int]] = []
    weights: list[float] = []
    for dy, dx in directions(longest).tolist():
        terms: dict[tuple[int, int, int], float] = defaultdict(float)
        terms[WALL, 0, 0] = 1.0
        side = math.atan2(dy, -dx) / math.tau * sides
        for y, x, share in _pieces(dy, dx):
            row, column = round(y), round(x)
            for k, part in ((math.floor(side), 1 - side % 1), (math.floor(side) + 1, side % 1)):
                terms[COST + k % sides, row, column] -= part * share * math.hypot(dy, dx)
            if not centres:
                terms[SUMS, row, column - 1] += dy * share * (column + 0.5 - x)
                terms[SUMS, row, column] += dy * share * (x - column + 0.5)
        if centres:  # each edge counts its rows but the top one, which the top edge counts
            terms[GAIN, 0, 0] = (dy, dx) == (0, 1)
            for k in range(dy):
                terms[SUMS, -k, -k * dx // dy] += 1
            for k in range(1, 1 - dy):
                terms[SUMS, k, -(k * dx // -dy) - 1] -= 1
        kept = {place: weight for place, weight in terms.items() if abs(weight) > 1e-9}
        places += kept.keys()
        weights += kept.values()
        first.append(len(places))
    return np.array(first), np.array(places), np.array(weights, np.float32)


def _pieces(dy: int, dx: int) -> list[tuple[float, float, float]]:
    """Split the edge that ends at 0 at the cells' sides: each piece's middle and share."""
    cuts = sorted({0.0, 1.0, *((k + 0.5) / n for n in (abs(dy), abs(dx)) for k in range(n))})
    return [(-dy * (a + b) / 2, -dx * (a + b) / 2, b - a) for a, b in pairwise(cuts)]


@kernel
def fill_planes(planes: np.ndarray, gain: np.ndarray, cost: np.ndarray, top: int) -> None:
    """Lay the gain and the cost into zeroed planes, from row `top`."""
    for y in range(planes.shape[1]):
        for x in range(planes.shape[2]):
            planes[WALL, y, x] = NEVER
    for y in range(gain.shape[0]):
        total = 0.0
        for x in range(gain.shape[1]):
            total += gain[y, x]
            planes[SUMS, top + y, x], planes[GAIN, top + y, x] = total, gain[y, x]
            planes[ROW, top + y, x], planes[COLUMN, top + y, x] = y, x
            planes[WALL, top + y, x] = 0
        for side in range(len(cost)):
            for x in range(gain.shape[1]):
                planes[COST + side, top + y, x] = cost[side, y, x]


@kernel
def price(
    table: np.ndarray,
    planes: np.ndarray,
    first: np.ndarray,
    offsets: np.ndarray,
    weights: np.ndarray,
    steps: np.ndarray,
    hold: np.ndarray,
    top: int,
) -> None:
    """Set `table[d, i]` to the value of the edge `steps[d]` that ends at cell i.

    An edge whose line has a point of `hold` on its outer side is not allowed.
    """
    width, size = planes.shape[2], table.shape[1]
    for d in range(len(steps)):
        dy, dx = steps[d, 0], steps[d, 1]
        support = -1e6
        for k in range(len(hold)):
            support = max(support, np.ceil(dy * hold[k, 1] - dx * hold[k, 0] - 1e-6))
        for i in range(top * width, size - top * width + LANES, 4 * LANES):
            a = b = c = e = splat(0)
            for k in range(first[d], first[d + 1]):
                weight, j = splat(weights[k]), i + offsets[k]
                a += weight * load(planes, j)
                b += weight * load(planes, j + LANES)
                c += weight * load(planes, j + 2 * LANES)
                e += weight * load(planes, j + 3 * LANES)
            j = i
            for value in (a, b, c, e):
                height = dy * load(planes, COLUMN * size + j) - dx * load(planes, ROW * size + j)
                store(table, d * size + j, if_negative(height - support, NEVER, value))
                j += LANES
