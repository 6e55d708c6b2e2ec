"""Each test runs new processes on a toy package, which has the real `kernels` folder."""

import os
import shutil
import subprocess
import sys
import time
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
from .kernels.jit import kernel
from .numbers import TABLE
@kernel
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
    "waiting.py": """
import time
from .kernels import progress
def forever():
    while True:
        progress.tell("a kernel")
        yield
        time.sleep(0.05)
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

    def start(self, program=PROGRAM):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        return subprocess.Popen([sys.executable, "-c", program], env=self.environment, **pipes)

    def run(self, program=PROGRAM):
        """The kernels that were compiled, and then the result."""
        out, self.errors = self.start(program).communicate()
        assert out, self.errors
        return out.split()

    def edit(self, name, old, new):
        text = (self.package / name).read_text("utf-8")
        assert old in text
        (self.package / name).write_text(text.replace(old, new), "utf-8")


@pytest.fixture
def toy(tmp_path):
    return Toy(tmp_path)


def test_processes_compile_once_between_them_and_no_edit_runs_stale_code(toy):
    slowly = PROGRAM.replace("print(name)", "(print(name), __import__('time').sleep(0.5))")
    together = [toy.start(slowly) for _ in range(2)]
    assert sorted(one.communicate()[0].split() for one in together) == [["111"], [*BOTH, "111"]]
    toy.edit("outer.py", "@kernel", "UNUSED = 1\n@kernel")
    assert toy.run() == ["111"] and not toy.errors
    for name, old, new, result in [
        ("numbers.py", "= 1,", "= 2,", "112"),
        ("numbers.py", "[10,", "[20,", "122"),
        ("inner.py", "value +", "-value +", "-78"),
        ("numbers.py", "first: int\n    second: int", "second: int\n    first: int", "-78"),
        ("kernels/quick/light.py", "_ALIGNMENT = 64", "_ALIGNMENT = 32", "-78"),
    ]:
        toy.edit(name, old, new)
        assert toy.run() == [*BOTH, result]
    for stored in toy.package.parent.glob("cache/*/outer.run.*.kernel"):
        stored.write_bytes(stored.read_bytes()[:-100])
    assert toy.run() == [*BOTH, "-78"]


def test_plain_numba_takes_over_when_numba_changes_and_runs_no_stale_code_either(toy):
    changed = "import numba.core.untyped_passes as passes; del passes.DeadBranchPrune" + PROGRAM
    assert toy.run(changed) == [*BOTH, "111"]
    assert "takes longer to start" in toy.errors
    assert toy.run(changed) == ["111"]
    toy.edit("numbers.py", "= 1,", "= 2,")
    assert toy.run(changed) == [*BOTH, "112"]


def test_a_numba_that_is_new_is_first_tried_where_a_crash_does_no_harm(toy):
    newer = "import numba; numba.version_info = (9, 0)" + PROGRAM
    assert toy.run(newer) == [*BOTH, "111"] and not toy.errors
    toy.edit("kernels/quick/light.py", "import sys", "import os, sys; os._exit(1)")
    assert toy.run(newer) == [*BOTH, "111"] and "takes longer to start" in toy.errors


def test_kernels_run_where_nothing_can_be_written(toy):
    (blocked := toy.package / "kernels" / "__pycache__").touch()
    toy.environment |= dict.fromkeys(["NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "HOME"], str(blocked))
    assert toy.run() == [*BOTH, "111"] and not toy.errors


@pytest.mark.skipif(sys.platform != "linux", reason="looks for the process in /proc")
@pytest.mark.parametrize("end", ["pass", "os._exit(0)"], ids=["exits", "is killed"])
def test_a_helper_ends_when_its_parent(toy, end):
    heard, pid = toy.run(f"""
import os
from napari_convex.kernels import helper, progress
one = helper.Helper("napari_convex.waiting:forever")
one.start()
one.ready.wait()
print(progress.count()[0], one.process.pid, flush=True)
{end}""")
    assert heard == "1"

    def running():
        try:
            return bool(Path(f"/proc/{pid}/cmdline").read_bytes())
        except OSError:
            return False

    patience = time.monotonic() + 60
    while running():
        assert time.monotonic() < patience
        time.sleep(0.02)
