from dataclasses import replace

import numpy as np
import pytest
from document.editing import only
from scenes import circle, dent, dice, ellipse, noisy

from napari_convex import Prompt, Settings, io
from napari_convex.core.view import View
from napari_convex.document import regroup, solving
from napari_convex.document.document import Document
from napari_convex.document.work import work_of

SHAPE, FLAT = (90, 120), (None, None)
OVAL = ellipse(SHAPE, (45, 60), (20, 36))
PAIR = [ellipse(SHAPE, (45, 40), (22, 22)), ellipse(SHAPE, (45, 74), (16, 16))]


def with_one(mask, prompt, **settings):
    image = noisy(mask.astype(float), 0.05)
    empty = Document(View.of(image), (0.5, 0.5), "µm", "YX", "drawn", Settings(**settings))
    return image, only(empty, solving.complete(solving.one(empty, FLAT, prompt)))


def solves_again_alike(document, image, tmp_path):
    io.save_work(tmp_path / "work.json", work := work_of(document))
    again = io.load_work(tmp_path / "work.json").solve(image)
    return np.array_equal(again.labels(), work.labels())


@pytest.mark.parametrize("force", ["adaptive", "paper"])
def test_a_line_cuts_where_it_is_drawn_and_a_merge_mends_it(force, tmp_path):
    image, whole = with_one(OVAL, Prompt(curve=circle((45, 60), (20, 36))), force=force)
    line = [(10, 70.5), (80, 70.5)]
    cut = only(whole, regroup.split_along(whole, *whole.objects, line, 7))
    labels, left = work_of(cut).labels(), np.arange(SHAPE[1]) <= 70
    assert dice(labels == 1, OVAL & left) > 0.95 and dice(labels == 7, OVAL & ~left) > 0.93
    assert dent(labels == 1) == dent(labels == 7) == 0
    assert solves_again_alike(cut, image, tmp_path)

    merged = only(cut, regroup.merge(cut, list(cut.objects)))
    labels = work_of(merged).labels()
    assert dice(labels == 1, OVAL) > 0.97 and labels.max() == 1 and dent(labels == 1) == 0
    assert solves_again_alike(merged, image, tmp_path)


def test_two_clicks_find_two_touching_discs(tmp_path):
    rim = [(45, 18), (23, 40), (67, 40), (45, 90)]
    image, whole = with_one(PAIR[0] | PAIR[1], Prompt(landmarks=rim))
    parts = only(whole, regroup.split_between(whole, *whole.objects, [(45, 38), (45, 76)], 2))
    labels = work_of(parts).labels()
    for label, disc in enumerate(PAIR, start=1):
        assert dice(labels == label, disc) > 0.93 and dent(labels == label) == 0
    assert solves_again_alike(parts, image, tmp_path)


def test_a_merge_spans_a_gap_and_is_convex_whatever_the_parts_were():
    centres = [(45, 30), (45, 85)]
    apart = sum(ellipse(SHAPE, centre, (15, 15)) for centre in centres) > 0
    _, document = with_one(apart, Prompt(click=centres[0]), convex=False)
    document = only(document, [])
    prompts = {k: Prompt(click=centre) for k, centre in enumerate(centres, start=1)}
    document = only(document, solving.complete(solving.many(document, FLAT, prompts)))
    (merged,) = regroup.merge(document, list(document.objects))
    assert merged.result.convex and merged.result.mask[apart].mean() > 0.9


def test_what_cannot_be_done_is_explained():
    _, document = with_one(OVAL, Prompt(click=(45, 60)))
    (one,) = document.objects
    for attempt, words in [
        (lambda: regroup.merge(document, [one]), "two or more"),
        (lambda: regroup.merge(document, [one, replace(one, plane=(1, *FLAT))]), "different"),
        (lambda: regroup.split_along(document, one, [(2, 2), (2, 90)], 2), "misses"),
        (lambda: regroup.split_along(document, one, [(45, 60)] * 2, 2), "misses"),
        (lambda: regroup.split_between(document, one, [(45, 60)] * 2, 2), "one spot"),
    ]:
        with pytest.raises(ValueError, match=words):
            attempt()
