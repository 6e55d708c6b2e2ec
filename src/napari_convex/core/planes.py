"""Where an object lies in an image that has more axes than the object."""

from collections.abc import Sequence

import numpy as np

Plane = tuple[int | None, ...]
"""For each axis of an image an index, or None for the axes that an object spans."""

PLANE_WORDS = {"T": "frame", "Z": "slice", "Y": "row", "X": "column"}


def own_axes(plane: Plane) -> list[int]:
    return [axis for axis, index in enumerate(plane) if index is None]


def moved(plane: Plane, axis: int, index: int | None) -> Plane:
    return (*plane[:axis], index, *plane[axis + 1 :])


def embedded(plane: Plane, points: np.ndarray) -> np.ndarray:
    """Points of a plane in all of the image's axes."""
    full = np.tile(np.array([index or 0 for index in plane], points.dtype), (len(points), 1))
    full[:, own_axes(plane)] = points
    return full


def usual_axes(ndim: int) -> str:
    """The letters of axes that nobody has named."""
    return "TZYX".rjust(ndim, "Q")[-ndim:]


def plane_name(axes: str, plane: Sequence[int | None]) -> str:
    """Such as "frame 3, slice 5", for an index or None along each of the first axes."""
    pairs = zip(axes, plane, strict=False)
    return ", ".join(f"{PLANE_WORDS.get(k, 'plane')} {at}" for k, at in pairs if at is not None)
