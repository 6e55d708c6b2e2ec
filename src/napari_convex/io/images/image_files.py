"""Open an image in whichever format it has."""

import re
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache, partial
from pathlib import Path
from typing import NamedTuple

from ..disk import PathLike, reading
from .dicom import is_dicom, read_dicom
from .image import Image, Stored, arrange
from .joined import read_joined
from .leica import lif_scenes
from .metaimage import read_metaimage
from .nifti import read_nifti
from .nikon import nd2_scenes
from .nrrds import read_nrrd
from .patterns import Pattern
from .pictures import read_picture
from .scenes import Scene, chosen, scene_name
from .tiff import companion_scenes, tiff_scenes
from .zarrs import is_zarr, zarr_scenes
from .zeiss import czi_scenes

ENDINGS = (
    *(".czi", ".nd2", ".lif", ".lsm", ".stk", ".flex", ".qptiff", ".ndpi", ".scn", ".bif"),
    *(".ome.btf", ".ome.tf2", ".ome.tf8", ".tf2", ".tf8"),
    *(".ome.tif", ".ome.tiff", ".tif", ".tiff", ".btf", ".svs", ".png", ".jpg", ".jpeg", ".bmp"),
    *(".ome.zarr", ".zarr", ".dcm", ".dicom", ".nii", ".nii.gz"),
    *(".nrrd", ".nhdr", ".mha", ".mhd"),
)
_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_PICTURE = (b"\x89PNG", b"\xff\xd8\xff")
_PREVIEWS = (".vsi", ".mrxs", ".ims", ".dng", ".cr2", ".nef", ".arw", ".thm", ".ovr")
"""These start as a TIFF or a JPEG does, which is only a preview of their pixels."""


def read_image(
    path: PathLike,
    *,
    axes: str | None = None,
    channel: int | str | None = None,
    spacing: float | Sequence[float] | None = None,
    unit: str | None = None,
    scene: int | None = None,
    pattern: str | None = None,
) -> Image:
    """Open an image in any format that docs/files.md lists, or a folder of DICOM slices.

    Parameters
    ----------
    axes
        What the file's axes are, such as "TCYX", in place of what it says.
    channel
        Keep only this channel: its name in the file, or its number from 0.
    spacing
        The pixel size: one number, (y, x) or (z, y, x), in place of the file's.
    unit
        The unit of `spacing`. Without `spacing`, the file's pixel size is converted to it.
    scene
        Which of a file's several images, positions or tiles, counted from 0.
    pattern
        Such as "{well}_w{c}.tif": join the files that differ from this one in {c}, {z} or {t}.
    """
    with reading(path, "an image") as path:
        if pattern and _joins(joining := Pattern(pattern), path, scene):
            stored = read_joined(path, joining, partial(_read_part, scene=scene))
        else:
            stored = read_stored(path, scene=scene, axes=axes)
        name = scene_name(path.absolute().name, scene)
        return arrange(stored, name, axes, channel, spacing, unit)


def _joins(pattern: Pattern, path: Path, scene: int | None) -> bool:
    """Whether it joins files that do not make one image by their own account already."""
    if not pattern.joined:
        return False
    own = {file for one in contents(path)[scene or 0 :][:1] for file in one.files}
    return len(own) < 2 or not own.issuperset(pattern.files_of(path).values())


def _read_part(path: Path, scene: int | None) -> Stored:
    with reading(path, "an image"):
        return read_stored(path, scene=scene)


def read_stored(
    path: Path, indexed: bool = False, scene: int | None = None, axes: str | None = None
) -> Stored:
    """The pixels as the file orders them. With `indexed`, a palette's numbers, not its colours."""
    return chosen(scenes_of(path, indexed, axes), scene)


