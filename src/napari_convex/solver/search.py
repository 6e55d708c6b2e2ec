"""The best of all convex lattice polygons for a fixed force, found exactly. Not in the paper.

A closed path is convex when its directions turn once, in order, so one sweep of the grid for each
direction finds the best path between two sets of cells. The path must also end where it starts.
That is settled by branch and bound over boxes of starts: the best path that starts anywhere in a
box and ends at p bounds the best polygon whose top left vertex is p.
"""

import numpy as np

from ..kernels.jit import kernel
from ..kernels.lanes import LANES, larger, load, store
from .edges import COST, GAIN, NEVER, SUMS, WALL, directions, margin, padded, price, stencil

Frame = tuple[int, int, int]
"""Within a padded plane: the first row of the grid, the end of its rows, and its columns."""


def best_polygon(
    gain: np.ndarray,
    cost: float | np.ndarray = 0.0,
    *,
    longest: int = 4,
    centres: bool = False,
    plump: bool = False,
) -> tuple[np.ndarray, float]:
    """Maximise ∫ gain over the inside minus ∫ cost along the outline. Return vertices and value.

    The polygons are all the convex ones whose vertices are cell centres and whose sides repeat
    steps of at most `longest` cells along each axis, points and segments included. `gain` and
    `cost` are finite and constant on each cell, and `cost` is not negative. Sums are in float32.
    With `centres`, the gain is summed over the cells whose centres the polygon holds.
    `plump` changes only the time: it halves it if the polygon is round and fills the grid.
    """
    shape, top, steps = padded(gain.shape, longest), margin(longest), directions(longest)
    planes, frame = np.zeros((COST + 1, *shape), np.float32), (top, top + len(gain), gain.shape[1])
    planes[WALL] = NEVER
    cells = planes[:, top : frame[1], : frame[2]]
    cells[SUMS], cells[WALL], cells[GAIN], cells[COST] = gain.cumsum(1, float), 0, gain, cost
    table = np.empty((len(steps), shape[0] * shape[1]), np.float32)
    price(table, planes, *stencil(shape, longest, centres), top)
    start, value = _branch(table, planes, steps, frame, centres, plump)
    return _trace(table, steps, frame, shape[1], start), value


