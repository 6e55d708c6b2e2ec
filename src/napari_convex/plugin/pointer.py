"""Two tools that act on finished objects on the canvas: Select and Split."""

from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any

import numpy as np
from napari.layers import Labels
from psygnal import Signal

from ..core.planes import embedded
from ..document.entry import Labelled
from .placement import LayerPlane, full_data, pixel_at
from .preview import Preview, set_segments
from .workspace import Workspace, listen

INSTRUCTIONS = {
    "select": "Click an object, or drag a box over several. Shift adds to the selection.",
    "split": "Drag a line across an object, or click once in each of its two parts.",
}
_DRAG = 5
"""Screen pixels. A shorter move is a click."""
_CROSS = np.array([[(-1, 0), (1, 0)], [(0, -1), (0, 1)]])


def objects_at(space: Workspace, pixels: np.ndarray, layer: Labels | None = None) -> list[Labelled]:
    """The objects on these pixels of the displayed slice, the one with the most of them first.

    Their labels are read from `layer`, by default the result layer.
    """
    flat, mirror = LayerPlane.shown(space.viewer, space.image), space.mirror
    if mirror is None:
        return []
    pixels = pixels[((pixels >= 0) & (pixels < flat.shape)).all(1)]
    full = embedded(flat.at, pixels)
    labels = np.asarray(full_data(layer or mirror.layer)[tuple(full.T)])
    present, counts = set(labels.tolist()), {}
    for entry in mirror.entries():
        if entry.id in present:
            fixed = [axis for axis, index in enumerate(entry.plane) if index is not None]
            there = (full[:, fixed] == [entry.plane[axis] for axis in fixed]).all(1)
            counts[entry] = int((there & (labels == entry.id)).sum())
    return sorted((entry for entry in counts if counts[entry]), key=lambda entry: -counts[entry])


def outline_at(space: Workspace, pixel: np.ndarray) -> tuple[Labelled, bool] | None:
    """The object at a pixel, and whether its partner is meant. Of a pair, the inner one counts."""
    first = next(iter(objects_at(space, pixel[None])), None)
    layer = space.own("partners")
    other = None if layer is None else next(iter(objects_at(space, pixel[None], layer)), None)
    if other and (first is None or (other is first and first.has_partner("within"))):
        return other, True
    return (first, False) if first else None


def pixel_under(space: Workspace, position: Any) -> np.ndarray:
    """The pixel of the displayed slice at a position in the viewer."""
    flat = LayerPlane.shown(space.viewer, space.image)
    return pixel_at(space.viewer, space.image, position)[list(flat.axes)]


