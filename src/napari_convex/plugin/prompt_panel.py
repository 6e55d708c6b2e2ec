"""The middle of the widget: the tools and buttons for one object, and for many."""

from collections.abc import Callable
from functools import partial
from typing import Any

from magicgui.widgets import CheckBox, Label
from napari.layers import Labels, Points, Shapes
from qtpy.QtWidgets import QGridLayout, QTabWidget, QWidget

from ..core.prompts import Prompt
from ..document.entry import Labelled
from . import many
from .annotator import Annotator
from .controls import LayerMenu, button, column, menu, native, row, unfocused
from .following import follow
from .layers import KINDS
from .tools import TOOLS, Tools
from .workspace import Workspace


class PromptPanel:
    def __init__(
        self,
        space: Workspace,
        annotator: Annotator,
        tools: Tools,
        selected: Callable[[], Labelled | None],
    ) -> None:
        self._space, self._annotator, self._tools = space, annotator, tools
        self._selected = selected
        self.buttons: dict[str, Any] = {}
        self.menus = {
            role: LayerMenu(space, role, kind, "no layer", f"The {kind.__name__} layer to read.")
            for role, kind in KINDS.items()
        }
        self.menus["seeds"] = LayerMenu(
            space,
            "seeds",
            (Points, Shapes, Labels),
            "choose a layer",
            "One object for each point, each shape, or each label from another tool.",
        )
        self.live = unfocused(
            CheckBox(text="Live", value=True, tooltip="Update the outline after every edit.")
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

    @property
    def many(self) -> bool:
        return self.native.currentIndex() == 1

    def follow(self) -> None:
        """Follow what is drawn, or else the selected object."""
        space, entry = self._space, self._selected()
        if self._annotator.has_prompt() or entry is None:
            self._annotator.follow(self._frame_axis())
        else:
            prompt = entry.prompt or Prompt(curve=entry.result.outline)
            follow(space, entry.plane, self._frame_axis(), entry.id, prompt)

    def add_key_frame(self) -> None:
        if (entry := self._selected()) is None:
            raise ValueError("Select the object in the table first, then draw on it in this frame.")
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

    def _frame_axis(self) -> int:
        self._space.plane()
        if self.axis.value is None:
            raise ValueError("The image has no frames to follow the object through.")
        return self.axis.value

    def _one(self) -> Any:
        prompts = QWidget()
        grid = QGridLayout(prompts)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setSpacing(3)
        takers = {
            "click": self._tool("click", "Click"),
            "curve": self._tool("curve", "Curve"),
            "landmarks": self._tool("landmarks", "Landmarks"),
            "scribbles": row(self._tool("object", "Scribble in"), self._tool("background", "out")),
        }
        for line, (role, taker) in enumerate(takers.items()):
            grid.addWidget(native(taker), line, 0)
            grid.addWidget(self.menus[role].native, line, 1)
        annotator = self._annotator
        actions = row(
            self._add("segment", "Segment (G)", "Write it, keep the prompts.", annotator.segment),
            self._add("accept", "Accept (W)", "Write it, go on to the next.", annotator.accept),
            self._add("discard", "Discard (Q)", "Clear it and its prompts.", annotator.discard),
        )
        return column(prompts, row(self.live, self.watch), actions, self._frames)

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
        steps = Label(value="One object for each click, shape or label of:")
        find = "Propose a click in every object. Accepted objects serve as examples."
        every = "Segment one object for each point, shape or label of the layer."
        page = column(
            row(
                self._tool("seeds", "Place clicks"),
                self._add("find all", "Find all", find, partial(many.find_all, self._space)),
            ),
            steps,
            self.menus["seeds"],
            self._add(
                "segment all", "Segment all (G)", every, partial(many.segment_all, self._space)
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
