import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scenes import circle, ellipse, noisy
from skimage import data

import napari_convex as nc
from napari_convex import Prompt, Segmentation, Settings, Strokes
from napari_convex.document.work import state_of
from napari_convex.io import Entry, Work, limits, load_work, save_work
from napari_convex.io.work_file import append_change

SHAPE = (4, 30, 40)
VERSION_1 = Path(__file__).with_name("work_version_1.json")


def disc(centre, radius, shape=SHAPE[1:], count=12):
    points = circle(centre, radius, count)
    return Segmentation.from_outline(points, shape, model="GMMC", confidence=0.5, notes=("Hm.",))


def every_kind():
    y, x = np.indices((11, 11))
    phi = (np.abs(np.hypot(y - 5, x - 5) - 3.2) - 1.3).astype(np.float32)
    ring = Segmentation.from_phi(phi, (slice(18, 29), slice(2, 13)), SHAPE[1:], model="GMM")
    corners = np.array([[0.2, 20, 28], [3.1, 20, 28], [1, 28.5, 28], [1, 24, 44]])
    solid = Segmentation.from_outline(corners, SHAPE, model="adaptive convex")
    strokes = Prompt(landmarks=[[19, 7], [27, 7]], scribbles=Strokes([[20, 7]], [[23, 7]]))
    entries = [
        Entry(1, disc((8, 8), 6.1), Prompt(click=(8, 8)), plane=(0, None, None), group=0),
        Entry(2, disc((8, 17), 6.2), Prompt(click=(8, 17)), plane=(0, None, None), group=0),
        Entry(3, ring, strokes, Settings(convex=False, force="paper"), (1, None, None)),
        Entry(4, solid, Prompt(click=(1, 23, 31))),
        Entry(5, disc((8, 30), 5), Prompt(circle((8, 30), 7, 4)), plane=(2, None, None)),
        Entry(5, disc((9, 31), 5), plane=(3, None, None)),
        Entry(70000, disc((2, 5), (1.2, 4), (4, 40)), plane=(None, 15, None)),
    ]
    entries[4:6] = [replace(entry, followed_along=0) for entry in entries[4:6]]
    return Work(SHAPE, entries, (2.0, 0.5, 0.5), "µm", image="cells.tif")


def reopened(work, folder):
    save_work(folder / "work.json", work)
    return load_work(folder / "work.json")


def test_reopening_gives_the_same_labels_prompts_settings_and_table(tmp_path):
    work = every_kind()
    again = reopened(work, tmp_path)
    assert np.array_equal(again.labels(), work.labels())
    assert set(np.unique(again.labels())) == {0, 1, 2, 3, 4, 5, 70000}
    for name in ("id", "settings", "plane", "group", "followed_along"):
        assert [getattr(e, name) for e in again.entries] == [getattr(e, name) for e in work.entries]
    assert again.entries[2].prompt.scribbles.outside.tolist() == [[23, 7]]
    assert again.entries[0].prompt.click.tolist() == [8, 8]
    assert again.entries[5].prompt is None
    image = np.random.default_rng(0).random(SHAPE)
    assert again.table(image).round(9).equals(work.table(image).round(9))


def test_the_saved_format_of_version_1_is_kept(tmp_path):
    assert np.array_equal(load_work(VERSION_1).labels(), every_kind().labels())
    save_work(tmp_path / "new.json", every_kind())
    old, new = (
        json.loads(path.read_text(encoding="utf-8")) for path in (VERSION_1, tmp_path / "new.json")
    )
    assert list(old) == [name for name in new if name in old] and new["version"] == 3
    assert [list(record) for record in new["objects"]] == [list(r) for r in old["objects"]]


def test_painted_and_erased_pixels_are_kept(tmp_path):
    work = every_kind()
    labels = work.labels()
    labels[0, 8, :] = 0
    labels[3, -2:, :] = 99
    labels[0, 0, :2] = 7, 8
    again = reopened(work.with_labels(labels), tmp_path)
    assert np.array_equal(again.labels(), labels)
    assert len(again.with_labels(work.labels()).edits) == 0


