"""One object that is being drawn or corrected. It enters the document when it is accepted."""

from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, replace
from threading import Event
from typing import Any, NamedTuple

import numpy as np

from ..api.examples import Example
from ..core.checking import hull_of
from ..core.measure import unit_of_column
from ..core.planes import Plane
from ..core.prompts import Prompt, points_of
from ..core.result import Segmentation
from ..geometry.overlap import dice
from . import commands, examples, pairs, solving
from .document import Document
from .editor import Change, Progress
from .entry import Entry, Labelled, standing
from .painted import made_convex
from .solving import NEVER

Elsewhere = Callable[[Document], list[Example]]
"""Gives examples from other images, for a document that has none."""

_SAME_DICE = 0.88
"""Outlines that overlap this well are the same structure."""


@dataclass(frozen=True, eq=False)
class Draft:
    plane: Plane
    prompt: Prompt
    corrects: Labelled | None = None
    """The finished object that it is to replace."""
    of_partner: bool = False
    """Whether it is for the partner of `corrects`, which itself stays."""
    decided: bool = False
    """Whether it is known which structure its click means, so that examples have no say."""
    elsewhere: Elsewhere | None = None

    @property
    def original(self) -> Entry | None:
        """The outline that is being corrected."""
        return self.corrects.partner if self.corrects and self.of_partner else self.corrects

    def context(self, document: Document) -> Document:
        """The document in which it is solved."""
        if self.of_partner and self.original:
            channels = getattr(self.original, "segment_on", ())
            return pairs.tuned_for(document, document.settings, channels)
        return document.without([self.corrects] if self.corrects else [])

    def examples(self, document: Document) -> list[Example]:
        if self.of_partner or self.plane.count(None) != 2:
            return []
        return examples.latest(document) or (self.elsewhere(document) if self.elsewhere else [])


class Undrawn(NamedTuple):
    """The parts of a draft that no drawing shows: a chosen outline, and what is being corrected."""

    draft: Draft
    place: tuple
    conditions: tuple
    """The chosen outline lasts while the click and curve, and these, stay the same."""

    @classmethod
    def of(cls, draft: Draft, drawn: Prompt | None, document: Document) -> "Undrawn":
        return cls(draft, _place(drawn), conditions_of(document))

    def is_stale(self, document: Document) -> bool:
        """Whether the object that it corrects was deleted or changed since."""
        if (old := self.draft.corrects) is None:
            return False
        now = document.objects.get(old.key)
        return now is None or (now.result, now.partner) != (old.result, old.partner)

    def added_to(self, drawn: Prompt | None, document: Document) -> Draft | None:
        """The whole draft, with what is drawn now. None if too little is left."""
        kept, placed = self.draft.prompt, _place(drawn) == self.place
        chosen, same = kept.chosen if placed else None, conditions_of(document) == self.conditions
        if drawn is None and not (self.draft.corrects and (chosen or kept.around or kept.within)):
            return None
        prompt = replace(drawn or Prompt(), around=kept.around, within=kept.within, chosen=chosen)
        prompt = prompt if same else solving.released(prompt)
        old = self.draft.corrects and document.objects.get(self.draft.corrects.key)
        return replace(self.draft, prompt=prompt, corrects=old, decided=placed and same)


def conditions_of(document: Document) -> tuple:
    """All that an outline depends on but its prompt and its neighbours."""
    return document.settings, document.model, document.revision, document.segment_on


def contents(prompt: Prompt | None) -> dict[str, bytes]:
    """Equal for prompts that hold the same points."""
    return {k: part.astype(float).tobytes() for k, part in points_of(prompt or Prompt()).items()}


def _place(prompt: Prompt | None) -> tuple:
    parts = contents(prompt)
    return parts.get("click"), parts.get("curve")


def correction_of(one: Labelled, partner: bool = False) -> Draft:
    """The draft with which an object, or its partner, is corrected."""
    if not (partner and one.partner):
        return Draft(one.plane, editable(one), one, decided=True)
    link: dict[str, Any] = {one.partner.side: one.result}
    return Draft(one.plane, replace(editable(one.partner), **link), one, True, decided=True)


def editable(entry: Entry) -> Prompt:
    """An object's prompt. Its outline is `chosen` where what can be drawn would give another."""
    prompt = entry.prompt or Prompt()
    mended = prompt.landmarks is not None or prompt.scribbles is not None
    curve = np.asarray([[0, 0]] if prompt.curve is None else prompt.curve)
    if curve.shape[1] > 2 and np.ptp(curve, axis=0).min() > 1e-6:  # no shape spans several slices
        prompt = replace(prompt, curve=None)
    elif entry.prompt and (entry.group is None or mended):
        return prompt
    if isinstance(entry, Labelled) and entry.painted and entry.settings.convex:
        entry = made_convex(entry)
    return replace(prompt, chosen=entry.result)


