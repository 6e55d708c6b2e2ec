"""Which images a batch holds, which prompt files go with each, and what its results are called."""

import glob
import hashlib
import os
import re
from collections import Counter
from contextlib import suppress
from functools import cache
from itertools import product
from pathlib import Path

from ..io.images.dicom import is_dicom
from ..io.images.image_files import is_image, stem
from ..io.images.patterns import Pattern
from ..io.images.suggestion import suggest
from ..io.images.zarrs import is_zarr
from .options import PROMPTS
from .results import is_result
from .unread import subfolder_hint, unread_images, unread_note

_DRAWN = (".csv", ".tsv", ".txt", ".roi", ".zip", ".geojson", ".json", ".fcsv")
_ENDINGS = {role: (f"_{role}", f"_{role.removesuffix('s')}") for role in PROMPTS} | {
    "curve": ("_curve", "_curves", "_shapes", "_roiset"),
    "labels": ("_labels", "_label", "_mask", "_masks", "_cp_masks"),
}
_OUTLINES = ("_labels", "_roiset", "_shapes", "")
FINISHED = "finished"
"""The role of a file that marks where an image is wholly labelled. Only training has it."""
NESTED = "nested"
"""The role of a label image of the objects' partners. Only scoring has it."""


class Unpaired(ValueError):
    """An image has no such file."""


def find_images(places: list[str], depth: int = 1) -> list[Path]:
    """The image files in folders and patterns, without those that are another's prompt or result.

    Those of a folder lie `depth` levels below it.
    """
    named, listed = [], []
    for place in places:
        path = Path(place)
        if path.is_file() or is_zarr(path):
            named.append(path)
        elif path.is_dir():
            below = path.iterdir() if depth == 1 else path.glob("/".join(["[!.]*"] * depth))
            listed += sorted(p for p in below if p.name[0] != "." and is_image(p))
        elif matches := sorted(glob.glob(place, recursive=True)):  # noqa: PTH207
            listed += _outermost([path for path in map(Path, matches) if is_image(path)])
        else:
            raise ValueError(f"{place} does not exist and matches nothing. Check the path.")
    images = sorted({Path(os.path.abspath(path)) for path in named + listed})  # noqa: PTH100
    endings = ["_overlay", *(ending for some in _ENDINGS.values() for ending in some)]
    derived = {(p.parent, s.lower() + end) for p in images for s in _stems(p) for end in endings}
    images = [p for p in images if (p.parent, stem(p).lower()) not in derived and not is_result(p)]
    if not images and (unread := unread_images(places)):
        raise ValueError(unread_note([path.name for path in unread]))
    if not images:
        raise ValueError(
            f"There is no image in {', '.join(places)}. "
            + subfolder_hint(places[0] if Path(places[0]).is_dir() else "folder")
            + ' To make them a column, pass --pattern "{condition}/*".'
        )
    return images


def images_by(pattern: Pattern, places: list[str]) -> tuple[list[Path], list[Path]]:
    """The first file of each image that a pattern finds, and the image files that it leaves out."""
    files: list[Path] = []
    for depth in range(1, max(pattern.depth, 2) + 1):
        with suppress(ValueError):
            files += find_images(places, depth)
    roots = [Path(os.path.abspath(place)) for place in places]  # noqa: PTH100
    levels = {len(root.parts) + pattern.depth for root in roots if root.is_dir()}
    inside = all(root.is_dir() and not is_image(root) for root in roots)
    files = sorted(set(files)) or find_images(places)
    images = pattern.images(k for k in files if not inside or len(k.parts) in levels)
    if not images:
        example = next((files[0].relative_to(k) for k in roots if k in files[0].parents), files[0])
        raise ValueError(
            f"The pattern {pattern.text} matches no image in {', '.join(places)}. It must give a "
            f"file's whole path below the folder, such as {example.as_posix()}."
        )
    channels = sorted({key[-1] for image in images for key in image if "c" in pattern.joined})
    for image in images:
        pattern.require_whole(image, channels)
    used = {path for image in images for path in image.values()}
    return sorted(next(iter(image.values())) for image in images), [
        k for k in files if k not in used
    ]


def suggested(folder: Path) -> Pattern | None:
    """A pattern for the images of a folder or, if it has none, for those of its subfolders."""
    for depth in (1, 2, 3):
        with suppress(ValueError, OSError):
            return suggest(folder.resolve(), find_images([str(folder.resolve())], depth))
    return None


def _outermost(images: list[Path]) -> list[Path]:
    """Without the levels of a Zarr image and the slices of a DICOM folder that is among them."""
    whole = {path for path in images if path.is_dir()}
    zarrs = set(filter(is_zarr, whole))
    return [
        path
        for path in images
        if zarrs.isdisjoint(path.parents) and not (path.parent in whole and is_dicom(path))
    ]


def _stems(image: Path) -> list[str]:
    """What its prompts' names may start with: 7_image.png goes with 7_labels.png."""
    return [stem(image), re.sub("_(image|img|raw)$", "", stem(image))]


def with_ending(image: Path) -> str:
    return stem(image) + image.name[len(stem(image)) :].replace(".", "_")


def result_names(images: list[Path]) -> list[str]:
    """Each image's stem or, where those are alike, as much more of its path as tells them apart."""
    root = Path(os.path.commonpath([path.parent for path in images]))
    folders = {
        path: "".join(f"{p}_" for p in path.parent.relative_to(root).parts) for path in images
    }
    names = [stem(path) for path in images]
    for longer in (
        lambda path: folders[path] + stem(path),
        lambda path: folders[path] + with_ending(path),
        lambda path: (
            f"{stem(path)}_{hashlib.sha256(bytes(path.relative_to(root))).hexdigest()[:8]}"
        ),
    ):
        uses = Counter(name.casefold() for name in names)
        pairs = zip(images, names, strict=True)
        names = [longer(path) if uses[name.casefold()] > 1 else name for path, name in pairs]
    return names


