"""A batch: a job for each image, and then one table and one contact sheet for them all."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..core.settings import Settings
from ..io.image_files import stem
from .combined import check_resumable, combine, combined_in
from .corrections import is_corrected
from .job import Job, Outcome
from .options import Options, choices
from .pairing import Pairing, find_images, result_names
from .results import Results, prepare_folder, sweep


@dataclass(frozen=True)
class Batch:
    combined: Results
    record: dict[str, Any]
    sets: dict[Path, Results]
    jobs: list[Job]
    outcomes: dict[Path, Outcome]
    """At first those of the images that have no job. Whoever runs the jobs adds the others."""

    def finish(self) -> list[str]:
        """Write the combined files, and return a line for each image that failed."""
        good, failures = {}, []
        for image, title in zip(self.sets, self.record["images"], strict=True):
            if failure := self.outcomes[image].failure:
                failures.append(f"{title}: {failure.removeprefix(f'{image}: ')}")
            else:
                good[title] = self.sets[image]
        if good:
            combine(self.combined, self.record, good, failures)
        sweep(self.combined.folder, [self.combined, *self.sets.values()])
        return failures


def plan(
    places: list[str],
    prompts: dict[str, str],
    options: Options,
    settings: Settings,
    folder: Path,
    overwrite: bool,
) -> Batch:
    """Find the images and their prompts, and check that the results may go to `folder`."""
    pairing = Pairing(prompts)
    images = pairing.without_prompts(find_images(places))
    files, outcomes = _paired(result_sets(images, folder), pairing, options)
    used = {path for some in files.values() for path in some.values()}
    images = [image for image in images if image not in used]
    sets, combined = result_sets(images, folder), combined_in(folder)
    prepare_folder(folder, [combined, *sets.values()], [*images, *used])
    record = choices(options, settings) | listing(images, folder)
    combined.recover()
    if not overwrite:
        check_resumable(combined, record)
    jobs = [Job(k, files[k], options, settings, sets[k], overwrite) for k in images if k in files]
    return Batch(combined, record, sets, jobs, {k: v for k, v in outcomes.items() if k in sets})


def result_sets(images: list[Path], folder: Path) -> dict[Path, Results]:
    """Each image's results. Corrected ones keep their name when an image of that stem joins."""
    sets = {}
    for image, name in zip(images, result_names(images), strict=True):
        sets[image], short = (Results(folder.absolute(), f"{k}_") for k in (name, stem(image)))
        if short != sets[image]:
            record = short.record()
            if is_corrected(short, record) and record.get("image") == str(image):
                sets[image] = short
    return sets


def listing(images: list[Path], folder: Path) -> dict[str, Any]:
    """What the record says of the images: their titles, and the way to them from the results."""
    root = Path(os.path.commonpath([image.parent for image in images]))
    try:
        way = Path(os.path.relpath(root.resolve(), folder.resolve()))
    except ValueError:  # on another drive
        way = root
    titles = [image.relative_to(root).as_posix() for image in images]
    return {"images": titles, "root": way.as_posix()}


def _paired(
    sets: dict[Path, Results], pairing: Pairing, options: Options
) -> tuple[dict[Path, dict[str, Path]], dict[Path, Outcome]]:
    """Each image's prompt files, and the failures of those that have none."""
    files, failed = {}, {}
    for image, results in sets.items():
        try:
            files[image] = {} if options.auto else pairing.prompts(image, results.prefix[:-1])
        except ValueError as error:
            if is_corrected(results, results.record()):
                files[image] = {}
            else:
                failed[image] = Outcome(failure=str(error))
    if not files:
        first = next(iter(sets))
        raise ValueError(f"No image has a prompt. {first.name}: {failed[first].failure}")
    return files, failed
