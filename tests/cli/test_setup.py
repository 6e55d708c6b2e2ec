"""From a folder to answers: the set-up, what it refuses, and the numbers on a drawn screen."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
from public_data import DATA, needs_data
from scenes import ellipse, noisy
from screens import CONDITIONS, EMPTY, PATTERN, write_screen

from napari_convex import Setup
from napari_convex.batch import segmenting

NAMED = f"batch screen --auto -o out --pattern {PATTERN} --channel-names DAPI,Ki67,NFkB"
WHOLE = f"{NAMED} --segment-on DAPI --no-border --keep area>10 --ring 2.5 --positive Ki67"
WHOLE += " --group-by condition"


@pytest.fixture
def no_segmenting(monkeypatch):
    def forbid():
        for name in ("segment", "glimpse_of"):
            monkeypatch.setattr(segmenting, name, lambda *_: pytest.fail("It segmented."))

    return forbid


def real_nuclei():
    from imageio.v3 import imread

    for path in sorted((DATA / "nuclei_fluo").glob("*_labels.png")):
        image, labels = imread(str(path).replace("labels", "image")), imread(path)
        if labels.max() >= 15:
            yield np.atleast_3d(image)[..., 0], labels


@pytest.mark.parametrize("sources", [None, pytest.param(real_nuclei, marks=needs_data)])
def test_a_screen_gives_its_true_shares_intensities_and_ratios(cli, sources):
    fields = write_screen("screen", sources and sources(), pixel_size=0.5)
    assert "a level chosen from the data" in cli(WHOLE).out
    objects, images = pd.read_csv("out/measurements.csv"), pd.read_csv("out/images.csv")
    groups, kept = pd.read_csv("out/groups.csv", index_col="condition"), objects[objects.kept]
    assert set(images.well[images.objects == 0]) == set(EMPTY)
    assert images.share_positive_Ki67.isna().sum() == len(EMPTY)
    for condition, (_, ratio) in CONDITIONS.items():
        shares = []
        for (name, well), one in fields.items():
            inner = np.setdiff1d(
                one.labels, np.r_[0, one.labels[[0, -1]].flat, one.labels[:, [0, -1]].flat]
            )
            if name == condition and well not in EMPTY:
                shares.append(one.positive[inner - 1].mean())
        assert groups.share_positive_Ki67[condition] == pytest.approx(np.mean(shares), abs=0.03)
        assert groups.median_ring_ratio_NFkB[condition] == pytest.approx(ratio, 0.08)
    marker = np.median(np.concatenate([one.marker[one.positive] for one in fields.values()]))
    assert kept.intensity_corrected_Ki67[kept.positive_Ki67].median() == pytest.approx(marker, 0.08)
    page = Path("out/report.html").read_text("utf-8")
    assert all(k in page for k in ("napari-convex 0.", "Luo", "area&gt;10", "2.5 µm wide", "DAPI"))


def test_other_rules_names_and_rings_segment_nothing_and_the_set_up_repeats(cli, no_segmenting):
    write_screen("screen")
    cli(WHOLE)
    shutil.copytree("screen", "next")
    again = Setup.load("out/setup.toml").run
    with pytest.warns(UserWarning, match="Note on 2 images"):
        tables = again("next", "next_out")
    assert Path("next_out/groups.csv").read_bytes() == Path("out/groups.csv").read_bytes()
    assert list(tables["groups"].objects) == [28, 28] and len(tables["measurements"]) == 56
    no_segmenting()
    before = pd.read_csv("out/measurements.csv")
    cli(
        f"{NAMED.replace('DAPI,Ki67', 'Hoechst,EdU')} --segment-on Hoechst"
        " --margin -1 --keep area>70 --pixel-size 0.5um"
    )
    after = pd.read_csv("out/measurements.csv")
    assert list(after.kept) == list(after.area > 70) and not Path("out/groups.csv").exists()
    assert after.intensity_mean_EdU.notna().all() and not after.filter(like="Ki67").columns.size
    np.testing.assert_allclose(after.equivalent_diameter, before.equivalent_diameter / 2 - 2, 0.01)
    assert (
        tifffile.imread("out/B02_w1_labels.tif").astype(bool).sum() == after.pixel_count[:14].sum()
    )
    cli(WHOLE)
    pd.testing.assert_frame_equal(pd.read_csv("out/measurements.csv"), before)
    assert "only one population" in cli(f"{NAMED} --segment-on 0 --positive DAPI").err
    assert pd.read_csv("out/images.csv").share_positive_DAPI.isna().all()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (
            "--pattern {well}_w{c}.tif",
            "matches no image in screen. It must give a file's whole path",
        ),
        ("--pattern {area}/{well}_w{c}.tif", "has a column area already"),
        ("--group-by dose", "Choose from condition, well"),
        ("--channel-names A,B", "gives 2, but B02_w1.tif has 3"),
        ("--segment-on GFP", "no channel 'GFP'. Choose from DAPI, Ki67, NFkB"),
        ("--positive GFP", "no channel 'GFP'"),
        ("--positive Ki67=1,5", "decimal point"),
        ("--keep aera>5", "such as area"),
        ("--keep volume>5", "no column 'volume'"),
        ("--keep ring_ratio_NFkB>1", "It needs --ring"),
        ("--keep area>1e9", "none would be kept"),
        ("--keep area>50 --keep area<20", "none would be kept"),
        ("--keep __import__('os').getcwd()>1", "no column"),
        ("--setup missing.toml", "does not exist"),
        ("--ring 0", "positive width"),
    ],
)
def test_a_bad_set_up_is_refused_before_any_work(cli, no_segmenting, options, words):
    write_screen("screen")
    no_segmenting()
    assert words in " ".join(cli(f"{NAMED} {options}", 1).err.split())
    assert not Path("out").exists()


def test_a_missing_or_changed_channel_file_is_noticed(cli):
    write_screen("screen")
    shutil.rmtree("screen/treated")
    Path("screen/control/B03_w2.tif").rename("screen/spare.tif")
    assert "control/B03_w2.tif is missing" in cli(NAMED, 1).err
    shutil.copy("screen/spare.tif", "screen/control/B03_w2.tif")
    assert "leaves out 1 image file: screen/spare.tif" in cli(f"{NAMED} --segment-on 0").err
    shutil.copy("screen/spare.tif", "screen/control/B02_w2.tif")
    assert "other input" in cli(f"{NAMED} --segment-on 0", 1).err


def test_a_file_for_each_slice_is_one_volume_and_without_a_pattern_a_note_says_so(cli):
    Path("ball").mkdir()
    for z, plane in enumerate(noisy(ellipse((15, 40, 40), (7, 20, 20), (4.5, 9, 9)), 0.03)):
        tifffile.imwrite(f"ball/ball_z{z:02}.tif", plane.astype(np.float32))
    assert '--pattern "ball_z{z}.tif"' in cli("batch ball --auto -o flat").err
    cli("batch ball --auto --pattern ball_z{z}.tif --spacing 2,1,1 --unit um -o out")
    assert list(pd.read_csv("out/measurements.csv").equivalent_diameter) == [pytest.approx(18, 0.1)]


def test_one_image_takes_rules_and_a_channel_by_name(cli):
    write_screen("screen")
    line = (
        f"segment screen/treated/C02_w1.tif --auto -o out --pattern {PATTERN} --channel-names A,B,C"
    )
    assert "10 of 14 objects are positive" in cli(f"{line} --segment-on A --positive B=100").out
    assert pd.read_csv("out/C02_w1_measurements.csv").positive_B.sum() == 10
    cli(f"{line} --channel A --overwrite")
    assert pd.read_csv("out/C02_w1_measurements.csv").intensity_corrected_A.median() > 1500


def test_edits_to_the_set_up_and_to_results_are_never_lost(cli, cells):
    cells("images/a.tif")
    cli("batch images -o out")
    mine = Path("out/setup.toml").read_text("utf-8") + '# mine\nkeep = "area > 1"\nring = 1\n'
    Path("out/setup.toml").write_text(mine, "utf-8")
    Path("out/a_labels.tif").write_bytes(b"painted")
    os.utime("out/a_labels.tif", (later := Path("out/a_run.json").stat().st_mtime + 60, later))
    cli("batch images --setup out/setup.toml -o out")
    assert Path("out/setup.toml").read_text("utf-8") == mine
    assert Path("out/a_labels (yours).tif").read_bytes() == b"painted"
    assert json.loads(Path("out/a_run.json").read_bytes())["measured"] == {"ring": 1}
    Path("out/groups.csv").write_text("mine", "utf-8")
    assert "setup (yours).toml" in cli("batch images -o out").err
    assert Path("out/groups (yours).csv").read_text("utf-8") == "mine"
    assert Path("out/setup (yours).toml").read_text("utf-8") == mine


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_a_set_up_as_people_save_it(tmp_path, encoding, ending):
    lines = ['Pixel-Size = "0,5 µm"', "segment_on = [0, 2]", "spacing = 0.5", 'keep = "area>5"']
    (path := tmp_path / "setup.toml").write_bytes(ending.join(lines).encode(encoding))
    expected = {"pixel_size": "0,5 µm", "segment_on": "0,2", "spacing": "0.5", "keep": ("area>5",)}
    assert Setup.load(path).choices == expected


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("rings = 2", "Did you mean ring"),
        ("ring = 2,5", "line 1"),
        ('ring = "2 um"', "no quotes or unit"),
        ('no_border = "no"', "true or false"),
        ('partner = "inside"', "'around' or 'within'"),
        ("version = 2\nring = 1", "Upgrade"),
        ("# nothing", "no set-up"),
        ('[[examples]]\nclass = "a"\nkeep = "area>1"', "must come last"),
        ('[[examples]]\nclass = "a"\nring = 2', "must come last"),
    ],
)
def test_a_set_up_that_could_mean_something_else_is_refused(tmp_path, text, words):
    (path := tmp_path / "setup.toml").write_text(text, "utf-8")
    with pytest.raises(ValueError, match=words):
        Setup.load(path)


def test_every_kind_of_choice_survives_saving_and_moving(tmp_path):
    choices = {"channel_names": 'a "b",µ\\', "model": str(tmp_path / "one" / "x.model")}
    choices |= {"clicks": "{stem}.csv", "margin": -0.5, "convex": False, "frame": 3}
    setup = Setup(examples=[{"class": "x y", "pixel_count": 3}], **choices)
    (tmp_path / "one").mkdir()
    setup.save(tmp_path / "one" / "setup.toml")
    (tmp_path / "one").rename(tmp_path / "two")
    moved = Setup.load(tmp_path / "two" / "setup.toml").choices
    assert moved == setup.choices | {"model": str(tmp_path / "two" / "x.model")}


@pytest.mark.parametrize("option", ["--channel DAPI", "--segment-on dapi --channel-names GFP,DAPI"])
def test_a_files_own_names_count_in_whatever_order_it_has_them(cli, option):
    Path("images").mkdir()
    planes = {"DAPI": noisy(ellipse((60, 60), (30, 30), 12) * 1.0, 0.04), "GFP": np.zeros((60, 60))}
    for name, order in (("a", ["DAPI", "GFP"]), ("b", ["GFP", "DAPI"])):
        about = {"axes": "CYX", "Channel": {"Name": order}}
        pixels = np.float32([planes[k] for k in order])
        tifffile.imwrite(f"images/{name}.tif", pixels, ome=True, metadata=about)
    cli(f"batch images --auto {option} --positive DAPI=0.5 -o out")
    assert list(pd.read_csv("out/images.csv").share_positive_DAPI) == [1, 1]
