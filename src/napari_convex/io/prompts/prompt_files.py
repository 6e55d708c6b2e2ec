"""Prompts from other programs' files, placed on the planes of an image."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Literal

import numpy as np

from ...core.planes import PLANE_WORDS
from ...core.prompts import Prompt
from .. import limits
from ..disk import PathLike, parse_json, read_text, reading
from ..images.image import Image, world_of
from ..images.image_files import is_image
from ..outlines.geojson import parse_geojson
from ..outlines.imagej import read_rois
from ..outlines.marks import Mark, curve_of
from ..outlines.markups import is_markups, parse_markups
from ..world import World
from .coordinate_tables import TableOptions, parse_table
from .counting import refuse_too_many
from .objects import Part, assemble
from .painted import painted
from .positions import located, plane_at

ROLES = ("curve", "labels", "clicks", "landmarks", "scribbles")
CELLPOSE = (
    "Cellpose's _seg.npy is a pickle, which could run any code, so it is not opened. In Cellpose "
    "choose File > Save masks as PNG/tif, or run it with --save_tif, and use that _masks.tif."
)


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
    for role, path in files.items():
        refuse_too_many(role, path, all_planes=True)
    parts = read_parts(image, files, {}, options, notes)
    for note in notes:
        warnings.warn(note, stacklevel=2)
    return assemble(parts, image.spacing).get((None,) * len(image.axes), {})


def read_marks(
    path: PathLike,
    image: Image | None = None,
    options: TableOptions | None = None,
    notes: list[str] | None = None,
    world: World | None = None,
) -> list[Mark]:
    """The shapes and points in an ImageJ ROI, GeoJSON or table file."""
    notes = [] if notes is None else notes
    with reading(path, "a prompt file") as path:
        with path.open("rb") as file:
            start = file.read(128)
        binary = start[:4] in (b"Iout", b"PK\3\4", b"PK\5\6")
        if start.startswith(b"\x93NUMPY"):
            plain = "It is a NumPy array. Save it as a TIFF, with tifffile.imwrite."
            raise ValueError(CELLPOSE if b"|O" in start else plain)
        if path.suffix.lower() in (".xls", ".xlsx", ".ods"):
            raise ValueError("It is a workbook. Save the sheet as CSV.")
        if binary or path.suffix.lower() in (".roi", ".zip"):
            return read_rois(path)
        text = read_text(path, limits.PROMPT_BYTES)
        if is_markups(path, text):
            return parse_markups(text, world or world_of(image), notes)
        if path.suffix.lower() in (".json", ".geojson") or text.lstrip().startswith("{"):
            return parse_geojson(parse_json(text), notes)
        return parse_table(text, image, options or TableOptions(), notes)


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
                found = list(painted(role, path, image, held, notes))
            elif role == "scribbles":
                raise ValueError("Scribbles are an image with 1 on the object and 2 around it.")
            else:
                found = _drawn(role, read_marks(path, image, options, notes), image, held)
            if not found:
                chosen = [f" on {PLANE_WORDS[k]} {at}" for k, at in held.items() if at is not None]
                raise ValueError(f"It holds no prompt{''.join(chosen)}. Check the file.")
            limits.check(len(found), limits.OBJECTS, "objects")
            limits.check_id(max(part.id or 0 for part in found))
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
    placed = [(mark, located(mark, image, held)) for mark in marks]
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
            if plane := plane_at(dict(zip(fixed, index, strict=True)), image, held):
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
