"""Label images as TIFF, as OME-Zarr written chunk by chunk, and as NIfTI."""

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import numpy as np
import tifffile

from ..document.labels import expanded, split
from ..document.work import Work, label_type
from .image import optional

_OME_UNITS = {"nm": "nanometer", "µm": "micrometer", "mm": "millimeter", "cm": "centimeter"}


def write_tiff_labels(path: Path | IO[bytes], work: Work) -> None:
    """With the pixel size, in ImageJ's dialect where that can hold the axes and the type."""
    labels, sizes = work.labels(), dict(zip(work.axes, work.spacing or (), strict=True))
    imagej = labels.dtype == np.uint16 and work.axes in ("YX", "ZYX", "TYX", "TZYX")
    metadata: dict[str, object] = {"axes": work.axes} if work.axes.endswith("YX") else {}
    options = {}
    if work.unit != "pixel" and work.axes.endswith("YX"):
        unit = work.unit.replace("µ", "u").encode("ascii", "backslashreplace").decode()
        metadata |= {"unit": unit} | ({"spacing": sizes["Z"]} if "Z" in sizes else {})
        options = {"resolution": (1 / sizes["X"], 1 / sizes["Y"]), "resolutionunit": 1}
    tifffile.imwrite(
        path,
        labels,
        imagej=imagej,
        photometric="minisblack",
        compression="zlib",
        metadata=metadata,
        **options,  # type: ignore[arg-type]
    )


def write_nifti_labels(path: Path, work: Work, original: Path) -> None:
    """With the geometry of the NIfTI image `original`, so that medical viewers align the two."""
    nibabel = optional("nibabel", "medical", "NIfTI")
    source = nibabel.load(original)
    shape = source.shape[:4]
    labels = nibabel.Nifti1Image(
        work.labels().T.reshape(shape), source.affine, dtype=label_type(work)
    )
    labels.header["xyzt_units"] = source.header["xyzt_units"]
    nibabel.save(labels, path)


def write_zarr_labels(path: Path, work: Work) -> None:
    """As OME-Zarr 0.4. Only one chunk is in memory at a time, and empty ones are not stored."""
    zarr = optional("zarr", "zarr", "A label image of this size")
    sides = {"Y": 256, "X": 256, "Z": 32} if "Z" in work.axes else {"Y": 1024, "X": 1024}
    chunks = [min(sides.get(k, 1), n) for k, n in zip(work.axes, work.shape, strict=True)]
    group = zarr.open_group(path, mode="w", zarr_format=2)
    group.attrs.update({"multiscales": [_multiscale(work)], "image-label": {"version": "0.4"}})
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


def _multiscale(work: Work) -> dict[str, object]:
    unit = {"unit": _OME_UNITS[work.unit]} if work.unit in _OME_UNITS else {}
    kinds = {"T": {"type": "time"}} | {k: {"type": "space", **unit} for k in "ZYX"}
    scale = {"type": "scale", "scale": list(work.spacing or ())}
    return {
        "version": "0.4",
        "axes": [{"name": letter.lower(), **kinds.get(letter, {})} for letter in work.axes],
        "datasets": [{"path": "0", "coordinateTransformations": [scale]}],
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
