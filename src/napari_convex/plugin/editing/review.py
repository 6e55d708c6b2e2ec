"""Going through the objects that nobody has checked, from the least confident on."""

from typing import Any

from ...document import commands
from ...document.entry import Labelled
from ..workspace import Workspace
from .actions import Actions
from .folder import FolderWork


class Review:
    def __init__(self, space: Workspace, folder: FolderWork, actions: Actions) -> None:
        self._space, self._folder, self._actions = space, folder, actions
        self._order: list[tuple[Any, int]] = []
        """Each object's image, which is a folder's item or a layer, and its label."""
        self._at = -1

    def restart(self) -> None:
        self._order, self._at = [], -1

    def step(self, by: int = 1) -> None:
        """Go to the next object. That marks the last one as checked, if it is still selected."""
        space, folder = self._space, self._folder
        here = folder.current if folder.in_use else space.image
        if self._order and not folder.in_use and self._order[0][0] is not here:
            self.restart()
        if by > 0 and self._at >= 0 and self._order[self._at][0] is here:
            label = self._order[self._at][1]
            if any(one.id == label for one in space.selection):
                space.do(commands.check, space.document().objects.frames(label))
        if not self._order:
            self._order = folder.unchecked() if folder.in_use else self._unchecked()
        while 0 <= self._at + by < len(self._order):
            image, label = self._order[self._at + by]
            if folder.in_use and not folder.reach(image):
                return
            self._at += by
            frames = space.document().objects.frames(label)
            if (one := _least_confident(frames)) and not (by > 0 and one.checked):
                self._actions.go_to(one)
                place = f"{self._at + 1:,} of {len(self._order):,}: object {label}"
                space.say(
                    f"{place}, confidence {one.result.confidence:.2f}. J keeps it and goes on, "
                    "Shift+J goes back, and Delete removes it."
                )
                return
        space.say("That was the first object." if by < 0 else "Every object is checked.", "note")
        if by > 0:
            self.restart()

    def _unchecked(self) -> list[tuple[Any, int]]:
        objects = [one for one in self._space.document().objects if not one.checked]
        objects.sort(key=lambda one: one.result.confidence)
        return [(self._space.image, label) for label in dict.fromkeys(one.id for one in objects)]


def _least_confident(frames: list[Labelled]) -> Labelled | None:
    return min(frames, key=lambda one: (one.checked, one.result.confidence), default=None)
