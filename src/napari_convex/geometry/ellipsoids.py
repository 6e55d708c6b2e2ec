"""Ellipses and ellipsoids, and the one that runs through a few points."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

SMALLEST_RADIUS = 1.5
_FLAT = np.eye(2)
_FIRMNESS = 0.5
"""How firmly an ellipse through few landmarks keeps the shape that it is expected to have."""


class Ellipsoid(NamedTuple):
    """The points `centre + frame @ u` with |u| <= 1, in image coordinates."""

    centre: np.ndarray
    frame: np.ndarray

    def outline(self) -> np.ndarray:
        return self.centre + sphere(len(self.centre)) @ self.frame.T

    def reach(self) -> np.ndarray:
        """Half the size of its bounding box."""
        return np.sqrt((self.frame**2).sum(1))

    @property
    def radius(self) -> float:
        """That of a ball of the same size."""
        return abs(determinant(self.frame)) ** (1 / len(self.frame))

    def scaled(self, factor: float) -> "Ellipsoid":
        return Ellipsoid(self.centre, self.frame * factor)

    def stretched(self, factors: np.ndarray) -> "Ellipsoid":
        """The same ellipsoid after each coordinate has been multiplied by its factor."""
        return Ellipsoid(self.centre * factors, self.frame * factors[:, None])

    def gauge(self, points: np.ndarray) -> np.ndarray:
        """How many radii from the centre the points lie."""
        return np.sqrt((((points - self.centre) @ inverse(self.frame).T) ** 2).sum(1))


@cache
def sphere(ndim: int, count: int = 0) -> np.ndarray:
    """Evenly spread unit vectors; in 2D in order round the circle."""
    if ndim == 2:
        angles = np.linspace(0, 2 * np.pi, count or 64, endpoint=False)
        return np.column_stack([np.cos(angles), np.sin(angles)])
    k = np.arange(count or 400) + 0.5
    height, angles = 1 - 2 * k / len(k), np.pi * (1 + 5**0.5) * k
    ring = np.sqrt(1 - height**2)
    return np.column_stack([height, ring * np.cos(angles), ring * np.sin(angles)])


def principal(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`np.linalg.eigh`, which takes several times as long over a 2 × 2 matrix."""
    if len(matrix) != 2:
        return np.linalg.eigh(matrix)
    (a, b), (_, d) = matrix.tolist()
    half, angle = math.hypot((a - d) / 2, b), math.atan2(2 * b, a - d) / 2
    cos, sin = math.cos(angle), math.sin(angle)
    return np.array([(a + d) / 2 - half, (a + d) / 2 + half]), np.array([[-sin, cos], [cos, sin]])


def determinant(matrix: np.ndarray) -> float:
    if len(matrix) != 2:
        return float(np.linalg.det(matrix))
    (a, b), (c, d) = matrix.tolist()
    return a * d - b * c


def inverse(matrix: np.ndarray) -> np.ndarray:
    if len(matrix) != 2:
        return np.linalg.inv(matrix)
    (a, b), (c, d) = matrix.tolist()
    return np.array([[d, -b], [-c, a]]) / (a * d - b * c)


def is_section(points: np.ndarray) -> bool:
    """Whether 3D points lie in one plane, as a curve drawn on a slice does."""
    return points.shape[1] == 3 and np.linalg.eigvalsh(np.cov(points.T))[0] < 1e-4


def through(points: np.ndarray, held: np.ndarray, follow: float = 0.45) -> Ellipsoid:
    """An ellipsoid through `points`, centred near the points that it must hold.

    Few points leave its shape open. With `follow` 0 it is then round; with 1, as long as they are.
    """
    variances, axes = np.linalg.eigh(np.cov(points.T))
    if variances[0] < 0.02 * variances[-1] or not variances[-1]:  # no width to follow
        follow, variances = 0.0, np.ones(len(axes))
    stretch = (axes * (variances / variances[-1]) ** (follow / 2)) @ axes.T
    shrink = np.linalg.inv(stretch)
    centre, radii, axes = _through(points @ shrink, held @ shrink)
    axes, radii, _ = np.linalg.svd(stretch @ (axes * radii))
    return Ellipsoid(centre @ stretch, (axes * np.maximum(radii, SMALLEST_RADIUS)) @ axes.T)


def _through(points: np.ndarray, held: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Fit |x|² + xᵀQx + bᵀx + c = 0 with Q traceless, pulling Q and b gently towards 0."""
    ndim = points.shape[1]
    middle = held.mean(0)
    scale = max(float(np.sqrt(((points - middle) ** 2).sum(1).mean())), 1e-6)
    x = (points - middle) / scale
    square = (x**2).sum(1)
    shear = x[:, :, None] * x[:, None, :] - square[:, None, None] * np.eye(ndim) / ndim
    terms = np.column_stack([shear.reshape(len(x), -1), x, np.ones(len(x))])
    ridge = np.repeat([_FIRMNESS, _FIRMNESS / 2, 0.0], [ndim * ndim, ndim, 1])
    fit = np.linalg.solve(terms.T @ terms + np.diag(ridge), -terms.T @ square)
    curvatures, axes = np.linalg.eigh(np.eye(ndim) + fit[: ndim * ndim].reshape(ndim, ndim))
    curvatures = np.maximum(curvatures, 0.03)
    centre = np.clip(-(fit[ndim * ndim : -1] @ axes) / (2 * curvatures), -1.5, 1.5)
    level = (((x @ axes - centre) ** 2) @ curvatures).mean()
    return middle + scale * (axes @ centre), scale * np.sqrt(level / curvatures), axes


def in_plane(points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """2D points, or those of a section, as `origin + flat @ axes`. Returns these three."""
    if points.shape[1] == 2:
        return np.zeros(2), points, _FLAT
    origin, axes = points.mean(0), np.linalg.eigh(np.cov(points.T))[1].T[1:]
    return origin, (points - origin) @ axes.T, axes
