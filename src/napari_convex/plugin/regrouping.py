"""Delete, merge and split finished objects, each as one undo step."""

from collections.abc import Callable, Sequence
from functools import partial
from threading import Event

import numpy as np

from ..document import regroup
from ..document.document import Document
from ..document.entry import Entry, Labelled
from .runner import Task
from .workspace import Workspace

Then = Callable[[list[Labelled]], None]
"""Gets the new objects."""


def delete(space: Workspace, entries: Sequence[Labelled]) -> None:
    space.require_idle()
    mirror = space.open_mirror()
    mirror.write([], [entry.key for entry in entries])
    mirror.reject(entries)
    labels = {entry.id for entry in entries}
    if len(labels) == 1:
        space.say(f"Object {labels.pop()} is deleted. Undo brings it back.")
    else:
        space.say(f"{len(entries)} objects are deleted. Undo brings them back.")


def merge(space: Workspace, parts: Sequence[Labelled], then: Then) -> None:
    solve = partial(regroup.merge, parts=parts)
    _replace(space, "Merging", parts, solve, f"{len(parts)} objects are merged into", then)


def split(space: Workspace, whole: Labelled, points: np.ndarray, line: bool, then: Then) -> None:
    way, label = (
        regroup.split_along if line else regroup.split_between,
        space.open_mirror().next_label(),
    )
    told = f"Object {whole.id} is split into"
    _replace(space, "Splitting", [whole], lambda work: way(work, whole, points, label), told, then)


def _replace(
    space: Workspace,
    title: str,
    old: Sequence[Labelled],
    solve: Callable[[Document], list[Entry]],
    told: str,
    then: Then,
) -> None:
    document, mirror = space.document(), space.open_mirror()

    def done(new: list[Labelled]) -> None:
        now = {entry.key: entry.result for entry in mirror.entries()}
        if any(now.get(entry.key) is not entry.result for entry in old) or any(
            entry.key in now.keys() - {one.key for one in old} for entry in new
        ):
            raise ValueError("The objects changed meanwhile, so nothing is done. Try again.")
        if len(placed := mirror.write(new, [entry.key for entry in old])) < len(new):
            mirror.undo()
            raise ValueError("The result would lie on other objects. Merge or delete those first.")
        space.say(f"{told} {' and '.join(str(one.id) for one in placed)}. Undo takes it back.")
        then(placed)

    def job(_stop: Event) -> list[Labelled]:
        """The new objects give way to each other here, and to the old ones when written."""
        return document.measure(document.accept_all(solve(document)).objects)

    space.run(Task(title, job, done, writes=True))
