import json
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import nibabel
import numpy as np
import pandas as pd
import pytest
import tifffile
import typer
import zarr
from scenes import box, circle, dent, dice, ellipse, noisy

import napari_convex as nc
from napari_convex import Segmentation, Settings
from napari_convex.cli.commands import app
from napari_convex.io import Entry, Work, load_work, read_image, save_work
from napari_convex.io.images.image_files import is_image, stem

FORMATS = Path(__file__).parents[3] / "shared" / "data" / "formats"
CLICKED = "segment cells.tif --clicks cells_clicks.csv -o out"
SHARED_OPTIONS = """--output -o --overwrite --workers --curve --landmarks --scribbles --clicks
--labels --work --auto --solve --axes --channel --spacing --unit --slice --frame --per-slice
--volume --follow --columns --coordinates --decimal --mesh --zarr --convex --no-convex --force
--boundary --w0 --w1 --alpha --beta --a1 --a2 --theta --rho0 --rho1 --max-iterations
--repairs --no-repairs --segment-on --scene --model --diameter --partner --partner-on
--setup --pattern --channel-names --pixel-size --margin --ring --no-border --keep --positive
--group-by --track --frame-interval"""

TRAIN_OPTIONS = """--output -o --labels --work --finished --axes --channel --scene --segment-on
--spacing --unit --slice --frame --columns --coordinates --decimal --pattern"""


def table(name):
    return pd.read_csv(f"out/{name}_measurements.csv")


def test_the_options_are_kept_and_every_setting_is_one():
    commands = typer.main.get_command(app).commands
    flags = {
        name: {flag for p in command.params for flag in p.opts + p.secondary_opts if flag[0] == "-"}
        for name, command in commands.items()
    }
    own = "-o --output --overwrite --prompts --per-image --images --labels --model --force"
    assert set(own.split()) <= flags.pop("score")
    assert flags == {
        "demo": {"-o", "--output", "--overwrite"},
        "segment": set(SHARED_OPTIONS.split()),
        "batch": {*SHARED_OPTIONS.split(), "--scheduler"},
        "train": set(TRAIN_OPTIONS.split()),
    }
    assert {"--" + one.name.replace("_", "-") for one in fields(Settings)} <= flags["segment"]


def test_help_has_examples_and_imports_nothing_slow():
    code = (
        "import sys; from napari_convex.cli import main; main(['segment', '--help']); "
        "main(['train', '--help']); "
        "assert not {'numpy', 'numba', 'torch', 'napari', 'dask'} & set(sys.modules)"
    )
    shown = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert "napari-convex segment nuclei.tif --auto" in shown.stdout


def test_clicks_give_labels_measurements_outlines_and_a_record(cli, cells):
    truth = cells()
    assert "2 objects, median area" in cli(CLICKED).out
    endings = "RoiSet.zip labels.tif measurements.csv outlines.geojson overlay.png review.html"
    names = [f"cells_{ending}" for ending in [*endings.split(), "run.json", "work.json"]]
    assert sorted(path.name for path in Path("out").iterdir()) == names
    labels = read_image("out/cells_labels.tif")
    assert (labels.spacing, labels.unit) == ((0.5, 0.5), "µm")
    assert min(dice(labels.data == k, truth == k) for k in (1, 2)) > 0.95
    assert table("cells").area.tolist() == pytest.approx([np.pi * 5 * 6.5] * 2, rel=0.05)
    image = read_image("cells.tif")
    prompts = nc.io.read_prompts(image, clicks="cells_clicks.csv")
    assert np.array_equal(labels.data, nc.segment_many(image.data, prompts).labels)
    record = json.loads(Path("out/cells_run.json").read_text(encoding="utf-8"))
    assert (record["version"], record["input"]["settings"]["force"]) == (1, "adaptive")


@pytest.mark.parametrize(
    "prompt",
    [
        "--auto",
        "--labels out/cells_labels.tif",
        "--curve out/cells_RoiSet.zip --force paper",
        "--curve out/cells_outlines.geojson --no-convex",
    ],
)
def test_each_kind_of_prompt_finds_the_cells(cli, cells, prompt):
    truth = cells()
    cli(CLICKED)
    cli(f"segment cells.tif {prompt} -o again")
    labels = tifffile.imread("again/cells_labels.tif")
    assert min(dice(labels == k, truth == k) for k in (1, 2)) > 0.93


@pytest.mark.parametrize("option", ["--work", "--solve --work", "--curve"])
def test_saved_work_gives_the_same_labels(cli, cells, option):
    cells()
    cli(CLICKED)
    cli(f"segment cells.tif {option} out/cells_work.json -o again")
    assert Path("again/cells_labels.tif").read_bytes() == Path("out/cells_labels.tif").read_bytes()


