"""Saves a folder's work in the background."""

from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, NamedTuple

from qtpy.QtCore import QObject, QTimer, Signal

from ..batch.folder import Folder, Item
from ..document.document import Document
from ..document.entry import Labelled
from ..document.work import work_of
from .lane import Lane

_QUIET_MS = 2000
"""Labels, tables and pictures take long to write, so they wait for a pause in the work."""


class Change(NamedTuple):
    item: Item
    document: Document
    rejected: list[Labelled]
    found: bool
    """Whether the objects are just what Find all gave, with nothing of the user's."""


class Saver(QObject):
    """The work itself is saved at once, and the files that follow from it in the next pause."""

    changed = Signal()
    """Something was saved, or could not be."""
    tabled = Signal(object)
    """The folder's table, as it now is on the disk."""
    failed = Signal(object)

    def __init__(self, folder: Folder, at_work: Callable[[], bool]) -> None:
        super().__init__()
        self.folder, self._at_work = folder, at_work
        self.waiting: Change | None = None
        """The newest work, until it is on the disk."""
        self.error: Exception | None = None
        self.complete = False
        """Whether every file of the folder is up to date."""
        self._saving, self._writing, self._again = Lane(), Lane(), False
        self._pause = QTimer(self)
        self._pause.setSingleShot(True)
        self._pause.timeout.connect(self._on_pause)

    @property
    def idle(self) -> bool:
        return self._saving.idle and self._writing.idle and not self._pause.isActive()

    def save(self, change: Change) -> None:
        self.waiting, self.complete = change, False
        if self._saving.idle:
            self._save()
        self.changed.emit()

    def flush(self) -> None:
        """Return once the work is on the disk, or has failed once more to get there."""
        if self._saving.idle:
            self._save()
        self._saving.finish()

    def finish(self) -> None:
        """Return once all files are written."""
        self.flush()
        if not self.complete:
            self.write()
        self._writing.finish()
        self._pause.stop()

    def write(self) -> None:
        """Bring the result files and the table up to date."""

        def job() -> tuple[bool, Any, Exception | None]:
            try:
                return self.folder.complete(), self.folder.table(), None
            except (OSError, ValueError) as error:
                return False, self.folder.table(), error

        self._pause.stop()
        self.complete, self._again = False, not self._writing.idle
        if not self._again:
            self._writing.run(job, self._written)

    def _save(self) -> None:
        if (saving := self.waiting) is None:
            return
        item, document, rejected, found = saving

        def job() -> None:
            self.folder.save(item, work_of(document, rejected), found)

        def done(future: Future) -> None:
            self._report(future.exception())
            if self.waiting is not saving:
                self._save()
            elif self.error is None:
                self.waiting = None
                self._pause.start(_QUIET_MS)
            self.changed.emit()

        self._saving.run(job, done)

    def _on_pause(self) -> None:
        self._pause.start(_QUIET_MS) if self._at_work() else self.write()

    def _written(self, future: Future) -> None:
        error = future.exception()
        whole, table, error = (False, None, error) if error else future.result()
        if self.waiting is None:
            self._report(error)
            self.complete = whole and not self._pause.isActive()
        if table is not None and (whole or (error and len(table))):
            self.tabled.emit(table)
        if self._again:
            self.write()
        self.changed.emit()

    def _report(self, error: Any) -> None:
        self.error = error
        if error is not None:
            self.failed.emit(error)
