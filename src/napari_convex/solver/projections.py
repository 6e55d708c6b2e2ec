"""The ζ and ξ steps with their multipliers: steps 4, 5, 7 and 8 of Algorithm 1, on flat arrays.

For a split z = Aφ with multiplier γ, the algorithm needs only the residual r = Aφ + γ/ρ − z, which
is what the projection takes away from Aφ + γ/ρ. Substituting the multiplier's update gives

    r ← (1 − projection)(r + Aφ̄),    φ̄ = 2φᵗ − φᵗ⁻¹,

and the φ step sees the term −ρ Aᵀr. Each function here does both for one split.
"""

from typing import Any, NamedTuple

import numpy as np

from ..kernels.jit import kernel
from ..kernels.lanes import (
    LANES,
    any_negative,
    if_negative,
    larger,
    load,
    root,
    smaller,
    splat,
    store,
)


class Layout(NamedTuple):
    """Every array holds the grid from index `low` to `high`, between guards."""

    inner: np.ndarray
    """1 on Ω₁, which leaves out the outermost cells, so that no stencil needs a boundary case."""
    strides: np.ndarray
    per_step: np.ndarray
    low: int
    high: int


@kernel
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
    (inner, strides, per_step, low, high), n = layout, residual.shape[1]
    ahead = 1.0 if one_sided else 0.5
    for i in range(low, high, LANES):
        store(excess, i, splat(1e-12))
        store(right, i, splat(0))
    for axis in range(len(strides)):
        s, own, over_h = strides[axis], axis * n, per_step[axis]
        for i in range(low, high, LANES):
            slope = (load(bar, i + s) - load(bar, i)) * over_h
            store(residual, own + i, load(residual, own + i) + slope)
        for i in range(low, high, LANES):
            after, before = load(residual, own + i), load(residual, own + i - s)
            square = ahead * after * after + (1 - ahead) * before * before
            store(excess, i, load(excess, i) + square)
    for i in range(low, high, LANES):
        store(excess, i, load(inner, i) * (1 - 1 / root(load(excess, i))))
    for axis in range(len(strides)):
        s, own, weight = strides[axis], axis * n, rho2 * per_step[axis]
        for i in range(low, high, LANES):
            share = ahead * load(excess, i) + (1 - ahead) * load(excess, i + s)
            store(residual, own + i, load(residual, own + i) * share)
        for i in range(low, high, LANES):
            outflow = load(residual, own + i) - load(residual, own + i - s)
            store(right, i, load(right, i) + weight * outflow)


@kernel
def _second(values: np.ndarray, i: int, s: int) -> Any:
    return load(values, i + s) + load(values, i - s) - 2 * load(values, i)


@kernel
def _mixed(values: np.ndarray, i: int, s: int, t: int) -> Any:
    same = load(values, i + s + t) + load(values, i - s - t)
    return same - load(values, i + s - t) - load(values, i - s + t)


@kernel
def positive_laplacian(
    bar: np.ndarray, residual: np.ndarray, right: np.ndarray, layout: Layout, rho1: float
) -> None:
    """ζ = Δφ with ζ ≥ 0, eqs. (42) and (58), in the first row of `residual`. Adds to `right`."""
    inner, strides, per_step, low, high = layout
    for i in range(low, high, LANES):
        total = load(residual, i)
        for axis in range(len(strides)):
            total += _second(bar, i, strides[axis]) * (per_step[axis] * per_step[axis])
        store(residual, i, smaller(total, 0) * load(inner, i))
    for axis in range(len(strides)):
        s, weight = strides[axis], rho1 * per_step[axis] * per_step[axis]
        for i in range(low, high, LANES):
            store(right, i, load(right, i) - weight * _second(residual, i, s))


