"""Convex polygons and polyhedra: hulls, cuts and the pixels inside."""

from dataclasses import dataclass

import numpy as np

from ..kernels.jit import kernel, short_kernel
from .ellipsoids import determinant, inverse, principal
from .grids import Frame
from .windows import Window, corner, extent

_TOLERANCE = 1e-9
THIN = 1e-3
"""The thickness given to points that span no area, so that every hull has an inside."""


@dataclass(frozen=True, eq=False)
class Polytope:
    """The points x with `normals @ x <= offsets`."""

    vertices: np.ndarray
    """(n, ndim); in 2D in order round the outline."""
    faces: np.ndarray
    """(m, ndim) vertex numbers: edges in 2D, triangles in 3D, all wound alike."""
    normals: np.ndarray
    offsets: np.ndarray

    @classmethod
    def hull(cls, points: np.ndarray, pad: float = 0.0) -> "Polytope":
        """The convex hull of at least one point, grown by `pad` along each axis."""
        points = np.ascontiguousarray(points, dtype=float)
        ndim = points.shape[1]
        if pad:
            steps = pad * np.concatenate([np.eye(ndim), -np.eye(ndim)])
            core = _hull(points) if len(points) > 64 else None
            points = ((core[0] if core else points)[:, None] + steps).reshape(-1, ndim)
        if parts := _hull(points):
            return cls(*parts)
        if not np.isfinite(points).all():
            raise ValueError("An outline holds NaN or infinite coordinates. Remove those points.")
        return cls.hull(points, max(10 * pad, THIN))

    def mapped(self, frame: Frame) -> "Polytope":
        """From the frame's cells to image coordinates, without finding the hull again."""
        if len(frame.axes) == 2:  # a polygon's hull is quick, and puts its vertices in order
            return Polytope.hull(frame.to_image(self.vertices))
        normals = self.normals @ inverse(frame.axes)
        lengths = np.linalg.norm(normals, axis=1)
        offsets = (self.offsets + normals @ frame.origin) / lengths
        faces = self.faces if determinant(frame.axes) > 0 else self.faces[:, ::-1].copy()
        return Polytope(frame.to_image(self.vertices), faces, normals / lengths[:, None], offsets)

    def distance(self, points: np.ndarray) -> np.ndarray:
        """Minus the depth of points inside; outside, a positive lower bound of the distance."""
        columns = np.array(np.asarray(points).T, float, order="C")
        heights = np.empty(columns.shape[1])
        heights.fill(-1e300)
        _farthest_plane(self.normals, self.offsets, columns, heights)
        return heights

    def holds(self, points: np.ndarray) -> np.ndarray:
        return self.distance(points) <= _TOLERANCE

    def bounds(self) -> np.ndarray:
        """The lowest and the highest corner of the box around it."""
        bounds = np.empty((2, self.vertices.shape[1]))
        _bounds(self.vertices, bounds)
        return bounds

    def cut(self, normal: np.ndarray, offset: float) -> "Polytope | None":
        """The part where `normal @ x <= offset`, or None if there is none."""
        heights = self.vertices @ normal - offset
        if heights.max() <= 0:
            return self
        if heights.min() >= -_TOLERANCE:
            return None
        starts, ends = self.faces.ravel(), np.roll(self.faces, 1, axis=1).ravel()
        crossing = (heights[starts] < 0) & (heights[ends] > 0)
        starts, ends = starts[crossing], ends[crossing]
        share = (heights[starts] / (heights[starts] - heights[ends]))[:, None]
        new = self.vertices[starts] * (1 - share) + self.vertices[ends] * share
        return Polytope.hull(np.concatenate([self.vertices[heights <= 0], new]))

    def within(self, shape: tuple[int, ...]) -> "Polytope | None":
        """The part that lies on an image of this shape."""
        low, high = self.bounds().tolist()
        if min(low) >= -0.5 and all(x <= n - 0.5 for x, n in zip(high, shape, strict=True)):
            return self
        part: Polytope | None = self
        for axis, n in zip(np.eye(len(shape)), shape, strict=True):
            part = part and part.cut(-axis, 0.5)
            part = part and part.cut(axis, n - 0.5)
        return part

    def fill(self, window: Window) -> np.ndarray:
        """The pixels of `window` whose centres lie inside: exactly convex by construction."""
        mask, spans = np.zeros(extent(window), bool), np.empty((3, extent(window)[-2]))
        offsets = self.offsets - self.normals @ corner(window)
        _fill(self.normals, offsets, mask if mask.ndim == 3 else mask[None], spans)
        return mask

    def holds_a_pixel(self) -> bool:
        if self.holds(np.rint(self.moments()[1])[None])[0]:
            return True
        return bool(self.fill(tuple(slice(int(a), int(b) + 1) for a, b in self.bounds().T)).any())

    def moments(self) -> tuple[float, np.ndarray, np.ndarray]:
        """The area or volume, the centroid, and the covariance of the points inside."""
        ndim = self.vertices.shape[1]
        centre, covariance = np.zeros(ndim), np.zeros((ndim, ndim))
        size = _moments(self.vertices, self.faces, centre, covariance, np.zeros((4, 3)))
        return size, centre, covariance

    def ellipsoid(self, least: float = 1.0) -> tuple[np.ndarray, np.ndarray]:
        """The centre and frame of the one with the same moments. No radius is below `least`."""
        _, centre, covariance = self.moments()
        variances, axes = principal((len(centre) + 2) * covariance)
        return centre, (axes * np.sqrt(np.maximum(variances, least**2))) @ axes.T

    def exits(self, centre: np.ndarray, rays: np.ndarray) -> np.ndarray:
        """The multiple of each of the `rays` from `centre` at which it leaves."""
        room = np.maximum(self.offsets - self.normals @ centre, 1e-6)
        return 1 / (rays @ self.normals.T / room).max(1)

    def signed_distance(self, window: Window) -> np.ndarray:
        """The exact distance in pixels from each pixel to the outline, negative inside."""
        shape = extent(window)
        points = np.indices(shape).reshape(len(shape), -1).T + corner(window).astype(float)
        phi = self.distance(points)
        outside = phi > _TOLERANCE
        corners = np.ascontiguousarray(self.vertices[self.faces])
        phi[outside] = _distance_outside(corners, self.normals, self.offsets, points[outside])
        phi[~outside] = np.minimum(phi[~outside], 0)
        return phi.reshape(shape).astype(np.float32)


