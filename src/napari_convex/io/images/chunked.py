"""A file's array that is too large to be read whole."""

import itertools
import math
import threading
from collections.abc import Callable, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from ...core.view import Lazy
from .. import limits
from ..disk import reading

_CACHE_BYTES = 384 << 20
"""Holds a row of a large image's strips, or many planes, so that a sweep reads each once."""
_AROUND, _MANY_TILES = 3072, 16
"""Of a plane with so many tiles, a square of this side is enough: work goes by neighbourhoods."""


class Chunked(Lazy):
    """A file's array, read a chunk at a time. The chunks used last stay in memory."""

    def __init__(
        self,
        path: Path,
        shape: Sequence[int],
        dtype: Any,
        chunks: Sequence[int],
        read: Callable[[tuple[slice, ...]], Any],
        axes: str = "",
    ) -> None:
        self.shape, self.chunks = tuple(map(int, shape)), tuple(map(int, chunks))
        self.dtype = np.dtype(dtype).newbyteorder("=")
        remedy = "Save it with smaller tiles or chunks."
        limits.check(math.prod(self.chunks), limits.PIXELS, "values in one chunk", remedy)
        room = _CACHE_BYTES // (math.prod(self.chunks) * self.dtype.itemsize + 512)
        if "YX" in axes:
            counts = [-(-n // side) for n, side in zip(self.shape, self.chunks, strict=True)]
            plane = slice(axes.index("YX"), axes.index("YX") + 2)
            if (tiles := math.prod(counts[plane])) >= _MANY_TILES and counts[plane][1] > 1:
                square = math.prod(_AROUND // side + 2 for side in self.chunks[plane])
                room = min(room, square * math.prod(counts) // tiles)

        @lru_cache(max(room, 2))
        def chunk(number: tuple[int, ...]) -> np.ndarray:
            sides = zip(number, chunks, shape, strict=True)
            return np.asarray(read(tuple(slice(k * s, min((k + 1) * s, n)) for k, s, n in sides)))

        self._path, self._chunk, self._lock = path, chunk, threading.Lock()

    def _read(self, key: Sequence[int | range]) -> np.ndarray:
        spans = [k if isinstance(k, range) else range(k, k + 1) for k in key]
        with reading(self._path, "an image"):
            remedy = "Give prompts that mark smaller objects, or crop the image."
            size = math.prod(map(len, spans))
            limits.check(size, limits.PIXELS, "values in the part to be read at once", remedy)
            result = np.empty([len(span) for span in spans], self.dtype)
            for parts in itertools.product(*map(_overlaps, spans, self.chunks)):
                number, inside, target = zip(*parts, strict=True)
                with self._lock:
                    result[target] = self._chunk(number)[inside]
        return result[tuple(slice(None) if isinstance(k, range) else 0 for k in key)]


def _overlaps(span: range, side: int) -> list[tuple[int, slice, slice]]:
    """For each chunk that `span` meets: its number, the part of it, and where that part goes."""
    parts, done = [], 0
    while done < len(span):
        number, first = divmod(span[done], side)
        count = min(len(range(first, side, span.step)), len(span) - done)
        inside = slice(first, first + (count - 1) * span.step + 1, span.step)
        parts.append((number, inside, slice(done, done + count)))
        done += count
    return parts
