"""A range of one measurement, and colours by it. It only marks objects; deleting is one click."""

from collections.abc import Callable, Sequence
from numbers import Real

import numpy as np
from magicgui.widgets import CheckBox, LineEdit
from psygnal import Signal
from qtpy.QtWidgets import QLabel

from ..document.entry import Labelled
from .colours import shades
from .controls import button, column, menu, row, unfocused
from .histogram import Histogram
from .table import cell, columns_of, heading
from .workspace import Workspace

_OPEN = -np.inf, np.inf


class FilterPanel:
    changed = Signal()

    def __init__(self, space: Workspace, delete: Callable[[], None]) -> None:
        self._space, self._unit = space, ""
        self._entries: Sequence[Labelled] = ()
        self._choices: list[tuple[str, str]] = []
        self._values, self._range = np.empty(0), _OPEN
        self.measure = menu(tooltip="The measurement to filter and colour by.")
        self.limits = [
            LineEdit(tooltip=f"The {end} value in the range.") for end in ("least", "greatest")
        ]
        self.colour = unfocused(
            CheckBox(text="Colour by it", tooltip="Give each object the colour of its bar.")
        )
        self.histogram = Histogram()
        self.delete = button(space, "", "Delete the objects outside the range.", delete)
        for limit, word in zip(self.limits, ("from", "to"), strict=True):
            limit.native.setPlaceholderText(word)
            limit.native.setFixedWidth(62)
            limit.native.editingFinished.connect(lambda: space.attempt(self._on_typed))
        self.native = column(
            row(self.measure, self.limits[0], QLabel("–"), self.limits[1]),
            self.histogram,
            row(self.colour, self.delete),
        )
        self.native.hide()
        self.measure.changed.connect(lambda: self.set_range(*_OPEN))
        self.colour.changed.connect(self._update)
        self.histogram.dragged.connect(self.set_range)

    @property
    def shown(self) -> bool:
        return not self.native.isHidden()

    def show(self, shown: bool) -> None:
        """A filter that is out of sight marks nothing."""
        self.native.setVisible(shown)
        self.fill(self._entries)
        self.set_range(*_OPEN)

    def fill(self, entries: Sequence[Labelled]) -> None:
        self._entries = tuple(entries)
        rows = [entry.row for entry in entries if entry.row]
        if self.shown and rows:
            if (unit := rows[0]["unit"]) != self._unit:
                self._unit, self._range = unit, _OPEN
            names = [name for name in columns_of(entries) if _is_number(entries, name)]
            if (choices := [(heading(name, unit), name) for name in names]) != self._choices:
                before, self._choices = self.measure.value, choices
                with self.measure.changed.blocked():
                    self.measure.choices = []  # magicgui would keep the old titles and order
                    self.measure.choices = choices
                    usual = (before, "area", "volume", names[0])
                    self.measure.value = next(name for name in usual if name in names)
                self._range = self._range if self.measure.value == before else _OPEN
        self._update()

    def set_range(self, low: float, high: float) -> None:
        if not low <= high:
            raise ValueError(f"The range from {low:g} to {high:g} is empty. Swap its ends.")
        self._range = low, high
        self._update()
        if count := len(self.outside()):
            self._space.say(
                f"{count} of {len(self._entries)} objects are outside the range, and darkened. "
                "They count until you delete them.",
                "note",
            )

    def outside(self) -> list[Labelled]:
        """An object that lacks the measurement is never outside."""
        low, high = self._range
        beyond = (self._values < low) | (self._values > high)
        return [self._entries[k] for k in np.flatnonzero(beyond).tolist()]

    def colours(self) -> dict[Labelled, tuple]:
        if not (self.shown and self.colour.value and len(self._values)):
            return {}
        colours = map(tuple, shades(self._values, self._values).tolist())
        return dict(zip(self._entries, colours, strict=True))

    def _update(self) -> None:
        name, entries = self.measure.value, self._entries if self.shown else ()
        self._values = np.array([cell(entry, name) for entry in entries], float)
        self.histogram.plot(self._values, *self._range, self.colour.value)
        for limit, end in zip(self.limits, self._range, strict=True):
            limit.value = f"{end:.12g}" if np.isfinite(end) else ""
        count = len(self.outside())
        self.delete.text, self.delete.enabled = f"Delete {count} outside", count > 0
        self.changed.emit()

    def _on_typed(self) -> None:
        texts = [limit.value.strip() for limit in self.limits]
        try:
            ends = [float(t.replace(",", ".") or end) for t, end in zip(texts, _OPEN, strict=True)]
        except ValueError:
            raise ValueError("The range takes two numbers. Leave one empty for no limit.") from None
        finally:
            self._update()
        self.set_range(*ends)


def _is_number(entries: Sequence[Labelled], name: str) -> bool:
    values = (cell(entry, name) for entry in entries)
    return isinstance(next((value for value in values if value is not None), None), Real)
