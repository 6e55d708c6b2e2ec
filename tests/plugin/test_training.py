"""The loop of finding, correcting, training and running the rest, and the Network menu."""

import json
import multiprocessing
from functools import partial

import numpy as np
import pytest
import tifffile
from plugin.desk import Hands
from plugin.folders import BRIGHT, DARK, PLACES, correct, delete, errors, two_kinds, write_two_kinds
from plugin.lessons import crash, short_training
from qtpy.QtWidgets import QFileDialog
from scenes import box, hits, volume
from wells import write_plate

from napari_convex import segment
from napari_convex.api import training
from napari_convex.api.find import Shown, model_like
from napari_convex.cli import main
from napari_convex.core.runs import complete
from napari_convex.networks.model import Model
from napari_convex.plugin import files
from napari_convex.plugin.editing import folder as folder_module
from napari_convex.plugin.editing import trainer


def train_for(monkeypatch, steps):
    monkeypatch.setattr(trainer, "training_on", partial(short_training, steps))


@pytest.fixture(autouse=True)
def quick_saving(monkeypatch):
    monkeypatch.setattr(folder_module, "_QUIET_MS", 50)


@pytest.fixture
def images(tmp_path):
    return tmp_path / "images"


@pytest.fixture
def dark_model(tmp_path):
    """The file of a model that finds the dark discs."""
    image, kinds = two_kinds(9)
    examples = [segment(image, click=place) for place in PLACES[kinds == DARK]]
    model_like([Shown(image, examples)]).save(path := tmp_path / "dark.model")
    return path


def run_the_rest(desk):
    desk.press("find rest")
    desk.rest()


def train(desk):
    desk.press("train")
    desk.rest()


def choose(desk, text):
    desk.menu("more", "Trained model", text)


def in_use(desk):
    return desk.bench.trainer.models.chosen.name


def errors_in(images, kinds, kind):
    labels = [tifffile.imread(images / f"results/{k}_labels.tif") for k in range(len(kinds))]
    return np.array([errors(one, own == kind) for one, own in zip(labels, kinds, strict=True)])


def recorded_model(images, k):
    record = (images / f"results/{k}_run.json").read_text(encoding="utf-8")
    return json.loads(record)["input"]["options"]["model"]


def test_find_correct_one_image_train_and_run_the_rest_with_fewer_errors(desk, images, monkeypatch):
    train_for(monkeypatch, 90)
    kinds, panel = write_two_kinds(images, 4), desk.folder
    panel.open(images)
    run_the_rest(desk)
    # The user wants the kind that fared worse, which no finder could have known.
    kind = max((BRIGHT, DARK), key=lambda kind: errors_in(images, kinds, kind).sum())
    before = errors_in(images, kinds, kind)
    worst, *others = np.argsort(-before)
    assert before[others].sum() >= 10
    panel.show(panel.folder.items[worst])
    correct(desk, kinds[worst] == kind)
    panel.show(panel.folder.items[others[0]])
    desk.rest()  # saved work is written anew at the next pause
    corrected = (work := panel.folder.items[worst].work).read_bytes()

    desk.press("train")
    assert desk.status.bar.isVisibleTo(desk.widget.native) and desk.space.idle, desk.message
    desk.rest()
    model = Model.load(images / "results/trained.model")
    assert desk.space.model.hash == model.hash and model.summary in desk.message

    run_the_rest(desk)
    assert errors_in(images, kinds, kind)[others].sum() <= before[others].sum() / 3
    assert np.array_equal(desk.labels, tifffile.imread(images / f"results/{others[0]}_labels.tif"))
    assert [recorded_model(images, k) for k in others] == [model.hash] * 3
    assert [item.work for item in panel.folder.having("corrected")] == [work]
    assert work.read_bytes() == corrected

    choose(desk, "Built-in")
    panel.open(images)
    assert desk.space.model.hash == model.hash and in_use(desk) == "trained.model"
    write_two_kinds(images.with_name("others"), 1)
    panel.open(images.with_name("others"))
    assert desk.space.model is None