def outline(
    document: Document, draft: Draft, stop: Event = NEVER, watch: bool = False
) -> Generator[Segmentation, None, list[Entry]]:
    """Solve a draft. The list is empty if it was stopped.

    What a click gives among examples or neighbours is kept in its prompt. So it solves again to the
    same outline, whatever has become of those objects.
    """
    document, plane, prompt = draft.context(document), draft.plane, draft.prompt
    others = (prompt.curve, prompt.chosen, prompt.around, prompt.within)
    default = document.settings.force == "adaptive" and document.settings.convex
    only_clicked = prompt.click is not None and all(part is None for part in others)
    if default and only_clicked and not draft.decided and plane.count(None) == 2:
        click, like = Prompt(click=prompt.click), draft.examples(document)
        if like or document.finished(plane, [click]):
            alone = prompt.landmarks is None and prompt.scribbles is None
            solved = yield from solving.one(document, plane, click, stop, watch and alone, like)
            if solved and not solved[0].result.empty:
                prompt = replace(prompt, chosen=solved[0].result)
            if solved and alone:
                seen = solving.mean_under_chosen(document, plane, prompt)
                return [replace(solved[0], prompt=prompt, seen=seen)]
    return (yield from solving.one(document, plane, prompt, stop, watch))


def alternatives(
    document: Document, draft: Draft, present: Entry
) -> tuple[list[Segmentation], int]:
    """What a solved draft may mean, best first, and the place of its outline among them."""
    if present.result.empty:
        return [], 0
    document, body = draft.context(document), hull_of(present.result)
    prompt = replace(draft.prompt, chosen=None)
    if not solving.is_located(prompt) and draft.prompt.chosen:
        prompt = replace(prompt, click=body.moments()[1])
    run = solving.one(document, draft.plane, prompt, examples=draft.examples(document))
    best = solving.complete(run)[0].result
    found = [] if best.empty else [best, *best.alternatives]
    overlaps = [dice(body, hull_of(one)) for one in found]
    if max(overlaps, default=0) < _SAME_DICE:
        return [present.result, *found], 0
    place = overlaps.index(max(overlaps))
    found[place] = present.result
    return found, place


def accept(
    document: Document,
    draft: Draft,
    solved: Sequence[Entry] = (),
    stop: Event = NEVER,
) -> Progress:
    """The command that finishes a draft. `solved` holds its outline, if that is known.

    A correction that has moved off its object is a new object. One of a followed object is a key
    frame.
    """
    if not (solved := solved or solving.complete(outline(document, draft, stop))):
        return Change(document, document, (), "Cancelled.", True)
    new, old = replace(solved[0], checked=True), draft.corrects
    if new.result.empty:
        raise ValueError(" ".join(new.result.notes) or "No object was found there. Draw it anew.")
    if old and draft.original and new.result is draft.original.result:
        after = commands.check(document, [old]).after
        placed = [after.objects.get(old.key) or old]
    elif old and old.partner and draft.of_partner:
        paired: Any = pairs.with_partner(replace(old, checked=True), new, old.partner.segment_on)
        after, placed = document.changed(added=[paired]), [paired]
    elif old and old.keyed_along is not None:
        track = {old.key: new.prompt or draft.prompt}
        return (yield from commands.follow(document, old.keyed_along, [track], stop))
    else:
        new = replace(new, id=document.objects.next_label())
        if old and old.meets(Labelled.of(new, new.result.window_mask)):
            kept = {"id": old.id, "partner": old.partner, **standing(old)}
            (new,) = yield from pairs.solve(draft.context(document), [replace(new, **kept)])
        after, placed = document.accept([new])
    if not placed:
        raise ValueError("This outline lies on finished objects. Edit or delete those instead.")
    notes = new.result.notes
    message = " ".join([describe(after, placed[0], draft.of_partner), *notes])
    return Change(document, after, placed, message, bool(notes))


def add_or_remove(document: Document, click: Draft, pixel: np.ndarray, stop: Event) -> Progress:
    """The command that deletes the object on a clicked pixel or, if there is none, adds one."""
    if (there := document.objects.at(pixel)) is not None:
        return commands.delete(document, [there])
    return (yield from accept(document, click, stop=stop))


def describe(document: Document, one: Labelled, partner: bool = False) -> str:
    """Such as "Object 3: area 52.1 µm², confidence 0.93."."""
    document.measure([one])
    size = "area" if one.plane.count(None) == 2 else "volume"
    value = float(f"{one.row[f'partner_{size}' if partner else size]:.4g}")
    confidence = (one.partner if partner and one.partner else one).result.confidence
    figure = f"{value:,.10g} {unit_of_column(size, document.unit)}"
    return f"{name_of(one, partner).capitalize()}: {size} {figure}, confidence {confidence:.2f}."


def name_of(one: Labelled, partner: bool) -> str:
    if not (partner and one.partner):
        return f"object {one.id}"
    return f"the {pairs.WORDS[one.partner.side]} outline of object {one.id}"
