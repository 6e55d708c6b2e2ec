"""Saved work: one versioned JSON file, to which an edit is appended. See docs/files.md."""

import json
import math
import os
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from .. import __version__
from ..core.settings import Settings
from ..document.digests import digests
from ..document.document import Document
from ..document.editor import State
from ..document.entry import Entry, Key, Labelled, plane_of
from ..document.labels import expanded, runs
from ..document.store import Store
from ..document.work import Work, state_of, with_objects, work_of
from . import limits
from .disk import PathLike, atomic, parse_json, read_text, reading
from .work_fields import check_distinct, check_fields
from .work_records import Record, entry_of, level_set_sizes, record_of

FORMAT, VERSION = "napari-convex work", 3
_UPGRADE = 'Upgrade napari-convex: run pip install "." in a newer clone.'
_ADDED_IN: dict[int, Record] = {
    2: {"channels": [], "segment_on": [], "edits_are_cuts": False},
    3: {"digests": [], "changes": []},
}
"""The fields that each version added, with the values that earlier files stand for."""
_CHANGES, _END = '\n],"changes":[', "\n]}\n"


def save_work(path: PathLike, work: Work) -> None:
    """Write `work` as JSON. An earlier file at `path` is replaced whole, or not at all."""
    settings = _SettingsList()
    records, rejected = settings.records(work.entries), settings.records(work._rejected)
    _check_size([*records, *rejected])
    limits.check(len(work.shape), limits.AXES, "axes")
    check_distinct(records)
    limits.check_id(max((record["id"] for record in records), default=1))
    objects = b",".join(b"\n" + _dump(record) for record in records)
    head = {
        "format": FORMAT,
        "version": VERSION,
        "written_by": f"napari-convex {__version__}",
        **{name: getattr(work, name) for name in ("image", "shape", "axes", "spacing", "unit")},
        "channels": work.channels,
        "segment_on": work.segment_on,
        **({"interval": work.interval} if work.interval else {}),
        "digests": work._digests,
        "settings": settings.fields(),
        "edits": work.edits.tolist(),
        "edits_are_cuts": work._settled,
    }
    with atomic(path) as file:
        file.write(_dump(head | ({"rejected": rejected} if rejected else {}))[:-1])
        file.writelines([b',"objects":[', objects, (_CHANGES + _END).encode()])


def save_document(path: PathLike, document: Document) -> None:
    """`save_work` of a document's objects, with the digests of its pixels."""
    save_work(path, replace(work_of(document), _digests=digests(document)))


def append_change(path: Path, before: State, after: State) -> bool:
    """Add the step from the saved state to another, in a time that follows only that step.

    Return False, and write nothing, if the file is of a kind that has to be saved whole.
    """
    (removed, added), (forgotten, rejected) = (
        new.since(old) for old, new in zip(before, after, strict=True)
    )
    settings = _SettingsList()
    objects = settings.records(added)
    for one, record in zip(added, objects, strict=True):
        lost = np.flatnonzero(one.result.window_mask & ~one.piece)
        record["cut"] = runs(lost, np.zeros_like(lost))[:, :2].tolist()
    change: Record = {"removed": [one.key for one in removed], "objects": objects}
    change |= {"forgotten": [one.key for one in forgotten], "rejected": settings.records(rejected)}
    change["settings"] = settings.fields()
    with path.open("rb+") as file:
        start = file.seek(max(file.seek(0, os.SEEK_END) - 64, 0))
        first = (tail := file.read()).endswith((_CHANGES + _END).encode())
        if not (first or tail.endswith(f',"end":true}}{_END}'.encode())):
            return False
        file.seek(start + len(tail) - len(_END))
        file.write(b"," * (not first) + b"\n" + _dump(change | {"end": True}) + _END.encode())
        file.flush()
        os.fsync(file.fileno())
    return True


def load_work(path: PathLike) -> Work:
    """Read what `save_work` wrote. Its `labels()` are the same, with no need to solve again."""
    with reading(path, "saved work") as path:
        return _work(_parsed(read_text(path, math.inf)))


class _SettingsList(dict[Settings, int]):
    """Each distinct `Settings` of some objects, with its position in the list that is saved."""

    def records(self, entries: Iterable[Entry]) -> list[Record]:
        return [record_of(k, lambda one: self.setdefault(one, len(self))) for k in entries]

    def fields(self) -> list[Record]:
        return [asdict(one) for one in self]


