"""From a job's options and files to what is asked of a document: which prompts, on which planes."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from ..api.find import Shown
from ..core.planes import PLANE_WORDS, Plane, moved
from ..core.prompts import Prompt
from ..core.settings import Settings
from ..core.source import Source
from ..core.view import View
from ..document import commands, tracking
from ..document.document import Document
from ..document.editor import Editor, Progress
from ..document.entry import Entry, Key, Labelled, plane_of
from ..document.work import Work, document_for, state_of, work_of
from ..geometry.windows import corner
from ..io.images.image import NO_Z_STEP, Image, slices_note
from ..io.images.image_files import is_image, read_image
from ..io.prompts.coordinate_tables import TableOptions
from ..io.prompts.counting import refuse_too_many
from ..io.prompts.objects import Part, assemble
from ..io.prompts.prompt_files import holds_work, read_parts
from ..io.units import spelled_out, unit_name, unit_ratio
from ..io.work_file import load_work
from ..networks.finder.kind import ObjectKind
from ..networks.model import Model
from .messages import Report
from .options import Options
from .reopening import reopen, searched_in
from .slides import Tiles

_FEW_SLICES = 4
"""A stack of no more planes is more often a set of channels than a volume."""


def segment(
    path: Path,
    files: dict,
    options: Options,
    settings: Settings,
    model: Model | None,
    threads: Any,
    report: Report,
    reset: tuple[str, ...] = (),
    usual: ObjectKind | None = None,
    tiles: Tiles | None = None,
) -> tuple[Image, Work, list[str]]:
    """The image, the objects that its prompt `files` mark, and notes for the user."""
    for role, file in files.items():
        refuse_too_many(role, file, all_planes=options.slice is None and options.frame is None)
    image = options.read(path)
    searched_in(image, options, "partner_on")  # refused before the work
    if len(files) == 1:
        ((role, file),) = files.items()
        if role == "work" or holds_work(file):
            again = options.solve or role != "work"
            image, work, notes = reopen(
                image, load_work(file), options, settings, model, reset, again
            )
            if options.track:
                document = document_for(work, image.data, image.channel_axis)
                document = replace(document, model=model, **state_of(work)._asdict())
                work = _tracked(document, options, tracking.track_again, report)
            return image, work, notes
    along = _followed_axis(image, options)
    held = held_axes(image, options, along)
    if options.volume and image.axes.find("Z") in (-1, along):
        raise ValueError(
            f"{image.name} has the axes {image.axes}, which leave none for depth. Leave out "
            "--volume or --follow, or name the axes with --axes."
        )
    notes = _notes_on(image, options, solid="Z" not in held or options.volume)
    document = replace(document_on(image, options), settings=settings, model=model)
    sought: dict[str, Any] = {"diameter": options.diameter, "usual": usual, "workers": threads}
    if options.track:
        command = (
            partial(tracking.track_all, **sought) if options.auto else _of_masks(files, document)
        )
        work = _tracked(document, options, command, report)
        return image, work, notes + [_nothing_found(image, options.diameter)] * (not work.entries)
    if options.auto:

        def find(document: Document, plane: Plane) -> Progress:
            crew, opener = None, partial(_source_at, path, options, model, plane)
            if tiles and (source := _source_of(document, plane)).is_slide:
                crew = tiles.crew(repr(plane), opener, model, source.shape)
            return commands.find_all(document, plane, crew=crew, **sought)

        steps = [(partial(find, plane=plane), 1) for plane in _planes(document, held, along)]
        found = _run(Editor(document), steps, report)
        if not found:
            notes.append(_nothing_found(image, options.diameter))
        if not found or not (options.follow or options.volume):
            return image, work_of(document, found), notes
        parts = [_click_in(entry) for entry in found]
    else:
        tables = TableOptions(options.columns, options.coordinates, options.decimal)  # type: ignore[arg-type]
        parts = read_parts(image, files, held, tables, notes)
    if options.volume:
        parts = _in_depth(parts, image.axes.index("Z"))
    planes = assemble(parts, image.spacing)
    if along is None:
        outline = partial(commands.outline_each, workers=threads, keep_empty=True)
        steps = [(partial(outline, plane=at, prompts=k), len(k)) for at, k in planes.items()]
    else:
        named = all(part.id for part in parts if part.role not in ("inside", "outside"))
        tracks = _key_frames(planes, along, named)
        steps = [(partial(commands.follow, axis=along, tracks=tracks, keep_empty=True), 1)]
    return image, work_of(document, _run(Editor(document), steps, report)), notes


def _tracked(document: Document, options: Options, command: Callable, report: Report) -> Work:
    """Run one of the commands that track, on the whole movie or on each of its slices."""
    if "T" not in document.axes:
        single = (
            f"{document.name} is a single plane, so there is nothing to track. Leave out --track."
        )
        deep = (
            f"{document.name} says that its {document.shape[0]} planes are slices in depth. "
            "If they are frames in time, name its axes with --axes, as in TYX or TCYX."
        )
        raise ValueError(deep if "Z" in document.axes else single)
    time = document.axes.index("T")
    planes = {
        moved(one.plane, time, 0): None for one in document.objects if one.plane[time] is not None
    }
    held = {"T": None} | (
        {"Z": options.slice} if options.per_slice or options.slice is not None else {}
    )
    steps = [
        (partial(command, plane=plane), 1) for plane in planes or _planes(document, held, time)
    ]
    editor = Editor(document)
    _run(editor, steps, report)
    return work_of(editor.document)


def _of_masks(files: dict, document: Document) -> Callable:
    if set(files) != {"labels"} or not is_image(path := files["labels"]):
        raise ValueError(
            "--track links all objects, from --auto, --work, or label images with --labels. For "
            "the objects that prompts mark, use --follow."
        )
    masks = read_image(path)
    if (
        masks.data.shape != document.shape == masks.stored.data.shape
    ):  # a few frames pass for colours
        return partial(tracking.track_masks, masks=masks.stored.data)
    return partial(tracking.track_masks, masks=masks.data)


def _source_at(path: Path, options: Options, model: Model | None, plane: Plane) -> Source:
    """What Find all reads, opened anew by a worker. A model may choose the channels."""
    return _source_of(replace(document_on(options.read(path), options), model=model), plane)


def _source_of(document: Document, plane: Plane) -> Source:
    return Source.of(document.view(plane), plane.count(None), **document.grid(plane))


def glimpse_of(path: Path, options: Options) -> Shown:
    """The middle one of the planes or volumes on which --auto would look."""
    image = options.read(path)
    document, along = document_on(image, options), _followed_axis(image, options)
    planes = _planes(document, held_axes(image, options, along), along)
    plane = planes[len(planes) // 2]
    return Shown(document.view(plane), (), **document.grid(plane))


def _notes_on(image: Image, options: Options, solid: bool) -> list[str]:
    """What may make its sizes wrong. `solid` says whether objects span any slices."""
    slices = slices_note(image.shape[0])
    notes = [note for note in image.notes if note not in (NO_Z_STEP, slices) or solid]
    plain = image.axes == "ZYX" and image.channel_axis is None and "C" not in image.stored.axes
    if solid and plain and options.axes is None and image.shape[0] <= _FEW_SLICES:
        notes += [slices] * (slices not in notes)
    own, unit = image.stored.sizes.get("X", math.nan), unit_name(image.stored.unit)
    if unit == "inch" and own > 0 and not options.spacing:
        notes.append(
            f"Its pixel size is {1 / own:.4g} to the inch, which is probably a setting for print. "
            "Give the true one with --spacing and --unit."
        )
    elif options.spacing and spelled_out(unit) and own > 0:
        used = image.spacing[-1] * unit_ratio(image.unit, unit)
        if not math.isclose(used, own, rel_tol=0.01):
            notes.append(
                f"The file gives a pixel width of {own:.4g} {unit}, but the given "
                f"{image.spacing[-1]:.4g} {image.unit} is used."
            )
    return notes


def _nothing_found(image: Image, diameter: float | None) -> str:
    if diameter is None:
        return (
            "No object was found, so the table has no row for it. Check the channel, or say what "
            "to look for with --diameter or --model."
        )
    pixels = f"{diameter / image.spacing[-1]:,.0f} pixels"
    size = pixels if image.unit == "pixel" else f"{diameter:g} {image.unit} ({pixels})"
    return (
        f"No object of about {size} was found, so the table has no row for it. Check the channel "
        "and --diameter."
    )


def _run(
    editor: Editor, steps: Sequence[tuple[Callable[[Document], Progress], int]], report: Report
) -> list[Labelled]:
    """Run commands in turn, and return the objects that they made. Each comes with its size."""
    objects, done, total = list[Labelled](), 0, sum(k for _, k in steps)
    for command, size in steps:

        def tell(news: tuple[int, int], done: int = done, size: int = size) -> None:
            scale = -(-news[1] // size)
            report(done * scale + news[0], total * scale)

        report(done, total)
        objects += editor.run(command(editor.document), tell).objects
        done += size
    return objects


def document_on(image: Image, options: Options) -> Document:
    """An empty document with the image's calibration, and the channels that the options choose."""
    document = Document(View.of(image.data), image.spacing, image.unit, image.axes, image.name)
    document = replace(document, interval=image.interval)
    return replace(document, channels=image.channels, segment_on=searched_in(image, options))


