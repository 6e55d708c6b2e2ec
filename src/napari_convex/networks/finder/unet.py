"""The finder's wiring.

A U-Net of four levels reads an image whose objects have a radius of about 4 to 32 pixels. At
every second pixel it says how near an object's centre is, and how far the edge lies along each of
32 rays. Given a *kind*, the mean of its encoder's features over some
examples, it compares every pixel with that and answers for objects of that kind alone.

Arrays are (..., rows, columns, features).
"""

import os
from functools import cache
from typing import Any

import numpy as np

from ..layers import Layers, Weights
from ..runner import Run, compiled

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
    return layers | {"centre": (WIDTHS[0], 1), "rays": (WIDTHS[0], RAYS)}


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
    """The features that the layers "centre" and "rays" read."""
    x = None
    for level, own in reversed(list(enumerate(levels))):
        x = own if x is None else own + layers.enlarge(layers.mix(f"lift{level + 1}", x), own)
        for n in range(_DECODING[level]):
            x = layers.convolve(f"decode{level}{n}", x)
    return x


def forward(layers: Layers, x: Any, kind: Any = None) -> list[Any]:
    """The outputs "centre" and "rays"."""
    levels = encode(layers, x)
    features = decode(layers, levels if kind is None else compared(layers, levels, kind))
    return [layers.mix(name, features) for name in ("centre", "rays")]


class Finder:
    """The network with these weights, for one image at a time."""

    def __init__(self, weights: Weights) -> None:
        image = (weights["encode00"].shape[2], None, None)

        @cache
        def session(wiring: Any, with_kind: bool, threads: int, _process: int) -> Run:
            """A forked process lacks the threads of its parent's session, and needs its own."""
            return compiled(wiring, weights, image, *[(KIND, 1, 1)] * with_kind, threads=threads)

        self._session = session

    def outputs(self, image: np.ndarray, kind: np.ndarray, threads: int = 1) -> list[np.ndarray]:
        """Run `forward` for objects of this kind. An empty `kind` means any object."""
        run = self._session(forward, len(kind) > 0, threads, os.getpid())
        return _through(run, image, kind[None, None]) if len(kind) else _through(run, image)

    def levels(self, image: np.ndarray) -> list[np.ndarray]:
        return _through(self._session(encode, False, 1, os.getpid()), image)


def _through(run: Run, *inputs: np.ndarray) -> list[np.ndarray]:
    """Run a network on arrays with their features last. The runner has them first."""
    outputs = run(*(np.ascontiguousarray(np.moveaxis(x, -1, 0), np.float32) for x in inputs))
    return [np.moveaxis(x, 0, -1) for x in outputs]
