"""The form behind the Parameters button. It shows only what the chosen model reads."""

from collections.abc import Mapping
from typing import Any

from qtpy.QtWidgets import QFormLayout, QLabel, QSizePolicy, QWidget

from .controls import Scroller, SettingsForm, native

_TITLES = {
    "boundary": "Outline on",
    "w0": "Background cost w₀",
    "w1": "Object cost w₁",
    "alpha": "Length α",
    "beta": "Edges β",
    "a1": "Scribble reach a₁",
    "a2": "Scribble colour a₂",
    "theta": "Landmark pull θ",
    "rho0": "Damping ρ₀",
    "rho1": "Stiffness ρ₁",
    "max_iterations": "Most iterations",
    "convex": "Convex prior",
    "repairs": "Repair the paper's force",
}


class Parameters:
    def __init__(self, form: SettingsForm, sections: Mapping[str, Mapping[str, Any]]) -> None:
        """`sections` follow the settings: under each heading, a control for each title."""
        self._controls = {name: one for name, one in form.controls.items() if name != "force"}
        page = QWidget()
        self._form = rows = QFormLayout(page)
        rows.setContentsMargins(0, 0, 4, 0)
        rows.setVerticalSpacing(3)
        rows.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        settings = {_TITLES.get(name, name): one for name, one in self._controls.items()}
        for heading, controls in {"Model": settings, **sections}.items():
            rows.addRow(QLabel(f"<b>{heading}</b>"))
            for title, control in controls.items():
                if hasattr(native(control), "setChecked"):
                    control.text = title
                    rows.addRow(native(control))
                else:
                    rows.addRow(title, native(control))
        self.native = Scroller(page)
        self.native.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Ignored)
        self.native.setMinimumHeight(75)
        self.native.hide()
        form.changed.connect(self.show_rows)
        self.show_rows()

    def show_rows(self) -> None:
        for control in self._controls.values():
            self._form.setRowVisible(control.native, control.enabled)
