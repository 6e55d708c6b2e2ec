"""The start and the weights that are chosen from the image, on scenes that need them."""

import numpy as np
import pytest
from scenes import box, circle, dice, ellipse, noisy
from scipy import ndimage

from napari_convex import Settings, segment

PAPER = Settings(force="paper")
SHAPE, CENTRE, RADII = (120, 140), (60, 70), np.array([18, 23])
TRUTH = ellipse(SHAPE, CENTRE, RADII)


def photographed(scene):
    return noisy(ndimage.gaussian_filter(scene * 1.0, 1), 0.04)


def strokes():
    marks = np.zeros(SHAPE, np.uint8)
    marks[60, 56:85] = 1
    marks[32, 60:80] = marks[88, 60:80] = 2
    return marks


PROMPTS = {
    "curve": {"curve": circle((62, 67), RADII * 1.25)},
    "box": {"curve": box((36, 41), (84, 99))},
    "scribbles": {"scribbles": strokes()},
}


@pytest.mark.parametrize("kind", ["curve", "box"])
def test_a_core_is_told_from_the_sheath_that_the_prompt_cuts(kind):
    image = photographed(0.3 + 0.6 * ellipse(SHAPE, CENTRE, RADII * 1.8) - 0.7 * TRUTH)
    assert dice(segment(image, **PROMPTS[kind], settings=PAPER).mask, TRUTH) > 0.95


def test_a_boxed_object_that_differs_only_by_its_wall():
    wall = ellipse(SHAPE, CENTRE, RADII + 3) & ~TRUTH
    result = segment(photographed(1 - 0.6 * wall), **PROMPTS["box"], settings=PAPER)
    assert dice(result.mask, TRUTH) > 0.95


def test_a_seam_keeps_out_a_neighbour_that_no_stroke_marks():
    seam = ellipse(SHAPE, CENTRE, RADII + 2) & ~TRUTH
    neighbours = ellipse(SHAPE, (60, 108), 22) | ellipse(SHAPE, (60, 32), 22)
    image = photographed((TRUTH | neighbours) * (1 - 0.8 * seam))
    assert dice(segment(image, scribbles=strokes(), settings=PAPER).mask, TRUTH) > 0.96


def test_missing_rows_make_no_edge():
    image = photographed(TRUTH)
    image[50:54] = image[66:70] = np.nan
    assert dice(segment(image, **PROMPTS["curve"], settings=PAPER).mask, TRUTH) > 0.97


@pytest.mark.parametrize("kind", PROMPTS)
@pytest.mark.parametrize(("name", "way"), [("w0", -1), ("w1", 1)])
def test_the_chosen_weights_do_not_undo_the_settings(kind, name, way):
    distance = np.linalg.norm((np.moveaxis(np.indices(SHAPE), 0, -1) - CENTRE) / RADII, axis=-1)
    image = noisy(1 / (1 + np.exp((distance - 1) * 6)), 0.03)
    areas = [
        segment(image, **PROMPTS[kind], settings=Settings(force="paper", **{name: w})).mask.sum()
        for w in (0.5, 1, 2)
    ]
    assert (way * np.diff(np.log(areas)) > 0.02).all()


def test_the_published_force_starts_where_it_is_told():
    settings = Settings.published(max_iterations=1)
    result = segment(photographed(TRUTH), **PROMPTS["curve"], settings=settings)
    assert dice(result.mask, ellipse(SHAPE, (62, 67), RADII * 1.25)) > 0.98


@pytest.mark.parametrize("radius", [2, 3, 4])
@pytest.mark.parametrize("seed", range(3))
def test_a_tiny_curve_stops_neither_at_noise_nor_at_part_of_the_object(radius, seed):
    result = segment(noisy(TRUTH, 0.1, seed), curve=circle((55, 62), radius), settings=PAPER)
    assert dice(result.mask, TRUTH) > 0.98
