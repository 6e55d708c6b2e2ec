"""Linear algebra on tiny matrices inside kernels, where LAPACK would cost more than it saves."""

import numpy as np

from .jit import kernel, short_kernel


@kernel
def solve(matrix: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Solve a positive definite system. Both arguments are overwritten."""
    n = len(right)
    for k in range(n):
        for i in range(k + 1, n):
            factor = matrix[i, k] / matrix[k, k]
            for j in range(k, n):
                matrix[i, j] -= factor * matrix[k, j]
            right[i] -= factor * right[k]
    for k in range(n - 1, -1, -1):
        for j in range(k + 1, n):
            right[k] -= matrix[k, j] * right[j]
        right[k] /= matrix[k, k]
    return right


@kernel
def eigh(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Eigenvalues, in no order, and eigenvectors in columns, by Jacobi rotations."""
    n = len(matrix)
    a, vectors = matrix.copy(), np.eye(n)
    for _ in range(12):
        turned = False
        for p in range(n):
            for q in range(p + 1, n):
                if abs(a[p, q]) <= 1e-10 * (abs(a[p, p]) + abs(a[q, q])):
                    continue
                turned = True
                tau = (a[q, q] - a[p, p]) / (2 * a[p, q])
                t = (1.0 if tau >= 0 else -1.0) / (abs(tau) + np.sqrt(1 + tau * tau))
                c = 1 / np.sqrt(1 + t * t)
                s = t * c
                for k in range(n):
                    a[k, p], a[k, q] = c * a[k, p] - s * a[k, q], s * a[k, p] + c * a[k, q]
                    u, v = vectors[k, p], vectors[k, q]
                    vectors[k, p], vectors[k, q] = c * u - s * v, s * u + c * v
                for k in range(n):
                    a[p, k], a[q, k] = c * a[p, k] - s * a[q, k], s * a[p, k] + c * a[q, k]
        if not turned:
            break
    values = np.empty(n)
    for k in range(n):
        values[k] = a[k, k]
    return values, vectors


@kernel
def compose(values: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """The symmetric matrix with these eigenvalues and eigenvectors."""
    n = len(values)
    matrix = np.zeros((n, n))
    for i in range(n):
        for j in range(n):
            for k in range(n):
                matrix[i, j] += vectors[i, k] * values[k] * vectors[j, k]
    return matrix


@short_kernel
def dot(a: np.ndarray, b: np.ndarray) -> float:
    result = 0.0
    for i in range(len(a)):
        result += a[i] * b[i]
    return result


@short_kernel
def determinant(m: np.ndarray) -> float:
    """Of a 2 × 2 or 3 × 3 matrix."""
    if len(m) == 2:
        return m[0, 0] * m[1, 1] - m[0, 1] * m[1, 0]
    result = 0.0
    for i in range(3):
        j, k = (i + 1) % 3, (i + 2) % 3
        result += m[0, i] * (m[1, j] * m[2, k] - m[1, k] * m[2, j])
    return result
