"""What cameras, scanners and stitchers add to an image costs no object, and makes none."""

import numpy as np
import pytest
import wells
from scenes import box, dice, ellipse, hits, noisy
from scipy import ndimage
from wells import stored, well

from napari_convex import Prompt, find_objects, segment
from napari_convex.api.find import Shown, model_like

ALL = list(range(1, 21))


def box_around(mask):
    pixels = np.argwhere(mask)
    return box(pixels.min(0) - 3, pixels.max(0) + 3)


@pytest.mark.parametrize("told", ["nothing", "diameter", "examples", "model"])
@pytest.mark.parametrize(("blemish", "spare"), [(wells.speck, 1), (wells.hot_pixels, 0)])
def test_saturated_dirt_hides_no_nucleus(blemish, spare, told):
    image, truth = well()
    examples = [segment(image, curve=box_around(truth == n)) for n in (1, 2, 3)]
    options = {
        "nothing": {},
        "diameter": {"diameter": 20},
        "examples": {"examples": [Prompt(curve=box_around(truth == n)) for n in (1, 2, 3)]},
        "model": {"model": model_like([Shown(image, examples)])},
    }[told]
    right, wrong = hits(find_objects(stored(blemish(image)), **options).labels, truth)
    assert right == ALL
    assert wrong <= spare


@pytest.mark.parametrize(
    "blemish", [wells.faulty_columns, wells.shading, wells.seams, wells.lettering]
)
def test_other_blemishes_change_no_count(blemish):
    image, truth = well()
    assert hits(find_objects(stored(blemish(image))).labels, truth) == (ALL, 0)


def test_a_few_far_brighter_nuclei_hide_no_others():
    image, truth = well()
    image += 19 * 600 * ndimage.gaussian_filter(1.0 * np.isin(truth, [1, 2, 3, 4]), 1)
    assert hits(find_objects(stored(image)).labels, truth) == (ALL, 0)


@pytest.mark.parametrize("beyond", [0, 65535, np.nan])
def test_padding_is_no_object(beyond):
    image, truth = well(ground=2000, signal=300)
    found = find_objects(np.pad(image, 60, constant_values=beyond))
    assert hits(found.labels, np.pad(truth, 60)) == (ALL, 0)


def test_dark_corners_are_no_object_but_a_sharp_one_that_fills_the_image_is():
    assert len(find_objects(stored(wells.shading(well(0)[0], 0.1)))) == 0
    disc = ellipse((224, 224), (112, 112), (100, 96))
    (one,) = find_objects(noisy(disc))
    assert dice(one.mask, disc) > 0.98


def test_compressed_glass_is_empty():
    glass = np.random.default_rng(0).normal(240, 2, (512, 512, 3))
    assert len(find_objects(wells.compressed(glass, 80))) == 0


@pytest.mark.parametrize("start", [0, 1700, 3300, 5200])
def test_a_colony_in_a_long_scan_is_found(start):
    colony, truth = well(24, shape=(160, 400))
    image = well(0, shape=(160, 6900), seed=1)[0]
    image[:, start : start + 400] = colony
    labels = find_objects(stored(image)).labels
    assert hits(labels, np.pad(truth, [(0, 0), (start, 6500 - start)])) == ([*range(1, 25)], 0)


def test_very_small_nuclei_are_found():
    image, truth = well(30, 3.5)
    assert hits(find_objects(stored(image)).labels, truth) == ([*range(1, 31)], 0)


def test_of_a_hundred_empty_fields_at_most_two_get_an_object():
    assert sum(len(find_objects(wells.empty_field(seed))) > 0 for seed in range(100)) <= 2


@pytest.mark.parametrize("seed", range(12))
def test_a_field_with_one_object_gets_it(seed):
    image, rng = 1.0 * wells.empty_field(seed), np.random.default_rng(seed)
    disc = ellipse(image.shape, np.divide(image.shape, 2), rng.uniform(6, 25) * np.array([1, 0.8]))
    image += rng.choice([-50, 50]) * ndimage.gaussian_filter(1.0 * disc, 0.8)
    assert hits(find_objects(image).labels, disc.astype(int)) == ([1], 0)


@pytest.mark.parametrize("prompt", ["click", "curve"])
@pytest.mark.parametrize("blemish", ["speck", "hot pixels", "padding", "white padding"])
def test_a_prompt_beside_a_blemish_gives_its_nucleus(blemish, prompt):
    nucleus = ellipse((120, 120), (60, 60), (10, 11))
    image = noisy(2000 + 300 * ndimage.gaussian_filter(1.0 * nucleus, 1), 20)
    where = {
        "speck": ellipse(image.shape, (60, 81), (6, 6)),
        "hot pixels": np.random.default_rng(0).random(image.shape) < 0.01,
    }.get(blemish, np.indices(image.shape)[1] > 74)
    image[where] = 0 if blemish == "padding" else 65535
    asked = {"click": (58, 61), "curve": box_around(nucleus)}[prompt]
    assert dice(segment(stored(image), **{prompt: asked}).mask, nucleus) > 0.93
