"""What can be done with objects that were painted by hand."""

from collections.abc import Iterable

from ..document.entry import Key, Labelled
from ..document.painted import made_convex
from .workspace import Workspace


def make_convex(space: Workspace, keys: Iterable[Key]) -> list[Labelled]:
    """Put its convex hull in the place of each of these objects that has none. One undo step."""
    space.require_idle()
    document, wanted = space.document(), set(keys)
    dented = [one for one in document.objects if one.key in wanted and not one.result.convex]
    if not dented:
        raise ValueError("Nothing that is selected needs it. Select an object that you painted.")
    placed = space.open_mirror().write(document.prepare([made_convex(one) for one in dented]))
    if crowded := len(dented) - len(placed):
        space.say(f"{crowded} of {len(dented)} would lie on other objects, and are kept.", "note")
    else:
        space.say("Made convex. Undo brings back what you painted.")
    return placed
