"""A folder in the viewer: going through it, saving, Find all, review, and closing."""

import errno

import numpy as np
import pandas as pd
import pytest
import tifffile
from plugin.folders import CENTRES, write_images
from qtpy.QtWidgets import QFileDialog

from napari_convex import io
from napari_convex.batch import corrections
from napari_convex.cli import main
from napari_convex.document import commands
from napari_convex.plugin import files
from napari_convex.plugin.editing import folder as folder_module


@pytest.fixture
def images(tmp_path):
    return write_images(tmp_path / "images", [0.5, 0.25, None])


@pytest.fixture
def panel(desk, asked, monkeypatch):
    monkeypatch.setattr(folder_module, "_QUIET_MS", 50)
    return desk.folder


@pytest.fixture
def docked_panel(docked, asked, monkeypatch):
    monkeypatch.setattr(folder_module, "_QUIET_MS", 50)
    return docked.folder


def rest(desk, panel):
    desk.until(lambda: desk.widget.idle and panel.idle)


def listed(desk):
    desk.settle()
    return desk.steps.images.sheet.rows.to_numpy().tolist()


def accept(desk, k):
    desk.use("click", CENTRES[k])


def test_each_image_keeps_its_work_and_only_one_is_in_the_viewer(desk, panel, images, asked):
    panel.open(images)
    rest(desk, panel)
    assert listed(desk) == [[f"{k}.tif", None, "untouched"] for k in range(3)]
    assert not (images / "results").exists()
    accept(desk, 0)
    accept(desk, 1)
    first = desk.labels.copy()
    desk.shortcut("N")
    assert [layer.name for layer in desk.viewer.layers if "tif" in layer.name] == [
        "1.tif",
        "1.tif objects",
    ]
    accept(desk, 2)
    desk.shortcut("Shift-N")
    rest(desk, panel)
    assert np.array_equal(desk.labels, first)
    assert np.array_equal(tifffile.imread(images / "results/0_labels.tif"), first)
    assert listed(desk)[:2] == [["0.tif", 2, "corrected"], ["1.tif", 1, "corrected"]]
    table = pd.read_csv(images / "results/measurements.csv")
    assert table.image.tolist() == panel.table.image.tolist()
    assert table.area.tolist() == pytest.approx(np.pi * np.array([7, 7, 3.5]) ** 2, rel=0.06)
    assert table.area[:2].tolist() == pytest.approx([one.row["area"] for one in desk.entries])
    assert not asked


def test_find_all_spares_corrections_and_a_batch_takes_its_turn(desk, panel, images, capsys):
    (images / "3.tif").write_bytes((images / "0.tif").read_bytes()[:999])
    panel.open(images)
    accept(desk, 0)
    panel.step(1)
    desk.press("find rest")
    rest(desk, panel)
    assert [row[1] for row in listed(desk)] == [1, 3, 3, None]
    assert listed(desk)[3][2].startswith("failed: ")
    assert len(desk.entries) == 3  # the image on screen got its objects too
    assert panel.current.state == "found"
    before = (images / "results/measurements.csv").read_bytes()
    (model,) = (images / "results/models").iterdir()
    options = ["--auto", "--model", str(model), "--workers", "1", "-o", f"{images}/results"]
    assert main(["batch", str(images), *options]) == 1
    assert "7 objects in 3 images (3 done before)" in capsys.readouterr().out
    assert (images / "results/measurements.csv").read_bytes() == before


def test_find_all_does_not_run_another_model_than_the_chosen(desk, panel, images):
    panel.open(images)
    desk.menu("method", "RPC")
    desk.press("find rest")
    rest(desk, panel)
    assert "RPC takes one object at a time" in desk.message
    assert len(panel.folder.remaining()) == 3


def test_cancel_keeps_the_images_that_are_done(desk, panel, tmp_path):
    panel.open(write_images(tmp_path / "many", [1] * 30))
    panel.find_all()
    desk.until(lambda: panel.finding.progress[0] > 0)
    desk.press("cancel")
    rest(desk, panel)
    done = [row[0] for row in listed(desk) if row[2] == "found"]
    assert 0 < len(done) < 30
    assert pd.read_csv(panel.folder.table_path).image.unique().tolist() == done