@kernel
def positive_hessian(
    bar: np.ndarray, residual: np.ndarray, right: np.ndarray, layout: Layout, rho1: float
) -> None:
    """Q = ∇²φ with Q positive semidefinite, which replaces eq. (58) in 3D. Adds to `right`.

    The mixed differences are central, so that no direction is favoured. Then HᵀH ≤ Δ², and the
    DCT solve serves unchanged: it only damps the finest ripples a little more than it needs to.
    """
    inner, strides, per_step, low, high = layout
    n, z, y, x = residual.shape[1], strides[0], strides[1], strides[2]
    hz, hy, hx = per_step[0], per_step[1], per_step[2]
    zz, yy, xx, zy, zx, yx = hz * hz, hy * hy, hx * hx, hz * hy / 4, hz * hx / 4, hy * hx / 4
    for i in range(low, high, LANES):
        keep = load(inner, i)
        parts = negative_part(
            keep * (load(residual, i) + zz * _second(bar, i, z)),
            keep * (load(residual, n + i) + yy * _second(bar, i, y)),
            keep * (load(residual, 2 * n + i) + xx * _second(bar, i, x)),
            keep * (load(residual, 3 * n + i) + zy * _mixed(bar, i, z, y)),
            keep * (load(residual, 4 * n + i) + zx * _mixed(bar, i, z, x)),
            keep * (load(residual, 5 * n + i) + yx * _mixed(bar, i, y, x)),
        )
        for k in range(6):
            store(residual, k * n + i, parts[k])
    for i in range(low, high, LANES):
        total = zz * _second(residual, i, z) + yy * _second(residual, n + i, y)
        total += xx * _second(residual, 2 * n + i, x)
        twice = zy * _mixed(residual, 3 * n + i, z, y) + zx * _mixed(residual, 4 * n + i, z, x)
        twice += yx * _mixed(residual, 5 * n + i, y, x)
        store(right, i, load(right, i) - rho1 * (total + 2 * twice))


@kernel
def negative_part(a: Any, b: Any, c: Any, d: Any, e: Any, f: Any) -> tuple[Any, ...]:
    """What clipping its eigenvalues at 0 takes from A = [[a, d, e], [d, b, f], [e, f, c]].

    The result is a polynomial in A, so no eigenvector is needed.
    """
    mean = (a + b + c) * (1 / 3)
    u, v, w = a - mean, b - mean, c - mean
    spread = root((u * u + v * v + w * w + 2 * (d * d + e * e + f * f)) * (1 / 6) + 1e-16)
    determinant = u * (v * w - f * f) - d * (d * w - e * f) + e * (d * f - v * e)
    r = larger(smaller(determinant / (2 * spread * spread * spread), 1), -1)
    least = mean - 2 * spread * _cosine_of_third(0 - r)
    if not any_negative(least):
        zero = splat(0)
        return zero, zero, zero, zero, zero, zero
    most = mean + 2 * spread * _cosine_of_third(r)
    middle = 3 * mean - least - most
    # Take the one negative eigenvalue's share, or else all but the one positive eigenvalue's.
    lone, other = if_negative(middle, most, least), if_negative(middle, least, most)
    amount = if_negative(middle, 0 - larger(most, 0), smaller(least, 0))
    square = amount / larger((lone - middle) * (lone - other), 1e-20)
    linear, constant = (
        if_negative(middle, 1, 0) - square * (middle + other),
        square * middle * other,
    )
    return (
        square * (a * a + d * d + e * e) + linear * a + constant,
        square * (d * d + b * b + f * f) + linear * b + constant,
        square * (e * e + f * f + c * c) + linear * c + constant,
        square * (d * (a + b) + e * f) + linear * d,
        square * (e * (a + c) + d * f) + linear * e,
        square * (f * (b + c) + d * e) + linear * f,
    )


@kernel
def _cosine_of_third(r: Any) -> Any:
    """cos(arccos(r) / 3) to 1e-6. It is smooth in s = √(1 + r), and this is its fit there."""
    s = root(1 + r)
    tail = 0.01822536 + s * (-0.00663495 + s * (0.00187808 + s * -0.00026796))
    return 0.50000016 + s * (0.40823645 + s * (-0.05541173 + s * tail))
