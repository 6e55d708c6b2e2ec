"""The line that says what to do next, and the progress bar with its Cancel button."""

from collections.abc import Callable
from typing import Any

from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import QLabel, QProgressBar

from ..jobs.lane import Lane
from ..jobs.runner import Task
from ..workspace import Workspace
from .controls import button, column, row

_BARS = {"hint": "#2a8fdd", "note": "#e3a008", "error": "#e5484d"}
_COMPILING = (
    "Compiling the solver, which is needed once after an installation. You can draw meanwhile."
)


def _paragraph() -> QLabel:
    label = QLabel()
    label.setWordWrap(True)
    label.setTextFormat(Qt.TextFormat.PlainText)  # messages quote layer and file names
    return label


class Status:
    def __init__(self, space: Workspace) -> None:
        self._space, self.text, self.kind = space, "", "hint"
        self.message = _paragraph()
        self.message.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.message.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.message.setMinimumHeight(4 * self.message.fontMetrics().lineSpacing())
        self.bar, self.note = QProgressBar(), _paragraph()
        self.note.setText(_COMPILING)
        self.cancel = button(space, "Cancel", "Stop. What is finished is kept.", self._cancel)
        self.progress = column(row(self.bar, self.cancel), self.note)
        self.native = self.message
        self._counts: tuple[Any, int, int, bool] = None, 0, 0, False
        # New text lays the dock out anew, which should not hold up the outline's frame.
        self._soon = self._timer(60, self._show)
        # Most runs end within a blink, and a bar for them would only flicker.
        self._slow = self._timer(250, self.refresh)
        space.said.connect(self.say)
        space.runner.progressed.connect(self._advance)
        space.runner.changed.connect(self._slow.start)

    def say(self, text: str, kind: str) -> None:
        self.text, self.kind = text, kind
        if not self._soon.isActive():
            self._soon.start()

    def _show(self) -> None:
        self.message.setText(self.text)
        style = f"QLabel {{ border-left: 4px solid {_BARS[self.kind]}; padding-left: 4px; }}"
        if style != self.message.styleSheet():
            self.message.setStyleSheet(style)

    def _timer(self, milliseconds: int, action: Callable[[], None]) -> QTimer:
        timer = QTimer(self.native)
        timer.setSingleShot(True)
        timer.setInterval(milliseconds)
        timer.timeout.connect(action)
        return timer

    def refresh(self) -> None:
        """Show the progress of the present request, or else of a long job."""
        task, lane = self._task(), self._lane()
        done, total, compiling = self._counts[1:] if self._counts[0] is task else (0, 0, False)
        if not task and lane:
            (done, total), compiling = lane.progress, False
        self.bar.setRange(
            0, total or 1
        )  # Qt's busy animation repaints the canvas, and slows the job
        self.bar.setValue(done)
        self.bar.setFormat(f"{job.title}: %p %" if (job := task or lane) else "")
        self.note.setVisible(compiling)
        self.progress.setVisible(job is not None)

    def _task(self) -> Task | None:
        return None if self._slow.isActive() else self._space.runner.task

    def _lane(self) -> Lane | None:
        return next((lane for lane in self._space.lanes if lane.title and not lane.idle), None)

    def _advance(self, done: int, total: int, compiling: bool) -> None:
        self._counts = self._space.runner.task, done, total, compiling
        self.refresh()

    def _cancel(self) -> None:
        runner = self._space.runner
        if not self._task() and (lane := self._lane()):
            lane.stop.set()
            return
        runner.cancel()
        self._space.say("Stopping…" if runner.task else "Cancelled.", "note")
