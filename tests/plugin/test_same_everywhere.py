"""The command line, a script and the widget give the same labels and table for the same prompts."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import tifffile
from napari.layers import Image, Shapes
from scenes import circle, dent, ellipse, noisy

import napari_convex as nc
from napari_convex import Prompt, io
from napari_convex.cli import main
from napari_convex.plugin import files, segment_layers

CENTRES = [(30, 25), (30, 51), (34, 92)]
"""The first two objects overlap."""
CURVES = [circle(centre, 17, 12).round() for centre in CENTRES]
PICTURE = noisy(sum(ellipse((64, 120), centre, (16, 16)) * 1.0 for centre in CENTRES), 0.03)
SIZE = {"spacing": (0.5, 0.5), "unit": "µm"}


@pytest.fixture
def opened(desk, tmp_path, monkeypatch):
    """Write a calibrated image, and open it in the widget."""
    monkeypatch.chdir(tmp_path)

    def opened(pixels, axes="YX"):
        pixels, metadata = pixels.astype(np.float32), {"axes": axes, "unit": "um"}
        tifffile.imwrite("a.tif", pixels, imagej=True, resolution=(2, 2), metadata=metadata)
        desk.space.open("a.tif")
        return pixels

    return opened


def command_line(words):
    assert main(["segment", "a.tif", *words.split(), "-o", "out", "--overwrite"]) == 0
    return tifffile.imread("out/a_labels.tif"), pd.read_csv("out/a_measurements.csv")


def script(work, pixels):
    io.write_csv("script.csv", work.table(pixels))
    return work.labels(), pd.read_csv("script.csv")


def assert_as_shown(desk, *others):
    files.export(desk.space, "widget.csv")
    desk.settle()
    exported = pd.read_csv("widget.csv")
    shown = pd.DataFrame([entry.row for entry in desk.entries])
    assert len(exported) and np.allclose(shown["area"], exported["area"])
    for labels, table in others:
        assert np.array_equal(labels, desk.labels)
        pd.testing.assert_frame_equal(table, exported, rtol=1e-7)


@pytest.mark.parametrize("count", [1, 3])
def test_one_object_and_several_together(desk, opened, count):
    pixels, curves = opened(PICTURE), CURVES[:count]
    shapes = desk.viewer.add_shapes(curves, shape_type="polygon", scale=(0.5, 0.5), units="um")
    shapes.save("curves.csv")
    desk.settle()
    desk.press("each" if count > 1 else "accept")
    prompts = [Prompt(curve=curve) for curve in curves]
    if count > 1:
        found = nc.segment_many(pixels, prompts, spacing=SIZE["spacing"])
    else:
        found = nc.segment(pixels, curve=curves[0], spacing=SIZE["spacing"])
    work = io.Work.of(found, prompts, **SIZE)
    solved = script(work.solve(pixels), pixels)
    assert_as_shown(desk, command_line("--curve curves.csv"), script(work, pixels), solved)
    layer = segment_layers(Image(pixels), Shapes(curves, shape_type="polygon"))
    assert np.array_equal(layer.data, desk.labels) and desk.labels.max() == count
    assert any(entry.overlaps for entry in desk.entries) == (count > 1)


@pytest.mark.parametrize("frames", [7, 5])
def test_a_followed_object_that_may_vanish(desk, opened, frames):
    truth = [ellipse((50, 70), (25, 22 + 3 * t), (11, 11)) * (t < frames) for t in range(7)]
    pixels = opened(noisy(np.array(truth, float), 0.05), "TYX")
    desk.add("click", (3, 25, 31))
    desk.space.layers["click"].save("click.csv")
    desk.press("follow")
    assert len(desk.entries) == frames and ("lost on frame 5" in desk.message) == (frames < 7)
    keys = {3: Prompt(click=(25, 31))}
    track = nc.follow(pixels, keys, spacing=SIZE["spacing"])
    work = io.Work.of(track, keys, spacing=(1, 0.5, 0.5), unit="µm")
    assert np.array_equal(work.labels(), desk.labels)
    followed = command_line("--clicks click.csv --follow")
    assert_as_shown(desk, followed, script(work.solve(pixels), pixels))


def test_objects_accepted_in_turn_keep_their_straight_border_when_solved_again(desk, opened):
    pixels = opened(PICTURE)
    for centre in CENTRES[:2]:
        desk.accept("landmarks", circle(centre, 16, 8))
    assert not desk.entries[1].overlaps and dent(desk.labels == 2) == 0
    files.save(desk.space, "work.json")
    desk.settle()
    assert_as_shown(
        desk,
        command_line("--work work.json"),
        command_line("--work work.json --solve"),
        script(io.load_work("work.json").solve(pixels), pixels),
    )


def test_work_on_a_pyramid_keeps_the_straight_border(desk, tmp_path, monkeypatch):
    zarr = pytest.importorskip("zarr")
    monkeypatch.chdir(tmp_path)
    wide = np.pad(PICTURE, ((0, 0), (0, 9000))).astype(np.float32)
    tifffile.imwrite("a.tif", wide)
    desk.viewer.add_image(da.from_array(wide), contrast_limits=(0, 2))
    for centre in CENTRES[:2]:
        desk.accept("landmarks", circle(centre, 16, 8))
    assert dent(desk.labels[:, : PICTURE.shape[1]] == 2) == 0
    files.save(desk.space, "work.json")
    desk.settle()
    assert desk.space.layers["objects"].multiscale
    assert main(["segment", "a.tif", "--work", "work.json", "--zarr", "-o", "out"]) == 0
    assert np.array_equal(zarr.open("out/a_labels.zarr/0")[...], desk.labels)
