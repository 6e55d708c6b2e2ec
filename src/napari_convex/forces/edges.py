"""The strength of edges, from which a boundary term is made."""

import numpy as np
from scipy import ndimage

from ..core.sampling import Samples

_TWICE_BINOMIAL = [1 / 16, 4 / 16, 6 / 16, 4 / 16, 1 / 16]


def edge_strength(samples: Samples, values: np.ndarray) -> np.ndarray:
    """|∇G∗I| of eq. (20), with its binomial G and Sobel differences; 0 beside missing data."""
    axes, square = range(values.ndim - 1), np.zeros(values.shape[:-1], np.float32)
    for axis in axes:
        slope = values
        for other in axes:
            taps = [-0.125, -0.25, 0, 0.25, 0.125] if other == axis else _TWICE_BINOMIAL
            slope = ndimage.correlate1d(slope, taps, other, mode="nearest")
        square += (slope**2).sum(-1) / np.float32(samples.grid.spacing[axis] ** 2)
    if not samples.valid.all():
        square *= ndimage.minimum_filter(samples.valid, 5)
    return np.sqrt(square)
