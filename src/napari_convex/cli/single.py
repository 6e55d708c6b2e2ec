"""`napari-convex segment`."""

from dataclasses import replace
from pathlib import Path

from ..batch.checks import checked
from ..batch.job import Job, run
from ..batch.listing import images_in
from ..batch.pairing import with_ending
from ..batch.reference import ImageRef
from ..batch.results import Results, prepare_folder, recover_all, sweep
from ..batch.workers import local_workers
from ..core.words import count
from .console import progress, say, warn
from .options import Parsed


def run_single(
    image: Path, parsed: Parsed, folder: Path, overwrite: bool, threads: int | None
) -> None:
    choices, reset = parsed
    prompts, options, settings = choices.prompts, choices.options, choices.settings
    files = {role: Path(path) for role, path in prompts.items()}
    for path in (image, *files.values()):
        if not path.exists():
            raise ValueError(f"{path} does not exist. Check the path.")
    if not (prompts or options.auto):
        raise ValueError(
            "There is no prompt. Pass --auto to find all objects, or a file with --clicks, "
            "--curve, --landmarks, --scribbles, --labels or --work."
        )
    if (pattern := options.naming()) and not pattern.matches(image.absolute()):
        raise ValueError(f"The pattern {pattern.text} does not match {image}. Change or omit it.")
    first = images_in([image], options).images[0]
    options = first.options(options) if first.scene else options
    options, model = checked(options, [first]), options.load_model()
    recover_all(folder)
    results = _results(first, folder)
    prepare_folder(folder, [results], [image, *files.values()])
    sweep(folder, [results])
    job = Job(image, files, options, settings, results, overwrite, threads, reset, model)
    with progress("steps" if options.auto else "outlines") as report:
        summary = run(replace(job, hire=local_workers(threads)), report).summary
    for note in summary["image_notes"] + summary["object_notes"]:
        warn(f"Note: {note}")
    sizes = f", {summary['sizes']}" if summary["objects"] else ""
    say(f"{image.absolute().name}: {count(summary['objects'], 'object')}{sizes}")
    for finding in summary.get("findings", ()):
        say(finding)
    say(f"Wrote {results.path('*')}; look at {results.path('overlay.png').name} first.")


def _results(image: ImageRef, folder: Path) -> Results:
    """Named as the file is, unless another image's results have that name."""
    image = replace(image, label=None)
    results = Results(folder, f"{image.stem}_")
    if "image" not in (record := results.record()) or not image.path.name:
        return results
    other = ImageRef.of_results(record, results.prefix)
    if other.path.name != image.path.name:  # cells.png after cells.tif
        return Results(folder, f"{with_ending(image)}_")
    same = other.scene == image.scene
    return results if same else Results(folder, f"{replace(image, label='').stem}_")
