"""The background under the objects of one plane: a smooth surface through its darkest parts.

The pixels beside a nucleus are cytoplasm, not background. So a local quadratic is fitted to blocks
of pixels, the blocks that lie above it by more than their noise are dropped, and it is fitted
again. Unlike a grey opening, it follows a slope and a hill, and noise does not pull it down.
"""

from dataclasses import dataclass

import numpy as np

REACH = 3.0
"""The standard deviation of a fit's weights, in object radii: wider than a cell."""
_POWERS = np.array([(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2)])
_ROUNDS, _SPREADS = 20, 2.0
_WIDTHS = (3, 1)
"""In units of `REACH`. The wide fit drops the cytoplasm of a whole colony, and the narrow one then
wins back the hills."""
_MISFIT = 0.02
"""The share of its range by which a smooth background may differ from the fit. With no room for
that, an image with little noise would lose block after block."""
_STIFFNESS = np.diag([0, 1, 1, 3, 3, 3]) * 1e-4
"""Holds slope and curvature at zero where no block tells them."""


@dataclass(frozen=True)
class Surface:
    """A quadratic around each node of a grid, blended with its neighbours'."""

    step: float
    """The pixels between two nodes."""
    terms: np.ndarray
    """(channel, term of `_POWERS`, row, column)."""

    @classmethod
    def fit(cls, pixels: np.ndarray, free: np.ndarray, radius: float) -> "Surface":
        """From the `free` ones of (row, column, channel) pixels. NaN where none is free."""
        step, side = REACH * radius, int(max(min(radius / 2, min(free.shape) / 16), 2))
        terms = []
        for channel in np.moveaxis(pixels, -1, 0):
            valid = free & np.isfinite(channel)
            terms.append(_envelope(np.where(valid, channel, np.float32(0)), valid, side, step))
        return cls(step, np.array(terms))

    def at(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Its values on a grid of pixels, as (row, column, channel)."""
        first = [int(k[0] // self.step) for k in (rows, columns)]
        last = [int(k[-1] // self.step) + 2 for k in (rows, columns)]
        terms = self.terms[..., first[0] : last[0], first[1] : last[1]]
        down, across = (
            _blend(_offsets(k / self.step - start, count))
            for k, start, count in zip((rows, columns), first, terms.shape[2:], strict=True)
        )
        return np.moveaxis(_evaluate(terms, down, across), 0, -1)


def _envelope(values: np.ndarray, valid: np.ndarray, side: int, step: float) -> np.ndarray:
    """The terms of one channel."""
    nodes = [int((n - 1) // step) + 2 for n in values.shape]
    if not valid.any():
        return np.full((len(_POWERS), *nodes), np.nan)
    starts = [np.arange(0, n, side) for n in values.shape]
    counts, sums = (
        np.add.reduceat(np.add.reduceat(k, starts[0], 0, float), starts[1], 1)
        for k in (valid, values)
    )
    means = sums / counts.clip(1)
    error = _noise(values, valid) / np.sqrt(counts.clip(1))
    offsets = [
        _offsets((start + np.minimum(start + side, n) - 1) / 2 / step, count)
        for start, n, count in zip(starts, values.shape, nodes, strict=True)
    ]
    blends, kept = [_blend(k) for k in offsets], counts > 0
    for width in _WIDTHS:
        # A long, faint tail reaches across a colony in which no block is free.
        down, across = (
            (np.exp(-((k / width) ** 2) / 2) + 1e-3 / (1 + k**2) ** 3)
            * k ** np.arange(5)[:, None, None]
            for k in offsets
        )
        for _ in range(_ROUNDS):
            terms = _quadratics(means, counts * kept, down, across)
            surface = _evaluate(terms, *blends)
            room = _SPREADS * error + _MISFIT * np.ptp(surface[kept]) + 1e-6 * abs(means)
            before, kept = kept, (counts > 0) & (means - surface <= room)
            if not kept.any():
                return terms
            if (before != kept).sum() <= kept.sum() / 500:
                break
    return terms


def _quadratics(
    means: np.ndarray, weights: np.ndarray, down: np.ndarray, across: np.ndarray
) -> np.ndarray:
    """Least squares at each node. `down` and `across` hold its window times each power."""
    y, x = _POWERS.T
    moments = (down @ weights)[:, None] @ across.transpose(0, 2, 1)
    matrix = np.moveaxis(moments[y[:, None] + y, x[:, None] + x], (0, 1), (2, 3))
    right = (down[:3] @ (weights * means))[y] @ across[x].transpose(0, 2, 1)
    matrix += _STIFFNESS * matrix[..., :1, :1]
    terms = np.linalg.solve(matrix, np.moveaxis(right, 0, -1)[..., None])
    return np.moveaxis(terms[..., 0], -1, 0)


def _noise(values: np.ndarray, valid: np.ndarray) -> float:
    """The standard deviation of a pixel, from second differences, which a slope does not raise."""
    rows = slice(None, None, len(values) // 256 + 1)
    values, valid = values[rows].astype(float), valid[rows]
    bends = values[:, :-4] - 2 * values[:, 2:-2] + values[:, 4:]
    bends = np.sort(abs(bends[valid[:, :-4] & valid[:, 2:-2] & valid[:, 4:]]))
    # The smaller 80 % of a normal sample's sizes have this mean. A median is 0 on dim images.
    return float(bends[: len(bends) * 4 // 5 + 1].mean() / 0.559 / 6**0.5) if len(bends) else 0.0


def _offsets(places: np.ndarray, count: int) -> np.ndarray:
    """(node, place): how far each place lies from each node, in steps."""
    return places - np.arange(count)[:, None]


def _blend(offsets: np.ndarray) -> np.ndarray:
    """(power, node, place): each node's share of a place, times that power of the offset."""
    return (1 - abs(offsets)).clip(0) * offsets ** np.arange(3)[:, None, None]


def _evaluate(terms: np.ndarray, down: np.ndarray, across: np.ndarray) -> np.ndarray:
    parts = [down[y].T @ terms[..., k, :, :] @ across[x] for k, (y, x) in enumerate(_POWERS)]
    return np.sum(parts, axis=0)
