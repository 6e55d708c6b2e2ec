"""One image with its calibration, settings and objects."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from ..analysis.columns import further
from ..core import measure
from ..core.planes import PLANE_WORDS, Plane, embedded, own_axes
from ..core.prompts import Prompt, points_of
from ..core.result import Segmentation
from ..core.settings import DEFAULTS, Settings
from ..core.source import Source
from ..core.view import Channels, View
from ..networks.model import Model
from ..tracking.tables import motion
from .entry import Entry, Labelled, plane_of, rows_by, together
from .labels import give_way, split
from .store import Store, box_of

if TYPE_CHECKING:
    import pandas as pd

_LEAST_ROOM = 0.25
"""With less of its area left, a new object only repeats one that is there."""
_NEIGHBOURS = 500
"""A new object is solved among at least so many of the nearest finished ones."""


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
    objects: Store = field(default_factory=Store)
    rejected: Store = field(default_factory=Store)
    """The objects of Find all that the user deleted. Their labels mean nothing."""
    channels: tuple[str, ...] = ()
    """A name for each channel, or none. All are measured."""
    segment_on: tuple[int, ...] = ()
    """The channels in which objects are looked for. None given means all."""
    model: Model | None = None
    """If set, the next objects are found and solved with it."""
    revision: Hashable = None
    """Differs once the image has other pixels."""
    interval: float | None = None
    """The minutes between two frames, if they are known."""

    @property
    def shape(self) -> tuple[int, ...]:
        return self.pixels.shape[: len(self.axes)]

    @property
    def calibration(self) -> tuple:
        """All that an object's row depends on but the object."""
        return self.spacing, self.unit, self.axes, self.channels, self.revision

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

    def finished(self, plane: Plane, prompts: Sequence[Prompt] = ()) -> list[Segmentation]:
        """The outlines that new objects keep off: in a crowd, those around one prompt."""
        whole = box = box_of(plane, self.shape)
        crowded = len(self.objects) > 2 * _NEIGHBOURS and len(prompts) == 1
        parts = [*points_of(prompts[0]).values()] if crowded else []
        if crowded and prompts[0].chosen:
            parts.append(prompts[0].chosen.outline)
        reach = 64
        while True:
            if parts:
                points = embedded(plane, np.concatenate(parts)).astype(int)
                ends = zip(whole, points.min(0) - reach, points.max(0) + reach, strict=True)
                box = tuple(range(max(a, k.start), min(b, k.stop)) for k, a, b in ends)
            near = [one.result for one in self.objects.near(box) if one.plane == plane]
            if box == whole or len(near) >= _NEIGHBOURS:
                return near
            reach += reach // 2

    def changed(self, removed: Iterable[Labelled] = (), added: Sequence[Labelled] = ()) -> Self:
        """With other objects. Links to a label that is gone go too, as do covered rejections."""
        objects = self.objects.changed(removed := list(removed), added)
        orphans = [
            replace(child, parent=None)
            for label in {one.id for one in removed}
            if (children := objects.children(label)) and not objects.frames(label)
            for child in children
        ]
        under = {k for one in added for k in self.rejected.near(one.box)} if self.rejected else ()
        rejected = self.rejected.changed(filter(objects.covers, under))
        return replace(self, objects=objects.changed(added=orphans), rejected=rejected)

    def without(self, objects: Iterable[Labelled]) -> Self:
        return self.changed(objects)

    def accept(
        self, entries: Sequence[Entry], keep_empty: bool = False, replacing: Sequence[Labelled] = ()
    ) -> tuple[Self, list[Labelled]]:
        """The document with solved entries as objects, and those objects in the entries' order.

        An entry replaces the object with its key. It gives way to all others, and the later to the
        earlier. One that is empty or finds too little room is left out, unless `keep_empty` asks
        for a row for each.
        """
        entries = [entry for entry in entries if keep_empty or not entry.result.empty]
        store, wholes = self.objects.changed(replacing), dict(split(entries, self.spacing))
        placed: dict[int, Labelled] = {}
        for rows in rows_by(together, entries).values():
            for row in rows:
                one = give_way(whole := wholes[row], store.labels_under(whole))
                if keep_empty or one.piece.sum() >= max(_LEAST_ROOM * whole.piece.sum(), 1):
                    placed[row] = one
            store = store.changed(added=[placed[row] for row in rows if row in placed])
        objects = [placed[row] for row in sorted(placed)]
        return self.changed(replacing, objects), objects

    def unmeasured(self, objects: Iterable[Labelled]) -> list[Labelled]:
        """Those that have no `row` under the present calibration."""
        calibration = self.calibration
        return [one for one in objects if calibration not in one.rows]

    def measure(self, objects: Iterable[Labelled]) -> None:
        """Bring each object's `row` up to date. A channel has one name in it, unlike in `table`."""
        if due := self.unmeasured(objects):
            for one, row in zip(due, self._rows(due).to_dict("records"), strict=True):
                one.rows.clear()
                one.rows[self.calibration] = row if one.partner else without_pairs(row)

    def table(self, entries: Sequence[Entry], ring: float | None = None) -> "pd.DataFrame":
        """The measurements of each entry, in order, after columns that give its plane.

        Unlike an object's `row`, it has the columns that depend on the other entries.
        """
        table, time = self._rows(entries, True, ring), self.axes.find("T")
        if tracked := [row for row, one in enumerate(entries) if one.followed_along == time]:
            table = table.join(motion(table.iloc[tracked], self.interval))
        return measure.numbered_too(table, self.channels)

    def _rows(
        self, entries: Sequence[Entry], in_full: bool = False, ring: float | None = None
    ) -> "pd.DataFrame":
        import pandas as pd

        parts = [
            self._plane_table([entries[row] for row in rows], plane, in_full, ring).set_axis(rows)
            for plane, rows in rows_by(plane_of, entries).items()
        ]
        first = (0,) * (len(self.shape) - 2) + (None, None)
        table = pd.concat(parts or [self._measured([], first, in_full, ring)]).sort_index()
        names = (*PLANE_WORDS.values(), "axis_")
        places = [name for name in table.columns if name.startswith(names)]
        table = table.astype(dict.fromkeys(places, "Int64")).assign(unit=self.unit)
        if any(one.parent or one.link is not None for one in entries):
            table["parent"] = pd.array([one.parent for one in entries], "Int64")
        if any(one.link is not None for one in entries):
            table["link_certainty"] = np.array([one.link for one in entries], float)
        for name in dict.fromkeys(name for one in entries for name in one.attributes):
            column = f"attribute_{name}" if name in table else name
            table[column] = [one.attributes.get(name) for one in entries]
        last = ["unit", "confidence", "touches_border", "notes", "edited"]
        return table[places + [name for name in table.columns if name not in places + last] + last]

    def _measured(
        self, entries: list[Entry], plane: Plane, in_full: bool, ring: float | None
    ) -> "pd.DataFrame":
        whole = replace(self, segment_on=(), model=None)
        source = Source.of(whole.view(plane), plane.count(None), **whole.grid(plane))
        results, ids = [one.result for one in entries], [one.id for one in entries]
        painted = [row for row, one in enumerate(entries) if one.painted]
        partners = [one.partner.result if one.partner else None for one in entries]
        table = measure.table(results, source, ids, self.channels, painted, partners)
        if in_full:
            suffixes = measure.suffixes_of(source, self.channels)
            table = table.join(further(table, results, partners, source, suffixes, ring))
        return table.assign(edited=np.array([one.edited for one in entries], bool))

    def _plane_table(
        self, entries: list[Entry], plane: Plane, in_full: bool, ring: float | None
    ) -> "pd.DataFrame":
        import pandas as pd

        part = self._measured(entries, plane, in_full, ring)
        letters = [self.axes[axis].lower() for axis in own_axes(plane)]
        if set(letters) <= set("zyx"):
            usual = "zyx"[-len(letters) :]
            names = {f"centroid_{a}": f"centroid_{b}" for a, b in zip(usual, letters, strict=True)}
            part = part.rename(columns=names)
        parts = []
        for along, rows in rows_by(lambda entry: entry.followed_along, entries).items():
            parts.append(some := part.iloc[rows].copy())
            for axis, index in enumerate(plane):
                if index is not None:
                    name = "frame" if axis == along else PLANE_WORDS.get(self.axes[axis], "label")
                    some[f"axis_{axis}" if name in some else name] = index
        return pd.concat(parts).sort_index()


def in_order(names: Sequence[str], wanted: Sequence[str]) -> tuple[int, ...]:
    """The order that puts each name where `wanted` has it. The others fill the gaps in turn."""
    if len(names) != len(wanted):
        return tuple(range(len(names)))
    others = (k for k, name in enumerate(names) if name not in wanted)
    return tuple(names.index(name) if name in names else next(others) for name in wanted)


def without_pairs(row: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in row.items() if not measure.is_of_pairs(name)}
