"""Long work is a generator that yields its progress and returns its outcome."""

from collections.abc import Callable, Generator
from typing import Any, TypeVar

_Outcome = TypeVar("_Outcome")


def complete(run: Generator[Any, None, _Outcome], on_news: Callable = lambda _: None) -> _Outcome:
    """Take a run to its end."""
    while True:
        try:
            news = next(run)
        except StopIteration as end:
            return end.value
        on_news(news)
