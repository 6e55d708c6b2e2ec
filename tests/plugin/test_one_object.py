import gc
import itertools
import threading

import dask.array as da
import numpy as np
import pytest
from scenes import box, circle, dent, dice, ellipse, noisy

from napari_convex import Settings
from napari_convex.document import solving
from napari_convex.kernels import progress
from napari_convex.plugin.jobs.runner import Task
from napari_convex.plugin.layers.placement import to_world


@pytest.fixture
def scene(desk, discs):
    desk.viewer.add_image(discs[0], name="discs")
    return discs[1:]


@pytest.fixture
def gate(monkeypatch):
    """Holds every run at its start until it is set."""
    gate, segment = threading.Event(), solving.segment

    def held(*arguments, **options):
        gate.wait(60)
        return segment(*arguments, **options)

    monkeypatch.setattr(solving, "segment", held)
    yield gate
    gate.set()


def around(centre):
    return box(centre - 19, centre + 19)


def test_the_outline_is_live_and_accept_is_one_undo_step(desk, scene):
    centres, masks = scene
    desk.add("curve", around(centres[0]), shape_type="ellipse")
    assert np.allclose(desk.outline.mean(0), centres[0], atol=3) and desk.labels is None
    assert desk.viewer.layers.selection.active.mode == "add_ellipse"
    desk.press("accept")
    assert not desk.bench.annotator.draft and not desk.space.layers["curve"].data
    desk.accept("landmarks", circle(centres[1], (14, 16), 5))
    assert [dice(desk.labels == k + 1, masks[k]) > 0.95 for k in (0, 1)] == [True, True]
    layer, both = desk.space.layers["objects"], desk.labels.copy()
    assert list(layer.features["index"]) == [1, 2]
    layer.undo()
    desk.settle()
    assert np.array_equal(desk.labels, both == 1) and list(layer.features["index"]) == [1]
    layer.redo()
    desk.settle()
    assert np.array_equal(desk.labels, both) and len(layer.features) == 2


def test_with_no_live_outline_g_shows_it_and_nothing_is_written_before_accept(desk, scene):
    desk.menu("more", "Update the outline")
    desk.add("curve", around(scene[0][0]))
    assert not len(desk.outline) and "Press G" in desk.message
    desk.shortcut("G")
    assert np.allclose(desk.outline.mean(0), scene[0][0], atol=3)
    desk.press("discard")
    assert desk.labels is None and not len(desk.outline) and not desk.space.layers["curve"].data


def test_a_prompt_that_is_not_complete_is_a_note_until_it_is_accepted(desk, scene):
    desk.add("landmarks", (30, 14))
    assert "One landmark" in desk.message and desk.status.kind == "note"
    desk.press("accept")
    assert desk.status.kind == "error" and len(desk.space.layers["landmarks"].data) == 1


def test_a_correction_that_moves_to_another_object_keeps_the_first(desk, scene):
    desk.accept("curve", around(scene[0][0]))
    desk.edit_at(scene[0][0])
    desk.accept("curve", around(scene[0][1]))
    assert desk.labels[tuple(scene[0][:2].T)].tolist() == [1, 2]


def test_quick_clicks_are_all_outlined_and_a_second_click_removes(desk, scene, gate):
    for centre in (*scene[0], scene[0][1]):
        desk.use("add or remove", centre, wait=False)
    gate.set()
    desk.settle()
    assert desk.labels[tuple(scene[0].T)].tolist() == [1, 0, 3]
    desk.use("click", scene[0][0])
    assert len(desk.entries) == 2 and "lies on a finished object" in desk.message


def test_an_edited_object_gets_its_prompts_back_and_keeps_its_label(desk, scene):
    centres, _ = scene
    desk.accept("curve", around(centres[0]), shape_type="ellipse")
    desk.accept("click", centres[1])
    before = desk.labels.copy()
    desk.edit_at(centres[0])
    assert desk.space.layers["curve"].shape_type == ["ellipse"]
    assert np.allclose(desk.space.layers["curve"].data[0], around(centres[0]), atol=1e-3)
    desk.accept("landmarks", [centres[0] + (0, 22)])
    assert desk.labels[30, 51] == 1 and np.array_equal(desk.labels == 2, before == 2)
    assert desk.labels.max() == 2
    desk.press("undo")
    assert np.array_equal(desk.labels, before) and desk.entries[0].prompt.landmarks is None
    desk.edit_at(centres[1])
    desk.press("discard")
    assert np.array_equal(desk.labels, before)


def test_an_edited_object_can_be_solved_with_other_settings(desk, scene):
    desk.accept("curve", around(scene[0][0]))
    desk.bench.actions.edit()
    desk.settle()
    desk.space.configure(force="paper")
    desk.press("accept")
    assert [(entry.id, entry.result.model) for entry in desk.entries] == [(1, "GMMC")]


