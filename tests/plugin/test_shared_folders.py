"""A folder that changes under the viewer: other pixels, a batch, a second viewer."""

import os

import numpy as np
import pandas as pd
import pytest
import tifffile
from batch.inline import run_inline
from napari.components import ViewerModel
from plugin.desk import Desk
from plugin.folders import CENTRES, write_images

from napari_convex import io
from napari_convex.cli import main
from napari_convex.plugin.editing import folder as folder_module
from napari_convex.plugin.widget import ConvexWidget


@pytest.fixture
def images(tmp_path, monkeypatch):
    """The viewer looks at the disk only when it saves, so that the tests set the order."""
    monkeypatch.setattr(folder_module, "_QUIET_MS", 10**6)
    monkeypatch.setattr("napari_convex.cli.batch.run_locally", run_inline)
    return write_images(tmp_path / "images", [0.5] * 3)


def batch(images):
    assert not main(["batch", str(images), "--auto", "-o", str(images / "results")])


def rows(desk, images):
    desk.settle()
    desk.folder.finish()
    desk.settle()
    table = pd.read_csv(images / "results/measurements.csv")
    return table.image.value_counts().sort_index().to_dict()


@pytest.mark.parametrize("choice", ["keep", "afresh"])
def test_a_replaced_image_has_no_rows_until_the_user_decides(desk, images, choice):
    batch(images)
    before = pd.read_csv(images / "results/0_measurements.csv")
    tifffile.imwrite(images / "0.tif", 2 * tifffile.imread(images / "0.tif"))
    os.utime(images / "0.tif", (0, 0))
    desk.folder.open(images)
    assert rows(desk, images) == {"1.tif": 3, "2.tif": 3} and "has changed" in desk.message
    assert desk.steps.images.sheet.rows.state[0].startswith("changed")
    assert desk.button(choice).isVisibleTo(desk.steps.native) and len(desk.entries) == 3
    desk.press(choice)
    if choice == "keep":
        assert rows(desk, images)["0.tif"] == 3
        after = pd.read_csv(images / "results/0_measurements.csv")
        assert np.allclose(after.intensity_mean, 2 * before.intensity_mean)
    else:
        assert "0.tif" not in rows(desk, images) and not desk.labels.any()
        assert len(io.load_work(images / "results/0_work (earlier image).json").entries) == 3
        desk.use("click", CENTRES[0])
        assert rows(desk, images)["0.tif"] == 1


def test_a_batch_that_ran_meanwhile_is_taken_in(desk, images):
    desk.folder.open(images)
    desk.rest()
    write_images(images.with_name("more"), [0.5]).joinpath("0.tif").rename(images / "3.tif")
    batch(images)
    desk.use("click", CENTRES[0])
    assert rows(desk, images) == {f"{k}.tif": 3 for k in range(4)}
    assert [one.found for one in desk.entries] == [False, True, True]
    assert [item.state for item in desk.folder.folder.items] == ["corrected", *["found"] * 3]


def test_an_idle_viewer_shows_what_a_batch_has_found(desk, images, monkeypatch):
    monkeypatch.setattr(folder_module, "_QUIET_MS", 50)
    desk.folder.open(images)
    desk.rest()
    batch(images)
    desk.until(lambda: len(desk.entries) == 3 and len(desk.folder.table) == 9, patience=30)
    assert desk.folder.current.state == "found"


def test_the_second_of_two_viewers_is_told_and_both_versions_are_kept(desk, images, qtbot):
    batch(images)
    other = Desk(viewer := ViewerModel(), ConvexWidget(viewer))
    qtbot.addWidget(other.widget.native)
    for one in (desk, other):
        one.folder.open(images)
        one.rest()
    desk.use("add or remove", CENTRES[0])
    other.use("add or remove", CENTRES[1])
    assert "0_work (other viewer).json" in other.message and other.status.kind == "note"
    for one, name in ((desk, "0_work (other viewer).json"), (other, "0_work.json")):
        assert np.array_equal(io.load_work(images / "results" / name).labels(), one.labels)
    assert rows(other, images)["0.tif"] == 2
    desk.folder.save()
    assert np.array_equal(desk.labels, other.labels) and "corrected elsewhere" in desk.message


def test_an_edit_is_appended_and_review_skips_what_the_user_drew(desk, images):
    batch(images)
    desk.folder.open(images)
    desk.rest()
    start = (work := desk.folder.current.work).read_bytes()[:-4]
    for _ in range(2):
        desk.use("add or remove", CENTRES[0])
    assert work.read_bytes().startswith(start)
    desk.shortcut("J")
    assert desk.message.startswith("1 of 8")
    (shown,) = desk.space.selection
    desk.shortcut("Delete")
    assert shown.found and shown.id not in desk.labels
    assert sum(rows(desk, images).values()) == 8


def test_each_scene_of_a_file_is_corrected_by_itself(desk, images):
    planes = [tifffile.imread(path) for path in sorted(images.iterdir())]
    (folder := images.with_name("scenes")).mkdir()
    with tifffile.TiffWriter(folder / "a.ome.tif") as file:
        for plane in planes[:2]:
            file.write(plane)
    batch(folder)
    desk.folder.open(folder)
    desk.folder.step(1)
    assert np.array_equal(desk.space.image.data, planes[1])
    desk.select(desk.entries[0])
    desk.press("delete")
    expected = {"a.ome.tif scene 0 (Image0)": 3, "a.ome.tif scene 1 (Image1)": 2}
    assert rows(desk, folder) == expected
    batch(folder)
    assert rows(desk, folder) == expected
    desk.space.open(folder / "a.ome.tif")
    assert "first of 2 scenes" in desk.message
