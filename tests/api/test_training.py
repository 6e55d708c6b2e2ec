"""Training, and what its model then does."""

import numpy as np
import pytest
from scenes import box, dice, field, hits, noisy
from scipy import ndimage

from napari_convex import Model, Prompt, find_objects, follow, segment, segment_many, train
from napari_convex.networks.model import parts_of

ODD = list(range(1, 26, 2))
STEPS = "napari_convex.networks.learning.fine_tuning.STEPS"


def cells(seed):
    """Red and green cells with bright cores. Wanted are the whole red ones, and a margin."""
    truth, centres = field((8, 10), seed=seed)
    red = ndimage.grey_dilation(truth * (truth % 2), (5, 5))
    shown = 0.4 * (truth > 0) + 0.6 * ndimage.binary_erosion(truth, iterations=5)
    image = np.stack([shown * (truth % 2), shown * (1 - truth % 2), 0 * shown], -1)
    return noisy(image, 0.04, seed), red, centres


@pytest.fixture(scope="module")
def model():
    """From one finished image, and one of which only the top is labelled."""
    (first, whole, _), (second, part, _) = cells(0), cells(1)
    finished = np.indices(part.shape)[0] < 38
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(STEPS, 120)
        return train([first, second], [whole, part * finished], finished=[None, finished])


def test_it_learns_the_kind_and_where_the_edge_is_drawn(model):
    image, truth, _ = cells(2)
    found = find_objects(image, model=model).labels
    assert hits(found, truth) == (ODD, 0)
    assert dice(found > 0, truth > 0) > 0.93 > 0.8 > dice(find_objects(image).labels > 0, truth > 0)


def test_it_reports_on_held_out_objects(model):
    assert model.f1 == 1
    assert model.summary.startswith("Trained on 14 objects in 2 images. F1 is 1.00 on 2 more")


@pytest.mark.parametrize("zoom", [0.6, 3])
def test_it_adapts_to_another_pixel_size(model, zoom):
    image, truth, _ = cells(2)
    found = find_objects(ndimage.zoom(image, (zoom, zoom, 1), order=1), model=model)
    assert hits(found.labels, ndimage.zoom(truth, zoom, order=0)) == (ODD, 0)


@pytest.mark.parametrize("grain", [0, 1.5, 4])
def test_it_finds_nothing_in_an_empty_well(model, grain):
    well = ndimage.gaussian_filter(noisy(np.zeros((200, 200, 3))), grain, axes=(0, 1))
    assert len(find_objects(well, model=model)) == 0


def test_prompts_take_the_models_object(model):
    image, truth, centres = cells(2)
    mask, click = truth == 13, centres[12]
    assert dice(segment(image, click=click).mask, mask) < 0.85
    for prompt in ({"click": click}, {"curve": box(click - 17, click + 17)}):
        assert dice(segment(image, model=model, **prompt).mask, mask) > 0.9
    track = follow(np.stack([image] * 3), {0: Prompt(click=click)}, model=model)
    assert dice(track[2].mask, mask) > 0.9
    many = segment_many(image, [Prompt(click=point) for point in centres], model=model)
    assert dice(many[12].mask, mask) > 0.9
    assert not many[11].empty  # the model sees nothing there, so the click alone decides


def test_landmarks_overrule_the_model(model):
    image, _, centres = cells(2)
    landmark = centres[12] + (0, 16)
    one = segment(image, click=centres[12], landmarks=[landmark], model=model)
    assert np.linalg.norm(one.outline - landmark, axis=1).min() < 1.5


def test_a_saved_model_gives_the_same_objects(model, tmp_path):
    model.save(tmp_path / "cells.model")
    again, image = Model.load(tmp_path / "cells.model"), cells(2)[0]
    assert (again.hash, again.channels, again.summary) == (model.hash, 3, model.summary)
    assert np.array_equal(*(find_objects(image, model=one).labels for one in (model, again)))


