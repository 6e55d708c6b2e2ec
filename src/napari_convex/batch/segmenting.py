"""From a job's options and files to what is asked of a document: which prompts, on which planes."""

from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from ..core.planes import PLANE_WORDS, Plane, moved
from ..core.prompts import Prompt
from ..core.settings import Settings
from ..core.view import View
from ..document import solving
from ..document.document import Document
from ..document.entry import Entry
from ..document.work import Work, accepted, settled
from ..io.coordinate_tables import TableOptions
from ..io.counting import refuse_too_many
from ..io.image import NO_Z_STEP, Image
from ..io.image_files import read_image
from ..io.objects import Part, assemble
from ..io.prompt_files import holds_work, read_parts
from ..io.scenes import require_same_scene
from ..io.work_file import load_work
from .messages import Report
from .options import Options, changed


def segment(
    path: Path,
    files: dict,
    options: Options,
    settings: Settings,
    threads: Any,
    report: Report,
    reset: tuple[str, ...] = (),
) -> tuple[Image, Work, list[str]]:
    """The image, the objects that its prompt `files` mark, and notes for the user."""
    for role, file in files.items():
        refuse_too_many(role, file, all_planes=options.slice is None and options.frame is None)
    image = read_image(path, **options.reading())
    if len(files) == 1:
        ((role, file),) = files.items()
        if role == "work" or holds_work(file):
            again = options.solve or role != "work"
            return *_reopen(image, load_work(file), options, settings, reset, again), []
    along = _followed_axis(image, options)
    held = _held(image, options, along)
    notes = [note for note in image.notes if note != NO_Z_STEP or "Z" not in held or options.volume]
    pixels = View.of(image.data)
    document = Document(pixels, image.spacing, image.unit, image.axes, image.name, settings)
    document = replace(document, channels=image.channels, segment_on=_searched(image, options))
    if options.auto:
        parts = _seeds(document, held, along)
    else:
        tables = TableOptions(options.columns, options.coordinates, options.decimal)  # type: ignore[arg-type]
        parts = read_parts(image, files, held, tables, notes)
    if options.volume:
        parts = _in_depth(parts, image, along)
    planes = assemble(parts, image.spacing)
    if along is None:
        runs = [solving.many(document, *asked, workers=threads) for asked in planes.items()]
        entries = _complete(runs, [len(prompts) for prompts in planes.values()], report)
    else:
        named = all(part.id for part in parts if part.role not in ("inside", "outside"))
        tracks = _key_frames(planes, along, named).items()
        runs = [solving.follow(document, at, along, label, keys) for (label, at), keys in tracks]
        entries = _complete(runs, [image.shape[along]] * len(runs), report)
        entries = [replace(entry, group=0) for entry in entries]  # split where they touch
    return image, accepted(document, entries), notes


def _complete(runs: list[solving.Run], sizes: list[int], report: Report) -> list[Entry]:
    entries, done, total = [], 0, sum(sizes)
    for run, size in zip(runs, sizes, strict=True):
        report(done, total)
        entries += solving.complete(run, lambda news, before=done: report(before + news[0], total))
        done += size
    return entries


def _searched(image: Image, options: Options) -> tuple[int, ...]:
    count = 1 if image.channel_axis is None else image.data.shape[-1]
    if (last := max(options.searched(), default=0)) >= count:
        raise ValueError(f"{image.name} has no channel {last}. Choose from 0 to {count - 1}.")
    return options.searched()


def _followed_axis(image: Image, options: Options) -> int | None:
    if options.follow and len(image.axes) == 2:
        raise ValueError(
            f"{image.name} is a single plane, so there is nothing to follow through. Leave out "
            "--follow, or name the axes with --axes, as in TYX."
        )
    return max(image.axes.find("T"), 0) if options.follow else None


