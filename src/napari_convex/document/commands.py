"""Every change to a document's objects.

A command takes a document and returns a `Change`, for an `Editor` to commit. A slow one is a
generator that yields its progress, and ends early once `stop` is set. What cannot be done raises
ValueError. Commands on a drawn prompt are in `drafts`.
"""

import itertools
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from threading import Event
from typing import Any

import numpy as np

from ..core.planes import Plane, moved
from ..core.prompts import Prompt
from ..core.words import count, listed
from ..geometry.windows import corner
from ..networks.finder.area import within
from . import pairs, regroup, solving
from .document import Document
from .editor import Change, Progress, SoFar
from .entry import Entry, Key, Labelled, checked_attributes, plane_of, standing
from .painted import made_convex, repainted
from .solving import NEVER


def find_all(
    document: Document,
    plane: Plane,
    diameter: float | None = None,
    stop: Event = NEVER,
    region: Sequence[np.ndarray] | None = None,
    live: bool = False,
    **options: Any,
) -> Progress:
    """Find the plane's objects that are like the user's own, and unlike the rejected ones.

    They replace what was found before in the `region` and is unchecked. If `live`, the progress is
    a `SoFar`. A slide's objects come part by part, and `stop` keeps those. `options` are as for
    `api.find`.
    """
    here = document.objects.on(plane, document.shape)
    stale = _within(region, [one for one in here if one.found and not one.checked])
    rest, own = document.without(stale), [one.result for one in here if not one.found]
    rejected = [one.result for one in document.rejected.on(plane, document.shape)]
    label, found = rest.objects.next_label(), list[Entry]()
    so_far, shown, grown = Change(document, document), 0, rest
    for news in solving.find_all(
        rest, plane, label, own, rejected, diameter, stop, found, region=region, **options
    ):
        if live and shown < len(found):
            grown, shown = grown.accept(found[shown:])[0], len(found)
            so_far = Change(document, grown)
        yield SoFar(news[0], news[1], so_far) if live else news
    if not stop.is_set():
        found = yield from pairs.solve(rest, pairs.like(found, stale), stop)
    if stop.is_set() and not shown:
        return Change(document, document, (), "Cancelled.", True)
    after, placed = rest.accept(found)
    if stop.is_set():  # earlier objects stay where it has not come to
        earlier = (one for one in stale if not after.objects.covers(one))
        labels = itertools.count(after.objects.next_label())
        after = after.accept([replace(one, id=next(labels)) for one in earlier])[0]
        message = f"Cancelled. The {count(len(placed), 'object')} found so far are kept."
        return Change(document, after, placed, message, True)
    if placed:
        return Change(document, after, placed, f"Found {count(len(placed), 'object')}.")
    advice = [
        f"Nothing {'more ' * (len(here) > len(stale))}was found.",
        "Outline some objects and train again, or choose the built-in network."
        if document.model
        else "Outline a few objects as examples, and press Find all again.",
    ]
    if diameter is not None:
        advice.append("Check the diameter too.")
    if rejected:
        advice.append(f"It avoids the like of {count(len(rejected), 'deleted object')}: see More.")
    if stale:
        advice.append(f"Undo brings back the {count(len(stale), 'object')} found before.")
    return Change(document, after, (), " ".join(advice), True)


def _within(region: Sequence[np.ndarray] | None, objects: list[Labelled]) -> list[Labelled]:
    """Those whose middle lies in one of the polygons, if there are any."""
    if not (region and objects) or len(objects[0].result.shape) != 2:
        return objects
    middles = np.array([corner(k.result.window) + np.argwhere(k.piece).mean(0) for k in objects])
    return list(itertools.compress(objects, within(region, middles)))


def outline_each(
    document: Document,
    plane: Plane,
    prompts: Mapping[int, Prompt],
    stop: Event = NEVER,
    workers: int | None = None,
    keep_empty: bool = False,
    alone: bool = False,
) -> Progress:
    """Add one object for each label's prompt. `keep_empty` is as for `Document.accept`.

    With `alone` they replace the plane's objects, and so any labels may be given.
    """
    old = document.objects.on(plane, document.shape) if alone else []
    solved = yield from solving.many(rest := document.without(old), plane, prompts, stop, workers)
    after, placed = rest.accept(solved, keep_empty)
    message = f"{len(placed)} of {len(prompts)} objects are outlined."
    if old:
        message += f" Undo brings back the {count(len(old), 'object')} that they replace."
    if cancelled := len(prompts) - len(solved):
        message += f" {cancelled} were cancelled."
    if failed := len(solved) - len(placed):
        message += f" {failed} found no object, or lay on finished objects."
    return Change(document, after, placed, message, len(placed) < len(prompts))


