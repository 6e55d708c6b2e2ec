"""The dock widget: it lays out the panels, and connects them to the viewer while it is docked."""

from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import Any

import napari
from magicgui.widgets import Container, PushButton
from qtpy.QtWidgets import QLabel, QOpenGLWidget, QSizePolicy

from ..core.prompts import Prompt
from ..core.settings import model_name
from ..document.solving import warm_up
from . import many
from .annotator import FIRST_STEP, Annotator
from .controls import Scroller, SettingsForm, column, row, unfocused
from .image_panel import ImagePanel
from .placement import full_data
from .prompt_panel import PromptPanel
from .results_panel import ResultsPanel
from .runner import Later, Task
from .status import Status
from .tools import Tools, bind, listen
from .workspace import Workspace

_NO_IMAGE = "Open an image, or try File > Open Sample > Convex."
_PARAMETERS = "Show the parameters of the paper's force. The adaptive force has none."


class ConvexWidget(Container):
    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        super().__init__(labels=False)
        # napari's proxy wraps each layer anew on every access, which is slow and hides identity.
        self.space = space = Workspace(getattr(viewer, "__wrapped__", viewer))
        self.annotator, self.tools = Annotator(space), Tools(space)
        self.form, self.status, self.model = SettingsForm(), Status(space), QLabel()
        self.images = ImagePanel(space)
        self.results = ResultsPanel(space, self.annotator)
        self.prompts = PromptPanel(
            space, self.annotator, self.tools, lambda: self.results.table.selected
        )
        self._prompt: Prompt | None = None
        self._viewer_links: ExitStack | None = None
        self._wrote = self._view_changed = False
        self._lay_out()
        # Edits arrive in bursts, and from within napari's own mouse handlers.
        self._later = Later(self.native, self._refresh)
        self._wire()
        self._on_prompt(None)
        self._attach()

    @property
    def idle(self) -> bool:
        """Whether every edit and request has been dealt with."""
        return not (self.space.runner.task or self._later.pending or self.results.later.pending)

    def _lay_out(self) -> None:
        shown = self.form.controls
        shown["convex"].text = "Convex prior"
        folded = self.form.folded(("convex", "boundary", "force"))
        folded.native.setHidden(True)
        self.unfold = unfocused(PushButton(text="Parameters…", tooltip=_PARAMETERS))
        self.unfold.native.setCheckable(True)
        self.unfold.native.toggled.connect(folded.native.setVisible)
        page = column(
            self.images,
            self.prompts,
            self.status,
            row(shown["convex"], QLabel("  Outline on"), shown["boundary"]),
            row(QLabel("Model"), shown["force"], self.model, self.unfold),
            folded,
            self.results,
        )
        page.layout().setStretch(page.layout().count() - 1, 1)
        page.layout().setContentsMargins(4, 2, 4, 2)
        self.prompts.native.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)
        self.margins = (0, 0, 0, 0)
        self.native.layout().addWidget(Scroller(page))

    def _wire(self) -> None:
        space = self.space
        space.chosen.connect(self._on_chosen)
        space.listed.connect(self._on_listed)
        space.moved.connect(self._on_moved)
        space.options_changed.connect(self._on_options)
        space.runner.changed.connect(self._on_task)
        self.tools.edited.connect(self._schedule)
        self.annotator.prompt_read.connect(self._on_prompt)
        self.annotator.cleared.connect(self.tools.forget_strokes)
        self.form.changed.connect(self._on_form)
        self.prompts.live.changed.connect(self._on_mode)
        self.prompts.watch.changed.connect(self._on_mode)
        self.prompts.native.currentChanged.connect(self._on_tab)
        self.native_parent_changed.connect(self._on_parent)
        self.native.destroyed.connect(space.runner.forget)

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
        image = space.layers["image"]
        kind = ("uint8", False) if image is None else (full_data(image).dtype, image.rgb)
        space.run(Task("Preparing", partial(warm_up, *kind), lambda _: None))

    def _keys(self) -> dict[str, Callable[[], None]]:
        return {
            "G": self._segment,
            "W": self.annotator.accept,
            "Q": self.annotator.discard,
            "K": lambda: self.results.pick_at(self.space.viewer.cursor.position),
            "Control-Z": self._undo,
            "Control-Shift-Z": partial(self._undo, True),
        }

    def _segment(self) -> None:
        if self.prompts.many:
            many.segment_all(self.space)
        else:
            self.annotator.segment()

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
        if role != "objects":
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
        self._on_prompt(self._prompt)
        self._on_view()

    def _on_tab(self, _index: int) -> None:
        self.space.say(many.FIRST_STEP if self.prompts.many else FIRST_STEP)
        self._on_mode()

    def _on_mode(self, *_: Any) -> None:
        self.annotator.watch = self.prompts.watch.value
        self.annotator.set_live(self.prompts.live.value, paused=self.prompts.many)
        self._schedule()

    def _on_prompt(self, prompt: Prompt | None) -> None:
        self._prompt = prompt
        parts = [getattr(prompt, name, None) is not None for name in ("landmarks", "scribbles")]
        self.model.setText(model_name(self.space.settings, *parts).removeprefix("adaptive"))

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
            self.space.attempt(self.annotator.refresh)
        self.prompts.show_tool()
        if self._view_changed:
            self._view_changed = False
            self.prompts.show_axes()
            self.space.attempt(self.annotator.preview.redraw)
            self.space.attempt(self.results.follow_slice)
