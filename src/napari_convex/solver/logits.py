"""The best convex region under fixed logits: the exact search, ADMM, then the boundary term."""

from collections.abc import Generator

import numpy as np

from ..geometry.polytope import Polytope
from .cells import blocks
from .constraints import Constraints, Solution
from .evidence import Logits
from .front import zero_points
from .snap import snap
from .start import Start

_SUREST = 3.0
"""Logits are cut off here, so that no few cells outweigh the rest."""
_CONVEX = 0.01
"""The share of the gain that the hull of the positive cells may lose, and still be the answer."""
_BLOCK = 2
"""In 2D the exact search works on blocks of this many cells a side."""
_ITERATIONS = {2: 7, 3: 12}
_MARGIN = 4
"""The cells around the start that ADMM is given."""
_MOST_LANDMARKS = 96
"""Each costs ADMM a solve. The constraints still meet the others."""
_SLIP = 2.0
"""A landmark this many pixels off a clean edge shows that the user means something else."""


def most_likely(
    terms: Logits, start: Start | None, constraints: Constraints, watch: bool
) -> Generator[Solution, None, Solution]:
    if watch and start:
        yield Solution(Polytope.hull(start.points))
    f, landmarks = _constrained(terms, constraints), constraints.reachable_landmarks()
    if len(cells := zero_points(-f.ravel(), np.array(f.shape))) <= f.ndim:
        return Solution(None)
    # No region gains more than all positive cells do, so a hull that comes near that is the best.
    grid, hull, iterations = tuple(map(slice, (0,) * f.ndim, f.shape)), Polytope.hull(cells), 0
    gain = float(f.sum(where=hull.fill(grid)))
    if len(landmarks) or gain < (1 - _CONVEX) * f.sum(where=f > 0):
        cells = _basin(f, cells)
        if watch:
            yield Solution(Polytope.hull(terms.frame.to_image(cells)))
        iterations = min(_ITERATIONS[f.ndim], constraints.max_iterations)
        few = terms.frame.to_cells(landmarks[:: len(landmarks) // _MOST_LANDMARKS + 1])
        hull = Polytope.hull(_refined(f, cells, few, iterations))
        gain = float(f.sum(where=hull.fill(grid)))
    body = hull.mapped(terms.frame)
    finer = snap(body, terms.edges(body)) if terms.edges else body
    if terms.colours:
        from .sharpen import sharpen

        finer = sharpen(body, terms.colours, terms.corners_only)
    if not len(landmarks) or np.abs(finer.distance(landmarks)).max() < _SLIP:
        body = finer
    converged = not 0 < iterations < _ITERATIONS[f.ndim]
    return Solution(body, iterations, converged, -gain * terms.frame.cell**f.ndim)


def _constrained(terms: Logits, constraints: Constraints) -> np.ndarray:
    """The region term, at its most negative on finished neighbours and on background strokes."""
    f, frame = np.clip(terms.f, -_SUREST, _SUREST, dtype=np.float32), terms.frame
    grid, last = tuple(map(slice, (0,) * f.ndim, f.shape)), np.array(f.shape) - 1
    reach = np.abs(frame.axes) @ last / 2
    for body in constraints.finished.hulls_near(frame.to_image(last / 2), reach):
        f[body.mapped(frame.inverted()).fill(grid)] = -_SUREST
    if len(constraints.prompt.outside):
        cells = np.rint(frame.to_cells(constraints.prompt.outside)).astype(int)
        f[tuple(cells[((cells >= 0) & (cells <= last)).all(1)].T)] = -_SUREST
    return f


def _basin(f: np.ndarray, rim: np.ndarray) -> np.ndarray:
    """Where ADMM starts: the best of all lattice polygons, or in 3D the richest connected patch."""
    if f.ndim == 3:
        from scipy import ndimage

        patches = ndimage.label(f > 0)[0]
        richest = np.bincount(patches.ravel(), np.maximum(f, 0).ravel()).argmax()
        return zero_points(
            np.where(patches == richest, -f, np.abs(f) + 1e-3).ravel(), np.array(f.shape)
        )
    from .search import best_polygon

    low, high = np.floor(rim.min(0)).astype(int), np.ceil(rim.max(0)).astype(int) + 1
    coarse = blocks(f[low[0] : high[0], low[1] : high[1]], _BLOCK)
    corners = best_polygon(coarse, longest=3, plump=True)[0]
    return low + _BLOCK * corners + (_BLOCK - 1) / 2 if len(corners) > 2 else rim


def _refined(f: np.ndarray, start: np.ndarray, landmarks: np.ndarray, count: int) -> np.ndarray:
    """Points of the outline, between the cells and through the landmarks, after `count` steps."""
    from .admm import Admm, Steps, convex_prior, level_set

    landmarks = landmarks[((landmarks >= 0) & (landmarks < f.shape)).all(1)]
    start = np.concatenate([start, landmarks])
    low, high = np.floor(start.min(0)).astype(int), np.ceil(start.max(0)).astype(int) + 1
    window = tuple(map(slice, low, high + 2 * _MARGIN))
    f, low = np.pad(f, _MARGIN, constant_values=-_SUREST)[window], low - _MARGIN
    # The start is convex and near, and a stiffer ADMM would keep the lattice's facets.
    steps, phi = Steps(rho1=2.0, pace=1e30), level_set(start - low, f.shape)
    admm = Admm(phi, convex_prior(f.ndim), steps, landmarks=landmarks - low)
    admm.advance(f, np.zeros(f.shape, np.float32), count)
    return cells + low if len(cells := admm.points()) > f.ndim else start
