"""The models that a folder keeps among its results, and the images that a new one outdates."""

from pathlib import Path

from ..forces.network.model import Model
from .folder import Folder, Item, State
from .results import set_aside


def trained_file(folder: Folder) -> Path:
    """Where the model that was last trained on the folder lies, once there is one."""
    return folder.results / "trained.model"


def keep_trained(folder: Folder, model: Model) -> Path:
    path = trained_file(folder)
    if path.exists():
        try:
            Model.load(path)
        except ValueError:
            folder.set_aside.append(set_aside(path))
    model.save(path)
    return path


def keep_used(folder: Folder, model: Model) -> Path:
    """Keep a run's model under its hash, which the records name, whatever is trained later."""
    path = _used_file(folder, model.hash)
    path.parent.mkdir(parents=True, exist_ok=True)
    model.save(path)
    return path


def outdated(
    folder: Folder, model: Model | None, trained: bool, diameter: float | None
) -> list[Item]:
    """The images that were found with no prompt, but with another model or diameter.

    What a batch found with a model from elsewhere gives way only to a `trained` one.
    """

    def is_outdated(item: Item) -> bool:
        options = item.results.record().get("input", {}).get("options", {})
        before = options.get("model"), options.get("diameter")
        yields = trained or before[0] is None or _used_file(folder, before[0]).exists()
        return options.get("auto") and yields and before != (model and model.hash, diameter)

    return list(filter(is_outdated, folder.having(State.FOUND, State.FAILED)))


def _used_file(folder: Folder, digest: str) -> Path:
    return folder.results / "models" / f"{digest:.12}.model"
