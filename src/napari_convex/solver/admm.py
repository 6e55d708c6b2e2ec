"""Luo and Tai's ADMM: one solver for all six models, in 2D and 3D.

It minimises ∫ g δ(φ) + f H(φ) + θ/2 Σ φ(xₖ)², eqs. (25) and (34), over signed distances φ,
negative inside, so f > 0 means object. The prior is Δφ ≥ 0, eq. (5). Equation numbers throughout
are those of Luo and Tai, *Convex Shape Priors for Level Set Representation*.

It departs from the paper in 3D, where ∇²φ is kept positive semidefinite instead; in the landmarks,
see `Admm._pin`; and, unless `Steps.published`, in δ and the size of the force, see `_iterate`.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ..geometry.polytope import Polytope
from ..kernels.jit import kernel
from . import dct, front
from .cells import writable
from .projections import Layout, positive_hessian, positive_laplacian, unit_gradient

Prior = Literal["none", "laplacian", "hessian"]
_PRIOR_ROWS = {"none": 0, "laplacian": 1, "hessian": 6}
_PHI, _BAR, _INNER, _RIGHT, _SPARE, _EXCESS, _RESIDUALS = range(7)


@dataclass(frozen=True, kw_only=True)
class Steps:
    """How the solver moves. Only ρ₀ resists a rigid motion, while ρ₁ enforces convexity."""

    rho0: float = 0.1
    rho1: float = 100.0
    theta: float = 1e4
    pace: float = 1.0
    """The force is scaled by at most this, and by less wherever a step would overshoot."""
    published: bool = False
    """The paper's wide δ, one-sided |∇φ| and fixed steps."""

    @property
    def margin(self) -> float:
        """The room that an outline is given to move in, as a share of its radius."""
        return 1.0 if self.published else 0.5


class Admm:
    """The state of the iteration on one grid, with at least 3 cells along each axis.

    φ and all lengths are in the units of `spacing`; `landmarks` are in cells.
    """

    def __init__(
        self,
        phi: np.ndarray,
        prior: Prior,
        steps: Steps,
        spacing: Sequence[float] | np.ndarray | None = None,
        landmarks: np.ndarray | None = None,
    ) -> None:
        self.shape, self.steps, self.iterations = phi.shape, steps, 0
        self.spacing = (1.0,) * phi.ndim if spacing is None else tuple(map(float, spacing))
        self._prior = prior == "laplacian", True if prior == "hessian" else None
        self._shape, per_step = np.array(phi.shape), 1 / np.array(self.spacing, np.float32)
        self._plan = dct.plan(phi.shape, self.spacing, steps.rho0, steps.rho1)
        guard, rows = 2 * phi[0].size, _RESIDUALS + phi.ndim + _PRIOR_ROWS[prior]
        self._work = np.zeros((rows, phi.size + 2 * guard), np.float32)
        self._low = guard
        grids = self._work[:_RIGHT, guard : guard + phi.size].reshape(_RIGHT, *phi.shape)
        grids[:_INNER] = phi
        grids[_INNER][(slice(1, -1),) * phi.ndim] = 1
        self._phi, strides = grids[_PHI], np.array(grids.strides[1:], np.uintp) // grids.itemsize
        low, high = np.uintp(guard), np.uintp(guard + phi.size)
        self._layout = Layout(self._work[_INNER], strides, per_step, low, high)
        self._pins = self._pin(np.empty((0, phi.ndim)) if landmarks is None else landmarks)

    @property
    def phi(self) -> np.ndarray:
        """A copy of the level set."""
        return self._phi.copy()

    def advance(self, f: np.ndarray, g: np.ndarray, count: int) -> None:
        """Run `count` iterations under a fixed force."""
        steps, grid = self.steps, (self._layout, self._shape, self._plan)
        numbers = float(steps.rho0), float(steps.rho1), float(steps.pace), steps.published
        _iterate(self._work, *grid, _flat(f), _flat(g), self._pins, numbers, *self._prior, count)
        self.iterations += count

    def states(
        self, force: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]], every: int, limit: int
    ) -> Iterator[np.ndarray]:
        """Yield φ after each `every` iterations up to `limit`, asking `force(φ)` for f and g."""
        while self.iterations < limit:
            self.advance(*force(self._phi), min(every, limit - self.iterations))
            yield self.phi

    def restart(self, phi: np.ndarray) -> None:
        """Go on from another level set, with the multipliers at 0."""
        self._work[_RESIDUALS:] = 0
        self._work[:_INNER, self._low : self._low + phi.size] = phi.ravel()

    def points(self) -> np.ndarray:
        """(n, ndim) points of the outline, in cells and in no order."""
        return front.zero_points(self._phi.ravel(), self._shape)

    def energy(self, f: np.ndarray, g: np.ndarray) -> float:
        """∫ g along the outline minus ∫ f over the inside: the paper's, less the constant ∫ f."""
        total = front.energy(self._phi.ravel(), _flat(f), _flat(g), max(self.spacing))
        return total * math.prod(self.spacing)

    def _pin(self, landmarks: np.ndarray) -> tuple[np.ndarray, ...]:
        """Landmarks are implicit: a rank-K update of the DCT solve A⁻¹, by Woodbury's identity.

        The paper adds +θφ to the right-hand side, after eq. (71). That sign repels the outline, and
        an explicit term diverges for a large θ.

        With B interpolating φ at the landmarks, return B's cells and weights, A⁻¹Bᵀ,
        (1/θ + B A⁻¹ Bᵀ)⁻¹, and room for how far each landmark is missed.
        """
        count, corners = len(landmarks) if self.steps.theta else 0, 2 ** len(self.shape)
        cells, weights = np.empty((count, corners), np.int64), np.empty((count, corners))
        responses = np.zeros((count, self._phi.size), np.float32)
        if not count:
            return cells, weights, responses, np.empty((0, 0)), np.empty(0)
        _interpolate(writable(landmarks, np.float64), self._shape, cells, weights, responses)
        for response in responses:
            dct.solve(response, self._work[_SPARE], self._shape, *self._plan)
        coupling = (responses[:, cells] * weights).sum(2)
        softness = 1 / self.steps.theta + 1e-5 * coupling[0, 0]  # float32 cannot pin harder
        stiffness = np.linalg.inv(coupling + softness * np.eye(count))
        return cells, weights, responses, stiffness, np.empty(count)