def _followed_axis(image: Image, options: Options) -> int | None:
    if options.follow and len(image.axes) == 2:
        raise ValueError(
            f"{image.name} is a single plane, so there is nothing to follow through. Leave out "
            "--follow, or name the axes with --axes, as in TYX."
        )
    return max(image.axes.find("T"), 0) if options.follow else None


def held_axes(image: Image, options: Options, along: int | None) -> dict[str, int | None]:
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


def _planes(document: Document, held: dict[str, int | None], along: int | None) -> list[Plane]:
    """Where to find objects. Those that are to be followed are found on the first frame."""
    indices: list = [[held.get(letter)] for letter in document.axes]
    for axis, letter in enumerate(document.axes):
        if letter in held and held[letter] is None:
            indices[axis] = range(1 if axis == along else document.shape[axis])
    return list(product(*indices))


def _click_in(entry: Entry) -> Part:
    pixels = np.argwhere(entry.result.window_mask) + corner(entry.result.window)
    return Part("click", plane_of(entry), pixels.mean(0, keepdims=True), None)


def _in_depth(parts: list[Part], axis: int) -> list[Part]:
    """Prompts on one slice, as prompts for the volume."""
    return [
        part._replace(
            plane=moved(part.plane, axis, None),
            points=np.insert(part.points, 0, part.plane[axis] or 0, axis=1),
        )
        for part in parts
    ]


def _key_frames(
    planes: dict[Plane, dict[int, Prompt]], along: int, named: bool
) -> list[dict[Key, Prompt]]:
    """For each object, the prompts of its key frames."""
    frames = {plane[along] for plane in planes}
    if not named and len(frames) > 1 and sum(map(len, planes.values())) > len(frames):
        raise ValueError(
            "There are several objects and prompts on several frames, so it is not clear which "
            "belong together. Mark all objects on one frame, or add a column 'object' to the table."
        )
    objects: dict[Key, dict[Key, Prompt]] = {}
    for plane, prompts in planes.items():
        for label, prompt in prompts.items():
            key = (label if named or len(frames) == 1 else 1, moved(plane, along, 0))
            objects.setdefault(key, {})[key[0], plane] = prompt
    return list(objects.values())