def test_finished_and_painted_labels_are_never_overwritten(desk, scene):
    centres, _ = scene
    desk.accept("click", centres[0])
    desk.space.layers["objects"].data_setitem((np.array([30]), np.array([60])), 7)
    before = desk.labels.copy()
    desk.accept("landmarks", circle((30, 53), 12, 8))
    assert np.array_equal(desk.labels[before > 0], before[before > 0])
    assert desk.labels.max() == 8 and dent(desk.labels == 8) == 0
    assert not desk.entries[-1].overlaps
    desk.accept("click", centres[0])
    assert "lies on a finished object" in desk.message and len(desk.space.layers["click"].data) == 1


def test_an_object_erased_by_hand_leaves_the_table_until_that_is_undone(desk, scene):
    desk.accept("click", scene[0][0])
    layer = desk.space.layers["objects"]
    layer.fill(scene[0][0], 0)
    layer.refresh()
    assert not desk.entries
    desk.accept("click", scene[0][1])
    desk.press("undo")
    desk.press("undo")
    assert [entry.id for entry in desk.entries] == [1]
    desk.press("undo")
    assert not desk.entries and not desk.labels.any()


def test_only_the_newest_request_counts(desk, scene, gate):
    centres, _ = scene
    desk.space.ensure("click")
    for centre in centres:
        desk.space.layers["click"].data = [centre]
        desk.until(lambda: desk.space.runner.task and not desk.widget._later.pending)
    gate.set()
    desk.settle()
    assert np.allclose(desk.outline.mean(0), centres[-1], atol=3)


def test_what_is_drawn_during_a_slow_accept_is_kept(desk, scene, gate):
    centres, _ = scene
    desk.space.ensure("click")
    desk.space.layers["click"].add(centres[0])
    desk.press("accept", wait=False)
    desk.space.layers["click"].add(centres[1])
    gate.set()
    desk.settle()
    assert desk.labels[30, 30] == 1 and np.allclose(desk.outline.mean(0), centres[1], atol=3)


@pytest.mark.parametrize("act", ["cancel", "delete the image"])
def test_a_stopped_run_writes_nothing(desk, scene, gate, act):
    desk.space.ensure("click")
    desk.space.layers["click"].add(scene[0][0])
    desk.press("accept", wait=False)
    if act == "cancel":
        desk.press("cancel", wait=False)
    else:
        desk.viewer.layers.remove("discs")
    gate.set()
    desk.settle()
    assert not any("objects" in layer.name for layer in desk.viewer.layers)


def test_a_fault_in_the_worker_is_shown_and_frees_the_widget(desk, scene, monkeypatch, faults):
    def broken(*arguments, **options):
        raise RuntimeError("broken")

    with monkeypatch.context() as patch:
        patch.setattr(solving, "segment", broken)
        desk.accept("click", scene[0][0])
    assert "broken" in desk.message
    faults.clear()
    desk.press("accept")
    assert desk.labels[30, 30] == 1


def test_a_long_first_run_is_explained_and_can_be_cancelled(desk, scene, gate):
    status = desk.status
    desk.space.ensure("click")
    desk.space.layers["click"].add(scene[0][0])
    desk.until(lambda: status.bar.isVisibleTo(desk.steps.native))
    assert not status.note.isVisibleTo(desk.steps.native)
    progress.tell("a kernel")
    desk.until(lambda: status.note.isVisibleTo(desk.steps.native))
    assert "Compiling" in status.note.text()
    assert (status.bar.value(), status.bar.maximum()) == progress.count()
    desk.press("cancel")
    desk.until(lambda: status.message.text() == "Cancelled.", patience=10)
    assert not status.bar.isVisibleTo(desk.steps.native) and not len(desk.outline)


def test_garbage_is_never_collected_in_the_background_thread(desk, scene):
    threads = set()

    def job(stop):
        yield None
        return [[] for _ in range(50_000)]

    gc.callbacks.append(note := lambda *_: threads.add(threading.current_thread()))
    try:
        desk.space.run(Task("Allocating", job, lambda _: None))
        desk.settle()
        desk.until(gc.isenabled, patience=10)
    finally:
        gc.callbacks.remove(note)
    assert threads <= {threading.main_thread()}


def test_the_outline_can_be_watched(desk, scene):
    desk.menu("more", "Show the outline evolving")
    desk.space.configure(force="paper")
    desk.press("curve")
    seen = []
    desk.space.own("outline").events.set_data.connect(lambda: seen.append(desk.outline.tobytes()))
    desk.add("curve", circle(scene[0][0], 5), shape_type="polygon")
    assert len(set(seen)) > 2


