"""A slide in the viewer."""

import threading

import numpy as np
import pandas as pd
import pytest
import zarr
from qtpy.QtCore import QMimeData, QPoint, QPointF, Qt, QUrl
from qtpy.QtGui import QDragEnterEvent, QDropEvent
from scenes import box
from slides import assert_each_once, centres_of, strip, write_ome_tiff

from napari_convex.api import find
from napari_convex.document import teaching
from napari_convex.plugin import files
from napari_convex.plugin.jobs import runner

PIXELS, CENTRES = strip()


@pytest.fixture
def path(tmp_path):
    return write_ome_tiff(tmp_path / "a.ome.tif", PIXELS)


def found(desk):
    return centres_of(one.result for one in desk.entries)


def test_a_dropped_slide_is_a_pyramid_and_its_region_becomes_a_table(desk, path, monkeypatch):
    desk.widget.native.setAcceptDrops(True)  # it stands for napari's window
    desk.widget._drops.watch(desk.widget.native)
    (files_dropped := QMimeData()).setUrls([QUrl.fromLocalFile(str(path))])
    how = Qt.DropAction.CopyAction, files_dropped, Qt.MouseButton.LeftButton
    for kind, place in ((QDragEnterEvent, QPoint(1, 1)), (QDropEvent, QPointF(1, 1))):
        event = kind(place, *how, Qt.KeyboardModifier.NoModifier)
        desk.widget._drops.eventFilter(desk.widget.native, event)
    desk.settle()
    image = desk.space.image
    assert [level.shape[1] for level in image.data] == [2600, 650, 162] and image.scale[0] == 0.5
    assert desk.button("find all").text() == "Find all on the tissue"
    for low, high in ((630, 748), (748, 910)):  # a second region adds to the first
        desk.add("region", box((0, low), (120, high)), shape_type="polygon")
        assert desk.button("find all").text() == "Find all in the region"
        desk.press("find all")
        assert_each_once(found(desk), CENTRES[CENTRES[:, 1] < high])
        desk.step(1)
        desk.press("region")
    files.export(desk.space, table := path.with_name("a.csv"))
    desk.settle()
    assert_each_once(pd.read_csv(table)[["centroid_y", "centroid_x"]] / 0.5, CENTRES[:-1])
    monkeypatch.setattr(teaching, "_MOST_PIXELS", 100_000)
    (taught,) = teaching.taught_by(desk.space.document())
    assert taught.image.shape[1] < 330 and len(np.unique(taught.labels)) == len(CENTRES)


def test_objects_appear_as_they_come_and_cancel_keeps_them(desk, path, monkeypatch):
    desk.viewer.open(path, plugin="napari-convex")
    seen, outline = threading.Event(), find.Outlining.__call__

    def last_waits(task, *image):
        if task.rough[0][0, 1] > 2304:
            seen.wait(60)
        return outline(task, *image)

    monkeypatch.setattr(find.Outlining, "__call__", last_waits)
    monkeypatch.setattr(runner, "_NEWS_INTERVAL", 0)
    desk.settle()
    desk.press("find all", wait=False)
    desk.until(lambda: len(desk.entries) == len(CENTRES) - 1)
    assert desk.space.runner.task and desk.labels.max() == len(CENTRES) - 1
    desk.space.runner.cancel()
    seen.set()
    desk.settle()
    assert_each_once(found(desk), CENTRES[:-1])
    assert "21 objects found so far are kept" in desk.message
    desk.press("undo")
    assert not desk.entries


def test_a_large_zarr_with_no_levels_is_shown_as_a_pyramid(desk, tmp_path):
    array = zarr.create_array(tmp_path / "a.zarr", shape=(120, 9000), dtype="u1", fill_value=170)
    array[:, 8000:8280] = PIXELS[:, 628:908, 1]
    (image,) = desk.viewer.open(tmp_path / "a.zarr", plugin="napari-convex")
    assert [level.shape[1] for level in image.data] == [9000, 2250, 563]
    assert np.array_equal(image.data[2], array[::16, ::16])
    desk.use("click", centre := CENTRES[3] + (0, 8000 - 628))
    assert_each_once(found(desk), [centre])
