"""What the fields of saved work must hold, so that a file that was edited is refused by name."""

import math
from collections.abc import Callable, Iterable
from typing import Any

from . import limits

_Rule = tuple[Callable[[Any], bool], str]


def _of(kind: type, words: str) -> _Rule:
    return lambda value: type(value) is kind, words


def _whole(least: int, most: int = 2**63 - 1) -> _Rule:
    upper = f" to {most:,}" * (most < 2**63 - 1)
    return lambda k: type(k) is int and least <= k <= most, f"a whole number from {least}{upper}"


def _number(least: float, most: float, words: str) -> _Rule:
    return lambda value: type(value) in (int, float) and least <= value <= most, words


def _list(rule: _Rule, nullable: bool = False) -> _Rule:
    def fits(values: Any) -> bool:
        return type(values) is list and all((nullable and k is None) or rule[0](k) for k in values)

    return fits, f"a list, with {rule[1]} in each place"


_TEXT, _FLAG = _of(str, "a text"), _of(bool, "true or false")
_RECORD, _ID = _of(dict, "a record in braces"), _whole(1, limits.ID)
_PART = dict.fromkeys(("settings", "objects"), _list(_RECORD))
_WORK = _PART | {
    **dict.fromkeys(("unit", "axes", "image"), _TEXT),
    **dict.fromkeys(("channels", "digests"), _list(_TEXT)),
    "shape": _list(_whole(1)),
    "spacing": _list(_number(math.ulp(0), 1e300, "a positive number")),
    "segment_on": _list(_whole(0)),
    "edits": _list(_list(_whole(0))),
    "edits_are_cuts": _FLAG,
    "changes": _list(_RECORD),
}
_RESULT = {
    "model": _TEXT,
    "iterations": _whole(0),
    "converged": _FLAG,
    "confidence": _number(0, 1, "a number from 0 to 1"),
    "notes": _list(_TEXT),
}
_OPTIONAL = {
    **dict.fromkeys(("edited", "found", "checked"), _FLAG),
    **dict.fromkeys(("prompt", "partner", "attributes", "level_set"), _RECORD),
    **dict.fromkeys(("group", "followed_along"), _whole(0)),
    **dict.fromkeys(("energy", "seen"), _number(-math.inf, math.inf, "a number")),
    "plane": _list(_whole(0), nullable=True),
    "parent": _ID,
    "link": _RESULT["confidence"],
    "interval": _number(math.ulp(0), 1e300, "a positive number of minutes"),
    "model_hash": _TEXT,
    "rejected": _list(_RECORD),
}


def check_fields(saved: dict[str, Any]) -> None:
    """Of a whole file, in the present version. The points are checked as they are read."""
    _check(saved, _WORK, "It")
    for part in (saved, *saved["changes"]):
        _check(part, _PART, "It" if part is saved else "One of its changes")
        solved = _RESULT | {"settings": _whole(0, len(part["settings"]) - 1)}
        for record in (*part["objects"], *part.get("rejected", ())):
            _check(record, solved | {"id": _ID}, f"Its object {record.get('id')!r:.20}")
            if "partner" in record:
                _check(record["partner"], solved, f"The partner of its object {record['id']}")
    check_distinct(saved["objects"])


def _check(record: dict[str, Any], required: dict[str, _Rule], whose: str) -> None:
    if lacking := required.keys() - record.keys():
        raise ValueError(f'{whose} lacks the field "{min(lacking)}". Save the work again.')
    for name, value in record.items():
        if (rule := required.get(name) or _OPTIONAL.get(name)) and not rule[0](value):
            shown = "null" if value is None else f"{value!r:.30}"
            raise ValueError(
                f'{whose} has {shown} in the field "{name}", which must be {rule[1]}. Mend it, or '
                "save the work again."
            )


def check_distinct(records: Iterable[dict[str, Any]]) -> None:
    seen = set()
    for record in records:
        plane = tuple((k, at) for k, at in enumerate(record.get("plane", ())) if at is not None)
        if (key := (record["id"], plane)) in seen:
            raise ValueError(
                f'Two of its objects have {key[0]} in the field "id", on one plane. Give one of '
                "them another."
            )
        seen.add(key)
