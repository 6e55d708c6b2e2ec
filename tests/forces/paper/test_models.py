import dask.array as da
import numpy as np
import pytest
from scenes import box, circle, dent, dice, ellipse, noisy

from napari_convex import Settings, evolve, segment
from napari_convex.forces.base import NO_CONTRAST, NOTHING_FOUND
from napari_convex.geometry.polytope import Polytope

PAPER, FREE = Settings(force="paper"), Settings(force="paper", convex=False)
both = pytest.mark.parametrize("settings", [PAPER, FREE], ids=["convex", "free"])
SHAPE, CENTRE, RADII = (110, 130), (54, 66), (28, 40)
TRUTH = ellipse(SHAPE, CENTRE, RADII)
IMAGE = noisy(TRUTH * 1.0, 0.15)
CURVE = circle((58, 60), 30)


def strokes(inside=True, outside=True):
    marks = np.zeros(SHAPE, np.uint8)
    marks[54, 45:90] = inside
    marks[15, 30:100] = marks[95, 30:100] = marks[30:80, 12] = marks[30:80, 118] = 2 * outside
    return marks


PROMPTS = {
    "curve": ("GMM", {"curve": CURVE}),
    "box": ("GMM", {"curve": box((20, 18), (90, 115))}),
    "box inside": ("GMM", {"curve": box((40, 48), (68, 84))}),
    "mask": ("GMM", {"curve": ellipse(SHAPE, (50, 70), 20)}),
    "click": ("GMM", {"click": (60, 50)}),
    "landmarks": ("GMML", {"landmarks": circle(CENTRE, RADII, 5)}),
    "two landmarks": ("GMML", {"landmarks": circle(CENTRE, RADII, 2)}),
    "curve, landmarks": ("GMML", {"curve": CURVE, "landmarks": circle(CENTRE, RADII, 3)}),
    "scribbles": ("RP", {"scribbles": strokes()}),
    "object stroke": ("RP", {"scribbles": strokes(outside=False)}),
    "curve, background": ("RP", {"curve": CURVE, "scribbles": strokes(inside=False)}),
}


def miss(result, landmarks):
    """The distance from each landmark to the outline."""
    a, b = result.outline, np.roll(result.outline, 1, axis=0)
    dense = np.concatenate([a + (b - a) * share for share in np.linspace(0, 1, 200)])
    return np.linalg.norm(dense[:, None] - landmarks, axis=-1).min(0)


@both
@pytest.mark.parametrize("kind", PROMPTS)
def test_any_one_prompt_is_enough(kind, settings):
    name, prompt = PROMPTS[kind]
    result = segment(IMAGE, **prompt, settings=settings)
    assert result.model == name + "C" * settings.convex
    assert dice(result.mask, TRUTH) > 0.98
    assert result.converged
    assert not result.notes
    assert result.convex == settings.convex
    assert not settings.convex or dent(result.mask) == 0


@pytest.mark.parametrize("convex", [True, False])
@pytest.mark.parametrize("kind", ["curve", "landmarks", "scribbles"])
def test_the_published_constants_run_all_six_models(kind, convex):
    shape, centre = (64, 64), (32, 32)
    truth = ellipse(shape, centre, (16, 20))
    marks = 2 * (ellipse(shape, centre, (23, 27)) & ~ellipse(shape, centre, (21, 25)))
    marks[ellipse(shape, centre, (11, 15))] = 1
    prompt = {
        "curve": circle(centre, 18),
        "landmarks": circle(centre, (16, 20), 5),
        "scribbles": marks,
    }
    settings = Settings.published(convex=convex, w1=2)
    result = segment(noisy(truth * 1.0, 0.05), **{kind: prompt[kind]}, settings=settings)
    assert dice(result.mask, truth) > 0.97
    assert result.converged


@pytest.mark.parametrize("kind", ["curve", "scribbles"])
@pytest.mark.parametrize("channels", [3, 7])
def test_only_the_colour_differs(kind, channels):
    colours = np.zeros((2, channels))
    colours[0, 0] = colours[1, -1] = 1
    image = np.moveaxis(noisy(colours[TRUTH.astype(int)]), -1, 0)
    result = segment(image, **PROMPTS[kind][1], settings=PAPER, channel_axis=0)
    assert dice(result.mask, TRUTH) > 0.98


