"""The menu that says which channels are segmented, and which layers are channels at all."""

from functools import partial

from napari.layers import Image
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QMenu, QPushButton, QSizePolicy

from . import channels
from .layers import place_on
from .workspace import Workspace


class ChannelMenu:
    def __init__(self, space: Workspace) -> None:
        self._space = space
        self.native = QPushButton()
        self.native.setToolTip("The channels in which objects are looked for. All are measured.")
        self.native.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.menu = QMenu(self.native)
        self.native.setMenu(self.menu)
        self.menu.aboutToShow.connect(self.fill)

    def refresh(self) -> bool:
        """Show the choice, and return whether there is one to make."""
        space = self._space
        if (image := space.layers["image"]) is None:
            return False
        ours = space.channels
        names = [channels.name_of(layer) for layer in channels.searched(ours)]
        self.native.setText("all channels" if len(names) == len(ours) > 1 else ", ".join(names))
        return bool(channels.candidates_for(image, space.viewer.layers))

    def fill(self) -> None:
        space, ours = self._space, self._space.channels
        self.menu.clear()
        for layer in ours:
            text = f"Segment on {channels.name_of(layer)}"
            self._offer(text, layer in channels.searched(ours), partial(self.search, layer))
        self.menu.addSeparator()
        for layer in channels.candidates_for(space.image, space.viewer.layers):
            text = f"Measure {channels.name_of(layer)} as a channel"
            self._offer(text, layer in ours, partial(self.measure, layer))

    def search(self, layer: Image, wanted: bool) -> None:
        ours = self._space.channels
        chosen = [k for k in ours if (wanted if k is layer else k in channels.searched(ours))]
        if not chosen:
            raise ValueError("One channel must be segmented. Tick another one first.")
        channels.search_in(chosen, ours)
        self._space.moved.emit()

    def measure(self, layer: Image, wanted: bool) -> None:
        """Make a layer a channel of the image, which is not segmented until it is ticked."""
        space = self._space
        space.require_idle()
        chosen = channels.searched(space.channels)
        channels.join(layer, space.image if wanted else None)
        if wanted:
            place_on(layer, space.image)
        channels.search_in(chosen, space.channels)
        space.moved.emit()
        space.listed.emit()

    def _offer(self, text: str, ticked: bool, action: partial) -> None:
        if item := self.menu.addAction(text.replace("&", "&&")):
            item.setCheckable(True)
            item.setChecked(ticked)
            item.triggered.connect(lambda wanted: self._space.attempt(action, wanted))
