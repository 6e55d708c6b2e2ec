"""Acquisitions as microscopes write them: each is counted once, with its own pixels."""

import json
import os
import shutil
import struct
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
from scenes import ellipse

from napari_convex import io
from napari_convex.batch import learning
from napari_convex.batch.folder import Folder
from napari_convex.batch.item import State
from napari_convex.batch.listing import list_images, suggested
from napari_convex.batch.options import Options
from napari_convex.scoring.folders import data_sets

RADII = (8, 11, 14)
DISCS = np.stack([100 + 900 * ellipse((48, 56), (24, 28), (r, r)) for r in RADII]).astype("<u2")
AREAS = [np.pi * (r * 0.5) ** 2 for r in RADII]
CLICKED = "--clicks click.csv --coordinates pixel -o out"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("images").mkdir()
    Path("click.csv").write_text("x,y\n28,24\n", encoding="utf-8")


def names(place="images", **options):
    return [image.name for image in list_images([place], Options(**options)).images]


def table():
    return pd.read_csv("out/measurements.csv")


def ome_set(kind, images=1):
    """A file for each channel of each image. `kind` says which of them hold the description."""
    planes = {(k, c): f"w{k}_ch{c}.ome.tif" for k in range(images) for c in (0, 1)}
    body = ""
    for k in range(images):
        body += (
            f'<Image ID="Image:{k}" Name="w{k}"><Pixels DimensionOrder="XYCZT" Type="uint16" '
            'SizeX="56" SizeY="48" SizeC="2" SizeZ="1" SizeT="1" PhysicalSizeX="0.5" '
            'PhysicalSizeY="0.5"><Channel Name="DAPI"/><Channel Name="GFP"/>'
        )
        for c in (0, 1):
            body += f'<TiffData FirstC="{c}" IFD="0" PlaneCount="1"><UUID FileName='
            body += f'"{planes[k, c]}">urn:{planes[k, c]}</UUID></TiffData>'
        body += "</Pixels></Image>"

    def xml(name, inner):
        space = "http://www.openmicroscopy.org/Schemas/OME/2016-06"
        return f'<?xml version="1.0"?><OME xmlns="{space}" UUID="urn:{name}">{inner}</OME>'

    master = {"companion": "set.companion.ome", "master": planes[0, 1]}.get(kind)
    if kind == "companion":
        Path("images", master).write_text(xml(master, body), encoding="utf-8")
    for (k, c), name in planes.items():
        pointer = f'<BinaryOnly MetadataFile="{master}" UUID="urn:{master}"/>'
        text = xml(name, body if master in (None, name) else pointer)
        tifffile.imwrite(f"images/{name}", DISCS[k] * (c + 1), description=text, metadata=None)


@pytest.mark.parametrize("kind", ["each", "master", "companion"])
def test_the_files_of_an_ome_tiff_are_one_image(kind):
    ome_set(kind, images=2)
    assert names() == names(pattern="{well}_ch{c}.ome.tif") == ["w0_ch0.ome.tif", "w1_ch0.ome.tif"]
    assert suggested(Path("images")) is None
    for k, c, pattern in [(0, 0, None), (0, 1, None), (1, 1, None), (1, 0, "{well}_ch{c}.ome.tif")]:
        image = io.read_image(f"images/w{k}_ch{c}.ome.tif", pattern=pattern)
        assert (image.spacing, image.channels, image.notes) == ((0.5, 0.5), ("DAPI", "GFP"), ())
        assert np.array_equal(image.data, np.dstack([DISCS[k], DISCS[k] * 2]))
    for path in list(Path("images").iterdir()):
        path.rename(path.with_name(f"new_{path.name}"))
    assert names() == ["new_w0_ch0.ome.tif", "new_w1_ch0.ome.tif"]
    Path("images/new_w1_ch1.ome.tif").unlink()
    with pytest.raises(ValueError, match=r"w1_ch1\.ome\.tif cannot be found"):
        io.read_image("images/new_w1_ch0.ome.tif")


def test_a_missing_description_is_named():
    ome_set("companion")
    assert io.read_image("images/set.companion.ome").channels == ("DAPI", "GFP")
    Path("images/set.companion.ome").unlink()
    assert "set.companion.ome, which is missing" in io.read_image("images/w0_ch0.ome.tif").notes[0]


