"""What fitting a network from scratch needs, and training on a user's labels does not."""

from collections.abc import Mapping

import numpy as np
import torch
from torch.nn import functional

from napari_convex.networks.learning.layers import TorchLayers

_EPSILON, _MOMENTUM = 1e-5, 0.02


class NormalisedLayers(TorchLayers):
    """Each convolution has a batch normalisation, which `weights` folds in."""

    def __init__(self, weights: Mapping[str, np.ndarray]) -> None:
        super().__init__(weights)
        self._moments: dict[str, tuple[torch.Tensor, torch.Tensor]] = {}
        for name, value in weights.items():
            if value.ndim == 4:
                ones = torch.ones(value.shape[-1])
                self.tensors[f"{name}.gain"] = ones.clone().requires_grad_()
                self._moments[name] = (0 * ones, ones)

    def convolve(self, name: str, x: torch.Tensor, stride: int = 1) -> torch.Tensor:
        weights, gain, bias = (self.tensors[name + part] for part in ("", ".gain", ".bias"))
        x = functional.conv2d(x.permute(0, 3, 1, 2), weights, None, stride, weights.shape[-1] // 2)
        x = functional.batch_norm(x, *self._moments[name], gain, bias, True, _MOMENTUM, _EPSILON)
        return x.relu_().permute(0, 2, 3, 1)

    def weights(self) -> dict[str, np.ndarray]:
        weights = super().weights()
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
