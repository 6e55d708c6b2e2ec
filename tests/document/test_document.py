from dataclasses import replace
from threading import Event

import numpy as np
import pytest
from document.editing import document_on, only
from scenes import circle, dent, ellipse, noisy

from napari_convex import Prompt, Segmentation
from napari_convex.document import solving
from napari_convex.document.entry import Entry
from napari_convex.document.work import work_of

SHAPE, FLAT = (40, 70), (None, None)


def disc(label, column, group=None):
    result = Segmentation.from_outline(circle((20, column), 12.2), SHAPE, model="GMMC")
    return Entry(label, result, group=group)


def accepted(*turns):
    """A document that took each list of entries in turn, as the viewer's does, and its labels."""
    document = document_on(np.ones(SHAPE))
    for entries in turns:
        document.measure((document := document.accept(entries)[0]).objects)
    return document, painted(document)


def painted(document):
    labels = np.zeros(SHAPE, int)
    for one in document.objects:
        labels[one.index][one.piece] = one.id
    return labels


def test_the_earlier_object_keeps_its_pixels_and_the_later_stays_convex():
    first, second = disc(2, 20), disc(1, 38)
    document, labels = accepted([first], [second])
    assert np.array_equal(labels == 2, first.result.mask) and dent(labels == 1) == 0
    assert dent(second.result.mask & ~first.result.mask) > 0
    assert [one.row["area"] for one in document.objects] == [pytest.approx(466, abs=1)] * 2
    assert np.array_equal(painted(only(document, [first, second])), labels)


def test_objects_solved_together_part_halfway():
    _, labels = accepted([disc(1, 20, group=1), disc(2, 39, group=1)])
    assert np.array_equal(labels[:, :60] == 1, labels[:, 59::-1] == 2)


def test_an_object_that_repeats_another_is_left_out_and_one_with_its_key_replaces_it():
    assert [one.id for one in accepted([disc(1, 20)], [disc(2, 22)])[0].objects] == [1]
    assert np.array_equal(accepted([disc(1, 20)], [disc(1, 22)])[1], disc(1, 22).result.mask)


@pytest.mark.parametrize("gone", [[], [1], [2], [3]])
@pytest.mark.parametrize("order", [1, -1])
def test_saved_work_gives_the_documents_labels_in_any_order_and_after_a_deletion(gone, order):
    document, _ = accepted([disc(1, 14, group=1), disc(2, 32, group=1)], [disc(3, 50)])
    document = document.without(one for one in document.objects if one.id in gone)
    work = work_of(document, list(document.objects)[::order])
    assert np.array_equal(work.labels(), painted(document))


def test_another_calibration_leaves_the_objects_to_be_measured_again():
    document, _ = accepted([disc(1, 20)])
    scaled = replace(document, spacing=(0.5, 0.5), unit="mm")
    (one,), pixels = scaled.objects, next(iter(document.objects)).row["area"]
    assert not document.unmeasured([one]) and scaled.unmeasured([one])
    scaled.measure([one])
    assert one.row["area"] == pytest.approx(pixels / 4)
    assert one.row["unit"] == "mm"


def test_a_stopped_run_returns_what_it_has_from_its_own_frames():
    movie = noisy(np.array([ellipse(SHAPE, (20, 20 + t), (9, 9)) for t in range(8)], float))
    document, stop, keys = document_on(movie, "TYX"), Event(), {4: Prompt(click=(20, 24))}

    def frames(on_news):
        run = solving.follow(document, (4, *FLAT), 0, 7, keys, stop, range(3, 7))
        return [entry.plane[0] for entry in solving.complete(run, on_news)]

    assert frames(lambda news: None) == [3, 4, 5, 6]
    assert frames(lambda news: news == (2, 4) and stop.set()) == [4, 5]
