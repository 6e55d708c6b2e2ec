"""The layers of `unet` in PyTorch, for a batch of images."""

from collections.abc import Mapping

import numpy as np
import torch
from torch.nn import functional

from ..finder.unet import WIDTHS

_EPSILON, _MOMENTUM = 1e-5, 0.02


class TorchLayers:
    """If `normalised`, each convolution has a batch normalisation, which `weights` folds in."""

    def __init__(self, weights: Mapping[str, np.ndarray], normalised: bool = False) -> None:
        self.tensors = {name: _stored(value) for name, value in weights.items()}
        self._moments: dict[str, tuple[torch.Tensor, torch.Tensor]] = {}
        for name, value in weights.items():
            if normalised and value.ndim == 4:
                ones = torch.ones(value.shape[-1])
                self.tensors[f"{name}.gain"] = ones.clone().requires_grad_()
                self._moments[name] = (0 * ones, ones)

    def convolve(self, name: str, x: torch.Tensor, stride: int = 1) -> torch.Tensor:
        weights, bias = self.tensors[name], self.tensors[f"{name}.bias"]
        moments, pad = self._moments.get(name), weights.shape[-1] // 2
        x = functional.conv2d(
            x.permute(0, 3, 1, 2), weights, None if moments else bias, stride, pad
        )
        if moments:
            gain = self.tensors[f"{name}.gain"]
            x = functional.batch_norm(x, *moments, gain, bias, True, _MOMENTUM, _EPSILON)
        return x.relu_().permute(0, 2, 3, 1)

    def mix(self, name: str, x: torch.Tensor) -> torch.Tensor:
        return functional.linear(x, self.tensors[name].T, self.tensors[f"{name}.bias"])

    def enlarge(self, x: torch.Tensor, like: torch.Tensor) -> torch.Tensor:
        x = functional.interpolate(x.permute(0, 3, 1, 2), scale_factor=2).permute(0, 2, 3, 1)
        return x if x.shape == like.shape else x[:, : like.shape[1], : like.shape[2]]

    def mean(self, x: torch.Tensor) -> torch.Tensor:
        return x.mean((1, 2), keepdim=True)

    def weights(self) -> dict[str, np.ndarray]:
        """A copy, as `NumpyLayers` takes them."""
        weights = {
            name: (value.permute(2, 3, 1, 0) if value.ndim == 4 else value).detach().numpy().copy()
            for name, value in self.tensors.items()
        }
        for name, (mean, variance) in self._moments.items():
            gain = weights.pop(f"{name}.gain") / np.sqrt(variance.numpy() + _EPSILON)
            weights[name] *= gain
            weights[f"{name}.bias"] -= gain * mean.numpy()
        return weights


def untrained(
    rng: np.random.Generator, shapes: dict[str, tuple[int, ...]]
) -> dict[str, np.ndarray]:
    weights = {}
    for name, shape in shapes.items():
        gain = 1.0 if len(shape) == 4 or name.startswith("lift") else 0.3
        weights[name] = rng.normal(size=shape) * gain / np.sqrt(np.prod(shape[:-1]))
        weights[f"{name}.bias"] = np.zeros(shape[-1])
    return weights


def kind_within(levels: list[torch.Tensor], masks: torch.Tensor) -> torch.Tensor:
    """The mean features of each image over its mask, which is as fine as the first level."""
    means, masks = [], masks[:, None]
    for level, features in enumerate(levels):
        masks = functional.avg_pool2d(masks, 3, 2, 1) if level else masks
        shares = (masks / masks.sum((2, 3), keepdim=True)).flatten(2)
        means.append(shares @ features.reshape(len(masks), -1, WIDTHS[level]))
    return torch.cat(means, -1)[:, None]


def _stored(value: np.ndarray) -> torch.Tensor:
    tensor = torch.tensor(value, dtype=torch.float32)
    if value.ndim == 4:
        tensor = tensor.permute(3, 2, 0, 1).contiguous(memory_format=torch.channels_last)
    return tensor.requires_grad_()
