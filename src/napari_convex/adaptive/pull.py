"""The prompt's say on each ray, as log probabilities, and how well an outline suits the prompt."""

from typing import Any, NamedTuple

import numpy as np

from ..jit import kernel
from ..linalg import solve
from .guide import FOLLOW, Guide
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
def _apart(units: np.ndarray, n: int, x: float, y: float, z: float) -> float:
    """1 - cos of the angle between two directions."""
    return max(f32(1) - units[0, n] * x - units[1, n] * y - units[2, n] * z, f32(0))


@kernel
def bearings(
    guide: Guide, rays: np.ndarray, centre: np.ndarray, frame: np.ndarray, k: Any
) -> Bearings:
    count, ndim = rays.shape
    out = np.zeros((7, count))
    trace, trace_t = _polar(guide.trace, guide.centre if guide.kind == FOLLOW else centre, frame)
    pins, pin_t = _polar(guide.pins, centre, frame)
    inner, inner_t = _polar(guide.inner, centre, frame)
    outer, outer_t = _polar(guide.outer, centre, frame)
    matrix, amounts = np.empty((len(pin_t), len(pin_t))), np.empty(len(pin_t))
    for a in range(len(pin_t)):  # a Gaussian process carries the landmarks' t between them
        amounts[a] = pin_t[a]
        for b in range(len(pin_t)):
            apart = _apart(pins, b, pins[0, a], pins[1, a], pins[2, a])
            matrix[a, b] = np.exp(-k.pin_decay * apart) + 0.02 * (a == b)
    amounts = solve(matrix, amounts)
    narrow, shadow = f32(60 if ndim == 2 else 25), f32(k.shadow[guide.kind])
    for i in range(count):
        x, y, z = f32(rays[i, 0]), f32(rays[i, 1]), f32(rays[i, ndim - 1] * (ndim - 2))
        total = weight = f32(0)
        for n in range(len(trace_t)):
            near = max(f32(1) - narrow * _apart(trace, n, x, y, z), f32(0))
            total += near * trace_t[n]
            weight += near
        out[0, i], out[1, i] = total / (weight + 1e-9), min(3 * weight, 1.0)
        nearest = 2.0
        for n in range(len(pin_t)):
            apart = _apart(pins, n, x, y, z)
            out[2, i] += amounts[n] * np.exp(-k.pin_decay * apart)
            nearest = min(nearest, apart)
        if len(pin_t):
            out[3, i] = k.pin_pull / (nearest + k.pin_width)
        low, high, wall = f32(-_FAR), f32(_FAR), 1e-4
        for n in range(len(inner_t)):
            low = max(low, inner_t[n] - f32(3) * _apart(inner, n, x, y, z))
        for n in range(len(outer_t)):
            high = min(high, outer_t[n] + shadow * _apart(outer, n, x, y, z))
        for row in guide.walls:
            room, speed = row[ndim], 0.0
            for a in range(ndim):
                room -= row[a] * centre[a]
                for b in range(ndim):
                    speed += row[a] * frame[a, b] * rays[i, b]
            wall = max(wall, speed / max(room, 0.3 * abs(speed) + 1e-9))
        out[4, i], out[5, i], out[6, i] = low, high, -np.log(wall)
    return Bearings(out[0], out[1], out[2], out[3], out[4], out[5], out[6])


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
def _spring(x: float, knee: float) -> float:
    """Quadratic near 0 and linear beyond `knee`, so that clear evidence can always win."""
    return x * x / (abs(x) + knee)


@kernel
def prior(
    at: Bearings, kind: int, outline: np.ndarray, places: np.ndarray, turn: int, k: Any
) -> np.ndarray:
    """(rays, places) log probabilities. The trace pulls the harder the better it has fitted."""
    mean, variance = _offsets(at, outline)
    slack = k.trace_slack[turn] ** 2
    exact = k.trace_pull[kind] * slack / (slack + variance + mean * mean) ** 1.5
    alike = k.shape_pull[kind] / np.sqrt(slack + variance)
    oval = k.oval_pull[kind] * k.oval_turn[turn]
    inwards, outwards, knee = f32(oval * k.oval_inwards), f32(oval), f32(k.knee)
    hard, zero = f32(k.barrier), f32(0)
    clear_in, clear_out = f32(k.inner_clear[kind]), f32(k.outer_clear[kind])
    push_in, push_out = f32(k.inner_push[kind]), f32(k.outer_push[kind])
    clear_wall, push_wall = f32(k.wall_clear[kind]), f32(k.wall_push[kind])
    score = np.empty((len(outline), PLACES), f32)
    for i in range(len(outline)):
        last, trace, sized = f32(k.memory * outline[i]), f32(at.trace[i]), f32(at.trace[i] + mean)
        to_trace, to_sized = f32(exact * at.traced[i]), f32(alike * at.traced[i])
        pin, to_pin = f32(at.pin[i]), f32(at.pinned[i])
        inner, outer, wall = f32(at.inner[i]), f32(at.outer[i]), f32(at.wall[i])
        for s in range(PLACES):
            t = places[s]
            cost = (inwards if t < last else outwards) * _spring(t - last, knee)
            cost += to_trace * _spring(t - trace, knee) + to_sized * _spring(t - sized, knee)
            cost += to_pin * _spring(t - pin, knee)
            cost += hard * (max(inner - t, zero) + max(t - outer, zero))
            cost += push_in * max(inner + clear_in - t, zero) ** 2
            cost += push_out * max(t + clear_out - outer, zero) ** 2
            score[i, s] = -cost - push_wall * max(t + clear_wall - wall, zero) ** 2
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
    fits[11] = np.sqrt(max(square - fits[10] ** 2, 0.0))
