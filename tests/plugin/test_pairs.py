"""Nested pairs in the viewer."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
from plugin.agreement import assert_agreement, written
from scenes import circle, dice, nested, nests

from napari_convex import io
from napari_convex.cli import main
from napari_convex.plugin import files

SHAPE, CENTRES = (100, 120), np.array([(30, 30), (30, 58), (72, 85)])
"""The first two rings overlap."""
IMAGE, CORES, WHOLES = nested(SHAPE, CENTRES)


def outline(desk, radius=9, centres=CENTRES):
    for centre in centres:
        desk.accept("landmarks", circle(centre, radius, 6))


@pytest.fixture
def paired(desk):
    desk.viewer.add_image(IMAGE, name="fibres")
    outline(desk)
    desk.pairs("Find the cell around each")
    return desk


def assert_nested(desk, folder, ids):
    """The layers, the table and saved work agree, and just these labels have partners."""
    table = assert_agreement(desk, folder, {"": IMAGE}, (1, 1), "pixel")
    work = io.load_work(folder / "work.json")
    assert list(np.unique(desk.partners)[1:]) == ids
    if ids:
        assert nests(desk.labels * np.isin(desk.labels, ids), desk.partners)
        assert sorted(table.dropna(subset="area_ratio").label) == ids
        assert np.allclose(table.area_ratio.dropna(), (table.area / table.partner_area).dropna())
    return work


def test_all_partners_are_one_undo_step_in_a_layer_of_their_own(paired, tmp_path):
    desk, found = paired, paired.partners.copy()
    work = assert_nested(desk, tmp_path, [1, 2, 3])
    assert dice(found == 3, WHOLES == 3) > 0.85 and not desk.space.own("partners").editable
    desk.step(3)
    assert "diameter_ratio" in desk.results.sheet.columns
    assert np.array_equal(tifffile.imread(tmp_path / "lab_partners.tif"), found)
    assert np.array_equal(work.solve(IMAGE).partners().labels(), found)
    desk.pairs("Find the cell around each")
    assert "No object lacks" in desk.message
    desk.select(desk.entries[0])
    desk.press("delete")
    assert_nested(desk, tmp_path, [2, 3])
    for ids, objects in (([1, 2, 3], 3), ([], 3), ([], 2)):
        desk.press("undo")
        assert_nested(desk, tmp_path, ids)
        assert len(desk.entries) == objects
    assert "area_ratio" not in desk.space.layers["objects"].features
    for _ in range(2):
        desk.bench.actions.undo(redo=True)
    desk.settle()
    assert np.array_equal(desk.partners, found)


def test_a_partner_is_corrected_deleted_and_reopened(paired, tmp_path):
    desk, found, labels = paired, paired.partners.copy(), paired.labels.copy()
    for end in ("discard", "accept"):
        desk.edit_at(CENTRES[2] + (0, 11))
        assert "the outer outline of object 3" in desk.message
        desk.add("landmarks", [CENTRES[2] + (0, 21)])
        assert desk.outline[:, 1].max() > 104
        desk.press(end)
        assert np.array_equal(desk.partners, found) == (end == "discard")
    assert desk.partners[72, 104] == 3
    assert np.array_equal(desk.labels, labels) and not desk.bench.annotator.draft
    work, mended = assert_nested(desk, tmp_path, [1, 2, 3]), desk.partners.copy()
    assert np.array_equal(work.solve(IMAGE).partners().labels() == 3, mended == 3)
    desk.pairs("Delete")
    assert desk.partners.max() == 2 and len(desk.entries) == 3
    desk.press("undo")
    assert np.array_equal(desk.partners, mended)
    desk.viewer.layers.remove(desk.space.layers["objects"])
    desk.settle()
    assert not desk.partners.any()
    files.reopen(desk.space, tmp_path / "work.json")
    desk.settle()
    assert np.array_equal(desk.partners, mended)
    desk.select(desk.entries[2])
    desk.pairs("Edit")
    assert len(desk.space.layers["landmarks"].data) == 1


def test_a_partner_follows_what_happens_to_its_object(paired, tmp_path):
    desk, actions, layer = paired, paired.bench.actions, paired.space.layers["objects"]
    desk.edit_at(CENTRES[2])
    desk.accept("landmarks", [CENTRES[2] + (19, 0)])
    assert desk.labels[90, 85] == 3
    assert_nested(desk, tmp_path, [1, 2, 3])
    desk.press("undo")
    layer.fill(CENTRES[2], 9)
    assert_nested(desk, tmp_path, [1, 2, 9])
    layer.brush_size = 11
    layer.paint(CENTRES[2] + (0, 5), 9)
    assert_nested(desk, tmp_path, [1, 2, 9])
    layer.paint(CENTRES[2] + (0, 16), 9)
    desk.settle()
    assert "no longer nests" in desk.message
    assert_nested(desk, tmp_path, [1, 2])
    desk.press("undo")
    assert_nested(desk, tmp_path, [1, 2, 9])
    desk.select(*desk.entries[:2])
    desk.shortcut("U")
    assert_nested(desk, tmp_path, [1, 9])
    actions.split(desk.entries[0], np.array([(0, 44), (60, 44)]), True)
    assert_nested(desk, tmp_path, [1, 9, 10])


def test_within_the_selected_and_k_takes_the_inner_one(desk, tmp_path):
    desk.viewer.add_image(IMAGE, name="discs")
    outline(desk, 15)
    desk.pairs("Find the nucleus within the selected")
    assert nests(desk.partners, desk.labels) and set(desk.partners.flat) == {0, 3}
    desk.pairs("Edit")
    desk.accept("landmarks", circle(CENTRES[2], 9, 8))
    for offset, words in ((0, "the inner outline of object 3"), (13, "Editing object 3")):
        desk.edit_at(CENTRES[2] + (0, offset))
        assert words in desk.message
        desk.press("accept")
    (tmp_path / "a_partners.tif").write_text("mine", encoding="utf-8")
    with pytest.raises(ValueError, match="would replace"):
        files.export(desk.space, tmp_path / "a.tif")


def test_by_mouse_and_keys(hands):
    hands.viewer.add_image(IMAGE)
    hands.push("click")
    hands.click(CENTRES[2])
    hands.key("o")
    assert "Outline 2 of" in hands.message
    hands.key("q")
    hands.key("ctrl+z")
    outline(hands, centres=CENTRES[2:])
    hands.pairs("Find the cell around each")
    hands.hover(CENTRES[2] + (0, 12))
    hands.key("k")
    hands.click(CENTRES[2] + (0, 20))
    hands.key("w")
    assert hands.partners[72, 103] == 1
    hands.key("ctrl+z")
    assert hands.partners[72, 103] == 0 and nests(hands.labels, hands.partners)


def test_the_viewer_and_the_command_line_agree(desk, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tifffile.imwrite("a.tif", IMAGE)
    desk.space.open("a.tif")
    outline(desk)
    written(desk, files.save, "work.json")
    desk.pairs("Find the cell around each")
    assert main(["segment", "a.tif", "--work", "work.json", "--partner", "around", "-o", "o"]) == 0
    assert np.array_equal(tifffile.imread("o/a_partners.tif"), desk.partners)
    table = pd.read_csv(written(desk, files.export, "table.csv"))
    pd.testing.assert_frame_equal(pd.read_csv("o/a_measurements.csv"), table)


def test_a_volume_and_a_followed_object(desk):
    image, _, _ = nested((26, 34, 34), [(13, 17, 17)], 6, 10)
    desk.viewer.add_image(image)
    desk.space.configure(True)
    desk.accept("click", (13, 17, 17))
    desk.pairs("Find the cell around each")
    assert nests(desk.labels, desk.partners) and 0 < desk.entries[0].row["volume_ratio"] <= 1
    desk.menu("more", "Show 3D")
    assert len(desk.space.own("surfaces").vertices) > len(desk.entries[0].result.outline)
    desk.viewer.dims.ndisplay = 2
    assert not desk.space.own("partners").editable
    desk.viewer.layers.clear()
    desk.space.configure(False)
    desk.viewer.add_image(np.stack([IMAGE] * 3))
    desk.viewer.dims.set_point(0, 1)
    desk.add("landmarks", np.insert(circle(CENTRES[2], 9, 6), 0, 1, axis=1))
    desk.press("follow")
    desk.pairs("Find the cell around each")
    desk.edit_at((1, *CENTRES[2]))
    desk.accept("landmarks", [(1, 91, 85)])
    assert nests(desk.labels, desk.partners) and desk.partners[1, 90, 85] == 1


def test_a_folder_saves_partners_and_finds_them_in_the_rest(desk, tmp_path):
    for name in "ab":
        tifffile.imwrite(tmp_path / f"{name}.tif", IMAGE)
    folder = desk.folder
    folder.open(tmp_path)
    outline(desk)
    folder.finish()
    desk.pairs("Find the cell around each")
    found = desk.partners.copy()
    folder.find_all()
    desk.until(lambda: folder.finding.idle)
    for step in (1, -1):
        folder.step(step)
        desk.settle()
        assert nests(desk.labels, desk.partners)
    assert np.array_equal(desk.partners, found)
    assert sum("partners" in layer.name for layer in desk.viewer.layers) == 1
    folder.finish()
    assert np.array_equal(tifffile.imread(Path(tmp_path, "results/a_partners.tif")), found)
    assert pd.read_csv(tmp_path / "results/measurements.csv").diameter_ratio.notna().all()
