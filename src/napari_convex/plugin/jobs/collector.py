"""Keeps Python's garbage collector in the main thread while a job runs.

The collector runs in whichever thread happens to allocate. In ours it would destroy the Qt objects
of closed widgets and removed layers there, which can deadlock with the main thread.
"""

import gc
from collections.abc import Callable
from concurrent.futures import Executor, Future
from functools import cache
from typing import Any

from qtpy.QtCore import QTimer

_INTERVAL_MS = 200  # often enough that a long job's garbage does not pile up


class Collector:
    def __init__(self) -> None:
        self._jobs: list[Future] = []
        self._timer = QTimer()
        self._timer.timeout.connect(self._tick)

    def submit(self, thread: Executor, job: Callable[[], Any]) -> Future:
        """Start a job. A collector that the user turned off stays off."""
        if gc.isenabled():
            gc.disable()
            self._timer.start(_INTERVAL_MS)
        self._jobs = [*self._running(), thread.submit(job)]
        return self._jobs[-1]

    def _running(self) -> list[Future]:
        return [job for job in self._jobs if not job.done()]

    def _tick(self) -> None:
        self._jobs = self._running()
        if self._jobs:
            gc.collect(1)
        else:
            self._timer.stop()
            gc.enable()


collector = cache(Collector)
"""The process's one `Collector`, made when there is a Qt application."""
