"""The three steps in a real window of a laptop's size."""

import numpy as np
import pandas as pd
import pytest
import tifffile
from app_model.types import KeyCode, KeyMod
from napari.utils.key_bindings import coerce_keybinding
from plugin.desk import controls_in_view, finish_layouts
from plugin.folders import CENTRES, write_images
from qtpy.QtCore import Qt
from qtpy.QtGui import QTextDocument
from qtpy.QtWidgets import QFileDialog, QPushButton, QScrollArea, QTableView
from scenes import circle, nested

from napari_convex import Segmentation, io
from napari_convex.plugin import files
from napari_convex.plugin.editing.unsaved import Button


def standing_out(desk):
    """The name of the one button that is marked as the next to press."""
    buttons = desk.steps.buttons.items()
    return [name for name, k in buttons if k.isVisible() and "bold" in k.styleSheet()]


def assert_fits(desk, most):
    desk.settle()
    finish_layouts()
    controls = controls_in_view(desk.widget)
    assert len(controls) <= most
    assert all(k.toolTip() for k in controls if not isinstance(k, QTableView))
    scroll = desk.widget.native.findChild(QScrollArea)
    assert scroll.verticalScrollBar().maximum() == 0 and desk.widget.native.width() < 1366 / 3
    for one in (k for k in controls if isinstance(k, QPushButton) and not k.menu()):
        assert one.width() >= one.fontMetrics().horizontalAdvance(one.text()), one.text()


def test_few_controls_are_in_view_and_all_fit(docked, discs, tmp_path):
    assert_fits(docked, 5)
    docked.viewer.add_image(discs[0])
    docked.use("click", CENTRES[0])
    for step in (3, 2, 1):
        docked.step(step)
        assert_fits(docked, 14)
    docked.add("landmarks", circle(CENTRES[1], 15, 5))
    docked.press("strokes")
    assert_fits(docked, 14)
    assert all(not docked.button(k).icon().isNull() for k in ("click", "split", "add or remove"))

    (images := tmp_path / "images").mkdir()
    for name in "ab":
        stack = np.broadcast_to(discs[0], (5, 2, *discs[0].shape))
        tifffile.imwrite(images / f"{name}.tif", stack, imagej=True, metadata={"axes": "ZCYX"})
    docked.folder.open(images)
    docked.use("click", (2, *CENTRES[0]))
    docked.results.whole.setChecked(False)
    for action in (
        lambda: docked.press("strokes"),
        lambda: docked.add("landmarks", [(2, *CENTRES[1])]),
        lambda: (docked.menu("method", "GMMLC"), docked.menu("method", "Parameters")),
    ):
        action()
        for step in (1, 2, 3):
            docked.step(step)
            assert_fits(docked, 20)
        docked.menu("analyse", "Keep by", "area")
        for view in ("Scatter", "Objects"):
            docked.menu("view", view)
            assert_fits(docked, 20)


def test_pressing_only_what_stands_out_turns_a_folder_into_a_table(hands, tmp_path, monkeypatch):
    images = write_images(tmp_path / "images", [0.5, 0.25])
    monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(images))
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "all"), ""))
    assert standing_out(hands) == ["open image", "open folder"]
    hands.push("open folder")
    for _ in range(3):
        (name,) = standing_out(hands)
        hands.push(name)
        hands.rest()
    table = pd.read_csv(tmp_path / "all.csv")
    assert table.area.tolist() == pytest.approx(np.pi * np.repeat([7, 3.5], 3) ** 2, rel=0.06)
    assert len(hands.results.sheet.rows) == 6


