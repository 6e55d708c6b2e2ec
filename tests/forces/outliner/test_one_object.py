"""The default force on drawn scenes whose true outline is known."""

import numpy as np
import pytest
from scenes import box, circle, dent, dice, ellipse, noisy
from scipy import ndimage

from napari_convex import Settings, Strokes, evolve, segment
from napari_convex.geometry.polytope import Polytope

SHAPE, CENTRE, RADII = (140, 170), np.array([68.0, 88.0]), np.array([30.0, 42.0])
TRUTH = ellipse(SHAPE, CENTRE, RADII)
ROWS, COLUMNS = np.indices(SHAPE)
STROKE = np.column_stack([np.full(41, 68), np.arange(68, 109)])
PROMPTS = {
    "inside": {"curve": circle(CENTRE + 3, 0.7 * RADII)},
    "around": {"curve": circle(CENTRE - 4, 1.35 * RADII)},
    "a third": {"curve": circle(CENTRE + 4, RADII / 3)},
    "tight box": {"curve": box(CENTRE - RADII, CENTRE + RADII)},
    "loose box": {"curve": box(CENTRE - 1.7 * RADII, CENTRE + 1.7 * RADII)},
    "box inside": {"curve": box(CENTRE - 9, CENTRE + 12)},
    "box and landmark": {"curve": box(CENTRE - 50, CENTRE + 50), "landmarks": [(38, 88)]},
    "mask": {"curve": ellipse(SHAPE, CENTRE, 0.8 * RADII)},
    "2 landmarks": {"landmarks": circle(CENTRE, RADII, 2)},
    "3 landmarks": {"landmarks": circle(CENTRE, RADII, 3)},
    "5 landmarks": {"landmarks": circle(CENTRE, RADII, 5)},
    "one stroke": {"scribbles": Strokes(STROKE)},
    "strokes": {"scribbles": Strokes(STROKE, np.rint(circle(CENTRE, 1.4 * RADII)[::8]))},
    "click": {"click": CENTRE + np.array([8, -12])},
}
each_prompt = pytest.mark.parametrize("prompt", PROMPTS.values(), ids=PROMPTS)


@each_prompt
def test_any_prompt_finds_a_noisy_object_under_uneven_light(prompt):
    one = segment(noisy(TRUTH + COLUMNS / 200, 0.25), **prompt)
    assert dice(one.mask, TRUTH) > 0.97
    assert dent(one.mask) == 0
    assert one.notes == ()


@each_prompt
def test_intensity_and_orientation_do_not_matter(prompt):
    image = ndimage.gaussian_filter(noisy(TRUTH * 1.0, 1.0), 2)
    mask = segment(image, **prompt).mask
    for changed in (-image, 1e-9 * image + 1e-6, 1e200 * image):
        assert dice(segment(changed, **prompt).mask, mask) > 0.998

    def move(value, change, of_mask):
        if isinstance(value, Strokes):
            return Strokes(change(value.inside), change(np.reshape(value.outside, (-1, 2))))
        return of_mask(value) if np.asarray(value).dtype == bool else change(np.asarray(value))

    def moved(*how):
        return {name: move(value, *how) for name, value in prompt.items()}

    assert (
        dice(segment(image.T, **moved(lambda p: p[..., ::-1], np.transpose)).mask.T, mask) > 0.985
    )
    flipped = moved(lambda p: p * [-1, 1] + [SHAPE[0] - 1, 0], np.flipud)
    assert dice(segment(image[::-1], **flipped).mask[::-1], mask) > 0.985


@pytest.mark.parametrize("name", ["inside", "around", "tight box", "loose box", "5 landmarks"])
def test_an_occluded_object_comes_back_whole(name):
    hidden = (abs(COLUMNS - 98) < 6) | ellipse(SHAPE, (52, 54), (15, 15))
    assert dice(segment(noisy(TRUTH & ~hidden), **PROMPTS[name]).mask, TRUTH) > 0.96


