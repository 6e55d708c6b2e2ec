"""Slides in each scanner's layout are read level by level, and their labels by window."""

import numpy as np
import pytest
import tifffile
import zarr
from scenes import circle
from slides import reduced, strip, write_ome_tiff

from napari_convex import Segmentation, io
from napari_convex.core.pyramid import Pyramid, levels_of
from napari_convex.document import work as works
from napari_convex.io.exports import label_files
from napari_convex.io.images.image_files import scenes_of

PIXELS = strip()[0]
TILED = {"tile": (64, 256), "compression": "zstd", "metadata": None}
PHOTO = np.zeros((30, 50, 3), np.uint8)


def svs(path):
    text = "Aperio Image Library\n|MPP = 0.5"
    with tifffile.TiffWriter(path) as file:
        file.write(PIXELS, description=text, **TILED)
        file.write(PHOTO, description=text, metadata=None)
        file.write(reduced(PIXELS, 4), description=text, **TILED)
        file.write(PHOTO, description="Aperio\nlabel 50x30", subfiletype=1, metadata=None)


def plain(path, **tags):
    with tifffile.TiffWriter(path) as file:
        for factor in (1, 4):
            size = {"resolution": (2e4 / factor,) * 2, "resolutionunit": 3}
            file.write(reduced(PIXELS, factor), subfiletype=factor > 1, **size, **TILED, **tags)


def ndpi(path):
    """With Hamamatsu's tags, but not its 64-bit offsets."""

    def tags(magnification):
        return [(271, "s", 0, "Hamamatsu"), (65420, "I", 1, 1), (65421, "f", 1, magnification)]

    with tifffile.TiffWriter(path) as file:
        for factor in (1, 4):
            size = {"resolution": (2e4 / factor,) * 2, "resolutionunit": 3}
            file.write(reduced(PIXELS, factor), extratags=tags(20 / factor), **size, **TILED)
        file.write(PHOTO, extratags=tags(-1), metadata=None)


def qptiff(path):
    about = {"software": "PerkinElmer-QPI", "resolution": (2e4, 2e4), "resolutionunit": 3}
    with tifffile.TiffWriter(path) as file:
        for factor in (1, 2, 4):
            for k, name in enumerate(("DAPI", "Opal 520", "CD8")):
                text = f"<PerkinElmer-QPI-ImageDescription><Name>{name}</Name></PerkinElmer>"
                file.write(reduced(PIXELS, factor)[..., k], description=text, **about, **TILED)
            if factor != 2:
                file.write(PHOTO, metadata=None)


def ome_zarr(path):
    group, datasets = zarr.open_group(path, mode="w"), []
    for factor in (1, 4):
        group.create_array(str(factor), data=reduced(PIXELS, factor).transpose(2, 0, 1))
        scale = {"type": "scale", "scale": [1, factor / 2, factor / 2]}
        datasets.append({"path": str(factor), "coordinateTransformations": [scale]})
    axes = [{"name": "c"}, *({"name": k, "unit": "micrometer"} for k in "yx")]
    group.attrs["ome"] = {"multiscales": [{"axes": axes, "datasets": datasets}]}


WRITERS = {"a.tif": plain, "a.svs": svs, "hamamatsu.tif": ndpi}
WRITERS |= {"a.ome.tif": lambda path: write_ome_tiff(path, PIXELS, [4])}
WRITERS |= {"a.qptiff": qptiff, "a.ome.zarr": ome_zarr}


@pytest.mark.parametrize("name", WRITERS)
def test_a_slide_is_one_image_with_its_levels(tmp_path, name):
    WRITERS[name](path := tmp_path / name)
    image = io.read_image(path)
    assert (image.spacing, image.unit, image.notes) == ((0.5, 0.5), "µm", ())
    assert len(scenes_of(path)) == 1  # not its label, thumbnail or overview
    assert image.channels == ("DAPI", "Opal 520", "CD8") * (name == "a.qptiff")
    finest, *_, coarsest = levels_of(image.data)
    assert np.array_equal(finest, PIXELS) and np.array_equal(coarsest, reduced(PIXELS, 4))
    assert np.array_equal(image.data[5:90, 700:800], PIXELS[5:90, 700:800])
    assert np.array_equal(image.data[2::4, 2::4], reduced(PIXELS, 4))


@pytest.mark.parametrize(("start", "step"), [(40, 4), (41, 5), (43, 16), (50, 37)])
def test_a_coarser_level_shifts_nothing(start, step):
    ramp = np.indices((2200, 401)).sum(0, np.float32)[..., None]
    levels = [np.full(ramp.shape, np.nan, np.float32), reduced(ramp, 4), reduced(ramp, 16)]
    window = slice(start, 2150, step), slice(start, 380, step)
    assert Pyramid(levels)[window] == pytest.approx(ramp[window], abs=1.001 * (step == 16) + 0.01)


def test_large_labels_are_written_and_reopened_by_window(tmp_path, monkeypatch):
    shape, centres = (600, 1100), [(510, 505), (515, 525), (590, 1090), (30, 30)]
    found = [Segmentation.from_outline(circle(k, 15), shape, model="GMMC") for k in centres]
    work = io.Work(shape, [io.Entry(*one) for one in enumerate(found, 1)], (0.5, 0.5), "µm")
    work = works.with_objects(work, list(works.state_of(work).objects), ())
    labels = work.labels()
    monkeypatch.setattr(label_files, "_LARGEST_STRIPS", 0)
    monkeypatch.setattr(works, "_LARGE", 0)
    monkeypatch.setattr(io.Work, "labels", None)
    label_files.write_tiff_labels(tmp_path / "a.tif", work)
    assert np.array_equal(tifffile.imread(tmp_path / "a.tif"), labels)
    assert io.read_image(tmp_path / "a.tif").spacing == (0.5, 0.5)
    assert np.array_equal(works.state_of(work).objects.rasterise((range(600), range(1100))), labels)
