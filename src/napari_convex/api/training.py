"""Learn from finished work what to find."""

from collections.abc import Callable, Generator, Sequence
from importlib.util import find_spec
from typing import Any

import numpy as np

from ..core.runs import complete
from ..core.source import Source
from ..networks.learning.labelled import LabelledImage, labelled_image
from ..networks.model import Model

MOST_PLANES = 12
"""The most slices of one stack that are trained on, so that it cannot outweigh the rest."""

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
    """Fit the networks to labelled images or volumes, in a minute or two.

    Some objects are held out, and the model's `f1` is measured on them. It needs the extra `train`.

    Parameters
    ----------
    images, labels
        Lists of arrays. In the labels each object has its own number, and 0 is background. Of
        a volume, only slices with labels teach, so it is enough to label all objects on a few.
    finished
        For each image None, or a boolean mask of the region in which every object is labelled.
        Unlabelled pixels outside it teach nothing.
    spacing, channel_axis
        As for `segment`. `spacing` may also be a list with the sizes of each image.
    progress
        Called with the steps done and their total. To cancel, raise an exception in it.
    """
    run = training(images, labels, finished=finished, spacing=spacing, channel_axis=channel_axis)
    return complete(run, lambda news: progress and progress(*news))


def require_framework() -> None:
    if find_spec("torch") is None:
        raise ValueError(
            'Training needs PyTorch. Install it with: pip install "torch>=2.5" '
            '(or, in a clone of napari-convex: pip install ".[train]")'
        )


def training(
    images: Sequence[Any],
    labels: Sequence[Any],
    *,
    finished: Sequence[Any] | None = None,
    spacing: Any = None,
    channel_axis: int | None = None,
    names: Sequence[str] | None = None,
    channels: Sequence[str] = (),
) -> Training:
    """Like `train`. Input is checked at the call; errors use `names`. To cancel, stop early.

    The model keeps the names of the `channels`.
    """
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
        raise ValueError("spacing does not fit the images. Give one set of sizes, or one for each.")
    dataset: list[LabelledImage] = []
    for n, (image, own) in enumerate(zip(images, labels, strict=True)):
        try:
            source = _source(image, np.shape(own), spacing[n] if each else spacing, channel_axis)
            if dataset and source.channels != (first := dataset[0].picture.source.channels):
                raise ValueError(
                    f"It has {source.channels} channel(s), but the first image has {first}. "
                    "Train on images with the same channels."
                )
            region = None if finished is None else finished[n]
            planes = _slices(source, own, region) if source.ndim == 3 else [(source, own, region)]
            dataset += [labelled_image(*one) for one in planes]
        except ValueError as error:
            name = names[n] if names else f"Image {n + 1} of {len(images)}"
            raise ValueError(f"{name}: {error}") from None
    if not any(one.objects.total for one in dataset):
        raise ValueError("The labels hold no object. Outline or correct some objects first.")

    def steps() -> Training:
        from ..networks.learning.fine_tuning import teach

        return (
            yield from teach(dataset, "slice" if np.ndim(labels[0]) == 3 else "image", channels)
        )

    return steps()


def evenly(areas: dict[Any, int]) -> list[Any]:
    """Choose evenly spaced planes to train on, from the half with the larger marked areas."""
    planes = [plane for plane, area in areas.items() if area]
    if len(planes) > MOST_PLANES:
        least = sorted(areas.values())[-max(len(planes) // 2, MOST_PLANES)]
        planes = [plane for plane in planes if areas[plane] >= least]
    count = min(len(planes), MOST_PLANES)
    return [planes[(2 * k + 1) * len(planes) // (2 * count)] for k in range(count)]


def _slices(volume: Source, labels: Any, finished: Any) -> list[tuple[Source, Any, Any]]:
    """The image, labels and finished region of some slices: along each axis, if all is labelled."""
    marked = np.asarray(labels if finished is None else finished) != 0
    if marked.shape != volume.shape or not (marked.any() or finished is None):
        raise ValueError(
            f"The finished region is empty or does not fit the labels, of shape {volume.shape}. "
            "Mark where every object is labelled, or leave the region out."
        )
    # Where the labels stop at a full slice, objects go on unlabelled, and side views show them cut.
    labelled, others = np.asarray(labels) != 0, [(1, 2), (0, 2), (0, 1)]
    areas = [labelled.sum(axes) for axes in others]
    cut = [axis for axis in range(3) if _stop_abruptly(areas[axis])]
    axes, planes = [min(cut, key=lambda k: np.count_nonzero(areas[k]))] if cut else range(3), []
    chosen = [(k, n) for k in axes for n in evenly(dict(enumerate(marked.sum(others[k]))))]
    for axis, index in chosen:
        window = tuple(slice(index, index + 1) if k == axis else slice(None) for k in range(3))
        pixels, spacing = volume.read(window).take(0, axis), np.delete(volume.spacing, axis)
        own, region = (
            k if k is None else np.asarray(k[window]).take(0, axis) for k in (labels, finished)
        )
        planes.append((Source.of(pixels, 2, spacing, -1), own, region))
    return planes


def _stop_abruptly(areas: np.ndarray) -> bool:
    """Whether a slice with over half of the largest labelled area lies beside one with none."""
    beside_empty = (areas[1:] + areas[:-1])[(areas[1:] == 0) | (areas[:-1] == 0)]
    return bool(beside_empty.max(initial=0) > areas.max() / 2)


def _source(image: Any, labelled: tuple[int, ...], spacing: Any, channel_axis: Any) -> Source:
    shape, ndim = tuple(np.shape(image)), len(labelled)
    flat_or_solid = ndim == 2 or (ndim == 3 and labelled[-1] > 4 and len(shape) > 2)
    if (
        not flat_or_solid
        or (source := Source.of(image, ndim, spacing, channel_axis)).shape != labelled
    ):
        raise ValueError(
            f"The labels have shape {labelled}, but the image has {shape}. Pass the labels that "
            "were drawn on this image, with one number for each pixel."
        )
    return source