@pytest.mark.parametrize("corners", [3, 4])
@pytest.mark.parametrize("turn", [0.0, 0.3, 0.9])
@pytest.mark.parametrize("noise", [0.0, 0.05])
@pytest.mark.parametrize("prompt", ["box", "curve", "click", "landmarks"])
def test_sharp_shapes_keep_their_corners(corners, turn, noise, prompt):
    angles = turn + 2 * np.pi * np.arange(corners) / corners
    reach = 150 / np.sin(np.pi / corners)
    vertices = 260.3 + reach * np.column_stack([np.cos(angles), np.sin(angles)])
    true = Polytope.hull(vertices)
    image = noisy(true.fill((slice(0, 520),) * 2), noise)
    prompts = {
        "box": {"curve": box(vertices.min(0) - 25, vertices.max(0) + 25)},
        "curve": {"curve": circle((255, 268), 0.7 * reach)},
        "click": {"click": (240, 270)},
        "landmarks": {"landmarks": vertices},
    }
    outline = segment(image, **prompts[prompt]).outline
    assert true.distance(outline).max() < 1
    assert np.linalg.norm(vertices[:, None] - outline, axis=2).min(1).max() < 1


@pytest.mark.parametrize("radius", [5, 12, 60, 700])
def test_any_size_serves(radius):
    shape, centre = (3 * radius + 9,) * 2, np.full(2, 1.5 * radius + 4.2)
    truth = ellipse(shape, centre, (radius, 0.8 * radius), 0.5)
    for prompt in ({"curve": box(centre - 1.2 * radius, centre + 1.2 * radius)}, {"click": centre}):
        assert dice(segment(noisy(truth, 0.1), **prompt).mask, truth) > 0.97


@pytest.mark.parametrize(("radius", "noise"), [(12, 0.2), (25, 0.1), (60, 0), (60, 0.2)])
def test_a_disc_gets_no_corners(radius, noise):
    image = noisy(ellipse(SHAPE, CENTRE, (radius, radius)), noise)
    outline = segment(image, curve=circle(CENTRE, 1.1 * radius)).outline
    assert np.abs(np.hypot(*(outline - CENTRE).T) - radius).max() < 0.9


def test_a_click_reads_no_further_than_it_needs():
    read = []

    class Endless:
        shape, dtype = (10**6, 10**6), np.dtype(float)

        def __getitem__(self, key):
            read.append(key[0].stop)
            y, x = np.ogrid[key[0], key[1]]
            return 1.0 * (np.hypot(y - 68, x - 88) < 20)

    assert segment(Endless(), click=CENTRE).window_mask.sum() == pytest.approx(1256, rel=0.02)
    assert max(read) < 2000
    assert segment(Endless(), click=(9000, 9000)).empty
    assert max(read) < 13000


def test_a_tiny_circle_finds_all_of_a_large_object():
    truth = ellipse((600, 600), (300, 310), (200, 240))
    for sigma in (0, 0.1):
        assert dice(segment(noisy(truth, sigma), curve=circle((280, 330), 8)).mask, truth) > 0.99


def test_an_object_may_leave_the_image():
    truth = ellipse(SHAPE, (12, 20), RADII)
    for prompt in ({"click": (12, 20)}, {"curve": box((-5, -5), (50, 70))}):
        assert dice(segment(noisy(truth), **prompt).mask, truth) > 0.97


@pytest.mark.parametrize("missing", [False, True])
@pytest.mark.parametrize("level", [-5, 5])
def test_the_boundary_setting_chooses_between_lines(level, missing):
    rings = [TRUTH & ~ndimage.binary_erosion(TRUTH, iterations=2)]
    inner = ellipse(SHAPE, CENTRE, 0.72 * RADII)
    rings.append(inner & ~ndimage.binary_erosion(inner, iterations=2))
    image, curve = noisy(1.0 * rings[0] - rings[1]) + level, circle(CENTRE, 0.86 * RADII)
    image[~ellipse(SHAPE, CENTRE, 1.15 * RADII) & missing] = np.nan
    for boundary, truth in (("bright_line", TRUTH), ("dark_line", inner)):
        one = segment(image, curve=curve, settings=Settings(boundary=boundary))
        assert dice(one.mask, truth) > 0.95


