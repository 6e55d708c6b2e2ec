"""A window is a box of whole pixels, as a tuple of slices."""

import math

import numpy as np

Window = tuple[slice, ...]


def window_around(low: np.ndarray, high: np.ndarray, shape: tuple[int, ...]) -> Window:
    """The pixels that cover the box from `low` to `high`, cut to the image but never empty."""
    window = []
    for first, last, n in zip(low.tolist(), high.tolist(), shape, strict=True):
        start = min(max(math.floor(first), 0), n - 1)
        window.append(slice(start, min(max(math.ceil(last), start) + 1, n)))
    return tuple(window)


def corner(window: Window) -> np.ndarray:
    """The image coordinates of a window's first pixel."""
    return np.array([part.start for part in window])


def extent(window: Window) -> tuple[int, ...]:
    """The shape of a window."""
    return tuple(part.stop - part.start for part in window)


def window_for(points: np.ndarray, margin: float | np.ndarray, shape: tuple[int, ...]) -> Window:
    """The pixels that cover these points with a margin."""
    return window_around(points.min(0) - margin, points.max(0) + margin, shape)
