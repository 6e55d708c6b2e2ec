"""What can be done with objects that were painted by hand."""

from collections.abc import Iterable

from ..document.entry import Key, Labelled
from ..document.painted import made_convex
from .workspace import Workspace


def make_convex(space: Workspace, keys: Iterable[Key]) -> list[Labelled]:
    """Put its convex hull in the place of each of these objects with a dent. One undo step."""
    space.require_idle()
    document, wanted = space.document(), set(keys)
    dented = [one for one in document.objects if one.key in wanted and not one.result.convex]
    # An undo is known by its pixels, so an object that would keep them all stays as it is.
    pairs = ((one, made_convex(one)) for one in dented)
    hulls = [hull for one, hull in pairs if hull.result.window_mask.sum() != one.piece.sum()]
    if not hulls:
        raise ValueError("What is selected is convex already. Select an object with a dent.")
    placed = space.open_mirror().write(document.prepare(hulls))
    if crowded := len(hulls) - len(placed):
        space.say(f"{crowded} of {len(hulls)} would lie on other objects, and are kept.", "note")
    elif any(not one.partner and document.by_key[one.key].partner for one in placed):
        space.say("Made convex. A partner that no longer nests is deleted: find it again.", "note")
    else:
        space.say("Made convex. Undo brings back what you painted.")
    return placed
