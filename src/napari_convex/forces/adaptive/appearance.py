"""What tells the object from its surroundings, learnt from the samples about the last outline."""

from typing import Any, NamedTuple

import numpy as np

from ...kernels.jit import kernel
from ...kernels.lanes import LANES, larger, load, magnitude, smaller, splat, store, total
from ...kernels.linalg import dot, eigh
from .patch import FIRST, PLACES, SAMPLES, ZERO

MODES = ("edge", "line")
EDGE, LINE = range(len(MODES))
"""The two ways to read an outline: a change of colour, or a thin line."""
_BINS, _SIDE_BINS = 20, 7
"""Of the histograms, along the first tone and along each of the others."""
f32 = np.float32
_SAMPLE_NUMBERS = np.arange(SAMPLES, dtype=f32) - ZERO


class Appearance(NamedTuple):
    tones: np.ndarray
    """(colours, rays, samples), whitened. The first is highest on the object, or on its line."""
    belonging: np.ndarray
    """(rays, samples) from -1, a colour seen only outside, to 1, seen only inside."""
    means: np.ndarray
    """(2, colours) inside and outside, in the patch's colours."""
    contrast: float
    """The difference of those means in the first tone, whose variance is 1."""
    separation: float
    """From 0 to 1: how little the two histograms overlap."""
    unevenness: np.ndarray
    """The variance of the first tone inside and outside."""


@kernel
def learn(
    colours: np.ndarray,
    known: np.ndarray,
    outline: np.ndarray,
    mode: int,
    expected: np.ndarray,
    turn: int,
    k: Any,
) -> Appearance:
    """`outline` is in samples from ZERO. `expected` is the unit colour of the object or its line
    against the ground, or zeros if that is not known.
    """
    channels, rays, _ = colours.shape
    count, numbers = rays * SAMPLES, _SAMPLE_NUMBERS.copy()
    phases, gap = np.empty((2, count), f32), k.gap[turn]
    for i in range(rays):
        for j in range(0, SAMPLES, LANES):
            x, n = load(numbers, j) - outline[i], i * SAMPLES + j
            inside = _unit(0 - x - gap)
            outside = _unit(smaller(x - gap, gap + k.surround[turn] - x))
            store(phases, n, inside * load(known, n))
            store(phases, count + n, outside * load(known, n))
    means, scatters = _moments(colours, phases)
    towards = np.empty(channels)
    for c in range(channels):
        towards[c] = means[0, c] - means[1, c]
    if mode == LINE:
        towards = _line_colour(colours, outline, numbers, k.line_reach[turn])
    against = max(-dot(towards, expected), 0.0)
    for c in range(channels):  # a colour that is opposite to the expected one is mirrored
        towards[c] += 2 * against * expected[c]
    axes = _axes(means, scatters, towards, k.whitening[mode])
    tones, contrast, unevenness = np.empty((channels, rays, SAMPLES), f32), 0.0, np.zeros(2)
    for a in range(channels):
        middle = 0.0
        for c in range(channels):
            middle += axes[a, c] * (means[0, c] + means[1, c]) / 2
        for n in range(0, count, LANES):
            tone = splat(-middle)
            for c in range(channels):
                tone += axes[a, c] * load(colours, c * count + n)
            store(tones, a * count + n, tone)
        contrast += axes[0, a] * (means[0, a] - means[1, a])
        for c in range(channels):
            for phase in range(2):
                unevenness[phase] += axes[0, a] * scatters[phase, a, c] * axes[0, c]
    belonging, separation = _belonging(tones.reshape(channels, -1), phases, known.reshape(-1), k)
    return Appearance(
        tones, belonging.reshape(rays, SAMPLES), means, contrast, separation, unevenness
    )


@kernel
def _unit(x: Any) -> Any:
    return smaller(larger(x, 0), 1)


