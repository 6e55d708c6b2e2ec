"""What the paper's forces share: the scale of intensities, the edge weight and the weighting."""

import numpy as np
from scipy import ndimage

from ...core.settings import Settings
from ...solver.stage import Stage

SUREST = 4.0
"""Repaired log odds are clipped here, so that no pixel outvotes many."""
_TWICE_BINOMIAL = [1 / 16, 4 / 16, 6 / 16, 4 / 16, 1 / 16]


def unit_range(stage: Stage) -> tuple[np.ndarray, float]:
    """The grid's values scaled so that their robust range is 1, and the factor that does it."""
    values = stage.grid.values
    sample = values[stage.grid.valid]
    sample = sample[:: len(sample) // 5000 + 1]
    if not len(sample):
        return values, 1.0
    ordered = np.sort(sample, axis=0)
    cut = len(ordered) // 100
    span = float((ordered[-1 - cut] - ordered[cut]).max()) or float(np.ptp(values)) or 1.0
    factor = 1 / max(span, 1.0)  # the values have variance 1: a narrower range has lost the object
    return values * np.float32(factor), factor


def edge_strength(stage: Stage, values: np.ndarray) -> np.ndarray:
    """|∇G∗I| with the paper's binomial G and Sobel differences; 0 beside missing data."""
    axes, square = range(values.ndim - 1), np.zeros(values.shape[:-1], np.float32)
    for axis in axes:
        slope = values
        for other in axes:
            taps = [-0.125, -0.25, 0, 0.25, 0.125] if other == axis else _TWICE_BINOMIAL
            slope = ndimage.correlate1d(slope, taps, other, mode="nearest")
        square += (slope**2).sum(-1) / np.float32(stage.spacing[axis] ** 2)
    if not stage.grid.valid.all():
        square *= ndimage.minimum_filter(stage.grid.valid, 5)
    return np.sqrt(square)


def edge_weight(stage: Stage, values: np.ndarray, settings: Settings) -> np.ndarray:
    """g = α / (1 + β |∇G∗I|)."""
    return settings.alpha / (1 + settings.beta * edge_strength(stage, values))


def weighted(odds: np.ndarray, settings: Settings) -> np.ndarray:
    """f = −w₁ ln p₁ + w₀ ln(1 − p₁), from the log odds of object, ln((1 − p₁) / p₁)."""
    limit = SUREST if settings.repairs else 30.0
    odds = np.clip(odds, -limit, limit)
    if settings.w0 == settings.w1:
        return settings.w0 * odds
    return settings.w0 * odds + (settings.w1 - settings.w0) * np.log1p(np.exp(odds))
