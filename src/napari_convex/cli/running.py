"""One job, from its files to its results. Runs wherever dask puts it."""

import os
from typing import Any

from ..io.disk import reading
from .console import Report, explain
from .job import Job, Outcome
from .options import choices, with_defaults
from .results import digest


def run(job: Job, report: Report | None = None, resume: bool = False) -> Outcome:
    """Segment and write. With `resume`, results made from the same input are kept."""
    results, earlier = job.results, {}
    results.recover()
    record: dict[str, Any] = {"image": str(job.image.absolute())}
    record["prompts"] = {role: str(path.absolute()) for role, path in job.prompts.items()}
    record["input"] = _input(job)
    if resume and not job.overwrite:
        earlier = results.record()
    same = "input" in earlier and with_defaults(earlier["input"]) == record["input"]
    if same and all((results.folder / name).exists() for name in earlier["files"]):
        return Outcome(earlier["summary"], resumed=True)
    if not (same or job.overwrite):
        results.refuse_existing(", made from other input or options" * bool(earlier))

    from .segmenting import segment
    from .writing import write

    image, work, notes = segment(job, report or (lambda done, total: None))
    with results.staged(record, keep=same) as stage:
        record["summary"] = write(job, stage, image, work, notes)
    return Outcome(record["summary"])


def attempt(job: Job) -> Outcome:
    """`run` for a batch, which a bad file must not stop."""
    try:
        return run(job, resume=True)
    except Exception as error:
        if os.environ.get("NAPARI_CONVEX_TRACEBACK"):
            raise
        return Outcome(failure=explain(error))


def _input(job: Job) -> dict[str, Any]:
    """All that the results depend on."""
    digests = {}
    for role, path in {"image": job.image, **job.prompts}.items():
        with reading(path, "readable"):
            digests[role] = digest(path)
    return {"digests": digests, **choices(job.options, job.settings)}
