"""The trained models that have been in use. They stay on offer, so that none is lost unsaved."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

from qtpy.QtWidgets import QWidget

from ...networks.model import Model, check_model
from ..dialogs import ask_where
from ..workspace import Workspace


@dataclass(eq=False)
class Trained:
    model: Model
    path: Path | None
    """None until it is saved."""
    number: int = 1
    """Tells the unsaved ones apart."""

    @property
    def name(self) -> str:
        return f"trained {self.number}, not saved" if self.path is None else self.path.name

    def save(self, parent: QWidget) -> bool:
        if path := ask_where(parent, "Save the model", "trained.model", {".model": "Models"}):
            self.model.save(path)
            self.path = path
        return path is not None


_KNOWN: WeakKeyDictionary[Any, list[Trained]] = WeakKeyDictionary()
"""For each viewer. They outlive a closed widget, as its layers do."""


def unsaved_models(viewer: Any) -> list[Trained]:
    return [one for one in _KNOWN.get(viewer, []) if one.path is None]


def require_fit(space: Workspace) -> None:
    """Refuse a trained model that cannot read the image's chosen channels."""
    if space.model is not None and space.layers["image"] is not None:
        document = space.document()
        channels = document.pixels.shape[len(document.axes) :] or (1,)
        check_model(space.model, len(document.searched) or channels[0])


class Models:
    def __init__(self, space: Workspace) -> None:
        self._space, self.known = space, _KNOWN.setdefault(space.viewer, [])
        self.chosen: Trained | None = None

    def use(self, trained: Trained | None) -> None:
        space, self.chosen = self._space, trained
        space.model = trained.model if trained else None
        space.touch()
        told = f"{trained.name} is in use. {trained.model.summary}" if trained else ""
        try:
            require_fit(space)
            space.say(told or "The built-in model is in use.")
        except ValueError as error:
            space.say(str(error), "note")

    def add(self, model: Model, path: Path | None) -> None:
        """Put a new model to use. Of those from one file, only the newest stays on offer."""
        number = 1 + max((one.number for one in self.known if one.path is None), default=0)
        self.known[:] = [one for one in self.known if path is None or one.path != path]
        self.known.append(Trained(model, path, number))
        self.use(self.known[-1])

    def open(self, path: str | Path) -> None:
        self.add(Model.load(path), Path(path))
