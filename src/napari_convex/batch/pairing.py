"""Which prompt files go with an image, and what its results are called."""

import hashlib
import os
import re
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from itertools import product
from pathlib import Path

from ..io.images.image_files import is_image, stem
from ..io.images.zarrs import is_zarr
from .options import PROMPTS, Options
from .reference import ImageRef
from .results import is_result

_DRAWN = (".csv", ".tsv", ".txt", ".roi", ".zip", ".geojson", ".json", ".fcsv")
_ENDINGS = {role: (f"_{role}", f"_{role.removesuffix('s')}") for role in PROMPTS} | {
    "curve": ("_curve", "_curves", "_shapes", "_roiset"),
    "labels": ("_labels", "_label", "_mask", "_masks", "_cp_masks"),
}
COMPANIONS = ("_overlay", *(ending for some in _ENDINGS.values() for ending in some))
"""How the names end of the images that go with another, and are not segmented themselves."""
_OUTLINES = ("_labels", "_roiset", "_shapes", "")
FINISHED = "finished"
"""The role of a file that marks where an image is wholly labelled. Only training has it."""
NESTED = "nested"
"""The role of a label image of the objects' partners. Only scoring has it."""


class Unpaired(ValueError):
    """An image has no such file."""


def stems_of(image: ImageRef, options: Options | None = None) -> list[str]:
    """What its prompts' names may start with: 7_image.png goes with 7_labels.png.

    The file's own name serves for its first scene. With `options`, an image of several files also
    goes by the start that their names share.
    """
    stems = [stem(image.path), re.sub("_(image|img|raw)$", "", stem(image.path))]
    if options and len(files := image.options(options).files(image.path)) > 1:
        shared = os.path.commonprefix([stem(file) for file in files])  # noqa: RUF071
        stems.append(re.sub(r"(?i)([-_. ](channel|ch|[cwzt])?\d*)?[-_. ]*$", "", shared))
    plain = stems if image.label is not None and not image.scene else []
    return list(dict.fromkeys([*(start + image.suffix for start in stems if start), *plain]))


def with_ending(image: ImageRef) -> str:
    start = stem(image.path)
    return start + image.path.name[len(start) :].replace(".", "_") + image.suffix


def common_root(paths: Iterable[Path]) -> Path | None:
    """The folder that holds all the files. None if they are on several drives."""
    try:
        return Path(os.path.commonpath({path.parent for path in paths}))
    except ValueError:
        return None


def result_names(images: list[ImageRef]) -> list[str]:
    """Each image's stem or, where those are alike, as much more of its path as tells them apart."""
    root = common_root(image.path for image in images)

    def below(image: ImageRef) -> Path:
        return image.path.relative_to(root) if root else image.path

    def folders(image: ImageRef) -> str:
        parts = below(image).parent.parts
        drive = [re.sub(r"\W+", "_", part).strip("_") for part in parts[: not root]]
        return "".join(f"{part}_" for part in (*drive, *parts[not root :]) if part)

    names = [image.stem for image in images]
    for longer in (
        lambda image: folders(image) + image.stem,
        lambda image: folders(image) + with_ending(image),
        lambda image: f"{image.stem}_{hashlib.sha256(bytes(below(image))).hexdigest()[:8]}",
    ):
        uses = Counter(name.casefold() for name in names)
        pairs = zip(images, names, strict=True)
        names = [longer(image) if uses[name.casefold()] > 1 else name for image, name in pairs]
    return names


