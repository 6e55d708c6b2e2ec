"""Nested pairs and chosen outlines in a document, in saved work and in exports."""

import json
from dataclasses import replace

import numpy as np
import pytest
import roifile
import tifffile
from document.editing import accepted
from scenes import circle, nested, nests

import napari_convex as nc
from napari_convex import Prompt, Segmentation, io
from napari_convex.document import pairs, solving
from napari_convex.document.entry import Entry, Partner
from napari_convex.document.work import document_for, objects_of
from napari_convex.io.exports.overlay import overlay

SHAPE, CENTRES = (60, 100), [(30, 25), (30, 70)]


def disc(centre, radius, shape=SHAPE):
    return Segmentation.from_outline(circle(centre, radius), shape, model="drawn")


def pair(label, centre, radius, other, shape=SHAPE):
    side = "around" if other > radius else "within"
    partner = Partner(label, disc(centre, other, shape), Prompt(), side=side)
    return Entry(label, disc(centre, radius, shape), partner=partner)


def reloaded(work, folder):
    io.save_work(folder / "work.json", work)
    return io.load_work(folder / "work.json")


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("factor", [1.7, 0.85])
def test_labels_nest_where_pairs_crowd(seed, factor):
    rng, shape = np.random.default_rng(seed), (90, 90)
    places = zip(rng.uniform(5, 85, (16, 2)), rng.uniform(4, 11, 16), strict=True)
    entries = [pair(k, at, r, factor * r, shape) for k, (at, r) in enumerate(places, 1)]
    work = io.Work(shape, entries)
    ours, theirs = work.labels(), work.partners().labels()
    assert nests(ours, theirs) if factor > 1 else nests(theirs, ours)
    assert all(one.partner.result.mask[theirs == one.id].all() for one in entries)
    # Working out only the neighbours of a change gives the same pixels.
    objects = objects_of(work, ours)
    earlier = pairs.labelled(objects[:-1], shape, (1, 1))
    stepped, whole = (pairs.labelled(objects[1:], shape, (1, 1), k) for k in (earlier, None))
    assert all(stepped[one].coincides(whole[one]) for one in objects[1:])


def test_results_with_a_partner_keep_it_in_saved_work(tmp_path):
    image, _, _ = nested(SHAPE, CENTRES)
    prompts = [Prompt(around=disc(centre, 9)) for centre in CENTRES]
    found = nc.segment_many(image, prompts)
    work = reloaded(io.Work.of(found, prompts), tmp_path)
    for one in (work, work.solve(image)):
        assert np.array_equal(one.labels(), found.labels)
        assert nests(one.partners().labels(), one.labels())
        assert np.allclose(one.table(image).diameter_ratio, found.table().diameter_ratio)


def test_paint_keeps_a_partner_only_while_it_nests():
    work = io.Work(SHAPE, [pair(k, at, 9, 15) for k, at in enumerate(CENTRES, 1)])
    labels = work.labels()
    labels[28:33, 25:38], labels[28:33, 70:90] = 1, 2
    painted = work.with_labels(labels)
    table = painted.table(np.ones(SHAPE))
    assert table.area_ratio[0] == pytest.approx((labels == 1).sum() / table.partner_area[0])
    assert np.isnan(table.area_ratio[1]) and painted.partners().labels().max() == 1


def test_exports_hold_the_partners(tmp_path):
    work = io.Work(SHAPE, [pair(3, CENTRES[0], 9, 15), Entry(4, disc(CENTRES[1], 9))])
    io.write_rois(tmp_path / "r.zip", work)
    rois = roifile.roiread(tmp_path / "r.zip")
    assert [roi.name for roi in rois] == ["0003", "0004", "0003-partner"]
    assert np.ptp(rois[2].coordinates()[:, 0]) == pytest.approx(30)
    io.write_geojson(tmp_path / "g.json", work)
    features = json.loads((tmp_path / "g.json").read_text())["features"]
    assert [one["properties"]["name"] for one in features] == ["3", "4", "3-partner"]
    tifffile.imwrite(tmp_path / "black.tif", np.zeros(SHAPE, np.uint8))
    picture = np.array(overlay(io.read_image(tmp_path / "black.tif"), work)).any(-1)
    scale = picture.shape[0] // SHAPE[0]
    assert picture[30 * scale, 39 * scale : 42 * scale].any()


def test_a_chosen_outline_is_kept_on_its_own_image_only(tmp_path):
    image, _, _ = nested(SHAPE, CENTRES)
    document, odd = document_for(io.Work(SHAPE), image, None), disc((30, 27), 6)
    prompts = [Prompt(click=CENTRES[0], chosen=odd), Prompt(chosen=disc(CENTRES[1], 7))]
    entries = [
        replace(solving.complete(solving.one(document, (None, None), prompt))[0], id=label)
        for label, prompt in enumerate(prompts, 1)
    ]
    work = reloaded(accepted(document, entries), tmp_path)
    assert np.array_equal(work.solve(image).labels() == 1, odd.mask)
    other = work.solve(image[::-1] + 1).entries
    assert [one.prompt.chosen for one in other] == [None, None]
    assert all(one.result.mask.sum() > 220 for one in other)


@pytest.mark.parametrize("damage", [{"side": "beside"}, {"outline": [[1]]}, {"segment_on": [-1]}])
def test_a_damaged_partner_is_refused(tmp_path, damage):
    io.save_work(path := tmp_path / "w.json", io.Work(SHAPE, [pair(1, CENTRES[0], 9, 15)]))
    saved = json.loads(path.read_text())
    saved["objects"][0]["partner"] |= damage
    path.write_text(json.dumps(saved))
    with pytest.raises(ValueError, match="Save the work again"):
        io.load_work(path)
