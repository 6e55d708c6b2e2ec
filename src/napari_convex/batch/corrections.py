"""Work from the viewer, saved among an image's results in two steps.

`keep` is quick: it writes the work and its record, and removes the files that they outdate.
`complete` makes those again. So after a kill a file is right or missing, and never stale.
"""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from secrets import token_hex
from typing import TYPE_CHECKING, Any

from ..analysis.choices import Analysis
from ..io.disk import reading
from .options import Options, options_of
from .results import PUBLISHING, Results, digest, digest_of, set_aside

if TYPE_CHECKING:
    from ..document.editor import State
    from ..document.work import Work
    from ..io.images.image import Image

CHANGED = "It has changed since its objects were outlined."
_KEPT = ("work.json", "run.json")


class ImageChanged(ValueError):
    """An image no longer has the pixels that its saved work was done on."""


def is_corrected(results: Results, record: dict[str, Any]) -> bool:
    """Whether the results are the user's. Deleting the work gives them up."""
    there = results.path("work.json").exists()
    return there and bool(record.get("corrected") or _saved_over(results, record))


def _saved_over(results: Results, record: dict[str, Any]) -> bool:
    """Whether other work has been put in the place of that which the files were made from."""
    work, run = map(results.path, _KEPT)
    later = "work" in record and work.stat().st_mtime_ns > run.stat().st_mtime_ns
    return later and digest(work) != record["work"]


def revision(results: Results) -> tuple | None:
    """Differs once anyone has saved other work, but not when `complete` has written it anew."""
    with PUBLISHING:
        if not (work := results.path("work.json")).exists():
            return None
        record = results.record()
        foreign = "work" not in record or _saved_over(results, record)
        return record.get("revision", record.get("work")), foreign and work.stat().st_mtime_ns


def keep(
    image: Path, results: Results, work: "Work", options: Options, found: bool = False
) -> list[Path]:
    """Save work on an image that was read with `options`. Return the files that were set aside.

    Work that was merely `found` is no correction, unless the earlier work was one.
    """
    from ..io.work_file import save_work
    from .measuring import has_own_size

    with PUBLISHING:
        objects = len({entry.id for entry in work.entries})
        record, aside = _outdate(image, results, options, objects, found)
        if not record["corrected"] and (has_own_size(work, record) or not options.pixel_size):
            sizes = [
                n for n, axis in zip(work.spacing or (), work.axes, strict=True) if axis != "T"
            ]
            record["pixel_size"] = {"spacing": ",".join(map(repr, sizes)), "unit": work.unit}
        record["checked"] = any(entry.checked for entry in work.entries)
        with replace(results, endings=_KEPT).staged(record) as stage:
            save_work(stage.path("work.json"), work)
            record["work"] = digest(stage.path("work.json"))
    return aside


def keep_change(
    image: Path, results: Results, before: "State", after: "State", found: bool
) -> list[Path] | None:
    """As `keep`, for one step from the saved work. None if the work has to be saved whole."""
    with PUBLISHING:
        earlier = results.record()
        labels = {one.id for part in after.objects.since(before.objects) for one in part}
        had, has = (sum(bool(one.objects.frames(k)) for k in labels) for one in (before, after))
        objects = earlier["summary"]["objects"] + has - had
        record, aside = _outdate(image, results, options_of(earlier), objects, found)
        record["files"] = [results.path("work.json").name]
        if "pixel_size" in earlier and not record["corrected"]:
            record["pixel_size"] = earlier["pixel_size"]
        return aside if _append(results, record, before, after) else None


def keep_checks(results: Results, before: "State", after: "State") -> bool:
    """Save a step that only marks objects as checked, and so outdates no other file."""
    with PUBLISHING:
        return _append(results, results.record() | {"revision": token_hex(8)}, before, after)


def _append(results: Results, record: dict[str, Any], before: "State", after: "State") -> bool:
    from ..io.work_file import append_change

    if appended := append_change(path := results.path("work.json"), before, after):
        # The digest takes a time that follows the objects, and serves only to notice a correction.
        known = "" if record.get("corrected") else digest(path)
        results.write_record(record | {"work": known, "checked": True})
    return appended


