from dataclasses import replace

import numpy as np
import pytest
from document.editing import accepted, document_on, only
from scenes import circle, dice, ellipse, noisy

from napari_convex import Prompt, Segmentation
from napari_convex.api.find import Shown, model_like
from napari_convex.api.training import MOST_PLANES
from napari_convex.document import commands, solving
from napari_convex.document.entry import Entry
from napari_convex.document.painted import made_convex
from napari_convex.document.teaching import taught_by, training_on
from napari_convex.io import load_work, save_work

SHAPE, FLAT, CENTRES = (64, 84), (None, None), ((20, 22), (42, 60))
TRUTH = sum(k * ellipse(SHAPE, at, (11, 11)) for k, at in enumerate(CENTRES, 1))
IMAGE = noisy(TRUTH > 0)
CLICKS = {k: Prompt(click=at) for k, at in enumerate(CENTRES, 1)}


def disc(at):
    return Segmentation.from_outline(circle(at, 11), SHAPE, model="GMMC")


@pytest.fixture(scope="module")
def models():
    return [model_like([Shown(IMAGE, [disc(at)])]) for at in CENTRES]


def test_what_a_model_solved_is_solved_again_only_by_that_model(models, tmp_path):
    document = document_on(IMAGE, model=models[0])
    entries = solving.complete(solving.many(document, FLAT, {1: CLICKS[1]}))
    entries += solving.complete(solving.many(document_on(IMAGE), FLAT, {2: CLICKS[2]}))
    save_work(tmp_path / "work.json", accepted(document, entries))
    work = load_work(tmp_path / "work.json")
    assert [entry.model for entry in work.entries] == [models[0].hash, None]
    shifted, moved = np.roll(IMAGE, 3, 1), np.roll(TRUTH, 3, 1)
    for model in (None, models[1]):
        labels = work.solve(shifted, model=model).labels()
        assert np.array_equal(labels == 1, work.labels() == 1)
        assert dice(labels == 2, moved == 2) > 0.9
    solved = work.solve(shifted, model=models[0])
    assert dice(solved.labels() == 1, moved == 1) > dice(solved.labels() == 1, TRUTH == 1)
    assert [entry.model for entry in solved.entries] == [models[0].hash, None]


def test_a_model_follows_in_2d_and_serves_in_3d(models):
    stack = document_on(np.stack([IMAGE] * 2), "TYX", model=models[0])
    track = solving.complete(solving.follow(stack, (0, None, None), 0, 1, {0: CLICKS[1]}))
    assert [entry.model for entry in track] == [models[0].hash] * 2
    assert solving.complete(solving.again(replace(stack, model=None), track)) == track
    ball = noisy(np.linalg.norm(np.mgrid[-12:12, -12:12, -12:12], axis=0) < 7)
    volume = document_on(ball, "ZYX", model=models[0])
    (one,) = solving.complete(solving.one(volume, (None,) * 3, Prompt(click=(12, 12, 12))))
    assert one.model == models[0].hash and not one.result.empty


def test_a_found_object_is_so_marked_until_it_is_touched(tmp_path):
    document = document_on(IMAGE)
    entries = solving.complete(solving.find_all(document, FLAT))
    save_work(tmp_path / "work.json", work := accepted(document, entries))
    assert [one.found for one in load_work(tmp_path / "work.json").entries] == [True, True]
    document = only(document, entries)
    objects, label = list(document.objects), work.labels()[CENTRES[0]]
    after = commands.paint(document, np.array([CENTRES[0]]), np.array([0]), (0, 1)).after.objects
    assert [one.found for one in after] == [one.id != label for one in after]
    assert not made_convex(objects[0]).found


def test_a_stack_teaches_its_labelled_planes_evenly_in_the_searched_channels():
    pixels = np.arange(40.0)[:, None, None, None] + np.zeros((*SHAPE, 3)) + [0, 100, 200]
    document = replace(document_on(pixels, "ZYX", segment_on=(1,)), spacing=(3.0, 0.5, 0.25))
    labels = np.zeros(document.shape, int)
    labels[2:38] = TRUTH
    taught = taught_by(document, labels)
    assert [one.image[0, 0].tolist() for one in taught] == [[103 + 3 * k] for k in range(12)]
    assert len(taught) == MOST_PLANES and taught[0].name == "drawn, slice 3"
    assert taught[0].spacing == [0.5, 0.25] and taught[0].finished is None
    finished = np.zeros(document.shape, bool)
    with pytest.raises(ValueError, match="region of drawn is empty"):
        taught_by(document, labels, finished)
    finished[5, :30] = True
    (one,) = taught_by(document, labels, finished)
    assert np.array_equal(one.finished, finished[5]) and np.array_equal(one.labels, TRUTH)
    with pytest.raises(ValueError, match="region has shape"):
        taught_by(document, labels, finished[5])


def test_objects_teach_on_the_planes_in_which_they_were_drawn():
    document = document_on(np.stack([IMAGE] * 3, 1), "ZYX")
    with pytest.raises(ValueError, match="no object"):
        training_on(taught_by(document))
    (one,) = taught_by(only(document, [Entry(4, disc(CENTRES[0]), plane=(None, 2, None))]))
    assert np.array_equal(one.image[..., 0], IMAGE) and dice(one.labels == 4, TRUTH == 1) > 0.95
