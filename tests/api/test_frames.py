"""One object followed through frames."""

import numpy as np
import pytest
from scenes import circle, dent, dice, ellipse, noisy
from scipy import ndimage

from napari_convex import Prompt, Settings, follow, iter_follow


def film(seed=0, frames=50):
    """A cell moves a quarter radius a frame, grows by half and fades, past a bar and a twin."""
    rng, shape = np.random.default_rng(seed), (170, 360)
    radii = np.linspace(16, 24, frames)
    headings = 0.5 * np.sin(np.arange(frames) / 6 + seed)
    steps = radii[:, None] / 4 * np.column_stack([np.sin(headings), np.cos(headings)])
    centres = np.array([80, 40]) + steps.cumsum(0)
    truth = np.array(
        [
            ellipse(shape, c, (1.1 * r, r / 1.1), seed + r / 9)
            for c, r in zip(centres, radii, strict=True)
        ]
    )
    twin = ellipse(shape, centres[36] + np.array([radii[36] + 22, 0]), (20, 20))
    stack = np.where(truth, np.linspace(1, 0.4, frames)[:, None, None], 0.8 * twin)
    stack[:, :, 115:127] = rng.choice([0.0, 0.3, 1.2])
    return noisy(ndimage.gaussian_filter(stack, (0, 0.8, 0.8)), 0.1, seed), truth, centres


@pytest.mark.parametrize(("seed", "key"), [(0, 0), (1, 0), (2, 25), (3, 49), (4, 0), (5, 8)])
def test_a_cell_is_kept_on_every_frame(seed, key):
    stack, truth, centres = film(seed)
    track = follow(stack, {key: Prompt(curve=circle(centres[key], 20))})
    assert list(track) == list(range(50))
    assert min(dice(track.labels[n] > 0, truth[n]) for n in track) > 0.9
    assert max(dent(one.window_mask) for one in track.values()) == 0


@pytest.mark.parametrize("noise", [0, 0.1, 0.3])
def test_it_stops_with_a_note_where_the_object_disappears(noise):
    stack = np.zeros((12, 80, 80))
    stack[3:9] = ellipse((80, 80), (40, 40), (14, 17))
    stack[:, :12, :12] = 1
    track = follow(noisy(stack, noise), {5: Prompt(click=(40, 40))})
    assert list(track) == list(track.table()["frame"]) == list(range(3, 9))
    assert [note.split(":")[0] for note in track.notes] == ["Frame 2", "Frame 9"]


def test_slices_through_a_body_are_followed_to_its_ends():
    truth = ellipse((30, 90, 100), (15, 44, 50), (11.3, 25, 36), 0.4)
    track = follow(noisy(truth), {14: Prompt(click=(44, 50))})
    assert set(range(5, 26)) <= set(track) <= set(range(4, 27))
    assert dice(track.labels > 0, truth) > 0.98


def test_a_cell_may_turn_and_stretch():
    truth = np.array(
        [ellipse((110, 110), (55, 55), (20 + 0.7 * n, 20 - n / 4), n / 16) for n in range(20)]
    )
    track = follow(noisy(truth), {0: Prompt(click=(55, 55))})
    assert min(dice(track.labels[n] > 0, truth[n]) for n in range(20)) > 0.93


def test_a_second_key_frame_carries_on_after_a_jump():
    truth = np.array([ellipse((70, 200), (35, 40 + 110 * (n > 2)), (14, 17)) for n in range(10)])
    stack, keys = noisy(truth), {0: Prompt(click=(35, 40)), 9: Prompt(click=(35, 150))}
    assert list(follow(stack, {0: keys[0]})) == [0, 1, 2]
    assert sorted(frame for frame, _ in iter_follow(stack, keys)) == list(range(10))
    assert dice(follow(stack, keys).labels > 0, truth) > 0.97


def test_lazy_volumes_are_read_frame_by_frame():
    truth = np.array([ellipse((24, 60, 70), (12, 30, 24 + 3 * n), (7, 14, 14)) for n in range(5)])
    stack, read = noisy(truth), []

    class Lazy:
        shape, dtype = stack.shape, stack.dtype

        def __getitem__(self, key):
            read.append(key[0])
            return stack[key]

    track = follow(Lazy(), {2: Prompt(click=(12, 30, 30))}, spacing=(2, 1, 1))
    assert list(dict.fromkeys(read)) == [2, 3, 4, 1, 0]
    assert dice(track.labels > 0, truth) > 0.94
    assert np.allclose(track.table()["volume"], 4 / 3 * np.pi * 14**3, rtol=0.12)


@pytest.mark.parametrize("settings", [Settings(force="paper"), Settings(convex=False)])
def test_other_models_follow_too(settings):
    truth = np.array([ellipse((70, 90), (35, 30 + 4 * n), (14, 17)) for n in range(5)])
    track = follow(noisy(truth), {0: Prompt(curve=circle((35, 30), 13))}, settings=settings)
    assert dice(track.labels > 0, truth) > 0.95


@pytest.mark.parametrize(
    ("shape", "keys", "message"),
    [
        ((9, 9), {0: Prompt(click=(1, 1))}, "first axis"),
        ((3, 9, 9), {}, "no key frame"),
        ((3, 9, 9), {3: Prompt(click=(1, 1))}, "0 to 2"),
    ],
)
def test_bad_calls_are_explained(shape, keys, message):
    with pytest.raises(ValueError, match=message):
        iter_follow(np.zeros(shape), keys)
