"""The panel: three numbered steps, each with only the controls that can be used now."""

from collections.abc import Callable
from functools import partial
from typing import Any

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QCheckBox, QLabel, QMessageBox, QTabBar, QWidget

from ...batch.item import State
from ...core.words import count
from ...document import tracking
from ...document.editor import Change
from ..dialogs import plain
from ..editing.bench import Bench
from ..editing.tools import INSTRUCTIONS
from ..layers.calibration import take_as_time
from ..layers.placement import aligned, full_data, grid_shape, unit_of
from ..layers.roles import place_on
from . import more
from .controls import button, column, menu_button, row, stand_out, tool_button, unfocused
from .images import ImageList
from .method import Method
from .results import Results
from .side_views import SideViews
from .source import Source
from .status import Status

FIND, CORRECT, RESULTS = range(3)
_DRAWING = ("click", "curve", "landmarks", "strokes", "background")
_CORRECTING = ("add or remove", "edit", "split", "merge", "select")
_LINKING = ("link", "cut", "divide")
_NO_IMAGE = "Open an image or a folder, or try File > Open Sample > Convex."
_SLIDE = "Zoom in and draw a region, or search all the tissue. For one object, take Click."
_MOVIE = "Press Track all. To show what to look for, first outline a few objects with Click."
_FIRST = "Press Find all. For one object, take Click and click inside it."
_STYLE = (
    "QTabBar::tab { padding: 6px 4px; border: none; border-bottom: 3px solid transparent; "
    "background: none; font-weight: bold; } "
    "QTabBar::tab:selected { border-bottom-color: #2a8fdd; color: #2a8fdd; }"
)


