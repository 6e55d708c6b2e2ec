"""The prompt's say on each ray, as log probabilities, and how well an outline fits the prompt."""

from typing import Any, NamedTuple

import numpy as np

from ...kernels.jit import kernel
from ...kernels.lanes import LANES, larger, load, magnitude, smaller, splat, store
from ...kernels.linalg import inverse, solve, summed
from .patch import PLACES
from .prior import FOLLOW, FREEHAND, ShapePrior

PROMPT_FEATURES = (
    "larger",  # by how much the outline exceeds the trace, as a logarithm
    "smaller",
    "off_size",  # the square of either, levelling off
    "off_trace",  # the logarithm of its squared distance from the trace
    "off_shape",  # the same once the sizes are matched
    "off_centre",  # the squared distance to the prompt's centre, in radii
    "inner_gap",  # the least gap to the object's strokes, and its square
    "inner_gap2",
    "outer_gap",  # the mean gap to the background strokes, and its square
    "outer_gap2",
    "wall_gap",  # the mean gap to the walls, and how much the gaps differ
    "wall_spread",
    "trespass",  # how far the outline lies on the wrong side of any of them
    "straight",  # 1 where landmarks are read as corners
)
COUNT = len(PROMPT_FEATURES)
_FAR = 9.0
"""A t that bounds nothing."""
_NARROW = (60, 25)
"""In 2D and 3D: a point of the trace counts on the rays within about 10° and 16° of it."""
_NEAR_STROKE, _WIDEST_GAP = 0.9, 1.5
"""In t: a background stroke further out says nothing; no gap counts as wider than the second."""
f32 = np.float32


class RayPrior(NamedTuple):
    """The prompt as each ray meets it, in t."""

    trace: np.ndarray
    traced: np.ndarray
    """From 0 to 1: whether the trace passes near this ray."""
    landmark: np.ndarray
    precision: np.ndarray
    """The precision of `landmark`."""
    inner: np.ndarray
    outer: np.ndarray
    wall: np.ndarray


@kernel
def _polar(points: np.ndarray, centre: np.ndarray, frame: np.ndarray) -> tuple[np.ndarray, ...]:
    """Each point's direction, as (3, points), and its t."""
    count, ndim = points.shape
    back = inverse(frame)
    units, t = np.zeros((3, count), f32), np.empty(count, f32)
    for n in range(count):
        square = 1e-8
        for a in range(ndim):
            for b in range(ndim):
                units[a, n] += back[a, b] * (points[n, b] - centre[b])
            square += units[a, n] ** 2
        t[n] = np.log(square) / 2
        for a in range(ndim):
            units[a, n] /= np.sqrt(square)
    return units, t


@kernel
def _apart(units: np.ndarray, n: int, x: Any, y: Any, z: Any) -> Any:
    """1 - cos of the angles between one point's direction and some rays."""
    return larger(1 - units[0, n] * x - units[1, n] * y - units[2, n] * z, 0)


