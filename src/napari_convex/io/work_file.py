"""Saved work: one versioned JSON file. docs/files.md describes its fields."""

import base64
import json
import math
import zlib
from dataclasses import asdict, fields, replace
from typing import Any

import numpy as np

from .. import __version__
from ..core.prompts import Prompt
from ..core.result import Segmentation
from ..core.settings import Settings
from ..document.entry import Entry, Partner, values_of
from ..document.work import Work
from . import limits
from .disk import PathLike, atomic, coordinates, parse_json, read_text, reading
from .outlines.marks import points_of, prompt_of

FORMAT, VERSION = "napari-convex work", 2
_DETAILS = {"model": str, "iterations": int, "converged": bool, "confidence": float}
_OBJECTS = ("around", "within", "chosen")
"""The parts of a prompt that are outlines."""
_SINCE_VERSION_1 = {"channels": [], "segment_on": [], "edits_are_cuts": False}


def save_work(path: PathLike, work: Work) -> None:
    """Write `work` as JSON. An earlier file at `path` is replaced whole, or not at all."""
    every = [*work.entries, *work._rejected]
    every += [entry.partner for entry in every if entry.partner]
    settings = list(dict.fromkeys(entry.settings for entry in every))
    head = {
        "format": FORMAT,
        "version": VERSION,
        "written_by": f"napari-convex {__version__}",
        **{name: getattr(work, name) for name in ("image", "shape", "axes", "spacing", "unit")},
        "channels": work.channels,
        "segment_on": work.segment_on,
        "settings": [asdict(one) for one in settings],
        "edits": work.edits.tolist(),
        "edits_are_cuts": work._settled,
    }
    if work._rejected:
        head["rejected"] = [_record(entry, settings) for entry in work._rejected]
    with atomic(path) as file:
        file.write(_dump(head)[:-1] + b',"objects":[')
        for row, entry in enumerate(work.entries):
            file.write(b"," * (row > 0) + b"\n" + _dump(_record(entry, settings)))
        file.write(b"\n]}\n")


def load_work(path: PathLike) -> Work:
    """Read what `save_work` wrote. Its `labels()` are the same, with no need to solve again."""
    with reading(path, "saved work") as path:
        return _work(parse_json(read_text(path, limits.WORK_BYTES)))


def _work(document: Any) -> Work:
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ValueError("It is not work saved by napari-convex. Choose a file that it wrote.")
    if document["version"] == 1:
        document = document | _SINCE_VERSION_1
    elif document["version"] != VERSION:
        raise ValueError(
            f"It has format version {document['version']!r:.20}, and this napari-convex reads "
            f"up to version {VERSION}. Upgrade with: pip install --upgrade napari-convex."
        )
    shape = tuple(_whole(n, 1) for n in document["shape"])
    limits.check(len(shape), limits.AXES, "axes")
    rejected = document.get("rejected", [])
    records = [*document["objects"], *rejected]
    limits.check(len(records), limits.OBJECTS, "objects")
    settings = [_settings(values) for values in document["settings"]]
    unpacked = sum(_level_set_size(one) for record in records for one in _all(record))
    limits.check(unpacked, limits.PIXELS, "pixels of non-convex objects")
    entries = [_entry(record, shape, settings) for record in document["objects"]]
    edits = np.array(document["edits"], np.int64).reshape(len(document["edits"]), 3)
    if (edits < 0).any() or (edits[:, :2].sum(1, dtype=float) > math.prod(shape)).any():
        raise ValueError("A painted pixel lies outside the image. Save the work again.")
    details: dict[str, Any] = {name: str(document[name]) for name in ("unit", "axes", "image")}
    details["channels"] = [str(name) for name in document["channels"]]
    details["segment_on"] = [_whole(channel) for channel in document["segment_on"]]
    details["_settled"] = document["edits_are_cuts"] is True
    details["_rejected"] = [_entry(record, shape, settings) for record in rejected]
    return Work(shape, entries, document["spacing"], edits=edits, **details)


def _dump(value: Any) -> bytes:
    return json.dumps(value, separators=(",", ":"), allow_nan=False, default=_plain).encode()


def _plain(value: np.generic | np.ndarray) -> Any:
    return value.tolist()


def _record(entry: Entry, settings: list[Settings]) -> dict[str, Any]:
    record = {
        "id": entry.id,
        "plane": entry.plane,
        "followed_along": entry.followed_along,
        "edited": entry.edited or None,
        "found": entry.found or None,
        "model_hash": entry.model,
        **_solved_record(entry, settings),
    }
    if partner := entry.partner:
        link = {"side": partner.side, "segment_on": partner.segment_on}
        record["partner"] = link | _solved_record(partner, settings)
    return _given(record)


def _solved_record(entry: Entry, settings: list[Settings]) -> dict[str, Any]:
    """What an object and its partner each have."""
    prompt: dict[str, Any] | None = None
    if entry.prompt:
        objects = _given({name: getattr(entry.prompt, name) for name in _OBJECTS})
        prompt = points_of(entry.prompt) | {
            name: one is entry.result or _result_record(one) for name, one in objects.items()
        }
    record = {"group": entry.group, "settings": settings.index(entry.settings), "prompt": prompt}
    return _given(record | {"seen": entry.seen}) | _result_record(entry.result)


