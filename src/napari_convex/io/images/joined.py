"""One image from a file for each channel, slice or frame."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...core.view import View
from .image import Stored
from .patterns import Pattern

_IN_MEMORY = 1 << 28
"""Up to so many bytes are stacked at once. More are read by window."""


def read_joined(path: Path, pattern: Pattern, read: Callable[[Path], Stored]) -> Stored:
    """The image that a file belongs to. Its pixel size is that of its first file."""
    pattern.require_whole(files := pattern.files_of(path))
    parts, new = [_squeezed(read(file)) for file in files.values()], "".join(pattern.joined).upper()
    if "C" in new:
        parts = list(map(_grey, parts))
    first, names = parts[0], list(files.values())
    for file, part in zip(names, parts, strict=True):
        if (part.axes, part.data.shape) != (first.axes, first.data.shape):
            raise ValueError(
                f"{file.name} has the shape {tuple(part.data.shape)}, but {names[0].name} has "
                f"{tuple(first.data.shape)}. The pattern joins them, so check it."
            )
    if twice := sorted(set(new) & set(first.axes)):
        raise ValueError(
            f"The pattern joins files along {twice[0]}, but each has that axis already. Put "
            f"another word for {{{twice[0].lower()}}}."
        )
    values = [list(dict.fromkeys(key[k] for key in files)) for k in range(len(new))]
    data = _stacked(parts).reshape(*map(len, values), *first.data.shape)
    channels = first.channels
    if "C" in new:
        own = [part.channels[0] if len(part.channels) == 1 else "" for part in parts]
        own = own[: len(values[-1])]
        channels = tuple(own if all(word.isdecimal() for word in values[-1]) else values[-1])
    sizes = {k: size for k, size in first.sizes.items() if k not in new}  # a lone slice has no step
    return Stored(
        data,
        new + first.axes,
        sizes,
        first.unit,
        first.notes,
        channels,
        interval=first.interval if "T" in first.axes else None,
    )


def _squeezed(part: Stored) -> Stored:
    kept = [k for k, n in enumerate(part.data.shape) if n > 1 or k >= len(part.axes) - 2]
    data = View.of(part.data).arranged(kept, [0] * len(part.axes)).simplest()
    return replace(part, data=data, axes="".join(part.axes[k] for k in kept))


def _grey(part: Stored) -> Stored:
    """Cameras' programs often export a channel in its colour. Its brightest component is it."""
    if not part.axes.endswith("S"):
        return part
    note = "Its channels' files are in colour, which may have lost the camera's values."
    grey = np.asarray(part.data)[..., :3].max(-1)
    return replace(part, data=grey, axes=part.axes[:-1], notes=(*part.notes, note))


def _stacked(parts: list[Stored]) -> np.ndarray:
    arrays = [part.data for part in parts]
    if np.prod(arrays[0].shape, dtype=float) * arrays[0].dtype.itemsize * len(arrays) <= _IN_MEMORY:
        return np.stack([np.asarray(one) for one in arrays])
    import dask.array

    chunks = (1,) * (arrays[0].ndim - 2) + (2048, 2048)
    meta = np.empty(0, arrays[0].dtype)
    return dask.array.stack(
        [dask.array.from_array(k, chunks, name=False, meta=meta) for k in arrays]
    )
