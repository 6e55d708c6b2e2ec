"""`napari-convex batch`: many jobs, then one table and one contact sheet for them all."""

import csv
import os
from collections import Counter
from pathlib import Path
from typing import Any

from ..io.tables import as_text
from . import review
from .console import count, progress, say, warn
from .job import Job, Outcome
from .options import Options, Parsed, choices, with_defaults
from .pairing import Pairing, find_images, result_names
from .results import Results, digest, prepare_folder, sweep
from .workers import run_locally, run_on_cluster

BATCH_RESULTS = ("measurements.csv", "review.html", "batch.json")
_NOTES_SHOWN = 5  # more would push the failures off the screen


def run_batch(
    places: list[str],
    parsed: Parsed,
    folder: Path,
    overwrite: bool,
    workers: int | None,
    scheduler: str | None,
) -> int:
    """Return the exit status: 1 if any image failed."""
    prompts, options, settings = parsed
    pairing = Pairing(prompts)
    images = pairing.without_prompts(find_images(places))
    files, outcomes = _paired(images, pairing, options)
    used = {path for some in files.values() for path in some.values()}
    images = [image for image in images if image not in used]
    sets = {
        image: Results(folder.absolute(), f"{name}_")
        for image, name in zip(images, result_names(images), strict=True)
    }
    combined = Results(folder, "", BATCH_RESULTS)
    prepare_folder(folder, [combined, *sets.values()], [*images, *used])
    root = Path(os.path.commonpath([image.parent for image in images]))
    titles = {image: image.relative_to(root).as_posix() for image in images}
    record = choices(options, settings) | {"images": list(titles.values())}
    combined.recover()
    if not overwrite:
        _check_resumable(combined, record)

    outcomes = {image: outcome for image, outcome in outcomes.items() if image in sets}
    jobs = [Job(k, files[k], options, settings, sets[k], overwrite) for k in images if k in files]
    with progress("images") as report:

        def done(position: int, outcome: Outcome) -> None:
            outcomes[jobs[position].image] = outcome
            report(len(outcomes), len(images))

        report(len(outcomes), len(images))
        if scheduler:
            run_on_cluster(jobs, scheduler, done)
        elif jobs:
            run_locally(jobs, workers, done)

    good = {titles[image]: sets[image] for image in images if not outcomes[image].failure}
    failures = [
        f"{titles[image]}: {outcomes[image].failure.removeprefix(f'{image}: ')}"
        for image in images
        if outcomes[image].failure
    ]
    if good:
        _combine(combined, record, good, failures)
    sweep(folder, [combined, *sets.values()])
    _report([outcomes[image] for image in images], failures, combined)
    return int(bool(failures))


def _paired(
    images: list[Path], pairing: Pairing, options: Options
) -> tuple[dict[Path, dict[str, Path]], dict[Path, Outcome]]:
    """Each image's prompt files, and the failures of those that have none."""
    files, failed = {}, {}
    for image, name in zip(images, result_names(images), strict=True):
        try:
            files[image] = {} if options.auto else pairing.prompts(image, name)
        except ValueError as error:
            failed[image] = Outcome(failure=str(error))
    if not files:
        first = images[0]
        raise ValueError(f"No image has a prompt. {first.name}: {failed[first].failure}")
    return files, failed


def _check_resumable(combined: Results, record: dict[str, Any]) -> None:
    """The table and the sheet may grow, but not lose an image or a change that someone made."""
    earlier = combined.record()
    if not earlier:
        combined.refuse_existing()
    elif any(with_defaults(earlier)[name] != record[name] for name in ("options", "settings")):
        combined.refuse_existing(", made with other options")
    elif set(earlier["segmented"]) - set(record["images"]):
        combined.refuse_existing(", made from other images")
    else:
        for ending, known in earlier["digests"].items():
            if combined.path(ending).exists() and digest(combined.path(ending)) != known:
                Results(combined.folder, "", (ending,)).refuse_existing(" and has been edited")


def _combine(
    combined: Results, record: dict[str, Any], good: dict[str, Results], failures: list[str]
) -> None:
    with combined.staged(record) as stage:
        tables = {title: results.path("measurements.csv") for title, results in good.items()}
        rows = _join_tables(stage.path("measurements.csv"), tables)
        cards = review.least_confident(results.path("review.html") for results in good.values())
        review.write_sheet(
            stage.path("review.html"), count(len(good), "image"), cards, rows, failures
        )
        record |= {"segmented": list(good), "failures": failures}
        record["digests"] = {ending: digest(stage.path(ending)) for ending in BATCH_RESULTS[:-1]}


def _join_tables(path: Path, tables: dict[str, Path]) -> int:
    """Put the tables under each other, one in memory at a time, and count the rows."""
    columns, rows = {"image": None}, 0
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
            rows += len(some)
    return rows


def _report(outcomes: list[Outcome], failures: list[str], combined: Results) -> None:
    summaries = [outcome.summary for outcome in outcomes if not outcome.failure]
    notes = Counter(note for summary in summaries for note in summary["image_notes"])
    for note, images in notes.most_common(_NOTES_SHOWN):
        warn(f"Note on {count(images, 'image')}: {note}")
    if summaries:
        objects = count(sum(summary["objects"] for summary in summaries), "object")
        resumed = sum(outcome.resumed for outcome in outcomes)
        say(
            f"{objects} in {count(len(summaries), 'image')}"
            + f" ({resumed} done before)" * bool(resumed)
        )
        say(f"Wrote {combined.path('measurements.csv')}; check {combined.path('review.html')}.")
    if failures:
        warn(f"{len(failures):,} of {count(len(outcomes), 'image')} failed:")
        for failure in failures:
            warn(f"  {failure}")
