"""Runs that go wrong, or that meet the user's own files."""

import errno
import json
import shutil
import subprocess
import sys
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
from PIL import Image

from napari_convex import io
from napari_convex.batch import segmenting
from napari_convex.batch.folder import Folder
from napari_convex.batch.item import State
from napari_convex.batch.options import Options
from napari_convex.io import limits
from napari_convex.io.prompts import painted
from napari_convex.io.prompts.counting import refuse_too_many

SEGMENT = "segment cells.tif --clicks cells_clicks.csv -o out"
BATCH = "batch images -o out"


@pytest.fixture
def no_solving(monkeypatch):
    return lambda: monkeypatch.setattr(segmenting, "segment", lambda *_: pytest.fail("It solved."))


def rows(folder="out"):
    return pd.read_csv(f"{folder}/measurements.csv").groupby("image").size().to_dict()


@pytest.mark.parametrize("place", ["images", "images/*"])
def test_files_that_look_like_images_are_named(cli, cells, place):
    cells("images/a.tif")
    for name in ("b.OIB", "c.mrc.gz", "notes.txt", "Thumbs.db"):
        Path("images", name).write_bytes(b"not read")
    shutil.copy("images/a.tif", "images/d.tif.bak")
    run = cli(f"batch {place} -o out")
    assert "2 objects in 1 image" in run.out
    for text in (run.err, Path("out/review.html").read_text("utf-8")):
        names = ("b.OIB", "c.mrc.gz", "d.tif.bak", "notes.txt", "Thumbs.db")
        assert [name in text for name in names] == [True, True, True, False, False]
    Path("images/a.tif").unlink()
    assert "b.OIB, c.mrc.gz, d.tif.bak" in cli(f"batch {place} -o out", 1).err


def test_the_viewer_s_sheet_names_them_too(cli, cells):
    cells("images/a.tif")
    cli(BATCH)
    Path("images/b.oib").write_bytes(b"not read")
    Path("out/review.html").unlink()
    assert Folder("images").complete()
    assert "b.oib" in Path("out/review.html").read_text("utf-8")


def test_the_pixels_beside_a_header_belong_to_its_image(cli, cells):
    pixels = (cells(clicks=None) > 0).astype(np.uint8) * 99
    Path("images").mkdir()
    fields = "NDims = 2", "DimSize = 84 64", "ElementType = MET_UCHAR", "ElementDataFile = a.raw"
    Path("images/a.mhd").write_text(
        "ObjectType = Image\n" + "\n".join(fields) + "\n", encoding="utf-8"
    )
    pixels.tofile("images/a.raw")
    assert "a.raw" not in cli(f"{BATCH} --auto").err
    pixels[::-1].tofile("images/a.raw")
    assert "other input" in cli(f"{BATCH} --auto", 1).err


def test_microscope_files_that_are_not_read_are_named(cli, cells, capsys):
    from napari_convex.cli import main

    cells("images/a.tif")
    Path("images/b.czi").write_bytes(b"ZISRAWFILE" + bytes(99))
    Path("images/c.nrrd").write_bytes(b"NRRD0004\n")
    main([*BATCH.split(), "--auto"])
    err = capsys.readouterr().err
    assert ("b.czi" in err, "c.nrrd" in err, rows()) == (True, True, {"a.tif": 2})


@pytest.mark.parametrize("line", [SEGMENT, "batch . -o out"])
def test_overwrite_removes_only_what_the_record_lists(cli, cells, contents, line):
    cells()
    cli(line)
    Path("out/cells_labels.zarr").mkdir()
    mine = ("cells_surfaces.stl", "cells_labels.nii.gz", "cells_labels.zarr/notes")
    for name in mine:
        Path("out", name).write_text("mine", encoding="utf-8")
    cli(f"{line} --overwrite --no-convex")
    assert [Path("out", name).read_text(encoding="utf-8") for name in mine] == ["mine"] * 3
    before = contents(Path("out"))
    assert "replace cells_labels.zarr," in cli(f"{line} --overwrite --zarr", 1).err
    assert contents(Path("out")) == before
    shutil.rmtree("out/cells_labels.zarr")
    for _ in range(2):
        cli(f"{line} --overwrite --zarr")
    assert not Path("out/cells_labels.tif").exists()


@pytest.mark.parametrize(
    "name", ["cells_overlay.png", "cells_RoiSet.zip", "cells_run.json", "measurements.csv"]
)
def test_a_file_that_no_record_lists_is_never_replaced(cli, cells, contents, name):
    cells()
    Path("out").mkdir()
    Path("out", name).write_text("mine", encoding="utf-8")
    assert f"replace {name}," in cli("batch . -o out --overwrite", 1).err
    assert contents(Path("out")) == {name: b"mine"}


