"""OME-Zarr and plain Zarr arrays, read by window."""

import math
from pathlib import Path
from typing import Any

from .chunked import Chunked
from .image import Stored, optional, unit_ratio

_SHORTEST_SIDE = 256  # below this, a read's fixed cost outweighs its pixels
_AXIS_TYPES = {"time": "T", "channel": "C"}


def is_zarr(path: Path) -> bool:
    return any((path / name).is_file() for name in ("zarr.json", ".zarray", ".zgroup"))


def read_zarr(path: Path) -> Stored:
    """The finest level of the first image."""
    zarr = optional("zarr", "zarr", "Zarr")
    node = zarr.open(path, mode="r")
    if isinstance(node, zarr.Group) and not _multiscales(node) and "0" in node:
        node = node["0"]  # as bioformats2raw nests it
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
    scales = [step["scale"] for step in steps if step["type"] == "scale"]
    unit = described[axes.rfind("X")].get("unit", "pixel")
    sizes = {
        letter: math.prod(scale[k] for scale in scales) * unit_ratio(axis.get("unit", unit), unit)
        for k, (letter, axis) in enumerate(zip(axes, described, strict=True))
        if letter in "ZYX"
    }
    return Stored(by_chunk(path, array, array.shape, axes), axes, sizes, unit)


def by_chunk(path: Path, array: Any, shape: tuple[int, ...], axes: str) -> Chunked:
    """Thin strips and tiny tiles are read several at a time, since each read has a fixed cost."""
    flat = {k for k, letter in enumerate(axes) if letter in "YX"} or {len(axes) - 2, len(axes) - 1}
    chunks = [
        min(side * math.ceil(_SHORTEST_SIDE / side) if axis in flat else side, max(n, 1))
        for axis, (side, n) in enumerate(zip(array.chunks, shape, strict=True))
    ]
    return Chunked(path, shape, array.dtype, chunks, array.__getitem__)


def _multiscales(group: Any) -> Any:
    """Up to version 0.4 the metadata stands at the top, and from 0.5 under "ome"."""
    return group.attrs.get("ome", group.attrs).get("multiscales")


def _letter(axis: dict[str, Any]) -> str:
    name = str(axis["name"]).upper()
    return _AXIS_TYPES.get(axis.get("type", ""), name if name in tuple("TCZYX") else "Q")
