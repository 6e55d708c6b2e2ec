"""Short digests of an image's pixels, by which saved work knows the image that it was done on."""

import hashlib
import math
from collections.abc import Iterator, Sequence

import numpy as np

from .document import Document

_READ_WHOLE = 1 << 24
"""Pixels of one channel. Of a larger image only some windows are read."""
_WINDOWS, _SIDE = 16, 256
_AT_ONCE = 1 << 20


def digests(document: Document) -> tuple[str, ...]:
    """One for each channel. They depend on the values alone, not on the file or the data type."""
    pixels, ndim = document.pixels, len(document.shape)
    hashes = [hashlib.sha256() for _ in range(math.prod(pixels.shape[ndim:]))]
    for window in _windows(document.shape):
        with np.errstate(over="ignore"):
            values = np.nan_to_num(np.asarray(pixels[window], "<f4")).reshape(-1, len(hashes))
        for channel, one in zip(values.T, hashes, strict=True):
            one.update(channel.tobytes())
    return tuple(one.hexdigest()[:16] for one in hashes)


def differ(known: Sequence[str], now: Sequence[str]) -> bool:
    """Whether they belong to two images. More or fewer channels of one image do not differ."""
    return not (set(known) <= set(now) or set(now) <= set(known))


def _windows(shape: tuple[int, ...]) -> Iterator[tuple[slice, ...]]:
    if math.prod(shape) <= _READ_WHOLE:
        rows = max(_AT_ONCE // math.prod(shape[1:]), 1)  # in their order, so the digest is the same
        yield from ((slice(first, first + rows),) for first in range(0, shape[0], rows))
        return
    sides = [1] * (len(shape) - 2) + [_SIDE] * 2
    for step in range(_WINDOWS):  # along the diagonal, from the first plane to the last
        starts = (max(n - k, 0) * step // (_WINDOWS - 1) for n, k in zip(shape, sides, strict=True))
        yield tuple(slice(at, at + side) for at, side in zip(starts, sides, strict=True))