def _result_record(one: Segmentation) -> dict[str, Any]:
    record: dict[str, Any] = {
        **{name: getattr(one, name) for name in _DETAILS},
        "energy": one.energy if math.isfinite(one.energy) else None,
        "notes": one.notes,
    }
    if one.convex:
        record["outline"] = one.outline
    else:
        kind = "<f4" if one.phi.dtype == np.float32 else "<f8"
        record["level_set"] = {
            "window": [[part.start, part.stop] for part in one.window],
            "type": kind,
            "values": base64.b64encode(zlib.compress(one.phi.astype(kind).tobytes())).decode(),
        }
    return _given(record)


def _given(record: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in record.items() if value is not None}


def _all(record: dict[str, Any]) -> list[dict[str, Any]]:
    """The records of the outlines that one object holds."""
    solved = [record, *([record["partner"]] if "partner" in record else [])]
    kept = (one["prompt"].get(name) for one in solved if "prompt" in one for name in _OBJECTS)
    return solved + [one for one in kept if one not in (None, True)]


def _whole(value: Any, least: int = 0) -> int:
    if type(value) is not int or not least <= value < 2**63:
        raise ValueError(f"It has {value!r:.20} in place of a whole number. Save the work again.")
    return value


def _optional(value: Any) -> int | None:
    return None if value is None else _whole(value)


def _settings(values: dict[str, Any]) -> Settings:
    if unknown := values.keys() - {setting.name for setting in fields(Settings)}:
        raise ValueError(
            f"It has the unknown setting {min(unknown)!r:.40}. "
            "Upgrade with: pip install --upgrade napari-convex."
        )
    return Settings(**values)


def _level_set_size(record: dict[str, Any]) -> int:
    spans = record["level_set"]["window"] if "level_set" in record else [(0, 0)]
    return math.prod(abs(_whole(stop) - _whole(start)) for start, stop in spans)


def _entry(record: dict[str, Any], shape: tuple[int, ...], settings: list[Settings]) -> Entry:
    plane = tuple(map(_optional, record["plane"])) if "plane" in record else None
    if plane is not None:
        shape = tuple(n for n, index in zip(shape, plane, strict=True) if index is None)
    if len(shape) not in (2, 3):
        raise ValueError(f"An object has {len(shape)} axes, not 2 or 3. Save the work again.")
    entry = replace(
        _solved(_whole(record["id"], 1), record, shape, settings),
        plane=plane,
        followed_along=_optional(record.get("followed_along")),
        edited=record.get("edited") is True,
        model=str(record["model_hash"]) if "model_hash" in record else None,
        found=record.get("found") is True,
    )
    if (stored := record.get("partner")) is None:
        return entry
    if stored["side"] not in ("around", "within"):
        raise ValueError("A partner lies neither around nor within. Save the work again.")
    values = values_of(_solved(entry.id, stored, shape, settings))
    channels = tuple(map(_whole, stored["segment_on"]))
    return replace(entry, partner=Partner(**values, side=stored["side"], segment_on=channels))


def _solved(
    label: int, record: dict[str, Any], shape: tuple[int, ...], settings: list[Settings]
) -> Entry:
    result = _result(record, shape)
    return Entry(
        label,
        result,
        _prompt(record["prompt"], result) if "prompt" in record else None,
        settings[_whole(record["settings"])],
        group=_optional(record.get("group")),
        seen=float(record["seen"]) if "seen" in record else None,
    )


def _points(value: Any, what: str, ndim: int) -> np.ndarray:
    points = coordinates(value, what, limits.STROKE_PIXELS if what == "stroke" else limits.VERTICES)
    if points.size and points.shape[1] != ndim:
        raise ValueError(f"The points of one {what} lack {ndim} coordinates. Save the work again.")
    return points.reshape(-1, ndim)


def _prompt(record: dict[str, Any], result: Segmentation) -> Prompt:
    ndim = len(result.shape)
    points = {
        k: _points(record[k], k, ndim) for k in ("curve", "landmarks", "click") if k in record
    }
    strokes = {k: _points(record.get(k, []), "stroke", ndim) for k in ("inside", "outside")}
    objects: dict[str, Any] = {
        name: result if record[name] is True else _result(record[name], result.shape)
        for name in _OBJECTS
        if name in record
    }
    return replace(prompt_of(points | strokes), **objects)


def _result(record: dict[str, Any], shape: tuple[int, ...]) -> Segmentation:
    details = {name: kind(record[name]) for name, kind in _DETAILS.items()}
    details["energy"] = float(record.get("energy", math.nan))
    details["notes"] = tuple(map(str, record["notes"]))
    if "outline" in record:
        outline = _points(record["outline"], "outline", len(shape))
        return Segmentation.from_outline(outline, shape, **details)
    stored = record["level_set"]
    window = tuple(slice(*span) for span in stored["window"])
    fits = all(w.start <= w.stop <= n for w, n in zip(window, shape, strict=True))
    if not fits or stored["type"] not in ("<f4", "<f8"):
        raise ValueError("A level set does not fit the image. Save the work again.")
    size = _level_set_size(record) * np.dtype(stored["type"]).itemsize
    data = zlib.decompressobj().decompress(base64.b64decode(stored["values"]), size + 1)
    phi = np.frombuffer(data, stored["type"]).reshape([w.stop - w.start for w in window])
    if not np.isfinite(phi).all():
        raise ValueError("A level set holds values that are not numbers. Save the work again.")
    return Segmentation.from_phi(phi, window, shape, **details)
