"""What a prompt says about where the outline lies, and where to start looking."""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from ...core.checking import CheckedPrompt
from ...geometry.ellipsoids import is_section, sphere
from ...geometry.polytope import Polytope
from ...kernels.jit import brief
from ...kernels.linalg import determinant
from ..first_guess import first_guess

KINDS = ("curve", "box", "landmarks", "strokes", "click", "crowd", "follow", "freehand")
CURVE, BOX, LANDMARKS, STROKES, CLICK, CROWD, FOLLOW, FREEHAND = range(len(KINDS))
"""The most telling part of a prompt. A crowd is a click among others, whose size is known; to
follow is to take the outline of the frame before as a curve that may have moved. A freehand curve
is neither a rectangle nor an ellipse, so its shape may have been traced with care."""

_MOST_POINTS = 96
_OVAL = 0.008
"""A curve that strays less than this from its own ellipse, in radii, was drawn as one."""
_FARTHEST = 1000
"""A small prompt looks for radii up to about this many pixels, which bounds what is read."""
_SIZES = {
    CURVE: ((0.7, 1.0, 1.42), (2.1, 3.1)),
    FREEHAND: ((0.7, 1.0, 1.42), (2.1, 3.1)),
    BOX: ((0.56, 0.74, 0.97),),
    LANDMARKS: ((1.0,),),
    STROKES: ((1.0, 1.4, 2.0), (2.9, 4.2)),
    CLICK: ((0.9, 1.35, 2.0), (3.0, 4.5), (6.7, 10.0)),
    CROWD: ((0.32, 0.48, 0.7, 1.0, 1.4),),
    FOLLOW: ((0.8, 1.0, 1.2),),
}
"""Starting sizes relative to the first guess, in groups that share one read of the image."""


class Guide(NamedTuple):
    """A prompt for kernels, in units of the shortest pixel side. Point sets may be empty."""

    kind: int
    centre: np.ndarray
    frame: np.ndarray
    """The first guess: the points `centre + frame @ u` with |u| <= 1."""
    radius: float
    """Of the ball that is as large."""
    trace: np.ndarray
    """Points that the outline probably resembles."""
    pins: np.ndarray
    inner: np.ndarray
    outer: np.ndarray
    walls: np.ndarray
    """Rows (normal, offset) of half-spaces that should hold the object."""
    straight: bool
    """Whether the landmarks are read as corners, with straight sides between them."""


def guide_for(hints: CheckedPrompt, aspect: np.ndarray, boxes: bool = True) -> Guide:
    ndim = len(aspect)
    guess = first_guess(hints, aspect)
    centre, frame = guess.centre * aspect, guess.frame * aspect[:, None]
    curve, walls = hints.curve * aspect, np.empty((0, ndim + 1))
    trace = centre + _ball(ndim)[1] @ frame.T
    inner = np.concatenate([hints.inside, hints.click]) * aspect
    if len(hints.landmarks) > ndim or (len(hints.landmarks) > 1 and not len(curve)):
        kind = LANDMARKS
        trace = _bent(centre, frame, trace, _thinned(hints.landmarks * aspect))
    elif boxes and len(curve) and (corners := _rectangle(curve)) is not None:
        kind, frame = BOX, frame * 0.75**0.5  # from the same moments to the inscribed ellipse
        sides = corners[[3, 0, 1, 2]] - corners
        normals = sides / np.hypot.reduce(sides, axis=1, keepdims=True)
        walls = np.column_stack([normals, (normals @ corners.T).max(1)])
        trace = centre + _ball(2)[1] @ sides[:2] / 2
    elif len(curve):
        flat = ndim == 2 or is_section(curve)
        trace = _along(curve) if flat else _on_hull(curve, centre, trace - centre)
        lengths = np.hypot.reduce((trace - centre) @ np.linalg.inv(frame).T, axis=1)
        kind = FREEHAND if lengths.std() > _OVAL else CURVE
    else:
        kind = STROKES if len(hints.held) > 1 else CLICK
    if len(inner) > ndim + 1:
        inner = Polytope.hull(inner).vertices
    outer = _nearest_all_round(hints.outside * aspect, centre)
    pins = _thinned(hints.landmarks * aspect)
    radius = abs(determinant(frame)) ** (1 / ndim)
    return Guide(kind, centre, frame, radius, trace, pins, _thinned(inner), outer, walls, False)


def as_corners(guide: Guide) -> Guide | None:
    """The other reading of a few landmarks, if they span an area."""
    ndim = len(guide.centre)
    if guide.kind != LANDMARKS or not ndim < len(guide.pins) <= 4 * ndim:
        return None
    _, centre, covariance = Polytope.hull(guide.pins).moments()
    variances, axes = np.linalg.eigh((ndim + 2) * covariance)
    if variances[0] < max(0.02 * variances[-1], 2):
        return None
    frame = (axes * np.sqrt(variances)) @ axes.T
    trace = _along(guide.pins) if ndim == 2 else _on_hull(guide.pins, centre, _ball(3)[1] @ frame)
    return guide._replace(centre=centre, frame=frame, trace=trace, straight=True)


def around(outline: np.ndarray) -> CheckedPrompt:
    """An outline as a curve."""
    nothing = np.empty((0, outline.shape[1]))
    return CheckedPrompt(outline, nothing, nothing, nothing, nothing)


def guide_along(outline: np.ndarray, aspect: np.ndarray) -> Guide:
    """The guide for finding a known outline again."""
    return guide_for(around(outline), aspect, boxes=False)._replace(kind=FOLLOW)


