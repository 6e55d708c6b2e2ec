"""Finding every object with the shipped network: unprompted, and from examples."""

import dask.array
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scenes import box, dent, ellipse, field, hits, noisy
from scipy import ndimage
from skimage import data

from napari_convex import Prompt, Settings, find_objects, find_seeds, segment
from napari_convex.api.find import Shown, model_like

ALL = list(range(1, 26))
ODD, EVEN = ALL[::2], ALL[1::2]


def boxes(truth, ids):
    corners = [np.argwhere(truth == n) for n in ids]
    return [Prompt(curve=box(one.min(0) - 3, one.max(0) + 3)) for one in corners]


def two_kinds(difference):
    """An image whose odd and even objects differ in one way, and its labels."""
    truth, centres = field((10, 12), pitch=56)
    even = (truth > 0) & (truth % 2 == 0)
    if difference in ("size", "shape"):
        truth[even], radii = 0, (22, 22) if difference == "size" else (20, 6)
        for n in EVEN:
            truth[ellipse(truth.shape, centres[n - 1], radii, n)] = n
    image, even = 1.0 * (truth > 0), (truth > 0) & (truth % 2 == 0)
    if difference == "colour":
        return noisy(np.stack([image * ~even, image * even, 0 * image], -1)), truth
    stripes = 1 + 0.8 * np.sin(1.3 * np.arange(len(truth)))
    other = {"polarity": -1, "brightness": 0.45, "texture": stripes}.get(difference, 1)
    return noisy(np.where(even, other, image), 0.06), truth


@pytest.mark.parametrize(("sign", "zoom"), [(1, 0.5), (-1, 1), (1, 2), (-1, 5)])
def test_size_and_polarity_are_worked_out(sign, zoom):
    truth, _ = field((9 * zoom, 13 * zoom), pitch=int(42 * zoom))
    found = find_objects(noisy(sign * (truth > 0) + np.linspace(0, 1.5, len(truth)), 0.15))
    assert hits(found.labels, truth) == (ALL, 0)
    assert not any(dent(found.labels == n) for n in found.ids)
    assert sum(one.mask.sum() for one in found) == pytest.approx((truth > 0).sum(), rel=0.04)


def test_the_coins_are_counted():
    assert len(find_objects(data.coins())) == 24


def test_touching_objects_are_parted():
    truth, _ = field((10, 11), pitch=20)
    image = noisy(ndimage.gaussian_filter(1.0 * (truth > 0), 0.7), 0.08)
    right, wrong = hits(find_objects(image).labels, truth)
    assert len(right) >= 24
    assert wrong <= 1


@pytest.mark.parametrize("grain", [0, 1, 2.5, 6])
@pytest.mark.parametrize("shape", [(300, 300), (150, 150, 3)])
def test_noise_holds_no_object(grain, shape):
    noise = np.random.default_rng(3).poisson(5, shape).astype(float)
    assert len(find_objects(ndimage.gaussian_filter(noise, grain, axes=(0, 1)))) == 0


@pytest.mark.parametrize(
    "difference", ["polarity", "brightness", "texture", "colour", "size", "shape"]
)
@pytest.mark.parametrize("wanted", [ODD, EVEN])
def test_examples_of_one_kind_find_only_that_kind(difference, wanted):
    image, truth = two_kinds(difference)
    found = find_objects(image, examples=boxes(truth, wanted[:3]))
    assert hits(found.labels, truth) == (wanted, 0)
    assert [np.median(truth[one.mask]) for one in found[:3]] == wanted[:3]


@pytest.mark.parametrize("difference", ["brightness", "shape"])
def test_deleted_objects_count_against_their_like(difference):
    image, truth = two_kinds(difference)
    both = boxes(truth, [1, 3, 2])
    assert hits(find_objects(image, examples=both).labels, truth) == (ALL, 0)
    found = find_objects(image, rejected=boxes(truth, [2, 4]))
    assert hits(found.labels, truth) == (ODD, 0)


def test_deleting_one_of_a_kind_keeps_the_others():
    truth, _ = field()
    found = find_objects(
        noisy(truth > 0), examples=boxes(truth, [1, 2, 3]), rejected=boxes(truth, [9])
    )
    right, _ = hits(found.labels, truth)
    assert 9 not in right
    assert len(right) >= 22


@pytest.mark.parametrize(("diameter", "wanted"), [(11, ODD), (22, EVEN)])
def test_a_diameter_in_the_unit_of_spacing_chooses_the_size(diameter, wanted):
    image, truth = two_kinds("size")
    found = find_objects(image, diameter=diameter, spacing=(0.5, 0.5))
    assert hits(found.labels, truth) == (wanted, 0)


def test_examples_carry_over_to_other_images_and_magnifications():
    image, truth = two_kinds("texture")
    examples = [segment(image, curve=one.curve) for one in boxes(truth, EVEN[:3])]
    model = model_like([Shown(image, examples)])
    other, larger = ndimage.zoom(image[::-1], 2.5, order=1), ndimage.zoom(truth[::-1], 2.5, order=0)
    assert hits(find_objects(100 * other + 7, model=model).labels, larger) == (EVEN, 0)


