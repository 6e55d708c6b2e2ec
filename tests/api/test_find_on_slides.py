"""Find all on a slide, and within a region."""

from dataclasses import replace

import numpy as np
import pytest
from scenes import box, dice
from slides import assert_each_once, centres_of, reduced, slide, strip

from napari_convex import find_objects
from napari_convex.core.pyramid import Pyramid
from napari_convex.core.runs import complete
from napari_convex.core.source import Source
from napari_convex.networks.finder import tiling
from napari_convex.networks.finder.area import CELL, Area
from napari_convex.networks.finder.inference import zoom_for
from napari_convex.networks.finder.picture import Picture

PIXELS, CENTRES = strip()


def pyramid(pixels):
    return Pyramid([pixels, reduced(pixels, 4)])


def test_a_slide_gives_the_objects_of_one_piece_and_its_glass_is_skipped(monkeypatch):
    whole, tiles, predict = find_objects(PIXELS), [], tiling.predict_tile
    monkeypatch.setattr(
        tiling, "predict_tile", lambda *k, **more: tiles.append(k[3]) or predict(*k, **more)
    )
    found = find_objects(pyramid(PIXELS))
    assert_each_once(centres := centres_of(found), CENTRES)
    assert sum(one.outline[:, 1].min() < 768 < one.outline[:, 1].max() for one in found) == 3
    twins = np.linalg.norm(centres[:, None] - centres_of(whole), axis=2).argmin(1)
    assert min(dice(one.mask, whole[k].mask) for one, k in zip(found, twins, strict=True)) > 0.98
    assert {tile.core[1].start for tile in tiles if tile.zoom == 1} == {0, 768, 2304}


@pytest.mark.parametrize("image", [PIXELS[:, :1000], pyramid(PIXELS)], ids=["image", "slide"])
def test_a_region_gives_whole_the_objects_whose_centres_it_holds(image):
    triangle = [(-10, 640), (-10, 900), (125, 640)]
    found = find_objects(image, region=triangle, diameter=18)
    inside = ((CENTRES[:, 0] + 10) / 135 + (CENTRES[:, 1] - 640) / 260 < 1) & (CENTRES[:, 1] > 640)
    assert 5 < inside.sum() < 15
    assert_each_once(centres_of(found), CENTRES[inside])


def test_large_objects_are_sought_on_a_coarse_level():
    pixels, centres = slide((200, 2400), [(0, 400, 200, 600)], radius=44, pitch=200)
    assert_each_once(centres_of(find_objects(pyramid(pixels), diameter=88)), centres)
    coarse = Pyramid([np.zeros_like(pixels), reduced(pixels, 4)])
    picture = Picture.of(Source.of(pixels, 2))
    (tile,) = picture.tiles(zoom_for(44))
    read = replace(picture, source=Source.of(coarse, 2)).read(tile)
    assert np.abs(read - picture.read(tile)).mean() < 0.02 * np.ptp(read)


def looked_at(pixels):
    source = Source.of(pixels, 2)
    return complete(Area.of(source.shape).without_glass(source)).cells


def test_only_what_is_blank_is_skipped():
    assert looked_at(slide((256, 1280), [(0, 0, 256, 1280)])[0]).all()
    dark = np.random.default_rng(0).normal(30_000, 20, (256, 1280))
    dark[20:40, 20:40] += 20_000
    dark[150:166, 700:716] += 60
    assert np.argwhere(looked_at(dark)).tolist() == [[0, 0], [1, 700 // CELL]]


def test_bare_glass_and_a_region_on_it_hold_nothing():
    assert not find_objects(pyramid(slide((120, 2600), [])[0]))
    assert not find_objects(pyramid(PIXELS), region=box((10, 1700), (100, 2000)), diameter=18)


@pytest.mark.parametrize(
    ("region", "cause"),
    [([(1, 2), (3, 4)], "no polygon"), ("a", "no polygon"), (box((200, 0), (300, 9)), "outside")],
)
def test_a_region_that_is_of_no_use_is_refused(region, cause):
    with pytest.raises(ValueError, match=cause):
        find_objects(PIXELS, region=region)
