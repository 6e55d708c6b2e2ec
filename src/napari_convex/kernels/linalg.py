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


@short_kernel
def dot(a: np.ndarray, b: np.ndarray) -> float:
    result = 0.0
    for i in range(len(a)):
        result += a[i] * b[i]
    return result


@kernel
def summed(values: np.ndarray) -> float:
    """This and the next compile far faster than NumPy's `sum` and `argmax`."""
    result = values.dtype.type(0)
    for i in range(len(values)):
        result += values[i]
    return result


@short_kernel
def highest(values: np.ndarray) -> int:
    """The place of the first greatest value, or of the first NaN."""
    best = 0
    for i in range(len(values)):
        if values[best] == values[best] and not values[i] <= values[best]:
            best = i
    return best


@short_kernel
def inverse(m: np.ndarray) -> np.ndarray:
    """Of a 2 × 2 or 3 × 3 matrix."""
    n, size = len(m), determinant(m)
    result = np.empty((n, n))
    for a in range(n):
        for b in range(n):
            p, q, r, s = (a + 1) % n, (a + 2) % n, (b + 1) % n, (b + 2) % n
            if n == 2:
                result[b, a] = (1 if a == b else -1) * m[p, r] / size
            else:
                result[b, a] = (m[p, r] * m[q, s] - m[p, s] * m[q, r]) / size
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
