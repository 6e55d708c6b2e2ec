"""The φ step, eq. (47): (√ρ₁ Δ − √ρ₀)² φ = right-hand side, by one DCT as in eq. (70).

The transform is a product of small matrices. On working grids that is several times faster than
an FFT, and it keeps the whole iteration inside one kernel.
"""

from functools import lru_cache

import numpy as np

from ..kernels.jit import kernel


@lru_cache(maxsize=16)
def plan(
    shape: tuple[int, ...], spacing: tuple[float, ...], rho0: float, rho1: float
) -> tuple[np.ndarray, np.ndarray]:
    """Each axis's forward and then inverse matrix, flat, and 1 / r² of eq. (70). Read only."""
    ndim = len(shape)
    matrices = np.zeros((2 * ndim, max(shape) ** 2), np.float32)
    minus_laplacian = np.zeros(())
    for axis, (n, h) in enumerate(zip(shape, spacing, strict=True)):
        matrices[axis, : n * n], matrices[ndim + axis, : n * n] = (
            _basis(n).ravel(),
            _basis(n).T.ravel(),
        )
        along = (2 - 2 * np.cos(np.pi / n * np.arange(n))) / h**2  # eq. (64)
        minus_laplacian = minus_laplacian[..., None] + along
    scale = 1 / (rho0**0.5 + rho1**0.5 * minus_laplacian.ravel()) ** 2
    return matrices, scale.astype(np.float32)


@lru_cache(maxsize=128)
def _basis(n: int) -> np.ndarray:
    """Orthonormal cosines in columns, eq. (60)."""
    basis = np.cos(np.pi / n * np.outer(np.arange(n) + 0.5, np.arange(n))) * (2 / n) ** 0.5
    basis[:, 0] = n**-0.5
    return basis.astype(np.float32)


@kernel
def solve(
    values: np.ndarray,
    spare: np.ndarray,
    shape: np.ndarray,
    matrices: np.ndarray,
    scale: np.ndarray,
) -> None:
    """Replace the flat right-hand side `values` by the solution."""
    size, ndim = len(scale), len(shape)
    for step in range(2 * ndim):
        if step == ndim:
            for i in range(size):
                values[i] *= scale[i]
        n = shape[step % ndim]
        # Transform the first axis and make it the last.
        source, out = values[:size].reshape(n, size // n), spare[:size].reshape(size // n, n)
        np.dot(source.T, matrices[step, : n * n].reshape(n, n), out)
        values, spare = spare, values
