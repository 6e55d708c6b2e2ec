"""In a real window, and where xdotool is there, with real mouse and keys."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from npe2 import PluginManifest
from plugin.desk import Hands, pause
from qtpy.QtWidgets import QFileDialog
from scenes import circle, dent, dice, ellipse
from skimage import data

from napari_convex import segment
from napari_convex.io.samples import SAMPLES
from napari_convex.plugin import demo

ROOT = Path(__file__).parents[2]
COINS = {(193, 212): 23.5, (198, 154): 19.1, (124, 45): 20.3, (51, 215): 22.7}
"""Centres and radii of four coins, from a watershed."""


def finds(labels, label, centre):
    coin = ellipse(labels.shape, centre, (COINS[centre],) * 2)
    return dice(labels == label, coin) > 0.88 and dent(labels == label) == 0


def test_the_manifest_names_real_things():
    manifest = PluginManifest.from_distribution("napari-convex")
    manifest.validate_imports()
    assert manifest.contributions.menus["napari/layers/segment"][0].command.endswith("widget")
    assert (ROOT / "napari.yaml").resolve() == ROOT / "src/napari_convex/napari.yaml"


@pytest.mark.parametrize("key", SAMPLES)
def test_a_sample_needs_only_accept(desk, key):
    desk.viewer.open_sample("napari-convex", "curve" if key != "curve" else "scribbles")
    desk.viewer.open_sample("napari-convex", key)
    desk.press("accept")
    sample = SAMPLES[key]()
    assert dice(desk.labels == 1, segment(sample.image, **vars(sample.prompt)).mask) > 0.99


def test_in_the_demo_the_first_click_and_find_all_work(hands):
    hands.viewer.window.remove_dock_widget(hands.widget.native)
    demo.fill(viewer := hands.viewer)
    hands = Hands(viewer, *viewer.window.dock_widgets.values())
    hands.push("click")
    hands.click(coin := next(iter(COINS)))
    area = float(re.search(r"area ([\d,]+) px²", hands.message)[1].replace(",", ""))
    assert finds(hands.labels, 1, coin) and area == pytest.approx(np.pi * 23.5**2, rel=0.05)
    hands.push("find all")
    assert len(hands.entries) == 24 and hands.space.layers["objects"].contour
    for labels in (23, 24):  # one gesture removes an object, and one adds it
        pause(0.5)  # or the two would be a double click
        hands.click((124, 45))
        assert len(hands.entries) == labels
    # Going on to another image once crashed OpenGL, a frame later.
    viewer.layers.clear()
    viewer.add_image(data.coins())
    pause(0.1)
    hands.push("strokes")
    assert viewer.screenshot(flash=False)[..., :3].any()


def test_a_closed_dock_lets_go_and_a_new_one_finds_the_work(docked, discs):
    viewer = docked.viewer
    viewer.add_image(discs[0])
    docked.accept("click", discs[1][0])
    viewer.window.remove_dock_widget(docked.widget.native)
    assert not viewer.keymap
    viewer.layers["click"].add(discs[1][1])
    viewer.add_labels(np.zeros((5, 5), int))
    pause(0.05)
    assert not len(docked.outline)
    again = Hands(viewer, viewer.window.add_plugin_dock_widget("napari-convex")[1])
    again.press("accept")
    assert [entry.id for entry in again.entries] == [1, 2]


def test_annotate_correct_undo_export_and_reopen_by_hand(hands, tmp_path, monkeypatch):
    hands.viewer.add_image(data.coins(), name="coins")
    first, second, third, fourth = COINS

    hands.push("curve")
    hands.drag((168, 186), (200, 220), (222, 244))
    assert len(hands.outline) and hands.labels is None
    hands.key("w")
    assert finds(hands.labels, 1, first)

    hands.push("landmarks")
    for point in circle(second, COINS[second], 4):
        hands.click(point)
    hands.key("w")
    assert finds(hands.labels, 2, second)

    hands.push("strokes")
    hands.drag((124, 33), (116, 45), (128, 57))
    hands.push("background")
    hands.drag((96, 20), (94, 70), (150, 76), (154, 18))
    hands.drag((20, 100), (20, 130))
    hands.key("ctrl+z")
    assert not hands.space.layers["scribbles"].data[20].any() and hands.labels.max() == 2
    hands.key("w")
    assert finds(hands.labels, 3, third)
    hands.key("ctrl+z")
    assert hands.labels.max() == 2
    hands.key("ctrl+shift+z")
    assert finds(hands.labels, 3, third)

    hands.push("click")
    hands.click(fourth)
    assert finds(hands.labels, 4, fourth)

    # Drag a landmark outwards: the outline follows before the button is released.
    hands.hover(second)
    hands.key("k")
    hands.key("s")
    reach = []
    hands.drag(
        (217, 154), (222, 154), (229, 154), each=lambda: reach.append(hands.outline[:, 0].max())
    )
    assert reach[-1] > reach[0] + 3
    hands.key("w")
    assert hands.labels[226, 154] == 2 and hands.labels.max() == 4

    hands.push("click")
    hands.click((125, 100))
    assert hands.labels.max() == 5
    hands.key("ctrl+z")
    labels, features = hands.labels.copy(), hands.space.layers["objects"].features
    assert list(features["index"]) == [1, 2, 3, 4]

    answer = str(tmp_path / "coins"), "Measurements (*.csv)"
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: answer)
    monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (answer[0] + ".json", ""))
    hands.push_step(3)
    hands.push("export")
    assert np.allclose(pd.read_csv(tmp_path / "coins.csv")["area"], features["area"])
    hands.push("save")
    hands.viewer.layers.clear()
    hands.viewer.add_image(data.coins(), name="coins")
    hands.menu("open", "Saved work")
    assert np.array_equal(hands.labels, labels)
    assert np.allclose(hands.space.layers["objects"].features["area"], features["area"], rtol=1e-4)


def test_a_polygon_counts_only_once_it_is_closed(hands, discs):
    hands.viewer.add_image(discs[0], scale=(0.3, 0.3), rotate=20, translate=(5, 9), units="um")
    hands.push("curve")
    hands.key("p")
    for point in circle(discs[1][2], 20, 5):
        hands.click(point)
    assert not len(hands.outline)
    hands.key("Return")
    hands.key("w")
    assert dice(hands.labels == 1, discs[2][2]) > 0.95