def test_a_batch_notices_a_change_in_any_file_of_an_image(cli):
    ome_set("each")
    assert not cli(f"batch images {CLICKED}").err
    assert table().area.tolist() == pytest.approx(AREAS[:1], rel=0.1)
    with Path("images/w0_ch1.ome.tif").open("ab") as file:
        file.write(b"\0")
    assert "made from other input" in cli(f"batch images {CLICKED}", 1).err


def write_stack(name, planes, frames):
    """As Micro-Manager does. `planes` are by their channel, slice, frame and position."""
    summary = {"MicroManagerVersion": "2.0", "Prefix": "a", "Positions": 3, "Frames": frames}
    summary |= {"ChNames": ["DAPI", "GFP"], "StagePositions": [{"Label": "B2-Site_0"}]}
    text, own = json.dumps(summary).encode(), b'{"PixelSizeUm": 0.5}\0\0'
    first = 40 + len(text) + 8 + 20 * len(planes)
    index, body = struct.pack("<II", 3453623, len(planes)), b""
    for key, plane in planes.items():
        index += struct.pack("<5I", *key, at := first + len(body))
        end = at + 162 + plane.nbytes
        tags = {256: 56, 257: 48, 258: 16, 259: 1, 262: 1, 273: at + 162, 277: 1, 278: 48}
        entries = [(tag, 4, 1, value) for tag, value in (tags | {279: plane.nbytes}).items()]
        listed = b"".join(struct.pack("<HHII", *k) for k in [*entries, (51123, 2, len(own), end)])
        following = (end + len(own)) * (key != [*planes][-1])
        body += (struct.pack("<H", 10) + listed + struct.pack("<I", following)).ljust(162, b"\0")
        body += plane.tobytes() + own
    head = (first, 54773648, 40 + len(text), 483765892, 0, 99384722, 0, 2355492, len(text))
    Path("images", name).write_bytes(b"II*\0" + struct.pack("<9I", *head) + text + index + body)


def test_each_of_micro_managers_positions_is_an_image():
    def planes(position, frames):
        return {(c, 0, t, position): DISCS[position] + 10 * t + c for t in frames for c in (0, 1)}

    write_stack("a_MMStack_Pos0.ome.tif", planes(0, [0, 1]), 3)
    write_stack("a_MMStack_Pos0_1.ome.tif", planes(0, [2]), 3)
    write_stack("a_MMStack_Pos1.ome.tif", dict([*planes(1, [0, 1, 2]).items()][:-1]), 3)
    assert names() == ["a_MMStack_Pos0.ome.tif", "a_MMStack_Pos1.ome.tif"]
    for position, frames in enumerate((3, 2)):
        image = io.read_image(f"images/a_MMStack_Pos{position}.ome.tif")
        assert (image.axes, image.spacing, image.channels) == (
            "TYX",
            (1, 0.5, 0.5),
            ("DAPI", "GFP"),
        )
        assert np.array_equal(
            image.data[..., 1], [DISCS[position] + 10 * t + 1 for t in range(frames)]
        )
        assert ["stopped early" in note for note in image.notes] == [True] * position
    write_stack("b_MMStack.ome.tif", planes(0, [0]) | planes(2, [0]), 1)
    assert [name.split(".tif ")[1] for name in names()[2:]] == [
        "scene 0 (well B2, Site_0)",
        "scene 1 (position 2)",
    ]


@pytest.mark.parametrize(("letter", "word"), [("R", "position"), ("A", "angle")])
def test_an_axis_that_is_no_depth_gives_scenes(letter, word):
    metadata = {"axes": f"{letter}YX"}
    tifffile.imwrite("images/a.tif", DISCS, photometric="minisblack", metadata=metadata)
    assert names() == [f"a.tif scene {k} ({word} {k})" for k in range(3)]
    assert np.array_equal(io.read_image("images/a.tif", scene=2).data, DISCS[2])
    assert names(axes="ZYX") == ["a.tif"]
    assert np.array_equal(io.read_image("images/a.tif", axes="ZYX").data, DISCS)


