"""The prompt's say on each ray, as log probabilities, and how well an outline suits the prompt."""

from typing import Any, NamedTuple

import numpy as np

from ...kernels.jit import kernel
from ...kernels.lanes import LANES, if_negative, larger, load, magnitude, smaller, splat, store
from ...kernels.linalg import solve
from .guide import FOLLOW, FREEHAND, Guide
from .rays import PLACES

FITS = (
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
COUNT = len(FITS)
_FAR = 9.0
f32 = np.float32


class Bearings(NamedTuple):
    """The prompt as each ray meets it, in t."""

    trace: np.ndarray
    traced: np.ndarray
    """From 0 to 1: whether the trace passes near this ray."""
    pin: np.ndarray
    pinned: np.ndarray
    """The precision of `pin`."""
    inner: np.ndarray
    outer: np.ndarray
    wall: np.ndarray


@kernel
def _polar(points: np.ndarray, centre: np.ndarray, frame: np.ndarray) -> tuple[np.ndarray, ...]:
    """Each point's direction, as (3, points), and its t."""
    count, ndim = points.shape
    m, inverse = np.eye(3), np.empty((3, 3))
    for a in range(ndim):
        for b in range(ndim):
            m[a, b] = frame[a, b]
    for a in range(3):
        for b in range(3):
            p, q, r, s = (a + 1) % 3, (a + 2) % 3, (b + 1) % 3, (b + 2) % 3
            inverse[b, a] = m[p, r] * m[q, s] - m[p, s] * m[q, r]
    determinant = m[0, 0] * inverse[0, 0] + m[0, 1] * inverse[1, 0] + m[0, 2] * inverse[2, 0]
    units, t = np.zeros((3, count), f32), np.empty(count, f32)
    for n in range(count):
        square = 1e-8
        for a in range(ndim):
            for b in range(ndim):
                units[a, n] += inverse[a, b] * (points[n, b] - centre[b]) / determinant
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
def bearings(
    guide: Guide, rays: np.ndarray, centre: np.ndarray, frame: np.ndarray, k: Any
) -> Bearings:
    count, ndim = rays.shape
    out, along = np.zeros((7, count), f32), np.zeros((3, count), f32)
    for i in range(count):
        for a in range(ndim):
            along[a, i] = rays[i, a]
    trace, trace_t = _polar(guide.trace, guide.centre if guide.kind == FOLLOW else centre, frame)
    pins, pin_t = _polar(guide.pins, centre, frame)
    inner, inner_t = _polar(guide.inner, centre, frame)
    outer, outer_t = _polar(guide.outer, centre, frame)
    amounts, walls = _pin_amounts(pins, pin_t, k.pin_decay), _slopes(guide.walls, centre, frame)
    narrow, shadow = 60 if ndim == 2 else 25, k.shadow[guide.kind]
    for i in range(0, count, LANES):
        x, y, z = load(along, i), load(along, count + i), load(along, 2 * count + i)
        t, weight = splat(0), splat(1e-9)
        for n in range(len(trace_t)):
            near = larger(1 - narrow * _apart(trace, n, x, y, z), 0)
            t, weight = t + near * trace_t[n], weight + near
        pin, nearest = splat(0), splat(2)
        for n in range(len(pin_t)):
            apart = _apart(pins, n, x, y, z)
            pin, nearest = pin + amounts[n] * _decay(k.pin_decay * apart), smaller(nearest, apart)
        low, high, wall = splat(-_FAR), splat(_FAR), splat(1e-4)
        for n in range(len(inner_t)):
            low = larger(low, inner_t[n] - 3 * _apart(inner, n, x, y, z))
        for n in range(len(outer_t)):
            high = smaller(high, outer_t[n] + shadow * _apart(outer, n, x, y, z))
        for n in range(len(walls)):
            wall = larger(wall, walls[n, 0] * x + walls[n, 1] * y + walls[n, 2] * z)
        pinned = k.pin_pull * (len(pin_t) > 0) / (nearest + k.pin_width)
        rows = (
            t / weight,
            smaller(3 * weight, 1),
            t / weight if guide.straight else pin,
            pinned,
            low,
            high,
            wall,
        )
        for row, value in enumerate(rows):
            store(out, row * count + i, value)
    for i in range(count):
        out[6, i] = -np.log(out[6, i])
    return Bearings(out[0], out[1], out[2], out[3], out[4], out[5], out[6])


@kernel
def _decay(x: Any) -> Any:
    """Nearly exp(-x), and like it a positive definite kernel."""
    y = 1 / (1 + x / 8)
    y *= y
    y *= y
    return y * y


@kernel
def _pin_amounts(pins: np.ndarray, t: np.ndarray, decay: float) -> np.ndarray:
    """The weights of a Gaussian process that carries the landmarks' t between them."""
    matrix, amounts = np.empty((len(t), len(t))), np.empty(len(t))
    for a in range(len(t)):
        amounts[a] = t[a]
        for b in range(len(t)):
            apart = 1 - pins[0, a] * pins[0, b] - pins[1, a] * pins[1, b] - pins[2, a] * pins[2, b]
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
def _offsets(at: Bearings, outline: np.ndarray) -> tuple[float, float]:
    """The mean and variance of the outline's t less the trace's."""
    mean = square = 0.0
    total = at.traced.sum() + 1e-9
    for i in range(len(outline)):
        mean += at.traced[i] * (outline[i] - at.trace[i]) / total
        square += at.traced[i] * (outline[i] - at.trace[i]) ** 2 / total
    return mean, max(square - mean * mean, 0.0)


@kernel
def _spring(x: Any, knee: float) -> Any:
    """Quadratic near 0 and linear beyond `knee`, so that clear evidence can always win."""
    return x * x / (magnitude(x) + knee)


@kernel
def prior(
    at: Bearings, kind: int, outline: np.ndarray, places: np.ndarray, turn: int, k: Any
) -> np.ndarray:
    """(rays, places) log probabilities. The trace pulls the harder the better it has fitted."""
    mean, variance = _offsets(at, outline)
    slack = k.trace_slack[int(kind == FREEHAND), turn] ** 2
    exact = k.trace_pull[kind] * slack / (slack + variance + mean * mean) ** 1.5
    alike = k.shape_pull[kind] / np.sqrt(slack + variance)
    oval = k.oval_pull[kind] * k.oval_turn[turn]
    score, knee = np.empty((len(outline), PLACES), f32), k.knee
    for i in range(len(outline)):
        for s in range(0, PLACES, LANES):
            t = load(places, s)
            off, traced = t - k.memory * outline[i], at.traced[i]
            cost = if_negative(off, oval * k.oval_inwards, oval) * _spring(off, knee)
            cost += exact * traced * _spring(t - at.trace[i], knee)
            cost += alike * traced * _spring(t - (at.trace[i] + mean), knee)
            cost += at.pinned[i] * _spring(t - at.pin[i], knee)
            cost += k.barrier * (larger(at.inner[i] - t, 0) + larger(t - at.outer[i], 0))
            inner = larger(at.inner[i] + k.inner_clear[kind] - t, 0)
            outer = larger(t - (at.outer[i] - k.outer_clear[kind]), 0)
            wall = larger(t - (at.wall[i] - k.wall_clear[kind]), 0)
            cost += k.inner_push[kind] * inner * inner + k.outer_push[kind] * outer * outer
            store(score, i * PLACES + s, 0 - cost - k.wall_push[kind] * wall * wall)
    return score


@kernel
def suit(
    guide: Guide,
    at: Bearings,
    outline: np.ndarray,
    points: np.ndarray,
    centre: np.ndarray,
    frame: np.ndarray,
    fits: np.ndarray,
) -> None:
    """Fill `fits`, in the order of FITS, for an outline given both as t and as points."""
    count, ndim = points.shape
    mean, variance = _offsets(at, outline)
    size = spread = 0.0
    for a in range(ndim):
        for b in range(ndim):
            size += frame[a, b] ** 2
            spread += guide.frame[a, b] ** 2
    if at.traced.sum() < 0.9 * count and ndim == 2:  # the centre has left the trace
        mean, variance = np.log(size / spread) / 2, max(variance, 0.1)
    fits[:] = 0
    fits[0], fits[1], fits[2] = max(mean, 0.0), max(-mean, 0.0), np.log(1 + 8 * mean * mean)
    fits[3], fits[4] = np.log(1e-3 + variance + mean * mean) / 2, np.log(1e-3 + variance) / 2
    fits[5] = min(np.exp(2 * _polar(guide.centre.reshape(1, ndim), centre, frame)[1][0]), 2.0)
    least, gaps, faced = 1.5, 0.0, 1e-9
    for i in range(count):
        least = min(least, outline[i] - at.inner[i])
        near = max(1 - max(at.outer[i] - outline[i], 0.0) / 0.9, 0.0)
        gaps, faced = gaps + near * (at.outer[i] - outline[i]), faced + near
        wrong = max(at.inner[i] - outline[i], outline[i] - min(at.outer[i], at.wall[i]))
        fits[12] += 10 * max(wrong, 0.0) / count
    if len(guide.inner):
        fits[6], fits[7] = least, least * least
    if len(guide.outer):
        fits[8] = (gaps + 0.9) / (faced + 1)
        fits[9] = fits[8] ** 2
    square = 0.0
    for row in guide.walls:
        middle, reach = 0.0, -1e300
        for a in range(ndim):
            middle += row[a] * centre[a]
        for i in range(count):
            height = 0.0
            for a in range(ndim):
                height += row[a] * points[i, a]
            reach = max(reach, height)
        gap = min((row[ndim] - reach) / max(reach - middle, 1e-3), 1.5)
        fits[10] += gap / len(guide.walls)
        square += gap * gap / len(guide.walls)
    fits[13] = guide.straight
    fits[11] = np.sqrt(max(square - fits[10] ** 2, 0.0))