@kernel
def _moments(colours: np.ndarray, phases: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each phase's mean and covariance. Scales the weights of each phase to sum to 1."""
    channels, count = len(colours), phases.shape[1]
    means, scatters = np.zeros((2, channels)), np.zeros((2, channels, channels))
    for phase in range(2):
        first, value = phase * count, splat(1e-4)
        for n in range(first, first + count, LANES):
            value += load(phases, n)
        share = 1 / total(value)
        for n in range(first, first + count, LANES):
            store(phases, n, load(phases, n) * share)
        for a in range(channels):
            value = splat(0)
            for n in range(0, count, LANES):
                value += load(phases, first + n) * load(colours, a * count + n)
            means[phase, a] = total(value)
            for b in range(a + 1):
                value = splat(0)
                for n in range(0, count, LANES):
                    weighted = load(phases, first + n) * (
                        load(colours, a * count + n) - means[phase, a]
                    )
                    value += weighted * (load(colours, b * count + n) - means[phase, b])
                scatters[phase, a, b] = scatters[phase, b, a] = total(value)
    return means, scatters


@kernel
def _line_colour(
    colours: np.ndarray, outline: np.ndarray, numbers: np.ndarray, reach: float
) -> np.ndarray:
    """The third moment of the second difference: a line skews it, and an edge does not."""
    channels, rays, _ = colours.shape
    colour, bends = np.zeros(channels), np.empty((channels, LANES), f32)
    for i in range(rays):
        for j in range(FIRST, FIRST + PLACES, LANES):
            power = splat(0)
            for c in range(channels):
                n = (c * rays + i) * SAMPLES + j
                bend = 2 * load(colours, n) - load(colours, n - 3) - load(colours, n + 3)
                store(bends, c * LANES, bend)
                power += bend * bend
            power *= larger(1 - magnitude(load(numbers, j) + (1 - outline[i])) / (reach + 0.5), 0)
            for c in range(channels):
                colour[c] += total(load(bends, c * LANES) * power)
    return colour


@kernel
def _axes(
    means: np.ndarray, scatters: np.ndarray, towards: np.ndarray, damping: float
) -> np.ndarray:
    """Rows that whiten the colours, the first of them Fisher's discriminant for `towards`."""
    n = len(towards)
    pooled, size = np.empty((n, n)), 1e-8
    for a in range(n):
        for b in range(n):
            between = (means[0, a] - means[1, a]) * (means[0, b] - means[1, b]) / 4
            pooled[a, b] = (scatters[0, a, b] + scatters[1, a, b]) / 2 + between
        size += pooled[a, a]
    values, vectors = eigh(pooled)
    mirror, length, top = np.zeros(n), 1e-150, values.argmax()
    for b in range(n):
        for a in range(n):
            vectors[a, b] /= np.sqrt(max(values[b], 0.0) + damping * size)
            mirror[b] += vectors[a, b] * towards[a]
        length += mirror[b] ** 2
    # A Householder reflection turns the axis of most variance onto the discriminant.
    sign = 1.0 if mirror[top] >= 0 else -1.0
    mirror[top] += sign * np.sqrt(length)
    length = 0.0
    for b in range(n):
        length += mirror[b] ** 2
    axes, variance = np.zeros((n, n)), 1e-8
    for row in range(n):
        b = (top + row) % n
        for a in range(n):
            for c in range(n):
                reflection = (b == c) - 2 * mirror[b] * mirror[c] / length
                axes[row, a] -= sign * reflection * vectors[a, c]
    for a in range(n):
        for b in range(n):
            variance += axes[0, a] * pooled[a, b] * axes[0, b]
    for a in range(n):
        for b in range(n):
            axes[a, b] /= np.sqrt(variance)
    return axes


@kernel
def _belonging(
    tones: np.ndarray, phases: np.ndarray, known: np.ndarray, k: Any
) -> tuple[np.ndarray, float]:
    """Compare smoothed histograms of the two phases, with equal priors."""
    channels, count = tones.shape
    bins, size = np.zeros(count, np.uint32), 1
    for c in range(channels):
        n = _SIDE_BINS if c else _BINS
        scale, middle, top = f32(k.bins_per_sigma[min(c, 1)]), f32(n / 2), f32(n - 1)
        for s in range(count):
            place = min(max(tones[c, s] * scale + middle, f32(0)), top)
            bins[s] += np.uint32(np.int32(place)) * np.uint32(size)
        size *= n + 1  # an empty bin parts the rows
    margin = size // _SIDE_BINS + LANES
    row = size + 2 * margin + LANES
    counts, spare = np.zeros((2, row), f32), np.zeros((2, row), f32)
    for s in range(count):
        bins[s] += margin
        counts[0, bins[s]] += phases[0, s]
        counts[1, bins[s]] += phases[1, s]
    stride = 1
    for c in range(channels):
        for first in (margin, row + margin):
            for b in range(first, first + size, LANES):
                beside = load(counts, b - stride) + load(counts, b + stride)
                store(spare, b, load(counts, b) + k.bin_blur * beside)
        counts, spare, stride = spare, counts, stride * ((_SIDE_BINS if c else _BINS) + 1)
    floor, apart, mass = f32(k.bin_floor), f32(0), f32(1e-6)
    for b in range(np.uint64(margin), np.uint64(margin + size)):
        difference, both = counts[0, b] - counts[1, b], counts[0, b] + counts[1, b]
        spare[0, b] = difference / (both + floor)
        apart += difference * spare[0, b]
        mass += both
    belonging = np.empty(count, f32)
    for s in range(count):
        belonging[s] = spare[0, bins[s]] * known[s]
    return belonging, np.float64(apart / mass)