class Pairing:
    """Finds prompt files by name, listing each folder once."""

    def __init__(self, places: dict[str, str]) -> None:
        for role, place in places.items():
            if "{stem}" not in place and not Path(place).exists():
                raise ValueError(
                    f"--{role} {place} does not exist. Give a folder, a file, or a pattern such "
                    'as "{stem}.csv".'
                )
        self._places, self._listing = places, cache(_listing)

    def without_prompts(self, images: list[Path]) -> list[Path]:
        """Leave out the images that a pattern such as ** found in a folder of prompts."""
        folders = {Path(place).resolve() for place in self._places.values()}
        return [image for image in images if image.parent.resolve() not in folders] or images

    def prompts(self, image: Path, name: str) -> dict[str, Path]:
        """The files for each role, or a ValueError that says what was looked for."""
        if self._places:
            return {role: self._given(role, image, name) for role in self._places}
        return self.beside(image)

    def beside(self, image: Path) -> dict[str, Path]:
        """The prompt files that lie next to an image."""
        beside = image.parent, image, [with_ending(image), *_stems(image)]
        found = {role: self._named(*beside, role, _ENDINGS[role]) for role in PROMPTS}
        files = {role: path for role, path in found.items() if path and not is_result(path)}
        if "work" in files:
            return {"work": files["work"]}
        if files:
            return files
        if plain := self._named(*beside, "curve", ("",)):
            return {_role_of(plain): plain}
        raise ValueError(
            f"No prompt file such as {stem(image)}_clicks.csv lies beside it. Pass --auto, or say "
            "where the prompts are with --clicks, --curve, --landmarks, --scribbles or --labels."
        )

    def file(self, role: str, image: Path, name: str) -> Path | None:
        """An image's file for one role, from the role's place or else from beside the image."""
        if role in self._places:
            try:
                return self._given(role, image, name)
            except Unpaired:
                return None
        stems = [with_ending(image), *_stems(image)]
        path = self._named(image.parent, image, stems, role, _endings(role))
        return path if path and not is_result(path) else None

    def truth(self, image: Path, name: str) -> Path | None:
        """An image's label image, or else its drawn outlines. Rough curves are no truth."""
        if (labels := self.file("labels", image, name)) or "labels" in self._places:
            return labels
        stems = [with_ending(image), *_stems(image)]
        path = self._named(image.parent, image, stems, "outlines", _OUTLINES)
        with suppress(ValueError):  # it holds points, or is some other table
            if path and not is_result(path) and _role_of(path) == "curve":
                return path
        return None

    def _given(self, role: str, image: Path, name: str) -> Path:
        place = self._places[role]
        path = Path(place.replace("{stem}", stem(image)))
        if "{stem}" in place:
            found = next((p for p in (image.parent / path, path) if p.exists()), None)
        elif path.is_dir() and not is_zarr(path):
            # Where stems repeat, only the longer name of the results tells the images apart.
            stems = [name, *_stems(image)] if name in (stem(image), with_ending(image)) else [name]
            found = self._named(path, image, stems, role, (*_endings(role), ""))
            if found is None and stem(image) not in stems:
                raise ValueError(
                    f"Other images have the stem {stem(image)} too. Call its prompt {name} in "
                    f"{path}, or keep prompts beside their images and pass a pattern with {{stem}}."
                )
            path = path / f"{stem(image)}.*"
        else:
            found = path
        if found is None:
            raise Unpaired(f"Its prompt {path} does not exist. Add it, or leave the image out.")
        return found.absolute()

    def _named(
        self, folder: Path, image: Path, stems: list[str], role: str, endings: tuple[str, ...]
    ) -> Path | None:
        for start, ending in product(stems, endings):
            paths = self._listing(folder.absolute()).get(start.casefold() + ending, [])
            painted = role in ("labels", "scribbles") or (role == "curve" and ending != "")
            painted |= role in (FINISHED, NESTED)
            paths = [
                path
                for path in paths
                if path != image
                and (painted if is_image(path) else role not in ("labels", "scribbles"))
            ]
            if len(paths) > 1:
                raise ValueError(
                    f"Both {paths[0].name} and {paths[1].name} could be its prompt. Choose with a "
                    f'pattern, as in --{role} "{{stem}}{ending}{paths[0].suffix}".'
                )
            if paths:
                return paths[0]
        return None


def _endings(role: str) -> tuple[str, ...]:
    return _ENDINGS.get(role, (f"_{role}",))


def _listing(folder: Path) -> dict[str, list[Path]]:
    files: dict[str, list[Path]] = {}
    for path in sorted(folder.iterdir()):
        if path.suffix.lower() in _DRAWN:
            files.setdefault(path.stem.casefold().removesuffix(".mrk"), []).append(path)
        elif is_image(path):
            files.setdefault(stem(path).casefold(), []).append(path)
    return files


def _role_of(path: Path) -> str:
    """What a file with no telling name is for. Points could be clicks or landmarks."""
    from ..io.prompts.prompt_files import holds_work, read_marks

    if holds_work(path):
        return "work"
    if all(mark.kind != "points" for mark in read_marks(path)):
        return "curve"
    raise ValueError(
        f"The points in {path.name} could be clicks or landmarks. Say which with --clicks "
        f'"{{stem}}{path.suffix}" or --landmarks "{{stem}}{path.suffix}".'
    )
