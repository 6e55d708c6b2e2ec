"""Prompts that are images: labels, masks and scribbles."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from ...core.prompts import Strokes, prompts_from_labels
from ...core.view import View
from ..images import lossy
from ..images.image import Image, world_of
from ..images.image_files import read_stored
from .background import on_zero
from .counting import refuse_too_many_labels
from .masks import on_grid
from .objects import Part
from .positions import plane_at, unplaced


def painted(
    role: str, path: Path, image: Image, held: Mapping[str, int | None], notes: list[str]
) -> Iterator[Part]:
    """The objects of a label image or a mask, or the strokes of a scribble image."""
    if role in ("clicks", "landmarks"):
        raise ValueError("It is an image, not points. Pass it with --labels or --scribbles.")
    if (smeared := lossy.is_lossy(path)) and role == "scribbles":
        raise lossy.refusal("the values 1 and 2")
    view, axes = on_image(path, image, notes)
    for letter in image.axes:
        if letter not in axes and held.get(letter) is None:
            raise ValueError(unplaced(letter, image))
    if role != "scribbles" and all(at is None for at in held.values()):
        refuse_too_many_labels(view)
    if role != "scribbles":
        view = on_zero(view, smeared, notes)
    fixed = [axis for axis, letter in enumerate(image.axes) if letter in held]
    own = [k for k, letter in enumerate(axes) if letter not in held]
    for index in np.ndindex(*(image.shape[axis] for axis in fixed)):
        at = dict(zip(fixed, index, strict=True))
        if (plane := plane_at(at, image, held)) is None:
            continue
        pixels = view.arranged(own, [plane[image.axes.index(letter)] for letter in axes]).simplest()
        if role == "scribbles":
            strokes = Strokes.from_array(pixels)
            for name in ("inside", "outside"):
                if len(points := np.asarray(getattr(strokes, name), float)):
                    yield Part(name, plane, points, None)
        else:
            pixels, numbered = separated(lossy.restored(np.asarray(pixels), smeared))
            for label, prompt in prompts_from_labels(pixels).items():
                yield Part("curve", plane, np.asarray(prompt.curve), label if numbered else None)


def on_image(path: Path, image: Image, notes: list[str]) -> tuple[View, str]:
    """A label or scribble image, and which of the image's axes it has."""
    stored = read_stored(path, indexed=True, axes=image.axes)
    if placed := on_grid(stored, world_of(image), image.axes, image.shape, notes):
        return View.of(placed[0]), placed[1]
    view, shape = View.of(stored.data), tuple(stored.data.shape)
    long = [axis for axis, n in enumerate(shape) if n > 1 or axis >= len(shape) - 2]
    view = view.arranged(long, [0] * len(shape))
    sizes = dict(zip(image.stored.axes, image.stored.data.shape, strict=True))
    shown = "".join(k for k in image.stored.axes if sizes[k] > 1 and k != "S")
    for axes in (image.axes, image.axes.replace("T", ""), "YX", shown):
        if view.shape == tuple(sizes[letter] for letter in axes):
            if "C" not in axes:
                return view, axes
            # napari showed the channels as a stack, and the user painted on one of them.
            return View.of(np.asarray(view).max(axes.index("C"))), axes.replace("C", "")
    if stored.axes.endswith("S") and view.shape[:-1] == image.shape[-2:]:
        pixels = np.asarray(view)
        if (pixels == pixels[..., :1]).all():
            return View.of(pixels[..., 0]), "YX"
        raise ValueError("It is a colour picture. Save it as grey values or with a palette.")
    raise ValueError(
        f"It has shape {shape} but {image.name} has {image.shape}. Draw it on this image."
    )


def separated(labels: np.ndarray) -> tuple[np.ndarray, bool]:
    """A mask of one value has an object in each separate piece. Also: whether it had ids."""
    from scipy import ndimage

    top = labels.max()
    if top > 0 and ((labels == 0) | (labels == top)).all():
        pieces, count = ndimage.label(labels, np.ones((3,) * labels.ndim))
        if count > 1 or top in (255, 65535):
            return pieces, False
    return labels, True
