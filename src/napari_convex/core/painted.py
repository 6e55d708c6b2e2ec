"""Objects that are given as pixels: painted by hand, or another tool's masks."""

import numpy as np

from ..geometry.windows import corner, extent, window_for
from .result import Segmentation

_BLUR, _CLEARANCE, _LEVELS = 0.8, 0.1, 64
"""The outline of painted pixels is smoothed, or its staircase would add 5 % to the perimeter. It
stays clear of the pixels' centres, and takes few values so that it is small when saved."""


def outlined(points: np.ndarray, shape: tuple[int, ...], confidence: float = 1.0) -> Segmentation:
    """An object that holds exactly these pixels."""
    from scipy.ndimage import gaussian_filter

    window = window_for(points, 3, shape)
    mask = np.zeros(extent(window), bool)
    mask[tuple((points - corner(window)).T)] = True
    phi = 0.5 - gaussian_filter(mask.astype(np.float32), _BLUR, mode="nearest")
    phi = np.where(mask, np.minimum(phi, -_CLEARANCE), np.maximum(phi, _CLEARANCE))
    phi = (np.rint(phi * _LEVELS) / _LEVELS).astype(np.float32)
    return Segmentation.from_phi(phi, window, shape, model="painted", confidence=confidence)


def whole_numbers(labels: np.ndarray, name: str) -> np.ndarray:
    """A label image as integers. In a black and white mask, each piece is an object."""
    from scipy import ndimage

    kind = labels.dtype.kind
    if kind not in "buif" or not labels.min() >= 0 or (kind == "f" and (labels % 1 != 0).any()):
        raise ValueError(
            f"{name} hold negative or fractional values. Pass whole numbers, with 0 for the "
            "background; threshold a probability map first."
        )
    low, top = labels.min(), labels.max()
    two_values = low < top and not ((labels > low) & (labels < top)).any()
    if two_values and low:
        raise ValueError(
            f"{name} hold only {low} and {top}, so one of them must be the background. Set it to 0."
        )
    if two_values and top in (1, 255, 65535):
        return ndimage.label(labels, np.ones((3,) * labels.ndim))[0]
    return labels.astype(np.int64) if kind in "bf" else labels


def objects_in(labels: np.ndarray) -> dict[int, Segmentation]:
    """The objects of a label image, in the order of their labels."""
    pixels = np.argwhere(labels)
    order = np.argsort(values := labels[tuple(pixels.T)], kind="stable")
    ids, firsts = np.unique(values[order], return_index=True)
    parts = np.split(pixels[order], firsts)[1:]
    return {k: outlined(part, labels.shape) for k, part in zip(ids.tolist(), parts, strict=True)}
