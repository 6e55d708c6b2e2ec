"""The network's wiring, written once for NumPy, which runs it, and PyTorch, which fits it.

A U-Net of four levels reads an image whose objects have a radius of about 4 to 32 pixels. At
every second pixel it says how near an object's centre is, how far the edge lies along each of 32
rays, and the step to the nearest edge. Given a *kind*, the mean of its encoder's features over some
examples, it compares every pixel with that and answers for objects of that kind alone.

Arrays are (..., rows, columns, features).
"""

from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np

WIDTHS = (32, 48, 64, 96)
"""The features of each level. Each has half the resolution of the one before."""
_ENCODING, _DECODING = (2, 2, 3, 3), (1, 2, 2, 1)
"""The convolutions of each level."""
STRIDE, RAYS = 2, 32
"""Output `i` belongs to pixel `STRIDE * i`."""
COARSEST = STRIDE * 2 ** (len(WIDTHS) - 1)
KIND = sum(WIDTHS)
_TURNS = np.arange(RAYS) * 2 * np.pi / RAYS
SPOKES = np.column_stack([np.cos(_TURNS), np.sin(_TURNS)]).astype(np.float32)
UNIT = 10.0
"""A ray's output is the logarithm of its length in this many pixels."""
_BYTES_AT_ONCE = 1 << 21
"""A convolution unfolds this much of its input at a time, which stays in the processor's cache."""


class Layers(Protocol):
    def convolve(self, name: str, x: Any, stride: int = 1) -> Any:
        """A convolution with zeros beyond the edge, then a rectifier."""

    def mix(self, name: str, x: Any) -> Any:
        """An affine map of the last axis."""

    def enlarge(self, x: Any, like: Any) -> Any:
        """Each row and column twice, cut to the size of `like`."""


def shapes(inputs: int) -> dict[str, tuple[int, ...]]:
    """Each layer's weights, with its outputs last. It also has a bias for each output."""
    layers: dict[str, tuple[int, ...]] = {}
    for level, width in enumerate(WIDTHS):
        first = (3, 3, WIDTHS[level - 1], width) if level else (5, 5, inputs, width)
        for n in range(_ENCODING[level]):
            layers[f"encode{level}{n}"] = (3, 3, width, width) if n else first
        layers |= {f"decode{level}{n}": (3, 3, width, width) for n in range(_DECODING[level])}
        layers |= {f"compare{level}": (width, width), f"recall{level}": (KIND, width)}
        if level:
            layers[f"lift{level}"] = (width, WIDTHS[level - 1])
    return layers | {"centre": (WIDTHS[0], 1), "rays": (WIDTHS[0], RAYS), "edge": (WIDTHS[0], 2)}


def encode(layers: Layers, x: Any) -> list[Any]:
    levels = []
    for level, count in enumerate(_ENCODING):
        for n in range(count):
            x = layers.convolve(f"encode{level}{n}", x, 1 if n else 2)
        levels.append(x)
    return levels


def compared(layers: Layers, levels: list[Any], kind: Any) -> list[Any]:
    """The levels, with what each pixel has in common with the kind."""
    told = []
    for level, own in enumerate(levels):
        first = sum(WIDTHS[:level])
        unlike = layers.mix(f"compare{level}", abs(own - kind[..., first : first + WIDTHS[level]]))
        told.append(own + unlike + layers.mix(f"recall{level}", kind))
    return told


def decode(layers: Layers, levels: list[Any]) -> Any:
    """The features that the layers "centre", "rays" and "edge" read."""
    x = None
    for level, own in reversed(list(enumerate(levels))):
        x = own if x is None else own + layers.enlarge(layers.mix(f"lift{level + 1}", x), own)
        for n in range(_DECODING[level]):
            x = layers.convolve(f"decode{level}{n}", x)
    return x


class NumpyLayers:
    """For one image at a time."""

    def __init__(self, weights: Mapping[str, np.ndarray]) -> None:
        self._weights = weights

    def convolve(self, name: str, x: np.ndarray, stride: int = 1) -> np.ndarray:
        weights, bias = self._weights[name], self._weights[f"{name}.bias"]
        side, matrix = len(weights), weights.reshape(-1, len(bias))
        patches = _patches(x, side)[::stride, ::stride]
        out = np.empty((*patches.shape[:2], len(bias)), np.float32)
        rows = max(_BYTES_AT_ONCE // patches[0].nbytes, 1)
        for first in range(0, len(out), rows):
            part = out[first : first + rows].reshape(-1, len(bias))
            np.matmul(patches[first : first + rows].reshape(-1, len(matrix)), matrix, out=part)
            part += bias
            np.maximum(part, 0, out=part)
        return out

    def mix(self, name: str, x: np.ndarray) -> np.ndarray:
        out = x.reshape(-1, x.shape[-1]) @ self._weights[name]
        out += self._weights[f"{name}.bias"]
        return out.reshape(*x.shape[:-1], out.shape[-1])

    def enlarge(self, x: np.ndarray, like: np.ndarray) -> np.ndarray:
        return x.repeat(2, 0).repeat(2, 1)[: like.shape[0], : like.shape[1]]


def _patches(x: np.ndarray, side: int) -> np.ndarray:
    """A view of the square around each pixel. NumPy's `pad` would cost a click a tenth more."""
    (rows, columns, features), rim = x.shape, side // 2
    padded = np.zeros((rows + 2 * rim, columns + 2 * rim, features), x.dtype)
    padded[rim : rim + rows, rim : rim + columns] = x
    shape, strides = (rows, columns, side, side, features), padded.strides[:2] + padded.strides
    return np.ndarray(shape, x.dtype, padded, strides=strides)
