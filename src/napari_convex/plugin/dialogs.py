"""Asking for a file's name, and showing names from files as plain text."""

import re
from collections.abc import Mapping
from html import escape
from pathlib import Path

from qtpy.QtWidgets import QFileDialog, QWidget


def window_of(part: QWidget) -> QWidget:
    """napari's window, which a floating dock is not."""
    while (parent := part.parentWidget()) is not None:
        part = parent
    return part


def plain(text: str) -> str:
    """For a tooltip, in which Qt would take a name such as <h1>a.tif for markup."""
    return f"<p style='white-space:pre-wrap'>{escape(text)}</p>" if text else ""


def ask_where(
    parent: QWidget, title: str, suggestion: str, formats: Mapping[str, str]
) -> Path | None:
    """Ask for a file to write, in one of the `formats`, which are titles by suffix.

    A suffix that the user types decides the format. A dot, as in "dose 0.5", is not one.
    """
    filters = {f"{name} (*{suffix})": suffix for suffix, name in formats.items()}
    name, chosen = QFileDialog.getSaveFileName(parent, title, suggestion, ";;".join(filters))
    if not name:
        return None
    if name.lower().removesuffix(".gz").replace(".tiff", ".tif").endswith(tuple(formats)):
        return Path(name)
    if re.fullmatch(r"\.[a-z]{2,4}", typed := Path(name).suffix.lower()):
        raise ValueError(f"{typed} cannot be written here. End the name in {', '.join(formats)}.")
    # Qt's dialog adds no suffix, and so has not asked about replacing the file that has one.
    if (path := Path(name + filters.get(chosen, next(iter(formats))))).exists():
        raise ValueError(f"{path} exists. To replace it, choose that file itself.")
    return path
