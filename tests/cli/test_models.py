"""--auto, --diameter and --model."""

import json
import shutil
from dataclasses import replace
from pathlib import Path
from threading import Event

import numpy as np
import pandas as pd
import pytest
import tifffile
from batch.inline import run_inline
from scenes import circle, dice, ellipse, noisy

from napari_convex import Model, Segmentation, Settings, io
from napari_convex.api.find import Shown, model_like
from napari_convex.batch.folder import Folder
from napari_convex.batch.item import State

AUTO = "batch images --auto -o out"


@pytest.fixture
def hashes(cells, tmp_path):
    """Two images, and a.model and b.model, which find their cells."""
    cells("images/0.tif"), cells("images/1.tif", seed=1)
    image, hashes = tifffile.imread(tmp_path / "images/0.tif"), {}
    for name, at in (("a", (20, 22)), ("b", (42, 60))):
        example = Segmentation.from_outline(circle(at, (10, 13)), image.shape, model="GMMC")
        (model := model_like([Shown(image, [example])])).save(tmp_path / f"{name}.model")
        hashes[name] = model.hash
    return hashes


def recorded(name="0"):
    return json.loads(Path(f"out/{name}_run.json").read_text(encoding="utf-8"))["input"]["options"][
        "model"
    ]


def entries(path="out/0_work.json"):
    return io.load_work(path).entries


@pytest.mark.parametrize(
    ("more", "labels", "rows"),
    [
        ("--per-slice", [1, 2, 3, 4, 5, 6], 6),
        ("--slice 1", [1, 2], 2),
        ("--axes TYX --frame 2", [1, 2], 2),
        ("--follow", [1, 2], 6),
        ("--slice 1 --volume", [1, 2], 2),
    ],
)
def test_auto_on_a_stack_numbers_its_objects_from_1(cli, cells, more, labels, rows):
    truth = cells() > 0
    stack = np.stack([noisy(truth, seed=k) for k in range(3)]).astype("f4")
    tifffile.imwrite("stack.tif", stack, imagej=True, metadata={"axes": "ZYX"})
    cli(f"segment stack.tif --auto {more} -o out")
    table = pd.read_csv("out/stack_measurements.csv")
    assert sorted(set(table.label)) == labels and len(table) == rows
    assert ("volume" in table) == ("--volume" in more)
    assert dice(tifffile.imread("out/stack_labels.tif").any(0), truth) > 0.8


@pytest.mark.parametrize("more", ["--per-slice", "--follow", "--slice 0 --volume"])
def test_finding_nothing_gives_an_empty_table_and_a_note(cli, more):
    tifffile.imwrite("blank.tif", np.ones((2, 40, 40), "u1"), imagej=True, metadata={"axes": "ZYX"})
    assert "No object was found" in cli(f"segment blank.tif --auto {more} -o out").err
    assert pd.read_csv("out/blank_measurements.csv").empty


def test_the_diameter_is_in_the_unit_of_the_image(cli):
    small = sum(ellipse((120, 160), (15, 20 + 24 * k), (6, 6)) for k in range(6))
    large = sum(ellipse((120, 160), (75, 40 + 80 * k), (26, 26)) for k in range(2))
    tifffile.imwrite("two.tif", noisy(small + large).astype("f4"))
    for diameter in (1.2, 5.2):
        cli(f"segment two.tif --auto --spacing 0.1 --unit um --diameter {diameter} -o {diameter}")
        found = pd.read_csv(f"{diameter}/two_measurements.csv").major_axis
        assert found.median() == pytest.approx(diameter, rel=0.25)


def test_other_settings_take_effect_on_found_objects(cli, hashes):
    cli("segment images/0.tif --auto --model a.model -o out")
    again = "segment images/0.tif --work out/0_work.json --solve"
    assert "Kept 2 objects" in cli(f"{again} -o same").err
    assert Path("same/0_labels.tif").read_bytes() == Path("out/0_labels.tif").read_bytes()
    cli(f"{again} --no-convex -o free")
    for old, new in zip(entries(), entries("free/0_work.json"), strict=True):
        assert old.result.convex and not new.result.convex and new.found and new.model is None
        assert dice(old.result.mask, new.result.mask) > 0.8


