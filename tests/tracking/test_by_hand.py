"""Tracks in a document: links by hand, tracking again, saved work and exports."""

from dataclasses import replace
from threading import Event

import films
import numpy as np
import pandas as pd
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st

from napari_convex import Prompt, io, track_objects
from napari_convex.analysis.choices import Analysis
from napari_convex.analysis.summary import Summary
from napari_convex.core.runs import complete
from napari_convex.core.view import View
from napari_convex.document import commands, drafts, links, tracking
from napari_convex.document.document import Document
from napari_convex.document.editor import Editor
from napari_convex.document.work import state_of, work_of
from napari_convex.io.prompts.tracks import read_napari_tracks

FAMILY, PLANE = films.family(), (0, None, None)
EMPTY = Document(View.of(FAMILY.movie), (1, 1, 1), "pixel", "TYX", "family")


@pytest.fixture(scope="module")
def tracked():
    return complete(tracking.track_all(EMPTY, PLANE)).after


def at(document, label, frame):
    """The object that lies on a true one."""
    return document.objects.at(
        [frame, *np.argwhere(FAMILY.truth[frame] == label).mean(0).astype(int)]
    )


def source(document, label, frame):
    """The true label and the frame of what an object comes from."""
    one = links.sources_of(document.objects, 0)[at(document, label, frame)]
    return one and (np.bincount(FAMILY.truth[one.index][one.piece]).argmax(), one.plane[0])


def again(document):
    return complete(tracking.track_again(document, PLANE)).after


def test_the_document_tracks_as_the_function_does(tracked):
    assert (work_of(tracked).labels() == track_objects(FAMILY.movie).labels).all()
    assert source(tracked, 2, 4) == source(tracked, 3, 4) == (1, 3)
    assert (work_of(again(tracked)).labels() == work_of(tracked).labels()).all()


def test_each_edit_is_one_step_and_outlasts_tracking(tracked):
    editor = Editor(tracked)
    editor.run(links.cut(tracked, at(tracked, 3, 4)))
    now = editor.document
    assert at(now, 2, 7).id == at(now, 1, 0).id and at(now, 3, 4).parent is None
    editor.run(links.link(now, at(now, 5, 3), at(now, 4, 2)))
    for document in (
        editor.document,
        again(editor.document),
        complete(tracking.track_all(editor.document, PLANE)).after,
    ):
        assert (source(document, 3, 4), source(document, 5, 3)) == (None, (4, 2))
    assert editor.undo() and editor.undo() and not editor.undo()
    assert editor.document.objects is tracked.objects


@pytest.mark.parametrize("clicks", [((2, 4), (3, 4)), ((1, 3), (3, 4)), ((3, 4), (1, 3))])
def test_a_division_is_marked_by_two_daughters_or_by_mother_and_daughter(tracked, clicks):
    broken = links.cut(tracked, at(tracked, 3, 4)).after
    mended = links.divide(broken, *(at(broken, *click) for click in clicks)).after
    mother = at(mended, 1, 0).id
    assert mother == at(tracked, 1, 0).id
    assert {at(mended, k, t).parent for k in (2, 3) for t in (4, 7)} == {mother}
    assert len({one.id for one in mended.objects}) == 5


@settings(max_examples=25, derandomize=True, deadline=None)
@given(
    st.lists(
        st.tuples(
            st.sampled_from(["link", "cut", "divide", "confirm"]),
            st.integers(0, 27),
            st.integers(0, 27),
        ),
        max_size=8,
    )
)
def test_any_edits_leave_the_pixels_and_a_true_lineage(tracked, edits):
    document = tracked
    for name, *rows in edits:
        objects = sorted(document.objects, key=lambda one: (one.plane[0], one.result.outline[0, 0]))
        try:
            chosen = [objects[row] for row in rows[: 1 + (name in ("link", "divide"))]]
            document = getattr(links, name)(document, *chosen).after
        except ValueError as error:
            assert str(error).endswith(".")
    assert {one.result for one in document.objects} == {one.result for one in tracked.objects}
    for label in {one.id for one in document.objects}:
        frames = document.objects.frames(label)
        (parent,) = {one.parent for one in frames}
        daughters = {one.id for one in document.objects.children(label)}
        assert len(daughters) in (0, 2)
        assert not parent or document.objects.frames(parent)[-1].plane[0] < frames[0].plane[0]


