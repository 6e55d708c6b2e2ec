"""Files as ImageJ, QuPath, TrackMate and CellProfiler write them."""

import json

import numpy as np
import pytest
import tifffile
from PIL import Image as Pillow
from skimage.draw import disk
from skimage.measure import points_in_poly

from napari_convex import io
from napari_convex.io.images import tiff
from napari_convex.io.outlines.nesting import PointIndex, outermost
from napari_convex.io.prompts.coordinate_tables import TableOptions
from napari_convex.io.prompts.prompt_files import read_marks, read_parts

pytestmark = pytest.mark.filterwarnings("ignore:The coordinates were read", "ignore:An annotation")
CLICKS = [[20, 30], [45, 70]]
SQUARE = np.array([[0, 0], [1, 0], [1, 1], [0, 1]], float)
TRACKMATE = """\
LABEL,ID,TRACK_ID,QUALITY,POSITION_X,POSITION_Y,POSITION_Z,POSITION_T,FRAME,RADIUS,VISIBILITY
Label,Spot ID,Track ID,Quality,X,Y,Z,T,Frame,Radius,Visibility
Label,Spot ID,Track ID,Quality,X,Y,Z,T,Frame,R,Visibility
,,,(quality),(micron),(micron),(micron),(sec),,(micron),
ID7,7,0,9.5,120.0,80.0,0.0,{0}0.0,{0},5.0,1
ID8,8,1,9.5,280.0,180.0,0.0,{1}0.0,{1},5.0,1
"""


def image_of(folder, size=4.0, shape=(64, 96), axes="YX"):
    metadata = {"axes": axes, "unit": "um", "spacing": 2}
    path, pixels = folder / "cells.tif", np.zeros(shape, np.uint8)
    tifffile.imwrite(path, pixels, imagej=True, resolution=(1 / size, 1 / size), metadata=metadata)
    return io.read_image(path)


def saved(folder, text, name="table.csv"):
    (folder / name).write_text(text, "utf-8")
    return folder / name


def clicks(image, path):
    return np.array([prompt.click for prompt in io.read_prompts(image, clicks=path).values()])


def imagej_file(folder, pixels, **header):
    tifffile.imwrite(folder / "values.tif", pixels, imagej=True, metadata=header)
    return folder / "values.tif"


@pytest.mark.parametrize("whole", [1 << 26, 10])
def test_signed_values_are_those_of_imagej(tmp_path, monkeypatch, whole):
    monkeypatch.setattr(tiff, "READ_WHOLE", whole)
    values = np.arange(-300, 300).reshape(20, 30)
    path = imagej_file(tmp_path, (values + 32768).astype("u2"), cf=0, c0=-32768.0, c1=1.0)
    image = io.read_image(path)
    assert image.data.dtype == np.int16 and np.array_equal(image.data[2:9], values[2:9])
    assert not image.notes


@pytest.mark.parametrize(
    ("header", "value"),
    [
        ({"cf": 0, "c0": -1000, "c1": 2.5}, -750),
        ({"cf": 0, "c0": -1000, "c1": 2.5, "zeroclip": "true"}, 0),
        ({"cf": 1, "c0": 1, "c1": 2, "c2": 0.5}, 5201),
        ({"cf": 4, "c0": 2, "c1": 0.01}, 2 * np.e),
        ({"cf": 5, "c0": 3, "c1": 0.5}, 30),
        ({"cf": 7, "c0": 1, "c1": 2, "c2": 50, "c3": 11}, 9),
        ({"cf": 21}, np.log10(2.55)),
        ({"cf": 22}, 100),
    ],
)
def test_other_calibrations_apply_with_a_note(tmp_path, header, value):
    image = io.read_image(imagej_file(tmp_path, np.full((8, 8), 100, "u1"), **header))
    assert np.allclose(image.data, value) and "calibrat" in image.notes[0]


def test_optical_density_follows_an_inverted_lookup_table(tmp_path):
    path, pixels = tmp_path / "od.tif", np.full((8, 8), 155, "u1")
    tifffile.imwrite(path, pixels, photometric="miniswhite", description="ImageJ=1.54\ncf=21\n")
    assert np.allclose(io.read_image(path).data, np.log10(2.55))


def test_imagej_microns_with_tags_in_centimetres(tmp_path):
    tags = {"resolution": (20000, 20000), "resolutionunit": "CENTIMETER", "metadata": None}
    path = tmp_path / "cm.tif"
    tifffile.imwrite(path, np.zeros((8, 8), "u1"), description="ImageJ=1.54\nunit=um\n", **tags)
    assert io.read_image(path).spacing == pytest.approx((0.5, 0.5))


