"""CZI, ND2 and LIF: files that are built here, and real ones where they are at hand."""

import struct
import sys
from pathlib import Path
from types import ModuleType
from types import SimpleNamespace as Fields

import imagecodecs
import numpy as np
import pandas as pd
import pytest
import tifffile
from skimage.draw import disk
from typer.testing import CliRunner

from napari_convex import io
from napari_convex.core.pyramid import levels_of
from napari_convex.io.images import scenes
from napari_convex.io.images.image_files import scenes_of

FORMATS = Path(__file__).parents[3] / "shared" / "data" / "formats"
real = pytest.mark.skipif(not FORMATS.exists(), reason="needs the reference files")
PIXELS = np.random.default_rng(0).integers(0, 4000, (2, 3, 2, 12, 16)).astype("<u2")
"""Scene, Z, C, Y, X."""
CZI_XML = b"""<ImageDocument><Metadata>
<Experiment><Distance Id="X"><Value>9e-6</Value></Distance></Experiment>
<Information><Image><Dimensions><Channels><Channel Name="DAPI"/><Channel Name="GFP"/></Channels>
<S><Scenes><Scene Index="0" Name="A1"/><Scene Index="1" Name="B2"/></Scenes></S>
</Dimensions></Image></Information>
<Scaling><Items><Distance Id="X"><Value>2.5e-7</Value></Distance>
<Distance Id="Y"><Value>5e-7</Value></Distance><Distance Id="Z"><Value>2e-6</Value></Distance>
</Items></Scaling></Metadata></ImageDocument>"""
PACKED = {
    0: bytes,
    2: imagecodecs.lzw_encode,
    5: imagecodecs.zstd_encode,
    6: lambda data: b"\3\1\1" + imagecodecs.zstd_encode(data[::2] + data[1::2]),
}


@pytest.fixture(params=["whole", "by window"])
def lazy(request, monkeypatch):
    if request.param == "by window":
        monkeypatch.setattr(scenes, "READ_WHOLE", 10)
        monkeypatch.setattr(scenes, "_TILE", 5)
    return request.param == "by window"


def write_czi(path, tiles, compression=0):
    """Each tile is its pixels, where it starts, and by how much it was shrunk."""

    def segment(name, body):
        return struct.pack("<16sqq", name, len(body), len(body)) + body

    body, entries = b"", []
    for pixels, starts, shrunk in tiles:
        stored = {"X": pixels.shape[1], "Y": pixels.shape[0]}
        kind = 3 if pixels.ndim == 3 else 1
        entry = struct.pack("<2siqii6xi", b"DV", kind, 112 + len(body), 0, compression, 6)
        for letter in "XYCZSM":
            n = stored.get(letter, 1)
            size = n * shrunk if letter in stored else 1
            entry += struct.pack("<4siifi", letter.encode(), starts.get(letter, 0), size, 0, n)
        data = PACKED[compression](pixels.tobytes())
        head = struct.pack("<iiq", 0, 0, len(data)) + entry.ljust(240, b"\0")
        body, entries = body + segment(b"ZISRAWSUBBLOCK", head + data), [*entries, entry]
    listing = segment(b"ZISRAWDIRECTORY", struct.pack("<i124x", len(entries)) + b"".join(entries))
    places = 112 + len(body), 112 + len(body) + len(listing)
    header = segment(b"ZISRAWFILE", struct.pack("<ii40xiqqiq", 1, 0, 0, *places, 0, 0))
    metadata = segment(b"ZISRAWMETADATA", struct.pack("<ii248x", len(CZI_XML), 0) + CZI_XML)
    path.write_bytes(header + body + listing + metadata)
    return path


def mosaic(pixels):
    """Two tiles for each plane, far from the stage's origin, and a coarse level."""
    half = pixels.shape[-1] // 2
    for s, z, c in np.ndindex(pixels.shape[:3]):
        at, plane = {"S": s, "Z": z, "C": c, "Y": -700 * s, "X": 900 * s}, pixels[s, z, c]
        yield plane[:, half:], at | {"X": at["X"] + half, "M": 1}, 1
        yield plane[:, : half + 2], at, 1
        yield plane[::2, ::2] * 0, at | {"M": 2}, 2


