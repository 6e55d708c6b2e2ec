"""Learn from finished work what to find."""

from collections.abc import Callable, Generator, Sequence
from importlib.util import find_spec
from typing import Any

import numpy as np

from ..core.runs import complete
from ..core.source import Source
from ..networks.learning.lessons import Lesson, lesson
from ..networks.model import Model

Training = Generator[tuple[int, int], None, Model]
"""Yields how many steps are done, and of how many."""


def train(
    images: Sequence[Any],
    labels: Sequence[Any],
    *,
    finished: Sequence[Any] | None = None,
    spacing: Sequence[float] | Sequence[Sequence[float]] | None = None,
    channel_axis: int | None = None,
    progress: Callable[[int, int], Any] | None = None,
) -> Model:
    """Fit the networks to labelled 2D images, in a minute or two. It needs the extra `train`.

    Some objects are held out, and the model's `f1` is measured on them.

    Parameters
    ----------
    images, labels
        Lists of arrays. In the labels each object has its own number, and 0 is background.
    finished
        For each image None, or a boolean mask of the region in which every object is labelled.
        Unlabelled pixels outside it teach nothing.
    spacing, channel_axis
        As for `segment`. `spacing` may also be a list with one pair for each image.
    progress
        Called with the steps done and their total. To cancel, raise an exception in it.
    """
    run = training(images, labels, finished=finished, spacing=spacing, channel_axis=channel_axis)
    return complete(run, lambda news: progress and progress(*news))


def require_framework() -> None:
    if find_spec("torch") is None:
        raise ValueError(
            'Training needs PyTorch. Install it with: pip install "napari-convex[train]"'
        )


def training(
    images: Sequence[Any],
    labels: Sequence[Any],
    *,
    finished: Sequence[Any] | None = None,
    spacing: Any = None,
    channel_axis: int | None = None,
    names: Sequence[str] | None = None,
) -> Training:
    """Like `train`. Input is checked at the call; errors use `names`. To cancel, stop early."""
    require_framework()
    for name, given in (("images", images), ("labels", labels), ("finished", finished)):
        if not isinstance(given, list | tuple) and (given is not None or name != "finished"):
            raise ValueError(f"{name} is not a list. Pass one array for each image, as in [array].")
        if given is not None and (len(given) != len(images) or not images):
            raise ValueError(
                f"There are {len(images)} images, and {len(given)} arrays in {name}. Pass at least "
                "one image, and one array for each."
            )
    each = isinstance(spacing, Sequence | np.ndarray) and any(np.ndim(one) for one in spacing)
    if each and len(spacing) != len(images):
        raise ValueError("spacing does not fit the images. Give one pair, or a pair for each.")
    lessons: list[Lesson] = []
    for n, (image, own) in enumerate(zip(images, labels, strict=True)):
        try:
            source = _source(image, np.shape(own), spacing[n] if each else spacing, channel_axis)
            if lessons and source.channels != (first := lessons[0].picture.source.channels):
                raise ValueError(
                    f"It has {source.channels} channel(s), but the first image has {first}. "
                    "Train on images with the same channels."
                )
            lessons.append(lesson(source, own, None if finished is None else finished[n]))
        except ValueError as error:
            name = names[n] if names else f"Image {n + 1} of {len(images)}"
            raise ValueError(f"{name}: {error}") from None
    if not any(one.objects.total for one in lessons):
        raise ValueError("The labels hold no object. Outline or correct some objects first.")

    def steps() -> Training:
        from ..networks.learning.teaching import teach

        return (yield from teach(lessons))

    return steps()


def _source(image: Any, labelled: tuple[int, ...], spacing: Any, channel_axis: Any) -> Source:
    shape = tuple(np.shape(image))
    if len(labelled) == 3 and labelled[-1] > 4:
        raise ValueError(
            f"The labels have shape {labelled}, but a model learns from 2D images. Pass each "
            "labelled slice as an image of its own."
        )
    if (
        len(labelled) != 2
        or (source := Source.of(image, 2, spacing, channel_axis)).shape != labelled
    ):
        raise ValueError(
            f"The labels have shape {labelled}, but the image has {shape}. Pass the labels that "
            "were drawn on this image, with one number for each pixel."
        )
    return source
