from functools import cache

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scenes import dent, dice, ellipse
from scipy import fft, ndimage

from napari_convex.geometry.ellipsoids import sphere
from napari_convex.geometry.polytope import Polytope
from napari_convex.solver import dct, front, projections
from napari_convex.solver.admm import Admm, Steps, convex_prior, level_set
from napari_convex.solver.reshape import leap, redistance
from napari_convex.solver.search import best_polygon

quick = settings(max_examples=25, deadline=None, derandomize=True, database=None)
seeds = st.integers(0, 2**31)
planes = st.tuples(st.integers(3, 35), st.integers(3, 35))
volumes = st.tuples(st.integers(3, 7), st.integers(3, 7), st.integers(3, 18))


def laplacian(u, spacing):
    """With the paper's Neumann boundary."""
    return sum(
        ndimage.correlate1d(u, [1, -2, 1], axis, mode="nearest") / h**2
        for axis, h in enumerate(spacing)
    )


def distance_from(centre, shape, spacing=1):
    return np.linalg.norm((np.moveaxis(np.indices(shape), 0, -1) - centre) * spacing, axis=-1)


@cache
def callable_from_python(inner_kernel):
    return numba.njit(error_model="numpy")(inner_kernel.py_func)


def split(kernel, phi, spacing, rows):
    """Run one split's kernel from zero multipliers, with ρ = 1: its residuals and its term."""
    low, n = 1000, phi.size
    bar, inner, right, excess = np.zeros((4, n + 2 * low), np.float32)
    residual, cells = np.zeros((rows, n + 2 * low), np.float32), slice(low, low + n)
    bar[cells] = phi.ravel()
    inner[cells].reshape(phi.shape)[(slice(1, -1),) * phi.ndim] = 1
    strides = np.array(phi.strides, np.uintp) // phi.itemsize
    layout = projections.Layout(inner, strides, np.float32(1 / spacing), *np.uintp([low, low + n]))
    if kernel is projections.unit_gradient:
        callable_from_python(kernel)(bar, residual, right, excess, layout, 1.0, False)
    else:
        callable_from_python(kernel)(bar, residual, right, layout, 1.0)
    return residual[:, cells].reshape(rows, *phi.shape), right[cells].reshape(phi.shape)


def refine(start, f, g=0.0, *, landmarks=None, iterations=10, spacing=1.0):
    """Points of the outline after some iterations at full pace, and its energy."""
    g, sides = np.broadcast_to(g, f.shape), np.broadcast_to(spacing, f.ndim)
    steps = Steps(rho1=30.0, pace=1e30)
    admm = Admm(level_set(start, f.shape, sides), convex_prior(f.ndim), steps, sides, landmarks)
    admm.advance(f, g, iterations)
    return admm.points(), admm.energy(f, g)


def hessian(u, spacing):
    """The six entries at each inner cell, and 0 at the others."""

    def difference(u, axis, taps):
        return ndimage.correlate1d(u, taps, axis)

    pure = [difference(u, a, [1, -2, 1]) / spacing[a] ** 2 for a in range(3)]
    mixed = [
        difference(difference(u, a, [-1, 0, 1]), b, [-1, 0, 1]) / (4 * spacing[a] * spacing[b])
        for a, b in ((0, 1), (0, 2), (1, 2))
    ]
    return np.array(pure + mixed) * np.pad(np.ones(np.subtract(u.shape, 2)), 1)


@quick
@given(planes | volumes, seeds)
def test_the_dct_solve_inverts_the_operator(shape, seed):
    rng = np.random.default_rng(seed)
    spacing, (rho0, rho1) = rng.uniform(1, 3, len(shape)), rng.uniform(0.1, 3, 2)
    u = rng.normal(size=shape)
    once = rho1**0.5 * laplacian(u, spacing) - rho0**0.5 * u
    twice = rho1**0.5 * laplacian(once, spacing) - rho0**0.5 * once
    values, spare = np.zeros((2, u.size), np.float32)
    values[:] = twice.ravel()
    dct.solve(values, spare, np.array(shape), *dct.plan(shape, tuple(spacing), rho0, rho1))
    assert values == pytest.approx(u.ravel(), abs=1e-3)


@quick
@given(planes | volumes, seeds)
def test_the_gradient_split_uses_the_adjoint(shape, seed):
    rng = np.random.default_rng(seed)
    spacing, (phi, u) = rng.uniform(1, 3, len(shape)), rng.normal(size=(2, *shape))
    residual, term = split(projections.unit_gradient, phi, spacing, len(shape))
    gradient = [np.diff(u, axis=a, append=u.take([-1], a)) / h for a, h in enumerate(spacing)]
    assert np.vdot(term, u) == pytest.approx(-np.vdot(residual, gradient), abs=1e-3)


