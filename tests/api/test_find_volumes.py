"""Find all in volumes of several looks: unprompted, from examples, and after training."""

import dask.array
import numpy as np
import pytest
from scenes import dent, dice, ellipse, hits, noisy, volume
from scipy import ndimage
from scipy.spatial.transform import Rotation

from napari_convex import Prompt, find_objects, find_seeds, train
from napari_convex.api.find import Shown, finding
from napari_convex.api.training import MOST_PLANES, _slices
from napari_convex.core.runs import complete
from napari_convex.core.source import Source

SPACING = (2, 1, 1)
ALL = list(range(1, 19))
ODD = ALL[::2]
STEPS = "napari_convex.networks.learning.fine_tuning.STEPS"


def found_in(image, **options):
    return find_objects(image, spacing=SPACING, **options).labels


@pytest.mark.parametrize("look", ["bright", "dark", "grainy", "walls"])
@pytest.mark.parametrize("examples", [0, 3])
def test_objects_of_any_look_are_found(look, examples):
    image, truth, clicks = volume(look)
    labels = found_in(image, examples=[Prompt(click=click) for click in clicks[3 : 3 + examples]])
    assert hits(labels, truth) == (ALL, 0)
    assert not dent(labels == 5)


def test_examples_and_rejected_objects_choose_between_two_kinds():
    image, truth, clicks = volume("both")
    bright, dark = ([Prompt(click=click) for click in clicks[k:6:2]] for k in (0, 1))
    assert hits(found_in(image, examples=dark), truth) == (ALL[1::2], 0)
    assert hits(found_in(image, rejected=dark), truth) == (ODD, 0)
    assert hits(found_in(image, rejected=bright), truth) == (ALL[1::2], 0)


@pytest.mark.parametrize("labelled", [slice(None), [7, 21]])
def test_a_model_learns_from_a_volume_or_a_few_of_its_slices(labelled, monkeypatch):
    monkeypatch.setattr(STEPS, 100)
    (image, truth, _), (other, theirs, _) = volume("both"), volume("both", 1)
    labels = np.zeros_like(truth)
    labels[labelled] = (truth * (truth % 2))[labelled]
    model = train([image], [labels], spacing=SPACING)
    assert " slices." in model.summary
    assert hits(found_in(other, model=model), theirs) == (ODD, 0)


@pytest.mark.parametrize("axis", range(3))
@pytest.mark.parametrize("count", [1, 2, 4])
def test_adjacent_labelled_slices_teach_no_side_view_of_cut_objects(axis, count):
    image, truth, _ = volume("bright")
    first = (5, 13, 13)[axis]
    slices = (slice(None),) * axis + (slice(first, first + count),)
    labels = np.zeros_like(truth)
    labels[slices] = truth[slices]
    taught = [own for _, own, _ in _slices(Source.of(image, 3, SPACING), labels, None)]
    assert np.array_equal(taught, np.moveaxis(truth[slices], axis, 0))


def test_a_wholly_labelled_volume_teaches_along_each_axis():
    image, truth, _ = volume("bright")
    assert len(_slices(Source.of(image, 3, SPACING), truth, None)) == 3 * MOST_PLANES


def test_an_object_of_under_half_the_usual_radius_is_found():
    image, truth, _ = volume("bright")
    small = ellipse(truth.shape, (14, 28, 28), (2, 4, 4))
    image += ndimage.gaussian_filter(1.0 * small, (0.4, 0.7, 0.7))
    assert hits(found_in(image), truth + 19 * small) == ([*ALL, 19], 0)


def test_objects_that_are_stacked_and_touch_are_told_apart():
    rng, centres = np.random.default_rng(0), []
    for y, x in np.argwhere(np.ones((3, 3))) * 20 + 12:
        depths = 13 + np.r_[0, rng.uniform(13, 19, 3).cumsum()]
        centres += [(z, y + rng.normal(), x + rng.normal()) for z in depths]
    places = np.moveaxis(np.indices((40, 64, 64)), 0, -1) * SPACING
    gaps = np.linalg.norm(places[..., None, :] - centres, axis=-1)
    truth = (gaps.argmin(-1) + 1) * (gaps.min(-1) < 8.5)
    light = np.r_[0, rng.uniform(0.7, 1.2, 36)][truth]
    found, false = hits(found_in(noisy(ndimage.gaussian_filter(light, (1, 0.8, 0.8)), 0.12)), truth)
    assert len(found) - false >= 34


def test_bodies_keep_their_corners_whatever_the_threads():
    places = np.moveaxis(np.indices((20, 80, 80)), 0, -1) * SPACING
    centres = [(20, y, x) for y in (20, 60) for x in (20, 60)]
    turns = Rotation.from_rotvec(np.random.default_rng(0).normal(size=(4, 3))).as_matrix()
    cubes = sum(np.abs((places - c) @ t).max(-1) < 10 for c, t in zip(centres, turns, strict=True))
    shown = Shown(noisy(ndimage.gaussian_filter(1.0 * cubes, (0.4, 0.8, 0.8))), (), (), SPACING)
    alone, together = (complete(finding(shown, workers=workers)) for workers in (1, 3))
    assert dice(np.any([one.mask for one in alone], axis=0), cubes > 0) > 0.95
    assert all(np.array_equal(a.outline, b.outline) for a, b in zip(alone, together, strict=True))


def test_an_empty_volume_has_no_object_and_a_lone_one_is_found():
    image = noisy(np.zeros((60, 64, 64))) + np.linspace(0, 1, 64)
    assert find_seeds(image).shape == (0, 3)
    (seed,) = find_seeds(image + ellipse(image.shape, (51, 20, 40), (6, 7, 7)))
    assert seed == pytest.approx((51, 20, 40), abs=1.5)


def test_a_volume_is_read_a_part_at_a_time():
    image, truth, _ = volume("bright")
    image = np.concatenate([image, noisy(np.zeros((150, 84, 84)), 0.08)])
    sizes = []

    class Counted:
        shape, dtype = image.shape, image.dtype

        def __getitem__(self, key):
            sizes.append(image[key].size)
            return image[key]

    assert hits(found_in(Counted())[:28], truth) == (ALL, 0)
    assert max(sizes) < image.size / 4


def test_the_order_of_the_axes_and_the_storage_do_not_matter():
    image, truth, _ = volume("bright")
    lazy = dask.array.from_array(image.transpose(1, 2, 0), chunks=-1)
    labels = find_objects(lazy, spacing=(1, 1, 2)).labels
    assert hits(labels, truth.transpose(1, 2, 0)) == (ALL, 0)
