"""The objects of one image, by label and by place."""

import math
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any

import numpy as np

from ..core.planes import Plane
from .entry import Key, Labelled

Box = tuple[range, ...]
"""A range of pixels along each axis of the label image."""

_PAGE = 64
"""Labels that are filed together."""
_CELL_SIDE, _CELL_DEPTH = 128, 4
"""The size of a cell of the spatial index: along the last two axes, and along any other."""
_COVERED = 0.3
"""With this share of its pixels labelled again, a deleted object was only badly outlined."""


@dataclass(frozen=True, eq=False)
class _Index:
    """Objects in small buckets. A changed index shares all untouched buckets with the old one."""

    names: Callable[[Labelled], Iterable[Hashable]]
    """Gives the names of the buckets that hold an object."""
    buckets: dict[Any, dict[Key, Labelled]] = field(default_factory=dict)

    def changed(self, removed: Iterable[Labelled], added: Iterable[Labelled]) -> "_Index":
        copies: dict[Hashable, dict[Key, Labelled]] = {}

        def bucket(name: Hashable) -> dict[Key, Labelled]:
            if name not in copies:
                copies[name] = dict(self.buckets.get(name, ()))
            return copies[name]

        for one in removed:
            for name in self.names(one):
                del bucket(name)[one.key]
        for one in added:
            for name in self.names(one):
                bucket(name)[one.key] = one
        buckets = self.buckets | copies if copies else self.buckets
        for name in [name for name, objects in copies.items() if not objects]:
            del buckets[name]
        return replace(self, buckets=buckets)

    def ordered(self, backwards: bool = False) -> Iterator[Labelled]:
        for name in sorted(self.buckets, reverse=backwards):
            yield from sorted(self.buckets[name].values(), key=_order, reverse=backwards)


def _order(one: Labelled) -> tuple:
    return one.id, [-1 if index is None else index for index in one.plane]


