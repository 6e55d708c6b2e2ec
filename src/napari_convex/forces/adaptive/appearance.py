"""What tells the object from its surroundings, learnt from the samples about the last outline."""

from typing import Any, NamedTuple

import numpy as np

from ...kernels.jit import kernel
from ...kernels.lanes import LANES, larger, load, magnitude, smaller, splat, store, total
from ...kernels.linalg import dot, solve
from .patch import FIRST, PLACES, SAMPLES, ZERO

MODES = ("edge", "line")
EDGE, LINE = range(len(MODES))
"""The two ways to read an outline: a change of colour, or a thin line."""
_BINS = 20
f32 = np.float32
_SAMPLE_NUMBERS = np.arange(SAMPLES, dtype=f32) - ZERO


class Appearance(NamedTuple):
    tone: np.ndarray
    """(rays, samples) the mix of colours that is highest on the object, or on its line."""
    belonging: np.ndarray
    """(rays, samples) from -1, a colour seen only outside, to 1, seen only inside."""
    means: np.ndarray
    """(2, colours) inside and outside, in the patch's colours."""
    contrast: float
    """The difference of those means in tone, whose variance is 1."""
    separation: float
    """From 0 to 1: how little the two histograms overlap."""
    unevenness: np.ndarray
    """The variance of the tone inside and outside."""
    spread: float
    """The standard deviation of all the colours together."""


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
    count, numbers = rays * SAMPLES, _SAMPLE_NUMBERS
    phases, gap = np.empty((2, count), f32), k.gap[turn]
    for i in range(rays):
        for j in range(0, SAMPLES, LANES):
            x, n = load(numbers, j) - outline[i], i * SAMPLES + j
            inside = smaller(larger(0 - x - gap, 0), 1)
            outside = smaller(larger(smaller(x - gap, gap + k.surround[turn] - x), 0), 1)
            store(phases, n, inside * load(known, n))
            store(phases, count + n, outside * load(known, n))
    means, scatters = _moments(colours, phases)
    apart, towards = np.empty(channels), np.empty(channels)
    for c in range(channels):
        apart[c] = towards[c] = means[0, c] - means[1, c]
    if mode == LINE:
        towards = _line_colour(colours, outline, numbers, k.line_reach[turn])
    against = max(-dot(towards, expected), 0.0)
    for c in range(channels):  # a colour that is opposite to the expected one is mirrored
        towards[c] += 2 * against * expected[c]
    axis, unevenness, spread = _discriminant(apart, scatters, towards, k.whitening[mode])
    tone, middle = np.empty((rays, SAMPLES), f32), (dot(axis, means[0]) + dot(axis, means[1])) / 2
    for n in range(0, count, LANES):
        value = splat(-middle)
        for c in range(channels):
            value += axis[c] * load(colours, c * count + n)
        store(tone, n, value)
    belonging, separation = _belonging(tone, phases, known, k)
    return Appearance(tone, belonging, means, dot(axis, apart), separation, unevenness, spread)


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
def _discriminant(
    apart: np.ndarray, scatters: np.ndarray, towards: np.ndarray, damping: float
) -> tuple[np.ndarray, np.ndarray, float]:
    """Fisher's axis for `towards`, of variance 1; each phase's variance on it; the total spread."""
    n, size, variances = len(apart), 1e-8, np.zeros(2)
    pooled = np.empty((n, n))
    for a in range(n):
        for b in range(n):
            pooled[a, b] = (scatters[0, a, b] + scatters[1, a, b]) / 2 + apart[a] * apart[b] / 4
        size += pooled[a, a]
    for a in range(n):
        pooled[a, a] += damping * size
        towards[a] += 1e-30  # so that it has a direction
    axis = solve(pooled, towards)
    _divide(axis, np.sqrt(dot(axis, axis)))
    for phase in range(2):
        for a in range(n):
            variances[phase] += axis[a] * dot(scatters[phase, a], axis)
    variance = (variances[0] + variances[1]) / 2 + dot(axis, apart) ** 2 / 4 + 1e-8
    return _divide(axis, np.sqrt(variance)), _divide(variances, variance), np.sqrt(size)


@kernel
def _divide(values: np.ndarray, by: float) -> np.ndarray:
    for i in range(len(values)):
        values[i] /= by
    return values


@kernel
def _belonging(
    tone: np.ndarray, phases: np.ndarray, known: np.ndarray, k: Any
) -> tuple[np.ndarray, float]:
    """Compare smoothed histograms of the two phases, with equal priors."""
    bins, counts = np.empty(tone.size, np.uint32), np.zeros((8, _BINS + 2), f32)
    tones, seen = tone.reshape(tone.size), known.reshape(tone.size)
    scale, middle, top = f32(k.bins_per_sigma), f32(_BINS / 2 + 1), f32(_BINS)
    for s in range(len(bins)):
        bins[s] = np.int32(min(max(tones[s] * scale + middle, f32(1)), top))
    for s in range(len(bins)):
        tally = np.uintp(2 * (s & 3))  # four tallies, so that no sum waits for the one before
        counts[tally, bins[s]] += phases[0, s]
        counts[tally + np.uintp(1), bins[s]] += phases[1, s]
    for row in range(2, 8):
        for b in range(_BINS + 2):
            counts[row % 2, b] += counts[row, b]
    ratios, apart, mass = np.zeros(_BINS + 2, f32), 0.0, 1e-6
    for b in range(1, _BINS + 1):
        inside = counts[0, b] + k.bin_blur * (counts[0, b - 1] + counts[0, b + 1])
        outside = counts[1, b] + k.bin_blur * (counts[1, b - 1] + counts[1, b + 1])
        ratios[b] = (inside - outside) / (inside + outside + k.bin_floor)
        apart, mass = apart + (inside - outside) * ratios[b], mass + inside + outside
    belonging = np.empty(tone.size, f32)
    for s in range(len(bins)):
        belonging[s] = seen[s] * ratios[bins[s]]
    return belonging.reshape(tone.shape), apart / mass
