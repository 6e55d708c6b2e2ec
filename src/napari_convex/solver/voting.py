"""The convex region that most votes are for: the exact search, ADMM, then the finer terms."""

from collections.abc import Generator

import numpy as np

from ..geometry.polytope import Polytope
from ..geometry.rays import RING, directions
from ..kernels.linalg import inverse
from . import ballots
from .admm import Admm, Steps, convex_prior, level_set
from .constraints import Constraints, Solution
from .evidence import Votes
from .search import best_polygon
from .snap import snap
from .start import Start

_VOTERS, _LEAST_ODDS = 4, 0.08
"""More and lighter votes than these cannot change the majority."""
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
    mean, square, apart = ballots.mean_outline(votes.outlines, votes.odds, directions(2))
    if apart > _AGREED**2 * square:
        return None
    body = Polytope.hull(mean := mean / aspect)
    return body if -body.distance(mean).sum() < _UNDENTED * (square * RING) ** 0.5 else None


def _optimum(
    votes: Votes, constraints: Constraints, watch: bool
) -> Generator[Solution, None, tuple[Polytope, int]]:
    """Count the votes on a grid, and solve there."""
    aspect, ndim = constraints.aspect, len(constraints.aspect)
    ranked = sorted(enumerate(votes.odds.tolist()), key=lambda pair: -pair[1])
    voters = {row: odds for row, odds in ranked[:_VOTERS] if odds > _LEAST_ODDS}
    landmarks = constraints.reachable_landmarks() * aspect
    (origin, axes), f = ballots.count(votes.outlines, voters, landmarks)

    def on_image(cells: np.ndarray) -> Polytope:
        return Polytope.hull((origin + cells @ axes.T) / aspect)

    if ndim == 2:  # all votes are against the outer part of the margin
        rim = ballots.MARGIN - 1
        cells = best_polygon(f[rim:-rim, rim:-rim], longest=3, plump=True)[0] + rim
    else:
        cells = np.argwhere(f > _MAJORITY) * 1.0
    if len(cells) > ndim:
        if watch:
            yield Solution(on_image(cells))
        if len(landmarks):
            few = landmarks[:: len(landmarks) // _MOST_LANDMARKS + 1]
            landmarks = (few - origin) @ inverse(axes).T
        count = min(_ITERATIONS[ndim], constraints.max_iterations)
        admm = Admm(level_set(cells, f.shape), convex_prior(ndim), _SUPPLE, landmarks=landmarks)
        admm.advance(f, np.zeros(f.shape, np.float32), count)
        if len(cells := admm.points()) > ndim:
            return on_image(cells), count
    return Polytope.hull(votes.outlines.points()[ranked[0][0]] / aspect), 0  # the votes cancel out
