"""DICOM, through pydicom."""

import io
import os
import re
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from .. import limits
from ..disk import MissingLibrary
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


def are_slices(*paths: Path) -> bool:
    """Whether these are single planes of one DICOM series, each at a place of its own."""
    if not all(path.is_file() and is_dicom(path) for path in paths):
        return False
    with suppress(Exception), warnings.catch_warnings():  # reading will say what is wrong with it
        warnings.simplefilter("ignore")
        headers = [
            _dataset(optional("pydicom", "DICOM"), p, stop_before_pixels=True) for p in paths
        ]
        _check_series(headers)
        places = {tuple(header.ImagePositionPatient) for header in headers}
        return len(places) == sum(map(frame_count, headers))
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


def _decoded(pydicom: Any, dataset: Any) -> np.ndarray:
    """Grey JPEG and JPEG-LS frames, for which pydicom would need further packages."""
    import imagecodecs

    syntax, uid = dataset.file_meta.TransferSyntaxUID, pydicom.uid
    decoders = dict.fromkeys(uid.JPEGTransferSyntaxes, imagecodecs.jpeg_decode)
    decoders |= dict.fromkeys(uid.JPEGLSTransferSyntaxes, imagecodecs.jpegls_decode)
    if syntax in decoders and dataset.get("SamplesPerPixel", 1) == 1:
        count, shape = frame_count(dataset), (dataset.Rows, dataset.Columns)
        frames = pydicom.encaps.generate_frames(dataset.PixelData, number_of_frames=count)
        with suppress(RuntimeError, ImportError):
            pixels = np.stack([decoders[syntax](frame).reshape(shape) for frame in frames])
            if dataset.PixelRepresentation:  # the highest stored bit is the sign
                spare = 16 - dataset.BitsStored
                pixels = (pixels.astype(np.uint16) << spare).view(np.int16) >> spare
            return pixels if count > 1 else pixels[0]
    if syntax in uid.MPEGTransferSyntaxes:
        raise ValueError(f"It is a video in {syntax.name}. Export it without compression.")
    raise MissingLibrary(
        f"Its compression, {syntax.name}, needs a decoder. "
        'Install one with: pip install "pylibjpeg[all]".'
    )


def _values(pydicom: Any, dataset: Any) -> list[np.ndarray]:
    """Each frame in the modality's units, with MONOCHROME1 inverted so that white is high."""
    if "TransferSyntaxUID" not in dataset.file_meta:
        dataset.file_meta.TransferSyntaxUID = pydicom.uid.ImplicitVRLittleEndian
    try:
        pixels = dataset.pixel_array
    except (RuntimeError, NotImplementedError) as error:
        if not re.search("missing dependencies|not support", str(error)):
            raise
        pixels = _decoded(pydicom, dataset)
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
