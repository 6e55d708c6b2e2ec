"""Units of length, as files spell them."""

import math
import re
from typing import Any

_LENGTHS = {
    "pm": (1e-12, "picometer picometre"),
    "Å": (1e-10, "angstrom ångström"),
    "nm": (1e-9, "nanometer nanometre"),
    "µm": (1e-6, "micrometer um μm micron micrometre"),
    "mm": (1e-3, "millimeter millimetre"),
    "cm": (1e-2, "centimeter centimetre"),
    "inch": (0.0254, "inch in inches"),
    "m": (1.0, "meter metre"),
    "km": (1e3, "kilometer kilometre"),
    "pixel": (math.nan, "px pix voxel"),
}
"""Each unit's length in metres, and its other names, of which the first is OME-Zarr's."""
UNNAMED = "reference frame"
"""OME's word for a unit that has no name."""


def unit_name(text: Any) -> str:
    """One spelling for each common unit of length. ImageJ's escapes are decoded."""
    escape = r"\\u([0-9a-fA-F]{4})|\\x([0-9a-f]{2})"
    text = re.sub(escape, lambda m: chr(int(m[1] or m[2], 16)), str(text or "pixel").strip())
    for name, (_, others) in _LENGTHS.items():
        if {text.lower(), text.lower().removesuffix("s")} & {name.lower(), *others.split()}:
            return name
    return "unit" if text == UNNAMED else text


def unit_ratio(unit: str, other: str) -> float:
    """How many of `other` make one `unit`. NaN if they cannot be compared."""
    first, second = (_LENGTHS.get(unit_name(u), (math.nan,))[0] for u in (unit, other))
    return 1.0 if unit_name(unit) == unit_name(other) else float(f"{first / second:.12g}")


def spelled_out(unit: str) -> str:
    """A unit of length as OME-Zarr names it. Empty for any other."""
    metres, names = _LENGTHS.get(unit_name(unit), (math.nan, ""))
    return "" if math.isnan(metres) else names.split()[0]


def parse_pixel_size(text: str, ndim: int, unit: str) -> tuple[list[float], str]:
    """Read what was typed, such as "0,5 um" or "2 x 0.5 x 0.5". With no unit, `unit` stays."""
    numbers, named = re.fullmatch(r"(.*?)([^\W\d_]*)", text.strip(), re.DOTALL).groups()  # type: ignore[union-attr]
    parts = re.split(r"[\s;x×]+", re.sub(r",\s", " ", numbers).strip())
    try:
        sizes = [float(part.replace(",", ".")) for part in parts]
    except ValueError:
        sizes = [0.0]
    if len(sizes) > ndim or not all(0 < size < math.inf for size in sizes):
        raise ValueError(
            f"The pixel size is '{text}'. Give one positive number, or one for each axis with "
            "spaces between them, and then the unit, as in 0.5 µm."
        )
    if not (spelled_out(named or unit) or (named and unit_name(named) in ("pixel", unit))):
        raise ValueError(f"'{text}' names no unit of length. End it in one, as in 0.5 µm.")
    return sizes * 2 if len(sizes) == 1 else sizes, unit_name(named or unit)
