"""The field for the size of object that Find all looks for."""

import math

from magicgui.widgets import LineEdit
from qtpy.QtWidgets import QLabel

from .controls import row
from .placement import unit_of
from .workspace import Workspace


class Diameter:
    def __init__(self, space: Workspace) -> None:
        self._space, self.label = space, QLabel("Diameter")
        self.field = LineEdit(
            tooltip="That of a typical object, in the image's unit. Empty or 0 works it out."
        )
        self.field.native.setPlaceholderText("automatic")
        self.native = row(self.label, self.field)
        space.moved.connect(self._show_unit)
        space.chosen.connect(self._show_unit)

    @property
    def value(self) -> float | None:
        text = self.field.value.strip()
        try:
            number = float(text.replace(",", ".") or 0)
        except ValueError:
            number = math.nan
        if not 0 <= number < math.inf:
            raise ValueError(
                f"The diameter is '{text}'. Give a positive number, or leave it empty."
            )
        return number or None

    def show(self, diameter: float | None) -> None:
        self.field.value = f"{diameter:.12g}" if diameter else ""

    def _show_unit(self) -> None:
        image = self._space.layers["image"]
        unit = "" if image is None else f" ({unit_of(image).replace('pixel', 'px')})"
        self.label.setText(f"Diameter{unit}")
