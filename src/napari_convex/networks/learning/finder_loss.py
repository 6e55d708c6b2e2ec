"""The finder's loss."""

from collections.abc import Sequence

import numpy as np
import torch
from torch.nn import functional

from .crops import Crop
from .layers import TorchLayers

_CENTRES = 3.0
"""The weight of this loss against the rays'."""


def stacked(crops: Sequence[Crop]) -> Crop:
    """The same fields, as tensors with a row for each crop."""
    return Crop(*(torch.from_numpy(np.stack(field)) for field in zip(*crops, strict=True)))


def loss(layers: TorchLayers, features: torch.Tensor, batch: Crop) -> torch.Tensor:
    centre, known, probes, rays, counts = map(torch.as_tensor, batch[1:])
    said = layers.mix("centre", features)[..., 0].float()
    wrong = functional.binary_cross_entropy_with_logits(said, centre, known.float())
    probed = features.flatten(1, 2)[torch.arange(len(probes))[:, None], probes]
    with torch.autocast("cpu", enabled=False):
        off = (layers.mix("rays", probed.float()) - rays).abs()
    return _CENTRES * wrong + (off * counts).mean()
