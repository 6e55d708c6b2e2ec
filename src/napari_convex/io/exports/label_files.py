"""Label images as TIFF, and as OME-Zarr written chunk by chunk."""

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np
import tifffile

from ...document.labels import expanded, split
from ...document.work import Work, label_type
from ..images.image import optional
from ..units import UNNAMED, spelled_out, unit_name, unit_ratio
from ..world import World

_IMAGEJ_AXES = ("YX", "ZYX", "TYX", "TZYX")


def write_tiff_labels(path: Path | IO[bytes], work: Work) -> None:
    """With the pixel size: in ImageJ's dialect where that can hold it all, and else in OME's."""
    labels, spacing = work.labels(), zip(work.axes, work.spacing or (), strict=True)
    sizes = {letter: size for letter, size in spacing if letter in "ZYX"}
    named = work.axes.endswith("YX") and len(set(work.axes)) == len(work.axes)
    metadata: dict[str, object] = {"axes": work.axes} if named else {}
    calibrated = named and (work.unit != "pixel" or set(sizes.values()) != {1})
    options: dict[str, Any] = {}
    if labels.dtype == np.uint16 and work.axes in _IMAGEJ_AXES and _fit_a_tag(sizes, 1):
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
    for window, block in _blocks(work, np.array(chunks)):
        array[window] = block
    if len(work.edits):
        _, lengths, labels = work.edits.T
        array.vindex[np.unravel_index(expanded(work.edits), work.shape)] = labels.repeat(lengths)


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


def _blocks(work: Work, chunks: np.ndarray) -> Iterator[tuple[tuple[slice, ...], np.ndarray]]:
    """Each chunk that holds a label. An object is painted into every chunk that it reaches."""
    reached: dict[tuple[int, ...], list[tuple[int, np.ndarray, np.ndarray]]] = {}
    for _, one in split(work.entries, work.spacing or ()):
        low = np.array([getattr(k, "start", k) for k in one.index])
        mask = one.piece[tuple(slice(None) if k is None else None for k in one.plane)]
        for number in itertools.product(
            *map(range, low // chunks, -(-(low + mask.shape) // chunks))
        ):
            reached.setdefault(number, []).append((one.id, low, mask))
    kind = label_type(work)
    for number, objects in reached.items():
        start = chunks * number
        stop = np.minimum(start + chunks, work.shape)
        block = np.zeros(stop - start, kind)
        for label, low, mask in objects:
            first, last = np.maximum(low, start), np.minimum(low + mask.shape, stop)
            part = block[_window(first - start, last - start)]
            part[mask[_window(first - low, last - low)] & (part == 0)] = label
        yield _window(start, stop), block


def _window(start: np.ndarray, stop: np.ndarray) -> tuple[slice, ...]:
    return tuple(map(slice, start.tolist(), stop.tolist()))
