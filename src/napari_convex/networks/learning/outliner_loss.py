"""The outliner's loss."""

from collections.abc import Sequence

import numpy as np
import torch
from torch.nn import functional

from ..outliner import unet
from .layers import TorchLayers
from .samples import Sample

_CROSS_ENTROPY, _PREDICTION = 2.0, 0.7
"""The weights of these losses against the Dice loss."""


def stacked(samples: Sequence[Sample]) -> list[torch.Tensor]:
    """The fields of a sample, with a row for each."""
    return [torch.from_numpy(np.array(field, np.float32)) for field in zip(*samples, strict=True)]


def loss(layers: TorchLayers, batch: Sequence[torch.Tensor]) -> torch.Tensor:
    planes, facts, truth, counts, unseen, weights = batch
    planes = planes.contiguous(memory_format=torch.channels_last)
    logits, predicted = unet.forward(layers, planes.permute(0, 2, 3, 1), facts.permute(0, 2, 3, 1))
    logits = functional.pixel_shuffle(logits.permute(0, 3, 1, 2), 2).flatten(1).float()
    # A share between 0 and 1 tells on which side of the edge a sample lies, and not a doubt.
    truth = (4 * truth - 1.5).clamp(0, 1) * counts

    def dice(mask: torch.Tensor) -> torch.Tensor:
        mask = mask * counts
        return 2 * (mask * truth).sum(1) / (mask.sum(1) + truth.sum(1) + unseen + 1)

    wrong = functional.binary_cross_entropy_with_logits(logits, truth, counts, reduction="none")
    outline = _CROSS_ENTROPY * wrong.mean(1) + 1 - dice(logits.sigmoid())
    # The square spreads the good scores, which are the ones to be told apart.
    reached = dice((logits > 0).float()) ** 2
    judged = functional.binary_cross_entropy_with_logits(
        predicted.flatten(), reached, reduction="none"
    )
    return (weights[:, 0] * outline + _PREDICTION * weights[:, 1] * judged).mean()
