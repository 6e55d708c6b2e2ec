"""Neighbouring rays agree: probabilities round a ring, its hull, and the ellipse that fits it."""

from typing import Any

import numpy as np

from ...geometry.rays import RING
from ...kernels.jit import kernel
from ...kernels.lanes import LANES, larger, load, splat, store, total
from ...kernels.linalg import highest, solve
from .patch import PLACES

_JUMP = 5
"""The most places that the outline may move from one ray to the next."""
_RUN_UP = 12
"""Rays passed before messages count, which stands in for closing the ring exactly."""
_SINES = np.sin(2 * np.pi * np.arange(RING + 1) / RING)
f32 = np.float32


@kernel
def posterior(score: np.ndarray, stiffness: float, knee: float) -> np.ndarray:
    """The probability of each place on each ray: the forward-backward algorithm on each ring.

    A jump of d places costs `stiffness` d² / (d + `knee`). `score` is overwritten.
    """
    taps = np.empty(_JUMP + 1, f32)
    for d in range(_JUMP + 1):
        taps[d] = np.exp(-min(stiffness * d * d / (d + knee), 25.0))
    probability = np.empty(score.shape, f32)
    for i in range(len(score)):
        top = score[i, 0]
        for s in range(PLACES):
            top = max(top, score[i, s])
        for at in range(i * PLACES, (i + 1) * PLACES, LANES):
            y = larger(1 + (load(score, at) - top) * (1 / 64), 0.75)
            for _ in range(6):  # (1 + x/64)^64 is near exp(x), and its floor rules out underflow
                y *= y
            store(score, at, y)
            store(probability, at, y)
    padded = np.zeros(PLACES + 2 * LANES, f32)
    for ring in range(0, len(score), RING):
        for way in range(2):
            near, far = splat(1), splat(1)
            for n in range(-_RUN_UP, RING):
                at = (ring + ((1 - 2 * way) * n + 2 * RING) % RING) * PLACES
                if n >= 0:
                    store(probability, at, load(probability, at) * near)
                    store(probability, at + LANES, load(probability, at + LANES) * far)
                near, far = near * load(score, at), far * load(score, at + LANES)
                store(padded, LANES, near)
                store(padded, 2 * LANES, far)
                share = 1 / total(near + far)
                for d in range(1, _JUMP + 1):
                    near += taps[d] * (load(padded, LANES - d) + load(padded, LANES + d))
                    far += taps[d] * (load(padded, 2 * LANES - d) + load(padded, 2 * LANES + d))
                near, far = near * share + 1e-9, far * share + 1e-9
    for at in range(0, score.size, PLACES):
        near, far = load(probability, at), load(probability, at + LANES)
        share = 1 / total(near + far)
        store(probability, at, near * share)
        store(probability, at + LANES, far * share)
    return probability


@kernel
def summarise(
    probability: np.ndarray, places: np.ndarray, means: np.ndarray, deviations: np.ndarray
) -> None:
    """Fill in the mean and the standard deviation of each ray's t."""
    near, far = load(places, 0), load(places, LANES)
    for i in range(len(probability)):
        a, b = load(probability, i * PLACES) * near, load(probability, i * PLACES + LANES) * far
        means[i] = total(a + b)
        deviations[i] = np.sqrt(max(total(a * near + b * far) - means[i] ** 2, 1e-6))


@kernel
def dents(outline: np.ndarray) -> np.ndarray:
    """How far each ray's t lies inside the hull of its ring: Graham's scan on 1 / radius."""
    depth, stack = np.zeros(len(outline)), np.empty(RING + 1, np.int64)
    inverse = np.empty(RING + 1)
    for ring in range(0, len(outline), RING):
        top, size = highest(outline[ring : ring + RING]), 0
        for c in range(RING + 1):
            inverse[c] = np.exp(-outline[ring + (top + c) % RING])
            while size >= 2 and c - stack[size - 2] < RING // 2:
                a, b = stack[size - 2], stack[size - 1]
                chord = inverse[a] * _SINES[c - b] + inverse[c] * _SINES[b - a]
                if chord >= inverse[b] * _SINES[c - a]:
                    break
                size -= 1
            stack[size] = c
            size += 1
        for n in range(size - 1):
            a, c = stack[n], stack[n + 1]
            for b in range(a + 1, c):
                chord = inverse[a] * _SINES[c - b] + inverse[c] * _SINES[b - a]
                depth[ring + (top + b) % RING] = np.log(inverse[b] * _SINES[c - a] / chord)
    return depth


