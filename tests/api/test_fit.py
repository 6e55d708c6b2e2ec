from itertools import combinations

import numpy as np
import pytest
from scenes import dent, dice, ellipse, noisy

from napari_convex import fit_convex
from napari_convex.geometry.polytope import Polytope
from napari_convex.solver.search import best_polygon


@pytest.fixture(scope="module")
def convex_sets():
    """Every convex set of pixels on a 4 × 4 grid, and the perimeter of its hull."""
    cells, found = np.argwhere(np.ones((4, 4))), {}
    for count in range(1, 10):
        for chosen in combinations(cells, count):
            body = Polytope.hull(np.array(chosen))
            corners = np.rint(body.vertices)
            perimeter = np.hypot(*(corners - np.roll(corners, 1, axis=0)).T).sum()
            found[tuple(body.distance(cells) < 1e-6)] = perimeter
    return np.array(list(found)), np.array(list(found.values()))


@pytest.mark.parametrize("cost", [0, 0.1, 0.4])
def test_equals_brute_force(convex_sets, cost):
    masks, perimeters = convex_sets
    for gain in np.random.default_rng(0).normal(0.2, 1, (40, 4, 4)):
        values = masks @ gain.ravel() - cost * perimeters
        assert best_polygon(gain, cost, centres=True)[1] == pytest.approx(values.max(), abs=1e-4)
        result, best = fit_convex(gain, cost), values.max() - cost * np.pi
        assert -result.energy == pytest.approx(max(best, 0))
        assert np.array_equal(result.mask.ravel(), masks[values.argmax()] & (best > 0))


@pytest.mark.parametrize("size", [12, 60, 200, 900])
@pytest.mark.parametrize("kind", ["ellipse", "triangle"])
def test_a_convex_mask_comes_back_pixel_for_pixel(size, kind):
    shape = (size, size + 7)
    corners = np.array([[0.1, 0.23], [0.37, 0.95], [0.91, 0.31]]) * size
    mask = Polytope.hull(corners).fill((slice(0, size), slice(0, size + 7)))
    if kind == "ellipse":
        mask = ellipse(shape, (size / 2, size / 2), (0.45 * size, 0.3 * size), 0.4)
    assert np.array_equal(fit_convex(mask - 0.5).mask, mask)


@pytest.mark.parametrize("size", [50, 400])
def test_beats_the_truth_on_a_noisy_occluded_map(size):
    truth = ellipse((size, size), (size / 2, size / 2), (0.4 * size, 0.25 * size), 0.7)
    gain = truth - 0.5
    gain[size // 2 : size // 2 + size // 15] = -0.5
    gain = noisy(gain, 0.5)
    result = fit_convex(gain)
    assert dent(result.mask) == 0
    assert dice(result.mask, truth) > 0.95
    assert gain[result.mask].sum() == pytest.approx(-result.energy)
    assert -result.energy >= gain[truth].sum()


def test_is_at_least_as_good_as_the_lattice_search():
    gain = np.random.default_rng(1).normal(size=(64, 64))
    assert -fit_convex(gain).energy >= best_polygon(gain, longest=6, centres=True)[1] - 1e-3


def test_takes_the_better_of_two_objects():
    large, small = ellipse((300, 500), (100, 90), (50, 60)), ellipse((300, 500), (220, 420), 20)
    gain = np.where(large, 1, np.where(small, 10, -4))
    assert np.array_equal(fit_convex(gain).mask, small)


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_the_unit_of_the_gain_does_not_matter(scale):
    gain = noisy(ellipse((40, 50), (20, 25), (12, 18)) - 0.5, 0.5)
    assert np.array_equal(fit_convex(gain * scale, 0.2 * scale).mask, fit_convex(gain, 0.2).mask)


def test_a_huge_loss_forbids_a_pixel_and_nan_is_neutral():
    gain = np.ones((40, 40))
    gain[10, 20], gain[30, 20] = -1e300, np.nan
    mask = fit_convex(gain).mask
    assert not mask[10, 20]
    assert mask[30, 20]
    assert mask.sum() >= 29 * 40


@pytest.mark.parametrize(("gain", "cost"), [(-np.ones((5, 6)), 0), (np.ones((30, 30)), 50)])
def test_nothing_to_gain_gives_an_empty_mask_and_a_note(gain, cost):
    result = fit_convex(gain, cost)
    assert result.mask.shape == gain.shape
    assert result.empty
    assert "boundary cost" in result.notes[0]


@pytest.mark.parametrize(
    ("gain", "cost", "words"),
    [
        (np.ones(5), 0, "2D or 3D"),
        (np.ones((0, 3)), 0, "2D or 3D"),
        (np.ones((3, 3), complex), 0, "real numbers"),
        ([[1, 2], [3]], 0, "differ in length"),
        ([[1, -np.inf]], 0, "Clip"),
        ([[np.nan]], 0, "NaN"),
        (np.ones((3, 3)), -1, "0 or more"),
        (np.ones((3, 3)), np.nan, "finite"),
        (np.ones((3, 3)), "1", "number"),
    ],
)
def test_bad_input_is_refused(gain, cost, words):
    with pytest.raises(ValueError, match=words):
        fit_convex(gain, cost)


@pytest.mark.parametrize("size", [6, 30, 80])
def test_a_convex_volume_comes_back_voxel_for_voxel(size):
    mask = ellipse((size,) * 3, (size / 2,) * 3, np.array([0.3, 0.45, 0.35]) * size, 0.5)
    assert np.array_equal(fit_convex(mask - 0.5).mask, mask)


@pytest.mark.parametrize("cost", [0, 0.3])
def test_a_noisy_volume_with_a_slab_hidden_is_made_whole(cost):
    truth = ellipse((36, 48, 48), (18, 24, 24), (12, 19, 15), 0.5)
    gain = truth - 0.5
    gain[:, 22:27] = -0.5
    mask = fit_convex(noisy(gain, 0.5), cost).mask
    assert dent(mask) == 0
    assert dice(mask, truth) > 0.95


@pytest.mark.parametrize("shape", [(1, 1), (1, 500), (700, 1), (1, 1, 1), (1, 30, 2)])
def test_thin_maps(shape):
    assert fit_convex(np.ones(shape, np.uint8)).mask.all()
