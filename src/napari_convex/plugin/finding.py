"""Find all: the finished objects of one plane, like the user's own and unlike those deleted."""

from collections.abc import Collection
from threading import Event

from napari.layers import Points

from ..batch.messages import count
from ..core.planes import Plane
from ..core.prompts import Prompt
from ..document import pairs, solving
from ..document.document import Document
from ..document.entry import Entry, Key, Labelled
from .drawing import erase
from .drawn import marks_in
from .layers import role_of
from .workspace import Workspace


def find_all(space: Workspace, diameter: float | None, spared: Collection[Key] = ()) -> None:
    """Replace the plane's untouched found objects, but for the `spared` ones, in one undo step."""
    space.require_idle()
    plane, whole, rejected = space.plane(), space.document(), rejected_here(space)
    stale = {k.key for k in whole.objects if k.plane == plane.at and k.found} - set(spared)
    document = whole.delete(stale)
    own = [one.result for one in document.objects if one.plane == plane.at and not one.found]
    seeds = (
        space.layers["seeds"] if isinstance(space.layers["seeds"], Points) else space.own("seeds")
    )
    marks = [] if seeds is None else marks_in(plane, seeds)
    first = 1 + max((one.id for one in document.objects), default=0)
    clicks = {label: Prompt(click=mark.points[0]) for label, mark in enumerate(marks, first)}
    unwanted = [one.result for one in rejected]

    def done(_solved: list[Entry], entries: list[Labelled]) -> None:
        mirror = space.open_mirror()
        untouched = {one.key for one in mirror.document.objects if one.found} & stale
        if (mirror.document.by_key.keys() - untouched) & {entry.key for entry in entries}:
            raise ValueError("The result layer changed during the run. Press Find all again.")
        placed = mirror.write(entries, untouched)
        space.show_on_top(mirror.layer)
        if seeds is not None and role_of(seeds) and seeds in space.viewer.layers:
            erase([marks[entry.id - first] for entry in entries if entry.id in clicks])
        found = sum(one.found for one in placed)
        if found:
            step = "Correct or delete some and press Find all again, or press Train."
            space.say(f"Found {count(found, 'object')}. {step}")
        else:
            more = bool(own or placed)
            space.say(_nothing(space, more, len(untouched), len(rejected), diameter), "note")

    def run(stop: Event) -> solving.Run:
        """New objects get partners if those that they replace had any."""
        found = yield from _run(document, plane.at, first, clicks, own, unwanted, diameter, stop)
        replaced = [one for one in whole.objects if one.key in stale]
        return (yield from pairs.solve(document, pairs.like(found, replaced), stop))

    space.solve("Finding objects", document, run, done, keeps=False)


def rejected_here(space: Workspace) -> list[Labelled]:
    mirror, at = space.mirror, space.plane().at
    return [one for one in (mirror.rejected() if mirror else ()) if one.plane == at]


def _run(
    document: Document,
    plane: Plane,
    first: int,
    clicks: dict[int, Prompt],
    own: list,
    rejected: list,
    diameter: float | None,
    stop: Event,
) -> solving.Run:
    """The clicked objects come first, so that they keep contested pixels."""
    clicked = (yield from solving.many(document, plane, clicks, stop)) if clicks else []
    examples = [*own, *(one.result for one in clicked if not one.result.empty)]
    found = yield from solving.find_all(
        document, plane, first + len(clicks), examples, rejected, diameter, stop
    )
    return clicked + found


def _nothing(
    space: Workspace, more: bool, removed: int, rejected: int, diameter: float | None
) -> str:
    """What the user can do when nothing is found."""
    step = "Outline a few objects as examples, and press Find all again."
    if space.model is not None:
        step = "Outline some objects and train again, or choose the built-in network."
    parts = [f"Nothing {'more ' * more}was found.", step]
    if diameter is not None:
        parts.append("Check the diameter too.")
    if rejected:
        parts.append(
            f"Discard (Q) forgets the {count(rejected, 'deletion')}, which count against it."
        )
    if removed:
        parts.append(f"Undo brings back the {count(removed, 'object')} found before.")
    return " ".join(parts)
