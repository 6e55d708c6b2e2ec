"""--partner in segment and batch."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
from scenes import dice, nested, nests

from napari_convex import io

SHAPE, CENTRES = (60, 100), [(30, 25), (30, 70)]


@pytest.fixture
def fibres(cli):
    """Write images of two fibres, with masks of their cores and of their wholes."""
    image, cores, wholes = nested(SHAPE, CENTRES)
    Path("images").mkdir()
    for name in ("a", "b"):
        tifffile.imwrite(f"images/{name}.tif", image)
    for name, labels in (("cores", cores), ("wholes", wholes)):
        tifffile.imwrite(f"{name}.tif", (5 * labels).astype(np.uint8))
    return image, 5 * cores, 5 * wholes


def read(*names):
    return [tifffile.imread(f"{name}.tif") for name in names]


@pytest.mark.parametrize("side", ["around", "within"])
def test_partners_get_a_label_file_and_columns(cli, fibres, side):
    given = "cores" if side == "around" else "wholes"
    run = cli(f"segment images/a.tif --labels {given}.tif --partner {side} -o out")
    ours, theirs = read("out/a_labels", "out/a_partners")
    assert nests(ours, theirs) if side == "around" else nests(theirs, ours)
    truth = fibres[2 if side == "around" else 1]
    assert min(dice(theirs == label, truth == label) for label in (5, 10)) > 0.93
    inner, outer = sorted(np.count_nonzero(labels == 10) for labels in (ours, theirs))
    table = pd.read_csv("out/a_measurements.csv")
    assert list(table.label) == [5, 10] and "diameter ratio" in run.out
    assert table.area_ratio[1] == pytest.approx(inner / outer, rel=0.05)
    assert list(table.diameter_ratio) == pytest.approx([9 / 15] * 2, abs=0.04)
    for more in ("", "--solve"):
        cli(f"segment images/a.tif --work out/a_work.json {more} -o again --overwrite")
        assert np.array_equal(read("again/a_partners")[0], theirs)
        pd.testing.assert_frame_equal(pd.read_csv("again/a_measurements.csv"), table)


def test_saved_work_gains_partners_and_a_rerun_without_removes_their_file(cli, fibres):
    cli("segment images/a.tif --labels cores.tif -o first")
    assert "partner_area" not in pd.read_csv("first/a_measurements.csv")
    cli("segment images/a.tif --work first/a_work.json --partner around --zarr -o out")
    zarr = pytest.importorskip("zarr")
    assert nests(*read("first/a_labels"), zarr.open("out/a_partners.zarr/0")[...])
    cli("segment images/a.tif --labels cores.tif -o out --overwrite")
    assert not list(Path("out").glob("*partners*"))


def test_a_batch_resumes_only_with_the_same_side(cli, fibres):
    line = "batch images --labels cores.tif -o images"
    cli(f"{line} --partner around")
    assert json.loads(Path("images/a_run.json").read_text(encoding="utf-8"))["input"]["options"][
        "partner"
    ]
    Path("images/b_partners.tif").unlink()
    assert "2 images (1 done before)" in cli(f"{line} --partner around").out
    assert nests(*read("images/b_labels", "images/b_partners"))
    assert pd.read_csv("images/measurements.csv").height_ratio.notna().sum() == 4
    for other in ("", "--partner within"):
        assert "other options" in cli(f"{line} {other}", 1).err


def test_partners_in_another_channel(cli, fibres):
    _, cores, wholes = fibres
    pixels = (np.stack([cores, wholes]) > 0) + np.random.default_rng(0).normal(0, 0.05, (2, *SHAPE))
    tifffile.imwrite("c.tif", pixels.astype(np.float32), imagej=True, metadata={"axes": "CYX"})
    line = "segment c.tif --labels cores.tif --segment-on 0 -o out"
    assert "no channel 2" in cli(f"{line} --partner around --partner-on 2", 1).err
    assert "Pass both" in cli(f"{line} --partner-on 1", 1).err
    cli(f"{line} --partner around --partner-on 1")
    assert dice(read("out/c_partners")[0] > 0, wholes > 0) > 0.9
    assert (pd.read_csv("out/c_measurements.csv").ring_intensity_mean_c1 > 0.8).all()
    work = io.load_work("out/c_work.json")
    assert np.array_equal(
        work.solve(pixels, 0).partners().labels() > 0, *np.array(read("out/c_partners")) > 0
    )


@pytest.mark.parametrize("more", ["--no-convex", "--force paper", "--frame 0 --follow"])
def test_other_models_and_frames(cli, fibres, more):
    frames = np.stack([fibres[0]] * 2)
    tifffile.imwrite("t.tif", frames, imagej=True, metadata={"axes": "TYX"})
    plane = "" if "frame" in more else "--frame 1"
    cli(f"segment t.tif --labels wholes.tif --partner within {more} {plane} -o out")
    ours, theirs = read("out/t_labels", "out/t_partners")
    assert nests(theirs, ours) and np.array_equal(theirs.max((1, 2)), ours.max((1, 2)))
    assert dice(theirs[1] > 0, fibres[1] > 0) > 0.9
    assert np.array_equal(io.load_work("out/t_work.json").partners().labels(), theirs)


def test_volumes(cli):
    image, cores, _ = nested((30, 34, 34), [(15, 17, 17)], 6, 10)
    for name, data in (("v", image), ("core", cores.astype(np.uint8))):
        tifffile.imwrite(f"{name}.tif", data, imagej=True, metadata={"axes": "ZYX"})
    cli("segment v.tif --labels core.tif --partner around -o out")
    assert nests(*read("out/v_labels", "out/v_partners"))
    assert 0.1 < pd.read_csv("out/v_measurements.csv").volume_ratio[0] < 0.6
    header, _, body = Path("out/v_surfaces.ply").read_bytes().partition(b"end_header\n")
    (entry,) = io.load_work("out/v_work.json").entries
    counts = len(entry.result.outline), len(entry.partner.result.outline)
    vertices = np.frombuffer(body, "<u4", 5 * sum(counts)).reshape(-1, 5)
    assert b"uint partner" in header and tuple(np.bincount(vertices[:, 4])) == counts
