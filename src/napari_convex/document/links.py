"""The commands that link, cut and divide tracks by hand.

A track is the objects that share a label. So the labels and parents say where each object comes
from, and a command changes that and then numbers the tracks anew.
"""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import count, pairwise

import numpy as np

from ..core.checking import hull_of
from ..core.planes import moved
from .document import Document
from .editor import Change
from .entry import BY_HAND, Labelled
from .store import Store

Sources = dict[Labelled, Labelled | None]
"""For each object, itself on an earlier frame, or its mother, or None."""


def time_axis(document: Document) -> int:
    if (axis := document.axes.find("T")) < 0:
        raise ValueError(f"The image has the axes {document.axes}, of which none is time.")
    return axis


def frame_of(one: Labelled, axis: int) -> int:
    if (frame := one.plane[axis]) is None:
        raise ValueError(f"Object {one.id} extends through time. Outline it on one frame.")
    return frame


def sources_of(objects: Iterable[Labelled], axis: int) -> Sources:
    """Of objects that hold whole families."""
    tracks: dict[int, list[Labelled]] = {}
    sources: Sources = {}
    for one in sorted(objects, key=lambda one: frame_of(one, axis)):
        sources[one] = None
        if one.followed_along == axis:
            tracks.setdefault(one.id, []).append(one)
    for first, *later in tracks.values():
        before = (
            k
            for k in tracks.get(first.parent or 0, ())
            if frame_of(k, axis) < frame_of(first, axis)
        )
        sources[first] = [None, *before][-1]
        sources |= {b: a for a, b in pairwise([first, *later])}
    return sources


def relinked(
    document: Document, axis: int, sources: Sources, certainty: Mapping[Labelled, float]
) -> tuple[Document, dict[Labelled, Labelled]]:
    """The document in which these objects have these sources, and what each object has become.

    A track keeps the label of one of its objects if it can, so that the user's notes stay true.
    """
    heirs, tracks = Counter(sources.values()), dict[Labelled, list[Labelled]]()
    first_of: dict[Labelled | None, Labelled] = {}
    for one in sorted(sources, key=lambda one: (frame_of(one, axis), one.id)):
        goes_on = (source := sources[one]) is not None and heirs[source] == 1
        first_of[one] = first_of[source] if goes_on else one
        tracks.setdefault(first_of[one], []).append(one)
    rest, labels, used = document.objects.changed(sources), dict[Labelled | None, int](), set[int]()
    # Those that began a track before have the first claim to its label.
    for claims in (slice(1), slice(None)):
        for first, track in tracks.items():
            own = (k.id for k in track[claims] if k.followed_along == axis and k.id not in used)
            if first not in labels and (label := next((k for k in own if not rest.frames(k)), 0)):
                used.add(labels.setdefault(first, label))
    fresh = count(max([rest.next_label(), *(label + 1 for label in used)]))
    labels |= {first: next(fresh) for first in tracks if first not in labels}
    now = {}
    for first, track in tracks.items():
        parent = labels.get(first_of.get(sources[first]))
        for one in track:
            values = {"id": labels[first], "parent": parent, "followed_along": axis}
            values["link"] = certainty.get(one, BY_HAND if one.link is None else one.link)  # type: ignore[assignment]
            same = all(getattr(one, name) == value for name, value in values.items())
            now[one] = one if same else replace(one, **values)  # type: ignore[arg-type]
    changed = {old: new for old, new in now.items() if new is not old}
    return replace(document, objects=document.objects.changed(changed, changed.values())), now


def link(document: Document, a: Labelled, b: Labelled) -> Change:
    """Make two objects of different frames one track. What else they were linked to is cut off."""
    axis = time_axis(document)
    early, late = _in_order([a, b], axis)
    if early.plane == late.plane:
        raise ValueError(
            "Both objects lie on one frame. Go to another for the second, or merge them."
        )
    return _settled(document, early, [late], "Linked, as track {}.")


