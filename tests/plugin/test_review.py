"""Selecting, marking, colouring, merging and splitting finished objects."""

import numpy as np
import pandas as pd
import pytest
import tifffile
from napari.layers import Labels
from qtpy.QtCore import QPoint, Qt
from qtpy.QtWidgets import QFileDialog
from scenes import circle, dent, dice, ellipse, noisy

from napari_convex.plugin.layers.colours import OUTSIDE, SELECTED, Tint

SHAPE = (120, 200)
RADII = {(30, 30): 9, (30, 80): 13, (30, 140): 17}
OVAL = ellipse(SHAPE, (85, 100), (18, 40))


def four_objects(desk):
    """Three discs of growing size, then an oval, in µm."""
    masks = [ellipse(SHAPE, centre, (r, r)) for centre, r in RADII.items()] + [OVAL]
    desk.viewer.add_image(noisy(np.sum(masks, axis=0), 0.05), scale=(0.5, 0.5), units="um")
    for centre, radii in (*RADII.items(), ((85, 100), (18, 40))):
        desk.accept("curve", circle(centre, radii), shape_type="polygon")
    desk.step(3)
    return desk.results


def ids(entries):
    return sorted(entry.id for entry in entries)


def colour(desk, label):
    return tuple(desk.space.layers["objects"].get_color(label))


def export_as(desk, monkeypatch, path):
    answer = str(path), "Measurements (*.csv)"
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: answer)
    desk.press("export")


def test_rows_stay_selected_through_sorting_and_go_in_one_step(desk, qtbot):
    table = four_objects(desk).sheet
    desk.select()
    before, usual = desk.labels.copy(), colour(desk, 2)
    for row, held in ((0, "NoModifier"), (2, "ControlModifier")):
        spot = table.visualRect(table.model().index(row, 0)).center()
        modifier = Qt.KeyboardModifier[held]
        qtbot.mouseClick(table.viewport(), Qt.MouseButton.LeftButton, modifier, spot)
    table.sort_by("area")
    desk.settle()
    assert ids(desk.space.selection) == [1, 3] and colour(desk, 3) == SELECTED
    assert colour(desk, 2) == usual != colour(desk, 4)  # neighbours stay apart
    desk.shortcut("Delete")
    assert set(np.unique(desk.labels)) == {0, 2, 4} and colour(desk, 2) == usual
    desk.press("undo")
    assert np.array_equal(desk.labels, before) and ids(table.rows.object) == [1, 2, 3, 4]


def test_the_walk_down_the_table_goes_on_after_a_deletion(desk, qtbot):
    table = four_objects(desk).sheet
    table.selectRow(1)
    desk.settle()
    desk.press("delete")
    qtbot.keyClick(table, Qt.Key.Key_Down)
    assert ids(desk.space.selection) == [3]


def test_a_selection_stays_with_its_image(desk):
    table, first = four_objects(desk).sheet, desk.space.image
    four_objects(desk)
    table.selectAll()
    desk.choose("image", first)
    assert len(desk.entries) == 4 and not desk.space.selection


def left_out(desk):
    rows = desk.results.summary.objects
    return list(rows.label[~rows.kept])


def test_a_rule_marks_at_once_deletes_nothing_and_is_in_the_export(desk, monkeypatch, tmp_path):
    four_objects(desk)
    usual, path = colour(desk, 1), tmp_path / "kept.csv"
    desk.menu("analyse", "Keep by", "area")
    desk.type_limit(0, "100")  # the areas are 64, 133, 227 and 565
    desk.type_limit(1, "300,5")
    assert [k for k in range(1, 5) if np.allclose(colour(desk, k), OUTSIDE)] == [1, 4]
    desk.press("done")
    export_as(desk, monkeypatch, path)
    assert list(pd.read_csv(path).kept) == [False, True, True, False] and len(desk.entries) == 4
    desk.menu("analyse", "Remove", "keep area>=100")
    assert colour(desk, 1) == usual and left_out(desk) == [4]


def test_bad_limits_are_refused_and_another_unit_is_pointed_out(desk):
    panel = four_objects(desk).marking
    desk.menu("analyse", "Keep by", "area")
    panel.set_range(100, 300)
    desk.settle()
    for text, words in (("small", "numbers"), ("400", "Swap"), ("nan", "empty")):
        desk.type_limit(0, text)
        assert words in desk.message and left_out(desk) == [1, 4]
        assert panel.limits[0].text() == "100"
    desk.set_pixel_size("1 mm")
    assert "now count in mm" in desk.message and panel.title.text() == "Keep by area (mm²)"


