"""A batch: a job for each image, and then one table and one contact sheet for them all."""

import os
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..core.words import listed
from ..io.images.image_files import stem
from . import setup_file
from .checks import checked
from .combined import REQUIRED, check_resumable, combine, combined_in, make_room
from .corrections import is_corrected
from .job import Job, Outcome
from .listing import list_images, suggested
from .locating import recorded
from .messages import cause
from .notes import Notes
from .options import Options, choices
from .others import Other, absorbed, completed, left_out, written_in
from .pairing import Pairing, common_root, result_names
from .reference import ImageRef
from .results import Results, prepare_folder, recover_all, sweep
from .setup_file import Choices
from .unread import subfolder_hint, subfolders_with_images, unmatched_note, unread_images

if TYPE_CHECKING:
    from ..analysis.summary import Summary


@dataclass(frozen=True)
class Batch:
    choices: Choices
    options: Options
    """As the jobs have them, with numbers for channels."""
    combined: Results
    record: dict[str, Any]
    sets: dict[ImageRef, Results]
    jobs: dict[ImageRef, Job]
    outcomes: dict[ImageRef, Outcome]
    """At first those of the images that have no job. Whoever runs the jobs adds the others."""
    titles: dict[ImageRef, str]
    """The name in the table of each image, be it of this run or one of the `others`."""
    others: dict[ImageRef, Other]
    notes: list[str]
    """On the files that are left out, or that look as if they belong together."""

    def finish(self) -> "tuple[dict[str, str], Notes, Summary | None]":
        """Write the combined files. Return why images of this run failed, by title, and more."""
        good, failures = {}, {}
        for image, title in self.titles.items():
            results, failure = self.others.get(image) or (
                self.sets[image],
                self.outcomes[image].failure,
            )
            if failure:
                failures[image] = cause(failure, image.path)
            else:
                good[title] = image, results
        lines = [f"{self.titles[image]}: {why}" for image, why in failures.items()]
        notes: Notes = {}
        summary, earlier = None, self.combined.record()
        ours = None if earlier.get("by_hand") else earlier.get("setup")
        if good:
            aside = setup_file.keep(self.combined.folder, self.choices, ours)
            for path in (*aside, *make_room(self.combined)):
                self.notes.append(f"A file of yours was in a result's way. It is now {path.name}.")
            notes, summary = combine(self.combined, self.record, self.choices, good, lines)
        sweep(self.combined.folder, [self.combined, *self.sets.values()])
        return (
            {self.titles[k]: why for k, why in failures.items() if k in self.sets},
            notes,
            summary,
        )


def plan(
    places: list[str],
    given: Choices,
    reset: tuple[str, ...],
    folder: Path,
    overwrite: bool,
) -> Batch:
    """Find the images and their prompts, and check that the results may go to `folder`."""
    options, settings, pattern = given.options, given.settings, given.options.naming()
    model = options.load_model()
    recover_all(folder)
    pairing, found = Pairing(given.prompts, options), list_images(places, options)
    options = checked(options, images := pairing.without_prompts(found.images))
    options.require_groups(columns_of(images, options))
    files, outcomes = _paired(result_sets(images, folder), pairing, options)
    used = {path for some in files.values() for path in some.values()}
    images = [image for image in images if image.path not in used]
    sets, combined = result_sets(images, folder), combined_in(folder)
    earlier = _earlier(combined)
    others = left_out(earlier, sets)
    parts = absorbed(others, images, options)
    if mended := [k for k, one in parts.items() if is_corrected(one.results, one.results.record())]:
        raise ValueError(
            f"{mended[0].name} was corrected by hand, and would count twice now that it is part of "
            "another image. Choose another folder with -o."
        )
    if parts and not overwrite:
        raise ValueError(
            f"{folder} has results for files that are now parts of other images, such as "
            f"{next(iter(parts)).name}. Pass --overwrite to replace them, or choose another folder "
            "with -o."
        )
    others = {image: other for image, other in others.items() if image not in parts}
    places_of = {image: image.real() if others else image for image in (*images, *others)}
    everyone = sorted(places_of, key=places_of.__getitem__)
    if others:  # names that told the images apart must go on doing so
        joint = result_sets([places_of[image] for image in everyone], folder)
        joint |= {image: other.results for image, other in earlier.items()}
        sets = {image: joint[image.real()] for image in sets}
    prepare_folder(folder, [combined, *sets.values()], {*(k.path for k in images), *used})
    record = choices(options, settings, model) | record_of([places_of[k] for k in everyone], folder)
    if unread := unread_images(places):
        record["unread"] = [str(path) for path in unread]
    combined.refuse_foreign(REQUIRED)
    if not overwrite:
        rows = any(image.exists() and not other.failure for image, other in others.items())
        check_resumable(combined, record, rows)
    for part in parts.values():
        for path in part.results.ours():
            part.results.discard(path)
    job = partial(Job, settings=settings, overwrite=overwrite, reset=reset, model=model)
    jobs = {
        image: job(image.path, files[image], image.options(options), results=sets[image])
        for image in images
        if image in files
    }
    outcomes = {image: outcome for image, outcome in outcomes.items() if image in sets}
    titles = dict(zip(everyone, record["images"], strict=True))
    others = {image: completed(image, other, options) for image, other in others.items()}
    if pattern:
        notes = unmatched_note([path for path in found.unmatched if path not in used])
    else:
        notes = _advice(
            places, subfolders_with_images(places, [*(k.path for k in everyone), *used])
        )
    notes += found.notes
    return Batch(given, options, combined, record, sets, jobs, outcomes, titles, others, notes)


