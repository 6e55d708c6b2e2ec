"""What a folder's corrected images show of the wanted objects: the user's own, and the deleted."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from ..api.examples import Example
from ..api.find import Shown, model_like
from ..document import choosing
from ..document.document import Document
from ..document.entry import Entry, Labelled, plane_of
from ..document.work import Work, document_for, settled, work_of
from ..forces.network.model import Model
from ..io.image_files import read_image
from ..io.prompt_files import holds_work
from ..io.work_file import load_work, save_work
from .folder import Folder, Item
from .learning import Pair
from .reopening import fitted, searched_in
from .results import set_aside

_MOST_PLANES = 12
"""More would only take longer, and training makes better use of them."""
_MOST_IMAGES = 3
"""That are read for a click, which has to wait for them once."""


def keep_rejected(work: Path, document: Document, rejected: Sequence[Labelled]) -> None:
    """Save the deleted objects of Find all beside the `work`, in the same format."""
    path = _rejected_file(work)
    if rejected:
        if path.exists() and not holds_work(path):
            set_aside(path)
        # Labels are given out again, and each object must keep its whole outline.
        apart = (
            replace(one, id=label, group=None, partner=None, piece=one.result.window_mask)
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


def accepted_in(folder: Folder, items: Sequence[Item], document: Document) -> list[Example]:
    """For a click in `document`, the objects that the user accepted last on these images."""
    saved = {}
    for item in items:
        with suppress(OSError):
            saved[item] = item.work.stat().st_mtime_ns
    found: list[Example] = []
    channels = document.pixels.shape[len(document.axes) :], document.segment_on
    for item in sorted(saved, key=saved.__getitem__, reverse=True)[:_MOST_IMAGES]:
        if len(found) < choosing.MOST_EXAMPLES:
            pair = Pair(item.image, item.work, folder.options(item))
            found[:0] = _accepted(pair, saved[item], *channels)
    return found[-choosing.MOST_EXAMPLES :]


@lru_cache(maxsize=4 * _MOST_IMAGES)
def _accepted(
    pair: Pair, _saved: int, channels: tuple[int, ...], segment_on: tuple[int, ...]
) -> tuple[Example, ...]:
    try:
        work = settled(load_work(pair.labels))
        if not (own := choosing.accepted_last(work.entries)):
            return ()
        document = replace(_document(pair, work), segment_on=segment_on)
        if document.pixels.shape[len(document.axes) :] != channels:
            return ()
        found = [choosing.example(document, one) for one in own]
    except (OSError, ValueError):  # another image's fault must not stop a click on this one
        return ()
    return tuple(one for one in found if one is not None)


def _document(pair: Pair, work: Work) -> Document:
    image = fitted(read_image(pair.image, **pair.options.reading()), work)
    work = replace(work, segment_on=searched_in(image, pair.options) or work.segment_on)
    return document_for(work, image.data, image.channel_axis)


def _shown(pair: Pair) -> list[Shown]:
    """Each 2D plane with examples. Where the user only deleted, those are what was left."""
    work, rejected = settled(load_work(pair.labels)), rejected_beside(pair.labels)
    own = [one for one in work.entries if not one.found]
    planes = [k for k in dict.fromkeys(map(plane_of, [*own, *rejected])) if k.count(None) == 2]
    if not planes:
        return []
    document, shown = _document(pair, work), []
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
