"""DICOM, through pydicom."""

import io
import os
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from .. import limits
from .dicom_geometry import field, frame_count, layout
from .image import TOO_LARGE, Stored, optional


def is_dicom(path: Path) -> bool:
    if path.suffix.lower() in (".dcm", ".dicom"):
        return True
    try:
        if not path.is_file() or path.name.upper() == "DICOMDIR":
            return False
        with path.open("rb") as file:
            return file.read(132)[128:] == b"DICM"
    except OSError:
        return False


def read_dicom(path: Path) -> Stored:
    """One file, or a folder that holds the slices of one series."""
    paths = [path]
    if path.is_dir():
        paths = [p for p in sorted(path.iterdir()) if not p.name.startswith(".") and is_dicom(p)]
    if not paths:
        raise ValueError(
            "It is a folder, but neither OME-Zarr nor DICOM slices. Name an image in it, or "
            "segment all with: napari-convex batch."
        )
    pydicom = optional("pydicom", "DICOM")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of fields that we do not use
        headers = [_dataset(pydicom, p, stop_before_pixels=True) for p in paths]
        _check_series(headers)
        frames = [(header, k) for header in headers for k in range(frame_count(header))]
        order, counts, sizes, unit, world, notes = layout(frames)
        parts = [_values(pydicom, _dataset(pydicom, p)) for p in paths]
    planes = [plane for part in parts for plane in part]
    data = np.stack([planes[k] for k in order]).reshape(*counts.values(), *planes[0].shape)
    axes = "".join(counts) + "YXS"[: planes[0].ndim]
    return Stored(data, axes, sizes, unit, notes, world=world)


class _Bounded(io.BufferedReader):
    """A damaged field may declare gigabytes, which a plain `read` would allocate."""

    def read(self, size: int | None = -1) -> bytes:
        if size and size > io.DEFAULT_BUFFER_SIZE:
            size = min(size, os.fstat(self.fileno()).st_size)
        return super().read(size)


def _dataset(pydicom: Any, path: Path, **options: bool) -> Any:
    with _Bounded(io.FileIO(str(path))) as file:
        return pydicom.dcmread(file, force=True, **options)


def _check_series(headers: list[Any]) -> None:
    if any("Rows" not in header or "Columns" not in header for header in headers):
        raise ValueError("It holds no DICOM image, or is cut short. Copy or export it again.")
    kinds = {(str(h.get("SeriesInstanceUID")), h.Rows, h.Columns) for h in headers}
    if len(kinds) > 1:
        raise ValueError(
            f"It holds {len(kinds)} DICOM series. Put each in its own folder, or name one file."
        )
    limits.check(sum(map(frame_count, headers)), limits.OBJECTS, "frames", TOO_LARGE)
    size = sum(h.Rows * h.Columns * h.get("SamplesPerPixel", 1) * frame_count(h) for h in headers)
    limits.check(size, limits.PIXELS, "values", TOO_LARGE)


def _values(pydicom: Any, dataset: Any) -> list[np.ndarray]:
    """Each frame in the modality's units, with MONOCHROME1 inverted so that white is high."""
    if "TransferSyntaxUID" not in dataset.file_meta:
        dataset.file_meta.TransferSyntaxUID = pydicom.uid.ImplicitVRLittleEndian
    try:
        pixels = dataset.pixel_array
    except (RuntimeError, NotImplementedError) as error:
        if "missing dependencies" not in str(error):
            raise
        raise ValueError(
            f"Its compression, {dataset.file_meta.TransferSyntaxUID.name}, needs a decoder. "
            'Install one with: pip install "pylibjpeg[all]".'
        ) from None
    colour = dataset.get("PhotometricInterpretation")
    if colour == "PALETTE COLOR":
        pixels = pydicom.pixels.apply_color_lut(pixels, dataset)[..., :3]
    frames = []
    for k, frame in enumerate(pixels if frame_count(dataset) > 1 else [pixels]):
        if "ModalityLUTSequence" in dataset:
            frame = pydicom.pixels.apply_modality_lut(frame, dataset)
        if colour == "MONOCHROME1":
            table = dataset.get("ModalityLUTSequence")
            bits = table[0].LUTDescriptor[2] if table else dataset.BitsStored
            frame = (-1 if frame.dtype.kind == "i" else 2**bits - 1) - frame
        slope, intercept = (
            float(field(dataset, k, "PixelValueTransformationSequence", name) or default)
            for name, default in (("RescaleSlope", 1), ("RescaleIntercept", 0))
        )
        if (slope, intercept) != (1, 0):
            frame = (frame * slope + intercept).astype(np.float32)
        frames.append(frame)
    return frames
