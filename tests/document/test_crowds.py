"""Objects among others: every label is convex, and saved work solves again to the same."""

from dataclasses import replace

import numpy as np
import pytest
from document.editing import only
from scenes import circle, dent, ellipse, nests, noisy

from napari_convex import Prompt, Segmentation, io
from napari_convex.core.view import View
from napari_convex.document import drafts, regroup, solving
from napari_convex.document.document import Document
from napari_convex.document.entry import Entry, Partner
from napari_convex.document.work import work_of

SHAPE, FLAT = (70, 100), (None, None)
CENTRES = [(35, 24), (35, 49), (35, 74)]
IMAGE = noisy(np.any([ellipse(SHAPE, at, (15, 15)) for at in CENTRES], axis=0) * 1.0, 0.05)
EMPTY = Document(View.of(IMAGE), (1.0, 1.0), "pixel", "YX", "drawn")


def oval(rng, factor=1.0):
    centre, radii = rng.uniform(8, np.array(SHAPE) - 8), rng.uniform(3, 14, 2)
    return [
        Segmentation.from_outline(circle(centre, k * radii), SHAPE, model="drawn")
        for k in (1, factor)
    ]


def dented(one):
    phi = np.maximum(one.phi, -3 - one.phi)
    return Segmentation.from_phi(phi, one.window, SHAPE, model="drawn")


@pytest.mark.parametrize("seed", range(10))
def test_a_convex_object_has_a_convex_label_among_any_others(seed):
    rng, entries = np.random.default_rng(seed), []
    for label in range(1, 25):
        one = oval(rng)[0]
        group = rng.choice([None, 1, 2])
        entries.append(Entry(label, dented(one) if rng.random() < 0.3 else one, group=group))
    document = only(EMPTY, entries)
    labels = work_of(document).labels()
    assert sum(one.piece.sum() for one in document.objects) == np.count_nonzero(labels)
    assert not any(dent(labels == one.id) for one in entries if one.result.convex)


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("factors", [(1.8,), (1.8, 0.7)])
def test_partners_have_convex_labels_too(seed, factors):
    rng, entries = np.random.default_rng(seed), []
    for label in range(1, 17):
        own, other = oval(rng, factor := rng.choice(factors))
        partner = Partner(label, other, Prompt(), side="around" if factor > 1 else "within")
        entries.append(Entry(label, own, partner=partner, group=rng.choice([None, 1])))
    work = work_of(only(EMPTY, entries))
    ours, theirs = work.labels(), work.partners().labels()
    assert not any(dent(theirs == one.id) for one in entries)
    assert len(factors) > 1 or nests(ours, theirs)


def accept(document, label, prompt):
    draft = drafts.Draft(FLAT, prompt, document.objects.get((label, FLAT)))
    change = solving.complete(drafts.accept(document, draft))
    (one,) = change.objects
    assert one.id == label and np.array_equal(one.piece, one.result.window_mask)
    return change.after


def assert_solves_again_alike(document, tmp_path):
    io.save_work(tmp_path / "work.json", work := work_of(document))
    again = io.load_work(tmp_path / "work.json").solve(IMAGE)
    assert np.array_equal(again.labels(), work.labels())


@pytest.mark.parametrize("kind", ["click", "curve", "landmarks"])
def test_objects_accepted_in_turn_solve_again_alike(kind, tmp_path):
    document = EMPTY
    for label, at in enumerate(CENTRES, 1):
        prompt = Prompt(**{kind: at if kind == "click" else circle(at, 15, 8)})
        document = accept(document, label, prompt)
    assert_solves_again_alike(document, tmp_path)


def test_a_correction_among_later_objects_and_a_click_whose_neighbour_is_gone(tmp_path):
    document = accept(EMPTY, 1, Prompt(landmarks=circle(CENTRES[0], 12, 8)))
    document = accept(document, 2, Prompt(click=CENTRES[1]))
    document = accept(document, 1, Prompt(landmarks=circle(CENTRES[0], 17, 8)))
    assert_solves_again_alike(document, tmp_path)
    assert_solves_again_alike(document.without(document.objects.frames(1)), tmp_path)


def test_a_merge_and_a_split_keep_off_the_other_objects(tmp_path):
    document = accept(EMPTY, 1, Prompt(landmarks=circle((18, 37), 8, 8)))
    for label, at in enumerate(CENTRES[:2], 2):
        document = accept(document, label, Prompt(landmarks=circle(at, 12, 8)))
    other, *parts = document.objects
    merged = only(EMPTY, [other, *regroup.merge(document, parts)])
    line, clicks = [(0, 37), (69, 37)], CENTRES[:2]
    for made in (
        list(merged.objects)[1:],
        regroup.split_along(merged, list(merged.objects)[1], line, 3),
        regroup.split_between(merged, list(merged.objects)[1], clicks, 3),
    ):
        assert not any((one.result.mask & other.result.mask).any() for one in made)
        assert_solves_again_alike(only(EMPTY, [other, *made]), tmp_path)


def test_objects_that_were_saved_overlapping_stay_whole():
    entries = [
        replace(solving.complete(solving.one(EMPTY, FLAT, prompt))[0], id=label)
        for label, prompt in enumerate((Prompt(landmarks=circle(at, 15, 8)) for at in CENTRES), 1)
    ]
    again = solving.complete(solving.again(EMPTY, entries))
    assert (again[0].result.mask & again[1].result.mask).any()
