import os
import subprocess
import sys

import numba
import numpy as np
import pytest

from napari_convex.kernels import plain_lanes, vector_lanes


def compiled(lanes):
    @numba.njit(boundscheck=True)
    def everything(values, at, out):
        a, b = lanes.load(values, at), lanes.load(values, 0)
        lanes.store(out, 0, (2 - a) * b / 4 + lanes.root(lanes.magnitude(a)))
        lanes.store(out, 16, lanes.if_negative(a, lanes.larger(b, 0), lanes.smaller(a, b)))
        b *= lanes.splat(0.1)
        b += a
        return lanes.total(b), lanes.any_negative(a), lanes.any_negative(a * a)

    return everything


VECTOR, PLAIN = compiled(vector_lanes), compiled(plain_lanes)


def test_lanes_compute_what_numpy_does_and_both_kinds_the_same_bits():
    values, out, again = np.random.default_rng(0).normal(size=(3, 32)).astype(np.float32)
    a, b = values[3:19], values[:16]
    found = VECTOR(values, 3, out)
    assert found == (pytest.approx((a + b / 10).sum(), abs=1e-5), True, False)
    assert out[:16] == pytest.approx((2 - a) * b / 4 + np.sqrt(abs(a)), abs=1e-6)
    assert np.array_equal(out[16:], np.where(a < 0, np.maximum(b, 0), np.minimum(a, b)))
    assert PLAIN(values, 3, again) == found
    assert np.array_equal(again, out)


@pytest.mark.parametrize("at", [-1, 17])
def test_bounds_checks_cover_every_lane(at):
    with pytest.raises(IndexError):
        VECTOR(np.zeros(32, np.float32), at, np.zeros(32, np.float32))


SOLVE = """
import numpy as np
from napari_convex.kernels import lanes
from napari_convex.solver import dct
values, spare = np.zeros((2, 400), np.float32)
values[:63] = 1
dct.solve(values, spare, np.array([7, 9]), *dct.plan((7, 9), (1.0, 1.0), 0.25, 1.0))
print(lanes.load.__module__, np.allclose(values[:63], 4, atol=1e-4))
"""


@pytest.mark.parametrize(
    "change",
    ["del ir.VectorType", "del ir.IRBuilder.shuffle_vector"],
    ids=["on import", "when compiled"],
)
def test_plain_kernels_take_over_when_numba_changes(change, tmp_path):
    done = subprocess.run(
        [sys.executable, "-c", f"import numba; from llvmlite import ir; {change}{SOLVE}"],
        env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert done.stdout.split() == [plain_lanes.__name__, "True"], done.stderr
    assert "runs slower" in done.stderr
