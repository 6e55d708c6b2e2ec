"""Hyperstacks, scenes and calibrated values in the viewer."""

import numpy as np
import pytest
import tifffile
from roifile import ImagejRoi


def drop_roi(desk, folder, **positions):
    roi = ImagejRoi.frompoints([[5, 5], [15, 5], [15, 15], [5, 15]])
    for name, at in positions.items():
        setattr(roi, name, at)
    (path := folder / "one.roi").write_bytes(roi.tobytes())
    (shapes,) = desk.viewer.open(path, plugin="napari-convex")
    return tuple(shapes.data[0][0, :-2])


@pytest.mark.parametrize(
    ("axes", "shape", "positions", "plane"),
    [
        ("TZYX", (3, 5), {"position": 9}, (1, 3)),
        ("ZCYX", (6, 2), {"position": 7}, (3, 0)),
        ("ZCYX", (6, 2), {"c_position": 2, "z_position": 4, "t_position": 1}, (3, 1)),
        ("TZCYX", (3, 5, 2), {"position": 18}, (1, 3, 1)),
        ("CYX", (2,), {"position": 2}, (1,)),
    ],
)
def test_a_dropped_roi_lands_on_its_plane(
    desk, tmp_path, monkeypatch, axes, shape, positions, plane
):
    monkeypatch.setattr("napari.current_viewer", lambda: desk.viewer)
    path, pixels = tmp_path / "stack.tif", np.zeros((*shape, 24, 32), np.uint8)
    tifffile.imwrite(path, pixels, imagej=True, metadata={"axes": axes})
    desk.viewer.open(path, plugin="napari")
    assert drop_roi(desk, tmp_path, **positions) == plane
    desk.viewer.layers.clear()
    desk.space.open(path)  # which makes a layer of each channel
    without = tuple(at for at, letter in zip(plane, axes, strict=False) if letter != "C")
    assert drop_roi(desk, tmp_path, **positions) == without


def test_a_roi_beyond_the_stack_is_refused(desk, tmp_path, monkeypatch):
    monkeypatch.setattr("napari.current_viewer", lambda: desk.viewer)
    desk.viewer.add_image(np.zeros((5, 24, 32)))
    with pytest.raises(ValueError, match="slice 8"):
        drop_roi(desk, tmp_path, position=9)


def test_the_scene_menu_opens_another_scene(desk, tmp_path):
    with tifffile.TiffWriter(path := tmp_path / "wells.ome.tif") as file:
        for k, name in enumerate(("A1", "B2")):
            sizes = {"PhysicalSizeX": k + 2, "PhysicalSizeY": k + 2}
            file.write(np.full((24 + k, 32), k, np.uint8), metadata={"Name": name} | sizes)
    desk.space.open(path)
    desk.menu("image", "Open scene 1 B2")
    assert desk.space.image.data.shape == (25, 32) and desk.steps.source.size.text() == "3 µm"
    desk.menu("image", desk.viewer.layers[0].name)
    assert desk.space.image.data.shape == (24, 32)


def test_signed_values_are_right_through_napari_s_own_reader(desk, tmp_path):
    header = {"cf": 0, "c0": -32768.0, "c1": 1.0}
    pixels = np.full((24, 32), 32768 + 298, np.uint16)
    tifffile.imwrite(tmp_path / "signed.tif", pixels, imagej=True, metadata=header)
    desk.viewer.open(tmp_path / "signed.tif", plugin="napari")
    desk.settle()
    assert np.all(desk.space.image.data == 298)