def cut(document: Document, one: Labelled) -> Change:
    """Let a new track begin with this object."""
    if not sources_of(_families(document.objects, [one]), time_axis(document))[one]:
        raise ValueError(f"Track {one.id} begins here. Click it on a later frame to cut it there.")
    return _settled(document, None, [one], "Cut. Track {} begins here.")


def divide(document: Document, a: Labelled, b: Labelled) -> Change:
    """Mark a division, by the two daughters on their first frame, or by a mother and a daughter."""
    axis = time_axis(document)
    early, late = _in_order([a, b], axis)
    if early is late:
        raise ValueError("That is the same object. Click each of the two daughters.")
    if early.plane == late.plane:
        mother, sister = _mother_of(document, a, b, axis), early
    else:
        sources = sources_of(_families(document.objects, [early]), axis)
        others = [one for one, source in sources.items() if source is early and one.id != late.id]
        if not others:
            raise ValueError("That leaves one daughter. Click both, on their first frame.")
        opposite = 2 * _centre(document, early) - _centre(document, late)
        mother, sister = early, _nearest(document, others, opposite)
    return _settled(document, mother, [sister, late], "Tracks {} and {} are now sisters.")


def confirm(document: Document, one: Labelled) -> Change:
    """Record that a person has seen where an object comes from, so that tracking keeps that."""
    sources = sources_of(_families(document.objects, [one]), time_axis(document))
    sisters = [k for k, source in sources.items() if source and source is sources[one]]
    return _settled(document, sources[one], sisters or [one], "")


def _settled(
    document: Document, source: Labelled | None, heirs: Sequence[Labelled], done: str
) -> Change:
    """Make these objects, and no others, come from the source."""
    axis = time_axis(document)
    sources = sources_of(_families(document.objects, filter(None, [source, *heirs])), axis)
    dropped = [one for one, before in sources.items() if source and before is source]
    sources |= dict.fromkeys(dropped) | dict.fromkeys(heirs, source)
    certainty = {one: 0.0 for one in sources if one.followed_along is None or one in dropped}
    after, now = relinked(document, axis, sources, certainty | dict.fromkeys(heirs, BY_HAND))
    new = [now[one] for one in heirs]
    message = done and f"{done.format(*(one.id for one in new))} Undo takes that back."
    return Change(document, after, new, message)


def _families(store: Store, objects: Iterable[Labelled]) -> list[Labelled]:
    """All the frames of these objects' tracks, and of their relatives."""
    waiting, found = [one.id for one in objects], dict[int, list[Labelled]]()
    while waiting:
        if (label := waiting.pop()) not in found:
            found[label] = store.frames(label)
            waiting += {k.id for k in store.children(label)} | {
                k.parent for k in found[label] if k.parent
            }
    return [one for frames in found.values() for one in frames]


def _in_order(objects: list[Labelled], axis: int) -> list[Labelled]:
    if len({moved(one.plane, axis, 0) for one in objects}) > 1:
        raise ValueError("The objects lie on different slices. Choose two of one slice.")
    return sorted(objects, key=lambda one: frame_of(one, axis))


def _mother_of(document: Document, a: Labelled, b: Labelled, axis: int) -> Labelled:
    """Of the objects on the last frame that has any, the one nearest to their middle."""
    for frame in reversed(range(frame_of(a, axis))):
        if earlier := document.objects.on(moved(a.plane, axis, frame), document.shape):
            return _nearest(document, earlier, (_centre(document, a) + _centre(document, b)) / 2)
    raise ValueError("No earlier frame holds an object that could be their mother. Outline her.")


def _nearest(document: Document, objects: Sequence[Labelled], place: np.ndarray) -> Labelled:
    return min(objects, key=lambda one: float(np.linalg.norm(_centre(document, one) - place)))


def _centre(document: Document, one: Labelled) -> np.ndarray:
    return hull_of(one.result).moments()[1] * document.grid(one.plane)["spacing"]
