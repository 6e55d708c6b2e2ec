"""The Network menu: the built-in network, or a trained model in its place."""

from pathlib import Path
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

from qtpy.QtWidgets import QComboBox, QFileDialog

from ..networks.model import Model, check_model
from .controls import narrowed, with_suffix
from .workspace import Workspace

_BUILT_IN = "The built-in network, which has seen only drawn scenes."
_FILES = "Trained models (*.model);;All files (*)"


class Trained(NamedTuple):
    model: Model
    path: Path | None
    """None until it is saved."""
    number: int = 1
    """Tells the unsaved ones apart."""

    @property
    def name(self) -> str:
        if self.path is not None:
            return self.path.name
        return f"trained {self.number}, not saved" if self.number > 1 else "trained, not saved"


_UNSAVED: WeakKeyDictionary[Any, list[Trained]] = WeakKeyDictionary()


def unsaved_models(viewer: Any) -> list[Trained]:
    """Those that were trained in this viewer. They outlive a closed widget, as its layers do."""
    return _UNSAVED.get(viewer, [])


def require_fit(space: Workspace) -> None:
    """Refuse a trained model that cannot read the image's chosen channels."""
    if space.model is not None and space.layers["image"] is not None:
        document = space.empty_document()
        channels = document.pixels.shape[len(document.axes) :] or (1,)
        check_model(space.model, len(document.searched) or channels[0])


class NetworkMenu:
    """The models that were in use stay in the menu, so that an unsaved one is not lost."""

    def __init__(self, space: Workspace) -> None:
        self._space = space
        self._known = unsaved_models(space.viewer)
        self.chosen: Trained | None = None
        self.native = narrowed(QComboBox())  # magicgui would empty its own menu when it is docked
        self.native.activated.connect(lambda row: space.attempt(self._on_row, row))
        self._show()

    def use(self, trained: Trained | None) -> None:
        """Put a model to use. Of those from one file, only the newest stays in the menu."""
        space, self.chosen = self._space, trained
        if trained is not None and trained not in self._known:
            others = [k for k in self._known if k.model is not trained.model]
            self._known = [*(k for k in others if not k.path or k.path != trained.path), trained]
            _UNSAVED[space.viewer] = [k for k in self._known if not k.path]
        space.model = trained.model if trained else None
        space.options_changed.emit()
        self._show()
        if trained is None:
            space.say("The built-in network is in use.")
            return
        try:
            require_fit(space)
            space.say(
                f"{trained.path.name if trained.path else 'It'} is in use. {trained.model.summary}"
            )
        except ValueError as error:
            space.say(str(error), "note")

    def add(self, model: Model, path: Path | None) -> None:
        """Put a model to use that was just trained."""
        last = max((k.number for k in self._known if not k.path), default=0)
        self.use(Trained(model, path, last + 1))

    def open(self, path: str | Path) -> None:
        self.use(Trained(Model.load(path), Path(path)))

    def _on_row(self, row: int) -> None:
        self._show()  # the last rows are commands, which may fail or be cancelled
        if row <= len(self._known):
            self.use([None, *self._known][row])
        elif row == len(self._known) + 1:
            if path := QFileDialog.getOpenFileName(self.native, "Open a model", "", _FILES)[0]:
                self.open(path)
        elif self.chosen is not None:
            self._save(self.chosen.model)

    def _save(self, model: Model) -> None:
        if name := QFileDialog.getSaveFileName(self.native, "Save", "trained.model", "*.model")[0]:
            model.save(path := with_suffix(name, ".model", [".model"]))
            self.use(Trained(model, path))
            self._space.say(f"Wrote {path.name}.")

    def _show(self) -> None:
        box, chosen = self.native, self.chosen
        commands = ["Open a trained model…", *["Save this model…"] * (chosen is not None)]
        box.clear()
        box.addItems(["built-in", *(one.name for one in self._known), *commands])
        box.setCurrentIndex([None, *self._known].index(chosen))
        box.setToolTip(
            f"{chosen.path or chosen.name}\n{chosen.model.summary}" if chosen else _BUILT_IN
        )
