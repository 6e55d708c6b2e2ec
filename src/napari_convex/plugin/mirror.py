"""A document's objects in a Labels layer, kept in step with napari's undo and redo."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any
from weakref import WeakKeyDictionary, ref

import numpy as np
from napari.layers import Image, Labels
from psygnal import Signal

from ..document.document import Document
from ..document.entry import Key, Labelled
from .placement import document_of, full_data, grid_shape, to_world

_HISTORY = 100
"""As many steps as napari keeps."""
_MIRRORS: "WeakKeyDictionary[Labels, Mirror]" = WeakKeyDictionary()


@dataclass(eq=False)
class _Step:
    """One undo step. napari does not announce an undo, so the changed pixels have to tell."""

    pixels: tuple[np.ndarray, ...]
    old: np.ndarray
    new: np.ndarray
    objects: tuple[Labelled, ...]
    """The document's objects before the step, or once that is undone, after it."""
    erased: bool = False
    """The pixels look undone because the user painted over them."""

    def shows(self, data: np.ndarray, values: np.ndarray) -> bool:
        first = tuple(indices[0] for indices in self.pixels)
        return data[first] == values[0] and np.array_equal(data[self.pixels], values)


class Mirror:
    """Lives as long as its layer, so that closing the widget loses nothing."""

    changed = Signal()

    def __init__(self, layer: Labels, document: Document) -> None:
        self._layer, self.document = ref(layer), document
        """It keeps objects that were erased by hand, for an undo to bring back."""
        self._done: list[_Step] = []
        self._undone: list[_Step] = []
        self._top: int | None = None
        self._writing = self._painted = self._retouched = False
        layer.events.set_data.connect(self._follow_history)
        layer.events.paint.connect(self._on_paint)
        layer.events.data.connect(self._on_new_data)

    @classmethod
    def of(cls, layer: Labels, image: Image) -> "Mirror":
        """The layer's mirror, after a check that results for `image` can be written to it."""
        data, fault = full_data(layer), ""
        if grid_shape(layer) != grid_shape(image):
            fault = f"has shape {grid_shape(layer)} but the image has {grid_shape(image)}"
        elif not np.allclose(to_world(layer, image.units), to_world(image), atol=1e-12):
            fault = "has another scale or position than the image"
        elif not isinstance(data, np.ndarray) or not data.flags.writeable:
            fault = "is lazy or read-only, so it cannot be written to"
        elif layer.multiscale and not np.may_share_memory(data, layer.data[-1]):
            fault = "is multiscale"
        if fault:
            raise ValueError(f"'{layer.name}' {fault}. Choose a new layer for the result.")
        if layer not in _MIRRORS:
            _MIRRORS[layer] = cls(layer, document_of(image))
        return _MIRRORS[layer]

    @staticmethod
    def find(layer: Labels | None) -> "Mirror | None":
        return None if layer is None else _MIRRORS.get(layer)

    @property
    def layer(self) -> Labels:
        return self._layer()

    def entries(self) -> list[Labelled]:
        """The objects by label, less those that were erased by hand."""
        self._follow_history()
        shown = self.document
        if self._retouched:
            shown = shown.take_hand_edits(full_data(self.layer))
        return sorted(
            shown.objects, key=lambda e: (e.id, [-1 if i is None else i for i in e.plane])
        )

    def next_label(self) -> int:
        if self._top is None:
            self._top = 0 if self.layer.multiscale else int(self.layer.data.max())
        return 1 + max([self._top, *(one.id for one in self.document.objects)])

    def adopt(self, document: Document) -> None:
        """Take a document whose pixels are in the layer already. No undo step."""
        self.document = document
        self.changed.emit()

    def write(self, entries: Sequence[Labelled], remove: Iterable[Key] = ()) -> list[Labelled]:
        """Accept and delete objects as one undo step. Return those that found room."""
        self._follow_history()
        self._check_range(max((entry.id for entry in entries), default=0))
        data, before = full_data(self.layer), self.document
        kept = before.delete(remove)
        self.document = kept.accept(entries, data)
        old, new = set(kept.objects), set(self.document.objects)
        placed = [one for one in self.document.objects if one not in old]
        gone = [one for one in before.objects if one not in new]
        strokes = [(one.flat(one.piece, data.shape), one.id) for one in placed]
        strokes += [(one.flat(one.left_in(data), data.shape), 0) for one in gone]
        # A change of no pixel is undone together with the step before it.
        if strokes and len((step := _step(data, strokes, before)).new):
            self._done = [*self._done[1 - _HISTORY :], step]
            self._undone.clear()
            self._set_pixels(step.pixels, step.new)
        self.changed.emit()
        return placed

    def undo(self, redo: bool = False) -> None:
        steps = self._undone if redo else self._done
        if not self.layer.multiscale:
            self.layer.redo() if redo else self.layer.undo()
        elif steps:  # napari keeps no history for a pyramid
            self._set_pixels(steps[-1].pixels, steps[-1].new if redo else steps[-1].old)
        self._follow_history()

    def _set_pixels(self, pixels: tuple[np.ndarray, ...], values: np.ndarray) -> None:
        layer, self._writing = self.layer, True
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

    def _turn(self, source: list[_Step], target: list[_Step]) -> None:
        step = source.pop()
        target.append(replace(step, objects=self.document.objects))
        self.document = replace(self.document, objects=step.objects)

    def _follow_history(self, _event: Any = None) -> None:
        if self._writing:
            return
        data, before = full_data(self.layer), self.document
        if self._painted:  # judged only now, because napari announces paint before it applies it
            self._painted = False
            for step in self._done:
                step.erased = step.shows(data, step.old)
        while self._done:
            step = self._done[-1]
            undone = step.shows(data, step.old)
            step.erased &= undone
            if step.erased or not undone:
                break
            self._turn(self._done, self._undone)
        while self._undone and (step := self._undone[-1]).shows(data, step.new):
            self._turn(self._undone, self._done)
        if self.document is not before or (self._retouched and _event is not None):
            self.changed.emit()

    def _on_paint(self, _event: Any) -> None:
        if self._writing:
            return
        self._top, self._retouched, self._painted = None, True, True
        self._undone.clear()
        self.changed.emit()

    def _on_new_data(self, _event: Any) -> None:
        self._top, self._retouched, self._done, self._undone = None, True, [], []
        self.changed.emit()


def _step(data: np.ndarray, strokes: list[tuple[np.ndarray, int]], before: Document) -> _Step:
    """What strokes of flat indices and a label change. Where they overlap, the first counts."""
    flat, labels = zip(*strokes, strict=True)
    places, first = np.unique(np.concatenate(flat), return_index=True)
    old = data[np.unravel_index(places, data.shape)]
    new = np.repeat(labels, list(map(len, flat)))[first].astype(data.dtype)
    changed = old != new
    pixels = np.unravel_index(places[changed], data.shape)
    return _Step(pixels, old[changed], new[changed], before.objects)
