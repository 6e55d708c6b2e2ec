"""The φ step, eq. (47): (√ρ₁ Δ − √ρ₀)² φ = right-hand side, by one DCT as in eq. (70).

The transform is a product of small matrices. On working grids that is several times faster than
an FFT, and it keeps the whole iteration inside one kernel.
"""

from functools import lru_cache

import numpy as np

from ..kernels.jit import kernel
from ..kernels.lanes import LANES, load, splat, store


@lru_cache(maxsize=16)
def plan(
    shape: tuple[int, ...], spacing: tuple[float, ...], rho0: float, rho1: float
) -> tuple[np.ndarray, np.ndarray]:
    """Each axis's forward and then inverse matrix, and 1 / r² of eq. (70). Read only."""
    ndim, longest = len(shape), max(shape)
    matrices = np.zeros((2 * ndim, longest, -(-longest // LANES) * LANES), np.float32)
    minus_laplacian = np.zeros(())
    for axis, (n, h) in enumerate(zip(shape, spacing, strict=True)):
        matrices[axis, :n, :n], matrices[ndim + axis, :n, :n] = _basis(n), _basis(n).T
        along = (2 - 2 * np.cos(np.pi / n * np.arange(n))) / h**2  # eq. (64)
        minus_laplacian = minus_laplacian[..., None] + along
    scale = np.zeros(minus_laplacian.size + LANES, np.float32)
    scale[:-LANES] = 1 / (rho0**0.5 + rho1**0.5 * minus_laplacian.ravel()) ** 2
    return matrices, scale


@lru_cache(maxsize=128)
def _basis(n: int) -> np.ndarray:
    """Orthonormal cosines in columns, eq. (60)."""
    basis = np.cos(np.pi / n * np.outer(np.arange(n) + 0.5, np.arange(n))) * (2 / n) ** 0.5
    basis[:, 0] = n**-0.5
    return basis.astype(np.float32)


def overhang(shape: tuple[int, ...]) -> int:
    """How far past the grid's last cell `solve` may read and write."""
    return 8 * max(shape) + LANES


@kernel
def solve(
    values: np.ndarray,
    spare: np.ndarray,
    shape: np.ndarray,
    matrices: np.ndarray,
    scale: np.ndarray,
) -> None:
    """Replace the flat right-hand side `values` by the solution."""
    size, ndim = len(scale) - LANES, len(shape)
    for step in range(2 * ndim):
        if step == ndim:
            for i in range(0, size, LANES):
                store(values, i, load(values, i) * load(scale, i))
        n = shape[step % ndim]
        _transform(values, spare, matrices[step], n, size // n)
        values, spare = spare, values


@kernel
def _transform(source: np.ndarray, out: np.ndarray, matrix: np.ndarray, n: int, rest: int) -> None:
    """Transform the first axis and make it the last: out[r, j] = Σₖ source[k, r] matrix[k, j]."""
    for r in range(0, rest, 8):
        # Last block first, so that what it writes past the end of a row is overwritten.
        for j in range((n - 1) // LANES * LANES, -1, -LANES):
            a = b = c = d = e = f = g = h = splat(0)
            for k in range(n):
                row, at = load(matrix, k * matrix.shape[1] + j), np.uintp(k * rest + r)
                a += row * source[at]
                b += row * source[at + np.uintp(1)]
                c += row * source[at + np.uintp(2)]
                d += row * source[at + np.uintp(3)]
                e += row * source[at + np.uintp(4)]
                f += row * source[at + np.uintp(5)]
                g += row * source[at + np.uintp(6)]
                h += row * source[at + np.uintp(7)]
            place = r * n + j
            for total in (a, b, c, d, e, f, g, h):
                store(out, place, total)
                place += n
