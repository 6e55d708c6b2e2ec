"""Accuracy on real images, with floors a little under what was measured."""

import numpy as np
import pandas as pd
import pytest
import tifffile
from public_data import DATA, needs_data
from scenes import box, circle, dice
from scipy import ndimage
from skimage import data, filters, measure, segmentation

from napari_convex import Prompt, find_seeds, segment, segment_many
from napari_convex.cli import main
from napari_convex.scoring import habits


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


def scored(tmp_path, folders, options):
    """Each prompt's mean over the folders."""
    path = tmp_path / "scores.csv"
    assert main(["score", *map(str, folders), "-o", str(path), *options.split()]) == 0
    return pd.read_csv(path).pivot_table("score", "folder", "prompt").mean().to_dict()


@needs_data
def test_peoples_outlines_are_matched(tmp_path):
    floors = {"curve": 0.89, "box": 0.9, "landmarks": 0.93, "scribbles": 0.9, "hidden": 0.87}
    floors |= {"click": 0.76, "corrected": 0.91, "best3": 0.85, "nested": 0.86}
    folders = {path.parent for path in DATA.glob("*/*_image.png")}
    means = scored(
        tmp_path, sorted(folders), f"--images 4 --per-image 1 --prompts {','.join(floors)}"
    )
    assert not {kind: means[kind] for kind, floor in floors.items() if means[kind] < floor}


@needs_data
def test_peoples_objects_are_found(tmp_path):
    folders = [DATA / name for name in ("axons_sem", "corneal_endothelium", "nuclei_fluo")]
    assert scored(tmp_path, folders, "--images 2 --prompts find")["find"] > 0.75


@needs_data
def test_a_click_in_each_nucleus_of_a_real_volume():
    image, truth = map(tifffile.imread, sorted((DATA / "nuclei_3d").glob("*.tif")))
    rng, ids = np.random.default_rng(0), range(1, 9)
    clicks = [Prompt(**habits.click(habits.Target("", image, truth, n), rng)) for n in ids]
    found = segment_many(image, clicks, spacing=(1.75, 0.8, 0.8)).labels
    # These labels lie about a voxel outside the visible edge.
    assert np.mean([dice(ndimage.binary_dilation(found == n), truth == n) for n in ids]) > 0.75


@needs_data
def test_the_nuclei_of_a_real_volume_are_found():
    image, truth = map(tifffile.imread, sorted((DATA / "nuclei_3d").glob("*.tif")))
    seeds = find_seeds(image, spacing=(1.75, 0.8, 0.8))
    assert set(truth[tuple(np.rint(seeds).astype(int).T)]) >= set(range(1, 9))
    assert len(seeds) <= 10