@kernel
def refit(
    rays: np.ndarray,
    outline: np.ndarray,
    weights: np.ndarray,
    centre: np.ndarray,
    frame: np.ndarray,
    roundness: float,
    k: Any,
) -> np.ndarray:
    """Move `centre` and `frame` onto the outline, and return what is left of its t.

    Fits t(u) = a + b·u + uᵀQu with Q traceless. Rays far off count less, so that a bite or a
    leak does not drag the ellipse, and Q is drawn towards making the ellipse round.
    """
    count, ndim = rays.shape
    size = 1 + ndim + ndim * (ndim + 1) // 2
    terms, wanted = np.empty((size + 1, count), f32), np.zeros(size)
    ridge, square = np.empty(size), 0.0
    for a in range(size):
        ridge[a] = k.fit_damping
    for a in range(ndim):
        for b in range(ndim):
            square += frame[a, b] ** 2 / ndim
    n = 1 + ndim
    for i in range(count):
        terms[0, i], terms[size, i] = 1, outline[i]
    for a in range(ndim):
        for i in range(count):
            terms[1 + a, i] = rays[i, a]
        for b in range(a + 1):
            twice = 1.0 if a == b else 2.0
            for i in range(count):
                terms[n, i] = twice * rays[i, a] * rays[i, b] - (a == b) / ndim
            stretch = -1.0 * (a == b)
            for c in range(ndim):
                stretch += frame[c, a] * frame[c, b] / square
            ridge[n] = twice * (k.fit_damping + roundness)
            wanted[n] = -twice * roundness * stretch / 2
            n += 1
    left, robust, fit = np.empty(count), np.empty(count, f32), wanted
    for i in range(count):
        robust[i] = weights[i]
    for _ in range(3):
        matrix, right, mass = np.empty((size, size)), wanted.copy(), 1.0
        for b in range(size):
            for a in range(b, size + 1):
                value = splat(0)
                for i in range(0, count, LANES):
                    value += (
                        load(robust, i) * load(terms, a * count + i) * load(terms, b * count + i)
                    )
                mass = mass if a else total(value) + 1e-30
                if a < size:
                    matrix[a, b] = matrix[b, a] = total(value) / mass + ridge[a] * (a == b)
                else:
                    right[b] += total(value) / mass
        fit = solve(matrix, right)
        for i in range(count):
            rest = outline[i]
            for a in range(size):
                rest -= fit[a] * terms[a, i]
            left[i], robust[i] = rest, weights[i] / (1 + (rest / k.outlier[int(rest > 0)]) ** 2)
    _move(fit, centre, frame)
    return left


@kernel
def _move(fit: np.ndarray, centre: np.ndarray, frame: np.ndarray) -> None:
    ndim = len(centre)
    q, n, trace = np.empty((ndim, ndim)), 1 + ndim, 0.0
    for a in range(ndim):
        for b in range(a + 1):
            q[a, b] = q[b, a] = min(max(fit[n], -0.5), 0.5)
            n += 1
        trace += q[a, a] / ndim
    grow, old = np.exp(fit[0] - trace), frame.copy()
    for b in range(ndim):
        grow *= 1 + fit[1 + b] ** 2 / 4  # seen from off centre, a circle looks smaller
    for a in range(ndim):
        for b in range(ndim):
            centre[a] += old[a, b] * fit[1 + b] * np.exp(fit[0])
            frame[a, b] = 0.0
            for c in range(ndim):
                step = (c == b) + q[c, b]
                for d in range(ndim):
                    step += q[c, d] * q[d, b] / 2
                frame[a, b] += grow * old[a, c] * step
