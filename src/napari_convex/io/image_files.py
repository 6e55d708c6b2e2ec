"""Open an image in whichever format it has."""

from collections.abc import Sequence
from pathlib import Path

from .disk import PathLike, reading
from .image import Image, Stored, arrange
from .medical import is_dicom, read_dicom, read_nifti
from .pictures import read_picture
from .tiff import read_tiff
from .zarrs import is_zarr, read_zarr

ENDINGS = (
    *(".ome.tif", ".ome.tiff", ".tif", ".tiff", ".btf", ".svs", ".png", ".jpg", ".jpeg", ".bmp"),
    *(".ome.zarr", ".zarr", ".dcm", ".dicom", ".nii", ".nii.gz"),
)


def read_image(
    path: PathLike,
    *,
    axes: str | None = None,
    channel: int | None = None,
    spacing: float | Sequence[float] | None = None,
    unit: str | None = None,
) -> Image:
    """Open a TIFF, PNG, JPEG, OME-Zarr, NIfTI or DICOM file, or a folder of DICOM slices.

    Parameters
    ----------
    axes
        What the file's axes are, such as "TCYX", in place of what it says.
    channel
        Keep only this channel, counted from 0.
    spacing
        The pixel size: one number, (y, x) or (z, y, x), in place of the file's.
    unit
        The unit of `spacing`. Without `spacing`, the file's pixel size is converted to it.
    """
    with reading(path, "an image") as path:
        return arrange(read_stored(path), path.absolute().name, axes, channel, spacing, unit)


def read_stored(path: Path, indexed: bool = False) -> Stored:
    """The pixels as the file orders them. With `indexed`, a palette's numbers, not its colours."""
    if path.is_dir():
        return read_zarr(path) if is_zarr(path) else read_dicom(path)
    with path.open("rb") as file:
        start = file.read(4)
    if path.name.lower().endswith((".nii", ".nii.gz")):
        return read_nifti(path)
    if is_dicom(path):  # before TIFF: a DICOM preamble may hold a TIFF header
        return read_dicom(path)
    if start in (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"):
        return read_tiff(path)
    if start.startswith((b"\x89PNG", b"\xff\xd8", b"BM")):
        return read_picture(path, indexed)
    raise ValueError(
        "It is not a TIFF, PNG, JPEG, BMP, OME-Zarr, DICOM or NIfTI image. Convert it to OME-TIFF."
        if start
        else "The file is empty. Copy or export it again."
    )


def is_image(path: Path) -> bool:
    """Whether `path` looks like an image, by its name or, if that has no ending, as DICOM."""
    if path.is_dir():
        return is_zarr(path) or any(map(is_dicom, path.iterdir()))
    return path.name.lower().endswith(ENDINGS) or is_dicom(path)


def stem(path: Path) -> str:
    """The name without its ending, which may be double as in .ome.tif and .nii.gz."""
    name = path.absolute().name
    ending = next((end for end in ENDINGS if name.lower().endswith(end)), "")
    return name[: len(name) - len(ending)] or name