def follow(
    document: Document,
    axis: int,
    tracks: Sequence[Mapping[Key, Prompt]],
    stop: Event = NEVER,
    keep_empty: bool = False,
) -> Progress:
    """Follow objects through the frames along `axis`. Each of `tracks` holds one's new key frames.

    An object that is followed already is solved again only as far as its nearest key frames.
    """
    solved: list[Entry] = []
    stale, lost, length = [], [], document.shape[axis]
    for done, prompts in enumerate(tracks):
        label, plane = next(iter(prompts))
        if any(one.link is not None for one in document.objects.frames(label)):
            raise ValueError(f"Object {label} is tracked already. Use Link, or Track again.")
        if plane[axis] is None:
            raise ValueError("The object extends along that axis. Follow it along another one.")
        new = {at[axis] or 0: prompt for (_, at), prompt in prompts.items()}
        every = (document.objects.get((label, moved(plane, axis, k))) for k in range(length))
        old = {one.plane[axis]: one for one in every if one}
        keys = solving.key_frames([*old.values()], axis)
        first = max((frame for frame in keys if frame < min(new)), default=0)
        last = min((frame for frame in keys if frame > max(new)), default=length - 1)
        span = range(first, last + 1)
        run = solving.follow(document, plane, axis, label, keys | new, stop, span)
        frames = yield from solving.counted(run, done * length, len(tracks) * length)
        seen = {plane_of(one)[axis] for one in frames if not one.result.empty}
        if not (seen or keep_empty or stop.is_set()):
            raise ValueError("No object was found at the prompt. Draw it closer to the outline.")
        # Other key frames, and those that were painted, stay as the user left them.
        kept = (keys.keys() | {frame for frame, one in old.items() if one.edited}) - new.keys()
        frames = [one for one in frames if plane_of(one)[axis] not in kept]
        solved += yield from pairs.solve(document, _inherited(frames, [*old.values()]))
        if stop.is_set():
            break
        stale += [one for frame, one in old.items() if frame in span and frame not in kept]
        ends = (frame for frame in span if frame not in seen and seen & {frame - 1, frame + 1})
        lost += [f"Object {label} {_fate(frames, frame)} on frame {frame}." for frame in ends]
    if len(tracks) > 1:  # they part halfway where they touch
        solved = [replace(one, group=0) for one in solved]
    after, placed = document.accept(solved, keep_empty, stale)
    notes = ["Cancelled; the finished frames are kept."] if stop.is_set() else lost[:3]
    message = f"Followed {count(len({one.id for one in placed}), 'object')}"
    message += f" through {count(len({one.plane for one in placed}), 'frame')}."
    return Change(document, after, placed, " ".join([message, *notes]), bool(notes))


def _fate(frames: Sequence[Entry], frame: int) -> str:
    from ..api.frames import BORN, DIVIDES

    fates = {DIVIDES: "divides", BORN: "is still part of its mother"}
    notes = [note for one in frames for note in one.result.notes]
    said = (k for text, k in fates.items() if any(n.endswith(f" {frame}: {text}") for n in notes))
    return next(said, "was lost")


def _inherited(frames: Sequence[Entry], old: Sequence[Labelled]) -> list[Entry]:
    """New frames of an object keep its parent, and each frame's partner and attributes."""
    by_plane, parent = {one.plane: one for one in old}, old[0].parent if old else None
    frames = [replace(one, parent=parent) for one in pairs.handed_on(frames, old)]
    return [replace(k, attributes=by_plane.get(plane_of(k), k).attributes) for k in frames]


def delete(document: Document, objects: Collection[Labelled]) -> Change:
    """Remove objects with all their frames. Find all then avoids the like of those it had found."""
    labels = sorted({one.id for one in objects})
    gone = [one for label in labels for one in document.objects.frames(label)]
    first, found = document.rejected.next_label(), (one for one in gone if one.found)
    rejected = [replace(one, id=label) for label, one in enumerate(found, first)]
    after = replace(document.without(gone), rejected=document.rejected.changed(added=rejected))
    what = f"Object {labels[0]} is" if len(labels) == 1 else f"{len(labels)} objects are"
    what += ", on all frames," * (len(gone) > len(labels))
    return Change(document, after, (), f"{what} deleted. Undo takes that back.")


def forget_rejected(document: Document, plane: Plane) -> Change:
    """Let Find all find the deleted objects of a plane again."""
    rejected = document.rejected.changed(document.rejected.on(plane, document.shape))
    message = "What you deleted here is forgotten, so Find all may find it again."
    return Change(document, replace(document, rejected=rejected), (), message)


def merge(document: Document, parts: Sequence[Labelled]) -> Change:
    """Solve several objects as one, under the lowest of their labels."""
    return _regrouped(document, parts, regroup.merge(document, parts), "The objects are merged")


def split(document: Document, whole: Labelled, points: np.ndarray, line: bool) -> Change:
    """Solve an object as two: along the `line` through two points, or from a click in each part."""
    solve = regroup.split_along if line else regroup.split_between
    parts = solve(document, whole, points, document.objects.next_label())
    return _regrouped(document, [whole], parts, f"Object {whole.id} is split")