class Pairing:
    """Finds prompt files by name, listing each folder once."""

    def __init__(self, places: dict[str, str], options: Options) -> None:
        for role, place in places.items():
            if "{stem}" not in place and not Path(place).exists():
                raise ValueError(
                    f"--{role} {place} does not exist. Give a folder, a file, or a pattern such "
                    'as "{stem}.csv".'
                )
        self._places, self._listing = places, cache(_listing)
        self._stems = cache(lambda image: stems_of(image, options))

    def without_prompts(self, images: list[ImageRef]) -> list[ImageRef]:
        """Leave out the images that a pattern such as ** found in a folder of prompts."""
        folders = {Path(place).resolve() for place in self._places.values()}
        return [image for image in images if image.path.parent.resolve() not in folders] or images

    def prompts(self, image: ImageRef, name: str) -> dict[str, Path]:
        """The files for each role, or a ValueError that says what was looked for."""
        if self._places:
            return {role: self._given(role, image, name) for role in self._places}
        return self.beside(image)

    def beside(self, image: ImageRef) -> dict[str, Path]:
        """The prompt files that lie next to an image."""
        beside = image.path.parent, image, [with_ending(image), *self._stems(image)]
        found = {role: self._named(*beside, role, _ENDINGS[role]) for role in PROMPTS}
        files = {role: path for role, path in found.items() if path and not is_result(path)}
        if "work" in files:
            return {"work": files["work"]}
        if files:
            return files
        if plain := self._named(*beside, "curve", ("",)):
            return {_role_of(plain): plain}
        self._refuse_cellpose(image.path.parent, image)
        raise ValueError(
            f"No prompt file such as {image.stem}_clicks.csv lies beside it. Pass --auto, or say "
            "where the prompts are with --clicks, --curve, --landmarks, --scribbles or --labels."
        )

    def file(self, role: str, image: ImageRef, name: str) -> Path | None:
        """An image's file for one role, from the role's place or else from beside the image."""
        if role in self._places:
            try:
                return self._given(role, image, name)
            except Unpaired:
                return None
        stems = [with_ending(image), *self._stems(image)]
        path = self._named(image.path.parent, image, stems, role, _endings(role))
        return path if path and not is_result(path) else None

    def truth(self, image: ImageRef, name: str) -> Path | None:
        """An image's label image, or else its drawn outlines. Rough curves are no truth."""
        if (labels := self.file("labels", image, name)) or "labels" in self._places:
            return labels
        stems = [with_ending(image), *self._stems(image)]
        path = self._named(image.path.parent, image, stems, "outlines", _OUTLINES)
        with suppress(ValueError):  # it holds points, or is some other table
            if path and not is_result(path) and _role_of(path) == "curve":
                return path
        self._refuse_cellpose(image.path.parent, image)
        return None

    def _refuse_cellpose(self, folder: Path, image: ImageRef) -> None:
        """For an image that has no other labels."""
        if any((folder / f"{start}_seg.npy").exists() for start in self._stems(image)):
            from ..io.prompts.prompt_files import CELLPOSE

            raise ValueError(CELLPOSE)

    def _given(self, role: str, image: ImageRef, name: str) -> Path:
        place = self._places[role]
        path = Path(place.replace("{stem}", image.stem))
        if "{stem}" in place:
            named = [Path(place.replace("{stem}", start)) for start in self._stems(image)]
            there = (p for one in named for p in (image.path.parent / one, one) if p.exists())
            found = next(there, None)
        elif path.is_dir() and not is_zarr(path):
            # Where stems repeat, only the longer name of the results tells the images apart.
            stems = (
                [name, *self._stems(image)] if name in (image.stem, with_ending(image)) else [name]
            )
            found = self._named(path, image, stems, role, (*_endings(role), ""))
            if found is None and image.stem not in stems:
                raise ValueError(
                    f"Other images have the stem {image.stem} too. Call its prompt {name} in "
                    f"{path}, or keep prompts beside their images and pass a pattern with {{stem}}."
                )
            if found is None and role == "labels":
                self._refuse_cellpose(path, image)
            path = path / f"{image.stem}.*"
        else:
            found = path
        if found is None:
            raise Unpaired(f"Its prompt {path} does not exist. Add it, or leave the image out.")
        return found.absolute()

    def _named(
        self, folder: Path, image: ImageRef, stems: list[str], role: str, endings: tuple[str, ...]
    ) -> Path | None:
        for start, ending in product(stems, endings):
            paths = self._listing(folder.absolute()).get(start.casefold() + ending, [])
            painted = role in ("labels", "scribbles") or (role == "curve" and ending != "")
            painted |= role in (FINISHED, NESTED)
            paths = [
                path
                for path in paths
                if path != image.path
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
