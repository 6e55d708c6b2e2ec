"""`napari-convex batch`."""

from collections import Counter
from pathlib import Path

from ..batch.job import Outcome
from ..batch.messages import count
from ..batch.plan import Batch, plan
from ..batch.unread import unread_note
from ..batch.workers import run_locally, run_on_cluster
from .console import progress, say, warn
from .options import Parsed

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
    batch = plan(places, *parsed, folder, overwrite)
    jobs, outcomes = batch.jobs, batch.outcomes
    with progress("images") as report:

        def done(position: int, outcome: Outcome) -> None:
            outcomes[jobs[position].image] = outcome
            report(len(outcomes), len(batch.sets))

        report(len(outcomes), len(batch.sets))
        if scheduler:
            run_on_cluster(jobs, scheduler, done, warn)
        elif jobs:
            run_locally(jobs, workers, done)

    failures = batch.finish()
    _report([outcomes[image] for image in batch.sets], failures, batch)
    return int(bool(failures))


def _report(outcomes: list[Outcome], failures: list[str], batch: Batch) -> None:
    combined = batch.combined
    if "unread" in batch.record:
        warn(f"Note: {unread_note(batch.record['unread'])}")
    summaries = [outcome.summary for outcome in outcomes if not outcome.failure]
    noted = [
        (note, image.name)
        for image, outcome in zip(batch.sets, outcomes, strict=True)
        for note in outcome.summary.get("image_notes", ())
    ]
    for note, images in Counter(note for note, _ in noted).most_common(_NOTES_SHOWN):
        first = next(name for said, name in noted if said == note)
        warn(f"Note on {count(images, 'image')} ({first}{', ...' * (images > 1)}): {note}")
    if summaries:
        objects = count(sum(summary["objects"] for summary in summaries), "object")
        resumed = sum(outcome.resumed for outcome in outcomes)
        say(
            f"{objects} in {count(len(summaries), 'image')}"
            + f" ({resumed} done before)" * bool(resumed)
        )
        if corrected := sum(outcome.corrected for outcome in outcomes):
            say(
                f"Kept the corrections to {count(corrected, 'image')}. To segment one afresh, "
                "delete its _work.json."
            )
        if kept := sum(not other.failure for other in batch.others.values()):
            say(
                f"The table keeps the rows of {count(kept, 'other image')}, as segmented before. "
                "To drop an image, delete its results."
            )
        say(f"Wrote {combined.path('measurements.csv')}; check {combined.path('review.html')}.")
    if failures:
        warn(f"{len(failures):,} of {count(len(outcomes), 'image')} failed:")
        for failure in failures:
            warn(f"  {failure}")
