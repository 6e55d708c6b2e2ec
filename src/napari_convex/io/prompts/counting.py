"""Refuse a prompt file with too many objects at a glance, before any of them is built."""

import re
from collections.abc import Iterator
from itertools import accumulate
from pathlib import Path

import numpy as np

from ...core.view import View
from .. import limits
from ..disk import reading
from ..images.image_files import is_image

_BLOCK = 1 << 20
_LINE_ENDS, _ENCODING = bytes.maketrans(b"\r", b"\n"), b"\0\xef\xbb\xbf\xfe\xff"
_ROW = re.compile(rb'\n(?![#\n])(?:.*?[,;\t| ])??"?[-+]?\.?\d')
"""A line in which some cell starts as a number does."""
_LARGEST_LABELS = 1 << 27
"""A larger label image is read plane by plane, and so is not counted beforehand."""


def refuse_too_many(role: str, path: Path, all_planes: bool) -> None:
    """For files other than images. Unless `all_planes` are used, points are not counted."""
    with reading(path, "a prompt file"):
        large = path.is_file() and limits.OBJECTS < path.stat().st_size <= 4 * limits.PROMPT_BYTES
        if large and not is_image(path):
            _check(_drawn(path, rows=all_planes and role == "clicks"))


def refuse_too_many_labels(labels: View) -> None:
    _check(_labels(labels))


def _check(count: int) -> None:
    limits.check(count, limits.OBJECTS, "objects or more")


def _drawn(path: Path, rows: bool) -> int:
    """By what each format writes once for an object. With `rows`, each row of a table is one."""
    start = next(_blocks(path))[:200].lstrip()
    if start.startswith(b"PK"):
        entries, hidden = _occurrences(path, b"PK\1\2", b"__MACOSX/")
        return entries - hidden // 2
    if b'"napari-convex work"' in start:  # whatever we can write, we can open
        return 0
    if start.startswith(b"{") or path.suffix.lower() in (".json", ".geojson"):
        shapes, nuclei = _occurrences(path, b'"coordinates"', b'"nucleusGeometry"')
        return shapes - nuclei
    if rows and not start.startswith(b"Iout") and _occurrences(path, b"\n")[0] >= limits.OBJECTS:
        counts = accumulate(len(_ROW.findall(b"\n" + block)) for block in _blocks(path))
        return next((count for count in counts if count > limits.OBJECTS), 0)
    return 0


def _blocks(path: Path) -> Iterator[bytes]:
    """The file in pieces that end with a line, if lines are short. ASCII survives any encoding."""
    with path.open("rb") as file:
        while block := file.read(_BLOCK) + file.readline(_BLOCK):
            yield block.translate(_LINE_ENDS, _ENCODING)


def _occurrences(path: Path, *words: bytes) -> list[int]:
    counts = ([block.count(word) for word in words] for block in _blocks(path))
    return [sum(some) for some in zip(*counts, strict=True)]


def _labels(data: View) -> int:
    """The ids of a label image, or the pieces of a mask."""
    if not limits.OBJECTS < np.prod(data.shape, dtype=float) <= _LARGEST_LABELS:
        return 0
    labels = np.asarray(data).squeeze()
    if np.count_nonzero(labels) <= limits.OBJECTS or not (top := labels.max()) > 0:
        return 0
    if np.count_nonzero(labels == top) == np.count_nonzero(labels):
        from scipy import ndimage

        return int(ndimage.label(labels, np.ones((3,) * labels.ndim))[1])
    if top <= limits.OBJECTS:
        return 0
    ids = labels[labels > 0]
    ids.sort()
    return 1 + int(np.count_nonzero(ids[1:] != ids[:-1]))