def test_neither_unit_nor_storage_matters():
    image = noisy(field()[0] > 0)
    labels = find_objects(image).labels
    for same in (1e-9 * image + 1e-6, dask.array.from_array(image, chunks=64), image[..., None]):
        assert (find_objects(same, examples=[], model=None).labels != labels).mean() < 1e-3


def test_missing_data_and_hot_pixels_cost_nothing_else():
    truth, _ = field()
    image = noisy(truth > 0)
    image[:38], image[76, 76] = np.nan, 1e30
    assert hits(find_objects(image).labels, truth) == (ALL[5:], 0)


def test_oblong_pixels_are_allowed_for():
    truth = field((14, 16), pitch=44)[0][::4]
    assert hits(find_objects(noisy(truth > 0), spacing=(4, 1)).labels, truth) == (ALL, 0)


def test_tiles_leave_no_seams(monkeypatch):
    truth, _ = field(side=12, pitch=30)
    image = noisy(truth > 0, 0.2)
    whole = find_objects(image, examples=boxes(truth, [1, 2, 3]))
    monkeypatch.setattr("napari_convex.networks.finder.picture.TILE", 128)
    tiled = find_objects(image, examples=boxes(truth, [1, 2, 3]))
    assert len(whole) == len(tiled) == 144
    assert ((whole.labels > 0) != (tiled.labels > 0)).sum() < 0.003 * (truth > 0).sum()


@pytest.mark.parametrize("chosen", [Settings(convex=False), Settings(force="paper")])
def test_the_settings_are_obeyed(chosen):
    truth, _ = field(side=2)
    found = find_objects(noisy(truth > 0), settings=chosen)
    assert hits(found.labels, truth) == ([1, 2, 3, 4], 0)
    assert found[0].convex == chosen.convex
    assert found[0].model == segment(truth, click=(19, 19), settings=chosen).model


def test_a_volume_is_searched_too():
    shape = (30, 64, 64)
    balls = [ellipse(shape, (15, y, x), (8, 9, 9)) for y in (16, 48) for x in (16, 48)]
    truth = sum(n * ball for n, ball in enumerate(balls, 1))
    image = noisy(truth > 0)
    assert hits(find_objects(image, diameter=17).labels, truth) == ([1, 2, 3, 4], 0)
    found = find_objects(image, rejected=[Prompt(click=(15, 16, 16))])
    assert hits(found.labels, truth) == ([2, 3, 4], 0)


@settings(max_examples=25)
@given(st.integers(1, 70), st.integers(1, 70), st.integers(0, 99))
def test_any_small_image_gives_convex_labels(rows, columns, seed):
    rng = np.random.default_rng(seed)
    image = ellipse((rows, columns), rng.random(2) * [rows, columns], rng.uniform(1, 30, 2))
    for found in (find_objects(image), find_objects(image, rejected=[Prompt(click=(0, 0))])):
        assert found.shape == (rows, columns)
        assert not any(dent(found.labels == n) for n in found.ids)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"diameter": -3}, "positive number"),
        ({"diameter": "wide"}, "positive number"),
        ({"diameter": 0.02}, "unit of the pixel size"),
        ({"examples": Prompt(click=(3, 3))}, "must be a list"),
        ({"examples": [(3, 3)]}, "must be a list of Prompt"),
        ({"examples": [Prompt(click=(99, 3))]}, "outside"),
        ({"examples": [Prompt(click=(3, 3))]}, "No example shows an object"),
        ({"model": "cells.model"}, r"Model\.load"),
    ],
)
def test_bad_calls_are_explained(options, message):
    with pytest.raises(ValueError, match=message):
        find_objects(np.zeros((40, 40)), **options)


@pytest.mark.parametrize("sign", [1, -1])
def test_seeds_fall_one_in_each_object(sign):
    truth, _ = field()
    light = np.linspace(0, 1.5, len(truth))
    seeds = find_seeds(noisy(sign * (truth > 0) + light, 0.15))
    assert sorted(truth[tuple(np.rint(seeds).astype(int).T)]) == list(range(1, 26))


def test_examples_say_what_to_look_for_and_get_no_seed():
    truth, points = field()
    image = noisy(np.where(truth % 2, -0.6, 1) * (truth > 0))
    examples = [segment(image, curve=box(points[n] - 16, points[n] + 16)) for n in (0, 2)]
    seeds = find_seeds(image, examples=examples)
    assert sorted(truth[tuple(np.rint(seeds).astype(int).T)]) == list(range(5, 26, 2))


@pytest.mark.parametrize("image", [np.zeros((60, 60)), noisy(np.zeros((200, 200))), np.eye(2)])
def test_an_image_without_objects_gets_no_seed(image):
    assert find_seeds(image).shape == (0, 2)
