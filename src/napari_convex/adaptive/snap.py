"""The last step in 2D: where the image shows a clean step, put the outline on it, to a fraction of
a pixel and with its corners. Soft or cluttered edges keep the outline that the working grid gave.
"""

import numpy as np

from ..jit import kernel
from ..polytope import Polytope
from ..source import Source, window_around

_PLACES, _WING = 33, 5
"""Places tried along each normal, and the samples on either side of one that must be level."""
_SAMPLES = _PLACES + 2 * _WING
_FINEST = 0.7
"""The spacing of the samples in the last pass, in pixels."""
_CRISP = 0.8
"""The share of the variance about a place that a clean step explains."""
_WIDEST = 1.9, 0.025
"""The widest blur that counts as a step: in pixels, plus a share of the radius."""
_RUN = 5
"""Points on either side that smooth a point."""
_MOST_PIXELS = 1 << 24


def snap(source: Source, points: np.ndarray) -> np.ndarray:
    """Refine the hull of `points`, in image coordinates."""
    body = Polytope.hull(points)
    radius = (body.moments()[0] / np.pi) ** 0.5
    step, count = max(radius / 110, _FINEST), 64
    reach = step * _SAMPLES
    window = window_around(points.min(0) - reach, points.max(0) + reach, source.shape)
    pixels, stride = _read(source, window)
    first = np.array([part.start for part in window], float)
    for number in range(6):
        starts, normals, gap = _stations(body.vertices, count)
        rows, columns, shares = _taps(
            (starts - first) / stride, normals * (step / stride), pixels.shape
        )
        profiles = _blend(pixels[rows, columns].astype(float), shares)
        offsets, crisp, width = _find_steps(profiles, min(0.25 * radius / step + 2, _PLACES))
        width *= step
        if not number and (crisp.mean() < 0.55 or width > _WIDEST[0] + _WIDEST[1] * radius):
            return points
        if not crisp.any():
            break
        found = starts + normals * (step * offsets)[:, None]
        points = _straighten(found, crisp, gap, max(width, step))
        finest = max(_FINEST * stride, width / 3)
        if (number and step <= 1.3 * finest) or radius < 12:
            break
        body, step = Polytope.hull(points), max(step / 3, finest)
        count = int(min(max(4 * radius, 64), 240))
    return points


def _read(source: Source, window: tuple[slice, ...]) -> tuple[np.ndarray, int]:
    """A view of an array in memory costs nothing. Other storage is read within a limit."""
    size = np.prod([part.stop - part.start for part in window], dtype=float)
    stride = 1 if isinstance(source.data, np.ndarray) else int(np.sqrt(size / _MOST_PIXELS)) + 1
    return source.read(tuple(slice(p.start, p.stop, stride) for p in window)), stride


@kernel
def _stations(vertices: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray, float]:
    """Evenly spaced points round a polygon, their outward normals, and their spacing."""
    n, total = len(vertices), 0.0
    lengths = np.empty(n)
    for a in range(n):
        b = (a + 1) % n
        lengths[a] = np.hypot(vertices[b, 0] - vertices[a, 0], vertices[b, 1] - vertices[a, 1])
        total += lengths[a]
    points, normals, a, walked = np.empty((count, 2)), np.empty((count, 2)), 0, 0.0
    for i in range(count):
        while a < n - 1 and walked + lengths[a] < i * total / count:
            a, walked = a + 1, walked + lengths[a]
        share = (i * total / count - walked) / lengths[a]
        for axis in range(2):
            points[i, axis] = (1 - share) * vertices[a, axis] + share * vertices[(a + 1) % n, axis]
    for i in range(count):
        dy = points[(i + 1) % count, 0] - points[i - 1, 0]
        dx = points[(i + 1) % count, 1] - points[i - 1, 1]
        length = np.hypot(dy, dx) + 1e-12
        normals[i, 0], normals[i, 1] = dx / length, -dy / length
    return points, normals, total / count


