"""Outlines that a prompt keeps as `chosen`: one of its readings, or what examples made of it."""

from collections.abc import Generator, Sequence
from dataclasses import replace
from threading import Event

from ..api.examples import Example, example_of
from ..core.checking import hull_of
from ..core.planes import Plane
from ..core.prompts import Prompt
from ..core.result import Segmentation
from ..geometry.overlap import dice
from . import solving
from .document import Document
from .entry import Entry, plane_of

MOST_EXAMPLES = 8
_SAME = 0.88
"""With this Dice, an outline is that reading."""


def accepted_last(entries: Sequence[Entry]) -> list[Entry]:
    """The latest flat objects that are the user's own, one frame of each."""
    own = {
        one.id: one
        for one in entries
        if not one.found and len(one.result.shape) == 2 and not one.result.empty
    }
    return list(own.values())[-MOST_EXAMPLES:]


def example(document: Document, entry: Entry) -> Example | None:
    plane = plane_of(entry)
    return example_of(document.view(plane), entry.result, **document.grid(plane))


def heeds_examples(document: Document, plane: Plane, prompt: Prompt) -> bool:
    """Whether nothing but a click says which structure is meant, to a force that can be told."""
    others = (prompt.curve, prompt.chosen, prompt.around, prompt.within)
    default = document.settings.force == "adaptive" and document.settings.convex
    clicked = prompt.click is not None and all(part is None for part in others)
    return default and clicked and plane.count(None) == 2


def like_examples(
    document: Document,
    plane: Plane,
    prompt: Prompt,
    examples: Sequence[Example],
    stop: Event = solving.NEVER,
    watch: bool = False,
) -> Generator[Segmentation, None, list[Entry]]:
    """`solving.one`. What a click gives among examples or neighbours is kept in its prompt.

    So it solves again to the same outline, whatever has become of those objects.
    """
    if examples or document.finished(plane):
        alone = prompt.landmarks is None and prompt.scribbles is None
        click = Prompt(click=prompt.click)
        solved = yield from solving.one(document, plane, click, stop, watch and alone, examples)
        if solved and not solved[0].result.empty:
            prompt = replace(prompt, chosen=solved[0].result)
        if solved and alone:
            seen = solving.glance(document, plane, prompt)
            return [replace(solved[0], prompt=prompt, seen=seen)]
    return (yield from solving.one(document, plane, prompt, stop, watch))


def readings(
    document: Document, present: Entry, examples: Sequence[Example]
) -> tuple[list[Segmentation], int]:
    """What the entry's prompt may mean, best first, and the place of its outline among them."""
    if present.result.empty:
        return [], 0
    prompt, body = replace(present.prompt or Prompt(), chosen=None), hull_of(present.result)
    if not solving.is_located(prompt) and present.prompt and present.prompt.chosen:
        prompt = replace(prompt, click=body.moments()[1])
    run = solving.one(document, plane_of(present), prompt, examples=examples)
    best = solving.complete(run)[0].result
    found = [] if best.empty else [best, *best.alternatives]
    overlaps = [dice(body, hull_of(one)) for one in found]
    if max(overlaps, default=0) < _SAME:
        return [present.result, *found], 0
    place = overlaps.index(max(overlaps))
    found[place] = present.result
    return found, place
