"""Convex geometry against brute force and closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scenes import dent
from scipy.spatial import ConvexHull

from napari_convex import Segmentation
from napari_convex.geometry.polytope import Polytope

clouds = st.builds(
    lambda seed, ndim: np.random.default_rng(seed).uniform(-2, 14, (12, ndim)),
    st.integers(0, 10**6),
    st.sampled_from([2, 3]),
)


@given(clouds)
def test_the_pixels_are_those_whose_centres_the_hull_holds(points):
    shape = (12,) * points.shape[1]
    planes, centres = ConvexHull(points).equations, np.moveaxis(np.indices(shape), 0, -1)
    one = Segmentation.from_outline(points, shape, model="")
    np.testing.assert_array_equal(
        one.mask, (centres @ planes[:, :-1].T + planes[:, -1]).max(-1) <= 0
    )
    np.testing.assert_array_equal(one.phi <= 0, one.window_mask)
    assert dent(one.mask) == 0


@given(clouds)
def test_the_two_sides_of_a_cut_make_the_whole(points):
    body, normal = Polytope.hull(points), points[0] - points[1]
    size, centre, _ = body.moments()
    parts = [body.cut(sign * normal, sign * normal @ centre).moments() for sign in (1, -1)]
    assert size == pytest.approx(ConvexHull(points).volume)
    assert sum(part[0] for part in parts) == pytest.approx(size)
    assert sum(part[0] * part[1] for part in parts) == pytest.approx(size * centre)


@pytest.mark.parametrize("ndim", [2, 3])
def test_phi_is_the_distance_to_a_cube(ndim):
    corners = 4 + 5.0 * np.indices((2,) * ndim).reshape(ndim, -1).T
    beyond = np.abs(np.indices((14,) * ndim) - 6.5) - 2.5
    expected = np.linalg.norm(np.maximum(beyond, 0), axis=0) + np.minimum(beyond.max(0), 0)
    phi = Polytope.hull(corners).signed_distance((slice(0, 14),) * ndim)
    np.testing.assert_allclose(phi, expected, atol=1e-5)


@pytest.mark.parametrize("ndim", [2, 3])
@pytest.mark.parametrize("count", [1, 2, 200])
def test_points_on_one_line_have_a_hull_that_holds_just_them(ndim, count):
    points = np.arange(count)[:, None] * np.eye(ndim)[-1]
    mask = Polytope.hull(points).fill((slice(0, 3),) * (ndim - 1) + (slice(0, 210),))
    np.testing.assert_array_equal(np.argwhere(mask), points)
