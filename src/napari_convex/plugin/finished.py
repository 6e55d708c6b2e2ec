"""One finished object, and the pixels that it may take in a Labels layer."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..geometry.cuts import clear_of
from ..geometry.polytope import Polytope
from ..geometry.windows import Window, corner
from ..io.work import Entry, own_axes
from .geometry import At

Key = tuple[int, At]

_LEAST_ROOM = 0.25
"""With less of its area free, a new object only repeats a finished one."""
_STRAIGHT_CUT = 0.75
"""The share of its free pixels that an object must keep for a straight cut to be worth it."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Finished(Entry):
    """`result` is the whole object, which is what is measured. Its label may cover less."""

    plane: At = ()
    window: Window
    piece: np.ndarray
    """The pixels of `window` that carry its label."""
    row: dict[str, Any] = field(default_factory=dict)
    """Its measurements."""
    calibration: tuple = ()
    """The pixel size and unit under which `row` was measured."""

    @cached_property
    def overlaps(self) -> bool:
        """Whether something else holds a part of it that is worth showing."""
        return bool(self.piece.sum() < 0.98 * self.result.window_mask.sum())

    @property
    def key(self) -> Key:
        return self.id, self.plane

    @property
    def index(self) -> tuple:
        """`window` as an index of the whole layer."""
        parts = iter(self.window)
        return tuple(next(parts) if i is None else i for i in self.plane)

    def pixels(self, mask: np.ndarray) -> tuple[np.ndarray, ...]:
        """The pixels of a mask over `window` as a fancy index of the whole layer."""
        local = np.argwhere(mask)
        full = np.tile([i or 0 for i in self.plane], (len(local), 1))
        full[:, own_axes(self.plane)] = local + corner(self.window)
        return tuple(full.T)

    def is_in(self, data: Any) -> bool:
        """Whether any of its pixels still carries its label."""
        try:
            return bool((np.asarray(data[self.index])[self.piece] == self.id).any())
        except IndexError:  # the layer was given data of another shape
            return False

    def meets(self, other: "Finished") -> bool:
        """Whether the two share a pixel of their plane."""
        mine, theirs = (
            np.ravel_multi_index(tuple((np.argwhere(e.piece) + corner(e.window)).T), e.result.shape)
            for e in (self, other)
        )
        return bool(np.isin(mine, theirs).any())


def claim(entry: Finished, region: np.ndarray, finished: set[int]) -> Finished | None:
    """The entry with only the pixels that are free in `region`; None if too few are.

    It gives way to finished objects along a straight line, so that its label stays convex.
    Pixels painted by hand are merely left out.
    """
    free = entry.piece & ((region == 0) | (region == entry.id))
    room, wanted = np.count_nonzero(free), np.count_nonzero(entry.piece)
    if room == 0 or room < _LEAST_ROOM * wanted:
        return None
    if room == wanted:
        return entry
    neighbours = entry.piece & ~free & np.isin(region, list(finished))
    if entry.result.convex and neighbours.any():
        cut = free & _clear_of(entry, np.argwhere(neighbours) + corner(entry.window))
        if np.count_nonzero(cut) >= _STRAIGHT_CUT * room:
            free = cut
    return replace(entry, piece=free)


def _clear_of(entry: Finished, pixels: np.ndarray) -> np.ndarray:
    body = clear_of(Polytope.hull(entry.result.outline), pixels.astype(float))
    return body.fill(entry.window) if body else np.zeros_like(entry.piece)
