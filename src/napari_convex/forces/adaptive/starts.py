"""Where the search for candidates starts, and many such places packed for one call of a kernel.

A thread gives up the GIL once for a whole pack. Handing it over for each small object would cost
two threads half of their gain.
"""

from collections.abc import Sequence
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from ...core.source import Source
from ...geometry.ellipsoids import through
from ...kernels.jit import kernel
from .patch import Patch, read_patch
from .prior import LANDMARKS, ShapePrior, as_corners

_CELLS_PER_RADIUS = {2: 22, 3: 12}
"""By dimension. The image is averaged down to this, so cost does not follow size."""
_REACH = 2.0
"""How far the samples reach, in radii of a start."""
_PARTS = 13
"""The arrays of one `Starts` that go into `Pack.numbers`."""


class Starts(NamedTuple):
    """One read of the image, one reading of the prompt, and the ellipses that start there."""

    patch: Patch
    prior: ShapePrior
    centres: np.ndarray
    frames: np.ndarray


class Pack(NamedTuple):
    """Any number of `Starts` on one image, as one type that is compiled once."""

    values: np.ndarray
    valid: np.ndarray
    numbers: np.ndarray
    """The patches' values, where they are valid, and all other arrays: each flat, end to end."""
    bounds: np.ndarray
    """Where each of those other arrays begins, and the last ends."""
    rows: np.ndarray
    """For each: its first cell, the shape of its values, and its four single numbers."""
    ellipses: int
    """How many there are in all."""


def starts_for(source: Source, prior: ShapePrior, group: tuple[float, ...]) -> list[Starts]:
    """The starts of these sizes, on one read of the image."""
    reach = _REACH * group[-1] * np.hypot.reduce(prior.frame, axis=1)
    cell = prior.radius * (group[0] * group[-1]) ** 0.5 / _CELLS_PER_RADIUS[source.ndim]
    patch = read_patch(source, prior.centre - reach, prior.centre + reach, cell)
    if prior.kind != LANDMARKS or len(prior.landmarks) <= source.ndim:
        centres = prior.centre[None].repeat(len(group), 0)
        return [Starts(patch, prior, centres, np.multiply.outer(group, prior.frame))]
    readings = [through(prior.landmarks, prior.landmarks, long) for long in (0.0, 1.0)]
    starts = [Starts(patch, prior, *map(np.array, zip(*readings, strict=True)))]
    if polygon := as_corners(prior):
        starts.append(Starts(patch, polygon, polygon.centre[None], polygon.frame[None]))
    return starts


def packed(starts: Sequence[Starts]) -> Pack:
    parts, rows, cells = [], [], 0
    for patch, prior, centres, frames in starts:
        parts += [patch.scale, patch.shift, patch.level, patch.basis, prior.centre, prior.frame]
        parts += [prior.trace, prior.landmarks, prior.inner, prior.outer, prior.walls]
        parts += [centres, frames]
        singles = patch.gain, prior.kind, prior.radius, prior.straight
        rows.append((cells, *patch.values.shape, *singles))
        cells += patch.valid.size
    return Pack(
        _end_to_end([one.patch.values for one in starts], np.float32),
        _end_to_end([one.patch.valid for one in starts], bool),
        _end_to_end(parts, float),
        np.array([0, *accumulate(part.size for part in parts)]),
        np.array(rows, float),
        sum(len(one.centres) for one in starts),
    )


def _end_to_end(arrays: list[np.ndarray], kind: type) -> np.ndarray:
    """`np.concatenate` would give up the GIL for each."""
    buffers: list[Any] = [np.ascontiguousarray(one, kind) for one in arrays]
    return np.frombuffer(bytearray().join(buffers), kind)


@kernel
def unpacked(pack: Pack, n: int) -> Starts:
    row, first = pack.rows[n], n * _PARTS
    cell, nz, ny, nx, colours = int(row[0]), int(row[1]), int(row[2]), int(row[3]), int(row[4])
    scale, level, end = _part(pack, first), _part(pack, first + 2), cell + nz * ny * nx
    ndim, frames = len(scale), _part(pack, first + 12)
    patch = Patch(
        pack.values[cell * colours : end * colours].reshape((nz, ny, nx, colours)),
        pack.valid[cell:end].reshape((nz, ny, nx)),
        scale,
        _part(pack, first + 1),
        level,
        row[5],
        _table(pack, first + 3, len(level)),
    )
    prior = ShapePrior(
        int(row[6]),
        _part(pack, first + 4),
        _table(pack, first + 5, ndim),
        row[7],
        _table(pack, first + 6, ndim),
        _table(pack, first + 7, ndim),
        _table(pack, first + 8, ndim),
        _table(pack, first + 9, ndim),
        _table(pack, first + 10, ndim + 1),
        row[8] > 0,
    )
    centres = _table(pack, first + 11, ndim)
    return Starts(patch, prior, centres, frames.reshape((len(centres), ndim, ndim)))


@kernel
def _part(pack: Pack, n: int) -> np.ndarray:
    return pack.numbers[pack.bounds[n] : pack.bounds[n + 1]]


@kernel
def _table(pack: Pack, n: int, columns: int) -> np.ndarray:
    part = _part(pack, n)
    return part.reshape((len(part) // columns, columns))
