"""Neighbouring rays agree: beliefs round a ring, its hull, and the ellipse that fits it."""

from typing import Any

import numpy as np

from ..jit import kernel
from ..linalg import solve
from .rays import PLACES, RING

_JUMP = 5
"""The most places that the outline may move from one ray to the next."""
_RUN_UP = 12
"""Rays passed before messages count, which stands in for closing the ring exactly."""
_SINES = np.sin(2 * np.pi * np.arange(RING + 1) / RING)
f32 = np.float32


@kernel
def believe(score: np.ndarray, stiffness: float, knee: float) -> np.ndarray:
    """The probability of each place on each ray: the forward-backward algorithm on each ring.

    A jump of d places costs `stiffness` d² / (d + `knee`). `score` is overwritten.
    """
    taps = np.empty(_JUMP + 1, f32)
    for d in range(_JUMP + 1):
        taps[d] = np.exp(-min(stiffness * d * d / (d + knee), 25.0))
    belief = np.empty_like(score)
    for i in range(len(score)):
        top = score[i, 0]
        for s in range(PLACES):
            top = max(top, score[i, s])
        for s in range(PLACES):  # (1 + x/64)^64 vectorises, and its floor keeps clear of underflow
            y = max(f32(1) + (score[i, s] - top) * f32(1 / 64), f32(0.75))
            y = (y * y) * (y * y)
            y = (y * y) * (y * y)
            score[i, s] = belief[i, s] = (y * y) * (y * y)
    message, padded = np.empty(PLACES, f32), np.zeros(PLACES + 2 * _JUMP, f32)
    for ring in range(0, len(score), RING):
        for way in (1, -1):
            message[:] = 1
            for n in range(-_RUN_UP, RING):
                i, total = ring + (way * n + 2 * RING) % RING, f32(0)
                if n >= 0:
                    for s in range(PLACES):
                        belief[i, s] *= message[s]
                for s in range(PLACES):
                    padded[s + _JUMP] = message[s] * score[i, s]
                    total += message[s] * score[i, s]
                share = f32(1) / total
                for s in range(PLACES):
                    value = taps[0] * padded[s + _JUMP]
                    for d in range(1, _JUMP + 1):
                        value += taps[d] * (padded[s + _JUMP - d] + padded[s + _JUMP + d])
                    message[s] = value * share + f32(1e-9)
    for i in range(len(score)):
        total = f32(0)
        for s in range(PLACES):
            total += belief[i, s]
        for s in range(PLACES):
            belief[i, s] /= total
    return belief


@kernel
def dents(outline: np.ndarray) -> np.ndarray:
    """How far each ray's t lies inside the hull of its ring: Graham's scan on 1 / radius."""
    depth, stack = np.zeros(len(outline)), np.empty(RING + 1, np.int64)
    inverse = np.empty(RING + 1)
    for ring in range(0, len(outline), RING):
        top, size = outline[ring : ring + RING].argmax(), 0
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
    trust: np.ndarray,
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
    terms, wanted = np.empty((size, count)), np.zeros(size)
    ridge, square = np.full(size, k.stay), 0.0
    for a in range(ndim):
        for b in range(ndim):
            square += frame[a, b] ** 2 / ndim
    n = 1 + ndim
    terms[0, :] = 1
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
            ridge[n] = twice * (k.stay + roundness)
            wanted[n] = -twice * roundness * stretch / 2
            n += 1
    left, weights, fit = outline.copy(), trust.copy(), wanted
    for _ in range(3):
        matrix, right, total = np.empty((size, size)), wanted.copy(), weights.sum() + 1e-30
        for a in range(size):
            for b in range(a + 1):
                value = 0.0
                for i in range(count):
                    value += weights[i] * terms[a, i] * terms[b, i]
                matrix[a, b] = matrix[b, a] = value / total
            matrix[a, a] += ridge[a]
            for i in range(count):
                right[a] += weights[i] * terms[a, i] * outline[i] / total
        fit = solve(matrix, right)
        for i in range(count):
            left[i] = outline[i]
            for a in range(size):
                left[i] -= fit[a] * terms[a, i]
            weights[i] = trust[i] / (1 + (left[i] / k.outlier[int(left[i] > 0)]) ** 2)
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
