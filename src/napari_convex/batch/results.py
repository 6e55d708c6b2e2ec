"""A set of result files that appears whole or not at all, and the record of what made it.

Files are written to a hidden folder. Renaming that folder commits them; they are then moved out
one by one. If the run is killed in between, the next one finishes the move.

Both kinds of record have `options`, where `model` is the SHA-256 of the model file, and `files`.
An image's `_run.json` also has:

- `work`: the digest of the saved work, by which a later correction is known
- `corrected`, `outdated`: whether the work was corrected, and the results to be written again
- `revision`, `checked`: a token for each save in a viewer, and whether any object may be checked
- `measured`: the channel names, pixel size, margin and ring that its files were made with
- `found`, `pixel_size`: if the work came from a viewer's Find all, and the size typed there
- `figures`, in `summary`: the objects' median `radius`, `confidence`, `blur` and `saturated` share

A folder's `batch.json` also has:

- `root`, `images`: the path from the results to the images, and their names in the table
- `segmented`, `corrected`, `failures`: those with results, those kept, and a line for each other
- `setup`, `by_hand`: the set-up that the summaries were made with, and whether a viewer chose it
- `unread`: the files that look like images but were not read
"""

import glob
import hashlib
import itertools
import json
import os
import secrets
import shutil
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

from .. import __version__
from ..core.in_use import patiently
from ..io.disk import atomic
from ..io.exports.formats import EXPORTS

FORMAT, VERSION = "napari-convex run", 1
IMAGE_RESULTS = (
    *("labels.tif", "labels.zarr", "labels.nii.gz", "measurements.csv", "overlay.png"),
    *("partners.tif", "partners.zarr", "partners.nii.gz"),
    *("napari_tracks.csv", "tracks.csv", "ctc"),
    *("review.html", *EXPORTS, "work.json", "run.json"),
)
_RECORDS, _REPLACED = ("run.json", "batch.json"), ".replaced-"
_HASHED_BYTES = 1 << 28
"""Hashing a larger file would make resuming about as slow as solving."""
_REMEMBERED_BYTES = 1 << 24
"""A larger file is hashed once, and not again for each of its scenes."""
PUBLISHING = threading.RLock()
"""Held while result files change, because a viewer saves and segments on several threads."""


class Outdated(Exception):
    """Newer work was saved while these results were made, so they were dropped."""


@dataclass(frozen=True)
class Results:
    folder: Path
    prefix: str
    endings: tuple[str, ...] = IMAGE_RESULTS
    """Every file that the set may hold, after `prefix`. The last is the record."""

    def path(self, ending: str) -> Path:
        return self.folder / (self.prefix + ending)

    def existing(self) -> list[Path]:
        return [path for path in map(self.path, self.endings) if os.path.lexists(path)]

    def record(self) -> dict[str, Any]:
        """What an earlier run recorded, or nothing."""
        try:
            record = json.loads(self.path(self.endings[-1]).read_bytes())
            return record if (record["format"], record["version"]) == (FORMAT, VERSION) else {}
        except (OSError, ValueError, KeyError, TypeError, RecursionError):
            return {}

    def ours(self) -> list[Path]:
        """The files that the record lists, and the record. All others are the user's."""
        record = self.record()
        names = [*record.get("files", ()), *record.get("outdated", ())]
        names += [self.prefix + self.endings[-1]] * bool(record)
        return [path for path in self.existing() if path.name in names]

    def refuse_existing(self, reason: str = "") -> None:
        if earlier := self.ours():
            raise ValueError(
                f"{earlier[0]} exists{reason}. Pass --overwrite to replace the earlier results, "
                "or choose another folder with -o."
            )

    def refuse_foreign(self, endings: Iterable[str]) -> None:
        """Refuse to write these files over any of the user's."""
        foreign = set(self.existing()) - set(self.ours())
        if names := [path.name for path in map(self.path, endings) if path in foreign]:
            raise ValueError(
                f"In {self.folder}, results would replace {', '.join(names)}, which no earlier "
                "run lists as its own, so --overwrite does not apply. Move or rename what is in "
                "the way, or choose another folder with -o."
            )

    def recover(self) -> None:
        """Finish what a killed run had committed."""
        with PUBLISHING:
            if self.hidden("ready").is_dir():
                _move_out(self.hidden("ready"))

    @contextmanager
    def staged(
        self, record: dict[str, Any], keep: bool = False, wanted: Callable[[], bool] = lambda: True
    ) -> Iterator["Results"]:
        """Yield where to write, then publish if the files are still `wanted`.

        With `keep`, only add the files that are missing.
        """
        stage = Results(self._scratch(), self.prefix, self.endings)
        try:
            yield stage
            files = [path.name for path in stage.existing()]
            stage.path(self.endings[-1]).write_text(_text(record | {"files": files}), "utf-8")
            for path in filter(Path.is_file, stage.existing()):
                with path.open("rb+") as file:
                    os.fsync(file.fileno())
            with PUBLISHING:
                if not wanted():
                    raise Outdated
                if keep:
                    listed = self.record()["files"]
                    for path in stage.existing():
                        if path.name not in listed or (self.folder / path.name).exists():
                            self.discard(path)
                else:
                    written = [k for k in self.endings if stage.path(k).exists()]
                    self.refuse_foreign(written)
                    for path in set(self.ours()) - set(map(self.path, written)):
                        self.discard(path)
                patiently(stage.folder.rename, self.hidden("ready"))
                self.recover()
        finally:
            shutil.rmtree(stage.folder, ignore_errors=True)

    def write_record(self, record: dict[str, Any]) -> None:
        """Replace the record alone. It must list its `files`."""
        with atomic(self.path(self.endings[-1])) as file:
            file.write(_text(record).encode())

    def whole(self, record: dict[str, Any]) -> bool:
        """Whether every file that the record promises is there."""
        return "input" in record and all((self.folder / n).exists() for n in record["files"])

    def hidden(self, state: str) -> Path:
        key = hashlib.sha256(os.fsencode(self.prefix + self.endings[-1])).hexdigest()[:12]
        return self.folder / f".napari-convex-{key}-{state}"

    def _scratch(self) -> Path:
        path = self.hidden(f"partial-{secrets.token_hex(4)}")
        path.mkdir(parents=True)
        return path

    def discard(self, path: Path) -> None:
        """A folder is first moved aside, so that no half of it is ever left under its name."""
        if path.is_dir() and not path.is_symlink():
            scratch = self._scratch()
            patiently(path.rename, scratch / "old")
            patiently(shutil.rmtree, scratch)
        else:
            patiently(path.unlink, missing_ok=True)


