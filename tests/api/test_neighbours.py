"""`neighbours=`: a result shares no pixel with finished objects, and stays convex."""

import numpy as np
import pytest
from scenes import circle, dent, dice, ellipse, noisy

from napari_convex import Prompt, Segmentation, Settings, evolve, segment, segment_many
from napari_convex.api.many import iter_many

SHAPE, CENTRE, RADIUS = (72, 72), np.array([36, 36]), 15
DISC = ellipse(SHAPE, CENTRE, (RADIUS, RADIUS))
IMAGE = noisy(DISC.astype(float), 0.05)
PROMPTS = {
    "click": {"click": (37.4, 35.4)},
    "curve": {"curve": circle(CENTRE, RADIUS + 2)},
    "landmarks": {"landmarks": circle(CENTRE, RADIUS, 6)},
    "scribbles": {
        "scribbles": ellipse(SHAPE, CENTRE, (2, 9)) + 2 * ~ellipse(SHAPE, CENTRE, (30, 30))
    },
}


def drawn(points, shape=SHAPE):
    return Segmentation.from_outline(points, shape, model="drawn")


def painted(mask):
    window = tuple(slice(0, n) for n in mask.shape)
    return Segmentation.from_phi(np.float32(0.5) - mask, window, mask.shape, model="painted")


def crowd(seed, centre=CENTRE, radius=RADIUS, shape=SHAPE, count=3):
    """Random polytopes on the rim of a ball. They leave its middle free."""
    rng, ndim = np.random.default_rng(seed), len(shape)
    ways = rng.normal(size=(count, 13, ndim))
    ways /= np.linalg.norm(ways, axis=2, keepdims=True)
    return [drawn(centre + radius * (one[0] + 0.6 * one[1:]), shape) for one in ways]


def assert_apart(one, neighbours, convex=True):
    assert not one.empty
    assert not any((one.mask & other.mask).any() for other in neighbours)
    assert not convex or (one.convex and dent(one.mask) == 0)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("force", ["adaptive", "paper"])
@pytest.mark.parametrize("kind", PROMPTS)
def test_every_prompt_keeps_off_them_and_holds_its_middle(kind, force, seed):
    neighbours = crowd(seed)
    one = segment(IMAGE, **PROMPTS[kind], neighbours=neighbours, settings=Settings(force=force))
    assert_apart(one, neighbours)
    assert one.mask[37, 35]


@pytest.mark.parametrize("force", ["adaptive", "paper"])
def test_a_ball_keeps_off_them(force):
    shape, centre = (32, 32, 32), np.array([16, 16, 16])
    ball = np.linalg.norm(np.indices(shape) - 16, axis=0) < 9
    neighbours = crowd(0, centre, 9, shape)
    settings = Settings(force=force)
    one = segment(noisy(ball * 1.0, 0.05), click=centre, neighbours=neighbours, settings=settings)
    assert_apart(one, neighbours)
    assert one.mask[16, 16, 16]


@pytest.mark.parametrize("ndim", [2, 3])
@pytest.mark.parametrize("convex", [True, False])
def test_a_click_on_any_free_pixel_is_held(ndim, convex):
    """A chosen outline leaves the image out, so the cuts alone are tried, and many of them."""
    shape, centre = (28,) * ndim, np.full(ndim, 14)
    for seed in range(30 if ndim == 2 else 8):
        rng = np.random.default_rng(seed)
        whole = drawn(centre + rng.integers(-10, 11, (20, ndim)), shape)
        neighbours = crowd(seed, centre, 8, shape, count=4)
        neighbours[0] = drawn(np.rint(neighbours[0].outline), shape)  # through pixel centres
        if not convex:
            neighbours = [painted(k.mask & (rng.random(shape) < 0.7)) for k in neighbours]
        free = np.argwhere(whole.mask & ~np.any([k.mask for k in neighbours], axis=0))
        click = rng.choice(free)
        one = segment(np.ones(shape), click=click, chosen=whole, neighbours=neighbours)
        assert_apart(one, neighbours)
        assert one.mask[tuple(click)] and not one.notes
        again = segment(np.ones(shape), click=click, chosen=one, neighbours=neighbours)
        assert np.array_equal(again.mask, one.mask)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("force", ["adaptive", "paper"])
