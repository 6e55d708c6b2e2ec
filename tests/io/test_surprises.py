"""Files that seem other than they are: inverted masks, small files of huge content, and more."""

import base64
import gzip
import json
import struct
import tracemalloc
import zlib

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image
from scenes import ellipse

from napari_convex import Segmentation, io

CENTRES = [(20, 22), (42, 60), (3, 70)]
IDS = sum(k * ellipse((64, 84), at, (9, 11)) for k, at in enumerate(CENTRES, 1)).astype(np.uint8)
INSIDE = IDS > 0


@pytest.fixture
def image(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", IDS)
    return io.read_image(tmp_path / "a.tif")


def boxes(prompts):
    return sorted((*one.curve.min(0), *one.curve.max(0)) for one in prompts.values())


@pytest.mark.parametrize(
    ("name", "pixels", "options"),
    [
        ("ilastik.tif", np.where(INSIDE, 1, 2).astype(np.uint8), {}),
        ("ilastik_other_way.tif", np.where(INSIDE, 2, 1).astype(np.uint8), {}),
        ("black.png", ~INSIDE * np.uint8(255), {}),
        ("black.jpg", ~INSIDE * np.uint8(255), {}),
        ("white_is_zero.tif", ~INSIDE, {"photometric": "miniswhite"}),
        ("ids_from_two.tif", IDS + 1, {}),
        ("ids_from_zero.tif", IDS.astype(np.int16) - 1, {}),
        ("ids_on_white.tif", np.where(INSIDE, IDS, 255).astype(np.uint8), {}),
    ],
)
def test_a_background_that_is_not_zero_is_no_object(tmp_path, image, name, pixels, options):
    if (path := tmp_path / name).suffix == ".tif":
        tifffile.imwrite(path, pixels, **options)
    else:
        Image.fromarray(pixels).save(path)
    with pytest.warns(UserWarning, match="taken for the background"):
        found = io.read_prompts(image, labels=path)
    assert boxes(found) == boxes(io.read_prompts(image, labels=tmp_path / "a.tif"))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", ["overflowing", "half", "packed"])
def test_objects_along_the_border_stay_objects(tmp_path, image, kind):
    y, x = np.indices(IDS.shape)
    mask, objects = {
        "overflowing": (ellipse(IDS.shape, (32, 42), (42, 55)), 1),
        "half": (y < 45, 1),
        "packed": ((y % 22 != 21) & (x % 29 != 28), 9),
    }[kind]
    tifffile.imwrite(tmp_path / "mask.tif", mask * np.uint8(255))
    assert len(io.read_prompts(image, labels=tmp_path / "mask.tif")) == objects


def test_cellposes_pickle_is_not_opened(tmp_path, image):
    np.save(tmp_path / "a_seg.npy", {"masks": IDS})
    with pytest.raises(ValueError, match=r"--save_tif, and use that _masks\.tif"):
        io.read_prompts(image, labels=tmp_path / "a_seg.npy")


def zeros(megabytes):
    return gzip.compress(bytes(1 << 20)) * megabytes


def assert_refused_in_little_memory(read, path, message):
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=message):
            read(path)
        assert tracemalloc.get_traced_memory()[1] < 60e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("sizes", "message"), [("8 8 8", "more pixels than"), ("1024 1024 1000", "packed into")]
)
def test_a_small_nrrd_cannot_ask_for_gigabytes(tmp_path, sizes, message):
    head = (
        f"NRRD0004\ntype: short\ndimension: 3\nsizes: {sizes}\nendian: little\nencoding: gzip\n\n"
    )
    (tmp_path / "a.nrrd").write_bytes(head.encode() + zeros(2000))
    assert_refused_in_little_memory(io.read_image, tmp_path / "a.nrrd", message)


@pytest.mark.parametrize("start", [352 + (2000 << 20), 368])
def test_a_nifti_extension_is_never_read(tmp_path, start):
    import nibabel

    header = nibabel.Nifti1Header()
    header.set_data_shape((1024, 1024, 1000) if start == 368 else (8, 8, 8))
    header.set_data_offset(start)
    head = header.binaryblock + struct.pack("<3i", 1, 2000 << 20, 6)
    (tmp_path / "a.nii.gz").write_bytes(gzip.compress(head) + zeros(2001))
    assert_refused_in_little_memory(io.read_image, tmp_path / "a.nii.gz", "the limit is")


@pytest.fixture
def saved(tmp_path):
    """Work with two objects, and a function that reads it again once it has been changed."""
    square = np.array([[2.0, 2], [2, 9], [9, 9], [9, 2]])
    results = [
        Segmentation.from_outline(square + k, (30_000, 30_000), model="drawn") for k in (0, 20)
    ]
    io.save_work(
        path := tmp_path / "work.json", io.Work((30_000,) * 2, list(map(io.Entry, (1, 2), results)))
    )
    fields = json.loads(path.read_text("utf-8"))

    def load(_=None):
        path.write_text(json.dumps(fields), "utf-8")
        return io.load_work(path)

    assert len(load().entries) == 2
    return fields, load


def test_a_small_level_set_cannot_ask_for_gigabytes(saved):
    fields, load = saved
    values = base64.b64encode(zlib.compress(bytes(1 << 20)) * 2000).decode()
    del fields["objects"][0]["outline"]
    window = [[0, 23_000]] * 2
    fields["objects"][0]["level_set"] = {"window": window, "type": "<f4", "values": values}
    assert_refused_in_little_memory(load, None, "packed into.*level_set")