def write_lif(path, pixels, dimensions, channels, bits=16):
    """A dimension is its id, count, length in metres and stride; a channel its tag and offset."""
    described = "".join(
        f'<ChannelDescription DataType="0" ChannelTag="{tag}" Resolution="{bits}" '
        f'LUTName="{name}" BytesInc="{offset}"/>'
        for (tag, offset), name in zip(channels, ("Blue", "Green", "Red"), strict=False)
    )
    axes = "".join(
        f'<DimensionDescription DimID="{k}" NumberOfElements="{n}" Origin="5e-7" Length="{length}" '
        f'Unit="m" BytesInc="{stride}" BitInc="0"/>'
        for k, n, length, stride in dimensions
    )
    xml = (
        '<LMSDataContainerHeader Version="2"><Element Name="project"><Children>'
        f'<Element Name="Series1"><Data><Image><ImageDescription><Channels>{described}</Channels>'
        f"<Dimensions>{axes}</Dimensions></ImageDescription></Image></Data>"
        f'<Memory Size="{pixels.nbytes}" MemoryBlockID="M1"/></Element>'
        "</Children></Element></LMSDataContainerHeader>"
    )
    header = struct.pack("<IIBI", 0x70, 2 * len(xml) + 5, 0x2A, len(xml)) + xml.encode("utf-16-le")
    block = struct.pack("<IIBQBI", 0x70, 18, 0x2A, pixels.nbytes, 0x2A, 2) + b"M\0001\0"
    path.write_bytes(header + block + pixels.tobytes())
    return path


def tiled_lif(path):
    tile, z, c, y, x = PIXELS.strides
    dimensions = [(1, 16, 15 * 0.25e-6, x), (2, 12, 11 * 0.5e-6, y), (3, 3, -4e-6, z)]
    return write_lif(path, PIXELS, [*dimensions, (10, 2, 0, tile)], [(0, 0), (0, c)])


def assert_second_scene(path, channels, lazy):
    image = io.read_image(path, scene=1)
    assert (image.axes, image.unit, image.channels, image.notes) == ("ZYX", "µm", channels, ())
    assert image.spacing == pytest.approx((2, 0.5, 0.25))
    assert isinstance(image.data, np.ndarray) != lazy
    assert np.array_equal(image.data, np.moveaxis(PIXELS[1], 1, -1))
    assert "--scene, from 0 to 1" in io.read_image(path).notes[0]
    for scene in (2, -1):
        with pytest.raises(ValueError, match=f"no scene {scene}"):
            io.read_image(path, scene=scene)


@pytest.mark.parametrize("compression", PACKED)
def test_czi_tiles_make_their_scene(tmp_path, compression, lazy):
    path = write_czi(tmp_path / "a.czi", mosaic(PIXELS), compression)
    assert_second_scene(path, ("DAPI", "GFP"), lazy)
    assert [scene.name for scene in scenes_of(path)] == ["A1", "B2"]


def test_lif_tiles_are_scenes(tmp_path, lazy):
    assert_second_scene(tiled_lif(tmp_path / "a.lif"), ("Blue", "Green"), lazy)


