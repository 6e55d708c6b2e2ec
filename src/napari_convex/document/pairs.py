"""Nested pairs: finding each object's partner, and the partners' pixels in a second label image."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import compress
from threading import Event

import numpy as np

from ..core.measure import pixels_in
from ..core.prompts import Prompt
from ..core.result import Segmentation
from ..core.settings import Settings
from ..geometry.polytope import Polytope
from ..geometry.windows import corner
from . import solving
from .document import Document
from .entry import Entry, Labelled, Partner, plane_of, values_of
from .labels import blank, split
from .store import Store

WORDS = {"around": "outer", "within": "inner"}
"""What messages call the partner on each side."""
_FEW = 50
"""With more changes, looking for their neighbours gains nothing."""


def requested(entry: Entry, side: str, settings: Settings, segment_on: Sequence[int]) -> Entry:
    """The entry with a partner that is empty until `solve` finds it, together with its like."""
    nothing = Segmentation(shape=entry.result.shape, model="")
    partner = Partner(1, nothing, Prompt(), settings, group=0, side=side, segment_on=(*segment_on,))
    return replace(entry, partner=partner)


def like(entries: Sequence[Entry], old: Sequence[Entry]) -> list[Entry]:
    """New objects in the place of `old` ones ask for a partner, if one of those had one."""
    if (had := next((one.partner for one in old if one.partner), None)) is None:
        return list(entries)
    return [requested(entry, had.side, had.settings, had.segment_on) for entry in entries]


def handed_on(entries: Sequence[Entry], old: Sequence[Entry]) -> list[Entry]:
    """Each entry with the partner, and so its prompts, of the old one with its label and plane."""
    partners = {(one.id, plane_of(one)): one.partner for one in old}
    return [replace(one, partner=partners.get((one.id, plane_of(one)))) for one in entries]


def with_partner(entry: Entry, solved: Entry, segment_on: Sequence[int]) -> Entry:
    """The entry with what was `solved` around or within it."""
    prompt = solved.prompt or Prompt()
    values = values_of(solved, prompt=replace(prompt, around=None, within=None))
    side = "around" if prompt.around else "within"
    return replace(entry, partner=Partner(**values, side=side, segment_on=(*segment_on,)))


def tuned_for(document: Document, settings: Settings, segment_on: tuple[int, ...]) -> Document:
    """The document in which partners are solved. A trained model knows only the first objects.

    A partner has no finished neighbours. It lies in another label image than the objects, and is
    measured whole where it overlaps other partners, whichever of them was found first.
    """
    fits = max(segment_on, default=0) < document.pixels.shape[-1]  # else it is another image
    return replace(
        document, settings=settings, segment_on=segment_on * fits, model=None, objects=Store()
    )


def solve(
    document: Document,
    entries: Sequence[Entry],
    stop: Event = solving.NEVER,
    workers: int | None = None,
) -> solving.Run:
    """The entries, with each one's partner solved for its present outline.

    A partner with no prompt stays for as long as it nests.
    """
    result = [replace(one, partner=None) if one.result.empty else one for one in entries]
    runs: dict[tuple, dict[int, tuple[int, Partner]]] = {}
    for row, one in enumerate(result):
        if (it := one.partner) and (it.prompt or not it.nests(one.result)):
            company = one if it.group is None else it.group
            run = plane_of(one), it.settings, it.segment_on, it.side, company
            runs.setdefault(run, {})[one.id] = row, it
    done, total = 0, sum(map(len, runs.values()))
    for (plane, settings, channels, side, _), due in runs.items():
        if stop.is_set():
            break
        tuned = tuned_for(document, settings, channels)
        prompts = {
            label: solving.prompt_here(tuned, plane, it, **{side: result[row].result})
            for label, (row, it) in due.items()
        }
        found = yield from solving.counted(
            solving.many(tuned, plane, prompts, stop, workers), done, total
        )
        for one in found:
            row = due[one.id][0]
            result[row] = with_partner(result[row], one, channels)
        yield (done := done + len(due)), total
    return result


def partners_of(entries: Sequence[Entry]) -> list[Partner]:
    """The partners that were found, each with the label and the plane of its object."""
    return [
        replace(one.partner, id=one.id, plane=one.plane, followed_along=one.followed_along)
        for one in entries
        if one.partner and one.has_partner()
    ]


def with_partners(entries: Sequence[Entry]) -> list[Entry]:
    """Every outline: the objects, and then their partners."""
    return [*entries, *partners_of(entries)]


def labelled(
    objects: Sequence[Labelled],
    shape: tuple[int, ...],
    spacing: Sequence[float],
    earlier: Mapping[Labelled, Labelled] | None = None,
) -> dict[Labelled, Labelled]:
    """Each object's partner with its pixels, which nest with those that the object holds.

    Partners part along straight lines that pass between their objects, whenever each was found. Of
    an `earlier` answer, only the neighbours of what has changed are worked out again.
    """
    paired = [one for one in objects if one.has_partner()]
    if not earlier or not paired or len(changed := earlier.keys() ^ set(paired)) > _FEW:
        return _shared_out(paired, shape, spacing)
    boxes = _boxes(paired)
    touched = _near(boxes, _boxes(changed))
    anew = _shared_out(list(compress(paired, _near(boxes, boxes[touched]))), shape, spacing)
    return {one: (anew if due else earlier)[one] for one, due in zip(paired, touched, strict=True)}


def _shared_out(
    paired: list[Labelled], shape: tuple[int, ...], spacing: Sequence[float]
) -> dict[Labelled, Labelled]:
    labels, wholes, cores = blank(shape, np.int64), [], []
    for one, partner in zip(paired, partners_of(paired), strict=True):
        core = one.piece & pixels_in(partner.result, one.result.window)
        labels[one.index][core] = one.id
        pixels = np.argwhere(core) + corner(one.result.window)
        cores.append(Polytope.hull(pixels).vertices if len(pixels) else pixels)
        whole = replace(partner, prompt=None, group=0)
        wholes.append(Labelled.of(whole, partner.result.window_mask))
    for row, one in split(wholes, spacing, cores):
        if paired[row].has_partner("around"):
            part = labels[one.index]
            part[one.piece & (part == 0)] = one.id
    pieces = (replace(one, piece=one.left_in(labels)) for one in wholes)
    return dict(zip(paired, pieces, strict=True))


def _boxes(paired: Iterable[Labelled]) -> np.ndarray:
    """For each pair, the outer one's start and stop along each axis of the label image."""
    boxes = []
    for one in paired:
        outer = one.partner if one.partner and one.partner.side == "around" else one
        spans = ((part.start, part.stop) for part in outer.result.window)
        boxes.append([next(spans) if at is None else (at, at + 1) for at in one.plane])
    return np.array(boxes)


def _near(boxes: np.ndarray, others: np.ndarray) -> np.ndarray:
    near = np.zeros(len(boxes), bool)
    for box in others:
        near |= ((boxes[..., 0] < box[:, 1]) & (box[:, 0] < boxes[..., 1])).all(1)
    return near
