import struct
import sys
import tracemalloc
import zlib
from pathlib import Path

import imagecodecs
import imageio.v3 as iio
import numpy as np
import pytest
import tifffile
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image as Pillow

from napari_convex.core.view import View
from napari_convex.io import limits, read_image
from napari_convex.io.images import tiff
from napari_convex.io.images.chunked import Chunked
from napari_convex.io.images.image_files import is_image

FORMATS = Path(__file__).parents[3] / "shared" / "data" / "formats"


def ramp(*shape, dtype=np.uint16):
    return (np.arange(np.prod(shape)).reshape(shape) * 7 % 251).astype(dtype)


@pytest.mark.parametrize("dtype", ["u1", "u2", "i2", "u4", "f4", "f8"])
@pytest.mark.parametrize("order", "<>")
def test_tiff_keeps_its_values(tmp_path, dtype, order):
    tifffile.imwrite(tmp_path / "a.tif", ramp(9, 11, dtype=dtype), byteorder=order)
    image = read_image(tmp_path / "a.tif")
    assert np.array_equal(image.data, ramp(9, 11))
    assert (image.axes, image.spacing, image.unit) == ("YX", (1, 1), "pixel")


def test_an_imagej_hyperstack_gives_axes_and_pixel_size(tmp_path):
    data, metadata = ramp(2, 5, 3, 9, 11), {"axes": "TZCYX", "spacing": 2.5, "unit": "micron"}
    tifffile.imwrite(tmp_path / "a.tif", data, imagej=True, resolution=(4, 2), metadata=metadata)
    image = read_image(tmp_path / "a.tif")
    assert (image.axes, image.spacing, image.unit) == ("TZYX", (1, 2.5, 0.5, 0.25), "µm")
    assert np.array_equal(image.data, np.moveaxis(data, 2, -1))
    assert np.array_equal(read_image(tmp_path / "a.tif", channel=1).data, data[:, :, 1])
    assert read_image(tmp_path / "a.tif", unit="nm").spacing == (1, 2500, 500, 250)
    assert read_image(tmp_path / "a.tif", spacing=0.1).spacing == (1, 2.5, 0.1, 0.1)
    with pytest.raises(ValueError, match="no channel 3"):
        read_image(tmp_path / "a.tif", channel=3)


def test_ome_sizes_in_different_units_are_converted(tmp_path):
    sizes = {"PhysicalSizeX": 0.2, "PhysicalSizeY": 0.3, "PhysicalSizeZ": 900}
    metadata = {"axes": "CZYX", **sizes, "PhysicalSizeZUnit": "nm"}
    tifffile.imwrite(tmp_path / "a.ome.tif", ramp(2, 5, 9, 11), metadata=metadata)
    image = read_image(tmp_path / "a.ome.tif")
    assert (image.shape, image.unit, image.channel_axis) == ((5, 9, 11), "µm", -1)
    assert image.spacing == pytest.approx((0.9, 0.3, 0.2))


@pytest.mark.parametrize(
    ("resolution", "unit", "expected"),
    [(300, "INCH", (1, "pixel")), (2e4, "CENTIMETER", (0.5, "µm"))],
)
def test_a_resolution_for_print_is_no_pixel_size(tmp_path, resolution, unit, expected):
    tifffile.imwrite(
        tmp_path / "a.tif", ramp(9, 9), resolution=(resolution,) * 2, resolutionunit=unit
    )
    image = read_image(tmp_path / "a.tif")
    assert (image.spacing[0], image.unit) == expected


def test_options_override_unnamed_axes_and_a_missing_pixel_size(tmp_path):
    path, data = tmp_path / "a.tif", ramp(6, 9, 11)
    tifffile.imwrite(path, data)
    assert read_image(path).axes == "ZYX"
    assert "--spacing" in read_image(path).notes[0]
    assert read_image(path, axes="cyx").data.shape == (9, 11, 6)
    assert np.array_equal(read_image(path, axes="XYT").data, data.T)
    assert read_image(path, spacing=(3, 2, 1), unit="um").spacing == (3, 2, 1)
    for wrong, message in [({"axes": "YX"}, "do not fit"), ({"unit": "mm"}, "--spacing")]:
        with pytest.raises(ValueError, match=message):
            read_image(path, **wrong)
    tifffile.imwrite(path, ramp(9, 11, 2), photometric="minisblack")
    assert read_image(path).shape == (9, 11)


