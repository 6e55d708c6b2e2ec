"""Find all on the image on screen: examples, deletions, and pressing it again."""

from threading import Event

import numpy as np
import pytest
from plugin.folders import BRIGHT, DARK, PLACES, delete, errors, two_kinds
from qtpy.QtWidgets import QFileDialog, QInputDialog
from scenes import dice, ellipse, noisy

from napari_convex.api import find
from napari_convex.document import commands
from napari_convex.plugin.editing.unsaved import unsaved


@pytest.fixture
def scene(desk, discs):
    desk.viewer.add_image(discs[0], name="discs")
    return discs[1:]


def at(desk, point):
    return next((one for one in desk.entries if one.id == desk.labels[tuple(point)]), None)


def test_it_gives_finished_objects_in_one_undo_step(desk, scene):
    desk.press("find all")
    assert [one.found for one in desk.entries] == [True] * 3
    for centre, mask in zip(*scene, strict=True):
        assert dice(desk.labels == at(desk, centre).id, mask) > 0.85
    desk.press("undo")
    assert not desk.labels.any() and not desk.entries


@pytest.mark.parametrize("kind", [BRIGHT, DARK])
def test_clicked_objects_are_examples_and_replace_what_was_found(desk, kind):
    image, kinds = two_kinds()
    desk.viewer.add_image(image)
    desk.press("find all")
    hits = desk.labels[tuple(PLACES[kinds == kind][:2].T)]
    desk.space.do(commands.delete, [one for one in desk.entries if one.id in hits])
    for place in PLACES[kinds == kind][:2]:
        desk.use("click", place)
    before = desk.labels.copy()
    desk.press("find all")
    assert errors(desk.labels, kinds == kind) == 0
    assert sorted(one.found for one in desk.entries) == [False] * 2 + [True] * 4
    desk.press("undo")
    assert np.array_equal(desk.labels, before)


def test_refined_painted_and_checked_objects_stay(desk, scene):
    first, second, third = scene[0]
    desk.press("find all")
    desk.edit_at(first)
    desk.accept("landmarks", first + np.array([0, 20]))
    assert at(desk, first + np.array([0, 19])) is at(desk, first)
    layer = desk.space.layers["objects"]
    layer.paint(second + np.array([0, 17]), at(desk, second).id)
    desk.edit_at(third)
    desk.press("accept")
    before = [one.result for one in desk.entries]
    assert [at(desk, centre).found for centre in scene[0]] == [False, False, True]
    desk.press("find all")
    assert [one.result for one in desk.entries] == before
    assert desk.message.startswith("Nothing more was found")


def test_a_deletion_counts_until_it_is_undone_drawn_anew_or_forgotten(desk, scene):
    def rejected():
        return len(desk.space.document().rejected)

    desk.press("find all")
    delete(desk, desk.entries)
    for redo, expected in ((False, 0), (False, 0), (True, 0), (True, 3)):
        desk.bench.actions.undo(redo)
        assert rejected() == expected
    desk.press("find all")
    assert not desk.entries and "3 deleted objects" in desk.message
    desk.use("click", scene[0][0])
    assert rejected() == 2
    desk.menu("more", "Forget")
    desk.press("find all")
    assert len(desk.entries) == 3


def test_the_diameter_is_in_the_images_unit(desk, discs, monkeypatch):
    desk.viewer.add_image(discs[0], scale=(0.05, 0.05), units="um")
    for size, kind in ((1.5, "hint"), (0, "hint"), (30, "error")):
        monkeypatch.setattr(QInputDialog, "getDouble", lambda *_, size=size: (size, True))
        desk.menu("more", "Typical diameter")
        assert (f"{size} µm" in desk.button("find all").text()) == bool(size)
        desk.press("find all")
        assert len(desk.entries) == 3 and desk.status.kind == kind
    assert "diameter" in desk.message


def test_an_empty_image_gets_advice(desk):
    desk.viewer.add_image(np.zeros((60, 60)))
    desk.press("find all")
    assert not desk.entries and "Outline a few objects" in desk.message


def test_cancel_changes_nothing(desk, scene, monkeypatch):
    def waiting(*_, **__):
        reached.set()
        desk.space.runner.task.stop.wait(60)
        yield 1, 2
        return []

    desk.press("find all")
    before, reached = desk.entries, Event()
    monkeypatch.setattr(find, "finding", waiting)
    desk.press("find all", wait=False)
    desk.until(reached.is_set)
    desk.press("cancel")
    desk.until(lambda: not desk.space.runner.working)
    assert desk.entries == before


def test_a_volume_and_one_slice_of_it(desk):
    balls = [ellipse((24, 40, 72), (12, 20, x), (9, 9, 9)) for x in (18, 52)]
    desk.viewer.add_image(noisy(np.sum(balls, axis=0), 0.05))
    desk.press("find all")
    assert [one.plane for one in desk.entries] == [(11, None, None)] * 2
    desk.press("undo")
    desk.space.configure(True)
    desk.press("find all")
    assert len(desk.entries) == 2 and dice(desk.labels > 0, np.any(balls, axis=0)) > 0.85


@pytest.mark.parametrize("deleted", [1, 3])
def test_deletions_are_saved_with_a_lone_image(desk, discs, tmp_path, monkeypatch, deleted):
    for dialog in ("getSaveFileName", "getOpenFileName"):
        monkeypatch.setattr(QFileDialog, dialog, lambda *_: (str(tmp_path / "work.json"), ""))
    desk.viewer.add_image(discs[0])
    desk.press("find all")
    gone = desk.entries[:deleted]
    delete(desk, gone)
    assert unsaved(desk.viewer.layers)
    desk.press("save")
    assert [path.name for path in tmp_path.glob("*.json")] == ["work.json"]
    desk.viewer.layers.clear()
    desk.viewer.add_image(discs[0])
    desk.menu("open", "Saved work")
    assert len(desk.entries) == 3 - deleted
    assert not unsaved(desk.viewer.layers)
    desk.press("find all")
    assert not any(desk.labels[one.index][one.piece].any() for one in gone)
    assert len(desk.space.document().rejected) == deleted
    desk.menu("more", "Forget")
    desk.press("find all")
    assert len(desk.entries) == 3
