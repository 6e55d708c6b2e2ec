"""DICOM and NIfTI, through pydicom and nibabel. Pixels keep the order in which they are stored."""

import io
import math
import os
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from . import limits
from .disk import complaints
from .image import Stored, optional

_TOO_LARGE = "Convert it to OME-Zarr, which is read by window."
_CENTIMETRES, _TISSUE = 3, 1  # codes in an ultrasound region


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
    pydicom = optional("pydicom", "medical", "DICOM")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of fields that we do not use
        headers = [_dataset(pydicom, p, stop_before_pixels=True) for p in paths]
        _check_series(headers)
        frames = [(header, k) for header in headers for k in range(_frame_count(header))]
        order, counts, step, notes = _stacking(frames)
        parts = [_values(pydicom, _dataset(pydicom, p)) for p in paths]
        sizes = _pixel_size(headers[0]) | step
    planes = [plane for part in parts for plane in part]
    data = np.stack([planes[k] for k in order]).reshape(*counts.values(), *planes[0].shape)
    return Stored(data, "".join(counts) + "YXS"[: planes[0].ndim], sizes, "mm", notes)


class _Bounded(io.BufferedReader):
    """A damaged field may declare gigabytes, which a plain `read` would allocate."""

    def read(self, size: int | None = -1) -> bytes:
        if size and size > io.DEFAULT_BUFFER_SIZE:
            size = min(size, os.fstat(self.fileno()).st_size)
        return super().read(size)


def _dataset(pydicom: Any, path: Path, **options: bool) -> Any:
    with _Bounded(io.FileIO(str(path))) as file:
        return pydicom.dcmread(file, force=True, **options)


def _frame_count(header: Any) -> int:
    return max(int(header.get("NumberOfFrames") or 1), 1)


def _check_series(headers: list[Any]) -> None:
    if any("Rows" not in header or "Columns" not in header for header in headers):
        raise ValueError("It holds no DICOM image, or is cut short. Copy or export it again.")
    kinds = {(str(h.get("SeriesInstanceUID")), h.Rows, h.Columns) for h in headers}
    if len(kinds) > 1:
        raise ValueError(
            f"It holds {len(kinds)} DICOM series. Put each in its own folder, or name one file."
        )
    limits.check(sum(map(_frame_count, headers)), limits.OBJECTS, "frames", _TOO_LARGE)
    size = sum(h.Rows * h.Columns * h.get("SamplesPerPixel", 1) * _frame_count(h) for h in headers)
    limits.check(size, limits.PIXELS, "values", _TOO_LARGE)


def _field(header: Any, frame: int, sequence: str, name: str) -> Any:
    """A field of one frame. An enhanced multi-frame file keeps it in a functional group."""
    own = header.get("PerFrameFunctionalGroupsSequence") or []
    for group in (*own[frame : frame + 1], *(header.get("SharedFunctionalGroupsSequence") or [])):
        if group.get(sequence) and name in group[sequence][0]:
            return group[sequence][0].get(name)
    return header.get(name)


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
    for k, frame in enumerate(pixels if _frame_count(dataset) > 1 else [pixels]):
        if "ModalityLUTSequence" in dataset:
            frame = pydicom.pixels.apply_modality_lut(frame, dataset)
        if colour == "MONOCHROME1":
            table = dataset.get("ModalityLUTSequence")
            bits = table[0].LUTDescriptor[2] if table else dataset.BitsStored
            frame = (-1 if frame.dtype.kind == "i" else 2**bits - 1) - frame
        slope, intercept = (
            float(_field(dataset, k, "PixelValueTransformationSequence", name) or default)
            for name, default in (("RescaleSlope", 1), ("RescaleIntercept", 0))
        )
        if (slope, intercept) != (1, 0):
            frame = (frame * slope + intercept).astype(np.float32)
        frames.append(frame)
    return frames


