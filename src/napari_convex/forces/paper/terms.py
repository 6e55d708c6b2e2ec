"""What the paper's forces share: the scale of intensities, the edge weight and the weighting."""

import numpy as np

from ...core.sampling import Samples
from ...core.settings import Settings
from ..edges import edge_strength

SUREST = 4.0
"""Repaired log odds are clipped here, so that no pixel outvotes many."""
_FINITE = 30.0
"""The paper's are clipped too, because p₁ is 0 or 1 on a stroke."""


def unit_range(samples: Samples) -> tuple[np.ndarray, float]:
    """The grid's values scaled so that their robust range is 1, and the factor that does it.

    The paper names no scale, but its β and a₂ suit only intensities from 0 to 1.
    """
    values = samples.values
    sample = values[samples.valid]
    sample = sample[:: len(sample) // 5000 + 1]
    if not len(sample):
        return values, 1.0
    ordered = np.sort(sample, axis=0)
    cut = len(ordered) // 100
    span = float((ordered[-1 - cut] - ordered[cut]).max()) or float(np.ptp(values)) or 1.0
    factor = 1 / max(span, 1.0)  # the values have variance 1: a narrower range has lost the object
    return values * np.float32(factor), factor


def edge_weight(samples: Samples, values: np.ndarray, settings: Settings) -> np.ndarray:
    """g = α / (1 + β |∇G∗I|), eq. (20)."""
    return settings.alpha / (1 + settings.beta * edge_strength(samples, values))


def weighted(odds: np.ndarray, settings: Settings) -> np.ndarray:
    """f = −w₁ ln p₁ + w₀ ln(1 − p₁), eq. (23), from the log odds of object, ln((1 − p₁) / p₁)."""
    limit = SUREST if settings.repairs else _FINITE
    odds = np.clip(odds, -limit, limit)
    if settings.w0 == settings.w1:
        return settings.w0 * odds
    return settings.w0 * odds + (settings.w1 - settings.w0) * np.log1p(np.exp(odds))
