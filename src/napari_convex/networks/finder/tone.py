"""From an image's intensities to the network's, whatever their unit and range."""

import numpy as np

_TAIL = 0.001
"""This share of the pixels at each end may be hot or dead."""


def span(values: np.ndarray) -> tuple[float, float]:
    """The level that becomes 0, and the step that becomes 1. That is 0 with no contrast."""
    low, middle, high = np.quantile(values, [_TAIL, 0.5, 1 - _TAIL])
    return float(middle), float((high - low) or np.ptp(values)) / 3


def softened(values: np.ndarray) -> np.ndarray:
    """Squeeze what lies far beyond the span."""
    return 2 * np.arcsinh(values / 2)
