"""From a folder that the user chose to its images and the folder of their results."""

import os
from contextlib import suppress
from pathlib import Path

from ..io.images.patterns import Pattern
from .combined import combined_in
from .others import real
from .pairing import find_images, images_by
from .results import Results, recover_all


def locate(
    path: Path, results: Path | None = None, pattern: Pattern | None = None
) -> tuple[list[Path], Path]:
    """`path` holds images or results. New results go to its subfolder `results`."""
    path = path.resolve()
    if not path.is_dir():
        raise ValueError(f"{path} is not a folder. Choose a folder of images, or of results.")
    with suppress(OSError):  # a read-only folder can still be looked at
        recover_all(path)
    if results is None and (known := recorded(path)):
        # The viewer's own results are those of the whole folder, even of images added since.
        beside = [
            k
            for k in (path, path.parent)
            if all(k in image.parents[pattern.depth - 1 if pattern else 0 :][:1] for image in known)
        ]
        for folder in beside:
            if folder == path or path.name == "results":
                with suppress(ValueError):
                    known += _images(folder, pattern)
        return sorted(set(known)), path
    images = _images(path, pattern)
    results = (results or _earlier_results(path)).resolve()
    known = recorded(results)
    if known and not set(known) & set(images):
        raise ValueError(
            f"{results} holds the results of other images, such as {known[0]}. Open that folder "
            "itself, or move it away."
        )
    return sorted({*images, *known}), results


def results_of(path: Path) -> Path:
    """The folder of results that `locate` would choose, before the pattern is known."""
    if not (path := path.resolve()).is_dir() or recorded(path) or (path / "batch.json").exists():
        return path
    return _earlier_results(path)


def _images(folder: Path, pattern: Pattern | None) -> list[Path]:
    return images_by(pattern, [str(folder)])[0] if pattern else find_images([str(folder)])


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
            there = [image for image in recorded(record.parent) if image.exists()]
            parents = {image.parent for image in there}
            if folder in parents or (there and Path(os.path.commonpath(parents)) == folder):
                return record.parent
    return folder / "results"


def recorded(results: Path) -> list[Path]:
    """The images that the records in a folder name, the batch's first. They may have moved."""
    batch = combined_in(results).record()
    titles = batch.get("images", [])
    records = (Results(results, "", (path.name,)).record() for path in results.glob("*_run.json"))
    named = {real(Path(record["image"])): record for record in records if "image" in record}
    roots = [results / batch["root"]] if "root" in batch else []
    roots += {
        image.parents[title.count("/")]
        for title in titles[:50]
        for image in named
        if image.as_posix().endswith(f"/{title}")
    }
    roots += [results.parent, results]
    root = next((k for k in roots if any((k / title).exists() for title in titles)), roots[0])
    images = [root.resolve() / title for title in titles]
    listed = {image.name for image in images}
    for image, record in named.items():
        if image.name not in listed:
            places = (image, results.parent / image.name, results / image.name)
            there = next((place for place in places if place.exists()), None)
            if there or not titles or record.get("corrected"):  # else it was renamed or removed
                images.append(there or image)
    return images