def _hull(points: np.ndarray) -> tuple[np.ndarray, ...] | None:
    """The fields of a Polytope, or None if the points span no area or volume."""
    parts = _polygon(points) if points.shape[1] == 2 else _polyhedron(points)
    return parts if parts and len(parts[0]) > points.shape[1] else None


def _polyhedron(points: np.ndarray) -> tuple[np.ndarray, ...] | None:
    from scipy.spatial import ConvexHull, QhullError

    middle = points.mean(0)
    try:
        hull = ConvexHull(points - middle, qhull_options="Qt Q12")
    except QhullError:
        return None
    faces = np.searchsorted(hull.vertices, hull.simplices)
    vertices, normals = points[hull.vertices], np.ascontiguousarray(hull.equations[:, :3])
    a, b, c = vertices[faces.T]
    inwards = np.einsum("ij,ij->i", np.cross(b - a, c - a), normals) < 0
    faces[inwards] = faces[inwards, ::-1]
    return vertices, faces, normals, normals @ middle - hull.equations[:, 3]


def _polygon(points: np.ndarray) -> tuple[np.ndarray, ...]:
    order = points.view(complex).ravel().argsort()  # by row and then column, sooner than lexsort
    chain = np.empty(2 * len(points) + 1, np.int64)
    count = _monotone_chain(points, order, chain)
    vertices, faces = np.empty((count, 2)), np.empty((count, 2), np.int64)
    parts = vertices, faces, np.empty((count, 2)), np.empty(count)
    _sides(points, chain, *parts)
    return parts