def test_the_method_menu_holds_every_setting_and_names_the_model(desk, scene):
    numbers = desk.steps.method.numbers
    desk.menu("method", "Outline on", "dark line")
    assert desk.space.document().settings == Settings(boundary="dark_line")
    desk.menu("method", "The paper's")
    desk.add("landmarks", circle(scene[0][0], (14, 16), 5))
    assert desk.button("method").text() == "Method: GMMLC"
    for title in ("Keep objects convex", "Repair", "Parameters"):
        desk.menu("method", title)
    assert desk.button("method").text() == "Method: GMML, not convex"
    assert {*numbers, "force", "boundary", "convex", "repairs"} == set(vars(Settings()))
    for text in ("2,5", "-1", "much"):
        numbers["w0"].setText(text)
        numbers["w0"].editingFinished.emit()
    assert "The setting w0 is 'much'" in desk.message
    chosen = Settings(force="paper", convex=False, repairs=False, w0=2.5)
    assert desk.space.document().settings == chosen


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_the_displayed_slice_is_written_in_any_axis_order(desk, order):
    centre = np.array([26, 18, 14])
    ball = ellipse((50, 40, 30), centre, (10, 9, 8))
    image = desk.viewer.add_image(
        noisy(ball * 1.0, 0.05), scale=(0.5, 0.4, 0.4), translate=(3, 1, 0)
    )
    desk.viewer.dims.order = order
    desk.viewer.dims.set_point(range(3), image.data_to_world(centre))
    curve = np.tile(centre, (12, 1)).astype(float)
    curve[:, order[1:]] += circle((0, 0), 11, 12)
    desk.accept("curve", curve, shape_type="polygon")
    written = desk.labels.take(centre[order[0]], order[0])
    assert dice(written > 0, ball.take(centre[order[0]], order[0])) > 0.9
    assert written.sum() == desk.labels.sum()


def test_views_with_no_slice_are_refused(desk, discs):
    image = desk.viewer.add_image(np.stack([discs[0]] * 5))
    desk.add("click", (2, 30, 30))
    desk.viewer.dims.ndisplay = 3
    desk.press("accept")
    assert "Switch to 2D" in desk.message
    desk.viewer.dims.ndisplay = 2
    desk.viewer.add_points([(20, 0, 0)])
    desk.viewer.dims.set_point(0, 12)
    desk.press("accept")
    assert "outside" in desk.message
    desk.viewer.add_image(discs[0])
    desk.viewer.dims.order = (1, 0, 2)
    desk.press("accept")
    assert "Roll the axes back" in desk.message and desk.labels is None
    desk.choose("image", image)
    assert len(desk.space.layers["click"].data) == 1


def test_a_result_layer_of_the_users_is_checked_before_it_is_written(desk, scene):
    add, shape = desk.viewer.add_labels, scene[1][0].shape
    full = np.zeros(shape, np.uint8)
    full[0, 0] = 255
    desk.add("click", scene[0][0])
    for layer, cause in [
        (add(da.zeros(shape, dtype=int)), "lazy or read-only"),
        (add(np.zeros((9, 9), int)), "has shape"),
        (add(np.zeros(shape, int), scale=(2, 2)), "another scale"),
    ]:
        desk.choose("objects", layer)
        assert cause in desk.message and desk.labels is None
    desk.choose("objects", add(full))
    desk.press("accept")
    assert "end before the label 256" in desk.message and np.count_nonzero(desk.labels) == 1
    desk.choose("objects", add(full // 5))
    desk.press("accept")
    assert desk.labels[30, 30] == 52


def test_lazy_scribbles_are_read_and_renamed_layers_stay_chosen(desk, scene):
    painted = np.zeros(scene[1][0].shape, np.uint8)
    painted[28:32, 22:38], painted[5, 10:50], painted[52, 10:40] = 1, 2, 2
    desk.choose("scribbles", desk.viewer.add_labels(da.from_array(painted)))
    for layer in desk.viewer.layers:
        layer.name += " renamed"
    assert desk.space.document().name == "discs renamed"
    desk.press("accept")
    assert dice(desk.labels == 1, scene[1][0]) > 0.95


def test_a_pixel_size_given_later_moves_the_layers_and_renews_the_table(desk, scene):
    desk.accept("click", scene[0][0])
    pixels = desk.entries[0].row["area"]
    desk.set_pixel_size("0,5 mm")
    desk.settle()
    layer = desk.space.layers["objects"]
    assert layer.features["area"][0] == pytest.approx(pixels / 4)
    assert layer.features["unit"][0] == "mm"
    desk.space.image.translate = (4, 5)
    assert np.allclose(to_world(layer), to_world(desk.space.image))
    for text, words in (("0 mm", "one positive number"), ("2 cups", "names no unit")):
        desk.set_pixel_size(text)
        assert words in desk.message and desk.steps.source.size.text() == "0.5 mm"
    desk.set_pixel_size("2x4")
    assert (desk.space.document().spacing, desk.space.document().unit) == ((2, 4), "mm")


def test_a_huge_result_layer_has_undo_too(desk, discs):
    huge = da.pad(da.from_array(discs[0]), ((0, 9000), (0, 9000))).rechunk(3000)
    desk.viewer.add_image([huge, np.zeros((91, 91), np.float32)], contrast_limits=(0, 1))
    desk.accept("curve", around(discs[1][0]))
    assert desk.space.layers["objects"].multiscale and desk.labels[30, 30] == 1
    desk.press("undo")
    assert desk.labels[30, 30] == 0 and not desk.entries
    assert not isinstance(desk.space.layers["objects"].data[0], np.ndarray)
