"""Keeps Python's garbage collector in the main thread while a job runs.

The collector runs in whichever thread happens to allocate. In ours it would destroy the Qt objects
of closed widgets and removed layers there, which can deadlock with the main thread.
"""

import gc
from concurrent.futures import Future
from functools import cache

from qtpy.QtCore import QTimer

_INTERVAL_MS = 200  # often enough that a long job's garbage does not pile up


class Collector:
    def __init__(self) -> None:
        self._last: Future | None = None
        self._timer = QTimer()
        self._timer.timeout.connect(self._tick)

    def pause(self) -> None:
        """Call before a job is submitted. A collector that the user turned off stays off."""
        if gc.isenabled():
            gc.disable()
            self._timer.start(_INTERVAL_MS)

    def resume_after(self, job: Future) -> None:
        """Jobs run in order, so the thread is idle once the last one is done."""
        self._last = job

    def _tick(self) -> None:
        if self._last is not None and not self._last.done():
            gc.collect(1)
            return
        self._last = None
        self._timer.stop()
        gc.enable()


collector = cache(Collector)
"""The process's one `Collector`, made when there is a Qt application."""
