"""The ζ and ξ steps with their multipliers: steps 4, 5, 7 and 8 of Algorithm 1, on flat arrays.

For a split z = Aφ with multiplier γ, the algorithm needs only the residual r = Aφ + γ/ρ − z, which
is what the projection takes away from Aφ + γ/ρ. Substituting the multiplier's update gives

    r ← (1 − projection)(r + Aφ̄),    φ̄ = 2φᵗ − φᵗ⁻¹,

and the φ step sees the term −ρ Aᵀr. Each function here does both for one split.
"""

from typing import NamedTuple

import numpy as np

from ..kernels.jit import inner_kernel

_ZERO, _HALF, _ONE, _TWO = (np.float32(number) for number in (0, 0.5, 1, 2))
"""A plain number would turn the arithmetic into float64, which takes twice as long."""
_FIT = tuple(
    np.array(
        [0.50000016, 0.40823645, -0.05541173, 0.01822536, -0.00663495, 0.00187808, -0.00026796],
        np.float32,
    )
)


class Layout(NamedTuple):
    """Every array holds the grid from index `low` to `high`, between guards.

    The indices and strides are unsigned, because an index that may be negative slows a loop.
    """

    inner: np.ndarray
    """1 on Ω₁, which leaves out the outermost cells, so that no stencil needs a boundary case."""
    strides: np.ndarray
    per_step: np.ndarray
    low: np.uintp
    high: np.uintp


@inner_kernel
def unit_gradient(
    bar: np.ndarray,
    residual: np.ndarray,
    right: np.ndarray,
    excess: np.ndarray,
    layout: Layout,
    rho2: float,
    one_sided: bool,
) -> None:
    """ξ = ∇φ with |ξ| = 1, eqs. (44) and (59). Sets `right`.

    The paper measures |ξ| by forward differences, eq. (56) and `one_sided`, which drags an outline
    along the diagonal. Otherwise a cell's |ξ|² is the mean over the differences on its two sides.
    """
    inner, strides, per_step, low, high = layout
    ahead, behind = (_ONE, _ZERO) if one_sided else (_HALF, _HALF)
    for i in range(low, high):
        excess[i], right[i] = 1e-12, 0
    for axis in range(len(strides)):
        s, over_h = strides[axis], per_step[axis]
        for i in range(low, high):
            residual[axis, i] += (bar[i + s] - bar[i]) * over_h
        for i in range(low, high):
            after, before = residual[axis, i], residual[axis, i - s]
            excess[i] += ahead * after * after + behind * before * before
    for i in range(low, high):
        excess[i] = inner[i] * (_ONE - _ONE / np.sqrt(excess[i]))
    for axis in range(len(strides)):
        s, weight = strides[axis], np.float32(rho2 * per_step[axis])
        for i in range(low, high):
            residual[axis, i] *= ahead * excess[i] + behind * excess[i + s]
        for i in range(low, high):
            right[i] += weight * (residual[axis, i] - residual[axis, i - s])


@inner_kernel
def positive_laplacian(
    bar: np.ndarray, residual: np.ndarray, right: np.ndarray, layout: Layout, rho1: float
) -> None:
    """ζ = Δφ with ζ ≥ 0, eqs. (42) and (58), in the first row of `residual`. Adds to `right`."""
    inner, strides, per_step, low, high = layout
    for axis in range(len(strides)):
        s, weight = strides[axis], per_step[axis] * per_step[axis]
        for i in range(low, high):
            residual[0, i] += weight * (bar[i + s] + bar[i - s] - _TWO * bar[i])
    for i in range(low, high):
        total = residual[0, i]
        residual[0, i] = inner[i] * (total if total < _ZERO else _ZERO)
    for axis in range(len(strides)):
        s, weight = strides[axis], np.float32(rho1 * per_step[axis] * per_step[axis])
        for i in range(low, high):
            right[i] -= weight * (residual[0, i + s] + residual[0, i - s] - _TWO * residual[0, i])