@pytest.mark.parametrize("sign", [1, -1])
def test_a_wall_is_followed_without_being_asked_for(sign):
    wall = TRUTH & ~ndimage.binary_erosion(TRUTH, iterations=2)
    assert dice(segment(noisy(sign * wall, 0.2), **PROMPTS["around"]).mask, TRUTH) > 0.95


@pytest.mark.parametrize("channels", [2, 3, 7])
def test_an_object_may_show_in_one_channel_only(channels):
    image = noisy(np.zeros((channels, *SHAPE)), 0.3)
    image[-1] += TRUTH
    assert dice(segment(image, channel_axis=0, **PROMPTS["around"]).mask, TRUTH) > 0.97


def test_missing_pixels_are_not_an_edge():
    image = noisy(TRUTH)
    image[60:66], image[::7, ::5] = np.nan, np.inf
    assert dice(segment(image, **PROMPTS["around"]).mask, TRUTH) > 0.97


def test_more_landmarks_give_a_better_outline_on_a_faint_object():
    shape = Polytope.hull(CENTRE + np.array([[-45, -20], [-30, 50], [35, 45], [40, -30], [0, -60]]))
    truth, rim = shape.fill((slice(0, 140), slice(0, 170))), shape.vertices
    points = np.concatenate([rim, (rim + np.roll(rim, 1, axis=0)) / 2])
    image = noisy(0.05 * truth, 1.0)
    scores = [dice(segment(image, landmarks=points[:n]).mask, truth) for n in (3, 5, 10)]
    assert scores == sorted(scores)
    assert scores[-1] > 0.97


def test_landmarks_overrule_the_image():
    landmarks = circle(CENTRE, RADII * [0.8, 1.15], 6)
    one = segment(noisy(TRUTH), landmarks=landmarks)
    assert np.abs(Polytope.hull(one.outline).distance(landmarks)).max() < 0.5


def test_confidence_falls_with_the_evidence():
    prompt = PROMPTS["around"]
    scores = [segment(noisy(level * TRUTH, 0.2), **prompt).confidence for level in (1, 0.15, 0)]
    assert scores == sorted(scores, reverse=True)
    assert scores[0] > 0.9
    assert scores[-1] < 0.6


def test_a_constant_image_gives_a_note():
    for name in ("inside", "click"):
        one = segment(np.full(SHAPE, 7), **PROMPTS[name])
        assert one.empty
        assert "no contrast" in one.notes[0]
    one = segment(np.full(SHAPE, 7), **PROMPTS["5 landmarks"])
    assert dice(one.mask, TRUTH) > 0.93
    assert "no contrast" in one.notes[0]


def test_without_the_prior_a_bite_stays():
    bitten = TRUTH & ~ellipse(SHAPE, (68, 125), (14, 25))
    one = segment(noisy(bitten), settings=Settings(convex=False), **PROMPTS["around"])
    assert dice(one.mask, bitten) > 0.98
    assert dent(one.mask) > 300


def test_the_last_state_of_an_evolution_is_the_result():
    image = noisy(TRUTH)
    states = list(evolve(image, **PROMPTS["a third"]))
    assert [state.converged for state in states] == [False] * (len(states) - 1) + [True]
    assert len(states) > 1
    np.testing.assert_array_equal(states[-1].outline, segment(image, **PROMPTS["a third"]).outline)


def test_only_a_window_is_read():
    image, read = np.pad(noisy(TRUTH), ((0, 3000), (0, 3000))), []

    class Lazy:
        shape, dtype = image.shape, image.dtype

        def __getitem__(self, key):
            read.append(image[key].size)
            return image[key]

    assert dice(segment(Lazy(), **PROMPTS["around"]).mask[:140, :170], TRUTH) > 0.97
    assert sum(read) < image.size / 20
