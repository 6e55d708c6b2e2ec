"""The linker on given masks, and the properties of its parts."""

import itertools

import films
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from napari_convex import track_objects
from napari_convex.tracking import choices


def f1(film, masks=None):
    tracked = track_objects(
        film.movie, labels=films.shuffled(film.truth if masks is None else masks)
    )
    hits, total = films.score(tracked.labels, films.parents_of(tracked), film).T
    assert total[1] >= 4
    return hits / total


@pytest.mark.parametrize("name", films.HABITS)
def test_movies_with_any_habits_are_linked_with_one_set_of_defaults(name):
    links, divisions = f1(films.film(films.HABITS[name], seed=7))
    assert links > 0.99
    assert divisions > 0.85


def test_objects_that_the_masks_miss_for_a_while_keep_their_track():
    film = films.film(films.Habits(cells=25, shape=(14, 170, 170), divides=0))
    masks, inner = film.truth.copy(), set(np.unique(film.truth[:, 30:-30, 30:-30])[1:].tolist())
    hidden = [k for k in sorted(inner) if all((frame == k).sum() > 100 for frame in masks)][:4]
    for length, label in enumerate(hidden, 1):
        masks[4 : 4 + length][masks[4 : 4 + length] == label] = 0
    labels = track_objects(film.movie, labels=films.shuffled(masks)).labels
    assert [len(np.unique(labels[masks == label])) for label in hidden] == [1, 1, 1, 1]


def test_the_result_depends_on_no_numbering_gain_mirror_or_unit():
    film = films.film(films.Habits(cells=20, divides=0.04, shape=(10, 150, 150)))
    first = track_objects(film.movie, labels=film.truth)
    movie, masks = 7.5 * film.movie[:, ::-1] - 1e4, films.shuffled(film.truth)[:, ::-1] * 1000
    other = track_objects(movie, labels=masks, spacing=(0.3, 0.3))
    pairs = np.unique([first.labels.ravel(), other.labels[:, ::-1].ravel()], axis=1)
    assert pairs.shape[1] == len(first.lineage) + 1 == len(other.lineage) + 1
    names = dict(pairs.T)
    assert {names[a]: names[b] for a, b in films.parents_of(first).items()} == films.parents_of(
        other
    )


@pytest.mark.parametrize("count", [1, 2, 5])
def test_a_few_objects_may_move_many_radii(count):
    paths = {
        k + 1: {t: (15 + 25 * k, 12 + 22 * t, 5 + k, 0.5 + 0.2 * k) for t in range(8)}
        for k in range(count)
    }
    movie, truth = films.discs(paths, (140, 190))
    assert len(track_objects(movie, labels=films.shuffled(truth)).lineage) == count


def test_a_lattice_that_stands_still_is_not_taken_to_jump():
    places = itertools.product(range(12, 96, 24), range(12, 128, 24))
    paths = {k: dict.fromkeys(range(4), (*at, 7, 1)) for k, at in enumerate(places, 1)}
    movie, truth = films.discs(paths)
    labels = track_objects(movie, labels=films.shuffled(truth)).labels
    assert (labels == labels[0]).all()


def test_one_that_leaves_is_not_linked_to_one_that_enters():
    paths = {1: {t: (30, 20 - 6 * t, 8, 1) for t in range(5)}}
    paths |= {2: {t: (70, 160 - 6 * t, 8, 1) for t in range(5, 9)}}
    paths |= {3: dict.fromkeys(range(9), (60, 60, 8, 1))}
    movie, truth = films.discs(paths)
    lineage = track_objects(movie, labels=truth).lineage
    assert lineage[["first", "last", "parent"]].values.tolist() == [[0, 4, 0], [0, 8, 0], [5, 8, 0]]


def test_a_death_beside_a_division_takes_no_daughter():
    paths = {
        1: dict.fromkeys(range(4), (48, 40, 11, 1)),
        4: dict.fromkeys(range(4), (48, 66, 11, 0.5)),
    }
    paths |= {
        k: dict.fromkeys(range(4, 8), (48, 40 + side, 8, 1)) for k, side in ((2, -12), (3, 12))
    }
    paths[5] = dict.fromkeys(range(8), (75, 100, 10, 0.8))  # or the stage might have jumped
    movie, truth = films.discs(paths)
    tracked = track_objects(movie, labels=truth)
    assert set(films.parents_of(tracked).values()) == {tracked.labels[0, 48, 40]}
    assert len(tracked.lineage) == 5


_EVENTS = st.lists(
    st.tuples(st.sets(st.integers(0, 6), min_size=2, max_size=3), st.floats(-3, 6)),
    min_size=1,
    max_size=7,
)


def _arrays(events):
    which = np.repeat(np.arange(len(events)), [len(slots) for slots, _ in events])
    slots = np.concatenate([sorted(slots) for slots, _ in events])
    return which, slots, np.array([odds for _, odds in events])


def _wholes(events):
    for chosen in itertools.product([False, True], repeat=len(events)):
        slots = [k for (some, _), taken in zip(events, chosen, strict=True) if taken for k in some]
        if len(slots) == len(set(slots)):
            yield np.array(chosen)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(_EVENTS)
def test_the_solver_gives_the_best_whole_that_fills_no_slot_twice(events):
    which, slots, odds = _arrays(events)
    chosen = choices.best(which, slots, odds, np.ones(len(odds)))
    assert np.bincount(slots[chosen[which]], minlength=1).max() <= 1
    assert odds @ chosen == pytest.approx(max(odds @ k for k in _wholes(events)), abs=1e-3)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.lists(st.floats(-3, 4), min_size=1, max_size=5))
def test_beliefs_are_the_true_probabilities_where_events_form_a_chain(odds):
    events = [({k, k + 1}, one) for k, one in enumerate(odds)]
    wholes = np.array(list(_wholes(events)))
    weights = np.exp(wholes @ odds)
    assert choices.beliefs(*_arrays(events)) == pytest.approx(
        weights @ wholes / weights.sum(), abs=2e-3
    )
