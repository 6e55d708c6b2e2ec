"""One set-up for a folder in the viewer: names, sizes, rules, classes, plots and exports."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
from batch.inline import run_inline
from imageio.v3 import imread, imwrite
from qtpy.QtCore import QPoint
from qtpy.QtWidgets import QFileDialog, QInputDialog, QMessageBox
from scenes import ellipse, noisy
from screens import PATTERN, write_screen

from napari_convex import Setup
from napari_convex.batch.item import State
from napari_convex.cli import main
from napari_convex.plugin.layers.colours import NEGATIVE, POSITIVE
from napari_convex.plugin.panel.naming import PatternDialog

CENTRES = (28, 28), (28, 84), (76, 56), (99, 100)


def cells(seed):
    """Nuclei, a marker and whole cells. The last nucleus lies on the border."""
    nuclei, whole = (np.any([ellipse((104, 116), k, r) for k in CENTRES], 0) for r in (9, 18))
    return (noisy(np.stack([nuclei, 0 * nuclei, whole]) * 1.0, 0.04, seed) * 1000 + 500).astype(
        "u2"
    )


@pytest.fixture
def stacks(tmp_path):
    for seed, name in enumerate("abc"):
        tifffile.imwrite(
            tmp_path / f"{name}.tif", cells(seed), imagej=True, metadata={"axes": "CYX"}
        )
    return tmp_path


def look_in(desk, *wanted):
    for wish in (True, False):
        for k, layer in enumerate(desk.space.channels):
            if (k in wanted) == wish:
                desk.steps.source.search(layer, wish)
    desk.settle()


def table_of(desk):
    desk.folder.unchecked()  # writes at once what would wait for a pause
    desk.rest()
    return pd.read_csv(desk.folder.folder.table_path)


def find_rest(desk):
    desk.press("find rest")
    desk.until(lambda: desk.folder.finding.idle)
    return table_of(desk)


def save_as(monkeypatch, path):
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(path), ""))


def test_partners_keep_their_channel_names_hold_for_all_and_a_rule_teaches_nothing(desk, stacks):
    desk.folder.open(stacks)
    look_in(desk, 0)
    desk.press("find all")
    look_in(desk, 2)
    desk.pairs("Find the cell around each")
    desk.space.channels[1].name = "Ki67"
    desk.step(3)
    desk.menu("analyse", "Leave out objects at the border")
    table = find_rest(desk)
    inner = table[table.kept]
    assert list(table.groupby("image").size()) == [4] * 3 and len(inner) == 9
    np.testing.assert_allclose(inner.area, np.pi * 81, 0.12)
    np.testing.assert_allclose(inner.partner_area, np.pi * 324, 0.12)
    assert table.intensity_mean_Ki67.notna().all() and not desk.space.document().rejected
    options = json.loads((stacks / "results" / "a_run.json").read_bytes())["options"]
    assert [options[k] for k in ("segment_on", "partner", "partner_on")] == ["0", "around", "2"]
    desk.shortcut("N")
    assert desk.space.document().channels == ("c0", "Ki67", "c2")
    desk.space.channels[1].name = "EdU"
    desk.settle()
    assert table_of(desk).intensity_mean_EdU.notna().all()
    assert desk.folder.current.state == State.FOUND


def test_a_typed_pixel_size_holds_for_all_without_one_and_corrects_nothing(
    desk, tmp_path, monkeypatch
):
    for seed, name in enumerate("abc"):
        imwrite(tmp_path / f"{name}.png", cells(seed)[0])
    desk.folder.open(tmp_path)
    desk.set_pixel_size("0.5 um")
    first = find_rest(desk)
    assert set(first.unit) == {"µm"} and first.area.median() == pytest.approx(np.pi * 81 / 4, 0.1)
    for answer, text, factors in (("No", "2 um", [1, 16, 1]), ("Yes", "1 um", [4, 16, 4])):
        desk.shortcut("N")
        assert desk.steps.source.size.text() == "0.5 µm"
        monkeypatch.setattr(
            QMessageBox, "question", lambda *_, k=answer: QMessageBox.StandardButton[k]
        )
        desk.set_pixel_size(text)
        np.testing.assert_allclose(table_of(desk).area / first.area, np.repeat(factors, 4), 1e-6)
    assert {item.state for item in desk.folder.folder.items} == {State.FOUND}
    desk.folder.show(desk.folder.folder.items[0])
    desk.settle()
    assert desk.steps.source.size.text() == "1 µm"


def test_classes_from_clicks_and_the_exports_of_one_image(desk, tmp_path, monkeypatch):
    radii = [(8, 8), (7, 17)] * 3
    centres = [(30 + 50 * (k // 3), 30 + 50 * (k % 3)) for k in range(6)]
    image = noisy(
        np.any([ellipse((110, 160), *one) for one in zip(centres, radii, strict=True)], 0), 0.04
    )
    desk.viewer.add_image(image, scale=(0.5, 0.5), units="um", colormap="green")
    for centre in centres:
        desk.use("click", centre)
    desk.step(3)
    for name, clicked in (("round", (0, 2)), ("long", (1, 3))):
        monkeypatch.setattr(QInputDialog, "getText", lambda *_, name=name: (name, True))
        desk.menu("analyse", "Classes", "New class")
        for k in clicked:
            desk.use("select", centres[k])
    assert "4 were sorted right" in desk.results.remarks.text()
    for name in ("table.csv", "figure.png", "figure.svg", "report.html", "setup.toml"):
        save_as(monkeypatch, tmp_path / name)
        desk.press("export")
    assert list(pd.read_csv(tmp_path / "table.csv")["class"]) == ["round", "long"] * 3
    assert len(Setup.load(tmp_path / "setup.toml").choices["examples"]) == 4
    assert "share class long" in (tmp_path / "report.html").read_text("utf-8")
    assert "20 µm" in (tmp_path / "figure.svg").read_text("utf-8")
    figure = imread(tmp_path / "figure.png")[..., :3]
    bar = (figure[int(0.955 * len(figure))] == 255).all(1).mean()
    assert bar == pytest.approx(20 / 80, abs=0.005)
    red, green, _ = figure[len(figure) * 30 // 110, figure.shape[1] * 30 // 160]
    assert green > 150 and red == 0


def test_a_pattern_is_previewed_and_cannot_orphan_objects(desk, tmp_path):
    write_screen(tmp_path)
    desk.folder.open(tmp_path)
    dialog = PatternDialog(desk.folder, desk.widget.native)
    assert "B02_w1.tif and 2 more files: condition control, well B02" in dialog.preview.text()
    dialog.field.setText("{condition}/{file}.tif")
    assert dialog.preview.text().startswith("18 images")
    desk.use("click", (100, 100))
    desk.rest()
    dialog.field.setText("{condition}/{name}.tif")
    assert "other images" in dialog.preview.text() and not dialog.ok.isEnabled()
    dialog.field.setText("{drug}/{well}_w{c}.tif")
    desk.folder.use(dialog.setup())
    assert list(table_of(desk).drug) == ["control"]


def test_a_screen_becomes_groups_a_plot_and_a_report_by_hand(hands, tmp_path, monkeypatch):
    write_screen(screen := tmp_path / "screen", pixel_size=0.5)
    monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(screen))
    hands.push("open folder")
    assert hands.folder.folder.setup.options.pattern == PATTERN and "well B02" in hands.message
    for name in ("c1", "c2"):
        hands.pick("channels", f"Look in {name}")
    hands.push("find rest")
    hands.rest()
    hands.push_step(3)
    hands.pick("analyse", "Leave out")
    hands.pick("analyse", "Positive by", "c1")
    layer, histogram = hands.space.layers["objects"], hands.results.marking.histogram
    shown = [tuple(layer.get_color(one.id).round(2)) for one in hands.entries]
    assert [sum(np.allclose(k, one) for k in shown) for one in (POSITIVE, NEGATIVE)] == [3, 11]
    hands.push(histogram, QPoint(round(histogram.x_of(150)), 20))
    assert hands.space.analysis.levels()[0].value == pytest.approx(150, abs=3)
    hands.push(hands.results.marking.limits[0])
    for key in ("ctrl+a", "9", "0", "Return"):
        hands.key(key)
    hands.push("done")
    for view, name in (
        ("Groups", "groups.csv"),
        ("Distribution", "plot.svg"),
        ("Scatter", "report.html"),
    ):
        hands.pick("view", view)
        save_as(monkeypatch, tmp_path / name)
        hands.push("export")
    groups = pd.read_csv(tmp_path / "groups.csv")
    assert list(groups.share_positive_c1) == pytest.approx([3 / 14, 10 / 14])
    assert "treated" in (tmp_path / "plot.svg").read_text("utf-8")
    assert "exceeded 90" in (tmp_path / "report.html").read_text("utf-8")

    hands.rest()
    plot = hands.results.plot
    plot.canvas.draw()
    (axes, places, rows), last = plot.dots[0], int(plot.dots[0].places[:, 1].argmax())
    x, y = axes.transData.transform(places[last])
    hands.push(plot.canvas, QPoint(round(x), plot.canvas.height() - round(y)))
    assert (hands.folder.current.title, hands.space.selection[0].id) == tuple(
        rows.iloc[last][["image", "label"]]
    )

    monkeypatch.setattr("napari_convex.cli.batch.run_locally", run_inline)
    setup, out = screen / "results" / "setup.toml", tmp_path / "out"
    assert main(["batch", str(screen), "--setup", str(setup), "-o", str(out)]) == 0
    assert Path(out, "groups.csv").read_bytes() == (tmp_path / "groups.csv").read_bytes()


def test_a_missing_channel_is_named_and_a_batch_spares_the_viewers_rules(desk, stacks, monkeypatch):
    write_screen(screen := stacks / "screen")
    (screen / "treated" / "C03_w2.tif").unlink()
    desk.folder.open(screen)
    assert "treated/C03_w2.tif is missing" in desk.message and len(desk.folder.folder.items) == 17
    desk.folder.open(stacks)
    desk.space.analyse(keep=("area>3",))
    find_rest(desk)
    desk.folder.finish()
    monkeypatch.setattr("napari_convex.cli.batch.run_locally", run_inline)
    assert main(["batch", str(stacks), "--auto", "-o", str(stacks / "results")]) == 0
    assert Setup.load(stacks / "results" / "setup (yours).toml").choices["keep"] == ("area>3",)