def test_review_edit_and_keys_by_hand(hands):
    image = hands.viewer.add_image(nested((100, 120), CENTRES, 9, 17)[0])
    hands.push("click")
    hands.click(CENTRES[0])
    hands.viewer.layers.selection.active = image  # which has its own use for O
    hands.key("o")
    assert "Outline 2 of" in hands.message
    hands.key("q")
    hands.push("find all")
    hands.push("review")
    assert hands.message.startswith("1 of 2") and hands.space.selection[0].found
    hands.key("Delete")
    assert len(hands.entries) == 2
    hands.push("edit")
    hands.click(CENTRES[0])
    assert hands.bench.tools.in_hand() == "landmarks"
    hands.click(np.add(CENTRES[0], (0, 21)))
    hands.key("w")
    assert hands.labels[30, 50] == 1 and hands.bench.tools.in_hand() == "edit"


def test_undo_is_on_the_command_key_where_there_is_one(desk):
    assert coerce_keybinding(KeyMod.CtrlCmd | KeyCode.KeyZ) in desk.viewer.keymap
    assert not [key for key in desk.bench.keys() if "Control" in str(key)]  # noqa: SIM118


def test_the_question_about_unsaved_work_can_save_it(docked, discs, asked, tmp_path, monkeypatch):
    docked.viewer.add_image(discs[0])
    docked.use("click", CENTRES[0])
    labels, images, asked.answer = (
        docked.labels,
        write_images(tmp_path / "images", [1]),
        Button.Save,
    )
    for name, left in (("", True), (str(tmp_path / "kept"), False)):
        monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_, name=name: (name, ""))
        docked.folder.open(images)
        assert (docked.folder.folder is None) == left
    assert np.array_equal(io.load_work(tmp_path / "kept.json").labels(), labels)


def test_channels_that_napari_opens_as_a_stack_become_channels(desk, discs, tmp_path):
    pixels = np.stack([discs[0], 0 * discs[0], 2 * discs[0]])
    about = {"axes": "CYX", "Labels": ["DAPI", "GFP", "actin"]}
    tifffile.imwrite(path := tmp_path / "a.tif", pixels, imagej=True, metadata=about)
    desk.viewer.open(path, plugin="napari")
    desk.press("accept")
    desk.press("find all")
    assert desk.space.document().channels == ("DAPI", "GFP", "actin") and len(desk.entries) == 3
    row = desk.entries[0].row
    assert row["intensity_mean_actin"] == pytest.approx(2 * row["intensity_mean_DAPI"])

    result = Segmentation.from_outline(circle((30, 30), 9), pixels.shape[1:], model="")
    work = io.Work(pixels.shape, [io.Entry(1, result, plane=(2, None, None))], image="a")
    io.save_work(tmp_path / "stack.json", work)
    files.reopen(desk.space, tmp_path / "stack.json")
    assert np.array_equal(desk.labels, work.labels())


@pytest.mark.parametrize("unit", ["10um", '"um"', "<h1>u</h1>"])
def test_a_unit_that_names_no_length_gives_pixels_and_a_note(desk, discs, tmp_path, unit):
    about = {"imagej": True, "resolution": (2, 2), "metadata": {"unit": unit}}
    tifffile.imwrite(path := tmp_path / "a.tif", discs[0], **about)
    for opened in (desk.space.open, lambda path: desk.viewer.open(path, plugin="napari")):
        opened(path)
        desk.use("click", CENTRES[0])
        assert desk.entries[0].row["unit"] == "pixel"
        assert desk.entries[0].row["area"] == pytest.approx(np.pi * 14 * 16, rel=0.05)
        assert "names no length" in desk.steps.source.origin.text()


def test_a_name_with_markup_stays_text(desk, tmp_path):
    images = write_images(tmp_path / "images", [1])
    try:
        (images / "0.tif").rename(images / "<h1>big.tif")
    except OSError:
        pytest.skip("this system allows no such name")
    desk.folder.open(images)
    desk.settle()
    model, shown = desk.steps.images.sheet.model(), QTextDocument()
    shown.setHtml(model.data(model.index(0, 0), Qt.ItemDataRole.ToolTipRole))
    assert shown.toPlainText() == "<h1>big.tif" == desk.steps.source.name.text()
    assert desk.steps.source.name.textFormat() == Qt.TextFormat.PlainText
