"""A document without its pixels, which is what is saved and exported."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.planes import own_axes, usual_axes
from ..core.prompts import Prompt
from ..core.result import Segmentation
from ..core.settings import DEFAULTS, Settings
from ..core.view import View
from ..networks.model import Model
from . import pairs, solving
from .document import Document
from .editor import State
from .entry import Entry, Labelled, Partner, plane_of, values_of
from .labels import Windows, blank, cuts, expanded, runs, split
from .painted import repainted, with_erasures
from .store import Store

if TYPE_CHECKING:
    import pandas as pd

_LARGE = 1 << 26
"""Labels with more pixels are not made into one array to be opened."""


@dataclass(frozen=True, eq=False)
class Work:
    """What `save_work` keeps and the writers export."""

    shape: tuple[int, ...]
    """The shape of the label image: every axis of the image but its channels."""
    entries: Sequence[Entry] = ()
    spacing: Sequence[float] | None = None
    """The pixel size along each axis of `shape`. All 1 if not given."""
    unit: str = "pixel"
    axes: str = ""
    """A letter for each axis of `shape`, of which T, Z, Y and X have meaning. "TZYX" by default."""
    image: str = ""
    """The image's name, for people to read."""
    edits: np.ndarray = field(default_factory=lambda: np.empty((0, 3), np.int64), repr=False)
    """Runs of (first flat index, length, label) that lie over the objects: where a later object is
    cut straight, and what was painted by hand. See `with_labels`."""
    channels: Sequence[str] = ()
    """A name for each of the image's channels, or none. The table's intensities end in them."""
    segment_on: Sequence[int] = ()
    """The channels, counted from 0, in which `solve` looks for objects. None given means all."""
    interval: float | None = field(default=None, kw_only=True)
    """The minutes between two frames, if they are known."""
    _settled: bool = field(default=False, repr=False)
    """Whether all that was painted is among the entries, so that `edits` holds only cuts."""
    _rejected: Sequence[Entry] = field(default=(), repr=False)
    """The objects of Find all that the user deleted. They have no pixels, and may share ids."""
    _digests: Sequence[str] = field(default=(), repr=False)
    """The `digests` of the pixels that it was done on, if they are known."""

    def __post_init__(self) -> None:
        ndim = len(self.shape)
        spacing = np.asarray(np.ones(ndim) if self.spacing is None else self.spacing, float)
        axes = (self.axes or usual_axes(ndim)).upper()
        if spacing.shape != (ndim,) or not (np.isfinite(spacing) & (spacing > 0)).all():
            raise ValueError(f"spacing is {self.spacing}. Give {ndim} positive pixel sizes.")
        if len(axes) != ndim:
            raise ValueError(f"axes is {self.axes!r}. Give one letter for each of {ndim} axes.")
        object.__setattr__(self, "shape", tuple(int(n) for n in self.shape))
        object.__setattr__(self, "spacing", tuple(spacing.tolist()))
        object.__setattr__(self, "axes", axes)
        object.__setattr__(self, "entries", tuple(self.entries))
        object.__setattr__(self, "channels", tuple(self.channels))
        object.__setattr__(self, "segment_on", tuple(self.segment_on))
        if len(set(self.channels)) < len(self.channels):
            raise ValueError(f"channels is {self.channels}. Give each channel a name of its own.")
        for entry in (*self.entries, *self._rejected):
            self._check(entry)

    @classmethod
    def of(
        cls,
        result: Any,
        prompts: Prompt | Sequence[Prompt] | Mapping[int, Prompt] | None = None,
        settings: Settings = DEFAULTS,
        *,
        model: Model | None = None,
        **details: Any,
    ) -> "Work":
        """Wrap a result of `segment`, `segment_many`, `follow` or `track_objects`, and prompts.

        `details` are `spacing`, `unit`, `axes`, `image` and `interval`. They count the frame axis.
        """
        entry = partial(_entry, model=model.hash if model else None)
        if isinstance(result, Segmentation):
            (prompt,) = _by_id(prompts).values() or [None]
            return cls(result.shape, [entry(1, result, prompt, settings)], **details)
        given = _by_id(prompts)
        if hasattr(result, "lineage"):
            axes = "T" + "ZYX"[1 - len(result.shape) :]
            return cls(result.shape, _tracked(result, entry, settings), **{"axes": axes, **details})
        if not isinstance(result, Mapping):
            found = zip(map(int, result.ids), result, strict=True)
            entries = [entry(k, one, given.get(k), settings, group=0) for k, one in found]
            return cls(result.shape, entries, **details)
        shape = tuple(result.shape)  # type: ignore[attr-defined]
        own = (None,) * (len(shape) - 1)
        entries = [
            entry(1, one, given.get(frame), settings, (frame, *own), followed_along=0)
            for frame, one in sorted(result.items())
        ]
        return cls(shape, entries, **{"axes": "T" + "ZYX"[-len(own) :], **details})

    def labels(self) -> np.ndarray:
        """The label image. Of objects not solved together, the earlier keeps a contested pixel."""
        labels = blank(self.shape, label_type(self).type)
        for _, one in split(self.entries, self.spacing or ()):
            part = labels[one.index]
            part[one.piece & (part == 0)] = one.id
        for start, length, label in self.edits.tolist():
            labels.reshape(-1)[start : start + length] = label
        return labels

    def partners(self) -> "Work":
        """The partners alone. Their `labels()` have the ids of this work's, and nest with them."""
        objects = objects_of(self, labels_of(self)) if has_pairs(self) else ()
        found = list(pairs.labelled(objects, self.shape, self.spacing or ()).values())
        edits = cuts(found, self.shape, self.spacing or ())
        return replace(self, entries=_plain(found), edits=edits, _settled=True)

    def with_labels(self, labels: np.ndarray) -> "Work":
        """A copy whose `labels()` equal `labels`: it keeps the pixels that differ as `edits`."""
        labels = np.asarray(labels)
        if labels.shape != self.shape or labels.min() < 0:
            raise ValueError(
                f"The labels have shape {labels.shape} and start at {labels.min()}. "
                f"Pass labels of shape {self.shape} with no negative value."
            )
        plain = replace(self, edits=self.edits[:0])
        where = np.flatnonzero(plain.labels() != labels)
        values = labels[np.unravel_index(where, self.shape)].astype(np.int64)
        return replace(self, edits=runs(where, values), _settled=False)

    def table(
        self, image: Any, channel_axis: int | None = None, *, ring: float | None = None
    ) -> "pd.DataFrame":
        """The measurements of each entry, in order, after columns that give its plane.

        What `with_labels` painted counts: it changes an object's row, or adds one, or removes one.
        `ring` is the width of a band around each object, with which its intensity is compared.
        """
        return document_for(self, image, channel_axis).table(settled(self).entries, ring)

    def solve(
        self, image: Any, channel_axis: int | None = None, *, model: Model | None = None
    ) -> "Work":
        """Segment again from the prompts and settings, on this image or another of its shape.

        An entry with no prompt is kept as it is. So is one that was made with a model, unless
        `model` is that one. The others lose what was painted by hand. Partners are solved again.
        """
        document = replace(document_for(self, image, channel_axis), model=model)
        solved = solving.complete(solving.again(document, self.entries))
        solved = solving.complete(pairs.solve(document, pairs.handed_on(solved, self.entries)))
        work = work_of(document, document.accept(solved, keep_empty=True)[1])
        return replace(work, _rejected=self._rejected)

    def _check(self, entry: Entry) -> None:
        plane, along = plane_of(entry), entry.followed_along
        if not 0 < entry.id < 2**63:
            raise ValueError(f"An object has the id {entry.id}. Number the objects from 1.")
        if entry.parent is not None and not (0 < entry.parent < 2**63 and entry.parent != entry.id):
            raise ValueError(f"Object {entry.id} has the parent {entry.parent}. Give another id.")
        if (
            len(plane) != len(self.shape)
            or tuple(self.shape[axis] for axis in own_axes(plane)) != tuple(entry.result.shape)
            or (entry.partner and entry.partner.result.shape != entry.result.shape)
            or not all(0 <= (k or 0) < n for k, n in zip(plane, self.shape, strict=True))
            or not (along is None or (0 <= along < len(plane) and plane[along] is not None))
        ):
            raise ValueError(
                f"Object {entry.id}, of shape {entry.result.shape} on the plane {entry.plane}, "
                f"does not fit the shape {self.shape}. Give an index for each axis that it lacks."
            )


