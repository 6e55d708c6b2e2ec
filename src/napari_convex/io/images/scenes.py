"""Files that hold several images, and pixels that are read only when they are needed."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .. import limits
from .chunked import Chunked
from .image import Stored

_SCENE = " scene "
TITLE = re.compile(r"(?P<file>.+?) scene (?P<scene>\d+)(?: \((?P<label>[^/]*)\))?")
"""What `scene_title` gives."""
READ_WHOLE = 1 << 26
"""Up to this many values are read at once; more are read by window."""
_TILE = 2048


class Scene(NamedTuple):
    """One image of a file: a position, a series or a tile."""

    name: str
    """In a plate it starts as "well B2" does."""
    read: Callable[[], Stored]
    files: tuple[Path, ...] = ()
    """Where its pixels are, unless that is just the file that was asked for. Some may be gone."""
    aside: str = ""
    """Why it is no image of a batch, if it is none."""
    doubt: str = ""
    """What else the file's scenes might be, and how to say so."""


def scene_title(file: str, scene: int, name: str) -> str:
    """Its name in a folder's table."""
    return f"{file}{_SCENE}{scene}" + f" ({name})" * bool(name)


def scene_name(file: str, scene: int | None) -> str:
    return f"{file}{_SCENE}{scene}" if scene else file


def require_same_scene(saved: str, name: str) -> None:
    """Refuse work on another scene of a file, by the two images' names. Scenes share a shape."""
    (file, _, scene), (own_file, _, own) = saved.partition(_SCENE), name.partition(_SCENE)
    if file == own_file and scene != own and (scene + own).isdigit():
        raise ValueError(
            f"The work was done on scene {scene or 0} of {file}, not on scene {own or 0}. "
            f"Choose that one with --scene {scene or 0} or in the Scene menu."
        )


def chosen(scenes: Sequence[Scene], index: int | None) -> Stored:
    """The scene that the user chose. Otherwise the first, with a note if there are others."""
    if not scenes:
        raise ValueError("It holds no image. Export it again.")
    last = len(scenes) - 1
    if not 0 <= (index or 0) <= last:
        raise ValueError(f"It has no scene {index}. Choose one from 0 to {last}.")
    stored = scenes[index or 0].read()
    if index is None and last:
        note = (
            f"It holds {len(scenes)} images, of which the first is used. Choose another with "
            f"--scene, from 0 to {last}, or segment all with batch. {scenes[0].doubt}"
        ).strip()
        return replace(stored, notes=(note, *stored.notes))
    return stored


def by_plane(
    path: Path,
    axes: str,
    shape: Sequence[int],
    dtype: Any,
    read: Callable[[tuple[slice, ...]], Any],
    lazy: bool = False,
) -> Any:
    """The pixels, whole if they are few and not `lazy`. `read` gets a window of one plane."""
    sides = {"Y": _TILE, "X": _TILE, "S": 4}
    chunks = [min(sides.get(letter, 1), n) for letter, n in zip(axes, shape, strict=True)]
    planes = math.prod(n for letter, n in zip(axes, shape, strict=True) if letter not in sides)
    limits.check(planes, limits.OBJECTS, "planes")
    pixels = Chunked(path, shape, dtype, chunks, read, axes)
    return pixels if lazy or pixels.size > READ_WHOLE else np.asarray(pixels)
