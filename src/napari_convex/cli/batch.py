"""`napari-convex batch`."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from ..batch.experiment import usual_kind
from ..batch.hiring import hand_back
from ..batch.job import Job, Outcome, attempt
from ..batch.notes import Notes, lines
from ..batch.plan import Batch, plan
from ..batch.unread import unread_note
from ..batch.workers import cluster_workers, local_workers, run_locally, run_on_cluster
from ..core.words import count, listed
from .console import progress, say, warn
from .options import Parsed

_NOTES_SHOWN, _NAMED = 12, 3  # more would push the failures off the screen. The sheet has them all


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
    while batch.notes:
        warn(f"Note: {batch.notes.pop(0)}")
    try:
        with progress("images surveyed") as report:
            images, anew = list(batch.jobs), overwrite and not batch.others
            usual = usual_kind(images, batch.options, folder, anew, workers, report)
        _run(batch, [replace(job, usual=usual) for job in batch.jobs.values()], workers, scheduler)
        failures, notes, summary = batch.finish()
    except KeyboardInterrupt:
        again = "start afresh" if overwrite else "go on from there"
        warn(f"Stopped. The finished images are saved. Run the same command to {again}.")
        raise
    _warn_of(batch, notes)
    for note in (*batch.notes, *(summary.warnings if summary else ())):
        warn(f"Note: {note}")
    _sum_up(batch, summary.findings() if summary else [])
    if failures:
        warn(f"{len(failures):,} of {count(len(batch.sets), 'image')} failed:")
        for why in dict.fromkeys(failures.values()):
            warn(f"  {listed([title for title in failures if failures[title] == why])}: {why}")
    return int(bool(failures))


def _run(batch: Batch, jobs: list[Job], workers: int | None, scheduler: str | None) -> None:
    outcomes, images = batch.outcomes, list(batch.jobs)
    jobs = [replace(job, hire=hand_back) for job in jobs]
    with progress("images") as report:

        def done(position: int, outcome: Outcome) -> None:
            outcomes[images[position]] = outcome
            report(len(outcomes), len(batch.sets))

        report(len(outcomes), len(batch.sets))
        if scheduler:
            run_on_cluster(jobs, scheduler, done, warn)
        elif jobs:
            run_locally(jobs, workers, done)
    hire = partial(cluster_workers, scheduler, warn) if scheduler else local_workers(workers)
    for image, job in zip(images, jobs, strict=True):
        if outcomes[image].handed_back:  # each slide in turn gets all the workers
            with progress("parts of a slide") as report:
                outcomes[image] = attempt(replace(job, hire=hire, threads=workers), report)


def _warn_of(batch: Batch, notes: Notes) -> None:
    if "unread" in batch.record:
        warn(f"Note: {unread_note(batch.record['unread'])}")
    for line in lines(notes, _NAMED)[:_NOTES_SHOWN]:
        warn(line)
    if len(notes) > _NOTES_SHOWN:
        warn(f"review.html has {count(len(notes) - _NOTES_SHOWN, 'more note')}.")


def _sum_up(batch: Batch, findings: list[str]) -> None:
    outcomes, combined = batch.outcomes.values(), batch.combined
    if not (summaries := [outcome.summary for outcome in outcomes if not outcome.failure]):
        return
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
    if kept := {batch.titles[k]: one for k, one in batch.others.items() if not one.failure}:
        say(
            f"The table also keeps the rows of {count(len(kept), 'other image')}, as segmented "
            f"before: {listed(list(kept), _NAMED)}. To drop one, delete its results, such as "
            f"{next(iter(kept.values())).results.prefix}*, and run this again."
        )
    for finding in findings:
        say(finding)
    say(f"Wrote {combined.path('measurements.csv')}; check {combined.path('review.html')}.")
    say(f"The summaries and plots are in {combined.path('report.html')}.")
