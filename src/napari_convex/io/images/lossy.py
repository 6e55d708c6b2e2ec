"""Masks whose two values were smeared by lossy compression."""

from pathlib import Path

import numpy as np
import tifffile

from .. import limits
from .dicom import is_dicom

_LOSSY_TIFF = (6, 7, 33007, 34892)  # JPEG in its several forms
_FAINTEST = 64
_RIPPLE = 8
_REMEDY = "Save it again, from the program that made it, as PNG or as TIFF without JPEG."


def is_lossy(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        start = file.read(4)
    if start in (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+") and not is_dicom(path):
        with tifffile.TiffFile(path) as tiff:
            return tiff.pages.first.compression in _LOSSY_TIFF
    return start.startswith(b"\xff\xd8")


def refusal(what: str) -> ValueError:
    return ValueError(f"Its lossy JPEG compression has mixed up {what}. {_REMEDY}")


def restored(pixels: np.ndarray, lossy: bool) -> np.ndarray:
    """The mask as it was. One that was a JPEG once, or was resized, is known by its soft edges."""
    limits.check(pixels.size, limits.PIXELS, "pixels", "Give clicks or outlines instead.")
    if not pixels.any() or not (lossy or _has_soft_edges(pixels)):
        return pixels
    if (mask := _two_valued(pixels)) is None and lossy:
        raise refusal("its ids")
    return pixels if mask is None else mask * np.uint8(255)


def _has_soft_edges(pixels: np.ndarray) -> bool:
    """Ids fill areas. Ringing and blur have many values, which change from pixel to pixel."""
    if pixels.dtype != np.uint8 or pixels.max() < 255:
        return False
    counts = np.bincount(pixels.ravel(), minlength=256)
    slight = counts[254] > 0 and not counts[3:253].any()  # as the best quality leaves
    if np.count_nonzero(counts) < (4 if slight else 8):
        return False
    if 2 * counts[-_RIPPLE:].sum() < counts[128:].sum():
        return False
    here = pixels[..., :-1, :-1]
    flat = (here == pixels[..., 1:, :-1]) & (here == pixels[..., :-1, 1:])
    between = (here > 0) & (here < 255) if slight else (here > 1) & (here < 254)
    return bool(5 * np.count_nonzero(flat & between) < np.count_nonzero(between))


def _two_valued(pixels: np.ndarray) -> np.ndarray | None:
    """None if some area has a third value, which would be lost or merged."""
    from scipy import ndimage

    top = float(np.median(pixels[pixels > pixels.max() / 2]))
    mask = pixels > top / 2
    error = np.abs(pixels - np.float32(top) * mask)
    for side, most in ((5, _RIPPLE), (3, top / 4)):
        if ndimage.minimum_filter(error > most, side, axes=(-2, -1)).any():
            return None
    return mask if top >= _FAINTEST else None
