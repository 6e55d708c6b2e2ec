"""From ranked candidates to one convex outline: a force on a small grid, the search, then ADMM."""

from functools import cache

import numpy as np

from ...geometry.polytope import Polytope
from ...kernels.jit import brief, kernel
from ...solver.admm import Steps, refine
from ...solver.search import best_polygon
from .candidates import Candidates
from .guide import CROWD, Guide
from .rays import RING, directions
from .survey import Survey

_CELLS = {2: 32, 3: 22}
"""Across the candidates, along each axis of the best one's ellipse."""
_MARGIN = 2.5
_SOFTNESS = 0.15
"""A candidate's vote goes from for to against over this much t on either side of its outline."""
_MERCY = 0.7
"""The weight of a vote against, which makes filling a dent cheaper than cutting a bulge."""
_SMOOTH, _AGREED = 0.15, 0.08
_SUPPLE = Steps(rho1=2.0, pace=1e30)
"""The start is convex and near, and a stiffer ADMM would keep the lattice's facets."""
_LATITUDES = 25


def decide(survey: Survey, guide: Guide) -> tuple[np.ndarray, int]:
    """The convex outline with most support among the candidates, and ADMM's iterations."""
    found, ndim = survey.found, len(guide.centre)
    odds = np.exp(found.scores - survey.score)
    if survey.kind == CROWD and ndim == 2 and survey.trait("dented") < _SMOOTH:
        points, discord = _consensus(
            found.centres, found.frames, found.outlines, odds, directions(2)
        )
        if discord < _AGREED:  # the best convex region under votes for one convex region is that
            return points, 0
    rows = [row for row in (-odds).argsort()[:4].tolist() if odds[row] > 0.08]
    centre, frame = found.centres[rows[0]], found.frames[rows[0]]
    inverse, outlines = np.linalg.inv(frame), [survey.points(row) for row in rows]
    units = (np.concatenate([*outlines, guide.pins]) - centre) @ inverse.T
    low, high = units.min(0), units.max(0)
    cell = (high - low) / _CELLS[ndim]
    origin, axes = centre + frame @ (low - _MARGIN * cell), frame * cell
    to_cells, shape = inverse.T / cell, (_CELLS[ndim] + 6,) * ndim

    force = np.zeros((1,) * (3 - ndim) + shape, np.float32)
    for row in rows:
        back = np.linalg.inv(found.frames[row])
        chart = found.outlines[row][None] if ndim == 2 else _chart(found, row)
        _vote(force, back @ (origin - found.centres[row]), back @ axes, chart, odds[row])
    force = force.reshape(shape) / np.float32(odds[rows].sum())

    if ndim == 2:
        start, iterations = best_polygon(force, longest=3)[0], 7
    else:
        start, iterations = np.argwhere(force > 0.2).astype(float), 12
    if len(start) > ndim:
        pins = (_in_convex_position(guide.pins) - origin) @ to_cells
        points, _ = refine(start, force, landmarks=pins, iterations=iterations, steps=_SUPPLE)
        if len(points) > ndim:
            return origin + points @ axes.T, iterations
    return outlines[0], 0


@brief
def _consensus(
    centres: np.ndarray,
    frames: np.ndarray,
    outlines: np.ndarray,
    odds: np.ndarray,
    rays: np.ndarray,
) -> tuple[np.ndarray, float]:
    """The mean of 2D outlines, ray by ray, and their RMS distance from it in radii."""
    points, square, size, total = np.zeros(rays.shape), 0.0, 0.0, odds.sum()
    for row in range(len(odds)):
        share = odds[row] / total
        for i in range(len(rays) * (share > 0)):
            for a in range(2):
                spoke = frames[row, a, 0] * rays[i, 0] + frames[row, a, 1] * rays[i, 1]
                spoke *= np.exp(outlines[row, i])
                points[i, a] += share * (centres[row, a] + spoke - centres[0, a])
                square += share * (centres[row, a] + spoke - centres[0, a]) ** 2
                size += share * spoke**2
    for i in range(len(rays)):
        for a in range(2):
            square -= points[i, a] ** 2
            points[i, a] += centres[0, a]
    return points, np.sqrt(max(square, 0.0) / size)


def _in_convex_position(pins: np.ndarray) -> np.ndarray:
    return pins[Polytope.hull(pins).distance(pins) > -0.25] if len(pins) > 3 else pins


def _chart(found: Candidates, row: int) -> np.ndarray:
    """A surface's t by latitude and longitude, with the rings averaged where they are near."""
    sure = 1 / (found.doubts[row] ** 2 + 0.03**2)
    outline = found.outlines[row]
    return (_nearness() @ (sure * outline) / (_nearness() @ sure)).reshape(_LATITUDES, RING)


@cache
def _nearness() -> np.ndarray:
    polar = np.linspace(0, np.pi, _LATITUDES)[:, None, None]
    heights = np.broadcast_to(np.cos(polar), (_LATITUDES, RING, 1))
    nodes = np.concatenate([heights, np.sin(polar) * directions(2)], axis=-1).reshape(-1, 3)
    return np.exp(70 * (nodes @ directions(3).T - 1))


@kernel
def _vote(
    force: np.ndarray, origin: np.ndarray, axes: np.ndarray, chart: np.ndarray, weight: float
) -> None:
    """Add one candidate's vote. `origin + axes @ cell` is a cell's place in that one's frame."""
    ndim, place = len(origin), np.zeros(3)
    within, beyond = np.exp(2 * (chart.min() - _SOFTNESS)), np.exp(2 * (chart.max() + _SOFTNESS))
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
                force[z, y, x] += weight * max(vote, -_MERCY)
