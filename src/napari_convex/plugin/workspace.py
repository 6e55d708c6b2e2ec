"""What the widget's parts share: the chosen layers and settings, the selection, and the jobs."""

import logging
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from napari.layers import Image, Labels, Layer
from psygnal import Signal

from ..analysis.choices import Analysis
from ..core.settings import Settings, unused
from ..core.source import Source
from ..document import methods
from ..document.document import Document
from ..document.editor import Change, Editor, SoFar
from ..document.entry import Key, Labelled
from ..networks.model import Model
from .jobs.lane import Lane
from .jobs.runner import Later, Runner, Task
from .layers import channels
from .layers.calibration import slice_again, take_from_file
from .layers.covering import reveal
from .layers.drawn import UsedMarks
from .layers.objects import ObjectsView, require_writable, view_of
from .layers.placement import PLACEMENT, LayerPlane, aligned, grid_shape
from .layers.roles import (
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
from .readers import SAVED_WORK, image_layers, notes_on


def listen(stack: ExitStack, emitter: Any, callback: Any) -> None:
    """Connect until `stack` is closed."""
    emitter.connect(callback)
    stack.callback(emitter.disconnect, callback)


class Workspace:
    chosen = Signal(str)
    """The layer for this role is another."""
    changed = Signal()
    """Something that the widget shows may have changed."""
    said = Signal(str, str)
    """A message, and whether it is a "hint", a "note" or an "error"."""

    def __init__(self, viewer: Any) -> None:
        self.viewer = viewer
        self.layers: dict[str, Any] = dict.fromkeys(
            ["image", *KINDS, "finished", "region", "objects"]
        )
        """The layer in use for each role. Layers, not names, so that renaming is harmless."""
        self.settings, self.method, self.volume = Settings(), Settings.force, False
        self.model: Model | None = None
        """The trained model in use. None stands for the built-in one."""
        self.diameter: float | None = None
        self.analysis = Analysis()
        """The rules, classes and the like. A folder keeps them in its set-up."""
        self.used = UsedMarks()
        self.runner, self.lanes = Runner(), list[Lane]()
        self.runner.called.connect(self.attempt)
        self.runner.failed.connect(self.report)
        self.runner.changed.connect(self.touch)
        self._selection: list[Key] = []
        self._waiting: deque[Callable[[], Any]] = deque()
        self._chores: deque[Callable[[], Any]] = deque()
        self._watched = ExitStack()
        self._later = Later(self.runner, self._catch_up)
        self.changed.connect(self._later.start)

    def attach(self, links: ExitStack) -> None:
        """Follow the viewer until `links` is closed."""
        layers, dims = self.viewer.layers, self.viewer.dims
        for emitter, callback in (
            (layers.events.inserted, self._on_inserted),
            (layers.events.removing, self._on_removing),
            (layers.events.removed, self._on_removed),
            (layers.events.renamed, self.touch),
            (dims.events.units, self._on_units),
            (dims.events.order, self._aim_brush),
        ):
            listen(links, emitter, callback)
        for end in (self._watched.close, self._later.stop, self.runner.abandon):
            links.callback(end)
        self._choose_image(self._top_image())

    def touch(self, _event: Any = None) -> None:
        self.changed.emit()

    @property
    def idle(self) -> bool:
        return not (self.runner.task or self._waiting or self._later.pending)

    @property
    def image(self) -> Image:
        if (image := self.layers["image"]) is None:
            raise ValueError("There is no image. Open one first.")
        return image

    @property
    def channels(self) -> list[Image]:
        return channels.channels_of(self.image, self.viewer.layers)

    @property
    def is_slide(self) -> bool:
        """Whether Find all takes the plane that is worked on part by part."""
        try:
            document, at = self.document(), self.plane().at
            return Source.of(document.view(at), None, **document.grid(at)).is_slide
        except ValueError:
            return False

    @property
    def view(self) -> ObjectsView | None:
        """That of the result layer, once there is one."""
        return view_of(self.layers["objects"])

    def document(self) -> Document:
        """The image as it is shown now, with its objects and the chosen settings."""
        ignored = {name: getattr(Settings, name) for name in unused(self.settings)}
        settings = replace(self.settings, **ignored)  # they wait for the force that reads them
        document = channels.document_on(self.image, self.viewer.layers, settings)
        interval = self.analysis.interval() or document.interval
        document = replace(document, model=self.model, interval=interval)
        fitting = self.view and self.view.editor.document.shape == document.shape
        return self.view.editor.describe(document) if self.view and fitting else document

    @property
    def selection(self) -> list[Labelled]:
        objects = self.view.editor.document.objects if self.view else None
        return [*filter(None, map(objects.get, self._selection))] if objects else []

    def select(self, objects: Iterable[Labelled]) -> None:
        self._selection = [one.key for one in objects]
        if self._selection and self.view and self._selection[-1][0] < 2**31:
            self.view.layer.selected_label = self._selection[-1][0]
        self.touch()

    def open(self, path: str | Path, scene: int | None = None, **options: Any) -> list[Image]:
        """Add an image file with the pixel size and axes that the command line reads from it."""
        layers = image_layers(str(path), scene, **options)
        added = [self.viewer.add_image(data, **keywords) for data, keywords, _ in layers]
        if notes := notes_on(added[0].metadata):
            self.say(" ".join(notes), "note")
        return added

    def choose(self, role: str, layer: Layer | None) -> None:
        if layer is self.layers[role]:
            return
        if role == "image" and layer is not None and self._is_channel(layer):
            self.layers[role] = layer  # it was asked for by name, so segment that channel
            channels.search_in([layer], self.channels)
        elif role == "image":
            self._choose_image(layer)
            return
        elif role == "objects" and layer is not None and SAVED_WORK not in layer.metadata:
            self._write_to(layer)
        self.layers[role] = layer
        if role in KINDS and layer is not None:
            self.used.forget(layer)
        self.announce(role)

    def announce(self, role: str) -> None:
        if role in ("image", "objects"):
            self._selection = []
            self._watch()
        self.chosen.emit(role)
        self.touch()

    def _is_channel(self, layer: Image) -> bool:
        return self.layers["image"] is not None and layer in self.channels

    def _choose_image(self, image: Image | None) -> None:
        self.layers["image"] = image
        self.runner.abandon()
        self._waiting.clear()
        if image is not None:
            if take_from_file(self.viewer, image):
                self._chores.append(partial(self._split_channels, image))
            self._place_owned()
            self._chores.append(self._reveal)
        self.layers |= {role: self.own(role) for role in self.layers if role != "image"}
        self.layers["objects"] = self.layers["objects"] or next(iter(self._results()), None)
        self.announce("image")

    def _split_channels(self, image: Image) -> None:
        """napari opens a file's channels as a stack. Work that was begun on that stack keeps it."""
        if image is self.layers["image"] and not self.owned():
            self.open(image.source.path)
            self.viewer.layers.remove(image)

    def _reveal(self) -> None:
        if self.layers["image"] is not None:
            reveal(self.viewer.layers, self.image)

    def _write_to(self, layer: Labels) -> None:
        """Objects belong to one image, or another's pixel size and pixels would measure them."""
        if (owner := known_owner(layer)) in self.viewer.layers and not self._is_for_image(layer):
            raise ValueError(
                f"'{layer.name}' holds the objects of '{owner and owner.name}'. Choose that image, "
                "or a new layer for the result."
            )
        require_writable(layer, grid_shape(self.image), self.image)
        made_for(layer, self.image)
        if view_of(layer) is None:
            empty = channels.document_on(self.image, self.viewer.layers, self.settings)
            ObjectsView(layer, Editor(empty)).read()

    def _is_for_image(self, layer: Layer) -> bool:
        image = self.layers["image"]
        members = [] if image is None else channels.members_of(image, self.viewer.layers)
        return known_owner(layer) in members

    def _results(self) -> list[Layer]:
        return [k for k in self.viewer.layers if view_of(k) and self._is_for_image(k)]

    def _watch(self) -> None:
        """Listen to the image and the objects that are chosen now."""
        self._watched.close()
        if (image := self.layers["image"]) is None:
            return
        for name in PLACEMENT:
            listen(self._watched, getattr(image.events, name), self._on_placement)
        for layer in channels.members_of(image, self.viewer.layers):
            listen(self._watched, layer.events.data, self.touch)
        if view := self.view:
            view.editor.listeners.append(self._on_edited)
            self._watched.callback(view.editor.listeners.remove, self._on_edited)
            view.on_painted = self._tell
            self._aim_brush()

    def _on_edited(self) -> None:
        self._selection = [one.key for one in self.selection]  # a label may be used again
        self.touch()

    def _on_placement(self, event: Any) -> None:
        if event.type in ("scale", "units"):
            for layer in channels.members_of(image := self.image, self.viewer.layers):
                if layer is not image and layer.ndim == image.ndim:
                    setattr(layer, event.type, getattr(image, event.type))
        self._place_owned()
        self.touch()

    def _place_owned(self) -> None:
        """Put the layers that belong to the image where it lies."""
        for layer in dict.fromkeys(self.owned() + self._results()):
            if layer.units != self.image.units or not aligned(layer, self.image):
                place_on(layer, self.image)

    def _on_inserted(self, event: Any) -> None:
        """A new image is the one to work on, and one of our layers is taken up at once."""
        layer, role = event.value, role_of(event.value)
        if isinstance(layer, Image) and self._is_channel(layer):
            self._watch()
        elif isinstance(layer, Image) and not self.runner.writing:
            self._choose_image(layer)
        elif role in self.layers and layer in self.owned():
            self.attempt(self.choose, role, layer)
        self.touch()

    def _on_removing(self, event: Any) -> None:
        """An image's layers pass to its other channels, or go with it. Its objects stay."""
        layers = self.viewer.layers
        if isinstance(image := layers[event.index], Image):
            heirs = [k for k in channels.members_of(image, layers) if k is not image]
            for layer in (k for k in layers if belongs_to(k, layers) is image):
                if heirs:
                    made_for(layer, heirs[0])
                elif role_of(layer) not in (None, "objects"):
                    self._chores.append(lambda k=layer: k in layers and layers.remove(k))  # type: ignore[misc]

    def _on_removed(self, event: Any) -> None:
        for role in [role for role, layer in self.layers.items() if layer is event.value]:
            if role == "objects":
                self.runner.abandon()
            if role != "image":
                self.choose(role, None)
            elif others := channels.members_of(event.value, self.viewer.layers):
                self.layers["image"] = others[0]
                self.announce("image")
            else:
                self._choose_image(self._top_image())
        self.touch()

    def _on_units(self, _event: Any) -> None:
        self._chores.append(partial(slice_again, self.viewer))
        self.touch()

    def _catch_up(self) -> None:
        """Change the list of layers only once napari has finished with it. Then run what waits."""
        while self._chores:
            self.attempt(self._chores.popleft())
        while self._waiting and not self.runner.writing:
            self.attempt(self._waiting.popleft())

    def _aim_brush(self, _event: Any = None) -> None:
        """A label that is painted anew is an object on the slice or volume that is worked on."""
        if (view := self.view) is not None:
            with suppress(ValueError):
                view.axes = self.plane().axes

    def _top_image(self) -> Image | None:
        """The active image, or else the topmost that is visible, or else the topmost."""
        layers = self.viewer.layers
        images = [layer for layer in layers if isinstance(layer, Image)]
        images.sort(key=lambda layer: (layer is layers.selection.active, layer.visible))
        return images[-1] if images else None

    def configure(self, volume: bool | None = None, method: str = "", **settings: Any) -> None:
        """Change some of the settings. A method sets the force, and another force the method."""
        settings |= {"force": methods.force_of(method)} if method else {}
        self.settings = replace(self.settings, **settings)
        fitting = methods.force_of(self.method) == self.settings.force
        self.method = method or (self.method if fitting else self.settings.force)
        self.volume = self.volume if volume is None else volume
        self._aim_brush()
        self.touch()

    def analyse(self, **changes: Any) -> None:
        self.analysis = replace(self.analysis, **changes)
        self.touch()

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

    def ensure(self, role: str) -> Any:
        """The layer in use for this role; if there is none, one of ours."""
        layer = self.layers.get(role)
        if layer is None and role != "objects":
            layer = self.own(role)
        if layer is None:
            layer = new_layer(role, self.image)
            if role == "objects":
                ObjectsView(layer, Editor(self.document()))
            add_quietly(self.viewer, layer)
        if role in self.layers:
            self.choose(role, layer)
        return layer

    def open_view(self) -> ObjectsView:
        """The view to write to, on a new layer if none is chosen."""
        if (view := view_of(layer := self.ensure("objects"))) is None:
            self._write_to(layer)
            self.announce("objects")
        require_writable(layer, grid_shape(self.image), self.image)
        return view or self.open_view()

    def show_on_top(self, layer: Layer) -> None:
        """Make a layer visible, also where the image was put over it."""
        layers = self.viewer.layers
        if layers.index(layer) < max(map(layers.index, self.channels)):
            layers.move(layers.index(layer), len(layers))
        if not layer.visible:
            layer.visible = True

    def lane(self, title: str) -> Lane:
        """A thread for long jobs. With a title, the status line shows them and can cancel them."""
        self.lanes.append(lane := Lane(title))
        lane.changed.connect(self.touch)
        return lane

    def run(self, task: Task) -> None:
        self.require_idle()
        self.runner.start(task)

    def in_turn(self, request: Callable[[], Any]) -> None:
        """Make a request once the earlier ones are done, so that quick clicks are not lost."""
        self._waiting.append(request)
        self._later.start()

    def do(self, command: Callable[..., Change], *arguments: Any) -> None:
        """Run a quick command on the document."""
        self.require_idle()
        self.commit(command(self.document(), *arguments))

    def start(
        self,
        title: str,
        command: Callable[..., Any],
        then: Callable[[Change], Any] = lambda change: None,
        keeps: bool = False,
    ) -> None:
        """Run a command, which takes the document and `stop`, in the background. See `Task`."""
        shown = document = self.document()

        def show(change: Change) -> None:
            """What a command shows on its way, and its end, are one step to undo."""
            nonlocal shown
            begun = shown is not document
            self.commit(replace(change, before=shown) if begun else change, begun)
            shown = change.after

        def on_news(news: tuple) -> None:
            if isinstance(news, SoFar) and news.change.after is not shown:
                show(news.change)
            self.runner.progressed.emit(news[0], news[1], False)

        def done(change: Change) -> None:
            show(change)
            then(change)

        job = lambda stop: command(document, stop=stop)  # noqa: E731
        self.run(Task(title, job, done, on_news if keeps else None, writes=True, keeps=keeps))

    def commit(self, change: Change, continues: bool = False) -> None:
        if change.after is not change.before:
            (view := self.open_view()).commit(change, continues)
            self.show_on_top(view.layer)
            if any(change.before.objects.get(one.key) is None for one in change.objects):
                view.searched = change.after.segment_on
        self._tell(change)

    def _tell(self, change: Change) -> None:
        if change.message:
            self.say(change.message, "note" if change.warns else "hint")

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
