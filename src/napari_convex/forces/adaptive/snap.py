"""The last step in 2D: where the image shows a clean step, put the outline on it, to a fraction of
a pixel and with its corners. Soft or cluttered edges keep the outline that the working grid gave.
"""

import math

import numpy as np

from ...core.grid import NATIVE, for_kernels
from ...core.source import Source
from ...geometry.polytope import Polytope
from ...geometry.windows import corner, extent, window_around
from ...kernels.jit import brief, kernel
from .corners import straighten

_PLACES, _WING = 33, 5
"""Places tried along each normal, and the samples on either side of one that must be level."""
_SAMPLES = _PLACES + 2 * _WING
_FINEST = 0.7
"""The spacing of the samples in the last pass, in pixels."""
_CRISP = 0.86
"""The share of the variance about a place that a clean step explains."""
_WIDEST = 1.8, 0.02
"""The widest blur that counts as a step: in pixels, plus a share of the radius."""
_MOST_PASSES = 8
_MOST_PIXELS = 1 << 24


def snap(source: Source, points: np.ndarray) -> np.ndarray:
    """Refine the hull of `points`, in image coordinates. With no clean step, return `points`."""
    body = Polytope.hull(points)
    radius = (body.moments()[0] / np.pi) ** 0.5
    step, count = max(radius / 110, _FINEST), 64
    probe = _Probe(source, body, radius)
    reach, widest = 0.25 * radius / step + 2, max(_WIDEST[0] + _WIDEST[1] * radius, 2.35 * step)
    starts, normals, _ = _stations(body.vertices, 20)
    _, crisp, width = probe(starts, normals, step, reach)
    if crisp.sum() < 8 or width > 1.1 * widest:  # a glance settles it for most real objects
        return points
    for number in range(_MOST_PASSES):
        starts, normals, gap = _stations(body.vertices, count)
        offsets, crisp, width = probe(starts, normals, step, 0.25 * radius / step + 2)
        if not number and (crisp.mean() < 0.5 + 7 / (radius + 14) or width > widest):
            return points
        if not crisp.any():
            break
        found = starts + normals * (step * offsets)[:, None]
        points, corners = straighten(found, crisp, gap, max(width, step), radius)
        body = Polytope.hull(points)
        if len(corners := _borne_out(probe, body, corners, step)):
            body = Polytope.hull(points := np.concatenate([points, corners]))
        finest = max(_FINEST * probe.stride, width / 3)
        if offsets.max() < _PLACES / 4:  # else the outline is still on its way
            if (number and step <= 1.3 * finest) or radius < 16:
                break
            step = max(step / 3, finest)
        count = int(min(max(4 * radius, 64), 240))
    return points


class _Probe:
    """Finds steps along normals. A view of an array is free; other reads are limited."""

    def __init__(self, source: Source, body: Polytope, radius: float) -> None:
        reach = 0.8 * radius + _FINEST * _SAMPLES / 2
        low, high = body.bounds()
        window = window_around(low - reach, high + reach, source.shape)
        size = (
            0
            if isinstance(source.data, np.ndarray) and source.data.dtype in NATIVE
            else math.prod(extent(window))
        )
        self.stride, self._corner = int(math.sqrt(size / _MOST_PIXELS)) + 1, corner(window)
        self._pixels = for_kernels(
            source.read(tuple(slice(p.start, p.stop, self.stride) for p in window))
        )

    def __call__(
        self, starts: np.ndarray, normals: np.ndarray, step: float, reach: float
    ) -> tuple[np.ndarray, np.ndarray, float]:
        """Each step's offset in samples; whether it is clean; their usual width in pixels."""
        starts, steps = (starts - self._corner) / self.stride, normals * (step / self.stride)
        offsets, crisp, width = _find_steps(self._pixels, starts, steps, float(reach))
        return offsets, crisp, width * step


def _borne_out(probe: _Probe, body: Polytope, corners: np.ndarray, step: float) -> np.ndarray:
    """The proposed corners, far outside `body`, up to which the image's step really runs."""
    if not len(corners):
        return corners
    starts, normals, _ = _stations(Polytope.hull(np.vstack([body.vertices, corners])).vertices, 300)
    new = body.distance(starts) > 0.5 * step
    offsets, crisp, _ = probe(starts, normals, step, 4)
    nearest = np.linalg.norm(starts[:, None] - corners, axis=2).argmin(1)
    met = np.bincount(nearest, new & crisp & (np.abs(offsets) < 2.5), len(corners))
    return corners[met > 0.6 * np.bincount(nearest, new, len(corners))]


@brief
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
def _profiles(pixels: np.ndarray, starts: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """(normals, channels, samples), interpolated from the image's own pixels, scaled to about 1."""
    rows, columns, channels = pixels.shape
    profiles, largest = np.empty((len(starts), channels, _SAMPLES)), 1e-300
    for i in range(len(starts)):
        for j in range(_SAMPLES):
            y = min(max(starts[i, 0] + (j - _SAMPLES // 2) * steps[i, 0], 0.0), rows - 1.0)
            x = min(max(starts[i, 1] + (j - _SAMPLES // 2) * steps[i, 1], 0.0), columns - 1.0)
            top, left = int(y), int(x)
            bottom, right, y, x = (
                min(top + 1, rows - 1),
                min(left + 1, columns - 1),
                y - top,
                x - left,
            )
            for c in range(channels):
                upper = (1 - x) * pixels[top, left, c] + x * pixels[top, right, c]
                lower = (1 - x) * pixels[bottom, left, c] + x * pixels[bottom, right, c]
                profiles[i, c, j] = value = (1 - y) * upper + y * lower
                if abs(value) < np.inf:
                    largest = max(largest, abs(value))
    flat = profiles.reshape(-1)
    for n in range(len(flat)):
        flat[n] /= largest
    return profiles


@brief
def _find_steps(
    pixels: np.ndarray, starts: np.ndarray, steps: np.ndarray, reach: float
) -> tuple[np.ndarray, np.ndarray, float]:
    """The offset of the step on each normal in samples; whether it is clean; the usual width."""
    profiles = _profiles(pixels, starts, steps)
    count, channels, _ = profiles.shape
    jumps, scores = np.empty((count, _PLACES, channels)), np.zeros((count, _PLACES))
    explained, sizes = np.zeros((count, _PLACES)), np.zeros((count, _PLACES))
    usual = 1e-300
    for i in range(count):
        largest = 0.0
        for s in range(_PLACES):
            between = total = 0.0
            for c in range(channels):
                middle = profiles[i, c, s + _WING]
                before = after = square = 0.0
                for d in range(_WING):
                    a, b = (
                        profiles[i, c, s + d] - middle,
                        profiles[i, c, s + _WING + 1 + d] - middle,
                    )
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
