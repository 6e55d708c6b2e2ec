"""Arrays that read their pixels only when a window is asked for."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np


class Lazy(ABC):
    """Indexing by whole numbers and slices, and conversion to NumPy, on top of `_read`."""

    shape: tuple[int, ...]
    dtype: np.dtype
    coarser: tuple[int, ...] = ()
    """The steps along rows and columns for which it has a coarser copy: see `Pyramid`."""

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def __len__(self) -> int:
        return self.shape[0]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self[...], dtype)

    def __getitem__(self, key: Any) -> Any:
        """`array[k]` stays lazy while it is still an image, so a frame costs only its windows."""
        if isinstance(key, int | np.integer) and self.ndim > 2:
            return View.of(self).arranged(range(1, self.ndim), [range(len(self))[key]])
        parts = list(key) if isinstance(key, tuple) else [key]
        if Ellipsis not in parts:
            parts.append(Ellipsis)
        at = parts.index(Ellipsis)
        parts[at : at + 1] = [slice(None)] * (self.ndim - len(parts) + 1)
        return self._read([range(n)[part] for part, n in zip(parts, self.shape, strict=True)])

    @abstractmethod
    def _read(self, key: Sequence[int | range]) -> np.ndarray: ...


class View(Lazy):
    """Some axes of an array, in any order, with the others held at one index."""

    def __init__(self, base: Any, spans: dict[int, range], held: dict[int, int]) -> None:
        self._base, self._spans, self._held = base, spans, held
        self.shape, self.dtype = tuple(map(len, spans.values())), np.dtype(base.dtype)
        self.coarser = base.coarser if isinstance(base, Lazy) else ()

    @classmethod
    def of(cls, array: Any) -> "View":
        if isinstance(array, View):
            return array
        array = array if hasattr(array, "shape") else np.asarray(array)
        return cls(array, dict(enumerate(map(range, array.shape))), {})

    def arranged(self, order: Sequence[int], at: Sequence[int | None] = ()) -> "View":
        """Keep the axes in `order`, and hold each other one where `at` says."""
        spans = list(self._spans.items())
        held = {axis: span[at[k] or 0] for k, (axis, span) in enumerate(spans) if k not in order}
        return View(self._base, dict(spans[k] for k in order), self._held | held)

    def cropped(self, axis: int, part: range) -> "View":
        """Keep a range of one axis. Slicing would read it."""
        own, span = list(self._spans.items())[axis]
        return View(self._base, self._spans | {own: span[part.start : part.stop]}, self._held)

    @property
    def base(self) -> Any:
        return self._base

    def over(self, level: Any) -> "View":
        """The same axes of a coarser copy of `base`."""
        same = np.equal(level.shape, self._base.shape)
        spans = {k: span if same[k] else range(level.shape[k]) for k, span in self._spans.items()}
        return View(level, spans, self._held)

    def simplest(self) -> Any:
        """A NumPy view if the pixels are in memory, the array itself if nothing was changed."""
        if isinstance(self._base, np.ndarray):
            return self[...]
        whole = list(enumerate(map(range, self._base.shape)))
        return self._base if list(self._spans.items()) == whole else self

    def _read(self, key: Sequence[int | range]) -> np.ndarray:
        index: dict[int, int | slice] = dict(self._held)
        for (axis, span), part in zip(self._spans.items(), key, strict=True):
            if isinstance(part, range):
                index[axis] = slice(span.start + part.start, span.start + part.stop, part.step)
            else:
                index[axis] = span[part]
        kept = [axis for axis in self._spans if isinstance(index[axis], slice)]
        block = np.asanyarray(self._base[tuple(index[axis] for axis in range(len(index)))])
        return block.transpose([sorted(kept).index(axis) for axis in kept])


class Channels(Lazy):
    """Arrays of one shape as the channels, last, of one image."""

    def __init__(self, parts: Sequence[Any]) -> None:
        self._parts = [View.of(part) for part in parts]
        self.shape = (*self._parts[0].shape, len(parts))
        self.dtype = np.result_type(*(part.dtype for part in self._parts))
        self.coarser = self._parts[0].coarser

    def _read(self, key: Sequence[int | range]) -> np.ndarray:
        *window, wanted = key
        if isinstance(wanted, int):
            return self._parts[wanted]._read(window).astype(self.dtype, copy=False)
        return np.stack([self._parts[k]._read(window) for k in wanted], -1, dtype=self.dtype)