def test_colours_run_from_blue_to_red_with_the_measurement(desk):
    four_objects(desk)
    for name, least, most in (("area", 1, 4), ("feret_min", 1, 4), ("circularity", 4, 3)):
        desk.menu("analyse", "Colour by", name)
        low, high = colour(desk, least), colour(desk, most)
        assert low[2] > 0.7 > low[0] and high[0] > 0.7 > high[2]


@pytest.mark.parametrize(
    "dtype, label", [("uint8", 200), ("uint8", 255), ("uint16", 700), ("uint32", 10**6)]
)
def test_any_label_can_be_tinted(dtype, label):
    layer, tint = Labels(np.array([[0, 1, label]], dtype)), Tint()
    before = layer.colormap.map(layer.data)
    tint.show(layer, {label: SELECTED})
    shown = layer.colormap.map(layer.data)[0]
    assert shown[0, 3] == 0 and tuple(shown[2]) == SELECTED != tuple(shown[1])
    tint.clear()
    assert np.array_equal(layer.colormap.map(layer.data), before)


def test_chosen_columns_last_and_the_export_has_all(desk, monkeypatch, tmp_path):
    table = four_objects(desk).sheet
    assert table.columns == ["label", "area", "confidence", "intensity_mean"]
    for name in ("confidence", "feret_max"):
        desk.menu("columns", name)
    desk.press("undo")
    assert table.columns == ["label", "area", "feret_max", "intensity_mean"]
    export_as(desk, monkeypatch, tmp_path / "dose 0.5")
    assert "confidence" in pd.read_csv(tmp_path / "dose 0.5.csv")


def test_a_typed_suffix_decides_the_format(desk, monkeypatch, tmp_path):
    four_objects(desk)
    export_as(desk, monkeypatch, tmp_path / "lab.xlsx")
    assert ".xlsx cannot be written" in desk.message
    export_as(desk, monkeypatch, tmp_path / "lab.tif")
    assert [path.name for path in tmp_path.glob("lab*")] == ["lab.tif"]
    assert np.array_equal(tifffile.imread(tmp_path / "lab.tif"), desk.labels)


def test_make_convex_mends_a_painted_object(desk):
    results = four_objects(desk)
    desk.space.layers["objects"].paint((68, 100), 0)
    desk.select(desk.entries[0])
    assert dent(desk.labels == 4) > 0 and "edited" in results.sheet.columns
    desk.menu("more", "Make the selected convex")
    assert "convex already" in desk.message
    desk.select(desk.entries[3])
    desk.menu("more", "Make the selected convex")
    assert dent(desk.labels == 4) == 0


def test_select_split_merge_and_set_a_rule_by_hand(hands):
    results = four_objects(hands)
    whole, centre = hands.labels.copy(), hands.viewer.scene.camera.center

    hands.push_step(2)
    hands.push("split")
    hands.drag((60, 110), (85, 110), (110, 110))
    left = np.arange(SHAPE[1]) < 110
    assert dice(hands.labels == 4, OVAL & left) > 0.93
    assert dice(hands.labels == 5, OVAL & ~left) > 0.9
    halves = hands.labels.copy()
    hands.push("select")
    hands.drag((58, 90), (70, 100), (80, 125))
    assert ids(hands.space.selection) == [4, 5] and hands.viewer.scene.camera.center == centre
    hands.key("u")
    assert dice(hands.labels == 4, OVAL) > 0.96 and ids(hands.entries) == [1, 2, 3, 4]
    for labels, count in ((halves, 5), (whole, 4)):
        hands.key("ctrl+z")
        assert np.array_equal(hands.labels, labels) and len(hands.entries) == count
    assert not any(entry.edited for entry in hands.entries)

    hands.push("split")
    hands.click((85, 80))
    hands.click((85, 120))
    assert hands.labels[85, 80] == 4 and hands.labels[85, 120] == 5
    assert dent(hands.labels == 4) == dent(hands.labels == 5) == 0

    hands.push("select")
    hands.click((30, 30))
    hands._do("keydown", "shift")
    hands.click((30, 140))
    hands._do("keyup", "shift")
    hands.key("Delete")
    assert ids(hands.entries) == [2, 4, 5]

    hands.push_step(3)
    hands.pick("analyse", "Keep by", "area")
    histogram = results.marking.histogram
    hands.push(histogram, QPoint(round(histogram.x_of(160)), 20))
    assert left_out(hands) == [2]
    layer = hands.space.layers["objects"]
    assert layer.mouse_pan and not hands.button("select").isChecked()
