"""Fit both shipped networks to a user's labelled images."""

from collections.abc import Generator, Iterator, Sequence
from dataclasses import replace

import numpy as np
import torch

from ..finder import unet
from ..finder.examples import colours_for, sizes_of
from ..model import Model, ObjectKind, model_of, outliner_weights, parts_of, shipped
from . import finder_loss, optimiser, outliner_loss
from .augmentation import Augmenter
from .labelled import LabelledImage
from .layers import TorchLayers
from .samples import Sample, any_gesture, sample, targets_in
from .validation import f1_of, held_out

STEPS = 600
_BATCH, _RATE = 6, 5e-4
_OUTLINER_BATCH, _OUTLINER_RATE = 12, 4e-4


def teach(
    dataset: Sequence[LabelledImage], plane: str, channels: Sequence[str]
) -> Generator[tuple[int, int], None, Model]:
    """Yields how many steps are done, and of how many. `plane` is the summary's word for one."""
    dataset, strips = held_out(dataset)
    total = STEPS + 1
    yield 0, total
    marked = [(one.picture, one.objects) for one in dataset]
    colours, radii = _all_colours(colours_for(marked)), sizes_of(marked)
    dataset = [replace(one, picture=one.picture.mixed(colours)) for one in dataset]
    nothing = np.empty((0, 3 * len(colours) + 2))
    wanted = ObjectKind(colours, np.empty(0), radii, nothing, nothing)

    # The further inputs start with no weight, so that the first answers are the shipped network's.
    weights = dict(parts_of(shipped())[0])
    weights["encode00"] = np.pad(
        weights["encode00"], [(0, 0), (0, 0), (0, len(colours) - 1), (0, 0)]
    )
    augmenter, layers = Augmenter(np.random.default_rng(0), dataset), TorchLayers(weights)

    def next_loss() -> torch.Tensor:
        batch = finder_loss.stacked([augmenter.next() for _ in range(_BATCH)])
        return finder_loss.loss(
            layers, unet.decode(layers, unet.encode(layers, batch.pixels)), batch
        )

    tensors = [v for k, v in layers.tensors.items() if not k.startswith(("compare", "recall"))]
    outliner = TorchLayers(outliner_weights())
    outlined = _outliner_steps(outliner, dataset, (STEPS + 1) // 2)
    for step, _ in enumerate(optimiser.optimise(tensors, next_loss, STEPS, _RATE), 1):
        if step % 2:
            next(outlined)
        yield step, total
    weights = layers.weights()
    f1 = f1_of(unet.Finder(weights), wanted, strips) if strips else None
    yield total, total
    objects, held = sum(some.total for _, some in marked), sum(e.truth.total for e in strips)
    summary = _summary(objects, len(dataset), plane, held, f1)
    return model_of(weights, wanted, outliner.weights(), f1=f1, summary=summary, channels=channels)


def _outliner_steps(
    layers: TorchLayers, dataset: Sequence[LabelledImage], steps: int
) -> Iterator[float]:
    """Train the outliner on the labelled objects, under simulated prompts."""
    rng = np.random.default_rng(1)
    images = [targets_in(k.picture.source, k.labels, 0) for k in dataset if k.objects.total]
    odds = np.sqrt([len(targets) for targets in images])

    def next_loss() -> torch.Tensor:
        samples: list[Sample] = []
        while len(samples) < _OUTLINER_BATCH:
            targets = images[rng.choice(len(images), p=odds / odds.sum())]
            gesture = any_gesture(rng).replace("partner", "none")  # which Find all asks with
            samples += filter(None, [sample(rng, targets[rng.integers(len(targets))], gesture)])
        return outliner_loss.loss(layers, outliner_loss.stacked(samples))

    return optimiser.optimise(list(layers.tensors.values()), next_loss, steps, _OUTLINER_RATE)


def _all_colours(first: np.ndarray) -> np.ndarray:
    """Append the channel mixtures orthogonal to `first`, doubled because they are fainter."""
    return np.hstack([first, 2 * np.linalg.svd(first)[0][:, 1:]])


def _summary(objects: int, images: int, plane: str, held: int, f1: float | None) -> str:
    learnt = f"Trained on {objects} object{'s' * (objects != 1)}"
    learnt += f" in {images} {plane}{'s' * (images != 1)}."
    if f1 is None:
        return f"{learnt} These are too few to hold some out, so there is no F1. Label more."
    rough = " With so few, that figure is rough." * (held < 20)
    return f"{learnt} F1 is {f1:.2f} on {held} more that were held out.{rough}"
