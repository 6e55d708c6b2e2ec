"""How far compiling has come, for whoever has to wait for it. This loads no numba."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

FIRST_OUTLINE = 29
"""About how many kernels a first outline needs."""

Listener = Callable[[str], None]
"""Hears the name of each kernel, in the thread that is about to compile it."""

listeners: list[Listener] = []
_begun: set[str] = set()


def tell(name: str) -> None:
    """A kernel is being compiled, here or in a process that this one waits for."""
    _begun.add(name)
    for listener in list(listeners):
        listener(name)


def count() -> tuple[int, int]:
    """How many kernels were begun, and of about how many."""
    return len(_begun), max(FIRST_OUTLINE, len(_begun) + 1)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    listeners.append(listener)
    try:
        yield
    finally:
        listeners.remove(listener)
