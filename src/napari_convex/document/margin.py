"""Outlines grown or shrunk by a length, to measure and export. Saved work keeps the originals."""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from ..core.planes import own_axes
from ..core.result import region_of
from ..geometry.offset import offset
from .entry import Entry, plane_of
from .work import Work, settled

_E = TypeVar("_E", bound=Entry)


def with_margin(work: Work, margin: float) -> Work:
    """Objects that grow into each other part along a straight line."""
    if not margin:
        return work

    def moved(one: _E, sizes: np.ndarray) -> _E:
        region = offset(region_of(one.result), margin, sizes, one.result.shape)
        partner = one.partner and moved(one.partner, sizes)
        return replace(one, result=replace(one.result, _region=region), partner=partner, group=0)

    spacing, entries = np.asarray(work.spacing), settled(work).entries
    entries = [moved(one, spacing[own_axes(plane_of(one))]) for one in entries]
    return replace(work, entries=entries, edits=work.edits[:0])