@short_kernel
def _monotone_chain(points: np.ndarray, order: np.ndarray, chain: np.ndarray) -> int:
    """Begin `chain` with the numbers of the points that are vertices, and return their count."""
    size = 0
    for side in range(2):
        floor = size
        for k in range(len(order)):
            p = order[len(order) - 1 - k] if side else order[k]
            while size >= floor + 2:
                a, b = chain[size - 2], chain[size - 1]
                uy, ux = points[b, 0] - points[a, 0], points[b, 1] - points[a, 1]
                vy, vx = points[p, 0] - points[b, 0], points[p, 1] - points[b, 1]
                if uy * vx - ux * vy > 0:
                    break
                size -= 1
            chain[size] = p
            size += 1
        size -= 1
    kept = 0
    for k in range(size):  # an edge too short to have a direction would cut the polygon
        a, b = chain[k], chain[k + 1]
        if abs(points[a, 0] - points[b, 0]) + abs(points[a, 1] - points[b, 1]) > 1e-5:
            chain[kept] = a
            kept += 1
    return kept


@short_kernel
def _sides(
    points: np.ndarray,
    chain: np.ndarray,
    vertices: np.ndarray,
    faces: np.ndarray,
    normals: np.ndarray,
    offsets: np.ndarray,
) -> None:
    """Fill in the fields of the polygon through the points that `chain` numbers."""
    for k in range(len(offsets)):
        following = k + 1 if k + 1 < len(offsets) else 0
        a, b = chain[k], chain[following]
        dy, dx = points[b, 0] - points[a, 0], points[b, 1] - points[a, 1]
        length = np.sqrt(dy * dy + dx * dx)
        vertices[k, 0], vertices[k, 1] = points[a, 0], points[a, 1]
        faces[k, 0], faces[k, 1] = k, following
        normals[k, 0], normals[k, 1] = dx / length, -dy / length
        offsets[k] = normals[k, 0] * points[a, 0] + normals[k, 1] * points[a, 1]


@short_kernel
def _bounds(vertices: np.ndarray, bounds: np.ndarray) -> None:
    for axis in range(vertices.shape[1]):
        low = high = vertices[0, axis]
        for n in range(len(vertices)):
            low, high = min(low, vertices[n, axis]), max(high, vertices[n, axis])
        bounds[0, axis], bounds[1, axis] = low, high


@kernel
def _distance_outside(
    corners: np.ndarray, normals: np.ndarray, offsets: np.ndarray, points: np.ndarray
) -> np.ndarray:
    """The nearest point lies on an edge of a face that the point sees, or within such a face."""
    ndim = points.shape[1]
    result = np.empty(len(points))
    for p in range(len(points)):
        nearest = 1e300
        for face in range(len(offsets)):
            height = -offsets[face]
            for axis in range(ndim):
                height += normals[face, axis] * points[p, axis]
            if height <= 0 or height * height >= nearest:
                continue
            above = ndim == 3
            for k in range(2 * ndim - 3):
                a, b = corners[face, k], corners[face, (k + 1) % ndim]
                along = length = reach = turn = 0.0
                for i in range(ndim):
                    along += (points[p, i] - a[i]) * (b[i] - a[i])
                    length += (b[i] - a[i]) ** 2
                    reach += (points[p, i] - a[i]) ** 2
                    j, m = (i + 1) % ndim, (i + 2) % ndim
                    cross = (b[j] - a[j]) * (points[p, m] - a[m])
                    turn += normals[face, i] * (cross - (b[m] - a[m]) * (points[p, j] - a[j]))
                share = min(max(along / length, 0.0), 1.0)
                nearest = min(nearest, reach - 2 * share * along + share * share * length)
                above = above and turn > 0
            if above:
                nearest = height * height
        result[p] = np.sqrt(max(nearest, 1e-16))
    return result


@kernel
def _fill(normals: np.ndarray, offsets: np.ndarray, mask: np.ndarray, spans: np.ndarray) -> None:
    """Each face cuts the span of all rows of a slice at once, which vectorises."""
    rows, first, last = spans[0], spans[1], spans[2]
    for z in range(mask.shape[0]):
        for y in range(len(first)):
            rows[y], first[y], last[y] = y, 0.0, mask.shape[2] - 1.0
        for face in range(len(offsets)):
            rise, slope = normals[face, -2], normals[face, -1]
            room = offsets[face] + _TOLERANCE - normals[face, 0] * z * (normals.shape[1] - 2)
            if slope < -1e-14:
                for y in range(len(first)):
                    end = (room - rise * rows[y]) / slope
                    first[y] = end if end > first[y] else first[y]
            else:
                slope = slope if slope > 1e-14 else 1e-200
                for y in range(len(first)):
                    end = (room - rise * rows[y]) / slope
                    last[y] = end if end < last[y] else last[y]
        for y in range(len(first)):
            if first[y] <= last[y]:
                for x in range(np.intp(np.ceil(first[y])), np.intp(last[y]) + 1):
                    mask[z, y, x] = True


