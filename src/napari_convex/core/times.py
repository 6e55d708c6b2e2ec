"""The time between two frames. It is kept in minutes, whatever unit it came in."""

import math
import re
from typing import Any

_MINUTES = {
    "ns nanosecond": 1e-9 / 60,
    "us µs μs microsecond": 1e-6 / 60,
    "ms msec millisecond": 1e-3 / 60,
    "s sec second": 1 / 60,
    "min minute": 1.0,
    "h hr hour": 60.0,
    "d day": 1440.0,
}


def minutes(length: Any, unit: Any) -> float | None:
    """None unless it is a positive length in a known unit."""
    word = str(unit).strip().lower()
    factors = (
        k
        for names, k in _MINUTES.items()
        if {word, word[:-1] * (word[-1:] == "s")} & {*names.split()}
    )
    try:
        value = float(str(length).replace(",", ".")) * next(factors, math.nan)
    except ValueError:
        return None
    return float(f"{value:.12g}") if 0 < value < math.inf else None


def parse_interval(text: str) -> float:
    """Read what was typed, such as "5 min" or "0,5 s"."""
    parts = re.fullmatch(r"\s*([\d.,]+(?:e-?\d+)?)\s*(\w+)\s*", text)
    if not (value := parts and minutes(*parts.groups())):
        raise ValueError(
            f"The frame interval is '{text}'. Give a positive number and then ms, s, min or h, as "
            "in 5 min."
        )
    return value
