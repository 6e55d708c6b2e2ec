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

NEVER = -1e30
"""The value of what is not allowed."""
SUMS, WALL, GAIN, COST = range(4)
"""The planes that edges are priced from."""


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
    """A plane's shape, with walls that catch every step. Only steps along a row are 1 cell long."""
    return shape[0] + 2 * margin(longest), max(shape[1], 2) + longest


def margin(longest: int) -> int:
    """The rows of wall above and below."""
    return longest + 1


@lru_cache(maxsize=256)
def stencil(shape: tuple[int, int], longest: int, centres: bool) -> Stencil:
    """The terms of every direction, for planes of this shape."""
    first, places, weights = _terms(longest, centres)
    return Stencil(first, places @ np.array([shape[0] * shape[1], shape[1], 1]), weights)


@cache
def _terms(longest: int, centres: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    first = [0]
    places: list[tuple[int, int, int]] = []
    weights: list[float] = []
    for dy, dx in directions(longest).tolist():
        terms: dict[tuple[int, int, int], float] = defaultdict(float)
        terms[WALL, 0, 0] = 1.0
        for y, x, share in _pieces(dy, dx):
            row, column = round(y), round(x)
            terms[COST, row, column] -= share * math.hypot(dy, dx)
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
def price(
    table: np.ndarray,
    planes: np.ndarray,
    first: np.ndarray,
    offsets: np.ndarray,
    weights: np.ndarray,
    low: int,
    high: int,
) -> None:
    """Add to `table[d, i]` the value of the edge in direction d that ends at cell i.

    `planes` is flat, and the cells are those from `low` to `high`.
    """
    for d in range(len(table)):
        for k in range(first[d], first[d + 1]):
            weight, offset = weights[k], offsets[k]
            for i in range(low, high):
                table[d, np.uintp(i)] += weight * planes[np.uintp(i + offset)]
