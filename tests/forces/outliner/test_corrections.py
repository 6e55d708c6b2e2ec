"""A further landmark or stroke adds to what is known."""

import numpy as np
import pytest
from scenes import box, circle, dent, dice, ellipse, noisy
from scipy import ndimage

from napari_convex import Prompt, Settings, Strokes, segment, segment_many
from napari_convex.geometry.polytope import Polytope
from napari_convex.scoring import habits

SHAPE, CENTRE, RADII = (120, 140), np.array([58.0, 70.0]), np.array([26.0, 34.0])
TRUTH = ellipse(SHAPE, CENTRE, RADII)
IMAGE = noisy(TRUTH, 0.15)
STROKE = np.column_stack([np.full(41, 58), np.arange(50, 91)])
FIRST = {
    "click": {"click": CENTRE + np.array([5, -8])},
    "box": {"curve": box(CENTRE - 1.2 * RADII, CENTRE + 1.2 * RADII)},
    "curve": {"curve": circle(CENTRE + 2, 0.8 * RADII)},
    "strokes": {"scribbles": Strokes(STROKE, np.rint(circle(CENTRE, 1.5 * RADII, 400)[:120]))},
}
each_first = pytest.mark.parametrize("first", FIRST.values(), ids=FIRST)


def misses(one, points):
    return np.abs(Polytope.hull(one.outline).distance(np.reshape(points, (-1, len(one.shape)))))


def with_stroke(prompt, inside=(), outside=()):
    old = prompt.get("scribbles", Strokes((), ()))
    parts = zip((old.inside, old.outside), (inside, outside), strict=True)
    return prompt | {
        "scribbles": Strokes(*(np.vstack([np.reshape(p, (-1, 2)) for p in two]) for two in parts))
    }


@each_first
def test_two_landmarks_close_together_are_no_diameter(first):
    landmarks = circle(CENTRE, RADII)[[3, 5]]
    one = segment(IMAGE, **first, landmarks=landmarks)
    assert dice(one.mask, TRUTH) > 0.98
    assert misses(one, landmarks).max() < 0.5


@each_first
@pytest.mark.parametrize("offset", [-3, 4])
def test_a_landmark_moves_its_own_side_alone(first, offset):
    before, landmark = segment(IMAGE, **first), CENTRE + np.array([0, RADII[1] + offset])
    after = segment(IMAGE, **first, landmarks=[landmark])
    assert misses(after, landmark) < 0.5
    assert (after.mask == before.mask)[:, :70].all()
    assert dent(after.mask) == 0


@each_first
def test_a_stroke_moves_its_own_side_alone(first):
    before, rows = segment(IMAGE, **first), np.arange(56, 61)
    wider = segment(IMAGE, **with_stroke(first, inside=np.c_[rows, 0 * rows + 107]))
    narrower = segment(IMAGE, **with_stroke(first, outside=np.c_[rows, 0 * rows + 101]))
    assert wider.mask[rows, 107].all()
    assert not narrower.mask[rows, 101].any()
    for after in (wider, narrower):
        assert (after.mask == before.mask)[:, :70].all()


def test_the_order_of_landmarks_does_not_matter():
    landmarks = circle(CENTRE, RADII * [1.1, 0.95])[[3, 17, 9, 30]]
    one, other = (segment(IMAGE, **FIRST["click"], landmarks=landmarks[::way]) for way in (1, -1))
    assert dice(one.mask, other.mask) > 0.998


def test_a_landmark_on_another_structure_takes_that():
    core = ellipse(SHAPE, CENTRE, (11, 13))
    image, click = noisy(0.5 * TRUTH + 0.5 * core, 0.05), CENTRE + 2
    for truth, radii in ((TRUTH, RADII), (core, (11, 13))):
        one = segment(image, click=click, landmarks=circle(CENTRE, radii)[[7]])
        assert dice(one.mask, truth) > 0.97


def test_a_dent_beside_a_tip_is_given_up_with_a_note():
    landmarks = [(58, 112), (62, 100)]
    one = segment(IMAGE, **FIRST["box"], landmarks=landmarks)
    assert dice(one.mask, TRUTH) > 0.92
    assert misses(one, landmarks[0]) < 0.5
    assert "Landmark 2" in one.notes[0]


def test_a_chosen_outline_is_kept_and_mended():
    chosen = segment(noisy(ellipse(SHAPE, CENTRE, 0.9 * RADII)), **FIRST["box"])
    for settings in (Settings(), Settings(force="paper"), Settings(convex=False)):
        kept = segment(IMAGE, chosen=chosen, **FIRST["click"], settings=settings)
        assert (kept.mask == chosen.mask).all()
    mended = segment(IMAGE, chosen=chosen, landmarks=[(58, 103)])
    assert misses(mended, (58, 103)) < 0.5
    assert (mended.mask == chosen.mask)[:, :70].all()


