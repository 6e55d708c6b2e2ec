"""One image with its calibration, settings and objects."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core import measure
from ..core.planes import PLANE_WORDS, Plane, own_axes
from ..core.result import Segmentation
from ..core.settings import DEFAULTS, Settings
from ..core.source import Source
from ..core.view import Channels, View
from ..networks.model import Model
from .entry import Entry, Key, Labelled, plane_of, rows_by
from .labels import blank, give_way, split

if TYPE_CHECKING:
    import pandas as pd

_LEAST_ROOM = 0.25
"""With less of its area left, a new object only repeats one that is there."""


@dataclass(frozen=True, eq=False)
class Document:
    """Each edit returns a new document, so another thread may solve or save the old one."""

    pixels: View
    """The image, with its channels, if it has any, last."""
    spacing: tuple[float, ...]
    """The pixel size along each axis but the channels, in `unit`."""
    unit: str
    axes: str
    name: str
    settings: Settings = DEFAULTS
    """Those of the next object to be solved. Each object keeps its own."""
    objects: tuple[Labelled, ...] = ()
    """In the order in which they were accepted."""
    channels: tuple[str, ...] = ()
    """A name for each channel, or none. All are measured."""
    segment_on: tuple[int, ...] = ()
    """The channels in which objects are looked for. None given means all."""
    model: Model | None = None
    """If set, the next objects are found and solved with it."""
    revision: Hashable = None
    """Differs once the image has other pixels."""

    @property
    def shape(self) -> tuple[int, ...]:
        return self.pixels.shape[: len(self.axes)]

    @property
    def calibration(self) -> tuple:
        """All that an object's row depends on but the object."""
        return self.spacing, self.unit, self.axes, self.channels, self.revision

    @cached_property
    def by_key(self) -> dict[Key, Labelled]:
        return {one.key: one for one in self.objects}

    @property
    def searched(self) -> tuple[int, ...]:
        """`segment_on`; but a model takes the channels that it learnt from by their names."""
        learnt, chosen = self.model.channel_names if self.model else (), self.segment_on
        if not (learnt and self.channels):
            return chosen
        if not chosen and set(learnt) <= set(self.channels):
            return tuple(map(self.channels.index, learnt))
        given = chosen or tuple(range(len(self.channels)))
        return tuple(given[k] for k in in_order([self.channels[k] for k in given], learnt))

    @property
    def searched_names(self) -> tuple[str, ...]:
        return tuple(self.channels[k] for k in self.searched if self.channels) or self.channels

    @cached_property
    def _searched(self) -> View:
        ndim = len(self.axes)
        if not self.searched or self.pixels.ndim == ndim:
            return self.pixels
        parts = [self.pixels.arranged(range(ndim), [0] * ndim + [k]) for k in self.searched]
        return parts[0] if len(parts) == 1 else View.of(Channels(parts))

    def view(self, plane: Plane, *first: int) -> Any:
        """The pixels to segment in a plane, unread, or in its stack along the axis `first`."""
        channels = range(len(plane), self._searched.ndim)
        return self._searched.arranged([*first, *own_axes(plane), *channels], plane).simplest()

    def grid(self, plane: Plane) -> dict[str, Any]:
        """The keywords that describe `view` to the api."""
        spacing = [self.spacing[axis] for axis in own_axes(plane)]
        several = self._searched.ndim > len(plane)
        return {"spacing": spacing, "channel_axis": -1 if several else None}

    def finished(self, plane: Plane) -> list[Segmentation]:
        """The outlines that a new object of this plane keeps off, in the order of their labels."""
        here = (one for one in self.objects if one.plane == plane)
        return [one.result for one in sorted(here, key=lambda one: one.id)]

    def prepare(self, entries: Sequence[Entry]) -> list[Labelled]:
        """Split and measure what `solving` found, for `accept`. Empty entries are left out."""
        found = [entry for entry in entries if not entry.result.empty]
        return self.measure([one for _, one in split(found, self.spacing)])

    def accept(self, entries: Sequence[Labelled], labels: np.ndarray) -> "Document":
        """Add objects to those in `labels`, or replace those with their key.

        They give way to every label there, and the later to the earlier. One that finds too little
        room is left out.
        """
        added, new = blank(self.shape, labels.dtype.type), []
        for entry in entries:
            one = give_way(give_way(entry, labels), added)
            if one.piece.sum() >= max(_LEAST_ROOM * entry.piece.sum(), 1):
                added[one.index][one.piece] = one.id
                new.append(one)
        return replace(self, objects=(*self.delete(one.key for one in new).objects, *new))

    def accept_all(self, entries: Sequence[Entry]) -> "Document":
        """Make these the objects, as if accepted in turn. Each keeps its row, even if empty."""
        objects, labels = dict(split(entries, self.spacing)), blank(self.shape, np.int64)
        for row, one in objects.items():
            objects[row] = one = give_way(one, labels)
            labels[one.index][one.piece] = one.id
        return replace(self, objects=tuple(objects[row] for row in range(len(entries))))

    def delete(self, keys: Iterable[Key]) -> "Document":
        gone = set(keys)
        return replace(self, objects=tuple(one for one in self.objects if one.key not in gone))

    def edit(self, changes: Mapping[Labelled, Labelled]) -> "Document":
        """Put each new object in the place of its old one, if that is still there."""
        return replace(self, objects=tuple(changes.get(one, one) for one in self.objects))

    def unmeasured(self) -> list[Labelled]:
        """The objects that have no row under the present calibration."""
        return [one for one in self.objects if one.calibration != self.calibration]

    def measure(self, entries: Sequence[Labelled]) -> list[Labelled]:
        """The entries, each with its row of `table`, in which a channel has one name."""
        pairs = zip(entries, self._rows(entries).to_dict("records"), strict=True)
        return [
            replace(
                one, row=row if one.partner else without_pairs(row), calibration=self.calibration
            )
            for one, row in pairs
        ]

    def table(self, entries: Sequence[Entry]) -> "pd.DataFrame":
        """The measurements of each entry, in order, after columns that give its plane."""
        return measure.numbered_too(self._rows(entries), self.channels)

    def _rows(self, entries: Sequence[Entry]) -> "pd.DataFrame":
        import pandas as pd

        parts = [
            self._plane_table([entries[row] for row in rows], *place).set_axis(rows)
            for place, rows in rows_by(lambda e: (plane_of(e), e.followed_along), entries).items()
        ]
        first = (0,) * (len(self.shape) - 2) + (None, None)
        table = pd.concat(parts or [self._measured([], first)]).sort_index()
        names = (*PLANE_WORDS.values(), "axis_")
        places = [name for name in table.columns if name.startswith(names)]
        table = table.astype(dict.fromkeys(places, "Int64")).assign(unit=self.unit)
        last = ["unit", "confidence", "touches_border", "notes", "edited"]
        return table[places + [name for name in table.columns if name not in places + last] + last]

    def _measured(self, entries: list[Entry], plane: Plane) -> "pd.DataFrame":
        whole = replace(self, segment_on=(), model=None)
        source = Source.of(whole.view(plane), plane.count(None), **whole.grid(plane))
        results, ids = [one.result for one in entries], [one.id for one in entries]
        painted = [row for row, one in enumerate(entries) if one.painted]
        partners = [one.partner.result if one.partner else None for one in entries]
        table = measure.table(results, source, ids, self.channels, painted, partners)
        return table.assign(edited=np.array([one.edited for one in entries], bool))

    def _plane_table(self, entries: list[Entry], plane: Plane, along: int | None) -> "pd.DataFrame":
        part = self._measured(entries, plane)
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


def in_order(names: Sequence[str], wanted: Sequence[str]) -> tuple[int, ...]:
    """The order that puts each name where `wanted` has it. The others fill the gaps in turn."""
    if len(names) != len(wanted):
        return tuple(range(len(names)))
    others = (k for k, name in enumerate(names) if name not in wanted)
    return tuple(names.index(name) if name in names else next(others) for name in wanted)


def without_pairs(row: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in row.items() if not measure.is_of_pairs(name)}
