"""Prompts from other programs' files, placed on the planes of an image."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Literal

import numpy as np

from ..core.planes import PLANE_WORDS, Plane
from ..core.prompts import Prompt, Strokes, prompts_from_labels
from ..core.view import View
from . import limits
from .coordinate_tables import TableOptions, parse_table
from .disk import PathLike, parse_json, read_text, reading
from .geojson import parse_geojson
from .image import Image, layer_axes
from .image_files import is_image, read_stored
from .imagej import read_rois
from .marks import Mark, curve_of
from .objects import Part, assemble

ROLES = ("curve", "labels", "clicks", "landmarks", "scribbles")


def read_prompts(
    image: Image,
    *,
    curve: PathLike | None = None,
    landmarks: PathLike | None = None,
    scribbles: PathLike | None = None,
    clicks: PathLike | None = None,
    labels: PathLike | None = None,
    columns: str | None = None,
    coordinates: Literal["pixel", "physical"] | None = None,
    decimal: Literal[".", ","] | None = None,
) -> dict[int, Prompt]:
    """Read the prompts for a 2D image or a volume, by id, as `segment_many` takes them.

    The arguments mean what the options of `napari-convex segment` mean; docs/files.md has both.
    """
    if "T" in image.axes:
        raise ValueError(f"{image.name} has frames. Use the command line, or pass axes='ZYX'.")
    given = zip(ROLES, (curve, labels, clicks, landmarks, scribbles), strict=True)
    files = {role: Path(path) for role, path in given if path is not None}
    options, notes = TableOptions(columns, coordinates, decimal), list[str]()
    parts = read_parts(image, files, {}, options, notes)
    for note in notes:
        warnings.warn(note, stacklevel=2)
    return assemble(parts, image.spacing).get((None,) * len(image.axes), {})


def read_marks(
    path: PathLike,
    image: Image | None = None,
    options: TableOptions | None = None,
    notes: list[str] | None = None,
) -> list[Mark]:
    """The shapes and points in an ImageJ ROI, GeoJSON or table file."""
    with reading(path, "a prompt file") as path:
        with path.open("rb") as file:
            binary = file.read(4) in (b"Iout", b"PK\3\4", b"PK\5\6")
        if path.suffix.lower() in (".xls", ".xlsx", ".ods"):
            raise ValueError("It is a workbook. Save the sheet as CSV.")
        if binary or path.suffix.lower() in (".roi", ".zip"):
            return read_rois(path)
        text = read_text(path, limits.PROMPT_BYTES)
        if path.suffix.lower() in (".json", ".geojson") or text.lstrip().startswith("{"):
            return parse_geojson(parse_json(text))
        return parse_table(text, image, options or TableOptions(), [] if notes is None else notes)


def holds_work(path: PathLike) -> bool:
    """Whether a file that was given as a prompt is saved work, whose format stands first."""
    with reading(path, "a prompt file") as path:
        if path.suffix.lower() != ".json":
            return False
        with path.open("rb") as file:
            return b'"napari-convex work"' in file.read(200)


def read_parts(
    image: Image,
    files: Mapping[str, Path],
    held: Mapping[str, int | None],
    options: TableOptions,
    notes: list[str],
) -> list[Part]:
    """Read each role's file. `held` maps the axes that objects do not span to an index, or to
    None where any plane will do."""
    parts = []
    for role, path in files.items():
        with reading(path, "a prompt file"):
            if is_image(path):
                found = list(_painted(role, path, image, held))
            elif role == "scribbles":
                raise ValueError("Scribbles are an image with 1 on the object and 2 around it.")
            else:
                found = _drawn(role, read_marks(path, image, options, notes), image, held)
            if not found:
                chosen = [f" on {PLANE_WORDS[k]} {at}" for k, at in held.items() if at is not None]
                raise ValueError(f"It holds no prompt{''.join(chosen)}. Check the file.")
            limits.check(len(found), limits.OBJECTS, "objects")
        parts += found
    return parts


def _drawn(
    role: str, marks: list[Mark], image: Image, held: Mapping[str, int | None]
) -> list[Part]:
    marks = [mark for mark in marks if len(mark.points)]
    if role == "clicks" and any(mark.kind != "points" for mark in marks):
        raise ValueError("It holds outlines, not clicks. Pass it with --curve.")
    if role in ("curve", "labels"):
        role = "curve"
        if any(mark.kind == "points" and len(mark.points) < 3 for mark in marks):
            raise ValueError("It holds points, not outlines. Pass it with --clicks or --landmarks.")
        marks = [replace(mark, points=curve_of("", mark.points)) for mark in marks]
    placed = [(mark, _located(mark, image, held)) for mark in marks]
    if role == "landmarks":
        placed = _sets(placed)
    fixed = [axis for axis, letter in enumerate(image.axes) if letter in held]
    own = [axis for axis, letter in enumerate(image.axes) if letter not in held]
    parts = []
    for mark, points in placed:
        indices = points[:, fixed].round().astype(int)
        for index in np.unique(indices, axis=0).tolist() if fixed else [[]]:
            on = points[(indices == index).all(1)][:, own]
            if role == "curve" and len(on) < len(points):
                raise ValueError("An outline crosses several planes. Draw each on one plane.")
            if plane := _plane(dict(zip(fixed, index, strict=True)), image, held):
                name, sets = ("click", on[:, None]) if role == "clicks" else (role, [on])
                parts += [Part(name, plane, some, mark.id) for some in sets]
    return parts


def _sets(placed: list[tuple[Mark, np.ndarray]]) -> list[tuple[Mark, np.ndarray]]:
    """Each shape's points are one object's landmarks, and so are all lone points together."""
    shapes: dict[int, list[tuple[Mark, np.ndarray]]] = {}
    for mark, points in placed:
        shapes.setdefault(mark.number, []).append((mark, points))
    sets = [(some[0][0], np.concatenate([p for _, p in some])) for some in shapes.values()]
    lone = [(mark, points) for mark, points in sets if len(points) == 1]
    if len(lone) < len(sets):
        return sets
    return [(replace(lone[0][0], id=None), np.concatenate([p for _, p in lone]))] if lone else []


def _plane(at: dict[int, int], image: Image, held: Mapping[str, int | None]) -> Plane | None:
    """The plane with these indices, or None if the user chose another."""
    for axis, index in at.items():
        letter, count = image.axes[axis], image.shape[axis]
        if not 0 <= index < count:
            raise ValueError(
                f"A prompt lies on {PLANE_WORDS[letter]} {index}, counted from 0, but {image.name} "
                f"has {count}. Use prompts that were drawn on this image."
            )
        if held[letter] not in (None, index):
            return None
    return tuple(at.get(axis) for axis in range(len(image.axes)))


def _located(mark: Mark, image: Image, held: Mapping[str, int | None]) -> np.ndarray:
    """The mark's points with one coordinate for each of the image's axes."""
    letters = mark.axes or layer_axes(image, mark.points.shape[1])
    known: dict[str, np.ndarray | int] = dict(zip(letters, mark.points.T, strict=True))
    known |= {letter: at for letter, at in mark.place.items() if letter in "ZT"}
    stacked = image.axes[:-2]
    if "stack" in mark.place:  # ImageJ counts through channels, then slices, then frames
        sizes = dict(zip(image.stored.axes, image.stored.data.shape, strict=True))
        rest = mark.place["stack"] // sizes.get("C", 1)
        if len(stacked) == 2:
            known["T"], known["Z"] = divmod(rest, sizes["Z"])
        elif stacked:
            known[stacked] = rest
    if "N" in known:
        known["Z"] = known.pop("N")
    # A plain stack has one axis, whatever each program calls it.
    other = {"Z": "T", "T": "Z"}.get(stacked, "")
    if other in known and not np.any(known.get(stacked, 0)):
        known[stacked] = known[other]
    for letter in image.axes:
        if letter not in known and held.get(letter) is None and "first" not in mark.place:
            raise ValueError(_unplaced(letter, image))
    columns = [known.get(letter, held.get(letter) or 0) for letter in image.axes]
    return np.column_stack(np.broadcast_arrays(*columns)).astype(float)


def _unplaced(letter: str, image: Image) -> str:
    if letter in "YX":
        return f"Its points have no {letter} coordinate. Use prompts drawn on this image."
    count, word = image.shape[image.axes.index(letter)], PLANE_WORDS[letter]
    channels = " If they are channels, say so with --axes CYX." * (
        count <= 8 and len(image.axes) == 3
    )
    depth = ", and add --volume for 3D objects" * (letter == "Z")
    return (
        f"It does not say on which of the {count} {word}s of {image.name} it lies. "
        f"Choose one with --{word}, counting from 0{depth}.{channels}"
    )


def _painted(role: str, path: Path, image: Image, held: Mapping[str, int | None]) -> Iterator[Part]:
    """The objects of a label image or a mask, or the strokes of a scribble image."""
    if role in ("clicks", "landmarks"):
        raise ValueError("It is an image, not points. Pass it with --labels or --scribbles.")
    view, axes = _on_image(path, image)
    for letter in image.axes:
        if letter not in axes and held.get(letter) is None:
            raise ValueError(_unplaced(letter, image))
    fixed = [axis for axis, letter in enumerate(image.axes) if letter in held]
    own = [k for k, letter in enumerate(axes) if letter not in held]
    for index in np.ndindex(*(image.shape[axis] for axis in fixed)):
        at = dict(zip(fixed, index, strict=True))
        if (plane := _plane(at, image, held)) is None:
            continue
        pixels = view.arranged(own, [plane[image.axes.index(letter)] for letter in axes]).simplest()
        if role == "scribbles":
            strokes = Strokes.from_array(pixels)
            for name in ("inside", "outside"):
                if len(points := np.asarray(getattr(strokes, name), float)):
                    yield Part(name, plane, points, None)
        else:
            pixels, numbered = _numbered(np.asarray(pixels))
            for label, prompt in prompts_from_labels(pixels).items():
                yield Part("curve", plane, np.asarray(prompt.curve), label if numbered else None)


def _on_image(path: Path, image: Image) -> tuple[View, str]:
    """A label or scribble image, and which of the image's axes it has."""
    stored = read_stored(path, indexed=True)
    view, shape = View.of(stored.data), tuple(stored.data.shape)
    long = [axis for axis, n in enumerate(shape) if n > 1 or axis >= len(shape) - 2]
    view = view.arranged(long, [0] * len(shape))
    sizes = dict(zip(image.stored.axes, image.stored.data.shape, strict=True))
    shown = "".join(k for k in image.stored.axes if sizes[k] > 1 and k != "S")
    for axes in (image.axes, image.axes.replace("T", ""), "YX", shown):
        if view.shape == tuple(sizes[letter] for letter in axes):
            if "C" not in axes:
                return view, axes
            # napari showed the channels as a stack, and the user painted on one of them.
            return View.of(np.asarray(view).max(axes.index("C"))), axes.replace("C", "")
    if stored.axes.endswith("S") and view.shape[:-1] == image.shape[-2:]:
        pixels = np.asarray(view)
        if (pixels == pixels[..., :1]).all():
            return View.of(pixels[..., 0]), "YX"
        raise ValueError("It is a colour picture. Save it as grey values or with a palette.")
    raise ValueError(
        f"It has shape {shape} but {image.name} has {image.shape}. Draw it on this image."
    )


def _numbered(labels: np.ndarray) -> tuple[np.ndarray, bool]:
    """A mask of one value has an object in each separate piece. Also: whether it had ids."""
    from scipy import ndimage

    limits.check(labels.size, limits.PIXELS, "pixels", "Give clicks or outlines instead.")
    top = labels.max()
    if top > 0 and ((labels == 0) | (labels == top)).all():
        pieces, count = ndimage.label(labels, np.ones((3,) * labels.ndim))
        if count > 1 or top in (255, 65535):
            return pieces, False
    return labels, True