def _outdate(
    image: Path, results: Results, options: Options, objects: int, found: bool
) -> tuple[dict[str, Any], list[Path]]:
    """Remove the files that new work outdates. Return its record, and the files set aside."""
    results.recover()
    earlier, ours = results.record(), results.ours()
    aside = [set_aside(path) for path in results.existing() if path not in ours]
    outdated = [path for path in results.existing() if not path.name.endswith(_KEPT)]
    for path in outdated:
        with suppress(OSError):  # open in a spreadsheet, say. `complete` will report it
            results.discard(path)
    record: dict[str, Any] = {"image": str(image), "options": options.recorded()}
    record |= {"measured": options.measuring(), "revision": token_hex(8)}
    record["outdated"] = [path.name for path in outdated if path.exists()]
    record["summary"] = {"objects": objects}
    # A pixel size alone is no correction: the objects are still to be found.
    changed = objects or "input" in earlier or "found" in earlier
    record["corrected"] = bool(is_corrected(results, earlier) or (changed and not found))
    return record | ({"found": True} if found and not record["corrected"] else {}), aside


def is_measured_otherwise(record: dict[str, Any], analysis: Analysis) -> bool:
    """A record with no such entry is from before there were columns that an analysis may need."""
    plain = replace(analysis.analysis(), group_by=None, no_border=False) == Analysis()
    return record.get("measured", {} if plain else None) != analysis.measuring()


def complete(
    image: Path, results: Results, analysis: Analysis, check_image: bool = False
) -> dict[str, Any]:
    """Write the files that follow from the saved work, if missing or outdated. Return the record.

    Raises `ImageChanged` rather than measure outlines on other pixels. With `check_image`, it looks
    at the image even if no file is missing.
    """
    before = results.record()
    whole = results.whole(before) and not _saved_over(results, before)
    if whole and is_measured_otherwise(before, analysis):
        whole = False
        _set_edited_aside(results)
    if whole and not check_image:
        return before
    with reading(image, "readable"):
        seen = digest_of(options_of(before).files(image))
    if whole and seen == _image_digest(before):
        return before

    from ..document.work import settled
    from ..io.work_file import load_work
    from .measuring import as_done, resized
    from .writing import write

    options = replace(options_of(before), **vars(replace(analysis.analysis(), group_by=None)))
    work = settled(load_work(results.path("work.json")))
    record = {k: v for k, v in before.items() if k not in ("program", "files", "outdated")}
    record.setdefault("revision", before.get("work"))
    if is_corrected(results, before):
        record.pop("prompts", None)
        record["corrected"] = True
    if "corrected" in record:
        record["options"] = as_done(options, work).recorded()
        record["input"] = {"digests": {"image": seen}}
    record["measured"] = options.measuring()
    pixels = _read_fitting(image, results, before | {"measured": options.measuring()}, seen, work)
    work = resized(work, pixels, before, options)
    with results.staged(record, wanted=lambda: results.record() == before) as stage:
        notes = before["summary"].get("image_notes", [])
        record["summary"] = write(stage, options, pixels, work, notes)
        record["work"] = digest(stage.path("work.json"))
    return results.record()


def _set_edited_aside(results: Results) -> None:
    """Measuring again asks no leave, so it spares the files that were saved after their record."""
    written = results.path("run.json").stat().st_mtime
    for path in results.ours():
        if path.is_file() and not path.name.endswith(_KEPT) and path.stat().st_mtime > written + 2:
            set_aside(path)


def require_same_image(image: Path, results: Results, work: "Work") -> None:
    """Raise `ImageChanged` if the saved work was done on other pixels."""
    record = results.record()
    if (seen := digest_of(options_of(record).files(image))) != _image_digest(record):
        _read_fitting(image, results, record, seen, work)


def _read_fitting(
    image: Path, results: Results, record: dict[str, Any], seen: str, work: "Work"
) -> "Image":
    """The image, if it has the work's pixels. Older work goes by the digest of the file, `seen`."""
    from .reopening import fitted, is_other_image

    pixels = fitted(options_of(record).read(image), work)
    other_file = _image_digest(record) not in (None, seen)
    if is_other_image(pixels, work) if work._digests else other_file:
        raise ImageChanged(
            f"{CHANGED} Open the folder in the viewer to keep or replace them, or delete "
            f"{results.path('work.json').name}."
        )
    return pixels


def _image_digest(record: dict[str, Any]) -> str | None:
    return record.get("input", {}).get("digests", {}).get("image")
