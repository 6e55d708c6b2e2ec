"""All that the panel's controls and the keys work with."""

from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import Any

from qtpy.QtWidgets import QWidget

from ...document import commands
from ...document.warming import warm_up
from .. import files
from ..jobs.runner import Task
from ..layers.placement import axes_of, full_data
from ..workspace import Workspace, listen
from .actions import Actions
from .annotator import Annotator
from .answers import Answers
from .display import Display
from .folder import FolderWork
from .pointer import Pointer
from .review import Review
from .tools import REDO, UNDO, Tools
from .trainer import Trainer


class Bench:
    def __init__(self, viewer: Any, parent: QWidget) -> None:
        self.space = space = Workspace(viewer)
        self.folder, self.display = FolderWork(space, parent), Display(space)
        self.answers = Answers(space, self.folder)
        self.annotator = Annotator(space, self.folder.earlier)
        self.actions = Actions(space, self.annotator)
        self.tools = Tools(space, Pointer(space, self.annotator, self.actions))
        self.review = Review(space, self.folder, self.actions)
        self.trainer = Trainer(space, self.folder)
        space.chosen.connect(self._on_chosen)
        self.annotator.cleared.connect(self.tools.forget_strokes)
        for signal in (self.folder.opened, self.folder.found):
            signal.connect(self.review.restart)

    def attach(self, links: ExitStack) -> None:
        """Follow the viewer until `links` is closed."""
        space, dims, preview = self.space, self.space.viewer.dims, self.annotator.preview
        for emitter in (dims.events.point, dims.events.order, dims.events.ndisplay):
            listen(links, emitter, self._on_view)
        dims.events.ndisplay.connect(self.display.style, position="first")
        links.callback(dims.events.ndisplay.disconnect, self.display.style)
        listen(links, space.viewer.scene.camera.events.zoom, preview.keep_width)
        space.attach(links)
        self.tools.attach(links, self.keys())
        self.folder.resume()
        for end in (self.annotator.reset, self.display.tint.clear, self.folder.finish):
            links.callback(end)
        image = space.layers["image"]
        kind = ("uint8", False) if image is None else (full_data(image).dtype, image.rgb)
        space.run(Task("Preparing", partial(warm_up, *kind), lambda _: None))

    def refresh(self) -> None:
        space = self.space
        space.attempt(files.take_up_saved_work, space)
        space.attempt(self.folder.refresh)
        if not self.tools.drawing:
            space.attempt(self.annotator.refresh)
        if self.annotator.preview.stale:
            space.attempt(self.annotator.preview.redraw)

    def keys(self) -> dict[Any, Callable[[], None]]:
        return {
            "G": self.annotator.outline,
            "W": self.annotator.accept,
            "Q": self.annotator.discard,
            "O": self.actions.next_alternative,
            "K": lambda: self.tools.pointer.edit_at(self.space.viewer.cursor.position),
            "U": self.actions.merge,
            "N": partial(self.folder.step, 1),
            "Shift-N": partial(self.folder.step, -1),
            "J": self.review.step,
            "Shift-J": partial(self.review.step, -1),
            "Delete": self._on_delete_key,
            "Backspace": self._on_delete_key,
            UNDO: self.undo,
            REDO: partial(self.undo, True),
        }

    def undo(self, redo: bool = False) -> None:
        if not self.tools.undo_stroke(redo):
            self.actions.undo(redo)

    def delete(self) -> None:
        self.actions.on_selected(commands.delete)

    def draw_or_clear_region(self) -> None:
        self.actions.clear_region() if self.actions.has_region else self.tools.take("region")

    def forget_rejected(self) -> None:
        self.space.do(commands.forget_rejected, self.space.plane().at)

    def follow(self) -> None:
        if not (axes := self.frame_axes()):
            raise ValueError("There are no frames to follow an object through.")
        self.actions.follow(next(iter(axes)))

    def frame_axes(self) -> dict[int, str]:
        """The axes that the sliders move along, by name, with time first."""
        try:
            plane = self.space.plane()
        except ValueError:
            return {}
        letters = axes_of(plane.layer)
        axes = [axis for axis, index in enumerate(plane.at) if index is not None]
        return {axis: letters[axis] for axis in sorted(axes, key=lambda k: letters[k] != "T")}

    def _on_delete_key(self) -> None:
        """While a new object is drawn, the selected one is not marked on the screen."""
        if self.space.selection and not (
            self.annotator.draft and not self.annotator.draft.corrects
        ):
            self.delete()

    def _on_chosen(self, role: str) -> None:
        if role == "image":
            self.annotator.reset()
        if role in ("image", "objects"):
            self.tools.pointer.put_down()

    def _on_view(self, _event: Any) -> None:
        self.annotator.preview.stale = True
        self.space.touch()
