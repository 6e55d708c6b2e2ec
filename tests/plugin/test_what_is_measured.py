"""What is on screen is what is measured, in a real window."""

import json

import numpy as np
import pandas as pd
import pytest
import roifile
import tifffile
from napari.layers import Image
from PIL import Image as Pillow
from plugin.agreement import assert_agreement, assert_same_rows, written
from scenes import circle, dent, dice, ellipse, noisy
from skimage.measure import points_in_poly

from napari_convex import io
from napari_convex.cli import main
from napari_convex.document import commands
from napari_convex.plugin import files
from napari_convex.plugin.layers.roles import role_of

pytestmark = pytest.mark.filterwarnings("ignore:Inconsistent units")
BALLS = np.array([(4, 14, 14), (4, 14, 44), (4, 36, 28)])
STACK = noisy(sum(ellipse((9, 50, 60), centre, (3.4, 8, 9)) * 1.0 for centre in BALLS), 0.05)


def command_line(image, folder, *words):
    words = ["segment", image, "--work", folder / "work.json", *words, "-o", folder / "out"]
    assert main([*map(str, words), "--overwrite"]) == 0
    return pd.read_csv(next((folder / "out").glob("*_measurements.csv")))


def test_a_pixel_size_belongs_to_one_image(desk, discs, tmp_path):
    pixels = (discs[0] * 150 + 40).astype(np.uint8)
    for name in ("a.png", "b.png"):
        Pillow.fromarray(pixels).save(tmp_path / name)
    first, second = (desk.viewer.open(tmp_path / name)[0] for name in ("a.png", "b.png"))
    desk.settle()
    assert "not in b.png" in desk.steps.source.origin.text()
    desk.choose("image", first)
    desk.set_pixel_size("0.3 mm")
    desk.accept("click", discs[1][0])
    result = desk.space.layers["objects"]
    desk.choose("image", second)
    assert second.scale.tolist() == [1, 1]
    desk.set_pixel_size("0.3 mm")
    desk.choose("objects", result)
    assert "holds the objects of 'a'" in desk.message and not desk.entries
    desk.set_pixel_size("0.2 mm")
    desk.accept("click", discs[1][1])
    assert len(assert_agreement(desk, tmp_path, {"": pixels}, (0.2, 0.2), "mm")) == 1
    desk.choose("image", first)
    table = assert_agreement(desk, tmp_path, {"": pixels}, (0.3, 0.3), "mm")
    assert table.feret_max[0] == pytest.approx(32 * 0.3, rel=0.05)
    assert desk.steps.source.origin.text() == "as typed"


def test_hand_edits_count_everywhere_and_can_be_undone(docked, discs, tmp_path):
    desk, (pixels, centres, _) = docked, discs
    tifffile.imwrite(tmp_path / "a.tif", pixels)
    desk.viewer.open(tmp_path / "a.tif")
    desk.set_pixel_size("0.5 µm")
    for centre in centres:
        desk.accept("click", centre)
    layer, facts = desk.space.layers["objects"], ({"": pixels}, (0.5, 0.5), "µm")
    before = assert_agreement(desk, tmp_path, *facts)
    layer.paint(centres[0] + (0, 17), 1)
    layer.paint(centres[1], 0)
    layer.fill(centres[2], 0)
    layer.paint_polygon([(80, 90), (80, 109), (89, 109), (89, 90)], 9)
    table = assert_agreement(desk, tmp_path, *facts)
    assert table.label.tolist() == [1, 2, 9] and table.edited.all()
    assert table.area.tolist() == [(desk.labels == k).sum() / 4 for k in (1, 2, 9)]
    assert (table.area[2], table.centroid_x[2]) == (50, 49.75)
    assert_same_rows(command_line(tmp_path / "a.tif", tmp_path), table)
    rois = roifile.roiread(written(desk, files.export, tmp_path / "RoiSet.zip"))
    assert [roi.name for roi in rois] == ["0001", "0002", "0009"]
    grid = np.argwhere(np.ones_like(desk.labels))
    inside = points_in_poly(grid[:, ::-1] + 0.5, rois[0].coordinates())
    assert np.array_equal(inside, desk.labels.ravel() == 1)
    exported = written(desk, files.export, tmp_path / "a.geojson")
    found = json.loads(exported.read_text(encoding="utf-8"))["features"]
    assert [len(one["geometry"]["coordinates"]) for one in found] == [1, 2, 1]  # one has a hole

    desk.space.do(commands.make_convex, desk.entries)
    assert_agreement(desk, tmp_path, *facts)
    assert [dent(desk.labels == k) for k in (1, 2, 9)] == [0, 0, 0]
    assert all(entry.result.convex and entry.edited for entry in desk.entries[:2])
    layer.undo()
    pd.testing.assert_frame_equal(assert_agreement(desk, tmp_path, *facts), table)
    for _ in range(4):
        layer.undo()
    pd.testing.assert_frame_equal(assert_agreement(desk, tmp_path, *facts), before)
    for _ in range(4):
        layer.redo()
    pd.testing.assert_frame_equal(assert_agreement(desk, tmp_path, *facts), table)