@short_kernel
def _moments(
    vertices: np.ndarray, faces: np.ndarray, first: np.ndarray, second: np.ndarray, v: np.ndarray
) -> float:
    """Sum over the simplices that join each face to the first vertex, and return their size.

    The other arrays come as zeros. `first` takes the centroid and `second` the covariance. `v` is
    room for a simplex's edges and, in its last row, their sum.
    """
    ndim, size = vertices.shape[1], 0.0
    v[2, 2] = 1
    for face in range(len(faces)):
        for i in range(ndim):
            v[3, i] = 0.0
            for k in range(ndim):
                v[k, i] = vertices[faces[face, k], i] - vertices[0, i]
                v[3, i] += v[k, i]
        part = 0.0
        for i in range(3):
            j, k = (i + 1) % 3, (i + 2) % 3
            part += v[0, i] * (v[1, j] * v[2, k] - v[1, k] * v[2, j])
        part = abs(part) / (2 if ndim == 2 else 6)
        size += part
        for i in range(ndim):
            first[i] += part * v[3, i] / (ndim + 1)
            for j in range(ndim):
                products = v[3, i] * v[3, j]
                for k in range(ndim):
                    products += v[k, i] * v[k, j]
                second[i, j] += part * products / ((ndim + 1) * (ndim + 2))
    mass = max(size, 1e-300)
    for i in range(ndim):  # the later entries of `first` are still sums
        for j in range(i, ndim):
            second[i, j] = second[j, i] = second[i, j] / mass - first[i] / mass * (first[j] / mass)
        first[i] = vertices[0, i] + first[i] / mass
    return size


def stations(vertices: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray, float]:
    """Evenly spaced points round a polygon, their outward normals, and their spacing."""
    points, normals = np.empty((count, 2)), np.empty((count, 2))
    return points, normals, _stations(vertices, np.empty(len(vertices)), points, normals)


@short_kernel
def _stations(
    vertices: np.ndarray, lengths: np.ndarray, points: np.ndarray, normals: np.ndarray
) -> float:
    n, count, total = len(vertices), len(points), 0.0
    for a in range(n):
        b = (a + 1) % n
        lengths[a] = np.hypot(vertices[b, 0] - vertices[a, 0], vertices[b, 1] - vertices[a, 1])
        total += lengths[a]
    a, walked = 0, 0.0
    for i in range(count):
        while a < n - 1 and walked + lengths[a] < i * total / count:
            a, walked = a + 1, walked + lengths[a]
        share = (i * total / count - walked) / lengths[a]
        for axis in range(2):
            points[i, axis] = (1 - share) * vertices[a, axis] + share * vertices[(a + 1) % n, axis]
    for i in range(count):
        dy = points[(i + 1) % count, 0] - points[i - 1, 0]
        dx = points[(i + 1) % count, 1] - points[i - 1, 1]
        length = np.hypot(dy, dx) + 1e-12
        normals[i, 0], normals[i, 1] = dx / length, -dy / length
    return total / count


@short_kernel
def _farthest_plane(
    normals: np.ndarray, offsets: np.ndarray, columns: np.ndarray, result: np.ndarray
) -> None:
    """The greatest height of each point over the planes. `columns` is (ndim, points)."""
    solid = len(columns) - 2
    for face in range(len(offsets)):
        a, b, c, d = normals[face, 0] * solid, normals[face, -2], normals[face, -1], offsets[face]
        for p in range(len(result)):
            height = a * columns[0, p] + b * columns[-2, p] + c * columns[-1, p] - d
            result[p] = height if height > result[p] else result[p]
