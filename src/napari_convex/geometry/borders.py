"""The straight line, or the plane, along which two overlapping convex bodies part."""

import numpy as np

from ..kernels.jit import kernel
from .polytope import Polytope

_NUDGE = 1.234567e-6
"""Moves a border off any pixel centre, so that no pixel goes to both sides."""


def border(a: Polytope, b: Polytope, aspect: np.ndarray) -> np.ndarray | None:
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


def sparing(plane: np.ndarray, behind: np.ndarray, ahead: np.ndarray) -> np.ndarray:
    """The plane, moved only as far as puts two sets of points on their sides, if any plane does."""
    sides = np.concatenate([-np.ones(len(behind)), np.ones(len(ahead))])
    points = np.concatenate([behind, ahead])
    rows = sides[:, None] * np.column_stack([points, -np.ones(len(points))])
    if (heights := rows @ plane).min(initial=1) > 0:
        return plane
    if not (len(behind) and len(ahead)):
        return plane + np.eye(len(plane))[-1] * sides[0] * (heights.min() - _NUDGE)
    from scipy.optimize import nnls

    # The plane with the widest margin, by Lawson and Hanson's least distance programming.
    middle = points.mean(0)
    columns = np.vstack([(points - middle).T * sides, -sides, np.ones(len(points))])
    target = np.eye(len(columns))[-1]
    rest = columns @ nnls(columns, target, maxiter=50 * len(points))[0] - target
    if not (length := np.linalg.norm(rest[:-2])) > 1e-9:
        return plane
    safe = np.append(rest[:-2], rest[-2] + rest[:-2] @ middle) / length
    if (room := rows @ safe).min() <= _NUDGE:
        return plane
    short = heights < _NUDGE
    return plane + ((_NUDGE - heights[short]) / (room - heights)[short]).max() * (safe - plane)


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