class Steps:
    def __init__(self, bench: Bench) -> None:
        self._bench, self._space = bench, (space := bench.space)
        self.source, self.method = Source(space, bench.folder), Method(space)
        self.results, self.images = Results(bench), ImageList(space, bench.folder)
        self.status, self.sides = Status(space), SideViews(space)
        self.tabs = unfocused(QTabBar(), "Find objects, correct them, and take the results.")
        for title in ("1  Find", "2  Correct", "3  Results"):
            self.tabs.addTab(title)
        self.tabs.setStyleSheet(_STYLE)
        self.tabs.setDrawBase(False)
        self.tabs.setUsesScrollButtons(False)
        self.volume = unfocused(QCheckBox("Whole volume"), "Find 3D objects, not those of a slice.")
        self.buttons = buttons = self._buttons() | self.source.buttons | self.results.buttons
        for name in ("track all", "find all", "find rest", "region"):
            buttons[name].setMinimumHeight(34)

        def line(*names: str) -> QWidget:
            return row(*map(buttons.__getitem__, names))

        self._rows = {
            "find": line("track all", "find all", "find rest", "region"),
            "changed": line("keep", "afresh"),
            "caption": QLabel(),
            "drawing": line(*_DRAWING),
            "correcting": line(*_CORRECTING),
            "linking": line(*_LINKING, "track again"),
            "draft": line("accept", "alternative", "each", "discard"),
            "stack": row(self.volume, buttons["follow"]),
            "edits": line("review", "delete", "undo", "train"),
            "onward": line("retry", "results"),
            "menus": row(self.method.menu, buttons["more"]),
        }
        self._rows["menus"].layout().setStretch(0, 1)
        self._rows["menus"].layout().setAlignment(buttons["more"], Qt.AlignmentFlag.AlignRight)
        source, self._room = self.source, QWidget()
        top = self.tabs, self.status, source.start, source.top, source.details
        grow = self.results.native, self.images.native, self._room
        parts = (
            *top,
            *self._rows.values(),
            self.method.form,
            self.status.progress,
            self.sides,
            *grow,
            self.images.summary,
        )
        self.native = column(*parts)
        self.native.layout().setContentsMargins(4, 2, 4, 2)
        self.native.layout().setSpacing(6)
        for part in grow:
            self.native.layout().setStretchFactor(part, 1)
        self._tool: str | None = None
        """The last tool in hand that acts at once. It comes back after a correction."""
        self._editing = False
        self.tabs.currentChanged.connect(self._on_step)
        self.volume.clicked.connect(lambda volume: space.configure(volume))
        space.chosen.connect(self._on_chosen)
        bench.folder.opened.connect(lambda: self.tabs.setCurrentIndex(FIND))
        bench.folder.shown.connect(self._take_tool_again)
        bench.folder.found.connect(self._go_on)

    def _buttons(self) -> dict[str, Any]:
        bench, space = self._bench, self._space
        folder, actions, annotator = bench.folder, bench.actions, bench.annotator
        rest = "Outline the objects of every image that is not corrected, like those that are."
        plain: dict[str, tuple[str, str, Callable[[], Any]]] = {
            "find all": ("", "Outline every object here, like any of your own.", self._find_all),
            "track all": (
                "Track all",
                "Find the objects of every frame, and link them into tracks with divisions.",
                lambda: self._track(tracking.track_all, diameter=space.diameter),
            ),
            "track again": (
                "Track again",
                "Link the objects as they are now. What you linked, cut or reviewed stays.",
                partial(self._track, tracking.track_again),
            ),
            "region": ("", "Find all then looks only there.", bench.draw_or_clear_region),
            "find rest": ("Find all in the folder", rest, folder.find_all),
            "retry": ("", f"{rest} Use it after corrections or Train.", self._find_again),
            "keep": ("Keep the outlines", "Measure them here.", partial(folder.decide, True)),
            "afresh": ("Start afresh", "Set the outlines aside.", partial(folder.decide, False)),
            "accept": ("Accept (W)", "Keep this outline as an object.", annotator.accept),
            "alternative": (
                "Another outline (O)",
                "Show another structure that the drawing could mean.",
                actions.next_alternative,
            ),
            "each": ("One object each", "Outline each point, shape or label.", self._outline_each),
            "discard": ("Discard (Q)", "Clear the outline and the drawing.", annotator.discard),
            "follow": (
                "Follow through frames",
                "Follow the drawn object, or the selected ones, along the slider.",
                bench.follow,
            ),
            "review": (
                "Review (J)",
                "Go to the least certain unchecked object.",
                bench.review.step,
            ),
            "delete": ("Delete", "Remove the selected objects.", bench.delete),
            "undo": ("Undo", "Take back the last change to the objects.", bench.undo),
            "train": ("Train", "Teach a model from your corrected objects.", bench.trainer.train),
            "results": (
                "Show the results",
                "Go to the table and the exports.",
                partial(self.tabs.setCurrentIndex, RESULTS),
            ),
        }
        buttons = {name: button(space, *parts) for name, parts in plain.items()}
        for tool in (*_DRAWING, *_CORRECTING, *_LINKING):
            buttons[tool] = tool_button(
                space, tool, INSTRUCTIONS[tool], partial(bench.tools.take, tool)
            )
        choices = lambda: more.choices(bench, self.native, self._track_masks)  # noqa: E731
        return buttons | {"more": menu_button(space, "More", "What is rarely needed.", choices)}

    def refresh(self) -> None:
        """Show the controls that suit the step and the state of the work."""
        bench, space, buttons, rows = self._bench, self._space, self.buttons, self._rows
        self._follow_correction()
        step, folder, image = self.tabs.currentIndex(), bench.folder, space.layers["image"]
        draft, offer, tool = bench.annotator.draft, bench.annotator.offer, bench.tools.in_hand()
        objects = len(space.view.editor.document.objects) if space.view and image else 0
        in_folder, tuning = folder.in_use, self.method.unfolded and step != RESULTS
        changed = bool(in_folder and folder.current and folder.current.state == State.CHANGED)
        working = image is not None and step != RESULTS and not tuning
        finding, correcting = working and step == FIND, working and step == CORRECT
        drafting = bool(draft or offer)
        to_do = in_folder and bool(folder.require().having(State.UNTOUCHED))
        frames = [*bench.frame_axes().values()]
        movie = "T" in frames
        slide, region = finding and space.is_slide, bench.actions.has_region
        for part, shown in {
            self.source.start: image is None and not in_folder,
            self.source.top: step != RESULTS and (finding or (in_folder and image is None)),
            self.source.details: finding,
            rows["find"]: finding and not (drafting or changed),
            rows["changed"]: working and changed and not drafting,
            rows["caption"]: working,
            rows["drawing"]: finding or (correcting and drafting),
            rows["correcting"]: correcting and not drafting,
            rows["linking"]: correcting and movie and not drafting,
            rows["draft"]: drafting,
            rows["stack"]: finding and image.ndim > 2,
            rows["edits"]: correcting and not drafting,
            rows["onward"]: correcting and not (drafting or changed),
            rows["menus"]: working or tuning,
            self.method.menu: step == FIND or drafting or tuning,
            self.method.form: tuning,
            self.results.native: step == RESULTS,
            self.images.native: folder.folder is not None and step != RESULTS and not tuning,
            self.images.summary: folder.folder is not None,
            self._room: step != RESULTS and (folder.folder is None or tuning),
            buttons["track all"]: movie or (len(frames) == 1 and image.ndim == 3),
            self.volume: not movie or len(frames) > 1 or space.volume,
            buttons["find rest"]: in_folder,
            buttons["region"]: slide or region,
            buttons["retry"]: in_folder or space.model is not None,
            buttons["click"]: not drafting,
            buttons["background"]: tool in ("strokes", "background"),
            buttons["alternative"]: not offer,
            buttons["discard"]: not offer,
            buttons["each"]: bool(offer),
            buttons["follow"]: bool(frames),
        }.items():
            part.setVisible(shown)
        like = (
            f", about {space.diameter:g} {unit_of(image)} wide" if space.diameter and image else ""
        )
        where = "in the region" if region else "on the tissue" if slide else ""
        here = f"Find all {where}".strip() if where or not in_folder else "In this image"
        buttons["find all"].setText(("In this frame" if movie else here) + like)
        buttons["region"].setText("Clear the region" if region else "Draw a region")
        buttons["retry"].setText("Find all in the rest" if in_folder else "Find all again")
        rows["caption"].setText(self._caption(finding, drafting))
        objects = len(folder.table) if self.results.of_folder else objects
        self.tabs.setTabText(RESULTS, "3  Results" + f" ({objects:,})" * bool(objects))
        for name in (*_DRAWING, *_CORRECTING, *_LINKING):
            buttons[name].setChecked(name == tool)
        if image is not None and not self._editing:
            self._tool = bench.tools.pointer.tool
        self.volume.setChecked(space.volume)
        buttons["delete"].setEnabled(bool(space.selection))
        buttons["train"].setEnabled(bench.trainer.lane.idle)
        for name in ("open image", "open folder", "accept", "find rest"):
            stand_out(buttons[name], True)
        stand_out(buttons["find all"], not (in_folder or movie))
        stand_out(buttons["track all"], movie and not in_folder)
        stand_out(buttons["retry"], to_do)
        stand_out(buttons["results"], not to_do)
        for part in (self.source, self.images, self.status):
            part.refresh()
        self.method.refresh(draft.prompt if draft else None)
        self.results.refresh(step == RESULTS)
        self.sides.show(bench.annotator.preview.shown if step != RESULTS else None)

    def _caption(self, finding: bool, drafting: bool) -> str:
        chosen, view = self._bench.trainer.models.chosen, self._space.view
        if drafting:
            return "Add to the drawing, or accept it:"
        if finding:
            return (
                "Or outline one object:" if chosen is None else "With your model. Or outline one:"
            )
        objects = count(len(view.editor.document.objects) if view else 0, "object")
        if "link_certainty" in (rows := self._bench.display.table.rows):
            objects = count(rows.label.nunique(), "track")
        return f"Correct the {objects}:"

    def _take_tool_again(self) -> None:
        if self._tool and self._space.layers["image"] and self.tabs.currentIndex() != RESULTS:
            self._bench.tools.take(self._tool, quietly=True)

    def _follow_correction(self) -> None:
        """Hand over Landmarks for an object that is being edited, and then the earlier tool."""
        draft, tools = self._bench.annotator.draft, self._bench.tools
        editing, before = bool(draft and draft.corrects), self._editing
        self._editing = editing
        if editing == before or self._space.viewer.dims.ndisplay == 3:
            return
        if editing and self.tabs.currentIndex() == RESULTS:
            self.tabs.setCurrentIndex(CORRECT)
        if not editing:
            self._take_tool_again()
        elif tools.in_hand() not in _DRAWING[1:]:
            tools.take("landmarks", quietly=True)

    def _find_all(self) -> None:
        def done(change: Change) -> None:
            if change.objects and self._go_on():
                self._space.say(f"{change.message} {INSTRUCTIONS['add or remove']}")
            self._bench.review.restart()

        self._bench.actions.find_all(done)

    def _track(self, command: Callable[..., Any], **more: Any) -> None:
        def done(change: Change) -> None:
            if change.objects and not change.warns:
                self._go_on()
                self._space.say(f"{change.message} Review goes to the least certain links first.")
            self._bench.review.restart()

        if self._is_movie():
            self._bench.actions.track(command, done, **more)

    def _is_movie(self) -> bool:
        """Whether it has a time axis, or else the user says that its slider is one."""
        space, axes = self._space, self._bench.frame_axes()
        if "T" in axes.values():
            return True
        if len(axes) != 1:
            raise ValueError("No slider moves through time. Untick Whole volume, or open a movie.")
        question = (
            f"'{space.image.name}' does not say that its planes are frames in time. They may be "
            "slices in depth, which cannot be tracked. Are they frames in time?"
        )
        answer = QMessageBox.question(self.native, "Track all", plain(question))
        if agreed := answer == QMessageBox.StandardButton.Yes:
            take_as_time(space.viewer, space.image, next(iter(axes)))
        return agreed

    def _track_masks(self, layer: Any) -> None:
        if grid_shape(layer) == grid_shape(image := self._space.image) and not aligned(
            layer, image
        ):
            place_on(layer, image)  # masks are seldom saved with a pixel size
        self._track(tracking.track_masks, masks=full_data(layer))

    def _find_again(self) -> None:
        self._bench.folder.find_all() if self._bench.folder.in_use else self._find_all()

    def _outline_each(self) -> None:
        if (offer := self._bench.annotator.offer) is not None:
            self._bench.actions.outline_each(offer[1])

    def _go_on(self) -> bool:
        """After Find all, go to the second step and hand over its first tool."""
        bench, space = self._bench, self._space
        free = self.tabs.currentIndex() == FIND and not (bench.annotator.draft or space.runner.task)
        if free := free and space.layers["image"] is not None and space.viewer.dims.ndisplay == 2:
            self.tabs.setCurrentIndex(CORRECT)
        return free

    def _on_step(self, step: int) -> None:
        """A tool whose button is out of sight must not stay in hand."""
        space, tools = self._space, self._bench.tools
        tools.pointer.put_down()
        space.touch()
        if space.layers["image"] is None or self._bench.annotator.draft:
            return
        if step == CORRECT and space.viewer.dims.ndisplay == 2:
            space.attempt(tools.take, "add or remove")
        elif step != CORRECT:
            space.say(
                self._first()
                if step == FIND
                else "Click a row to see its object. Analyse adds rules and classes."
            )

    def _first(self) -> str:
        if "T" in self._bench.frame_axes().values():
            return _MOVIE
        return _SLIDE if self._space.is_slide else _FIRST

    def _on_chosen(self, role: str) -> None:
        if role == "image":
            self._space.say(_NO_IMAGE if self._space.layers["image"] is None else self._first())
            if not self._bench.folder.moving:
                self.tabs.setCurrentIndex(FIND)
