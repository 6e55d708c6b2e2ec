"""A day's work with real mouse and keys: find, delete, merge, paint, a kill, and one table.

Run as a script, this file is the viewer that gets killed.
"""

import os
import signal
import subprocess
import sys
from pathlib import Path

import napari
import numpy as np
import pandas as pd
import pytest
import tifffile
from plugin.desk import Hands, pause
from qtpy.QtCore import QPoint
from qtpy.QtWidgets import QFileDialog
from scenes import ellipse

from napari_convex.plugin.editing import folder as folder_module

SHAPE, SIZES = (160, 200), {"a.ome.tif": 0.5, "b.ome.tif": 0.2}
DISCS = {(35, 35): 16, (35, 100): 18, (120, 165): 17}
SPECK, SPECK_RADIUS = (40, 165), 9
CLEFT, CLEFT_RADII = (110, 65), (20, 38)
DAB, DAB_PIXELS = (75, 135), 97  # napari's brush of size 10 takes the pixels within 5.5
DAPI, GFP, DARK = 4000, 900, 200


def write_images(folder):
    """The first also has a speck, and an ellipse that a dark band cuts in two."""
    folder.mkdir()
    for seed, (name, size) in enumerate(SIZES.items()):
        mask = np.any([ellipse(SHAPE, at, (r, r)) for at, r in DISCS.items()], axis=0)
        if not seed:
            mask |= ellipse(SHAPE, SPECK, (SPECK_RADIUS,) * 2) | ellipse(SHAPE, CLEFT, CLEFT_RADII)
            mask[90:131, CLEFT[1] - 6 : CLEFT[1] + 7] = False
        data = np.stack([np.where(mask, bright, DARK) for bright in (DAPI, GFP)])
        data = data + np.random.default_rng(seed).normal(0, 20, data.shape)
        about = {"axes": "CYX", "Channel": {"Name": ["DAPI", "GFP"]}}
        about |= {"PhysicalSizeX": size, "PhysicalSizeY": size}
        tifffile.imwrite(folder / name, data.astype(np.uint16), metadata=about)


def open_folder(hands):
    hands.push("open folder")
    hands.until(lambda: hands.folder.current is not None)


def morning(folder):
    viewer = napari.Viewer()
    viewer.window.set_geometry(0, 0, 1366, 768)
    _, widget = viewer.window.add_plugin_dock_widget("napari-convex")
    hands, panel = Hands(viewer, widget), widget.bench.folder
    QFileDialog.getExistingDirectory = lambda *_: folder
    folder_module._QUIET_MS = 10**6  # the kill comes before the pause ends
    pause(0.3)
    open_folder(hands)

    hands.push("find rest")
    hands.until(lambda: not panel.folder.remaining() and panel.idle and widget.idle)
    assert [item.objects for item in panel.folder.items] == [6, 3]

    hands.push_step(3)
    hands.push(hands.results.whole, QPoint(8, 8))
    rows, table = hands.results.sheet.rows, hands.results.sheet
    speck = table.model().index(int(rows.area.argmin()), 0)
    hands.push(table.viewport(), table.visualRect(speck).center())
    hands.key("Delete")
    hands.viewer.reset_view()
    assert len(hands.entries) == 5

    hands.push_step(2)
    hands.push("merge")
    hands.drag((CLEFT[0] - 5, CLEFT[1] - 15), CLEFT, (CLEFT[0] + 5, CLEFT[1] + 15))
    assert len(hands.entries) == 4, hands.message

    hands.key("m")
    hands.key("p")
    hands.click(DAB)
    assert len(hands.entries) == 5, hands.message
    hands.until(lambda: not panel.image.unsaved)
    print("saved", flush=True)
    pause(600)


@pytest.mark.skipif(sys.platform != "linux", reason="needs an X server")
def test_a_folder_goes_through_a_kill_to_one_table(hands, tmp_path, monkeypatch):
    write_images(images := tmp_path / "images")
    paths = [str(Path(__file__).parents[1]), *filter(None, [os.environ.get("PYTHONPATH")])]
    env = os.environ | {"PYTHONPATH": os.pathsep.join(paths), "NAPARI_CONFIG": ""}
    window = hands.viewer.window._qt_window
    window.hide()
    pause(0.1)
    command = [sys.executable, __file__, images]
    with subprocess.Popen(command, env=env, stdout=subprocess.PIPE, text=True) as viewer:
        saved = "saved\n" in viewer.stdout
        viewer.kill()
    assert (saved, viewer.returncode) == (True, -signal.SIGKILL)
    results = images / "results"
    assert not [*results.glob("measurements.csv"), *results.glob("a_[lmoR]*")]  # nothing is stale

    window.show()
    pause(0.3)
    monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(images))
    open_folder(hands)
    panel = hands.folder
    assert panel.current.title == "b.ome.tif"  # the first that is not corrected
    hands.click((75, 10))
    hands.key("shift+n")
    hands.until(lambda: panel.idle and hands.widget.idle)
    assert [(k.state, k.objects) for k in panel.folder.items] == [("corrected", 5), ("found", 3)]
    assert np.array_equal(hands.labels, tifffile.imread(results / "a_labels.tif"))

    table = pd.read_csv(results / "measurements.csv")
    assert (len(table), set(table.unit)) == (8, {"µm"})

    def row(name, centre):
        rows = table[table.image == name]
        off = np.hypot(
            *(rows[["centroid_y", "centroid_x"]] / SIZES[name] - np.array(centre)).to_numpy().T
        )
        assert off.min() < 1
        return rows.iloc[off.argmin()]

    for name, size in SIZES.items():
        for centre, radius in DISCS.items():
            disc = row(name, centre)
            assert disc.area == pytest.approx(np.pi * (radius * size) ** 2, rel=0.03)
            assert disc.perimeter == pytest.approx(2 * np.pi * radius * size, rel=0.02)
            means = disc.intensity_mean_DAPI, disc.intensity_mean_GFP
            assert means == pytest.approx((DAPI, GFP), rel=0.03)
    merged, dab = row("a.ome.tif", CLEFT), row("a.ome.tif", DAB)
    assert merged.area == pytest.approx(np.pi * np.prod(CLEFT_RADII) * 0.5**2, rel=0.03)
    assert dab.area == pytest.approx(DAB_PIXELS * 0.5**2)
    assert dab.intensity_mean_GFP == pytest.approx(DARK, rel=0.05)
    assert table[table.edited].label.tolist() == [dab.label]
    shown = pd.DataFrame([entry.row for entry in hands.entries]).set_index("label")
    written = table[table.image == "a.ome.tif"].set_index("label")
    written = written.drop(columns=written.filter(regex=r"_c\d$"))  # the channels again, by number
    numbers = written.select_dtypes(float).dropna(axis=1, how="all").filter(shown.columns).columns
    pd.testing.assert_frame_equal(
        shown.loc[written.index, numbers], written[numbers], check_dtype=False, rtol=1e-6
    )


if __name__ == "__main__":
    morning(sys.argv[1])
