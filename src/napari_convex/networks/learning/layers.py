"""The layers of `unet` in PyTorch, for a batch of images."""

from collections.abc import Mapping

import numpy as np
import torch
from torch.nn import functional


class TorchLayers:
    def __init__(self, weights: Mapping[str, np.ndarray]) -> None:
        self.tensors = {name: _stored(value) for name, value in weights.items()}

    def convolve(self, name: str, x: torch.Tensor, stride: int = 1) -> torch.Tensor:
        weights, bias = self.tensors[name], self.tensors[f"{name}.bias"]
        x = functional.conv2d(x.permute(0, 3, 1, 2), weights, bias, stride, weights.shape[-1] // 2)
        return x.relu_().permute(0, 2, 3, 1)

    def mix(self, name: str, x: torch.Tensor) -> torch.Tensor:
        return functional.linear(x, self.tensors[name].T, self.tensors[f"{name}.bias"])

    def enlarge(self, x: torch.Tensor, like: torch.Tensor) -> torch.Tensor:
        x = functional.interpolate(x.permute(0, 3, 1, 2), scale_factor=2).permute(0, 2, 3, 1)
        return x if x.shape == like.shape else x[:, : like.shape[1], : like.shape[2]]

    def mean(self, x: torch.Tensor) -> torch.Tensor:
        return x.mean((1, 2), keepdim=True)

    def weights(self) -> dict[str, np.ndarray]:
        """A copy, as the runner takes them."""
        return {
            name: (value.permute(2, 3, 1, 0) if value.ndim == 4 else value).detach().numpy().copy()
            for name, value in self.tensors.items()
        }


def _stored(value: np.ndarray) -> torch.Tensor:
    tensor = torch.tensor(value, dtype=torch.float32)
    if value.ndim == 4:
        tensor = tensor.permute(3, 2, 0, 1).contiguous(memory_format=torch.channels_last)
    return tensor.requires_grad_()