@quick
@given(planes | volumes, seeds, st.floats(0.3, 3))
def test_the_gradient_split_takes_away_all_but_a_unit_slope(shape, seed, slope):
    rng = np.random.default_rng(seed)
    shape, normal = tuple(n + 1 for n in shape), rng.normal(size=len(shape))
    spacing, normal = rng.uniform(1, 3, len(shape)), normal / np.linalg.norm(normal)
    phi = np.tensordot(slope * normal * spacing, np.indices(shape), 1)
    residual, _ = split(projections.unit_gradient, phi, spacing, len(shape))
    assert residual[:, *[1] * len(shape)] == pytest.approx((slope - 1) * normal, abs=1e-4)


@quick
@given(planes | volumes, seeds)
def test_the_laplacian_split_projects_and_uses_the_adjoint(shape, seed):
    rng = np.random.default_rng(seed)
    spacing, phi = rng.uniform(1, 3, len(shape)), rng.normal(size=shape)
    (residual,), term = split(projections.positive_laplacian, phi, spacing, 1)
    inner = np.pad(np.ones(np.subtract(shape, 2)), 1)
    assert residual == pytest.approx(np.minimum(laplacian(phi, spacing), 0) * inner, abs=1e-5)
    assert term == pytest.approx(-laplacian(residual, spacing), abs=1e-4)


@quick
@given(volumes, seeds, st.sampled_from(["noise", "cone", "dome", "bowl", "flat"]))
def test_the_hessian_split_clips_eigenvalues_and_uses_the_adjoint(shape, seed, kind):
    rng = np.random.default_rng(seed)
    spacing, (noise, u) = rng.uniform(1, 3, 3), rng.normal(size=(2, *shape))
    r = distance_from(np.array(shape) / 2, shape, spacing)  # these have repeated eigenvalues
    phi = {"noise": noise, "cone": -r, "dome": -(r**2) / 50, "bowl": r**2 / 50, "flat": 0 * r}[kind]
    residual, term = split(projections.positive_hessian, phi, spacing, 6)
    entries = [[0, 3, 4], [3, 1, 5], [4, 5, 2]]
    values, vectors = np.linalg.eigh(np.moveaxis(hessian(phi, spacing)[entries], (0, 1), (3, 4)))
    negative = np.einsum("...ik,...k,...jk->ij...", vectors, np.minimum(values, 0), vectors)
    assert residual[entries] == pytest.approx(negative, abs=1e-3)
    pairing = np.vdot(residual[entries], hessian(u, spacing)[entries])
    assert np.vdot(term, u) == pytest.approx(-pairing, abs=1e-3)


@pytest.mark.parametrize("convex", [True, False])
def test_published_steps_are_the_papers_algorithm(convex):
    """Algorithm 2, written out with its own variables, gives the same φ."""
    rng, shape, (rho0, rho1) = np.random.default_rng(0), (21, 26), (10.0, 1.0)
    rho2, unit = 2 * np.sqrt(rho0 * rho1), np.ones(2)
    f, g = rng.normal(0, 4, shape), rng.uniform(0, 0.5, shape)
    phi = distance_from((10.3, 12.6), shape) - 6
    steps = Steps(rho0=rho0, rho1=rho1, published=True)
    solver = Admm(phi, "laplacian" if convex else "none", steps)
    solver.advance(f, g, 25)

    def gradient(u):
        return np.array([np.diff(u, axis=a, append=u.take([-1], a)) for a in range(2)])

    def adjoint(q):
        return -sum(np.diff(q[a], axis=a, prepend=0) for a in range(2))

    inner = np.pad(np.ones((19, 24), bool), 1)
    cosines = [np.cos(np.pi * np.arange(n) / n) for n in shape]
    r = rho0**0.5 + 2 * rho1**0.5 * (2 - cosines[0][:, None] - cosines[1])
    gamma1, gamma2 = np.zeros(shape), np.zeros((2, *shape))
    for _ in range(25):
        zeta, xi = laplacian(phi, unit) + gamma1 / rho1, gradient(phi) + gamma2 / rho2
        zeta = np.where(inner & convex, np.maximum(zeta, 0), zeta)
        xi = xi / np.where(inner, np.hypot(*xi), 1)
        right = rho0 * phi - laplacian(gamma1 - rho1 * zeta, unit) - adjoint(gamma2 - rho2 * xi)
        right -= (f / (1 + phi**2) - 2 * g * phi / (1 + phi**2) ** 2) / np.pi
        phi = fft.idctn(fft.dctn(right) / r**2)
        gamma1 += rho1 * (laplacian(phi, unit) - zeta)
        gamma2 += rho2 * (gradient(phi) - xi)
    assert solver.phi == pytest.approx(phi, abs=1e-3)


