import dask.array as da
import numpy as np

from napari_convex.core.view import View


def test_a_cropped_view_stays_unread_and_counts_from_its_own_start():
    data = np.arange(6 * 7 * 8).reshape(6, 7, 8)
    view = View.of(da.from_array(data)).arranged([2, 0, 1]).cropped(0, range(2, 7)).simplest()
    expected = data.transpose(2, 0, 1)[2:7]
    assert isinstance(view, View) and isinstance(view[3], View)
    assert np.array_equal(view, expected) and np.array_equal(view[3], expected[3])
    assert np.array_equal(view[1::2, 4, -3:], expected[1::2, 4, -3:])
    assert np.array_equal(view.cropped(0, range(1, 3)), expected[1:3])
