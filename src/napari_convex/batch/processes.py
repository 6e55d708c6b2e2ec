"""Processes that start afresh on every system, and end with the one that started them."""

import multiprocessing
import os
import signal
import sys
import threading
import traceback
from collections.abc import Callable, Generator
from concurrent.futures import CancelledError
from multiprocessing.context import SpawnProcess
from types import ModuleType
from typing import Any, TypeVar

from ..core.runs import complete

_Outcome = TypeVar("_Outcome")
_POLL_SECONDS = 0.1
_starting = threading.Lock()


class Process(SpawnProcess):
    defaults: tuple[tuple[str, str], ...] = ()
    """Environment variables that it gets, unless the user has set them."""

    def start(self) -> None:
        """Hide the caller's script, which the new process would otherwise run again."""
        with _starting:
            unset = {name: value for name, value in self.defaults if name not in os.environ}
            os.environ.update(unset)
            script, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
            try:
                super().start()
            finally:
                sys.modules["__main__"] = script
                for name in unset:
                    del os.environ[name]

    def run(self) -> None:
        """Leave Ctrl+C to the parent, and end with it, lest an orphan write into a resumed run."""

        def end_with(parent: Any) -> None:
            parent.join()
            os._exit(1)

        signal.signal(signal.SIGINT, signal.SIG_IGN)
        parent = multiprocessing.parent_process()
        threading.Thread(target=end_with, args=[parent], daemon=True).start()
        super().run()


def complete_apart(
    start: Callable[[], Generator[Any, None, _Outcome]],
    on_news: Callable[[Any], Any],
    stop: threading.Event,
) -> _Outcome:
    """Like `complete(start(), on_news)`, in a process of its own. `start` must be picklable.

    Setting `stop` kills the process at once and raises `CancelledError`.
    """
    ours, theirs = multiprocessing.Pipe()
    with theirs:
        (process := Process(target=_serve, args=[theirs], daemon=True)).start()
    try:
        ours.send(start)
        while not stop.is_set():
            if ours.poll(_POLL_SECONDS):
                kind, value = ours.recv()
                if kind != "news":
                    break
                on_news(value)
        else:
            raise CancelledError
    except (EOFError, ConnectionError):
        raise ValueError(
            "The process that did the work died, most likely for want of memory. Close other "
            "programs or use fewer images, and try again."
        ) from None
    finally:
        process.kill()
        process.join()
        ours.close()
    if kind == "error":
        raise value
    return value


def _serve(pipe: Any) -> None:
    try:
        outcome = complete(pipe.recv()(), lambda news: pipe.send(("news", news)))
    except Exception as error:
        error.add_note(traceback.format_exc())  # a traceback is not pickled
        pipe.send(("error", error))
    else:
        pipe.send(("outcome", outcome))
