"""Hands the user a tool, binds the keys, and tells when a prompt layer has been edited."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack
from functools import partial
from typing import Any

from app_model.types import KeyCode, KeyMod
from napari.layers import Image, Labels, Points, Shapes

from ...core.prompts import BACKGROUND, OBJECT
from ..layers.covering import reveal
from ..layers.roles import KINDS, role_of
from ..workspace import Workspace, listen
from . import pointer
from .pointer import Pointer

_DRAWING = {
    "curve": ("curve", "add_ellipse", "Drag an ellipse over the object; R draws a box instead."),
    "landmarks": ("landmarks", "add", "Click four or more points on the object's outline."),
    "strokes": ("scribbles", "paint", "Paint a stroke inside the object."),
    "background": ("scribbles", "paint", "Paint strokes around the object."),
    "region": (
        "region",
        "add_rectangle",
        "Drag a box around where to look; P draws a polygon. Then press Find all.",
    ),
    "finished": (
        "finished",
        "add_rectangle",
        "Drag a box around a part in which every object is outlined, then press Train.",
    ),
}
"""For each tool that draws in a layer: the layer's role, its mode, and what to do with it."""
INSTRUCTIONS = pointer.TOOLS | {tool: text for tool, (_, _, text) in _DRAWING.items()}
UNDO, REDO = KeyMod.CtrlCmd | KeyCode.KeyZ, KeyMod.CtrlCmd | KeyMod.Shift | KeyCode.KeyZ
"""With Control, or with Command on macOS."""


def bind(stack: ExitStack, owner: Any, key: Any, action: Callable[[], Any]) -> None:
    """Bind a key of the viewer or of a layer until `stack` is closed."""
    before = owner.bind_key(key, None)
    owner.bind_key(key, lambda _owner: action())
    stack.callback(owner.bind_key, key, before, overwrite=True)


def _size_for_view(layer: Labels | Points | Shapes, zoom: float) -> None:
    """On a slide, marks that suit the whole would hide the objects. Sizes are in screen pixels."""
    pixel = 1 / (zoom * abs(layer.scale[-1]))
    if isinstance(layer, Labels):
        layer.brush_size = max(round(8 * pixel), 1)
    elif isinstance(layer, Points):
        layer.current_size = 10 * pixel
    else:
        layer.current_edge_width = 2 * pixel


class Tools:
    def __init__(self, space: Workspace, pointer: Pointer) -> None:
        self._space, self.pointer, self._links = space, pointer, ExitStack()
        self._keys: Mapping[Any, Callable[[], Any]] = {}
        self.drawing = False
        """Whether a shape is half drawn. napari has it in the layer's data already."""
        self._strokes = self._undone = 0
        """Undo and redo steps in the stroke layer that belong to the present object."""

    def attach(self, links: ExitStack, keys: Mapping[Any, Callable[[], Any]]) -> None:
        space = self._space
        self._keys = {key: partial(space.attempt, action) for key, action in keys.items()}
        for key, action in self._keys.items():
            bind(links, space.viewer, key, action)
        listen(links, space.viewer.layers.selection.events.active, self._watch)
        listen(links, space.chosen, self._watch)
        links.callback(self._links.close)
        links.callback(self.pointer.put_down)
        self._watch()

    def take(self, tool: str, quietly: bool = False) -> None:
        space = self._space
        if space.viewer.dims.ndisplay == 3:
            raise ValueError("Tools work on a slice. Switch the viewer to 2D.")
        reveal(space.viewer.layers, space.image)
        if tool in pointer.TOOLS:
            self.pointer.take(tool)
        else:
            role, mode, _ = _DRAWING[tool]
            space.ensure("outline")  # now, because adding a layer would interrupt a drawing
            space.show_on_top(layer := space.ensure(role))
            space.viewer.layers.selection.active = layer
            if isinstance(layer, Labels):
                layer.selected_label = OBJECT if tool == "strokes" else BACKGROUND
            if space.image.multiscale:
                _size_for_view(layer, space.viewer.scene.camera.zoom)
            layer.mode = mode
        if not quietly:
            space.say(INSTRUCTIONS[tool])
        space.touch()

    def in_hand(self) -> str | None:
        """The tool that the next click would use."""
        layer, roles = self._space.viewer.layers.selection.active, self._space.layers
        if layer is None or not str(layer.mode).startswith(("add", "paint")):
            return self.pointer.tool
        if layer is roles["scribbles"]:
            return {OBJECT: "strokes", BACKGROUND: "background"}.get(layer.selected_label)
        return next((k for k, (role, *_) in _DRAWING.items() if roles[role] is layer), None)

    def undo_stroke(self, redo: bool) -> bool:
        """Undo or redo a stroke of the present object, if the brush is in hand and there is one."""
        layer = self._space.layers["scribbles"]
        in_hand = layer is not None and layer is self._space.viewer.layers.selection.active
        if not (in_hand and (self._undone if redo else self._strokes)):
            return False
        step = 1 if redo else -1
        self._strokes, self._undone = self._strokes + step, self._undone - step
        layer.redo() if redo else layer.undo()
        return True

    def forget_strokes(self) -> None:
        self._strokes = self._undone = 0

    def _watch(self, _event: Any = None) -> None:
        """Listen to the prompt layers and the selected layer, whose own keys would hide ours."""
        space, active = self._space, self._space.viewer.layers.selection.active
        self._links.close()
        self.drawing = False
        offered: Any = isinstance(active, Labels | Points | Shapes) and not role_of(active)
        for layer in dict.fromkeys(
            filter(None, [*map(space.layers.get, [*KINDS, "region"]), offered and active])
        ):
            # While a point or shape is dragged, and on an undo, only `set_data` fires.
            names = ["set_data", "data", "mode"]
            for name in names + ["paint", "selected_label"] * isinstance(layer, Labels):
                listen(self._links, getattr(layer.events, name), self._on_event)
        hidden: list = ["O"] if isinstance(active, Image) else []
        if active is not None and active in (space.layers["scribbles"], space.layers["objects"]):
            hidden += [UNDO, REDO]
        for key in hidden:
            bind(self._links, active, key, self._keys[key])
        for key in ("Delete", "Backspace") if isinstance(active, Points | Shapes) else ():
            bind(self._links, active, key, partial(self._delete_in, active))
        space.touch()

    def _delete_in(self, layer: Points | Shapes) -> None:
        layer.remove_selected() if layer.selected_data else self._keys["Delete"]()

    def _on_event(self, event: Any) -> None:
        if isinstance(event.source, Shapes) and event.type != "set_data":
            self.drawing = getattr(event, "action", None) == "adding"
        if event.type == "paint" and event.source is self._space.layers["scribbles"]:
            self._strokes, self._undone = self._strokes + 1, 0
        self._space.touch()
