"""The columns of nested pairs against closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from scenes import circle, ellipse
from scipy.special import ellipe

from napari_convex import Segmentation, Segmentations
from napari_convex.core.measure import is_of_pairs, unit_of_column
from napari_convex.geometry.ellipsoids import sphere

SHAPE = (120, 130)


def drawn(points, shape=SHAPE, **details):
    return Segmentation.from_outline(points, shape, model="drawn", **details)


def row(one, partner, image=None, spacing=None):
    image = np.zeros(one.shape) if image is None else image
    return Segmentations([replace(one, partner=partner)], image, spacing=spacing).table().iloc[0]


def assert_close(found, rel, **expected):
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=rel)


@pytest.mark.parametrize("shift", [(0, 0), (5, -8)])
@pytest.mark.parametrize("spacing", [(1, 1), (0.5, 0.8)])
def test_circles_whichever_came_first(shift, spacing):
    inner = drawn(circle(np.add((60, 60), shift), 15 / np.array(spacing), 360))
    outer = drawn(circle((60, 60), 25 / np.array(spacing), 360))
    shared = {"area_ratio": 0.36, "diameter_ratio": 0.6, "height_ratio": 0.6, "ring_thickness": 10}
    assert_close(row(inner, outer, None, spacing), 1e-3, partner_area=np.pi * 625, **shared)
    assert_close(row(outer, inner, None, spacing), 1e-3, partner_area=np.pi * 225, **shared)


def test_ellipses_have_their_height_along_the_rows():
    cup, disc = (drawn(circle((60, 60), radii, 360)) for radii in ((30, 10), (40, 50)))
    found = row(disc, cup, spacing=(2, 1))
    rims = [4 * a * ellipe(1 - (b / a) ** 2) for a, b in ((60, 10), (80, 50))]
    thickness = np.pi * (80 * 50 - 60 * 10) / np.mean(rims)
    assert_close(found, 1e-3, area_ratio=0.15, diameter_ratio=0.15**0.5, height_ratio=0.75)
    assert_close(found, 1e-3, ring_thickness=thickness)


def test_spheres_with_a_long_z_step():
    spacing, shape = np.array([3.0, 1, 1]), (24, 60, 60)
    inner, outer = (
        drawn(centre + radius * sphere(3, 2000) / spacing, shape)
        for centre, radius in (((12, 33, 28), 15), ((12, 30, 30), 25))
    )
    found = row(inner, outer, spacing=spacing)
    assert_close(found, 5e-3, partner_volume=4 / 3 * np.pi * 25**3, volume_ratio=0.216)
    assert_close(found, 5e-3, diameter_ratio=0.6, height_ratio=0.6, ring_thickness=10)


def test_the_ring_is_measured_in_each_channel():
    core, whole = (ellipse(SHAPE, (60, 60), (r, r)) for r in (15.1, 25.1))
    image = np.stack([7.0 * core + 3 * whole, np.indices(SHAPE)[0]], -1)
    inner, outer = (drawn(circle((60, 60), r, 720)) for r in (15.1, 25.1))
    found = row(inner, outer, image)
    assert_close(found, 1e-9, intensity_mean_c0=10, ring_intensity_max_c0=3)
    assert_close(found, 1e-9, ring_intensity_mean_c1=60, ring_intensity_min_c1=35)


def test_only_tables_with_a_pair_have_the_columns():
    lone, cut = drawn(circle((20, 60), 10)), drawn(circle((20, 60), 25), notes=("Cut.",))
    partners = [None, cut, drawn(np.empty((0, 2))), lone]
    table = Segmentations([replace(lone, partner=one) for one in partners], np.ones(SHAPE)).table()
    plain = Segmentations([lone], np.ones(SHAPE)).table()
    added = [name for name in table if name not in plain]
    assert added == list(filter(is_of_pairs, table)) and table.loc[0, added].isna().all()
    assert list(table.touches_border) == [False, True, False, False]
    assert table.notes[1] == "Partner: Cut."
    assert table.partner_area[2] == 0 and np.isnan(table.diameter_ratio[2])
    assert table.ring_thickness[3] == 0 and np.isnan(table.ring_intensity_mean[3])
    units = [unit_of_column(name, "µm") for name in added[:5]]
    assert units == ["µm²", "", "", "", "µm"]