def _text(record: dict[str, Any]) -> str:
    head = {"format": FORMAT, "version": VERSION, "program": f"napari-convex {__version__}"}
    return json.dumps(head | record, indent=1) + "\n"


def is_result(path: Path) -> bool:
    return any(
        path.name.endswith(f"_{ending}")
        and path.with_name(path.name.removesuffix(ending) + IMAGE_RESULTS[-1]).exists()
        for ending in IMAGE_RESULTS
    )


def recover_all(folder: Path) -> None:
    """Finish every move that was cut short, so that no half of a set is taken for input."""
    with PUBLISHING:
        for ready in list(folder.glob(".napari-convex-*-ready")):
            _move_out(ready)


def _move_out(ready: Path) -> None:
    """The record goes last. A folder that is replaced is first moved aside, whole."""
    for path in sorted(ready.iterdir(), key=lambda path: (path.name.endswith(_RECORDS), path)):
        target = ready.parent / path.name
        if path.name.startswith(_REPLACED):
            continue
        if os.path.lexists(target) and (path.is_dir() or target.is_dir()):
            patiently(target.rename, ready / f"{_REPLACED}{secrets.token_hex(4)}")
        patiently(path.replace, target)
    patiently(shutil.rmtree, ready)


def prepare_folder(folder: Path, sets: Sequence[Results], inputs: Iterable[Path]) -> None:
    """Refuse results that would replace an input, even with --overwrite, and try the folder."""
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder} is a file. Name a folder for the results with -o.")
    taken = {}
    for path in inputs:
        real = path.resolve()
        for place in (real, *(parent for parent in real.parents if parent.suffix == ".zarr")):
            if place.exists():
                taken[_identity(place)] = path
    for results in sets:
        for path in results.existing():
            if path.exists() and _identity(path) in taken:
                raise ValueError(
                    f"The input {taken[_identity(path)]} would be replaced by a result. "
                    "Choose another folder with -o."
                )
    try:
        folder.mkdir(parents=True, exist_ok=True)
        trial = sets[0]._scratch()
        try:
            (trial / "trial").write_bytes(b"0")
        finally:
            shutil.rmtree(trial, ignore_errors=True)
    except OSError as error:
        raise ValueError(
            f"{folder} cannot be written to: {error.strerror or error}. Choose another folder "
            "with -o."
        ) from None


def set_aside(path: Path, whose: str = "yours") -> Path:
    """Rename a file of the user's that is in the way of a result."""
    stems = (f"{path.stem} ({whose}{f' {n}' * (n > 1)})" for n in itertools.count(1))
    names = map(path.with_stem, stems)
    return patiently(path.rename, next(name for name in names if not os.path.lexists(name)))


def sweep(folder: Path, sets: Iterable[Results]) -> None:
    """Delete what killed runs had not committed of these sets, but not another run's work."""
    ours = {results.hidden("partial").name for results in sets}
    for path in folder.glob(".*-partial-*"):
        if path.name.rpartition("-")[0] in ours:
            shutil.rmtree(path, ignore_errors=True)


def digest(path: Path) -> str:
    """Changes when a file does: its SHA-256 or, for a folder or a large file, sizes and dates."""
    if path.suffix.lower() in (".mhd", ".nhdr"):  # the pixels lie in files beside these
        beside = sorted(path.parent.glob(f"{glob.escape(path.stem)}.*raw*"))
        return hashlib.sha256(" ".join(map(_digest, [path, *beside])).encode()).hexdigest()
    return _digest(path)


def digest_of(files: Sequence[Path]) -> str:
    """That of an image, which may be joined from several files."""
    digests = [digest(file) for file in files]
    return digests[0] if len(files) == 1 else hashlib.sha256(" ".join(digests).encode()).hexdigest()


def _digest(path: Path) -> str:
    if path.is_file() and (status := path.stat()).st_size <= _HASHED_BYTES:
        if status.st_size < _REMEMBERED_BYTES:
            return _hash.__wrapped__(path)
        return _hash(path.absolute(), status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    listing = hashlib.sha256()
    for part in sorted(path.rglob("*")) if path.is_dir() else [path]:
        if not part.is_dir():
            listing.update(f"{part.name!a} {part.stat().st_size} {part.stat().st_mtime}".encode())
    return listing.hexdigest()


@lru_cache(8)
def _hash(path: Path, *_stamp: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _identity(path: Path) -> tuple[int, int] | str:
    """The same for two names of one file. Some network and cloud drives number all files 0."""
    status = path.stat()
    return (status.st_dev, status.st_ino) if status.st_ino else os.path.normcase(path.resolve())
