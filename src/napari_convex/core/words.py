"""Numbers and lists as messages give them."""

from collections.abc import Sequence

_NAMED = 20  # more would push the rest of a message off the screen


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listed(names: Sequence[str], most: int = _NAMED) -> str:
    return ", ".join(names[:most]) + f" and {len(names) - most:,} more" * (len(names) > most)
