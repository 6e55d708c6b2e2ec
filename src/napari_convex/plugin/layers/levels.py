"""An image's pixels as napari wants them: lazy, and as a pyramid if they would not fit a screen."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import dask.array
import numpy as np

from ...core.pyramid import levels_of
from ...core.view import Lazy, View

LONGEST_SIDE = 8192
"""napari converts a whole slice for display, so larger ones are pyramids or coarser."""
COARSEST_SIDE = 1024  # a pyramid ends with a level that fits the screen
_CHUNK_SIDE = 2048  # a screen of pixels is then a few reads
_STEP, _KEPT = 4, 1 << 25
"""From one added level to the next; and the most values of one that is kept in memory."""


def shown_levels(data: Any, ndim: int) -> tuple[list[Any], int]:
    """The levels to show of an image with `ndim` axes before its colours, and how many are its own.

    Further ones hold every so-manieth pixel. They are for the eye alone.
    """
    levels = levels_of(data)
    own, plane = len(levels), slice(ndim - 2, ndim)
    if own > 1 or max(data.shape[plane]) > LONGEST_SIDE:
        while max(levels[-1].shape[plane]) > COARSEST_SIDE:
            levels.append(_Thinned(levels[-1], ndim))
    # Of a stack's level napari would read all planes at once, unless that is dask's to put off.
    return (levels if ndim == 2 and levels[1:] else [_as_dask(k, ndim) for k in levels]), own


def channel_of(data: Any, number: int) -> Any:
    """One of the channels, which are last, unread."""
    return View.of(data).arranged(range(data.ndim - 1), [number] * data.ndim).simplest()


class _Thinned(Lazy):
    def __init__(self, finer: Any, ndim: int) -> None:
        self._steps = [_STEP if ndim - 2 <= axis < ndim else 1 for axis in range(finer.ndim)]
        self.shape = tuple(-(-n // k) for n, k in zip(finer.shape, self._steps, strict=True))
        self._finer, self.dtype = finer, finer.dtype

    @cached_property
    def _whole(self) -> np.ndarray:
        return self._from_finer(list(map(range, self.shape)))

    def _read(self, key: Sequence[int | range]) -> np.ndarray:
        return View.of(self._whole)._read(key) if self.size <= _KEPT else self._from_finer(key)

    def _from_finer(self, key: Sequence[int | range]) -> np.ndarray:
        index = (
            slice(at.start * k, at.stop * k, at.step * k) if isinstance(at, range) else at * k
            for at, k in zip(key, self._steps, strict=True)
        )
        return np.asarray(self._finer[tuple(index)])


def _as_dask(data: Any, ndim: int) -> Any:
    if isinstance(data, np.ndarray | dask.array.Array):
        return data
    chunks = (1,) * (ndim - 2) + (_CHUNK_SIDE,) * (data.ndim - ndim + 2)
    return dask.array.from_array(data, chunks, name=False, meta=np.empty(0, data.dtype))