def _advice(places: list[str], unsearched: list[Path]) -> list[str]:
    """What a run without a pattern may get wrong."""
    notes = []
    if unsearched:
        names = listed([str(path) for path in unsearched], 3)
        notes.append(f"Left out the images in {names}. {subfolder_hint(unsearched[0].parent)}")
    for pattern in (suggested(Path(place)) for place in places if Path(place).is_dir()):
        if pattern and pattern.joined:
            notes.append(
                "Each file counts as an image, but the names suggest that several make one. To "
                f'join them, pass --pattern "{pattern.text}" and --overwrite.'
            )
    return notes


def _earlier(combined: Results) -> dict[ImageRef, Other]:
    """The images of the last batch in this folder."""
    record, folder = combined.record(), combined.folder.absolute()
    if not (titles := record.get("images")):
        return {}
    images = [image.real() for image in recorded(folder)[: len(titles)]]
    sets, written = result_sets(images, folder), written_in(folder)
    earlier = {}
    for image, title in zip(images, titles, strict=True):
        lines = (line for line in record.get("failures", ()) if line.startswith(f"{title}: "))
        results = sets[image] if sets[image].record() else written.get(image, sets[image])
        earlier[image] = Other(results, next(lines, "").removeprefix(f"{title}: "))
    return earlier


def result_sets(images: list[ImageRef], folder: Path) -> dict[ImageRef, Results]:
    """Each image's results. Corrected ones keep their name when an image of that stem joins, and
    so do those of a scene that was segmented alone."""
    sets = {}
    for image, name in zip(images, result_names(images), strict=True):
        sets[image], short = (Results(folder.absolute(), f"{k}_") for k in (name, stem(image.path)))
        if short != sets[image]:
            record = short.record()
            own = "image" in record and ImageRef.of_results(record, short.prefix) == image
            if own and (name == image.stem or is_corrected(short, record)):
                sets[image] = short
    return sets


def columns_of(images: list[ImageRef], options: Options) -> list[str]:
    """Those that the images' names and scenes add to the tables."""
    scenes = (name for image in images if image.label is not None for name in image.says(options))
    return list(dict.fromkeys([*options.file_names(), *scenes]))


def record_of(images: list[ImageRef], folder: Path) -> dict[str, Any]:
    """What the record says of the images: their titles, and the way to them from the results."""
    if (root := common_root(image.path for image in images)) is None:
        return {"images": [image.title(image.path.as_posix()) for image in images], "root": "."}
    try:
        way = Path(os.path.relpath(root.resolve(), folder.resolve()))
    except ValueError:  # on another drive
        way = root
    titles = [image.title(image.path.relative_to(root).as_posix()) for image in images]
    return {"images": titles, "root": way.as_posix()}


def _paired(
    sets: dict[ImageRef, Results], pairing: Pairing, options: Options
) -> tuple[dict[ImageRef, dict[str, Path]], dict[ImageRef, Outcome]]:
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