def _entry(label: int, result: Segmentation, *rest: Any, **details: Any) -> Entry:
    """An entry that keeps the object that its result was found around or within."""
    entry = Entry(label, result, *rest, **details)
    if result.partner is None:
        return entry
    inner = Partner(label, result.partner, side="within")
    return replace(entry, partner=inner if inner.nests(result) else replace(inner, side="around"))


def _tracked(tracks: Any, entry: Callable[..., Entry], settings: Settings) -> list[Entry]:
    entries = []
    for frame in range(tracks.shape[0]):
        objects, plane = tracks.objects(frame), (frame, *[None] * (len(tracks.shape) - 1))
        for one, (label, parent, sure) in zip(objects, tracks._links(frame), strict=True):
            masked = one.model == "painted"
            own = {"edited": masked, "checked": masked, "found": not masked}
            own |= {"followed_along": 0, "parent": parent or None, "link": sure}
            entries.append(entry(label, one, None, settings, plane, 0, **own))
    return sorted(entries, key=lambda one: one.id)


def has_pairs(work: Work) -> bool:
    return any(entry.partner for entry in work.entries)


def work_of(document: Document, objects: Sequence[Labelled] | None = None) -> Work:
    """Work whose `labels()` give each object its pixels. `objects` sets the order of its rows."""
    objects = list(document.objects if objects is None else objects)
    calibration = document.spacing, document.unit, document.axes
    work = Work(document.shape, (), *calibration, document.name, channels=document.channels)
    work = replace(work, segment_on=document.segment_on, interval=document.interval)
    return with_objects(work, objects, document.rejected)


