"""The images that some paths hold, each once. An image may be a scene, or several files."""

import glob
import os
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import groupby, pairwise
from pathlib import Path

from ..core.words import count, listed
from ..io.images.dicom import are_slices, is_dicom
from ..io.images.image_files import contents, is_image, stem
from ..io.images.patterns import Pattern, without_guid
from ..io.images.suggestion import suggest
from ..io.images.zarrs import is_zarr
from .options import Options
from .pairing import COMPANIONS, stems_of
from .reference import ImageRef
from .results import is_result
from .unread import subfolder_hint, unread_images, unread_note

_THUMBNAIL = re.compile(r"[-_. ]thumb(?:nail)?(?:[-0-9a-f]{36})?(?=$|_)", re.IGNORECASE)
_MERGED = re.compile(r"(.+[-_ ])(?:overlay|merged?|composite)")


class NoImage(ValueError):
    """The places hold none."""


@dataclass
class Listing:
    images: list[ImageRef] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """On what is left out, or may be counted wrongly."""
    unmatched: list[Path] = field(default_factory=list)
    """The image files that the pattern leaves out."""


def list_images(places: Sequence[str], options: Options) -> Listing:
    """The images in files, folders and globs, by the options' pattern, scene and axes."""
    pattern, named = options.naming(), set(map(_absolute, places))
    found = _files_by(pattern, places) if pattern else find_files(places)
    repeats = {k: kind for k, kind in _repeats(found).items() if k not in named}
    files = [path for path in found if path not in repeats]
    listing = images_in(_first_files(pattern, places, files) if pattern else files, options)
    for kind in sorted(set(repeats.values())):
        names = [path.name for path in repeats if repeats[path] == kind]
        listing.notes.append(f"Left out {count(len(names), kind)}: {listed(names, 3)}.")
    if not (pattern and pattern.joined):
        listing.notes += _loose_slices(listing.images)
    if pattern:
        used = {file for image in listing.images for file in _own_files(image, options)}
        fitting = set(_at_depth(pattern, places, files))
        listing.unmatched = [
            k for k in files if k not in used and not (k in fitting and pattern.matches(k))
        ]
    else:  # a_labels.tif goes with the image of a_ch0.ome.tif and a_ch1.ome.tif
        sets = [image for image in listing.images if len(_own_files(image, options)) > 1]
        stems = {(k.path.parent, start.lower()) for k in sets for start in stems_of(k, options)}
        listing.images = [k for k in listing.images if not _belongs(k.path, stems)]
    return listing


def images_in(files: Sequence[Path], options: Options) -> Listing:
    """The scenes of each file. One that several files share goes by the first of them."""
    listing, owners = Listing(), dict[tuple, Path]()
    remarks: dict[str, list[str]] = {}
    for path in files:
        scenes = contents(path, options.axes)
        wanted = [k for k, one in enumerate(scenes) if not one.aside] or [0]
        for k, other in enumerate(scenes if options.scene is None else ()):
            if k not in wanted:
                name = ImageRef(path, k, other.name).name
                remarks.setdefault(f"Left out {{}}: {other.aside}", []).append(name)
        for k in wanted if options.scene is None else [options.scene]:
            one = scenes[k] if 0 <= k < len(scenes) else None  # else its job will say what is wrong
            if one and one.files and owners.setdefault((one.files, one.name), path) != path:
                continue
            alone = options.scene is not None or wanted == [0]
            listing.images.append(ImageRef(path, k, None if alone or not one else one.name))
        if len(wanted) > 1 and options.scene is None and scenes[0].doubt:
            note = f"Each scene of {{}} counts as an image. {scenes[0].doubt}"
            remarks.setdefault(note, []).append(path.name)
    listing.notes = [note.format(listed(names, 3)) for note, names in remarks.items()]
    return listing


def suggested(folder: Path) -> Pattern | None:
    """A pattern for the images of a folder or, if it has none, for those of its subfolders."""
    for depth in (1, 2, 3):
        with suppress(ValueError, OSError):
            found = find_files([str(folder := folder.resolve())], depth)
            images = images_in(sorted(found - _repeats(found).keys()), Options()).images
            return suggest(folder, sorted({image.path for image in images}))
    return None


