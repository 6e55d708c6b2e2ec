"""One object as a record of saved work, and back. docs/files.md describes the fields."""

import base64
import math
import zlib
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.prompts import Prompt, points_of
from ..core.result import Segmentation
from ..core.settings import Settings
from ..document.entry import Entry, Partner, checked_attributes, values_of
from .disk import coordinates
from .outlines.marks import prompt_of

Record = dict[str, Any]

_DETAILS = {"model": str, "iterations": int, "converged": bool, "confidence": float}
_OBJECTS = ("around", "within", "chosen")
"""The parts of a prompt that are outlines."""
_FLAGS = ("edited", "found", "checked")
_PACKED_FROM = 8
"""Fewer points are as short in a plain list."""
_FINEST_GRID = 1 << 22


def record_of(entry: Entry, settings: Callable[[Settings], int]) -> Record:
    """`settings` gives the position of an object's settings in the file's list."""
    record = {
        "id": entry.id,
        "plane": entry.plane,
        "followed_along": entry.followed_along,
        **{name: getattr(entry, name) or None for name in _FLAGS},
        "parent": entry.parent,
        "link": entry.link,
        "attributes": checked_attributes(entry.attributes) or None,
        "model_hash": entry.model,
        **_solved_record(entry, settings),
    }
    if partner := entry.partner:
        link = {"side": partner.side, "segment_on": partner.segment_on}
        record["partner"] = link | _solved_record(partner, settings)
    return _given(record)


def _solved_record(entry: Entry, settings: Callable[[Settings], int]) -> Record:
    """What an object and its partner each have."""
    prompt: dict[str, Any] | None = None
    if entry.prompt:
        objects = _given({name: getattr(entry.prompt, name) for name in _OBJECTS})
        points = {name: _packed(part) for name, part in points_of(entry.prompt).items()}
        prompt = points | {
            name: one is entry.result or _result_record(one) for name, one in objects.items()
        }
    record = {"group": entry.group, "settings": settings(entry.settings), "prompt": prompt}
    return _given(record | {"seen": entry.seen}) | _result_record(entry.result)


def _result_record(one: Segmentation) -> Record:
    record: dict[str, Any] = {
        **{name: getattr(one, name) for name in _DETAILS},
        "energy": one.energy if math.isfinite(one.energy) else None,
        "notes": one.notes,
    }
    if one.convex:
        record["outline"] = _packed(one.outline)
    else:
        kind = "<f4" if one.phi.dtype == np.float32 else "<f8"
        record["level_set"] = {
            "window": [[part.start, part.stop] for part in one.window],
            "type": kind,
            "values": base64.b64encode(zlib.compress(one.phi.astype(kind).tobytes())).decode(),
        }
    return _given(record)


def _given(record: Record) -> Record:
    return {name: value for name, value in record.items() if value is not None}


def _all(record: Record) -> list[Record]:
    """The records of the outlines that one object holds."""
    solved = [record, *([record["partner"]] if "partner" in record else [])]
    kept = (one["prompt"].get(name) for one in solved if "prompt" in one for name in _OBJECTS)
    return solved + [one for one in kept if one not in (None, True)]


def whole_number(value: Any, least: int = 0) -> int:
    if type(value) is not int or not least <= value < 2**63:
        raise ValueError(f"It has {value!r:.20} in place of a whole number. Save the work again.")
    return value


def _optional(value: Any) -> int | None:
    return None if value is None else whole_number(value)


def level_set_sizes(record: Record) -> list[tuple[int, int, int]]:
    """For each level set of an object: its values, their bytes, and the bytes that hold them."""
    sets = ((_level_set_size(k), k["level_set"]) for k in _all(record) if "level_set" in k)
    return [(n, n * (4 if k["type"] == "<f4" else 8), len(k["values"]) * 3 // 4) for n, k in sets]


def _level_set_size(record: Record) -> int:
    spans = record["level_set"]["window"]
    return math.prod(abs(whole_number(stop) - whole_number(start)) for start, stop in spans)


def entry_of(record: Record, shape: tuple[int, ...], settings: list[Settings]) -> Entry:
    plane = tuple(map(_optional, record["plane"])) if "plane" in record else None
    if plane is not None:
        shape = tuple(n for n, index in zip(shape, plane, strict=True) if index is None)
    if len(shape) not in (2, 3):
        raise ValueError(f"An object has {len(shape)} axes, not 2 or 3. Save the work again.")
    entry = replace(
        _solved(whole_number(record["id"], 1), record, shape, settings),
        plane=plane,
        followed_along=_optional(record.get("followed_along")),
        edited=record.get("edited") is True,
        checked=True in (record.get("checked"), record.get("edited")),
        parent=_optional(record.get("parent")),
        link=record.get("link"),
        attributes=checked_attributes(record.get("attributes", {})),
        model=str(record["model_hash"]) if "model_hash" in record else None,
        found=record.get("found") is True,
    )
    if (stored := record.get("partner")) is None:
        return entry
    if stored["side"] not in ("around", "within"):
        raise ValueError("A partner lies neither around nor within. Save the work again.")
    values = values_of(_solved(entry.id, stored, shape, settings))
    channels = tuple(map(whole_number, stored["segment_on"]))
    return replace(entry, partner=Partner(**values, side=stored["side"], segment_on=channels))


def _solved(label: int, record: Record, shape: tuple[int, ...], settings: list[Settings]) -> Entry:
    result = _result(record, shape)
    return Entry(
        label,
        result,
        _prompt(record["prompt"], result) if "prompt" in record else None,
        settings[whole_number(record["settings"])],
        group=_optional(record.get("group")),
        seen=float(record["seen"]) if "seen" in record else None,
    )


def _packed(points: np.ndarray) -> Any:
    """Points that lie on a binary grid as whole steps from one to the next, with no loss."""
    if not (np.abs(points) < 1e9).all():
        raise ValueError("A prompt has a point that is no place on the image. Remove it.")
    finest = np.asarray(points, float) * _FINEST_GRID
    if len(points) < _PACKED_FROM or (finest != np.rint(finest)).any():
        return points.tolist()
    bits = int(np.bitwise_or.reduce(finest.astype(np.int64), None)) | _FINEST_GRID
    grid = _FINEST_GRID // (bits & -bits)
    steps = np.diff(points * float(grid), axis=0)
    kind = next(k for k in ("<i2", "<i4", "<i8") if np.abs(steps).max() <= np.iinfo(k).max)
    text = base64.b64encode(steps.astype(kind).tobytes()).decode()
    return {"start": points[0].tolist(), "grid": grid, "type": kind, "steps": text}


def _points(value: Any, what: str, ndim: int) -> np.ndarray:
    if isinstance(value, dict) and value["type"] in ("<i2", "<i4", "<i8"):
        steps = np.frombuffer(base64.b64decode(value["steps"], validate=True), value["type"])
        offsets = np.vstack([[0] * ndim, steps.reshape(-1, ndim)]).cumsum(0, float)
        start = _points([value["start"]], what, ndim)
        value = (start + offsets / whole_number(value["grid"], 1)).tolist()
    points = coordinates(value, what, math.inf)
    if points.size and points.shape[1] != ndim:
        raise ValueError(f"The points of one {what} lack {ndim} coordinates. Save the work again.")
    return points.reshape(-1, ndim)


def _prompt(record: Record, result: Segmentation) -> Prompt:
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


def _result(record: Record, shape: tuple[int, ...]) -> Segmentation:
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
