"""Small controls: layer menus, buttons, and the form that `Settings` declares."""

import re
from collections.abc import Callable, Collection
from dataclasses import Field, fields
from functools import partial
from pathlib import Path
from typing import Any

from magicgui.widgets import CheckBox, ComboBox, LineEdit, PushButton
from napari.layers import Layer
from psygnal import Signal
from qtpy.QtCore import QEvent, QSize, Qt
from qtpy.QtWidgets import (
    QComboBox,
    QHBoxLayout,
    QMenu,
    QScrollArea,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)

from ..core.settings import Settings
from .layers import role_of
from .workspace import Workspace

_WIDTH = 335


def native(part: Any) -> QWidget:
    return getattr(part, "native", part)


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
        layout.addWidget(native(part))
    return box


def unfocused(widget: Any) -> Any:
    """Leave the keyboard to the canvas after a click, so that the viewer's keys keep working."""
    widget.native.setFocusPolicy(Qt.FocusPolicy.TabFocus)
    return widget


def button(space: Workspace, text: str, tooltip: str, action: Callable[[], Any]) -> PushButton:
    widget = unfocused(PushButton(text=text, tooltip=tooltip))
    widget.changed.connect(lambda: space.attempt(action))
    return widget


def toggle(text: str, tooltip: str, action: Callable[[bool], Any]) -> PushButton:
    """A button that stays down. `action` hears whether it is."""
    widget = unfocused(PushButton(text=text, tooltip=tooltip))
    widget.native.setCheckable(True)
    widget.native.clicked.connect(action)
    return widget


def menu_button(space: Workspace, text: str, tooltip: str, actions: dict[str, Callable]) -> Any:
    widget = unfocused(PushButton(text=text, tooltip=tooltip))
    choices = QMenu(widget.native)
    for title, action in actions.items():
        choices.addAction(title, partial(space.attempt, action))
    widget.native.setMenu(choices)
    return widget


def menu(**options: Any) -> ComboBox:
    """A drop-down menu that a long entry cannot widen."""
    widget = ComboBox(**options)
    narrowed(widget.native)
    return widget


def narrowed(box: QComboBox) -> QComboBox:
    box.setFocusPolicy(Qt.FocusPolicy.TabFocus)
    box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    box.setMinimumContentsLength(4)
    box.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
    return box


def with_suffix(name: str, suffix: str, known: Collection[str]) -> Path:
    """Qt's dialog adds no suffix, and so has not asked about replacing the file that has one.

    A suffix that the user typed decides the format. A dot, as in "dose 0.5", is not one.
    """
    typed = Path(name).suffix.lower()
    if typed in known:
        return Path(name)
    if re.fullmatch(r"\.[a-z]{2,4}", typed):
        raise ValueError(f"{typed} cannot be written here. End the name in {', '.join(known)}.")
    if (path := Path(name + suffix)).exists():
        raise ValueError(f"{path} exists. To replace it, choose that file itself.")
    return path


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
        return QSize(self._page.minimumSizeHint().width() + bar.sizeHint().width(), 100)

    def sizeHint(self) -> QSize:
        """No wider than it must be, to leave the screen to the image."""
        return QSize(max(self.minimumSizeHint().width(), _WIDTH), super().sizeHint().height())

    def event(self, event: Any) -> bool:
        if event.type() == QEvent.Type.LayoutRequest:
            self.updateGeometry()
        return super().event(event)


class LayerMenu:
    """Shows and sets the workspace's layer for one role."""

    def __init__(self, space: Workspace, role: str, kinds: Any, nothing: str, tooltip: str) -> None:
        self._space, self._role, self._kinds, self._nothing = space, role, kinds, nothing
        self._layers: list[Layer | None] = []
        self.native = menu(tooltip=tooltip).native
        self.native.activated.connect(self._on_activated)

    def refresh(self) -> None:
        space = self._space
        layers = [layer for layer in space.viewer.layers if self._suits(layer)]
        self._layers = layers if self._role == "image" and layers else [None, *layers]
        self.native.blockSignals(True)
        self.native.clear()
        self.native.addItems([self._nothing if k is None else k.name for k in self._layers])
        if space.layers[self._role] in self._layers:
            self.native.setCurrentIndex(self._layers.index(space.layers[self._role]))
        self.native.blockSignals(False)

    def _suits(self, layer: Layer) -> bool:
        """Our own layers serve their own role only, or as the source of many objects."""
        roles = (None, self._role, *["click", "curve", "objects"] * (self._role == "seeds"))
        return isinstance(layer, self._kinds) and role_of(layer) in roles

    def _on_activated(self, index: int) -> None:
        self._space.choose(self._role, self._layers[index])


class SettingsForm:
    """One control for each field of `Settings`, with the field's help as its tooltip."""

    changed = Signal()

    def __init__(self) -> None:
        self.controls = {setting.name: _control(setting) for setting in fields(Settings)}
        for control in self.controls.values():
            if isinstance(control, LineEdit):
                control.native.editingFinished.connect(self._on_change)
            else:
                control.changed.connect(self._on_change)
        self._on_change()

    @property
    def value(self) -> Settings:
        """The controls that are greyed out keep their values, but do not count."""
        counted = [s for s in fields(Settings) if self.controls[s.name].enabled]
        return Settings(**{s.name: _read(s, self.controls[s.name]) for s in counted})

    def show(self, settings: Settings) -> None:
        with self.changed.blocked():
            for name, control in self.controls.items():
                value = getattr(settings, name)
                if control.enabled or value != getattr(Settings, name):
                    control.value = f"{value:.12g}" if isinstance(control, LineEdit) else value

    def _on_change(self) -> None:
        force = self.controls["force"].value
        for setting in fields(Settings):
            self.controls[setting.name].enabled = setting.metadata.get("force", force) == force
        self.changed.emit()


def _control(setting: Field) -> Any:
    common: dict[str, Any] = {
        "name": setting.name,
        "tooltip": setting.metadata["help"],
        "value": setting.default,
    }
    if "choices" in setting.metadata:
        choices = [(choice.replace("_", " "), choice) for choice in setting.metadata["choices"]]
        return menu(choices=choices, **common)
    if setting.type is bool:
        return unfocused(CheckBox(**common))
    # Text, because the ranges span nine powers of ten, which no spin box shows well.
    common["value"] = f"{setting.default:g}"
    return LineEdit(**common)


def _read(setting: Field, control: Any) -> Any:
    """The control's value. Text that is no number is left for `Settings` to refuse."""
    if not isinstance(control, LineEdit):
        return control.value
    try:
        number = float(control.value.replace(",", "."))
    except ValueError:
        return control.value
    return int(number) if setting.type is int and number.is_integer() else number
