"""Each further column against a closed form, and the background against what was drawn."""

import numpy as np
import pytest
from public_data import DATA, needs_data
from scenes import circle, ellipse
from scipy.spatial import ConvexHull
from scipy.special import ellipe
from screens import CYTOPLASM, drawn_nuclei, field, uneven

import napari_convex as nc
from napari_convex.analysis import columns
from napari_convex.core import measure
from napari_convex.core.result import result_of
from napari_convex.document.entry import Partner
from napari_convex.document.margin import with_margin
from napari_convex.geometry.polytope import Polytope
from napari_convex.io import Entry, Work

SHAPE = (160, 200)


def oval(centre, radii, shape=SHAPE):
    return nc.Segmentation.from_outline(circle(centre, radii, 256), shape, model="")


def ball(centre, radius, spacing, shape):
    ways = np.random.default_rng(0).normal(size=(4000, 3))
    points = centre + radius * ways / np.linalg.norm(ways, axis=1)[:, None] / spacing
    return result_of(Polytope.hull(points), shape, model="")


def work_of(*objects, **details):
    return Work(objects[0].shape, [Entry(k, one) for k, one in enumerate(objects, 1)], **details)


def of_labels(labels):
    return Work(labels.shape).with_labels(labels)


def test_shapes_and_neighbours():
    objects = oval((40, 40), (10, 20)), oval((70, 80), (12, 12)), oval((130, 80), (8, 8))
    table = work_of(*objects, spacing=(0.5, 0.5)).table(np.zeros(SHAPE))
    rim = 4 * 20 * ellipe(0.75)
    assert list(table.equivalent_diameter) == pytest.approx([200**0.5, 12, 8], 1e-3)
    assert list(table.circularity) == pytest.approx([4 * np.pi**2 * 200 / rim**2, 1, 1], 1e-3)
    assert list(table.aspect_ratio) == pytest.approx([2, 1, 1], 1e-3)
    assert list(table.neighbour_distance) == pytest.approx([25, 25, 30])
    assert list(table.pixel_count) == [one.mask.sum() for one in objects]
    assert work_of(objects[0]).table(np.zeros(SHAPE)).neighbour_distance.isna().all()


def test_intensities_on_a_slope_beside_cytoplasm_and_a_bright_neighbour():
    nucleus, other, (y, x) = oval((80, 90), 12), oval((80, 117), 12), np.indices(SHAPE)
    slope = 500 + 2.0 * x - y + 0.01 * (x - 60) ** 2
    signal = np.where(nucleus.mask, np.where(x > 95, 900, 300), 150 * oval((80, 95), 32).mask)
    row = work_of(nucleus, other).table(slope + np.where(other.mask, 5000, signal), ring=6).iloc[0]
    own = signal[nucleus.mask]
    assert row.background == pytest.approx(slope[nucleus.mask].mean(), abs=2)
    assert row.intensity_corrected == pytest.approx(row.intensity_mean - row.background)
    assert row.intensity_total == pytest.approx(own.sum(), 0.005)
    assert row.intensity_median_corrected == pytest.approx(300, abs=2)
    assert row.ring_corrected == pytest.approx(150, abs=2)
    assert row.ring_ratio == pytest.approx(2, 0.025)


@pytest.mark.parametrize("side", ["around", "within"])
def test_the_ratio_to_a_partner(side):
    inner, outer = oval((80, 90), 10), oval((80, 95), (25, 35))
    ours, theirs = (inner, outer) if side == "around" else (outer, inner)
    entries = [Entry(1, ours, partner=Partner(1, theirs, side=side)), Entry(2, oval((20, 20), 8))]
    table = Work(SHAPE, entries).table(700.0 + np.where(inner.mask, 400, 100 * outer.mask), ring=2)
    assert table.partner_ratio[0] == pytest.approx(4 if side == "around" else 0.25)
    assert np.isnan(table.partner_ratio[1])
    expected = measure.names(2, [""], True) + columns.names(2, [""], True, True)
    assert set(expected) == set(table.select_dtypes([float, bool, int])) - {
        *("label", "confidence", "touches_border", "edited")
    }


