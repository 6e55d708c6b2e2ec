"""The outline that answers what is drawn: it is solved in the background, shown and remembered."""

from collections.abc import Callable, Generator
from dataclasses import replace
from functools import partial
from threading import Event
from typing import Any, NamedTuple

from ..core.prompts import Prompt
from ..core.result import Segmentation
from ..document.entry import Entry, Labelled
from .asking import Asking, others_than
from .drawn import Drawn
from .held import Held, conditions_of
from .preview import Preview
from .runner import Task
from .workspace import Workspace

_PATIENCE = 0.05
"""Seconds for which a frame waits for its outline. A slower one comes in a later frame."""


class _Readings(NamedTuple):
    question: tuple
    """That in which the one at `place` is chosen."""
    found: list[Segmentation]
    place: int


class Outliner:
    """A question is a prompt with all else that its outline depends on."""

    def __init__(
        self,
        space: Workspace,
        asking: Callable[[Drawn], Asking],
        opened: Callable[[Drawn], Labelled | None],
    ) -> None:
        """`opened` gives the object that a prompt corrects, if any."""
        self._space, self._asking, self._opened = space, asking, opened
        self.preview = Preview(space)
        self.watch = False
        """Whether to show the outline while it moves."""
        self._asked: tuple | None = None
        self._solved: tuple[tuple, Entry] | None = None
        self._readings = _Readings((), [], 0)

    def question(self, drawn: Drawn) -> tuple:
        """Its last part is the finished objects that the outline keeps off."""
        others = others_than(self._space, self._opened(drawn))
        finished = {one.result for one in others if one.plane == drawn.plane.at}
        return drawn.signature, *conditions_of(self._space.empty_document()), finished

    def known(self, drawn: Drawn) -> list[Entry]:
        """The answer to what is drawn, if it has been solved."""
        solved = self._solved
        return [solved[1]] if solved and solved[0] == self.question(drawn) else []

    def changes_to(self, question: tuple | None) -> bool:
        """Note what is asked now, and drop the run that answers an older question."""
        if question == self._asked:
            return False
        if self._asked is not None and not self._space.runner.writing:
            self._space.runner.abandon()
        self._asked = question
        return True

    def clear(self) -> None:
        self.changes_to(None)
        self.preview.clear()

    def reset(self) -> None:
        self._asked = self._solved = None
        self.preview.clear()

    def hide_unprompted(self) -> None:
        """Take away an outline that only marks the selected object."""
        if self._asked is None:
            self.preview.clear()

    def take(self, drawn: Drawn, result: Segmentation) -> None:
        """Show a finished object's outline as the answer to what is drawn."""
        self._asked = self.question(drawn)
        entry = Entry(1, result, drawn.prompt, self._space.settings, drawn.plane.at)
        self._solved = self._asked, entry
        self.preview.show(drawn.plane, result)

    def outline(self, drawn: Drawn) -> None:
        space = self._space
        job = partial(self._asking(drawn).outline, watch=self.watch)
        done = partial(self._show, drawn, self.question(drawn))
        moving, backlog = partial(self._show_moving, drawn), space.runner.working
        space.run(Task("Segmenting", job, done, moving, on_refusal=self._show_incomplete))
        if not (backlog or self.watch):
            space.runner.linger(_PATIENCE)

    def other_reading(self, drawn: Drawn) -> None:
        """Choose the next outline that the prompt may mean."""
        space, question = self._space, self.question(drawn)

        def step(readings: tuple[list[Segmentation], int]) -> None:
            found, place = readings
            if (now := space.drawn()) is None or self.question(now) != question:
                return
            if len(found) > 1:
                place, held = (place + 1) % len(found), space.held.get(now.plane.at, Held(Prompt()))
                space.hold(now.plane, replace(held, parts=replace(held.parts, chosen=found[place])))
            self._asked = self.question(now := space.drawn() or now)
            self._readings = _Readings(self._asked, found, place)
            self.outline(now)

        if self._readings.question == question:
            step(self._readings[1:])
            return
        job = partial(self._asking(drawn).readings, self.known(drawn))
        space.run(Task("Segmenting", job, step, writes=True))

    def solve(self, drawn: Drawn, then: Callable[[Drawn, Labelled], Any], watch: bool) -> None:
        """Hand the object that the outline makes to `then`, unless it is empty."""
        question = self._asked = self.question(drawn)
        asking, solved = self._asking(drawn), self.known(drawn)

        def run(stop: Event) -> Generator[Segmentation, None, list[Entry]]:
            solved[:] = solved or (yield from asking.outline(stop, watch))
            return asking.to_write(solved[0]) if solved else []

        def done(_written: list[Entry], entries: list[Labelled]) -> None:
            self._show(drawn, question, solved)
            if entries:
                then(drawn, entries[0])

        moving = partial(self._show_moving, drawn)
        self._space.solve("Segmenting", asking.document, run, done, moving, keeps=False)

    def _show_moving(self, drawn: Drawn, state: Segmentation) -> None:
        if self.watch:
            self.preview.show(drawn.plane, state)

    def _show_incomplete(self, error: ValueError) -> None:
        """While the user is still drawing, a prompt that cannot be used yet is no error."""
        self.preview.clear()
        self._space.say(str(error), "note")

    def _show(self, drawn: Drawn, question: tuple, solved: list[Entry]) -> None:
        self._solved, result = (question, solved[0]), solved[0].result
        self.preview.show(drawn.plane, result)
        step = "" if result.empty else "Accept (W), or add prompts where the outline is wrong."
        if self._readings.question == question:
            _, found, place = self._readings
            many = f"Reading {place + 1} of {len(found)}."
            step = f"{many if len(found) > 1 else 'There is no other reading.'} {step}"
        if drawn.spare:
            step += " Only the newest shape or click counts; Many objects takes them all."
        tell(self._space, result, step)


def tell(space: Workspace, result: Segmentation, step: str) -> None:
    confidence = [] if result.empty else [f"Confidence {result.confidence:.2f}."]
    space.say(" ".join([*result.notes, step, *confidence]), "note" if result.notes else "hint")
