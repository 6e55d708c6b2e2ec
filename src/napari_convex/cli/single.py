"""`napari-convex segment`."""

from pathlib import Path

from ..batch.checks import checked
from ..batch.job import Job, run
from ..batch.pairing import with_ending
from ..batch.results import Results, prepare_folder, recover_all, sweep
from ..core.words import count
from ..io.images.image_files import stem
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
    options, model = checked(options, [image]), options.load_model()
    recover_all(folder)
    results = Results(folder, f"{stem(image)}_")
    if Path(results.record().get("image", image)).name != image.name and image.name:
        results = Results(folder, f"{with_ending(image)}_")  # cells.png after cells.tif
    prepare_folder(folder, [results], [image, *files.values()])
    sweep(folder, [results])
    job = Job(image, files, options, settings, results, overwrite, threads, reset, model)
    with progress("outlines") as report:
        summary = run(job, report).summary
    for note in summary["image_notes"] + summary["object_notes"]:
        warn(f"Note: {note}")
    sizes = f", {summary['sizes']}" if summary["objects"] else ""
    say(f"{image.absolute().name}: {count(summary['objects'], 'object')}{sizes}")
    for finding in summary.get("findings", ()):
        say(finding)
    say(f"Wrote {results.path('*')}; look at {results.path('overlay.png').name} first.")
