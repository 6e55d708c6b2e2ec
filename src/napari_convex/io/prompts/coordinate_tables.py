"""Shapes and points from tables: napari's, other programs' results, and any with x and y."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from ...core.planes import PLANE_WORDS
from .. import limits
from ..images.image import Image, layer_axes
from ..images.image_files import ENDINGS, stem
from ..images.scenes import TITLE, scene_name
from ..outlines.marks import Mark, curve_of
from .headings import NAMES, Program, below_header, is_header, meanings, name_of, program_of
from .spreadsheet import Sheet, cell, numbers, split
from .table_units import is_physical, origin_of, stated_sizes

_IMAGE_COLUMN = re.compile(r"(image)?(file|filename.*)|image(name|number|id)?|label")
_SHAPE_TYPES = ("rectangle", "ellipse", "polygon", "line", "path")


@dataclass(frozen=True)
class TableOptions:
    """What settles a table that could be read in two ways."""

    columns: str | None = None
    coordinates: Literal["pixel", "physical"] | None = None
    decimal: Literal[".", ","] | None = None


def parse_table(
    text: str, image: Image | None, options: TableOptions, notes: list[str]
) -> list[Mark]:
    sheet = split(text, is_header)
    names = [name_of(name)[0] for name in sheet.header or []]
    bound = max(image.shape) * max(1, *image.spacing) if image else math.inf
    if "axis1" in names or "centroid1" in names:
        return _napari(sheet, names, options, bound, image)
    found = meanings(options.columns.split(",") if options.columns else sheet.header or [])
    if options.columns:
        _check_columns(options.columns, found, sheet)
    elif not found.keys() >= {"X", "Y"}:
        raise ValueError(
            "Its columns are not named x and y, so they could be x, y or row, column. Name them "
            "in order with --columns, as in --columns x,y or --columns row,column."
        )
    sheet = below_header(sheet, found)
    if not sheet.rows:
        return []
    program = program_of(sheet, names)
    if image is not None:
        sheet = _rows_on(image, sheet, names, {column for column, _ in found.values()})
    if "T" in found and found["T"][1].lower() not in ("", "frame", "frames", "index"):
        if "frame" not in found:
            raise ValueError(f"Its t is in {found['T'][1]:.20}. Give frames, counted from 0.")
        del found["T"]
    used = [meaning for meaning in ("T", "frame", "Z", "slice", "Y", "X") if meaning in found]
    used = [m for m in used if {"frame": "T", "slice": "Z"}.get(m) not in used]
    points = numbers(sheet, [found[m][0] for m in used], options.decimal, bound)
    for k, meaning in enumerate(used):
        if meaning in ("slice", "frame"):
            from_one = program == "imagej" or bool(options.columns)
            points[:, k] -= _first(
                meaning, points[:, k], from_one, program in ("ours", "trackmate")
            )
    axes = "".join({"frame": "T", "slice": "N"}.get(m, m) for m in used)
    if image is not None:
        if options.coordinates != "pixel":
            _to_pixels(points, axes, sheet, found, program, image, options, notes)
        for letter, column in zip(axes.replace("N", "Z"), points.T, strict=True):
            if image.axes == "YX" and letter in "ZT" and np.ptp(column) >= 1:
                word = PLANE_WORDS[letter]
                notes.append(f"The points of several {word}s are all put on {image.name}.")
    owner = found.get("object", (None,))[0]
    if program == "imagej" and owner is not None and names[owner] == "label":
        owner = names.index("counter") if "counter" in names else None
    if program == "trackmate" and owner is not None:
        for row in sheet.rows:  # a spot that is in no track is an object of its own
            if owner < len(row.cells) and not row.cells[owner][:1].isdecimal():
                row.cells[owner] = f"line {row.line}"
    return _point_marks(sheet, points, axes, owner)


def _image_name(text: str) -> str:
    """Without its folders and, if it is a scene's title in our own table, as `Image` names it."""
    name = re.split(r"[/\\]", text)[-1]
    return (
        scene_name(parts["file"], int(parts["scene"])) if (parts := TITLE.fullmatch(name)) else name
    )


def _rows_on(image: Image, sheet: Sheet, names: list[str], taken: set[int]) -> Sheet:
    """Of a table of several images, the rows that name this one."""
    ours, rows, several = stem(Path(image.name)).casefold(), sheet.rows, []
    for column, name in enumerate(names):
        if not _IMAGE_COLUMN.fullmatch(name) or (column in taken and name != "label"):
            continue
        texts = [cell(row, column).casefold() for row in rows]
        if name == "label":  # ImageJ writes the image's title, then a colon and the ROI's name
            texts = [text.partition(":")[0] for text in texts]
            if not all(text.endswith(ENDINGS) for text in texts):
                continue
        titles = {text: _image_name(text) for text in set(texts) - {""}}
        own = {text for text, title in titles.items() if title == image.name.casefold()}
        own = own or {text for text, title in titles.items() if title and stem(Path(title)) == ours}
        if len(own) == 1 and name not in ("imagenumber", "imageid"):
            rows = [row for row, text in zip(rows, texts, strict=True) if text in own]
        else:
            several.append(column)
    for column in several:
        values = {cell(row, column).casefold() for row in rows} - {""}
        values = {v.partition(":")[0] for v in values} if names[column] == "label" else values
        if len(values) > 1:
            raise ValueError(
                f"Its column {(sheet.header or names)[column]:.40} names {len(values)} images, and "
                f"does not say which is {image.name}. Keep only this image's rows, or add a "
                "column called image with each row's file name."
            )
    return sheet._replace(rows=rows)


