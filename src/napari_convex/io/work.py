"""Everything segmented on one image: each object's prompt, settings and outline."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..api.one import segment
from ..core import measure
from ..core.prompts import Prompt
from ..core.result import Segmentation
from ..core.settings import DEFAULTS, Settings
from ..core.source import Source
from .image import PLANE_WORDS
from .lazy import View
from .objects import Plane

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Entry:
    """One object, or one frame of a followed object."""

    id: int
    """Its label, from 1. The frames of a followed object share one."""
    result: Segmentation
    prompt: Prompt | None = None
    """In the coordinates of `result`. Of a followed object, only the key frames have one."""
    settings: Settings = DEFAULTS
    plane: Plane | None = None
    """Where it lies in an image with more axes: for each axis of `Work.shape` an index, or None
    for the object's own axes, which keep the image's order. (5, None, None) is slice 5."""
    group: int | None = None
    """Entries with the same number and plane were solved together, and split where they touch."""
    followed_along: int | None = None
    """For a frame of a followed object, the axis of `Work.shape` that counts its frames."""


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
    """Runs of (first flat index, length, label) painted over the objects. See `with_labels`."""

    def __post_init__(self) -> None:
        ndim = len(self.shape)
        spacing = np.asarray(np.ones(ndim) if self.spacing is None else self.spacing, float)
        axes = (self.axes or "TZYX".rjust(ndim, "Q")[-ndim:]).upper()
        if spacing.shape != (ndim,) or not (np.isfinite(spacing) & (spacing > 0)).all():
            raise ValueError(f"spacing is {self.spacing}. Give {ndim} positive pixel sizes.")
        if len(axes) != ndim:
            raise ValueError(f"axes is {self.axes!r}. Give one letter for each of {ndim} axes.")
        object.__setattr__(self, "shape", tuple(int(n) for n in self.shape))
        object.__setattr__(self, "spacing", tuple(spacing.tolist()))
        object.__setattr__(self, "axes", axes)
        object.__setattr__(self, "entries", tuple(self.entries))
        for entry in self.entries:
            self._check(entry)

    @classmethod
    def of(
        cls,
        result: Any,
        prompts: Prompt | Sequence[Prompt] | Mapping[int, Prompt] | None = None,
        settings: Settings = DEFAULTS,
        **details: Any,
    ) -> "Work":
        """Wrap a result of `segment`, `segment_many` or `follow`, with the prompts that it got.

        `details` are `spacing`, `unit`, `axes` and `image`. For `follow` they count the frame axis.
        """
        if isinstance(result, Segmentation):
            (prompt,) = _by_id(prompts).values() or [None]
            return cls(result.shape, [Entry(1, result, prompt, settings)], **details)
        given = _by_id(prompts)
        if not isinstance(result, Mapping):
            pairs = zip(map(int, result.ids), result, strict=True)
            entries = [Entry(k, one, given.get(k), settings, group=0) for k, one in pairs]
            return cls(result.shape, entries, **details)
        shape = tuple(result.shape)  # type: ignore[attr-defined]
        own = (None,) * (len(shape) - 1)
        entries = [
            Entry(1, one, given.get(frame), settings, (frame, *own), followed_along=0)
            for frame, one in sorted(result.items())
        ]
        return cls(shape, entries, **{"axes": "T" + "ZYX"[-len(own) :], **details})

    def labels(self) -> np.ndarray:
        """The label image. Of objects not solved together, the earlier keeps a contested pixel."""
        labels = np.zeros(self.shape, label_type(self))
        for label, index, mask in pieces(self):
            part = labels[index]
            part[mask & (part == 0)] = label
        for start, length, label in self.edits.tolist():
            labels.reshape(-1)[start : start + length] = label
        return labels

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
        first = np.flatnonzero(
            (np.diff(where, prepend=-2) != 1) | (np.diff(values, prepend=0) != 0)
        )
        lengths = np.diff(first, append=len(where))
        return replace(self, edits=np.column_stack([where[first], lengths, values[first]]))

    def table(self, image: Any, channel_axis: int | None = None) -> "pd.DataFrame":
        """The measurements of each entry, in order, after columns that give its plane."""
        import pandas as pd

        view, parts = self._view(image, channel_axis), []
        batches = _batches(self, lambda entry: (plane_of(self, entry), entry.followed_along))
        for rows in batches:
            entries = [self.entries[row] for row in rows]
            plane = plane_of(self, entries[0])
            source = self._source(view, plane)
            part = measure.table([e.result for e in entries], source, [e.id for e in entries])
            parts.append(self._placed(part, plane, entries[0].followed_along).set_axis(rows))
        if not parts:
            plane = (0,) * (len(self.shape) - 2) + (None, None)
            parts = [measure.table([], self._source(view, plane))]
        table = pd.concat(parts).sort_index()
        names = (*PLANE_WORDS.values(), "axis_")
        places = [name for name in table.columns if name.startswith(names)]
        table = table.astype(dict.fromkeys(places, "Int64")).assign(unit=self.unit)
        last = ["unit", "confidence", "touches_border", "notes"]
        return table[places + [name for name in table.columns if name not in places + last] + last]

    def solve(self, image: Any, channel_axis: int | None = None) -> "Work":
        """Segment again from the prompts and settings, on this image or another of its shape.

        An entry with no prompt is kept as it is, and `edits` are dropped.
        """
        view, solved = self._view(image, channel_axis), []
        for rows in _batches(self, lambda entry: _run_of(self, entry)):
            solved += self._solve([self.entries[row] for row in rows], view)
        return replace(self, entries=solved, edits=self.edits[:0])

    def _solve(self, entries: list[Entry], view: View) -> list[Entry]:
        from ..api.frames import follow
        from ..api.many import segment_many

        first, plane = entries[0], plane_of(self, entries[0])
        source, along = self._source(view, plane), first.followed_along
        options: dict[str, Any] = {"settings": first.settings, "spacing": source.spacing.tolist()}
        options["channel_axis"] = source.channel_axis
        prompts = {
            e.id if along is None else int(plane_of(self, e)[along] or 0): e.prompt
            for e in entries
            if e.prompt is not None
        }
        if not prompts:
            return entries
        if along is not None:
            frames = view.arranged([along, *own_axes(plane), *range(len(plane), view.ndim)], plane)
            return [
                replace(first, result=one, prompt=prompts.get(t), plane=_moved(plane, along, t))
                for t, one in sorted(follow(frames, prompts, **options).items())
            ]
        if first.group is None:
            return [replace(first, result=segment(source.data, **vars(first.prompt), **options))]
        results = dict(zip(prompts, segment_many(source.data, prompts, **options), strict=True))
        return [replace(entry, result=results.get(entry.id, entry.result)) for entry in entries]

    def _view(self, image: Any, channel_axis: int | None) -> View:
        """The image with its channels, if it has any, last."""
        view = View.of(image)
        order = list(range(view.ndim))
        if view.ndim == len(self.shape) + 1:
            order.append(order.pop(-1 if channel_axis is None else channel_axis))
        view = view.arranged(order)
        if view.shape[: len(self.shape)] != self.shape or view.ndim > len(self.shape) + 1:
            raise ValueError(
                f"The work was done on an image of shape {self.shape}, but this one has "
                f"{tuple(np.shape(image))}. Open the same image, and name its channel axis."
            )
        return view

    def _source(self, view: View, plane: Plane) -> Source:
        own, channels = own_axes(plane), list(range(len(plane), view.ndim))
        data = view.arranged(own + channels, plane).simplest()
        return Source.of(data, len(own), spacing_of(self, plane), -1 if channels else None)

    def _placed(self, part: "pd.DataFrame", plane: Plane, along: int | None) -> "pd.DataFrame":
        letters = [self.axes[axis].lower() for axis in own_axes(plane)]
        if set(letters) <= set("zyx"):
            usual = "zyx"[-len(letters) :]
            names = {f"centroid_{a}": f"centroid_{b}" for a, b in zip(usual, letters, strict=True)}
            part = part.rename(columns=names)
        for axis, index in enumerate(plane):
            if index is not None:
                name = "frame" if axis == along else PLANE_WORDS.get(self.axes[axis], "label")
                part[f"axis_{axis}" if name in part else name] = index
        return part

    def _check(self, entry: Entry) -> None:
        plane, along = plane_of(self, entry), entry.followed_along
        if not 0 < entry.id < 2**63:
            raise ValueError(f"An object has the id {entry.id}. Number the objects from 1.")
        if (
            len(plane) != len(self.shape)
            or tuple(self.shape[axis] for axis in own_axes(plane)) != tuple(entry.result.shape)
            or not all(0 <= (k or 0) < n for k, n in zip(plane, self.shape, strict=True))
            or not (along is None or (0 <= along < len(plane) and plane[along] is not None))
        ):
            raise ValueError(
                f"Object {entry.id}, of shape {entry.result.shape} on the plane {entry.plane}, "
                f"does not fit the shape {self.shape}. Give an index for each axis that it lacks."
            )


def plane_of(work: Work, entry: Entry) -> Plane:
    return (None,) * len(work.shape) if entry.plane is None else tuple(entry.plane)


def own_axes(plane: Plane) -> list[int]:
    return [axis for axis, index in enumerate(plane) if index is None]


def spacing_of(work: Work, plane: Plane) -> np.ndarray:
    return np.asarray(work.spacing)[own_axes(plane)]


def label_type(work: Work) -> np.dtype:
    """The narrowest type from uint16 up that holds every label."""
    top = max([entry.id for entry in work.entries] + [int(work.edits[:, 2].max(initial=0))])
    return np.promote_types(np.uint16, np.min_scalar_type(top))


def pieces(work: Work) -> Iterator[tuple[int, tuple[int | slice, ...], np.ndarray]]:
    """Yield (label, index into the label image, mask) for each object, without `edits`."""
    for rows in _batches(work, lambda entry: _together(work, entry)):
        entries = [work.entries[row] for row in rows]
        first, plane = entries[0], plane_of(work, entries[0])
        parts: Any = [(first.id, first.result.window, first.result.window_mask)]
        if len(entries) > 1:
            from ..api.many import Segmentations

            parts = Segmentations(
                [entry.result for entry in entries],
                np.broadcast_to(np.uint8(0), first.result.shape),
                ids=[entry.id for entry in entries],
                spacing=spacing_of(work, plane).tolist(),
            ).pieces()
        for label, window, mask in parts:
            spans = iter(window)
            yield int(label), tuple(next(spans) if k is None else k for k in plane), mask


def _together(work: Work, entry: Entry) -> Hashable:
    return entry if entry.group is None else (entry.group, plane_of(work, entry))


def _run_of(work: Work, entry: Entry) -> Hashable:
    """What the entries that one call solves have in common."""
    if entry.followed_along is None:
        return _together(work, entry), entry.settings
    return entry.id, entry.followed_along, _moved(plane_of(work, entry), entry.followed_along, 0)


def _moved(plane: Plane, axis: int, index: int) -> Plane:
    return (*plane[:axis], index, *plane[axis + 1 :])


def _batches(work: Work, key: Callable[[Entry], Hashable]) -> list[list[int]]:
    batches: dict[Hashable, list[int]] = {}
    for row, entry in enumerate(work.entries):
        batches.setdefault(key(entry), []).append(row)
    return list(batches.values())


def _by_id(prompts: Prompt | Sequence[Prompt] | Mapping[int, Prompt] | None) -> dict[int, Prompt]:
    if isinstance(prompts, Mapping):
        return dict(prompts)
    return dict(enumerate([prompts] if isinstance(prompts, Prompt) else prompts or (), start=1))
