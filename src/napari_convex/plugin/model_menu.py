"""The Model menu, which says what the chosen model still needs."""

from psygnal import Signal
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QLabel

from ..core.prompts import Prompt
from ..document.entry import Entry
from . import models
from .controls import SettingsForm, menu
from .workspace import Workspace


class ModelMenu:
    """Sets the form's force, and holds the name of the paper's model that was asked for."""

    changed = Signal()

    def __init__(self, space: Workspace, form: SettingsForm) -> None:
        self._space, self._force = space, form.controls["force"]
        self.menu = menu(
            choices=models.choices(),
            tooltip="The default takes any prompt and needs no tuning. GMMC, GMMLC and RPC are "
            "the models of Luo and Tai's paper.",
        )
        for index, (_, name) in enumerate(models.choices()):
            self.menu.native.setItemData(index, models.PAPER.get(name), Qt.ItemDataRole.ToolTipRole)
        self.note = QLabel()
        self.note.setWordWrap(True)
        self.note.hide()
        self.menu.changed.connect(self._on_menu)

    def text(self) -> str:
        return self.note.text()

    def lack(self) -> str:
        """Why the chosen model cannot run on what is drawn. Empty if it can, or nothing is."""
        if self.menu.value not in models.PAPER:
            return ""
        prompt = self._drawn()
        return "" if prompt is None else models.lack(self.menu.value, prompt)

    def require(self) -> None:
        """Refuse a prompt that would run another model, also one in a layer that is on offer."""
        named = self.menu.value in models.PAPER
        if named and self._drawn() is None and (offer := self._space.offered()):
            self._space.choose(*offer)
        if reason := self.lack():
            raise ValueError(reason)

    def require_for_many(self) -> None:
        if (name := self.menu.value) in ("GMMLC", "RPC"):
            raise ValueError(
                f"{name} takes one object at a time. For many, choose GMMC or the default model."
            )

    def show(self) -> None:
        """Follow the settings, and say which model runs or what it waits for."""
        settings = self._space.settings
        if models.force_of(self.menu.value) != settings.force:
            self.menu.value = settings.force
        text = "" if settings.convex else "The convex prior is off"
        if settings.force == "paper":
            prompt = self._drawn()
            runs = f"Runs {models.name_for(settings, prompt)}"
            text = models.lack(self.menu.value, prompt) or runs
        if text != self.note.text():
            self.note.setText(text)
            self.note.setVisible(bool(text))

    def take_up(self, entry: Entry) -> None:
        """An object that is picked is corrected under its own model."""
        if self.menu.value in models.PAPER and models.lack(self.menu.value, entry.prompt):
            self.menu.value = entry.settings.force

    def _drawn(self) -> Prompt | None:
        try:
            drawn = self._space.drawn()
        except ValueError:  # the annotator explains it
            return None
        return drawn.prompt if drawn else None

    def _on_menu(self, name: str) -> None:
        self._force.value = models.force_of(name)
        self.changed.emit()