def with_objects(work: Work, objects: Sequence[Labelled], rejected: Iterable[Entry]) -> Work:
    edits, entries = cuts(objects, work.shape, work.spacing or ()), _plain(objects)
    return replace(work, entries=entries, edits=edits, _settled=True, _rejected=_plain(rejected))


def windows_of(work: Work) -> Windows:
    """The work's `labels()`, with no array of their size."""
    objects = (one for _, one in split(work.entries, work.spacing or ()))
    return Windows(objects, work.edits, work.shape, label_type(work))


def labels_of(work: Work) -> Any:
    """An array, unless that would be large and is read only where the objects lie."""
    only_objects = work._settled or not len(work.edits)
    return windows_of(work) if only_objects and math.prod(work.shape) > _LARGE else work.labels()


def state_of(work: Work) -> State:
    """The objects of saved work that hold a pixel, and its rejected ones, for an `Editor`."""
    labels = labels_of(work)
    objects = [one for one in objects_of(work, labels) if one.piece.any()]
    store = Store().changed(added=objects)
    for one in (one for one in objects if store.get(one.key) is not one):  # a script's repeated id
        pixels = one.pixels(one.piece)
        paint = pixels, np.full(len(pixels), one.id), own_axes(one.plane)
        store = store.changed(*repainted(store, work.shape, *paint))
    rejected = [Labelled.of(entry, entry.result.window_mask) for entry in work._rejected]
    if len({one.key for one in rejected}) < len(rejected):  # as version 2 allows
        rejected = [replace(one, id=label) for label, one in enumerate(rejected, 1)]
    return State(store, Store().changed(added=rejected))


def objects_of(work: Work, labels: Any) -> list[Labelled]:
    """The work's objects with their pixels in its `labels()`, those painted by hand included."""
    wholes = (Labelled.of(entry, entry.result.window_mask) for entry in work.entries)
    objects = [replace(one, piece=one.left_in(labels)) for one in wholes]
    if work._settled or not len(work.edits):
        return objects
    restored = list(with_erasures(objects, labels))
    where = [expanded(work.edits), *(one.flat(one.piece, work.shape) for one in restored)]
    pixels = np.unravel_index(np.concatenate(where), work.shape)
    solid = any(plane_of(entry).count(None) == 3 for entry in work.entries)
    paint = np.column_stack(pixels), labels[pixels], range(len(work.shape))[-3 if solid else -2 :]
    gone, added = repainted(Store().changed(added=restored), work.shape, *paint)
    new, old = {one.key: one for one in sorted(added, key=lambda one: one.id)}, set(gone)
    kept = [new.pop(one.key, None) if one in old else one for one in restored]
    return [*filter(None, kept), *new.values()]


def settled(work: Work) -> Work:
    """Work with the same labels, in which all that was painted by hand is among the entries."""
    if work._settled or not len(work.edits):
        return work
    return with_objects(work, objects_of(work, work.labels()), work._rejected)


def _plain(entries: Iterable[Entry]) -> list[Entry]:
    return [
        Entry(**values_of(one, plane=None if set(plane_of(one)) == {None} else one.plane))
        for one in entries
    ]


def document_for(work: Work, image: Any, channel_axis: int | None) -> Document:
    """An empty document on the work's image, with the work's calibration."""
    view, ndim = View.of(image), len(work.shape)
    order = list(range(view.ndim))
    if view.ndim == ndim + 1:
        order.append(order.pop(-1 if channel_axis is None else channel_axis))
    view = view.arranged(order)
    if view.shape[:ndim] != work.shape or view.ndim > ndim + 1:
        raise ValueError(
            f"The work was done on an image of shape {work.shape}, but this one has "
            f"{tuple(np.shape(image))}. Open the same image, and name its channel axis."
        )
    document = Document(view, tuple(work.spacing or ()), work.unit, work.axes, work.image)
    document = replace(document, interval=work.interval)
    count = view.shape[ndim] if view.ndim > ndim else 1
    if len(work.channels) not in (0, count) or max(work.segment_on, default=0) >= count:
        return document  # these are other channels than those that the work speaks of
    return replace(document, channels=tuple(work.channels), segment_on=tuple(work.segment_on))


def label_type(work: Work) -> np.dtype:
    """The narrowest type from uint16 up that holds every label."""
    top = max([entry.id for entry in work.entries] + [int(work.edits[:, 2].max(initial=0))])
    return np.promote_types(np.uint16, np.min_scalar_type(top))


def _by_id(prompts: Prompt | Sequence[Prompt] | Mapping[int, Prompt] | None) -> dict[int, Prompt]:
    if isinstance(prompts, Mapping):
        return dict(prompts)
    return dict(enumerate([prompts] if isinstance(prompts, Prompt) else prompts or (), start=1))
