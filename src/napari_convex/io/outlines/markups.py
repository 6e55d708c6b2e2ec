"""3D Slicer's points and curves, .fcsv and .mrk.json, placed through the image's geometry."""

import csv
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal

import numpy as np

from .. import limits
from ..disk import coordinates, parse_json
from ..units import unit_name
from ..world import RAS, World, mapped
from .marks import Mark

_Kind = Literal["area", "line", "points"]
_Markup = tuple[_Kind, list[Any], str, str]
"""Its kind, its points, and their coordinate system and unit."""
_KINDS: dict[str, _Kind] = {
    "Fiducial": "points",
    "ClosedCurve": "area",
    "Curve": "line",
    "Line": "line",
}


def is_markups(path: Path, text: str) -> bool:
    if path.name.lower().endswith((".fcsv", ".mrk.json")):
        return True
    return bool(re.match(r'\s*(# Markups fiducial|\{[^{\[]*"markups"\s*:)', text[:1000]))


def parse_markups(text: str, world: World | None, notes: list[str]) -> list[Mark]:
    if world is None or not world.patient:
        raise ValueError(
            "Its points are positions in a patient, but the image does not say where it lies. "
            "Open the NRRD, NIfTI, MetaImage or DICOM image on which they were placed."
        )
    if world.second is not None:
        notes.append(
            "The image's qform and sform differ. The points were placed as 3D Slicer would: "
            "by the qform, unless the sform is the scanner's. Check them on the overlay."
        )
    markups = _json(parse_json(text)) if text.lstrip().startswith("{") else _fcsv(text)
    axes = "".join(letter for letter in "TZYX" if letter in world.axes)
    marks = []
    for number, (kind, listed, system, unit) in enumerate(markups):
        if listed:
            index = _indices(coordinates(listed, "markup", limits.VERTICES), system, unit, world)
            points = index[:, [world.axes.index(letter) for letter in axes]]
            marks.append(Mark(kind, points, number=number, axes=axes))
    return marks


def _indices(points: np.ndarray, system: str, unit: str, world: World) -> np.ndarray:
    matrix = world.matrices(unit)[0]
    if system not in ("LPS", "RAS") or not np.isfinite(matrix).all():
        raise ValueError(
            f"Its points are in {system:.20} and {unit:.20}, and the image is in {world.unit}. "
            "Save both from 3D Slicer again, in LPS or RAS."
        )
    index = mapped(np.linalg.inv(RAS @ matrix if system == "RAS" else matrix), points)
    if (np.abs(index[:, [letter not in "TZYX" for letter in world.axes]]) > 0.501).any():
        raise ValueError(
            "A point lies off the plane of the image. Open the whole volume, or place the points "
            "on this slice."
        )
    return index.round(4)  # the file's rounding must not tilt a curve out of its slice


def _fcsv(text: str) -> Iterator[_Markup]:
    """A file that names no system is from before Slicer 4.11, and so in RAS."""
    lines = [line for line in text.splitlines() if line.strip()]
    limits.check(len(lines), limits.ROWS, "lines")
    pairs = (line.lstrip('"# ').partition("=") for line in lines if line.lstrip('"')[:1] == "#")
    header = {name.strip().lower(): value.strip(' ,"') for name, _, value in pairs}
    system = header.get("coordinatesystem", "RAS").upper()
    names = [name.strip() for name in header.get("columns", "id,x,y,z").split(",")]
    at = [names.index(name) for name in "xyz"]
    rows = csv.reader(line for line in lines if line.lstrip('"')[:1] != "#")
    # Slicer 5 adds two columns that it does not name. The first is 2 for a point that is placed.
    placed = [
        row for row in rows if any(row) and (len(row) != 16 or row[14] not in ("0", "1", "3"))
    ]
    points = [[row[k] for k in at] for row in placed]
    yield "points", points, {"0": "RAS", "1": "LPS", "2": "IJK"}.get(system, system), "mm"


def _json(content: Any) -> Iterator[_Markup]:
    for markup in content["markups"]:
        if (kind := markup.get("type", "Fiducial")) not in _KINDS:
            raise ValueError(
                f"It holds a markup of the type {kind!s:.30}. Use points, lines or curves."
            )
        unit = markup.get("coordinateUnits", "mm")
        points = [
            point["position"]
            for point in markup.get("controlPoints", ())
            if point.get("positionStatus", "defined") == "defined" and "position" in point
        ]
        system = str(markup.get("coordinateSystem", "LPS")).upper()
        yield _KINDS[kind], points, system, unit_name(unit[0] if isinstance(unit, list) else unit)