def test_masks_and_scribble_arrays_are_saved_as_points(tmp_path):
    mask = ellipse(SHAPE[1:], (15, 20), (6, 9))
    scribbles = np.zeros(mask.shape, int)
    scribbles[15, 20], scribbles[0, 1] = 1, 2
    work = Work.of(disc((15, 20), 6), Prompt(curve=mask, scribbles=scribbles))
    prompt = reopened(work, tmp_path).entries[0].prompt
    assert np.ptp(prompt.curve, axis=0).tolist() == [13, 19]
    assert prompt.scribbles.inside.tolist() == [[15, 20]]


def test_the_table_names_planes_and_measures_each_in_its_own_pixel_sizes():
    image = np.indices((2, *SHAPE))[1] * np.array([1, 10]).reshape(2, 1, 1, 1)
    table = every_kind().table(image, channel_axis=0)
    assert table.label.tolist() == [1, 2, 3, 4, 5, 5, 70000]
    assert table.frame.dropna().tolist() == [2, 3]
    assert table.intensity_mean_c1[[0, 2, 5]].tolist() == [0, 10, 30]
    side = table.iloc[-1]
    assert (side.row, side.centroid_z, side.centroid_x) == pytest.approx((15, 4, 2.5))
    assert set(table.unit) == {"µm"}
    with pytest.raises(ValueError, match="Open the same image"):
        every_kind().table(np.zeros((4, 30, 41)))


def test_a_failed_save_leaves_the_earlier_file(tmp_path):
    work = every_kind()
    save_work(tmp_path / "work.json", work)
    before = (tmp_path / "work.json").read_bytes()
    broken = replace(work.entries[0], prompt=Prompt(click=(np.nan, 1)))
    with pytest.raises(ValueError):
        save_work(tmp_path / "work.json", replace(work, entries=[*work.entries, broken]))
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]
    with pytest.raises(ValueError, match="cannot be written"):
        save_work(tmp_path / "nowhere" / "work.json", work)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version":1', '"version":4', ": It has format version 4.*Upgrade"),
        ('"convex":true', '"concave":true', "unknown setting 'concave'"),
        ('"id":1,', '"id":-1,', "whole number"),
        ('"plane":[0,', '"plane":[4,', "does not fit"),
        ("[18,29]", "[0,99999999999]", "limit"),
        ("[18,29]", "[18,28]", "damaged"),
        ('"edits":[]', '"edits":[[4799,2,1]]', "outside the image"),
        ("\n]}", "", "not valid JSON"),
        ('"edits":[]', '"edits":' + "[" * 99999, "levels of brackets"),
    ],
    ids=lambda text: text[:20],
)
def test_a_damaged_file_is_refused_by_name(tmp_path, old, new, message):
    (tmp_path / "bad.json").write_text(
        VERSION_1.read_text(encoding="utf-8").replace(old, new), encoding="utf-8"
    )
    with pytest.raises(ValueError, match=f"bad.json.*{message}"):
        load_work(tmp_path / "bad.json")


def test_saved_prompts_solve_again_to_the_same_labels(tmp_path):
    frames = [
        ellipse((50, 80), (25, 20 + t), (11, 11)) | ellipse((50, 80), (25, 55), (10, 12))
        for t in range(3)
    ]
    stack = noisy(np.array(frames, float))
    prompt, clicks = Prompt(circle((25, 20), 14)), [Prompt(click=(25, 20)), Prompt(click=(25, 55))]
    for image, result, prompts in [
        (stack[0], nc.segment(stack[0], curve=prompt.curve), prompt),
        (stack[0], nc.segment_many(stack[0], clicks), clicks),
        (stack, nc.follow(stack, {1: prompt}), {1: prompt}),
    ]:
        labels = result.mask if isinstance(result, Segmentation) else result.labels
        work = reopened(Work.of(result, prompts), tmp_path)
        assert labels.any()
        assert np.array_equal(work.labels(), labels)
        assert np.array_equal(work.solve(image).labels(), labels)


