"""The viewer places masks, Slicer's points and exports as the command line does."""

import nibabel
import numpy as np
import pytest
from napari.layers import Image, Labels
from plugin.agreement import written
from scenes import ellipse, noisy

from napari_convex.plugin import files

BALL = ellipse((56, 32, 18), (14, 14, 8), (8, 8, 4))
AFFINE = np.array([[-0.5, 0, 0, -34], [0, -0.5, 0, -7], [0, 0, 1, 0], [0, 0, 0, 1]])


@pytest.fixture
def drop(desk, tmp_path, monkeypatch):
    """Open a volume, and return what drops another file on it."""
    monkeypatch.setattr("napari.current_viewer", lambda: desk.viewer)

    def drop(name, data, affine=AFFINE):
        if isinstance(data, str):
            (tmp_path / name).write_text(data, encoding="utf-8")
        else:
            nibabel.save(nibabel.Nifti1Image(data, affine), tmp_path / name)
        return desk.viewer.open(tmp_path / name, plugin="napari-convex")[0]

    drop("a.nii", noisy(BALL, 0.05))
    return drop


def test_a_mask_that_is_stored_backwards_lies_on_the_image(drop):
    backwards = AFFINE @ [[-1, 0, 0, 55], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]]
    layer = drop("m.nii.gz", BALL[::-1].astype(np.uint8), backwards)
    assert isinstance(layer, Labels) and np.array_equal(layer.data, BALL.T)
    assert layer.scale.tolist() == [1, 0.5, 0.5]
    assert isinstance(drop("b.nii", (noisy(BALL) * 99).clip(0).astype(np.uint16)), Image)


def test_slicer_s_points_lie_on_the_image(drop):
    layer = drop(
        "p.fcsv", "# Markups fiducial file version = 4.11\n# CoordinateSystem = LPS\n1,41,14,8"
    )
    assert layer.data.tolist() == [[8, 14, 14]]


def test_exports_lie_in_the_patient(desk, drop, tmp_path):
    desk.viewer.dims.set_point(0, 8)
    desk.space.configure(True)
    desk.accept("click", (8, 14, 14))
    for name in ("l.nii", "l.nii.gz"):
        labels = nibabel.load(written(desk, files.export, tmp_path / name))
        assert np.array_equal(labels.affine, AFFINE)
        assert np.array_equal(labels.get_fdata(), desk.labels.T) and desk.labels[8, 14, 14]
    body = written(desk, files.export, tmp_path / "a.stl").read_bytes()[84:]
    corners = np.frombuffer(body, [("_", "<f4", 3), ("at", "<f4", (3, 3)), ("n", "<u2")])["at"]
    assert corners.mean((0, 1)) == pytest.approx((41, 14, 8), abs=0.5)