def test_work_from_a_viewer_that_showed_channels_as_a_stack(cli):
    data = np.stack([np.full((30, 40), 5), np.full((30, 40), 9)]).astype(np.uint8)
    tifffile.imwrite("two.tif", data, imagej=True, metadata={"axes": "CYX"})
    one = Segmentation.from_outline(circle((15, 20), 8), (30, 40), model="drawn")
    work = Work(data.shape, [Entry(3, one, plane=(1, None, None))])
    labels = work.labels()
    labels[0, :2] = 8
    save_work("work.json", work.with_labels(labels))
    cli("segment two.tif --work work.json -o out")
    assert np.array_equal(tifffile.imread("out/two_labels.tif"), labels)
    assert table("two").intensity_mean.tolist() == [9, 5]


def test_landmarks_and_a_pixel_size_give_a_circumference_in_mm(cli):
    tifffile.imwrite("head.tif", noisy(ellipse((90, 90), (45, 45), (30, 30))))
    np.savetxt("points.csv", circle((45, 45), 30, 5), delimiter=",", header="y,x", comments="")
    run = cli("segment head.tif --landmarks points.csv --spacing 0.5 --unit mm -o out")
    assert table("head").perimeter[0] == pytest.approx(30 * np.pi, rel=0.02)
    assert f"perimeter {table('head').perimeter[0]:.5g} mm" in run.out


def test_a_curve_on_one_slice_gives_a_volume_or_that_slice(cli):
    truth = ellipse((14, 44, 48), (7, 22, 24), (4.5, 13, 15))
    nibabel.save(nibabel.Nifti1Image(noisy(truth).T, np.diag([1, 1, 3, 1])), "organ.nii.gz")
    Path("box.csv").write_text(
        "y,x,z\n" + "".join(f"{y},{x},7\n" for y, x in box((6, 6), (38, 42))), encoding="utf-8"
    )
    cli("segment organ.nii.gz --curve box.csv --mesh stl -o out")
    labels = nibabel.load("out/organ_labels.nii.gz")
    assert dice(labels.get_fdata().T > 0, truth) > 0.9
    assert labels.affine[2, 2] == 3
    assert dent(labels.get_fdata() > 0) == 0
    assert table("organ").volume[0] == pytest.approx(3 * truth.sum(), rel=0.12)
    assert Path("out/organ_surfaces.stl").stat().st_size > 1000
    np.savetxt("flat.csv", box((6, 6), (38, 42)), header="y x")
    assert "--volume" in cli("segment organ.nii.gz --curve flat.csv -o flat", 1).err
    cli("segment organ.nii.gz --curve flat.csv --slice 7 --volume -o flat")
    assert np.array_equal(tifffile.imread("flat/organ_labels.tif"), labels.get_fdata().T)
    cli("segment organ.nii.gz --curve box.csv --per-slice -o out --overwrite")
    assert tifffile.imread("out/organ_labels.tif").any(axis=(1, 2)).nonzero()[0].tolist() == [7]
    assert table("organ").slice.tolist() == [7]
    assert not Path("out/organ_surfaces.stl").exists()


def test_objects_are_followed_from_their_key_frames(cli):
    paths = {4: lambda t: (18, 20 + 2 * t), 9: lambda t: (50, 50 - 2 * t)}
    truth = np.array(
        [sum(k * ellipse((68, 72), at(t), (10, 10)) for k, at in paths.items()) for t in range(6)]
    )
    tifffile.imwrite("movie.tif", noisy(truth > 0), metadata={"axes": "TYX"})
    rows = [f"{t},{paths[k](t)[0]},{paths[k](t)[1]},{k}\n" for k, t in ((4, 0), (9, 2), (4, 2))]
    Path("keys.csv").write_text("t,y,x,object\n" + "".join(rows), encoding="utf-8")
    assert (
        "followed through 6 frames"
        in cli("segment movie.tif --clicks keys.csv --follow -o out").out
    )
    labels = tifffile.imread("out/movie_labels.tif")
    assert min(dice(labels[t] == k, truth[t] == k) for t in range(6) for k in paths) > 0.9
    assert table("movie").frame.tolist() == [*range(6)] * 2
    keys = [(e.id, e.plane[0]) for e in load_work("out/movie_work.json").entries if e.prompt]
    assert keys == [(4, 0), (4, 2), (9, 2)]
    Path("keys.csv").write_text("t,y,x,other\n" + "".join(rows), encoding="utf-8")
    assert "column 'object'" in cli("segment movie.tif --clicks keys.csv --follow -o b", 1).err
    Path("flat.csv").write_text("x,y\n26,18\n", encoding="utf-8")
    assert "--frame" in cli("segment movie.tif --clicks flat.csv --follow -o b", 1).err
    cli("segment movie.tif --clicks flat.csv --follow --frame 3 -o b")
    assert dice(tifffile.imread("b/movie_labels.tif") > 0, truth == 4) > 0.9


def test_following_through_slices_stops_with_a_note_where_the_object_ends(cli):
    stack = np.array([ellipse((50, 50), (25, 25), (12, 12)) * (z < 3) for z in range(6)])
    tifffile.imwrite("stack.tif", noisy(stack))
    Path("click.csv").write_text("x,y,z\n25,25,1\n", encoding="utf-8")
    assert "On slice 3:" in cli("segment stack.tif --clicks click.csv --follow -o out").err
    assert table("stack").frame.tolist() == [0, 1, 2]


