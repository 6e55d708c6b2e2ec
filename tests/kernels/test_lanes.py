import numba
import numpy as np
import pytest

from napari_convex.kernels import lanes


@numba.njit(boundscheck=True)
def everything(values, at, out):
    a, b = lanes.load(values, at), lanes.load(values, 0)
    lanes.store(out, 0, (2 - a) * b / 4 + lanes.root(lanes.magnitude(a)))
    lanes.store(out, 16, lanes.if_negative(a, lanes.larger(b, 0), lanes.smaller(a, b)))
    return lanes.total(a), lanes.any_negative(a), lanes.any_negative(a * a)


def test_lanes_compute_what_numpy_does():
    values, out = np.random.default_rng(0).normal(size=(2, 32)).astype(np.float32)
    a, b = values[3:19], values[:16]
    assert everything(values, 3, out) == (pytest.approx(a.sum(), abs=1e-5), True, False)
    assert out[:16] == pytest.approx((2 - a) * b / 4 + np.sqrt(abs(a)), abs=1e-6)
    assert np.array_equal(out[16:], np.where(a < 0, np.maximum(b, 0), np.minimum(a, b)))


@pytest.mark.parametrize("at", [-1, 17])
def test_bounds_checks_cover_every_lane(at):
    with pytest.raises(IndexError):
        everything(np.zeros(32, np.float32), at, np.zeros(32, np.float32))