def test_a_brush_stroke_and_its_undo_with_real_mouse_and_keys(hands, discs, tmp_path):
    hands.viewer.add_image(discs[0])
    hands.accept("click", discs[1][0])
    facts, layer = ({"": discs[0]}, (1, 1), "pixel"), hands.space.layers["objects"]
    before = assert_agreement(hands, tmp_path, *facts)
    hands.viewer.layers.selection.active, layer.mode = layer, "paint"
    hands.drag((30, 40), (30, 50), (36, 58))
    after = assert_agreement(hands, tmp_path, *facts)
    assert after.edited[0] and after.area[0] > before.area[0] + 100
    hands.key("ctrl+z")
    pd.testing.assert_frame_equal(assert_agreement(hands, tmp_path, *facts), before)


def test_a_painted_label_is_a_body_in_a_volume_and_flat_on_a_slice(desk, tmp_path):
    desk.viewer.add_image(STACK, scale=(2, 1, 1))
    desk.space.configure(True)
    desk.accept("click", BALLS[0])
    layer = desk.space.layers["objects"]
    layer.paint((0, 40, 50), 1)
    for depth in (1, 2):
        layer.paint((depth, 40, 8), 5)
    desk.space.configure(False)
    for depth in (7, 8):
        layer.paint((depth, 40, 8), 6)
    table = assert_agreement(desk, tmp_path, {"": STACK}, (2, 1, 1), "pixel")
    assert table.label.tolist() == [1, 5, 6, 6] and table["slice"][2:].tolist() == [7, 8]
    assert table.volume[:2].tolist() == [2 * (desk.labels == k).sum() for k in (1, 5)]
    desk.space.do(commands.make_convex, desk.entries[:1])
    assert dent(desk.labels == 1) == 0 and desk.labels[0, 40, 50] == 1


def test_a_script_that_writes_to_the_layer_is_noticed(desk, discs, tmp_path):
    desk.viewer.add_image(discs[0])
    desk.accept("click", discs[1][0])
    layer = desk.space.layers["objects"]
    layer.data[:4, :5] = 3
    layer.refresh()
    assert assert_agreement(desk, tmp_path, {"": discs[0]}, (1, 1), "pixel").area[1] == 20
    layer.data = (layer.data == 1) * np.uint32(2)
    assert assert_agreement(desk, tmp_path, {"": discs[0]}, (1, 1), "pixel").label.tolist() == [2]


def test_the_slice_stays_in_view_when_the_unit_changes(docked, tmp_path):
    desk = docked
    desk.viewer.add_image(STACK)
    desk.accept("click", BALLS[0])
    for unit in ("pixel", "µm", "mm"):
        desk.set_pixel_size(f"2 0.5 0.5 {unit}")
        desk.settle()
        assert desk.viewer.screenshot(flash=False)[..., :3].mean() > 20
    for ball in BALLS[1:]:
        desk.use("click", ball)
    table = assert_agreement(desk, tmp_path, {"": STACK}, (2, 0.5, 0.5), "mm")
    assert table["slice"].tolist() == [4, 4, 4]
    for layer in desk.viewer.layers:  # as another plugin would
        layer.units = ["nm"] * 3
    desk.settle()
    assert desk.viewer.screenshot(flash=False)[..., :3].mean() > 20


