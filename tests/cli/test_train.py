import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import roifile
import tifffile
from batch.inline import local_cluster

from napari_convex import Model, io
from napari_convex.batch import learning, workers
from napari_convex.batch.folder import Folder
from napari_convex.batch.options import Options
from napari_convex.networks.model import shipped

pytest.importorskip("torch")
TRAIN = "train images -o cells.model"
TEACHING = "napari_convex.networks.learning.fine_tuning"


@pytest.fixture
def truth(cells, tmp_path):
    """images/0.tif and 1.tif have labels beside them, and 2.tif has none."""
    truth = [cells(f"images/{k}.tif", k, None) for k in range(3)][0].astype("u2")  # noqa: RUF015
    for k in range(2):
        tifffile.imwrite(tmp_path / f"images/{k}_labels.tif", truth)
    return truth


@pytest.fixture
def lessons(monkeypatch):
    """What the last training was given. It is checked as ever, but nothing is fitted."""
    lessons = []

    def teach(given, *_):
        lessons[:] = given
        yield 1, 1
        return shipped()

    monkeypatch.setattr(f"{TEACHING}.teach", teach)
    return lessons


def objects(lessons):
    return [one.objects.total for one in lessons]


def test_a_trained_model_gives_the_same_files_in_workers_and_on_a_cluster(
    cli, truth, contents, monkeypatch
):
    monkeypatch.setattr(f"{TEACHING}.STEPS", 10)
    run = cli("train images -o models/cells.model")
    model = Model.load("models/cells.model")
    assert model.summary in run.out and "1 image with no labels: 2.tif" in run.err
    monkeypatch.setattr("napari_convex.cli.batch.run_locally", workers.run_locally)
    batch = "batch images --auto --model models/cells.model"
    cli(f"{batch} --workers 2 -o here")
    assert {one.model for one in io.load_work("here/2_work.json").entries} == {model.hash}
    assert (
        json.loads(Path("here/batch.json").read_text(encoding="utf-8"))["options"]["model"]
        == model.hash
    )
    distributed, home = pytest.importorskip("distributed"), Path.cwd()
    monkeypatch.chdir("images")
    with local_cluster(distributed, 1) as cluster:
        monkeypatch.chdir(home)
        cli(f"{batch} --scheduler {cluster.scheduler_address} -o there")
    assert contents(Path("there")) == contents(Path("here"))


def test_labels_are_paired_as_in_a_batch(cli, truth, lessons):
    Path("masks").mkdir()
    tifffile.imwrite("masks/2.tif", np.uint8(255) * (truth == 1))
    tifffile.imwrite("masks/1.tif", 0 * truth)
    for where in ("masks", "masks/{stem}.tif"):
        assert "2 images with no labels: 0.tif, 1.tif" in cli(f"{TRAIN} --labels {where}").err
        assert objects(lessons) == [1]


def test_only_corrected_results_teach_unless_others_are_asked_for(cli, truth, lessons):
    for labels in Path("images").glob("*_labels.tif"):
        labels.unlink()
    cli("batch images --auto -o images/results")
    assert "No image has labels" in cli("train images/results -o cells.model", 1).err
    folder = Folder("images")
    work = io.load_work(folder.items[1].work)
    folder.save(folder.items[1], replace(work, entries=work.entries[:1]))
    for place in ("images", "images/results"):
        assert "0.tif, 2.tif" in cli(f"train {place} -o cells.model").err
        assert objects(lessons) == [1]
    (one,) = learning.gather(learning.corrected(folder)).taught
    assert (one.name, one.spacing, one.labels.max()) == ("1.tif", [0.5, 0.5], 1)
    cli(f"{TRAIN} --work images/results")
    assert objects(lessons) == [2, 1, 2]


def test_a_finished_region_is_a_mask_or_an_outline(cli, truth, lessons):
    left = np.zeros_like(truth)
    left[:, :40] = 1
    tifffile.imwrite("images/0_labels.tif", truth * left)
    tifffile.imwrite("images/0_finished.tif", left)
    run = cli(TRAIN)
    assert "wholly labelled: 1.tif" in run.err and "0_finished" not in run.err
    assert np.array_equal(lessons[0].labels >= 0, left) and lessons[1].labels.min() == 0
    Path("regions").mkdir()
    assert "for none" in cli(f"{TRAIN} --finished regions", 1).err
    roifile.ImagejRoi.frompoints([[0, 0], [40, 0], [40, 64], [0, 64]]).tofile("regions/0.roi")
    cli(f"{TRAIN} --finished regions")
    assert np.array_equal(lessons[0].labels >= 0, left)


