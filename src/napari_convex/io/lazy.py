"""Arrays that read their pixels only when a window is asked for."""

import itertools
import math
import threading
from collections import OrderedDict
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from . import limits
from .disk import reading

_CACHE_BYTES = 384 << 20


class _Lazy:
    """Indexing by whole numbers and slices, and conversion to NumPy, on top of `_read`."""

    shape: tuple[int, ...]
    dtype: np.dtype

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def __len__(self) -> int:
        return self.shape[0]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self._read(tuple(slice(0, n, 1) for n in self.shape)), dtype)

    def _spans(self, key: Any) -> list[int | slice]:
        parts = list(key) if isinstance(key, tuple) else [key]
        if Ellipsis not in parts:
            parts.append(Ellipsis)
        at = parts.index(Ellipsis)
        parts[at : at + 1] = [slice(None)] * (self.ndim - len(parts) + 1)
        return [
            slice(*part.indices(n)) if isinstance(part, slice) else range(n)[part]
            for part, n in zip(parts, self.shape, strict=True)
        ]

    def _read(self, key: tuple[Any, ...]) -> np.ndarray:
        raise NotImplementedError


class View(_Lazy):
    """Some axes of an array, in any order, with the others held at one index."""

    def __init__(self, base: Any, order: Sequence[int], held: dict[int, int]) -> None:
        self._base, self._order, self._held = base, tuple(order), held
        self.shape = tuple(int(base.shape[axis]) for axis in order)
        self.dtype = np.dtype(base.dtype)

    @classmethod
    def of(cls, array: Any) -> "View":
        if isinstance(array, View):
            return array
        array = array if hasattr(array, "shape") else np.asarray(array)
        return cls(array, range(len(array.shape)), {})

    def arranged(self, order: Sequence[int], at: Sequence[int | None] = ()) -> "View":
        """Keep the axes in `order`, and hold each other one where `at` says."""
        dropped = (axis for axis in range(self.ndim) if axis not in order)
        held = {self._order[axis]: int(at[axis] or 0) for axis in dropped}
        return View(self._base, [self._order[axis] for axis in order], self._held | held)

    def simplest(self) -> Any:
        """A NumPy view if the pixels are in memory, the array itself if nothing was changed."""
        if isinstance(self._base, np.ndarray):
            return self._read((slice(None),) * self.ndim)
        return self._base if self._order == tuple(range(len(self._base.shape))) else self

    def __getitem__(self, key: Any) -> Any:
        return _plane(self, key) or self._read(tuple(self._spans(key)))

    def _read(self, key: tuple[Any, ...]) -> np.ndarray:
        index = self._held | dict(zip(self._order, key, strict=True))
        kept = [axis for axis in self._order if isinstance(index[axis], slice)]
        block = np.asanyarray(self._base[tuple(index[axis] for axis in range(len(index)))])
        return block.transpose([sorted(kept).index(axis) for axis in kept])


class Chunked(_Lazy):
    """A file's array, read a chunk at a time. The chunks used last stay in memory."""

    def __init__(
        self,
        path: Path,
        shape: Sequence[int],
        dtype: Any,
        chunks: Sequence[int],
        read: Callable[[tuple[slice, ...]], Any],
    ) -> None:
        self.shape, self.chunks = tuple(map(int, shape)), tuple(map(int, chunks))
        self.dtype = np.dtype(dtype).newbyteorder("=")
        remedy = "Save it with smaller tiles or chunks."
        limits.check(math.prod(self.chunks), limits.PIXELS, "values in one chunk", remedy)
        self._path, self._read_chunk, self._lock = path, read, threading.Lock()
        self._cache: OrderedDict[tuple[int, ...], np.ndarray] = OrderedDict()
        self._room = max(_CACHE_BYTES // (math.prod(self.chunks) * self.dtype.itemsize + 512), 2)

    def __getitem__(self, key: Any) -> Any:
        return _plane(self, key) or self._read(tuple(self._spans(key)))

    def _read(self, key: tuple[Any, ...]) -> np.ndarray:
        spans = [
            range(k.start, k.stop, k.step) if isinstance(k, slice) else range(k, k + 1) for k in key
        ]
        with reading(self._path, "an image"):
            remedy = "Give prompts that mark smaller objects, or crop the image."
            size = math.prod(map(len, spans))
            limits.check(size, limits.PIXELS, "values in the part to be read at once", remedy)
            result = np.empty([len(span) for span in spans], self.dtype)
            for parts in itertools.product(*map(_overlaps, spans, self.chunks)):
                number, inside, target = zip(*parts, strict=True)
                result[target] = self._chunk(number)[inside]
        return result[tuple(slice(None) if isinstance(k, slice) else 0 for k in key)]

    def _chunk(self, number: tuple[int, ...]) -> np.ndarray:
        with self._lock:
            if number not in self._cache:
                sides = zip(number, self.chunks, self.shape, strict=True)
                window = tuple(slice(k * side, min((k + 1) * side, n)) for k, side, n in sides)
                self._cache[number] = np.asarray(self._read_chunk(window))
                if len(self._cache) > self._room:
                    self._cache.popitem(last=False)
            self._cache.move_to_end(number)
            return self._cache[number]


def _plane(array: _Lazy, key: Any) -> View | None:
    """`array[k]` stays lazy while it is still an image, so that a frame costs only its windows."""
    if isinstance(key, int | np.integer) and array.ndim > 2:
        return View.of(array).arranged(range(1, array.ndim), [range(len(array))[key]])
    return None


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
