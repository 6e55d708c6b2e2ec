"""What a folder's corrected images show of the wanted objects: the user's own, and the deleted."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ..api.find import Shown, model_like
from ..document.document import Document
from ..document.entry import Entry, Labelled, plane_of
from ..document.work import document_for, settled, work_of
from ..forces.network.model import Model
from ..io.image_files import read_image
from ..io.prompt_files import holds_work
from ..io.work_file import load_work, save_work
from .learning import Pair
from .reopening import fitted, searched_in
from .results import set_aside

_MOST_PLANES = 12
"""More would only take longer, and training makes better use of them."""


def keep_rejected(work: Path, document: Document, rejected: Sequence[Labelled]) -> None:
    """Save the deleted objects of Find all beside the `work`, in the same format."""
    path = _rejected_file(work)
    if rejected:
        if path.exists() and not holds_work(path):
            set_aside(path)
        # Labels are given out again, and each object must keep its whole outline.
        apart = (
            replace(one, id=label, group=None, piece=one.result.window_mask)
            for label, one in enumerate(rejected, 1)
        )
        save_work(path, work_of(replace(document, objects=tuple(apart))))
    elif path.exists() and holds_work(path):
        path.unlink()


def rejected_beside(work: Path) -> Sequence[Entry]:
    path = _rejected_file(work)
    return load_work(path).entries if path.exists() and holds_work(path) else ()


def model_from(pairs: Sequence[Pair]) -> Model | None:
    """A model of the examples on the images that were corrected last. None if there are none."""
    shown: list[Shown] = []
    for pair in sorted(pairs, key=lambda pair: -pair.labels.stat().st_mtime_ns):
        if len(shown) < _MOST_PLANES:
            shown += _shown(pair)
    alike = [one for one in shown[:_MOST_PLANES] if one.image.shape[2:] == shown[0].image.shape[2:]]
    return model_like(alike) if alike else None


def _shown(pair: Pair) -> list[Shown]:
    """Each 2D plane with examples. Where the user only deleted, those are what was left."""
    work, rejected = settled(load_work(pair.labels)), rejected_beside(pair.labels)
    own = [one for one in work.entries if not one.found]
    planes = [k for k in dict.fromkeys(map(plane_of, [*own, *rejected])) if k.count(None) == 2]
    if not planes:
        return []
    image = fitted(read_image(pair.image, **pair.options.reading()), work)
    work = replace(work, segment_on=searched_in(image, pair.options) or work.segment_on)
    document, shown = document_for(work, image.data, image.channel_axis), []
    for plane in planes:
        liked, left, disliked = (
            [one.result for one in some if plane_of(one) == plane and not one.result.empty]
            for some in (own, work.entries, rejected)
        )
        if left:
            shown.append(
                Shown(document.view(plane), liked or left, disliked, **document.grid(plane))
            )
    return shown


def _rejected_file(work: Path) -> Path:
    return work.with_name(work.name.removesuffix("work.json") + "rejected.json")