@pytest.mark.parametrize("planes", [DISCS, DISCS[..., None].repeat(3, -1)], ids=["grey", "colour"])
def test_appended_planes_are_one_volume_with_axes(planes):
    for plane in planes:
        tifffile.imwrite("images/a.tif", plane, append=True)
    assert "pass --axes ZYX" in list_images(["images"], Options()).notes[0]
    assert names(axes="ZYX") == ["a.tif"]
    image = io.read_image("images/a.tif", axes="ZYX")
    assert image.axes == "ZYX" and np.array_equal(image.data, planes)


def test_thumbnails_are_left_out_with_a_note():
    code = "0A1B2C3D-0000-4000-8000-00000000000{}".format
    files = ["P1_A01_s1_w1.TIF", "P1_A01_s1_w1_thumb.TIF", "left_thumb.tif"]
    files += [f"P1_A02_s1_w1{code(1)}.tif", f"P1_A02_s1_w1_thumb{code(2)}.tif"]
    for name in files:
        tifffile.imwrite(f"images/{name}", DISCS[0])
    assert names() == [files[0], files[3], files[2]]
    joined = Options(pattern="{plate}_{well}_s{site}_w{c}.tif")
    listing = list_images(["images"], joined)
    assert "Left out 2 thumbnails" in listing.notes[0] and len(listing.images) == 2
    assert [joined.read(one.path).data.shape for one in listing.images] == [(48, 56)] * 2
    assert names(f"images/{files[1]}") == [files[1]]


@pytest.mark.parametrize(
    ("name", "channels"),
    [
        ("e_w{c}_s{k}.TIF", ["1DAPI", "2GFP", "1DAPI_thumb"]),
        ("A - 01(fld {k} wv {c}).tif", ["DAPI - DAPI", "FITC - FITC"]),
        ("scan_p00_0_A01f0{k}d{c}.TIF", ["0", "1"]),
        ("I_XY0{k}_{c}.tif", ["CH1", "CH2", "Overlay"]),
        ("Assay_1_C03_T0001F00{k}L01A{c}Z01C{c}.tif", ["01", "02"]),
        ("Assay_C03_T0001F00{k}L01A01Z01C{c}.tif", ["01", "02"]),
    ],
    ids=["MetaMorph", "IN Cell", "EVOS", "Keyence", "Yokogawa", "Yokogawa at once"],
)
def test_makers_names_for_channels_are_known(name, channels):
    for k, channel in product((1, 2), channels):
        tifffile.imwrite(Path("images", name.format(k=k, c=channel)), DISCS[k])
    options = Options(pattern=suggested(Path("images")).text)
    images = list_images(["images"], options).images
    assert [options.read(image.path).data.shape for image in images] == [(48, 56, 2)] * 2


def test_a_batch_reads_what_segment_reads():
    files = ["a.001", "b.lsm", "c.ndpi2", "d.qptiff"]
    for name in (*files, "e.vsi", "d.qptiff.bak"):
        tifffile.imwrite("one.tif", DISCS[0])
        shutil.copy("one.tif", f"images/{name}")
    assert names() == files
    assert all(np.array_equal(io.read_image(f"images/{name}").data, DISCS[0]) for name in files)
    with pytest.raises(ValueError, match="Only a preview"):
        io.read_image("images/e.vsi")


def write_plate(version):
    import zarr

    def about(group, **fields):
        group.attrs.update({"ome": fields} if version == 3 else fields)

    plate = zarr.open_group("images/plate.zarr", mode="w", zarr_format=version)
    about(plate, plate={"wells": [{"path": "A/1"}, {"path": "B/3"}]})
    for well, fields in (("A/1", DISCS[:2]), ("B/3", DISCS[2:])):
        about(
            plate.require_group(well),
            well={"images": [{"path": str(k)} for k in range(len(fields))]},
        )
        for k, pixels in enumerate(fields):
            level = {
                "path": "0",
                "coordinateTransformations": [{"type": "scale", "scale": [0.5] * 2}],
            }
            axes = [{"name": name, "type": "space", "unit": "micrometer"} for name in "yx"]
            field = plate.require_group(f"{well}/{k}")
            about(field, multiscales=[{"axes": axes, "datasets": [level]}])
            field.create_array("0", data=pixels)