def test_a_run_on_some_images_keeps_the_rows_of_the_others(cli, cells):
    for name in ("day1/a.tif", "day2/a.tif", "day2/b.tif", "day2/c.tif"):
        cells(name)
    Path("day2/c.tif").write_bytes(b"")
    cli("batch day1 day2 -o out", 1)
    Path("day1/a_clicks.csv").write_text("x,y\n22,20\n", encoding="utf-8")
    assert "keeps the rows of 2 other images" in cli("batch day1/a.tif -o out --overwrite").out
    assert rows() == {"day1/a.tif": 1, "day2/a.tif": 2, "day2/b.tif": 2}
    sheet = Path("out/review.html").read_text("utf-8")
    assert (sheet.count("<figure"), "day2/c.tif" in sheet) == (5, True)
    cells("day2/c.tif")
    assert "7 objects in 4 images (3 done before)" in cli("batch day1 day2 -o out").out
    for path in Path("out").glob("b_*"):
        path.unlink()
    cells("day3/a.tiff")
    cli("batch day3 -o out --overwrite")
    assert rows() == {"day1/a.tif": 1, "day2/a.tif": 2, "day2/c.tif": 2, "day3/a.tiff": 2}


def test_an_image_of_the_same_stem_does_not_take_the_results_of_another(cli, cells):
    cells("images/a.tif")
    cli(BATCH)
    cells("images/a.tiff")
    for _ in range(2):
        cli("batch images/a.tiff -o out --overwrite")
        assert rows() == {"a.tif": 2, "a.tiff": 2}


def test_images_that_have_moved_are_not_counted_twice(cli, cells):
    cells("images/a.tif")
    cli(BATCH)
    shutil.copytree("images", "copy")
    assert "1 done before" in cli("batch copy -o out").out
    cli("batch copy -o out --overwrite")
    assert rows() == {"a.tif": 2}


@pytest.mark.parametrize("command", ["segment", "batch"])
@pytest.mark.parametrize(
    ("passed", "expected"),
    [("--convex", (True, "edge")), ("--boundary auto", (False, "auto")), ("", (False, "edge"))],
)
def test_a_setting_that_is_passed_applies_to_saved_work(cli, cells, command, passed, expected):
    cells()
    cli(f"{SEGMENT} --no-convex --boundary edge")
    line = f"{command} cells.tif --work out/cells_work.json -o again"
    if passed:
        assert "--solve" in cli(f"{line} {passed}", 1).err
        cli(f"{line} --solve")
        assert "--overwrite" in cli(f"{line} --solve {passed}", 1).err
    cli(f"{line} --solve {passed} --overwrite")
    saved = [entry.settings for entry in io.load_work("again/cells_work.json").entries]
    assert {(one.convex, one.boundary) for one in saved} == {expected}


@pytest.mark.parametrize("moves", [1, 4, 7, 9, 17])
@pytest.mark.parametrize("viewer", [False, True])
def test_a_kill_during_the_move_resumes_in_the_input_folder(
    cli, cells, contents, stopped_after, moves, viewer
):
    for name in ("a", "b"):
        cells(f"images/{name}.tif")
    inputs = contents(Path("images"))
    with stopped_after(moves):
        cli("batch images -o images", 130)
    if viewer:
        items = Folder("images").items
        assert ([item.title for item in items], items[0].state) == (
            ["a.tif", "b.tif"],
            State.FOUND,
        )
    assert "4 objects in 2 images" in cli("batch images -o images").out
    after = contents(Path("images"))
    assert inputs.items() <= after.items()
    assert len(after) == len(inputs) + 2 * 8 + 6


@pytest.mark.parametrize("line", [SEGMENT, "batch . -o out"])
@pytest.mark.parametrize(("step", "code"), [("mkdir", errno.EACCES), ("write_bytes", errno.ENOSPC)])
def test_an_unwritable_folder_is_found_before_solving(
    cli, cells, monkeypatch, no_solving, line, step, code
):
    cells()
    Path("out").mkdir()
    no_solving()
    do = getattr(Path, step)

    def refusing(path, *args, **kwargs):  # permissions do not stop an administrator
        if "out" in path.parent.parts[-2:]:
            raise OSError(code, "Not here")
        return do(path, *args, **kwargs)

    monkeypatch.setattr(Path, step, refusing)
    assert "out cannot be written to: Not here" in cli(line, 1).err


def test_a_script_with_no_main_guard_can_run_a_batch(cli, cells):
    cells()
    Path("script.py").write_text(
        "from napari_convex.cli import main\nprint('started')\n"
        "raise SystemExit(main('batch . --workers 1 -o out'.split()))\n",
        encoding="utf-8",
    )
    done = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True)
    assert (done.returncode, done.stdout.count("started"), rows()) == (0, 1, {"cells.tif": 2})


