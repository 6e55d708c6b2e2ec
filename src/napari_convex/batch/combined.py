"""The files that speak for a whole folder: one table, one contact sheet, and their record."""

import csv
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..core.words import count
from ..io.exports.tables import as_text
from . import review
from .corrections import is_corrected
from .notes import Notes, Rows, lines, notes_on
from .options import with_defaults
from .results import Results, digest, set_aside

_ENDINGS = ("measurements.csv", "review.html", "batch.json")


def combined_in(folder: Path) -> Results:
    return Results(folder, "", _ENDINGS)


def check_resumable(combined: Results, record: dict[str, Any], others: bool) -> None:
    """The table and the sheet may grow, but not mix runs or lose a change that someone made.

    `others` says whether they hold images that this run leaves out.
    """
    earlier = combined.record()
    found = set(earlier.get("segmented", ())) - set(earlier.get("corrected", ()))
    if found and any(with_defaults(earlier)[k] != record[k] for k in ("options", "settings")):
        combined.refuse_existing(", made with other options")
    elif others:
        combined.refuse_existing(", made from other images")
    elif edited := _edited(combined):
        replace(combined, endings=(*edited, _ENDINGS[-1])).refuse_existing(" and has been edited")


def withdraw(combined: Results) -> list[Path]:
    """Remove the table and the sheet, which are about to be out of date.

    One that someone has edited is renamed instead. Return the new names.
    """
    combined.recover()
    theirs = map(combined.path, _edited(combined)) if combined.record() else combined.existing()
    kept = [set_aside(path) for path in theirs]
    for ending in _ENDINGS[:-1]:
        combined.discard(combined.path(ending))
    return kept


def combine(
    combined: Results,
    record: dict[str, Any],
    good: dict[str, Results],
    failures: list[str],
    wanted: Callable[[], bool] = lambda: True,
) -> Notes:
    """Write the table and the sheet from those of the `good` images, which are given by title."""
    with combined.staged(record, wanted=wanted) as stage:
        tables = {title: results.path("measurements.csv") for title, results in good.items()}
        total, rows = _join_tables(stage.path("measurements.csv"), tables)
        notes = notes_on(good, rows)
        cards = review.least_confident(results.path("review.html") for results in good.values())
        review.write_sheet(
            stage.path("review.html"),
            count(len(good), "image"),
            cards,
            total,
            failures,
            record.get("unread", ()),
            lines(notes, named=len(good)),
        )
        corrected = [title for title, one in good.items() if is_corrected(one, one.record())]
        record |= {"segmented": list(good), "corrected": corrected, "failures": failures}
        record["digests"] = {ending: digest(stage.path(ending)) for ending in _ENDINGS[:-1]}
    return notes


def _edited(combined: Results) -> tuple[str, ...]:
    known = combined.record().get("digests", {})
    there = [ending for ending in _ENDINGS[:-1] if combined.path(ending).exists()]
    return tuple(ending for ending in there if digest(combined.path(ending)) != known.get(ending))


def _join_tables(path: Path, tables: dict[str, Path]) -> tuple[int, dict[str, Rows]]:
    """Put the tables under each other, one in memory at a time. Count and describe the rows."""
    columns, total, rows = {"image": None}, 0, {}
    for table in tables.values():
        with table.open(encoding="utf-8-sig", errors="replace", newline="") as file:
            header = next(csv.reader(file), [])
        if "label" not in header:
            raise ValueError(f"{table} has been changed. Move it away, and it will be made again.")
        columns |= dict.fromkeys(header)
    with path.open("w", encoding="utf-8-sig", errors="replace", newline="") as joined:
        writer = csv.DictWriter(joined, list(columns), extrasaction="ignore")
        writer.writeheader()
        for title, table in tables.items():
            with table.open(encoding="utf-8-sig", errors="replace", newline="") as file:
                some = [{**row, "image": as_text(title)} for row in csv.DictReader(file)]
            writer.writerows(some)
            total += len(some)
            if some:
                rows[title] = Rows(some[0].get("unit", ""), "volume" in some[0])
    return total, rows
