"""The image's evidence that the outline crosses a ray at each place."""

from typing import Any

import numpy as np

from ...geometry.rays import RING
from ...kernels.jit import kernel
from ...kernels.lanes import LANES, larger, load, magnitude, root, smaller, splat, store, total
from ...kernels.linalg import summed
from .appearance import Appearance
from .patch import FIRST, PLACES, SAMPLES, ZERO

CUES = (
    "fall",  # the object's tone falls here
    "wide_fall",  # the same over four samples either way
    "change",  # any colour changes along the ray
    "sideways",  # the tone changes across the ray, as on a vessel that leaves the object
    "crest",  # the tone is higher here than either side; negative at the foot of a slope
    "line",  # a thin line lies just inside
    "object_before",  # the colours just inside belong to the object
    "object_after",  # so do those just outside
    "crossed",  # the strongest fall further in
    "further",  # the strongest fall further out
    "rough_after",  # the tone varies just outside
    "enclosed",  # the sum of object colours further in
    "swallowed",  # the sum of background colours further in
)
COUNT = len(CUES)
EDGE_CUE, _CROSSED, _FURTHER = map(CUES.index, ("wide_fall", "crossed", "further"))
f32 = np.float32


@kernel
def _soft(x: Any, scale: float) -> Any:
    """Level off at ±1, so that many faint edges outvote a few strong ones."""
    return x / (magnitude(x) + scale)


@kernel
def _three(array: np.ndarray, first: int) -> Any:
    return load(array, first) + load(array, first + 1) + load(array, first + 2)


@kernel
def tails(tone: np.ndarray, outline: np.ndarray, step: float) -> np.ndarray:
    """How many samples' worth of the object's tone lie outside `outline`, smoothed round the ring.

    A Gaussian blur leaves 0.4 of its σ there.
    """
    area, height, result = np.zeros(len(tone)), np.empty(len(tone)), np.zeros(len(tone))
    for i in range(len(tone)):
        j = min(max(round(outline[i] / step) + ZERO, 6), SAMPLES - 5)
        end = min(j + 13, SAMPLES)
        ground = (tone[i, end - 1] + tone[i, end - 2] + tone[i, end - 3]) / 3
        height[i] = max((tone[i, j - 3] + tone[i, j - 5]) / 2 - ground, 0.0)
        for d in range(j, end):
            area[i] += (tone[i, d] - ground) * (1 if d > j else 0.5)
        area[i] = min(max(area[i], -height[i]), 5 * height[i])
    for i in range(len(tone)):
        heights = 1e-3
        for d in range(-5, 6):
            n = i - i % RING + (i + d + RING) % RING
            result[i] += (6 - abs(d)) * area[n]
            heights += (6 - abs(d)) * height[n]
        result[i] /= heights + 3
    return result


@kernel
def measure(
    appearance: Appearance, colours: np.ndarray, mode: int, k: Any
) -> tuple[np.ndarray, float]:
    """Return (rays, cues, places), and the mean change of tone between samples."""
    tone, own = appearance.tone, appearance.belonging
    channels, rays, _ = colours.shape
    cues, clutter = np.empty((rays, COUNT, PLACES), f32), np.zeros(rays)
    for i in range(rays):
        for j in range(i * SAMPLES + FIRST, i * SAMPLES + FIRST + PLACES, LANES):
            clutter[i] += total(magnitude(load(tone, j - 1) - load(tone, j + 1))) / PLACES
    mean_clutter = summed(clutter) / rays
    common = k.scale_floor[mode] + k.scale_contrast[mode] * abs(appearance.contrast)
    common += k.scale_clutter[mode] * mean_clutter
    wide, rough = np.empty(SAMPLES, f32), np.empty(SAMPLES, f32)
    for i in range(rays):
        ray, scale = i * SAMPLES, common + k.scale_ray[mode] * clutter[i]
        left = (RING - 1 if i % RING == 0 else -1) * SAMPLES
        right = (1 - RING if i % RING == RING - 1 else 1) * SAMPLES
        for s in (4, FIRST + LANES // 2, FIRST + LANES):
            fall = splat(0)
            for d in range(1, 5):
                fall += load(tone, ray + s - d) - load(tone, ray + s + d)
            store(wide, s, _soft(fall, 4 * k.wide_scale * scale))
        for s in (1, LANES, 2 * LANES):
            j = ray + s
            here = load(tone, j)
            across = magnitude(load(tone, j + left) - here) + magnitude(
                load(tone, j + right) - here
            )
            store(rough, s, across + 2 * magnitude(load(tone, j - 1) - here))
        for s in range(FIRST, FIRST + PLACES, LANES):
            j, out, change = ray + s, i * COUNT * PLACES + s - FIRST, splat(0)
            for c in range(j, channels * rays * SAMPLES, rays * SAMPLES):
                fall = load(colours, c - 1) - load(colours, c + 1)
                change += fall * fall
            in1, in2, here = load(tone, j - 1), load(tone, j - 2), load(tone, j)
            out1, out2 = load(tone, j + 1), load(tone, j + 2)
            flank = larger(smaller(load(tone, j - 4), load(tone, j - 6)), out2)
            for cue, value in enumerate(
                (
                    _soft(in1 - out1, scale),
                    load(wide, s),
                    _soft(root(change), scale * appearance.spread),
                    _soft(magnitude(load(tone, j + left) - load(tone, j + right)), 3 * scale),
                    _soft(2 * here - in2 - out2, scale),
                    _soft(larger(larger(in1, in2) - flank, 0), scale),
                    _three(own, j - 3) / 3,
                    _three(own, j + 1) / 3,
                    splat(0),
                    splat(0),
                    _soft(_three(rough, s + 2), k.rough_scale),
                )
            ):
                store(cues, out + cue * PLACES, value)
        crossed = max(max(wide[4], wide[5]), max(wide[6], f32(0)))
        further = enclosed = swallowed = f32(0)
        for s in range(PLACES):  # the cues that run along the ray
            crossed = max(crossed, wide[s + FIRST - 5])
            half = own[i, s + FIRST] * f32(0.05)
            gained, lost = max(half, f32(0)), max(-half, f32(0))
            cues[i, _CROSSED, s], cues[i, _FURTHER, PLACES - 1 - s] = crossed, further
            cues[i, COUNT - 2, s], cues[i, COUNT - 1, s] = enclosed + gained, swallowed + lost
            enclosed, swallowed = enclosed + gained + gained, swallowed + lost + lost
            if s >= 4:
                further = max(further, wide[FIRST + PLACES + 3 - s])
    return cues, mean_clutter


@kernel
def weigh(cues: np.ndarray, weights: np.ndarray, gain: float, score: np.ndarray) -> None:
    """Add the weighted cues to the (rays, places) log probabilities in `score`."""
    for i in range(len(cues)):
        for s in range(0, PLACES, LANES):
            value = splat(0)
            for cue in range(COUNT):
                value += weights[cue] * load(cues, (i * COUNT + cue) * PLACES + s)
            store(score, i * PLACES + s, load(score, i * PLACES + s) + gain * value)


@kernel
def expected(cues: np.ndarray, probability: np.ndarray, cue: int) -> np.ndarray:
    """One cue on each ray, where the outline is believed to be."""
    result = np.empty(len(cues))
    for i in range(len(cues)):
        value = splat(0)
        for s in range(0, PLACES, LANES):
            value += load(probability, i * PLACES + s) * load(cues, (i * COUNT + cue) * PLACES + s)
        result[i] = total(value)
    return result