def test_review_goes_across_a_batch_from_the_least_confident(desk, panel, images, tmp_path):
    main(["batch", str(images), "--auto", "--workers", "1", "-o", str(tmp_path / "out")])
    table = pd.read_csv(tmp_path / "out/measurements.csv").sort_values("confidence", kind="stable")
    order, seen = list(zip(table.image, table.label, strict=True)), []
    panel.open(tmp_path / "out")
    for _ in range(9):
        desk.shortcut("J")
        seen.append((desk.space.image.name, desk.space.selection[0].id))
    desk.shortcut("J")
    rest(desk, panel)
    assert seen == order
    assert "Every object is checked" in desk.message
    assert {row[2] for row in listed(desk)} == {"found"}  # checking corrects nothing
    assert not main(["batch", str(images), "--auto", "--workers", "1", "-o", str(tmp_path / "out")])
    panel.open(tmp_path / "out")
    desk.shortcut("J")
    assert "Every object is checked" in desk.message


def test_a_typed_pixel_size_is_kept_and_find_all_uses_it(desk, panel, images):
    panel.open(images)
    panel.step(2)
    desk.set_pixel_size("2 mm")
    panel.step(-2)
    accept(desk, 0)
    desk.set_pixel_size("3 nm")
    desk.settle()
    panel.find_all()
    rest(desk, panel)
    for step, size in ((2, (2, "mm")), (-2, (3, "nm"))):
        panel.step(step)
        rest(desk, panel)
        assert (desk.space.document().spacing[0], desk.space.document().unit) == size
    table = pd.read_csv(panel.folder.table_path).groupby("image").first()
    assert table.unit.tolist() == ["nm", "µm", "mm"]
    assert table.area.tolist() == pytest.approx(np.pi * np.array([42, 3.5, 28]) ** 2, rel=0.06)