def _pixel_size(header: Any) -> dict[str, float]:
    """In mm. PixelSpacing gives the step between rows first."""
    pair = _field(header, 0, "PixelMeasuresSequence", "PixelSpacing")
    regions = {
        (abs(region.PhysicalDeltaY) * 10, abs(region.PhysicalDeltaX) * 10)
        for region in header.get("SequenceOfUltrasoundRegions") or []
        if region.get("RegionSpatialFormat") == _TISSUE
        and region.get("PhysicalUnitsXDirection") == _CENTIMETRES
        and region.get("PhysicalUnitsYDirection") == _CENTIMETRES
    }
    pair = pair or (regions.pop() if len(regions) == 1 else header.get("ImagerPixelSpacing"))
    return dict(zip("YX", map(float, pair), strict=True)) if pair else {}


def _stacking(
    frames: list[tuple[Any, int]],
) -> tuple[list[int], dict[str, int], dict[str, float], tuple[str, ...]]:
    """The order of the frames, how many lie along T and Z, the step along Z, and notes."""
    first = frames[0][0]
    order = sorted(range(len(frames)), key=lambda k: int(frames[k][0].get("InstanceNumber") or 0))
    if len(frames) == 1:
        return order, {}, {}, ()
    places = [_field(*frame, "PlanePositionSequence", "ImagePositionPatient") for frame in frames]
    cosines = _field(first, 0, "PlaneOrientationSequence", "ImageOrientationPatient")
    own_places = _frame_count(first) == 1 or "PerFrameFunctionalGroupsSequence" in first
    if not (own_places and cosines and all(places)):
        if any(name in first for name in ("FrameTime", "FrameTimeVector", "CineRate")):
            return order, {"T": len(frames)}, {}, ()
        names = ("SpacingBetweenSlices", "SliceThickness")
        steps = [_field(first, 0, "PixelMeasuresSequence", name) for name in names]
        return order, {"Z": len(frames)}, {"Z": abs(float(steps[0] or steps[1] or 0))}, ()
    depths = np.array(places, float) @ np.cross(*np.array(cosines, float).reshape(2, 3))
    levels, level, repeats = np.unique(depths.round(2), return_inverse=True, return_counts=True)
    if len(set(repeats)) > 1:
        raise ValueError("Some of its slices occur more often than others. Export it again.")
    grid = np.array(sorted(order, key=level.__getitem__)).reshape(len(levels), -1).T
    if _frame_count(first) > 1 and level[0] > level[-1]:
        grid = grid[:, ::-1]  # the frames of one file keep their direction, as viewers show them
    counts = {letter: n for letter, n in zip("TZ", grid.shape, strict=True) if n > 1}
    gaps = np.abs(np.diff(depths[grid[0]]))
    step = float(np.median(gaps)) if len(gaps) else 0.0
    notes = []
    if len(gaps) and np.ptp(gaps) > 0.05 * step:
        notes += [
            f"Its slices lie {gaps.min():g} to {gaps.max():g} mm apart, but volumes assume "
            f"{step:g} mm throughout. Check that no slice is missing."
        ]
    return grid.ravel().tolist(), counts, {"Z": step}, tuple(notes)


def read_nifti(path: Path) -> Stored:
    """NIfTI's first index runs fastest, so (i, j, k, t) become X, Y, Z and T, in reverse order."""
    nibabel = optional("nibabel", "medical", "NIfTI")
    with warnings.catch_warnings(), complaints("nibabel.global"):
        warnings.simplefilter("ignore")
        volume = nibabel.load(path, mmap=False)
        size = math.prod(map(int, volume.shape))
        limits.check(size, limits.PIXELS, "values", _TOO_LARGE)
        with nibabel.openers.ImageOpener(path) as file:
            file.seek(volume.dataobj.offset + size * volume.get_data_dtype().itemsize - 1)
            if not file.read(1):
                raise ValueError(limits.CUT_SHORT)
        data, axes = np.asanyarray(volume.dataobj).T, "QQCTZYX"[-len(volume.shape) :]
    if data.dtype.names:
        data, axes = np.stack([data[name] for name in "RGB"], -1), axes + "S"
    sizes = {k: float(str(size)) for k, size in zip("XYZ", volume.header.get_zooms(), strict=False)}
    unit = {1: "m", 3: "µm"}.get(int(volume.header["xyzt_units"]) & 7, "mm")
    return Stored(data.astype(data.dtype.newbyteorder("="), copy=False), axes, sizes, unit)