def _to_pixels(
    points: np.ndarray,
    axes: str,
    sheet: Sheet,
    found: dict[str, tuple[int, str]],
    program: Program,
    image: Image,
    options: TableOptions,
    notes: list[str],
) -> None:
    """A column's own unit comes first, then its row's, then that of x or y."""
    shared = found["X"][1] or found["Y"][1]
    by_row = [cell(row, found["unit"][0]) if "unit" in found else "" for row in sheet.rows]
    if shared or any(by_row):
        shared = shared or next(filter(None, by_row))
        for k, letter in enumerate(axes):
            if letter in "ZYX":
                units = [found[letter][1] or unit or shared for unit in by_row]
                points[:, k] /= stated_sizes(units, letter, image)
        return
    capitals = {"X", "Y"} <= set(sheet.header or ())
    physical = options.coordinates or is_physical(points[:, -2:], program, capitals, image, notes)
    spacing = dict(zip(image.axes, image.spacing, strict=True))
    for k, letter in enumerate(axes):
        if letter == "Z" and (unit := found["Z"][1]):
            points[:, k] /= stated_sizes([unit], letter, image)
        elif physical:
            points[:, k] /= spacing.get(letter, 1.0)
    if physical:
        points[:, -2:] += origin_of(program, image)


def _check_columns(columns: str, found: dict[str, tuple[int, str]], sheet: Sheet) -> None:
    names = [name for name in columns.split(",") if name.strip() not in ("", "-", "_")]
    width = max((k + 1 for row in sheet.rows for k, c in enumerate(row.cells) if c), default=0)
    if not found.keys() >= {"X", "Y"} or len(found) != len(names) or columns.count(",") + 1 < width:
        raise ValueError(
            f"--columns {columns} does not fit its {width} columns. Name each in order: x and y "
            "(or column and row), z, t, slice, frame, object, or _ for one to skip."
        )


def _first(meaning: str, values: np.ndarray, from_one: bool, from_zero: bool) -> int:
    """The number that a table gives its first slice or frame."""
    if from_zero or values.min() == 0:
        return 0
    if from_one:
        return 1
    raise ValueError(
        f"Its {meaning} column could count from 0 or from 1. Name the columns with --columns: "
        f"{'z' if meaning == 'slice' else 't'} counts from 0, and {meaning} from 1 as in ImageJ."
    )


def _napari(
    sheet: Sheet, names: list[str], options: TableOptions, bound: float, image: Image | None
) -> list[Mark]:
    """napari's Points and Shapes, and scikit-image's centroids: coordinates in array order."""
    prefix = "axis" if "axis1" in names else "centroid"
    count = sum(re.fullmatch(rf"{prefix}\d+", name) is not None for name in names)
    wanted = [f"{prefix}{k}" for k in range(count)]
    if "shapetype" in names or "vertexindex" in names:
        wanted += ["index", "shapetype"]
    if missing := [name for name in wanted if names.count(name) != 1]:
        raise ValueError(f"It needs one column {missing[0]}. Save the layer from napari again.")
    points = numbers(sheet, [names.index(name) for name in wanted[:count]], options.decimal, bound)
    if options.coordinates == "physical" and image is not None:
        spacing = dict(zip(image.axes, image.spacing, strict=True))
        points /= [spacing.get(letter, 1.0) for letter in layer_axes(image, count)]
    if "shapetype" not in names:
        owner = next((names.index(k) for k in NAMES["object"].split() if k in names), None)
        return _point_marks(sheet, points, "", owner)
    order = np.arange(len(points))
    if "vertexindex" in names:
        order = numbers(sheet, [names.index("vertexindex")], options.decimal, bound)[:, 0]
    shapes = numbers(sheet, [names.index("index")], options.decimal, bound)[:, 0]
    marks = []
    for number, (_, rows) in enumerate(sorted(_grouped(shapes.tolist()).items())):
        rows.sort(key=order.__getitem__)
        first = sheet.rows[rows[0]]
        if (kind := cell(first, names.index("shapetype")).lower()) not in _SHAPE_TYPES:
            raise ValueError(
                f"Line {first.line} has the shape type {kind!r:.30}. "
                f"Use one of {', '.join(_SHAPE_TYPES)}."
            )
        if (corners := {"rectangle": 4, "ellipse": 4, "line": 2}.get(kind, len(rows))) != len(rows):
            raise ValueError(
                f"The {kind} from line {first.line} has {len(rows)} vertices, not {corners}. "
                "Save the layer from napari again."
            )
        if kind in ("line", "path"):
            marks.append(Mark("line", points[rows], number=number, axes=""))
        else:
            marks.append(Mark("area", curve_of(kind, points[rows]), number=number, axes=""))
    return marks


def _grouped(keys: Sequence[str | float]) -> dict[str | float, list[int]]:
    groups: dict[str | float, list[int]] = {}
    for row, key in enumerate(keys):
        groups.setdefault(key, []).append(row)
    limits.check(len(groups), limits.OBJECTS, "objects")
    limits.check(max(map(len, groups.values()), default=0), limits.VERTICES, "points in one set")
    return groups


def _point_marks(sheet: Sheet, points: np.ndarray, axes: str, owner: int | None) -> list[Mark]:
    keys = [cell(row, owner).casefold() if owner is not None else "" for row in sheet.rows]
    groups = _grouped([re.sub(r"[.,]0*$", "", key) for key in keys])
    numbered = all(re.fullmatch(r"[1-9][0-9]{0,8}", str(key)) for key in groups)
    ids = [None if owner is None else int(k) if numbered else n + 1 for n, k in enumerate(groups)]
    return [
        Mark("points", points[rows], number=number, id=ids[number], axes=axes)
        for number, rows in enumerate(groups.values())
    ]