def test_each_series_of_an_ome_tiff_has_its_own_calibration(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.ome.tif") as file:
        for pixels, size, names in zip(PIXELS, (9, 0.25), ("ab", "cd"), strict=True):
            sizes = {"PhysicalSizeX": size, "PhysicalSizeY": 2 * size, "PhysicalSizeZ": 8 * size}
            file.write(pixels, metadata={"axes": "ZCYX", "Channel": {"Name": list(names)}} | sizes)
    assert_second_scene(tmp_path / "a.ome.tif", ("c", "d"), False)


def fake_nd2(monkeypatch, path, outer="Z", recorded=6):
    """No free program writes ND2, so this stands in for the library."""
    volume = Fields(axesCalibration=(0.25, 0.5, 2.0), axesCalibrated=(True, True, True))

    class File:
        is_legacy, experiment, dtype = False, (), PIXELS.dtype
        attributes = Fields(sequenceCount=recorded)
        metadata = Fields(channels=[Fields(channel=Fields(name=k), volume=volume) for k in "ab"])

        def __init__(self, path):
            self.sizes = {outer: 3, "P": 2, "C": 2, "Y": 12, "X": 16}

        def __enter__(self):
            return self

        def __exit__(self, *error):
            pass

        def read_frame(self, index):
            return PIXELS[index % 2, index // 2]

    monkeypatch.setitem(sys.modules, "nd2", Fields(ND2File=File))
    path.write_bytes(b"\xda\xce\xbe\x0a")
    return path


def test_nd2_positions_are_scenes(tmp_path, monkeypatch, lazy):
    assert_second_scene(fake_nd2(monkeypatch, tmp_path / "a.nd2"), ("a", "b"), lazy)


def test_frames_that_a_stopped_run_never_took_are_left_out(tmp_path, monkeypatch):
    path = fake_nd2(monkeypatch, tmp_path / "a.nd2", "T", recorded=5)
    whole, cut = io.read_image(path, scene=0), io.read_image(path, scene=1)
    assert (whole.shape[0], cut.shape[0]) == (3, 2) and "stopped early" in cut.notes[0]


def test_colours_come_in_the_order_red_green_blue(tmp_path):
    rgb = np.random.default_rng(0).integers(0, 255, (6, 5, 3), np.uint8)
    padded = np.pad(rgb[..., ::-1].reshape(6, 15), [(0, 0), (0, 1)])
    dimensions, channels = [(1, 5, 4e-6, 3), (2, 6, 5e-6, 16)], [(3, 0), (2, 1), (1, 2)]
    for path in (
        write_czi(tmp_path / "a.czi", [(rgb[..., ::-1], {}, 1)]),
        write_lif(tmp_path / "a.lif", padded, dimensions, channels, 8),
    ):
        image = io.read_image(path)
        assert image.rgb and np.array_equal(image.data, rgb)


def test_a_czi_needs_no_version_of_czifile(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "czifile", None)
    assert_second_scene(write_czi(tmp_path / "a.czi", mosaic(PIXELS)), ("DAPI", "GFP"), False)


def test_colour_channels_give_three_channels_each(tmp_path, lazy):
    rgb = np.random.default_rng(0).integers(0, 255, (2, 6, 7, 3), np.uint8)
    path = write_czi(tmp_path / "a.czi", [(rgb[c, ..., ::-1], {"C": c}, 1) for c in (0, 1)])
    image = io.read_image(path)
    assert image.channels[2:4] == ("DAPI blue", "GFP red") and not image.rgb
    assert np.array_equal(image.data, np.concatenate(rgb, -1))
    assert np.array_equal(image.data[1:3, :, 4], rgb[1, 1:3, :, 1])
    assert np.array_equal(io.read_image(path, channel="GFP").data, rgb[1])


def test_a_sweep_through_wavelengths_gives_channels(tmp_path):
    pixels = np.ascontiguousarray(PIXELS[0, :, 0])
    step, y, x = pixels.strides
    dimensions = [(1, 16, 15e-6, x), (2, 12, 11e-6, y), (5, 3, 40e-9, step)]
    image = io.read_image(write_lif(tmp_path / "a.lif", pixels, dimensions, [(0, 0)]))
    assert (image.channels, image.notes) == (("500nm", "520nm", "540nm"), ())
    assert np.array_equal(image.data, np.moveaxis(pixels, 0, -1))


def test_a_library_of_another_version_is_not_taken_for_damage(tmp_path, monkeypatch):
    path = tiled_lif(tmp_path / "a.lif")
    other = ModuleType("liffile")
    monkeypatch.setitem(sys.modules, "liffile", other)
    with pytest.raises(ValueError, match="version of liffile does not fit"):
        io.read_image(path)
    other.LifFile = lambda: None
    with pytest.raises(ValueError, match="version of its reader does not fit"):
        io.read_image(path)


def test_an_xz_scan_is_an_image_with_both_steps(tmp_path):
    dimensions = [(1, 16, 15e-6, 2), (3, 12, -33e-6, 32)]
    image = io.read_image(write_lif(tmp_path / "a.lif", PIXELS[0, 0, 0], dimensions, [(0, 0)]))
    assert image.spacing == pytest.approx((3, 1)) and np.array_equal(image.data, PIXELS[0, 0, 0])


@pytest.mark.parametrize("kept", [0.05, 0.5, 0.9])
def test_a_file_that_is_cut_short_is_refused(tmp_path, kept):
    for path in (write_czi(tmp_path / "a.czi", mosaic(PIXELS)), tiled_lif(tmp_path / "a.lif")):
        path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
        with pytest.raises(ValueError, match="cut short"):
            io.read_image(path, scene=1)


def test_a_missing_library_gets_the_install_command(tmp_path, monkeypatch):
    paths = {
        "liffile": tiled_lif(tmp_path / "a.lif"),
        "nd2": fake_nd2(monkeypatch, tmp_path / "a.nd2"),
    }
    for module, path in paths.items():
        monkeypatch.setitem(sys.modules, module, None)
        with pytest.raises(ValueError, match=f"pip install {module}"):
            io.read_image(path)


def test_the_command_line_measures_the_chosen_scene(tmp_path):
    from napari_convex.cli.commands import app

    pixels = np.full((2, 1, 1, 64, 64), 100, "<u2")
    for plane, radius in zip(pixels[:, 0, 0], (8, 16), strict=True):
        plane[disk((32, 32), radius)] = 900
    path = write_czi(tmp_path / "a.czi", mosaic(pixels))
    (tmp_path / "clicks.csv").write_text("x,y\n32,32\n", encoding="utf-8")
    words = ["segment", path, "--scene", 1, "--clicks", tmp_path / "clicks.csv", "-o", tmp_path]
    done = CliRunner().invoke(app, list(map(str, words)))
    assert done.exit_code == 0, done.output
    (area,) = pd.read_csv(tmp_path / "a_measurements.csv")["area"]
    assert area == pytest.approx(np.pi * 16**2 * 0.5 * 0.25, rel=0.1)
    words = ["segment", path, "--work", tmp_path / "a_work.json", "-o", tmp_path / "again"]
    refused = CliRunner().invoke(app, list(map(str, words)))
    assert refused.exit_code and "--scene 1" in f"{refused.output} {refused.exception}"
    assert CliRunner().invoke(app, list(map(str, [*words, "--scene", 1]))).exit_code == 0


@real
@pytest.mark.parametrize(
    ("name", "count", "axes", "shape", "spacing", "channels"),
    [
        ("zeiss_two_scenes.czi", 2, "ZYX", (2, 251, 251), (0.3, 0.195644, 0.195644), ()),
        ("nikon_yeast.nd2", 1, "YX", (256, 256), (0.108333, 0.108333), ("DIC", "FITC BP")),
        (
            "leica_tiles.lif",
            4,
            "TZYX",
            (2, 3, 64, 64),
            (1, 6.227615, 3.968254, 3.968254),
            ("Green", "Red"),
        ),
    ],
)
def test_real_files_have_their_known_values(name, count, axes, shape, spacing, channels):
    import czifile
    import liffile
    import nd2

    path = FORMATS / name
    image = io.read_image(path, scene=count - 1)
    assert (image.axes, image.shape, image.unit, image.channels) == (axes, shape, "µm", channels)
    assert image.spacing == pytest.approx(spacing, rel=1e-5) and len(scenes_of(path)) == count
    by_scene = hasattr(czifile.CziFile, "scenes")  # from Python 3.12 on
    expected = {
        ".czi": lambda: (
            czifile.imread(path, scene=1) if by_scene else czifile.imread(str(path)).squeeze()[-1]
        ),
        ".nd2": lambda: np.moveaxis(nd2.imread(path), 0, -1),
        ".lif": lambda: np.moveaxis(liffile.imread(path)[:, -1], 2, -1),
    }
    assert np.array_equal(image.data, expected[path.suffix]())


def test_a_czi_slide_has_the_levels_that_cover_it(tmp_path):
    pixels = np.random.default_rng(0).integers(0, 4000, (24, 2400)).astype("<u2")
    tiles = [
        (pixels[::k, x : x + 1200 : k].copy(), {"X": x - 5000, "Y": 70}, k)
        for k in (1, 2, 4)
        for x in (0, 1200)
    ]
    image = io.read_image(write_czi(tmp_path / "a.czi", tiles[:-1]))
    finest, half = levels_of(image.data)
    assert np.array_equal(finest, pixels) and np.array_equal(half, pixels[::2, ::2])
