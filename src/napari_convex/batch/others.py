"""The images of an earlier batch that a run leaves out. Their rows stay in the table."""

from pathlib import Path
from typing import NamedTuple

from .corrections import complete, is_corrected
from .messages import explain
from .results import Results


class Other(NamedTuple):
    results: Results
    failure: str


def real(image: Path) -> Path:
    return image.parent.resolve() / image.name


def written_in(folder: Path) -> dict[Path, Results]:
    """The results in a folder, by the image that their record names."""
    sets = (Results(folder, k.name.removesuffix("run.json")) for k in folder.glob("*_run.json"))
    return {real(Path(image)): one for one in sets if (image := one.record().get("image"))}


def left_out(earlier: dict[Path, Other], sets: dict[Path, Results]) -> dict[Path, Other]:
    """Those that have results or a failure, and whose place no image of this run takes."""
    again = set(map(real, sets))
    moved = {(image.name, sets[image]) for image in sets if real(image) not in earlier}
    return {
        image: other
        for image, other in earlier.items()
        if image not in again
        and (image.name, other.results) not in moved
        and (image.exists() if other.failure else other.results.record())
    }


def completed(image: Path, other: Other) -> Other:
    """Make sure that its table is there, and holds any correction."""
    results = other.results
    try:
        if is_corrected(results, results.record()):
            complete(image, results)
            return Other(results, "")
    except ValueError as error:
        return Other(results, explain(error))
    if other.failure or all(results.path(k).exists() for k in ("measurements.csv", "review.html")):
        return other
    return Other(results, "Some of its results are missing. Run the batch on it again.")
