"""The image at full resolution: clean steps, as a boundary term."""

import math

import numpy as np

from ...core.sampling import NATIVE, for_kernels
from ...core.source import Source
from ...geometry.polytope import Polytope
from ...geometry.windows import corner, extent, window_around
from ...kernels.jit import kernel, short_kernel
from ...solver.evidence import EdgeProbe

_PLACES, _WING = 33, 5
"""Places tried along each normal, and the samples on either side of one that must be level."""
_SAMPLES = _PLACES + 2 * _WING
_CLEAN = 0.86
"""The share of the variance about a place that a clean step explains."""
_AROUND = 0.8
"""How far around a body the image is read, in radii: a triangle's corner may lie that far out."""
_MOST_PIXELS = 1 << 24


def edge_probe(source: Source, body: Polytope) -> EdgeProbe:
    """Finds steps along normals. A view of an array is free; other reads are limited."""
    reach = _AROUND * (body.moments()[0] / np.pi) ** 0.5 + _SAMPLES / 2
    low, high = body.bounds()
    window = window_around(low - reach, high + reach, source.shape)
    free = isinstance(source.data, np.ndarray) and source.data.dtype in NATIVE
    stride = 1 if free else int(math.sqrt(math.prod(extent(window)) / _MOST_PIXELS)) + 1
    pixels = for_kernels(source.read(tuple(slice(p.start, p.stop, stride) for p in window)))

    def probe(
        starts: np.ndarray, normals: np.ndarray, step: float, reach: float
    ) -> tuple[np.ndarray, np.ndarray, float]:
        starts, steps = (starts - corner(window)) / stride, normals * (step / stride)
        offsets, clean, width = _find_steps(_profiles(pixels, starts, steps), reach / step)
        return offsets * step, clean, width * step

    return probe


@short_kernel
def _profiles(pixels: np.ndarray, starts: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """(normals, channels, samples), interpolated from the image's own pixels, scaled to about 1."""
    rows, columns, channels = pixels.shape
    profiles, largest = np.empty((len(starts), channels, _SAMPLES)), 1e-300
    ys, xs = np.empty(_SAMPLES), np.empty(_SAMPLES)
    for i in range(len(starts)):
        for j in range(_SAMPLES):
            ys[j] = min(max(starts[i, 0] + (j - _SAMPLES // 2) * steps[i, 0], 0.0), rows - 1.0)
            xs[j] = min(max(starts[i, 1] + (j - _SAMPLES // 2) * steps[i, 1], 0.0), columns - 1.0)
        for c in range(channels):
            for j in range(_SAMPLES):
                above, before = int(ys[j]), int(xs[j])
                y, x = ys[j] - above, xs[j] - before
                top, bottom = np.uintp(above), np.uintp(min(above + 1, rows - 1))
                left, right = np.uintp(before), np.uintp(min(before + 1, columns - 1))
                upper = (1 - x) * pixels[top, left, c] + x * pixels[top, right, c]
                lower = (1 - x) * pixels[bottom, left, c] + x * pixels[bottom, right, c]
                profiles[i, c, j] = value = (1 - y) * upper + y * lower
                if largest < abs(value) < np.inf:
                    largest = abs(value)
    flat = profiles.reshape(-1)
    for n in range(len(flat)):
        flat[n] /= largest
    return profiles


@short_kernel
def _find_steps(profiles: np.ndarray, reach: float) -> tuple[np.ndarray, np.ndarray, float]:
    """The offset of the step on each normal in samples; whether it is clean; the usual width."""
    count, channels, _ = profiles.shape
    jumps, scores = np.empty((count, channels, _PLACES)), np.zeros((count, _PLACES))
    explained, sizes = np.zeros((count, _PLACES)), np.zeros((count, _PLACES))
    usual = 1e-300
    for i in range(count):
        between, total, largest = sizes[i], explained[i], 0.0
        for c in range(channels):
            _compare_wings(profiles[i, c], jumps[i, c], between, total)
        for s in range(_PLACES):
            usable = (total[s] > 1e-24) & (abs(s - _PLACES // 2) <= reach)  # false for NaN
            explained[i, s] = between[s] / total[s] if usable else 0.0
            sizes[i, s] = np.sqrt(between[s]) if usable else 0.0
            largest = max(largest, sizes[i, s])
        usual += largest / count
    for i in range(count):
        for s in range(_PLACES):
            near = 1 - 0.35 * abs(s - _PLACES // 2) / (_PLACES // 2)
            scores[i, s] = explained[i, s] * near * sizes[i, s] / (sizes[i, s] + 0.5 * usual)
    offsets, clean = np.zeros(count), np.zeros(count, np.bool_)
    steepness = 0.0
    for i in range(count):
        s = 0
        for place in range(_PLACES):
            s = place if scores[i, place] > scores[i, s] else s
        clean[i] = explained[i, s] > _CLEAN and sizes[i, s] > 0.25 * usual
        if not clean[i]:
            continue
        # With the plateaus as 1 and 0, the area under the profile is the place of the step.
        area = slope = norm = 0.0
        for c in range(channels):
            p, last = profiles[i, c, s:], 2 * _WING
            high, low = (p[0] + p[1] + p[2]) / 3, (p[last] + p[last - 1] + p[last - 2]) / 3
            norm += (high - low) * jumps[i, c, s]
            slope += (p[_WING - 1] - p[_WING + 1]) / 2 * jumps[i, c, s]
            for d in range(3, last - 2):
                area += (p[d] - (high + low) / 2) * jumps[i, c, s]
        offsets[i] = s - _PLACES // 2 + min(max(area / norm, -2.0), 2.0)
        steepness += slope / norm
    return offsets, clean, _bridge(offsets, clean) / max(steepness, 1e-9)


@kernel
def _compare_wings(
    profile: np.ndarray, jumps: np.ndarray, between: np.ndarray, total: np.ndarray
) -> None:
    """At each place: set the jump, and add the squares between the two sides and in all."""
    for s in range(_PLACES):
        before = after = square = 0.0
        for d in range(_WING):
            middle = profile[s + _WING]
            a, b = profile[s + d] - middle, profile[s + _WING + 1 + d] - middle
            before, after, square = before + a, after + b, square + a * a + b * b
        jumps[s] = (before - after) / _WING
        between[s] += (before - after) ** 2 / (2 * _WING)
        total[s] += square - (before + after) ** 2 / (2 * _WING)


@kernel
def _bridge(offsets: np.ndarray, clean: np.ndarray) -> int:
    """Drop steps that stand alone, and carry the offsets across the gaps. Count those left."""
    count, was, left = len(offsets), clean.copy(), 0
    for i in range(count):
        alike = 0
        for d in (-2, -1, 1, 2):
            j = (i + d + count) % count
            alike += was[j] and abs(offsets[j] - offsets[i]) < 1 + 2 * abs(d)
        clean[i] = was[i] and alike >= 2
        left += clean[i]
    for i in range(count):
        if not clean[i]:
            offsets[i] = 0.0
            for way in (-1, 1):
                for d in range(1, 6):
                    j = (i + way * d + count) % count
                    if clean[j]:
                        offsets[i] += min(offsets[j], 0.0) * (6 - d) / 10
                        break
    return left