@kernel
def on_rays(
    prior: ShapePrior, rays: np.ndarray, centre: np.ndarray, frame: np.ndarray, k: Any
) -> RayPrior:
    count, ndim = rays.shape
    out, along = np.zeros((7, count), f32), np.zeros((3, count), f32)
    for i in range(count):
        for a in range(ndim):
            along[a, i] = rays[i, a]
    trace, trace_t = _polar(prior.trace, prior.centre if prior.kind == FOLLOW else centre, frame)
    landmarks, landmark_t = _polar(prior.landmarks, centre, frame)
    inner, inner_t = _polar(prior.inner, centre, frame)
    outer, outer_t = _polar(prior.outer, centre, frame)
    amounts, walls = (
        _landmark_amounts(landmarks, landmark_t, k.landmark_decay),
        _slopes(prior.walls, centre, frame),
    )
    narrow, shadow = _NARROW[ndim - 2], k.shadow[prior.kind]
    for i in range(0, count, LANES):
        x, y, z = load(along, i), load(along, count + i), load(along, 2 * count + i)
        t, weight = splat(0), splat(1e-9)
        for n in range(len(trace_t)):
            near = larger(1 - narrow * _apart(trace, n, x, y, z), 0)
            t, weight = t + near * trace_t[n], weight + near
        landmark, nearest = splat(0), splat(2)
        for n in range(len(landmark_t)):
            apart = _apart(landmarks, n, x, y, z)
            landmark, nearest = (
                landmark + amounts[n] * _decay(k.landmark_decay * apart),
                smaller(nearest, apart),
            )
        low, high, wall = splat(-_FAR), splat(_FAR), splat(1e-4)
        for n in range(len(inner_t)):
            low = larger(low, inner_t[n] - 3 * _apart(inner, n, x, y, z))
        for n in range(len(outer_t)):
            high = smaller(high, outer_t[n] + shadow * _apart(outer, n, x, y, z))
        for n in range(len(walls)):
            wall = larger(wall, walls[n, 0] * x + walls[n, 1] * y + walls[n, 2] * z)
        precision = k.landmark_weight * (len(landmark_t) > 0) / (nearest + k.landmark_width)
        rows = (
            t / weight,
            smaller(3 * weight, 1),
            t / weight if prior.straight else landmark,
            precision,
            low,
            high,
            wall,
        )
        for row, value in enumerate(rows):
            store(out, row * count + i, value)
    for i in range(count):
        out[6, i] = -np.log(out[6, i])
    return RayPrior(out[0], out[1], out[2], out[3], out[4], out[5], out[6])


@kernel
def _decay(x: Any) -> Any:
    """Nearly exp(-x), and like it a positive definite kernel."""
    y = 1 / (1 + x / 8)
    y *= y
    y *= y
    return y * y


@kernel
def _landmark_amounts(landmarks: np.ndarray, t: np.ndarray, decay: float) -> np.ndarray:
    """The weights of a Gaussian process that carries the landmarks' t between them."""
    matrix, amounts = np.empty((len(t), len(t))), np.empty(len(t))
    for a in range(len(t)):
        amounts[a] = t[a]
        for b in range(len(t)):
            apart = (
                1
                - landmarks[0, a] * landmarks[0, b]
                - landmarks[1, a] * landmarks[1, b]
                - landmarks[2, a] * landmarks[2, b]
            )
            matrix[a, b] = _decay(decay * max(apart, 0.0)) + 0.02 * (a == b)
    return solve(matrix, amounts)


@kernel
def _slopes(walls: np.ndarray, centre: np.ndarray, frame: np.ndarray) -> np.ndarray:
    """Rows whose product with a ray is 1 over the distance along it to that wall."""
    ndim, slopes = len(centre), np.zeros((len(walls), 3))
    for n in range(len(walls)):
        room, square = walls[n, ndim], 1e-18
        for b in range(ndim):
            room -= walls[n, b] * centre[b]
            for a in range(ndim):
                slopes[n, b] += walls[n, a] * frame[a, b]
            square += slopes[n, b] ** 2
        for b in range(ndim):
            slopes[n, b] /= max(room, 0.3 * np.sqrt(square))
    return slopes


@kernel
def _offsets(at: RayPrior, outline: np.ndarray) -> tuple[float, float]:
    """The mean and variance of the outline's t less the trace's."""
    mean = square = 0.0
    total = summed(at.traced) + 1e-9
    for i in range(len(outline)):
        mean += at.traced[i] * (outline[i] - at.trace[i]) / total
        square += at.traced[i] * (outline[i] - at.trace[i]) ** 2 / total
    return mean, max(square - mean * mean, 0.0)


@kernel
def _spring(x: Any, knee: float) -> Any:
    """Quadratic near 0 and linear beyond `knee`, so that clear evidence can always win."""
    return x * x / (magnitude(x) + knee)


