"""`napari-convex score` on drawn folders, whose right scores are known."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
from scenes import ellipse, nested, noisy

from napari_convex.scoring.measures import f1
from napari_convex.scoring.names import IN_VOLUMES, PROMPTS

SHAPE, CENTRES = (130, 130), [(32, 32), (32, 96), (96, 32), (96, 96)]
DISCS = sum(k * ellipse(SHAPE, at, (14, 14)) for k, at in enumerate(CENTRES, 1))
IMAGE = noisy(DISCS > 0, 0.03).astype(np.float32)


def write(name, image=IMAGE, labels=DISCS, **others):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    for role, pixels in ({"image": image, "labels": labels} | others).items():
        if pixels is not None:
            pixels = pixels.astype(np.uint8) if pixels.dtype == np.int64 else pixels
            tifffile.imwrite(f"{name}_{role}.tif", pixels)


def printed(run):
    """The table, as {line's title: {column: value}}."""
    heading, *lines = run.out.splitlines()[1:]
    columns = heading.split()
    rows = [line.rsplit(None, len(columns)) for line in lines if len(line) == len(heading)]
    return {
        title: {k: float(cell) for k, cell in zip(columns, cells, strict=True) if cell != "-"}
        for title, *cells in rows
    }


def test_plain_discs_score_nearly_one_on_every_prompt(cli):
    write("discs/a", scribbles=DISCS % 3)
    run = cli("score discs -o out/scores.csv")
    scores = printed(run)["discs"]
    assert (scores.pop("images"), scores.pop("objects"), scores["find"]) == (1, 3, 1)
    assert set(scores) == set(PROMPTS) - {"nested"}
    assert scores.pop("hidden") > 0.85
    assert min(scores.values()) > 0.95
    assert not run.err

    table = pd.read_csv("out/scores.csv")
    assert len(table) == 3 * 8 + 1
    assert table["score"].is_monotonic_increasing
    assert table.groupby("prompt")["score"].mean()["box"] == pytest.approx(scores["box"], abs=1e-3)
    for row in table[table["prompt"] != "find"].itertuples():
        assert tuple(map(int, row.centre.split())) == CENTRES[int(row.object) - 1]
        assert 0 < row.confidence <= 1


def test_wrong_labels_score_what_they_overlap_and_folders_count_alike(cli):
    write("right/a"), write("right/b")
    small = sum(k * ellipse(SHAPE, at, (7, 7)) for k, at in enumerate(CENTRES, 1))
    write("wrong/a", labels=small)
    table = printed(cli("score right wrong --prompts click,find"))
    quarter = 2 * np.count_nonzero(small) / (np.count_nonzero(small) + np.count_nonzero(DISCS))
    assert table["wrong"]["click"] == pytest.approx(quarter, abs=0.03)
    assert table["Mean of 2 folders"] == pytest.approx(
        {"images": 3, "objects": 9, "click": (1 + quarter) / 2, "find": 0.5}, abs=0.025
    )


def test_f1_counts_misses_and_false_objects_but_not_cut_ones():
    found = np.where(DISCS == 4, 0, 10 * DISCS)
    found[60:66, 60:66], found[:5, 60:66] = 7, 8
    assert f1(found, DISCS, np.arange(1, 5)) == 2 * 3 / (4 + 4)
    assert f1(0 * found, DISCS, np.arange(1, 5)) == 0


def test_a_prompt_is_the_same_whatever_else_is_scored(cli):
    write("discs/a", noisy(DISCS > 0, 0.6).astype(np.float32)), write("discs/b")
    cli("score discs --prompts box,scribbles -o all.csv")
    cli("score discs --prompts scribbles --per-image 1 --images 1 -o one.csv")
    one = pd.read_csv("one.csv").drop(columns="error")
    assert len(one) == len(one.merge(pd.read_csv("all.csv"))) == 1


@pytest.mark.parametrize("order", [1, -1], ids=["around", "within"])
def test_the_partner_is_scored_against_the_second_label_image(cli, order):
    image, *both = nested(SHAPE, CENTRES, 12, 22)
    first, second = both[::order]
    write("pairs/a", image, first, nested=np.where(second == 4, 0, 2 * second))
    run = cli("score pairs --prompts nested --per-image 9")
    assert printed(run)["pairs"] == pytest.approx(
        {"images": 1, "objects": 3, "nested": 1}, abs=0.06
    )
    assert not run.err


def test_a_volume_takes_the_prompts_that_start_from_a_click(cli):
    ball = ellipse((30, 40, 40), (15, 20, 20), (9, 11, 11))
    write("volume/a", noisy(ball, 0.05).astype(np.float32), ball.astype(int))
    run = cli("score volume --spacing 1,1,1")
    scores = printed(run)["volume (3D)"]
    assert set(scores) == {"images", "objects", *IN_VOLUMES} - {"find"}
    assert min(scores.values()) > 0.9
    assert "Volumes are scored only on click" in run.out


def test_masks_in_another_folder_a_channel_and_the_settings(cli):
    Path("images").mkdir(), Path("masks").mkdir()
    both = np.stack([np.roll(IMAGE, 32, 0), IMAGE])
    tifffile.imwrite("images/a.tif", both, imagej=True, metadata={"axes": "CYX"})
    tifffile.imwrite("masks/a.tif", np.uint8(255) * (DISCS > 0))
    line = "score images --labels masks --prompts box"
    right = printed(cli(f"{line} --segment-on 1 --force paper"))["images"]
    assert right == pytest.approx({"images": 1, "objects": 3, "box": 1}, abs=0.05)
    wrong = [printed(cli(f"{line} --channel 0 --force {k}")) for k in ("paper", "adaptive")]
    assert wrong[0] != wrong[1]
    assert all(one["images"]["box"] < 0.93 for one in wrong)


def test_an_error_counts_as_zero_and_is_listed(cli):
    write("discs/a"), write("discs/b", np.full(SHAPE, np.nan, np.float32))
    run = cli("score discs --prompts box -o scores.csv", 1)
    assert printed(run)["discs"]["box"] == pytest.approx(0.5, abs=0.02)
    assert "3 of 6 attempts failed" in run.err
    assert run.err.count("discs/b_image.tif, object") == 3
    assert pd.read_csv("scores.csv")["error"].notna().tolist() == [True] * 3 + [False] * 3


def test_what_is_left_out_is_named(cli):
    write("discs/a"), write("discs/bare", labels=None), write("discs/blank", labels=0 * DISCS)
    write("other/a", labels=None)
    run = cli("score discs other --prompts box")
    assert list(printed(run)) == ["discs"]
    assert all(name in run.err for name in ("bare_image.tif", "blank_image.tif", "other"))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("discs nowhere", "nowhere does not exist"),
        ("bare", "no image with a label image in bare"),
        ("discs cropped", "has shape (60, 130)"),
        ("odds", "fractional"),
        ("movie --axes TYX", "time series"),
        ("discs --prompts lasso", "Choose among curve,box"),
        ("discs --prompts nested", "nothing to score"),
        ("discs --labels discs/a_labels.tif", "every image or folder alike"),
        ("discs --model no.model", "no.model"),
        ("discs --w0 2", "Add --force paper"),
        ("discs -o old.csv", "--overwrite"),
        ("discs -o discs/a_image.tif --overwrite", "no CSV file"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_changed(cli, contents, tmp_path, line, message):
    write("discs/a"), write("bare/a", labels=None), write("cropped/a", labels=DISCS[:60])
    write("odds/a", labels=IMAGE.clip(0, 1))
    write("movie/a", np.stack([IMAGE] * 5), np.stack([DISCS] * 5))
    Path("old.csv").write_text("mine", encoding="utf-8")
    before = contents(tmp_path)
    assert message in cli(f"score {line}", 1).err
    assert contents(tmp_path) == before
