"""One object around another, or within it."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scenes import box, dent, dice, ellipse, nests, noisy

from napari_convex import Prompt, Segmentation, Settings, fit_convex, segment, segment_many

SHAPE = (120, 140)
PAIRS = {
    "sheath": (((60, 70), (20, 26)), ((60, 70), (28, 34)), (0.0, 1.0)),
    "thin wall": (((60, 70), (30, 36)), ((60, 70), (34, 40)), (1.0, 0.4)),
    "faint cell": (((54, 58), (12, 10)), ((60, 70), (32, 44)), (1.0, 0.25)),
    "faint nucleus": (((66, 82), (13, 15)), ((60, 70), (36, 44)), (0.7, 1.0)),
}


def drawn(name):
    inner, outer, tones = PAIRS[name]
    inner, outer = ellipse(SHAPE, *inner), ellipse(SHAPE, *outer)
    return noisy(np.where(inner, tones[0], tones[1] * outer), 0.05), inner, outer


@pytest.mark.parametrize("name", PAIRS)
def test_either_of_a_pair_is_found_from_the_other(name):
    image, inner, outer = drawn(name)
    first = fit_convex(inner - 0.5)
    around, within = segment(image, around=first), segment(image, within=fit_convex(outer - 0.5))
    assert dice(around.mask, outer) > 0.97
    assert dice(within.mask, inner) > 0.95
    assert around.partner is first


def test_a_box_of_its_own_is_not_won_by_the_first_edge():
    image, inner, outer = drawn("thin wall")
    one = segment(image, curve=box((22, 26), (98, 114)), around=fit_convex(inner - 0.5))
    assert dice(one.mask, outer) > 0.97


def test_a_click_tells_which_object_within():
    outer, cores = ellipse(SHAPE, (60, 70), (44, 56)), [(50, 45), (70, 98)]
    masks = [ellipse(SHAPE, centre, (11, 12)) for centre in cores]
    image = noisy(0.5 * outer + 0.5 * sum(masks), 0.05)
    for centre, mask in zip(cores, masks, strict=True):
        assert dice(segment(image, click=centre, within=fit_convex(outer - 0.5)).mask, mask) > 0.95


def test_a_partner_that_does_not_show_is_not_trusted():
    disc = ellipse(SHAPE, (60, 70), (30, 30))
    for side in ("around", "within"):
        for sigma in (0, 0.05):
            one = segment(noisy(disc, sigma), **{side: fit_convex(disc - 0.5)})
            assert one.notes
            assert one.confidence < 0.5
            mended = segment(noisy(disc, sigma), **{side: one.partner}, landmarks=one.outline[:1])
            assert mended.notes == one.notes


@settings(max_examples=30, deadline=None, derandomize=True)
@given(
    seed=st.integers(0, 10**6),
    ndim=st.sampled_from([2, 2, 2, 3]),
    side=st.sampled_from(["around", "within"]),
    part=st.sampled_from(["none", "click", "landmarks", "curve"]),
    options=st.sampled_from([{}, {}, {"convex": False}, {"force": "paper"}]),
)
def test_containment_is_exact_whatever_the_image_and_prompt(seed, ndim, side, part, options):
    rng, shape = np.random.default_rng(seed), (48, 56) if ndim == 2 else (20, 24, 22)
    points = np.array(shape) * rng.uniform(-0.1, 0.9, (9, ndim))
    first = Segmentation.from_outline(
        np.rint(points[:6]) if seed % 2 else points[:6], shape, model=""
    )
    points = points.clip(0, np.array(shape) - 1)
    prompt = {"click": points[6], "landmarks": points[6:8], "curve": points[4:]}.get(part)
    image = noisy(ellipse(shape, points[8], rng.uniform(4, 15, ndim)), 0.2, seed)
    prompts = {side: first} | ({} if prompt is None else {part: prompt})
    one = segment(image, **prompts, settings=Settings(**options))
    inner, outer = (first.mask, one.mask) if side == "around" else (one.mask, first.mask)
    assert not (inner & ~outer).any()
    assert dent(one.mask) == 0 or "convex" in options


@pytest.mark.parametrize("force", ["adaptive", "paper"])
def test_on_a_constant_image_the_outer_object_still_holds_the_inner(force):
    inner = drawn("sheath")[1]
    one = segment(np.ones(SHAPE), around=fit_convex(inner - 0.5), settings=Settings(force=force))
    assert nests(inner, one.mask)
    assert "no contrast" in one.notes[0]


def test_a_convex_object_stays_within_one_with_a_dent():
    image, _, outer = drawn("sheath")
    bitten, free = outer & ~ellipse(SHAPE, (60, 100), (10, 16)), Settings(convex=False)
    first = segment(noisy(bitten), curve=box((28, 32), (92, 108)), settings=free)
    one = segment(image, within=first)
    assert nests(one.mask, first.mask)
    assert dent(one.mask) == 0


def test_a_point_beyond_the_outer_object_gets_a_note():
    image, _, outer = drawn("sheath")
    one = segment(image, within=fit_convex(outer - 0.5), landmarks=[(60, 115)])
    assert nests(one.mask, outer)
    assert any("(60, 115) lies outside" in note for note in one.notes)


def test_in_a_volume_with_thick_slices():
    shape, spacing = (24, 64, 64), np.array([2.0, 1, 1])
    inner, outer = (ellipse(shape, (12, 31, 33), r / spacing) for r in (11, 18))
    image = noisy(0.5 * inner + 0.5 * outer, 0.05)
    for side, first, truth in (("around", inner, outer), ("within", outer, inner)):
        one = segment(image, **{side: fit_convex(first - 0.5)}, spacing=spacing)
        assert dice(one.mask, truth) > 0.93


def test_touching_sheaths_keep_off_each_others_cores():
    cores = [ellipse(SHAPE, (60, x), (14, 14)) for x in (50, 83)]
    image = noisy(ellipse(SHAPE, (60, 66), (26, 44)) - 1.0 * sum(cores), 0.05)
    found = segment_many(image, [Prompt(around=fit_convex(core - 0.5)) for core in cores])
    assert nests(cores[0] + 2 * cores[1], found.labels)


def test_what_is_no_partner_is_refused():
    image, inner, outer = drawn("sheath")
    small, large = fit_convex(inner - 0.5), fit_convex(outer - 0.5)
    for prompt, cause in (
        ({"around": inner}, "around is a ndarray"),
        ({"within": fit_convex(-np.ones(SHAPE))}, "is empty"),
        ({"around": fit_convex(np.ones((9, 9)))}, "has shape"),
        ({"around": large, "within": small}, "Swap them"),
    ):
        with pytest.raises(ValueError, match=cause):
            segment(image, **prompt)
