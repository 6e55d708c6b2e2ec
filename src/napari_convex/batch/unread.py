"""Files that look like images, but that a batch does not read. They must not go unmentioned."""

import glob
import os
from collections.abc import Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path

from ..core.words import count, listed
from ..io.images.image_files import ENDINGS, is_image
from ..io.images.zarrs import is_zarr
from .results import is_result

_ENDINGS = """czi lsm zvi nd2 lif lof xlef lei oib oif oir vsi ims ics ids dv r3d stk ipl pic sld
    ndpi vms scn mrxs bif qptiff isyntax tf2 tf8 flex nrrd nhdr mha mhd hdr img mgh mgz mnc gipl
    ima par vtk vti mrc mrcs rec dm3 dm4 ser emd h5 hdf5 n5 klb npy fits fit raw dng cr2 nef arw
    gif webp jp2 j2k jxl jxr heic heif avif pgm ppm pbm pnm tga exr psd avi mp4 mov mkv
    tif tiff png jpg jpeg dcm"""
_PIXEL_FILES = (".raw", ".img", ".ids", ".rec")
"""These hold the pixels of a header with the same stem."""
_STARTS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+", b"\x89PNG", b"\xff\xd8\xff", b"ZISRAW", b"NRRD")
_GLANCE = 10_000
"""How many files of a subfolder are looked at, to tell whether it holds images."""


def unread_images(places: Sequence[str]) -> list[Path]:
    """Those in folders and patterns. A file that is named by itself is always tried."""
    paths: set[Path] = set()
    for place in places:
        if not (path := Path(place)).exists():
            paths |= set(map(Path, glob.glob(place, recursive=True)))  # noqa: PTH207
        elif path.is_dir():
            paths |= {inner for inner in path.iterdir() if inner.name[0] != "."}
    alike = {path: is_image(path) for path in paths if _looks_like_image(path)}
    headers = {path.with_suffix("") for path, read in alike.items() if read}
    return sorted(
        path
        for path, read in alike.items()
        if not (read or (_ending(path) in _PIXEL_FILES and _bare(path).with_suffix("") in headers))
    )


def unread_note(names: Sequence[str]) -> str:
    return (
        f"Did not read {count(len(names), 'file')} of an unknown image format or ending: "
        f"{listed(names)}. Convert such files to OME-TIFF."
    )


def unmatched_note(files: Sequence[Path]) -> list[str]:
    """A note, if there are any."""
    names = listed([f"{path.parent.name}/{path.name}" for path in files], 3)
    return [f"The pattern leaves out {count(len(files), 'image file')}: {names}."] * bool(files)


def subfolders_with_images(places: list[str], used: list[Path]) -> list[Path]:
    """Those of the folders among `places` that hold images, but none of the `used` files."""
    taken = {folder for path in used for folder in (path, *path.resolve().parents)}
    inner = (path for place in map(Path, places) if place.is_dir() for path in place.glob("[!.]*"))
    return sorted(
        path
        for path in inner
        if path.is_dir() and path.resolve() not in taken and not is_image(path)
        if not is_zarr(path.parent) and _holds_images(path)
    )


def subfolder_hint(folder: str | Path) -> str:
    pattern = Path(glob.escape(str(folder)), "**", "*").as_posix()
    return f'To search subfolders too, pass the pattern "{pattern}", with its quotes.'


def _holds_images(folder: Path) -> bool:
    paths = (Path(at, name) for at, inner, names in os.walk(folder) for name in names + inner)
    return any(
        path.name[0] != "." and path.name.lower().endswith(ENDINGS) and not is_result(path)
        for path in islice(paths, _GLANCE)
    )


def _bare(path: Path) -> Path:
    return path.with_suffix("") if path.suffix.lower() in (".gz", ".bz2") else path


def _ending(path: Path) -> str:
    return _bare(path).suffix.lower()


def _looks_like_image(path: Path) -> bool:
    if _ending(path)[1:] in _ENDINGS.split():
        return not path.name.endswith("_seg.npy")  # Cellpose's labels
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(8).startswith(_STARTS)
    return False
