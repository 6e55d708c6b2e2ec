import time

import numpy as np
import pytest
from qtpy.QtCore import Qt
from scenes import circle, dent, dice, ellipse, noisy

from napari_convex import io
from napari_convex.api import frames, many
from napari_convex.plugin import files


@pytest.fixture
def scene(desk, discs):
    desk.viewer.add_image(discs[0], name="discs")
    return discs[1:]


def matches(labels, masks, ids):
    return all(dice(labels == k, mask) > 0.9 for k, mask in zip(ids, masks, strict=True))


def cancel_after(monkeypatch, desk, module, name, count):
    """Make the core's generator `name` wait for Cancel before its item number `count`."""
    original, reached = getattr(module, name), []

    def slow(*arguments, **options):
        task = desk.space.runner.task
        for number, item in enumerate(original(*arguments, **options), start=1):
            if number == count:
                reached.append(number)
                task.stop.wait(60)
            time.sleep(0.04)
            yield item

    monkeypatch.setattr(module, name, slow)
    return lambda: (
        reached
        and desk.status.bar.isVisibleTo(desk.steps.native)
        and desk.status.bar.value() == count - 1
    )


def test_clicks_are_many_objects_in_one_undo_step(desk, scene):
    desk.viewer.add_points(scene[0])
    desk.settle()
    desk.press("each")
    assert matches(desk.labels, scene[1], [1, 2, 3])
    desk.press("undo")
    assert not desk.labels.any() and not len(desk.bench.display.table.rows)


def test_the_users_own_shapes_stay_and_are_not_segmented_twice(desk, scene):
    shapes = desk.viewer.add_shapes([circle(c, 18) for c in scene[0]], shape_type="polygon")
    desk.each_of(shapes)
    desk.each_of(shapes)
    assert matches(desk.labels, scene[1], [1, 2, 3]) and len(shapes.data) == 3
    assert "3 found no object, or lay on finished objects" in desk.message


def test_another_tools_labels_keep_their_ids_on_any_grid(desk, scene):
    theirs = sum(k * mask[::2, ::2] for k, mask in zip([4, 900, 70_000], scene[1], strict=True))
    desk.press("find all")
    found = desk.labels.copy()
    desk.each_of(desk.viewer.add_labels(theirs, scale=(2, 2), translate=(2, 0)))
    assert matches(desk.labels, scene[1], [4, 900, 70_000])
    assert len(desk.entries) == 3 and "Undo brings back the 3" in desk.message
    desk.press("undo")
    assert np.array_equal(desk.labels, found)


def test_a_cancelled_run_keeps_what_was_finished_and_can_go_on(desk, scene, monkeypatch):
    points = desk.viewer.add_points(scene[0])
    ready = cancel_after(monkeypatch, desk, many, "iter_many", 2)
    desk.each_of(points, wait=False)
    desk.until(ready)
    desk.press("cancel")
    assert len(desk.entries) == 2 and "1 were cancelled" in desk.message
    monkeypatch.undo()
    desk.each_of(points)
    assert dice(desk.labels > 0, np.any(scene[1], axis=0)) > 0.9


def test_overlapping_objects_are_split_and_measured_whole(desk):
    centres = [(40, 35), (40, 65)]
    drops = [ellipse((80, 100), centre, (20, 20)) for centre in centres]
    desk.viewer.add_image(noisy(np.sum(drops, axis=0), 0.02))
    rings = desk.viewer.add_shapes([circle(centre, 20) for centre in centres], shape_type="polygon")
    desk.each_of(rings)
    assert [dent(desk.labels == k) for k in (1, 2)] == [0, 0]
    whole = desk.space.own("whole outlines")
    assert sorted(whole.features["label"]) == [1, 2]
    assert all(e.row["area"] > 1.03 * (desk.labels == e.id).sum() for e in desk.entries)
    desk.press("undo")
    assert not whole.data
    whole.visible, desk.viewer.dims.ndisplay = False, 3
    desk.bench.actions.undo(redo=True)
    desk.settle()
    assert len(whole.data) == 2 and not whole.visible


def test_the_table_sorts_and_a_row_selects_its_object(desk, scene):
    desk.viewer.add_points(scene[0])
    desk.settle()
    desk.press("each")
    desk.step(3)
    table = desk.results.sheet
    headings = [table.model().headerData(k, Qt.Orientation.Horizontal) for k in range(3)]
    assert headings == ["label", "area (px²)", "confidence"]
    table.sort_by("confidence")
    assert list(table.rows.confidence) == sorted(desk.space.layers["objects"].features.confidence)
    for _ in range(2):
        table.sort_by("label")
    table.selectRow(0)
    desk.settle()
    assert desk.space.layers["objects"].selected_label == 3
    assert np.allclose(desk.viewer.scene.camera.center[-2:], scene[0][2], atol=3)
    desk.press("delete")
    assert set(np.unique(desk.labels)) == {0, 1, 2} and not len(desk.outline)


