"""Label images as TIFF, and as OME-Zarr written chunk by chunk."""

import itertools
import math
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np
import tifffile

from ...document.labels import Windows
from ...document.work import Work, label_type, windows_of
from ...geometry.windows import Window
from ..images.image import optional
from ..units import UNNAMED, spelled_out, unit_name, unit_ratio
from ..world import World

_IMAGEJ_AXES = ("YX", "ZYX", "TYX", "TZYX")
_LARGEST_STRIPS, _TILE = 1 << 28, 512
"""A plane with more pixels is written in tiles of this side, one at a time."""


def write_tiff_labels(path: Path | IO[bytes], work: Work) -> None:
    """With the pixel size: in ImageJ's dialect where that can hold it all, and else in OME's."""
    kind, spacing = label_type(work), zip(work.axes, work.spacing or (), strict=True)
    sizes = {letter: size for letter, size in spacing if letter in "ZYX"}
    named = work.axes.endswith("YX") and len(set(work.axes)) == len(work.axes)
    metadata: dict[str, object] = {"axes": work.axes} if named else {}
    calibrated = named and (work.unit != "pixel" or set(sizes.values()) != {1})
    options: dict[str, Any] = {}
    if tiled := math.prod(work.shape[-2:]) > _LARGEST_STRIPS:
        options = {"shape": work.shape, "dtype": kind, "tile": (_TILE, _TILE), "bigtiff": True}
    if not tiled and kind == np.uint16 and work.axes in _IMAGEJ_AXES and _fit_a_tag(sizes, 1):
        options["imagej"] = True
        if calibrated:
            letters = work.unit.replace("µ", "u")
            metadata["unit"] = "".join(k if k.isascii() else f"\\u{ord(k):04X}" for k in letters)
            metadata |= {"spacing": sizes["Z"]} if "Z" in sizes else {}
            options |= {"resolution": (1 / sizes["X"], 1 / sizes["Y"]), "resolutionunit": 1}
    elif named and set(work.axes) <= set("TZCYX"):
        options["ome"] = True
        unit = unit_name(work.unit)
        unit = unit.replace("inch", "in") if spelled_out(unit) or unit == "pixel" else UNNAMED
        for letter, size in sizes.items() if calibrated else ():
            metadata |= {f"PhysicalSize{letter}": size, f"PhysicalSize{letter}Unit": unit}
        if _fit_a_tag(sizes, cm := unit_ratio(work.unit, "cm")):  # for readers that know no OME
            resolution = 1 / (sizes["X"] * cm), 1 / (sizes["Y"] * cm)
            options |= {"resolution": resolution, "resolutionunit": 3}
    labels = _tiles(work) if tiled else work.labels()
    tifffile.imwrite(
        path, labels, photometric="minisblack", compression="zlib", metadata=metadata, **options
    )


def _fit_a_tag(sizes: dict[str, float], factor: float) -> bool:
    """TIFF's resolution is a fraction of two 32-bit numbers."""
    return all(1e-9 < sizes[letter] * factor < 1e9 for letter in "YX")


def write_zarr_labels(path: Path, work: Work, world: World | None = None) -> None:
    """As OME-Zarr 0.4. Only one chunk is in memory at a time, and empty ones are not stored."""
    zarr = optional("zarr", "A label image of this size")
    sides = {"Y": 256, "X": 256, "Z": 32} if "Z" in work.axes else {"Y": 1024, "X": 1024}
    chunks = [min(sides.get(k, 1), n) for k, n in zip(work.axes, work.shape, strict=True)]
    group = zarr.open_group(path, mode="w", zarr_format=2)
    group.attrs.update(
        {"multiscales": [_multiscale(work, world)], "image-label": {"version": "0.4"}}
    )
    array = group.create_array(
        "0",
        shape=work.shape,
        chunks=chunks,
        dtype=label_type(work),
        fill_value=0,
        chunk_key_encoding={"name": "v2", "separator": "/"},
    )
    for window, block in _blocks(windows_of(work), chunks):
        if block is not None:
            array[window] = block


def _multiscale(work: Work, world: World | None) -> dict[str, object]:
    unit = {"unit": name} if (name := spelled_out(work.unit)) else {}
    kinds = {"T": {"type": "time"}} | {k: {"type": "space", **unit} for k in "ZYX"}
    scale, shift = dict(zip(work.axes, work.spacing or (), strict=True)), {}
    # The format has no rotation, and a place in the patient is in the NIfTI labels.
    if world is not None and not world.patient:
        for k, letter in enumerate(world.axes):
            if letter in scale:
                step, start = world.matrix[k, [k, 3]].tolist()
                factor = 1.0 if work.unit == world.unit == "pixel" else scale[letter] / abs(step)
                scale[letter], shift[letter] = (float(f"{n * factor:.14g}") for n in (step, start))
        if "T" in scale and "T" not in world.axes:
            scale["T"], shift["T"], name = world.time
            kinds["T"] |= {"unit": name} if name else {}
    steps = [{"type": "scale", "scale": [scale[letter] for letter in work.axes]}]
    if any(shift.values()):
        steps += [{"type": "translation", "translation": [shift.get(k, 0.0) for k in work.axes]}]
    return {
        "version": "0.4",
        "axes": [{"name": letter.lower(), **kinds.get(letter, {})} for letter in work.axes],
        "datasets": [{"path": "0", "coordinateTransformations": steps}],
    }


def _blocks(labels: Windows, chunks: Sequence[int]) -> Iterator[tuple[Window, np.ndarray | None]]:
    """Each chunk in turn, with None for most of those that hold no label."""
    spans = (
        [slice(first, min(first + side, n)) for first in range(0, n, side)]
        for n, side in zip(labels.shape, chunks, strict=True)
    )
    for window in itertools.product(*spans):
        yield window, labels[window] if labels.holds_labels(window) else None


def _tiles(work: Work) -> Iterator[bytes]:
    """Compressed for TIFF. The empty ones are all alike."""
    labels = windows_of(work)
    empty = zlib.compress(bytes(_TILE**2 * labels.dtype.itemsize))
    for _, block in _blocks(labels, [1] * (labels.ndim - 2) + [_TILE] * 2):
        if block is None:
            yield empty
        else:
            rows, columns = block.shape[-2:]
            tile = np.pad(block.reshape(rows, columns), [(0, _TILE - rows), (0, _TILE - columns)])
            yield zlib.compress(tile.tobytes())