def convex_prior(ndim: int) -> Prior:
    """Δφ ≥ 0 means convex only in the plane: in a volume it allows a waist."""
    return "laplacian" if ndim == 2 else "hessian"


def level_set(points: np.ndarray, shape: tuple[int, ...], spacing: ArrayLike = 1.0) -> np.ndarray:
    """φ of the hull of points given in cells. Beyond its corners it is less than the distance."""
    cells = np.indices(shape, float).reshape(len(shape), -1).T
    cells *= spacing
    return Polytope.hull(points * spacing).distance(cells).reshape(shape).astype(np.float32)


def _flat(values: np.ndarray) -> np.ndarray:
    return writable(values, np.float32).ravel()


@kernel
def _interpolate(
    points: np.ndarray, shape: np.ndarray, cells: np.ndarray, weights: np.ndarray, rows: np.ndarray
) -> None:
    """Fill in the cells around each point and their weights, and the same as the `rows` of B."""
    for k in range(len(points)):
        for corner in range(cells.shape[1]):
            cell, weight = 0, 1.0
            for axis in range(len(shape)):
                place = min(max(points[k, axis], 0.0), shape[axis] - 1.000001)
                upper, share = corner >> axis & 1, place - int(place)
                cell = cell * shape[axis] + int(place) + upper
                weight *= share if upper else 1 - share
            cells[k, corner], weights[k, corner], rows[k, cell] = cell, weight, weight


@kernel
def _iterate(
    work: np.ndarray,
    layout: Layout,
    shape: np.ndarray,
    plan: tuple[np.ndarray, np.ndarray],
    f: np.ndarray,
    g: np.ndarray,
    pins: tuple[np.ndarray, ...],
    steps: tuple[float, float, float, bool],
    laplacian: bool,
    hessian: Literal[True] | None,
    count: int,
) -> None:
    """Algorithm 1, solved for the change of φ so that float32 is enough.

    ρ₂ is 2√(ρ₀ρ₁), which eq. (47) needs; Algorithms 2 and 3 print half of that. Unless `published`,
    the force is scaled down wherever a step would overshoot, which allows a small ρ₀. Where
    `hessian` is None, numba does not compile its branch.
    """
    (cells, weights, responses, stiffness, misses), (rho0, rho1, pace, published) = pins, steps
    ndim, size, low, per_step = len(shape), len(f), layout.low, layout.per_step
    bar, right = work[_BAR], work[_RIGHT]
    slopes, bends = work[_RESIDUALS:], work[_RESIDUALS + ndim :]
    phi, change, spare = work[_PHI][low:], right[low:], work[_SPARE][low:]
    slope = 0.0
    for iteration in range(count):
        unit_gradient(
            bar, slopes, right, work[_EXCESS], layout, 2 * np.sqrt(rho0 * rho1), published
        )
        if laplacian:
            positive_laplacian(bar, bends, right, layout, rho1)
        if hessian is not None:
            positive_hessian(bar, bends, right, layout, rho1)
        if published:
            front.published_force(phi, f, g, spare)
            factor = 1.0
        else:
            measure = iteration % 3 == 0
            length, speed, measured = front.sharp_force(phi, f, g, spare, shape, per_step, measure)
            slope = measured if measure else slope
            # How far a unit force moves the outline: alone in the plane, and with the whole grid.
            mobility = max(0.25 * (rho0 / rho1) ** 0.25, length / size) / rho0
            factor = min(pace, 1 / (mobility * max(slope, 2 * speed, 1e-30)))
        for i in range(size):
            change[i] -= np.float32(factor) * spare[i]
        dct.solve(change, spare, shape, *plan)
        for k in range(len(cells)):
            misses[k] = 0.0
            for corner in range(cells.shape[1]):
                cell = cells[k, corner]
                misses[k] += weights[k, corner] * (phi[cell] + change[cell])
        for k in range(len(cells)):
            pull = 0.0
            for j in range(len(cells)):
                pull += stiffness[k, j] * misses[j]
            for i in range(size):
                change[i] -= np.float32(pull) * responses[k, i]
        for i in range(size):
            phi[i] += change[i]
            bar[low + np.uintp(i)] = phi[i] + change[i]
