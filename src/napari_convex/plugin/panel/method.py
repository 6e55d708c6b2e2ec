"""The Method menu, and the form for the numbers that the chosen method reads."""

from collections.abc import Iterator
from dataclasses import Field, fields
from functools import partial
from typing import Any

from qtpy.QtWidgets import QFormLayout, QLineEdit, QWidget

from ...core.prompts import Prompt
from ...core.settings import DEFAULTS, Settings
from ...document import methods
from ..workspace import Workspace
from .controls import Choice, button, menu_button, narrow

_TITLES = {
    "boundary": "Outline on",
    "w0": "Background cost w₀",
    "w1": "Object cost w₁",
    "alpha": "Length α",
    "beta": "Edges β",
    "a1": "Stroke reach a₁",
    "a2": "Stroke colour a₂",
    "theta": "Landmark pull θ",
    "rho0": "Damping ρ₀",
    "rho1": "Stiffness ρ₁",
    "max_iterations": "Most iterations",
    "convex": "Keep objects convex",
    "repairs": "Repair the paper's force",
}
_TIP = (
    "The automatic method takes any prompt and needs no tuning. GMMC, GMMLC and RPC are the models "
    "of Luo and Tai's paper."
)


class Method:
    def __init__(self, space: Workspace) -> None:
        self._space, self.unfolded = space, False
        self.menu = narrow(menu_button(space, "", _TIP, self._choices))
        self.form = QWidget()
        self._rows = rows = QFormLayout(self.form)
        rows.setContentsMargins(0, 0, 0, 0)
        rows.setVerticalSpacing(3)
        # Text, because the ranges span nine powers of ten, which no spin box shows well.
        self.numbers = {k.name: QLineEdit() for k in fields(Settings) if "range" in k.metadata}
        for setting in (k for k in fields(Settings) if k.name in self.numbers):
            (field := self.numbers[setting.name]).setToolTip(setting.metadata["help"])
            field.editingFinished.connect(partial(space.attempt, self._on_typed, setting))
            rows.addRow(_TITLES.get(setting.name, setting.name), field)
        fold = partial(setattr, self, "unfolded", False)
        rows.addRow(button(space, "Done", "Put the parameters away.", fold))

    def refresh(self, prompt: Prompt | None) -> None:
        """The button names the paper's model that runs on this prompt."""
        method, settings = self._space.method, self._space.settings
        name = "automatic" if method == DEFAULTS.force else method
        if settings.force == "paper" and prompt and not methods.missing(method, prompt):
            name = methods.name_for(settings, prompt)
        self.menu.setText(f"Method: {name}" + ", not convex" * (not settings.convex))
        for setting in (k for k in fields(Settings) if k.name in self.numbers and self.unfolded):
            self._rows.setRowVisible(field := self.numbers[setting.name], self._is_read(setting))
            if not field.isModified():
                field.setText(f"{getattr(settings, setting.name):.12g}")

    def _is_read(self, setting: Field) -> bool:
        return setting.metadata.get("force") in (None, self._space.settings.force)

    def _choices(self) -> Iterator[Choice | None]:
        space = self._space
        change: Any = space.configure
        for title, name in methods.choices():
            tooltip = methods.PAPER.get(name, "")
            yield Choice(title, partial(change, method=name), name == space.method, tooltip)
        yield None
        for setting in (k for k in fields(Settings) if self._is_read(k) and k.name != "force"):
            name, now, about = setting.name, getattr(space.settings, setting.name), setting.metadata
            title = _TITLES.get(name, name)
            if setting.type is bool:
                yield Choice(title, partial(change, **{name: not now}), now, about["help"])
            elif "choices" in about:
                values: list[Choice | None] = [
                    Choice(
                        k.replace("_", " "), partial(change, **{name: k}), k == now, about["help"]
                    )
                    for k in about["choices"]
                ]
                yield Choice(title, values)
        unfold = partial(setattr, self, "unfolded", not self.unfolded)
        yield Choice("Parameters", unfold, self.unfolded)

    def _on_typed(self, setting: Field) -> None:
        """Text that is no number is left for `Settings` to refuse."""
        (field := self.numbers[setting.name]).setModified(False)
        self._space.touch()
        try:
            value: Any = float(field.text().replace(",", "."))
            value = int(value) if setting.type is int and value.is_integer() else value
        except ValueError:
            value = field.text()
        self._space.configure(**{setting.name: value})