@pytest.mark.parametrize(
    "layout",
    [{"byteorder": ">"}, {"tile": (16, 16), "compression": "zlib"}, {"compression": "lzw"}],
)
def test_a_large_tiff_is_read_by_window_without_its_alpha(tmp_path, monkeypatch, layout):
    monkeypatch.setattr(tiff, "READ_WHOLE", 100)
    data = ramp(300, 290, 4)
    data[..., 3] = 255
    tifffile.imwrite(tmp_path / "a.tif", data, photometric="rgb", **layout)
    image = read_image(tmp_path / "a.tif")
    assert isinstance(image.data, Chunked)
    assert np.array_equal(image.data[250:270, 3:280:7], data[250:270, 3:280:7, :3])


@pytest.mark.parametrize("mode", ["P", "RGBA", "LA", "I;16", "1"])
def test_png_gives_grey_or_colour_without_alpha(tmp_path, mode):
    colour = Pillow.fromarray(ramp(9, 11, 3, dtype=np.uint8))
    picture = Pillow.fromarray(ramp(9, 11) * 200) if mode == "I;16" else colour.convert(mode)
    picture.save(tmp_path / "a.png")
    plain = {"P": "RGB", "RGBA": "RGB", "LA": "L", "1": "L"}.get(mode, mode)
    assert np.array_equal(read_image(tmp_path / "a.png").data, picture.convert(plain))


def test_a_16_bit_colour_png_keeps_all_its_bits(tmp_path):
    (tmp_path / "a.png").write_bytes(imagecodecs.png_encode(ramp(9, 11, 4)))
    assert np.array_equal(read_image(tmp_path / "a.png").data, ramp(9, 11, 4)[..., :3])


def test_jpeg_lies_as_napari_shows_it_and_cmyk_becomes_rgb(tmp_path):
    exif = Pillow.Exif()
    exif[0x0112] = 6
    Pillow.fromarray(ramp(16, 40, 3, dtype=np.uint8)).save(tmp_path / "a.jpg", exif=exif)
    assert np.array_equal(read_image(tmp_path / "a.jpg").data, iio.imread(tmp_path / "a.jpg"))
    Pillow.new("RGB", (16, 16), (200, 40, 90)).convert("CMYK").save(tmp_path / "b.jpg")
    assert read_image(tmp_path / "b.jpg").data[8, 8] == pytest.approx([200, 40, 90], abs=3)


@pytest.mark.parametrize("version", [2, 3])
def test_ome_zarr_gives_its_finest_level(tmp_path, version):
    data = ramp(1, 2, 5, 9, 11)
    group = zarr.open_group(tmp_path / "a.ome.zarr", mode="w", zarr_format=version)
    group.create_array("full", data=data, chunks=(1, 1, 2, 4, 4))
    axes = [{"name": "t", "type": "time"}, {"name": "dye", "type": "channel"}]
    axes += [{"name": k, "type": "space", "unit": "micrometer"} for k in "zyx"]
    steps = [{"type": "scale", "scale": [60, 1, 2, 0.5, 0.25]}]
    multiscale = {"axes": axes, "datasets": [{"path": "full", "coordinateTransformations": steps}]}
    multiscale["coordinateTransformations"] = [{"type": "scale", "scale": [1, 1, 3, 1, 1]}]
    metadata = {"multiscales": [multiscale]}
    group.attrs.update(metadata if version == 2 else {"ome": metadata})
    image = read_image(tmp_path / "a.ome.zarr")
    assert (image.axes, image.spacing, image.unit) == ("ZYX", (6, 0.5, 0.25), "µm")
    assert np.array_equal(image.data, np.moveaxis(data[0], 0, -1))
    assert np.array_equal(image.data[3][2:5, 1], data[0, :, 3, 2:5, 1].T)


