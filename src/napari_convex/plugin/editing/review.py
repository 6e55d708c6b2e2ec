"""Going through what nobody has checked: doubtful links and divisions, and then the objects."""

from typing import Any

from ...document import commands, links
from ...document.entry import BY_HAND, Labelled
from ...tracking.tables import doubts
from ..workspace import Workspace
from .actions import Actions
from .folder import FolderWork


class Review:
    def __init__(self, space: Workspace, folder: FolderWork, actions: Actions) -> None:
        self._space, self._folder, self._actions = space, folder, actions
        self._order: list[tuple[Any, int, int | None]] = []
        """An image, which is a folder's item or a layer; a label; and for a link, its frame."""
        self._at = -1
        self._shown: Labelled | None = None

    def restart(self) -> None:
        self._order, self._at, self._shown = [], -1, None

    def step(self, by: int = 1) -> None:
        """Go to the next object. That marks the last one as checked, if it is still selected."""
        space, folder = self._space, self._folder
        here = folder.current if folder.in_use else space.image
        if self._order and not folder.in_use and self._order[0][0] is not here:
            self.restart()
        if by > 0 and self._at >= 0 and self._order[self._at][0] is here:
            self._keep(*self._order[self._at][1:])
        if not self._order:
            self._order = folder.unchecked() if folder.in_use else self._unchecked()
        while 0 <= self._at + by < len(self._order):
            image, label, frame = self._order[self._at + by]
            if folder.in_use and not folder.reach(image):
                return
            self._at += by
            frames = space.document().objects.frames(label)
            one = _least_confident(frames) if frame is None else _on(frames, frame)
            if one and not (by > 0 and (one.checked if frame is None else one.link == BY_HAND)):
                self._actions.go_to(one)
                self._shown, what = (
                    one,
                    _about_object(one) if frame is None else _about_link(one, frames),
                )
                space.say(f"{self._at + 1:,} of {len(self._order):,}: {what}")
                return
        space.say("That was the first object." if by < 0 else "Every object is checked.", "note")
        if by > 0:
            self.restart()

    def _keep(self, label: int, frame: int | None) -> None:
        space = self._space
        if frame is not None:
            if self._shown in space.selection:  # and so it has not been changed meanwhile
                space.do(links.confirm, self._shown)
        elif any(one.id == label for one in space.selection):
            space.do(commands.check, space.document().objects.frames(label))

    def _unchecked(self) -> list[tuple[Any, int, int | None]]:
        import pandas as pd

        image, objects = self._space.image, list(self._space.document().objects)
        tracked = [(k.id, _frame(k), k.parent, k.link) for k in objects if k.link is not None]
        rows = doubts(pd.DataFrame(tracked, columns=["label", "frame", "parent", "link_certainty"]))
        objects = sorted((k for k in objects if not k.checked), key=lambda k: k.result.confidence)
        return [
            *((image, int(row.label), int(row.frame)) for row in rows.itertuples()),
            *((image, label, None) for label in dict.fromkeys(one.id for one in objects)),
        ]


def _frame(one: Labelled) -> int | None:
    return None if one.followed_along is None else one.plane[one.followed_along]


def _on(frames: list[Labelled], frame: int) -> Labelled | None:
    return next((one for one in frames if _frame(one) == frame), None)


def _least_confident(frames: list[Labelled]) -> Labelled | None:
    return min(frames, key=lambda one: (one.checked, one.result.confidence), default=None)


def _about_object(one: Labelled) -> str:
    return (
        f"object {one.id}, confidence {one.result.confidence:.2f}. J keeps it and goes on, "
        "Shift+J goes back, and Delete removes it."
    )


def _about_link(one: Labelled, frames: list[Labelled]) -> str:
    if row := frames.index(one):
        fate = f"goes on from frame {_frame(frames[row - 1])}"
    else:
        fate = f"comes from a division of {one.parent}" if one.parent else "begins here"
    return (
        f"track {one.id} {fate}, certainty {one.link:.2f}. J keeps that and goes on, Shift+J goes "
        "back, and Link, Cut or Divide mend it."
    )
