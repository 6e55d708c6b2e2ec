"""What someone must know of a folder's table before its rows are counted or pooled."""

from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

from ..core.words import count, listed
from ..io.images.scenes import TITLE
from ..io.units import spelled_out
from .options import options_of
from .quality import to_look_at
from .results import Results

Notes = dict[str, list[str]]
"""Each note, with the titles of the images that it is about."""


class Rows(NamedTuple):
    """What the rows of one image are like."""

    unit: str
    solid: bool


def notes_on(good: dict[str, Results], rows: dict[str, Rows]) -> Notes:
    """How the images differ from each other, what was noted on each, and which are copies."""
    records = {title: results.record() for title, results in good.items()}
    own = (
        (note, title)
        for title, record in records.items()
        for note in record.get("summary", {}).get("image_notes", ())
        if not (TITLE.fullmatch(title) and "the first is used" in note)  # it was segmented alone
    )
    notes: Notes = {}
    mixed = *_mixed_units(rows), *_mixed_dimensions(rows)
    for note, title in (
        *mixed,
        *own,
        *_copies({k: records[k] for k in rows}),
        *worth_a_look(records),
    ):
        notes.setdefault(note, []).append(title)
    return notes


def worth_a_look(records: dict[str, dict[str, Any]]) -> list[tuple[str, str]]:
    """A note and a title, for the images in which Find all gave something unusual."""
    found = {k: one.get("summary", {}) for k, one in records.items() if not one.get("corrected")}
    return [(f"It {reason}. Look at it.", title) for reason, title in to_look_at(found)]


def lines(notes: Notes, named: int) -> list[str]:
    """A line for each note, which names at most so many images."""
    return [
        f"Note on {count(len(titles), 'image')} ({listed(titles, named)}): {note}"
        for note, titles in notes.items()
    ]


def _mixed_units(rows: dict[str, Rows]) -> Iterator[tuple[str, str]]:
    uses = Counter(one.unit for one in rows.values())
    usual = max(uses, key=lambda unit: (bool(spelled_out(unit)), uses[unit]), default="")
    for title, (unit, _) in rows.items():
        if unit != usual:
            remedy = (
                f"convert all with --unit {usual.replace('µ', 'u')}"
                if spelled_out(unit)
                else "give them a pixel size with --pixel-size"
            )
            note = f"The unit is {unit}, but that of other images is {usual}."
            yield f"{note} Before you pool their sizes, {remedy}.", title


def _mixed_dimensions(rows: dict[str, Rows]) -> Iterator[tuple[str, str]]:
    solid = [title for title, one in rows.items() if one.solid]
    note = "The objects are 3D, so their rows have a volume where the others have an area."
    if len(solid) < len(rows):
        yield from ((note, title) for title in solid)


def _copies(records: dict[str, dict[str, Any]]) -> Iterator[tuple[str, str]]:
    first: dict[str, str] = {}
    for title, record in records.items():
        digests = record.get("input", {}).get("digests")
        same = f"{digests} {digests and options_of(record).scene}"
        if digests and (other := first.setdefault(same, title)) != title:
            yield f"It is an exact copy of {other}, so its objects count twice.", title