@kernel
def _sweep(
    best: np.ndarray, table: np.ndarray, d: int, offset: int, first: int, last: int, width: int
) -> None:
    """Extend the paths in the rows from `first` to `last` by any number of steps in direction d."""
    low, high, base = first * width, last * width, d * table.shape[1]
    if offset > 1:
        for i in range(low, high, LANES):
            longer = load(best, i - offset) + load(table, base + i)
            store(best, i, larger(longer, load(best, i)))
    elif offset < -1:
        for i in range(low + (high - low - 1) // LANES * LANES, low - 1, -LANES):
            longer = load(best, i - offset) + load(table, base + i)
            store(best, i, larger(longer, load(best, i)))
    else:  # along rows nothing vectorises; going across them keeps the steps independent
        for k in range(1, width):
            x = k if offset > 0 else width - 1 - k
            for i in range(low + x, high, width):
                here, there = np.uintp(i), np.uintp(i - offset)
                best[here] = max(best[here], best[there] + table[np.uintp(d), here])


@kernel
def _walk(
    best: np.ndarray,
    table: np.ndarray,
    steps: np.ndarray,
    frame: Frame,
    width: int,
    first: int,
    last: int,
    history: np.ndarray,
) -> None:
    """Turn once from the starts in the rows `first` to `last`, never passing above them."""
    bottom = frame[1]
    for d in range(len(steps)):
        if len(history):
            for i in range(first * width, bottom * width, LANES):
                store(history, d * len(best) + i, load(best, i))
        _sweep(
            best, table, d, steps[d, 0] * width + steps[d, 1], first, bottom if d else last, width
        )


@kernel
def _branch(
    table: np.ndarray,
    planes: np.ndarray,
    steps: np.ndarray,
    frame: Frame,
    centres: bool,
    plump: bool,
) -> tuple[int, float]:
    """The flat index of the best polygon's top left vertex and its value."""
    height, width = planes.shape[1:]
    best = np.empty(height * width, np.float32)
    no_history = np.empty((0, 0), np.float32)
    bound, lift = np.empty((height, width)), np.empty(height)
    bound[:] = -NEVER
    boxes, tops = np.empty((height * width, 4), np.int64), np.empty(height * width)
    boxes[0, 0], boxes[0, 1], boxes[0, 2], boxes[0, 3] = frame[0], frame[1], 0, frame[2]
    tops[0], count, winner, value = -NEVER, 1, -1, NEVER / 2
    while count:
        k = 0
        for j in range(count):
            if tops[j] > tops[k]:
                k = j
        enough = value + 1e-6 * abs(value)
        if tops[k] <= enough:
            break
        y0, y1, x0, x1 = height, 0, width, 0
        for y in range(boxes[k, 0], boxes[k, 1]):
            for x in range(boxes[k, 2], boxes[k, 3]):
                if bound[y, x] > enough:
                    y0, y1, x0, x1 = min(y0, y), y + 1, min(x0, x), max(x1, x + 1)
        count -= 1
        tops[k] = tops[count]
        for j in range(4):
            boxes[k, j] = boxes[count, j]
        if y1 == 0:
            continue
        for i in range(len(best)):
            best[i] = NEVER
        total = 0.0
        for y in range(y0, y1):  # closing the path down the middle column keeps the bound tight
            here = planes[SUMS, y, (x0 + x1) // 2]
            total += here if y > y0 else 0.0
            lift[y] = total
            for x in range(x0, x1):
                if bound[y, x] > enough:
                    best[y * width + x] = total
        _walk(best, table, steps, frame, width, y0, y1, no_history)
        for y in range(y0, y1):
            for x in range(x0, x1):
                closed = best[y * width + x] - lift[y] + centres * planes[GAIN, y, x]
                bound[y, x] = min(bound[y, x], closed)
        if y1 - y0 == 1 and x1 - x0 == 1:
            if bound[y0, x0] > value:
                winner, value = y0 * width + x0, float(bound[y0, x0])
            continue
        tall = y1 - y0 > 1 if plump else y1 - y0 >= x1 - x0
        ym, xm = (y0 + y1) // 2, (x0 + x1) // 2
        for half in range(2):
            a, b = (y0, y1) if not tall else (ym, y1) if half else (y0, ym)
            c, e = (x0, x1) if tall else (xm, x1) if half else (x0, xm)
            boxes[count, 0], boxes[count, 1], boxes[count, 2], boxes[count, 3] = a, b, c, e
            tops[count] = NEVER
            for y in range(a, b):
                for x in range(c, e):
                    tops[count] = max(tops[count], bound[y, x])
            count += 1
    return winner, value


@kernel
def _trace(
    table: np.ndarray, steps: np.ndarray, frame: Frame, width: int, start: int
) -> np.ndarray:
    """Walk from `start` again, keeping every sweep, and follow the best path back."""
    size, first = table.shape[1], start // width
    best, history = np.empty(size, np.float32), np.empty((len(steps), size), np.float32)
    for i in range(size):
        best[i] = NEVER
    best[start] = 0
    _walk(best, table, steps, frame, width, first, first + 1, history)
    vertices, k, here = np.empty((len(steps), 2)), len(steps), start
    for d in range(len(steps) - 1, -1, -1):
        offset = steps[d, 0] * width + steps[d, 1]
        i, origin, along, most = here, here, 0.0, NEVER / 2
        while first * width <= i < frame[1] * width and along > NEVER / 2:
            if history[d, i] + along > most:
                origin, most = i, history[d, i] + along
            along += table[d, i]
            i -= offset
        if origin != here or (d == 0 and k == len(steps)):
            k, here = k - 1, origin
            vertices[k, 0], vertices[k, 1] = here // width - frame[0], here % width
    return vertices[k:]
