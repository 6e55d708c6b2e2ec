"""Plain cases are right every time, and an edge lies in one place however it is asked for."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scenes import box, circle, dice, ellipse, field, noisy
from scipy import ndimage

from napari_convex import Prompt, Segmentations, find_objects, segment, segment_many
from napari_convex.geometry.polytope import Polytope

seeded = settings(max_examples=60, deadline=None, derandomize=True)


@seeded
@given(st.integers(0, 10**6), st.sampled_from([1.0, 1.05]), st.sampled_from([0, 1]))
def test_a_curve_on_or_just_around_a_clean_edge_gives_that_edge(seed, size, meant):
    """A nucleus in a cell, of which either may be the brighter and have the stronger edge."""
    rng = np.random.default_rng(seed)
    inner = rng.uniform(8, 25) * rng.uniform(0.85, 1.15, 2)
    outer = inner * rng.uniform(1.4, 2.5)
    shape, centre = (160, 160), 80 + rng.uniform(-1, 1, 2)
    centres = centre + rng.uniform(-0.3, 0.3, 2) * (outer - inner), centre
    masks = [ellipse(shape, *part) for part in zip(centres, (inner, outer), strict=True)]
    steps = rng.uniform(0.3, 1, 2) * rng.choice([-1, 1], 2)
    image = noisy(ndimage.gaussian_filter(np.tensordot(steps, masks, 1), 0.7), 0.03, seed)
    curve = circle(centres[meant], size * (inner, outer)[meant])
    assert dice(segment(image, curve=curve).mask, masks[meant]) > 0.96


@seeded
@given(st.integers(0, 10**6), st.integers(3, 6), st.sampled_from(["box", "curve", "click"]))
def test_a_clean_polygon_keeps_its_corners(seed, count, kind):
    rng = np.random.default_rng(seed)
    angles = 2 * np.pi * (np.arange(count) + rng.uniform(-0.1, 0.1, count)) / count + rng.random()
    radius = rng.uniform(40, 90)
    corners = 120 + radius * np.column_stack([np.cos(angles), np.sin(angles)])
    truth = Polytope.hull(corners).fill((slice(0, 240),) * 2)
    prompt = {
        "box": {"curve": box(corners.min(0) - 0.1 * radius, corners.max(0) + 0.1 * radius)},
        "curve": {"curve": circle((120, 120), 0.85 * radius)},
        "click": {"click": 120 + rng.uniform(-0.2, 0.2, 2) * radius},
    }[kind]
    one = segment(noisy(truth, 0.03, seed), **prompt)
    assert dice(one.mask, truth) > 0.98
    assert np.linalg.norm(corners[:, None] - one.outline, axis=2).min(1).max() < 2.5


@pytest.mark.parametrize(
    ("radii", "blur"), [((6, 8), 0), ((6, 8), 0.7), ((9, 13), 0), ((9, 13), 0.7), ((9, 13), 1.5)]
)
def test_the_same_nuclei_have_the_same_area_however_they_are_asked_for(radii, blur):
    """Under more blur for their size they do not: see "Where the edge is put" in the benchmarks."""
    truth, clicks = field(radii)
    image = noisy(ndimage.gaussian_filter(1.0 * (truth > 0), blur), 0.05)
    places = [np.argwhere(truth == n) for n in range(1, 26)]
    ways = [
        [segment(image, click=click) for click in clicks],
        [segment(image, curve=box(own.min(0) - 3, own.max(0) + 3)) for own in places],
        segment_many(image, [Prompt(click=click) for click in clicks]),
        find_objects(image),
    ]
    assert [len(way) for way in ways] == [25] * 4
    areas = [Segmentations(way, image).table()["area"].mean() for way in ways]
    assert max(areas) < 1.03 * min(areas)
