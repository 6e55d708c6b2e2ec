"""What a prompt says about where the outline lies, and where to start looking."""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from ...core.checking import CheckedPrompt
from ...geometry.ellipsoids import SMALLEST_RADIUS, in_plane, is_section, sphere
from ...geometry.polytope import Polytope, stations
from ...kernels.jit import short_kernel
from ...kernels.linalg import determinant, inverse
from ..first_guess import first_guess

KINDS = ("curve", "box", "landmarks", "strokes", "click", "many", "follow", "freehand")
CURVE, BOX, LANDMARKS, STROKES, CLICK, MANY, FOLLOW, FREEHAND = range(len(KINDS))
"""The most telling part of a prompt. Many is a click among others, whose size is known; to
follow is to take the outline of the frame before as a curve that may have moved. A freehand curve
is neither a rectangle nor an ellipse, so its shape may have been traced with care."""

_MOST_POINTS = 96
"""Of each kind, two for every ray. Every turn visits them all."""
_LONGEST = 7
"""Landmarks that span a shape this many times longer than wide are no corners."""
_GROWTH = 1.5
"""From one size to the next. A start settles on an outline within about that of it."""
_OTHER_CONTRAST, _LARGEST_AMONG = 0.85, 12
"""Among many: the size at which the opposite contrast is tried, and the largest size."""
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
    MANY: ((0.32, 0.48, 0.7, 1.0, 1.4),),
    FOLLOW: ((0.8, 1.0, 1.2),),
}
"""Starting sizes relative to the first guess, in groups that share one read of the image."""


class ShapePrior(NamedTuple):
    """A prompt for kernels, in units of the shortest pixel side. Point sets may be empty."""

    kind: int
    centre: np.ndarray
    frame: np.ndarray
    """The first guess: the points `centre + frame @ u` with |u| <= 1."""
    radius: float
    """Of the ball that is as large."""
    trace: np.ndarray
    """Points that the outline probably resembles."""
    landmarks: np.ndarray
    inner: np.ndarray
    outer: np.ndarray
    walls: np.ndarray
    """Rows (normal, offset) of half-spaces that should hold the object."""
    straight: bool
    """Whether the landmarks are read as corners, with straight sides between them."""


def prior_for(prompt: CheckedPrompt, aspect: np.ndarray) -> ShapePrior:
    ndim = len(aspect)
    guess = first_guess(prompt, aspect)
    centre, frame = guess.centre * aspect, guess.frame * aspect[:, None]
    curve, walls = prompt.curve * aspect, np.empty((0, ndim + 1))
    trace = centre + _ball(ndim)[1] @ frame.T
    inner = np.concatenate([prompt.inside, prompt.click]) * aspect
    if len(prompt.landmarks) > ndim or (len(prompt.landmarks) > 1 and not len(curve)):
        kind = LANDMARKS
    elif prompt.is_box:
        kind, frame = BOX, frame * 0.75**0.5  # from the same moments to the inscribed ellipse
        sides = curve[1:3] - curve[:2]
        normals = inverse(sides @ sides.T) @ sides
        normals = np.concatenate([normals, -normals])
        normals /= np.hypot.reduce(normals, axis=1, keepdims=True)
        walls = np.concatenate([normals, (normals @ curve.T).max(1, keepdims=True)], axis=1)
        trace = centre + _ball(2)[1] @ sides / 2
    elif len(curve):
        flat = ndim == 2 or is_section(curve)
        trace = _along(curve) if flat else _on_hull(curve, centre, trace - centre)
        lengths = np.hypot.reduce((trace - centre) @ np.linalg.inv(frame).T, axis=1)
        kind = FREEHAND if lengths.std() > _OVAL else CURVE
    else:
        kind = STROKES if len(prompt.held) > 1 else CLICK
    if len(inner) > ndim + 1:
        inner = Polytope.hull(inner).vertices
    outer = _nearest_all_round(prompt.outside * aspect, centre)
    landmarks = _thinned(prompt.landmarks * aspect)
    radius = abs(determinant(frame)) ** (1 / ndim)
    return ShapePrior(
        kind, centre, frame, radius, trace, landmarks, _thinned(inner), outer, walls, False
    )


def as_corners(prior: ShapePrior) -> ShapePrior | None:
    """The other reading of a few landmarks, if they span an area."""
    ndim = len(prior.centre)
    if prior.kind != LANDMARKS or not ndim < len(prior.landmarks) <= 4 * ndim:
        return None
    centre, frame = Polytope.hull(prior.landmarks).ellipsoid(least=0)
    if (radii := np.linalg.eigvalsh(frame))[0] < max(radii[-1] / _LONGEST, SMALLEST_RADIUS):
        return None
    trace = (
        _along(prior.landmarks)
        if ndim == 2
        else _on_hull(prior.landmarks, centre, _ball(3)[1] @ frame)
    )
    return prior._replace(centre=centre, frame=frame, trace=trace, straight=True)


def prior_along(outline: np.ndarray, aspect: np.ndarray) -> ShapePrior:
    """The prior for finding a known outline again."""
    return prior_for(CheckedPrompt.of_outline(outline), aspect)._replace(kind=FOLLOW)


def prior_among(click: np.ndarray, others: np.ndarray, radius: float) -> ShapePrior:
    """The prior of a click among clicks on `others`, all of about this `radius`."""
    ball, points = _ball(len(click)), click[None]
    frame, trace = radius * ball[0], click + radius * ball[1]
    walls = _halfway(click, others, 4 * radius)
    return ShapePrior(MANY, click, frame, radius, trace, points[:0], points, others, walls, False)


@cache
def _ball(ndim: int) -> tuple[np.ndarray, np.ndarray]:
    return np.eye(ndim), sphere(ndim, 48 if ndim == 2 else 200)


@short_kernel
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


def first_sizes(prior: ShapePrior) -> tuple[float, ...]:
    return _SIZES[prior.kind][0]


def other_sizes(prior: ShapePrior, extent: float) -> Iterator[tuple[tuple[float, ...], bool]]:
    """Further groups of sizes, and whether each is a last resort for when nothing is found."""
    first, *others = _SIZES[prior.kind]
    size, limit = first[-1], min(0.75 * extent / prior.radius, max(_FARTHEST / prior.radius, 4))
    if len(prior.outer) > 2 and prior.kind in (STROKES, CLICK):
        farthest = np.linalg.norm(prior.outer - prior.centre, axis=1).max()
        limit = min(limit, 1.2 * farthest / prior.radius)
    for group in others:
        if group[0] > limit:
            return
        yield group, False
        size = group[-1]
    if prior.kind == MANY:
        yield (_OTHER_CONTRAST,), True
        limit = min(limit, _LARGEST_AMONG)
    while prior.kind not in (BOX, LANDMARKS, FOLLOW) and (size := _GROWTH * size) < limit:
        yield (size, size := _GROWTH * size), prior.kind != CLICK


def _along(curve: np.ndarray) -> np.ndarray:
    """Evenly spaced points round a flat curve's hull."""
    origin, flat, axes = in_plane(curve)
    return origin + stations(Polytope.hull(flat).vertices, _MOST_POINTS)[0] @ axes


def _on_hull(body: np.ndarray, centre: np.ndarray, rays: np.ndarray) -> np.ndarray:
    """Where `rays` from `centre` leave the hull of the points of `body`."""
    return centre + rays * Polytope.hull(body).exits(centre, rays)[:, None]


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
