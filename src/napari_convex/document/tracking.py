"""The commands that track all of a movie's objects. A `plane` names any one of its frames."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import count, islice
from threading import Event
from typing import Any

import numpy as np

from ..api.find import Shown
from ..api.mending import linked
from ..api.movie import Movie, Seen
from ..api.track import each_frame
from ..core.painted import objects_in, whole_numbers
from ..core.planes import Plane, moved
from ..core.runs import retold
from ..core.words import count as counted
from . import pairs
from .document import Document
from .editor import Change, Progress
from .entry import BY_HAND, Entry, Labelled
from .links import Sources, frame_of, relinked, sources_of, time_axis
from .solving import NEVER

_SHOWN = 4
"""The examples of so many frames are enough."""


def track_all(
    document: Document,
    plane: Plane,
    diameter: float | None = None,
    stop: Event = NEVER,
    **options: Any,
) -> Progress:
    """Find all on every frame, and link. `stop` keeps the frames that are finished.

    What a person has drawn, checked or linked stays. `options` are as for `api.find`.
    """
    axis, movie = time_axis(document), _movie(document, plane)
    frames = _frames(document, plane)
    linked_by_hand = {k for pair in _by_hand(frames, axis).items() for k in pair}
    stale = [
        [k for k in some if k.found and not k.checked and k not in linked_by_hand]
        for some in frames
    ]
    taken = {
        t: [k.result for k in some if k not in old]
        for t, (some, old) in enumerate(zip(frames, map(set, stale), strict=True))
    }
    shown = {}
    for t, some in enumerate(frames):
        deleted = [k.result for k in document.rejected.on(moved(plane, axis, t), document.shape)]
        own = [one.result for one in some if not one.found]
        shown[t] = Shown(movie.source(t).data, own, deleted, **movie.grid)
    surplus = islice((t for t, one in shown.items() if one.examples), _SHOWN, None)
    shown |= {t: shown[t]._replace(examples=()) for t in list(surplus)}
    found, done = list[Seen](), 0
    for t, run in each_frame(movie, shown, diameter, taken, **options):
        objects = yield from retold(run, lambda _, t=t: (t, len(movie) + 1), stop.is_set)  # type: ignore[misc]
        if objects is None:
            break
        found += [Seen(t, one) for one in objects]
        done = t + 1
    if not done:
        return Change(document, document, (), "Cancelled.", True)
    replaced = [one for some in stale[:done] for one in some]
    change = yield from _tracked(document, plane, found, replaced, stop)
    if done < len(movie):
        message = f"Cancelled after {counted(done, 'frame')}. {change.message}"
        return replace(change, message=message, warns=True)
    return change


def track_again(document: Document, plane: Plane, stop: Event = NEVER) -> Progress:
    """Link the objects that are there. The links that a person has made or cut stay."""
    if not any(_frames(document, plane)):
        raise ValueError("There is no object to link. Press Track all, which finds them too.")
    return (yield from _tracked(document, plane, [], [], stop))


def track_masks(document: Document, plane: Plane, masks: Any, stop: Event = NEVER) -> Progress:
    """Link another tool's masks as they are, in the place of the objects that are there.

    `masks` has the document's shape, and its numbers mean nothing across frames.
    """
    if tuple(masks.shape) != document.shape:
        raise ValueError(
            f"The masks have shape {tuple(masks.shape)}, but the movie has {document.shape}. Give "
            "a label image for each of its frames."
        )
    axis, added = time_axis(document), list[Labelled]()
    rest = document.without(one for some in _frames(document, plane) for one in some)
    labels = count(rest.objects.next_label())
    for t in range(length := document.shape[axis]):
        at = moved(plane, axis, t)
        pixels = np.asarray(masks[tuple(slice(None) if k is None else k for k in at)])
        for one in objects_in(whole_numbers(pixels, f"The masks of frame {t}")).values():
            entry = Entry(next(labels), one, plane=at, edited=True, checked=True)
            added.append(Labelled.of(entry, one.window_mask))
        yield t, length + 1
        if stop.is_set():
            break
    if not added:
        raise ValueError("The masks are empty. Choose those that hold the objects.")
    change = yield from _tracked(rest.changed(added=added), plane, [], [], stop)
    return replace(change, before=document, message="Cancelled. " * stop.is_set() + change.message)


def _tracked(
    document: Document, plane: Plane, found: list[Seen], replaced: Sequence[Labelled], stop: Event
) -> Progress:
    """Link the objects of the document, but for the `replaced`, and those that were `found`."""
    axis, movie, frames = time_axis(document), _movie(document, plane), _frames(document, plane)
    by_hand, gone = _by_hand(frames, axis), set(replaced)
    theirs = {one for pair in by_hand.items() for one in pair}
    old = {
        one: Seen(t, one.result, one.checked or not one.found or one in theirs)
        for t, some in enumerate(frames)
        for one in some
        if one not in gone and one.piece.any()
    }
    settled = {old[a]: old[b] if b else None for a, b in by_hand.items()}
    mend = bool(found) or any(one.found for one in old)
    run = linked(movie, [*old.values(), *found], settled, lambda: mend and not stop.is_set())
    objects, links = yield from retold(run, lambda _: (len(movie), len(movie) + 1))

    remaining = set(objects)
    rest = document.without([*gone, *(one for one, seen in old.items() if seen not in remaining)])
    now = {seen: one for one, seen in old.items()}
    first, model = document.objects.next_label(), document.model and document.model.hash
    new = dict(enumerate((one for one in objects if one not in now), first))
    entries = []
    for label, seen in new.items():
        at, made = moved(plane, axis, seen.frame), {"group": first, "model": model, "found": True}
        entry = Entry(label, seen.result, None, document.settings, at, **made)  # type: ignore[arg-type]
        if not document.rejected.covers(Labelled.of(entry, seen.result.window_mask)):
            entries.append(entry)
    entries = yield from pairs.solve(rest, pairs.like(entries, replaced), stop)
    rest, placed = rest.accept(entries)
    now |= {new[one.id]: one for one in placed}

    sources: Sources = {}
    certainty: dict[Labelled, float] = {}
    stands_for: list[Labelled | None] = []
    for seen, row, sure in zip(objects, links.source.tolist(), links.certainty, strict=True):
        source = stands_for[row] if row >= 0 else None
        stands_for.append(one := now.get(seen, source))  # one that found no room leaves a gap
        if one and seen in now:
            sources[one] = source
            certainty[one] = BY_HAND if seen in settled else float(sure)
    # An object whose mother was replaced has been changed, to lose its `parent`.
    current = {one: rest.objects.get(one.key) or one for one in sources}
    sources = {current[a]: b and current[b] for a, b in sources.items()}
    after, tracked = relinked(rest, axis, sources, {current[k]: c for k, c in certainty.items()})
    if not tracked:
        message = "Nothing was found. Outline a few objects as examples, and press Track all again."
        return Change(document, after, (), message, True)
    tracks = len({one.id for one in tracked.values()})
    divisions = sum(n > 1 for one, n in Counter(sources.values()).items() if one)
    message = f"Found {counted(tracks, 'track')}, with {counted(divisions, 'division')}."
    return Change(
        document, after, sorted(tracked.values(), key=lambda k: (k.id, k.plane[axis])), message
    )


def _movie(document: Document, plane: Plane) -> Movie:
    if plane[axis := time_axis(document)] is None:
        raise ValueError("The view extends through time. Roll the axes so that a slider moves it.")
    chosen = {"settings": document.settings, "model": document.model}
    return Movie(document.view(plane, axis), plane.count(None), **document.grid(plane), **chosen)  # type: ignore[arg-type]


def _frames(document: Document, plane: Plane) -> list[list[Labelled]]:
    """The objects of each frame."""
    axis = time_axis(document)
    frames: list[list[Labelled]] = [[] for _ in range(document.shape[axis])]
    for one in document.objects:
        ours = one.plane[axis] is not None and moved(one.plane, axis, 0) == moved(plane, axis, 0)
        if ours and one.followed_along in (None, axis):
            frames[frame_of(one, axis)].append(one)
    return frames


def _by_hand(frames: list[list[Labelled]], axis: int) -> Sources:
    """The links that a person has made, cut or confirmed, and those of followed objects."""
    sources = sources_of((one for some in frames for one in some if one.piece.any()), axis)
    return {a: b for a, b in sources.items() if a.link == BY_HAND or (b and a.link is None)}