def _dump(value: Any) -> bytes:
    options: dict[str, Any] = {"separators": (",", ":"), "allow_nan": False}
    return json.dumps(value, default=lambda array: array.tolist(), **options).encode()


def _check_size(records: list[Record]) -> None:
    """Level sets are compressed, so a small file could ask for any amount of memory."""
    sizes = [one for record in records for one in level_set_sizes(record)]
    pixels, unpacked, packed = (sum(one[k] for one in sizes) for k in range(3))
    remedy = 'Make some of those with a "level_set" convex, or delete them.'
    limits.check(pixels, limits.PIXELS, "pixels of non-convex objects", remedy)
    limits.check_packed(unpacked, packed, limits.PACKED_WORK, remedy)


def _parsed(text: str) -> Any:
    """A change that a crash has left half written was never saved, and is dropped."""
    try:
        return parse_json(text)
    except ValueError:
        body, found, changes = text.rpartition(_CHANGES)
        whole = [
            k.rstrip(",") for k in changes.split("\n") if k.rstrip(",").endswith('"end":true}')
        ]
        if found and not text.endswith(_END):
            with suppress(ValueError):
                return parse_json(body + _CHANGES + ",".join(whole) + _END)
        raise


def _work(saved: Any) -> Work:
    if not isinstance(saved, dict) or saved.get("format") != FORMAT:
        raise ValueError("It is not work saved by napari-convex. Choose a file that it wrote.")
    if saved["version"] not in range(1, VERSION + 1):
        raise ValueError(
            f"It has format version {saved['version']!r:.20}, and this napari-convex reads "
            f"up to version {VERSION}. {_UPGRADE}"
        )
    for version, added in _ADDED_IN.items():
        saved = saved | added if saved["version"] < version else saved
    check_fields(saved)
    shape = tuple(saved["shape"])
    limits.check(len(shape), limits.AXES, "axes")
    parts = [saved, *saved["changes"]]
    _check_size([one for part in parts for one in (*part["objects"], *part.get("rejected", ()))])
    edits = np.array(saved["edits"], np.int64).reshape(len(saved["edits"]), 3)
    if (edits < 0).any() or (edits[:, :2].sum(1, dtype=float) > math.prod(shape)).any():
        raise ValueError("A painted pixel lies outside the image. Save the work again.")
    details = {name: saved[name] for name in ("unit", "axes", "image", "channels", "segment_on")}
    details |= {"_digests": tuple(saved["digests"]), "_settled": saved["edits_are_cuts"]}
    details["interval"] = saved.get("interval")
    entries, details["_rejected"] = _entries(saved, shape)
    work = Work(shape, entries, saved["spacing"], edits=edits, **details)
    return _with_changes(work, saved["changes"]) if saved["changes"] else work


def _entries(part: Record, shape: tuple[int, ...]) -> list[list[Entry]]:
    """The objects and the rejected objects of the file, or of one change."""
    settings = [_settings(values) for values in part["settings"]]
    lists = part["objects"], part.get("rejected", ())
    return [[entry_of(record, shape, settings) for record in records] for records in lists]


def _with_changes(work: Work, changes: list[Record]) -> Work:
    state = state_of(work)
    objects = {one.key: one for one in state.objects}
    rejected: dict[Key, Entry] = {one.key: one for one in state.rejected}
    for change in changes:
        for name, known in (("removed", objects), ("forgotten", rejected)):
            for label, plane in change[name]:
                del known[label, tuple(plane)]
        added, more = _entries(change, work.shape)
        rejected |= {(one.id, plane_of(one)): one for one in more}
        for entry, record in zip(added, change["objects"], strict=True):
            piece, cut = entry.result.window_mask, np.array(record["cut"], int).reshape(-1, 2)
            if (cut < 0).any() or cut[:, 1].sum(dtype=float) > piece.size:
                raise ValueError("A cut lies outside its object. Save the work again.")
            piece.flat[expanded(np.column_stack([cut, cut[:, 0]]))] = False
            one = Labelled.of(entry, piece)
            objects[one.key] = one
    return with_objects(work, list(Store().changed(added=objects.values())), rejected.values())


def _settings(values: Record) -> Settings:
    if unknown := values.keys() - {setting.name for setting in fields(Settings)}:
        raise ValueError(f"It has the unknown setting {min(unknown)!r:.40}. {_UPGRADE}")
    return Settings(**values)
