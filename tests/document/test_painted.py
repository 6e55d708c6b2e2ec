import json

import numpy as np
import pytest
from document.editing import accepted
from scenes import circle, ellipse

from napari_convex import Segmentation
from napari_convex.document.work import document_for, settled
from napari_convex.io import Entry, Work, load_work, save_work

SHAPE = (60, 110)


def disc(label, column):
    return Entry(label, Segmentation.from_outline(circle((30, column), 12.2), SHAPE, model="GMMC"))


def as_version_1(work, path):
    save_work(path, work)
    record = json.loads(path.read_text())
    for name in ("channels", "segment_on", "edits_are_cuts", "digests", "changes"):
        del record[name]
    path.write_text(json.dumps(record | {"version": 1}))
    return load_work(path)


def test_paint_in_version_1_counts_and_a_straight_cut_is_no_paint(tmp_path):
    image, entries = np.ones(SHAPE), [disc(1, 15), disc(2, 33), disc(3, 65), disc(4, 95)]
    work = accepted(document_for(Work(SHAPE), image, None), entries)
    assert len(work.edits) and not as_version_1(work, tmp_path / "a.json").table(image).edited.any()
    labels = work.labels()
    labels[:30, 50:80], labels[:, 80:], labels[2:6, 2:7] = 0, 0, 8
    old = as_version_1(work.with_labels(labels), tmp_path / "a.json")
    assert [entry.id for entry in old.entries] == [1, 2, 3, 4]
    table = old.table(image)
    assert table.label.tolist() == [1, 2, 3, 8] and table.edited.tolist() == [0, 0, 1, 1]
    assert table.area[2:].tolist() == [(labels == 3).sum(), 20]
    save_work(tmp_path / "b.json", settled(old))
    for again in (old, load_work(tmp_path / "b.json")):
        assert np.array_equal(again.labels(), labels)
        assert again.table(image).round(6).equals(table.round(6))


def test_objects_accepted_together_share_no_pixel():
    document = document_for(Work(SHAPE), np.ones(SHAPE), None)
    labels = np.zeros(SHAPE, int)
    for one in document.accept([disc(1, 15), disc(2, 33)])[1]:
        labels[one.index] += one.piece
    assert labels.max() == 1 and labels[30, 4:45].sum() > 38


def test_a_painted_ellipse_matches_closed_forms():
    mask = ellipse(SHAPE, (30, 50), (20, 40), 0.2)
    work = Work(SHAPE, spacing=(0.5, 0.5)).with_labels(mask * 1)
    row = work.table(np.ones(SHAPE)).iloc[0]
    assert row.area == mask.sum() / 4
    assert (row.major_axis, row.minor_axis) == pytest.approx((40, 20), rel=0.005)
    assert row.perimeter == pytest.approx(96.884, rel=0.02)
    assert (row.centroid_y, row.centroid_x) == pytest.approx((15, 25))
    outlined = Segmentation.from_outline(np.argwhere(mask), SHAPE, model="GMMC")
    assert row.angle == pytest.approx(Work.of(outlined).table(np.ones(SHAPE)).angle[0], abs=1)
