"""Long work is a generator that yields its progress and returns its outcome."""

import os
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import islice
from typing import Any, TypeVar

_Outcome = TypeVar("_Outcome")
_MOST_THREADS = 4
"""The Python around each object holds the GIL, so more gain nothing."""


def complete(run: Generator[Any, None, _Outcome], on_news: Callable = lambda _: None) -> _Outcome:
    """Take a run to its end."""
    while True:
        try:
            news = next(run)
        except StopIteration as end:
            return end.value
        on_news(news)


def retold(
    run: Generator[Any, None, Any],
    tell: Callable[[Any], Any],
    stopped: Callable[[], bool] = lambda: False,
) -> Generator[Any, None, Any]:
    """A run as part of a longer one, whose progress `tell` gives. None once it is `stopped`."""
    while not stopped():
        try:
            news = next(run)
        except StopIteration as end:
            return end.value
        yield tell(news)
    return None


def usual_threads() -> int:
    return min(os.cpu_count() or 1, _MOST_THREADS)


def in_threads(work: Callable[[Any], Any], items: Iterable[Any], workers: int) -> Iterator[Any]:
    """`map`, with only a few items ahead of the caller, so that stopping is prompt."""
    if workers == 1:
        yield from map(work, items)
        return
    pool, waiting = ThreadPoolExecutor(workers, "napari-convex"), iter(items)
    try:
        running: deque[Future] = deque(pool.submit(work, n) for n in islice(waiting, 2 * workers))
        while running:
            running.extend(pool.submit(work, n) for n in islice(waiting, 1))
            yield running.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
