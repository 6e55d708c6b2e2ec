"""The middle of the widget: the tools and buttons for one object, and for many."""

from collections.abc import Callable
from functools import partial
from typing import Any

from magicgui.widgets import CheckBox
from napari.layers import Labels, Points, Shapes
from qtpy.QtWidgets import QSizePolicy, QTabWidget, QWidget

from ..document.entry import Labelled
from . import finding, many
from .annotator import Annotator
from .controls import LayerMenu, button, column, menu, row, unfocused
from .diameter import Diameter
from .drawing import editable, erase
from .drawn import marks_in
from .following import follow
from .layers import KINDS
from .model_menu import ModelMenu
from .tools import TOOLS, Tools
from .workspace import Workspace


class PromptPanel:
    def __init__(
        self,
        space: Workspace,
        annotator: Annotator,
        tools: Tools,
        model: ModelMenu,
        diameter: Diameter,
        selected: Callable[[], Labelled | None],
        pick: Callable[[], None],
    ) -> None:
        self._space, self._annotator, self._tools = space, annotator, tools
        self._model, self._selected, self._pick = model, selected, pick
        self.buttons: dict[str, Any] = {}
        self.menus = {
            role: LayerMenu(space, role, kind, "no layer", f"The {kind.__name__} layer to read.")
            for role, kind in KINDS.items()
        }
        self.menus["seeds"] = LayerMenu(
            space,
            "seeds",
            (Points, Shapes, Labels),
            "from layer…",
            "One object for each point, each shape, or each label from another tool.",
        )
        self.menus["finished"] = LayerMenu(
            space,
            "finished",
            Shapes,
            "the whole image",
            "For Train: shapes around the parts of this image in which every object is outlined.",
        )
        self.diameter = diameter
        self.live = unfocused(
            CheckBox(
                text="Live outline", value=True, tooltip="Update the outline after every edit."
            )
        )
        self.watch = unfocused(
            CheckBox(text="Show it evolving", tooltip="Draw the outline while the solver moves it.")
        )
        self.axis = menu(tooltip="The axis whose frames the object is followed through.")
        self._axes: list[tuple[str, int]] = []
        self._frames = self._following()
        self.native = QTabWidget()
        for title, page in (("One object", self._one()), ("Many objects", self._many())):
            page.layout().setContentsMargins(4, 4, 4, 4)
            self.native.addTab(page, title)
        self.native.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)
        self._add("accept", "Accept (W)", "Write what is drawn, and go on.", self.accept)
        self._add("discard", "Discard (Q)", "Clear the outline and its prompts.", self.discard)
        other = "Show another reading of the same prompt. After the last comes the first."
        self._add("other", "Other (O)", other, self.other_reading)
        self._tool("finished", "Region")
        self.buttons["accept"].native.setStyleSheet("QPushButton { font-weight: bold; }")

    @property
    def many(self) -> bool:
        return self.native.currentIndex() == 1

    def segment(self) -> None:
        self._one_or_all(self._annotator.segment)

    def accept(self) -> None:
        self._one_or_all(self._annotator.accept)

    def other_reading(self) -> None:
        """Of what is drawn, or else of the selected object."""
        if self._selected() is not None and (self.many or not self._annotator.has_prompt()):
            self._pick()
        elif self.many:
            raise ValueError("Select an object in the table first, or point at it and press K.")
        self._model.require()
        self._annotator.other_reading()

    def segment_all(self) -> None:
        self._model.require_for_many()
        many.segment_all(self._space)

    def find_all(self) -> None:
        self._model.require_for_many()
        finding.find_all(self._space, self.diameter.value, self._annotator.open_keys())

    def discard(self) -> None:
        """Of many objects: the waiting clicks or, with none, what was learnt from deletions."""
        space, seeds = self._space, self._space.own("seeds")
        if not self.many:
            self._annotator.discard()
            return
        space.require_idle()
        if seeds is not None and (marks := marks_in(space.plane(), seeds)):
            erase(marks)
            space.say("Discarded. " + many.FIRST_STEP)
        elif rejected := finding.rejected_here(space):
            space.open_mirror().forgive(rejected)
            space.say("What you deleted here is forgotten, so Find all may find it again.")

    def follow(self) -> None:
        """Follow what is drawn, or else the selected object."""
        self._model.require()
        space, entry = self._space, self._selected()
        if self._annotator.has_prompt() or entry is None:
            self._annotator.follow(self._frame_axis())
        else:
            prompt = entry.prompt or editable(entry)
            follow(space, entry.plane, self._frame_axis(), entry.id, prompt)

    def add_key_frame(self) -> None:
        if (entry := self._selected()) is None:
            raise ValueError("Select the object in the table first, then draw on it in this frame.")
        self._model.require()
        self._annotator.follow(self._frame_axis(), entry.id)

    def show_tool(self) -> None:
        in_hand = self._tools.in_hand()
        for tool in TOOLS:
            self.buttons[tool].native.setChecked(tool == in_hand)

    def show_axes(self) -> None:
        """Offer the axes that the sliders move along, if there are any."""
        try:
            plane = self._space.plane()
            names = self._space.viewer.dims.axis_labels[-plane.layer.ndim :]
            choices = [
                (f"along axis {names[k]}", k) for k, i in enumerate(plane.at) if i is not None
            ]
        except ValueError:
            choices = []
        if choices != self._axes:
            self._axes = self.axis.choices = choices
        self._frames.setVisible(bool(choices))

    def _one_or_all(self, for_one: Callable[[], None]) -> None:
        if self.many:
            self.segment_all()
        else:
            self._model.require()
            for_one()

    def _frame_axis(self) -> int:
        self._space.plane()
        if self.axis.value is None:
            raise ValueError("The image has no frames to follow the object through.")
        return self.axis.value

    def _one(self) -> Any:
        points = [self._tool(tool, tool.capitalize()) for tool in ("click", "curve", "landmarks")]
        strokes = self._tool("object", "Scribble in"), self._tool("background", "Scribble out")
        keep = "Write the object, and keep its prompts for more editing."
        segment = self._add("segment", "Segment (G)", keep, self.segment)
        return column(row(*points), row(*strokes, segment), self._frames)

    def _following(self) -> QWidget:
        return row(
            self._add("follow", "Follow", "Follow the object through all frames.", self.follow),
            self.axis,
            self._add(
                "key frame",
                "Key frame",
                "Add what is drawn here to the selected object, and solve the frames around it.",
                self.add_key_frame,
            ),
        )

    def _many(self) -> Any:
        find = "Outline every object like your own, and unlike those that you deleted."
        every = "Segment one object for each point, shape or label of the layer."
        page = column(
            row(self._add("find all", "Find all", find, self.find_all), self.diameter),
            row(
                self._tool("seeds", "Clicks"),
                self.menus["seeds"],
                self._add("segment all", "Segment all (G)", every, self.segment_all),
            ),
        )
        page.layout().addStretch()
        return page

    def _add(self, name: str, text: str, tooltip: str, action: Callable[[], Any]) -> Any:
        self.buttons[name] = button(self._space, text, tooltip, action)
        return self.buttons[name]

    def _tool(self, tool: str, text: str) -> Any:
        widget = self._add(tool, text, TOOLS[tool][2], partial(self._tools.take, tool))
        widget.native.setCheckable(True)
        widget.changed.connect(self.show_tool)
        return widget
