"""`napari-convex demo`: the viewer on a real image, or the paper's three models as files."""

import os
import sys
from pathlib import Path

import numpy as np

from ..api.one import segment
from ..batch.results import Results, digest, prepare_folder
from ..core.measure import rings
from ..core.prompts import BACKGROUND, OBJECT
from ..core.result import Segmentation
from ..core.settings import Settings
from ..document.work import Work
from ..io.exports.label_files import write_tiff_labels
from ..io.exports.overlay import captioned, montage, picture
from ..io.outlines.marks import ellipse
from ..io.samples import SAMPLES, Sample
from .console import progress, say

_PROMPTS = ("curve", "landmarks", "scribbles")
_FILES = (*(f"{kind}_labels.tif" for kind in _PROMPTS), "overlay.png", "run.json")
_SIDE = 420  # three panels fit a laptop's screen
_PROMPT, _BACKGROUND, _RESULT = (0, 220, 255), (255, 70, 70), (255, 230, 0)


def run_demo(folder: Path | None, overwrite: bool) -> None:
    if folder is None:
        if not (reason := _why_no_viewer()):
            from ..plugin.demo import show

            show()
            return
        folder = Path("napari-convex-demo")
        say(f"{reason}, so the results go to the folder {folder}.")
    results = Results(folder, "demo_", _FILES)
    prepare_folder(folder, [results], [])
    results.recover()
    results.refuse_foreign(_FILES)
    if not (overwrite or _unchanged(results)):
        results.refuse_existing()
    say("Segmenting three samples.")
    shown = []
    for kind in _PROMPTS:
        sample = SAMPLES[kind]()
        with progress("samples"):
            one = segment(sample.image, **vars(sample.prompt), settings=Settings(force="paper"))
        say(f"  {sample.name}, from {kind}: {one.model}, {one.window_mask.sum():,} pixels")
        shown.append((sample, one))
    _write(results, shown)
    say(f"Wrote the labels and {results.path('overlay.png')}.")


def _why_no_viewer() -> str:
    if sys.platform not in ("win32", "darwin") and not (
        os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    ):
        return "There is no display"
    try:
        from ..plugin import demo  # noqa: F401
    except ImportError:
        return 'Qt is missing (pip install "napari[pyqt6]" adds it)'
    return ""


def _unchanged(results: Results) -> bool:
    """Whether the files there are only what an earlier demo wrote."""
    known = results.record().get("digests", {})
    return bool(known) and all(known.get(p.name) == digest(p) for p in results.existing()[:-1])


def _write(results: Results, shown: list[tuple[Sample, Segmentation]]) -> None:
    record: dict[str, object] = {"models": [one.model for _, one in shown]}
    with results.staged(record) as stage:
        panels = []
        for kind, (sample, one) in zip(_PROMPTS, shown, strict=True):
            write_tiff_labels(stage.path(f"{kind}_labels.tif"), Work.of(one))
            image, window = _with_strokes(sample), tuple(slice(0, n) for n in one.shape)
            outlines = [(_PROMPT, _prompt_rings(sample)), (_RESULT, rings(one))]
            panel = picture(image, (), window, _SIDE, outlines, image.ndim == 3)
            panels.append(captioned(panel, f"{one.model} (yellow) from {kind}"))
        montage(panels, len(panels)).save(stage.path("overlay.png"))
        record["digests"] = {path.name: digest(path) for path in stage.existing()}


def _with_strokes(sample: Sample) -> np.ndarray:
    if sample.prompt.scribbles is None:
        return sample.image
    image = np.atleast_3d(sample.image) * np.ones(3, np.uint8)
    for value, colour in ((OBJECT, _PROMPT), (BACKGROUND, _BACKGROUND)):
        image[np.asarray(sample.prompt.scribbles) == value] = colour
    return image


def _prompt_rings(sample: Sample) -> list[np.ndarray]:
    curve, landmarks = sample.prompt.curve, sample.prompt.landmarks
    dots = np.empty((0, 2)) if landmarks is None else np.asarray(landmarks)
    return [ellipse(dot, *4 * np.eye(2)) for dot in dots] + [np.asarray(curve)] * (
        curve is not None
    )
