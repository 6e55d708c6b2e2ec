"""Knows which result layers are saved, and asks before any other is closed."""

from collections.abc import Callable, Iterable
from contextlib import ExitStack
from typing import Any
from weakref import WeakKeyDictionary, WeakSet

from napari.layers import Layer
from qtpy.QtCore import QEvent, QObject
from qtpy.QtWidgets import QMessageBox, QWidget

from ..document.entry import Labelled
from .mirror import Mirror
from .readers import SAVED_WORK
from .workspace import Workspace, listen


def fingerprint(objects: Iterable[Labelled]) -> int:
    """Changes with the objects, but not when they are measured again."""
    parts = (
        (k.key, k.edited, k.piece.tobytes(), one.result.outline.tobytes(), one is k)
        for k in objects
        for one in filter(None, (k, k.partner))
    )
    return hash(frozenset(map(hash, parts)))


def _state(mirror: Mirror) -> tuple[int, int]:
    return fingerprint(mirror.document.objects), fingerprint(mirror.rejected())


_NOTHING = fingerprint(()), fingerprint(())


def ask(parent: QWidget, names: list[str], remedy: str) -> bool:
    """Whether the user gives up this work."""
    buttons = QMessageBox.StandardButton
    text = f"The work on {', '.join(names)} is not saved. {remedy}"
    choices = buttons.Discard | buttons.Cancel
    answer = QMessageBox.warning(parent, "Unsaved work", text, choices, buttons.Cancel)
    return answer == buttons.Discard


class Guard(QObject):
    def __init__(self, space: Workspace, native: Any, may_close: Callable[[], bool]) -> None:
        super().__init__(native)
        self._space, self._native, self._may_close = space, native, may_close
        self._reopened: WeakSet[Layer] = WeakSet()
        self.attached = False

    def attach(self, links: ExitStack) -> None:
        listen(links, self._space.viewer.layers.events.inserted, self._on_inserted)
        listen(links, self._space.saved, self.mark)
        links.callback(setattr, self, "attached", False)
        self.attached = True

    def refresh(self) -> None:
        """Find napari's window, which a floating dock is not, and take note of reopened work."""
        window = self._native
        while (parent := window.parentWidget()) is not None:
            window = parent
        window.installEventFilter(self)
        for layer in list(self._reopened):
            if SAVED_WORK not in layer.metadata:
                self._reopened.discard(layer)
                self.mark(layer)

    def mark(self, layer: Layer | None, saved: bool = True) -> None:
        if (mirror := Mirror.find(layer)) is not None:
            _SAVED[layer] = _state(mirror) if saved else None

    def unsaved(self, layers: Iterable[Layer]) -> list[Layer]:
        self.refresh()
        mirrors = filter(None, map(Mirror.find, layers))
        return [k.layer for k in mirrors if _state(k) not in (_NOTHING, _SAVED.get(k.layer))]

    def eventFilter(self, watched: Any, event: Any) -> bool:
        if event.type() == QEvent.Type.Close and self.attached and not self._may_close():
            event.ignore()
            return True
        return False

    def _on_inserted(self, event: Any) -> None:
        if SAVED_WORK in event.value.metadata:
            self._reopened.add(event.value)


_SAVED: "WeakKeyDictionary[Layer, tuple[int, int] | None]" = WeakKeyDictionary()
"""Each layer's state when it was saved. It outlives a closed widget, as the layer does."""
