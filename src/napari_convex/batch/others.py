"""The images of an earlier batch that a run leaves out. Their rows stay in the table."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from ..analysis.choices import Analysis
from ..io.images.dicom import is_dicom
from .corrections import complete, is_corrected, is_measured_otherwise
from .messages import explain
from .options import Options
from .reference import ImageRef
from .results import Results, digest


class Other(NamedTuple):
    results: Results
    failure: str


def written_in(folder: Path) -> dict[ImageRef, Results]:
    """The results in a folder, by the image that their record names."""
    sets = (Results(folder, k.name.removesuffix("run.json")) for k in folder.glob("*_run.json"))
    records = ((one, one.record()) for one in sets)
    return {ImageRef.of_results(k, one.prefix).real(): one for one, k in records if "image" in k}


def left_out(
    earlier: dict[ImageRef, Other], sets: dict[ImageRef, Results]
) -> dict[ImageRef, Other]:
    """Those that have results or a failure, and whose place no image of this run takes."""
    again = {image.real() for image in sets}
    moved = {(image.path.name, sets[image]) for image in sets if image.real() not in earlier}
    others = {
        image: other
        for image, other in earlier.items()
        if image not in again
        and (image.path.name, other.results) not in moved
        and (image.exists() if other.failure else other.results.record())
    }
    renamed = _renamed(others, [image for image in sets if image.real() not in earlier])
    return {image: other for image, other in others.items() if image not in renamed}


def absorbed(
    others: dict[ImageRef, Other], images: list[ImageRef], options: Options
) -> dict[ImageRef, Other]:
    """Those that are now a channel, slice or frame of the `images`."""
    parts = set[ImageRef]()
    for image in (image.real() for image in images if others):
        with suppress(OSError, ValueError):  # its job will report it
            files = image.options(options).files(image.path)
            files += filter(is_dicom, image.path.iterdir()) if image.path.is_dir() else ()
            parts |= {replace(image, path=file) for file in files}
    return {image: other for image, other in others.items() if image in parts}


def _renamed(others: dict[ImageRef, Other], new: list[ImageRef]) -> set[ImageRef]:
    """Those that are gone, and whose contents a `new` image has. Corrections keep their rows."""
    gone, contents = {}, set()
    for image, (results, _) in others.items():
        if not image.exists() and not is_corrected(results, record := results.record()):
            gone[image] = record.get("input", {}).get("digests", {}).get("image")
    for image in new if gone else ():
        with suppress(OSError):  # its job will report it
            contents.add(digest(image.path))
    return {image for image, known in gone.items() if known in contents}


def completed(image: ImageRef, other: Other, analysis: Analysis) -> Other:
    """Make sure that its table is there, holds any correction, and is measured as the rest."""
    results = other.results
    try:
        record, there = results.record(), results.path("work.json").exists() and not other.failure
        if is_corrected(results, record) or (there and is_measured_otherwise(record, analysis)):
            complete(image.path, results, analysis)
            return Other(results, "")
    except ValueError as error:
        return Other(results, explain(error))
    if other.failure or all(results.path(k).exists() for k in ("measurements.csv", "review.html")):
        return other
    return Other(results, "Some of its results are missing. Run the batch on it again.")
