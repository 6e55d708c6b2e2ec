"""From a job's files to segmented objects: in a plane, in a volume, or followed through a stack."""

from dataclasses import fields, replace
from itertools import count
from typing import Any

import numpy as np

from ..api.one import segment
from ..core.prompts import Prompt
from ..core.result import Segmentation
from ..core.settings import Settings
from ..io.coordinate_tables import TableOptions
from ..io.image import NO_Z_STEP, PLANE_WORDS, Image
from ..io.image_files import read_image
from ..io.lazy import View
from ..io.objects import Part, Plane, assemble
from ..io.prompt_files import holds_work, read_parts
from ..io.work import Entry, Work, own_axes
from ..io.work_file import load_work
from .console import Report
from .job import Job
from .options import Options


def solve(job: Job, report: Report) -> tuple[Image, Work, list[str]]:
    """The image, the objects on it, and notes for the user."""
    options = job.options
    image = read_image(
        job.image,
        axes=options.axes,
        channel=options.channel,
        spacing=options.sizes(),
        unit=options.unit,
    )
    if len(job.prompts) == 1:
        ((role, path),) = job.prompts.items()
        if role == "work" or holds_work(path):
            return *_reopen(job, image, load_work(path), options.solve or role != "work"), []
    along = _followed_axis(image, options)
    held = _held(image, options, along)
    notes = [note for note in image.notes if note != NO_Z_STEP or "Z" not in held or options.volume]
    if options.auto:
        parts = _seeds(image, held, along)
    else:
        tables = TableOptions(options.columns, options.coordinates, options.decimal)  # type: ignore[arg-type]
        parts = read_parts(image, job.prompts, held, tables, notes)
    if options.volume:
        parts = _in_depth(parts, image, along)
    planes = assemble(parts, image.spacing)
    if along is None:
        entries = _segmented(job, image, planes, report)
    else:
        named = all(part.id for part in parts if part.role not in ("inside", "outside"))
        entries = _followed(job, image, _key_frames(planes, along, named), along, report)
    return (
        image,
        Work(image.shape, entries, image.spacing, image.unit, image.axes, image.name),
        notes,
    )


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


def _on(image: Image, plane: Plane, first: int | None = None) -> tuple[Any, dict[str, Any]]:
    """The pixels of a plane, or of its stack along `first`, and how to segment them."""
    own, channels = own_axes(plane), range(len(plane), image.data.ndim)
    order = [*([] if first is None else [first]), *own, *channels]
    details = {"spacing": [image.spacing[k] for k in own], "channel_axis": image.channel_axis}
    return View.of(image.data).arranged(order, plane).simplest(), details


def _seeds(image: Image, held: dict[str, int | None], along: int | None) -> list[Part]:
    from ..api.seeds import find_seeds

    planes: list[Plane] = [()]
    for axis, (letter, n) in enumerate(zip(image.axes, image.shape, strict=True)):
        indices: Any = [held.get(letter)]
        if letter in held and held[letter] is None:
            indices = [0] if axis == along else range(n)
        planes = [(*plane, index) for plane in planes for index in indices]
    parts = []
    for plane in planes:
        data, details = _on(image, plane)
        parts += [Part("clicks", plane, seed[None], None) for seed in find_seeds(data, **details)]
    return parts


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
            plane=(*part.plane[:axis], None, *part.plane[axis + 1 :]),
            points=np.insert(part.points, 0, part.plane[axis] or 0, axis=1),
        )
        for part in parts
    ]


def _segmented(
    job: Job, image: Image, planes: dict[Plane, dict[int, Prompt]], report: Report
) -> list[Entry]:
    entries: list[Entry] = []
    total = sum(map(len, planes.values()))
    report(0, total)
    for plane, prompts in planes.items():
        data, details = _on(image, plane)
        if len(prompts) == 1:
            (prompt,) = prompts.values()
            results = {0: segment(data, **vars(prompt), settings=job.settings, **details)}
        else:
            from ..api.many import iter_many

            results, details["workers"] = {}, job.threads
            for index, one in iter_many(data, prompts, settings=job.settings, **details):
                results[index] = one
                report(len(entries) + len(results), total)
        place = plane if len(own_axes(plane)) < len(plane) else None
        entries += [
            Entry(
                label, results[index], prompt, job.settings, place, 0 if len(prompts) > 1 else None
            )
            for index, (label, prompt) in enumerate(prompts.items())
        ]
        report(len(entries), total)
    return entries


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
        first = tuple(0 if axis == along else index for axis, index in enumerate(plane))
        for label, prompt in prompts.items():
            key = (label if named or len(frames) == 1 else 1, first)
            objects.setdefault(key, {})[plane[along] or 0] = prompt
    return objects


def _followed(
    job: Job,
    image: Image,
    objects: dict[tuple[int, Plane], dict[int, Prompt]],
    along: int,
    report: Report,
) -> list[Entry]:
    from ..api.frames import iter_follow

    entries, length = [], image.shape[along]
    for done, ((label, first), keys) in zip(count(0, length), objects.items()):
        data, details = _on(image, first, along)
        frames = {}
        for frame, one in iter_follow(data, keys, settings=job.settings, **details):
            frames[frame] = one
            report(done + len(frames), length * len(objects))
        for frame, one in _without_gaps(frames, keys, PLANE_WORDS[image.axes[along]]):
            plane = (*first[:along], frame, *first[along + 1 :])
            entries.append(Entry(label, one, keys.get(frame), job.settings, plane, 0, along))
    return entries


def _without_gaps(
    frames: dict[int, Segmentation], keys: dict[int, Prompt], word: str
) -> list[tuple[int, Segmentation]]:
    """A frame on which the object is gone gets no row; its note goes to the nearest row."""
    kept = {frame: one for frame, one in frames.items() if frame in keys or not one.empty}
    for frame in sorted(frames.keys() - kept.keys()):
        last = min(kept, key=lambda other: abs(other - frame))
        notes = (f"On {word} {frame}: {note}" for note in frames[frame].notes)
        kept[last] = replace(kept[last], notes=(*kept[last].notes, *notes))
    return sorted(kept.items())


def _reopen(job: Job, image: Image, work: Work, again: bool) -> tuple[Image, Work]:
    """Saved work on its image, which a viewer may have shown with the channels as a stack."""
    stored, options = image.stored, job.options
    if work.shape == image.shape:
        uncalibrated = work.unit == "pixel" and len({*(work.spacing or ()), 1.0}) == 1
        square = len({s for s, k in zip(image.spacing, image.axes, strict=True) if k != "T"}) == 1
        if options.spacing or options.unit or (uncalibrated and square):
            work = replace(work, spacing=image.spacing, unit=image.unit)
    elif work.shape == tuple(stored.data.shape)[: len(stored.axes.removesuffix("S"))]:
        image = replace(image, data=stored.data, axes=work.axes, rgb=stored.axes.endswith("S"))
    else:
        raise ValueError(
            f"The work was done on an image of shape {work.shape}, but {image.name} has "
            f"{image.shape}. Pass the image that it was done on, {work.image or 'with its axes'}."
        )
    given = {one.name: getattr(job.settings, one.name) for one in fields(Settings)}
    changes = {name: value for name, value in given.items() if value != getattr(Settings, name)}
    if changes and not again:
        raise ValueError("Other settings need the work to be solved again. Add --solve.")
    if again:
        entries = [replace(e, settings=replace(e.settings, **changes)) for e in work.entries]
        work = replace(work, entries=entries).solve(image.data, image.channel_axis)
    return image, work
