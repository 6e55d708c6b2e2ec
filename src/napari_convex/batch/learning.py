"""What a folder has to teach: its label images, its saved work and its corrected images."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ..document.digests import differ, digests
from ..document.teaching import Taught, taught_by
from ..document.work import document_for, state_of
from ..io.images.scenes import require_same_scene
from ..io.prompts.coordinate_tables import TableOptions
from ..io.prompts.prompt_files import holds_work
from ..io.prompts.regions import read_regions
from ..io.work_file import load_work
from .folder import Folder
from .item import State
from .listing import Listing, list_images
from .locating import recorded, results_of
from .messages import Report
from .options import Options
from .pairing import FINISHED, Pairing, result_names
from .reference import ImageRef
from .reopening import fitted, searched_in
from .segmenting import document_on, held_axes
from .unread import unmatched_note


@dataclass(frozen=True)
class Pair:
    """An image with its labels or saved work."""

    image: ImageRef
    labels: Path
    options: Options
    finished: Path | None = None


@dataclass
class Gathered:
    taught: list[Taught] = field(default_factory=list)
    """For `document.teaching.training_on`."""
    empty: list[ImageRef] = field(default_factory=list)
    """The images whose labels hold no object. They are left out."""
    notes: list[str] = field(default_factory=list)


def corrected(folder: Folder) -> list[Pair]:
    """A folder's corrected images, each to be read as it was for its results."""
    items = folder.having(State.CORRECTED)
    return [Pair(item.ref, item.work, folder.options(item)) for item in items]


def paired(
    places: list[str], files: dict[str, str], options: Options, notes: list[str]
) -> tuple[list[Pair], list[ImageRef]]:
    """The images that have labels, and those that have none. `files` are where each role's are.

    Unless it names labels or work, an image's corrections count before the files beside it.
    """
    pairing, roles = Pairing(files, options), [role for role in ("work", "labels") if role in files]
    listing, corrections = _images(places, options)
    images = pairing.without_prompts(listing.images)
    chosen = {k: value for k, value in vars(options).items() if value != getattr(Options, k)}
    pairs, unlabelled = [], []
    for image, name in zip(images, result_names(images), strict=True):
        with about(image):
            finished = pairing.file(FINISHED, image, name)
            if not roles and (pair := corrections.get(_resolved(image))):
                pairs.append(Pair(image, pair.labels, replace(pair.options, **chosen), finished))
            elif labels := _labels_of(image, name, pairing, roles):
                pairs.append(Pair(image, labels, image.options(options), finished))
            else:
                unlabelled.append(image)
    used = {path for pair in pairs for path in (pair.labels, pair.finished)}
    notes += unmatched_note([k for k in listing.unmatched if k not in used]) + listing.notes
    pairs = [pair for pair in pairs if pair.image.path not in used]
    return pairs, [image for image in unlabelled if image.path not in used]


def gather(pairs: list[Pair], report: Report = lambda done, total: None) -> Gathered:
    """Read the pairs. One that cannot be read, or does not fit, raises ValueError."""
    gathered = Gathered()
    for done, pair in enumerate(pairs):
        report(done, len(pairs))
        notes: list[str] = []
        with about(pair.image):
            taught = _read(pair, notes)
        gathered.taught += taught
        gathered.empty += [pair.image] * (not taught)
        gathered.notes += [f"{pair.image.name}: {note}" for note in notes]
    return gathered


def _images(places: list[str], options: Options) -> tuple[Listing, dict[ImageRef, Pair]]:
    """The images in the places or behind their results, and the corrections that they have."""
    done = [Path(place) for place in places if Path(place).is_dir() and recorded(Path(place))]
    fresh = [place for place in places if Path(place) not in done]
    listing = list_images(fresh, options) if fresh else Listing()
    folders = list(map(Folder, done))
    listing.images = sorted({*listing.images, *(k.ref for one in folders for k in one.items)})
    for path in filter(Path.is_dir, map(Path, fresh)):
        with suppress(ValueError):  # its subfolder holds the results of other images
            folders += [Folder(path)] if recorded(results_of(path)) else []
    return listing, {_resolved(pair.image): pair for one in folders for pair in corrected(one)}


def _resolved(image: ImageRef) -> ImageRef:
    return replace(image, path=image.path.resolve())


def _labels_of(image: ImageRef, name: str, pairing: Pairing, roles: Sequence[str]) -> Path | None:
    for role in roles or ("work", "labels"):
        if path := pairing.file(role, image, name):
            return path
    with suppress(ValueError):  # saved work may also have the image's bare name
        if not roles and (path := pairing.beside(image).get("work")):
            return path
    return None if roles else pairing.truth(image, name)


def _read(pair: Pair, notes: list[str]) -> list[Taught]:
    options = pair.options
    image = options.read(pair.image.path)
    work = load_work(pair.labels) if holds_work(pair.labels) else None
    if work:
        require_same_scene(work.image, image.name)
        image = fitted(image, work)
    held = held_axes(image, replace(options, per_slice=True, volume=False), None)
    tables = TableOptions(options.columns, options.coordinates, options.decimal)  # type: ignore[arg-type]
    if work:
        work = replace(work, segment_on=searched_in(image, options) or work.segment_on)
        document, labels = document_for(work, image.data, image.channel_axis), work.labels()
        document = replace(document, name=image.name, objects=state_of(work).objects)
        if differ(work._digests, digests(document)):
            notes.append("Its work was done on other pixels. Check that the outlines still fit.")
        if options.spacing and len(image.spacing) == len(work.shape):
            document = replace(document, spacing=image.spacing)
    else:
        document = document_on(image, options)
        labels = read_regions(pair.labels, image, held, tables, notes)
    finished = None
    if pair.finished:
        finished = read_regions(pair.finished, image, held, tables, notes, objects=False)
    for axis, letter in enumerate(document.axes):
        if (chosen := held.get(letter)) is not None:
            others = (slice(None),) * axis + (np.arange(document.shape[axis]) != chosen,)
            (labels if finished is None else finished)[others] = 0
    return taught_by(document, labels, finished)


@contextmanager
def about(image: ImageRef) -> Iterator[None]:
    """Name the image in an error that does not."""
    try:
        yield
    except ValueError as error:
        named = image.name in str(error)
        raise ValueError(str(error) if named else f"{image.name}: {error}") from None
