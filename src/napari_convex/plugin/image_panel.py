"""The top of the widget: which image, its pixel size, slice or volume, and where results go."""

import re
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
from magicgui.widgets import LineEdit, RadioButtons
from napari.layers import Image, Labels
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFileDialog, QFormLayout, QLabel, QSizePolicy, QWidget

from .calibration import TYPED, calibrate, origin_of
from .channel_menu import ChannelMenu
from .channels import members_of
from .controls import LayerMenu, button, menu, row
from .placement import PLACEMENT, axes_of, pixel_size, unit_of
from .readers import FILE, image_layers
from .workspace import Workspace, listen

_UNITS = ["pixel", "nm", "µm", "mm", "cm", "m"]


class ImagePanel:
    def __init__(self, space: Workspace) -> None:
        self._space, self.links = space, ExitStack()
        self.image = LayerMenu(space, "image", Image, "open an image", "The image to segment.")
        self.result = LayerMenu(
            space, "objects", Labels, "a new layer", "The Labels layer that objects are written to."
        )
        self.size = LineEdit(
            tooltip="The length of a pixel, in which objects are measured. For unequal sides or a "
            "volume give one number for each axis, as in: 2 0.5 0.5"
        )
        self.unit = menu(choices=_UNITS, tooltip="The unit of the pixel size.")
        self.scene = menu(
            choices=[], tooltip="The file's images, positions or tiles. Choosing one opens it."
        )
        self.origin = QLabel()
        self.origin.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.origin.setAlignment(Qt.AlignmentFlag.AlignRight)
        self.origin.setTextFormat(Qt.TextFormat.PlainText)
        self.channels = ChannelMenu(space)
        self.scope = RadioButtons(
            choices=[("this slice", False), ("whole volume", True)],
            orientation="horizontal",
            tooltip="Find a flat object on the displayed slice, or a convex body in 3D.",
        )
        self.scope.value = False
        opener = button(
            space, "Open…", "Open a microscope or medical image with its pixel size.", self._ask
        )
        self.native = QWidget()
        self._form = form = QFormLayout(self.native)
        form.setContentsMargins(0, 0, 0, 0)
        form.setVerticalSpacing(3)
        form.addRow("Image", row(self.image, opener))
        form.addRow("Scene", self.scene.native)
        form.addRow("Pixel size", row(self.size, self.unit))
        form.addRow(self.origin)
        form.addRow("Segment on", self.channels.native)
        form.addRow("Work on", self.scope.native)
        self.scope.native.layout().setContentsMargins(0, 0, 0, 0)
        space.moved.connect(self._on_moved)
        space.listed.connect(self.watch)
        self.size.native.editingFinished.connect(self._on_size)
        self.unit.native.activated.connect(self._on_size)
        self.scene.native.activated.connect(lambda row: space.attempt(self.show_scene, row))
        self.scope.changed.connect(lambda volume: space.configure(space.settings, volume))

    def open(self, path: str | Path, scene: int | None = None, **options: Any) -> None:
        """Add an image file with the pixel size and axes that the command line reads from it."""
        for data, keywords, _ in image_layers(str(path), scene, **options):
            self._space.viewer.add_image(data, **keywords)

    def show_scene(self, scene: int) -> None:
        """Open another scene of the image's file. The one before stays, with its objects."""
        file = self._space.image.metadata[FILE]
        try:
            if scene != file["scene"]:
                self.open(file["path"], scene)
        finally:
            self._show_scenes()

    def _show_scenes(self) -> None:
        image = self._space.layers["image"]
        file = image.metadata.get(FILE, {}) if image is not None else {}
        names = file.get("scenes", [])
        self.scene.choices = [(f"{k}: {name}".rstrip(": "), k) for k, name in enumerate(names)]
        if names:
            self.scene.value = file["scene"]
        self._form.setRowVisible(self.scene.native, len(names) > 1)

    def set_pixel_size(self, text: str, unit: str) -> None:
        """Calibrate the image, and the layers that lie on it."""
        space, image = self._space, self._space.image
        space.require_idle()
        sizes, chosen = _sizes(text, image.ndim), list(space.layers.values())
        letters = axes_of(image)[-len(sizes) :]
        units = [unit if letter not in "TC" else "pixel" for letter in letters]
        calibrate(space.viewer, image, sizes.tolist(), units, TYPED, chosen)
        self._show_size()

    def watch(self) -> None:
        """Show the image that is chosen now, and keep our layers on it when it is moved."""
        self.links.close()
        if (image := self._space.layers["image"]) is not None:
            for name in PLACEMENT:
                listen(self.links, getattr(image.events, name), self._on_placement)
            for layer in members_of(image, self._space.viewer.layers):
                listen(self.links, layer.events.data, self._on_placement)
        self._form.setRowVisible(self.scope.native, image is not None and image.ndim > 2)
        self._show_size()
        self._show_scenes()
        self._show_channels()

    def _show_channels(self) -> None:
        self._form.setRowVisible(self.channels.native, self.channels.refresh())

    def _show_size(self) -> None:
        image = self._space.layers["image"]
        self.size.enabled = self.unit.enabled = image is not None
        if image is not None:
            sizes = pixel_size(image)[-3:]
            plain = sizes[-1] == sizes[-2] and image.ndim == 2
            self.size.value = " ".join(f"{size:.6g}" for size in (sizes[-1:] if plain else sizes))
            self.unit.choices = list(dict.fromkeys([*_UNITS, unit_of(image)]))
            self.unit.value = unit_of(image)
            self.origin.setText(origin_of(image))
            self.origin.setToolTip(f"The pixel size is {origin_of(image)}.")
        self._form.setRowVisible(self.origin, image is not None)

    def _on_placement(self, event: Any) -> None:
        space, image = self._space, self._space.image
        if event.type in ("scale", "units"):
            for layer in members_of(image, space.viewer.layers):
                if layer is not image and layer.ndim == image.ndim:
                    setattr(layer, event.type, getattr(image, event.type))
        space.place_owned()
        space.moved.emit()

    def _on_moved(self) -> None:
        self._show_size()
        self._show_channels()

    def _on_size(self, *_: Any) -> None:
        image = self._space.layers["image"]
        if image is not None and (
            self.size.native.isModified() or self.unit.value != unit_of(image)
        ):
            self._space.attempt(self.set_pixel_size, self.size.value, self.unit.value)
            self._show_size()

    def _ask(self) -> None:
        if path := QFileDialog.getOpenFileName(self.native, "Open an image")[0]:
            self.open(path)


def _sizes(text: str, ndim: int) -> np.ndarray:
    """Numbers apart by spaces, semicolons or x. A comma between digits is a decimal mark."""
    try:
        parts = re.split(r"[\s;x×]+", re.sub(r",\s", " ", text).strip())
        sizes = np.array([float(part.replace(",", ".")) for part in parts])
    except ValueError:
        sizes = np.zeros(1)
    if len(sizes) > ndim or not (np.isfinite(sizes) & (sizes > 0)).all():
        raise ValueError(
            f"The pixel size is '{text}'. Give one positive number, or one for each axis with "
            "spaces between them."
        )
    return np.repeat(sizes, 2) if len(sizes) == 1 else sizes
