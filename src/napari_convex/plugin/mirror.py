"""A document's objects in a Labels layer. Whoever changes the pixels, the objects follow."""

import zlib
from collections import deque
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary, ref

import numpy as np
from napari.layers import Image, Labels
from psygnal import Signal

from ..document.document import Document
from ..document.entry import Key, Labelled
from ..document.painted import repainted
from .placement import aligned, document_of, full_data, grid_shape
from .rejections import Rejections

_HISTORY = 100
"""As many steps as napari keeps."""
_PROBES = 64
_SMALL = 1 << 22
"""Up to this many pixels, even a script's unannounced change is looked for."""
_MIRRORS: "WeakKeyDictionary[Labels, Mirror]" = WeakKeyDictionary()


@dataclass(eq=False)
class _Stroke:
    """One step of the history. napari does not announce an undo, so the pixels have to tell."""

    where: np.ndarray
    """Flat indices."""
    ids: set[int]
    """The labels that were there before and after."""
    seen: bytes | None = None

    def has_changed(self, data: np.ndarray) -> bool:
        before, self.seen = (
            self.seen,
            data.flat[self.where[:: len(self.where) // _PROBES + 1]].tobytes(),
        )
        return self.seen != before


class _Relinking(NamedTuple):
    """A step that changed partners and no pixel, so that napari's history lacks it."""

    before: list[Labelled]
    after: list[Labelled]


class Mirror:
    """Lives as long as its layer, so that closing the widget loses nothing."""

    changed = Signal()
    left = Signal(set, bool)
    """The keys of objects that are gone or are others now, and whether `write` did that."""
    unpaired = Signal(list)
    """The labels of objects that were painted across their partner's outline, and lost it."""

    def __init__(self, layer: Labels, document: Document) -> None:
        self._layer, self._document = ref(layer), document
        self._axes: Sequence[int] = range(layer.ndim)[-2:]
        """Those that a newly painted object spans."""
        self._strokes: deque[_Stroke] = deque(maxlen=2 * _HISTORY)
        self._earlier: deque[list[Labelled]] = deque(maxlen=2 * _HISTORY)
        """Objects that an undo or a redo may bring back, newest first."""
        self._done: deque[tuple] = deque(maxlen=_HISTORY)
        self._undone: list[tuple] = []
        self._steps: deque[_Relinking | None] = deque(maxlen=_HISTORY)
        self._steps_undone: list[_Relinking | None] = []
        """The order of the steps. None stands for a change of pixels."""
        self._unread = not layer.multiscale
        self._digest: int | None = None
        self._writing = False
        self._rejections = Rejections()
        layer.events.set_data.connect(self._on_refresh)
        layer.events.paint.connect(self._on_paint)
        layer.events.data.connect(self._on_new_data)

    @classmethod
    def of(cls, layer: Labels, image: Image) -> "Mirror":
        """The layer's mirror, after a check that results for `image` can be written to it."""
        cls.check(layer, image)
        if layer not in _MIRRORS:
            _MIRRORS[layer] = cls(layer, document_of(image))
        return _MIRRORS[layer]

    @staticmethod
    def check(layer: Labels, image: Image) -> None:
        data, fault = full_data(layer), ""
        if grid_shape(layer) != grid_shape(image):
            fault = f"has shape {grid_shape(layer)} but the image has {grid_shape(image)}"
        elif not aligned(layer, image):
            fault = "has another scale or position than the image"
        elif not isinstance(data, np.ndarray) or not data.flags.writeable:
            fault = "is lazy or read-only, so it cannot be written to"
        elif layer.multiscale and not np.may_share_memory(data, layer.data[-1]):
            fault = "is multiscale"
        if fault:
            raise ValueError(f"'{layer.name}' {fault}. Choose a new layer for the result.")

    @staticmethod
    def find(layer: Labels | None) -> "Mirror | None":
        return None if layer is None else _MIRRORS.get(layer)

    @property
    def layer(self) -> Labels:
        return self._layer()

    @property
    def document(self) -> Document:
        """The objects that the layer shows now."""
        self._follow()
        return self._document

    def entries(self) -> list[Labelled]:
        """The objects by label."""
        objects = self.document.objects
        return sorted(objects, key=lambda e: (e.id, [-1 if i is None else i for i in e.plane]))

    def rejected(self) -> list[Labelled]:
        """The objects of Find all that the user deleted, and has not put back or drawn anew."""
        return self._rejections.standing(full_data(self.layer))

    def reject(self, objects: Collection[Labelled]) -> None:
        """Take note of objects that the user deleted."""
        self._rejections.add(objects)

    def forgive(self, objects: Collection[Labelled]) -> None:
        """Let Find all find these rejected objects again."""
        self._rejections.drop(objects)
        self.changed.emit()

    def next_label(self) -> int:
        return 1 + max((one.id for one in self.document.objects), default=0)

    def lay_on(self, image: Document) -> None:
        """Take the pixels, channels and calibration of a document."""
        self._document = replace(image, objects=self._document.objects)

    def aim(self, axes: Sequence[int]) -> None:
        """Have the objects that are painted from now on span these axes."""
        self._follow()
        self._axes = axes

    def load(self, objects: Iterable[Labelled]) -> None:
        """Take the objects that the layer was made from."""
        self._unread = False
        self.adopt(replace(self._document, objects=tuple(objects)))
        self._note_pixels()

    def adopt(self, document: Document) -> None:
        """Take a document whose pixels are in the layer already. No undo step."""
        self._document = document
        self.changed.emit()

    def write(self, entries: Sequence[Labelled], remove: Iterable[Key] = ()) -> list[Labelled]:
        """Accept and delete objects as one undo step. Return those that found room."""
        self._check_range(max((entry.id for entry in entries), default=0))
        data, before = full_data(self.layer), self.document
        kept = before.delete(remove)
        freed = [one for one in before.objects if one.key not in kept.by_key]
        after = _accept(kept, entries, data, freed)
        old, new = set(kept.objects), set(after.objects)
        placed = [one for one in after.objects if one not in old]
        gone = [one for one in before.objects if one not in new]
        strokes = [(one.flat(one.piece, data.shape), one.id) for one in placed]
        strokes += [(one.flat(one.piece, data.shape), 0) for one in gone]
        self._document = after
        self._earlier.appendleft(gone)
        self._rejections.drop(gone)
        # A change of no pixel is undone together with the step before it.
        if strokes and len((step := _step(data, strokes))[0]):
            self._strokes.append(_Stroke(step[0], {one.id for one in chain(placed, gone)}))
            if self.layer.multiscale:  # napari keeps no history for a pyramid
                self._done.append(step)
                self._undone.clear()
            self._set_pixels(step[0], step[2])
            self._record(None)
            self._note_pixels()
        self.left.emit({one.key for one in gone}, True)
        self.changed.emit()
        return placed

    def relink(self, entries: Sequence[Labelled]) -> list[Labelled]:
        """Give objects the partners of these, as one undo step. Return those that took them."""
        now = self.document.by_key
        pairs = [(now[one.key], one) for one in entries if one.key in now]
        if pairs := [(old, new) for old, new in pairs if old.result is new.result]:
            after = [replace(new, piece=old.piece) for old, new in pairs]
            self._record(_Relinking([old for old, _ in pairs], after))
            self._link(after)
        return [self._document.by_key[old.key] for old, _ in pairs]

    def _link(self, entries: list[Labelled]) -> None:
        now = self.document.by_key
        changes = {
            old: replace(old, partner=one.partner, row=one.row, calibration=one.calibration)
            for one in entries
            if (old := now.get(one.key)) and old.coincides(one)
        }
        self.adopt(self._document.edit(changes))

    def _record(self, step: _Relinking | None) -> None:
        self._steps.append(step)
        self._steps_undone.clear()

    def undo(self, redo: bool = False) -> None:
        steps, taken = (self._steps_undone, self._steps)[:: 1 if redo else -1]
        if steps:
            taken.append(relinking := steps.pop())
            if relinking is not None:
                self._link(relinking.after if redo else relinking.before)
                return
        before = self.document.objects
        source, target = (self._undone, self._done) if redo else (self._done, self._undone)
        if not self.layer.multiscale:
            self.layer.redo() if redo else self.layer.undo()
        elif source:
            target.append(step := source.pop())
            self._set_pixels(step[0], step[2 if redo else 1])
        shown = {one.result for one in self.document.objects}
        gone = [one for one in before if one.result not in shown]
        self._rejections.redo(gone) if redo else self._rejections.drop(gone)

    def _set_pixels(self, where: np.ndarray, values: np.ndarray) -> None:
        layer, self._writing = self.layer, True
        pixels = np.unravel_index(where, grid_shape(layer))
        try:
            layer.visible = True  # a hidden layer's slice is stale, and writing would index it
            if layer.multiscale:
                layer.data[0][pixels] = values
                layer.refresh()
            else:
                layer.data_setitem(pixels, values)
        finally:
            self._writing = False

    def _check_range(self, label: int) -> None:
        if label > np.iinfo(dtype := self.layer.data.dtype).max:
            raise ValueError(
                f"'{self.layer.name}' holds {dtype} values, which end before the label {label}. "
                "Right-click it and convert its data type, or choose a new layer for the result."
            )

    def _note_pixels(self) -> list[_Stroke]:
        """The strokes that were drawn, undone or redone since the last look."""
        data = full_data(self.layer)
        strokes = [stroke for stroke in self._strokes if stroke.has_changed(data)]
        if strokes or self._digest is None:
            self._digest = _digest(data)
        return strokes

    def _follow(self) -> None:
        """Bring the objects up to date with the pixels."""
        data, before = full_data(self.layer), self._document
        if self._writing or not isinstance(data, np.ndarray) or data.shape != before.shape:
            return
        strokes = self._note_pixels()
        if self._unread:
            self._unread, self._digest = False, _digest(data)
            strokes = [_Stroke(np.flatnonzero(data), {one.id for one in before.objects})]
        if not strokes:
            return
        where = np.concatenate([stroke.where for stroke in strokes])
        ids = set().union(*(stroke.ids for stroke in strokes))
        axes = self._axes
        if self.layer.n_edit_dimensions > len(axes):
            axes = range(data.ndim)[-3:]
        objects = repainted(before.objects, data, where, ids, axes, chain(*self._earlier))
        if objects == before.objects:
            return
        after, shown = replace(before, objects=objects), set(objects)
        gone = [one for one in before.objects if one not in shown]
        # One painted object is worked out from the next, so only the last need be remembered.
        lone = {one.key for one in objects if one.painted and not one.partner}
        parted = [one for one in gone if one.has_partner() and one.key in lone]
        repainted_keys = {one.key for one in objects if one.painted} - {one.key for one in parted}
        self._earlier.appendleft([e for e in gone if not (e.painted and e.key in repainted_keys)])
        if fresh := [one for one in objects if not one.row]:
            with suppress(OSError, ValueError):  # the widget tries again, and says why it fails
                after = after.edit(dict(zip(fresh, after.measure(fresh), strict=True)))
        self._document = after
        self.left.emit({one.key for one in gone}, False)
        if parted:
            self.unpaired.emit([one.id for one in parted])
        self.changed.emit()

    def _on_refresh(self, _event: Any) -> None:
        if not self._writing:
            self._follow()
            self._unread |= self._digest != _digest(full_data(self.layer))
            self._follow()

    def _on_paint(self, event: Any) -> None:
        """napari may announce paint before it applies it, so the pixels are read later."""
        if not self._writing:
            self._record(None)
            try:
                self._strokes.append(_stroke(event.value, grid_shape(self.layer)))
            except (TypeError, ValueError):  # a kind of history that this version does not know
                self._unread = True
            self.changed.emit()

    def _on_new_data(self, _event: Any) -> None:
        if grid_shape(self.layer) != self._document.shape:
            self._strokes.clear()
            self._rejections = Rejections()
            self._document = replace(self._document, objects=())
        self._unread = not self.layer.multiscale
        self.changed.emit()


def _accept(
    document: Document, entries: Sequence[Labelled], data: np.ndarray, freed: list[Labelled]
) -> Document:
    """The document with the entries, which may take the pixels of the `freed` objects."""
    try:
        for one in freed:
            data[one.index][one.piece] = 0
        return document.accept(entries, data)
    finally:
        for one in freed:
            data[one.index][one.piece] = one.id


def _digest(data: Any) -> int:
    small = isinstance(data, np.ndarray) and data.size <= _SMALL
    return zlib.crc32(np.ascontiguousarray(data).data) if small else 0


def _stroke(atoms: Any, shape: tuple[int, ...]) -> _Stroke:
    """From napari's history: (indices, old, new), or (box, mask or None, old, new)."""
    where, ids = [], set()
    for *place, old, new in atoms:
        pixels = place[0]
        if len(place) > 1:
            spans = [range(n)[part] for n, part in zip(shape, pixels, strict=True)]
            mask = np.ones(list(map(len, spans)), bool) if place[1] is None else place[1]
            pixels = [at + span.start for at, span in zip(mask.nonzero(), spans, strict=True)]
        where.append(np.ravel_multi_index(tuple(pixels), shape, mode="wrap").ravel())
        ids |= {*np.unique(old).tolist(), *np.unique(new).tolist()}
    return _Stroke(np.concatenate(where), ids)


def _step(data: np.ndarray, strokes: list[tuple[np.ndarray, int]]) -> tuple[np.ndarray, ...]:
    """The flat indices that strokes change, with their old and new labels. The first counts."""
    flat, labels = zip(*strokes, strict=True)
    places, first = np.unique(np.concatenate(flat), return_index=True)
    old = data[np.unravel_index(places, data.shape)]
    new = np.repeat(labels, list(map(len, flat)))[first].astype(data.dtype)
    changed = old != new
    return places[changed], old[changed], new[changed]
