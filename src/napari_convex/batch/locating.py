"""From a folder that the user chose to its images and the folder of their results."""

import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from ..io.images.image_files import stem
from ..io.images.zarrs import is_zarr
from .combined import combined_in
from .listing import list_images
from .options import Options
from .others import written_in
from .pairing import common_root
from .reference import ImageRef
from .results import recover_all


def locate(path: Path, results: Path | None, options: Options) -> tuple[list[ImageRef], Path]:
    """`path` holds images or results. New results go to its subfolder `results`."""
    path = path.resolve()
    if not path.is_dir():
        raise ValueError(f"{path} is not a folder. Choose a folder of images, or of results.")
    with suppress(OSError):  # a read-only folder can still be looked at
        recover_all(path)
    if results is None and (known := recorded(path)):
        # The viewer's own results are those of the whole folder, even of images added since.
        up = pattern.depth - 1 if (pattern := options.naming()) else 0
        beside = [
            k for k in (path, path.parent) if all(k in one.path.parents[up:][:1] for one in known)
        ]
        for folder in beside:
            if folder == path or path.name == "results":
                with suppress(ValueError):
                    known[:0] = list_images([str(folder)], options).images
        return sorted(set(known)), path
    images = list_images([str(path)], options).images
    results = (results or _earlier_results(path)).resolve()
    known = recorded(results)
    if known and not set(known) & set(images):
        raise ValueError(
            f"{results} holds the results of other images, such as {known[0].path}. Open that "
            "folder itself, or move it away."
        )
    return sorted({*images, *known}), results


def results_of(path: Path) -> Path:
    """The folder of results that `locate` would choose, before the pattern is known."""
    if not (path := path.resolve()).is_dir() or recorded(path) or (path / "batch.json").exists():
        return path
    return _earlier_results(path)


def writable(folder: Path) -> bool:
    """Whether files can be made in a folder, which need not exist yet."""
    there = next(path for path in (folder, *folder.parents) if path.exists())
    return there.is_dir() and os.access(there, os.W_OK)


def _earlier_results(folder: Path) -> Path:
    """The subfolder `results`, or else the latest batch on these images in or beside the folder."""
    records: list[Path] = []
    if not (folder / "results").exists():
        for place in (folder, folder.parent):
            with suppress(OSError):
                records += place.glob("*/batch.json")
    for record in sorted(records, key=lambda path: -path.stat().st_mtime):
        with suppress(ValueError):  # a batch on one subfolder is not this folder's
            there = {image.path for image in recorded(record.parent) if image.exists()}
            if {folder} == there or folder in (*(k.parent for k in there), common_root(there)):
                return record.parent
    return folder.with_name(f"{stem(folder)}_results") if is_zarr(folder) else folder / "results"


def recorded(results: Path) -> list[ImageRef]:
    """The images that the records in a folder name, the batch's first. They may have moved."""
    batch, named = combined_in(results).record(), written_in(results)
    titles, scene = batch.get("images", []), batch.get("options", {}).get("scene")
    files = [ImageRef.titled(results, title, scene).path for title in titles[:50]]
    ends = {file.relative_to(results).as_posix() for file in files if results in file.parents}
    roots = [results / batch["root"]] if "root" in batch else []
    roots += {
        image.path.parents[end.count("/")]
        for end in ends
        for image in named
        if image.path.as_posix().endswith(f"/{end}")
    }
    roots += [results.parent, results]
    there = (k for k in roots if any(ImageRef.titled(k, one, scene).exists() for one in titles))
    root = next(there, roots[0]).resolve()
    images = [ImageRef.titled(root, title, scene) for title in titles]
    listed = {(image.path.name, image.scene) for image in images}
    for image, one in named.items():
        if (name := image.path.name, image.scene) not in listed:
            places = (image.path, results.parent / name, results / name)
            place = next((place for place in places if place.exists()), None)
            if place or not titles or one.record().get("corrected"):  # else renamed or removed
                images.append(replace(image, path=place or image.path))
    return images
