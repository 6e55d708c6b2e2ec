"""Buttons, menus and boxes, from which the panel is built."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple

from qtpy.QtCore import QEvent, QSize, Qt
from qtpy.QtWidgets import (
    QHBoxLayout,
    QLabel,
    QMenu,
    QPushButton,
    QScrollArea,
    QSizePolicy,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from ..workspace import Workspace
from .icons import icon

_WIDTH = 335
_NEXT = "QPushButton { background: #1f74bd; color: white; font-weight: bold; }"


class Choice(NamedTuple):
    """An entry of a menu."""

    text: str
    action: "Callable[[], Any] | list[Choice | None]"
    """What it does, or the entries of its submenu. None stands for a line between entries."""
    ticked: bool | None = None
    tooltip: str = ""


def row(*parts: Any) -> Any:
    return _box(QHBoxLayout, parts)


def column(*parts: Any) -> Any:
    return _box(QVBoxLayout, parts)


def _box(kind: Any, parts: tuple) -> QWidget:
    box = QWidget()
    layout = kind(box)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(4)
    for part in parts:
        layout.addWidget(getattr(part, "native", part))
    return box


def unfocused(widget: Any, tooltip: str) -> Any:
    """Leave the keyboard to the canvas after a click, so that the viewer's keys keep working."""
    widget.setFocusPolicy(Qt.FocusPolicy.TabFocus)
    widget.setToolTip(tooltip)
    return widget


def narrow(widget: Any) -> Any:
    """Keep a long name from widening the panel, and from being read as markup."""
    widget.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
    if isinstance(widget, QLabel):
        widget.setTextFormat(Qt.TextFormat.PlainText)
    return widget


def button(space: Workspace, text: str, tooltip: str, action: Callable[[], Any]) -> QPushButton:
    widget = unfocused(QPushButton(text), tooltip)
    widget.clicked.connect(lambda: _choose(space, action))
    return widget


def tool_button(space: Workspace, name: str, tooltip: str, action: Callable[[], Any]) -> Any:
    """A button with the icon of this name above it, which stays down while its tool is in hand."""
    widget = unfocused(QToolButton(), tooltip)
    widget.setText(name.capitalize())
    widget.setIcon(icon(name, space.viewer.theme))
    widget.setIconSize(QSize(26, 26))
    widget.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextUnderIcon)
    widget.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
    widget.setStyleSheet(
        "QToolButton { background: rgba(128, 128, 128, 50); border: 2px solid transparent; "
        "border-radius: 4px; padding: 2px 0; } QToolButton:checked { border-color: #2a8fdd; }"
    )
    widget.setCheckable(True)
    widget.clicked.connect(lambda: _choose(space, action))
    return widget


def stand_out(widget: QPushButton, is_next: bool) -> None:
    """Mark a button as the next thing to press."""
    if widget.styleSheet() != (style := _NEXT * is_next):
        widget.setStyleSheet(style)


def menu_button(
    space: Workspace, text: str, tooltip: str, choices: Callable[[], Iterable[Choice | None]]
) -> QPushButton:
    """The entries are made when the menu opens, so they are never out of date."""
    widget = unfocused(QPushButton(text), tooltip)
    widget.setMenu(menu := QMenu(widget))
    menu.aboutToShow.connect(lambda: space.attempt(lambda: fill(space, menu, choices())))
    return widget


def fill(space: Workspace, menu: Any, choices: Iterable[Choice | None]) -> None:
    for old in menu.findChildren(QMenu):
        old.deleteLater()
    menu.clear()
    menu.setToolTipsVisible(True)
    for choice in choices:
        if choice is None:
            menu.addSeparator()
        elif isinstance(choice.action, list):
            fill(space, inner := menu.addMenu(literal(choice.text)), choice.action)
            inner.setEnabled(bool(choice.action))
        else:
            entry = menu.addAction(literal(choice.text), partial(_choose, space, choice.action))
            entry.setCheckable(choice.ticked is not None)
            entry.setChecked(bool(choice.ticked))
            entry.setToolTip(choice.tooltip or " ")


def _choose(space: Workspace, action: Callable[[], Any]) -> None:
    space.attempt(action)
    space.touch()


def literal(text: str) -> str:
    """For a button or menu, in which Qt takes & for the mark of a shortcut."""
    return text.replace("&", "&&")


class Scroller(QScrollArea):
    """Scrolls up and down where the screen is too low, and is never narrower than its page."""

    def __init__(self, page: QWidget) -> None:
        super().__init__()
        self.setWidgetResizable(True)
        self.setFrameShape(QScrollArea.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setWidget(page)
        self._page = page

    def minimumSizeHint(self) -> QSize:
        bar: Any = self.verticalScrollBar()
        return QSize(
            max(self._page.minimumSizeHint().width() + bar.sizeHint().width(), _WIDTH), 100
        )

    def sizeHint(self) -> QSize:
        """No wider than it must be, to leave the screen to the image."""
        return QSize(self.minimumSizeHint().width(), super().sizeHint().height())

    def event(self, event: Any) -> bool:
        if event.type() == QEvent.Type.LayoutRequest:
            self.updateGeometry()
        return super().event(event)
