"""Runs commands on a document, and keeps the one undo log. Every front edits through it."""

from collections import deque
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from ..core.runs import complete
from .document import Document
from .entry import Labelled
from .store import Store

_UNDO_STEPS = 200


@dataclass(frozen=True, eq=False)
class Change:
    """What a command made of a document. The command itself changes nothing."""

    before: Document
    after: Document
    objects: Sequence[Labelled] = ()
    """The objects that it made or altered, in the order in which it made them."""
    message: str = ""
    """What happened, and what the user can do next."""
    warns: bool = False
    """Whether the message tells of something that did not go as asked."""


class SoFar(NamedTuple):
    """The progress of a command whose objects are worth showing before it ends."""

    done: int
    total: int
    change: Change


Progress = Generator[Any, None, Change]
"""A slow command, which yields its progress."""


class State(NamedTuple):
    """What commands change, and undo brings back."""

    objects: Store
    rejected: Store

    @classmethod
    def of(cls, document: Document) -> "State":
        return cls(document.objects, document.rejected)

    def differs(self, other: "State") -> bool:
        return any(any(a.since(b)) for a, b in zip(self, other, strict=True))


class Editor:
    def __init__(self, document: Document) -> None:
        self.document, self.saved = document, State.of(document)
        self.listeners: list[Callable[[], None]] = []
        """Each is called after the objects have changed."""
        self._past: deque[State] = deque(maxlen=_UNDO_STEPS)
        self._future: deque[State] = deque()

    @property
    def state(self) -> State:
        return State.of(self.document)

    @property
    def unsaved(self) -> bool:
        """Whether there is work, and it differs from the state that was last `saved`."""
        return any(self.state) and self.state.differs(self.saved)

    def run(
        self, command: Change | Progress, report: Callable[[Any], None] = lambda news: None
    ) -> Change:
        """Finish a command here and now, and commit it."""
        return self.commit(command if isinstance(command, Change) else complete(command, report))

    def commit(self, change: Change, continues: bool = False) -> Change:
        """Make a change one undo step, or part of the last if it `continues` that.

        Other edits may have been made while it was worked out.
        """
        before, after, now = State.of(change.before), State.of(change.after), self.state
        if now != before:
            after = State(*map(_carried_over, before, after, now))
        if after.differs(now):
            self._past.extend([] if continues and self._past else [now])
            self._future.clear()
            self._show(after)
        return change

    def undo(self, redo: bool = False) -> bool:
        """Whether there was a step to take."""
        source, target = (self._future, self._past) if redo else (self._past, self._future)
        if not source:
            return False
        target.append(self.state)
        self._show(source.pop())
        return True

    def open(self, state: State) -> None:
        """Start from saved objects, with an empty undo log."""
        self._past.clear()
        self._future.clear()
        self.saved = state
        self._show(state)

    def describe(self, image: Document) -> Document:
        """Take all but the objects from another document: its pixels, calibration and settings."""
        self.document = replace(image, **self.state._asdict())
        return self.document

    def _show(self, state: State) -> None:
        self.document = replace(self.document, **state._asdict())
        for listener in list(self.listeners):
            listener()


def _carried_over(before: Store, after: Store, now: Store) -> Store:
    """Make the step from `before` to `after` in a later store, unless the two collide."""
    removed, added = after.since(before)
    rest = now.changed(removed)
    if any(now.get(one.key) is not one for one in removed) or any(
        rest.get(one.key) or rest.labels_under(one)[one.piece].any() for one in added
    ):
        raise ValueError("The objects were edited meanwhile, so nothing is done. Try again.")
    return rest.changed(added=added)