@pytest.mark.parametrize(("offset", "c0", "c1"), [(32768, -32768, 1), (0, 5, 0.5)])
def test_labels_keep_their_ids_under_a_calibration(tmp_path, offset, c0, c1):
    labels = np.full((64, 96), offset, "u2")
    labels[5:15, 5:15], labels[30:40, 30:40] = offset + 3, offset + 8
    path = imagej_file(tmp_path, labels, cf=0, c0=c0, c1=c1)
    assert list(io.read_prompts(image_of(tmp_path), labels=path)) == [3, 8]


def feature(low, side, kind, key="objectType", **plane):
    ring = (low + side * SQUARE[[0, 1, 2, 3, 0]]).tolist()
    geometry = {"type": "Polygon", "coordinates": [ring]} | ({"plane": plane} if plane else {})
    named = {"id": kind} if key == "id" else {"properties": {key: kind}}
    return {"type": "Feature", "geometry": geometry} | named


def sides(folder, *features):
    marks = read_marks(saved(folder, json.dumps(features), "objects.geojson"))
    return [np.ptp(mark.points) for mark in marks]


@pytest.mark.parametrize(
    ("key", "region", "cell"),
    [
        ("objectType", "annotation", "cell"),
        ("objectType", "tmaCore", "detection"),
        ("object_type", "annotation", "cell"),
        ("id", "PathAnnotationObject", "PathCellObject"),
    ],
)
def test_an_annotation_that_holds_cells_is_their_region(tmp_path, key, region, cell):
    cells = feature(5, 8, cell, key), feature(20, 9, cell, key)
    assert sides(tmp_path, feature(0, 40, region, key), *cells) == [8, 9]


def test_other_annotations_are_objects(tmp_path):
    big, small = feature(0, 40, "annotation"), feature(5, 8, "annotation")
    assert sides(tmp_path, big, small) == [40, 8]
    assert sides(tmp_path, big, feature(50, 9, "cell")) == [40, 9]
    assert sides(tmp_path, big, feature(5, 9, "cell", z=2)) == [40, 9]
    big["properties"]["childObjects"] = [feature(5, 9, "cell")]
    assert sides(tmp_path, big) == [9]


def test_an_object_with_no_plane_is_not_moved_to_the_chosen_slice(tmp_path):
    features = [feature(0, 8, "annotation"), feature(20, 9, "annotation", z=2)]
    files = {"curve": saved(tmp_path, json.dumps(features), "objects.geojson")}
    image = image_of(tmp_path, shape=(4, 64, 96), axes="ZYX")
    (part,) = read_parts(image, files, {"Z": 2}, TableOptions(), [])
    assert np.ptp(part.points) == 9


@pytest.mark.parametrize(
    "text",
    [
        "Area,Mean,X,Y\n800,90.5,120,80\n810,91.5,280,180\n",
        "X,Y\n120,80\n280,180\n",
        "Label,Area,X,Y\ncells.tif:a,8,120,80\nother.tif:a,8,9,9\ncells.tif:b,8,280,180\n",
        TRACKMATE.format(0, 0),
        "ImageNumber,ObjectNumber,Location_Center_X,Location_Center_Y,Location_Center_Z,"
        "Number_Object_Number\n1,1,30,20,0,1\n1,2,70,45,0,2\n",
        "ImageNumber,FileName_DNA,Nuclei_AreaShape_Center_X,Nuclei_AreaShape_Center_Y\n"
        "1,a.tif,5,5\n2,cells.tif,30,20\n2,cells.tif,70,45\n",
        "x,y\nµm,µm\n120,80\n280,180\n",
        "x;y\n[nm];[mm]\n120000;0,08\n280000;0,18\n",
        "```csv\nx,y\n-,-\n30,20\n70,45\n```\n",
        "x,y\npixel,pixel\n30,20\n70,45\n",
        "x (µm),y (px)\n120,20\n280,45\n",
        "x,y,unit\n120,80,µm\n0.28,0.18,mm\n",
    ],
)
def test_tables_of_other_programs_need_no_option(tmp_path, text):
    assert np.allclose(clicks(image_of(tmp_path), saved(tmp_path, text)), CLICKS)


@pytest.mark.parametrize("size", [1, 4])
def test_fiji_measures_from_the_image_s_origin(tmp_path, size):
    header = {"unit": "um", "xorigin": 40, "yorigin": -10}
    tags = {"imagej": True, "resolution": (1 / size, 1 / size), "metadata": header}
    tifffile.imwrite(tmp_path / "crop.tif", np.zeros((64, 96), "u1"), **tags)
    rows = "".join(f"8,9,{(x - 40) * size},{(y + 10) * size}\n" for y, x in CLICKS)
    path = saved(tmp_path, "Area,Mean,X,Y\n" + rows)
    assert np.allclose(clicks(io.read_image(tmp_path / "crop.tif"), path), CLICKS)


def test_an_unknown_unit_is_named(tmp_path):
    with pytest.raises(ValueError, match="'furlong' as a unit"):
        clicks(image_of(tmp_path), saved(tmp_path, "x,y\nµm,furlong\n30,20\n"))