def test_a_found_nucleus_takes_under_a_kilobyte_and_its_outline_is_exact(tmp_path):
    found = nc.find_objects(data.immunohistochemistry()[300:460, 300:500])
    again = reopened(Work.of(found), tmp_path)
    assert len(found) > 10 and (tmp_path / "work.json").stat().st_size < 1000 * len(found)
    for one, entry in zip(found, again.entries, strict=True):
        assert np.array_equal(entry.result.outline, one.outline)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.integers(0, 24), st.sampled_from([3, 100, 10**6]), st.integers(1, 30))
def test_points_on_any_grid_are_saved_without_loss(tmp_path_factory, bits, reach, count):
    points = (
        np.random.default_rng(bits).integers(-reach << bits, reach << bits, (count, 2)) / 2**bits
    )
    work = reopened(
        Work.of(disc((15, 20), 6), Prompt(landmarks=points)), tmp_path_factory.mktemp("w")
    )
    assert np.array_equal(work.entries[0].prompt.landmarks, points)


def test_links_attributes_and_checks_are_saved_and_become_columns(tmp_path):
    mother, own = Entry(1, disc((8, 8), 5)), {"kind": "mitotic", "area": np.float32(2.5)}
    daughter = Entry(2, disc((20, 20), 5), checked=True, parent=1, attributes=own)
    work = reopened(Work(SHAPE[1:], [mother, daughter]), tmp_path)
    row = work.table(np.ones(SHAPE[1:])).iloc[1]
    assert (row.parent, row.kind, row.attribute_area, round(row.area)) == (1, "mitotic", 2.5, 75)
    assert [entry.checked for entry in work.entries] == [False, True]
    with pytest.raises(ValueError, match="finite number"):
        reopened(Work(SHAPE[1:], [replace(mother, attributes={"a": np.nan})]), tmp_path)


def test_whatever_is_written_can_be_opened(tmp_path, monkeypatch):
    for name in ("OBJECTS", "VERTICES", "PROMPT_BYTES"):
        monkeypatch.setattr(limits, name, 2)
    assert len(reopened(every_kind(), tmp_path).entries) == 7
    monkeypatch.setattr(limits, "PIXELS", 100)
    with pytest.raises(ValueError, match="non-convex"):
        save_work(tmp_path / "refused.json", every_kind())
    assert not (tmp_path / "refused.json").exists()


def test_an_edit_that_a_crash_cut_short_leaves_the_work_before_it(tmp_path):
    save_work(path := tmp_path / "work.json", every_kind())
    states, sizes = [state_of(every_kind())], []
    for one in list(states[0].objects)[:2]:
        sizes.append(path.stat().st_size)
        states.append(states[-1]._replace(objects=states[-1].objects.changed([one])))
        assert append_change(path, *states[-2:])
    whole = path.read_bytes()
    assert len(json.loads(whole)["changes"]) == 2 and len(load_work(path).entries) == 5
    for size, left in ((sizes[0] + 20, 7), (sizes[1] + 20, 6), (len(whole) - 2, 5)):
        path.write_bytes(whole[:size])
        assert len(load_work(path).entries) == left
        assert not append_change(path, *states[-2:])
    path.write_bytes(whole[: sizes[0] - 40])
    with pytest.raises(ValueError, match="not valid JSON"):
        load_work(path)


def test_a_script_s_repeated_id_opens_whole_in_an_editor():
    work = Work(SHAPE[1:], [Entry(1, disc((8, 8), 5)), Entry(1, disc((20, 30), 5))])
    assert np.array_equal(state_of(work).objects.rasterise((range(30), range(40))), work.labels())
