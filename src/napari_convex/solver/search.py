"""The best of all convex lattice polygons for a fixed force, found exactly. Not in the paper.

By Green's theorem, the sum of a gain over a polygon is a sum over its edges.
A closed path is convex when its directions turn once, in order, so one sweep of the grid for each
direction finds the best path between two sets of cells. The path must also end where it starts.
That is settled by branch and bound over boxes of starts: the best path that starts anywhere in a
box and ends at p bounds the best polygon whose top left vertex is p.
"""

import numpy as np

from ..kernels.jit import kernel
from .edges import COST, GAIN, NEVER, SUMS, WALL, directions, margin, padded, price, stencil

_NO_HISTORY = np.empty((0, 0), np.float32)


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
    bottom, width, size = top + len(gain), shape[1], shape[0] * shape[1]
    planes = np.zeros((COST + 1, *shape), np.float32)
    planes[WALL] = NEVER
    cells = planes[:, top:bottom, : gain.shape[1]]
    cells[SUMS], cells[WALL], cells[GAIN], cells[COST] = gain.cumsum(1, float), 0, gain, cost
    table = np.zeros((len(steps), size), np.float32)
    price(table, planes.ravel(), *stencil(shape, longest, centres), top * width, bottom * width)

    offsets, best = steps @ (width, 1), np.empty(size, np.float32)
    bound, boxes = np.full(size, -NEVER), np.empty((size, 4), np.int64)
    boxes[0] = top, bottom, 0, gain.shape[1]
    work = best, bound, boxes, bound.copy(), np.empty(bottom), _NO_HISTORY
    sums, own = planes[SUMS].ravel(), centres * planes[GAIN].ravel()
    start, value = _branch(table, offsets, width, bottom, sums, own, plump, *work)

    history, corners = np.empty_like(table), np.empty(len(steps), np.int64)
    best[:], best[start], first = NEVER, 0, start // width
    _walk(best, table, offsets, width, first, first + 1, bottom, history)
    k = _trace(history, table, offsets, start, first * width, bottom * width, corners)
    vertices = np.empty((len(steps) - k, 2))
    vertices[:, 0], vertices[:, 1] = np.divmod(corners[k:] - top * width, width)
    return vertices, value


@kernel
def _walk(
    best: np.ndarray,
    table: np.ndarray,
    offsets: np.ndarray,
    width: int,
    first: int,
    last: int,
    bottom: int,
    history: np.ndarray,
) -> None:
    """Turn once from the starts in the rows `first` to `last`, never passing above them.

    Each direction in turn extends the paths by any number of its steps, which are `offsets` cells
    long. A `history` with rows takes the paths' values before each direction.
    """
    low, end = first * width, bottom * width
    for d in range(len(offsets)):
        offset, high = offsets[d], end if d else last * width
        if len(history):
            for i in range(low, end):
                history[d, np.uintp(i)] = best[np.uintp(i)]
        stretch = abs(offset)
        if stretch == 1:  # along rows nothing vectorises; across them the steps are independent
            for k in range(1, width):
                for i in range(low + (k if offset > 0 else width - 1 - k), high, width):
                    here = np.uintp(i)
                    old, new = best[here], best[np.uintp(i - offset)] + table[d, here]
                    best[here] = new if new > old else old
            continue
        for done in range(0, high - low, stretch):  # no cell of a stretch depends on another
            count = min(stretch, high - low - done)
            begin = low + done if offset > 0 else high - done - count
            for i in range(begin, begin + count):
                here = np.uintp(i)
                old, new = best[here], best[np.uintp(i - offset)] + table[d, here]
                best[here] = new if new > old else old


@kernel
def _branch(
    table: np.ndarray,
    offsets: np.ndarray,
    width: int,
    bottom: int,
    sums: np.ndarray,
    own: np.ndarray,
    plump: bool,
    best: np.ndarray,
    bound: np.ndarray,
    boxes: np.ndarray,
    tops: np.ndarray,
    lift: np.ndarray,
    no_history: np.ndarray,
) -> tuple[int, float]:
    """The flat index of the best polygon's top left vertex and its value.

    `own` is what that vertex adds to the edges. `bound` limits the value for each start, and `tops`
    for each of the `boxes` that are still open, of which the first is given.
    """
    count, winner, value = 1, -1, NEVER / 2
    while count:
        k = 0
        for j in range(count):
            if tops[j] > tops[k]:
                k = j
        enough = value + 1e-6 * abs(value)
        if tops[k] <= enough:
            break
        y0, y1, x0, x1 = bottom, 0, width, 0
        for y in range(boxes[k, 0], boxes[k, 1]):
            for x in range(boxes[k, 2], boxes[k, 3]):
                if bound[y * width + x] > enough:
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
            total += sums[y * width + (x0 + x1) // 2] if y > y0 else 0.0
            lift[y] = total
            for i in range(y * width + x0, y * width + x1):
                if bound[i] > enough:
                    best[i] = total
        # Without the cast, numba would compile the walk a second time for the constant 0.
        _walk(best, table, offsets, width, y0, np.intp(y1), bottom, no_history)
        tall = y1 - y0 > 1 if plump else y1 - y0 >= x1 - x0
        ym, xm = (y0 + y1) // 2, (x0 + x1) // 2
        for half in range(2):
            a, b = (y0, y1) if not tall else (ym, y1) if half else (y0, ym)
            c, e = (x0, x1) if tall else (xm, x1) if half else (x0, xm)
            top = NEVER
            for y in range(a, b):
                for i in range(y * width + c, y * width + e):
                    bound[i] = min(bound[i], best[i] - lift[y] + own[i])
                    top = max(top, bound[i])
            if y1 - y0 > 1 or x1 - x0 > 1:
                boxes[count, 0], boxes[count, 1], boxes[count, 2], boxes[count, 3] = a, b, c, e
                tops[count] = top
                count += 1
            elif top > value:
                winner, value = y0 * width + x0, top
    return winner, value


@kernel
def _trace(
    history: np.ndarray,
    table: np.ndarray,
    offsets: np.ndarray,
    start: int,
    low: int,
    high: int,
    corners: np.ndarray,
) -> int:
    """Follow the best path back from `start`. Its cells fill `corners` from the returned index."""
    k, here = len(offsets), start
    for d in range(len(offsets) - 1, -1, -1):
        i, origin, along, most = here, here, 0.0, NEVER / 2
        while low <= i < high and along > NEVER / 2:
            if history[d, i] + along > most:
                origin, most = i, history[d, i] + along
            along += table[d, i]
            i -= offsets[d]
        if origin != here or (d == 0 and k == len(offsets)):
            k, here = k - 1, origin
            corners[k] = here
    return k