def test_a_chosen_outline_with_a_dent_keeps_it():
    bitten, free = TRUTH & ~ellipse(SHAPE, (58, 102), (12, 20)), Settings(convex=False)
    chosen = segment(noisy(bitten), **FIRST["box"], settings=free)
    one = segment(IMAGE, chosen=chosen, landmarks=[(58, 22)], settings=free)
    assert one.mask[58, 23]
    assert (one.mask == chosen.mask)[:, 50:].all()
    assert dent(one.mask) > 100


def test_a_correction_leaves_the_other_objects():
    centres = [(30, 30), (30, 90), (85, 35), (85, 100)]
    image = noisy(sum(ellipse(SHAPE, centre, (14, 17)) for centre in centres))
    clicks = [Prompt(click=centre) for centre in centres]
    before = segment_many(image, clicks).labels
    after = segment_many(image, [Prompt(click=(30, 30), landmarks=[(30, 49)]), *clicks[1:]]).labels
    assert after[30, 48] == 1
    assert (after == before)[:, :30].all()
    assert (after == before)[:, 52:].all()


def test_in_a_volume():
    shape, centre, radii = (40, 48, 56), np.array([19.0, 24, 27]), np.array([11, 14, 17])
    image = noisy(truth := ellipse(shape, centre, radii), 0.15)
    before = segment(image, click=centre)
    close = centre + radii * np.array([[0, 0, 1], [0, 0.2, 0.98]])
    assert dice(segment(image, click=centre, landmarks=close).mask, truth) > 0.96
    after = segment(image, click=centre, landmarks=[(19, 24, 47)])
    assert misses(after, (19, 24, 47)) < 0.5
    assert (after.mask == before.mask)[..., :27].all()


def faint_scene(seed):
    """An ellipse, dim on one side, with a bite and a neighbour: first outlines often miss."""
    rng = np.random.default_rng(seed)
    centre, radii = 45 + rng.normal(0, 2, 2), rng.uniform(11, 22, 2)
    truth = ellipse((90, 90), centre, radii)
    bite, other = centre + radii * circle((0, 0), (1, 1))[rng.integers(48, size=2)] * [[1], [1.7]]
    light = 1 + (np.indices(truth.shape).T - 45) @ rng.normal(0, 0.025, 2)
    image = truth * ~ellipse(truth.shape, bite, 0.5 * radii) * light
    image += ~truth * ellipse(truth.shape, other, 0.7 * radii)
    return noisy(ndimage.gaussian_filter(image, 1), 0.3, seed), truth, rng


def gains_of_corrections(image, truth, prompt, rng):
    mask = segment(image, **prompt).mask
    for how in rng.permutation(habits.CORRECTIONS):
        prompt, before = habits.corrected(prompt, truth, mask, how, rng), dice(mask, truth)
        yield dice(mask := segment(image, **prompt).mask, truth) - before


@pytest.mark.parametrize("first", ["click", "box", "curve", "landmarks", "strokes"])
def test_a_true_correction_seldom_makes_it_worse(first):
    changes = []
    for seed in range(25 if first == "click" else 60):
        image, truth, rng = faint_scene(seed)
        target = habits.Target("", image, truth)
        prompt = {
            "click": habits.click(target, rng),
            "box": habits.box(target, 0.1),
            "landmarks": habits.landmarks(target, rng, 4),
            "strokes": habits.strokes(target, rng, 3),
        }.get(first) or habits.oval(target, rng, 1.2)
        changes += gains_of_corrections(image, truth, prompt, rng)
    assert np.mean(np.array(changes) < -0.02) < 0.02
    assert np.mean(changes) > 0.003


def test_a_true_correction_seldom_makes_a_volume_worse():
    changes = []
    for seed in range(10):
        rng = np.random.default_rng(seed)
        centre, radii, way = 20 + rng.normal(0, 1, 3), rng.uniform(7, 12, 3), rng.normal(size=3)
        truth = ellipse((40, 40, 40), centre, radii)
        bite = ellipse(truth.shape, centre + radii * way / np.linalg.norm(way), 0.8 * radii)
        image = noisy(ndimage.gaussian_filter(1.0 * (truth & ~bite), 1), 0.3, seed)
        changes += gains_of_corrections(image, truth, {"click": centre}, rng)
    assert min(changes) > -0.02
    assert np.mean(changes) > 0.003