@pytest.mark.parametrize("kind", ["curve", "scribbles"])
def test_gain_offset_and_flips_do_not_matter(kind):
    prompt = {"curve": ellipse(SHAPE, (50, 70), 20), "scribbles": strokes()}[kind]
    mask = segment(IMAGE, **{kind: prompt}, settings=PAPER).mask
    scaled = segment(3e4 - 700 * IMAGE, **{kind: prompt}, settings=PAPER).mask
    turned = segment(IMAGE.T[::-1], **{kind: prompt.T[::-1]}, settings=PAPER).mask
    assert dice(scaled, mask) > 0.999
    assert dice(turned[::-1].T, mask) > 0.995


@both
@pytest.mark.parametrize("sigma", [0, 0.2])
def test_a_small_circle_finds_all_of_a_large_object(settings, sigma):
    truth = ellipse((700, 800), (340, 420), (230, 300), 0.5)
    result = segment(noisy(truth * 1.0, sigma), curve=circle((300, 380), 6), settings=settings)
    assert dice(result.mask, truth) > 0.995


@both
@pytest.mark.parametrize("centre", [(8, 60), (5, 5), (100, 125)])
def test_objects_on_the_border(settings, centre):
    truth = ellipse(SHAPE, centre, 35)
    start = circle(np.clip(centre, 14, np.subtract(SHAPE, 15)), 10)
    assert dice(segment(noisy(truth * 1.0), curve=start, settings=settings).mask, truth) > 0.985


def test_only_a_window_is_read():
    tiles = []

    def tile(block, block_id=None):
        tiles.append(block_id)
        return IMAGE if block_id == (3, 4) else noisy(block, 0.15)

    lazy = da.zeros((1100, 1300), chunks=SHAPE).map_blocks(tile, meta=IMAGE)
    result = segment(lazy, curve=CURVE + np.multiply((3, 4), SHAPE), settings=PAPER)
    assert dice(result.mask[330:440, 520:650], TRUTH) > 0.98
    assert len(set(tiles)) <= 9


@both
def test_landmarks_win_over_the_image(settings):
    landmarks = circle(CENTRE, RADII, 4) + np.array([[6, 0], [0, -5], [0, 0], [0, 0.4]])
    result = segment(IMAGE, landmarks=landmarks, settings=settings)
    assert miss(result, landmarks).max() < 0.5
    assert not result.notes


def test_a_landmark_that_cannot_be_met_is_named():
    landmarks = np.vstack([circle(CENTRE, RADII, 4), (50, 60)])
    result = segment(IMAGE, landmarks=landmarks, settings=PAPER)
    assert miss(result, landmarks[:4]).max() < 0.5
    assert dice(result.mask, TRUTH) > 0.98
    assert [note[:10] for note in result.notes] == ["Landmark 5"]


@both
def test_strokes_win_over_the_image(settings):
    marks = strokes()
    marks[54, 90:112], marks[32, 55:75] = 1, 2
    result = segment(IMAGE, scribbles=marks, settings=settings)
    assert result.mask[marks == 1].all()
    assert not result.mask[marks == 2].any()


def test_a_trapped_background_stroke_gets_a_note():
    marks = strokes()
    marks[35:75, 66], marks[50, 60] = 1, 2
    assert "background stroke" in segment(IMAGE, scribbles=marks, settings=PAPER).notes[0]
    assert not segment(IMAGE, scribbles=marks, settings=FREE).mask[50, 60]


def test_a_rectangle_keeps_a_touching_neighbour_out():
    image = noisy((TRUTH | ellipse(SHAPE, (54, 125), (28, 22))) * 1.0)
    assert dice(segment(image, curve=box((22, 22), (86, 108)), settings=PAPER).mask, TRUTH) > 0.97


@pytest.mark.parametrize("kind", ["curve", "scribbles"])
def test_missing_pixels_have_no_say(kind):
    image = IMAGE.copy()
    image[:, 60:70], image[::7, ::5] = np.nan, np.inf
    assert dice(segment(image, **PROMPTS[kind][1], settings=PAPER).mask, TRUTH) > 0.97
    with pytest.raises(ValueError, match="NaN"):
        segment(image * np.nan, **PROMPTS[kind][1], settings=PAPER)


