"""Smooth a ring of measured points, and find the corners between its straight runs."""

import numpy as np

from ..kernels.jit import kernel

_SMOOTHING = 5
"""Points on either side that smooth a point."""
_CLEAR = 8
"""Unless a circle's sag is this many times the noise, a straight run cannot be told from an arc."""


def straighten(
    points: np.ndarray, clean: np.ndarray, gap: float, width: float, radius: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the smoothed points, and corners too far from them to be taken on trust.

    The points are `gap` apart, round an object of this `radius` whose edge is `width` wide.
    """
    count, run = len(points), max(len(points) // 18, 4)
    out, far, middles, tangents = (np.empty((count, 2)) for _ in range(4))
    sags, errors, misses = np.empty(count), np.empty(count), np.empty(count)
    _parabolas(points, _SMOOTHING, out, middles, tangents, sags, errors)
    _parabolas(points, run, far, middles, tangents, sags, misses)  # these apexes are not needed
    noise, circle = float(np.sort(errors)[(count - 1) // 2]), (run * gap) ** 2 / (2 * radius)
    straight, flat = clean & (circle > _CLEAR * noise), min(0.2 + 2 * noise, 0.4 * circle)
    _reject(points, errors, sags, misses, 0.1 + 2 * noise, flat, out, straight)
    near = float(1.5 * width + min(1.2 * gap, 5 * width))
    size = _join(points, straight, middles, tangents, run, near, float(radius), out, far)
    return out, far[:size]


@kernel
def _reject(
    points: np.ndarray,
    errors: np.ndarray,
    sags: np.ndarray,
    misses: np.ndarray,
    tolerance: float,
    flat: float,
    out: np.ndarray,
    straight: np.ndarray,
) -> None:
    """Where its parabola fits badly, a point is not smoothed, or its run is not straight."""
    for i in range(len(points)):
        straight[i] &= abs(sags[i]) < flat and misses[i] < tolerance
        if errors[i] > tolerance:
            out[i, 0], out[i, 1] = points[i, 0], points[i, 1]


@kernel
def _join(
    points: np.ndarray,
    straight: np.ndarray,
    middles: np.ndarray,
    tangents: np.ndarray,
    run: int,
    near: float,
    radius: float,
    out: np.ndarray,
    far: np.ndarray,
) -> int:
    """Find where each straight run meets the next one.

    A corner `near` the points replaces those between the runs in `out`. One that is further, but
    within the `radius`, goes into `far`. Returns how many those are.
    """
    count, size = len(points), 0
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
        if along > 0 and span <= 2 * run + 8 and nearest < near:
            for d in range(1, span):
                out[(a + d) % count, 0], out[(a + d) % count, 1] = y, x
        elif along > 0 and nearest < radius:
            far[size, 0], far[size, 1], size = y, x, size + 1
    return size


@kernel
def _parabolas(
    points: np.ndarray,
    run: int,
    apexes: np.ndarray,
    middles: np.ndarray,
    tangents: np.ndarray,
    sags: np.ndarray,
    errors: np.ndarray,
) -> None:
    """Fit one through each point and `run` on either side.

    Fills in its apex, the points' mean, its unit tangent, its sag at the ends, and the RMS error.
    """
    count, terms, mean_square = len(points), 2 * run + 1, run * (run + 1) / 3
    norm = terms * mean_square * (2 * run - 1) * (2 * run + 3) / 15  # Σ (d² − mean_square)²
    for i in range(count):
        my = mx = ty = tx = y = x = 0.0
        for d in range(-run, run + 1):
            j = i + d - count * (i + d >= count)
            py, px, curve = points[j, 0], points[j, 1], d * d - mean_square
            my, mx, ty, tx = my + py, mx + px, ty + py * d, tx + px * d
            y, x = y + py * curve, x + px * curve
        length = np.hypot(ty, tx) + 1e-12
        my, mx, ty, tx, y, x = my / terms, mx / terms, ty / length, tx / length, y / norm, x / norm
        bend, square = y * tx - x * ty, 0.0
        for d in range(-run, run + 1):
            j = i + d - count * (i + d >= count)
            miss = (
                (points[j, 0] - my) * tx - (points[j, 1] - mx) * ty - bend * (d * d - mean_square)
            )
            square += miss * miss
        apexes[i, 0], apexes[i, 1] = my - y * mean_square, mx - x * mean_square
        middles[i, 0], middles[i, 1], tangents[i, 0], tangents[i, 1] = my, mx, ty, tx
        sags[i], errors[i] = bend * run * run, np.sqrt(square / terms)
