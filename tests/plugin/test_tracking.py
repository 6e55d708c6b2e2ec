"""A movie from Track all to a lineage and its curves."""

import films
import numpy as np
import pandas as pd
import pytest
import tifffile
from qtpy.QtWidgets import QFileDialog, QInputDialog, QMessageBox

from napari_convex.plugin import files

FAMILY = films.family()


def write(path, movie, **metadata):
    metadata = {"axes": "TYX", "unit": "um", "finterval": 300} | metadata
    tifffile.imwrite(path, movie, imagej=True, resolution=(2, 2), metadata=metadata)
    return path


def export(desk, monkeypatch, path):
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(path), ""))
    desk.press("export")
    assert desk.message == f"Wrote {path.name}."


def test_a_movie_is_tracked_mended_and_exported(hands, tmp_path, monkeypatch):
    """Cell 2 divides just as cell 1 dies, and her daughters leap to where 1 was."""
    paths = {
        1: dict.fromkeys(range(3), (48, 50, 11, 1)),
        2: dict.fromkeys(range(3), (48, 74, 11, 1)),
    }
    paths |= {
        k: {t: (y, 56, 8, 1 - t * fade) for t in range(3, 6)}
        for k, y, fade in ((3, 33, 0.02), (4, 63, 0.03))
    }
    movie, truth = films.discs(paths)
    viewer = hands.viewer
    hands.space.open(write(tmp_path / "movie.tif", movie))
    hands.settle()
    hands.push("track all")
    assert hands.message.startswith("Found 4 tracks, with 1 division.")
    dead, mother = (int(hands.labels[0, 48, x]) for x in (50, 74))
    tracks = hands.space.own("tracks")
    assert list(tracks.graph.values()) == [[dead], [dead]]

    hands.push("review")
    assert f"comes from a division of {dead}" in hands.message and viewer.dims.current_step[0] == 3
    viewer.reset_view()
    for y in (33, 63):  # the mother, and then a daughter on the frame that comes up by itself
        viewer.dims.set_current_step(0, 2)
        hands.push("link" if y == 33 else "divide")
        hands.click((2, 48, 74))
        assert viewer.dims.current_step[0] == (3 if y == 33 else 2)
        viewer.dims.set_current_step(0, 3)
        hands.click((3, y, 56))
    assert list(tracks.graph.values()) == [[mother], [mother]]
    hands.push("undo")
    assert not tracks.graph
    hands.key("ctrl+shift+z")
    hands.push("track again")
    assert list(tracks.graph.values()) == [[mother], [mother]]

    hands.push_step(3)
    hands.pick("view", "Tracks")
    for name in ("tracks.csv", "result.ctc", "a_napari_tracks.csv"):
        export(hands, monkeypatch, tmp_path / name)
    true = {int(hands.labels[truth == k].max()): k for k in paths} | {0: 0}
    rows = pd.read_csv(tmp_path / "tracks.csv").replace({"label": true, "parent": true})
    rows = rows.sort_values("label")[["label", "parent", "start", "end"]]
    assert rows.values.tolist() == [[1, 0, 0, 10], [2, 0, 0, 10], [3, 2, 15, 25], [4, 2, 15, 25]]
    lines = np.loadtxt(tmp_path / "result.ctc/res_track.txt", int)
    assert sorted(true[k] for k in lines[:, 3]) == [0, 0, 2, 2]

    hands.menu("view", "Objects")
    export(hands, monkeypatch, tmp_path / "objects.csv")
    rows = pd.read_csv(tmp_path / "objects.csv")
    shown = [1000 * paths[true[k.label]][k.frame][3] for k in rows.itertuples()]
    assert rows.intensity_median_corrected.to_numpy() == pytest.approx(shown, rel=0.02)
    for view in ("Over time", "Lineage"):
        hands.menu("view", view)
        export(hands, monkeypatch, tmp_path / f"{view}.svg")
        assert "time (min)" in (tmp_path / f"{view}.svg").read_text("utf-8")
    (opened,) = viewer.open(tmp_path / "a_napari_tracks.csv", plugin="napari-convex")
    assert opened.graph == tracks.graph and (opened.scale == tracks.scale).all()
    assert opened.data == pytest.approx(tracks.data, abs=1e-3)


def test_a_stack_that_may_be_depth_is_asked_about_and_masks_are_tracked(
    desk, tmp_path, monkeypatch
):
    image = desk.viewer.add_image(FAMILY.movie)
    desk.viewer.add_labels(films.shuffled(FAMILY.truth), name="theirs")
    desk.viewer.add_labels(FAMILY.truth[1:], name="short")
    answers = [QMessageBox.StandardButton.Yes, QMessageBox.StandardButton.No]
    monkeypatch.setattr(QMessageBox, "question", lambda *_: answers.pop())
    desk.press("track all")
    assert not desk.entries and desk.space.document().axes == "ZYX"
    desk.menu("more", "Track another", "short")
    assert "The masks have shape (7, 96, 128)" in desk.message and not answers
    desk.menu("more", "Track another", "theirs")
    assert ((desk.labels > 0) == (FAMILY.truth > 0)).all() and desk.labels.max() == 5

    desk.step(3)
    desk.menu("analyse", "Colour by", "family")
    colours = desk.space.layers["objects"].colormap.map(
        desk.labels[[0, 7, 7], [48, 31, 72], [40, 47, 104]]
    )
    assert (colours[0] == colours[1]).all() and (colours[0] != colours[2]).any()
    assert desk.space.own("tracks").color_by == "family colour"
    monkeypatch.setattr(QInputDialog, "getText", lambda *_, **__: ("30 s", True))
    desk.menu("analyse", "Frame interval")
    assert desk.results.summary.objects.speed.max() == pytest.approx(2 * np.hypot(1, 2), rel=0.05)

    desk.use("cut", (5, 72, 100))
    files.save(desk.space, tmp_path / "work.json")
    desk.settle()
    labels = desk.labels.copy()
    desk.viewer.layers.clear()
    desk.space.analyse(frame_interval=None)
    desk.viewer.add_image(image.data)
    files.reopen(desk.space, tmp_path / "work.json")
    desk.press("track again")
    assert (desk.labels == labels).all() and labels.max() == 6
    assert desk.space.document().interval == 0.5


def test_a_folder_of_plain_stacks_is_tracked_like_its_first(desk, tmp_path, monkeypatch):
    for name in "ab":
        tifffile.imwrite(tmp_path / f"{name}.tif", films.family(5, 2).movie, metadata=None)
    monkeypatch.setattr(QMessageBox, "question", lambda *_: QMessageBox.StandardButton.Yes)
    desk.folder.open(tmp_path)
    desk.press("track all")
    desk.use("cut", (3, 72, 96))
    desk.press("find rest")
    desk.rest()
    rows = pd.read_csv(tmp_path / "results/tracks.csv")
    assert rows.groupby("image").size().to_dict() == {"a.tif": 6, "b.tif": 5}
    assert "mean_area" in rows and "mean_notes" not in rows
    desk.folder.show(desk.folder.folder.items[0])
    assert desk.labels.max() == 6 and "slices" not in desk.message
