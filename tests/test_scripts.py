"""The benchmarks and the fitting scripts run. What they measure is not judged here."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from public_data import needs_data

from napari_convex.forces.adaptive import constants, partners
from napari_convex.forces.choice import weights

ROOT = Path(__file__).parents[1]
BENCHMARKS = [
    pytest.param("ablation.py", r"sharpening +[+-]0\.\d+", marks=needs_data),
    pytest.param("accuracy.py", r"a click in each of \d+: Dice 0\.\d", marks=needs_data),
    pytest.param("speed.py", r"morphological Chan-Vese", marks=needs_data),
    pytest.param("taught.py", r"other images: mean F1 \d", marks=needs_data),
    pytest.param("batch.py", r"\d"),
    pytest.param("composite_roi.py", r"times the pieces take \d"),
    pytest.param("find.py", r"objects in 0 of 1 images"),
    pytest.param("folder.py", r"the CSV has 4 rows"),
    pytest.param("large_image.py", r"\d"),
    pytest.param("live.py", r"\d"),
    pytest.param("paper_speed.py", r"\d steps"),
    pytest.param("start.py", r"warm click: \d"),
    pytest.param("tenfold.py", r"mask.tif: \d|needs Linux"),
]


def run(script, *arguments):
    done = subprocess.run(
        [sys.executable, ROOT / script, *map(str, arguments)],
        capture_output=True,
        text=True,
        env=os.environ | {"PYTHONUTF8": "1"},
        encoding="utf-8",
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize(("script", "last_figure"), BENCHMARKS, ids=lambda name: name[:12])
def test_a_benchmark_runs_to_its_last_figure(script, last_figure):
    assert re.search(last_figure, run(f"benchmarks/{script}", "--quick"))


def test_no_benchmark_is_left_out():
    scripts = {
        path.name for path in ROOT.glob("benchmarks/*.py") if "__main__" in path.read_text("utf-8")
    }
    assert scripts == {one.values[0] for one in BENCHMARKS}


def test_the_tuner_gives_the_same_file_for_the_same_seed(tmp_path):
    paths = [tmp_path / f"{n}.json" for n in range(3)]
    for path, seed in zip(paths, (1, 1, 2), strict=True):
        options = ["--steps", 1, "--scenes", 3, "--without", "all", "--seed", seed]
        run("training/tune.py", "--out", path, *options)
    first, again, other = (path.read_text() for path in paths)
    assert first == again != other
    assert constants.load(paths[0]).force.dtype == constants.TUNED.force.dtype


@pytest.mark.parametrize(
    ("script", "size", "shipped"),
    [
        ("choice.py", ["--count", 3], weights.PATH),
        ("corrections.py", ["--count", 3], weights.PATH),
        ("partners.py", ["--steps", 1], partners.PATH),
    ],
    ids=["choice", "corrections", "partners"],
)
def test_a_fitting_script_writes_new_values_for_the_shipped_names(tmp_path, script, size, shipped):
    run(f"training/{script}", "--out", tmp_path / "new.json", "--without", "all", *size)
    new, old = (json.loads(path.read_text()) for path in (tmp_path / "new.json", shipped))
    assert new != old
    assert {k: set(table) for k, table in new.items()} == {
        k: set(table) for k, table in old.items()
    }


def test_the_networks_script_gives_the_same_weights_each_time():
    first, again = (run("training/network.py", "--quick").splitlines()[-1] for _ in range(2))
    assert first == again
    assert re.match(r"<Model [0-9a-f]{12}", first)
