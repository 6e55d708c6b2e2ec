"""What a network is built from. Its wiring is written once, for the runner and for PyTorch."""

from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np

Weights = Mapping[str, np.ndarray]
"""Each layer's weights under its name, with the outputs last, and its bias under "name.bias"."""


class Layers(Protocol):
    """Its arrays are (images, rows, columns, features), and can be added to each other."""

    def convolve(self, name: str, x: Any, stride: int = 1) -> Any:
        """A convolution with zeros beyond the edge, then a rectifier."""

    def mix(self, name: str, x: Any) -> Any:
        """An affine map of the features."""

    def enlarge(self, x: Any, like: Any) -> Any:
        """Each row and column twice, cut to the size of `like`."""

    def mean(self, x: Any) -> Any:
        """The mean over rows and columns, as one row and one column."""


def with_biases(shapes: dict[str, tuple[int, ...]]) -> dict[str, tuple[int, ...]]:
    return shapes | {f"{name}.bias": shape[-1:] for name, shape in shapes.items()}
