"""What the widget's parts share: the chosen layers and settings, the runner and the status line."""

import logging
from collections.abc import Callable, Generator
from contextlib import ExitStack, suppress
from dataclasses import replace
from threading import Event
from typing import Any

from napari.layers import Image, Labels, Layer
from psygnal import Signal

from ..core.planes import Plane
from ..core.settings import Settings
from ..document.document import Document
from ..networks.model import Model
from . import channels
from .calibration import slice_again, take_from_file
from .covering import reveal
from .drawn import Drawn, Spent, read_drawn, role_for
from .held import Held
from .layers import (
    KINDS,
    add_quietly,
    belongs_to,
    fits,
    known_owner,
    made_for,
    new_layer,
    owner_of,
    place_on,
    role_of,
)
from .mirror import Mirror
from .placement import LayerPlane, aligned
from .readers import SAVED_WORK
from .runner import Job, Later, Runner, Task


def listen(stack: ExitStack, emitter: Any, callback: Any) -> None:
    """Connect until `stack` is closed."""
    emitter.connect(callback)
    stack.callback(emitter.disconnect, callback)


class Workspace:
    chosen = Signal(str)
    """The layer for this role changed."""
    listed = Signal()
    """The viewer's layers, or their names, changed."""
    moved = Signal()
    """The image's scale, units, position, pixels or channels changed."""
    drew = Signal()
    """The user drew on the selected layer, which may not be a prompt yet."""
    edited = Signal()
    """The objects in the result layer changed."""
    options_changed = Signal()
    said = Signal(str, str)
    """A message, and whether it is a "hint", a "note" or an "error"."""
    progressed = Signal(int, int)
    saved = Signal(object)
    """The user saved the work in this result layer."""

    def __init__(self, viewer: Any) -> None:
        self.viewer = viewer
        self.layers: dict[str, Layer | None] = dict.fromkeys(
            ["image", *KINDS, "seeds", "finished", "objects"]
        )
        """The layer in use for each role. Layers, not names, so that renaming is harmless."""
        self.settings = Settings()
        self.model: Model | None = None
        """The trained model in use. None stands for the built-in network."""
        self.volume = False
        self.runner = Runner()
        self.runner.called.connect(self.attempt)
        self.runner.failed.connect(self.report)
        self.spent = Spent()
        self.held: dict[Plane, Held] = {}
        self._selected = ExitStack()
        self._left: list[Layer] = []
        """Layers that were only there for an image that is gone."""
        self._reslice = self._reveal = False
        self._later = Later(self.runner, lambda: self.attempt(self._tidy))

    def attach(self, links: ExitStack) -> None:
        """Follow the viewer until `links` is closed."""
        viewer = self.viewer
        listen(links, viewer.dims.events.units, self._on_units)
        listen(links, viewer.dims.events.order, self._aim_brush)
        listen(links, viewer.layers.events.renamed, self._on_renamed)
        listen(links, viewer.layers.events.removing, self._on_removing)
        listen(links, viewer.layers.selection.events.active, self._on_selected)
        links.callback(self._selected.close)
        self._on_selected()

    @property
    def image(self) -> Image:
        if (image := self.layers["image"]) is None:
            raise ValueError("There is no image. Open one first.")
        return image

    @property
    def mirror(self) -> Mirror | None:
        """That of the result layer, once anything has been written to it."""
        return Mirror.find(self.layers["objects"])

    @property
    def channels(self) -> list[Image]:
        return channels.channels_of(self.image, self.viewer.layers)

    def empty_document(self) -> Document:
        """The image's channels and calibration, and the chosen settings and trained model."""
        document = channels.document_on(self.image, self.viewer.layers, self.settings)
        return replace(document, model=self.model)

    def document(self) -> Document:
        """The work as shown now, with what was painted by hand."""
        document = self.empty_document()
        if (mirror := self.mirror) is None:
            return document
        mirror.lay_on(document)
        return replace(document, objects=tuple(mirror.entries()))

    def drawn(self, plane: LayerPlane | None = None) -> Drawn | None:
        """The prompt in the chosen layers, less what has been used up, and with what is held."""
        plane = plane or self.plane()
        drawn, held = read_drawn(plane, self.layers, self.spent), self.held.get(plane.at)
        return drawn if held is None else held.added_to(drawn, plane, self.empty_document())

    def hold(self, plane: LayerPlane, held: Held) -> None:
        """Add outlines to the prompt that is drawn now."""
        drawn = read_drawn(plane, self.layers, self.spent)
        self.held[plane.at] = held.bound(drawn, self.empty_document())

    def offered(self) -> tuple[str, Layer] | None:
        """The selected layer and its role, if it is the user's own and has a prompt here."""
        layer = self.viewer.layers.selection.active
        if layer is None or role_of(layer) or layer in self.layers.values():
            return None
        role = role_for(self.plane(), layer, self.spent)
        return None if role is None or Mirror.find(layer) else (role, layer)

    def choose(self, role: str, layer: Layer | None) -> None:
        if layer is self.layers[role]:
            return
        if role == "image":
            self._choose_image(layer)
        elif role == "objects" and layer is not None and not self._may_write_to(layer):
            self.listed.emit()
            return
        self.layers[role] = layer
        if role in KINDS and layer is not None:
            self.spent.forget(layer)
        self._aim_brush()
        self.chosen.emit(role)

    def _choose_image(self, image: Image | None) -> None:
        before, self.layers["image"] = self.layers["image"], image
        if image is not None and before in self.channels:  # asked for by name, so segment that
            channels.search_in([image], self.channels)
            return
        self.runner.abandon()
        if image is not None:
            take_from_file(self.viewer, image)
            self.place_owned()
            self._reveal = True
            self._later.start()
        self.layers |= {role: self.own(role) for role in self.layers if role != "image"}
        self.layers["objects"] = self.layers["objects"] or next(
            (k for k in self.viewer.layers if Mirror.find(k) and self._is_for_image(k)), None
        )

    def _may_write_to(self, layer: Labels) -> bool:
        """Objects belong to one image, or another's pixel size and pixels would measure them."""
        image, owner = self.layers["image"], known_owner(layer)
        if image is None or SAVED_WORK in layer.metadata:
            return True
        try:
            if owner and owner in self.viewer.layers and not self._is_for_image(layer):
                raise ValueError(
                    f"'{layer.name}' holds the objects of '{owner.name}'. Choose that image, or a "
                    "new layer for the result."
                )
            Mirror.of(layer, image).lay_on(self.empty_document())
        except ValueError as error:
            self.report(error)
            return Mirror.find(layer) is None and owner is None  # writing will say it again
        made_for(layer, image)
        return True

    def _is_for_image(self, layer: Layer) -> bool:
        image = self.layers["image"]
        members = [] if image is None else channels.members_of(image, self.viewer.layers)
        return known_owner(layer) in members

    def place_owned(self) -> None:
        """Put the layers that belong to the image where it lies."""
        results = [k for k in self.viewer.layers if Mirror.find(k) and self._is_for_image(k)]
        for layer in dict.fromkeys(self.owned() + results):
            if layer.units != self.image.units or not aligned(layer, self.image):
                place_on(layer, self.image)

    def on_inserted(self, event: Any) -> None:
        """A new image is the one to work on, and one of our layers is taken up at once."""
        layer, role = event.value, role_of(event.value)
        if isinstance(layer, Image) and self.layers["image"] and layer in self.channels:
            self.moved.emit()
        elif isinstance(layer, Image) and not self.runner.writing:
            self.choose("image", layer)
        elif role in self.layers and layer in self.owned():
            self.choose(role, layer)
        self.listed.emit()

    def on_removed(self, event: Any) -> None:
        for role in [role for role, layer in self.layers.items() if layer is event.value]:
            if role == "objects":
                self.runner.abandon()
            if role != "image":
                self.choose(role, None)
            elif others := channels.members_of(event.value, self.viewer.layers):
                self.layers["image"] = others[0]
                self.chosen.emit("image")
            else:
                self.layers["image"] = None
                self._choose_image(self.top_image())
                self._aim_brush()
                self.chosen.emit("image")
        if isinstance(event.value, Image):
            self.moved.emit()
        self.listed.emit()

    def _on_removing(self, event: Any) -> None:
        """An image's layers pass to its other channels, or go with it. Its objects stay."""
        layers = self.viewer.layers
        if isinstance(image := layers[event.index], Image):
            heirs = [k for k in channels.members_of(image, layers) if k is not image]
            for layer in layers:
                if belongs_to(layer, layers) is not image:
                    continue
                if heirs:
                    made_for(layer, heirs[0])
                elif role_of(layer) not in (None, "objects"):
                    self._left.append(layer)
            self._later.start()

    def _tidy(self) -> None:
        """Change the list of layers only once napari has finished with it."""
        left, self._left = self._left, []
        for layer in left:
            if layer in self.viewer.layers:
                self.viewer.layers.remove(layer)
        if self._reveal and self.layers["image"] is not None:
            reveal(self.viewer.layers, self.image)
        if self._reslice:
            slice_again(self.viewer)
        self._reveal = self._reslice = False

    def _on_units(self, _event: Any) -> None:
        self._reslice = True
        self._later.start()

    def _on_renamed(self, _event: Any) -> None:
        self.moved.emit()  # a channel's name is in the table

    def _on_selected(self, _event: Any = None) -> None:
        self._selected.close()
        layer = self.viewer.layers.selection.active
        if layer is not None and not role_of(layer) and not isinstance(layer, Image):
            emitter = layer.events.paint if isinstance(layer, Labels) else layer.events.data
            listen(self._selected, emitter, self._on_drawing)

    def _on_drawing(self, event: Any) -> None:
        if event.source not in self.layers.values():
            self.drew.emit()

    def _aim_brush(self, _event: Any = None) -> None:
        """A label that is painted anew is an object on the slice or volume that is worked on."""
        if (mirror := self.mirror) is not None and self.layers["image"] is not None:
            with suppress(ValueError):
                mirror.aim(self.plane().axes)

    def top_image(self) -> Image | None:
        """The active image, or else the topmost that is visible, or else the topmost."""
        layers = self.viewer.layers
        images = [layer for layer in layers if isinstance(layer, Image)]
        images.sort(key=lambda layer: (layer is layers.selection.active, layer.visible))
        return images[-1] if images else None

    def configure(self, settings: Settings, volume: bool) -> None:
        self.settings, self.volume = settings, volume
        self._aim_brush()
        self.options_changed.emit()

    def plane(self) -> LayerPlane:
        return LayerPlane.shown(self.viewer, self.image, self.volume and self.image.ndim > 2)

    def own(self, role: str) -> Layer | None:
        """The topmost layer that the plugin made for this role and this image."""
        return next((k for k in reversed(self.owned()) if role_of(k) == role), None)

    def owned(self) -> list[Layer]:
        image = self.layers["image"]
        if image is None:
            return []
        layers = self.viewer.layers
        members, ours = channels.members_of(image, layers), filter(role_of, layers)
        return [k for k in ours if owner_of(k, layers) in members and fits(k, image)]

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
        mirror.lay_on(self.empty_document())
        if mirror is not known:
            made_for(mirror.layer, self.image)
            self._aim_brush()
            self.chosen.emit("objects")
        return mirror

    def show_on_top(self, layer: Layer) -> None:
        """Make a layer visible, also where the image was put over it."""
        layers = self.viewer.layers
        if layers.index(layer) < max(map(layers.index, self.channels)):
            layers.move(layers.index(layer), len(layers))
        if not layer.visible:
            layer.visible = True

    def run(self, task: Task) -> None:
        self.require_idle()
        self.runner.start(task)

    def solve(
        self,
        title: str,
        document: Document,
        run: Job,
        done: Callable,
        show: Callable | None = None,
        keeps: bool = True,
    ) -> Task:
        """Start a run of `solving`. `done` gets its entries, and those that can be accepted.

        `show` gets the run's news in place of the progress bar. `keeps` is as for `Task`.
        """

        def job(stop: Event) -> Generator[Any, None, tuple]:
            solved = yield from run(stop)
            return solved, document.prepare(solved)

        tell = show or (lambda news: self.progressed.emit(*news))
        task = Task(title, job, lambda pair: done(*pair), tell, writes=True, keeps=keeps)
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