def test_a_stack_teaches_its_labelled_slices_in_the_chosen_channels(cli, truth):
    pixels = np.arange(15, dtype="u2").reshape(5, 3, 1, 1) + 100 * truth
    tifffile.imwrite("stack.tif", pixels, imagej=True, metadata={"axes": "ZCYX"})
    tifffile.imwrite("stack_labels.tif", truth * np.array([0, 1, 0, 1, 0], "u2")[:, None, None])

    def taught(**options):
        pairs, _ = learning.paired(["stack.tif"], {}, Options(spacing="3,2,1", **options), [])
        return learning.gather(pairs).taught

    assert [one.image[0, 0].tolist() for one in taught(segment_on="0,2")] == [[3, 5], [9, 11]]
    (one,) = taught(slice=3, channel=1)
    assert (one.image[0, 0].tolist(), one.spacing) == ([10], [2, 1])
    tifffile.imwrite("stack_labels.tif", truth)
    assert "--slice" in cli("train stack.tif -o cells.model", 1).err
    assert [one.name for one in taught(slice=4)] == ["stack.tif, slice 4"]


@pytest.mark.parametrize(
    ("files", "spoil", "cause"),
    [
        (["1_labels"], lambda truth: truth[1:], "but 1.tif has (64, 84)"),
        (["1_labels"], lambda truth: truth / np.float32(3), "1.tif: The labels hold negative or"),
        (["0_labels", "1_labels"], lambda truth: 0 * truth, "no object"),
        (["1"], lambda truth: np.stack([truth] * 3, -1), "1.tif: It has 3 channel(s)"),
        (["1_finished"], lambda truth: 0 * truth, "region of 1.tif is empty"),
    ],
)
def test_bad_input_is_refused_before_training(cli, truth, lessons, files, spoil, cause):
    for name in files:
        tifffile.imwrite(f"images/{name}.tif", spoil(truth))
    assert cause in cli(TRAIN, 1).err
    assert not lessons and not Path("cells.model").exists()


def test_nothing_but_a_model_is_replaced(cli, truth, lessons, contents):
    before = contents(Path())
    for place, cause in (
        ("images/0.tif", "not a model"),
        ("images", "is a folder"),
        ("images/0.tif/cells.model", "cannot be written"),
    ):
        assert cause in cli(f"train images -o {place}", 1).err
    assert not lessons and contents(Path()) == before


def test_without_pytorch_the_message_gives_the_install_command(cli, truth, monkeypatch):
    monkeypatch.setattr("napari_convex.api.training.find_spec", lambda name: None)
    assert 'pip install ".[train]"' in cli(TRAIN, 1).err


def test_ctrl_c_leaves_the_earlier_model(cli, truth, contents, monkeypatch):
    def teach(lessons, *_):
        yield 1, 2
        raise KeyboardInterrupt

    shipped().save("cells.model")
    before = contents(Path())
    monkeypatch.setattr(f"{TEACHING}.teach", teach)
    cli(TRAIN, 130)
    assert contents(Path()) == before


def test_a_kill_leaves_the_earlier_model(cli, truth, contents):
    shipped().save("cells.model")
    before = contents(Path())
    code = (
        "import os; from napari_convex.cli import main, train; "
        "train.complete = lambda run, _: (next(run), next(run), os._exit(9)); "
        f"main({TRAIN.split()})"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 9
    assert contents(Path()) == before


@pytest.mark.parametrize("name", ["a_RoiSet.zip", "a.geojson"])
def test_outlines_beside_an_image_are_its_labels(cli, cells, lessons, name):
    cells("images/a.tif", clicks="../{stem}_clicks.csv")
    cli("segment images/a.tif --clicks a_clicks.csv -o made")
    (made,) = Path("made").glob(f"*{Path(name).suffix}")
    made.rename(f"images/{name}")
    assert "no labels" not in cli(TRAIN).err
    assert objects(lessons) == [2]
    assert "images" in cli("score images --prompts box").out


def test_files_teach_with_their_channels_in_one_order(cli, cells, lessons):
    truth, dapi = cells("a.tif", clicks=None).astype("u2"), tifffile.imread("a.tif")
    planes = {"DAPI": dapi, "GFP": 0 * dapi}
    Path("images").mkdir()
    for stem, names in (("a", ["DAPI", "GFP"]), ("b", ["GFP", "DAPI"])):
        metadata = {"axes": "CYX", "Channel": {"Name": names}}
        pixels = np.stack([planes[name] for name in names])
        tifffile.imwrite(f"images/{stem}.tif", pixels, ome=True, metadata=metadata)
        tifffile.imwrite(f"images/{stem}_labels.tif", truth)
    cli(TRAIN)
    assert [np.array_equal(k.picture.source.data[..., 0], dapi) for k in lessons] == [True, True]