def test_large_labels_go_to_zarr_and_objects_across_chunks_are_whole(cli):
    image = zarr.create_array("slide.zarr", shape=(10**6, 10**6), chunks=(512, 512), dtype="f4")
    truth = ellipse((120, 120), (60, 60), (14, 20))
    image[964:1084, 964:1084] = noisy(truth)
    np.savetxt("box.csv", box((1004, 998), (1044, 1050)), header="y x")
    cli("segment slide.zarr --curve box.csv --spacing 0.25 --unit um -o out")
    labels = read_image("out/slide_labels.zarr")
    assert dice(labels.data[964:1084, 964:1084] == 1, truth) > 0.95
    one = load_work("out/slide_work.json").entries[0].result
    assert np.array_equal(labels.data[one.window], one.window_mask)
    assert (labels.spacing, labels.unit) == ((0.25, 0.25), "µm")
    assert len(list(Path("out/slide_labels.zarr/0").glob("*/*"))) == 4


@pytest.mark.skipif(not FORMATS.is_dir(), reason="the public test files are not here")
def test_every_public_image_takes_a_click_from_napari(cli):
    for path in filter(is_image, FORMATS.iterdir()):
        image = read_image(path)
        shown = [
            n for n, k in zip(image.stored.data.shape, image.stored.axes, strict=True) if k != "S"
        ]
        header = ",".join(f"axis-{k}" for k in range(len(shown)))
        np.savetxt("click.csv", [np.array(shown) // 2], delimiter=",", header=header, comments="")
        Path(path.name).symlink_to(path)
        cli(f"segment {path.name} --clicks click.csv --per-slice -o out")
        (entry,) = load_work(f"out/{stem(path)}_work.json").entries
        assert entry.prompt.click.tolist() == [n // 2 for n in image.shape[-2:]]
        assert tifffile.imread(f"out/{stem(path)}_labels.tif").shape == image.shape


def test_an_image_with_no_object_gives_empty_results(cli):
    tifffile.imwrite("blank.tif", np.zeros((40, 40), np.uint8))
    assert "0 objects" in cli("segment blank.tif --auto -o out").out
    assert not tifffile.imread("out/blank_labels.tif").any()
    assert table("blank").empty


def test_earlier_results_need_overwrite_and_inputs_are_never_replaced(cli, cells, contents):
    cells()
    cli(CLICKED)
    before = contents(Path("out"))
    assert "--overwrite" in cli(f"{CLICKED} --no-convex", 1).err
    line = "segment cells.tif --labels out/../out/cells_labels.tif -o out --overwrite"
    assert "would be replaced" in cli(line, 1).err
    Path("far.csv").write_text("x,y\n999,9\n", encoding="utf-8")
    assert "outside" in cli("segment cells.tif --clicks far.csv -o out --overwrite", 1).err
    assert contents(Path("out")) == before
    cells("cells.tiff")
    cli(CLICKED.replace(".tif", ".tiff"))
    assert contents(Path("out")).items() > before.items()
    assert Path("out/cells_tiff_labels.tif").exists()


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("segment cells.tif -o out", 1, "--auto"),
        ("segment none.tif --auto -o out", 1, "none.tif does not exist"),
        ("segment cells_clicks.csv --auto -o out", 1, "not a TIFF"),
        ("segment cells.tif --auto -o cells.tif", 1, "is a file"),
        ("segment cells.tif --auto", 2, "--output"),
        (f"{CLICKED} --force strong", 2, "'paper'"),
        (f"{CLICKED} --force paper --w0 -1", 1, "from 0 to 1000"),
        (f"{CLICKED} --w0 2", 1, "--force paper"),
        (f"{CLICKED} --auto", 1, "needs no prompt"),
        (f"{CLICKED} --spacing 1um", 1, "--unit"),
        (f"{CLICKED} --slice 3", 1, "no slice 3"),
        (f"{CLICKED} --volume", 1, "--slice"),
        (f"{CLICKED} --volume --slice 0", 1, "none for depth"),
        (f"{CLICKED} --follow", 1, "single plane"),
        ("batch nowhere --auto -o out", 1, "matches nothing"),
    ],
)
def test_a_mistake_gets_one_clear_line(cli, cells, line, status, message):
    cells()
    (error,) = cli(line, status).err.splitlines()
    assert message in error
    assert not list(Path("out").glob("*"))


def test_the_demo_writes_all_three_models_when_there_is_no_display(cli, monkeypatch):
    monkeypatch.setattr(sys, "platform", "linux")
    for name in ("DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)
    run = cli("demo")
    assert all(f": {model}," in run.out for model in ("GMMC", "GMMLC", "RPC"))
    masks = [tifffile.imread(path) > 0 for path in Path("napari-convex-demo").glob("*_labels.tif")]
    assert [(mask.sum() > 1000, dent(mask)) for mask in masks] == [(True, 0)] * 3
    cli("demo -o napari-convex-demo")
    Path("napari-convex-demo/demo_overlay.png").write_text("mine", encoding="utf-8")
    assert "--overwrite" in cli("demo", 1).err
