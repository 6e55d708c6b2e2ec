import gc
from typing import NamedTuple

import numba
import numpy as np
import pytest
from numba.core.runtime import _nrt_python, rtsys
from scenes import ellipse, noisy

from napari_convex import segment
from napari_convex.geometry.ellipsoids import principal
from napari_convex.kernels import linalg, store
from napari_convex.kernels.jit import kernel
from napari_convex.kernels.quick.dispatch import Kernel


class Both(NamedTuple):
    rows: np.ndarray
    number: float


def mixed(both, size):
    rows, number = both
    out, row = np.zeros((len(rows), 4), np.float32), rows[-1]
    for i in range(len(rows)):
        row = rows[i] if i % 2 else row[::-1].copy()
        out[i, 0], out[i, 1] = max(row[0], number, 1), min(np.float32(row[-1]), 0.1)
        out[i, -2] = max(number, row[1]) + row.sum() ** 2
    return Both(out, min(size, 2.5)), rows[1], np.zeros(size, np.bool_)


@pytest.fixture
def unfreed():
    """Counts the arrays that kernels have made and not freed."""

    def count():
        gc.collect()
        made = rtsys.get_allocation_stats()
        return made.mi_alloc - made.mi_free

    _nrt_python.memsys_enable_stats()
    yield count
    _nrt_python.memsys_disable_stats()


def test_the_shortcuts_give_the_bits_of_plain_numba_and_leave_it_working(monkeypatch):
    monkeypatch.setattr(store.Slot, "write", lambda *_: None)
    before, quick = gc.get_threshold(), kernel(mixed)
    assert isinstance(quick, Kernel)
    rows = np.random.default_rng(0).normal(size=(6, 3))
    rows[1, 1] = rows[3, 0] = np.nan
    ours = quick(Both(rows, 0.3), 3)
    theirs = numba.njit(error_model="numpy")(mixed)(Both(rows, 0.3), 3)
    assert ours[0].number == theirs[0].number and gc.get_threshold() == before
    for a, b in zip((ours[0].rows, *ours[1:]), (theirs[0].rows, *theirs[1:]), strict=True):
        assert (a.dtype, a.shape, a.tobytes()) == (b.dtype, b.shape, b.tobytes())
    for size in (-1, 2**60):
        with pytest.raises(MemoryError):
            quick(Both(rows, 0.3), size)


def test_an_outline_leaves_no_array_behind(unfreed):
    image = noisy(ellipse((80, 80), (40, 40), (14, 20)), 0.05)
    before = unfreed()
    result = segment(image, click=(40, 40))
    assert unfreed() > before
    del result
    assert unfreed() == before


@pytest.mark.parametrize("size", [2, 3])
def test_the_small_inverse_is_numpys(size):
    matrix = np.random.default_rng(size).normal(size=(size, size))
    assert linalg.inverse(matrix) == pytest.approx(np.linalg.inv(matrix))


@pytest.mark.parametrize("matrix", [[[3, 1], [1, 2]], [[1, -2], [-2, 7]], [[1, 0], [0, 1]]])
def test_the_principal_axes_are_numpys(matrix):
    values, axes = principal(np.array(matrix, float))
    assert values == pytest.approx(np.linalg.eigvalsh(matrix))
    assert axes * values @ axes.T == pytest.approx(np.array(matrix))


def test_the_highest_is_numpys_argmax():
    for values in ([1.0, 3, 3, 2], [1, np.nan, 5, np.nan], [-np.inf]):
        assert linalg.highest(np.array(values)) == np.argmax(values)
