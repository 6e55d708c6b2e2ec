"""The image's evidence that the outline crosses a ray at each place."""

from typing import Any

import numpy as np

from ..jit import kernel
from .appearance import Appearance
from .rays import FIRST, PLACES, RING, SAMPLES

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
    "rise_after",  # the tone rises again just outside, as it does past a crack or a vessel
    "enclosed",  # the sum of object colours further in
    "swallowed",  # the sum of background colours further in
)
COUNT = len(CUES)
f32 = np.float32


@kernel
def _soft(x: float, scale: float) -> float:
    """Level off at ±1, so that many faint edges outvote a few strong ones."""
    return x / (abs(x) + scale)


@kernel
def measure(seen: Appearance, mode: int, k: Any) -> tuple[np.ndarray, float]:
    """Return (rays, cues, places), and the mean change of tone between samples."""
    channels, rays, _ = seen.tones.shape
    cues, busy = np.empty((rays, COUNT, PLACES), f32), np.empty(rays, f32)
    for i in range(rays):
        p, total = seen.tones[0, i], f32(0)
        for j in range(FIRST, FIRST + PLACES):
            total += abs(p[j - 1] - p[j + 1])
        busy[i] = total / PLACES
    mean_busy, zero = busy.sum() / rays, f32(0)
    common = k.scale_floor[mode] + k.scale_contrast[mode] * abs(seen.contrast)
    common += k.scale_busy[mode] * mean_busy
    wide, change = np.empty(SAMPLES, f32), np.empty(PLACES, f32)
    for i in range(rays):
        p, own, out = seen.tones[0, i], seen.belonging[i], cues[i]
        ring = i - i % RING
        left, right = (
            seen.tones[0, ring + (i + RING - 1) % RING],
            seen.tones[0, ring + (i + 1) % RING],
        )
        scale = f32(common + k.scale_ray[mode] * busy[i])
        wide_scale = scale * f32(4 * k.wide_scale)
        for j in range(4, SAMPLES - 4):
            before = p[j - 1] + p[j - 2] + p[j - 3] + p[j - 4]
            wide[j] = _soft(before - p[j + 1] - p[j + 2] - p[j + 3] - p[j + 4], wide_scale)
        change[:] = 0
        for c in range(channels):
            q = seen.tones[c, i]
            for s in range(PLACES):
                change[s] += (q[s + FIRST - 1] - q[s + FIRST + 1]) ** 2
        for s in range(PLACES):
            out[0, s] = _soft(p[s + FIRST - 1] - p[s + FIRST + 1], scale)
        for s in range(PLACES):
            out[1, s] = wide[s + FIRST]
        for s in range(PLACES):
            out[2, s] = _soft(np.sqrt(change[s]), scale)
        for s in range(PLACES):
            out[3, s] = _soft(abs(left[s + FIRST] - right[s + FIRST]), f32(3) * scale)
        for s in range(PLACES):
            j = s + FIRST
            out[4, s] = _soft(p[j] + p[j] - p[j - 2] - p[j + 2], scale)
        for s in range(PLACES):
            j = s + FIRST
            top = max(p[j - 1], p[j - 2])
            out[5, s] = _soft(max(top - max(min(p[j - 4], p[j - 6]), p[j + 2]), zero), scale)
        for s in range(PLACES):
            j = s + FIRST
            out[6, s] = (own[j - 1] + own[j - 2] + own[j - 3]) * f32(1 / 3)
        for s in range(PLACES):
            j = s + FIRST
            out[7, s] = (own[j + 1] + own[j + 2] + own[j + 3]) * f32(1 / 3)
        for s in range(PLACES):
            j = s + FIRST
            out[10, s] = _soft(max(p[j + 4] - min(p[j + 1], p[j + 2]), zero), scale)
        crossed = max(max(wide[4], wide[5]), max(wide[6], zero))
        further = enclosed = swallowed = zero
        for s in range(PLACES):
            crossed = max(crossed, wide[s + FIRST - 5])
            here = own[s + FIRST] * f32(0.1)
            gained, lost = max(here, zero), max(-here, zero)
            out[8, s], out[9, PLACES - 1 - s] = crossed, further
            out[11, s], out[12, s] = enclosed + gained * f32(0.5), swallowed + lost * f32(0.5)
            enclosed, swallowed = enclosed + gained, swallowed + lost
            if s >= 4:
                further = max(further, wide[FIRST + PLACES + 3 - s])
    return cues, float(mean_busy)


@kernel
def weigh(cues: np.ndarray, weights: np.ndarray, gain: float, score: np.ndarray) -> None:
    """Add the weighted cues to the (rays, places) log probabilities in `score`."""
    for i in range(len(cues)):
        for cue in range(COUNT):
            weight = f32(gain * weights[cue])
            for s in range(PLACES):
                score[i, s] += weight * cues[i, cue, s]


@kernel
def expected(cues: np.ndarray, belief: np.ndarray) -> np.ndarray:
    """(rays, cues): each cue where the outline is believed to be."""
    result = np.empty((len(cues), COUNT))
    for i in range(len(cues)):
        for cue in range(COUNT):
            total = f32(0)
            for s in range(PLACES):
                total += belief[i, s] * cues[i, cue, s]
            result[i, cue] = total
    return result
