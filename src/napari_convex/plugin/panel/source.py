"""The top of the first step: which image or folder, its pixel size, and its channels."""

from collections.abc import Iterator
from functools import partial

from napari.layers import Image
from qtpy.QtWidgets import QFileDialog, QLabel, QLineEdit, QMessageBox

from ...core.measure import unit_of_column
from ...io.units import parse_pixel_size
from .. import files
from ..dialogs import plain
from ..editing.folder import FolderWork
from ..layers import channels
from ..layers.calibration import TYPED, calibrate, origin_of
from ..layers.placement import is_calibrated, pixel_size, unit_of
from ..layers.roles import place_on
from ..readers import FILE
from ..workspace import Workspace
from .controls import Choice, button, column, literal, menu_button, narrow, row
from .naming import ask_pattern

_IMAGE = "Open a microscope or medical image, with its pixel size and channels."
_FOLDER = "Work through a folder of images, or the results of a batch."
_SIZE = (
    "The length of a pixel and its unit, in which objects are measured: 0.5 µm. For unequal sides "
    "or a volume give a number for each axis: 2 0.5 0.5 µm."
)


class Source:
    def __init__(self, space: Workspace, folder: FolderWork) -> None:
        self._space, self._folder = space, folder
        self.name, self.origin, self.size = narrow(QLabel()), narrow(QLabel()), QLineEdit()
        searched = "The channels in which objects are looked for. All are measured."
        self.buttons = buttons = {
            "open image": button(space, "Open an image…", _IMAGE, self._ask_image),
            "open folder": button(space, "Open a folder…", _FOLDER, self._ask_folder),
            "open": menu_button(space, "Open", "An image, a folder or saved work.", self._openers),
            "image": narrow(menu_button(space, "", "The image to work on.", self._images)),
            "channels": narrow(menu_button(space, "", searched, self._channels)),
        }
        self.size.setToolTip(_SIZE)
        self.size.setPlaceholderText("unknown; type, say, 0.5 µm")
        self.size.editingFinished.connect(partial(space.attempt, self._on_size))
        self.origin.setStyleSheet("color: #8b939c")
        self.start = row(buttons["open image"], buttons["open folder"])
        self.top = row(self.name, buttons["image"], buttons["open"])
        for stretched in (0, 1):
            self.top.layout().setStretch(stretched, 1)
        self.details = column(
            row(QLabel("Pixel size"), self.size), self.origin, buttons["channels"]
        )

    def refresh(self) -> None:
        space, buttons = self._space, self.buttons
        if (image := space.layers["image"]) is None:
            self.name.setText("")
            buttons["image"].hide()
            return
        name, several = space.document().name, len(list(self._images())) > 1
        self.name.setText(name)
        buttons["image"].setText(literal(name))
        self.name.setHidden(several)
        buttons["image"].setVisible(several)
        names = [channels.name_of(layer) for layer in channels.searched(space.channels)]
        every = len(names) == len(space.channels) > 1
        buttons["channels"].setText(
            literal(f"Look in {'all channels' if every else ', '.join(names)}")
        )
        buttons["channels"].setVisible(bool(channels.candidates_for(image, space.viewer.layers)))
        self.origin.setText(origin_of(image))
        self.origin.setToolTip(plain(f"The pixel size is {origin_of(image)}."))
        if not self.size.isModified():
            sizes = pixel_size(image)[-3:]
            sizes = sizes[-1:] if sizes[-1] == sizes[-2] and image.ndim == 2 else sizes
            text = " ".join([*(f"{size:.6g}" for size in sizes), unit_of(image)])
            if (text := text * is_calibrated(image)) != self.size.text():
                self.size.setText(text)

    def set_pixel_size(self, text: str) -> None:
        """Calibrate the image, and the layers that lie on it."""
        space, image = self._space, self._space.image
        space.require_idle()
        sizes, unit = parse_pixel_size(text, image.ndim, unit_of(image))
        if self._folder.in_use and self._folder.sizeless and self._is_for_all():
            typed = " ".join([*map(repr, sizes[-3:] if len(set(sizes)) > 1 else sizes[-1:]), unit])
            space.analyse(pixel_size=None if unit == "pixel" else typed)
            space.say("This pixel size now holds for all images of the folder that give none.")
        calibrate(space.viewer, image, sizes, unit, TYPED, list(space.layers.values()))
        analysis = space.analysis
        if (
            analysis.ring
            or analysis.margin
            or any(unit_of_column(k.column, unit) for k in analysis.rules())
        ):
            space.say(
                f"Lengths in the rules, ring and margin now count in {unit}. Check them.", "note"
            )

    def _is_for_all(self) -> bool:
        """The first size that is typed is the folder's. A second mends it, or is an exception."""
        if (earlier := self._space.analysis.pixel_size) is None:
            return True
        text = f"Replace {earlier} for all images that give no size? No sets it for this one only."
        return QMessageBox.question(self.top, "Pixel size", text) == QMessageBox.StandardButton.Yes

    def search(self, layer: Image, wanted: bool) -> None:
        ours = self._space.channels
        chosen = [k for k in ours if (wanted if k is layer else k in channels.searched(ours))]
        if not chosen:
            raise ValueError("One channel must be looked in. Tick another one first.")
        channels.search_in(chosen, ours)

    def measure(self, layer: Image, wanted: bool) -> None:
        """Make a layer a channel of the image, which is not searched until it is ticked."""
        space = self._space
        space.require_idle()
        chosen = channels.searched(space.channels)
        channels.join(layer, space.image if wanted else None)
        if wanted:
            place_on(layer, space.image)
        channels.search_in(chosen, space.channels)
        space.announce("image")

    def _on_size(self) -> None:
        if self.size.isModified():
            self.size.setModified(False)
            self.size.clearFocus()
            self._space.touch()
            self.set_pixel_size(self.size.text())

    def _openers(self) -> list[Choice]:
        return [
            Choice("Image…", self._ask_image, tooltip=_IMAGE),
            Choice("Folder…", self._ask_folder, tooltip=_FOLDER),
            Choice("Saved work…", self._ask_work, tooltip="Put saved objects on this image."),
            *[Choice("File names…", partial(ask_pattern, self._folder, self.top))]
            * self._folder.in_use,
        ]

    def _images(self) -> Iterator[Choice]:
        """The viewer's images, each by its first channel, and this file's other scenes."""
        space, layers, ours = self._space, self._space.viewer.layers, self._space.channels
        for layer in (k for k in layers if isinstance(k, Image)):
            if layer is channels.channels_of(layer, layers)[0]:
                choose = partial(space.choose, "image", space.image if layer in ours else layer)
                yield Choice(layer.name, choose, layer in ours)
        file = space.image.metadata.get(FILE, {})
        for scene, name in enumerate(file.get("scenes", ())):
            if scene != file["scene"]:
                yield Choice(f"Open scene {scene} {name}", partial(space.open, file["path"], scene))

    def _channels(self) -> Iterator[Choice | None]:
        space, ours = self._space, self._space.channels
        for layer in ours:
            ticked, name = layer in channels.searched(ours), channels.name_of(layer)
            yield Choice(f"Look in {name}", partial(self.search, layer, not ticked), ticked)
        yield None
        for layer in channels.candidates_for(space.image, space.viewer.layers):
            text = f"Measure {channels.name_of(layer)} as a channel"
            yield Choice(text, partial(self.measure, layer, layer not in ours), layer in ours)

    def _ask_image(self) -> None:
        if path := QFileDialog.getOpenFileName(self.top, "Open an image")[0]:
            self._space.open(path)

    def _ask_folder(self) -> None:
        if path := QFileDialog.getExistingDirectory(self.top, "Open a folder"):
            self._folder.open(path)

    def _ask_work(self) -> None:
        if path := QFileDialog.getOpenFileName(self.top, "Open saved work", "", "*.json")[0]:
            files.reopen(self._space, path)
