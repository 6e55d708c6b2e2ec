"""The finished objects behind a Labels layer, kept in step with napari's undo and redo."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any
from weakref import WeakKeyDictionary, ref

import numpy as np
from napari.layers import Image, Labels
from psygnal import Signal

from .finished import Finished, Key, claim
from .geometry import full_data, grid_shape, to_world

_HISTORY = 100
"""As many steps as napari keeps."""
_LEDGERS: "WeakKeyDictionary[Labels, Ledger]" = WeakKeyDictionary()


@dataclass(eq=False)
class _Step:
    """One undo step. napari does not announce an undo, so the changed pixels have to tell."""

    pixels: tuple[np.ndarray, ...]
    old: np.ndarray
    new: np.ndarray
    entries: dict[Key, Finished | None] = field(default_factory=dict)
    """What the step displaced, or after an undo, what it had put there."""
    erased: bool = False
    """The pixels look undone because the user painted over them."""

    def shows(self, data: np.ndarray, values: np.ndarray) -> bool:
        first = tuple(indices[0] for indices in self.pixels)
        return data[first] == values[0] and np.array_equal(data[self.pixels], values)


class Ledger:
    """Lives as long as its layer, so that closing the widget loses nothing."""

    changed = Signal()

    def __init__(self, layer: Labels) -> None:
        self._layer = ref(layer)
        self._entries: dict[Key, Finished] = {}
        self._done: list[_Step] = []
        self._undone: list[_Step] = []
        self._top: int | None = None
        self._writing = self._painted = self._retouched = False
        layer.events.set_data.connect(self._follow_history)
        layer.events.paint.connect(self._on_paint)
        layer.events.data.connect(self._on_new_data)

    @classmethod
    def of(cls, layer: Labels, image: Image) -> "Ledger":
        """The layer's ledger, after a check that results for `image` can be written to it."""
        data = full_data(layer)
        if grid_shape(layer) != grid_shape(image):
            raise ValueError(
                f"'{layer.name}' has shape {grid_shape(layer)} but the image has "
                f"{grid_shape(image)}. Choose a new layer for the result."
            )
        if not np.allclose(to_world(layer, image.units), to_world(image), atol=1e-12):
            raise ValueError(
                f"'{layer.name}' has another scale or position than the image. Choose a new layer "
                "for the result."
            )
        if not isinstance(data, np.ndarray) or not data.flags.writeable:
            raise ValueError(
                f"'{layer.name}' is lazy or read-only, so it cannot be written to. Choose a new "
                "layer for the result."
            )
        if layer.multiscale and not np.may_share_memory(data, layer.data[-1]):
            raise ValueError(f"'{layer.name}' is multiscale. Choose a new layer for the result.")
        if layer not in _LEDGERS:
            _LEDGERS[layer] = cls(layer)
        return _LEDGERS[layer]

    @staticmethod
    def find(layer: Labels | None) -> "Ledger | None":
        return None if layer is None else _LEDGERS.get(layer)

    @property
    def layer(self) -> Labels:
        return self._layer()

    def entries(self) -> list[Finished]:
        """The objects by label, less those that were erased by hand."""
        self._follow_history()
        data = full_data(self.layer)
        found = [e for e in self._entries.values() if not self._retouched or e.is_in(data)]
        return sorted(found, key=lambda e: (e.id, [-1 if i is None else i for i in e.plane]))

    def get(self, key: Key) -> Finished | None:
        return self._entries.get(key)

    def next_label(self) -> int:
        if self._top is None:
            self._top = 0 if self.layer.multiscale else int(self.layer.data.max())
        return 1 + max([self._top, *(label for label, _ in self._entries)])

    def adopt(self, entries: Iterable[Finished]) -> None:
        """Take in, or renew, objects whose pixels are in the layer already. No undo step."""
        self._entries |= {entry.key: entry for entry in entries}
        self.changed.emit()

    def write(self, entries: Sequence[Finished], remove: Iterable[Key] = ()) -> list[Finished]:
        """Add, replace and remove objects as one undo step. Return those that found room."""
        self._follow_history()
        data = full_data(self.layer)
        self._check_range(max((entry.id for entry in entries), default=0))
        keys = {*remove, *(entry.key for entry in entries)}
        leaving = [self._entries[key] for key in keys if key in self._entries]
        freed = [entry.pixels(entry.piece & (data[entry.index] == entry.id)) for entry in leaving]
        finished = {label for label, _ in self._entries}
        # Room is judged as if the leaving objects were gone; napari then makes the real change.
        for pixels in freed:
            data[pixels] = 0
        try:
            claimed = [claim(entry, data[entry.index], finished) for entry in entries]
        finally:
            for entry, pixels in zip(leaving, freed, strict=True):
                data[pixels] = entry.id
        placed = [entry for entry in claimed if entry is not None]
        changes: dict[Key, Finished | None] = dict.fromkeys(remove)
        changes |= {entry.key: entry for entry in placed}
        strokes = [(entry.pixels(entry.piece), entry.id) for entry in placed]
        strokes += [(p, 0) for e, p in zip(leaving, freed, strict=True) if e.key in changes]
        displaced = self._swap(changes)
        if (step := _net_change(data, strokes)) is not None:
            self._done = [*self._done[1 - _HISTORY :], step]
            self._undone.clear()
            self._set_pixels(step.pixels, step.new)
        if self._done:  # a change of no pixel is undone together with the step before it
            self._done[-1].entries = displaced | self._done[-1].entries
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

    def _swap(self, changes: dict[Key, Finished | None]) -> dict[Key, Finished | None]:
        displaced = {key: self._entries.pop(key, None) for key in changes}
        self._entries |= {key: entry for key, entry in changes.items() if entry is not None}
        return displaced

    def _follow_history(self, _event: Any = None) -> None:
        if self._writing:
            return
        data, moved = full_data(self.layer), False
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
            self._undone.append(replace(self._done.pop(), entries=self._swap(step.entries)))
            moved = True
        while self._undone and (step := self._undone[-1]).shows(data, step.new):
            self._done.append(replace(self._undone.pop(), entries=self._swap(step.entries)))
            moved = True
        if moved or (self._retouched and _event is not None):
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


def _net_change(
    data: np.ndarray, strokes: list[tuple[tuple[np.ndarray, ...], int]]
) -> _Step | None:
    """The pixels that the strokes change. Where they overlap, the first counts."""
    if not strokes:
        return None
    flat = [np.ravel_multi_index(pixels, data.shape) for pixels, _ in strokes]
    values = np.repeat([value for _, value in strokes], [len(part) for part in flat])
    places, first = np.unique(np.concatenate(flat), return_index=True)
    old, new = data[np.unravel_index(places, data.shape)], values[first].astype(data.dtype)
    if not (changed := old != new).any():
        return None
    return _Step(np.unravel_index(places[changed], data.shape), old[changed], new[changed])
