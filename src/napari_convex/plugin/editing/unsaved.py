"""Asks before objects or a trained model are lost, and saves them if the user wants."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from napari.layers import Layer
from napari.qt import QtViewer
from qtpy.QtCore import QEvent, QObject, Qt
from qtpy.QtWidgets import QMessageBox, QWidget

from ...core.words import count
from ...io.work_file import save_document
from ..dialogs import ask_where, window_of
from ..layers.objects import view_of
from .models import Trained, unsaved_models

Button = QMessageBox.StandardButton


def unsaved(layers: Iterable[Layer]) -> list[Layer]:
    return [layer for layer in layers if (view := view_of(layer)) and view.editor.unsaved]


def may_lose(
    parent: QWidget, layers: Iterable[Layer], models: Sequence[Trained] = (), cause: str = ""
) -> bool:
    """Whether the work in these layers, and the models, are saved by now or given up."""
    while (work := unsaved(layers)) or any(one.path is None for one in models):
        models = [one for one in models if one.path is None]
        names = [f"the objects in '{layer.name}'" for layer in work]
        names += [count(len(models), "trained model")] * bool(models)
        answer = ask(parent, f"Not saved: {' and '.join(names)}. {cause}".strip())
        if answer != Button.Save:
            return answer == Button.Discard
        try:
            if not (all(_save(parent, k) for k in work) and all(k.save(parent) for k in models)):
                return False
        except ValueError as error:
            cause = str(error)
    return True


def ask(parent: QWidget, text: str) -> Any:
    choices = Button.Save | Button.Discard | Button.Cancel
    box = QMessageBox(QMessageBox.Icon.Warning, "Unsaved work", text, choices, parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setDefaultButton(Button.Save)
    return box.exec()


def _save(parent: QWidget, layer: Layer) -> bool:
    editor = view_of(layer).editor  # type: ignore[union-attr]
    name = f"{Path(editor.document.name).stem}_objects.json"
    if path := ask_where(parent, f"Save '{layer.name}'", name, {".json": "Saved work"}):
        save_document(path, editor.document)
        editor.saved = editor.state
    return path is not None


class _Closing(QObject):
    """Keeps a window open for what is not saved. It is the window's, and so outlives a widget."""

    def __init__(self, window: Any, viewer: Any) -> None:
        super().__init__(window)
        self._viewer = viewer
        self.widgets: dict[Callable[[], str], Callable[[], None]] = {}
        window.installEventFilter(self)

    def eventFilter(self, watched: Any, event: Any) -> bool:
        if event.type() != QEvent.Type.Close:
            return False
        # A script's viewer.close() has taken the window apart, and a dialog would crash.
        if not any(part.isHidden() for part in watched.findChildren(QtViewer)):
            cause = " ".join(save() for save in self.widgets)
            if not may_lose(watched, self._viewer.layers, unsaved_models(self._viewer), cause):
                event.ignore()
                return True
        for finish in list(self.widgets.values()):
            finish()
        return False


def guard_window(
    links: ExitStack,
    part: QWidget,
    viewer: Any,
    save: Callable[[], str],
    finish: Callable[[], None],
) -> None:
    """Before the window of `part` closes, call `save`, which says why it failed, then `finish`."""
    window = window_of(part)
    closing = next((k for k in window.children() if isinstance(k, _Closing)), None)
    if save not in (widgets := (closing or _Closing(window, viewer)).widgets):
        widgets[save] = finish
        links.callback(widgets.pop, save)