def test_the_overlay_and_the_sheet_show_paint_in_version_1_work(cli, cells):
    cells()
    cli(SEGMENT)
    work = io.load_work("out/cells_work.json")
    labels = work.labels()
    labels[labels == 1] = 0
    labels[48:60, 6:20] = 7
    io.save_work("old.json", work.with_labels(labels))
    Path("old.json").write_text(
        json.dumps(json.loads(Path("old.json").read_text(encoding="utf-8")) | {"version": 1}),
        encoding="utf-8",
    )
    cli("segment cells.tif --work old.json -o again")
    assert (tifffile.imread("again/cells_labels.tif") == labels).all()
    sheet = Path("again/cells_review.html").read_text("utf-8")
    assert [f"label {n}<" in sheet for n in (1, 2, 7)] == [False, True, True]
    drawn = np.ptp(np.asarray(Image.open("again/cells_overlay.png")), axis=2) > 40
    scale = len(drawn) // len(labels)
    assert drawn[46 * scale :, : 24 * scale].any()
    assert not drawn[: 33 * scale, : 38 * scale].any()


def write_objects(kind, count):
    if kind.endswith(".csv"):
        text = "# 2 columns\r\nindex,axis-0,axis-1\r\n" + "0,1.5,2\r\n" * count + "\r\n" * 9
        Path(kind).write_bytes(text.encode(kind[:-4]))
    elif kind == "rois.zip":
        with zipfile.ZipFile(kind, "w") as archive:
            for k in range(count):
                archive.writestr(f"{k}.roi", "Iout")
                archive.writestr(f"__MACOSX/._{k}.roi", "")
    elif kind == "cells.geojson":
        shape = {"type": "Point", "coordinates": [1, 2]}
        cell = {"type": "Feature", "geometry": shape, "nucleusGeometry": shape}
        Path(kind).write_text(json.dumps([cell] * count), encoding="utf-8")
    else:
        work = io.load_work("out/cells_work.json")
        entries = [replace(work.entries[0], id=k + 1) for k in range(count)]
        io.save_work(kind, replace(work, entries=entries))


@pytest.mark.parametrize(
    ("role", "kind"),
    [
        *(("clicks", kind) for kind in ("utf-8.csv", "utf-16.csv", "cells.geojson")),
        ("curve", "rois.zip"),
    ],
)
def test_too_many_objects_are_refused_before_the_image_is_read(cli, cells, monkeypatch, role, kind):
    cells()
    cli(SEGMENT)
    monkeypatch.setattr(limits, "OBJECTS", 10)
    write_objects(kind, 10)
    refuse_too_many(role, Path(kind), all_planes=True)
    write_objects(kind, 11)
    monkeypatch.setattr(Options, "read", lambda *_, **__: pytest.fail("It was read."))
    error = cli(f"segment cells.tif --{role} {kind} -o many", 1).err
    assert f"{kind}: It holds 11 objects or more, and the limit is 10." in error


@pytest.mark.parametrize("ids", [np.full(11, 255), np.arange(11) * 3 + 1])
def test_too_many_labels_are_refused_before_any_is_outlined(cli, cells, monkeypatch, ids):
    labels = np.zeros(cells().shape, np.uint8)
    labels[2:5, :22:2] = ids
    tifffile.imwrite("many.tif", labels)
    monkeypatch.setattr(limits, "OBJECTS", 10)
    monkeypatch.setattr(painted, "prompts_from_labels", lambda _: pytest.fail("It was outlined."))
    error = cli("segment cells.tif --labels many.tif -o out", 1).err
    assert "many.tif: It holds 11 objects or more, and the limit is 10." in error


def hold(monkeypatch, name, times):
    """Refuse so many times to replace or remove a file, as Windows does while it is open."""
    left = iter(range(times))
    monkeypatch.setattr("napari_convex.core.in_use._WAITS", (0, 0, 0))
    changes = {method: getattr(Path, method) for method in ("replace", "rename", "unlink")}
    for method in changes:

        def refusing(path, *target, method=method, **keywords):
            if Path(name).absolute() in [k.absolute() for k in (path, *target)] and (
                next(left, None) is not None
            ):
                raise PermissionError(errno.EACCES, "In use", str(path), None, *map(str, target))
            return changes[method](path, *target, **keywords)

        monkeypatch.setattr(Path, method, refusing)


@pytest.mark.parametrize("name", ["out/a_overlay.png", "out/a_labels.tif", "out/measurements.csv"])
def test_a_file_that_is_held_for_a_moment_is_waited_for(cli, cells, monkeypatch, name):
    cells("images/a.tif")
    cli(BATCH)
    hold(monkeypatch, name, 3)
    cli(f"{BATCH} --overwrite --zarr")
    assert (rows(), Path("out/a_labels.tif").exists()) == ({"a.tif": 2}, False)


def test_a_table_that_stays_open_is_named_and_written_later(cli, cells, monkeypatch):
    cells("images/a.tif")
    cli(BATCH)
    cells("images/b.tif", seed=1)
    hold(monkeypatch, "out/measurements.csv", 4)
    assert f"{Path('out/measurements.csv')}: In use. Close it" in cli(BATCH, 1).err
    assert "(2 done before)" in cli(BATCH).out
    assert rows() == {"a.tif": 2, "b.tif": 2}
