"""The line that says what to do next, and the progress bar with its Cancel button."""

from collections.abc import Callable

from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import QLabel, QProgressBar

from .controls import button, column, row
from .workspace import Workspace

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
        self.message.setMinimumHeight(3 * self.message.fontMetrics().lineSpacing())
        self.bar, self._waiting = QProgressBar(), _paragraph()
        self._waiting.setText(_COMPILING)
        self.cancel = button(space, "Cancel", "Stop. Finished objects are kept.", self._cancel)
        self._progress = column(row(self.bar, self.cancel), self._waiting)
        self._progress.hide()
        self.native = column(self.message, self._progress)
        # New text lays the dock out anew, which should not hold up the outline's frame.
        self._soon = self._timer(60, self._show)
        # Most runs end within a blink, and a bar for them would only flicker.
        self._slow = self._timer(250, self._progress.show)
        space.said.connect(self.say)
        space.progressed.connect(self._advance)
        space.runner.compiling.connect(self._on_compiling)
        space.runner.changed.connect(self._on_task)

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

    def _on_task(self) -> None:
        self._waiting.hide()
        if self._space.runner.task is None:
            self._slow.stop()
            self._progress.hide()
            return
        self.bar.setRange(0, 0)
        self._slow.start()

    def _advance(self, done: int, total: int) -> None:
        self._count(done, total)
        self._waiting.hide()

    def _on_compiling(self, done: int, total: int) -> None:
        self._count(done, total)
        self._waiting.show()

    def _count(self, done: int, total: int) -> None:
        self.bar.setRange(0, total)
        self.bar.setValue(done)

    def _cancel(self) -> None:
        self._space.runner.cancel()
        self._space.say("Stopping…" if self._space.runner.task else "Cancelled.", "note")
