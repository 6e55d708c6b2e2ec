"""The folder that the viewer works on, and a batch that takes turns with it."""

import json
import os
import shutil
from dataclasses import replace
from pathlib import Path
from threading import Event

import numpy as np
import pandas as pd
import pytest
import tifffile
from batch.inline import run_inline
from plugin.folders import write_images

from napari_convex import Settings, io
from napari_convex.batch import segmenting, writing
from napari_convex.batch.folder import Folder
from napari_convex.batch.item import State
from napari_convex.batch.open_image import OpenImage
from napari_convex.cli import main


@pytest.fixture
def batch(tmp_path, monkeypatch, capsys):
    """Run a batch on three images of three discs. It has run once."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("napari_convex.cli.batch.run_locally", run_inline)
    write_images(tmp_path / "images", [0.5, 0.25, None])

    def batch(more="--auto", status=0):
        assert main(f"batch images --workers 1 -o out {more}".split()) == status
        return "".join(capsys.readouterr())

    batch()
    return batch


def correct(folder, k=0, objects=1):
    work = io.load_work(folder.items[k].work)
    folder.save(folder.items[k], replace(work, entries=work.entries[:objects]))


def counts(folder="out"):
    """The objects of each image, on which all its files and the combined table must agree."""
    table, counted = pd.read_csv(f"{folder}/measurements.csv"), []
    for k in range(3):
        own = pd.read_csv(f"{folder}/{k}_measurements.csv")
        assert own.area.tolist() == table.area[table.image == f"{k}.tif"].tolist()
        assert len(np.unique(tifffile.imread(f"{folder}/{k}_labels.tif"))) == len(own) + 1
        outlines = json.loads(Path(f"{folder}/{k}_outlines.geojson").read_text(encoding="utf-8"))
        assert len(outlines["features"]) == len(own)
        counted.append(len(own))
    assert Path(f"{folder}/review.html").read_text("utf-8").count("<figure") == sum(counted)
    return counted


@pytest.mark.parametrize("objects", [0, 1])
@pytest.mark.parametrize("by", ["viewer", "--auto", "--auto --overwrite"])
def test_after_a_kill_no_file_is_stale_and_either_front_completes_them(batch, by, objects):
    correct(Folder("out"), objects=objects)
    left = {path.name for path in Path("out").iterdir() if path.name[0] not in "12"}
    assert left == {
        "0_work.json",
        "0_run.json",
        "batch.json",
        "napari-convex-kind.json",
        "setup.toml",
    }
    if by == "viewer":
        assert Folder("images").complete()
    else:
        assert "Kept the corrections to 1 image" in batch(by)
    assert counts() == [objects, 3, 3]
    assert [item.state for item in Folder("out").items] == ["corrected", "found", "found"]


def test_deleting_the_work_gives_up_a_correction(batch):
    correct(folder := Folder("out"))
    folder.complete()
    Path("out/0_work.json").unlink()
    assert Folder("out").items[0].state == State.UNTOUCHED
    batch()
    assert counts() == [3, 3, 3]


def test_work_that_is_saved_over_a_result_is_a_correction(batch):
    work = io.load_work("out/1_work.json")
    io.save_work("out/1_work.json", replace(work, entries=work.entries[:2]))
    assert "Kept the corrections" in batch()
    assert counts() == [3, 2, 3]


@pytest.mark.parametrize("step", ["segment", "write"])
def test_a_correction_made_while_results_are_made_wins(batch, monkeypatch, step):
    folder, module = Folder("out"), segmenting if step == "segment" else writing
    slow = getattr(module, step)

    def meanwhile(*arguments):
        monkeypatch.setattr(module, step, slow)
        correct(folder)
        return slow(*arguments)

    monkeypatch.setattr(module, step, meanwhile)
    if step == "segment":
        batch("--auto --overwrite")
    else:
        correct(folder, objects=2)
        assert not folder.complete()
        assert not folder.table_path.exists()
        assert folder.complete()
    assert counts() == [1, 3, 3]


def test_files_of_the_user_are_set_aside(batch):
    Path("out/measurements.csv").write_text("my notes", encoding="utf-8")
    Path("out/0_surfaces.stl").write_text("my mesh", encoding="utf-8")
    correct(folder := Folder("out"))
    folder.complete()
    assert [path.read_text(encoding="utf-8") for path in folder.set_aside] == [
        "my notes",
        "my mesh",
    ]
    assert counts() == [1, 3, 3]


@pytest.mark.parametrize("by", ["viewer", "batch"])
@pytest.mark.parametrize("corrected", [False, True])
def test_an_image_that_has_changed_has_no_rows_whatever_its_date(batch, by, corrected):
    if corrected:
        correct(folder := Folder("out"), 2)
        folder.complete()
    work = Path("out/2_work.json").read_bytes()
    tifffile.imwrite("images/2.tif", tifffile.imread("images/2.tif")[::-1])
    os.utime("images/2.tif", (0, 0))
    if by == "batch":
        assert ("has changed" if corrected else "made from other input") in batch(status=1)
    (folder := Folder("out")).complete()
    assert set(folder.table().image) == {"0.tif", "1.tif"}
    assert Path("out/2_work.json").read_bytes() == work
    OpenImage(folder, folder.items[2])
    assert folder.items[2].state == State.CHANGED


def test_an_image_that_is_only_saved_anew_keeps_its_rows(batch):
    tifffile.imwrite("images/2.tif", tifffile.imread("images/2.tif"), compression="zlib")
    assert Folder("out").complete() and counts() == [3, 3, 3]


def test_work_on_other_pixels_gets_a_note_on_the_command_line(batch, capsys):
    for name, noted in (("0", False), ("1", True)):
        assert not main(f"segment images/{name}.tif --work out/0_work.json -o again".split())
        assert ("done on other pixels" in capsys.readouterr().err) == noted


def test_a_correction_keeps_its_name_when_an_image_of_its_stem_joins(batch):
    correct(Folder("out"))
    shutil.copy("images/0.tif", "images/0.tiff")
    batch()
    rows = pd.read_csv("out/measurements.csv").image.value_counts()
    assert (rows["0.tif"], rows["0.tiff"]) == (1, 3)


def test_a_killed_batch_resumes_after_the_viewer_has_opened_it(batch):
    batch("--auto --boundary edge --overwrite")
    for path in [*Path("out").glob("2_*"), *Path("out").glob("[bmr]*")]:
        path.unlink()
    Folder("out").complete()
    assert "(2 done before)" in batch("--auto --boundary edge")


@pytest.mark.parametrize("chosen", ["images", "out"])
def test_images_and_results_can_move_together(batch, tmp_path, chosen):
    for name in ("images", "out"):
        shutil.copytree(name, f"copy/{name}")
    folder = Folder(f"copy/{chosen}")
    assert folder.results == tmp_path / "copy/out"
    assert [item.image.parent for item in folder.having(State.FOUND)] == [
        tmp_path / "copy/images"
    ] * 3


def test_a_record_of_the_first_release_leads_to_its_images(batch, tmp_path):
    record = json.loads(Path("out/batch.json").read_text(encoding="utf-8"))
    del record["root"], record["corrected"]
    Path("out/batch.json").write_text(json.dumps(record), encoding="utf-8")
    assert [item.image for item in Folder("out").items] == sorted(tmp_path.glob("images/*"))


def test_results_of_other_images_are_not_taken_over(batch, tmp_path):
    write_images(tmp_path / "other", [1, 1])
    assert Folder("other").results == tmp_path / "other/results"
    with pytest.raises(ValueError, match="results of other images"):
        Folder("other", "out")


def test_find_all_on_one_channel_measures_both_under_their_names(batch):
    Path("two").mkdir()
    discs = tifffile.imread("images/2.tif")
    data = np.stack([np.roll(discs, 25, 1), discs])
    names = {"axes": "CYX", "Channel": {"Name": ["GFP", "DAPI"]}}
    tifffile.imwrite("two/a.ome.tif", data, metadata=names)
    folder = Folder("two")
    assert [item.objects for item in folder.find(Settings(), Event(), segment_on="1")] == [3]
    folder.complete()
    table = folder.table()
    assert table.intensity_mean_DAPI.tolist() == pytest.approx([8000] * 3, rel=0.02)
    assert table.intensity_mean_GFP.max() < 6000
    assert table.intensity_mean_c1.equals(table.intensity_mean_DAPI)
    work, image = io.load_work(folder.items[0].work), io.read_image("two/a.ome.tif")
    assert work.table(image.data).intensity_mean_c1.tolist() == pytest.approx([8000] * 3, rel=0.02)
    assert main(["batch", "two", "--auto", "--segment-on", "1", "-o", "two/results"]) == 0
    assert main(["segment", "two/a.ome.tif", "--auto", "--segment-on", "2", "-o", "one"]) == 1
