import os
import subprocess
import sys

import pytest

from napari_convex.kernels import progress

FIRST_USE = """
from threading import Event
from skimage import data
from napari_convex import segment
from napari_convex.document.warming import warm_up
from napari_convex.kernels import progress
warm_up("uint8", False, Event())
print(progress.count()[0])
progress.listeners.append(print)
coin = segment(data.coins(), click=(193, 212))
segment(data.coins(), click=(193, 156), neighbours=[coin]).mask
segment(data.coins(), landmarks=[[170, 212], [193, 236], [217, 212], [193, 188]]).mask
grain = data.gravel()
for place in range(40, 480, 80):
    segment(grain, click=(place, place)).mask
segment(data.coins(), curve=[[165, 185], [165, 240], [222, 240], [222, 185]]).mask
"""


def test_warming_up_leaves_nothing_to_compile_and_the_count_of_kernels_is_about_right(tmp_path):
    empty = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_OPT": "0"}  # only counted
    count, *late = subprocess.check_output([sys.executable, "-c", FIRST_USE], env=empty).split()
    assert not late
    assert int(count) == pytest.approx(progress.FIRST_OUTLINE, rel=0.3)
