"""Whole movies through `track_objects` and `follow`."""

import dask.array
import films
import numpy as np
import pytest
from scenes import circle, dent, dice

from napari_convex import Prompt, Segmentation, find_objects, follow, track_objects
from napari_convex.api.mending import linked
from napari_convex.api.movie import Movie, Seen
from napari_convex.core.runs import complete
from napari_convex.tracking.links import numbered

FAMILY = films.family()


def lineage(tracked, truth):
    """Each track's frames and parent, under the true labels."""
    ids = tracked.lineage.label
    names = {k: np.bincount(truth[tracked.labels == k]).argmax() for k in ids} | {0: 0}
    assert len(set(names.values())) == len(names)
    rows = tracked.lineage.itertuples()
    return {names[k.label]: (k.first, k.last, names[k.parent]) for k in rows}


TRUE = {1: (0, 3, 0), 2: (4, 7, 1), 3: (4, 7, 1), 4: (0, 7, 0), 5: (0, 7, 0)}


def test_a_movie_gives_its_lineage_and_its_motion():
    tracked = track_objects(dask.array.from_array(FAMILY.movie, (1, -1, -1)), spacing=(0.5, 0.5))
    assert lineage(tracked, FAMILY.truth) == TRUE
    assert dice(tracked.labels > 0, FAMILY.truth > 0) > 0.96
    assert max(dent(frame == k) for frame in tracked.labels for k in np.unique(frame)[1:]) == 0
    table = tracked.table(interval=5)
    runner = table[table.label == tracked.labels[0, 72, 90]]
    assert runner.time.tolist() == [5.0 * t for t in range(8)]
    assert runner.speed.iloc[1:].to_numpy() == pytest.approx(2 * 0.5 / 5, rel=0.06)
    assert runner.displacement.to_numpy() == pytest.approx(np.arange(8), abs=0.1)
    assert len(table) == 28 and set(table.time_unit) == {"min"}


def test_examples_on_any_frame_say_which_objects_are_meant():
    paths = {k + 1: {t: (25, 20 + 40 * k + t, 13, 1) for t in range(4)} for k in range(3)}
    paths |= {4 + k: dict.fromkeys(range(4), (75, 15 + 18 * k, 5, -0.15)) for k in range(6)}
    movie, truth = films.discs(paths)
    tracked = track_objects(movie, examples={2: [Prompt(curve=circle((75, 15), 6))]})
    assert lineage(tracked, truth) == dict.fromkeys(range(4, 10), (0, 3, 0))


def test_volumes_are_tracked():
    habits = films.Habits(5, 0.2, divides=0, radius=6.5, spread=0.1, shape=(3, 24, 56, 56))
    film = films.film(habits, seed=2)
    tracked = track_objects(film.movie)
    (hits, total), _ = films.score(tracked.labels, {}, film)
    assert hits == total >= 8
    assert {"volume", "centroid_z", "speed"} <= set(tracked.table())


def mended(movie, objects):
    seen = [Seen(t, one) for t, some in enumerate(objects) for one in some]
    seen, links = complete(linked(Movie(movie), seen))
    tracks, parents = numbered(links.source)
    labels = np.zeros(movie.shape, int)
    for one, track in zip(seen, tracks, strict=True):
        labels[one.frame][one.result.mask] = track
    return labels, parents


@pytest.fixture(scope="module")
def pair():
    """Two cells touch throughout. A third dies after frame 4."""
    paths = {1: {t: (40, 30 + 2 * t, 10, 1) for t in range(9)}}
    paths |= {2: {t: (40, 50 + 2 * t, 9, 0.7) for t in range(9)}}
    paths |= {3: dict.fromkeys(range(5), (72, 90, 9, 0.9))}
    movie, truth = films.discs(paths)
    found = [find_objects(frame, diameter=19) for frame in movie]
    return movie, truth, [sorted(some, key=lambda k: k.outline[:, 1].mean()) for some in found]


def _hull(points):
    return Segmentation.from_outline(points, (96, 128), model="", confidence=0.8)


