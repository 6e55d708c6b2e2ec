"""Work from the viewer, saved among an image's results in two steps.

`keep` is quick: it writes the work and its record, and removes the files that they outdate.
`complete` makes those again. So after a kill a file is right or missing, and never stale.
"""

from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..io.disk import reading
from .options import options_of
from .results import PUBLISHING, Results, digest, set_aside

if TYPE_CHECKING:
    from ..document.work import Work

_KEPT = ("work.json", "run.json")


def is_corrected(results: Results, record: dict[str, Any]) -> bool:
    """Whether the results are the user's. Deleting the work gives them up."""
    there = results.path("work.json").exists()
    return there and bool(record.get("corrected") or _saved_over(results, record))


def _saved_over(results: Results, record: dict[str, Any]) -> bool:
    """Whether other work has been put in the place of that which the files were made from."""
    work, run = map(results.path, _KEPT)
    later = "work" in record and work.stat().st_mtime_ns > run.stat().st_mtime_ns
    return later and digest(work) != record["work"]


def keep(
    image: Path, results: Results, work: "Work", options: dict[str, Any], found: bool = False
) -> list[Path]:
    """Save work on an image that was read with `options`. Return the files that were set aside.

    Work that was merely `found` is no correction, unless the earlier work was one.
    """
    from ..io.work_file import save_work

    with PUBLISHING:
        results.recover()
        earlier = results.record()
        ours = results.ours()
        aside = [set_aside(path) for path in results.existing() if path not in ours]
        outdated = [path for path in results.existing() if not path.name.endswith(_KEPT)]
        for path in outdated:
            with suppress(OSError):  # open in a spreadsheet, say. `complete` will report it
                results.discard(path)
        record: dict[str, Any] = {"image": str(image), "options": options}
        record["outdated"] = [path.name for path in outdated if path.exists()]
        record["summary"] = {"objects": len({entry.id for entry in work.entries})}
        # A pixel size alone is no correction: the objects are still to be found.
        changed = work.entries or "input" in earlier or "found" in earlier
        record["corrected"] = bool(earlier.get("corrected") or (changed and not found))
        if not record["corrected"]:
            record |= {"found": True} if found else {}
            sizes = [
                n for n, axis in zip(work.spacing or (), work.axes, strict=True) if axis != "T"
            ]
            record["pixel_size"] = {"spacing": ",".join(map(repr, sizes)), "unit": work.unit}
        with replace(results, endings=_KEPT).staged(record) as stage:
            save_work(stage.path("work.json"), work)
            record["work"] = digest(stage.path("work.json"))
    return aside


def complete(image: Path, results: Results, check_image: bool = False) -> dict[str, Any]:
    """Write the files that follow from the saved work, if any is missing. Return the record.

    With `check_image`, also measure again if the image's file has changed.
    """
    before = results.record()
    whole = results.whole(before) and not _saved_over(results, before)
    if whole and not check_image:
        return before
    with reading(image, "readable"):
        seen = digest(image)
    if whole and seen == before["input"]["digests"]["image"]:
        return before

    from ..document.work import settled
    from ..io.images.image_files import read_image
    from ..io.work_file import load_work
    from .reopening import fitted
    from .writing import write

    options = options_of(before)
    record = {k: v for k, v in before.items() if k not in ("program", "files", "outdated")}
    if is_corrected(results, before):
        record.pop("prompts", None)
        record |= {"corrected": True, "options": asdict(options)}
    if "corrected" in record:
        record["input"] = {"digests": {"image": seen}}
    work = settled(load_work(results.path("work.json")))
    pixels = fitted(read_image(image, **options.reading()), work)
    with results.staged(record, wanted=lambda: results.record() == before) as stage:
        notes = before["summary"].get("image_notes", [])
        record["summary"] = write(stage, image, options, pixels, work, notes)
        record["work"] = digest(stage.path("work.json"))
    return results.record()
