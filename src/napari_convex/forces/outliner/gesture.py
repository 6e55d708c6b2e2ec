"""Which part of a prompt was the first gesture. A prompt keeps no order, so its parts must tell."""

from dataclasses import replace

import numpy as np

from ...core.checking import CheckedPrompt

_DAB = 0.3
"""A stroke that spreads this much less than the longest on the object is a correction."""
_CELLS = {2: 160, 3: 48}
"""Strokes are told apart on a grid of at most this many cells a side."""


def first_gesture(prompt: CheckedPrompt) -> CheckedPrompt:
    """The prompt without its corrections. It is `prompt` itself if it has none."""
    if len(prompt.curve) or len(prompt.click) or prompt.partner or prompt.chosen:
        return prompt.unmarked()
    if not len(prompt.inside) or len(prompt.landmarks) > prompt.landmarks.shape[1]:
        return prompt
    pixels = np.concatenate([prompt.inside, prompt.outside])
    inside = np.arange(len(pixels)) < len(prompt.inside)
    spreads = _spreads(pixels, inside)
    first = spreads >= _DAB * spreads[inside].max()
    if first.all() and not len(prompt.landmarks):
        return prompt
    strokes = {"inside": pixels[first & inside], "outside": pixels[first & ~inside]}
    return replace(prompt, landmarks=prompt.landmarks[:0], **strokes)


def _spreads(pixels: np.ndarray, inside: np.ndarray) -> np.ndarray:
    """For each pixel, how far its stroke spreads."""
    from scipy import ndimage

    ndim, offsets = pixels.shape[1], pixels - pixels.min(0)
    cells = (offsets / max(offsets.max() / _CELLS[ndim], 1)).astype(int)
    at = (2 * inside, *cells.T)
    marked = np.zeros((3, *(cells.max(0) + 1)), bool)
    marked[at] = True
    strokes = ndimage.label(marked, np.ones((3,) * (ndim + 1)))[0][at] - 1
    counts = np.bincount(strokes)
    means = np.column_stack([np.bincount(strokes, axis) / counts for axis in offsets.T])
    squares = np.bincount(strokes, ((offsets - means[strokes]) ** 2).sum(1))
    return np.sqrt(squares / counts)[strokes]