def test_the_rest_follows_the_examples_and_is_redone_when_they_change(desk, images):
    kinds, panel, hashes = write_two_kinds(images, 3), desk.folder, set()
    panel.open(images)
    for kind in (DARK, BRIGHT):
        if desk.entries:
            delete(desk, desk.entries)
        for place in PLACES[kinds[0] == kind][:3]:
            desk.use("click", place)
        run_the_rest(desk)
        assert errors_in(images, kinds, kind)[1:].sum() <= 1 and len(desk.entries) == 3
        hashes.add(recorded_model(images, 2))
    assert hashes == {Model.load(path).hash for path in (images / "results/models").iterdir()}
    run_the_rest(desk)
    assert "No image is left" in desk.message


def test_deletions_are_kept_with_the_folder(desk, images):
    write_two_kinds(images, 2)
    panel = desk.folder
    panel.open(images)
    run_the_rest(desk)
    gone = desk.entries[0]
    delete(desk, [gone])
    panel.open(images)
    panel.step(-1)
    desk.rest()
    assert len(desk.space.document().rejected) == 1
    run_the_rest(desk)
    assert "like your examples" in desk.message
    desk.press("find all")
    assert not desk.labels[gone.index][gone.piece].any()


def test_find_all_alone_is_no_correction_but_an_erasure_is(desk, images):
    write_two_kinds(images, 2)
    panel = desk.folder
    panel.open(images)
    for _ in range(2):
        desk.press("find all")
        panel.step(1)
    desk.space.layers["objects"].fill(tuple(np.argwhere(desk.labels)[0]), 0)
    desk.rest()
    panel.open(images)
    desk.rest()
    assert [item.state for item in panel.folder.items] == ["found", "corrected"]
    assert len(panel.folder.table()) == sum(item.objects for item in panel.folder.items)
    desk.space.diameter = 21
    run_the_rest(desk)
    assert [item.found_with().get("diameter") for item in panel.folder.items] == [21, None]


def test_a_batch_from_prompts_or_from_another_model_is_not_redone(desk, images, dark_model):
    kinds = write_two_kinds(images, 4)
    (clicks := images.with_name("clicks.csv")).write_text("x,y\n22,22\n", encoding="utf-8")
    for name, options in (
        ("1", ["--clicks", clicks]),
        ("2", ["--auto", "--model", dark_model]),
        ("3", ["--auto"]),
    ):
        words = ["segment", images / f"{name}.tif", *options, "-o", images / "results"]
        assert not main(list(map(str, words)))
    kept = [(images / f"results/{k}_work.json").read_bytes() for k in (1, 2)]
    desk.folder.open(images)
    desk.accept("click", PLACES[kinds[0] == BRIGHT][0])
    run_the_rest(desk)
    assert [(images / f"results/{k}_work.json").read_bytes() for k in (1, 2)] == kept
    assert recorded_model(images, 3) is not None


def test_a_cancelled_training_leaves_the_earlier_model(desk, images, dark_model, monkeypatch):
    train_for(monkeypatch, 10**5)
    write_two_kinds(images, 1)
    (images / "results").mkdir()
    (kept := images / "results/trained.model").write_bytes(dark_model.read_bytes())
    desk.folder.open(images)
    train(desk)
    assert "No image is corrected" in desk.message
    desk.accept("click", PLACES[0])
    desk.press("train")
    desk.until(lambda: desk.status.bar.value() > 1)
    desk.accept("click", PLACES[1])  # the user goes on working
    assert len(desk.entries) == 2
    desk.press("cancel")
    desk.rest()
    assert "cancelled" in desk.message and kept.read_bytes() == dark_model.read_bytes()
    assert desk.space.model.hash == Model.load(kept).hash and not multiprocessing.active_children()


def test_a_training_that_dies_or_refuses_says_why(desk, discs, monkeypatch):
    desk.viewer.add_image(discs[0])
    desk.accept("click", discs[1][0])
    with monkeypatch.context() as patch:
        patch.setattr(trainer, "training_on", crash)
        train(desk)
    assert "for want of memory" in desk.message
    monkeypatch.setattr(trainer, "taught_by", lambda *_, **__: [])
    train(desk)
    assert "no object to learn from" in desk.message and desk.space.model is None


