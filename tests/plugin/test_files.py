from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
from scenes import circle, dice

from napari_convex import io, segment
from napari_convex.io.images.image_files import is_image
from napari_convex.plugin import files, readers

FORMATS = Path(__file__).parents[3] / "shared" / "data" / "formats"


@pytest.fixture
def finished(desk, discs):
    desk.viewer.add_image(discs[0], name="discs")
    desk.set_pixel_size("0.25 µm")
    desk.accept("curve", circle(discs[1][0], 18), shape_type="polygon")
    desk.accept("landmarks", circle(discs[1][1], (14, 16), 5))
    return desk


def test_reopened_work_has_the_same_labels_table_and_prompts(finished, discs, tmp_path):
    desk = finished
    desk.space.layers["objects"].paint((90, 10), 9)
    desk.settle()
    labels, features = desk.labels.copy(), desk.space.layers["objects"].features
    files.save(desk.space, tmp_path / "work.json")
    desk.settle()
    desk.viewer.layers.clear()
    desk.viewer.add_image(discs[0][1:])
    with pytest.raises(ValueError, match="Open that image first"):
        files.reopen(desk.space, tmp_path / "work.json")
    desk.viewer.layers.clear()
    desk.viewer.add_image(discs[0])
    files.reopen(desk.space, tmp_path / "work.json")
    desk.settle()
    assert np.array_equal(desk.labels, labels)
    pd.testing.assert_frame_equal(desk.space.layers["objects"].features, features, atol=1e-3)
    desk.edit_at(discs[1][1] / 4)
    assert len(desk.space.layers["landmarks"].data) == 5
    desk.press("discard")
    desk.accept("click", discs[1][2])
    assert desk.labels[tuple(discs[1][2])] == 10


def test_a_failed_export_is_explained_in_place(finished, tmp_path):
    finished.space.attempt(files.export, finished.space, tmp_path / "objects.xyz")
    assert "names no export format" in finished.message
    files.export(finished.space, tmp_path / "flat.stl")
    finished.settle()
    assert "No object is 3D" in finished.message and not list(tmp_path.iterdir())


def test_exports_open_again_on_the_scaled_image(finished, tmp_path, monkeypatch):
    desk = finished
    monkeypatch.setattr("napari.current_viewer", lambda: desk.viewer)
    for name in ("RoiSet.zip", "outlines.geojson"):
        files.export(desk.space, tmp_path / name)
        desk.settle()
        (shapes,) = desk.viewer.open(tmp_path / name, plugin=None)
        assert np.allclose(shapes.scale, 0.25) and shapes.units == desk.space.image.units
        for vertices, entry in zip(shapes.data, desk.entries, strict=True):
            assert np.allclose(vertices.min(0), entry.result.outline.min(0), atol=0.01)
    files.save(desk.space, tmp_path / "work.json")
    desk.settle()
    before = desk.labels
    (labels,) = desk.viewer.open(tmp_path / "work.json", plugin=None)
    desk.settle()
    assert desk.space.layers["objects"] is labels and np.array_equal(labels.data, before)
    assert len(desk.entries) == 2


def test_prompts_drawn_on_an_opened_file_mean_the_same_on_the_command_line(desk, discs, tmp_path):
    path = tmp_path / "cells.tif"
    pixels = np.stack([discs[0], discs[0]])
    metadata = {"axes": "CYX", "unit": "um"}
    tifffile.imwrite(path, pixels, imagej=True, resolution=(4, 4), metadata=metadata)
    desk.space.open(path)
    desk.settle()
    assert [layer.ndim for layer in desk.viewer.layers] == [2, 2]
    assert desk.steps.source.size.text() == "0.25 µm"
    desk.add("curve", circle(discs[1][2], 18), shape_type="polygon")
    desk.space.layers["curve"].save(str(tmp_path / "curve.csv"))
    desk.press("accept")
    image = io.read_image(path)
    (prompt,) = io.read_prompts(image, curve=tmp_path / "curve.csv").values()
    assert dice(segment(image.data[..., 1], curve=prompt.curve).mask, desk.labels > 0) > 0.999


@pytest.mark.skipif(not FORMATS.exists(), reason="needs the reference files")
def test_real_files_open_as_layers(desk):
    for path in sorted(FORMATS.iterdir()):
        desk.viewer.layers.clear()
        if path.suffix in (".roi", ".zip"):
            assert all(len(k.data) for k in desk.viewer.open(path, plugin="napari-convex"))
            continue
        if not is_image(path):
            continue
        image = io.read_image(path)
        desk.space.open(path)
        assert desk.space.image.data.shape[: desk.space.image.ndim] == image.shape, path.name
        assert np.allclose(desk.space.image.scale, image.spacing)
    assert readers.image_reader(["a.dcm", "b.dcm"]) is None