def scenes_of(path: Path, indexed: bool = False, axes: str | None = None) -> list[Scene]:
    """The images of which a file holds pixels, none of them read yet.

    `axes` are the user's, which may make one image of several.
    """
    if is_zarr(path):
        return zarr_scenes(path)
    if path.is_file() and not is_dicom(path):  # a DICOM preamble may hold a TIFF header
        with path.open("rb") as file:
            start = file.read(12)
        if path.suffix.lower() in _PREVIEWS:
            raise ValueError("Only a preview of its pixels could be read. Convert it to OME-TIFF.")
        if start.startswith(_TIFF):
            return tiff_scenes(path, indexed, axes)
        if path.suffix.lower() == ".ome":
            return companion_scenes(path, indexed)
        if start.startswith(b"ZISRAWFILE"):
            return czi_scenes(path)
        if start.startswith(b"\xda\xce\xbe\x0a") or (start and path.suffix.lower() == ".nd2"):
            return nd2_scenes(path)
        if start.startswith(b"p\0\0\0") and start[8:9] == b"*":
            return lif_scenes(path)
    return [Scene("", lambda: _only_image(path, indexed))]


class Held(NamedTuple):
    """What is known of a `Scene` without its pixels."""

    name: str
    files: tuple[Path, ...]
    aside: str
    doubt: str


def contents(path: Path, axes: str | None = None) -> tuple[Held, ...]:
    """A file's scenes, remembered until it changes. Empty if it cannot be read."""
    try:
        status = path.stat()
        stamp = status.st_size, status.st_mtime_ns, status.st_ctime_ns
        return _contents(path.absolute(), axes, stamp)
    except (OSError, ValueError):
        return ()


@lru_cache(1 << 16)
def _contents(path: Path, axes: str | None, _stamp: tuple) -> tuple[Held, ...]:
    with reading(path, "an image"):
        scenes = scenes_of(path, axes=axes)
    names = (re.sub(r"[/\\\s]+", " ", one.name).strip() for one in scenes)
    return tuple(
        Held(name * (name != f"scene {k}"), *scenes[k][2:]) for k, name in enumerate(names)
    )


def files_of(
    path: Path, scene: int | None, axes: str | None, pattern: Pattern | None
) -> list[Path]:
    """The files and folders that hold an image's pixels."""
    parts = pattern.files_of(path).values() if pattern and pattern.joined else [path]
    files = []
    for part in parts:
        scenes = contents(part, axes)[scene or 0 :]
        files += [file for one in scenes[:1] for file in one.files if file.exists()] or [part]
    return list(dict.fromkeys(files))


def _only_image(path: Path, indexed: bool) -> Stored:
    if path.is_dir():
        return read_dicom(path)
    with path.open("rb") as file:
        start = file.read(4)
    if path.name.lower().endswith((".nii", ".nii.gz")):
        return read_nifti(path)
    if start == b"NRRD":
        return read_nrrd(path)
    if start and path.suffix.lower() in (".mha", ".mhd"):
        return read_metaimage(path)
    if is_dicom(path):
        return read_dicom(path)
    if start.startswith((b"\x89PNG", b"\xff\xd8", b"BM")):
        return read_picture(path, indexed)
    raise ValueError(
        "It is not a TIFF, PNG, JPEG or other image that can be read. Convert it to OME-TIFF."
        if start
        else "The file is empty. Copy or export it again."
    )


def is_image(path: Path) -> bool:
    """Whether `read_image` would try it, by its ending or its first bytes.

    A backup or a half-written copy, such as a.tif.bak, does not count.
    """
    try:
        if path.is_dir():
            return is_zarr(path) or any(map(is_dicom, path.iterdir()))
    except PermissionError:  # such as a drive's lost+found
        return False
    name = path.name.lower()
    if name.endswith(ENDINGS) or is_dicom(path):
        return True
    if name.endswith(_PREVIEWS) or any(re.search(rf"\{end}\W", name) for end in ENDINGS):
        return False
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(10).startswith((*_TIFF, *_PICTURE, b"ZISRAWFILE", b"NRRD000"))
    return False


def stem(path: Path) -> str:
    """The name without its ending, which may be double as in .ome.tif and .nii.gz."""
    name = path.absolute().name
    ending = next((end for end in ENDINGS if name.lower().endswith(end)), "")
    return name[: len(name) - len(ending)] or name
