"""The tools that act at once where the user clicks or drags on the image."""

from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any

import numpy as np
from napari.layers import Labels

from ...core.planes import embedded, own_axes
from ...document import links
from ...document.entry import Labelled
from ..layers.placement import LayerPlane, full_data, position_in, slide_to
from ..workspace import Workspace, listen
from .actions import Actions
from .annotator import Annotator
from .preview import set_segments

TOOLS = {
    "click": "Click once inside an object.",
    "add or remove": "Click a missed object to add it, or a false one to remove it.",
    "edit": "Click the object whose outline is wrong.",
    "select": "Click an object, or drag a box over several. Shift adds to the selection.",
    "split": "Drag a line across an object, or click once in each of its two parts.",
    "merge": "Drag a line from one part of an object to the other.",
    "link": "Click an object, and then the same one on another frame.",
    "cut": "Click an object on the frame where a new track should begin.",
    "divide": "Click both daughters on their first frame, or the mother and then a daughter.",
}
"""What to do with each. Unless it is dragged itself, a drag still moves the image."""
_DRAGGED = ("select", "split", "merge")
_DRAG = 5
"""Screen pixels. A shorter move is a click."""
_CROSS = np.array([[(-1, 0), (1, 0)], [(0, -1), (0, 1)]])


class Pointer:
    def __init__(self, space: Workspace, annotator: Annotator, actions: Actions) -> None:
        self._space, self._annotator, self._actions = space, annotator, actions
        self._links = ExitStack()
        self.tool: str | None = None
        self._first: tuple[Labelled, np.ndarray] | None = None
        """The first of two clicks, with its object."""

    def take(self, tool: str) -> None:
        space, viewer = self._space, self._space.viewer
        self.put_down()
        LayerPlane.shown(viewer, space.image)
        layer = space.open_view().layer
        space.ensure("outline")  # now, because adding a layer would interrupt a drag
        space.show_on_top(layer)
        viewer.layers.selection.active, layer.mode = layer, "pan_zoom"
        self.tool, layer.mouse_pan = tool, tool not in _DRAGGED
        layer.cursor = viewer.cursor.style = "cross"
        layer.mouse_drag_callbacks.append(self._on_drag)
        layer.bind_key("Space", _pan_while_held if tool in _DRAGGED else None, overwrite=True)
        self._links.callback(self._release, layer)
        ends = (viewer.layers.selection.events.active, viewer.dims.events.ndisplay)
        for emitter in (*ends, layer.events.mode):
            listen(self._links, emitter, self.put_down)

    def put_down(self, _event: Any = None) -> None:
        self._links.close()

    def edit_at(self, position: Any) -> None:
        """Edit the object at a position in the viewer. Of a nested pair, the inner one counts."""
        space, pixel = self._space, self._pixels(position)[0]
        objects, partners = space.document().objects, space.own("partners")
        first = objects.at(pixel)
        inside = partners is not None and ((pixel >= 0) & (pixel < partners.data.shape)).all()
        label = int(full_data(partners)[tuple(pixel)]) if inside else 0
        there = (k for k in objects.frames(label) if _lies_at(k, pixel))
        if (paired := next(there, None)) and (first is None or first.has_partner("within")):
            self._annotator.edit(paired, True)
        elif first:
            self._annotator.edit(first)
        else:
            raise ValueError("There is no object there. Point at one to edit it.")

    def _release(self, layer: Labels) -> None:
        layer.mouse_drag_callbacks.remove(self._on_drag)
        layer.bind_key("Space", None)
        layer.mouse_pan = str(layer.mode) == "pan_zoom"
        if layer.mouse_pan:
            layer.cursor = "standard"
        if self._first is not None:
            self._sketch(None)
        self.tool = self._first = None
        self._space.touch()

    def _on_drag(self, layer: Labels, event: Any) -> Iterator[None]:
        if event.button != 1 or (layer.mouse_pan and self.tool in _DRAGGED):
            return
        space, pressed, start, dragged = self._space, np.array(event.pos), event.position, False
        adding = bool({"Shift", "Control", "Meta"} & {key.name for key in event.modifiers})
        yield
        while event.type == "mouse_move":
            dragged = dragged or np.abs(event.pos - pressed).max() > _DRAG
            if dragged and self.tool in _DRAGGED:
                space.attempt(self._show_drag, start, event.position)
            yield
        if self.tool in _DRAGGED or not dragged:
            space.attempt(self.use, start, event.position if dragged else start, adding)

    def use(self, start: Any, end: Any, adding: bool = False) -> None:
        """Apply the tool to a drag between two positions in the viewer, which may be one."""
        space = self._space
        if self.tool in ("click", "add or remove"):
            plane = space.plane()
            point = position_in(space.viewer, space.image, start)
            across = [k for k in plane.axes if k not in self._flat().axes]
            point[across] = np.array(plane.here)[across]
            self._annotator.click(plane, point[list(plane.axes)], self.tool != "click")
            return
        if self.tool == "edit":
            self.edit_at(start)
            return
        (a, b), objects = self._pixels(start, end), space.document().objects
        self._sketch(None)
        if self.tool in ("link", "cut", "divide"):
            self._relink(objects.at(a), a)
            return
        if self.tool == "select":
            box = tuple(map(range, np.minimum(a, b), np.maximum(a, b) + 1))
            self._select(objects.touching(box), adding)
            return
        line = np.rint(np.linspace(a, b, np.abs(b - a).max() + 1)).astype(int)
        crossed = [one for one, _ in Counter(filter(None, map(objects.at, line))).most_common()]
        if len(crossed) < 1 + (self.tool == "merge"):
            raise ValueError(f"That met {len(crossed) or 'no'} object. {TOOLS[self.tool or '']}")
        if self.tool == "merge":
            self._actions.merge(crossed)
        else:
            self._split(crossed[0], np.array([a, b]))

    def _select(self, objects: list[Labelled], adding: bool) -> None:
        before = self._space.selection if adding else []
        again = objects if len(objects) == 1 and objects[0] in before else []
        self._space.select(now := [k for k in dict.fromkeys(before + objects) if k not in again])
        step = "Press Delete to remove them, or U to merge them." if now[1:] else TOOLS["select"]
        self._space.say(f"{len(now)} selected. {step}")

    def _split(self, whole: Labelled, ends: np.ndarray) -> None:
        first, self._first, flat = self._first, None, self._flat()
        if not set(flat.axes) <= set(own := own_axes(whole.plane)):
            raise ValueError(f"Object {whole.id} was drawn in another view. Roll the axes to it.")
        if (ends[0] != ends[1]).any():
            self._actions.split(whole, ends[:, own], True)
        elif first is not None and first[0].key == whole.key:
            self._actions.split(whole, np.array([first[1], ends[0]])[:, own], False)
        else:
            self._first = whole, ends[0]
            self._sketch(ends[0, list(flat.axes)] + _CROSS * max(flat.shape) / 100)
            self._space.say(f"Now click in the other part of object {whole.id}.")

    def _relink(self, one: Labelled | None, pixel: np.ndarray) -> None:
        space, first, self._first = self._space, self._first, None
        if one is None:
            raise ValueError(f"There is no object there. {TOOLS[self.tool or '']}")
        if self.tool == "cut":
            space.do(links.cut, one)
        elif first and (earlier := space.document().objects.get(first[0].key)):
            space.do(links.link if self.tool == "link" else links.divide, earlier, one)
        else:
            self._first = one, pixel
            space.select([one])
            if self.tool == "divide":
                space.say("Now click its sister or, on a later frame, the daughter that it lacks.")
                return
            axis, later = links.time_axis(space.document()), pixel.copy()
            later[axis] += 1 if pixel[axis] + 1 < space.document().shape[axis] else -1
            slide_to(space.viewer, space.image, later)
            space.say(
                f"This is frame {later[axis]}. Click object {one.id} here, or on another frame."
            )

    def _flat(self) -> LayerPlane:
        return LayerPlane.shown(self._space.viewer, self._space.image)

    def _pixels(self, *positions: Any) -> np.ndarray:
        """The pixels of the displayed slice at positions in the viewer, along all axes."""
        space, flat = self._space, self._flat()
        points = np.array([position_in(space.viewer, space.image, at) for at in positions])
        return embedded(flat.at, np.rint(points[:, list(flat.axes)]).astype(int))

    def _show_drag(self, start: Any, end: Any) -> None:
        a, b = self._pixels(start, end)[:, list(self._flat().axes)]
        box = np.array([a, (a[0], b[1]), b, (b[0], a[1])])
        sides = np.stack([box, np.roll(box, 1, axis=0)], axis=1)
        self._sketch(sides if self.tool == "select" else np.array([[a, b]]))

    def _sketch(self, segments: np.ndarray | None) -> None:
        """Draw in the layer of the live outline, which comes back once there is nothing to draw."""
        if (layer := self._space.own("outline")) is None:
            return
        if segments is None:
            set_segments(layer, np.empty((0, 2, layer.ndim)))
            self._annotator.preview.redraw()
        else:
            self._annotator.preview.draw(self._flat(), segments)


def _lies_at(one: Labelled, pixel: np.ndarray) -> bool:
    return all(index in (None, at) for index, at in zip(one.plane, pixel, strict=True))


def _pan_while_held(layer: Labels) -> Iterator[None]:
    layer.mouse_pan = True
    yield
    layer.mouse_pan = _pan_while_held not in layer.keymap.values()
