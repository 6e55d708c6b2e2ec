import json
import zipfile
from pathlib import Path

import numpy as np
import pytest
import tifffile
from napari_builtins.io import napari_write_points, napari_write_shapes
from PIL import Image as Pillow
from roifile import ROI_OPTIONS, ROI_TYPE, ImagejRoi, roiwrite
from scenes import box, circle

from napari_convex import Segmentation
from napari_convex.io import Work, limits, read_image, read_prompts, write_geojson, write_rois
from napari_convex.io.prompts.prompt_files import read_marks

FORMATS = Path(__file__).parents[3] / "shared" / "data" / "formats"
CLICKS = [[20.25, 10.5], [7.0, 30.0]]


@pytest.fixture
def read(tmp_path):
    """Write each prompt that is text, bytes or an array to a file, and read them for an image."""

    def read(shape=(60, 80), axes="YX", pixel=None, **given):
        calibration = {"resolution": (1 / pixel,) * 2} if pixel else {}
        metadata = {"axes": axes} | ({"unit": "um"} if pixel else {})
        data = np.zeros(shape, np.uint8)
        tifffile.imwrite(
            tmp_path / "image.tif", data, imagej=True, metadata=metadata, **calibration
        )
        for role in given.keys() - {"columns", "coordinates", "decimal"}:
            content, path = given[role], tmp_path / f"{role}.csv"
            if isinstance(content, np.ndarray):
                tifffile.imwrite(path := path.with_suffix(".tif"), content)
            elif not isinstance(content, Path):
                path.write_bytes(content if isinstance(content, bytes) else content.encode())
            given[role] = content if isinstance(content, Path) else path
        return read_prompts(read_image(tmp_path / "image.tif"), **given)

    return read


def clicks(prompts):
    return [prompt.click.tolist() for prompt in prompts.values()]


@pytest.mark.parametrize(
    "table",
    [
        "x,y\n10.5,20.25\n30,7\n",
        "Y;X\r\n20,25;10,5\r\n\r\n;\r\n7;30",
        "Nuclei, day 3\n\n X , Y ,note\n10.5, 20.25,a\n30,7,b\n",
        "sep=;\nx;y\n10,5;20,25\n30;7\n",
        "x\ty\r10.5\t20.25\r30\t7\r",
        'x,y\n"10,5","20,25"\n# checked\nx,y\n3e1,+7\n',
        "# x y area\n10.5 20.25 1\n30 7 2 \n",
        "n,x,y\n1,10.5,20.25\n2,30,7\nTotal,40.5,27.25\n",
        "row column\n20.25  10.5\n7 30\n",
        " ,Label,Area,X,Y\n1,a.tif,0,10.500,20.250\n2,a.tif,0,30,7\n3,Mean,0,20,14\n",
        "index,axis-0,axis-1\n0.0,20.25,10.5\n1.0,7.0,30.0\n",
        "label,centroid-0,centroid-1\n1,20.25,10.5\n2,7,30\n",
        "x [px],y [px]\n10.5,20.25\n30,7\n".encode("utf-8-sig"),
        "x\ty\n10.5\t20.25\n30\t7\n".encode("utf-16"),
        "Größe;x;y\n1;10,5;20,25\n2;30;7\n".encode("cp1252"),
    ],
    ids=range(15),
)
def test_a_table_reads_the_same_however_it_was_saved(read, table):
    assert clicks(read(clicks=table)) == CLICKS