@kernel
def _taps(starts: np.ndarray, steps: np.ndarray, shape: tuple[int, ...]) -> tuple[np.ndarray, ...]:
    """The four pixels about each sample, as indices that NumPy can gather from any dtype."""
    taps = np.empty((2, len(starts), _SAMPLES, 4), np.intp)
    shares = np.empty((2, len(starts), _SAMPLES))
    for axis in range(2):
        for i in range(len(starts)):
            for j in range(_SAMPLES):
                x = starts[i, axis] + (j - _SAMPLES // 2) * steps[i, axis]
                x = min(max(x, 0.0), shape[axis] - 1.0)
                shares[axis, i, j] = x - int(x)
                for tap in range(4):
                    taps[axis, i, j, tap] = min(int(x) + (tap >> axis & 1), shape[axis] - 1)
    return taps[0], taps[1], shares


@kernel
def _blend(pixels: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """(normals, channels, samples) profiles from the gathered pixels, scaled to about 1."""
    count, _, _, channels = pixels.shape
    profiles, largest = np.empty((count, channels, _SAMPLES)), 1e-300
    for i in range(count):
        for c in range(channels):
            for j in range(_SAMPLES):
                y, x = shares[0, i, j], shares[1, i, j]
                left = (1 - y) * pixels[i, j, 0, c] + y * pixels[i, j, 1, c]
                right = (1 - y) * pixels[i, j, 2, c] + y * pixels[i, j, 3, c]
                profiles[i, c, j] = value = (1 - x) * left + x * right
                if abs(value) < np.inf:
                    largest = max(largest, abs(value))
    flat = profiles.reshape(-1)
    for n in range(len(flat)):
        flat[n] /= largest
    return profiles


@kernel
def _find_steps(profiles: np.ndarray, reach: float) -> tuple[np.ndarray, np.ndarray, float]:
    """The offset of the step on each normal in samples; whether it is clean; the usual width."""
    count, channels, _ = profiles.shape
    jumps, scores = np.empty((count, _PLACES, channels)), np.zeros((count, _PLACES))
    explained, sizes = np.zeros((count, _PLACES)), np.zeros((count, _PLACES))
    usual = 1e-300
    for i in range(count):
        largest = 0.0
        for s in range(_PLACES):
            between = total = 0.0
            for c in range(channels):
                p = profiles[i, c, s:]
                before = after = square = 0.0
                for d in range(_WING):
                    a, b = p[d] - p[_WING], p[_WING + 1 + d] - p[_WING]
                    before, after, square = before + a, after + b, square + a * a + b * b
                jumps[i, s, c] = (before - after) / _WING
                between += (before - after) ** 2 / (2 * _WING)
                total += square - (before + after) ** 2 / (2 * _WING)
            if total > 1e-24 and abs(s - _PLACES // 2) <= reach:  # false for NaN
                explained[i, s], sizes[i, s] = between / total, np.sqrt(between)
                largest = max(largest, sizes[i, s])
        usual += largest / count
    for i in range(count):
        for s in range(_PLACES):
            near = 1 - 0.35 * abs(s - _PLACES // 2) / (_PLACES // 2)
            scores[i, s] = explained[i, s] * near * sizes[i, s] / (sizes[i, s] + 0.5 * usual)
    offsets, crisp = np.zeros(count), np.zeros(count, np.bool_)
    steepness = 0.0
    for i in range(count):
        s = scores[i].argmax()
        crisp[i] = explained[i, s] > _CRISP and sizes[i, s] > 0.25 * usual
        if not crisp[i]:
            continue
        # With the plateaus as 1 and 0, the area under the profile is the place of the step.
        area = slope = norm = 0.0
        for c in range(channels):
            p, last = profiles[i, c, s:], 2 * _WING
            high, low = (p[0] + p[1] + p[2]) / 3, (p[last] + p[last - 1] + p[last - 2]) / 3
            norm += (high - low) * jumps[i, s, c]
            slope += (p[_WING - 1] - p[_WING + 1]) / 2 * jumps[i, s, c]
            for d in range(3, last - 2):
                area += (p[d] - (high + low) / 2) * jumps[i, s, c]
        offsets[i] = s - _PLACES // 2 + min(max(area / norm, -2.0), 2.0)
        steepness += slope / norm
    _bridge(offsets, crisp)
    return offsets, crisp, crisp.sum() / max(steepness, 1e-9)


@kernel
def _bridge(offsets: np.ndarray, crisp: np.ndarray) -> None:
    """Drop steps that stand alone or far inside, then carry the offsets across the gaps."""
    count, was = len(offsets), crisp.copy()
    for i in range(count):
        alike = 0
        for d in (-2, -1, 1, 2):
            j = (i + d + count) % count
            alike += was[j] and abs(offsets[j] - offsets[i]) < 1 + 2 * abs(d)
        crisp[i] = was[i] and alike >= 2
    for i in range(count):
        if not crisp[i]:
            offsets[i] = 0.0
            for way in (-1, 1):
                for d in range(1, 6):
                    j = (i + way * d + count) % count
                    if crisp[j]:
                        offsets[i] += min(offsets[j], 0.0) * (6 - d) / 10
                        break


@kernel
def _straighten(points: np.ndarray, crisp: np.ndarray, gap: float, width: float) -> np.ndarray:
    """Smooth the points along their runs, and restore each corner between two straight runs."""
    count, out = len(points), np.empty((2 * len(points), 2))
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
    straight, size = np.empty(count, np.bool_), count
    for i in range(count):
        straight[i] = crisp[i] and abs(bends[i]) * _RUN**2 + np.sqrt(errors[i]) < 0.15 + 2.5 * noise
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
        if span > 3 * _RUN + 8 or cross < 0.3 * np.hypot(ay, ax) * np.hypot(by, bx):
            continue
        along = (
            (middles[b, 0] - middles[a, 0]) * bx - (middles[b, 1] - middles[a, 1]) * by
        ) / cross
        y, x, nearest = middles[a, 0] + along * ay, middles[a, 1] + along * ax, 1e300
        for d in range(span):
            j = (a + d) % count
            nearest = min(nearest, np.hypot(points[j, 0] - y, points[j, 1] - x))
        if along > 0 and nearest < 1.5 * width + 1.2 * gap:
            out[size, 0], out[size, 1], size = y, x, size + 1
            for d in range(1, span):
                out[(a + d) % count, 0], out[(a + d) % count, 1] = y, x
    return out[:size]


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
