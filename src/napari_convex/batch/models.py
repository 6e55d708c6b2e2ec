"""The models that a folder keeps among its results."""

from pathlib import Path

from ..networks.model import Model
from .folder import Folder
from .item import Item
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


def is_from_elsewhere(folder: Folder, item: Item) -> bool:
    """Whether a batch found an image's objects with a model that the folder does not keep."""
    digest = item.found_with().get("model")
    return digest is not None and not _used_file(folder, digest).exists()


def _used_file(folder: Folder, digest: str) -> Path:
    return folder.results / "models" / f"{digest:.12}.model"
