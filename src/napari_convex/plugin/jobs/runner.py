"""One background thread for all solving. Only the newest request is heard from."""

import time
from collections.abc import Callable, Generator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from threading import Event
from typing import Any

import numpy as np
from qtpy.QtCore import QCoreApplication, QObject, Qt, Signal

from ...core.runs import complete
from ...kernels import progress
from .collector import collector

Job = Callable[[Event], Any]
"""Returns its result, and ends early once the event is set. A generator yields news on the way.
It touches no layer."""

_NEWS_INTERVAL = 1 / 30
"""Seconds. The screen would show news no more often."""
# Shared by all widgets, so that a closed one's last job ends before a new one's first begins.
# napari's own workers swap the process's warning handler, and hang on a RuntimeError.
_THREAD = ThreadPoolExecutor(1, thread_name_prefix="napari-convex")


@dataclass(eq=False)
class Task:
    title: str
    job: Job
    on_done: Callable[[Any], None]
    on_news: Callable[[Any], None] | None = None
    """Takes what the job yields, which is otherwise its progress."""
    writes: bool = False
    """Whether it ends in a change of the user's work, so that no other request may replace it."""
    keeps: bool = False
    """Whether Cancel keeps what was finished."""
    on_refusal: Callable[[ValueError], None] | None = None
    """Takes a ValueError that would otherwise be shown as an error."""
    stop: Event = field(default_factory=Event)


class Later(QObject):
    """Calls `action` once after a burst of requests, before napari draws its next frame."""

    _due = Signal()

    def __init__(self, parent: Any, action: Callable[[], None]) -> None:
        super().__init__(parent)
        self._action, self.pending = action, False
        self._due.connect(self._call, Qt.ConnectionType.QueuedConnection)

    def start(self) -> None:
        if not self.pending:
            self.pending = True
            self._due.emit()

    def stop(self) -> None:
        self.pending = False

    def _call(self) -> None:
        if self.pending:
            self.pending = False
            self._action()


class Runner(QObject):
    changed = Signal()
    """A task began or ended."""
    called = Signal(object, object)
    """A task's callback and its argument, in the main thread."""
    failed = Signal(object)
    progressed = Signal(int, int, bool)
    """How much is done, of how much, and whether that counts the kernels that are compiled."""
    _posted = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self.task: Task | None = None
        self._future: Future = Future()
        self._future.set_result(None)
        self._posted.connect(self._receive, Qt.ConnectionType.QueuedConnection)
        application: Any = QCoreApplication.instance()
        if application is not None:
            application.aboutToQuit.connect(self._drop_preview)

    @property
    def writing(self) -> bool:
        return self.task is not None and self.task.writes

    @property
    def working(self) -> bool:
        """Whether the thread is busy, if only with a task that was abandoned."""
        return not self._future.done()

    def start(self, task: Task) -> None:
        if self.task is not None:
            self.task.stop.set()
        self.task = task
        self._future = collector().submit(_THREAD, lambda: self._work(task))
        self.changed.emit()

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

    def linger(self, seconds: float) -> None:
        """Wait a moment for the task, so that a quick result is drawn in napari's next frame."""
        if self.task is not None and wait([self._future], seconds).done:
            self._receive(self._future.result())

    def _drop_preview(self) -> None:
        """Python's exit waits for the thread, which may be waiting for kernels."""
        if not self.writing:
            self.forget()

    def _work(self, task: Task) -> tuple:
        def compiling(_name: str) -> None:
            self._posted.emit((task, self._advance, (*progress.count(), True)))

        try:
            with progress.listening(compiling):
                outcome = self._run(task) if task is self.task else None
        except Exception as error:
            outcome = error
        self._posted.emit((task, None, outcome))
        return task, None, outcome

    def _run(self, task: Task) -> Any:
        told = time.monotonic()

        def tell(news: Any) -> None:
            nonlocal told
            if time.monotonic() - told >= _NEWS_INTERVAL:
                told = time.monotonic()
                self._posted.emit((task, task.on_news or self._advance, news))

        with np.errstate(all="ignore"):
            outcome = task.job(task.stop)
            return complete(outcome, tell) if isinstance(outcome, Generator) else outcome

    def _advance(self, news: tuple) -> None:
        self.progressed.emit(*(*news, False)[:3])

    def _receive(self, message: tuple) -> None:
        task, callback, value = message
        if self.task is None or task is not self.task:
            return
        if callback is not None:
            self.called.emit(callback, value)
            return
        self.task = None
        if isinstance(value, ValueError) and task.on_refusal is not None:
            self.called.emit(task.on_refusal, value)
        elif isinstance(value, Exception):
            self.failed.emit(value)
        else:
            self.called.emit(task.on_done, value)
        self.changed.emit()