@pytest.mark.parametrize(
    ("of_object", "name", "value"),
    [
        *((False, *k) for k in [("unit", None), ("objects", {}), ("spacing", [1, "a"])]),
        *((False, *k) for k in [("channels", "abc"), ("changes", None), ("shape", ...)]),
        *((True, *k) for k in [("id", 2), ("id", 2**32), ("confidence", 7), ("settings", 5)]),
        *((True, *k) for k in [("converged", "no"), ("notes", "abc"), ("confidence", ...)]),
    ],
)
def test_a_wrong_field_of_saved_work_is_named(saved, of_object, name, value):
    fields, load = saved
    record = fields["objects"][0] if of_object else fields
    record.pop(name) if value is ... else record.update({name: value})
    with pytest.raises(ValueError, match=f'the field "{name}"'):
        load()


def test_ids_that_no_label_image_can_hold_are_refused(tmp_path, image):
    tifffile.imwrite(tmp_path / "ids.tif", IDS.astype(np.uint64) << 32)
    with pytest.raises(ValueError, match="the id 12,884,901,888"):
        io.read_prompts(image, labels=tmp_path / "ids.tif")


@pytest.mark.parametrize("syntax", ["JPEGExtended12Bit", "JPEGLosslessSV1", "JPEGLSLossless"])
def test_jpeg_in_dicom_needs_no_further_package(tmp_path, syntax):
    import pydicom

    pixels = IDS.astype(np.uint16) * 1000
    encoded = {
        "JPEGExtended12Bit": lambda: imagecodecs.jpeg8_encode(pixels, 100, bitspersample=12),
        "JPEGLosslessSV1": lambda: imagecodecs.ljpeg_encode(pixels, bitspersample=12),
        "JPEGLSLossless": lambda: imagecodecs.jpegls_encode(pixels),
    }[syntax]()
    data = pydicom.Dataset()
    data.set_pixel_data(pixels, "MONOCHROME2", 12)
    data.SOPClassUID, data.SOPInstanceUID = pydicom.uid.CTImageStorage, "1.2.3"
    data.file_meta.TransferSyntaxUID = getattr(pydicom.uid, syntax)
    data.PixelData = pydicom.encaps.encapsulate([bytes(encoded)])
    data["PixelData"].VR = "OB"
    data.save_as(tmp_path / "a.dcm", enforce_file_format=True)
    assert np.abs(io.read_image(tmp_path / "a.dcm").data - pixels.astype(int)).max() <= 2


def test_unnamed_axes_get_a_note(tmp_path):
    for shape, said in (((5, 8, 9), "5 planes are"), ((6, 5, 8, 9), "TZYX"), ((8, 9, 2), "YXC")):
        tifffile.imwrite(tmp_path / "a.tif", np.zeros(shape, np.uint8), photometric="minisblack")
        assert said in io.read_image(tmp_path / "a.tif").notes[-1]
    assert not io.read_image(tmp_path / "a.tif", axes="YXC").notes


@pytest.mark.parametrize("kind", ["unspecified", "unassalpha"])
@pytest.mark.parametrize("whole", [10, 1 << 20])
def test_a_fourth_stain_is_kept(tmp_path, monkeypatch, kind, whole):
    monkeypatch.setattr("napari_convex.io.images.tiff.READ_WHOLE", whole)
    pixels = np.dstack([IDS + k for k in range(4)])
    tifffile.imwrite(tmp_path / "a.tif", pixels, photometric="rgb", extrasamples=[kind])
    image = io.read_image(tmp_path / "a.tif")
    assert np.array_equal(image.data, pixels) and len(image.notes) == (kind == "unassalpha")
    pixels[..., 3] = 255
    tifffile.imwrite(tmp_path / "a.tif", pixels, photometric="rgb", extrasamples=["unassalpha"])
    image = io.read_image(tmp_path / "a.tif")
    assert image.rgb and np.array_equal(image.data, pixels[..., :3])


@pytest.mark.parametrize(
    "text",
    [
        "Aperio Image Library v12\r\n84x64|AppMag = 20|MPP = 0,4990|Left = 1",
        '<MetaData><prop id="ApplicationName" type="string" value="MetaMorph"/><PlaneInfo>'
        '<prop id="spatial-calibration-state" type="bool" value="on"/>'
        '<prop id="spatial-calibration-x" type="float" value="0.499"/>'
        '<prop id="spatial-calibration-y" type="float" value="0.499"/>'
        '<prop id="spatial-calibration-units" type="string" value="um"/></PlaneInfo></MetaData>',
    ],
    ids=["Aperio", "MetaMorph"],
)
def test_a_makers_own_pixel_size_is_read(tmp_path, text):
    options = {"description": text, "metadata": None, "software": "MetaSeries"}
    tifffile.imwrite(tmp_path / "a.tif", IDS, tile=(16, 16), **options)
    image = io.read_image(tmp_path / "a.tif")
    assert (image.spacing, image.unit) == ((0.499, 0.499), "µm")


def test_the_viewer_reads_five_channels_in_large_pieces(tmp_path, monkeypatch):
    from napari_convex.plugin.readers import image_layers

    monkeypatch.setattr("napari_convex.io.images.tiff.READ_WHOLE", 10)
    tifffile.imwrite(tmp_path / "a.tif", np.stack([IDS] * 5), imagej=True, metadata={"axes": "CYX"})
    assert [data.chunksize for data, *_ in image_layers(str(tmp_path / "a.tif"))] == [IDS.shape] * 5