FAULTS = {
    "missed": (range(2, 5), lambda a, b: [b]),
    "missed to the end": (range(4, 9), lambda a, b: [b]),
    "missed from the start": (range(5), lambda a, b: [b]),
    "merged once": ([4], lambda a, b: [_hull(np.r_[a.outline, b.outline])]),
    "merged for long": (range(3, 9), lambda a, b: [_hull(np.r_[a.outline, b.outline])]),
    "in pieces": (
        [3],
        lambda a, b: [b, *(_hull(a.outline[k * (a.outline[:, 0] - 40) > 0]) for k in (1, -1))],
    ),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_the_finders_faults_are_outlined_again_and_the_dead_stay_dead(pair, fault):
    (movie, truth, found), (frames, spoil) = pair, FAULTS[fault]
    objects = [spoil(*k[:2]) + k[2:] if t in frames else k for t, k in enumerate(found)]
    labels, parents = mended(movie, objects)
    assert labels.max() == 3 and not parents.any()
    for label in (1, 2, 3):
        ours = labels == np.bincount(labels[truth == label]).argmax()
        assert ours.any((1, 2)).tolist() == (truth == label).any((1, 2)).tolist()
        assert min(dice(a, b) for a, b in zip(ours, truth == label, strict=True) if b.any()) > 0.9


def test_a_jump_of_the_stage_is_no_speed():
    places = [(20, 20), (25, 60), (60, 35), (70, 70), (45, 85)]
    paths = {
        k: {t: (y, x + t * (k - 3) / 2 + 25 * (t > 3), 7, 1) for t in range(7)}
        for k, (y, x) in enumerate(places, 1)
    }
    movie, truth = films.discs(paths)
    table = track_objects(movie, labels=truth).table()
    assert table.label.nunique() == 5
    assert table.speed.max() < 1.2
    assert table.groupby("frame").stage_jump.max().round().tolist() == [0, 0, 0, 0, 25, 0, 0]


def test_one_frame_and_empty_frames():
    assert track_objects(FAMILY.movie[:1]).lineage.values.tolist() == [
        [k, 0, 0, 0] for k in (1, 2, 3)
    ]
    movie, truth = FAMILY.movie.copy(), FAMILY.truth.copy()
    movie[2], truth[2] = 0, 0
    assert lineage(track_objects(movie), truth) == TRUE
    assert lineage(track_objects(movie, labels=truth), truth) == TRUE
    for nothing in (track_objects(0 * movie), track_objects(movie, labels=0 * truth)):
        assert not nothing.labels.any() and nothing.lineage.empty
        assert list(nothing.lineage) == ["label", "first", "last", "parent"]
        assert nothing.table().empty and "speed" in nothing.table()


@pytest.mark.parametrize("kind", [bool, float, np.uint64, "binary"])
def test_masks_keep_their_pixels_whatever_their_type(kind):
    masks = (FAMILY.truth > 0) * np.uint8(255) if kind == "binary" else FAMILY.truth.astype(kind)
    tracked = track_objects(np.stack([FAMILY.movie] * 2, -1), labels=masks)
    assert lineage(tracked, FAMILY.truth) == TRUE
    assert ((tracked.labels > 0) == (FAMILY.truth > 0)).all()
    assert tracked.table().area.sum() == np.count_nonzero(FAMILY.truth)


@pytest.mark.parametrize(
    ("movie", "options", "message"),
    [
        (FAMILY.movie[0], {}, "first axis"),
        (FAMILY.movie, {"labels": FAMILY.truth[1:]}, r"shape \(7, 96, 128\), but the movie"),
        (FAMILY.movie, {"labels": FAMILY.truth[0]}, "for each frame"),
        (FAMILY.movie, {"labels": FAMILY.truth[:, :, :, None]}, "no channels"),
        (FAMILY.movie, {"labels": 2 - (FAMILY.truth > 0)}, "must be the background"),
        (FAMILY.movie, {"labels": FAMILY.truth / 7}, "fractional"),
        (FAMILY.movie, {"labels": FAMILY.truth, "diameter": 9}, "only linked"),
        (FAMILY.movie, {"examples": {8: []}}, "0 to 7"),
    ],
)
def test_bad_calls_are_explained(movie, options, message):
    with pytest.raises(ValueError, match=message):
        track_objects(movie, **options)


def test_follow_stops_at_a_division_from_either_side():
    mother = follow(FAMILY.movie, {0: Prompt(click=(48, 40))})
    assert list(mother) == [0, 1, 2, 3]
    assert mother.notes[0].startswith("Frame 4: The object divides")
    daughter = follow(FAMILY.movie, {7: Prompt(click=(31, 47))})
    assert list(daughter) == [4, 5, 6, 7]
    assert daughter.notes[0].startswith("Frame 3: The object comes from a division")


def test_follow_keeps_up_with_a_leap_and_with_a_sudden_change_of_size():
    places = [(20, 11), (22, 11), (42, 11), (44, 7), (62, 7)]
    movie, truth = films.discs({1: {t: (48, x, r, 1) for t, (x, r) in enumerate(places)}})
    track = follow(movie, {0: Prompt(click=(48, 20))})
    assert min(map(dice, track.labels > 0, truth > 0)) > 0.9
