import csv
import json

import numpy as np
import pandas as pd
import pytest
import roifile
from skimage.measure import points_in_poly

from napari_convex import Segmentation
from napari_convex.io import Entry, Work, write_csv, write_geojson, write_mesh, write_rois
from napari_convex.io.outlines.imagej import read_rois

# Pixels [2:5, 10:20], which ImageJ and QuPath call the rectangle x=10, y=2, width 10, height 3.
BLOCK = np.array([[1.5, 9.5], [1.5, 19.5], [4.5, 19.5], [4.5, 9.5]])
CORNERS = {(10, 2), (20, 2), (20, 5), (10, 5)}


def convex(points, shape):
    return Segmentation.from_outline(points, shape, model="drawn")


def ring_and_dot():
    y, x = np.indices((30, 50))
    phi = np.minimum(np.abs(np.hypot(y - 15, x - 15) - 8.2) - 3, np.hypot(y - 15, x - 40) - 4.3)
    return Segmentation.from_phi(phi, (slice(0, 30), slice(0, 50)), (30, 50), model="drawn")


def brick():
    return convex(np.array([[z, *p] for z in (0.5, 2.5) for p in BLOCK]), (5, 9, 30))


def filled(rings, shape):
    """The pixels whose centres, at (x + 0.5, y + 0.5), lie in an odd number of rings."""
    centres = np.indices(shape).reshape(2, -1)[::-1].T + 0.5
    return (sum(points_in_poly(centres, ring).astype(int) for ring in rings) % 2).reshape(shape)


def features(work, folder):
    write_geojson(folder / "out.geojson", work)
    return json.loads((folder / "out.geojson").read_text(encoding="utf-8"))["features"]


def rois(work, folder):
    write_rois(folder / "RoiSet.zip", work)
    return roifile.roiread(folder / "RoiSet.zip")


def test_outlines_count_from_the_corner_of_the_first_pixel(tmp_path):
    entries = [Entry(7, convex(BLOCK, (9, 30))), Entry(8, convex(np.empty((0, 2)), (9, 30)))]
    work = Work((9, 30), entries, spacing=(3, 3))
    (roi,), (feature,) = rois(work, tmp_path), features(work, tmp_path)
    (ring,) = feature["geometry"]["coordinates"]
    assert set(map(tuple, roi.coordinates())) == set(map(tuple, ring)) == CORNERS
    assert (roi.name, feature["properties"]["name"]) == ("0007", "7")
    x, y = np.array(ring).T
    assert ring[0] == ring[-1]
    assert x[:-1] @ y[1:] - y[:-1] @ x[1:] > 0


def test_holes_and_pieces_cover_the_same_pixels(tmp_path):
    one = ring_and_dot()
    (roi,), (feature,) = rois(Work.of(one), tmp_path), features(Work.of(one), tmp_path)
    polygons = feature["geometry"]["coordinates"]
    assert sorted(map(len, polygons)) == [1, 2]
    assert np.array_equal(filled([r for p in polygons for r in p], one.shape), one.mask)
    assert np.array_equal(filled(roi.coordinates(multi=True), one.shape), one.mask)
    assert len(read_rois(tmp_path / "RoiSet.zip")) == 2


def test_a_3d_object_has_an_outline_on_each_slice(tmp_path):
    work = Work((6, 5, 9, 30), [Entry(1, brick(), plane=(4, None, None, None))])
    found = rois(work, tmp_path)
    assert [(roi.t_position, roi.z_position) for roi in found] == [(5, 2), (5, 3)]
    assert set(map(tuple, found[0].coordinates())) >= CORNERS
    planes = [feature["geometry"]["plane"] for feature in features(work, tmp_path)]
    assert planes == [{"c": -1, "z": 1, "t": 4}, {"c": -1, "z": 2, "t": 4}]


def test_a_side_view_is_refused_and_nothing_is_written(tmp_path):
    work = Work((9, 5, 30), [Entry(1, convex(BLOCK, (9, 30)), plane=(None, 2, None))])
    with pytest.raises(ValueError, match="side view"):
        write_rois(tmp_path / "RoiSet.zip", work)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("as_level_set", [False, True])
def test_meshes_are_closed_look_outwards_and_have_physical_size(tmp_path, as_level_set):
    one = brick()
    if as_level_set:
        one = Segmentation.from_phi(one.phi, one.window, one.shape, model="drawn")
    work = Work(one.shape, [Entry(3, one)], spacing=(4, 0.5, 2))
    write_mesh(tmp_path / "a.stl", work)
    write_mesh(tmp_path / "a.PLY", work)
    stl = np.fromfile(tmp_path / "a.stl", [("v", "<f4", (4, 3)), ("_", "u2")], offset=84)["v"]
    volume = work.table(np.zeros(one.shape)).volume[0]
    assert np.linalg.det(stl[:, 1:].astype(float)).sum() / 6 == pytest.approx(volume)
    assert np.ptp(stl[:, 1:], axis=(0, 1)) == pytest.approx([20, 1.5, 8])
    body = (tmp_path / "a.PLY").read_bytes().split(b"end_header\n")[1]
    points = np.frombuffer(body, [("v", "<f4", 3), ("label", "<u4")], len(one.outline))
    faces = np.frombuffer(body, [("n", "u1"), ("v", "<i4", 3)], offset=points.nbytes)["v"]
    assert np.array_equal(points["v"][faces], stl[:, 1:])
    assert set(points["label"]) == {3}


def test_meshes_need_a_volume_and_a_known_ending(tmp_path):
    with pytest.raises(ValueError, match="No object is 3D"):
        write_mesh(tmp_path / "a.stl", Work.of(ring_and_dot()))
    with pytest.raises(ValueError, match=r"\.stl or \.ply"):
        write_mesh(tmp_path / "a.obj", Work.of(brick()))


def test_typed_text_stays_text_and_numbers_stay_numbers(tmp_path):
    table = pd.DataFrame({"=name": ["=1+1", "@x", " -a", "µm\r=2"], "value": [-1.5, 2, 3, np.nan]})
    write_csv(tmp_path / "t.csv", table)
    with (tmp_path / "t.csv").open(encoding="utf-8-sig", newline="") as file:
        names, values = zip(*csv.reader(file), strict=True)
    assert names == ("'=name", "'=1+1", "'@x", "' -a", "µm\r=2")
    assert values == ("value", "-1.5", "2", "3", "")
    assert table.iloc[0, 0] == "=1+1"
