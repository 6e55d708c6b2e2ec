"""The store against a plain label array."""

from dataclasses import replace

import numpy as np
from document.editing import document_on, only
from hypothesis import given, settings
from hypothesis import strategies as st
from scenes import circle

from napari_convex import Prompt, Segmentation
from napari_convex.document.entry import Entry
from napari_convex.document.store import Store
from napari_convex.document.views import LabelImage

SHAPE = (6, 300, 280)


def crowd(count=150):
    """Discs on slices, some of them across cells of the index, and one seen from the side."""
    rng, entries = np.random.default_rng(0), []
    for label in range(1, count):
        outline = circle(rng.uniform(0, 290, 2), rng.uniform(2, 25, 2))
        result = Segmentation.from_outline(outline, SHAPE[1:], model="")
        entries.append(Entry(3 * label, result, plane=(int(rng.integers(6)), None, None)))
    side = Segmentation.from_outline(circle((3, 128), (2.5, 30)), SHAPE[::2], model="")
    entries.append(Entry(1, side, plane=(None, 127, None)))
    store, labels = only(document_on(np.zeros(SHAPE), "ZYX"), entries).objects, np.zeros(SHAPE, int)
    for one in store:
        assert not labels[one.index][one.piece].any()
        labels[one.index][one.piece] = one.id
    return store, labels


def spans(size):
    ends = st.lists(st.integers(0, size), min_size=2, max_size=2).map(sorted)
    return st.builds(lambda ends, step: range(*ends, step), ends, st.sampled_from([1, 1, 2, 7]))


def test_any_window_is_that_of_the_whole_label_image():
    store, labels = crowd()

    @settings(max_examples=150, derandomize=True, deadline=None)
    @given(st.tuples(*map(spans, SHAPE)))
    def check(box):
        part = labels[tuple(slice(k.start, k.stop, k.step) for k in box)]
        assert np.array_equal(store.rasterise(box), part)
        assert {one.id for one in store.touching(box)} == set(part.flat) - {0}

    check()
    assert store.at((-1, 5, 5)) is None and store.at(np.argwhere(labels == 1)[0]).id == 1


def test_a_change_leaves_the_old_store_and_is_found_again():
    store, labels = crowd()
    first, second, *_, last = store
    other = replace(second, checked=True)
    after = store.changed([first, last], [other])
    assert after.since(store) == ([first, second, last], [other]) and len(after) == len(store) - 2
    assert after.next_label() == last.id - 2 and Store().next_label() == 1
    assert np.array_equal(store.rasterise(tuple(map(range, SHAPE))), labels)


def test_a_lazy_level_follows_its_store():
    store, labels = crowd()
    level, gone = LabelImage(store, SHAPE, step=4), list(store)[::3]
    assert np.array_equal(level[2, 5:60, :], labels[2, ::4, ::4][5:60])
    level.store, labels[np.isin(labels, [one.id for one in gone])] = store.changed(gone), 0
    assert np.array_equal(level[2, 5:60, :], labels[2, ::4, ::4][5:60])
    assert np.array_equal(level, labels[:, ::4, ::4])


def test_in_a_crowd_a_prompt_is_solved_among_its_nearest_neighbours():
    places, shape = np.mgrid[10:1400:20, 10:1400:20].reshape(2, -1).T, (1400, 1400)
    results = [Segmentation.from_outline(circle(at, 6, 8), shape, model="") for at in places]
    entries = [Entry(k, one, group=0) for k, one in enumerate(results, 1)]
    document = only(document_on(np.zeros(shape)), entries)
    near = set(document.finished((None, None), [Prompt(click=(100, 700))]))
    assert 500 <= len(near) < 1500
    assert all(one in near for one, at in zip(results, places) if np.hypot(*at - (100, 700)) < 200)  # noqa: B905
