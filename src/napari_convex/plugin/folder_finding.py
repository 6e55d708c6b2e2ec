"""Find all in the rest: a folder's images are segmented while the user works on."""

import os
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from threading import Event
from typing import Any

from qtpy.QtWidgets import QProgressBar

from ..batch import learning, rest
from ..batch.folder import Folder, Item, State
from ..batch.messages import count, listed
from . import partners
from .lane import Lane
from .workspace import Workspace


def scope_of(space: Workspace) -> dict[str, Any]:
    """The options under which the engine works as the widget is set to."""
    document = space.document()
    scope: dict[str, Any] = (
        {"per_slice": not space.volume, "volume": False} if "Z" in document.axes else {}
    )
    scope |= partners.scope_of(document)
    if len(space.channels) < 2:  # nothing to choose from, so a batch's choice stands
        return scope
    return scope | {"segment_on": ",".join(map(str, document.segment_on)) or None}


class FolderFinding:
    def __init__(
        self,
        space: Workspace,
        bar: QProgressBar,
        on_found: Callable[[Item], None],
        on_end: Callable[[], None],
    ) -> None:
        self._space, self._bar, self._on_found, self._on_end = space, bar, on_found, on_end
        self._lane, self._stop = Lane(), Event()

    @property
    def idle(self) -> bool:
        return self._lane.idle

    def start(self, folder: Folder, corrected: list[learning.Pair], scope: dict[str, Any]) -> None:
        """Segment the images that have no results, or outdated ones."""
        space, lane, stop = self._space, self._lane, Event()
        self._stop, settings, model = stop, space.settings, space.model
        threads = max((os.cpu_count() or 1) - 1, 1)  # one core stays with the viewer

        def job() -> str:
            options, total, how = rest.plan(folder, model, corrected, scope)
            lane.post(partial(self._bar.setRange, 0, total))
            for done, item in enumerate(folder.find(settings, stop, threads, **options), 1):
                lane.post(partial(self._bar.setValue, done))
                lane.post(partial(space.attempt, self._on_found, item))
            return how

        self._bar.setRange(0, 0)
        self._bar.setValue(0)
        lane.run(job, partial(self._end, folder))

    def cancel(self) -> None:
        self._stop.set()

    def wait(self) -> None:
        self._lane.finish()

    def _end(self, folder: Folder, future: Future) -> None:
        odd = [item.title for item in folder.compare()]
        self._on_end()
        found, failed = (len(folder.having(k)) for k in (State.FOUND, State.FAILED))
        how = "" if future.exception() else future.result()
        text = "Cancelled. " * self._stop.is_set()
        text += f"Objects are found in {count(found, 'image')}{how}."
        text += f" {failed} failed: see the list." * bool(failed)
        text += f" Look at {listed(odd, 3)}: the list says why." * bool(odd)
        self._space.say(f"{text} Press J to review them.", "note" if failed or odd else "hint")
        self._space.attempt(future.result)
