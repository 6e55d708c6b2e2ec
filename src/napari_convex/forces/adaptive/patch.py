"""A read of the image for kernels, and its colours along rays."""

from typing import NamedTuple

import numpy as np

from ...core.sampling import Samples, sample
from ...core.source import Source
from ...geometry.grids import Grid
from ...geometry.windows import window_around
from ...kernels.jit import kernel

SAMPLES, ZERO = 48, 28
"""Samples on a ray, and which of them lies at t = 0."""
FIRST, PLACES = 12, 32
"""The samples where the outline may cross a ray; the others give context."""
_COLOURS = 3
_SAME = [np.eye(n) for n in range(_COLOURS + 1)]


class Patch(NamedTuple):
    """A grid for kernels. A point x, in units of the shortest pixel side, is cell x·scale+shift."""

    values: np.ndarray
    """(planes, rows, columns, at most 3 colours); one plane in 2D."""
    valid: np.ndarray
    scale: np.ndarray
    shift: np.ndarray
    level: np.ndarray
    gain: float
    basis: np.ndarray
    """The image's own colours are `level + gain * values @ basis`."""


def read_patch(source: Source, low: np.ndarray, high: np.ndarray, cell: float) -> Patch:
    """Read the box from `low` to `high` in cells about `cell` long, all in isotropic units."""
    aspect = source.aspect
    window = window_around(low / aspect, high / aspect, source.shape)
    grid = Grid.over(window, cell, aspect)
    samples = sample(source, grid).require_data()
    values, basis = _few_colours(samples)
    flat = (None,) * (3 - source.ndim)
    place = 1 / (aspect * grid.step), -grid.origin / grid.step
    return Patch(values[flat], samples.valid[flat], *place, samples.level, samples.gain, basis)


def _few_colours(samples: Samples) -> tuple[np.ndarray, np.ndarray]:
    """Keep the principal colours of many channels, each turned so that more is brighter."""
    channels = samples.values.shape[-1]
    if channels <= _COLOURS:
        return samples.values, _SAME[channels]
    cells = samples.values.reshape(-1, channels)
    axes = np.linalg.eigh(cells.T @ cells)[1][:, -_COLOURS:]
    axes = axes * np.where(axes.sum(0) < 0, -1, 1).astype(np.float32)
    return np.ascontiguousarray(samples.values @ axes), np.ascontiguousarray(axes.T, float)


@kernel
def cast(
    patch: Patch, starts: np.ndarray, steps: np.ndarray, lengths: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Sample at `starts[i] + lengths[j] * steps[i]`: (colours, rays, samples), and 1 where known.

    Past the data a ray repeats its last colour, so that a border is not taken for an edge.
    """
    nz, ny, nx, channels = patch.values.shape
    (rays, ndim), samples = steps.shape, len(lengths)
    colours = np.empty((channels, rays, samples), np.float32)
    known = np.empty((rays, samples), np.float32)
    values, valid = patch.values.reshape(-1), patch.valid.reshape(-1)
    cell, near = np.empty(samples, np.uint32), np.empty(samples, np.uint32)
    share = np.zeros((3, samples), np.float32)
    right, down = np.uint32(channels * (nx > 1)), np.uint32(channels * nx * (ny > 1))
    deep, half = np.uint32(channels * nx * ny * (nz > 1)), np.float32(0.5)
    gaps = False
    for k in range(len(valid)):
        gaps |= not valid[k]
    for i in range(rays):
        off = gaps
        for j in range(samples):
            cell[j], near[j], known[i, j] = 0, 0, 1
        for axis in range(ndim):
            size = patch.values.shape[axis + 3 - ndim]
            first = np.float32(starts[i, axis] * patch.scale[axis] + patch.shift[axis])
            step, top = np.float32(steps[i, axis] * patch.scale[axis]), np.float32(size - 1)
            last, n = np.float32(max(size - 2, 0)), np.uint32(size)
            for j in range(samples):
                x = first + step * lengths[j]
                held = min(max(x, np.float32(0)), top)
                whole = min(np.floor(held), last)
                known[i, j] *= np.float32(abs(x - held) <= half)
                off |= known[i, j] == 0
                share[axis + 3 - ndim, j] = held - whole
                cell[j] = cell[j] * n + np.uint32(np.int32(whole))
                near[j] = near[j] * n + np.uint32(np.int32(held + half))
        for c in range(channels):
            for j in range(samples):
                at = np.uint64(cell[j] * channels + c)
                colours[c, i, j] = _bilinear(values, at, right, down, share[2, j], share[1, j])
            if deep:
                for j in range(samples):
                    at = np.uint64(cell[j] * channels + c + deep)
                    below = _bilinear(values, at, right, down, share[2, j], share[1, j])
                    colours[c, i, j] += share[0, j] * (below - colours[c, i, j])
        for j in range(samples if off else 0):
            if not (known[i, j] and valid[near[j]]):
                known[i, j] = 0
                for c in range(channels * (j > 0)):
                    colours[c, i, j] = colours[c, i, j - 1]
    return colours, known


@kernel
def _bilinear(values: np.ndarray, at: int, right: int, down: int, x: float, y: float) -> float:
    upper = values[at] + x * (values[at + right] - values[at])
    lower = values[at + down] + x * (values[at + down + right] - values[at + down])
    return upper + y * (lower - upper)
