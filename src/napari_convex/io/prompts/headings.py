"""What a table's columns mean, and which program wrote it."""

import math
import re
from typing import Literal

from ..images.image import unit_name, unit_ratio
from .spreadsheet import Sheet, cell

Program = Literal["imagej", "trackmate", "cellprofiler", "ours", ""]

_USUAL = (
    "{0} {0}m centroid{0} position{0} pos{0} {0}position {0}coordinate {0}coord center{0} centre{0}"
)
_CELLPROFILER = " locationcenter{0} areashapecenter{0}"
NAMES = {
    "X": (_USUAL + _CELLPROFILER + " column col").format("x"),
    "Y": (_USUAL + _CELLPROFILER + " row").format("y"),
    "Z": (_USUAL + _CELLPROFILER).format("z"),
    "T": "t",
    "slice": "slice",
    "frame": "frame",
    "object": "object objectid objectnumber trackid label counter id",
    "unit": "unit",
}
"""For each meaning, its names from the most to the least telling."""
_UNIT = re.compile(
    r"(.+?)[\s_(\[]+(px|pixels?|[nµμumc]m|microns?|(?:nano|micro|milli)met(?:er|re)s?)[\s)\]]*"
)
_PREFIXED = re.compile(r".+?((?:location|areashape)center[xyz])")
_IMAGEJ = {"stddev", "intden", "rawintden", "perim", "circ", "feret", "xm", "bx", "xstart"}


def name_of(heading: str) -> tuple[str, str]:
    """A heading without case and punctuation, and the unit that it names."""
    heading = heading.lower().strip()
    match = _UNIT.fullmatch(heading) if len(heading) < 80 else None
    name, unit = match.groups() if match else (heading, "")
    name = re.sub(r"[\W_]", "", name)
    prefixed = _PREFIXED.fullmatch(name) if len(name) < 80 else None  # as in Nuclei_Location_...
    return prefixed[1] if prefixed else name, unit


def meanings(headings: list[str]) -> dict[str, tuple[int, str]]:
    """For each meaning that is present, its column and unit."""
    named = [name_of(heading) for heading in headings]
    found = {}
    for meaning, names in NAMES.items():
        for wanted in names.split():
            if columns := [(k, unit) for k, (name, unit) in enumerate(named) if name == wanted]:
                if len(columns) > len({unit for _, unit in columns}):
                    raise ValueError(
                        f"Several of its columns are called {wanted}. Delete or rename all but one."
                    )
                found[meaning] = columns[0]
                break
    return found


def is_header(cells: list[str]) -> bool:
    names = {name_of(heading)[0] for heading in cells}
    has = [bool(names & set(NAMES[meaning].split())) for meaning in "XY"]
    sentence = any(c in heading for heading in cells for c in ",;\t")
    return not sentence and (all(has) or {"axis0", "axis1"} <= names or "centroid1" in names)


def program_of(sheet: Sheet, names: list[str]) -> Program:
    has = set(names)
    if has >= {"unit", "confidence"}:
        return "ours"
    if has >= {"positionx", "quality", "frame"}:
        return "trackmate"
    if has & {"locationcenterx", "areashapecenterx"} and "x" not in has:
        return "cellprofiler"
    # ImageJ numbers its rows from 1, under an empty heading, unless it is told not to.
    numbered = "" in has and re.match("[1-9]", cell(sheet.rows[0], names.index("")))
    typical = has >= {"area", "mean"} or has >= {"mean", "min", "max"} or has & _IMAGEJ
    capitals = {"X", "Y"} <= set(sheet.header or ()) and {"Area", "Mean"} & set(sheet.header or ())
    return "imagej" if numbered or typical or capitals else ""


def below_header(sheet: Sheet, found: dict[str, tuple[int, str]]) -> Sheet:
    """Drop the further rows of a header. A row of units goes into `found`."""
    rows = sheet.rows
    while rows:
        cells = {meaning: cell(rows[0], column) for meaning, (column, _) in found.items()}
        units = {meaning: text.strip("()[] ") for meaning, text in cells.items()}
        if all(_is_length(units[meaning]) for meaning in "XY"):
            for meaning in found.keys() & {"X", "Y", "Z", "T"}:
                found[meaning] = found[meaning][0], units[meaning] or found[meaning][1]
        elif odd := _odd_unit(units["X"], units["Y"]):
            raise ValueError(
                f"Line {rows[0].line} gives {odd!r:.30} as a unit. Use pixel, nm, µm, mm or cm."
            )
        elif not all(name_of(cells[meaning])[0] in NAMES[meaning].split() for meaning in "XY"):
            break
        rows = rows[1:]
    return sheet._replace(rows=rows)


def _odd_unit(*units: str) -> str:
    """Beside a unit of length, one that is none."""
    others = [unit or "nothing" for unit in units if not _is_length(unit)]
    return others[0] if len(others) == 1 else ""


def _is_length(unit: str) -> bool:
    return bool(unit) and (unit_name(unit) == "pixel" or math.isfinite(unit_ratio(unit, "m")))
