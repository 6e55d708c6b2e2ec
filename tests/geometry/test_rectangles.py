import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scenes import box, circle, ellipse, noisy

from napari_convex import Settings, segment
from napari_convex.core.prompts import mask_outline
from napari_convex.geometry.polytope import Polytope
from napari_convex.geometry.rectangles import rectangle

WHOLE = (slice(0, 300),) * 2


def with_midpoints(corners):
    return np.stack([corners, (corners + np.roll(corners, -1, axis=0)) / 2], 1).reshape(-1, 2)


def miss(found, corners):
    return np.linalg.norm(found[:, None] - corners, axis=2).min(0).max()


@given(st.integers(0, 2**32))
def test_a_rectangle_is_found_however_it_is_given(seed):
    rng = np.random.default_rng(seed)
    half, angle = rng.uniform(15, 70, 2), rng.uniform(0, np.pi)
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    corners = 150 + box(-half, half) @ turn
    for curve in (corners, corners[::-1], corners[[0, 2, 1, 3, 0]], with_midpoints(corners)):
        assert miss(rectangle(curve), corners) < 1e-3
    assert miss(rectangle(mask_outline(Polytope.hull(corners).fill(WHOLE))), corners) < 2


def test_a_sheared_box_counts():
    corners = box((10, 10), (50, 80)) @ [[1, 0.4], [0, 1]]
    assert miss(rectangle(corners), corners) < 1e-6


@pytest.mark.parametrize("radius", [2.3, 3.2, 4.1, 6.5, 20])
def test_no_disc_is_a_rectangle(radius):
    assert rectangle(circle((30, 30), radius)) is None
    assert rectangle(mask_outline(ellipse((60, 60), (30, 30), radius))) is None


def test_other_polygons_are_not():
    square = box((0, 0), (40, 40))
    for curve in (
        circle((30, 30), (14, 20), 4),
        *(circle((30, 30), 20, count) for count in (3, 5, 6, 8)),
        square + np.array([[0, 6], [0, 0], [0, 0], [0, 0]]),
        np.insert(square, 1, (15, 20), axis=0),
    ):
        assert rectangle(curve) is None


@pytest.mark.parametrize("force", ["adaptive", "paper"])
def test_corners_midpoints_and_a_mask_give_the_same_object(force):
    shape = (110, 160)
    image = noisy(ellipse(shape, (54, 66), (28, 40)) | ellipse(shape, (54, 125), (28, 22)), 0.4)
    corners = box((19.5, 17.5), (90.5, 109.5))
    filled = Polytope.hull(corners).fill(tuple(slice(0, n) for n in shape))
    first, *others = (
        segment(image, curve=curve, settings=Settings(force=force)).mask
        for curve in (corners, with_midpoints(corners), filled)
    )
    assert first[54, 66] and not first[54, 120]
    for mask in others:
        np.testing.assert_array_equal(mask, first)