@pytest.mark.parametrize(
    ("axes", "scale"), [("YX", [0.25] * 2), ("ZYX", [2, 0.25, 0.25]), ("TYX", [1, 0.25, 0.25])]
)
def test_a_file_that_napari_opens_has_its_pixel_size(desk, tmp_path, axes, scale):
    pixels = (STACK[4] if axes == "YX" else STACK).astype(np.float32)
    metadata = {"axes": axes, "unit": "um", "spacing": 2}
    tifffile.imwrite(tmp_path / "a.tif", pixels, imagej=True, resolution=(4, 4), metadata=metadata)
    (image,) = desk.viewer.open(tmp_path / "a.tif", plugin="napari")
    desk.accept("click", BALLS[0][-len(axes) :])
    assert image.scale.tolist() == scale and desk.steps.source.origin.text() == "from a.tif"
    table = assert_agreement(desk, tmp_path, {"": pixels}, scale, "µm")
    assert table.area[0] == pytest.approx(np.pi * 8 * 9 / 16, rel=0.06)
    assert ("frame" in table) == (axes == "TYX")
    desk.set_pixel_size("0.1 mm")
    written(desk, files.save, tmp_path / "typed.json")
    desk.viewer.layers.clear()
    (image,) = desk.viewer.open(tmp_path / "a.tif", plugin="napari")
    files.reopen(desk.space, tmp_path / "typed.json")
    desk.settle()
    assert desk.steps.source.origin.text() == "from the saved work"
    assert desk.entries[0].row["area"] == pytest.approx(table.area[0] * 0.16)


@pytest.mark.parametrize("role", ["curve", "click", "landmarks", "scribbles"])
def test_the_users_own_layer_is_offered_and_never_changed(desk, discs, role):
    viewer, (pixels, centres, masks) = desk.viewer, discs
    viewer.add_image(pixels)
    if role == "scribbles":
        layer = viewer.add_labels(np.zeros(pixels.shape, np.uint8), name="mine")
        layer.paint(centres[0], 1)
        layer.paint((5, 60), 2)
    elif role == "curve":
        (layer := viewer.add_shapes(name="mine")).add_polygons([circle(centres[0], 18)])
    else:
        layer = viewer.add_points(name="mine")
        layer.add(centres[0] if role == "click" else circle(centres[0], (14, 16), 5))
    drawn = np.array(layer.data)
    desk.settle()
    assert f"uses 'mine' as the {role}" in desk.message
    desk.press("accept")
    assert dice(desk.labels == 1, masks[0]) > 0.9 and not desk.bench.annotator.draft
    desk.press("accept")
    assert "Nothing is drawn" in desk.message and len(desk.entries) == 1
    desk.edit_at(centres[0])
    desk.press("discard")
    desk.choose(role, layer)
    assert desk.bench.annotator.draft
    desk.press("discard")
    assert np.array_equal(layer.data, drawn) and not desk.bench.annotator.draft


def test_the_users_selected_layer_marks_many_objects(desk, discs):
    desk.viewer.add_image(discs[0])
    layer = desk.viewer.add_points(discs[1])
    desk.settle()
    desk.press("each")
    assert len(desk.entries) == len(layer.data) == 3


