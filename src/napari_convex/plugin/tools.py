"""Hands the user a drawing tool, and tells when a prompt layer has been edited."""

from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import Any

from napari.layers import Labels, Points, Shapes
from psygnal import Signal

from ..core.prompts import BACKGROUND, OBJECT
from .covering import reveal
from .layers import KINDS
from .workspace import Workspace, listen

TOOLS = {
    "click": ("click", "add", "Click once inside the object."),
    "curve": ("curve", "add_ellipse", "Drag an ellipse over the object; R draws a box instead."),
    "landmarks": ("landmarks", "add", "Click four or more points on the object's outline."),
    "object": ("scribbles", "paint", "Paint a stroke inside the object."),
    "background": ("scribbles", "paint", "Paint strokes around the object."),
    "seeds": ("seeds", "add", "Click once in each object, then press Segment all."),
    "finished": (
        "finished",
        "add_rectangle",
        "Drag a box around a part in which every object is outlined, then press Train.",
    ),
}
"""For each tool: the role of its layer, that layer's mode, and what to do with it."""


def bind(stack: ExitStack, owner: Any, key: str, action: Callable[[], Any]) -> None:
    """Bind a key of the viewer or of a layer until `stack` is closed."""
    before = owner.bind_key(key, None)
    owner.bind_key(key, lambda _owner: action())
    stack.callback(owner.bind_key, key, before, overwrite=True)


class Tools:
    edited = Signal()

    def __init__(self, space: Workspace) -> None:
        self._space = space
        self.links = ExitStack()
        space.drew.connect(self.edited.emit)
        self.drawing = False
        """Whether a shape is half drawn. napari has it in the layer's data already."""
        self._strokes = self._undone = 0
        """Undo and redo steps in the scribble layer that belong to the present object."""

    def take(self, tool: str) -> None:
        space = self._space
        role, mode, instruction = TOOLS[tool]
        if space.viewer.dims.ndisplay == 3:
            raise ValueError("Prompts are drawn on a slice. Switch the viewer to 2D.")
        if role == "seeds" and not isinstance(space.layers[role], Points):
            space.choose(role, None)
        elif role in KINDS:
            space.ensure("outline")  # now, because adding a layer would interrupt a drawing
        reveal(space.viewer.layers, space.image)
        layer = space.ensure(role)
        space.show_on_top(layer)
        space.viewer.layers.selection.active = layer
        if isinstance(layer, Labels):
            layer.selected_label = OBJECT if tool == "object" else BACKGROUND
        layer.mode = mode
        space.say(instruction)

    def in_hand(self) -> str | None:
        """The tool that the next click would use."""
        layer = self._space.viewer.layers.selection.active
        if layer is None or not str(layer.mode).startswith(("add", "paint")):
            return None
        tools = [tool for tool, (role, *_) in TOOLS.items() if self._space.layers[role] is layer]
        if "object" in tools:
            return {OBJECT: "object", BACKGROUND: "background"}.get(layer.selected_label)
        return tools[0] if tools else None

    def undo_stroke(self, redo: bool) -> bool:
        """Undo or redo a stroke of the present object, if the brush is in hand and there is one."""
        layer = self._space.layers["scribbles"]
        if layer is None or layer is not self._space.viewer.layers.selection.active:
            return False
        if not (self._undone if redo else self._strokes):
            return False
        step = 1 if redo else -1
        self._strokes, self._undone = self._strokes + step, self._undone - step
        layer.redo() if redo else layer.undo()
        return True

    def forget_strokes(self) -> None:
        self._strokes = self._undone = 0

    def watch(self, undo: Callable[[bool], Any]) -> None:
        """Listen to the prompt layers that are chosen now. `undo` gets their Ctrl+Z."""
        self.links.close()
        self.drawing = False
        for role in (*KINDS, "seeds"):
            if (layer := self._space.layers[role]) is None or (
                role == "seeds" and not isinstance(layer, Points)
            ):
                continue
            # While a point or shape is dragged, and on an undo, only `set_data` fires.
            for emitter in (layer.events.set_data, layer.events.data, layer.events.mode):
                listen(self.links, emitter, self._on_event)
            if isinstance(layer, Labels):
                listen(self.links, layer.events.paint, self._on_event)
                listen(self.links, layer.events.selected_label, self._on_event)
        # napari's own undo would leave the table behind, since a hidden layer announces nothing.
        for layer in map(self._space.layers.get, ("scribbles", "objects")):
            if layer is not None:
                bind(self.links, layer, "Control-Z", partial(undo, False))
                bind(self.links, layer, "Control-Shift-Z", partial(undo, True))

    def _on_event(self, event: Any) -> None:
        if isinstance(event.source, Shapes) and event.type != "set_data":
            self.drawing = getattr(event, "action", None) == "adding"
        if event.type == "paint":
            self._strokes, self._undone = self._strokes + 1, 0
        self.edited.emit()
