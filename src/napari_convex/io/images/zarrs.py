"""OME-Zarr and plain Zarr arrays, read by window."""

import math
from functools import lru_cache, partial
from itertools import count, takewhile
from pathlib import Path
from typing import Any

import numpy as np

from ...core.pyramid import pyramid_of
from ..units import unit_name, unit_ratio
from ..world import World, is_invertible
from .chunked import Chunked
from .image import Stored, optional
from .scenes import Scene

_SHORTEST_SIDE = 256  # below this, a read's fixed cost outweighs its pixels
_AXIS_TYPES = {"time": "T", "channel": "C"}


def is_zarr(path: Path) -> bool:
    return any((path / name).is_file() for name in ("zarr.json", ".zarray", ".zgroup"))


def zarr_scenes(path: Path) -> list[Scene]:
    """One image, the fields of a plate or of a well, or the series that bioformats2raw writes."""
    zarr = optional("zarr", "Zarr")
    node, names = zarr.open(path, mode="r"), {"": ""}
    if isinstance(node, zarr.Group) and not _multiscales(node):
        about = _about(node)
        wells = [well["path"] for well in about.get("plate", {}).get("wells", ())]
        inner = {
            f"{well}/{field}".lstrip("/"): f"well {well.replace('/', '')}, " * bool(well)
            + f"field {field}"
            for well in wells or [""] * ("well" in about)
            for field in _fields(path.absolute() / well)
        }
        numbers = takewhile(lambda name: is_zarr(path / name), map(str, count()))
        levels = "0" in node and isinstance(node["0"], zarr.Array)
        names = inner or dict.fromkeys(["0"] if levels else numbers, "") or names
    return [
        Scene(name, partial(_read, path / inner), (path.absolute() / inner,) * bool(inner))
        for inner, name in names.items()
    ]


def _fields(well: Path) -> list[str]:
    """A well that is missing has one, so that its image can fail by name."""
    return _listed_fields(well, well.stat().st_mtime_ns) if is_zarr(well) else ["0"]


@lru_cache(4096)
def _listed_fields(well: Path, _changed: int) -> list[str]:
    """Remembered, since finding any one field of a plate takes the list of all."""
    group = optional("zarr", "Zarr").open(well, mode="r")
    return [field["path"] for field in _about(group)["well"]["images"]]


def _read(path: Path) -> Stored:
    """An image with all its levels."""
    zarr = optional("zarr", "Zarr")
    if not is_zarr(path):
        raise ValueError(f"Its part {'/'.join(path.parts[-3:])} is missing. Copy it again.")
    node = zarr.open(path, mode="r")
    if isinstance(node, zarr.Array):
        names = getattr(node.metadata, "dimension_names", None)
        names = names or node.attrs.get("_ARRAY_DIMENSIONS") or [""] * node.ndim
        axes = "".join(_letter({"name": name}) for name in names)
        return Stored(by_chunk(path, node, node.shape, axes), axes)
    if not (found := _multiscales(node)):
        raise ValueError("It is a Zarr group but no OME-Zarr image. Name an image inside it.")
    image, finest = found[0], found[0]["datasets"][0]
    array = node[finest["path"]]
    listed = image.get("axes") or image.get("coordinateSystems", [{}])[0].get("axes")
    described = [{"name": a} if isinstance(a, str) else a for a in listed or "tczyx"[-array.ndim :]]
    axes = "".join(map(_letter, described))
    if len(axes) != array.ndim:
        raise ValueError(f"It names {len(axes)} axes but has {array.ndim}. Export it again.")
    steps = [
        *finest.get("coordinateTransformations", ()),
        *image.get("coordinateTransformations", ()),
    ]
    world = _world(steps, axes, [axis.get("unit", "") for axis in described])
    sizes = {k: size for k, size in world.sizes.items() if k in axes} if world else {}
    if world and "Z" in sizes:
        depth = described[axes.index("Z")].get("unit", "")
        if math.isnan(unit_ratio(depth, world.unit)) and (depth or sizes["Z"] == 1):
            del sizes["Z"]  # a scale of 1 with no unit stands for one that is not known
    shown = _about(node).get("omero", {}).get("channels", ())
    names = tuple(str(channel.get("label") or "").strip() for channel in shown)
    coarser = (node.get(level["path"]) for level in image["datasets"][1:])
    levels = [by_chunk(path, one, one.shape, axes) for one in (array, *coarser) if one is not None]
    data, unit = pyramid_of(levels), world.unit if world else "pixel"
    return Stored(data, axes, sizes, unit, (), names, world=world)


def _world(steps: list[dict[str, Any]], axes: str, units: list[str]) -> World | None:
    """The transformations apply in turn, so a later scale also scales an earlier translation."""
    scale, shift = np.ones(len(axes)), np.zeros(len(axes))
    for step in steps:
        for part in step["transformations"] if step["type"] == "sequence" else [step]:
            if part["type"] == "scale":
                scale, shift = scale * part["scale"], shift * part["scale"]
            elif part["type"] == "translation":
                shift = shift + part["translation"]
    unit, matrix = unit_name(units[axes.rfind("X")]), np.eye(4)
    for column, letter in enumerate("XYZ"):
        if (k := axes.find(letter)) >= 0:
            ratio = unit_ratio(units[k] or unit, unit)
            ratio = 1.0 if math.isnan(ratio) else ratio
            matrix[column, [column, 3]] = scale[k] * ratio, shift[k] * ratio
    if not (is_invertible(matrix) and "X" in axes and "Y" in axes):
        return None
    k = axes.find("T")
    time = (float(scale[k]), float(shift[k]), units[k]) if k >= 0 else (1.0, 0.0, "")
    return World(matrix, unit, patient=False, time=time)


def by_chunk(path: Path, array: Any, shape: tuple[int, ...], axes: str) -> Chunked:
    """Thin strips and tiny tiles are read several at a time, since each read has a fixed cost."""
    axes = axes if set(axes) & set("YX") else axes[:-2] + "YX"
    flat = {k for k, letter in enumerate(axes) if letter in "YX"}
    chunks = [
        min(side * math.ceil(_SHORTEST_SIDE / side) if axis in flat else side, max(n, 1))
        for axis, (side, n) in enumerate(zip(array.chunks, shape, strict=True))
    ]
    return Chunked(path, shape, array.dtype, chunks, array.__getitem__, axes)


def _about(group: Any) -> Any:
    """Up to version 0.4 the metadata stands at the top, and from 0.5 under "ome"."""
    return group.attrs.get("ome", group.attrs)


def _multiscales(group: Any) -> Any:
    return _about(group).get("multiscales")


def _letter(axis: dict[str, Any]) -> str:
    name = str(axis["name"]).upper()
    return _AXIS_TYPES.get(axis.get("type", ""), name if name in tuple("TCZYX") else "Q")
