"""Seeded days of work. After every step the labels, table, exports and saved work agree.

NAPARI_CONVEX_WALKS=20:60 runs the seeds from 20 to 59, with more steps.
"""

import os
from dataclasses import dataclass, field

import numpy as np
import pytest
import tifffile
from plugin.agreement import assert_agreement, written
from scenes import circle, ellipse, noisy

from napari_convex.plugin import files
from napari_convex.plugin.layers.roles import known_owner, role_of

WALKS = [("desk", 0, 30), ("desk", 1, 20), ("docked", 2, 10)]
if seeds := os.environ.get("NAPARI_CONVEX_WALKS"):
    WALKS = [("desk" if k % 8 else "docked", k, 40) for k in range(*map(int, seeds.split(":")))]
CENTRES = np.array([(3, 12, 12), (3, 12, 34), (3, 28, 23)])
STACK = sum(ellipse((7, 40, 46), centre, (3.4, 8, 9)) * 1.0 for centre in CENTRES)


@dataclass(eq=False)
class Known:
    """What the user knows of an open image, kept apart from what the widget knows."""

    path: object
    channels: dict
    spacing: tuple
    unit: str
    layers: list = field(default_factory=list)


class Day:
    def __init__(self, desk, seed, folder):
        self.desk, self.viewer, self.space, self.folder = desk, desk.viewer, desk.space, folder
        self.rng, self.open_images, self.opened = np.random.default_rng(seed), [], 0
        self.solid = seed % 2 == 1

    @property
    def known(self):
        return next(one for one in self.open_images if self.space.image in one.layers)

    @property
    def result(self):
        return self.space.layers["objects"]

    def any_of(self, items):
        return items[self.rng.integers(len(items))]

    def spot(self, spread=0):
        """A pixel of the displayed slice, on or near an object."""
        plane = self.space.plane()
        near = self.any_of(CENTRES)[-len(plane.here) :] + self.rng.integers(-spread, spread + 1)
        spot, shown = np.array(plane.here), [k - len(near) for k in self.viewer.dims.displayed]
        spot[shown] = near[shown]
        return spot.clip(0, np.array(self.space.image.data.shape) - 1)

    def open(self):
        self.opened += 1
        count, size = self.any_of([1, 2]), self.any_of([0.25, 0.5, None])
        truth = STACK if self.solid else STACK[3]
        parts = [noisy(truth * 100 * (k + 1), 4, self.opened).astype("f4") for k in range(count)]
        axes = "Z" * self.solid + "C" * (count > 1) + "YX"
        details = {"axes": axes} | ({"unit": "um", "spacing": 2 * size} if size else {})
        path, sides = self.folder / f"{self.opened}.tif", (1 / size,) * 2 if size else None
        pixels = np.stack(parts, -3) if count > 1 else parts[0]
        tifffile.imwrite(path, pixels, imagej=True, resolution=sides, metadata=details)
        channels = {f"_c{k}" * (count > 1): part for k, part in enumerate(parts)}
        spacing = (2 * size, size, size) if size else (1, 1, 1)
        self.show(Known(path, channels, spacing[-truth.ndim :], "µm" if size else "pixel"))

    def show(self, known):
        before = set(self.viewer.layers)
        if len(known.channels) > 1 or self.rng.random() < 0.5:
            self.desk.space.open(known.path)
        else:
            self.viewer.open(known.path, plugin="napari")
        known.layers = [layer for layer in self.viewer.layers if layer not in before]
        self.open_images.append(known)
        self.go_to_the_middle()

    def go_to_the_middle(self):
        if self.solid:
            self.viewer.dims.set_point(range(3), self.space.image.data_to_world((3, 12, 12)))

    def close(self):
        self.open_images.remove(known := self.known)
        for layer in known.layers:
            self.viewer.layers.remove(layer)
        self.desk.settle()
        helpers = [k for k in self.viewer.layers if role_of(k) not in (None, "objects")]
        assert all(known_owner(layer) in self.viewer.layers for layer in helpers)
        for layer in [k for k in self.viewer.layers if role_of(k)]:
            if known_owner(layer) not in self.viewer.layers:
                self.viewer.layers.remove(layer)
        if self.open_images:
            self.go_to_the_middle()
        return known

    def switch(self):
        self.desk.choose("image", self.any_of(self.any_of(self.open_images).layers))
        self.go_to_the_middle()

    def calibrate(self):
        size, known = self.any_of([0.2, 0.3, 1.5]), self.known
        known.spacing = (3 * size, size, size)[-len(known.spacing) :]
        known.unit = self.any_of(["µm", "pixel"] if len(self.open_images) > 1 else ["mm", "µm"])
        self.desk.set_pixel_size(" ".join([*map(str, known.spacing), known.unit]))

    def prompt(self):
        spot, shown = self.spot(), [k - self.viewer.dims.ndim for k in self.viewer.dims.displayed]
        if self.rng.random() < 0.6:
            self.desk.add("click", spot)
        else:
            points = np.tile(spot, (6, 1)).astype(float)
            points[:, shown] += circle((0, 0), 3, 6)
            self.desk.add("landmarks", points)

    def accept(self):
        if self.rng.random() < 0.3:
            self.desk.use("add or remove", self.spot())
        else:
            self.prompt()
            self.desk.press("accept")

    def paint(self):
        if (layer := self.result) is not None:
            layer.visible, layer.brush_size = True, int(self.rng.integers(1, 9))
            layer.n_edit_dimensions = self.any_of([2, 2, layer.ndim])
            label = self.any_of([0, 0, 1, 2, 9])
            self.any_of([layer.paint, layer.paint, layer.fill])(self.spot(5), label)

    def select(self):
        if entries := self.desk.entries:
            self.desk.select(entry := self.any_of(entries))
            return entry
        return None

    def edit(self):
        if self.select():
            self.space.attempt(self.desk.bench.actions.edit)
            self.desk.press(self.any_of(["accept", "discard", "delete", "undo"]))

    def delete(self):
        if entry := self.select():
            self.desk.bench.delete()
            assert entry.id not in self.desk.labels

    def make_convex(self):
        if self.select():
            self.desk.menu("more", "Make the selected convex")

    def pair(self):
        if self.select():
            self.desk.press("discard")
            finds = [
                "Find the cell around each",
                "Find the nucleus within each",
                "Find the cell around the selected",
            ]
            self.desk.pairs(self.any_of([*finds, "Delete", "Edit"]))

    def other(self):
        self.desk.press("alternative")
        self.desk.press(self.any_of(["accept", "discard"]))

    def undo(self):
        if (layer := self.result) is not None:
            layer.visible, redo = self.rng.random() < 0.8, self.rng.random() < 0.3
            for _ in range(self.rng.integers(1, 4)):
                ours = self.rng.random() < 0.5
                self.desk.bench.actions.undo(redo) if ours else (layer.undo, layer.redo)[redo]()

    def roll(self):
        if self.solid:
            self.viewer.dims.roll()
            self.space.configure(bool(self.rng.random() < 0.3))

    def reopen(self):
        if self.desk.entries:
            path, labels = written(self.desk, files.save, self.folder / "a.json"), self.desk.labels
            edited = [(entry.key, entry.edited) for entry in self.desk.entries]
            self.show(self.close())
            files.reopen(self.space, path)
            self.desk.settle()
            assert np.array_equal(self.desk.labels, labels)
            assert [(entry.key, entry.edited) for entry in self.desk.entries] == edited

    def step(self):
        often = [self.accept, self.accept, self.paint, self.paint, self.undo, self.pair] * 2
        seldom = [self.switch, self.calibrate, self.prompt, self.edit, self.delete, self.roll]
        rare = [self.open, self.close, self.reopen, self.reopen, self.make_convex, self.edit]
        rare += [self.other]
        action = self.any_of(often + seldom + rare) if self.open_images else self.open
        print(action.__name__, end=" ")
        action()
        self.desk.settle()
        if self.open_images:
            known = self.known
            assert_agreement(self.desk, self.folder, known.channels, known.spacing, known.unit)


@pytest.mark.filterwarnings("ignore:Inconsistent units")
@pytest.mark.parametrize(("fixture", "seed", "steps"), WALKS)
def test_labels_table_exports_and_saved_work_agree(
    request, monkeypatch, tmp_path, fixture, seed, steps
):
    if seed % 3 == 1:  # as in a large image, where only napari's history tells of a change
        monkeypatch.setattr("napari_convex.plugin.layers.objects._SMALL", 0)
    day = Day(request.getfixturevalue(fixture), seed, tmp_path)
    for _ in range(steps):
        day.step()