def test_tracked_objects_are_merged_split_and_corrected_on_their_frame_alone(tracked):
    sisters = [at(tracked, k, 4) for k in (2, 3)]
    merged = again(commands.merge(tracked, sisters).after)
    assert (
        source(merged, 2, 5)[1] == 4
        and at(merged, 2, 5).parent == at(merged, 2, 4).id == at(merged, 1, 0).id
    )
    parted = commands.split(merged, at(merged, 2, 4), np.array([[37, 44], [59, 44]]), False).after
    assert source(again(parted), 2, 4) == source(again(parted), 3, 4) == (1, 3)
    old = at(tracked, 2, 6)
    draft = replace(drafts.correction_of(old), prompt=Prompt(landmarks=old.result.outline[::9] + 1))
    change = complete(drafts.accept(tracked, draft))
    (removed,), (added,) = change.after.objects.since(tracked.objects)
    assert removed is old and (added.key, added.parent, added.link) == (
        old.key,
        old.parent,
        old.link,
    )
    solved = work_of(change.after).solve(FAMILY.movie)
    assert sorted((k.id, k.plane, k.parent) for k in solved.entries if k.id == old.id) == [
        (k.id, k.plane, k.parent) for k in tracked.objects.frames(old.id)
    ]


def test_a_deleted_track_does_not_come_back(tracked):
    rest = commands.delete(tracked, [at(tracked, 5, 2)]).after
    assert at(complete(tracking.track_all(rest, PLANE)).after, 5, 2) is None


def test_a_cancelled_run_keeps_its_finished_frames_linked():
    stop = Event()
    change = complete(
        tracking.track_all(EMPTY, PLANE, stop=stop), lambda news: news[0] == 3 and stop.set()
    )
    assert change.message.startswith("Cancelled after 3 frames. Found 3 tracks")
    assert sorted(one.key for one in change.after.objects) == [
        (k, (t, None, None)) for k in (1, 2, 3) for t in range(3)
    ]


def test_saved_work_keeps_links_and_their_origin(tracked, tmp_path):
    edited = replace(links.cut(tracked, at(tracked, 4, 5)).after, interval=2.5)
    io.save_work(tmp_path / "work.json", work_of(edited))
    work = io.load_work(tmp_path / "work.json")
    assert work.interval == 2.5
    assert [(k.id, k.parent, k.link) for k in work.entries] == [
        (k.id, k.parent, k.link) for k in edited.objects
    ]
    assert source(again(replace(EMPTY, **state_of(work)._asdict())), 4, 5) is None


def test_a_cycle_lasts_from_one_division_to_the_next():
    paths = {
        1: dict.fromkeys(range(2), (48, 64, 14, 1)),
        3: dict.fromkeys(range(2, 9), (48, 84, 10, 1)),
    }
    paths |= {2: dict.fromkeys(range(2, 7), (48, 44, 10, 1))}
    paths |= {k: dict.fromkeys((7, 8), (y, 44, 7, 1)) for k, y in ((4, 36), (5, 60))}
    movie, truth = films.discs(paths)
    work = io.Work.of(track_objects(movie, labels=truth), interval=30)
    summary = Summary.of(work.table(movie).assign(image="a"), {"a": {}}, Analysis())
    rows = summary.tracks[["parent", "generation", "duration", "cycle_length"]].fillna(-1)
    assert rows.values.tolist() == [
        [0, 0, 30, -1],
        [1, 1, 120, 150],
        [1, 1, 180, -1],
        [2, 2, 30, -1],
        [2, 2, 30, -1],
    ]
    assert summary.images[["objects", "divisions", "median_cycle_length"]].values.tolist() == [
        [5, 2, 150]
    ]


def test_the_challenges_own_program_accepts_tracks_with_gaps(tmp_path):
    from ctc_metrics import evaluate_sequence, validate_sequence

    masks = FAMILY.truth.copy()
    masks[1:3][masks[1:3] == 1] = 0
    work = io.Work.of(track_objects(FAMILY.movie, labels=masks))
    io.write_ctc(tmp_path / "01_RES", work)
    assert validate_sequence(str(tmp_path / "01_RES"))["Valid"] == 1
    (truth := tmp_path / "01_GT/TRA").mkdir(parents=True)
    masks[3][masks[3] == 1] = 6
    for t, frame in enumerate(masks):
        tifffile.imwrite(truth / f"man_track{t:03}.tif", frame)
    (truth / "man_track.txt").write_text("1 0 0 0\n6 3 3 1\n2 4 7 6\n3 4 7 6\n4 0 7 0\n5 0 7 0\n")
    scores = evaluate_sequence(
        str(tmp_path / "01_RES"), str(truth.parent), ["Valid", "TRA"], threads=1
    )
    assert scores["TRA"] == 1
    with pytest.raises(ValueError, match="holds other files"):
        io.write_ctc(tmp_path, work)


def test_the_table_for_napari_reads_back_also_from_a_spreadsheet(tracked, tmp_path):
    io.write_napari_tracks(path := tmp_path / "a_napari_tracks.csv", work_of(tracked))
    rows = read_napari_tracks(path)
    assert list(rows) == ["track_id", "t", "y", "x", "parent_id"]
    assert rows[rows.track_id == at(tracked, 5, 0).id].x.to_numpy() == pytest.approx(
        90 + 2 * np.arange(8), abs=0.2
    )
    rows.to_csv(path, sep=";", decimal=",", index=False, encoding="utf-16")
    pd.testing.assert_frame_equal(read_napari_tracks(path), rows)
