"""The files that speak for a whole folder: its tables, report, contact sheet and record."""

import csv
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..core.words import count
from ..io.exports.tables import as_text, write_csv
from . import review, setup_file
from .corrections import is_corrected
from .notes import Notes, Rows, lines, notes_on
from .options import Options, with_defaults
from .reference import ImageRef
from .results import Results, digest, set_aside
from .setup_file import Choices

if TYPE_CHECKING:
    import pandas as pd

    from ..analysis.summary import Summary

_SUMMARIES = ("images.csv", "groups.csv", "tracks.csv", "report.html")
"""Users' own programs may write such files among the results, so they never stop a run."""
REQUIRED = ("measurements.csv", "review.html", "batch.json")
_ENDINGS = (*_SUMMARIES, *REQUIRED)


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
    elif edited := [ending for ending in _edited(combined) if ending in REQUIRED]:
        replace(combined, endings=(*edited, _ENDINGS[-1])).refuse_existing(" and has been edited")


def make_room(combined: Results) -> list[Path]:
    """Rename the summaries that are the user's, or that they edited. Return the new names."""
    return [set_aside(combined.path(k)) for k in _edited(combined) if k in _SUMMARIES]


def withdraw(combined: Results) -> list[Path]:
    """Remove the files, which are about to be out of date.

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
    choices: Choices,
    good: dict[str, tuple[ImageRef, Results]],
    failures: list[str],
    wanted: Callable[[], bool] = lambda: True,
) -> "tuple[Notes, Summary]":
    """Write the files from those of the `good` images, which are given by title."""
    from ..analysis.report import report
    from .methods_text import methods

    sets = {title: results for title, (_, results) in good.items()}
    with combined.staged(record, wanted=wanted) as stage:
        tables = {title: results.path("measurements.csv") for title, results in sets.items()}
        summary = summarise(tables, {title: k for title, (k, _) in good.items()}, choices.options)
        write_objects(stage.path("measurements.csv"), tables, summary)
        write_csv(stage.path("images.csv"), summary.images)
        if summary.grouped_by:
            write_csv(stage.path("groups.csv"), summary.groups)
        if len(summary.tracks):
            write_csv(stage.path("tracks.csv"), summary.tracks)
        notes = notes_on(sets, dict(_kinds_of_rows(summary)))
        told, total = lines(notes, named=len(good)), len(summary.objects)
        cards = review.least_confident(results.path("review.html") for results in sets.values())
        title, unread = count(len(good), "image"), record.get("unread", ())
        review.write_sheet(stage.path("review.html"), title, cards, total, failures, unread, told)
        records = {title: results.record() for title, results in sets.items()}
        told += [f"Left out, as it failed: {line}" for line in failures]
        told += [f"Not read: {Path(name).name}" for name in unread]
        if waiting := len(record["images"]) - len(good) - len(failures):
            told.append(f"Not segmented yet, and so left out: {count(waiting, 'image')}.")
        text = report(summary, f"Results of {title}", methods(summary, [*records.values()]), told)
        stage.path("report.html").write_bytes(text)
        corrected = [title for title, one in sets.items() if is_corrected(one, records[title])]
        record |= {"segmented": list(good), "corrected": corrected, "failures": failures}
        record["setup"] = setup_file.text_of(choices, combined.folder)
        record["digests"] = {path.name: digest(path) for path in stage.existing()}
    return notes, summary


def summarise(
    tables: Mapping[str, Path], images: Mapping[str, ImageRef], options: Options
) -> "Summary":
    """Of each title's table. The images give the columns before the measurements."""
    import pandas as pd

    from ..analysis.rules import suffixes_in
    from ..analysis.summary import Summary, is_repeat

    parts, names = [], dict.fromkeys(["image"])
    for title, table in tables.items():
        suffixes = suffixes_in(header := _header(table))
        used = dict.fromkeys(name for name in header if not is_repeat(name, suffixes))
        names |= used
        part = pd.read_csv(
            table, usecols=list(used), encoding="utf-8-sig", encoding_errors="replace"
        )
        if len(part):  # an empty one would make every column text
            parts.append(part.assign(image=title))
    rows = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()
    parts.clear()
    says = {title: images[title].says(options) for title in tables}
    return Summary.of(rows.reindex(columns=list(names)), says, options.analysis())


def write_objects(path: Path, tables: Mapping[str, Path], summary: "Summary") -> None:
    """Put the tables under each other as text, one at a time, between the summary's columns."""
    from ..analysis.summary import is_mark

    before, after = ["image", *summary.names], summary.marks
    own = dict.fromkeys(name for table in tables.values() for name in _header(table))
    columns = [name for name in own if name not in before + after and not is_mark(name)]
    added = zip(*(_texts(summary.objects[name]) for name in before + after), strict=True)
    with path.open("w", encoding="utf-8-sig", errors="replace", newline="") as joined:
        (writer := csv.writer(joined)).writerow(map(as_text, before + columns + after))
        for table in tables.values():
            with table.open(encoding="utf-8-sig", errors="replace", newline="") as file:
                header = next(reader := csv.reader(file))
                places = [header.index(name) if name in header else -1 for name in columns]
                for row, more in zip(filter(None, reader), added, strict=False):
                    row += [""] * (len(header) + 1 - len(row))
                    cells = [row[place] for place in places]
                    writer.writerow([*more[: len(before)], *cells, *more[len(before) :]])


def _texts(column: "pd.Series") -> list[str]:
    words = column.astype("category").cat
    texts = [*(as_text(str(word)) for word in words.categories), ""]
    return [texts[code] for code in words.codes.tolist()]


def _header(table: Path) -> list[str]:
    with table.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        header = next(csv.reader(file), [])
    if "label" not in header:
        raise ValueError(f"{table} has been changed. Move it away, and it will be made again.")
    return header


def _kinds_of_rows(summary: "Summary") -> Iterator[tuple[str, Rows]]:
    firsts = summary.objects.filter(["image", "unit", "volume"]).drop_duplicates("image")
    for row in firsts.to_dict("records"):
        yield row["image"], Rows(row.get("unit", ""), row.get("volume", -1) >= 0)


def _edited(combined: Results) -> tuple[str, ...]:
    known = combined.record().get("digests", {})
    there = [ending for ending in _ENDINGS[:-1] if combined.path(ending).exists()]
    return tuple(ending for ending in there if digest(combined.path(ending)) != known.get(ending))
