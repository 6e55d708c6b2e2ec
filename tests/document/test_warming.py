import subprocess
import sys

from napari_convex.document import warming
from napari_convex.forces.adaptive.rehearsal import rehearse
from napari_convex.kernels import progress
from napari_convex.kernels.helper import Helper
from napari_convex.kernels.store import Slot

FIRST_USE = """
from skimage import data
from napari_convex import Prompt, Settings, segment, segment_many
from napari_convex.kernels import progress
progress.listeners.append(print)
coins, box = data.coins(), [[165, 185], [165, 240], [222, 240], [222, 185]]
segment(coins / 255, click=(193, 212)).mask
segment(coins, curve=box, settings=Settings(force="paper")).mask
segment_many(coins, [Prompt(click=point) for point in [(193, 212), (197, 153), (194, 274)]]).labels
"""


def test_the_forerunner_leaves_nothing_to_compile_and_runs_once(monkeypatch):
    for runs in (True, False):
        monkeypatch.setattr(
            warming, "forerunner", helper := Helper(f"{warming.__name__}:everything")
        )
        with monkeypatch.context() as patch:
            if runs:
                patch.setattr(Slot, "read", lambda _: None)
            warming.compile_ahead("uint8", True)
        assert bool(helper.process) == runs
        assert not runs or helper.process.wait() == 0
        assert helper.ready.wait(60)
    assert subprocess.check_output([sys.executable, "-c", FIRST_USE], text=True) == ""


def test_the_rehearsal_runs_and_the_count_of_kernels_is_about_right():
    assert list(rehearse()) == [None]
    list(warming._first_outlines("uint8", False))
    modules = [one for name, one in sys.modules.copy().items() if name.startswith("napari_convex.")]
    known = {
        id(value) for one in modules for value in vars(one).values() if hasattr(value, "py_func")
    }
    assert 0.7 * len(known) < progress.FIRST_OUTLINE <= len(known)
