"""The convex region that most votes are for: the exact search, ADMM, then the finer terms."""

from collections.abc import Generator
from functools import cache

import numpy as np

from ..geometry.polytope import Polytope, bounds
from ..geometry.rays import RING, Outlines, directions
from ..kernels.jit import kernel, short_kernel
from ..kernels.linalg import inverse, summed
from .admm import Admm, Steps, convex_prior, level_set
from .constraints import Constraints, Solution
from .evidence import Votes
from .search import best_polygon
from .snap import snap
from .start import Start

_CELLS, _MARGIN = {2: 32, 3: 22}, 3
"""The grid: cells across the voters along each axis of the first one's ellipse, and around them."""
_VOTERS, _LEAST_ODDS = 4, 0.08
"""More and lighter votes than these cannot change the majority."""
_SOFTNESS = 0.15
"""A vote goes from for to against over this much t on either side of its outline."""
_AGAINST = 0.7
"""The weight of a vote against, which makes filling a dent cheaper than cutting a bulge."""
_MAJORITY = 0.2
"""In 3D, where no exact search is known, ADMM starts from the hull of the cells above this."""
_AGREED, _UNDENTED = 0.08, 0.012
"""For the quick exit: how far the votes may lie apart, and their mean within its hull, in radii."""
_ITERATIONS, _SUPPLE = {2: 7, 3: 12}, Steps(rho1=2.0, pace=1e30)
"""The start is convex and near, and a stiffer ADMM would keep the lattice's facets."""
_MOST_LANDMARKS = 96
"""Each costs ADMM a solve. The constraints still meet the others."""
_SLIP = 2.0
"""A landmark this many pixels off a clean edge shows that the user means something else."""
_LATITUDES, _CONCENTRATION, _LEAST_DEVIATION = 25, 70, 0.03
"""A surface's chart averages the rays within about 10°, weighting the sure ones more."""


def best_supported(
    votes: Votes, start: Start, constraints: Constraints, watch: bool
) -> Generator[Solution, None, Solution]:
    aspect, landmarks = constraints.aspect, constraints.prompt.landmarks
    if watch:
        yield Solution(Polytope.hull(start.points))
    body, iterations = _agreed(votes, aspect) if votes.one_of_many and len(aspect) == 2 else None, 0
    if body is None:
        body, iterations = yield from _optimum(votes, constraints, watch)
    finer = body
    if votes.edges:
        finer = snap(body, votes.edges(body))
    elif votes.gain:
        from .sharpen import sharpen

        finer = sharpen(body, votes.gain, aspect)
    if finer is not body and len(landmarks) and abs(finer.distance(landmarks)).max() > _SLIP:
        finer = body
    return Solution(finer, iterations, converged=not 0 < iterations < _ITERATIONS[len(aspect)])


def _agreed(votes: Votes, aspect: np.ndarray) -> Polytope | None:
    """The quick exit: the best convex region under votes for one convex region is that region."""
    mean, square, apart = _mean_outline(votes.outlines, votes.odds, directions(2))
    if apart > _AGREED**2 * square:
        return None
    body = Polytope.hull(mean := mean / aspect)
    return body if -body.distance(mean).sum() < _UNDENTED * (square * RING) ** 0.5 else None


@short_kernel
def _mean_outline(
    outlines: Outlines, odds: np.ndarray, rays: np.ndarray
) -> tuple[np.ndarray, float, float]:
    """Its points; their sum of squares about their middle; that of the voters about them."""
    points, mean = np.empty((len(odds), RING, 2)), np.zeros((RING, 2))
    total, middle, square, apart = summed(odds), np.zeros(2), 0.0, 0.0
    for n in range(len(odds)):
        for i in range(RING):
            length = np.exp(outlines.t[n, i])
            for a in range(2):
                spoke = (
                    outlines.frames[n, a, 0] * rays[i, 0] + outlines.frames[n, a, 1] * rays[i, 1]
                )
                points[n, i, a] = outlines.centres[n, a] + length * spoke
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


def _optimum(
    votes: Votes, constraints: Constraints, watch: bool
) -> Generator[Solution, None, tuple[Polytope, int]]:
    """Sum the votes on a grid in which the first voter is round, and solve there."""
    outlines, odds, aspect = votes.outlines, votes.odds, constraints.aspect
    rows = [row for row in (-odds).argsort()[:_VOTERS].tolist() if odds[row] > _LEAST_ODDS]
    landmarks, ndim = constraints.reachable_landmarks() * aspect, len(aspect)
    centre, frame = outlines.centres[rows[0]], outlines.frames[rows[0]]
    backs, voters = [inverse(outlines.frames[row]) for row in rows], outlines.points()[rows]
    low, high = bounds((np.concatenate([*voters, landmarks]) - centre) @ backs[0].T)
    cell = (high - low) / _CELLS[ndim]
    origin, axes = centre + frame @ (low - (_MARGIN - 0.5) * cell), frame * cell
    shape = (_CELLS[ndim] + 2 * _MARGIN,) * ndim

    def on_image(cells: np.ndarray) -> Polytope:
        return Polytope.hull((origin + cells @ axes.T) / aspect)

    f = np.zeros((1,) * (3 - ndim) + shape, np.float32)
    for row, back in zip(rows, backs, strict=True):
        chart = outlines.t[row][None] if ndim == 2 else _chart(outlines, row)
        _vote(f, back @ (origin - outlines.centres[row]), back @ axes, chart, odds[row])
    f = f.reshape(shape) / np.float32(odds[rows].sum())

    if ndim == 2:  # all votes are against the outer part of the margin
        rim = _MARGIN - 1
        cells = best_polygon(f[rim:-rim, rim:-rim], longest=3, plump=True)[0] + rim
    else:
        cells = np.argwhere(f > _MAJORITY) * 1.0
    if len(cells) > ndim:
        if watch:
            yield Solution(on_image(cells))
        if len(landmarks):
            few = landmarks[:: len(landmarks) // _MOST_LANDMARKS + 1]
            landmarks = (few - origin) @ backs[0].T / cell
        count = min(_ITERATIONS[ndim], constraints.max_iterations)
        admm = Admm(level_set(cells, shape), convex_prior(ndim), _SUPPLE, landmarks=landmarks)
        admm.advance(f, np.zeros(shape, np.float32), count)
        if len(cells := admm.points()) > ndim:
            return on_image(cells), count
    return Polytope.hull(voters[0] / aspect), 0  # the votes cancel out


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
    force: np.ndarray, origin: np.ndarray, axes: np.ndarray, chart: np.ndarray, weight: float
) -> None:
    """Add one candidate's vote. `origin + axes @ cell` is a cell's place in that one's frame."""
    ndim, place, low, high = len(origin), np.zeros(3), np.inf, -np.inf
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
