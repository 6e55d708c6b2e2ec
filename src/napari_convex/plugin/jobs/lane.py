"""A thread for long jobs that go on while the user works: saving, a folder's run, training."""

import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from threading import Event
from typing import Any

from qtpy.QtCore import QObject, Qt, Signal

from .collector import collector

_REPORT_SECONDS = 1.0
"""Showing progress repaints the window, which without a graphics card takes from the job."""


class Lane(QObject):
    """One thread whose jobs run in order, and are heard from in the main thread."""

    changed = Signal()
    """A job began, ended or got further."""
    _posted = Signal(object)

    def __init__(self, title: str = "") -> None:
        super().__init__()
        self.title, self.stop, self.progress = title, Event(), (0, 0)
        self._reported = 0.0
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="napari-convex-lane")
        self._jobs: dict[Future, Callable[[Future], None]] = {}
        self._posted.connect(self._call, Qt.ConnectionType.QueuedConnection)

    @property
    def idle(self) -> bool:
        return not self._jobs

    def run(self, job: Callable[[], Any], done: Callable[[Future], None]) -> None:
        self.stop.clear()
        self.progress = 0, 0
        future = collector().submit(self._thread, job)
        self._jobs[future] = done
        future.add_done_callback(lambda _: self.post(self._deliver))
        self.changed.emit()

    def report(self, done: int, total: int) -> None:
        """From a job, tell how far it is."""
        self.progress = done, total
        if done == total or time.monotonic() > self._reported + _REPORT_SECONDS:
            self._reported = time.monotonic()
            self.post(self.changed.emit)

    def post(self, action: Callable[[], None]) -> None:
        """From a job, have something done in the main thread."""
        self._posted.emit(action)

    def finish(self) -> None:
        """Wait for every job, also for those that their ends start."""
        while self._jobs:
            wait(self._jobs)
            self._deliver()

    def _call(self, action: Callable[[], None]) -> None:
        action()

    def _deliver(self) -> None:
        while self._jobs and (future := next(iter(self._jobs))).done():
            self._jobs.pop(future)(future)
            self.changed.emit()
