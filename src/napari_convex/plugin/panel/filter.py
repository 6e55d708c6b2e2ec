"""A range of one measurement, and colours by it. It only marks objects; deleting is one click."""

from functools import partial

import numpy as np
import pandas as pd
from qtpy.QtWidgets import QCheckBox, QLabel, QLineEdit

from ...document import commands
from ..layers.colours import OUTSIDE, shades
from ..workspace import Workspace
from .controls import Choice, button, column, menu_button, narrow, row, unfocused
from .histogram import Histogram
from .table import heading

_OPEN = -np.inf, np.inf


class Filter:
    def __init__(self, space: Workspace) -> None:
        self._space, self.shown, self.measure = space, False, ""
        self._rows, self._unit, self._range = pd.DataFrame(), "", _OPEN
        self.menu = narrow(menu_button(space, "", "What to filter and colour by.", self._choices))
        self.limits, self.histogram = [QLineEdit(), QLineEdit()], Histogram()
        self.colour = unfocused(
            QCheckBox("Colour by it"), "Give each object the colour of its bar."
        )
        self.delete = button(space, "", "Delete the objects outside the range.", self._delete)
        for limit, word in zip(self.limits, ("from", "to"), strict=True):
            limit.setPlaceholderText(word)
            limit.setToolTip("An end of the range. Leave it empty for no limit.")
            limit.setFixedWidth(62)
            limit.editingFinished.connect(partial(space.attempt, self._on_typed))
        top = row(self.menu, self.limits[0], QLabel("–"), self.limits[1])
        top.layout().setStretch(0, 1)
        self.native = column(top, self.histogram, row(self.colour, self.delete))
        self.colour.toggled.connect(space.touch)
        self.histogram.dragged.connect(self.set_range)

    def toggle(self) -> None:
        """A filter that is out of sight marks nothing."""
        self.shown, self._range = not self.shown, _OPEN

    def refresh(self, rows: pd.DataFrame) -> None:
        self._rows = rows if self.shown else rows.iloc[:0]
        if len(self._rows):
            names, before = self._names(), (self.measure, self._unit)
            self.measure = next(k for k in (self.measure, "area", "volume", *names) if k in names)
            self._unit = rows.unit.iloc[0]
            self._range = self._range if before == (self.measure, self._unit) else _OPEN
        self.menu.setText(heading(self.measure, self._unit))
        self.histogram.plot(self._values(), *self._range, self.colour.isChecked())
        for limit, end in zip(self.limits, self._range, strict=True):
            if not limit.isModified():
                limit.setText(f"{end:.12g}" if np.isfinite(end) else "")
        self.delete.setText(f"Delete {len(self.outside())} outside")
        self.delete.setEnabled(len(self.outside()) > 0)

    def set_range(self, low: float, high: float) -> None:
        if not low <= high:
            raise ValueError(f"The range from {low:g} to {high:g} is empty. Swap its ends.")
        self._range = low, high
        self._space.touch()
        if count := len(self.outside()):
            told = f"{count} of {len(self._rows)} objects are outside the range, and darkened."
            self._space.say(f"{told} They count until you delete them.", "note")

    def outside(self) -> pd.DataFrame:
        """An object that lacks the measurement is never outside."""
        values, (low, high) = self._values(), self._range
        return self._rows[(values < low) | (values > high)]

    def colours(self) -> dict[int, tuple]:
        """By label. Of the rows that share one, that of the displayed frame counts."""
        rows, values, (low, high) = self._rows, self._values(), self._range
        if not len(rows):
            return {}
        colours = np.where(outside := ((values < low) | (values > high))[:, None], OUTSIDE, 0)
        if self.colour.isChecked():
            colours = np.where(outside, colours, shades(values, values))
        order = np.arange(len(rows))
        if not rows.label.is_unique and self._space.viewer.dims.ndisplay == 2:
            at = self._space.plane().at
            order = np.argsort([one.plane == at for one in rows.object], kind="stable")
        by_label = dict(zip(rows.label.iloc[order], colours[order].tolist(), strict=True))
        return {label: tuple(colour) for label, colour in by_label.items() if colour[3]}

    def _values(self) -> np.ndarray:
        return self._rows[self.measure].to_numpy(float) if len(self._rows) else np.empty(0)

    def _names(self) -> list[str]:
        return list(self._rows.select_dtypes("number"))

    def _choices(self) -> list[Choice]:
        return [Choice(k, partial(self._choose, k), k == self.measure) for k in self._names()]

    def _choose(self, name: str) -> None:
        self.measure, self._range = name, _OPEN

    def _delete(self) -> None:
        self._space.do(commands.delete, list(self.outside().object))

    def _on_typed(self) -> None:
        texts = [limit.text().strip().replace(",", ".") for limit in self.limits]
        for limit in self.limits:
            limit.setModified(False)
        self._space.touch()
        try:
            ends = [float(text or end) for text, end in zip(texts, _OPEN, strict=True)]
        except ValueError:
            raise ValueError("The range takes two numbers. Leave one empty for no limit.") from None
        self.set_range(*ends)
