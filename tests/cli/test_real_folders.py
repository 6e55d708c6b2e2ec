"""Folders as people have them: nothing is left out, counted twice or mixed without a word."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
from PIL import Image
from scenes import ellipse, noisy

from napari_convex.batch.folder import Folder
from napari_convex.batch.listing import find_files

AUTO = "batch images --auto -o out"
AREA = np.pi * 12**2


def disc(name, size=None, unit="um", planes=0):
    """A disc of radius 12 pixels. Each name has its own noise."""
    path = Path("images", name)
    path.parent.mkdir(parents=True, exist_ok=True)
    inside = ellipse((64, 64), (30, 34), (12, 12))
    inside = np.stack([inside] * planes) if planes else inside
    pixels = (noisy(inside, 0.03, sum(name.encode())) * 3000 + 5000).astype(np.uint16)
    about = {"imagej": True, "resolution": (1 / size,) * 2} if size else {}
    tifffile.imwrite(path, pixels, **about, metadata={"unit": unit} if size else None)


def table():
    return pd.read_csv("out/measurements.csv").set_index("image")


def sheet():
    return Path("out/review.html").read_text("utf-8")


def test_mixed_units_are_noted_and_the_remedies_give_one_unit(cli):
    for name, size, unit in (("a", 0.5, "um"), ("b", 0.25, "um"), ("c", 500, "nm")):
        disc(f"{name}.tif", size, unit)
    disc("d é.TIF")
    for text in (cli(AUTO).err, cli(AUTO).err, sheet()):
        assert "(c.tif): The unit is nm, but that of other images is µm" in text
        assert "(d é.TIF): The unit is pixel" in text
        assert "a.tif" not in text
    assert list(table().area) == pytest.approx(AREA * np.square([0.5, 0.25, 500, 1]), rel=0.06)
    cli("batch images/c.tif --auto --unit um --overwrite -o out")
    assert "unit" not in cli("batch images/d* --auto --spacing 2 --unit um --overwrite -o out").err
    assert set(table().unit) == {"µm"}
    assert list(table().area) == pytest.approx(AREA * np.square([0.5, 0.25, 0.5, 2]), rel=0.06)


@pytest.mark.parametrize(
    ("size", "unit", "more", "note"),
    [
        (0.5, "um", "--spacing 0.3", "a pixel width of 0.5 µm, but the given 0.3 µm is used"),
        (500, "nm", "--spacing 0.5", "a pixel width of 500 nm, but the given 0.5 nm is used"),
        (500, "nm", "--spacing 0.5 --unit um", ""),
        (1 / 300, "inch", "", "300 to the inch"),
        (None, "", "--spacing 1,5 --unit um", "1 along Y and 5 along X, not 1.5"),
    ],
)
def test_a_doubtful_pixel_size_is_noted(cli, size, unit, more, note):
    disc("a.tif", size, unit)
    err = cli(f"{AUTO} {more}").err
    assert note in err if note else not err


@pytest.mark.parametrize("spacing", ["0,3", "-1", "nan", "1,1,1,1"])
def test_an_impossible_pixel_size_is_refused_at_once(cli, spacing):
    disc("a.tif")
    assert "with a decimal point" in cli(f"{AUTO} --spacing {spacing}", 1).err
    assert not Path("out").exists()


def test_channels_that_are_taken_for_slices_are_noted(cli):
    disc("a.tif")
    disc("b.tif", planes=2)
    Path("click.csv").write_text("x,y,z\n34,30,0\n", encoding="utf-8")
    err = cli("batch images --clicks click.csv -o out").err
    assert "(b.tif): Its 2 planes are taken for the slices of a volume" in err
    assert "(b.tif): The objects are 3D" in err
    assert not cli("batch images/b.tif --auto --axes CYX --overwrite -o out").err
    assert table().area["b.tif"] == pytest.approx(AREA, rel=0.06)


def test_the_sheet_names_every_image_without_a_row(cli):
    disc("a.tif", 0.5)
    names = [f"blank{k}.tif" for k in range(5)]
    for name in names:
        tifffile.imwrite(f"images/{name}", np.zeros((40, 40), np.uint8))
    assert "(blank0.tif, blank1.tif, blank2.tif and 2 more): No object" in cli(AUTO).err
    assert f"({', '.join(names)}): No object" in sheet()
    err = cli("batch images/a.tif --auto --diameter 60 -o other").err
    assert "No object of about 60 µm (120 pixels)" in err


def test_a_renamed_image_counts_once_and_a_copy_or_a_deleted_one_is_named(cli):
    for name in ("a.tif", "b.tif"):
        disc(name)
    cli(AUTO)
    Path("images/a.tif").rename("images/control.tif")
    for _ in range(2):
        assert "other image" not in cli(AUTO).out
        assert list(table().index) == ["b.tif", "control.tif"]
    assert [item.title for item in Folder("out").items] == ["b.tif", "control.tif"]
    Path("images/b.tif").unlink()
    shutil.copy("images/control.tif", "images/copy.tif")
    run = cli(AUTO)
    assert "before: b.tif. To drop one, delete its results, such as b_*," in run.out
    assert "(copy.tif): It is an exact copy of control.tif" in run.err


def test_subfolders_with_images_are_named_and_the_pattern_takes_them(cli):
    for name in ("a.tif", "day2/plate/b.TIF", ".trash/c.tif", "__MACOSX/._a.tif"):
        disc(name)
    Path("images/empty").mkdir()
    cli("batch images --auto -o images/results")
    assert cli(AUTO).err == (
        f"Note: Left out the images in {Path('images/day2')}. To search subfolders too, pass the "
        'pattern "images/**/*", with its quotes.\n'
    )
    assert not cli("batch images/**/* --auto -o out").err
    assert list(table().index) == ["a.tif", "day2/plate/b.TIF"]


def test_a_subfolder_of_prompts_is_not_named(cli, cells):
    Path("images/masks").mkdir(parents=True)
    tifffile.imwrite("images/masks/a.tif", cells("images/a.tif", clicks=None))
    assert not cli("batch images --labels images/masks -o out").err


def test_a_pattern_takes_a_zarr_image_or_a_dicom_series_once(tmp_path):
    for name in ("a.zarr/.zgroup", "a.zarr/0/.zarray", "ct/1.dcm", "ct/2.dcm", "ct/scout.png"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    found = find_files([f"{tmp_path}/**/*"])
    assert [path.name for path in found] == ["a.zarr", "ct", "scout.png"]


def test_a_subfolder_that_may_not_be_opened_does_not_stop_the_run(cli, monkeypatch):
    disc("a.tif")
    Path("images/lost+found").mkdir()
    entries = Path.iterdir

    def refusing(path):  # permissions do not stop an administrator
        if path.name == "lost+found":
            raise PermissionError(13, "Permission denied", str(path))
        return entries(path)

    monkeypatch.setattr(Path, "iterdir", refusing)
    assert "1 object in 1 image" in cli(AUTO).out


def test_images_that_fail_alike_share_a_line(cli):
    disc("a.tif")
    for name in ("b.png", "c.png"):
        Path("images", name).write_bytes(b"\x89PNG")
    assert "failed:\n  b.png, c.png: It is damaged" in cli(AUTO, 1).err


def test_an_interrupted_run_says_how_to_go_on(cli, stopped_after):
    disc("a.tif")
    with stopped_after(2):
        assert "Run the same command to go on" in cli(AUTO, 130).err


def test_the_overlay_shows_the_label_in_its_object(cli):
    Path("images").mkdir()
    inside = ellipse((64, 64), (30, 34), (12, 12))
    tifffile.imwrite("images/a.tif", inside.astype(np.uint8))
    cli(AUTO)
    middle = np.asarray(Image.open("out/a_overlay.png").convert("L"))[255:355, 295:395]
    dark = np.argwhere(middle < 100)
    assert dark.mean(0) == pytest.approx([50, 50], abs=8)


def test_files_that_a_pattern_joins_lose_their_own_rows(cli):
    for name in ("B02_w1.tif", "B02_w2.tif"):
        disc(name)
    assert 'w{c}.tif" and --overwrite' in "".join(cli(AUTO)[-2:])
    joined = AUTO + " --pattern {well}_w{c}.tif"
    assert "--overwrite" in cli(joined, 1).err
    assert len(table()) == 2 and Path("out/B02_w2_work.json").exists()
    record = Path("out/B02_w2_run.json")
    record.write_text(
        (text := record.read_text("utf-8")).replace("{", '{"corrected":true,', 1), "utf-8"
    )
    assert "would count twice" in cli(f"{joined} --overwrite", 1).err
    record.write_text(text, "utf-8")
    cli(f"{joined} --overwrite")
    assert list(table().index) == ["B02_w1.tif"]
    assert len(Folder("out").items) == 1 and not list(Path("out").glob("*_w2_*"))