def test_in_a_volume():
    shape, spacing = (24, 90, 110), np.array([2, 0.5, 0.5])
    balls = [ball((12, 45, x), 7, spacing, shape) for x in (35, 75)]
    z, _, x = np.indices(shape)
    under, cell = 300.0 + 10 * z + x, ball((12, 45, 35), 12, spacing, shape).mask
    image = under + np.where(balls[0].mask, 200, 100 * cell)
    row = work_of(*balls, spacing=spacing).table(image, ring=2).iloc[0]
    assert (row.equivalent_diameter, row.neighbour_distance) == pytest.approx((14, 20), 0.005)
    assert (row.sphericity, row.aspect_ratio) == pytest.approx((1, 1), 0.005)
    assert row.background == pytest.approx(under[balls[0].mask].mean(), abs=1)
    assert row.ring_ratio == pytest.approx(2, 0.05)


@pytest.mark.parametrize(
    ("dtype", "top", "flagged"),
    [("uint8", 255, True), ("uint16", 4095, True), ("uint16", 4000, False), ("float32", 1, False)],
)
def test_saturation(dtype, top, flagged):
    objects = oval((40, 40), 10), oval((100, 100), 10)
    image = (top * (objects[0].mask + 0.9 * objects[1].mask)).astype(dtype)
    assert list(work_of(*objects).table(image).saturated) == [flagged, False]


def test_missing_pixels_and_an_object_that_fills_the_image():
    image = np.where(oval((40, 40), 10).mask, 5.0, 2.0)
    image[35:38] = np.nan
    assert work_of(oval((40, 40), 10)).table(image).intensity_corrected[0] == pytest.approx(3)
    assert np.isnan(work_of(oval((80, 100), 400)).table(image).background[0])


@pytest.mark.parametrize("margin", [1.5, -1.5])
def test_a_margin_moves_every_side_by_its_length(margin):
    objects = oval((40, 40), (20, 10)), oval((100, 2), (20, 10)), oval((120, 150), 1.2)
    work = with_margin(work_of(*objects, spacing=(0.5, 1)), margin)
    table = work.table(np.zeros(SHAPE))
    assert table.area[0] == pytest.approx(np.pi * (10 + margin) ** 2, 2e-3)
    assert table.touches_border[1] and (table.area[2] == 0) == (margin < 0)
    solid = with_margin(work_of(ball((20, 20, 20), 10, 1, (40,) * 3)), margin).entries[0].result
    assert ConvexHull(solid.outline).volume == pytest.approx(4.19 * (10 + margin) ** 3, 0.015)
    painted = with_margin(of_labels(ellipse(SHAPE, (50, 50), 15).astype(int)), margin)
    assert painted.labels().sum() == pytest.approx(np.pi * (15 + margin) ** 2, 0.04)


def test_objects_that_grow_into_each_other_part_in_the_middle():
    labels = with_margin(work_of(oval((50, 40), 9), oval((50, 61), 9)), 4).labels()
    assert (labels[50, 50], labels[50, 51]) == (1, 2)


@pytest.mark.parametrize("count", [3, 25])
def test_noise_and_crowding_do_not_move_the_background(count):
    rng = np.random.default_rng(count)
    labels = drawn_nuclei(rng, 220, count)
    table = of_labels(labels).table(field(labels, 0, 2, rng, reach=10).pixels, 0, ring=4)
    assert table.ring_ratio_c0.notna().mean() < 0.2  # there is nothing in those rings
    assert abs(table.intensity_corrected_c1.mean()) < 5  # under 1 % of the background
    assert table.intensity_median_corrected_c2.median() == pytest.approx(2 * CYTOPLASM, 0.03)


@needs_data
def test_among_real_nuclei():
    from imageio.v3 import imread

    rng, errors = np.random.default_rng(0), []
    for path in sorted((DATA / "nuclei_fluo").glob("*_labels.png"))[:4]:
        under = uneven((labels := imread(path)).shape, rng)
        table = of_labels(labels).table(rng.poisson(under + 300 * (labels > 0)))
        errors += list(table.intensity_corrected / 300 - 1)
    assert np.percentile(np.abs(errors), 95) < 0.05