def test_images_that_the_model_cannot_read_are_refused(model):
    with pytest.raises(ValueError, match=r"3 channel\(s\), but this one has 1"):
        segment(np.ones((30, 30)), click=(3, 3), model=model)
    with pytest.raises(ValueError, match="but this one has 1"):
        find_objects(np.ones((9, 30, 30)), model=model)


def test_training_repeats_and_takes_a_plain_mask(monkeypatch):
    monkeypatch.setattr(STEPS, 2)
    truth, heard = field(side=2)[0], []
    first = train([noisy(truth > 0)], [truth], progress=lambda *news: heard.append(news))
    assert train([noisy(truth > 0)], [255 * (truth > 0)]).hash == first.hash
    assert heard == [(n, 3) for n in range(4)]
    assert first.f1 is None
    assert "too few" in first.summary


SLIVER, DAB = np.s_[:4, 20:60], np.s_[78:82, 38:42]


@pytest.mark.parametrize("scraps", [[SLIVER], [DAB], [SLIVER, DAB]], ids=["sliver", "dab", "both"])
def test_a_scrap_of_label_is_not_taken_for_a_small_object(monkeypatch, scraps):
    monkeypatch.setattr(STEPS, 1)
    truth, _ = field((18, 22), side=3, pitch=80)
    image, marred = noisy(truth > 0), truth.copy()
    for place in scraps:
        assert not truth[place].any()
        marred[place] = 99
    monkeypatch.setattr("napari_convex.networks.learning.validation._FEWEST", 99)
    clean, other = (parts_of(train([image], [one]))[1].radii for one in (truth, marred))
    np.testing.assert_array_equal(other, clean)


def test_the_held_out_f1_shows_labels_that_cannot_be_learnt(monkeypatch):
    monkeypatch.setattr(STEPS, 2)
    truth = field()[0]
    assert train([noisy(truth > 0)], [np.roll(truth, (19, 19), (0, 1))]).f1 < 0.3


IMAGE, LABELS = noisy(field(side=2)[0] > 0), field(side=2)[0]


@pytest.mark.parametrize(
    ("images", "labels", "options", "message"),
    [
        (IMAGE, LABELS, {}, "not a list"),
        ([], [], {}, "at least one image"),
        ([IMAGE], [LABELS] * 2, {}, "1 images, and 2 arrays"),
        ([IMAGE] * 2, [LABELS, LABELS[1:]], {}, "Image 2 of 2: The labels have shape"),
        ([IMAGE], [0 * LABELS], {}, "no object"),
        ([IMAGE], [0 * LABELS + 1], {}, "no background"),
        ([IMAGE], [LABELS / 3], {}, "fractional"),
        ([LABELS], [IMAGE], {}, "fractional"),
        ([LABELS], [(IMAGE * 40 + 100).astype(int)], {}, "not a label image"),
        ([0 * IMAGE], [LABELS], {}, "no contrast"),
        ([IMAGE, np.dstack([IMAGE] * 3)], [LABELS] * 2, {}, "same channels"),
        ([np.stack([IMAGE] * 9)], [np.stack([LABELS] * 8)], {}, "The labels have shape"),
        ([IMAGE], [LABELS], {"finished": [LABELS[1:] > 0]}, "finished region"),
        ([IMAGE], [LABELS], {"spacing": [(1, 1)] * 3}, "spacing does not fit"),
    ],
)
def test_bad_input_is_refused_before_any_step(images, labels, options, message):
    with pytest.raises(ValueError, match=message):
        train(images, labels, progress=lambda *_: pytest.fail("It began."), **options)


def test_without_the_framework_the_message_gives_the_command(monkeypatch):
    monkeypatch.setattr("napari_convex.api.training.find_spec", lambda _: None)
    with pytest.raises(ValueError, match=r"pip install .*\[train\]"):
        train([IMAGE], [LABELS])
