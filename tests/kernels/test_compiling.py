"""Each test runs new processes on a toy package, which has the real `kernels` folder."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from napari_convex import kernels

FILES = {
    "__init__.py": "",
    "numbers.py": """
from typing import NamedTuple
import numpy as np
OFFSET, TABLE = 1, np.array([10, 0])
class Pair(NamedTuple):
    first: int
    second: int
""",
    "inner.py": """
from . import numbers
from .kernels.jit import inner_kernel
from .numbers import TABLE
@inner_kernel
def add(value):
    return value + numbers.OFFSET + TABLE[0]
""",
    "outer.py": """
from . import inner
from .kernels.jit import kernel
@kernel
def run(pair):
    return inner.add(pair.first)
""",
}
PROGRAM = """
from napari_convex import numbers, outer
from napari_convex.kernels import progress
with progress.listening(lambda name: print(name)):
    print(outer.run(numbers.Pair(first=100, second=200)))
"""
BOTH = ["napari_convex.outer.run", "napari_convex.inner.add"]


class Toy:
    def __init__(self, folder):
        self.package = folder / "napari_convex"
        skipped = shutil.ignore_patterns("__pycache__")
        shutil.copytree(Path(kernels.__file__).parent, self.package / "kernels", ignore=skipped)
        for name, text in FILES.items():
            (self.package / name).write_text(text)
        self.environment = os.environ | {"PYTHONPATH": str(folder), "PYTHONDONTWRITEBYTECODE": "1"}
        self.environment["NUMBA_CACHE_DIR"] = str(folder / "cache")

    def run(self):
        """The kernels that were compiled, and then the result."""
        done = subprocess.run(
            [sys.executable, "-c", PROGRAM], env=self.environment, capture_output=True, text=True
        )
        assert not done.stderr
        return done.stdout.split()

    def edit(self, name, old, new):
        text = (self.package / name).read_text("utf-8")
        assert old in text
        (self.package / name).write_text(text.replace(old, new), "utf-8")


@pytest.fixture
def toy(tmp_path):
    return Toy(tmp_path)


def test_kernels_are_compiled_once_and_no_edit_to_another_file_runs_stale_code(toy):
    assert toy.run() == [*BOTH, "111"]
    assert toy.run() == ["111"]
    for name, old, new, result in [
        ("numbers.py", "= 1,", "= 2,", "112"),
        ("inner.py", "value +", "-value +", "-88"),
        ("numbers.py", "first: int\n    second: int", "second: int\n    first: int", "-88"),
    ]:
        toy.edit(name, old, new)
        assert toy.run() == [*BOTH, result]


def test_kernels_run_where_nothing_can_be_written(toy):
    (blocked := toy.package / "__pycache__").touch()
    toy.environment |= dict.fromkeys(["NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "HOME"], str(blocked))
    assert toy.run() == toy.run() == [*BOTH, "111"]
