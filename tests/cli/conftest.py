import re
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
import tifffile
from batch.inline import run_inline
from scenes import ellipse, noisy

from napari_convex.cli import main

CENTRES = ((20, 22), (42, 60))
PROGRESS = re.compile(r"^[\d,]+ of (about .*|[\d,]+ \w+)\n", re.M)
"""Lines that appear only with a cold cache or on a slow machine."""


class Run(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Run a command line in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("napari_convex.cli.batch.run_locally", run_inline)

    def cli(line, status=0):
        ended, (out, err) = main(line.split()), capsys.readouterr()
        run = Run(ended, out, PROGRESS.sub("", err))
        assert run.status == status, run
        return run

    return cli


@pytest.fixture
def cells(tmp_path):
    """Write a 16-bit image of two cells with a click in each, and return its true labels."""

    def cells(name="cells.tif", seed=0, clicks="{stem}_clicks.csv"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        truth = sum(k * ellipse((64, 84), at, (10, 13)) for k, at in enumerate(CENTRES, start=1))
        data = (noisy(truth > 0, seed=seed) * 3000 + 5000).astype(np.uint16)
        tifffile.imwrite(path, data, imagej=True, resolution=(2, 2), metadata={"unit": "um"})
        if clicks:
            rows = "".join(f"{k},{y},{x}\n" for k, (y, x) in enumerate(CENTRES))
            (path.parent / clicks.format(stem=path.stem)).write_text(
                "index,axis-0,axis-1\n" + rows, encoding="utf-8"
            )
        return truth

    return cells


@pytest.fixture
def stopped_after(monkeypatch):
    """Interrupt a run once it has moved so many results into place."""

    @contextmanager
    def stopped_after(moves):
        move, left = Path.replace, iter(range(moves))

        def failing(path, target):
            if path.parent.name.endswith("ready") and next(left, None) is None:
                raise KeyboardInterrupt
            return move(path, target)

        with monkeypatch.context() as patch:
            patch.setattr(Path, "replace", failing)
            yield

    return stopped_after


@pytest.fixture
def contents():
    """Every file under a folder, hidden ones included, with its bytes."""
    return lambda folder: {
        str(path.relative_to(folder)): path.is_file() and path.read_bytes()
        for path in folder.rglob("*")
    }