SPANS = st.integers(-6, 6) | st.builds(
    slice, st.integers(0, 9), st.integers(-3, 12), st.integers(1, 5)
)


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.tuples(SPANS, SPANS, SPANS), st.permutations([0, 1, 2]))
def test_lazy_arrays_index_as_numpy_does(key, order):
    data = ramp(7, 8, 9)
    lazy = View.of(Chunked(Path(), data.shape, data.dtype, (2, 3, 4), data.__getitem__))
    assert np.array_equal(lazy.arranged(order)[key], data.transpose(order)[key])


def test_a_huge_zarr_opens_but_is_never_read_whole(tmp_path):
    zarr.create_array(tmp_path / "a.zarr", shape=(10**6, 10**6), chunks=(512, 512), dtype="u1")
    image = read_image(tmp_path / "a.zarr")
    assert image.data[500_000:500_010, :20].shape == (10, 20)
    with pytest.raises(ValueError, match=f"limit is {limits.PIXELS:,}"):
        np.asarray(image.data)


@pytest.mark.parametrize("options", [{}, {"imagej": True}, {"ome": True}, {"metadata": None}])
@pytest.mark.parametrize("compression", [None, "zlib"])
def test_a_stack_that_is_cut_short_is_refused_not_shortened(tmp_path, options, compression):
    path = tmp_path / "a.tif"
    tifffile.imwrite(path, ramp(8, 40, 50), compression=compression, **options)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(ValueError, match=r"a\.tif.*cut short"):
        read_image(path)


def test_a_tiff_that_would_be_read_for_ever_is_refused(tmp_path):
    path = tmp_path / "a.tif"
    tifffile.imwrite(path, ramp(5, 6, 8), compression="zlib", metadata=None)
    with tifffile.TiffFile(path) as file:
        link, first = file.pages.next_page_offset, file.pages[0].offset
    data = path.read_bytes()
    path.write_bytes(data[:link] + struct.pack("<I", first) + data[link + 4 :])
    with pytest.raises(ValueError, match="circle"):
        read_image(path)
    tifffile.imwrite(path, ramp(5, 6, 8), ome=True)
    xml = tifffile.tiffcomment(path).replace('PlaneCount="5"', 'PlaneCount="2000000000"')
    tifffile.tiffcomment(path, xml)
    with pytest.raises(ValueError, match="2,000,000,000 planes"):
        read_image(path)


def huge_png():
    header = b"IHDR" + struct.pack(">IIBBBBB", 13_000, 13_000, 8, 2, 0, 0, 0)
    return (
        b"\x89PNG\r\n\x1a\n\0\0\0\r" + header + struct.pack(">II", zlib.crc32(header), 9) + b"IDAT"
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"<html>Not found</html>", "not a TIFF"),
        (b"II*\0\xff\xff", "damaged"),
        (b"\xff\xd8\xff\xe0", "damaged"),
        (huge_png(), "cut short"),
    ],
    ids=range(5),
)
def test_a_wrong_file_is_refused_before_memory_is_taken(tmp_path, content, message):
    (tmp_path / "a.png").write_bytes(content)
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=rf"a\.png.*{message}"):
            read_image(tmp_path / "a.png")
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(("name", "module"), [("a.dcm", "pydicom"), ("a.nii", "nibabel")])
def test_a_missing_library_names_its_install_command(tmp_path, monkeypatch, name, module):
    monkeypatch.setitem(sys.modules, module, None)
    (tmp_path / name).write_bytes(b"x")
    with pytest.raises(ValueError, match=f"pip install {module}"):
        read_image(tmp_path / name)


@pytest.mark.skipif(not FORMATS.is_dir(), reason="the public test files are not here")
def test_public_files_open_with_their_axes_and_pixel_sizes():
    images = {path.name: read_image(path) for path in FORMATS.iterdir() if is_image(path)}
    assert len(images) >= 20
    for name, axes, spacing, unit in [
        ("CT_small.dcm", "YX", (0.661468, 0.661468), "mm"),
        ("example4d.nii.gz", "TZYX", (1, 2.2, 2, 2), "mm"),
        ("xyzc_16bit__spots.tif", "ZYX", (0.4, 0.094134, 0.094134), "µm"),
        ("tiny_2ch.ome.tiff", "YX", (1, 1), "pixel"),
    ]:
        assert (images[name].axes, images[name].unit) == (axes, unit)
        assert images[name].spacing == pytest.approx(spacing, rel=1e-4)
