"""Share out the pixels that whole objects contest. Convex neighbours part along a straight line."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from ..geometry.borders import border, sparing
from ..geometry.polytope import Polytope
from ..geometry.regions import Region
from ..geometry.windows import Window, corner
from .result import Segmentation, region_of


def pieces(
    objects: Sequence[Segmentation], aspect: np.ndarray, cores: Sequence[np.ndarray] = ()
) -> Iterator[tuple[Window, np.ndarray]]:
    """Each object's window, and the pixels that it keeps there, from the outlines alone.

    A convex object stays convex: one without the prior yields to it. `cores` holds for each object
    the points that no border may take from it.
    """
    regions = [region_of(one) for one in objects]
    borders: list[list[np.ndarray]] = [[] for _ in objects]
    rivals: list[list[int]] = [[] for _ in objects]
    for a, b in _neighbours(regions):
        first, second = regions[a], regions[b]
        if not (isinstance(first, Polytope) and isinstance(second, Polytope)):
            rivals[a].append(b)
            rivals[b].append(a)
        elif (plane := border(first, second, aspect)) is not None:
            plane = sparing(plane, cores[a], cores[b]) if cores else plane
            borders[a].append(plane)
            borders[b].append(-plane)
    for index, (one, region) in enumerate(zip(objects, regions, strict=True)):
        if isinstance(region, Polytope) and borders[index]:
            cuts = np.array(borders[index])
            normals = np.concatenate([region.normals, cuts[:, :-1]])
            offsets = np.concatenate([region.offsets, cuts[:, -1]])
            mask = replace(region, normals=normals, offsets=offsets).fill(one.window)
        else:
            mask = one.window_mask
        for other in () if one.convex else rivals[index]:
            _yield(mask, one, objects[other], ties=other < index)
        yield one.window, mask


def _neighbours(regions: Sequence[Region | None]) -> list[tuple[int, int]]:
    """The pairs whose bounding boxes meet, in time that follows their number."""
    boxes = {n: region.bounds() for n, region in enumerate(regions) if region is not None}
    if len(boxes) < 2:
        return []
    low, high = np.array(list(boxes.values())).transpose(1, 0, 2)
    middles, sizes = (low + high) / 2, (high - low).max(1)
    # Of each pair, the larger finds the smaller.
    near = KDTree(middles).query_ball_point(middles, sizes, p=np.inf)
    a, b = np.repeat(np.arange(len(near)), list(map(len, near))), np.concatenate(near).astype(int)
    meet = (a != b) & (low[a] <= high[b]).all(1) & (low[b] <= high[a]).all(1)
    pairs = np.unique(np.sort(np.column_stack([a, b])[meet], axis=1), axis=0)
    return np.array(list(boxes))[pairs].tolist()


def _yield(mask: np.ndarray, one: Segmentation, other: Segmentation, ties: bool) -> None:
    """A contested pixel goes to a convex object, or else to the one in which it lies deeper."""
    spans = [
        (max(a.start, b.start), min(a.stop, b.stop))
        for a, b in zip(one.window, other.window, strict=True)
    ]
    if any(start >= stop for start, stop in spans):
        return
    ours, theirs = (
        tuple(slice(a - at, b - at) for (a, b), at in zip(spans, corner(o.window), strict=True))
        for o in (one, other)
    )
    if other.convex:
        mask[ours] &= ~other.window_mask[theirs]
    else:
        mask[ours] &= ~(np.less_equal if ties else np.less)(other.phi[theirs], one.phi[ours])
