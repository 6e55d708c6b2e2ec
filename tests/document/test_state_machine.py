"""Thousands of random commands on a document alone, checked against plain arrays.

NAPARI_CONVEX_LONG=1 takes more seeds.
"""

import os
from collections import Counter
from contextlib import suppress
from threading import Event

import numpy as np
import pandas as pd
import pytest
from document.editing import document_on
from scenes import circle, dent, nested

from napari_convex import Prompt, io
from napari_convex.document import commands, drafts, pairs
from napari_convex.document.editor import Editor
from napari_convex.document.views import HIDDEN, LabelImage, Table, redraw
from napari_convex.document.work import state_of, work_of
from napari_convex.io.work_file import append_change, save_document

CENTRES = np.array([(14, 14), (14, 36), (34, 25), (36, 50)])
FRAME = nested((50, 64), CENTRES, 6, 10)[0]
MOVIE = np.stack([np.roll(FRAME, t, 1) for t in range(3)])
BOX = tuple(map(range, MOVIE.shape))
SEEDS = range(40 if os.environ.get("NAPARI_CONVEX_LONG") else 2)


def facts(objects):
    """All that must come back from a file."""
    return [
        (
            k.key,
            k.found,
            k.edited,
            k.checked,
            k.parent,
            k.attributes,
            k.followed_along,
            k.has_partner(),
        )
        for k in objects
    ]


