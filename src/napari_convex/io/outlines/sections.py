"""Objects as flat outlines on the image's slices, which is how ImageJ and QuPath hold them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...core.measure import rings, zero_level
from ...core.planes import own_axes
from ...core.result import Segmentation
from ...document.entry import Partner, plane_of
from ...document.pairs import with_partners
from ...document.work import Work, settled
from ...geometry.polytope import Polytope
from ...geometry.windows import corner


class NotFlat(ValueError):
    """The objects cannot be put on slices and frames."""


class Section(NamedTuple):
    label: int
    confidence: float
    z: int | None
    t: int | None
    rings: list[np.ndarray]
    """(row, column) outlines, as `measure.rings` winds them."""
    partner: bool


def sections(work: Work) -> Iterator[Section]:
    """One section for each 2D object, and one for each slice of a 3D object."""
    last = len(work.shape) - 1
    stacked = [axis for axis in range(last - 1) if work.shape[axis] > 1]
    if len(stacked) > 2:
        raise NotFlat(
            f"The image has shape {work.shape}, but this format knows only slices and frames. "
            "Export the labels or the table instead."
        )
    named = {axis: work.axes[axis] for axis in stacked if work.axes[axis] in "ZT"}
    spare = [letter for letter in "TZ" if letter not in named.values()]
    letters = {axis: named.get(axis) or spare.pop() for axis in reversed(stacked)}
    for entry in with_partners(settled(work).entries):
        plane, one = plane_of(entry), entry.result
        own = own_axes(plane)
        if own[-2:] != [last - 1, last]:
            raise NotFlat(
                f"Object {entry.id} was drawn on a side view, which this format cannot hold. "
                "Export the labels or the table instead."
            )
        if one.empty:
            continue
        for depth in depths(one):
            at = {k: depth if plane[axis] is None else plane[axis] for axis, k in letters.items()}
            outlines, partner = slice_at(one, depth), isinstance(entry, Partner)
            yield Section(entry.id, one.confidence, at.get("Z"), at.get("T"), outlines, partner)


def depths(one: Segmentation) -> list[int]:
    """The slices in which an object has pixels. A 2D object has the slice 0."""
    if len(one.shape) == 2:
        return [0]
    return (np.flatnonzero(one.window_mask.any(axis=(1, 2))) + one.window[0].start).tolist()


def slice_at(one: Segmentation, depth: int, axis: int = 0) -> list[np.ndarray]:
    """The outlines of an object at a depth along one of its axes."""
    if len(one.shape) == 2:
        return rings(one)
    if not one.window[axis].start <= depth < one.window[axis].stop:
        return []
    if not one.convex:
        flat = one.phi.take(depth - one.window[axis].start, axis)
        return [ring + np.delete(corner(one.window), axis) for ring in zero_level(flat)]
    outline = np.column_stack([one.outline[:, axis], np.delete(one.outline, axis, axis=1)])
    a, b = outline[one.faces.ravel()], outline[np.roll(one.faces, 1, axis=1).ravel()]
    crossing = (a[:, 0] < depth) & (b[:, 0] > depth)
    a, b = a[crossing], b[crossing]
    points = a + (b - a) * ((depth - a[:, :1]) / (b[:, :1] - a[:, :1]))
    points = np.concatenate([points, outline[np.abs(outline[:, 0] - depth) < 1e-6]])
    return [Polytope.hull(points[:, 1:]).vertices] if len(points) else []
