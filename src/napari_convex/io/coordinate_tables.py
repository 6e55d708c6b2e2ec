"""Shapes and points from tables: napari's, ImageJ's Results, and any with x and y columns."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from . import limits
from .image import Image, layer_axes, unit_name, unit_ratio
from .marks import Mark, curve_of
from .spreadsheet import Sheet, cell, numbers, split

# For each meaning, its names from the most to the least telling.
_NAMES = {
    "X": "x xm centroidx positionx posx xposition xcoordinate xcoord centerx centrex column col",
    "Y": "y ym centroidy positiony posy yposition ycoordinate ycoord centery centrey row",
    "Z": "z centroidz positionz posz zposition zcoordinate zcoord centerz centrez",
    "T": "t",
    "slice": "slice",
    "frame": "frame",
    "object": "object objectid trackid label counter id",
    "unit": "unit",
}
_UNIT = re.compile(r"(.+?)[\s_(\[]+(px|pixels?|[nµμumc]m|microns?)[\s)\]]*")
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
    sheet = split(text, _is_header)
    names = [_name(name)[0] for name in sheet.header or []]
    bound = max(image.shape) * max(1, *image.spacing) if image else math.inf
    if "axis1" in names or "centroid1" in names:
        return _napari(sheet, names, options, bound, image)
    found = _meanings(options.columns.split(",") if options.columns else sheet.header or [])
    if options.columns:
        _check_columns(options.columns, found, sheet)
    elif not found.keys() >= {"X", "Y"}:
        raise ValueError(
            "Its columns are not named x and y, so they could be x, y or row, column. Name them "
            "in order with --columns, as in --columns x,y or --columns row,column."
        )
    if not sheet.rows:
        return []
    # ImageJ numbers its rows from 1, under an empty heading.
    imagej = "" in names and re.match("[1-9]", cell(sheet.rows[0], names.index(""))) is not None
    used = [meaning for meaning in ("T", "frame", "Z", "slice", "Y", "X") if meaning in found]
    used = [m for m in used if {"frame": "T", "slice": "Z"}.get(m) not in used]
    points = numbers(sheet, [found[m][0] for m in used], options.decimal, bound)
    for k, meaning in enumerate(used):
        if meaning in ("slice", "frame"):
            ours = "unit" in found and "confidence" in names
            points[:, k] -= _first(meaning, points[:, k], imagej or bool(options.columns), ours)
    axes = "".join({"frame": "T", "slice": "N"}.get(m, m) for m in used)
    unit = found["X"][1] or (cell(sheet.rows[0], found["unit"][0]) if "unit" in found else "")
    if image is not None:
        points /= _pixel_sizes(points, axes, unit, imagej, image, options, notes)
    owner = found.get("object", (None,))[0]
    if imagej and owner is not None and names[owner] == "label":
        owner = names.index("counter") if "counter" in names else None
    return _point_marks(sheet, points, axes, owner)


def _name(heading: str) -> tuple[str, str]:
    """A heading without case and punctuation, and the unit that it names."""
    heading = heading.lower().strip()
    match = _UNIT.fullmatch(heading) if len(heading) < 80 else None
    name, unit = match.groups() if match else (heading, "")
    return re.sub(r"[\W_]", "", name), unit


def _meanings(headings: list[str]) -> dict[str, tuple[int, str]]:
    """For each meaning that is present, its column and unit."""
    named = [_name(heading) for heading in headings]
    found = {}
    for meaning, names in _NAMES.items():
        for wanted in names.split():
            if columns := [(k, unit) for k, (name, unit) in enumerate(named) if name == wanted]:
                if len(columns) > len({unit for _, unit in columns}):
                    raise ValueError(
                        f"Several of its columns are called {wanted}. Delete or rename all but one."
                    )
                found[meaning] = columns[0]
                break
    return found


def _is_header(cells: list[str]) -> bool:
    names = {_name(heading)[0] for heading in cells}
    has = [bool(names & set(_NAMES[meaning].split())) for meaning in "XY"]
    sentence = any(c in heading for heading in cells for c in ",;\t")
    return not sentence and (all(has) or {"axis0", "axis1"} <= names or "centroid1" in names)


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


def _pixel_sizes(
    points: np.ndarray,
    axes: str,
    unit: str,
    imagej: bool,
    image: Image,
    options: TableOptions,
    notes: list[str],
) -> np.ndarray:
    """What one pixel measures along each column. ImageJ's tables use the image's calibration."""
    spacing = dict(zip(image.axes, image.spacing, strict=True))
    sizes = np.array([spacing.get(letter, 1.0) for letter in axes])
    if options.coordinates == "pixel" or (unit and unit_name(unit) == "pixel"):
        return np.ones(len(axes))
    if unit:
        if math.isnan(ratio := unit_ratio(image.unit, unit)):
            raise ValueError(
                f"Its coordinates are in {unit:.20}, but the image gives no pixel size in that "
                "unit. Give one with --spacing and --unit, or pass --coordinates pixel."
            )
        return sizes * [ratio if letter in "ZYX" else 1 for letter in axes]
    if options.coordinates == "physical" or (sizes[-2:] == 1).all():
        return sizes if options.coordinates else np.ones(len(axes))
    readings = [points[:, -2:], points[:, -2:] / sizes[-2:]]
    fits = [bool((reading <= image.shape[-2:]).all()) for reading in readings]
    if all(fits):  # both lie on the image, but perhaps only one on its grid of half pixels
        slack = [1e-6, np.minimum(1.001e-3 / sizes[-2:], 0.04)]
        fits = [
            (abs(2 * r - (2 * r).round()) < s).all() for r, s in zip(readings, slack, strict=True)
        ]
        fits = fits if any(fits) else [True, True]
    if not fits[1]:
        return np.ones(len(axes))
    if imagej and fits[0]:
        raise ValueError(
            f"Its coordinates could be in pixels or, as ImageJ saves them, in {image.unit}. "
            "Say which with --coordinates pixel or --coordinates physical."
        )
    read, other = (image.unit, "pixel") if imagej else ("pixels", "physical")
    notes.append(f"The coordinates were read in {read}. If wrongly, pass --coordinates {other}.")
    return sizes if imagej else np.ones(len(axes))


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
        owner = next((names.index(k) for k in _NAMES["object"].split() if k in names), None)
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