def test_prompts_that_a_model_solved_wait_for_that_model(cli, hashes):
    cli("segment images/0.tif --clicks images/0_clicks.csv --model a.model -o out")
    assert [one.model for one in entries()] == [recorded()] * 2 == [hashes["a"]] * 2
    again = "segment images/0.tif --work out/0_work.json --solve --boundary edge --overwrite -o new"
    for more in ("", "--model b.model"):
        assert hashes["a"][:12] in cli(f"{again} {more}").err
        assert [one.settings for one in entries("new/0_work.json")] == [Settings()] * 2
    assert "Kept" not in cli(f"{again} --model a.model").err
    assert {one.settings.boundary for one in entries("new/0_work.json")} == {"edge"}


def test_a_batch_knows_its_model_by_the_hash_and_keeps_corrections(cli, hashes):
    cli(f"{AUTO} --model a.model")
    assert (
        json.loads(Path("out/batch.json").read_text(encoding="utf-8"))["options"]["model"]
        == hashes["a"]
    )
    shutil.move("a.model", "moved.model")
    assert "(2 done before)" in cli(f"{AUTO} --model moved.model").out
    folder, work = Folder("out"), io.load_work("out/0_work.json")
    folder.save(folder.items[0], replace(work, entries=work.entries[:1]))
    assert folder.complete()
    shutil.copy("b.model", "moved.model")
    for more in ("", "--model moved.model"):
        assert "other options" in cli(f"{AUTO} {more}", 1).err
    cli(f"{AUTO} --model moved.model --overwrite")
    single = cli("segment images/0.tif --auto --model b.model --overwrite -o out", 1)
    assert "holds corrections" in single.err
    assert len(entries()) == 1 and recorded("1") == hashes["b"]


def test_a_run_keeps_its_model_when_the_file_is_replaced(cli, hashes, monkeypatch):
    def replacing(*arguments):
        shutil.copy("b.model", "a.model")
        run_inline(*arguments)

    monkeypatch.setattr("napari_convex.cli.batch.run_locally", replacing)
    cli(f"{AUTO} --model a.model")
    assert {one.model for one in entries()} == {recorded()} == {hashes["a"]}


def test_the_viewers_folder_finds_again_with_a_model_but_not_where_it_was_corrected(cli, hashes):
    cli(f"{AUTO} --model a.model")
    folder, work = Folder("out"), io.load_work("out/0_work.json")
    folder.save(folder.items[0], replace(work, entries=work.entries[:1]))
    assert not list(folder.find(Settings(), Event(), model="b.model"))
    again = folder.outdated(model=hashes["b"])
    assert list(folder.find(Settings(), Event(), again=again, model="b.model")) == folder.items[1:]
    assert [item.state for item in folder.items] == [State.CORRECTED, State.FOUND]
    assert folder.complete() and len(entries()) == 1 and recorded("1") == hashes["b"]
    assert not folder.outdated(model=hashes["b"])
    assert "(2 done before)" in cli(f"{AUTO} --model b.model").out
    cli("batch images -o clicked")
    assert not Folder("clicked").outdated(model=hashes["b"])


@pytest.mark.parametrize("command", ["segment images/0.tif", "batch images"])
def test_a_bad_model_or_diameter_is_refused_before_anything_is_written(cli, hashes, command):
    Path("cut.model").write_bytes(Path("a.model").read_bytes()[:-50])
    for more, cause in (
        ("--auto --model cut.model", "cut short"),
        ("--auto --model images/0.tif", "not a model"),
        ("--auto --model none.model", "cannot be read"),
        ("--auto --diameter 0", "positive"),
        ("--auto --diameter nan", "positive"),
        ("--clicks images/0_clicks.csv --diameter 9", "Add --auto"),
    ):
        assert cause in cli(f"{command} {more} -o out", 1).err
    assert not Path("out").exists()


def test_a_model_refuses_other_channels_unless_its_own_are_chosen(cli, hashes):
    assert Model.load("a.model").channels == 1
    tifffile.imwrite("rgb.tif", np.stack([tifffile.imread("images/0.tif")] * 3, -1))
    line = "segment rgb.tif --auto --model a.model -o out"
    assert "1 channel(s), but this one has 3" in cli(line, 1).err
    assert "2 objects" in cli(f"{line} --segment-on 1").out