@both
def test_no_contrast_gives_the_prompt_and_a_note(settings):
    result = segment(np.full(SHAPE, 7), curve=circle(CENTRE, RADII), settings=settings)
    assert result.notes == (NO_CONTRAST,)
    assert result.confidence == 0
    assert dice(result.mask, TRUTH) > 0.97


@both
def test_an_outline_that_vanishes_gives_a_note(settings):
    result = segment(IMAGE, curve=CURVE, settings=Settings(**vars(settings) | {"w0": 5, "w1": 0}))
    assert result.empty
    assert result.notes == (NOTHING_FOUND,)


def test_weights_shrink_and_grow_a_soft_object():
    distance = np.linalg.norm(np.moveaxis(np.indices(SHAPE), 0, -1) - CENTRE, axis=-1)
    image = noisy(1 / (1 + np.exp((distance - 25) / 5)), 0.03)
    areas = [
        segment(image, curve=CURVE, settings=Settings(force="paper", w0=w0)).mask.sum()
        for w0 in (2, 1, 0.5)
    ]
    assert areas[0] < areas[1] < areas[2]


def test_the_iteration_limit_is_kept_and_reported():
    result = segment(IMAGE, curve=CURVE, settings=Settings(force="paper", max_iterations=7))
    assert (result.iterations, result.converged) == (7, False)
    assert "max_iterations" in result.notes[0]


@both
def test_watching_shows_the_way_and_changes_nothing(settings):
    curve = circle(CENTRE, 4 if settings.convex else 10)  # a sketch would skip the way
    states = list(evolve(IMAGE, curve=curve, settings=settings))
    assert states[0].mask.sum() < 0.8 * states[-1].mask.sum()
    assert [state.converged for state in states] == [False] * (len(states) - 1) + [True]
    result = segment(IMAGE, curve=curve, settings=settings)
    assert np.array_equal(states[-1].outline, result.outline)


def test_confidence_falls_with_contrast():
    results = [segment(noisy(TRUTH * c), curve=CURVE, settings=PAPER) for c in (1, 0.2, 0.05)]
    assert 1 >= results[0].confidence > 0.9 > results[1].confidence > results[2].confidence >= 0


@pytest.mark.parametrize("kind", ["section", "click", "landmarks", "scribbles"])
def test_a_volume_with_thick_slices_and_a_slab_hidden(kind):
    shape, centre, radii = (20, 64, 64), np.array([10, 32, 32]), np.array([6.5, 22, 17])
    truth = ellipse(shape, centre, radii)
    image = truth * 1.0
    image[:, 37:41] = 0
    marks = np.zeros(shape, np.uint8)
    marks[10, 15:50, 32], marks[[1, 19], 10:54, 32], marks[10, 10:54, [6, 58]] = 1, 2, 2
    prompt = {
        "section": {"curve": np.insert(circle((32, 32), (20, 18)), 0, 10, axis=1)},
        "click": {"click": (10, 26, 30)},
        "landmarks": {"landmarks": centre + radii * np.vstack([np.eye(3), -np.eye(3)])},
        "scribbles": {"scribbles": marks},
    }[kind]
    result = segment(noisy(image), **prompt, settings=PAPER, spacing=(3, 1, 1))
    assert dent(result.mask) == 0
    # A click cannot tell that the object goes on behind the slab.
    assert dice(result.mask, truth) > (0.75 if kind == "click" else 0.93)
    if kind == "landmarks":
        assert abs(Polytope.hull(result.outline).distance(prompt[kind])).max() < 0.5


def test_a_hollow_volume_without_the_prior():
    shell = ellipse((40, 40, 40), (20, 20, 20), 14) & ~ellipse((40, 40, 40), (20, 20, 20), 7)
    start = ellipse((40, 40, 40), (20, 20, 20), 12)
    assert dice(segment(noisy(shell * 1.0), curve=start, settings=FREE).mask, shell) > 0.97
