"""The public names, which programs rely on. They may grow, but none may change or go."""

import inspect
import subprocess
import sys
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pytest

import napari_convex as nc

PROMPT = "curve landmarks scribbles click around within chosen"
ONE = f"image * {PROMPT} examples neighbours settings model spacing channel_axis"
MANY = "image prompts * neighbours settings model spacing channel_axis workers"
FRAMES = "stack keys * settings model spacing channel_axis"
SIGNATURES = {
    "segment": ONE,
    "evolve": ONE,
    "segment_many": MANY,
    "iter_many": MANY,
    "follow": FRAMES,
    "iter_follow": FRAMES,
    "find_objects": "image * examples rejected model diameter region settings spacing channel_axis",
    "track_objects": "movie * labels examples model diameter settings spacing channel_axis",
    "train": "images labels * finished spacing channel_axis progress",
    "find_seeds": "image * examples spacing channel_axis",
    "fit_convex": "gain boundary_cost",
    "prompts_from_labels": "labels",
    "Prompt": PROMPT,
    "Strokes": "inside outside",
    "Segmentations": "objects image * ids spacing channel_axis",
    "Track": "frames stack * spacing channel_axis",
}


def test_the_names():
    assert set(nc.__all__) == {*SIGNATURES, "Model", "Segmentation", "Settings", "Setup", "Tracked"}
    assert set(nc.io.__all__) == {
        *("Entry", "Image", "Work", "load_work", "save_work", "read_image", "read_prompts"),
        *("write_csv", "write_geojson", "write_mesh", "write_rois"),
        *("write_ctc", "write_napari_tracks"),
    }
    assert nc.plugin.__all__ == ["segment_layers"]


@pytest.mark.parametrize("name", SIGNATURES)
def test_the_arguments(name):
    parameters = inspect.signature(getattr(nc, name)).parameters.values()
    positional, _, named = SIGNATURES[name].partition("*")
    assert [p.name for p in parameters if p.kind != p.KEYWORD_ONLY] == positional.split()
    assert [p.name for p in parameters if p.kind == p.KEYWORD_ONLY] == named.split()


def test_the_settings():
    assert asdict(nc.Settings()) == {
        **{"convex": True, "force": "adaptive", "boundary": "auto", "w0": 1, "w1": 1},
        **{"alpha": 0.1, "beta": 10, "a1": 0.1, "a2": 10, "theta": 1e4, "rho0": 0.1, "rho1": 100},
        **{"max_iterations": 3000, "repairs": True},
    }


def test_the_results():
    one = nc.fit_convex(np.ones((4, 4)))
    results = {
        "mask window window_mask phi outline faces confidence notes empty convex shape model "
        "energy iterations converged alternatives partner": one,
        "ids shape labels pieces table": nc.Segmentations([one], np.ones((4, 4))),
        "save load hash channels f1 summary": nc.Model,
        "shape labels notes table": nc.Track({0: one}, np.ones((1, 4, 4))),
    }
    for names, result in results.items():
        assert [name for name in names.split() if not hasattr(result, name)] == []


def test_the_core_loads_neither_napari_nor_qt_nor_pytorch():
    program = (
        "import sys; from napari_convex import *; import napari_convex.io, napari_convex.cli;"
        "print(*{name.split('.')[0] for name in sys.modules})"
    )
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert "numba" in loaded
    assert not {"napari", "qtpy", "PyQt6", "PySide6", "magicgui", "torch"} & set(loaded)


def test_importing_the_package_and_asking_for_help_load_no_numba():
    program = (
        "import sys, napari_convex; from napari_convex.cli import main; main(['--help']);"
        "assert not {'numba', 'llvmlite'} & set(sys.modules)"
    )
    assert "segment" in subprocess.check_output([sys.executable, "-c", program], text=True)


def test_a_first_click_loads_none_of_the_slow_libraries():
    program = (
        "import sys, numpy as np; from napari_convex import segment;"
        "segment(1.0 * (np.hypot(*np.mgrid[-40:40, -40:40]) < 12), click=(40, 40)).mask;"
        "print(*sys.modules)"
    )
    for _ in range(2):  # compiling, which the first run may have to do, loads more
        loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert not {"scipy.ndimage", "scipy.spatial", "skimage", "pandas"} & set(loaded)


def test_the_version_is_the_same_everywhere():
    root = Path(__file__).parents[1]
    assert f'version = "{nc.__version__}"' in (root / "pyproject.toml").read_text("utf-8")
    assert f"\nversion: {nc.__version__}\n" in (root / "CITATION.cff").read_text("utf-8")