def test_every_channel_is_measured_under_its_name(desk, discs, tmp_path):
    _, centres, masks = discs
    dapi = noisy(masks[0] * 150.0, 3).astype(np.float32)
    gfp = noisy(ellipse(dapi.shape, centres[0], (22, 24)) * 2748.0, 30).astype(np.float32)
    path, channels = tmp_path / "a.ome.tif", {"_DAPI": dapi, "_GFP": gfp}
    metadata = {"axes": "CYX", "Channel": {"Name": ["DAPI", "GFP"]}}
    tifffile.imwrite(path, np.stack([dapi, gfp]), metadata=metadata)
    desk.space.open(path)
    second = desk.viewer.layers[1]
    menu = desk.button("channels")
    desk.settle()
    assert menu.text() == "Look in all channels"
    desk.menu(menu, "Look in GFP")
    desk.accept("click", centres[0])
    assert dice(desk.labels > 0, masks[0]) > 0.95 and menu.text() == "Look in DAPI"
    table = assert_agreement(desk, tmp_path, channels, (1, 1), "pixel")
    assert table.intensity_mean_GFP[0] == pytest.approx(2748, rel=0.01)
    for words in ([], ["--solve"]):
        written = command_line(path, tmp_path, *words)
        assert_same_rows(written, table)
    desk.choose("image", second)
    assert menu.text() == "Look in GFP"
    second.name = "actin"
    desk.set_pixel_size("2 µm")
    channels = {"_DAPI": dapi, "_actin": gfp}
    table = assert_agreement(desk, tmp_path, channels, (2, 2), "µm")
    desk.viewer.layers.remove(second)
    assert len(assert_agreement(desk, tmp_path / "out", {"_DAPI": dapi}, (2, 2), "µm")) == 1
    desk.viewer.layers.clear()
    desk.space.open(path)
    files.reopen(desk.space, tmp_path / "work.json")
    assert_same_rows(assert_agreement(desk, tmp_path, channels, (2, 2), "µm"), table)
    assert menu.text() == "Look in actin" and io.load_work(tmp_path / "work.json").segment_on == (
        1,
    )


def test_layers_are_channels_if_napari_split_them_or_the_user_says_so(desk, discs, tmp_path):
    pixels = {"_a": discs[0], "_b": discs[0] * 2, "_c": discs[0] * 3}
    desk.viewer.add_image(np.stack([pixels["_a"], pixels["_b"]]), channel_axis=0, name=["a", "b"])
    desk.accept("click", discs[1][0])
    other = desk.viewer.add_image(pixels["_c"], name="c")
    assert desk.space.channels == [other] and not desk.entries
    desk.choose("image", desk.viewer.layers["a"])
    desk.menu(menu := desk.button("channels"), "Measure c")
    assert len(assert_agreement(desk, tmp_path, pixels, (1, 1), "pixel")) == 1
    assert menu.text() == "Look in a, b"
    other.data = pixels["_c"] = discs[0] * 5
    assert len(assert_agreement(desk, tmp_path, pixels, (1, 1), "pixel")) == 1


@pytest.mark.parametrize("how", ["delete", "erase", "undo"])
def test_an_edited_object_that_is_removed_stays_away(desk, discs, how):
    centre = discs[1][0]
    desk.viewer.add_image(discs[0])
    desk.use("click", centre)
    desk.edit_at(centre)
    if how == "erase":
        desk.space.layers["objects"].fill(centre, 0)
    else:
        desk.press(how)
    desk.press("accept")
    assert not desk.entries and not desk.labels.any() and not len(desk.outline)


def test_an_images_helper_layers_go_with_it_and_the_chosen_image_is_in_view(docked, discs):
    desk, layers = docked, docked.viewer.layers
    first = desk.viewer.add_image(discs[0], name="first")
    desk.accept("click", discs[1][0])
    for tool in ("curve", "landmarks", "strokes"):
        desk.press(tool)
    mine = desk.viewer.add_points([(5, 5)])
    dark = desk.viewer.add_image(np.zeros_like(discs[0]), contrast_limits=(0, 1))
    desk.settle()
    assert desk.viewer.screenshot(flash=False)[..., :3].mean() < 2
    first.visible = False
    desk.choose("image", first)
    assert desk.viewer.screenshot(flash=False)[..., :3].mean() > 20
    layers.selection = {first, desk.space.layers["curve"]}
    layers.remove_selected()
    desk.settle()
    assert [role_of(k) for k in layers if k not in (mine, dark)] == ["objects"]
    assert mine in layers and isinstance(desk.space.image, Image) and not desk.entries


def test_exported_labels_are_a_calibrated_tiff(desk, discs, tmp_path):
    desk.viewer.add_image(discs[0], scale=(0.25, 0.5), units="um")
    desk.accept("click", discs[1][0])
    labels = io.read_image(written(desk, files.export, tmp_path / "lab.tif"))
    assert np.array_equal(labels.data, desk.labels)
    assert (labels.spacing, labels.unit) == ((0.25, 0.5), "µm")