def test_a_lone_image_teaches_its_finished_region_and_the_model_can_be_saved(
    desk, tmp_path, monkeypatch
):
    def watched(start, *_):
        taught.extend(*start.args)
        return complete(start())

    taught = []
    monkeypatch.setattr(trainer, "complete_apart", watched)
    monkeypatch.setattr("napari_convex.networks.learning.fine_tuning.STEPS", 2)
    desk.viewer.add_image(np.stack([two_kinds(k)[0] for k in range(3)]), scale=(1, 2, 2))
    train(desk)
    assert "no object to learn from" in desk.message
    for place in PLACES[:4]:
        desk.accept("click", (1, *place))
    desk.add("finished", np.insert(box((0.5, 0.5), (40.5, 160.5)), 0, 1, axis=1))
    train(desk)
    ((_, labels, finished, *_),) = taught
    assert labels.max() == 4 and finished.sum() == finished[1:41, 1:161].sum() == 40 * 160
    model = desk.space.model
    assert model.summary in desk.message
    choose(desk, "Built-in")
    choose(desk, "trained 1, not saved")
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "mine"), ""))
    choose(desk, "Save this model…")
    assert in_use(desk) == "mine.model" and Model.load(tmp_path / "mine.model").hash == model.hash


@pytest.fixture
def trained(docked, discs, dark_model, tmp_path, monkeypatch):
    """A window whose objects are saved, and whose model is not."""
    monkeypatch.setattr(trainer, "complete_apart", lambda *_: Model.load(dark_model))
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "mine"), ""))
    docked.viewer.add_image(discs[0])
    docked.press("find all")
    files.save(docked.space, tmp_path / "work.json")
    docked.settle()
    train(docked)
    window = docked.viewer.window._qt_window
    with monkeypatch.context() as patch:  # `docked` closes the window for good
        patch.setattr(type(window), "closeEvent", lambda _, event: event.ignore())
        yield docked


def test_an_unsaved_model_outlasts_the_next_and_the_window_asks_about_it(trained, asked, tmp_path):
    first, window = trained.space.model, trained.viewer.window._qt_window
    train(trained)
    assert trained.space.model is not first
    choose(trained, "Save this model…")
    window.close()
    assert len(asked) == 1 and "1 trained model" in asked[0] and "objects" not in asked[0]
    choose(trained, "trained 1, not saved")
    assert trained.space.model is first
    (tmp_path / "mine.model").unlink()
    choose(trained, "Save this model…")
    window.close()
    assert len(asked) == 1


def test_unsaved_things_outlast_the_panel_and_the_window_still_asks(trained, asked):
    model, viewer = trained.space.model, trained.viewer
    delete(trained, trained.entries[:1])
    viewer.window.remove_dock_widget(trained.widget.native)
    viewer.window._qt_window.close()
    assert len(asked) == 1 and "the objects in" in asked[0] and "trained model" in asked[0]
    again = Hands(viewer, viewer.window.add_plugin_dock_widget("napari-convex")[1])
    choose(again, "trained 1, not saved")
    assert again.space.model is model
    choose(again, "Save this model…")
    viewer.window._qt_window.close()
    assert len(asked) == 2 and "model" not in asked[1]


def test_a_script_closes_the_viewer_without_a_question(docked, dark_model, asked):
    docked.viewer.add_image(two_kinds()[0])
    docked.bench.trainer.models.add(Model.load(dark_model), None)
    docked.settle()
    docked.viewer.close()
    assert not asked


def test_without_the_framework_the_message_has_the_command(desk, discs, monkeypatch):
    monkeypatch.setattr(training, "find_spec", lambda _: None)
    desk.viewer.add_image(discs[0])
    desk.accept("click", discs[1][0])
    desk.press("train")
    assert 'pip install ".[train]"' in desk.message and desk.bench.trainer.lane.idle


