"""Whatever comes in, the answer is a convex mask or a clear error, and the input is unchanged."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scenes import box, circle, dent, dice, ellipse, noisy

from napari_convex import Prompt, Settings, Strokes, find_seeds, segment, segment_many
from napari_convex.geometry.polytope import Polytope

DTYPES = ["?", "u1", "i1", "<u2", ">u2", "i2", "u4", "i8", "u8", "f2", "f4", ">f4", "f8", "g"]
LAYOUTS = {
    "C": np.ascontiguousarray,
    "Fortran": np.asfortranarray,
    "reversed": lambda a: a[::-1].copy()[::-1],
    "strided": lambda a: a.repeat(2, axis=1)[:, ::2],
}
TRUTH = ellipse((60, 70), (30, 36), (14, 19))
CURVE = circle((31, 35), 18)


@pytest.mark.parametrize("dtype", DTYPES)
def test_every_dtype_and_layout_gives_the_same_mask(dtype):
    image = TRUTH if dtype == "?" else np.rint(noisy(TRUTH * 50.0 + 40, 6))
    expected = segment(image.astype(float), curve=CURVE).mask
    assert dice(expected, TRUTH) > 0.98
    for arrange in LAYOUTS.values():
        given = arrange(image.astype(dtype))
        given.flags.writeable = False
        np.testing.assert_array_equal(segment(given, curve=CURVE).mask, expected)


def odd_image(rng, shape):
    blob = ellipse(shape, rng.uniform(0, shape), rng.uniform(0.5, 15, len(shape)))
    image = [noisy(blob, 0.2), blob * 1.0, 0.0 * blob, noisy(0 * blob, 1)][rng.integers(4)]
    image = image * rng.choice([1, 1, 1, -1e-300, 1e300]) + rng.choice([0, 0, 1e9])
    if rng.random() < 0.3:
        image[rng.random(shape) < rng.choice([0.02, 0.6, 1])] = rng.choice([np.nan, np.inf])
    return image


def odd_points(rng, shape, most):
    count, ndim = rng.integers(1, most + 1), len(shape)
    points = rng.uniform(-0.5, np.array(shape) - 0.5, (count, ndim))
    return [
        points,
        np.floor(points + 0.5),
        points[rng.integers(0, min(count, 2), count)],
        points[0] + rng.random((count, 1)) * (points[-1] - points[0]),
        points[0] + 0.01 * (points - points[0]),
        points * rng.choice([1, 1, 3, 1e4]) - rng.choice([0, 0, 5]),
    ][rng.integers(6)]


def odd_prompt(rng, shape):
    parts = {
        "curve": odd_points(rng, shape, 9),
        "landmarks": odd_points(rng, shape, 7),
        "click": odd_points(rng, shape, 1)[0],
        "scribbles": rng.choice(3, shape, p=[0.98, 0.01, 0.01]),
    }
    return {name: parts[name] for name in rng.choice(list(parts), rng.choice([1, 1, 1, 2, 3]))}


def odd_shape(rng, ndim):
    return tuple(rng.choice([1, 2, 3, 9, 24, 24, 40, 40][: 14 - 3 * ndim + 1], ndim).tolist())


def refusal(work):
    """The result, or None after an error of ours: a ValueError of at least two sentences."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        try:
            return work()
        except ValueError as error:
            if isinstance(error, np.linalg.LinAlgError) or ". " not in str(error):
                raise
    return None


@settings(max_examples=400)
@given(st.integers(0, 2**32))
def test_odd_input_gives_a_convex_mask_or_a_clear_error(seed):
    rng = np.random.default_rng(seed)
    shape = odd_shape(rng, rng.choice([2, 2, 2, 3]))
    image, prompt = odd_image(rng, shape), odd_prompt(rng, shape)
    force, convex = rng.choice(["adaptive"] * 5 + ["paper"]), rng.random() < 0.9
    options = {
        "settings": Settings(force=force, convex=convex, max_iterations=60),
        "spacing": rng.choice([1, 1, 1, 0.2, 30], len(shape)),
    }
    given = [image, *prompt.values()]
    before = [array.copy() for array in given]
    one = refusal(lambda: segment(image, **prompt, **options))
    for array, copy in zip(given, before, strict=True):
        np.testing.assert_array_equal(array, copy)
    if one is None:
        return
    assert one.mask.shape == shape
    assert 0 <= one.confidence <= 1
    assert np.isfinite(one.outline).all()
    assert not one.empty or one.notes
    assert not convex or dent(one.mask) == 0
    if "scribbles" in prompt:
        assert one.mask[prompt["scribbles"] == 1].all()
        assert not one.mask[prompt["scribbles"] == 2].any() or one.notes
    if "landmarks" in prompt and convex and not one.notes:
        assert np.abs(Polytope.hull(one.outline).distance(prompt["landmarks"])).max() < 0.51