def guide_among(click: np.ndarray, others: np.ndarray, radius: float) -> Guide:
    """The guide of a click among clicks on `others`, all of about this `radius`."""
    ball, points = _ball(len(click)), click[None]
    frame, trace = radius * ball[0], click + radius * ball[1]
    walls = _halfway(click, others, 4 * radius)
    return Guide(CROWD, click, frame, radius, trace, points[:0], points, others, walls, False)


@cache
def _ball(ndim: int) -> tuple[np.ndarray, np.ndarray]:
    return np.eye(ndim), sphere(ndim, 48 if ndim == 2 else 200)


@brief
def _halfway(point: np.ndarray, others: np.ndarray, reach: float) -> np.ndarray:
    """The half-spaces nearer to `point` than to each of the others within `reach`."""
    ndim, walls, count = len(point), np.zeros((len(others), len(point) + 1)), 0
    for other in others:
        length = 0.0
        for a in range(ndim):
            length = np.hypot(length, other[a] - point[a])
        if 0 < length < reach:
            for a in range(ndim):
                walls[count, a] = (other[a] - point[a]) / length
                walls[count, ndim] += walls[count, a] * (other[a] + point[a]) / 2
            count += 1
    return walls[:count]


def sizes(guide: Guide, extent: float) -> Iterator[tuple[tuple[float, ...], bool]]:
    """Groups of starting sizes, and whether each is a last resort for when nothing is found."""
    first, *others = _SIZES[guide.kind]
    yield first, False
    size, limit = first[-1], min(0.75 * extent / guide.radius, max(_FARTHEST / guide.radius, 4))
    if len(guide.outer) > 2 and guide.kind in (STROKES, CLICK):
        farthest = np.linalg.norm(guide.outer - guide.centre, axis=1).max()
        limit = min(limit, 1.2 * farthest / guide.radius)
    for group in others:
        if group[0] > limit:
            return
        yield group, False
        size = group[-1]
    if guide.kind == CROWD:
        yield (0.85,), True
        limit = min(limit, 12)
    while guide.kind not in (BOX, LANDMARKS, FOLLOW) and (size := 1.5 * size) < limit:
        yield (size, size := 1.5 * size), guide.kind != CLICK


def _rectangle(curve: np.ndarray) -> np.ndarray | None:
    """The four corners in order, if the curve is a rectangle at any angle."""
    if len(curve) > 5 or (curve.shape[1] == 3 and not is_section(curve)):
        return None
    corners = _flat_hull(curve)
    if len(corners) != 4:
        return None
    diagonals = np.linalg.norm(corners[:2] - corners[2:], axis=1)
    skew = np.linalg.norm(corners[0] + corners[2] - corners[1] - corners[3])
    return corners if max(skew, np.ptp(diagonals)) < 0.02 * diagonals[0] else None


def _flat_hull(curve: np.ndarray) -> np.ndarray:
    """The hull, in order, of points that lie in one plane."""
    if curve.shape[1] == 2:
        return Polytope.hull(curve).vertices
    middle = curve.mean(0)
    plane = np.linalg.eigh(np.cov(curve.T))[1][:, 1:]
    return middle + Polytope.hull((curve - middle) @ plane).vertices @ plane.T


def _along(curve: np.ndarray) -> np.ndarray:
    """Evenly spaced points round a flat curve's hull."""
    corners = _flat_hull(curve)
    closed = np.concatenate([corners, corners[:1]])
    walked = np.concatenate([[0], np.linalg.norm(np.diff(closed, axis=0), axis=1).cumsum()])
    stops = np.arange(_MOST_POINTS) * walked[-1] / _MOST_POINTS
    return np.column_stack([np.interp(stops, walked, axis) for axis in closed.T])


def _on_hull(body: np.ndarray, centre: np.ndarray, rays: np.ndarray) -> np.ndarray:
    """Where `rays` from `centre` leave the hull of the points of `body`."""
    hull = Polytope.hull(body)
    room = np.maximum(hull.offsets - hull.normals @ centre, 1e-6)
    return centre + rays / (rays @ hull.normals.T / room).max(1, keepdims=True)


def _bent(centre: np.ndarray, frame: np.ndarray, trace: np.ndarray, pins: np.ndarray) -> np.ndarray:
    """The ellipsoid's `trace`, bent smoothly to pass through `pins`."""
    inverse = np.linalg.inv(frame).T
    rays, units = (trace - centre) @ inverse, (pins - centre) @ inverse
    lengths = np.maximum(np.sqrt((units**2).sum(1)), 0.3)
    units = units / lengths[:, None]
    among_pins = np.exp(3 * (units @ units.T - 1)) + 0.01 * np.eye(len(pins))
    t = np.exp(3 * (rays @ units.T - 1)) @ np.linalg.solve(among_pins, np.log(lengths))
    return centre + (trace - centre) * np.exp(np.clip(t, -1, 1))[:, None]


def _thinned(points: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(points[:: max(-(-len(points) // _MOST_POINTS), 1)])


def _nearest_all_round(points: np.ndarray, centre: np.ndarray) -> np.ndarray:
    """Of many background pixels, the nearest in each direction: the others lie in its shadow."""
    if len(points) <= _MOST_POINTS:
        return points
    offsets = points - centre
    lengths = np.linalg.norm(offsets, axis=1) + 1e-9
    cells = np.rint(offsets / lengths[:, None] * (10 if len(centre) == 2 else 4)).astype(int)
    order = lengths.argsort()
    return points[order[np.unique((cells @ 32 ** np.arange(len(centre)))[order], True)[1]]]
