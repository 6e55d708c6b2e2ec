"""One image, from its files to its results. Runs wherever dask puts it."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..core.settings import Settings
from ..io.disk import reading
from .console import Report, explain
from .options import Options, choices, with_defaults
from .results import Results, digest


@dataclass(frozen=True)
class Job:
    image: Path
    prompts: dict[str, Path]
    options: Options
    settings: Settings
    results: Results
    overwrite: bool = False
    threads: int | None = None


@dataclass(frozen=True)
class Outcome:
    summary: dict[str, Any] = field(default_factory=dict)
    """The number of objects, their sizes and notes, as the record keeps them."""
    failure: str = ""
    resumed: bool = False
    """Whether an earlier run had already done it."""


def run(job: Job, report: Report = lambda done, total: None, resume: bool = False) -> Outcome:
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

    found = segment(job.image, job.prompts, job.options, job.settings, job.threads, report)
    with results.staged(record, keep=same) as stage:
        record["summary"] = write(stage, job.image, job.options, *found)
    return Outcome(record["summary"])


def attempt(job: Job) -> Outcome:
    """`run` for a batch, which a bad file must not stop."""
    try:
        return run(job, resume=True)
    except Exception as error:
        return Outcome(failure=explain(error))


def _input(job: Job) -> dict[str, Any]:
    """All that the results depend on."""
    digests = {}
    for role, path in {"image": job.image, **job.prompts}.items():
        with reading(path, "readable"):
            digests[role] = digest(path)
    return {"digests": digests, **choices(job.options, job.settings)}