@settings(max_examples=60)
@given(st.integers(0, 2**32))
def test_odd_clicks_give_convex_labels(seed):
    rng = np.random.default_rng(seed)
    shape = odd_shape(rng, rng.choice([2, 2, 2, 3]))
    image, clicks = odd_image(rng, shape), odd_points(rng, shape, 6)
    seeds = refusal(lambda: find_seeds(image, spacing=[1] * len(shape)))
    assert seeds is None or ((seeds > -0.5) & (seeds < np.array(shape) - 0.5)).all()
    many = refusal(lambda: segment_many(image, [Prompt(click=click) for click in clicks]))
    for label in many.ids if many else ():
        assert dent(many.labels == label) == 0


@pytest.mark.parametrize(
    ("image", "prompt", "message"),
    [
        (TRUTH, {}, "no prompt"),
        (TRUTH, {"scribbles": np.zeros((60, 70), int)}, "no prompt"),
        (TRUTH, {"scribbles": 2 * TRUTH}, "Only background"),
        (TRUTH, {"scribbles": 3 * TRUTH}, "value 3"),
        (TRUTH, {"scribbles": np.ones((5, 5), int)}, r"shape \(5, 5\)"),
        (TRUTH, {"click": (65, 5)}, r"not \(x, y\)"),
        (TRUTH, {"click": [(5, 5), (9, 9)]}, "segment_many"),
        (TRUTH, {"click": (np.nan, 5)}, "NaN"),
        (TRUTH, {"landmarks": [(5, 5)]}, "One landmark"),
        (TRUTH, {"curve": [(1, 1), (2, 2), (3, 3)]}, "no area"),
        (TRUTH, {"curve": CURVE + 500}, "outside the image"),
        (TRUTH, {"curve": 1 * TRUTH}, "must be boolean"),
        (TRUTH, {"curve": CURVE, "click": (1, 2, 3)}, "number of axes"),
        (TRUTH, {"curve": CURVE, "spacing": (1, 0)}, "positive pixel size"),
        (TRUTH, {"curve": CURVE, "settings": {}}, "Pass a Settings"),
        (TRUTH * 1j, {"curve": CURVE}, "real numbers"),
        ("cells.tif", {"curve": CURVE}, "read a file first"),
        (np.zeros((5, 60, 70)), {"curve": CURVE}, "channel_axis"),
        (np.full((60, 70), np.nan), {"curve": CURVE}, "NaN or infinite"),
    ],
)
def test_bad_input_is_named(image, prompt, message):
    with pytest.raises(ValueError, match=message):
        segment(image, **prompt)


@pytest.mark.parametrize(
    "changes",
    [{"force": "magic"}, {"w0": -1}, {"w1": np.nan}, {"convex": "no"}, {"max_iterations": 1.5}],
)
def test_a_bad_setting_is_named(changes):
    with pytest.raises(ValueError, match=f"setting {next(iter(changes))} is"):
        Settings(**changes)


def test_a_landmark_within_the_others_gets_a_note():
    landmarks = [*circle((30, 36), (14, 19), 4), (31, 36)]
    one = segment(noisy(TRUTH), landmarks=landmarks)
    assert dice(one.mask, TRUTH) > 0.95
    assert [note[:10] for note in one.notes] == ["Landmark 5"]


def test_a_trapped_background_stroke_gets_a_note():
    one = segment(noisy(TRUTH), scribbles=Strokes(box((24, 28), (36, 44)), [(30, 36)]))
    assert "(30, 36) lies inside the hull" in one.notes[0]


def test_a_background_stroke_cuts_the_object():
    scribbles = np.zeros(TRUTH.shape, int)
    scribbles[30, 25:38], scribbles[10:50, 45] = 1, 2
    mask = segment(noisy(TRUTH), scribbles=scribbles).mask
    assert not mask[:, 45:].any()
    assert dice(mask, TRUTH & (np.arange(70) < 45)) > 0.9


def test_a_crossed_rectangle_is_read_as_its_hull():
    corners = box((12, 13), (48, 59))
    straight, crossed = (
        segment(noisy(TRUTH), curve=c).mask for c in (corners, corners[[0, 2, 1, 3]])
    )
    np.testing.assert_array_equal(straight, crossed)
