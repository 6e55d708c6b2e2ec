"""The parts of a prompt that no layer holds: a chosen outline, and the other object of a pair."""

from dataclasses import dataclass, replace
from typing import Any

from ..core.prompts import Prompt
from ..document.document import Document
from ..document.entry import Labelled
from ..document.solving import released
from .drawing import editable
from .drawn import Drawn, contents, signature_of
from .placement import LayerPlane


@dataclass(frozen=True, eq=False)
class Held:
    parts: Prompt
    """Its `chosen`, `around` and `within` count."""
    alone: bool = False
    """Whether they are a prompt with nothing drawn."""
    first: Labelled | None = None
    """The object whose partner the prompt is for."""
    place: tuple = ()
    conditions: tuple = ()
    """`chosen` lasts while the click and curve, and the settings and pixels, stay the same."""

    def bound(self, drawn: Drawn | None, document: Document) -> "Held":
        return replace(self, place=_place(drawn), conditions=conditions_of(document))

    def added_to(self, drawn: Drawn | None, plane: LayerPlane, document: Document) -> Drawn | None:
        parts, placed = self.parts, _place(drawn) == self.place
        chosen = parts.chosen if placed else None
        if drawn is None and not (self.alone and (chosen or parts.around or parts.within)):
            return None
        drawn = drawn or Drawn(plane, Prompt(), [], [], ())
        prompt = replace(drawn.prompt, around=parts.around, within=parts.within, chosen=chosen)
        if not (same := conditions_of(document) == self.conditions):
            prompt = released(prompt)
        signature = signature_of(plane, prompt)
        return replace(
            drawn, prompt=prompt, signature=signature, first=self.first, settled=placed and same
        )


def held_for(entry: Labelled, partner: bool) -> Held:
    """The whole prompt with which an object, or its partner, is corrected."""
    if partner and entry.partner:
        link: dict[str, Any] = {entry.partner.side: entry.result}
        return Held(replace(editable(entry.partner), **link), True, entry)
    return Held(editable(entry), True)


def conditions_of(document: Document) -> tuple:
    """All that an outline depends on but its prompt."""
    return document.settings, document.model, (document.revision, document.segment_on)


def _place(drawn: Drawn | None) -> tuple:
    parts = contents(drawn.prompt if drawn else None)
    return parts.get("click"), parts.get("curve")
