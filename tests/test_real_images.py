"""Accuracy on real images, with floors a little under what was measured."""

import importlib
from pathlib import Path

import numpy as np
import pytest
import tifffile
from scenes import box, circle, dice
from scipy import ndimage
from skimage import data, filters, measure, segmentation

from napari_convex import Prompt, find_seeds, segment, segment_many

BENCH = Path(__file__).parents[2] / "shared" / "bench"


@pytest.fixture(scope="module")
def coins():
    """The photograph, and its 24 coins by a watershed from two fixed grey levels."""
    image = data.coins()
    basins = segmentation.watershed(filters.sobel(image), 1 * (image < 30) + 2 * (image > 150))
    labels = measure.label(ndimage.binary_fill_holes(basins == 2))
    regions = [one for one in measure.regionprops(labels) if one.area > 500]
    assert len(regions) == 24
    return image, labels, regions


PROMPTS = {
    "box": lambda one: {"curve": box(np.subtract(one.bbox[:2], 6), np.add(one.bbox[2:], 4))},
    "curve": lambda one: {"curve": circle(np.add(one.centroid, 3), 0.4 * one.axis_major_length)},
    "click": lambda one: {"click": np.add(one.centroid, (4, -5))},
}


@pytest.mark.parametrize("prompt", PROMPTS)
def test_every_coin_is_found(coins, prompt):
    image, labels, regions = coins
    scores = [dice(segment(image, **PROMPTS[prompt](k)).mask, labels == k.label) for k in regions]
    assert min(scores) > 0.9
    assert np.mean(scores) > 0.96


def test_all_coins_at_once(coins):
    image, labels, regions = coins
    found = segment_many(image, {k.label: Prompt(**PROMPTS["click"](k)) for k in regions}).labels
    assert min(dice(found == k.label, labels == k.label) for k in regions) > 0.9


@pytest.mark.skipif(not BENCH.is_dir(), reason="no public data sets")
@pytest.mark.parametrize(
    ("task", "floor"),
    [
        *{"curve": 0.9, "box": 0.9, "landmarks": 0.93, "scribbles": 0.91, "occluded": 0.88}.items(),
        ("clicks", 0.81),
        ("volumes", 0.81),
    ],
)
def test_peoples_outlines_are_matched(task, floor, monkeypatch):
    monkeypatch.syspath_prepend(BENCH)
    monkeypatch.setattr("sys.dont_write_bytecode", True)
    scorer = importlib.import_module("score")
    scores = scorer.score(task, every=4)
    assert scorer.overall(scores, scorer.PRODUCT) > floor
    assert not any(one.dent for one in scores)


@pytest.mark.skipif(not BENCH.is_dir(), reason="no public data sets")
@pytest.mark.parametrize(("task", "floor"), [("unprompted", 0.6), ("examples", 0.7)])
def test_peoples_objects_are_found(task, floor, monkeypatch):
    monkeypatch.syspath_prepend(BENCH)
    monkeypatch.setattr("sys.dont_write_bytecode", True)
    scorer = importlib.import_module("finding")
    scores = list(scorer.score(task, {scorer.PRODUCT: scorer.product}, every=8))
    assert scorer.overall(scores, scorer.PRODUCT) > floor


@pytest.mark.skipif(not BENCH.is_dir(), reason="no public data sets")
def test_the_nuclei_of_a_real_volume_are_found():
    image, truth = map(tifffile.imread, sorted((BENCH.parent / "data/nuclei_3d").glob("*.tif")))
    seeds = find_seeds(image, spacing=(1.75, 0.8, 0.8))
    assert set(truth[tuple(np.rint(seeds).astype(int).T)]) >= set(range(1, 9))
    assert len(seeds) <= 10