class Pointer:
    changed = Signal()
    """A tool was taken or put down."""
    selected = Signal(list, bool)
    """These objects were clicked or boxed, and whether Shift or Ctrl was held."""
    cut = Signal(object, object, bool)
    """An object, two points of its plane, and whether they are the ends of a line."""

    def __init__(self, space: Workspace, preview: Preview) -> None:
        self._space, self._preview, self._links = space, preview, ExitStack()
        self.tool: str | None = None
        self._first: tuple[Labelled, np.ndarray] | None = None

    def take(self, tool: str) -> None:
        space, viewer = self._space, self._space.viewer
        self.put_down()
        LayerPlane.shown(viewer, space.image)
        layer = space.open_mirror().layer
        space.ensure("outline")  # now, because adding a layer would interrupt a drag
        space.show_on_top(layer)
        viewer.layers.selection.active, layer.mode = layer, "pan_zoom"
        self.tool, layer.mouse_pan = tool, False
        layer.mouse_drag_callbacks.append(self._on_drag)
        layer.bind_key("Space", _pan_while_held, overwrite=True)
        self._links.callback(self._release, layer)
        ends = (viewer.layers.selection.events.active, viewer.dims.events.ndisplay)
        for emitter in (*ends, layer.events.mode):
            listen(self._links, emitter, self.put_down)
        space.say(INSTRUCTIONS[tool])
        self.changed.emit()

    def put_down(self, _event: Any = None) -> None:
        self._links.close()

    def _release(self, layer: Labels) -> None:
        layer.mouse_drag_callbacks.remove(self._on_drag)
        layer.bind_key("Space", None)
        layer.mouse_pan = str(layer.mode) == "pan_zoom"
        if self._first is not None:
            self._sketch(None)
        self.tool = self._first = None
        self.changed.emit()

    def _on_drag(self, layer: Labels, event: Any) -> Iterator[None]:
        if event.button != 1 or layer.mouse_pan:
            return
        space, pressed, start = self._space, np.array(event.pos), event.position
        adding, dragged = (
            bool({"Shift", "Control", "Meta"} & {k.name for k in event.modifiers}),
            False,
        )
        yield
        while event.type == "mouse_move":
            if dragged := dragged or np.abs(event.pos - pressed).max() > _DRAG:
                space.attempt(self._show_drag, start, event.position)
            yield
        space.attempt(self._finish, start, event.position if dragged else start, adding)

    def _show_drag(self, start: Any, end: Any) -> None:
        a, b = (pixel_under(self._space, position) for position in (start, end))
        box = np.array([a, (a[0], b[1]), b, (b[0], a[1])])
        sides = np.stack([box, np.roll(box, 1, axis=0)], axis=1)
        self._sketch(sides if self.tool == "select" else np.array([[a, b]]))

    def _finish(self, start: Any, end: Any, adding: bool) -> None:
        space = self._space
        a, b = (pixel_under(space, position) for position in (start, end))
        self._sketch(None)
        if self.tool == "select":
            self.selected.emit(self._boxed(np.minimum(a, b), np.maximum(a, b)), adding)
            return
        first, self._first = self._first, None
        stroke = np.rint(np.linspace(a, b, np.abs(b - a).max() + 1)).astype(int)
        if not (crossed := objects_at(space, stroke)):
            raise ValueError("There is no object there. " + INSTRUCTIONS["split"])
        whole, flat = crossed[0], LayerPlane.shown(space.viewer, space.image)
        own = [axis for axis, index in enumerate(whole.plane) if index is None]
        if not set(flat.axes) <= set(own):
            raise ValueError(f"Object {whole.id} was drawn in another view. Roll the axes to it.")
        points = flat.embed(np.array([a, b]))[:, own]
        if len(stroke) > 1:
            self.cut.emit(whole, points, True)
        elif first is not None and first[0].key == whole.key:
            self.cut.emit(whole, np.array([first[1], points[0]]), False)
        else:
            self._first = whole, points[0]
            self._sketch(a + _CROSS * max(flat.shape) / 100)
            space.say(f"Now click in the other part of object {whole.id}.")

    def _boxed(self, low: np.ndarray, high: np.ndarray) -> list[Labelled]:
        """The objects that a box touches. Only their own windows are read, however large it is."""
        space = self._space
        at = LayerPlane.shown(space.viewer, space.image).at
        low, high = embedded(at, np.array([low, high]))
        found = []
        for entry in space.open_mirror().entries():
            parts = [
                part if isinstance(part, slice) else slice(part, part + 1) for part in entry.index
            ]
            starts, stops = np.array([(part.start, part.stop) for part in parts]).T
            if (low < stops).all() and (high >= starts).all():
                box = tuple(map(slice, np.maximum(low - starts, 0), high + 1 - starts))
                if entry.piece.reshape(stops - starts)[box].any():
                    found.append(entry)
        return found

    def _sketch(self, segments: np.ndarray | None) -> None:
        """Draw in the layer of the live outline, which comes back once there is nothing to draw."""
        space = self._space
        if (layer := space.own("outline")) is None:
            return
        if segments is None:
            set_segments(layer, np.empty((0, 2, layer.ndim)))
            self._preview.redraw()
            return
        flat = LayerPlane.shown(space.viewer, space.image)
        ends = flat.give(layer, segments.reshape(-1, 2)).reshape(-1, 2, layer.ndim)
        ends[:, 1] -= ends[:, 0]
        layer.edge_width = 2 / (space.viewer.scene.camera.zoom * np.abs(layer.scale[-2:]).mean())
        space.show_on_top(layer)
        set_segments(layer, ends)


def _pan_while_held(layer: Labels) -> Iterator[None]:
    layer.mouse_pan = True
    yield
    layer.mouse_pan = _pan_while_held not in layer.keymap.values()
