"""Smooth a ring of measured points, and find the corners between its straight runs."""

import numpy as np

from ..kernels.jit import kernel
from ..kernels.linalg import summed

_SMOOTHING = 5
"""Points on either side that smooth a point."""
_CLEAR = 8
"""Unless a circle's sag is this many times the noise, a straight run cannot be told from an arc."""


@kernel
def straighten(
    points: np.ndarray, clean: np.ndarray, gap: float, width: float, radius: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the smoothed points, and corners too far from them to be taken on trust.

    The points are `gap` apart, round an object of this `radius` whose edge is `width` wide.
    """
    count, far, size = len(points), np.empty(points.shape), 0
    out, _, _, _, errors = _parabolas(points, _SMOOTHING)
    noise, run = _middle(errors), max(count // 18, 4)
    _, middles, tangents, sags, misses = _parabolas(points, run)
    straight, circle = np.empty(count, np.bool_), (run * gap) ** 2 / (2 * radius)
    for i in range(count):
        flat = abs(sags[i]) < min(0.2 + 2 * noise, 0.4 * circle) and misses[i] < 0.1 + 2 * noise
        straight[i] = clean[i] and flat and circle > _CLEAR * noise
        if errors[i] > 0.1 + 2 * noise:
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
        if span > count / 3 + run or cross < 0.4:
            continue
        along = (
            (middles[b, 0] - middles[a, 0]) * bx - (middles[b, 1] - middles[a, 1]) * by
        ) / cross
        y, x, nearest = middles[a, 0] + along * ay, middles[a, 1] + along * ax, 1e300
        for d in range(span):
            j = (a + d) % count
            nearest = min(nearest, np.hypot(points[j, 0] - y, points[j, 1] - x))
        if along > 0 and span <= 2 * run + 8 and nearest < 1.5 * width + min(1.2 * gap, 5 * width):
            for d in range(1, span):
                out[(a + d) % count, 0], out[(a + d) % count, 1] = y, x
        elif along > 0 and nearest < radius:
            far[size, 0], far[size, 1], size = y, x, size + 1
    return out, far[:size]


@kernel
def _parabolas(points: np.ndarray, run: int) -> tuple[np.ndarray, ...]:
    """Fit one through each point and `run` on either side.

    Returns its apex, the points' mean, its unit tangent, its sag at the ends, and the RMS error.
    """
    count, mean_square = len(points), run * (run + 1) / 3
    apexes, middles, tangents = np.zeros((count, 2)), np.zeros((count, 2)), np.zeros((count, 2))
    sags, errors, norm = np.zeros(count), np.zeros(count), 0.0
    for d in range(-run, run + 1):
        norm += (d * d - mean_square) ** 2
    for i in range(count):
        y = x = 0.0
        for d in range(-run, run + 1):
            j = i + d - count * (i + d >= count)
            for axis in range(2):
                middles[i, axis] += points[j, axis] / (2 * run + 1)
                tangents[i, axis] += points[j, axis] * d
            y += points[j, 0] * (d * d - mean_square) / norm
            x += points[j, 1] * (d * d - mean_square) / norm
        length = np.hypot(tangents[i, 0], tangents[i, 1]) + 1e-12
        tangents[i, 0], tangents[i, 1] = ty, tx = tangents[i, 0] / length, tangents[i, 1] / length
        bend, square = y * tx - x * ty, 0.0
        for d in range(-run, run + 1):
            j = i + d - count * (i + d >= count)
            height = (points[j, 0] - middles[i, 0]) * tx - (points[j, 1] - middles[i, 1]) * ty
            square += (height - bend * (d * d - mean_square)) ** 2
        sags[i], errors[i] = bend * run * run, np.sqrt(square / (2 * run + 1))
        apexes[i, 0], apexes[i, 1] = (
            middles[i, 0] - y * mean_square,
            middles[i, 1] - x * mean_square,
        )
    return apexes, middles, tangents, sags, errors


@kernel
def _middle(values: np.ndarray) -> float:
    """A median, by bisection, which compiles far faster than NumPy's."""
    low, high = 0.0, summed(values) * 2 / len(values)
    for _ in range(10):
        below = 0
        for value in values:
            below += value < (low + high) / 2
        low, high = ((low + high) / 2, high) if 2 * below < len(values) else (low, (low + high) / 2)
    return high
