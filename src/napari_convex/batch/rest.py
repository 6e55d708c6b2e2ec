"""The viewer's run on the rest of a folder: what it looks for, and on which images."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from ..networks.model import Model
from . import examples, models
from .folder import Folder
from .learning import Pair


class Rest(NamedTuple):
    options: dict[str, Any]
    """The keywords of `Folder.find`."""
    total: int
    how: str
    """Such as " by the trained model", for a message."""


def plan(
    folder: Folder, trained: Model | None, corrected: Sequence[Pair], scope: dict[str, Any]
) -> Rest:
    """With no `trained` model, the examples on the `corrected` images make one, if there are any.

    `scope` holds options as for `Folder.find`.
    """
    model = trained or examples.model_from(corrected)
    again = [
        item
        for item in folder.outdated(model=model and model.hash, **scope)
        if trained or not models.is_from_elsewhere(folder, item)
    ]
    if not (total := len({*folder.remaining(), *again})):
        raise ValueError(
            "No image is left. To find the objects anew, correct an image, train, or change the "
            "diameter."
        )
    path = model and str(models.keep_used(folder, model))
    how = " by the trained model" if trained else " like your examples" * bool(model)
    return Rest(scope | {"model": path, "again": again}, total, how)
