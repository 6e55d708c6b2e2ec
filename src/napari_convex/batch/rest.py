"""The viewer's run on the rest of a folder: what it looks for, and on which images."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from ..document.document import Document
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


def scope_of(document: Document, volume: bool, channels: int) -> dict[str, Any]:
    """The options under which a run works as the user has on this image, which has `channels`."""
    scope: dict[str, Any] = {}
    if "Z" in document.axes:
        scope |= {"per_slice": not volume, "volume": False}
    if any(one.link is not None for one in document.objects):
        scope |= {"track": True, "follow": False, "frame": None}
    if partners := [one.partner for one in document.objects if one.partner]:
        every = range(document.pixels.shape[-1]) if document.segment_on else ()
        chosen = ",".join(map(str, partners[-1].segment_on or every))
        scope |= {"partner": partners[-1].side, "partner_on": chosen or None}
    if channels > 1:  # with nothing to choose from, a batch's choice stands
        scope["segment_on"] = ",".join(map(str, document.segment_on)) or None
    return scope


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
