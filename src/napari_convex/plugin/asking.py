"""The jobs that answer a drawn prompt. A click is read like the objects that were accepted."""

from collections.abc import Callable, Generator
from dataclasses import replace
from threading import Event
from weakref import WeakKeyDictionary

from ..api.examples import Example
from ..core.result import Segmentation
from ..document import choosing, pairs, solving
from ..document.document import Document
from ..document.entry import Entry, Labelled
from .drawn import Drawn
from .workspace import Workspace

Elsewhere = Callable[[Document], list[Example]]
"""Gives examples from other images for this one. It is called in the background."""
_EXAMPLES: WeakKeyDictionary[Segmentation, tuple[tuple, Example | None]] = WeakKeyDictionary()


def others_than(space: Workspace, opened: Labelled | None) -> tuple[Labelled, ...]:
    """The finished objects, without the one that is being corrected."""
    objects = mirror.document.objects if (mirror := space.mirror) else ()
    return tuple(one for one in objects if not (opened and one.id == opened.id))


class Asking:
    """One prompt, with the work as it was when it was drawn. No method touches a layer."""

    def __init__(
        self, space: Workspace, drawn: Drawn, opened: Labelled | None, elsewhere: Elsewhere | None
    ) -> None:
        """`opened` is the object that the prompt corrects, if any."""
        self._drawn, self._elsewhere, mirror = drawn, elsewhere, space.mirror
        self._others = others_than(space, opened)
        self.document = self._tuned = replace(space.empty_document(), objects=self._others)
        self._old = mirror.document.by_key.get(opened.key) if mirror and opened else None
        if drawn.first:
            channels = (drawn.first.partner or self.document).segment_on
            self._tuned = pairs.tuned_for(self.document, self.document.settings, channels)

    def outline(self, stop: Event, watch: bool) -> Generator[Segmentation, None, list[Entry]]:
        at, prompt = self._drawn.plane.at, self._drawn.prompt
        if self._drawn.settled or not choosing.heeds_examples(self._tuned, at, prompt):
            return solving.one(self._tuned, at, prompt, stop, watch)
        return choosing.like_examples(self._tuned, at, prompt, self._examples(), stop, watch)

    def readings(self, known: list[Entry], stop: Event) -> tuple[list[Segmentation], int]:
        """As `choosing.readings`. `known` holds the present outline, if it has been solved."""
        solved = known or solving.complete(self.outline(stop, False))
        flat = self._drawn.plane.at.count(None) == 2
        examples = self._examples() if flat and not self._drawn.first else []
        return choosing.readings(self._tuned, solved[0], examples) if solved else ([], 0)

    def to_write(self, solved: Entry) -> list[Entry]:
        """The object that an outline makes. That of a pair comes with the other."""
        old, new = self._old, Labelled.of(solved, solved.result.window_mask)
        if solved.result.empty:
            return []
        if first := self._drawn.first:
            channels = first.partner.segment_on if first.partner else ()
            return [pairs.with_partner(first, solved, channels)]
        if old is None or old.result is solved.result or not old.meets(new):
            return [solved]
        return solving.complete(pairs.solve(self.document, [replace(solved, partner=old.partner)]))

    def _examples(self) -> list[Example]:
        document = self.document
        if not (accepted := choosing.accepted_last(self._others)):
            return self._elsewhere(document) if self._elsewhere else []
        state = document.calibration, document.segment_on
        for one in accepted:
            if _EXAMPLES.get(one.result, [None])[0] != state:
                _EXAMPLES[one.result] = state, choosing.example(document, one)
        return [it for one in accepted if (it := _EXAMPLES[one.result][1]) is not None]
