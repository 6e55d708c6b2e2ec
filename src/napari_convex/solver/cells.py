"""Small operations on arrays of cells."""

import numpy as np

from ..geometry.polytope import Polytope


def writable(values: np.ndarray, kind: type) -> np.ndarray:
    """The one layout that kernels are compiled for. numba compiles anew for read-only arrays."""
    values = np.ascontiguousarray(values, kind)
    return values if values.flags.writeable else values.copy()


def blocks(gain: np.ndarray, block: int) -> np.ndarray:
    """The sums over blocks of this side."""
    for axis, n in enumerate(gain.shape):
        gain = np.add.reduceat(gain, np.arange(0, n, block), axis=axis)
    return gain


def grown(body: Polytope, reach: float, shape: tuple[int, ...]) -> np.ndarray:
    """The cells inside the body once each face has moved out by `reach`."""
    moved = Polytope(body.vertices, body.faces, body.normals, body.offsets + reach)
    return moved.fill(tuple(slice(0, n) for n in shape))


def row_ends(mask: np.ndarray) -> np.ndarray:
    """The first and last cell of each row: enough for the hull."""
    rows = np.nonzero(mask.any(-1))
    first, last = mask.argmax(-1)[rows], mask.shape[-1] - 1 - mask[..., ::-1].argmax(-1)[rows]
    return np.concatenate([np.column_stack([*rows, end]) for end in (first, last)])