@pytest.mark.parametrize(
    ("table", "image", "option", "expected"),
    [
        ("10.5,20.25\n30,7\n", {}, {"columns": "x,y"}, CLICKS),
        ("a;b;c\n1;20,25;10,5\n2;7;30\n", {}, {"columns": "_,row,column"}, CLICKS),
        ("x;y\n1.234;20\n", {"shape": (60, 2000)}, {"decimal": ","}, [[20, 1234]]),
        (" ,X,Y\n1,10.1,20.2\n", {"pixel": 0.5}, {"coordinates": "physical"}, [[40.4, 20.2]]),
        (" ,X,Y\n1,10.1,20.2\n", {"pixel": 0.5}, {"coordinates": "pixel"}, [[20.2, 10.1]]),
        (
            "x,y,slice\n1,2,3\n",
            {"shape": (5, 9, 9), "axes": "ZYX"},
            {"columns": "x,y,z"},
            [[3, 2, 1]],
        ),
    ],
)
def test_an_ambiguous_table_names_the_option_that_settles_it(read, table, image, option, expected):
    with pytest.raises(ValueError, match=f"--{next(iter(option))}"):
        read(clicks=table, **image)
    assert clicks(read(clicks=table, **image, **option)) == expected


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("x,y\n1,2\n3,n/a\n", "Line 3 has 'n/a'"),
        ("x,y\n#DIV/0!,2\n3,4\n", "Line 2 has '#DIV/0!'"),
        ("x,y\n1,2\n3,\n", "Line 3 lacks"),
        ("x,y\n10,5,20,25\n", "Line 2 has 4 cells"),
        ("x;y\n1,5;2.5\n", "same way"),
        ("x,y,X\n1,2,3\n", "Several of its columns"),
        ("x (µm),y (µm)\n1,2\n", "no pixel size"),
        ("x,y\n", "no prompt"),
        ("Dear all,\nsee attached.", "no coordinates"),
        (b"\x01\x02\x00\x03", "not a text file"),
        ("index,axis-0,axis-1,axis-2\n0,1,2,3\n", "3 coordinates"),
    ],
)
def test_a_wrong_table_is_refused_with_its_line(read, table, message):
    with pytest.raises(ValueError, match=rf"clicks\.csv.*{message}"):
        read(clicks=table)


def test_units_in_headings_and_imagej_s_calibrated_results_become_pixels(read):
    assert clicks(read(clicks="Centroid X µm,Centroid Y µm\n5,10\n", pixel=0.25)) == [[40, 20]]
    assert clicks(read(clicks="x (nm),y (nm)\n5000,10000\n", pixel=0.25)) == [[40, 20]]
    assert clicks(read(clicks=" ,X,Y\n1,70.1,50\n", pixel=0.32)) == [[50, 70.1]]
    with pytest.warns(UserWarning, match="read in µm"):
        (click,) = clicks(read(clicks=" ,X,Y\n1,6.720,13.120\n", pixel=0.32))
    assert click == pytest.approx([41, 21])


def test_imagej_counts_slices_from_1_and_a_flat_prompt_needs_a_slice(read):
    stack = {"shape": (5, 9, 9), "axes": "ZYX"}
    assert clicks(read(clicks="X,Y,Slice, \n7,2,5,1.0\n", **stack)) == [[4, 2, 7]]
    with pytest.raises(ValueError, match="--slice"):
        read(clicks="x,y\n7,2\n", **stack)


def test_napari_s_own_files_mean_the_same_place(read, tmp_path):
    frame = box((10, 20), (30, 60))
    shapes = [frame, frame[[0, 2, 1, 3]], frame[:3], [[20, 30], [20, 50]]]
    kinds = {"shape_type": ["rectangle", "ellipse", "path", "line"]}
    napari_write_shapes(str(tmp_path / "shapes.csv"), [np.array(s) for s in shapes], kinds)
    rectangle, ellipse, path, line = (p.curve for p in read(curve=tmp_path / "shapes.csv").values())
    assert np.array_equal(rectangle, frame)
    assert np.array_equal(path, frame[:3])
    assert np.linalg.norm((ellipse - (20, 40)) / (10, 20), axis=1) == pytest.approx(1)
    assert np.linalg.norm(line - (20, 40), axis=1) == pytest.approx(10)
    napari_write_points(str(tmp_path / "points.csv"), np.array([[3, 1, 20, 10]]), {})
    assert clicks(read((5, 2, 60, 80), "ZCYX", clicks=tmp_path / "points.csv")) == [[3, 20, 10]]


