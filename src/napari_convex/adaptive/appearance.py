"""What tells the object from its surroundings, learnt from the samples about the last outline."""

from typing import Any, NamedTuple

import numpy as np

from ..jit import kernel
from ..linalg import eigh
from .rays import SAMPLES, ZERO

EDGE, LINE = 0, 1
"""The two ways to read an outline: a change of colour, or a thin line."""
_BINS, _SIDE_BINS = 20, 7
f32 = np.float32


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
    polarity: float,
    turn: int,
    k: Any,
) -> Appearance:
    """`outline` is in samples from ZERO. A `polarity` of ±1 asks for a bright or dark line."""
    channels, rays, _ = colours.shape
    phases = np.empty((2, rays, SAMPLES), f32)
    gap, width, fade = f32(k.gap[turn]), f32(k.surround[turn]), f32(k.core_fade / SAMPLES)
    for i in range(rays):
        at = f32(outline[i] + ZERO)
        for j in range(SAMPLES):
            x = f32(j) - at
            inside = min(max(-x - gap, f32(0)), f32(1)) * max(f32(1) + fade * x, f32(0.05))
            outside = min(max(min(x - gap, gap + width - x), f32(0)), f32(1))
            phases[0, i, j], phases[1, i, j] = inside * known[i, j], outside * known[i, j]
    flat, weights = colours.reshape(channels, -1), phases.reshape(2, -1)
    means, scatters = _moments(flat, weights)
    towards = np.empty(channels)
    for c in range(channels):
        towards[c] = means[0, c] - means[1, c]
    if mode == LINE:
        towards = _line_colour(colours, outline, k.line_reach[turn], polarity)
    axes = _axes(means, scatters, towards, k.whitening[mode])
    tones = np.zeros((channels, rays, SAMPLES), f32)
    turned, contrast, unevenness = tones.reshape(channels, -1), 0.0, np.zeros(2)
    for a in range(channels):
        for c in range(channels):
            weight, middle = f32(axes[a, c]), f32((means[0, c] + means[1, c]) / 2)
            for n in range(flat.shape[1]):
                turned[a, n] += weight * (flat[c, n] - middle)
        contrast += axes[0, a] * (means[0, a] - means[1, a])
        for c in range(channels):
            for phase in range(2):
                unevenness[phase] += axes[0, a] * scatters[phase, a, c] * axes[0, c]
    belonging, separation = _belonging(turned, weights, known.reshape(-1), k)
    return Appearance(
        tones, belonging.reshape(rays, SAMPLES), means, contrast, separation, unevenness
    )


@kernel
def _moments(colours: np.ndarray, phases: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each phase's mean and covariance. Scales the weights of each phase to sum to 1."""
    channels, count = colours.shape
    means, scatters = np.zeros((2, channels)), np.zeros((2, channels, channels))
    for phase in range(2):
        weights, total = phases[phase], f32(1e-3)
        for n in range(count):
            total += weights[n]
        for n in range(count):
            weights[n] /= total
        for a in range(channels):
            total = f32(0)
            for n in range(count):
                total += weights[n] * colours[a, n]
            means[phase, a] = total
            for b in range(a + 1):
                mean_a, mean_b, total = f32(means[phase, a]), f32(means[phase, b]), f32(0)
                for n in range(count):
                    total += weights[n] * (colours[a, n] - mean_a) * (colours[b, n] - mean_b)
                scatters[phase, a, b] = scatters[phase, b, a] = total
    return means, scatters


@kernel
def _line_colour(
    colours: np.ndarray, outline: np.ndarray, reach: float, polarity: float
) -> np.ndarray:
    """The third moment of the second difference: a line skews it, and an edge does not."""
    channels, rays, _ = colours.shape
    colour, bends, power = (
        np.zeros(channels),
        np.empty((channels, SAMPLES - 6), f32),
        np.empty(SAMPLES - 6, f32),
    )
    for i in range(rays):
        at, slope = f32(outline[i] + ZERO - 4), f32(1 / reach)
        power[:] = 0
        for c in range(channels):
            ray = colours[c, i]
            for j in range(SAMPLES - 6):
                bends[c, j] = ray[j + 3] + ray[j + 3] - ray[j] - ray[j + 6]
                power[j] += bends[c, j] ** 2 * max(f32(1) - abs(f32(j) - at) * slope, f32(0))
        for c in range(channels):
            total = f32(0)
            for j in range(SAMPLES - 6):
                total += bends[c, j] * power[j]
            colour[c] += total
    if polarity * colour.sum() < 0:
        for c in range(channels):
            colour[c] = -colour[c]
    return colour


@kernel
def _axes(
    means: np.ndarray, scatters: np.ndarray, towards: np.ndarray, damping: float
) -> np.ndarray:
    """Rows that whiten the colours, the first of them Fisher's discriminant for `towards`."""
    n = len(towards)
    total, size = np.empty((n, n)), 1e-8
    for a in range(n):
        for b in range(n):
            between = (means[0, a] - means[1, a]) * (means[0, b] - means[1, b]) / 4
            total[a, b] = (scatters[0, a, b] + scatters[1, a, b]) / 2 + between
        size += total[a, a]
    values, vectors = eigh(total)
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
            variance += axes[0, a] * total[a, b] * axes[0, b]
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
        size *= n
    counts, spare = np.zeros((2, size), f32), np.empty((2, size), f32)
    for s in range(count):
        counts[0, bins[s]] += phases[0, s]
        counts[1, bins[s]] += phases[1, s]
    stride, blur = 1, f32(k.bin_blur)
    for c in range(channels):
        n = _SIDE_BINS if c else _BINS
        for phase in range(2):
            old, new = counts[phase], spare[phase]
            for b in range(size):
                new[b] = old[b]
            for block in range(0, size, n * stride):
                for b in range(np.uint64(block), np.uint64(block + (n - 1) * stride)):
                    new[b] += blur * old[b + np.uint64(stride)]
                for b in range(np.uint64(block), np.uint64(block + (n - 1) * stride)):
                    new[b + np.uint64(stride)] += blur * old[b]
        counts, spare, stride = spare, counts, stride * n
    floor, apart, mass = f32(k.bin_floor), f32(0), f32(1e-6)
    for b in range(size):
        difference, both = counts[0, b] - counts[1, b], counts[0, b] + counts[1, b]
        spare[0, b] = difference / (both + floor)
        apart += difference * spare[0, b]
        mass += both
    belonging = np.empty(count, f32)
    for s in range(count):
        belonging[s] = spare[0, bins[s]] * known[s]
    return belonging, float(apart / mass)
