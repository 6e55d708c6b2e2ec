"""One image, from its files to its results. Runs wherever dask puts it."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..core.settings import Settings
from ..io.disk import reading
from .corrections import complete, is_corrected, is_measured_otherwise
from .hiring import HandedBack, Hire
from .messages import Report, explain
from .options import Options, choices, with_defaults
from .results import Outdated, Results, digest, digest_of

if TYPE_CHECKING:
    from ..networks.finder.kind import ObjectKind
    from ..networks.model import Model

_ALWAYS = ("measurements.csv", "overlay.png", "review.html", "work.json", "run.json")


@dataclass(frozen=True)
class Job:
    image: Path
    prompts: dict[str, Path]
    options: Options
    settings: Settings
    results: Results
    overwrite: bool = False
    threads: int | None = None
    reset: tuple[str, ...] = ()
    """The settings that were passed at their default, which matters only to saved work."""
    model: "Model | None" = None
    """What `options.model` held when the run began. No job reads that file."""
    usual: "ObjectKind | None" = None
    """The folder's kind of object, for `options.auto`."""
    hire: Hire | None = None
    """Gives the workers among whom a slide is split. By default they are threads."""


@dataclass(frozen=True)
class Outcome:
    summary: dict[str, Any] = field(default_factory=dict)
    """The number of objects, their sizes and notes, as the record keeps them."""
    failure: str = ""
    resumed: bool = False
    """Whether an earlier run had already done it."""
    corrected: bool = False
    """Whether it was kept because the user has corrected it."""
    handed_back: bool = False
    """Whether it is a slide and still to do: see `hiring.hand_back`."""


def run(job: Job, report: Report = lambda done, total: None, resume: bool = False) -> Outcome:
    """Segment and write. With `resume`, keep corrections, and results made from the same input."""
    results = job.results
    results.recover()
    before = results.record()
    if resume and is_corrected(results, before):
        summary = complete(job.image, results, job.options, check_image=True)["summary"]
        return Outcome(summary, resumed=True, corrected=True)
    if job.model and is_corrected(results, before):
        raise ValueError(
            f"{results.path('work.json')} holds corrections, which a model never replaces. "
            "Choose another folder with -o, or delete that file."
        )
    record: dict[str, Any] = {"image": str(job.image.absolute())}
    record["prompts"] = {role: str(path.absolute()) for role, path in job.prompts.items()}
    record["input"], record["measured"] = _input(job), job.options.measuring()
    earlier = before if resume and not job.overwrite else {}
    # The viewer's record holds nothing to keep by now: a pixel size, or work that was deleted.
    free = job.overwrite or (resume and "corrected" in before)
    same = not free and "input" in earlier and with_defaults(earlier["input"]) == record["input"]
    if same and is_measured_otherwise(earlier, job.options):
        if results.path("work.json").exists():
            return Outcome(complete(job.image, results, job.options)["summary"], resumed=True)
        same, free = False, True
    if same and results.whole(earlier):
        return Outcome(earlier["summary"], resumed=True)
    if not (same or free):
        results.refuse_existing(", made from other input or options" * bool(earlier))
    options = job.options
    if not same:  # before the work. Whether the other files are in the way is known only after it
        names = ["labels", "partners"] if options.partner else ["labels"]
        kind = "zarr" if options.zarr else "tif"
        results.refuse_foreign((*(f"{name}.{kind}" for name in names), *_ALWAYS))
    if resume and "pixel_size" in before and not options.spacing:
        record["pixel_size"] = before["pixel_size"]
        options = replace(options, **before["pixel_size"])

    from .partners import with_partners_found
    from .segmenting import segment
    from .slides import Tiles
    from .writing import write

    asked = job.image, job.prompts, options, job.settings, job.model
    given = record["input"], record.get("pixel_size")
    try:
        with Tiles(results, given, job.hire, job.threads) as tiles:
            image, work, notes = segment(*asked, job.threads, report, job.reset, job.usual, tiles)
    except HandedBack:
        return Outcome(handed_back=True)
    work = with_partners_found(image, work, options, job.threads, report)
    with results.staged(record, same, lambda: not resume or results.record() == before) as stage:
        record["summary"] = write(stage, options, image, work, notes, alone=not resume)
        record["work"] = digest(stage.path("work.json"))
    tiles.forget()
    return Outcome(record["summary"])


def attempt(job: Job, report: Report = lambda done, total: None) -> Outcome:
    """`run` for a batch, which a bad file must not stop."""
    try:
        return run(job, report, resume=True)
    except Outdated:
        return attempt(job, report)
    except Exception as error:
        return Outcome(failure=explain(error))


def _input(job: Job) -> dict[str, Any]:
    """All that the results depend on."""
    digests = {}
    for role, path in {"image": job.image, **job.prompts}.items():
        with reading(path, "readable"):
            digests[role] = digest_of(job.options.files(path) if role == "image" else [path])
    saved = any(role == "work" or path.suffix == ".json" for role, path in job.prompts.items())
    reset = {"reset": list(job.reset)} if saved and job.reset else {}
    return {"digests": digests, **choices(job.options, job.settings, job.model), **reset}
