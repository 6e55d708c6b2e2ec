"""Objects solved together, the split between them, and proposed seeds."""

import threading

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scenes import circle, dent, dice, ellipse, field, noisy
from scipy import ndimage

from napari_convex import (
    Prompt,
    Segmentation,
    Segmentations,
    Settings,
    iter_many,
    prompts_from_labels,
    segment_many,
)


def clicked(image, points, **options):
    return segment_many(image, [Prompt(click=point) for point in points], **options)


def worst(found, truth):
    return min(dice(found == n, truth == n) for n in np.unique(truth)[1:])


@pytest.mark.parametrize("sign", [1, -1])
def test_each_click_gets_its_own_object_and_label(sign):
    truth, points = field()
    many = clicked(noisy(sign * (truth > 0), 0.2), points)
    assert worst(many.labels, truth) > 0.93
    assert list(many.table()["label"]) == list(range(1, 26))


def test_sizes_may_differ_tenfold():
    truth, points = field((5, 50), side=4, pitch=120)
    assert worst(clicked(noisy(truth > 0), points).labels, truth) > 0.9


def test_bright_and_dark_objects_may_be_mixed():
    truth, points = field()
    image = noisy(np.where(truth % 4 == 1, -1, 1) * (truth > 0))
    assert worst(clicked(image, points).labels, truth) > 0.9


def test_threads_and_order_do_not_change_the_objects():
    truth, points = field()
    image = noisy(truth > 0, 0.4)
    one, other = clicked(image, points, workers=1), clicked(image, points[::-1], workers=3)
    for a, b in zip(one, other[::-1], strict=True):
        np.testing.assert_allclose(a.outline, b.outline)


@pytest.mark.parametrize("force", ["adaptive", "paper"])
def test_touching_objects_part_and_keep_their_clicks(force):
    shape, centres = (80, 120), np.array([(40, 44), (42, 76)])
    discs = [ellipse(shape, centre, (20, 20)) for centre in centres]
    many = clicked(noisy(discs[0] | discs[1]), centres, settings=Settings(force=force))
    for n, centre in enumerate(centres):
        assert many.labels[tuple(centre)] == n + 1
        assert not many[1 - n].mask[tuple(centre)]
        assert dent(many.labels == n + 1) == 0
        assert dice(many.labels == n + 1, discs[n]) > 0.9


def test_overlapping_droplets_keep_their_whole_outlines():
    shape, centres = (90, 130), [(45, 48), (45, 80)]
    discs = [ellipse(shape, centre, (24, 24)) for centre in centres]
    image = noisy(sum(disc & ~ndimage.binary_erosion(disc, iterations=2) for disc in discs))
    many = segment_many(image, [Prompt(curve=circle(centre, 21)) for centre in centres])
    assert min(dice(one.mask, disc) for one, disc in zip(many, discs, strict=True)) > 0.94
    assert (many[0].mask & many[1].mask).sum() > 200
    assert many.table()["area"].sum() > (many.labels > 0).sum() + 200


@settings(max_examples=60)
@given(st.integers(0, 10**6), st.sampled_from([2, 3]), st.integers(2, 5))
def test_the_split_leaves_convex_disjoint_parts_of_the_objects(seed, ndim, count):
    rng, shape = np.random.default_rng(seed), (24,) * ndim
    clouds = [np.rint(rng.uniform(5, 19, ndim) + rng.normal(0, 3, (9, ndim))) for _ in range(count)]
    objects = [Segmentation.from_outline(c, shape, model="") for c in (*clouds, clouds[0])]
    many, covered = Segmentations(objects, np.zeros(shape)), np.zeros(shape, int)
    for (_, window, mask), one in zip(many.pieces(), objects, strict=True):
        covered[window] += mask
        assert dent(mask) == 0
        assert not (mask & ~one.window_mask).any()
    assert covered.max() <= 1


def test_two_overlapping_objects_lose_no_pixel():
    outlines = circle((30, 25), (20, 14)), circle((34, 44), (9, 12))
    objects = [Segmentation.from_outline(outline, (60, 70), model="") for outline in outlines]
    labels = Segmentations(objects, np.zeros((60, 70))).labels
    np.testing.assert_array_equal(labels > 0, objects[0].mask | objects[1].mask)


def test_another_tools_labels_are_refined_and_keep_their_ids():
    truth, _ = field()
    rough = np.roll(truth * ndimage.binary_erosion(truth > 0, iterations=2), 2, axis=0) * 1000
    many = segment_many(noisy(truth > 0), prompts_from_labels(rough))
    assert worst(many.labels // 1000, truth) > 0.95 > worst(rough // 1000, truth)


def test_without_the_prior_no_pixel_is_given_twice():
    shape, centres = (80, 120), [(40, 44), (42, 76)]
    image = noisy(ellipse(shape, centres[0], (20, 20)) | ellipse(shape, centres[1], (20, 20)))
    many = clicked(image, centres, settings=Settings(convex=False))
    assert sum(mask.sum() for *_, mask in many.pieces()) == (many.labels > 0).sum()
    assert [many.labels[centre] for centre in centres] == [1, 2]


def test_a_click_on_missing_data_costs_only_its_own_object():
    truth, points = field(side=3, pitch=120)
    image = noisy(truth > 0)
    image[:120, :120] = np.nan
    many = clicked(image, points)
    assert many[0].empty
    assert "NaN" in many[0].notes[0]
    assert worst(many.labels, truth * (truth > 1)) > 0.93


def test_stopping_ends_the_threads():
    truth, points = field()
    before = set(threading.enumerate())
    states = iter_many(noisy(truth > 0), [Prompt(click=point) for point in points], workers=2)
    index, one = next(states)
    assert set(threading.enumerate()) > before
    states.close()
    assert dice(one.mask, truth == index + 1) > 0.9
    assert set(threading.enumerate()) <= before


def test_no_prompt_gives_no_object():
    many = segment_many(np.zeros((9, 11)), [])
    assert (len(many), many.labels.shape, len(many.table())) == (0, (9, 11), 0)


@pytest.mark.parametrize(
    ("prompts", "options", "message"),
    [
        (Prompt(click=(1, 1)), {}, "list of Prompt"),
        ([(1, 1)], {}, "Wrap it"),
        ([Prompt(click=(1, 1)), Prompt(click=(1, 99))], {}, "Prompt 2 of 2"),
        ({0: Prompt(click=(1, 1))}, {}, "from 1 up"),
        ([Prompt(click=(1, 1))], {"workers": 0}, "1 or more"),
    ],
)
def test_bad_calls_are_explained(prompts, options, message):
    with pytest.raises(ValueError, match=message):
        segment_many(np.zeros((9, 9)), prompts, **options)
