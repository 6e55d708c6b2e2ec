"""Each recipe runs as its page shows it, on drawn files, and its table matches what was drawn."""

import re
import shlex
from pathlib import Path

import films
import numpy as np
import pandas as pd
import pytest
import tifffile
from batch.inline import run_inline
from scenes import ellipse, noisy
from scipy.ndimage import gaussian_filter
from scipy.special import ellipe
from screens import write_screen

from napari_convex.cli import main

RECIPES = Path(__file__).parents[1] / "docs" / "recipes"


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def follow(recipe):
    """Run the page's blocks in order. A CSV block is saved under the name last given before it."""
    page = (RECIPES / recipe).read_text("utf-8")
    for block in re.finditer(r"^```(\w+)\n(.*?)^```", page, re.M | re.S):
        language, text = block.groups()
        if language == "csv":
            Path(re.findall(r"`(\w+\.csv)`", page[: block.start()])[-1]).write_text(
                text, encoding="utf-8"
            )
        elif language == "sh":
            for program, *arguments in map(shlex.split, text.replace("\\\n", "").splitlines()):
                assert (program, main(arguments)) == ("napari-convex", 0)
        elif language == "python":
            exec(compile(text, recipe, "exec"), {"__name__": "__main__"})


def perimeter(long, short):
    return 4 * long * ellipe(1 - (short / long) ** 2)


def test_a_screen_becomes_shares_and_ratios(monkeypatch):
    monkeypatch.setattr("napari_convex.cli.batch.run_locally", run_inline)
    for name in ("screen", "next_screen"):
        write_screen(name, pixel_size=0.5)
    follow("nuclei.md")
    groups = pd.read_csv("next_results/groups.csv")
    assert groups[["condition", "objects"]].values.tolist() == [["control", 28], ["treated", 28]]
    assert list(groups.share_positive_Ki67) == pytest.approx([3 / 14, 10 / 14])
    assert list(groups.median_ring_ratio_NFkB) == pytest.approx([0.5, 2], rel=0.03)
    assert "exceeded 100" in Path("results/report.html").read_text("utf-8")


def test_movies_become_speeds_and_divisions(monkeypatch):
    monkeypatch.setattr("napari_convex.cli.batch.run_locally", run_inline)
    calm = films.discs({k: {t: (30 * k, 40 + 3 * t, 10, 1) for t in range(4)} for k in (1, 2)})[0]
    for name, movie in (("control", films.family(6, 3).movie), ("treated", calm)):
        Path("movies", name).mkdir(parents=True)
        tifffile.imwrite(f"movies/{name}/a.tif", movie, imagej=True, metadata={"axes": "TYX"})
    follow("movies.md")
    groups = pd.read_csv("results/groups.csv")
    assert groups[["objects", "divisions"]].values.tolist() == [[5, 1], [2, 0]]
    assert groups.median_speed[1] == pytest.approx(0.3, rel=0.03)
    assert sorted(pd.read_csv("results/tracks.csv").duration) == [20, 20, 20, 30, 30, 50, 50]


def test_a_circumference_and_a_volume_come_in_millimetres():
    pydicom, nibabel = pytest.importorskip("pydicom"), pytest.importorskip("nibabel")
    outer, inner = (ellipse((200, 240), (100, 120), (60 - k, 80 - k)) for k in (0, 4))
    head = pydicom.Dataset()
    head.SOPClassUID, head.PixelSpacing = pydicom.uid.UltrasoundImageStorage, [0.4, 0.4]
    pixels = noisy(60 + 140 * gaussian_filter(1.0 * (outer & ~inner), 0.8), 12)
    head.set_pixel_data(pixels.clip(0, 255).astype(np.uint8), "MONOCHROME2", 8)
    head.save_as("head.dcm", enforce_file_format=True)

    voxel, radii = np.array([0.8, 0.8, 2.0]), np.array([18.0, 13.0, 15.0])
    lesion = ellipse((80, 72, 32), (40, 34, 16), radii / voxel)
    scan = noisy(100 + 80 * lesion, 8).astype(np.float32)
    nibabel.save(nibabel.Nifti1Image(scan, np.diag([*voxel, 1])), "scan.nii.gz")

    follow("millimetres.md")
    circumference, diameter, volume = pd.read_csv("sizes.csv", header=None)[1]
    assert circumference == pytest.approx(0.4 * perimeter(80, 60), rel=0.01)
    assert diameter == pytest.approx(2 * radii.max(), rel=0.03)
    assert volume == pytest.approx(4 / 3 * np.pi * radii.prod() / 1000, rel=0.05)


def test_the_script_measures_the_cell_without_its_neighbour(make_napari_viewer, monkeypatch):
    viewer = make_napari_viewer()
    monkeypatch.setattr("napari.Viewer", lambda: viewer)
    monkeypatch.setattr("napari.run", lambda: None)
    cell, neighbour = (ellipse((120, 170), (60, x), (25, 34)) for x in (60, 126))
    tifffile.imwrite("cell.tif", noisy(1.0 * (cell | neighbour)).astype(np.float32))
    follow("layers.md")
    (row,) = pd.read_csv("cell.csv").dropna(subset="area").itertuples()
    assert row.unit == "µm"
    assert row.area == pytest.approx(np.pi * 25 * 34 * 0.5**2, rel=0.03)
    assert row.perimeter == pytest.approx(0.5 * perimeter(34, 25), rel=0.02)
    assert np.count_nonzero((viewer.layers[-1].data > 0) != cell) < 0.04 * cell.sum()
