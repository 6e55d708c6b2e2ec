import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scenes import circle
from scipy.spatial.distance import pdist
from scipy.special import ellipe

from napari_convex import Segmentation
from napari_convex.core import measure
from napari_convex.core.source import Source


def convex(points, shape, **details):
    return Segmentation.from_outline(np.asarray(points, float), shape, model="drawn", **details)


def level_set(phi):
    window = tuple(slice(0, n) for n in phi.shape)
    return Segmentation.from_phi(phi.astype(np.float32), window, phi.shape, model="drawn")


def row(one, spacing=None, image=None):
    image = np.zeros(one.shape) if image is None else image
    return measure.table([one], Source.of(image, len(one.shape), spacing), [1]).iloc[0]


def assert_close(found, rel, **expected):
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=rel)


@pytest.mark.parametrize("spacing", [(1, 1), (0.25, 0.8), (2e-7, 1e-7)])
@pytest.mark.parametrize("degrees", [0, 30, 120])
def test_an_ellipse_matches_its_closed_forms(spacing, degrees):
    a, b = 30 * min(spacing), 12 * min(spacing)
    centre = np.array([50.2, 60.7]) * spacing
    c, s = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    points = circle((0, 0), (b, a), 360) @ [[c, s], [-s, c]] + centre
    found = row(convex(points / spacing, (100, 120)), spacing)
    perimeter = 4 * a * ellipe(1 - (b / a) ** 2)
    assert_close(found, 1e-3, area=np.pi * a * b, perimeter=perimeter, angle=degrees)
    assert_close(found, 1e-3, feret_max=2 * a, feret_min=2 * b, major_axis=2 * a, minor_axis=2 * b)
    assert_close(found, 1e-9, centroid_y=centre[0], centroid_x=centre[1])


def test_a_rectangle_is_exact():
    found = row(convex([[2, 3], [2, 11], [8, 11], [8, 3]], (20, 20)), (0.5, 0.5))
    assert_close(found, 1e-12, area=12, perimeter=14, feret_max=5, feret_min=3)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.integers(0, 2**31), st.integers(5, 40), st.booleans())
def test_feret_diameters_agree_with_brute_force(seed, count, on_grid):
    points = np.random.default_rng(seed).uniform(5, 35, (count, 2))
    one = convex(points.round() if on_grid else points, (40, 40))
    hull = one.outline * (2, 3)
    edges = np.roll(hull, -1, 0) - hull
    normals = edges[:, ::-1] * (1, -1) / np.linalg.norm(edges, axis=1, keepdims=True)
    widths = np.ptp(hull @ normals.T, axis=0)
    assert_close(row(one, (2, 3)), 1e-9, feret_max=pdist(hull).max(), feret_min=widths.min())


def test_holes_and_separate_pieces_count():
    y, x = np.indices((80, 140))
    ring = np.abs(np.hypot(y - 40, x - 40) - 20) - 8
    found = row(level_set(np.minimum(ring, np.hypot(y - 40, x - 110) - 10)))
    area = np.pi * (28**2 - 12**2 + 10**2)
    centre = 40 + 70 * np.pi * 100 / area
    assert_close(found, 3e-3, area=area, perimeter=100 * np.pi, feret_max=108, centroid_x=centre)


@pytest.mark.parametrize("as_level_set", [False, True])
def test_a_spheroid_with_a_long_z_step_matches_its_closed_forms(as_level_set):
    spacing, radii, shape = np.array([1.5, 0.5, 0.5]), np.array([30, 15, 15]), (46, 70, 70)
    centre = np.array([33.1, 17.2, 16.9])
    if as_level_set:
        offsets = np.moveaxis(np.indices(shape), 0, -1) * spacing - centre
        one = level_set(np.linalg.norm(offsets / radii, axis=-1) - 1)
    else:
        z, turn = np.linspace(-1, 1, 3000), np.arange(3000) * np.pi * (3 - 5**0.5)
        sphere = np.column_stack([z, *np.sqrt(1 - z**2) * [np.cos(turn), np.sin(turn)]])
        one = convex((sphere * radii + centre) / spacing, shape)
    e = np.sqrt(0.75)
    surface = 2 * np.pi * 15**2 * (1 + 2 * np.arcsin(e) / e)
    found = row(one, spacing)
    assert_close(found, 5e-3, volume=4 / 3 * np.pi * radii.prod(), surface_area=surface)
    assert_close(found, 5e-3, major_axis=60, middle_axis=30, minor_axis=30, feret_max=60)
    assert_close(found, 1e-3, centroid_z=33.1, centroid_y=17.2, centroid_x=16.9)


def test_intensities_are_by_channel_and_skip_missing_pixels():
    image = np.stack([np.full((9, 9), 7.0), np.indices((9, 9))[1], np.full((9, 9), np.nan)], -1)
    image[4, 4, 0] = np.inf
    found = row(convex([[2, 2], [2, 6], [6, 6], [6, 2]], (9, 9)), image=image)
    assert_close(found, 1e-12, intensity_mean_c0=7, intensity_mean_c1=4, intensity_std_c1=2**0.5)
    assert (found.intensity_min_c1, found.intensity_max_c1) == (2, 6)
    assert np.isnan(found.intensity_mean_c2)


def test_rows_keep_order_ids_notes_and_empty_objects():
    shape = (3000, 40)
    objects = [
        convex(circle((2000, 20), 8), shape, confidence=0.5),
        convex([], shape, notes=("Nothing found.",)),
        convex(circle((20, 36), 8), shape),
        convex(circle((20, 9), 8), shape),
    ]
    found = measure.table(objects, Source.of(np.zeros(shape), 2), [9, 4, 70000, 1])
    assert found.label.tolist() == [9, 4, 70000, 1]
    assert found.touches_border.tolist() == [False, False, True, False]
    assert (found.area[1], found.notes[1], found.confidence[0]) == (0, "Nothing found.", 0.5)
    assert found.centroid_y[0] == pytest.approx(2000)
    assert list(measure.table([], Source.of(np.zeros(shape), 2), [])) == list(found)


def test_objects_measured_together_get_the_rows_that_they_get_alone():
    rng = np.random.default_rng(0)
    source = Source.of(rng.random((80, 140)), 2, (2, 3))
    y, x = np.indices(source.shape)
    objects = [convex(rng.uniform(0, 79, (3 + k, 2)), source.shape) for k in range(80)]
    objects.insert(7, level_set(np.abs(np.hypot(y - 40, x - 40) - 20 - x / 9) - 8))
    together = measure.table(objects, source).iloc[:, 1:-3].to_numpy()
    alone = np.concatenate([measure.table([one], source).iloc[:, 1:-3] for one in objects])
    assert together == pytest.approx(alone, rel=1e-9)


def test_only_the_windows_are_read():
    class Slide:
        shape, dtype, read = (10**6, 10**6), np.dtype(np.uint8), 0

        def __getitem__(self, window):
            block = np.ones([part.stop - part.start for part in window], np.uint8)
            self.read += block.size
            return block

    slide = Slide()
    one = convex(circle((9e5, 5e5), 10), slide.shape)
    assert row(one, image=slide).intensity_mean == 1
    assert slide.read < 30**2
