"""A Labels layer as a view of an editor's objects. What is painted on it becomes a command."""

import zlib
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary, ref

import numpy as np
from napari.layers import Image, Labels

from ...document import commands
from ...document.editor import Change, Editor
from ...document.store import Store
from ...document.views import LabelImage, redraw
from .placement import aligned, full_data, grid_shape

_FEW = 16
"""For so many changed objects, napari redraws only their part of the screen."""
_SMALL = 1 << 22
"""Up to this many pixels, even a script's unannounced change is looked for."""
_VIEWS: "WeakKeyDictionary[Labels, ObjectsView]" = WeakKeyDictionary()


def view_of(layer: Any) -> "ObjectsView | None":
    return None if layer is None else _VIEWS.get(layer)


class ObjectsView:
    """Lives as long as its layer, so that closing the widget loses nothing."""

    def __init__(self, layer: Labels, editor: Editor) -> None:
        """The layer must show the editor's objects. Any other labels on it count as painted."""
        self.searched: tuple[int, ...] | None = None
        """The channels in which the last objects were outlined."""
        self._layer, self.editor, self._shown = ref(layer), editor, editor.document.objects
        self.axes: Sequence[int] = range(layer.ndim)[-2:]
        """Those that a newly painted object spans."""
        self.on_painted: Callable[[Change], None] = lambda change: None
        self._digest: int | None = None
        self._busy = False
        _VIEWS[layer] = self
        editor.listeners.append(self._draw)
        layer.undo, layer.redo = editor.undo, partial(editor.undo, True)  # there is one undo log
        layer.events.paint.connect(self._on_paint)
        layer.events.data.connect(self._read)
        layer.events.set_data.connect(self._on_refresh)

    @property
    def layer(self) -> Labels:
        return self._layer()

    def commit(self, change: Change, continues: bool = False) -> None:
        label = max((one.id for one in change.objects), default=0)
        require_writable(self.layer, self.editor.document.shape)
        if label > np.iinfo(dtype := self.layer.data.dtype).max:
            raise ValueError(
                f"'{self.layer.name}' holds {dtype} values, which end before the label {label}. "
                "Right-click it and convert its data type, or write to a new layer."
            )
        self.editor.commit(change, continues)

    def read(self) -> None:
        """Take the labels that the layer was made with, with no undo step."""
        self._read()
        self.editor.open(self.editor.state)

    def _draw(self) -> None:
        before, self._shown = self._shown, self.editor.document.objects
        if not self._busy and self.layer is not None:
            self._busy = True
            try:
                show_change(self.layer, before, self._shown)
            finally:
                self._busy = False

    def _paint(self, pixels: np.ndarray, labels: np.ndarray) -> None:
        """The layer holds these labels already, or napari is about to write them."""
        solid = self.layer.n_edit_dimensions > len(self.axes)
        axes = range(self.layer.ndim)[-3:] if solid else self.axes
        self._busy = True
        try:
            change = self.editor.commit(commands.paint(self.editor.document, pixels, labels, axes))
        finally:
            self._busy = False
        self.on_painted(change)

    def _on_paint(self, event: Any) -> None:
        if not self._busy:
            try:
                stroke = _stroke(event.value, self.editor.document.shape)
            except (TypeError, ValueError):  # a kind of history that this version does not know
                self._read()
            else:
                self._paint(*stroke)

    def _on_refresh(self, _event: Any) -> None:
        data = full_data(self.layer)
        if not self._busy and isinstance(data, np.ndarray) and data.size <= _SMALL:
            before, self._digest = self._digest, zlib.crc32(np.ascontiguousarray(data).data)
            if before != self._digest:
                self._read()

    def _read(self, _event: Any = None) -> None:
        """Count every pixel that differs from the objects as painted."""
        data, shape = full_data(self.layer), self.editor.document.shape
        if isinstance(data, np.ndarray) and data.shape == shape:
            where = np.nonzero(data != self._shown.rasterise(tuple(map(range, shape)), data.dtype))
            self._paint(np.column_stack(where), data[where].astype(np.int64))


def require_writable(layer: Labels, shape: tuple[int, ...], image: Image | None = None) -> None:
    data, fault = full_data(layer), ""
    if grid_shape(layer) != shape:
        fault = f"has shape {grid_shape(layer)} but the image has {shape}"
    elif image is not None and not aligned(layer, image):
        fault = "has another scale or position than the image"
    elif isinstance(data, LabelImage):
        return
    elif layer.multiscale or not isinstance(data, np.ndarray) or not data.flags.writeable:
        fault = "is multiscale, lazy or read-only, so it cannot be written to"
    if fault:
        raise ValueError(f"'{layer.name}' {fault}. Under More, write to a new layer.")


def show_change(layer: Labels, before: Store, after: Store) -> None:
    """Make a layer that shows one store show another."""
    data, (removed, added) = full_data(layer), after.since(before)
    if isinstance(data, LabelImage):
        for level in layer.data:
            level.store = after
    elif layer.visible and layer.editable and 0 < len(removed) + len(added) <= _FEW:
        for objects, keep in ((removed, 0), (added, 1)):
            for one in objects:
                layer.data_setitem(tuple(one.pixels(one.piece).T), one.id * keep)
        return
    else:
        redraw(data, tuple(map(range, data.shape)), before, after)
    if removed or added:
        layer.refresh(extent=False)


def _stroke(atoms: Any, shape: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Pixels and labels from napari's history: (indices, old, new), or (box, mask, old, new)."""
    pixels, labels = [], []
    for *place, _, new in atoms:
        where = place[0]
        if len(place) > 1:
            spans = [range(n)[part] for n, part in zip(shape, where, strict=True)]
            mask = np.ones(list(map(len, spans)), bool) if place[1] is None else place[1]
            where = [at + span.start for at, span in zip(mask.nonzero(), spans, strict=True)]
        pixels.append(np.column_stack([np.ravel(at) for at in where]) % shape)
        labels.append(np.broadcast_to(np.ravel(new).astype(np.int64), len(pixels[-1])))
    return np.concatenate(pixels), np.concatenate(labels)
