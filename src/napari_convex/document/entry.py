"""One object of a document."""

import math
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np

from ..core.measure import pixels_in
from ..core.planes import Plane, embedded
from ..core.prompts import Prompt
from ..core.result import Segmentation
from ..core.settings import DEFAULTS, Settings
from ..geometry.windows import corner

Key = tuple[int, Plane]
"""An object's label and plane."""

BY_HAND = 1.0
"""The `Entry.link` of a link that tracking keeps."""
_NEARLY_WHOLE = 0.98
"""An object that keeps this share of its pixels only touches its neighbours."""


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
    edited: bool = False
    """Whether it was painted by hand. Until it is made convex, it is measured from its pixels."""
    model: str | None = None
    """The hash of the `Model` that it was found or solved with, if any."""
    found: bool = False
    """Whether Find all made it, and the user has not changed it since."""
    partner: "Partner | None" = None
    """The other object of a nested pair. It has the same label in a second label image."""
    seen: float | None = None
    """The image's mean under the prompt's `chosen`, by which another image is known."""
    checked: bool = False
    """Whether a person has drawn, corrected or reviewed it."""
    parent: int | None = None
    """The label of the object that it divided from."""
    attributes: Mapping[str, str | float] = field(default_factory=dict)
    """Any further texts and numbers, such as a class. Each is a column of the table."""
    link: float | None = None
    """For a frame of a track, how sure it is where it comes from: 1 only if a person has said."""

    @property
    def painted(self) -> bool:
        return self.edited and not self.result.convex

    @property
    def keyed_along(self) -> int | None:
        """The axis along which it is solved from key frames. A track's frames each stand alone."""
        return self.followed_along if self.link is None else None

    def has_partner(self, side: str | None = None) -> bool:
        """Whether one was found: on this side, if that is given."""
        partner = self.partner
        return partner is not None and side in (None, partner.side) and not partner.result.empty


@dataclass(frozen=True, eq=False, kw_only=True)
class Partner(Entry):
    """Its label and plane are those of its object, and `prompt` holds only what was added to that.

    With no prompt it came first, and the object was found around or within it.
    """

    side: str
    """Where it lies: "around" its object, or "within" it."""
    segment_on: tuple[int, ...] = ()
    """The channels in which it is looked for. None given means all."""

    def nests(self, first: Segmentation) -> bool:
        """Whether each pixel of the inner one is a pixel of the outer one."""
        inner, outer = (first, self.result)[:: 1 if self.side == "around" else -1]
        return not (inner.window_mask & ~pixels_in(outer, inner.window)).any()


@dataclass(frozen=True, eq=False, kw_only=True)
class Labelled(Entry):
    """An entry with its pixels in the label image. They may be fewer than those of `result`."""

    plane: Plane = ()
    piece: np.ndarray
    """The pixels of `result.window` that carry its label."""
    rows: dict[tuple, dict[str, Any]] = field(default_factory=dict, init=False, repr=False)
    """A cache of its row of the table, under the `Document.calibration` that was last used."""

    @classmethod
    def of(cls, entry: Entry, piece: np.ndarray) -> "Labelled":
        return cls(**values_of(entry, plane=plane_of(entry)), piece=piece)

    @property
    def row(self) -> dict[str, Any]:
        """The latest measurements of the whole object. Empty until `Document.measure` has run."""
        return next(iter([*self.rows.values()]), {})

    @cached_property
    def box(self) -> tuple[range, ...]:
        """The pixels of `index` along each axis of the label image."""
        spans = (range(part.start, part.stop) for part in self.result.window)
        return tuple(next(spans) if at is None else range(at, at + 1) for at in self.plane)

    @cached_property
    def overlaps(self) -> bool:
        """Whether something else holds a part of it that is worth showing."""
        return bool(self.piece.sum() < _NEARLY_WHOLE * self.result.window_mask.sum())

    @property
    def key(self) -> Key:
        return self.id, self.plane

    @property
    def index(self) -> tuple:
        """`result.window` as an index of the whole label image."""
        parts = iter(self.result.window)
        return tuple(next(parts) if i is None else i for i in self.plane)

    def flat(self, mask: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
        """The pixels of a mask over `result.window` as flat indices of the label image."""
        return np.ravel_multi_index(tuple(self.pixels(mask).T), shape)

    def pixels(self, mask: np.ndarray) -> np.ndarray:
        """The pixels of a mask over `result.window` as (n, ndim) indices of the label image."""
        return embedded(self.plane, np.argwhere(mask) + corner(self.result.window))

    def meets(self, other: "Labelled") -> bool:
        """Whether two objects of one plane share a pixel."""
        shape = tuple(embedded(self.plane, np.array([self.result.shape]))[0] + 1)
        return bool(np.isin(self.flat(self.piece, shape), other.flat(other.piece, shape)).any())

    def coincides(self, other: "Labelled") -> bool:
        """Whether two objects hold the very same pixels."""
        ours, theirs = (np.argwhere(k.piece) + corner(k.result.window) for k in (self, other))
        return self.plane == other.plane and np.array_equal(ours, theirs)

    def left_in(self, labels: np.ndarray) -> np.ndarray:
        """The part of `piece` that carries its label in a label image."""
        return self.piece & (labels[self.index] == self.id)


def values_of(entry: Entry, **changes: Any) -> dict[str, Any]:
    return {one.name: getattr(entry, one.name) for one in fields(Entry)} | changes


def reshaped(entry: Entry, result: Segmentation, **changes: Any) -> dict[str, Any]:
    """The values of an entry that was changed by hand. It loses a partner that no longer nests."""
    partner = entry.partner if entry.partner and entry.partner.nests(result) else None
    changes |= {"result": result, "partner": partner, "group": None}
    return values_of(entry, edited=True, found=False, checked=True, **changes)


def standing(entry: Entry) -> dict[str, Any]:
    """What an outline takes over from the one that it replaces."""
    return {k: getattr(entry, k) for k in ("parent", "attributes", "followed_along", "link")}


def checked_attributes(values: Any) -> dict[str, str | float]:
    """The attributes as plain Python values. Refuses what saved work could not hold."""
    plain = {k: v.item() if isinstance(v, np.generic) else v for k, v in dict(values).items()}
    for name, value in plain.items():
        number = isinstance(value, int) or (isinstance(value, float) and math.isfinite(value))
        if not (isinstance(name, str) and name and (number or isinstance(value, str))):
            raise ValueError(
                f"The attribute {name!r:.40} is {value!r:.40}. Give each attribute a name, and a "
                "text or a finite number."
            )
    return plain


def plane_of(entry: Entry) -> Plane:
    return (None,) * len(entry.result.shape) if entry.plane is None else tuple(entry.plane)


def together(entry: Entry) -> Hashable:
    """Equal for entries that were solved together."""
    return entry if entry.group is None else (entry.group, plane_of(entry))


def rows_by(key: Callable[[Entry], Hashable], entries: Iterable[Entry]) -> dict[Any, list[int]]:
    """The positions of the entries that share a key, for each key."""
    batches: dict[Hashable, list[int]] = {}
    for row, entry in enumerate(entries):
        batches.setdefault(key(entry), []).append(row)
    return batches
