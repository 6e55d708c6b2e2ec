"""Knows which result layers are saved, and asks before other work or an unsaved model is lost."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from typing import Any
from weakref import WeakKeyDictionary, WeakSet

from napari.layers import Layer
from napari.qt import QtViewer
from qtpy.QtCore import QEvent, QObject
from qtpy.QtWidgets import QMessageBox, QWidget

from ..document.entry import Labelled
from .mirror import Mirror
from .network_menu import Trained, unsaved_models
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


def unsaved(layers: Iterable[Layer]) -> list[str]:
    """The quoted names of those whose work is not saved."""
    mirrors = filter(None, map(Mirror.find, layers))
    changed = [k.layer for k in mirrors if _state(k) not in (_NOTHING, _SAVED.get(k.layer))]
    return [f"'{layer.name}'" for layer in changed]


def may_lose(parent: QWidget, work: list[str], models: Sequence[Trained], note: str = "") -> bool:
    """Ask about the named work and the models, if there are any."""
    parts = []
    if work:
        parts.append(
            f"The work on {', '.join(work)} is not saved. To keep it, press Cancel and then Save."
        )
    if models:
        lost = f"{len(models)} trained models are" if models[1:] else "A trained model is"
        parts.append(
            f"{lost} not saved. To keep {'one' if models[1:] else 'it'}, press Cancel. In the "
            "Network menu, choose the model and then 'Save this model…'."
        )
    return not parts or ask(parent, "\n\n".join(filter(None, [*parts, note])))


def ask(parent: QWidget, text: str) -> bool:
    """Whether the user gives up what the text names."""
    buttons = QMessageBox.StandardButton
    choices = buttons.Discard | buttons.Cancel
    answer = QMessageBox.warning(parent, "Unsaved work", text, choices, buttons.Cancel)
    return answer == buttons.Discard


class _Closing(QObject):
    """Keeps a window open for what is not saved. It is the window's, and so outlives a widget."""

    def __init__(self, window: Any, viewer: Any) -> None:
        super().__init__(window)
        self._viewer = viewer
        self.guards: set[Guard] = set()
        """Those of the open widgets."""
        window.installEventFilter(self)

    def eventFilter(self, watched: Any, event: Any) -> bool:
        if event.type() != QEvent.Type.Close:
            return False
        if not self._may_close(watched):
            event.ignore()
            return True
        for guard in list(self.guards):
            guard.finish()
        return False

    def _may_close(self, window: QWidget) -> bool:
        if any(k.isHidden() for k in window.findChildren(QtViewer)):
            return True  # a script's viewer.close() has taken it apart, and a dialog would crash
        if self.guards:
            return all(guard.may_close() for guard in list(self.guards))
        note = "To get the widget back, choose Layers > Segment > Segment convex objects."
        return may_lose(window, unsaved(self._viewer.layers), unsaved_models(self._viewer), note)


class Guard:
    def __init__(
        self,
        space: Workspace,
        native: Any,
        may_close: Callable[[], bool],
        finish: Callable[[], None],
    ) -> None:
        """Before the window closes, `may_close` is asked, and then `finish` is called."""
        self._space, self._native, self.may_close, self.finish = space, native, may_close, finish
        self._reopened: WeakSet[Layer] = WeakSet()
        self._links = ExitStack()

    def attach(self, links: ExitStack) -> None:
        listen(links, self._space.viewer.layers.events.inserted, self._on_inserted)
        listen(links, self._space.saved, self.mark)
        links.enter_context(self._links)

    def refresh(self) -> None:
        """Find napari's window, which a floating dock is not, and take note of reopened work."""
        window = self._native
        while (parent := window.parentWidget()) is not None:
            window = parent
        closing = next((k for k in window.children() if isinstance(k, _Closing)), None)
        if self not in (guards := (closing or _Closing(window, self._space.viewer)).guards):
            guards.add(self)
            self._links.callback(guards.remove, self)
        for layer in list(self._reopened):
            if SAVED_WORK not in layer.metadata:
                self._reopened.discard(layer)
                self.mark(layer)

    def mark(self, layer: Layer | None, saved: bool = True) -> None:
        if (mirror := Mirror.find(layer)) is not None:
            _SAVED[layer] = _state(mirror) if saved else None

    def _on_inserted(self, event: Any) -> None:
        if SAVED_WORK in event.value.metadata:
            self._reopened.add(event.value)


_SAVED: "WeakKeyDictionary[Layer, tuple[int, int] | None]" = WeakKeyDictionary()
"""Each layer's state when it was saved. It outlives a closed widget, as the layer does."""
