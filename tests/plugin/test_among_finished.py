"""A new object among finished ones keeps off them, and its row describes its label."""

import numpy as np
import pytest
from plugin.agreement import assert_agreement
from scenes import circle, dent, ellipse, noisy
from scipy.ndimage import distance_transform_edt, gaussian_filter
from skimage import data

from napari_convex import io
from napari_convex.document import commands
from napari_convex.plugin import files

SHAPE, MIDDLE = (100, 120), np.array([50, 60])
AROUND = circle(MIDDLE, 20, 5)
CLUMP = noisy(ellipse(SHAPE, MIDDLE, (30, 30)) * 1.0, 0.05).astype(np.float32)


@pytest.fixture
def clump(desk):
    """One bright disc, in which five objects are finished around a free middle."""
    desk.viewer.add_image(CLUMP)
    for centre in AROUND:
        desk.accept("landmarks", circle(centre, 9, 8))
    return desk.labels.copy()


def assert_kept_off(desk, before, point):
    labels = desk.labels
    (new,) = (one for one in desk.entries if one.id == labels[tuple(point)])
    assert np.array_equal(labels[before > 0], before[before > 0]) and not before[tuple(point)]
    assert np.array_equal(labels == new.id, new.result.mask)
    assert new.row["area"] == pytest.approx(new.piece.sum(), rel=0.05, abs=8)
    assert not any(dent(labels == one.id) for one in desk.entries)


def test_clicks_on_what_find_all_missed_in_a_real_window(docked, tmp_path):
    image = data.immunohistochemistry()[300:460, 300:500]
    docked.viewer.add_image(image)
    docked.press("find all")
    count, tried = len(docked.entries), np.zeros(image.shape[:2], bool)
    assert count > 5
    for _ in range(4):
        before = docked.labels.copy()
        room = distance_transform_edt(before == 0)
        crowding = gaussian_filter(1.0 * (before > 0), 8) * (room > 3) * ~tried
        point = np.unravel_index(crowding.argmax(), room.shape)
        tried |= ellipse(room.shape, point, (15, 15))
        docked.use("add or remove", point)
        if len(docked.entries) > count:
            assert_kept_off(docked, before, point)
        count = len(docked.entries)
    assert not all(one.found for one in docked.entries)
    files.save(docked.space, tmp_path / "work.json")
    docked.settle()
    assert np.array_equal(io.load_work(tmp_path / "work.json").solve(image).labels(), docked.labels)


@pytest.mark.parametrize("tool", ["click", "curve", "landmarks", "many"])
def test_each_tool_keeps_off_them(desk, clump, tool, tmp_path):
    options = {"shape_type": "polygon"} if tool == "curve" else {}
    if tool == "many":
        desk.each_of(desk.viewer.add_points([MIDDLE]))
    else:
        desk.accept(tool, MIDDLE if tool == "click" else circle(MIDDLE, 17, 8), **options)
    assert_kept_off(desk, clump, MIDDLE)
    assert_agreement(desk, tmp_path, {"": CLUMP}, (1, 1), "pixel")
    assert np.array_equal(io.load_work(tmp_path / "work.json").solve(CLUMP).labels(), desk.labels)


def test_the_live_outline_follows_a_deletion_and_a_correction_keeps_off_them(desk, clump):
    def reach():
        return ((desk.outline - MIDDLE) @ (AROUND[0] - MIDDLE)).max() / 20

    desk.add("landmarks", circle(MIDDLE, 17, 8))
    assert reach() < 13
    desk.space.do(commands.delete, [desk.entries[0]])
    desk.settle()
    assert reach() > 15
    desk.press("undo")
    assert reach() < 13
    desk.press("accept")
    before = desk.labels * (desk.labels != 1)
    desk.edit_at(AROUND[0])
    desk.accept("landmarks", [MIDDLE])
    assert_kept_off(desk, before, np.rint(AROUND[0]).astype(int))
    assert len(desk.entries) == 6
