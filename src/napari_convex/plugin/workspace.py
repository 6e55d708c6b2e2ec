"""What the widget's parts share: the chosen layers and settings, the runner and the status line."""

import logging
from collections.abc import Callable, Generator
from dataclasses import replace
from threading import Event
from typing import Any

from napari.layers import Image, Layer
from psygnal import Signal

from ..core.settings import Settings
from ..document.document import Document
from .layers import KINDS, add_quietly, fits, new_layer, owner_of, role_of
from .mirror import Mirror
from .placement import LayerPlane, document_of
from .runner import Job, Runner, Task


class Workspace:
    chosen = Signal(str)
    """The layer for this role changed."""
    listed = Signal()
    """The viewer's layers, or their names, changed."""
    moved = Signal()
    """The image's scale, units or position changed."""
    options_changed = Signal()
    said = Signal(str, str)
    """A message, and whether it is a "hint", a "note" or an "error"."""
    progressed = Signal(int, int)

    def __init__(self, viewer: Any) -> None:
        self.viewer = viewer
        self.layers: dict[str, Layer | None] = dict.fromkeys(["image", *KINDS, "seeds", "objects"])
        """The layer in use for each role. Layers, not names, so that renaming is harmless."""
        self.settings = Settings()
        self.volume = False
        self.runner = Runner()
        self.runner.called.connect(self.attempt)
        self.runner.failed.connect(self.report)

    @property
    def image(self) -> Image:
        if (image := self.layers["image"]) is None:
            raise ValueError("There is no image. Open one first.")
        return image

    @property
    def mirror(self) -> Mirror | None:
        """That of the result layer, once anything has been written to it."""
        return Mirror.find(self.layers["objects"])

    def document(self) -> Document:
        """The work as shown now, under the image layer's calibration and the form's settings."""
        document = document_of(self.image, self.settings)
        if (mirror := self.mirror) is None:
            return document
        mirror.lay_on(document)
        return replace(document, objects=tuple(mirror.entries()))

    def choose(self, role: str, layer: Layer | None) -> None:
        if layer is not self.layers[role]:
            self.layers[role] = layer
            if role == "image":
                self.runner.abandon()
                self.layers |= {other: self.own(other) for other in self.layers if other != role}
            self.chosen.emit(role)

    def on_inserted(self, event: Any) -> None:
        """A new image is the one to work on, and one of our layers is taken up at once."""
        layer, role = event.value, role_of(event.value)
        if isinstance(layer, Image) and not self.runner.writing:
            self.choose("image", layer)
        elif role in self.layers and layer in self.owned():
            self.choose(role, layer)
        self.listed.emit()

    def on_removed(self, event: Any) -> None:
        for role in [role for role, layer in self.layers.items() if layer is event.value]:
            if role == "objects":
                self.runner.abandon()
            self.choose(role, self.top_image() if role == "image" else None)
        self.listed.emit()

    def top_image(self) -> Image | None:
        """The active image, or else the topmost that is visible, or else the topmost."""
        layers = self.viewer.layers
        images = [layer for layer in layers if isinstance(layer, Image)]
        images.sort(key=lambda layer: (layer is layers.selection.active, layer.visible))
        return images[-1] if images else None

    def configure(self, settings: Settings, volume: bool) -> None:
        self.settings, self.volume = settings, volume
        self.options_changed.emit()

    def plane(self) -> LayerPlane:
        return LayerPlane.shown(self.viewer, self.image, self.volume and self.image.ndim > 2)

    def own(self, role: str) -> Layer | None:
        """The topmost layer that the plugin made for this role and this image."""
        return next((k for k in reversed(self.owned()) if role_of(k) == role), None)

    def owned(self) -> list[Layer]:
        image = self.layers["image"]
        ours = [layer for layer in self.viewer.layers if role_of(layer) and image is not None]
        return [k for k in ours if owner_of(k, self.viewer.layers) is image and fits(k, image)]

    def ensure(self, role: str) -> Layer:
        """The layer in use for this role; if there is none, one of ours."""
        layer = self.layers.get(role)
        if layer is None and role != "objects":
            layer = self.own(role)
        if layer is None:
            layer = add_quietly(self.viewer, new_layer(role, self.image))
        if role in self.layers:
            self.choose(role, layer)
        return layer

    def open_mirror(self) -> Mirror:
        """The mirror to write to, on a new layer if none is chosen."""
        known = self.mirror
        mirror = Mirror.of(self.ensure("objects"), self.image)
        if mirror is not known:
            self.chosen.emit("objects")
        return mirror

    def show_on_top(self, layer: Layer) -> None:
        """Make a layer visible, also where the image was put over it."""
        layers = self.viewer.layers
        if layers.index(layer) < layers.index(self.image):
            layers.move(layers.index(layer), len(layers))
        if not layer.visible:
            layer.visible = True

    def run(self, task: Task) -> None:
        self.require_idle()
        self.runner.start(task)

    def solve(
        self, title: str, document: Document, run: Job, done: Callable, show: Callable | None = None
    ) -> Task:
        """Start a run of `solving`. `done` gets its entries, and those that can be accepted.

        Cancel keeps what is finished, unless the run is of one outline, which `show` gets.
        """

        def job(stop: Event) -> Generator[Any, None, tuple]:
            solved = yield from run(stop)
            return solved, document.prepare(solved)

        tell = show or (lambda news: self.progressed.emit(*news))
        task = Task(title, job, lambda pair: done(*pair), tell, writes=True, keeps=show is None)
        self.run(task)
        return task

    def require_idle(self) -> None:
        if self.runner.writing:
            raise ValueError("The last request is still running. Wait for it, or press Cancel.")

    def say(self, text: str, kind: str = "hint") -> None:
        self.said.emit(text, kind)

    def attempt(self, action: Callable[..., Any], *arguments: Any) -> None:
        """Do what the user asked for, and show in the widget why it could not be done."""
        try:
            action(*arguments)
        except Exception as error:
            self.report(error)

    def report(self, error: Exception) -> None:
        if isinstance(error, ValueError | OSError):
            self.say(str(error), "error")
            return
        logging.getLogger("napari_convex").error("Unexpected error", exc_info=error)
        self.say(f"Unexpected error, please report it: {error!r}", "error")