class Machine:
    def __init__(self, seed, path):
        self.rng, self.path, self.editor = (
            np.random.default_rng(seed),
            path,
            Editor(document_on(MOVIE, "TYX")),
        )
        self.labels, self.table = np.zeros(MOVIE.shape, int), Table()
        self.lazy = LabelImage(self.store, MOVIE.shape)
        self.past, self.future, self.done = [], [], Counter()
        save_document(path, self.document)

    document = property(lambda self: self.editor.document)
    store = property(lambda self: self.editor.document.objects)

    def any_of(self, items):
        return items[self.rng.integers(len(items))]

    def some(self, count=1):
        objects = list(self.store)
        if len(objects) < count:
            raise ValueError("There are too few.")
        return [objects[k] for k in self.rng.choice(len(objects), count, replace=False)]

    def place(self):
        frame = int(self.rng.integers(3))
        return (frame, None, None), self.any_of(CENTRES) + self.rng.integers(-4, 5, 2)

    def find_all(self):
        return commands.find_all(self.document, self.place()[0])

    def click(self):
        plane, point = self.place()
        draft = drafts.Draft(plane, Prompt(click=point))
        return drafts.add_or_remove(self.document, draft, np.array([plane[0], *point]), Event())

    def outline(self):
        plane, point = self.place()
        prompt = Prompt(landmarks=circle(point, self.rng.uniform(4, 9), 5))
        return drafts.accept(self.document, drafts.Draft(plane, prompt))

    def correct(self):
        (one,) = self.some()
        draft = drafts.correction_of(one, partner=self.rng.random() < 0.5)
        if draft.original.result.empty:
            raise ValueError("It has no outline.")
        point = self.any_of(draft.original.result.outline) + self.rng.uniform(-2, 2, 2)
        prompt = Prompt(**vars(draft.prompt) | {"landmarks": [point]})
        return drafts.accept(self.document, drafts.Draft(**vars(draft) | {"prompt": prompt}))

    def follow(self):
        tracks = {one.id: {one.key: drafts.editable(one)} for one in self.some(2)}
        return commands.follow(self.document, 0, list(tracks.values()))

    def merge(self):
        first = self.some()[0]
        return commands.merge(self.document, self.store.on(first.plane, MOVIE.shape)[:2])

    def split(self):
        (one,) = self.some()
        return commands.split(
            self.document, one, one.result.outline.mean(0) + np.eye(2) - 0.5, True
        )

    def pair(self):
        return commands.find_partners(self.document, self.some(), self.any_of(["around", "within"]))

    def paint(self):
        plane, point = self.place()
        dab = np.argwhere(np.ones(self.rng.integers(1, 9, 2))) + point - 4
        pixels = np.insert(dab, 0, plane[0], axis=1)
        label = self.any_of([0, 0, 1, 2, 3, self.store.next_label()])
        change = commands.paint(self.document, pixels, np.full(len(pixels), label), (1, 2))
        expected = self.labels.copy()
        expected[tuple(pixels.T)] = label
        assert np.array_equal(change.after.objects.rasterise(BOX), expected)
        return change

    def on_some(self):
        names = ["delete", "delete", "check", "make_convex", "delete_partners"]
        return getattr(commands, self.any_of(names))(self.document, self.some(self.any_of([1, 2])))

    def annotate(self):
        values = {self.any_of(["kind", "area"]): self.any_of(["mitotic", 2.5, None])}
        return commands.annotate(self.document, self.some(), **values)

    def link(self):
        child, parent = self.some(2)
        return commands.set_parent(self.document, child.id, self.any_of([parent.id, None]))

    def forget(self):
        return commands.forget_rejected(self.document, self.place()[0])

    def overtaken(self):
        """A command that is committed after another, as from the background."""
        with suppress(ValueError):
            late = self.any_of([self.on_some, self.paint, self.annotate])()
            self.attempt(self.paint)
            return late
        raise ValueError("Nothing was to be done.")

    def undo(self):
        redo = self.rng.random() < 0.4
        source, target = (self.future, self.past) if redo else (self.past, self.future)
        before, now = self.editor.state, self.labels.copy()
        if self.editor.undo(redo):
            target.append((before, now))
            state, labels = source.pop()
            self.check(before)
            assert self.editor.state == state and np.array_equal(self.labels, labels)
            self.done["undo"] += 1

    def attempt(self, action):
        try:
            command = action()
            before, labels = self.editor.state, self.labels.copy()
            self.editor.run(command)
        except ValueError as error:
            assert str(error).endswith("."), error
            return
        if self.editor.state != before:
            self.past.append((before, labels))
            self.future.clear()
            self.done[action.__name__] += 1
        self.check(before)

    def check(self, before):
        """The views, which each follow only the change, agree with the objects."""
        store, listed = self.store, np.zeros(MOVIE.shape, int)
        for one in store:
            assert one.piece.any() and not listed[one.index][one.piece].any()
            listed[one.index][one.piece] = one.id
            assert store.get(one.key) is one and (one.parent is None or store.frames(one.parent))
            assert not one.has_partner() or one.partner.nests(one.result)
        for one in store.since(before.objects)[1]:
            assert not (one.result.convex and dent(one.piece))
        redraw(self.labels, BOX, before.objects, store)
        self.lazy.store = store
        assert np.array_equal(self.labels, listed) and np.array_equal(self.lazy[...], listed)
        assert len(store) == len(list(store))
        if self.editor.state.differs(self.editor.saved):
            assert append_change(self.path, self.editor.saved, self.editor.state)
            self.editor.saved = self.editor.state

    def check_file_and_table(self):
        work, document = io.load_work(self.path), self.document
        assert np.array_equal(work.labels(), self.labels)
        objects, rejected = state_of(work)
        assert facts(objects) == facts(self.store) and facts(rejected) == facts(document.rejected)
        partners = pairs.labelled(list(self.store), MOVIE.shape, document.spacing)
        assert np.array_equal(work.partners().labels(), work_of(document).partners().labels())
        assert len(partners) == len(work.partners().entries)
        self.table = self.table.updated(document)
        assert list(self.table.rows.object) == list(self.store)
        if len(objects):
            shown, saved = self.table.rows.drop(columns=HIDDEN), work.table(MOVIE)
            numbers = ["label", "area", "perimeter", "intensity_mean", "confidence", "edited"]
            pd.testing.assert_frame_equal(shown[numbers], saved[numbers], check_dtype=False)
        io.save_work(self.path, work)  # as a pause in the work does

    def step(self):
        slow = [self.find_all, self.click, self.click, self.outline, self.outline, self.correct]
        slow += [self.follow, self.merge, self.split, self.pair]
        quick = [self.paint, self.paint, self.on_some, self.annotate, self.link, self.overtaken]
        if (luck := self.rng.random()) < 0.25:
            self.undo()
        else:
            self.attempt(self.any_of(slow if luck < 0.45 else [*quick, *quick, self.forget]))


@pytest.mark.parametrize("seed", SEEDS)
def test_objects_views_undo_and_saved_work_agree(seed, tmp_path):
    machine = Machine(seed, tmp_path / "work.json")
    for count in range(1, 1001):
        machine.step()
        if count % 25 == 0:
            machine.check_file_and_table()
    assert len(machine.done) >= 13 and sum(machine.done.values()) > 500, machine.done