def test_without_the_prior_only_their_pixels_are_left_out(force, seed):
    neighbours = crowd(seed)
    settings = Settings(force=force, convex=False)
    one = segment(IMAGE, **PROMPTS["curve"], neighbours=neighbours, settings=settings)
    assert_apart(one, neighbours, convex=False)
    assert dice(one.mask, DISC & ~np.any([k.mask for k in neighbours], axis=0)) > 0.85


def test_the_hole_of_a_ring_is_free():
    ring = painted(ellipse(SHAPE, CENTRE, (25, 25)) & ~ellipse(SHAPE, CENTRE, (12, 12)))
    one = segment(IMAGE, click=CENTRE, neighbours=[ring])
    assert_apart(one, [ring])
    assert one.mask.sum() > 0.75 * np.pi * 12**2


@pytest.mark.parametrize("seed", range(3))
def test_its_own_partner_among_them_is_no_neighbour(seed):
    inner, outer, others = drawn(circle(CENTRE, 5)), drawn(circle(CENTRE, 25)), crowd(seed)
    around = segment(IMAGE, around=inner, neighbours=[inner, *others])
    assert_apart(around, others)
    assert around.mask[inner.mask].all()
    within = segment(IMAGE, within=outer, click=CENTRE, neighbours=[*others, outer])
    assert_apart(within, others)
    assert outer.mask[within.mask].all()


@pytest.mark.parametrize("force", ["adaptive", "paper"])
def test_a_far_or_empty_neighbour_changes_nothing(force):
    wide = np.pad(IMAGE, ((0, 0), (0, 3000)), mode="edge")
    neighbours = [drawn(circle((36, 3050), 9), wide.shape), drawn(np.empty((0, 2)), wide.shape)]
    alone, among = (
        segment(wide, **PROMPTS["curve"], neighbours=some, settings=Settings(force=force))
        for some in ((), neighbours)
    )
    assert np.array_equal(alone.outline, among.outline) and alone.notes == among.notes


@pytest.mark.parametrize("force", ["adaptive", "paper"])
@pytest.mark.parametrize("kind", PROMPTS)
def test_a_prompt_on_a_finished_object_gives_nothing_and_says_why(kind, force):
    finished = drawn(circle(CENTRE, RADIUS - 1))
    one = segment(IMAGE, **PROMPTS[kind], neighbours=[finished], settings=Settings(force=force))
    assert one.empty and "lies on a finished object" in one.notes[0]


def test_a_landmark_on_a_neighbour_gets_a_note():
    other = drawn(circle((36, 54), 8))
    one = segment(IMAGE, click=CENTRE, landmarks=[(36, 51)], neighbours=[other])
    assert_apart(one, [other])
    assert any("finished object" in note for note in one.notes)


def test_evolve_many_and_other_readings_keep_off_them_too():
    neighbours, prompts = crowd(1), [Prompt(click=CENTRE)]
    one = segment(IMAGE, click=CENTRE, neighbours=iter(neighbours))
    *_, last = evolve(IMAGE, click=CENTRE, neighbours=neighbours)
    assert np.array_equal(last.outline, one.outline)
    ((_, yielded),) = iter_many(IMAGE, prompts, neighbours=neighbours)
    for result in (
        *segment_many(IMAGE, prompts, neighbours=neighbours),
        yielded,
        *one.alternatives,
    ):
        assert_apart(result, neighbours)


@pytest.mark.parametrize(
    "bad", [DISC, [DISC], drawn(circle(CENTRE, 5)), [drawn(circle(9, 5), (20, 20))], [None], 3, "a"]
)
def test_what_is_no_list_of_objects_is_refused_at_the_call(bad):
    for call in (segment, evolve):
        with pytest.raises(ValueError, match="neighbours is not a list"):
            call(IMAGE, click=CENTRE, neighbours=bad)
    with pytest.raises(ValueError, match="neighbours is not a list"):
        iter_many(IMAGE, [Prompt(click=CENTRE)], neighbours=bad)
