"""Share out the pixels that whole objects contest. Convex neighbours part along a straight line."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from ..geometry.polytope import Polytope
from ..geometry.windows import Window, corner
from ..kernels.jit import kernel
from .result import Segmentation

_NUDGE = 1.234567e-6
"""Moves a border off any pixel centre, so that no pixel goes to both sides."""


def pieces(
    objects: Sequence[Segmentation], aspect: np.ndarray
) -> Iterator[tuple[Window, np.ndarray]]:
    """Each object's window, and the pixels that it keeps there, from the outlines alone."""
    borders: list[list[np.ndarray]] = [[] for _ in objects]
    rivals: list[list[int]] = [[] for _ in objects]
    for a, b in _neighbours(objects):
        first, second = objects[a]._body, objects[b]._body
        if first is None or second is None:
            rivals[a].append(b)
            rivals[b].append(a)
        elif (border := _border(first, second, aspect)) is not None:
            borders[a].append(border)
            borders[b].append(-border)
    for index, one in enumerate(objects):
        if one._body is not None and borders[index]:
            cuts = np.array(borders[index])
            normals = np.concatenate([one._body.normals, cuts[:, :-1]])
            offsets = np.concatenate([one._body.offsets, cuts[:, -1]])
            mask = replace(one._body, normals=normals, offsets=offsets).fill(one.window)
        else:
            mask = one.window_mask
        for other in rivals[index]:
            _yield_deeper(mask, one, objects[other], ties=other < index)
        yield one.window, mask


def _neighbours(objects: Sequence[Segmentation]) -> list[tuple[int, int]]:
    """The pairs whose bounding boxes meet, in time that follows their number."""
    present = np.array([n for n, one in enumerate(objects) if len(one.outline)], int)
    if len(present) < 2:
        return []
    low, high = np.array([bounds(objects[n]) for n in present]).transpose(1, 0, 2)
    middles, sizes = (low + high) / 2, (high - low).max(1)
    near = KDTree(middles).query_ball_point(
        middles, sizes, p=np.inf
    )  # the larger finds the smaller
    a, b = np.repeat(np.arange(len(near)), list(map(len, near))), np.concatenate(near).astype(int)
    meet = (a != b) & (low[a] <= high[b]).all(1) & (low[b] <= high[a]).all(1)
    pairs = np.unique(np.sort(np.column_stack([a, b])[meet], axis=1), axis=0)
    return present[pairs].tolist()


def bounds(one: Segmentation) -> np.ndarray:
    """The lowest and highest corner of a box that holds the object."""
    if one._body is not None:
        return one._body.bounds()
    return np.array([(part.start, part.stop) for part in one.window], float).T


def keep_clear(
    one: Segmentation, own: np.ndarray, others: np.ndarray, aspect: np.ndarray
) -> Segmentation:
    """Cut the object halfway between its `own` points and each of the `others` that it holds."""
    if one.empty:
        return one
    cells = np.rint(others).astype(int) - corner(one.window)
    within = ((cells >= 0) & (cells < one.phi.shape)).all(1)
    body, phi = one._body, one.phi
    for other in others[within][phi[tuple(cells[within].T)] <= 1]:
        normal = (other - own[0]) * aspect**2
        normal /= np.linalg.norm(normal)
        if (last := (own @ normal).max()) < other @ normal:
            offset = (last + other @ normal) / 2
            body = body and body.cut(normal, offset)
            places = np.moveaxis(np.indices(phi.shape), 0, -1) + corner(one.window)
            phi = np.maximum(phi, places @ normal - offset, dtype=np.float32)
    return replace(one, _body=body) if one.convex else replace(one, _level_set=(one.window, phi))


def _border(a: Polytope, b: Polytope, aspect: np.ndarray) -> np.ndarray | None:
    """(normal, offset) of the plane with `a` behind it, or None if the two do not overlap."""
    crossings, within = _crossings(a.vertices, a.faces, b.normals, b.offsets)
    if not len(crossings) and not within:
        crossings, within = _crossings(b.vertices, b.faces, a.normals, a.offsets)
        if not len(crossings) and not within:
            return None
    (size_a, centre_a, _), (size_b, centre_b, _) = a.moments(), b.moments()
    normal = (centre_b - centre_a) * aspect**2
    length = np.sqrt(normal @ normal)
    normal = normal / length if length > 1e-6 else np.eye(len(aspect))[0]
    if len(crossings) >= len(aspect):  # the chord, or the plane nearest to the seam
        middle = crossings.mean(0)
        seam = np.linalg.eigh((crossings - middle).T @ (crossings - middle))[1][:, 0]
        if (seam @ (centre_a - middle)) * (seam @ (centre_b - middle)) < 0 or (
            len(crossings) == 2 and np.ptp(crossings, axis=0).max() > 1e-6
        ):
            own = a.vertices[b.distance(a.vertices).argmax()]
            seam = seam if seam @ (own - middle) < 0 else -seam
            return np.append(seam, seam @ middle + _NUDGE)
    # One lies within the other, or they cross: the smaller is left as whole as is fair.
    near, far = (b.vertices @ normal).min(), (a.vertices @ normal).max()
    share = size_a**2 / (size_a**2 + size_b**2)
    return np.append(normal, far + share * (near - far) + _NUDGE)


@kernel
def _crossings(
    vertices: np.ndarray, faces: np.ndarray, normals: np.ndarray, offsets: np.ndarray
) -> tuple[np.ndarray, bool]:
    """Where one body's edges pass through the other's outline, and whether any lies inside it."""
    ndim = vertices.shape[1]
    heights = np.empty((len(vertices), len(offsets)))
    for v in range(len(vertices)):
        for plane in range(len(offsets)):
            heights[v, plane] = -offsets[plane]
            for axis in range(ndim):
                heights[v, plane] += normals[plane, axis] * vertices[v, axis]
    points, count, within = np.empty((2 * faces.size, ndim)), 0, False
    for face in faces:
        for k in range(2 * ndim - 3):
            start, end, enter, leave = face[k], face[(k + 1) % ndim], 0.0, 1.0
            for plane in range(len(offsets)):
                before, after = heights[start, plane] - 1e-8, heights[end, plane] - 1e-8
                if before > 0 and after > 0:
                    leave = -1.0
                    break
                if before > 0:
                    enter = max(enter, before / (before - after))
                elif after > 0:
                    leave = min(leave, before / (before - after))
            within |= enter <= leave
            for share in (enter, leave):
                if enter <= leave and 0 < share < 1:
                    for axis in range(ndim):
                        step = vertices[end, axis] - vertices[start, axis]
                        points[count, axis] = vertices[start, axis] + share * step
                    count += 1
    return points[:count], within


def _yield_deeper(mask: np.ndarray, one: Segmentation, other: Segmentation, ties: bool) -> None:
    """Without the prior, a contested pixel goes to the object in which it lies deeper."""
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
    mask[ours] &= ~(np.less_equal if ties else np.less)(other.phi[theirs], one.phi[ours])
