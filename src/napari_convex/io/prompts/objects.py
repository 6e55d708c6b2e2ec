"""Which outlines, clicks, landmarks and strokes belong to which object."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import count
from typing import NamedTuple

import numpy as np

from ...core.planes import Plane
from ...core.prompts import Prompt
from ..outlines.marks import prompt_of

_REACH = 4.0  # in radii: a background stroke farther from an object says nothing about it


class Part(NamedTuple):
    role: str
    """"curve", "click", "landmarks", or "inside" and "outside" for strokes."""
    plane: Plane
    points: np.ndarray
    id: int | None


@dataclass
class _Object:
    id: int | None
    points: dict[str, np.ndarray] = field(default_factory=dict)


def assemble(parts: Sequence[Part], spacing: Sequence[float]) -> dict[Plane, dict[int, Prompt]]:
    """The prompts on each plane, by id: the file's own if they are usable, else 1, 2, ..."""
    planes: dict[Plane, list[Part]] = {}
    for part in parts:
        planes.setdefault(part.plane, []).append(part)
    objects = {
        plane: _objects(some, np.array(spacing)[[index is None for index in plane]])
        for plane, some in planes.items()
    }
    named = all(len({one.id for one in some} - {None}) == len(some) for some in objects.values())
    numbers = count(1)
    return {
        plane: {(named and one.id) or next(numbers): prompt_of(one.points) for one in some}
        for plane, some in objects.items()
    }


def _objects(parts: list[Part], spacing: np.ndarray) -> list[_Object]:
    """Outlines are objects; failing those clicks, then sets of landmarks. The rest joins them."""
    roles = {part.role for part in parts}
    leading = next((role for role in ("curve", "click", "landmarks") if role in roles), None)
    objects = [_Object(p.id, {p.role: p.points}) for p in parts if p.role == leading]
    objects = objects or [_Object(None)]
    for role in ("click", "landmarks", "inside", "outside"):
        if role != leading and role in roles:
            points = np.concatenate([part.points for part in parts if part.role == role])
            if len(objects) == 1 and (role != "click" or len(points) == 1):
                objects[0].points[role] = points
            else:
                _share(objects, role, points, spacing)
    return objects


def _share(objects: list[_Object], role: str, points: np.ndarray, spacing: np.ndarray) -> None:
    """Give each point to the object that is nearest, counting distances in the objects' radii."""
    from scipy.spatial import KDTree

    anchors = [next(iter(one.points.values())) * spacing for one in objects]
    centres = np.array([(anchor.min(0) + anchor.max(0)) / 2 for anchor in anchors])
    radii = np.array([np.ptp(anchor, axis=0).max() / 2 for anchor in anchors])
    radii[radii == 0] = np.median(radii[radii > 0]) if radii.any() else 1e9
    if role == "outside":
        near = KDTree(points * spacing).query_ball_point(
            centres, _REACH * radii, return_sorted=True
        )
        for one, rows in zip(objects, near, strict=True):
            one.points[role] = points[rows]
        return
    distances, near = KDTree(centres).query(points * spacing, range(1, min(len(objects), 8) + 1))
    reach = distances / radii[near]
    owners = near[np.arange(len(points)), reach.argmin(1)]
    if role != "click":
        for owner in np.unique(owners):
            objects[owner].points[role] = points[owners == owner]
        return
    for point, owner, inside in zip(points[:, None], owners, reach.min(1) <= 1, strict=True):
        if inside and role not in objects[owner].points:
            objects[owner].points[role] = point
        else:
            objects.append(_Object(None, {role: point}))