def _regrouped(document: Document, old: Sequence[Labelled], new: list[Entry], done: str) -> Change:
    first = min(old, key=lambda one: one.id)
    new = [replace(one, checked=True, **standing(first)) for one in new]
    if tracked := first.followed_along is not None:  # where a further part comes from is not known
        new[1:] = [replace(one, parent=None, link=0.0) for one in new[1:]]
    after, placed = document.accept(new, replacing=old)
    if len(placed) < len(new):
        raise ValueError("The result would lie on other objects. Merge or delete those first.")
    labels = " and ".join(str(one.id) for one in placed)
    onward = "Track again links this frame anew." if tracked else "Undo takes that back."
    return Change(document, after, placed, f"{done} into {labels}. {onward}")


def paint(
    document: Document, pixels: np.ndarray, labels: np.ndarray, axes: Sequence[int]
) -> Change:
    """Give each of the (n, ndim) pixels its label, as a brush does. 0 erases.

    A label that is new makes one object on each plane that spans `axes`.
    """
    old, new = repainted(document.objects, document.shape, pixels, labels, axes)
    paired = {one.key for one in old if one.has_partner()}
    parted = [str(one.id) for one in new if one.key in paired and not one.partner]
    message = ""
    if parted:
        message = (
            f"Object {listed(parted)} no longer nests with its inner or outer outline, which is "
            "deleted. Undo brings it back."
        )
    return Change(document, document.changed(old, new), new, message, bool(parted))


def make_convex(document: Document, objects: Collection[Labelled]) -> Change:
    """Put its convex hull in the place of each of these objects that is not convex."""
    if not (dented := {one.key: one for one in objects if not one.result.convex}):
        raise ValueError("What is selected is convex already. Select an object with a dent.")
    after, placed = document.accept([made_convex(one) for one in dented.values()])
    warning = ""
    if crowded := len(dented) - len(placed):
        warning = f"{crowded} of {len(dented)} would lie on other objects, and are kept."
    elif any(dented[one.key].partner and not one.partner for one in placed):
        warning = "Made convex. An inner or outer outline that no longer nests is deleted."
    message = warning or "Made convex. Undo brings back what you painted."
    return Change(document, after, placed, message, bool(warning))


def find_partners(
    document: Document,
    objects: Sequence[Labelled],
    side: str,
    stop: Event = NEVER,
    channels: tuple[int, ...] | None = None,
) -> Progress:
    """Find what lies "around" or "within" each object, by default in the document's channels."""
    channels = document.segment_on if channels is None else channels
    asked = [pairs.requested(one, side, document.settings, channels) for one in objects]
    solved: list[Any] = yield from pairs.solve(document, asked, stop)
    found = [one for one in solved if one.has_partner()]
    message = f"Found {count(len(found), f'{pairs.WORDS[side]} outline')}."
    if missing := len(objects) - len(found):
        message += " Cancelled." if stop.is_set() else f" {missing} gave none."
    return Change(document, document.changed(added=found), found, message, missing > 0)


def delete_partners(document: Document, objects: Collection[Labelled]) -> Change:
    if not (single := [replace(one, partner=None) for one in objects if one.partner]):
        raise ValueError("What is selected has no inner or outer outline. Select one that has.")
    message = f"Deleted {count(len(single), 'inner or outer outline')}. Undo takes that back."
    return Change(document, document.changed(added=single), single, message)


def check(document: Document, objects: Collection[Labelled]) -> Change:
    """Record that a person has looked at these objects, so that Review and Find all leave them."""
    new = [replace(one, checked=True) for one in objects if not one.checked]
    return Change(document, document.changed(added=new), new)


def annotate(document: Document, objects: Collection[Labelled], **attributes: Any) -> Change:
    """Set attributes, which become columns of the table. None removes one."""
    new = []
    for one in objects:
        values = {k: v for k, v in {**one.attributes, **attributes}.items() if v is not None}
        new.append(replace(one, attributes=checked_attributes(values)))
    return Change(document, document.changed(added=new), new)


def set_parent(document: Document, label: int, parent: int | None) -> Change:
    """Link an object, on all its frames, to the one that it divided from."""
    ancestor, seen = parent, {label}
    while ancestor is not None:
        if ancestor in seen or not (frames := document.objects.frames(ancestor)):
            raise ValueError(f"Object {parent} cannot be the parent of {label}. Choose another.")
        seen.add(ancestor)
        ancestor = frames[0].parent
    new = [replace(one, parent=parent) for one in document.objects.frames(label)]
    return Change(document, document.changed(added=new), new)


def take_in(document: Document, found: Sequence[Labelled]) -> Change:
    """Add what another run found on this image, in the place of unchecked found objects."""
    rest = document.without(one for one in document.objects if one.found and not one.checked)
    shift = rest.objects.next_label() - 1
    wanted = (one for one in found if not document.rejected.covers(one))
    shifted = [replace(k, id=k.id + shift, parent=k.parent and k.parent + shift) for k in wanted]
    labels = {one.id for one in shifted}
    after, placed = rest.accept(
        [k if k.parent in labels else replace(k, parent=None) for k in shifted]
    )
    message = f"Another run found {count(len(placed), 'more object')} here, now added to yours."
    return Change(document, after, placed, message, True)
