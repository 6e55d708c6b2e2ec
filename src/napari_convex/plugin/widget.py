"""The dock widget: it lays out the panels, and connects them to the viewer while it is docked."""

from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import Any

import napari
from magicgui.widgets import Container
from qtpy.QtWidgets import QLabel, QOpenGLWidget

from ..document.entry import Entry
from ..document.warming import warm_up
from . import many
from .annotator import FIRST_STEP, Annotator
from .controls import Scroller, SettingsForm, column, row, toggle
from .diameter import Diameter
from .folder_panel import FolderPanel
from .image_panel import ImagePanel
from .layers import KINDS
from .model_menu import ModelMenu
from .parameters import Parameters
from .placement import full_data
from .prompt_panel import PromptPanel
from .results_panel import ResultsPanel
from .runner import Later, Task
from .status import Status
from .tools import Tools, bind, listen
from .trainer import Trainer
from .workspace import Workspace

_NO_IMAGE = "Open an image or a folder, or try File > Open Sample > Convex."
_PARAMETERS = "Show the model's parameters and the choice of layers, in place of the table."


class ConvexWidget(Container):
    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        super().__init__(labels=False)
        # napari's proxy wraps each layer anew on every access, which is slow and hides identity.
        self.space = space = Workspace(getattr(viewer, "__wrapped__", viewer))
        self.annotator, self.tools = Annotator(space, lambda: self.folder.earlier()), Tools(space)
        self.form, self.status = SettingsForm(), Status(space)
        self.model = ModelMenu(space, self.form)
        self.images = ImagePanel(space)
        diameter = Diameter(space)
        self.folder: FolderPanel = FolderPanel(space, self.images, self.model, diameter)
        self.results = ResultsPanel(space, self.annotator)
        self.prompts = PromptPanel(
            space,
            self.annotator,
            self.tools,
            self.model,
            diameter,
            lambda: self.results.table.selected,
            self.results.pick,
        )
        self.trainer = Trainer(space, self.folder, self.prompts.buttons["finished"])
        self._viewer_links: ExitStack | None = None
        self._wrote = self._view_changed = self._held_up = False
        self._lay_out()
        # Edits arrive in bursts, and from within napari's own mouse handlers.
        self._later = Later(self.native, self._refresh)
        self._wire()
        self._attach()

    @property
    def idle(self) -> bool:
        """Whether every edit and request has been dealt with."""
        return not (self.space.runner.task or self._later.pending or self.results.later.pending)

    def _lay_out(self) -> None:
        prompts, buttons = self.prompts, self.prompts.buttons | self.results.buttons
        layers = {role.capitalize(): prompts.menus[role] for role in KINDS}
        layers["Finished region"] = prompts.menus["finished"]
        layers["Write to"] = self.images.result
        drawing = {one.text: one for one in (prompts.live, prompts.watch)}
        self.parameters = Parameters(self.form, {"While drawing": drawing, "Layers": layers})
        self.unfold = toggle("Parameters", _PARAMETERS, self._show_parameters)
        page = column(
            self.folder,
            self.images,
            row(QLabel("Model"), self.model.menu, self.unfold),
            self.model.note,
            self.trainer,
            prompts,
            row(*(buttons[name] for name in ("accept", "other", "discard", "undo"))),
            self.annotator.preview.sides,
            self.status,
            self.parameters,
            self.results,
        )
        for last in (1, 2):
            page.layout().setStretch(page.layout().count() - last, 1)
        page.layout().setContentsMargins(4, 2, 4, 2)
        self.margins = (0, 0, 0, 0)
        self.native.layout().addWidget(Scroller(page))

    def _show_parameters(self, shown: bool) -> None:
        hidden, visible = (self.results, self.parameters)[:: 1 if shown else -1]
        hidden.native.hide()
        visible.native.show()

    def _wire(self) -> None:
        space = self.space
        space.chosen.connect(self._on_chosen)
        space.listed.connect(self._on_listed)
        space.moved.connect(self._on_moved)
        space.options_changed.connect(self._on_options)
        space.edited.connect(self._schedule)
        space.runner.changed.connect(self._on_task)
        self.tools.edited.connect(self._schedule)
        self.folder.chosen_object.connect(self.results.go_to_object)
        self.results.picking.connect(self._on_picking)
        self.model.changed.connect(self._schedule)
        self.annotator.cleared.connect(self.tools.forget_strokes)
        self.form.changed.connect(self._on_form)
        self.prompts.live.changed.connect(self._on_mode)
        self.prompts.watch.changed.connect(self._on_mode)
        self.prompts.native.currentChanged.connect(self._on_tab)
        self.native_parent_changed.connect(self._on_parent)
        self.native.destroyed.connect(space.runner.forget)
        self.native.destroyed.connect(self.trainer.cancel)

    def _attach(self) -> None:
        space, viewer = self.space, self.space.viewer
        self._viewer_links = links = ExitStack()
        for emitter, callback in (
            (viewer.layers.events.inserted, space.on_inserted),
            (viewer.layers.events.removing, self._on_removing),
            (viewer.layers.events.removed, space.on_removed),
            (viewer.layers.events.renamed, self._on_listed),
            (viewer.layers.events.reordered, self._on_listed),
            (viewer.layers.selection.events.active, self._schedule),
            (viewer.dims.events.point, self._on_view),
            (viewer.dims.events.order, self._on_view),
            (viewer.dims.events.ndisplay, self._on_view),
            (viewer.scene.camera.events.zoom, self.annotator.preview.keep_width),
        ):
            listen(links, emitter, callback)
        space.attach(links)
        for key, action in self._keys().items():
            bind(links, viewer, key, partial(space.attempt, action))
        for part in (self.tools, self.images, self.results):
            links.enter_context(part.links)
        for later in (self._later, self.results.later):
            links.callback(later.stop)
        links.callback(self.annotator.reset)
        links.callback(space.runner.abandon)
        space.layers["image"] = None
        space.choose("image", space.top_image())
        self._on_chosen("image")
        self.folder.attach(links)
        image = space.layers["image"]
        kind = ("uint8", False) if image is None else (full_data(image).dtype, image.rgb)
        space.run(Task("Preparing", partial(warm_up, *kind), lambda _: None))

    def _keys(self) -> dict[str, Callable[[], None]]:
        return {
            "G": self.prompts.segment,
            "W": self.prompts.accept,
            "Q": self.prompts.discard,
            "O": self.prompts.other_reading,
            "K": lambda: self.results.pick_at(self.space.viewer.cursor.position),
            "Control-Z": self._undo,
            "Control-Shift-Z": partial(self._undo, True),
            **self.results.review.keys(),
            **self.folder.keys(),
        }

    def _undo(self, redo: bool = False) -> None:
        if not self.tools.undo_stroke(redo):
            self.results.undo(redo)

    def _on_parent(self, parent: Any) -> None:
        """Closing the dock only takes the widget out of it."""
        if self.native.parent() is not None:
            if self._viewer_links is None:
                self._attach()
        elif self._viewer_links is not None:
            links, self._viewer_links = self._viewer_links, None
            links.close()

    def _on_chosen(self, role: str) -> None:
        if role == "image":
            self.annotator.reset()
            self.images.watch()
            step = many.FIRST_STEP if self.prompts.many else FIRST_STEP
            self.space.say(_NO_IMAGE if self.space.layers["image"] is None else step)
        if role in ("image", "objects"):
            self.results.watch()
        self.tools.watch(partial(self.space.attempt, self._undo))
        self._on_listed()
        self._on_view()

    def _on_removing(self, _event: Any) -> None:
        """napari flushes OpenGL when a layer goes, in whichever context is current.

        After this dock was repainted that is not the canvas's, and a later frame would crash.
        """
        window = self.native
        while window.parentWidget() is not None:
            window = window.parentWidget()
        for canvas in window.findChildren(QOpenGLWidget):
            canvas.makeCurrent()

    def _on_listed(self, _event: Any = None) -> None:
        for menu in (self.images.image, self.images.result, *self.prompts.menus.values()):
            menu.refresh()

    def _on_moved(self) -> None:
        self.results.later.start()
        self._on_view()

    def _on_form(self) -> None:
        self.space.attempt(lambda: self.space.configure(self.form.value, self.space.volume))

    def _on_options(self) -> None:
        self.form.show(self.space.settings)
        with self.images.scope.changed.blocked():
            self.images.scope.value = self.space.volume
        self.parameters.show_rows()
        self.model.show()
        self._on_view()

    def _on_tab(self, _index: int) -> None:
        self.space.say(many.FIRST_STEP if self.prompts.many else FIRST_STEP)
        self._on_mode()

    def _on_mode(self, *_: Any) -> None:
        self.annotator.outliner.watch = self.prompts.watch.value
        self.annotator.set_live(self.prompts.live.value, paused=self.prompts.many or self._held_up)
        self._schedule()

    def _on_picking(self, entry: Entry) -> None:
        """An object is corrected with the tools for one object, under its own model."""
        self.prompts.native.setCurrentIndex(0)
        self.model.take_up(entry)

    def _follow_prompts(self) -> None:
        """Draw no outline while the prompts would run another model than the chosen one."""
        self.model.show()
        lack = "" if self.prompts.many else self.model.lack()
        if bool(lack) != self._held_up:
            self._held_up = bool(lack)
            self._on_mode()
            self.space.say(lack or FIRST_STEP, "note" if lack else "hint")
        self.annotator.refresh()

    def _on_task(self) -> None:
        """What was put off during a run is due at its end."""
        runner = self.space.runner
        if runner.task is None and self._viewer_links is not None:
            if self._wrote:
                self._schedule()
            self.results.resume()
        self._wrote = runner.writing

    def _on_view(self, _event: Any = None) -> None:
        self._view_changed = True
        self._schedule()

    def _schedule(self, _event: Any = None) -> None:
        if self._viewer_links is not None:
            self._later.start()

    def _refresh(self) -> None:
        if not self.tools.drawing:
            self.space.attempt(self._follow_prompts)
        self.prompts.show_tool()
        if self._view_changed:
            self._view_changed = False
            self.prompts.show_axes()
            self.space.attempt(self.annotator.preview.redraw)
            self.space.attempt(self.results.follow_slice)
