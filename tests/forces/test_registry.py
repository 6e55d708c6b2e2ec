"""The manual's example of a new force works as the manual says: one file and one line."""

import re
import subprocess
import sys
from pathlib import Path

PAGE = (Path(__file__).parents[2] / "docs/contributing.md").read_text("utf-8")
REGISTER = """
from napari_convex import forces
from napari_convex.core.settings import FORCES

forces.__path__.append(".")
FORCES.update({LINE})
"""
USE = """
import numpy as np, tifffile
import napari_convex as nc
from napari_convex.cli import main

def ball(*shape):
    return np.hypot.reduce(np.indices(shape) - 20.0) < 11

disc, two = ball(40, 40), {"settings": nc.Settings(force="two_means")}
ring = 20 + 9 * np.array([[1, 0], [0.3, 1], [-0.8, 0.6], [-0.8, -0.6], [0.3, -1]])
pair = [nc.Prompt(curve=ring), nc.Prompt(curve=ring + (0, 40))]
tifffile.imwrite("disc.tif", disc.astype("u1"))
arguments = "segment disc.tif --labels disc.tif --force two_means -o out"
assert main(arguments.split()) == 0
for found, truth in [
    (nc.segment(disc, curve=ring, **two).mask, disc),
    (nc.segment(ball(40, 40, 40), curve=np.insert(ring, 0, 20, 1), **two).mask, ball(40, 40, 40)),
    (nc.segment_many(np.tile(disc, 2), pair, **two).labels, np.tile(disc, 2)),
    (nc.follow(np.array([disc] * 3), {0: pair[0]}, **two).labels, np.array([disc] * 3)),
    (tifffile.imread("out/disc_labels.tif"), disc),
]:
    assert ((found > 0) != truth).sum() < 0.05 * truth.sum()
assert '"two_means convex"' in open("out/disc_work.json").read()
"""


def test_a_new_force_needs_one_file_and_one_line(tmp_path):
    example = r"## Adding a force.*?```python\n(.*?)```.*?```text\n(.*?)```"
    code, line = re.search(example, PAGE, re.S).groups()
    (tmp_path / "two_means.py").write_text(code, "utf-8")
    program = REGISTER.replace("LINE", line) + USE
    done = subprocess.run(
        [sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