@pytest.mark.parametrize(("write", "name"), [(write_rois, "a.zip"), (write_geojson, "a.geojson")])
def test_our_own_outlines_come_back_where_they_were(read, tmp_path, write, name):
    one = Segmentation.from_outline(circle((20.3, 30.7), 9), (60, 80), model="drawn")
    write(tmp_path / name, Work.of(one))
    curve = read(curve=tmp_path / name)[1].curve
    assert np.abs(curve[:, None] - one.outline).sum(-1).min(0).max() < 1e-3


def test_imagej_areas_count_from_the_corner_and_points_from_the_centre(read, tmp_path):
    rectangle = ImagejRoi(roitype=ROI_TYPE.RECT, left=10, top=2, right=20, bottom=5, name="a")
    bounds = {"xd": 10.5, "yd": 2.5, "widthd": 8, "heightd": 4}
    oval = ImagejRoi(roitype=ROI_TYPE.OVAL, options=ROI_OPTIONS.SUB_PIXEL_RESOLUTION, **bounds)
    roiwrite(tmp_path / "set.zip", [rectangle, oval])
    first, second = (prompt.curve for prompt in read(curve=tmp_path / "set.zip").values())
    assert [*first.min(0), *first.max(0)] == [1.5, 9.5, 4.5, 19.5]
    assert [*second.min(0), *second.max(0)] == pytest.approx([2, 10, 6, 18])
    points = ImagejRoi.frompoints([[10, 20], [30, 7]])
    points.roitype, points.counters = ROI_TYPE.POINT, np.zeros(2, np.uint8)
    points.counter_positions = np.array([2, 7], np.uint32)  # channel 2 of slice 1, 1 of slice 4
    points.tofile(tmp_path / "points.roi")
    stack = {"shape": (5, 2, 60, 80), "axes": "ZCYX"}
    assert clicks(read(clicks=tmp_path / "points.roi", **stack)) == [[0, 20, 10], [3, 7, 30]]
    assert len(read(landmarks=tmp_path / "points.roi", **stack)[1].landmarks) == 2
    with pytest.raises(ValueError, match="--curve"):
        read(clicks=tmp_path / "set.zip")


def test_a_roi_s_slice_is_its_position_or_else_the_start_of_its_name(read, tmp_path):
    corners = box((1, 1), (5, 5))
    placed = [{"z": 3, "name": "0001-0003-0003"}, {"position": 1}, {"name": "0003-0003-0004"}]
    roiwrite(tmp_path / "set.zip", [ImagejRoi.frompoints(corners, **place) for place in placed])
    prompts = read((5, 9, 9), "ZYX", curve=tmp_path / "set.zip")
    assert [prompt.curve[0, 0] for prompt in prompts.values()] == [3, 1, 2]


def test_a_composite_roi_with_curves_is_followed(tmp_path):
    path = np.array([0, 0, 0, 3, 0, 8, 8, 8, 8, 0, 4], np.float32)
    roi = ImagejRoi(roitype=ROI_TYPE.RECT, multi_coordinates=path, shape_roi_size=len(path))
    roi.tofile(tmp_path / "a.roi")
    assert read_marks(tmp_path / "a.roi")[0].points.max(0).tolist() == [5.5, 7.5]


def test_a_roi_that_is_cut_short_is_refused_and_nothing_is_logged(tmp_path, caplog):
    (tmp_path / "a.roi").write_bytes(ImagejRoi.frompoints(box((1, 1), (5, 5))).tobytes()[:-3])
    with pytest.raises(ValueError, match="cut short"):
        read_marks(tmp_path / "a.roi")
    assert not caplog.records


@pytest.mark.filterwarnings("error")
def test_a_roi_with_a_signalling_nan_is_refused_with_no_warning(tmp_path):
    data = ImagejRoi.frompoints(box((1, 1), (5, 5))).tobytes()
    (tmp_path / "a.roi").write_bytes(data.replace(b"\x40\xa0\0\0", b"\x7f\xa0\0\0"))
    with pytest.raises(ValueError, match="not a number"):
        read_marks(tmp_path / "a.roi")