@pytest.mark.parametrize(("version", "place"), [(2, "images"), (3, "images/plate.zarr")])
def test_each_field_of_a_plate_is_an_image_of_the_batch(cli, version, place):
    write_plate(version)
    line = f"batch {place} --group-by well {CLICKED}"
    assert not cli(line).err
    assert table().area.tolist() == pytest.approx(AREAS, rel=0.1)
    assert table().image[2] == "plate.zarr scene 2 (well B3, field 0)"
    assert pd.read_csv("out/groups.csv").set_index("well").images.to_dict() == {"A1": 2, "B3": 1}
    assert "(3 done before)" in cli(line).out
    for opened in (Folder("out"), Folder("images")):
        assert [item.title for item in opened.having(State.FOUND)] == table().image.tolist()
        last = opened.items[2]
        assert np.array_equal(opened.options(last).read(last.image).data, DISCS[2])
    assert Folder("images/plate.zarr").results == Path("images/plate_results").resolve()


def write_scenes():
    with tifffile.TiffWriter("images/a.ome.tif") as file:
        for pixels in DISCS:
            file.write(pixels, metadata={"PhysicalSizeX": 0.5, "PhysicalSizeY": 0.5})


def test_scenes_that_were_segmented_alone_join_the_batch(cli):
    write_scenes()
    for scene in (1, 2):
        cli(f"segment images/a.ome.tif --scene {scene} {CLICKED}")
    assert "3 images (2 done before)" in cli(f"batch images {CLICKED}").out
    assert table().area.tolist() == pytest.approx(AREAS, rel=0.1)
    Path("out/batch.json").unlink()  # as after a kill
    assert [item.ref.scene for item in Folder("out").having(State.FOUND)] == [0, 1, 2]


def test_a_scene_has_its_own_labels_for_train_and_score():
    write_scenes()
    tifffile.imwrite("images/a_scene1_labels.tif", (DISCS[1] > 100).astype(np.uint8))
    pairs, others = learning.paired(["images"], {}, Options(), [])
    assert ([pair.options.scene for pair in pairs], len(others)) == ([1], 2)
    assert np.array_equal(learning.gather(pairs).taught[0].image.squeeze(), DISCS[1])
    ((_, files),) = data_sets([Path("images")], None, None, Options(), [])
    assert [one.image.scene for one in files] == [1]


def test_train_and_score_join_files_by_a_pattern(cli):
    for name, pixels in {"w1": DISCS[0], "w2": DISCS[0] * 2, "labels": DISCS[0] > 100}.items():
        tifffile.imwrite(f"images/A01_{name}.tif", pixels)
    notes, pattern = [], "{well}_w{c}.tif"
    pairs, others = learning.paired(["images"], {}, Options(pattern=pattern), notes)
    assert learning.gather(pairs).taught[0].image.shape == (48, 56, 2) and not others + notes
    run = cli(f"score images --pattern {pattern} --prompts click -o scores.csv")
    assert not run.err and pd.read_csv("scores.csv").score.tolist() == pytest.approx([1], abs=0.1)


def test_cellposes_labels_beside_an_image_are_explained(cli):
    tifffile.imwrite("images/a.tif", DISCS[0])
    np.save("images/a_seg.npy", {"masks": DISCS[0] > 100})
    for line in ("batch images -o out", "batch images --labels images -o out", "score images"):
        assert "--save_tif" in cli(line, 1).err


@pytest.mark.parametrize("trouble", ["inodes", "drives"])
def test_a_batch_resumes_on_odd_drives(cli, monkeypatch, trouble):
    Path("other").mkdir()
    for place, pixels in zip(("images", "other"), DISCS, strict=False):
        tifffile.imwrite(f"{place}/a.tif", pixels)
    stat, common = Path.stat, os.path.commonpath

    def numbered_zero(path, **options):
        kind, (values, times) = stat(path, **options).__reduce__()
        return kind((values[0], 0, *values[2:]), times)

    def on_one_drive(paths):
        if len({Path(path).name for path in paths} & {"images", "other"}) > 1:
            raise ValueError("Paths don't have the same drive")
        return common(paths)

    if trouble == "inodes":
        monkeypatch.setattr(Path, "stat", numbered_zero)
    else:
        monkeypatch.setattr(os.path, "commonpath", on_one_drive)
    cli(f"batch images other {CLICKED}")
    assert "2 images (2 done before)" in cli(f"batch images other {CLICKED}").out
    assert [item.image.parent.name for item in Folder("out").having(State.FOUND)] == [
        "images",
        "other",
    ]