def find_files(places: Sequence[str], depth: int = 1) -> list[Path]:
    """The image files in folders and globs, without those that are another's prompt or result.

    Those of a folder lie `depth` levels below it.
    """
    found = []
    for place in places:
        path = Path(place)
        if path.is_file() or is_zarr(path):
            found.append(path)
        elif path.is_dir():
            below = path.iterdir() if depth == 1 else path.glob("/".join(["[!.]*"] * depth))
            found += [p for p in below if p.name[0] != "." and is_image(p) and not _in_zarr(p)]
        elif matches := sorted(glob.glob(place, recursive=True)):  # noqa: PTH207
            found += _outermost([path for path in map(Path, matches) if is_image(path)])
        else:
            raise ValueError(f"{place} does not exist and matches nothing. Check the path.")
    files = sorted(set(map(_absolute, found)))
    stems = {(path.parent, start.lower()) for path in files for start in stems_of(ImageRef(path))}
    files = [path for path in files if not _belongs(path, stems) and not is_result(path)]
    if not files and (unread := unread_images(places)):
        raise NoImage(unread_note([path.name for path in unread]))
    if not files:
        raise NoImage(
            f"There is no image in {', '.join(places)}. "
            + subfolder_hint(places[0] if Path(places[0]).is_dir() else "folder")
            + ' To make them a column, pass --pattern "{condition}/*".'
        )
    return files


def _absolute(path: str | Path) -> Path:
    return Path(os.path.abspath(path))  # noqa: PTH100


def _in_zarr(path: Path) -> bool:
    """Whether it is a well, a field or a level of a Zarr image."""
    return path.is_dir() and is_zarr(path.parent)


def _belongs(path: Path, stems: set[tuple[Path, str]]) -> bool:
    """Whether it is named as a prompt or an overlay of one of the images with these stems."""
    name = stem(path).lower()
    starts = [name.removesuffix(ending) for ending in COMPANIONS if name.endswith(ending)]
    starts += [re.sub(r"_scene\d+$", "", start) for start in starts]
    return any((path.parent, start) in stems for start in starts)


def _repeats(files: Sequence[Path]) -> dict[Path, str]:
    """The files that by their names only show others of them again, with what each is."""
    names = {path: without_guid(stem(path)).lower() for path in files}
    known = {(path.parent, name) for path, name in names.items()}
    split = {(folder, re.sub(r"ch?\d+$", "*", name)) for folder, name in known}
    repeats = {}
    for path, name in names.items():
        plain, apart = _THUMBNAIL.sub("", name), path.parent.name.lower().startswith("thumb")
        if (plain != name and (path.parent, plain) in known) or (
            apart and (path.parent.parent, plain) in known
        ):
            repeats[path] = "thumbnail"
        elif (merged := _MERGED.fullmatch(name)) and (path.parent, f"{merged[1]}*") in split:
            repeats[path] = "merged picture"
    return repeats


def _loose_slices(images: Sequence[ImageRef]) -> list[str]:
    """A note if the slices of a DICOM series count as images."""
    by_folder = groupby((image.path for image in images), lambda path: path.parent)
    names = [k.name for k, paths in by_folder if any(are_slices(*two) for two in pairwise(paths))]
    note = (
        f"Each DICOM slice in {listed(names, 3)} counts as an image. A series is one volume if it "
        "has a subfolder to itself: take the folder above, or pass the series' folder to segment."
    )
    return [note] if names else []


def _files_by(pattern: Pattern, places: Sequence[str]) -> list[Path]:
    """All that the pattern might mean, and those at other depths, of which the user is told."""
    files: set[Path] = set()
    for depth in range(1, max(pattern.depth, 2) + 1):
        with suppress(ValueError):
            files.update(find_files(places, depth))
    return sorted(files) or find_files(places)


def _at_depth(pattern: Pattern, places: Sequence[str], files: list[Path]) -> list[Path]:
    """In folders, a pattern gives the whole path below them."""
    roots = list(map(_absolute, places))
    if not all(root.is_dir() and not is_image(root) for root in roots):
        return files
    levels = {len(root.parts) + pattern.depth for root in roots}
    return [path for path in files if len(path.parts) in levels]


def _first_files(pattern: Pattern, places: Sequence[str], files: list[Path]) -> list[Path]:
    """The first file of each image that a pattern finds."""
    if not (images := pattern.images(_at_depth(pattern, places, files))):
        roots = (root for root in map(_absolute, places) if root in files[0].parents)
        example = next((files[0].relative_to(root) for root in roots), files[0])
        raise NoImage(
            f"The pattern {pattern.text} matches no image in {', '.join(places)}. It must give a "
            f"file's whole path below the folder, such as {example.as_posix()}."
        )
    channels = sorted({key[-1] for image in images for key in image if "c" in pattern.joined})
    for image in images:
        pattern.require_whole(image, channels)
    return sorted(next(iter(image.values())) for image in images)


def _own_files(image: ImageRef, options: Options) -> tuple[Path, ...]:
    scenes = contents(image.path, options.axes)[image.scene :]
    return scenes[0].files if scenes else ()


def _outermost(images: list[Path]) -> list[Path]:
    """Without the levels of a Zarr image and the slices of a DICOM folder that is among them."""
    whole = {path for path in images if path.is_dir()}
    zarrs = set(filter(is_zarr, whole))
    return [
        path
        for path in images
        if zarrs.isdisjoint(path.parents) and not (path.parent in whole and is_dicom(path))
    ]
