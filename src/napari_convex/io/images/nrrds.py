"""NRRD, through pynrrd."""

import bz2
import gzip
import io
import math
import os
import warnings
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from .. import limits
from ..units import unit_name, unit_ratio
from ..world import World
from .image import TOO_LARGE, TOO_PACKED, Stored, optional

_COLOURS = ("rgb-color", "rgba-color")
_PACKINGS: dict[str, Any] = {"gzip": gzip.open, "gz": gzip.open, "bzip2": bz2.open, "bz2": bz2.open}
_SPATIAL = ("domain", "space", "???", "none")


def read_nrrd(path: Path) -> Stored:
    """The header lists the fastest axis first, so its spatial axes are X, Y and Z in turn."""
    nrrd = optional("nrrd", "NRRD")
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        header = nrrd.read_header(file)
        limits.check(math.prod(map(int, header["sizes"])), limits.PIXELS, "values", TOO_LARGE)
        name = header.get("data file", header.get("datafile"))
        pixels = data_file(path, name) if name else None
        if header.get("encoding") not in _PACKINGS:
            data = nrrd.read_data(header, file, str(path), index_order="C")
        else:
            with pixels.open("rb") if pixels else file as packed:
                data = _unpacked(nrrd, header, packed)
    axes = _axes(header)
    spatial = [axes.index(letter) for letter in "XYZ" if letter in axes]
    if "S" in axes:
        data = data.take(range(3), axes[::-1].index("S"))
    data = data.astype(data.dtype.newbyteorder("="), copy=False)
    if "space directions" in header:
        world = _world(header, spatial)
        sizes = {k: size for k, size in world.sizes.items() if k in axes}
        return Stored(data, axes[::-1], sizes, world.unit, world.notes, world=world)
    steps, units = header.get("spacings", [math.nan] * len(axes)), header.get("units") or []
    units = [units[k] if k < len(units) else "" for k in spatial]
    sizes = {
        axes[k]: abs(steps[k]) * unit_ratio(unit or units[0], units[0])
        for k, unit in zip(spatial, units, strict=True)
    }
    return Stored(data, axes[::-1], sizes, unit_name(units[0]))


def _unpacked(nrrd: Any, header: dict[str, Any], file: BinaryIO) -> np.ndarray:
    """pynrrd would unpack all there is, however little the header declares."""
    one: dict[str, Any] = {name: header[name] for name in ("type", "endian") if name in header}
    one |= {"encoding": "raw", "dimension": 1, "sizes": np.ones(1, int)}
    kind = nrrd.read_data(one, io.BytesIO(bytes(8))).dtype
    size, stored = math.prod(map(int, header["sizes"])) * kind.itemsize, os.fstat(file.fileno())
    limits.check_packed(size, stored.st_size, limits.PACKED_IMAGE, TOO_PACKED)
    lines, skipped = (header.get(f"{k} skip", header.get(f"{k}skip", 0)) for k in ("line", "byte"))
    limits.check(max(lines, skipped), limits.HEADER_BYTES, "bytes or lines before its pixels")
    for _ in range(lines):
        file.readline()
    with _PACKINGS[header["encoding"]](file) as stream:
        stream.seek(max(skipped, 0))
        spare = limits.HEADER_BYTES if skipped < 0 else 0  # -1 means that the pixels come last
        if len(data := stream.read(size + spare + 1)) > size + spare:
            raise ValueError("It unpacks to more pixels than it declares. Export it again.")
    if len(data) < size:
        raise ValueError(limits.CUT_SHORT)
    return np.frombuffer(data, kind, offset=len(data) - size).reshape(header["sizes"][::-1])


def data_file(header: Path, name: str) -> Path:
    """The one file in which a detached header's pixels lie."""
    if name.split()[0].upper() == "LIST" or ("%" in name and " " in name):
        raise ValueError("Its pixels are spread over several files. Save it as one .nrrd or .mha.")
    if not (path := header.parent / name).is_file():
        raise ValueError(f"Its pixels are in {name:.200}, which is missing. Put that beside it.")
    return path


def _axes(header: dict[str, Any]) -> str:
    """A letter for each axis, the fastest first."""
    count = len(header["sizes"])
    kinds = [str(kind).lower() for kind in header.get("kinds", ["domain"] * count)]
    spatial = [kind in _SPATIAL for kind in kinds]
    if "space directions" in header:
        spatial = [row is not None and np.isfinite(row).all() for row in header["space directions"]]
    letters, spare = "", iter("XYZT")
    for axis, (kind, in_space) in enumerate(zip(kinds, spatial, strict=True)):
        if kind == "time" or (not in_space and kind in ("list", *_SPATIAL) and axis == count - 1):
            letters += "T"
        else:
            letters += next(spare, "Q") if in_space else "S" if kind in _COLOURS else "C"
    if "Y" not in letters:
        raise ValueError("It has fewer than two axes in space. Use an image.")
    return letters


def _world(header: dict[str, Any], spatial: list[int]) -> World:
    """Like ITK, take a space that is not anatomical for LPS, and no unit for millimetres."""
    space = header.get("space", "").lower()
    sides = "".join(word[:1] for word in space.split("-")) if "-" in space else space
    signs = {"ras": [-1, -1, 1], "las": [1, -1, 1]}.get(sides[:3], [1, 1, 1])
    steps = np.array([header["space directions"][k] for k in spatial], float)[:, :3]
    count = steps.shape[1]
    units = [unit_name(unit or "mm") for unit in header.get("space units") or ["mm"] * 3][:count]
    factors = np.array(signs[:count]) * [unit_ratio(unit, units[0]) for unit in units]
    origin = np.nan_to_num(header.get("space origin", np.zeros(3))[:count])
    return World.of(steps * factors, origin * factors, units[0])
