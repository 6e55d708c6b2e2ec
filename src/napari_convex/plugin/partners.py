"""Nested pairs in the viewer: find or delete partners, and show them in a second Labels layer."""

from collections.abc import Sequence
from threading import Event
from typing import Any
from weakref import WeakKeyDictionary

from napari.layers import Labels

from ..batch.messages import count
from ..document import pairs
from ..document.document import Document
from ..document.entry import Labelled
from .placement import full_data
from .runner import Task
from .workspace import Workspace

_SHOWN: WeakKeyDictionary[Labels, dict[Labelled, Labelled]] = WeakKeyDictionary()
"""For each object, the partner that a layer holds."""


def find(space: Workspace, side: str, objects: Sequence[Labelled]) -> None:
    """Find the partner of each of these objects, with the chosen settings, as one undo step."""
    space.require_idle()
    document, mirror = space.document(), space.open_mirror()
    asked = [pairs.asking(one, side, document.settings, document.segment_on) for one in objects]

    def job(stop: Event) -> Any:
        solved: list[Any] = yield from pairs.solve(document, asked, stop)
        return document.measure([one for one in solved if one.has_partner()])

    def done(found: list[Labelled]) -> None:
        linked = len(mirror.relink(found))
        lack = "Cancelled. " if task.stop.is_set() else f"{len(objects) - linked} gave none. "
        lack *= linked < len(objects)
        step = "To correct one, point at it and press K." * bool(linked)
        space.say(f"Found {count(linked, 'partner')}. {lack}{step}", "note" if lack else "hint")

    def tell(news: tuple[int, int]) -> None:
        space.progressed.emit(*news)

    space.run(task := Task("Finding partners", job, done, tell, writes=True, keeps=True))


def delete(space: Workspace, objects: Sequence[Labelled]) -> None:
    space.require_idle()
    if not (paired := [one for one in objects if one.partner]):
        raise ValueError("What is selected has no partner. Select the object of one.")
    space.open_mirror().relink(list(map(pairs.unpaired, paired)))
    space.say(f"Deleted {count(len(paired), 'partner')}. Undo takes that back.")


def scope_of(document: Document) -> dict[str, Any]:
    """The options under which a run on a folder finds partners like the last of these."""
    partner = next((one.partner for one in reversed(document.objects) if one.partner), None)
    if partner is None:
        return {}
    every = range(document.pixels.shape[-1]) if document.segment_on else ()
    channels = ",".join(map(str, partner.segment_on or every))
    return {"partner": partner.side, "partner_on": channels or None}


def show(space: Workspace) -> None:
    """Bring the partners' layer up to date with the result layer."""
    mirror = space.mirror
    objects = [one for one in mirror.document.objects if one.has_partner()] if mirror else []
    if (layer := space.own("partners")) is None and not objects:
        return
    layer = layer or space.ensure("partners")
    data, before = full_data(layer), _SHOWN.get(layer, {})
    if before.keys() == set(objects):
        return
    after = pairs.labelled(objects, data.shape, space.empty_document().spacing, before)
    for one in set(before.values()) - set(after.values()):
        data[one.index][one.piece] = 0
    for one in set(after.values()) - set(before.values()):
        data[one.index][one.piece] = one.id
    _SHOWN[layer] = after
    layer.refresh()
