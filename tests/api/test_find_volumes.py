"""Find all in volumes of several looks: unprompted, from examples, and after training."""

import dask.array
import numpy as np
import pytest
from scenes import dent, ellipse, hits, noisy, volume

from napari_convex import Prompt, find_objects, find_seeds, train

SPACING = (2, 1, 1)
ALL = list(range(1, 19))
ODD = ALL[::2]
STEPS = "napari_convex.networks.learning.teaching.STEPS"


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
