"""The texts of --keep and --positive, and the columns that they name. Nothing is evaluated."""

import difflib
import math
import operator
import re
from collections.abc import Collection, Iterable, Sequence
from typing import Any, NamedTuple

from ..core.words import listed

_COMPARISONS = {"<=": operator.le, ">=": operator.ge, "==": operator.eq, "!=": operator.ne}
_COMPARISONS |= {"<": operator.lt, ">": operator.gt}
_SPELLINGS = str.maketrans({"≤": "<=", "≥": ">=", "≠": "!=", "−": "-"})
_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_RULE = re.compile(rf"([^<>=!]+)(<=|>=|==|!=|<|>|=)\s*({_NUMBER}|(?i:true|false))")


class Rule(NamedTuple):
    column: str
    comparison: str
    number: float

    @classmethod
    def parse(cls, text: str) -> "Rule":
        if not (parts := _RULE.fullmatch(text.translate(_SPELLINGS).strip())):
            raise ValueError(
                f"The rule {text!r} cannot be read. Give one column, a comparison and a number "
                'with a decimal point and no unit, in quotes, as in --keep "area>50".'
            )
        column, comparison, number = parts.groups()
        number = {"true": "1", "false": "0"}.get(number.lower(), number)
        return cls(column.strip(), "==" if comparison == "=" else comparison, float(number))

    def __str__(self) -> str:
        return f"{self.column}{self.comparison}{self.number:.12g}"

    def holds(self, values: Any) -> Any:
        """A missing value, which is NaN, meets no rule."""
        return _COMPARISONS[self.comparison](values, self.number) & (abs(values) >= 0)


class Level(NamedTuple):
    name: str
    """A channel or a column."""
    value: float | None = None
    """Objects above it are positive. None asks for one from the data."""

    @classmethod
    def parse(cls, text: str) -> "Level":
        name, sign, number = (part.strip() for part in text.translate(_SPELLINGS).partition("="))
        if not name or re.search("[<>]", name) or (sign and not re.fullmatch(_NUMBER, number)):
            raise ValueError(
                f"--positive is {text!r}. Give a channel, and perhaps a level with a decimal "
                "point, as in Ki67 or Ki67=120.5."
            )
        return cls(name, float(number) if sign else None)

    def __str__(self) -> str:
        return self.name if self.value is None else f"{self.name}={self.value:.12g}"

    def columns(self, known: Collection[str]) -> tuple[str, str]:
        """The column that it reads, and the one that it makes. ValueError if there is none."""
        suffixes = suffixes_in(known)
        if self.name not in known or f"_{self.name}" in suffixes:
            try:
                suffix = suffixes[channel_number(self.name, [one[1:] for one in suffixes])]
                return f"intensity_corrected{suffix}", f"positive{suffix}"
            except ValueError:
                if "_" not in self.name:
                    raise
        column = column_named(self.name, known)
        return column, f"positive_{column}"


def suffixes_in(columns: Iterable[str]) -> list[str]:
    """What each channel's columns end in: "_DAPI", "_c1", or "" for a lone, unnamed channel."""
    return [name.removeprefix("background") for name in columns if name.startswith("background")]


def channel_number(word: str, names: Sequence[str]) -> int:
    """The channel that a name, or else a number such as 1 or c1, stands for."""
    for spell in (str, str.casefold):
        if spell(word) in (spelt := list(map(spell, names))):
            return spelt.index(spell(word))
    if re.fullmatch(r"c?\d+", word) and (number := int(word.removeprefix("c"))) < len(names):
        return number
    choices = [name or f"c{k}" for k, name in enumerate(names)] or ["their numbers"]
    raise ValueError(
        f"There is no channel {word!r}. Choose from {listed(choices, 12)}, or name the channels "
        "with --channel-names."
    )


def column_named(name: str, known: Collection[str]) -> str:
    """The column itself, also if its case differs or it ends in its channel's number."""
    suffixes, spellings = suffixes_in(known), [name]
    if (numbered := re.fullmatch(r"(.+)_c(\d+)", name)) and int(numbered[2]) < len(suffixes):
        spellings.append(numbered[1] + suffixes[int(numbered[2])])
    folded = {column.casefold(): column for column in known}
    for spelling in spellings:
        if column := spelling if spelling in known else folded.get(spelling.casefold()):
            return column
    near = [k for k in known if name.casefold() in k.casefold()]
    near += difflib.get_close_matches(name, known, 3, 0.5)
    near += [k for k in ("area", "volume") if k in known]
    needs = " It needs --ring." * name.startswith(("ring_ratio", "ring_corrected"))
    needs += " It needs --partner." * name.startswith("partner_")
    raise ValueError(
        f"There is no column {name!r}.{needs} Name one of the table's, such as "
        f"{', '.join(list(dict.fromkeys(near))[:4])}."
    )


def can_hold(rules: Sequence[Rule], least: float, most: float) -> bool:
    """Whether some value from `least` to `most` meets all these rules."""
    numbers = [rule.number for rule in rules]
    beside = [math.nextafter(k, way) for k in numbers for way in (-math.inf, math.inf)]
    return any(
        least <= value <= most and all(rule.holds(value) for rule in rules)
        for value in (least, most, *numbers, *beside)
    )
