"""The default force with `convex=False`."""

import numpy as np
import pytest
from scenes import circle, dice, ellipse, noisy
from skimage import data

from napari_convex import Settings, fit_convex, segment

FREE = Settings(convex=False)
HORSE = np.pad(~data.horse(), 20)
Y, X = np.indices((140, 140)) - 70
RADIUS = np.hypot(Y, X)
GEAR = np.where(np.cos(8 * np.arctan2(Y, X)) > 0, RADIUS < 55, RADIUS < 38) & (RADIUS > 12)


def freed(image, start, **prompt):
    return segment(image, curve=start, settings=FREE, **prompt)


@pytest.mark.parametrize("sigma", [0, 0.3])
@pytest.mark.parametrize("truth", [HORSE, GEAR], ids=["horse", "gear"])
@pytest.mark.parametrize("start", ["hull", "body"])
def test_finds_the_true_outline(truth, start, sigma):
    outline = fit_convex(truth - (0.5 if start == "body" else 0)).outline
    result = freed(noisy(truth * 1.0, sigma), outline)
    assert dice(result.mask, truth) > 0.985
    assert (result.model, result.convex, result.converged) == ("adaptive", False, True)


def test_a_large_object_ends_at_full_resolution():
    y, x = np.indices((900, 900)) - 450
    truth = np.hypot(y, x) < 300 + 60 * np.cos(5 * np.arctan2(y, x))
    result = freed(noisy(truth * 1.0), circle((450, 450), 300))
    assert np.count_nonzero(result.mask != truth) < 0.2 * len(result.outline)


def test_keeps_the_start_where_colours_say_nothing():
    wall = noisy(np.exp(-((RADIUS - 40) ** 2) / 4), 0.2)
    result = freed(wall, circle((70, 70), 40))
    assert dice(result.mask, RADIUS < 40) > 0.98
    assert result.confidence == segment(wall, curve=circle((70, 70), 40)).confidence


def test_obeys_landmarks_and_strokes():
    marks = np.zeros(GEAR.shape, np.uint8)
    marks[70, 60:80], marks[45, 65:75] = 1, 2
    landmarks = np.array([[8.0, 70.0], [70.0, 118.0]])
    result = freed(noisy(GEAR * 1.0), circle((70, 70), 50), scribbles=marks, landmarks=landmarks)
    assert result.mask[marks == 1].all()
    assert not result.mask[marks == 2].any()
    assert np.linalg.norm(result.outline[:, None] - landmarks, axis=-1).min(0).max() < 0.6
    assert dice(result.mask, GEAR) > 0.9


def test_colour_and_missing_pixels():
    image = noisy(np.where(GEAR[..., None], [0.6, 0.3, 0.3], [0.3, 0.6, 0.3]), 0.05)
    image[::6, ::7] = np.nan
    assert dice(freed(image, circle((70, 70), 50)).mask, GEAR) > 0.98


def test_a_bitten_volume():
    shape = (44, 44, 44)
    truth = ellipse(shape, (22, 22, 22), 15) & ~ellipse(shape, (22, 22, 34), 9)
    assert dice(freed(noisy(truth * 1.0), fit_convex(truth).outline).mask, truth) > 0.98


def test_segment_without_the_prior_uses_it():
    result = segment(noisy(GEAR * 1.0), curve=circle((70, 70), 50), settings=FREE)
    assert dice(result.mask, GEAR) > 0.985


def test_the_iteration_limit_is_kept_and_reported():
    settings = Settings(convex=False, max_iterations=12)
    result = segment(noisy(GEAR * 1.0), curve=circle((70, 70), 50), settings=settings)
    assert (result.iterations, result.converged) == (12, False)
    assert "max_iterations" in result.notes[0]