def test_fiji_results_that_fit_both_ways_are_refused(tmp_path):
    path = saved(tmp_path, "Area,Mean,X,Y\n80,90.5,7.512,5.031\n")
    with pytest.raises(ValueError, match="--coordinates"):
        clicks(image_of(tmp_path, 0.25), path)


def test_cellprofiler_counts_pixels_and_keeps_its_numbers(tmp_path):
    header, image = (
        "ImageNumber,ObjectNumber,Location_Center_X,Location_Center_Y\n",
        image_of(tmp_path),
    )
    prompts = io.read_prompts(image, clicks=saved(tmp_path, header + "1,7,30.2,20.1\n"))
    assert np.allclose(prompts[7].click, (20.1, 30.2))
    with pytest.raises(ValueError, match="ImageNumber names 2 images"):
        clicks(image, saved(tmp_path, header + "1,1,30,20\n2,1,70,45\n"))


@pytest.mark.parametrize("axes", ["TYX", "ZYX"])
def test_trackmate_counts_frames_from_zero(tmp_path, axes):
    image = image_of(tmp_path, shape=(4, 64, 96), axes=axes)
    files = {"clicks": saved(tmp_path, TRACKMATE.format(1, 3))}
    parts = read_parts(image, files, {axes[0]: None}, TableOptions(), [])
    assert [part.plane[0] for part in parts] == [1, 3]
    assert np.allclose([part.points[0] for part in parts], CLICKS)


def test_frames_that_the_image_lacks_get_a_note(tmp_path):
    with pytest.warns(UserWarning, match="several frames"):
        clicks(image_of(tmp_path), saved(tmp_path, TRACKMATE.format(1, 3)))


def test_a_damaged_first_row_is_not_taken_for_units(tmp_path):
    with pytest.raises(ValueError, match="Line 2"):
        clicks(image_of(tmp_path), saved(tmp_path, "x,y\nn/a,n/a\n30,20\n"))


def two_discs(first=255, second=255):
    mask = np.zeros((64, 96), np.uint8)
    mask[disk(CLICKS[0], 12)], mask[disk(CLICKS[1], 12)] = first, second
    return mask


@pytest.mark.parametrize("quality", [50, 75, 90, 100])
@pytest.mark.parametrize("form", ["L", "RGB", "tiff", "then png"])
def test_a_mask_saved_as_jpeg_has_its_two_objects(tmp_path, quality, form):
    path = tmp_path / "mask.jpg"
    Pillow.fromarray(two_discs()).convert("RGB" if form == "RGB" else "L").save(
        path, quality=quality
    )
    if form == "tiff":
        path = tmp_path / "mask.tif"
        tifffile.imwrite(path, two_discs(), compression="jpeg", compressionargs={"level": quality})
    if form == "then png":
        with Pillow.open(path) as picture:
            picture.save(path := tmp_path / "mask.png")
    prompts = io.read_prompts(image_of(tmp_path), labels=path).values()
    centres = [(p.curve.min(0) + p.curve.max(0)) / 2 for p in prompts]
    assert np.allclose(centres, CLICKS, atol=0.6)


@pytest.mark.parametrize(
    ("role", "ids"),
    [("labels", (1, 2)), ("labels", (30, 255)), ("curve", (200, 255)), ("scribbles", (1, 2))],
)
def test_ids_saved_as_jpeg_are_refused(tmp_path, role, ids):
    Pillow.fromarray(two_discs(*ids)).save(tmp_path / "mask.jpg", quality=90)
    with pytest.raises(ValueError, match="lossy"):
        io.read_prompts(image_of(tmp_path), **{role: tmp_path / "mask.jpg"})


def test_true_ids_up_to_255_are_not_taken_for_ringing(tmp_path):
    labels = two_discs()
    for k in range(2, 9):
        labels[56:60, 6 * k : 6 * k + 4] = k
    Pillow.fromarray(labels).save(tmp_path / "ids.png")
    prompts = io.read_prompts(image_of(tmp_path), labels=tmp_path / "ids.png")
    assert list(prompts) == [*range(2, 9), 255]


def test_the_index_finds_the_points_that_a_full_search_finds():
    random = np.random.default_rng(0)
    points = random.integers(0, 40, (500, 2)).astype(float)
    index = PointIndex(points)
    for ring in random.uniform(-10, 50, (60, 4, 2)):
        assert sorted(index.inside(ring)) == np.flatnonzero(points_in_poly(points, ring)).tolist()


def test_holes_are_dropped_and_a_piece_in_a_bay_is_kept():
    bay = np.array([[0, 0], [30, 0], [30, 30], [20, 30], [20, 9], [9, 9], [9, 30], [0, 30]], float)
    kept = outermost([2 + 3 * SQUARE, 12 + 4 * SQUARE, bay, 50 + 5 * SQUARE])
    assert [np.ptp(ring) for ring in kept] == [30, 5, 4]