def _cells(box: Box) -> list[range]:
    sides = [_CELL_DEPTH] * (len(box) - 2) + [_CELL_SIDE] * 2
    pairs = zip(box, sides, strict=True)
    return [range(span.start // side, -(-span.stop // side)) for span, side in pairs]


@dataclass(frozen=True, eq=False)
class Store:
    """A set of objects that share no pixel, in the order of their labels and planes.

    It never changes, so another thread may read it, and the undo log may keep it. `changed` makes
    a new store in a time that follows the change and not the number of objects.
    """

    _by_label: _Index = _Index(lambda one: [one.id // _PAGE])
    _by_place: _Index = _Index(lambda one: product(*_cells(one.box)))
    _by_parent: _Index = _Index(lambda one: [one.parent] if one.parent else [])
    _own: _Index = _Index(lambda one: [] if one.found else [one.id // _PAGE])
    _count: int = 0

    def __iter__(self) -> Iterator[Labelled]:
        return self._by_label.ordered()

    def __len__(self) -> int:
        return self._count

    def get(self, key: Key) -> Labelled | None:
        return self._page(key[0]).get(key)

    def frames(self, label: int) -> list[Labelled]:
        """The objects with this label: one, or the frames of a followed object in their order."""
        return sorted((one for one in self._page(label).values() if one.id == label), key=_order)

    def next_frame(self, one: Labelled) -> Labelled | None:
        """The same followed object on the next frame that has it."""
        later = (other for other in self.frames(one.id) if _order(other) > _order(one))
        return None if one.followed_along is None else next(later, None)

    def children(self, label: int) -> list[Labelled]:
        """The objects whose `parent` is this label."""
        return sorted(self._by_parent.buckets.get(label, {}).values(), key=_order)

    def own(self) -> Iterator[Labelled]:
        """The objects that do not come from Find all, the highest label first."""
        return self._own.ordered(backwards=True)

    def next_label(self) -> int:
        pages = self._by_label.buckets
        return 1 + max(label for label, _ in pages[max(pages)]) if pages else 1

    def changed(self, removed: Iterable[Labelled] = (), added: Iterable[Labelled] = ()) -> "Store":
        """A store without the `removed` keys. An added object replaces the one with its key."""
        new = {one.key: one for one in added}
        old = [*filter(None, map(self.get, {*new, *(one.key for one in removed)}))]
        indexes = self._by_label, self._by_place, self._by_parent, self._own
        by_label, by_place, by_parent, own = (k.changed(old, new.values()) for k in indexes)
        return Store(by_label, by_place, by_parent, own, self._count - len(old) + len(new))

    def since(self, earlier: "Store") -> tuple[list[Labelled], list[Labelled]]:
        """The objects that were removed from an earlier store, and those that were added."""
        old, new = earlier._by_label.buckets, self._by_label.buckets
        pages = [name for name in old.keys() | new.keys() if old.get(name) is not new.get(name)]
        before, after = ({k for p in pages for k in one.get(p, {}).values()} for one in (old, new))
        return sorted(before - after, key=_order), sorted(after - before, key=_order)

    def near(self, box: Box) -> list[Labelled]:
        """The objects whose windows meet the box."""
        buckets, cells = self._by_place.buckets, _cells(box)
        many = math.prod(map(len, cells)) > len(buckets)
        names = buckets if many else filter(buckets.__contains__, product(*cells))
        close = {one for name in names for one in buckets[name].values()}
        return sorted((one for one in close if _meet(one.box, box)), key=_order)

    def touching(self, box: Box) -> list[Labelled]:
        """The objects that hold a pixel of the box."""
        return [one for one in self.near(box) if _part_in(one, box)[1].any()]

    def at(self, pixel: Iterable[int]) -> Labelled | None:
        return next(iter(self.touching(tuple(range(k, k + 1) for k in pixel))), None)

    def on(self, plane: Plane, shape: tuple[int, ...]) -> list[Labelled]:
        """The objects of this very plane, in a label image of this shape."""
        return [one for one in self.near(box_of(plane, shape)) if one.plane == plane]

    def rasterise(self, box: Box, dtype: Any = np.int64) -> np.ndarray:
        """The labels of a box, whose ranges may have a step."""
        labels = np.zeros([len(span) for span in box], dtype)
        for one in self.near(box):
            draw(labels, box, one, one.id)
        return labels

    def labels_under(self, one: Labelled) -> np.ndarray:
        """The labels in an object's window, but for those of the object with its key."""
        labels = np.zeros([len(span) for span in one.box], np.int64)
        for other in self.near(one.box):
            if other.key != one.key:
                draw(labels, one.box, other, other.id)
        return labels.reshape(one.piece.shape)

    def covers(self, one: Labelled) -> bool:
        """Whether objects hold a good part of the pixels of one that is not in the store."""
        taken = self.rasterise(one.box).reshape(one.piece.shape)[one.piece]
        return bool(np.count_nonzero(taken) >= _COVERED * len(taken))

    def _page(self, label: int) -> dict[Key, Labelled]:
        return self._by_label.buckets.get(label // _PAGE, {})


def box_of(plane: Plane, shape: tuple[int, ...]) -> Box:
    pairs = zip(plane, shape, strict=True)
    return tuple(range(size) if at is None else range(at, at + 1) for at, size in pairs)


def draw(labels: np.ndarray, box: Box, one: Labelled, value: int) -> None:
    """Give an object's pixels this value, in an array that covers the box."""
    window, mask = _part_in(one, box)
    labels[window][mask] = value


def _meet(a: Box, b: Box) -> bool:
    return all(p.start < q.stop and q.start < p.stop for p, q in zip(a, b, strict=True))


def _part_in(one: Labelled, box: Box) -> tuple[tuple[slice, ...], np.ndarray]:
    """Where an object's window lies in the box, and its pixels there."""
    in_box, in_window = [], []
    for own, span in zip(one.box, box, strict=True):
        first, last = (max(-((span.start - end) // span.step), 0) for end in (own.start, own.stop))
        shared = span[first:last]
        in_box.append(slice(first, first + len(shared)))
        start = shared.start - own.start
        in_window.append(slice(start, start + len(shared) * span.step, span.step))
    return tuple(in_box), one.piece.reshape([len(own) for own in one.box])[tuple(in_window)]
