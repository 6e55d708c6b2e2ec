"""An image with coarser copies of itself, as slide scanners write it."""

from collections.abc import Sequence
from typing import Any, cast

import numpy as np

from .view import Lazy, View

SMALL = 2048
"""An image with no longer side is always read at full resolution."""
_BAND = 512
"""So many rows are interpolated at a time, which takes many times their memory."""
_AS_GOOD = 1 / 8
"""A level's pixel that lies so near to the wanted place is taken as it is."""


class Pyramid(Lazy):
    """The finest level. A read with a step comes from the coarsest level that is fine enough.

    So whoever looks at the image from afar reads few pixels, and need not know of levels.
    """

    def __init__(self, levels: Sequence[Any]) -> None:
        """The `levels` have the same axes, and the finest is first."""
        self.levels = list(levels)
        self.shape, self.dtype = tuple(levels[0].shape), np.dtype(levels[0].dtype)
        self._factors = [list(map(_factor, self.shape, level.shape)) for level in levels]
        flat = (k for k in self._factors if 0 < sum(factor > 1 for factor in k) <= 2)
        self.coarser = tuple(int(np.ceil(max(factors))) for factors in flat)

    def _read(self, key: Sequence[int | range]) -> np.ndarray:
        steps = [part.step if isinstance(part, range) and part else 1 for part in key]
        level = max(n for n, own in enumerate(self._factors) if np.less_equal(own, steps).all())
        axis = max(range(len(key)), key=lambda k: self._factors[level][k])  # the first of equals
        if not level or len(rows := cast(range, key[axis])) <= _BAND:
            return self._from_level(level, key)
        bands = [rows[first : first + _BAND] for first in range(0, len(rows), _BAND)]
        parts = [self._from_level(level, [*key[:axis], k, *key[axis + 1 :]]) for k in bands]
        return np.concatenate(parts, sum(isinstance(part, range) for part in key[:axis]))

    def _from_level(self, level: int, key: Sequence[int | range]) -> np.ndarray:
        index: list[int | slice] = []
        between = {}
        for part, factor, n in zip(
            key, self._factors[level], self.levels[level].shape, strict=True
        ):
            if not isinstance(part, range):
                index.append(part)
            elif factor == 1:
                index.append(slice(part.start, part.stop, part.step))
            else:
                places = np.clip((np.array(part) + 0.5) / factor - 0.5, 0, n - 1)
                nearest = round(places[0]) + np.arange(len(part))
                if np.abs(places - nearest).max() <= _AS_GOOD:
                    index.append(slice(nearest[0], nearest[-1] + 1))
                    continue
                between[sum(isinstance(k, slice) for k in index)] = places - int(places[0])
                index.append(slice(int(places[0]), min(int(places[-1]) + 2, n)))
        pixels = np.asarray(self.levels[level][tuple(index)])
        for axis, places in between.items():
            pixels = _interpolated(pixels, axis, places)
        whole = between and self.dtype.kind != "f"
        return (np.rint(pixels) if whole else pixels).astype(self.dtype, copy=False)


def pyramid_of(levels: Sequence[Any]) -> Any:
    """Levels that are no smaller than the one before, or have other axes, are left out."""
    kept = [levels[0]]
    for level in levels[1:] if max(levels[0].shape) > SMALL else ():
        last, own = tuple(kept[-1].shape), tuple(level.shape)
        if len(own) == len(last) and own != last and min(own) and np.less_equal(own, last).all():
            kept.append(level)
    return Pyramid(kept) if kept[1:] else kept[0]


def levels_of(image: Any) -> list[Any]:
    """The levels of a pyramid or of a view of one. Any other image is its only level."""
    if not isinstance(base := (view := View.of(image)).base, Pyramid):
        return [image]
    return [view.over(level).simplest() for level in base.levels]


def _factor(full: int, reduced: int) -> float:
    """A level whose size was only rounded has a whole factor."""
    factor = max(round(full / reduced), 1)
    return factor if abs(full / factor - reduced) < 2 and reduced > 2 else full / reduced


def _interpolated(pixels: np.ndarray, axis: int, places: np.ndarray) -> np.ndarray:
    """The nearest pixel of a level would shift an outline by up to half of that pixel."""
    before, kind = places.astype(int), np.result_type(pixels.dtype, np.float32)
    share = np.expand_dims((places - before).astype(kind), tuple(range(1, pixels.ndim - axis)))
    share = np.broadcast_to(share, (len(share), *pixels.shape[axis + 1 :])).copy()  # long loops
    mixed = pixels.take(before, axis) * (1 - share)
    mixed += pixels.take(before + 1, axis, mode="clip") * share
    return mixed
