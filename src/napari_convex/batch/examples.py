"""What a folder's corrected images show of the wanted objects: the user's own, and the deleted."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache

from ..api.examples import Example
from ..api.find import Shown, model_like
from ..document import examples
from ..document.document import Document
from ..document.entry import plane_of
from ..document.work import Work, document_for, settled
from ..io.work_file import load_work
from ..networks.model import Model
from .folder import Folder
from .item import Item
from .learning import Pair
from .reopening import fitted, searched_in

_MOST_PLANES = 12
"""More would only take longer, and training makes better use of them."""
_MOST_IMAGES = 3
"""That are read for a click, which has to wait for them once."""


def model_from(pairs: Sequence[Pair]) -> Model | None:
    """A model of the examples on the images that were corrected last. None if there are none."""
    shown: list[tuple[Shown, tuple[str, ...]]] = []
    for pair in sorted(pairs, key=lambda pair: -pair.labels.stat().st_mtime_ns):
        if len(shown) < _MOST_PLANES:
            shown += _shown(pair)
    kinds = [(one.image.shape[len(one.spacing or ()) :], names) for one, names in shown]
    alike = [one for (one, _), kind in zip(shown, kinds, strict=True) if kind == kinds[0]]
    return model_like(alike[:_MOST_PLANES], shown[0][1]) if alike else None


def accepted_in(folder: Folder, items: Sequence[Item], document: Document) -> list[Example]:
    """For a click in `document`, the objects that the user accepted last on these images."""
    saved = {}
    for item in items:
        with suppress(OSError):
            saved[item] = item.work.stat().st_mtime_ns
    found: list[Example] = []
    channels = document.pixels.shape[len(document.axes) :], document.segment_on
    for item in sorted(saved, key=saved.__getitem__, reverse=True)[:_MOST_IMAGES]:
        if len(found) < examples.MOST:
            pair = Pair(item.ref, item.work, folder.options(item))
            found[:0] = _accepted(pair, saved[item], *channels)
    return found[-examples.MOST :]


@lru_cache(maxsize=4 * _MOST_IMAGES)
def _accepted(
    pair: Pair, _saved: int, channels: tuple[int, ...], segment_on: tuple[int, ...]
) -> tuple[Example, ...]:
    try:
        work = settled(load_work(pair.labels))
        if all(one.found for one in work.entries):
            return ()
        document = replace(_document(pair, work), segment_on=segment_on)
        if document.pixels.shape[len(document.axes) :] != channels:
            return ()
        return tuple(examples.latest(document, reversed(work.entries)))
    except (OSError, ValueError):  # another image's fault must not stop a click on this one
        return ()


def _document(pair: Pair, work: Work) -> Document:
    image = fitted(pair.options.read(pair.image.path), work)
    work = replace(work, segment_on=searched_in(image, pair.options) or work.segment_on)
    return document_for(work, image.data, image.channel_axis)


def _shown(pair: Pair) -> list[tuple[Shown, tuple[str, ...]]]:
    """Each plane or volume with examples, and its channels' names.

    Where the user only deleted, the examples are what was left.
    """
    work = settled(load_work(pair.labels))
    own, rejected = [one for one in work.entries if not one.found], work._rejected
    planes = dict.fromkeys(map(plane_of, [*own, *rejected]))
    if not planes:
        return []
    document, shown = _document(pair, work), []
    for plane in planes:
        liked, left, disliked = (
            [one.result for one in some if plane_of(one) == plane and not one.result.empty]
            for some in (own, work.entries, rejected)
        )
        if left:
            one = Shown(document.view(plane), liked or left, disliked, **document.grid(plane))
            shown.append((one, document.searched_names))
    return shown