@kernel
def log_probability(
    at: RayPrior, kind: int, outline: np.ndarray, places: np.ndarray, turn: int, k: Any
) -> np.ndarray:
    """(rays, places) log probabilities. The trace pulls the harder the better it has fitted."""
    mean, variance = _offsets(at, outline)
    slack = k.trace_slack[int(kind == FREEHAND), turn] ** 2
    exact = k.trace_weight[kind] * slack / (slack + variance + mean * mean) ** 1.5
    alike = k.shape_weight[kind] / np.sqrt(slack + variance)
    oval = k.oval_weight[kind] * k.oval_turn[turn]
    score, knee = np.empty((len(outline), PLACES), f32), k.knee
    for i in range(len(outline)):
        for s in range(0, PLACES, LANES):
            t = load(places, s)
            traced, cost = at.traced[i], oval * _spring(t, knee)
            cost += exact * traced * _spring(t - at.trace[i], knee)
            cost += alike * traced * _spring(t - (at.trace[i] + mean), knee)
            cost += at.precision[i] * _spring(t - at.landmark[i], knee)
            cost += k.barrier * (larger(at.inner[i] - t, 0) + larger(t - at.outer[i], 0))
            inner = larger(at.inner[i] + k.inner_clear[kind] - t, 0)
            outer = larger(t - (at.outer[i] - k.outer_clear[kind]), 0)
            wall = larger(t - (at.wall[i] - k.wall_clear[kind]), 0)
            cost += k.inner_push[kind] * inner * inner + k.outer_push[kind] * outer * outer
            store(score, i * PLACES + s, 0 - cost - k.wall_push[kind] * wall * wall)
    return score


@kernel
def fit_to_prompt(
    prior: ShapePrior,
    at: RayPrior,
    outline: np.ndarray,
    points: np.ndarray,
    centre: np.ndarray,
    frame: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill `out` with the PROMPT_FEATURES of an outline that is given both as t and as points."""
    count, ndim = points.shape
    mean, variance = _offsets(at, outline)
    size = spread = 0.0
    for a in range(ndim):
        for b in range(ndim):
            size += frame[a, b] ** 2
            spread += prior.frame[a, b] ** 2
    if summed(at.traced) < 0.9 * count and ndim == 2:  # the centre has left the trace
        mean, variance = np.log(size / spread) / 2, max(variance, 0.1)
    least, gaps, faced, trespass = _WIDEST_GAP, 0.0, 1e-9, 0.0
    for i in range(count):
        least = min(least, outline[i] - at.inner[i])
        near = max(1 - max(at.outer[i] - outline[i], 0.0) / _NEAR_STROKE, 0.0)
        gaps, faced = gaps + near * (at.outer[i] - outline[i]), faced + near
        wrong = max(at.inner[i] - outline[i], outline[i] - min(at.outer[i], at.wall[i]))
        trespass += max(wrong, 0.0) / count
    inner = least if len(prior.inner) else 0.0
    outer = (gaps + _NEAR_STROKE) / (faced + 1) if len(prior.outer) else 0.0
    wall = square = 0.0
    for row in prior.walls:
        middle, reach = 0.0, -1e300
        for a in range(ndim):
            middle += row[a] * centre[a]
        for i in range(count):
            height = 0.0
            for a in range(ndim):
                height += row[a] * points[i, a]
            reach = max(reach, height)
        gap = min((row[ndim] - reach) / max(reach - middle, 1e-3), _WIDEST_GAP)
        wall, square = wall + gap / len(prior.walls), square + gap * gap / len(prior.walls)
    values = (
        max(mean, 0.0),
        max(-mean, 0.0),
        np.log(1 + 8 * mean * mean),
        np.log(1e-3 + variance + mean * mean) / 2,
        np.log(1e-3 + variance) / 2,
        min(np.exp(2.0 * _polar(prior.centre.reshape(1, ndim), centre, frame)[1][0]), 2.0),
        inner,
        inner * inner,
        outer,
        outer * outer,
        wall,
        np.sqrt(max(square - wall * wall, 0.0)),
        10 * trespass,
        1.0 * prior.straight,
    )
    for n, value in enumerate(values):
        out[n] = value