@inner_kernel
def positive_hessian(
    bar: np.ndarray, residual: np.ndarray, right: np.ndarray, layout: Layout, rho1: float
) -> None:
    """Q = ∇²φ with Q positive semidefinite, which replaces eq. (58) in 3D. Adds to `right`.

    The mixed differences are central, so that no direction is favoured. Then HᵀH ≤ Δ², and the
    DCT solve serves unchanged: it only damps the finest ripples a little more than it needs to.
    """
    for entry in range(6):
        _add_derivative(residual[entry], bar, entry, 1.0, layout)
    _keep_negative_part(residual, layout)
    for entry in range(6):
        _add_derivative(right, residual[entry], entry, -rho1 if entry < 3 else -2 * rho1, layout)


@inner_kernel
def _add_derivative(
    out: np.ndarray, values: np.ndarray, entry: int, factor: float, layout: Layout
) -> None:
    """Add a multiple of one entry of the Hessian of `values`: zz, yy, xx, zy, zx or yx."""
    _, strides, per_step, low, high = layout
    a, b = (0, 1, 2, 0, 0, 1)[entry], (0, 1, 2, 1, 2, 2)[entry]
    s, t = strides[a], strides[b]
    weight = np.float32(factor * per_step[a] * per_step[b] / (1 if a == b else 4))
    if a == b:
        for i in range(low, high):
            out[i] += weight * (values[i + s] + values[i - s] - _TWO * values[i])
    else:
        for i in range(low, high):
            same = values[i + s + t] + values[i - s - t]
            out[i] += weight * (same - values[i + s - t] - values[i - s + t])


@inner_kernel
def _keep_negative_part(entries: np.ndarray, layout: Layout) -> None:
    """Keep what clipping its eigenvalues at 0 takes from A = [[a, d, e], [d, b, f], [e, f, c]].

    The result is a polynomial in A, so no eigenvector is needed. It is 0 outside Ω₁.
    """
    inner, three = layout.inner, np.float32(3)
    for i in range(layout.low, layout.high):
        a, b, c = inner[i] * entries[0, i], inner[i] * entries[1, i], inner[i] * entries[2, i]
        d, e, f = inner[i] * entries[3, i], inner[i] * entries[4, i], inner[i] * entries[5, i]
        mean = (a + b + c) * np.float32(1 / 3)
        u, v, w = a - mean, b - mean, c - mean
        squares = u * u + v * v + w * w + _TWO * (d * d + e * e + f * f)
        spread = np.sqrt(squares * np.float32(1 / 6) + np.float32(1e-16))
        determinant = u * (v * w - f * f) - d * (d * w - e * f) + e * (d * f - v * e)
        r = max(min(determinant / (_TWO * spread * spread * spread), _ONE), -_ONE)
        least = mean - _TWO * spread * _cosine_of_third(-r)
        most = mean + _TWO * spread * _cosine_of_third(r)
        middle = three * mean - least - most
        # Take the one negative eigenvalue's share, or else all but the one positive eigenvalue's.
        if middle < _ZERO:
            lone, other, amount, whole = most, least, -max(most, _ZERO), _ONE
        else:
            lone, other, amount, whole = least, most, min(least, _ZERO), _ZERO
        square = amount / max((lone - middle) * (lone - other), np.float32(1e-20))
        linear, constant = whole - square * (middle + other), square * middle * other
        entries[0, i] = square * (a * a + d * d + e * e) + linear * a + constant
        entries[1, i] = square * (d * d + b * b + f * f) + linear * b + constant
        entries[2, i] = square * (e * e + f * f + c * c) + linear * c + constant
        entries[3, i] = square * (d * (a + b) + e * f) + linear * d
        entries[4, i] = square * (e * (a + c) + d * f) + linear * e
        entries[5, i] = square * (f * (b + c) + d * e) + linear * f


@inner_kernel
def _cosine_of_third(r: np.float32) -> np.float32:
    """cos(arccos(r) / 3) to 1e-6. It is smooth in s = √(1 + r), and this is its fit there."""
    s, (a, b, c, d, e, f, g) = np.sqrt(_ONE + r), _FIT
    return a + s * (b + s * (c + s * (d + s * (e + s * (f + s * g)))))