@pytest.mark.parametrize("offset", [0, -1.2, 1.2])
@pytest.mark.parametrize(
    ("shape", "spacing"), [((48, 48), (1, 1)), ((28, 28, 28), (1, 1, 1)), ((14, 30, 30), (2, 1, 1))]
)
def test_refine_rests_on_the_zero_crossing_of_a_lopsided_force(shape, spacing, offset):
    centre, radius = np.array(shape) / 2 - 0.3, 9
    f = np.clip(radius - distance_from(centre, shape, spacing), -2, 6)
    start = centre + (radius + offset) * sphere(len(shape)) / spacing
    points, _ = refine(start, f, spacing=spacing, iterations=20)
    errors = np.linalg.norm((points - centre) * spacing, axis=1) - radius
    assert abs(errors.mean()) < 0.05
    assert abs(errors).max() < 0.15


def test_refine_finds_the_valley_of_g_whatever_the_unit():
    g = 1 - 3 * np.exp(-((distance_from(23.2, (48, 48)) - 14) ** 2) / 4)
    found = [refine(23.2 + 13 * sphere(2), 0 * g, g * unit)[0] for unit in (1e-4, 1e4)]
    assert np.linalg.norm(found[0] - 23.2, axis=1) == pytest.approx(14, abs=0.1)
    assert found[0] == pytest.approx(found[1], abs=0.01)


@pytest.mark.parametrize("ndim", [2, 3])
def test_landmarks_are_met_against_the_force(ndim):
    shape, landmarks = (28,) * ndim, 13.5 + 9.3 * sphere(ndim, 5)
    f = 8 - distance_from(13.5, shape)
    start = 13.5 + 8 * sphere(ndim)
    free, pinned = (Polytope.hull(refine(start, f, landmarks=k)[0]) for k in (None, landmarks))
    assert free.distance(landmarks).min() > 1
    assert abs(pinned.distance(landmarks)).max() < 0.25


@pytest.mark.parametrize("seed", range(4))
def test_admm_and_the_exact_search_agree(seed):
    rng, shape = np.random.default_rng(seed), (48, 48)
    f = ellipse(shape, (24, 24), rng.uniform(11, 19, 2), rng.uniform(0, 3)) - 0.5
    f[:, 26:30] = -0.5
    f = ndimage.gaussian_filter(f + rng.normal(0, 0.3, shape), 0.8)
    vertices, value = best_polygon(f, 0.1, longest=6)
    points, energy = refine(24 + 21 * sphere(2), f, 0.1, iterations=200)
    masks = [Polytope.hull(p).fill((slice(0, 48),) * 2) for p in (vertices, points)]
    assert -energy == pytest.approx(value, rel=0.03)
    assert dice(*masks) > 0.97


def test_only_the_hessian_fills_a_waist():
    """An hourglass whose mean curvature is positive all over."""
    z, y, x = np.indices((40, 32, 32)) - np.array([19.5, 15.5, 15.5])[:, None, None, None]
    body = (np.hypot(y, x) < 8 + z**2 / 60) & (abs(z) < 13)
    dents = {}
    for prior in ("laplacian", "hessian"):
        solver = Admm(redistance(0.5 - body, np.ones(3)), prior, Steps())
        solver.advance(np.where(body, 1, -1), np.zeros(body.shape), 200)
        mask = solver.phi <= 0
        assert dice(mask, body) > 0.85
        dents[prior] = dent(mask)
    assert dents["laplacian"] > 200
    assert dents["hessian"] < dents["laplacian"] / 20


def test_states_are_copies_and_stop_at_the_limit():
    start = level_set(16 + 5 * sphere(2), (32, 32))
    solver = Admm(start, "laplacian", Steps())
    states = list(solver.states(lambda phi: (np.ones_like(phi), np.zeros_like(phi)), 4, 10))
    assert solver.iterations == 10
    areas = [np.sum(phi <= 0) for phi in (start, *states)]
    assert len(set(areas)) == 4
    assert areas == sorted(areas)


def test_zero_points_finds_every_crossing_however_many_there_are():
    board = np.float32(np.indices((6, 6)).sum(0) % 2 - 0.5)
    points = front.zero_points(board.ravel(), np.array(board.shape))
    assert len(points) == 4 * 18
    assert np.sum(points.sum(1) % 1 == 0.5) == 2 * 5 * 6


def test_redistance_keeps_the_outline_and_restores_the_slope():
    true = distance_from((20.3, 21.6), (40, 44)) - 12.4
    phi = redistance(3 * true, np.ones(2))
    assert np.array_equal(phi <= 0, true <= 0)
    assert abs(phi - true)[abs(true) < 0.5].max() < 0.05
    assert abs(phi - true).max() < 0.7
    assert abs(phi - true).mean() < 0.1


def test_leap_opens_holes_and_follows_arms_but_leaves_other_objects():
    phi = distance_from((30, 30), (60, 90)) - 15
    wanted = (phi <= 0) & (phi > -9)
    wanted[27:34, 40:80] = True
    other = ellipse((60, 90), (8, 70), 5)
    after = leap(phi, np.where(wanted | other, 4.0, -4.0), np.ones(2))
    assert dice(after <= 0, wanted) > 0.97
    assert not (after <= 0)[other].any()
    assert leap(after, np.where(wanted | other, 4.0, -4.0), np.ones(2)) is None
