"""The benchmarks and the training scripts run. What they measure is not judged here."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from public_data import needs_data

ROOT = Path(__file__).parents[1]
BENCHMARKS = [
    pytest.param("ablation.py", r"clean edges +[+-]0\.\d+", marks=needs_data),
    pytest.param("against.py", r"one of 40 clicks: \d", marks=needs_data),
    pytest.param("accuracy.py", r"a click in each of \d+: Dice 0\.\d", marks=needs_data),
    pytest.param("speed.py", r"morphological Chan-Vese", marks=needs_data),
    pytest.param("taught.py", r"other images: mean F1 \d", marks=needs_data),
    pytest.param("batch.py", r"\d"),
    pytest.param("composite_roi.py", r"times the pieces take \d"),
    pytest.param("edits.py", r"undo .* ratio \d"),
    pytest.param("find.py", r"objects in 0 of 1 images"),
    pytest.param("folder.py", r"the CSV has 4 rows"),
    pytest.param("large_image.py", r"\d"),
    pytest.param("live.py", r"\d"),
    pytest.param("paper_speed.py", r"\d steps"),
    pytest.param("slide.py", r"peak memory \d"),
    pytest.param("start.py", r"warm click: \d"),
    pytest.param("summary.py", r"times the rows take \d"),
    pytest.param("tracking.py", r"MB: \d+ MB at the peak"),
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


@pytest.mark.parametrize("network", ["finder", "outliner"])
def test_a_networks_script_gives_the_same_weights_each_time(network):
    first, again = (run(f"training/{network}.py", "--quick").splitlines()[-1] for _ in range(2))
    assert first == again
    assert re.search(r"\b[0-9a-f]{12}\b", first)
