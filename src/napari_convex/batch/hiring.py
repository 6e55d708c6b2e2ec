"""How a job comes by the workers among whom it splits a slide."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, NamedTuple


class Workers(NamedTuple):
    submit: Callable[..., Any]
    """Takes a function and its arguments, and returns a future."""
    number: int


Hire = Callable[[], AbstractContextManager[Workers]]


class HandedBack(Exception):
    """The image is a slide, and too much for the one worker that was given it."""


def hand_back() -> AbstractContextManager[Workers]:
    """What a batch's worker does in place of hiring others."""
    raise HandedBack
