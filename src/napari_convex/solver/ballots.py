"""Count votes: on a grid in which the first voter is round, or ray by ray."""

from functools import cache
from typing import NamedTuple

import numpy as np

from ..geometry.rays import RING, Outlines, directions
from ..kernels.jit import kernel, short_kernel
from ..kernels.linalg import inverse, summed

_CELLS, MARGIN = {2: 32, 3: 22}, 3
"""The grid: cells across the voters along each axis of the first one's ellipse, and around them."""
_SOFTNESS = 0.15
"""A vote goes from for to against over this much t on either side of its outline."""
_AGAINST = 0.7
"""The weight of a vote against, which makes filling a dent cheaper than cutting a bulge."""
_LATITUDES, _CONCENTRATION, _LEAST_DEVIATION = 25, 70, 0.03
"""A surface's chart averages the rays within about 10°, weighting the sure ones more."""


class Ballot(NamedTuple):
    """A cell lies at `origin + axes @ cell`, in units of the shortest pixel side."""

    origin: np.ndarray
    axes: np.ndarray


def count(
    outlines: Outlines, odds: dict[int, float], landmarks: np.ndarray
) -> tuple[Ballot, np.ndarray]:
    """A grid around these rows and the landmarks, and their mean vote in each cell."""
    ndim, total = landmarks.shape[1], sum(odds.values())
    grid = _around(outlines, np.array([*odds]), directions(ndim), landmarks, _CELLS[ndim])
    shape = (_CELLS[ndim] + 2 * MARGIN,) * ndim
    f = np.zeros((1,) * (3 - ndim) + shape, np.float32)
    for row, weight in odds.items():
        chart = outlines.t[row][None] if ndim == 2 else _chart(outlines, row)
        _vote(f, grid, outlines.centres[row], outlines.frames[row], chart, weight / total)
    return grid, f.reshape(shape)


@short_kernel
def _around(
    outlines: Outlines, rows: np.ndarray, rays: np.ndarray, landmarks: np.ndarray, cells: int
) -> Ballot:
    (count, ndim), first = rays.shape, rows[0]
    points = np.empty((len(rows) * count + len(landmarks), ndim))
    for n in range(len(rows)):
        _place(outlines, rows[n], rays, points[n * count :])
    for n in range(len(landmarks)):
        for a in range(ndim):
            points[len(rows) * count + n, a] = landmarks[n, a]
    centre, frame = outlines.centres[first], outlines.frames[first]
    back, origin, axes = inverse(frame), centre.copy(), np.empty((ndim, ndim))
    for a in range(ndim):
        low, high = np.inf, -np.inf
        for n in range(len(points)):
            along = 0.0
            for b in range(ndim):
                along += back[a, b] * (points[n, b] - centre[b])
            low, high = min(low, along), max(high, along)
        cell = (high - low) / cells
        for b in range(ndim):
            origin[b] += frame[b, a] * (low - (MARGIN - 0.5) * cell)
            axes[b, a] = frame[b, a] * cell
    return Ballot(origin, axes)


@kernel
def _place(outlines: Outlines, row: int, rays: np.ndarray, points: np.ndarray) -> None:
    """Fill in one row of `Outlines.points`."""
    for i in range(len(rays)):
        length = np.exp(outlines.t[row, i])
        for a in range(rays.shape[1]):
            spoke = 0.0
            for b in range(rays.shape[1]):
                spoke += outlines.frames[row, a, b] * rays[i, b]
            points[i, a] = outlines.centres[row, a] + length * spoke


def _chart(outlines: Outlines, row: int) -> np.ndarray:
    """A surface's t by latitude and longitude, with the rings averaged where they are near."""
    sure = 1 / (outlines.deviations[row] ** 2 + _LEAST_DEVIATION**2)
    outline = outlines.t[row]
    return (_nearness() @ (sure * outline) / (_nearness() @ sure)).reshape(_LATITUDES, RING)


@cache
def _nearness() -> np.ndarray:
    polar = np.linspace(0, np.pi, _LATITUDES)[:, None, None]
    heights = np.broadcast_to(np.cos(polar), (_LATITUDES, RING, 1))
    nodes = np.concatenate([heights, np.sin(polar) * directions(2)], axis=-1).reshape(-1, 3)
    return np.exp(_CONCENTRATION * (nodes @ directions(3).T - 1))


@kernel
def _vote(
    force: np.ndarray,
    grid: Ballot,
    centre: np.ndarray,
    frame: np.ndarray,
    chart: np.ndarray,
    weight: float,
) -> None:
    """Add one candidate's vote."""
    ndim, place, low, high = len(centre), np.zeros(3), np.inf, -np.inf
    back, origin, axes = inverse(frame), np.zeros(ndim), np.zeros((ndim, ndim))
    for a in range(ndim):  # the grid in that candidate's frame
        for b in range(ndim):
            origin[a] += back[a, b] * (grid.origin[b] - centre[b])
            for c in range(ndim):
                axes[a, c] += back[a, b] * grid.axes[b, c]
    for t in chart.flat:
        low, high = min(low, t), max(high, t)
    within, beyond = np.exp(2 * (low - _SOFTNESS)), np.exp(2 * (high + _SOFTNESS))
    for z in range(force.shape[0]):
        for y in range(force.shape[1]):
            for x in range(force.shape[2]):
                square = 0.0
                for a in range(ndim):
                    value = origin[a] + axes[a, ndim - 2] * y + axes[a, ndim - 1] * x
                    place[a + 3 - ndim] = value = value + axes[a, 0] * z
                    square += value * value
                vote = 1.0 if square < within else -1.0
                if within <= square <= beyond:
                    turn = (np.arctan2(place[2], place[1]) / (2 * np.pi) + 1) * RING
                    down = 0.0
                    if ndim == 3:
                        down = np.arccos(0.999999 * place[0] / np.sqrt(square)) / np.pi
                    down *= len(chart) - 1
                    t, j = 0.0, int(turn)
                    for i in range(int(down), int(down) + ndim - 1):
                        before, after = chart[i, j % RING], chart[i, (j + 1) % RING]
                        t += (1 - abs(down - i)) * (before + (turn - j) * (after - before))
                    vote = min(max((t - np.log(square) / 2) / _SOFTNESS, -1.0), 1.0)
                force[z, y, x] += weight * max(vote, -_AGAINST)


@short_kernel
def mean_outline(
    outlines: Outlines, odds: np.ndarray, rays: np.ndarray
) -> tuple[np.ndarray, float, float]:
    """Its points; their sum of squares about their middle; that of the voters about them."""
    points, mean = np.empty((len(odds), RING, 2)), np.zeros((RING, 2))
    total, middle, square, apart = summed(odds), np.zeros(2), 0.0, 0.0
    for n in range(len(odds)):
        _place(outlines, n, rays, points[n])
        for i in range(RING):
            for a in range(2):
                mean[i, a] += odds[n] / total * points[n, i, a]
    for i in range(RING):
        for a in range(2):
            middle[a] += mean[i, a] / RING
    for i in range(RING):
        for a in range(2):
            square += (mean[i, a] - middle[a]) ** 2
            for n in range(len(odds)):
                apart += odds[n] / total * (points[n, i, a] - mean[i, a]) ** 2
    return mean, square, apart