def test_a_chosen_model_serves_all_and_a_foreign_file_changes_nothing(
    desk, dark_model, tmp_path, monkeypatch
):
    image, kinds = two_kinds()
    desk.viewer.add_image(image)
    (cut := tmp_path / "cut.model").write_bytes(dark_model.read_bytes()[:999])
    model = Model.load(dark_model)
    for path, told in ((dark_model, model.summary), (cut, "not a model")):
        monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_, path=path: (str(path), ""))
        choose(desk, "Open a trained model…")
        assert told in desk.message and in_use(desk) == "dark.model"
    desk.press("find all")
    assert errors(desk.labels, kinds == DARK) == 0
    first, second = PLACES[kinds == BRIGHT][:2]
    desk.accept("click", first)
    desk.add("click", second)
    choose(desk, "Built-in")
    desk.press("accept")
    assert [one.model for one in desk.entries] == [model.hash] * 7 + [None]


def test_a_model_for_other_channels_is_refused_before_the_work(desk, images, dark_model):
    images.mkdir()
    (image, kinds), panel = two_kinds(), desk.folder
    both = np.stack([0 * image, image])
    tifffile.imwrite(images / "0.tif", both, imagej=True, metadata={"axes": "CYX"})
    panel.open(images)
    desk.bench.trainer.models.open(dark_model)
    for step in (desk.settle, lambda: desk.press("find all"), lambda: run_the_rest(desk)):
        step()
        assert "with 1 channel(s), but this one has 2" in desk.message
        desk.space.say("")
    assert panel.current.state == "untouched"
    choose(desk, "Built-in")
    run_the_rest(desk)
    choose(desk, "dark.model")
    desk.choose("image", desk.viewer.layers[1])
    run_the_rest(desk)
    assert errors(desk.labels, kinds == DARK) == 0


def test_good_soiled_and_empty_wells_get_their_counts_and_the_odd_are_named(desk, images):
    right, panel = write_plate(images), desk.folder
    panel.open(images)
    run_the_rest(desk)
    assert [
        item.title for item in panel.folder.items if item.objects not in right[item.title]
    ] == []
    assert "Look at debris.tif, shaded.tif, sparse.tif" in desk.message
    states = desk.steps.images.sheet.rows.set_index("image").state
    assert "far fewer objects" in states["debris.tif"] and states["good0.tif"] == "found"


def test_the_loop_works_on_stacks_and_shows_side_views(docked, images, monkeypatch):
    train_for(monkeypatch, 100)
    images.mkdir()
    stacks, panel = [volume("both", seed) for seed in range(2)], docked.folder
    for k, (stack, _, _) in enumerate(stacks):
        metadata = {"axes": "ZYX", "spacing": 2, "unit": "um"}
        tifffile.imwrite(images / f"{k}.tif", stack.astype("f4"), imagej=True, metadata=metadata)
    panel.open(images)
    docked.space.configure(True)
    docked.settle()
    docked.press("find all")
    _, truth, clicks = stacks[0]
    taken = {truth[one.result.mask].max() % 2 for one in docked.entries}
    assert len(taken) == 1 and len(docked.entries) == 9
    delete(docked, docked.entries)  # the user wants the other kind
    sides, wanted = docked.steps.sides, list(range(1, 19))[taken.pop() :: 2]
    for click in np.rint(clicks[np.subtract(wanted, 1)]):
        docked.viewer.dims.set_current_step(0, int(click[0]))
        docked.add("click", click)
        assert sides.native.isVisible()
        seen = sides.views[0].pixmap().toImage()
        row = [seen.pixelColor(x, 60) for x in range(seen.width())]
        outline = [x for x, colour in enumerate(row) if colour.red() > colour.blue() + 100]
        assert 20 < min(outline) < 45 and 95 < max(outline) < 120
        docked.press("accept")
    docked.select()
    assert not sides.native.isVisible()
    train(docked)
    run_the_rest(docked)
    assert hits(tifffile.imread(images / "results/1_labels.tif"), stacks[1][1]) == (wanted, 0)