def _held(image: Image, options: Options, along: int | None) -> dict[str, int | None]:
    """The axes that objects do not span, and the index on each if the user chose one."""
    chosen = {k: at for k, at in (("Z", options.slice), ("T", options.frame)) if at is not None}
    if len(image.axes) == 3 and len(chosen) == 1:  # a plain stack answers to either word
        chosen = {image.axes[0]: chosen.popitem()[1]}
    sizes = dict(zip(image.axes, image.shape, strict=True))
    for letter, index in chosen.items():
        if not 0 <= index < sizes.get(letter, 1):
            word, last = PLANE_WORDS[letter], sizes.get(letter, 1) - 1
            raise ValueError(f"{image.name} has no {word} {index}. Choose one from 0 to {last}.")
    flat = options.per_slice or "Z" in chosen or (along is not None and image.axes[along] == "Z")
    return {letter: chosen.get(letter) for letter in ("TZ" if flat else "T") if letter in sizes}


def _seeds(document: Document, held: dict[str, int | None], along: int | None) -> list[Part]:
    indices: list = [[held.get(letter)] for letter in document.axes]
    for axis, letter in enumerate(document.axes):
        if letter in held and held[letter] is None:
            indices[axis] = range(1 if axis == along else document.shape[axis])
    found = {plane: solving.find(document, plane) for plane in product(*indices)}
    return [Part("click", plane, seed[None], None) for plane in found for seed in found[plane]]


def _in_depth(parts: list[Part], image: Image, along: int | None) -> list[Part]:
    """Prompts on one slice, as prompts for the volume."""
    axis = image.axes.find("Z")
    if axis in (-1, along):
        raise ValueError(
            f"{image.name} has the axes {image.axes}, which leave none for depth. Leave out "
            "--volume or --follow, or name the axes with --axes."
        )
    return [
        part._replace(
            plane=moved(part.plane, axis, None),
            points=np.insert(part.points, 0, part.plane[axis] or 0, axis=1),
        )
        for part in parts
    ]


def _key_frames(
    planes: dict[Plane, dict[int, Prompt]], along: int, named: bool
) -> dict[tuple[int, Plane], dict[int, Prompt]]:
    """For each object, by its id and its plane on frame 0, the prompts by frame."""
    frames = {plane[along] for plane in planes}
    if not named and len(frames) > 1 and sum(map(len, planes.values())) > len(frames):
        raise ValueError(
            "There are several objects and prompts on several frames, so it is not clear which "
            "belong together. Mark all objects on one frame, or add a column 'object' to the table."
        )
    objects: dict[tuple[int, Plane], dict[int, Prompt]] = {}
    for plane, prompts in planes.items():
        for label, prompt in prompts.items():
            key = (label if named or len(frames) == 1 else 1, moved(plane, along, 0))
            objects.setdefault(key, {})[plane[along] or 0] = prompt
    return objects


def fitted(image: Image, work: Work) -> Image:
    """The image as the work saw it: a viewer may have shown the channels as a stack."""
    stored = image.stored
    if work.shape == image.shape:
        return image
    if work.shape == tuple(stored.data.shape)[: len(stored.axes.removesuffix("S"))]:
        return replace(image, data=stored.data, axes=work.axes, rgb=stored.axes.endswith("S"))
    raise ValueError(
        f"The work was done on an image of shape {work.shape}, but {image.name} has "
        f"{image.shape}. Pass the image that it was done on, {work.image or 'with its axes'}."
    )


def _reopen(
    image: Image,
    work: Work,
    options: Options,
    settings: Settings,
    reset: tuple[str, ...],
    again: bool,
) -> tuple[Image, Work]:
    require_same_scene(work.image, image.name)
    if work.shape == image.shape:
        uncalibrated = work.unit == "pixel" and len({*(work.spacing or ()), 1.0}) == 1
        square = len({s for s, k in zip(image.spacing, image.axes, strict=True) if k != "T"}) == 1
        if options.spacing or options.unit or (uncalibrated and square):
            work = replace(work, spacing=image.spacing, unit=image.unit)
    image = fitted(image, work)
    changes = changed(settings)
    for name in reset:
        if any(getattr(e.settings, name) != getattr(settings, name) for e in work.entries):
            changes[name] = getattr(settings, name)
    if searched := _searched(image, options):
        work = replace(work, segment_on=searched)
    if (changes or searched) and not again:
        raise ValueError("Other settings need the work to be solved again. Add --solve.")
    if again:
        entries = [replace(e, settings=replace(e.settings, **changes)) for e in work.entries]
        work = replace(work, entries=entries).solve(image.data, image.channel_axis)
    return image, settled(work)
