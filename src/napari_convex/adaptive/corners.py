"""Smooth a ring of measured points, and find the corners between its straight runs."""

import numpy as np

from ..jit import kernel

_RUN = 5
"""Points on either side that smooth a point."""


@kernel
def straighten(
    points: np.ndarray, crisp: np.ndarray, gap: float, width: float, radius: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the smoothed points, and corners too far from them to be taken on trust.

    The points are `gap` apart, round an object of this `radius` whose edge is `width` wide.
    """
    count, out, far = len(points), np.empty_like(points), np.empty_like(points)
    middles, tangents, errors = np.zeros((count, 2)), np.zeros((count, 2)), np.zeros(count)
    bends, mean_square = np.zeros(count), _RUN * (_RUN + 1) / 3
    first = second = 0.0
    for d in range(-_RUN, _RUN + 1):
        first, second = first + d * d, second + (d * d - mean_square) ** 2
    for i in range(count):  # a parabola through each run
        y = x = 0.0
        for d in range(-_RUN, _RUN + 1):
            j = (i + d + count) % count
            for axis in range(2):
                middles[i, axis] += points[j, axis] / (2 * _RUN + 1)
                tangents[i, axis] += points[j, axis] * d / first
            y += points[j, 0] * (d * d - mean_square) / second
            x += points[j, 1] * (d * d - mean_square) / second
        length = np.hypot(tangents[i, 0], tangents[i, 1]) + 1e-12
        ny, nx = tangents[i, 1] / length, -tangents[i, 0] / length
        bends[i] = y * ny + x * nx
        for d in range(-_RUN, _RUN + 1):
            j = (i + d + count) % count
            height = (points[j, 0] - middles[i, 0]) * ny + (points[j, 1] - middles[i, 1]) * nx
            errors[i] += (height - bends[i] * (d * d - mean_square)) ** 2 / (2 * _RUN + 1)
        out[i, 0], out[i, 1] = middles[i, 0] - y * mean_square, middles[i, 1] - x * mean_square
    noise = np.sqrt(_middle(errors))
    straight, size = np.empty(count, np.bool_), 0
    flat = min(0.15 + 2.5 * noise, 0.3 * (_RUN * gap) ** 2 / radius + noise)  # unlike a circle
    for i in range(count):
        straight[i] = crisp[i] and abs(bends[i]) * _RUN**2 + np.sqrt(errors[i]) < flat
        if errors[i] > (0.1 + 2 * noise) ** 2:
            out[i, 0], out[i, 1] = points[i, 0], points[i, 1]
    for a in range(count):
        if not straight[a] or straight[(a + 1) % count]:
            continue
        span = 1
        while not straight[(a + span) % count]:
            span += 1
        b = (a + span) % count
        ay, ax, by, bx = tangents[a, 0], tangents[a, 1], tangents[b, 0], tangents[b, 1]
        cross = ay * bx - ax * by
        if span > count / 3 + _RUN or cross < 0.3 * np.hypot(ay, ax) * np.hypot(by, bx):
            continue
        along = (
            (middles[b, 0] - middles[a, 0]) * bx - (middles[b, 1] - middles[a, 1]) * by
        ) / cross
        y, x, nearest = middles[a, 0] + along * ay, middles[a, 1] + along * ax, 1e300
        for d in range(span):
            j = (a + d) % count
            nearest = min(nearest, np.hypot(points[j, 0] - y, points[j, 1] - x))
        if along > 0 and span <= 2 * _RUN + 6 and nearest < 1.5 * width + min(1.2 * gap, 5 * width):
            for d in range(1, span):
                out[(a + d) % count, 0], out[(a + d) % count, 1] = y, x
        elif along > 0 and nearest < radius:
            far[size, 0], far[size, 1], size = y, x, size + 1
    return out, far[:size]


@kernel
def _middle(values: np.ndarray) -> float:
    """A median, by bisection, which compiles far faster than NumPy's."""
    low, high = 0.0, values.sum() * 2 / len(values)
    for _ in range(10):
        below = 0
        for value in values:
            below += value < (low + high) / 2
        low, high = ((low + high) / 2, high) if 2 * below < len(values) else (low, (low + high) / 2)
    return high
