"""Masks and label images whose background is not 0."""

import math

import numpy as np

from ...core.view import View
from ..images import lossy

_LARGEST = 1 << 28
"""A larger label image is read plane by plane."""


def on_zero(view: View, smeared: bool, notes: list[str]) -> View:
    """With 0 for the background, and a note if it had another value. `smeared`: it was a JPEG.

    ilastik numbers its classes from 1, and other programs draw black objects on white.
    """
    first = view.arranged([view.ndim - 2, view.ndim - 1], [0] * view.ndim)
    sides = (first[0, :], first[-1, :], first[:, 0], first[:, -1]) if first.size else ()
    if not sides or np.mean(np.concatenate(sides) == 0) >= 0.5:
        return view
    if math.prod(view.shape) > _LARGEST:
        notes.append("The mask's border is not 0. Check that its background is.")
        return view
    pixels = lossy.restored(np.asarray(view), smeared)
    values, counts = np.unique(_rim(pixels), return_counts=True)
    low, high, value = pixels.min(), pixels.max(), values[counts.argmax()]
    if value == 0 or low == high:
        return view
    two, lacks_zero = ((pixels == low) | (pixels == high)).all(), pixels.all()
    if not ((two and lacks_zero) or _surrounds(pixels == value)):
        if lacks_zero:
            notes.append("The labels have no 0, so none of their pixels is taken for background.")
        return view
    notes.append(
        f"The mask's value {value:g} is taken for the background, as it lies around the rest. "
        "If it is an object, give the mask a border of 0."
    )
    if two:
        return View.of((pixels != value) * np.uint8(255))
    return View.of(np.where(pixels == value, 0, pixels + (value < 0)))


def _rim(pixels: np.ndarray) -> np.ndarray:
    """The border of each plane."""
    return np.concatenate([pixels[..., [0, -1], :].ravel(), pixels[..., [0, -1]].ravel()])


def _surrounds(region: np.ndarray) -> bool:
    """Whether one piece of it has most of the border, all four sides and a corner.

    A convex object hardly ever does.
    """
    from scipy import ndimage

    planes = region.reshape(-1, *region.shape[-2:])
    pieces = ndimage.label(planes[planes.sum((1, 2)).argmin()])[0]
    along = np.bincount(rim := _rim(pieces), minlength=2)
    piece = pieces == 1 + along[1:].argmax()
    sides = piece[0], piece[-1], piece[:, 0], piece[:, -1]
    corners = piece[[0, 0, -1, -1], [0, -1, 0, -1]]
    return bool(2 * along[1:].max() > len(rim) and all(map(np.any, sides)) and corners.any())