def test_qupath_points_count_from_the_corner_and_lone_ones_are_one_set(read):
    plane = {"plane": {"c": -1, "z": 2, "t": 0}}
    points = [{"type": "Point", "coordinates": [10.5, 20.5], **extra} for extra in ({}, plane)]
    features = [{"type": "Feature", "geometry": point, "properties": None} for point in points]
    text = json.dumps({"type": "FeatureCollection", "features": features})
    prompts = read((5, 60, 80), "ZYX", landmarks=text)
    assert prompts[1].landmarks.tolist() == [[0, 20, 10], [2, 20, 10]]


def test_a_label_image_keeps_its_ids_and_a_mask_is_split_into_pieces(read, tmp_path):
    labels = np.zeros((60, 80), np.uint8)
    labels[5:15, 5:15], labels[30:40, 50:70] = 7, 3
    assert list(read(labels=labels)) == [3, 7]
    assert list(read(labels=(labels > 0) * np.uint8(255))) == [1, 2]
    picture = Pillow.fromarray(labels)
    picture.putpalette(list(range(255, 0, -1)))
    picture.save(tmp_path / "palette.png")
    assert read(labels=tmp_path / "palette.png")[3].curve.min(0).tolist() == [29.5, 49.5]
    with pytest.raises(ValueError, match=r"shape \(80, 60\)"):
        read(labels=labels.T)


def test_strokes_painted_on_one_channel_count_for_the_image(read):
    scribbles = np.zeros((2, 60, 80), np.uint8)
    scribbles[1, 20, 30], scribbles[1, 2, 3] = 1, 2
    strokes = read((2, 60, 80), "CYX", scribbles=scribbles)[1].scribbles
    assert (strokes.inside.tolist(), strokes.outside.tolist()) == ([[20, 30]], [[2, 3]])


def test_points_join_the_outline_that_they_belong_to(read):
    corners = [(k, *p) for k, at in ((4, 5), (9, 40)) for p in box((5, at), (25, at + 20))]
    curves = "object,y,x\n" + "".join(f"{k},{y},{x}\n" for k, y, x in corners)
    prompts = read(curve=curves, landmarks="x,y\n61,15\n5,15\n40,15\n")
    assert {k: len(prompt.landmarks) for k, prompt in prompts.items()} == {4: 1, 9: 2}
    prompts = read(curve=curves, clicks="x,y\n50,15\n70,50\n")
    assert [p.click is not None for p in prompts.values()] == [False, True, True]
    assert [len(p.landmarks) for p in read(landmarks=curves).values()] == [4, 4]


def test_files_past_a_limit_are_refused(read, tmp_path, monkeypatch):
    with pytest.raises(ValueError, match="levels of brackets"):
        read(curve='{"a":' * 100_000)
    monkeypatch.setattr(limits, "PROMPT_BYTES", 10_000)
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.roi", bytes(100_000))
    with pytest.raises(ValueError, match="100,000 bytes when unpacked"):
        read(curve=tmp_path / "a.zip")
    monkeypatch.setattr(limits, "VERTICES", 3)
    with pytest.raises(ValueError, match="limit is 3"):
        read(curve=json.dumps({"type": "LineString", "coordinates": [[0, 0]] * 4}))


@pytest.mark.skipif(not FORMATS.is_dir(), reason="the public test files are not here")
def test_rois_saved_by_imagej_lie_within_their_own_bounds():
    for path in FORMATS.glob("*.roi"):
        roi, marks = ImagejRoi.fromfile(path), read_marks(path)
        points = np.concatenate([mark.points for mark in marks]) + 0.5
        bounds = [roi.top, roi.left, roi.bottom, roi.right]
        assert [*points.min(0), *points.max(0)] == pytest.approx(bounds, abs=1.6), path.name
        assert len(marks) == (2 if "two" in path.name else 1)
