"""One background thread for all solving. Only the newest request is heard from."""

import time
from collections.abc import Callable, Generator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from threading import Event
from typing import Any

import numpy as np
from qtpy.QtCore import QObject, Qt, Signal

Job = Callable[[Event], Generator[Any, None, Any]]
"""Yields news, returns its result, and ends early once the event is set. It touches no layer."""

_NEWS_INTERVAL = 1 / 30
# Shared by all widgets, so that a closed one's last job ends before a new one's first begins.
# napari's own workers swap the process's warning handler, and hang on a RuntimeError.
_THREAD = ThreadPoolExecutor(1, thread_name_prefix="napari-convex")


@dataclass(eq=False)
class Task:
    title: str
    job: Job
    on_done: Callable[[Any], None]
    on_news: Callable[[Any], None] = lambda news: None
    writes: bool = False
    """Whether it ends in a change of the user's work, so that no other request may replace it."""
    keeps: bool = False
    """Whether Cancel keeps what was finished."""
    stop: Event = field(default_factory=Event)


class Runner(QObject):
    changed = Signal()
    """A task began or ended."""
    called = Signal(object, object)
    """A task's callback and its argument, in the main thread."""
    failed = Signal(object)
    _posted = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self.task: Task | None = None
        self._posted.connect(self._receive, Qt.ConnectionType.QueuedConnection)

    @property
    def writing(self) -> bool:
        return self.task is not None and self.task.writes

    def start(self, task: Task) -> None:
        if self.task is not None:
            self.task.stop.set()
        self.task = task
        self.changed.emit()
        _THREAD.submit(self._work, task)

    def cancel(self) -> None:
        if self.task is not None and self.task.keeps:
            self.task.stop.set()
        else:
            self.abandon()

    def abandon(self) -> None:
        """Stop the task and discard whatever it still reports."""
        if self.task is not None:
            self.task.stop.set()
            self.task = None
            self.changed.emit()

    def forget(self) -> None:
        """Abandon in silence, because those who listen are gone."""
        self.blockSignals(True)
        self.abandon()

    def _work(self, task: Task) -> None:
        if task is not self.task:
            return
        told = time.monotonic()
        try:
            with np.errstate(all="ignore"):
                steps = task.job(task.stop)
                while True:
                    news = next(steps)
                    if time.monotonic() - told > _NEWS_INTERVAL:
                        told = time.monotonic()
                        self._posted.emit((task, task.on_news, news))
        except StopIteration as end:
            self._posted.emit((task, None, end.value))
        except Exception as error:
            self._posted.emit((task, None, error))

    def _receive(self, message: tuple) -> None:
        task, callback, value = message
        if task is not self.task:
            return
        if callback is not None:
            self.called.emit(callback, value)
            return
        self.task = None
        if isinstance(value, Exception):
            self.failed.emit(value)
        else:
            self.called.emit(task.on_done, value)
        self.changed.emit()