@pytest.mark.parametrize(
    "options", ["", "--channel 1", "--spacing 2", "--unit pixel", "--axes CYX --unit nm"]
)
def test_a_correction_is_measured_as_the_batch_measured(desk, panel, images, tmp_path, options):
    grey, two = tifffile.imread(images / "0.tif"), tmp_path / "two.tif"
    about = {"resolution": (2, 2), "metadata": {"axes": "CYX"}}
    about["metadata"] |= {} if "spacing" in options else {"unit": "um"}
    tifffile.imwrite(two, np.stack([grey, grey // 2]), imagej=True, **about)
    assert not main(["batch", str(two), "--auto", *options.split(), "-o", str(tmp_path / "out")])
    before = pd.read_csv(tmp_path / "out/measurements.csv")
    panel.open(tmp_path / "out")
    desk.space.do(commands.delete, [desk.entries[-1]])
    rest(desk, panel)
    assert panel.current.state == "corrected"
    after = pd.read_csv(panel.folder.table_path)
    assert list(after) == list(before)
    own = after.loc[:, :"aspect_ratio"]  # the others depend on the neighbours
    pd.testing.assert_frame_equal(own, before[:2][own.columns], check_dtype=False, rtol=1e-6)
    shown = pd.DataFrame([entry.row for entry in desk.entries]).filter(regex="area|intensity")
    pd.testing.assert_frame_equal(shown, before[:2][shown.columns], check_dtype=False, rtol=1e-6)


def test_the_channel_to_segment_on_goes_along_and_closing_one_corrects_nothing(desk, panel, images):
    for path in images.iterdir():
        grey = tifffile.imread(path)
        tifffile.imwrite(path, np.stack([grey[::-1], grey]), imagej=True, metadata={"axes": "CYX"})
    panel.open(images)
    desk.choose("image", desk.viewer.layers[1])
    panel.step(1)
    panel.find_all()
    rest(desk, panel)
    assert np.count_nonzero(desk.labels[tuple(np.transpose(CENTRES))]) == len(desk.entries) == 3
    desk.viewer.layers.remove(desk.viewer.layers[0])
    rest(desk, panel)
    assert panel.current.state == "found"


def test_closing_the_result_layer_or_opening_another_image_loses_nothing(
    desk, panel, images, discs
):
    panel.open(images)
    accept(desk, 0)
    rest(desk, panel)
    desk.viewer.layers.remove(desk.space.layers["objects"])
    rest(desk, panel)
    assert desk.labels[CENTRES[0]] == 1
    desk.viewer.add_image(discs[0], units=["µm"] * 2)
    accept(desk, 1)
    accept(desk, 2)
    rest(desk, panel)
    assert len(io.load_work(panel.current.work).entries) == 1


def test_work_that_cannot_be_saved_is_not_left_without_asking(
    desk, panel, images, asked, monkeypatch
):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    panel.open(images)
    with monkeypatch.context() as patch:
        patch.setattr(corrections, "keep", full)
        accept(desk, 0)
        rest(desk, panel)
        assert "not saved" in desk.message
        assert "not saved" in desk.steps.images.summary.text()
        panel.step(1)
        panel.open(images)
        assert ["0.tif" in text and "No space left" in text for text in asked] == [True, True]
        assert len(desk.entries) == 1
    panel.step(1)
    assert listed(desk)[0] == ["0.tif", 1, "corrected"]
    assert len(asked) == 2


def test_a_read_only_folder_gets_its_results_elsewhere(desk, panel, images, tmp_path, monkeypatch):
    monkeypatch.setattr(folder_module, "writable", lambda _: False)
    monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(tmp_path / "far/away"))
    panel.open(images)
    accept(desk, 0)
    panel.open(tmp_path / "far/away")
    assert listed(desk)[:2] == [["0.tif", 1, "corrected"], ["1.tif", None, "untouched"]]
    assert len(list(images.iterdir())) == 3


def test_closing_the_window_writes_every_file(docked, docked_panel, images, asked, monkeypatch):
    monkeypatch.setattr(folder_module, "_QUIET_MS", 10**6)
    docked_panel.open(images)
    accept(docked, 0)
    window = docked.viewer.window._qt_window
    with monkeypatch.context() as patch:  # the fixture closes the window for good
        patch.setattr(type(window), "closeEvent", lambda _, event: event.ignore())
        window.close()
    assert len(pd.read_csv(images / "results/measurements.csv")) == 1
    assert not asked


def test_work_that_cannot_be_read_is_never_replaced(desk, panel, images, asked):
    (images / "results").mkdir()
    (images / "results/0_work.json").write_text("{", encoding="utf-8")
    with pytest.raises(ValueError, match="not valid JSON"):
        panel.open(images)
    accept(desk, 0)
    panel.step(1)
    assert len(asked) == 1
    assert (images / "results/0_work.json").read_text(encoding="utf-8") == "{"


def test_the_window_asks_before_it_closes_on_a_lone_image(
    docked, docked_panel, discs, images, asked, tmp_path
):
    window = docked.viewer.window._qt_window
    docked.viewer.add_image(discs[0], name="lone")
    accept(docked, 0)
    assert not window.close()
    docked_panel.open(images)
    assert ["lone" in text for text in asked] == [True, True]
    assert window.isVisible()
    assert len(docked.entries) == 1
    files.save(docked.space, tmp_path / "lone.json")
    docked.settle()
    files.reopen(docked.space, tmp_path / "lone.json")
    docked.settle()
    docked_panel.open(images)
    assert len(asked) == 2
    assert [layer.name for layer in docked.viewer.layers][:2] == ["0.tif", "0.tif objects"]


def test_images_that_are_left_out_are_named(desk, panel, images):
    panel.open(images)
    accept(desk, 0)
    rest(desk, panel)
    panel.open(images)
    assert "Did not" not in desk.message  # the results are no subfolder of images
    write_images(images / "day 2", [None])
    (images / "scan.vsi").write_bytes(b"\0" * 64)
    panel.open(images)
    rest(desk, panel)
    assert "scan.vsi" in desk.message and "1 subfolder with images: day 2" in desk.message
