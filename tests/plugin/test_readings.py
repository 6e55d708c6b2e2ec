"""Outlines that a prompt keeps: other readings, what examples gave, and objects with no prompt."""

import re
from pathlib import Path

import numpy as np
import pytest
import tifffile
from plugin.agreement import written
from scenes import dice, ellipse, nested

from napari_convex import io
from napari_convex.cli import main
from napari_convex.document import examples, solving
from napari_convex.plugin import files

CENTRES = np.array([(30, 30), (32, 85), (72, 55)])
IMAGE = nested((100, 120), CENTRES, 9, 17)[0]


@pytest.fixture
def calls(monkeypatch):
    """The options of each call of `segment` on the test's image."""
    calls, segment = [], solving.segment

    def spy(pixels, **options):
        if pixels.shape == IMAGE.shape:
            calls.append(options)
        return segment(pixels, **options)

    monkeypatch.setattr(solving, "segment", spy)
    return calls


def reading(desk):
    return tuple(map(int, re.search(r"Outline (\d+) of (\d+)", desk.message).groups()))


def test_readings_wrap_round_and_the_choice_is_saved(desk, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tifffile.imwrite("a.tif", IMAGE)
    desk.space.open("a.tif")
    desk.add("click", CENTRES[0])
    first = desk.outline.copy()
    desk.press("alternative")
    (place, count), second = reading(desk), desk.outline.copy()
    assert place == 2 and abs(np.ptp(second[:, 0]) - np.ptp(first[:, 0])) > 1
    for _ in range(count - 1):
        desk.press("alternative")
    assert reading(desk) == (1, count) and np.allclose(desk.outline, first)
    desk.press("alternative")
    desk.press("accept")
    chosen = desk.labels.copy()
    assert np.allclose(desk.entries[0].result.outline, second)

    desk.bench.actions.edit()
    desk.settle()
    desk.accept("landmarks", [second[second[:, 1].argmax()] + (0, 2)])
    assert desk.labels.sum() > chosen.sum() and dice(desk.labels, chosen) > 0.9
    mended, work = desk.labels.copy(), written(desk, files.save, "work.json")
    assert np.array_equal(io.load_work(work).solve(IMAGE).labels(), mended)
    desk.press("undo")
    assert np.array_equal(desk.labels, chosen) and desk.entries[0].prompt.chosen
    files.reopen(desk.space, work)
    desk.settle()
    desk.edit_at(CENTRES[0])
    desk.space.layers["landmarks"].data = np.empty((0, 2))
    desk.press("accept")
    assert np.array_equal(desk.labels, chosen)

    assert (
        main(["segment", "a.tif", "--work", work, "--solve", "--boundary", "edge", "-o", "o"]) == 0
    )
    assert io.load_work("o/a_work.json").entries[0].prompt.chosen is None
    tifffile.imwrite("b.tif", IMAGE + 1)
    assert main(["segment", "b.tif", "--work", work, "--solve", "-o", "o"]) == 0
    assert "Dropped 1 chosen outline" in Path("o/b_run.json").read_text(encoding="utf-8")


@pytest.mark.parametrize("change", ["click", "settings", "frame"])
def test_the_choice_is_dropped(desk, change):
    desk.viewer.add_image(np.stack([IMAGE] * 2))
    desk.viewer.dims.set_point(0, 0)
    desk.add("click", (0, *CENTRES[0]))
    desk.press("alternative")
    assert desk.bench.annotator.draft.prompt.chosen
    if change == "settings":
        desk.space.configure(boundary="edge")
    else:
        desk.viewer.dims.set_point(0, frame := int(change == "frame"))
        desk.space.layers["click"].data = [(frame, *CENTRES[0] + (1 - frame))]
    desk.press("accept")
    assert desk.entries[0].prompt.chosen is None


def test_a_click_is_read_like_the_accepted_objects(desk, calls, monkeypatch):
    made, example_of = [], examples.example_of
    monkeypatch.setattr(
        examples, "example_of", lambda *k, **v: made.append(1) or example_of(*k, **v)
    )
    desk.viewer.add_image(IMAGE)
    for centre in CENTRES:
        desk.accept("click", centre)
    assert [len(call["examples"]) for call in calls] == [0, 1, 2] and len(made) == 2
    first, *later = desk.entries
    assert first.prompt.chosen is None and all(k.prompt.chosen is k.result for k in later)
    for entry in desk.entries[:2]:  # what a click meant stays so when it is corrected
        desk.edit_at(entry.prompt.click[0])
        desk.add("landmarks", [entry.result.outline[0]])
        assert not calls[-1]["examples"] and calls[-1]["chosen"] is entry.prompt.chosen
        desk.press("discard")
    desk.edit_at(CENTRES[1])
    desk.space.layers["click"].data = [CENTRES[1] + 1]
    desk.settle()
    assert len(calls[-1]["examples"]) == 2 and calls[-1]["chosen"] is None


def test_examples_come_from_earlier_images_of_a_folder(desk, calls, tmp_path):
    for name in "ab":
        tifffile.imwrite(tmp_path / f"{name}.tif", IMAGE)
    desk.folder.open(tmp_path)
    for centre in CENTRES[:2]:
        desk.accept("click", centre)
    desk.folder.step(1)
    for centre in CENTRES[:2]:
        desk.accept("click", centre)
    assert [len(call["examples"]) for call in calls] == [0, 1, 2, 1]


@pytest.mark.parametrize("accepted", [0, 1])
def test_a_click_and_its_corrections_are_one_prompt(desk, calls, accepted):
    desk.viewer.add_image(IMAGE)
    for centre in CENTRES[1 : 1 + accepted]:
        desk.accept("click", centre)
    desk.add("click", CENTRES[0])
    for count, offset in enumerate([(0, 17), (5, 16)], 1):
        desk.add("landmarks", [CENTRES[0] + offset])
        assert len(calls[-1]["landmarks"]) == count and calls[-1]["click"] is not None
    desk.press("background")
    desk.space.layers["scribbles"].paint((8, 30), 2)
    desk.settle()
    assert all(calls[-1][name] is not None for name in ("click", "landmarks", "scribbles"))
    assert bool(calls[-1]["chosen"]) == bool(accepted)


def test_an_object_with_no_prompt_keeps_its_outline_but_for_the_correction(desk, calls, discs):
    desk.viewer.add_image(discs[0] + 0.4 * ellipse(discs[0].shape, CENTRES[0], (5, 5)))
    desk.press("find all")
    before = desk.labels.copy()
    entry = next(one for one in desk.entries if one.id == before[30, 30])
    edge = entry.result.outline[entry.result.outline[:, 1].argmax()]
    desk.edit_at(CENTRES[0])
    desk.add("landmarks", [np.add(edge, (0, 3))])
    assert calls[-1]["chosen"] is entry.result and calls[-1]["curve"] is None
    desk.space.configure(boundary="edge")
    desk.settle()
    assert calls[-1]["chosen"] is None and calls[-1]["curve"] is not None
    desk.space.configure(boundary="auto")
    desk.press("accept")
    assert (desk.labels != before).any() and np.array_equal(desk.labels[:, :26], before[:, :26])
    desk.press("undo")
    desk.press("alternative")
    assert reading(desk)[1] > 1
    desk.press("discard")
    assert np.array_equal(desk.labels, before) and desk.bench.annotator.draft is None