def test_a_volume_from_a_curve_on_one_slice(desk, tmp_path):
    body = ellipse((21, 60, 60), (10, 30, 28), (6, 14, 17))
    desk.viewer.add_image(noisy(body * 1.0, 0.05), scale=(2, 1, 1), units="um")
    desk.space.configure(True)
    desk.add("curve", np.insert(circle((30, 28), 17, 12), 0, 10, axis=1), shape_type="polygon")
    widest = np.ptp(desk.outline[:, 2])
    desk.viewer.dims.set_point(0, 28)
    desk.settle()
    assert (desk.outline[:, 0] == 14).all() and np.ptp(desk.outline[:, 2]) < 0.9 * widest
    desk.press("accept")
    assert dice(desk.labels > 0, body) > 0.9
    assert desk.entries[0].row["volume"] == pytest.approx(2 * body.sum(), rel=0.15)
    files.export(desk.space, tmp_path / "body.stl")
    desk.settle()
    assert (tmp_path / "body.stl").stat().st_size == 84 + 50 * len(desk.entries[0].result.faces)
    desk.bench.actions.go_to(desk.entries[0])
    assert desk.viewer.dims.point[0] == 20
    desk.set_pixel_size("3 1 1 µm")
    desk.settle()
    assert desk.viewer.dims.point[0] == 30  # still on slice 10, not between two
    desk.menu("more", "Show 3D")
    surface = desk.space.own("surfaces")
    assert np.allclose(surface.extent.world.mean(0), (30, 30, 28), atol=1.5)


@pytest.fixture
def movie(desk):
    """A disc that moves and grows over 9 frames. The viewer shows frame 4."""
    truth = np.array([ellipse((60, 90), (30, 25 + 3 * t), (10 + t / 2,) * 2) for t in range(9)])
    desk.viewer.add_image(noisy(truth * 1.0, 0.05))
    return truth


def test_following_is_one_undo_step_with_a_row_for_each_frame(desk, movie):
    desk.add("click", (4, 30, 37))
    desk.press("follow")
    assert min(dice(a == 1, b) for a, b in zip(desk.labels, movie, strict=True)) > 0.9
    desk.step(3)
    name, frames, sizes = desk.results.sizes.series()
    assert name == "area" and list(frames) == list(range(9))
    assert np.allclose(sizes, movie.sum((1, 2)), rtol=0.15)
    assert not desk.results.sizes.grab().isNull()
    desk.viewer.dims.set_point(0, 2)
    desk.settle()
    features = desk.space.layers["objects"].features
    assert sorted(features["frame"]) == list(range(9)) and features["frame"].iloc[-1] == 2
    desk.press("undo")
    assert not desk.labels.any() and not desk.entries


def test_a_correction_is_a_key_frame_and_only_its_stretch_is_solved_again(desk, movie, tmp_path):
    desk.accept("click", (4, 30, 37))
    desk.press("follow")
    before = desk.entries
    desk.viewer.dims.set_point(0, 7)
    desk.edit_at((7, 30, 46))
    desk.accept("landmarks", (7, 30, 66))
    assert desk.labels[7, 30, 65] == 1 and desk.labels.max() == 1
    assert [e.plane[0] for e in desk.entries if e.prompt is not None] == [4, 7]
    assert [e in before for e in desk.entries] == [True] * 5 + [False] * 4
    desk.viewer.dims.set_point(0, 1)
    desk.add("click", (1, 30, 28))
    desk.menu("more", "Add the drawing")
    files.save(desk.space, tmp_path / "work.json")
    desk.settle()
    work = io.load_work(tmp_path / "work.json")
    assert [e.plane[0] for e in work.entries if e.prompt is not None] == [1, 4, 7]
    assert np.array_equal(work.labels(), desk.labels)


def test_cancelled_following_keeps_its_frames(desk, movie, monkeypatch):
    desk.add("click", (4, 30, 37))
    ready = cancel_after(monkeypatch, desk, frames, "iter_follow", 3)
    desk.press("follow", wait=False)
    desk.until(ready)
    desk.press("cancel")
    assert desk.labels.any((1, 2)).sum() == 3 and "Cancelled" in desk.message


def test_all_the_selected_objects_are_followed(desk):
    places = [(y, x) for y in (20, 55, 90) for x in (20, 55, 90, 125)]
    frames = [[ellipse((110, 150), (y, x + t), (10, 10)) for y, x in places] for t in range(3)]
    desk.viewer.add_image(noisy(np.sum(frames, axis=1), 0.05))
    desk.press("find all")
    desk.select(*desk.entries)
    desk.press("follow")
    assert len(desk.entries) == 36 and "Followed 12 objects through 3 frames" in desk.message
    for y, x in places:
        assert desk.labels[0, y, x] == desk.labels[1, y, x + 1] == desk.labels[2, y, x + 2] != 0
    desk.press("undo")
    assert len(desk.entries) == 12
