"""What is known of an object from others like it, or from the frame before."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...kernels.jit import kernel

TEMPLATE_FEATURES = ("off_size", "same_contrast", "off_contrast", "off_colour", "strength")
"""Strength is the logarithm of the change of colour across the outline, in the image's units.
Its one weight for all candidates lets those units cancel."""
LEAST_SPREAD = 0.25
"""Sizes are taken to vary at least this much, whatever a small sample shows."""
_MOSTLY_LINES = 0.85
"""An edge can pass for a line, but hardly the other way: nearly all of a sample must be lines."""
_SIGMAS = 1.68
"""From the 20th to the 80th percentile of a Gaussian."""


@dataclass(frozen=True, eq=False)
class Template:
    radius: float
    colours: np.ndarray
    """(2, channels) inside and outside, in the image's own units."""
    mode: int
    score: float = 0.0
    """What such objects usually score."""
    spread: float = 0.0
    """The standard deviation of the logarithm of their radii."""

    @cached_property
    def contrast(self) -> np.ndarray:
        return self.colours[0] - self.colours[1]

    @cached_property
    def packed(self) -> np.ndarray:
        """For kernels: the radius, the spread, the colour inside and the contrast."""
        sizes = [self.radius, max(self.spread, LEAST_SPREAD)]
        return np.concatenate([sizes, self.colours[0], self.contrast])


def typical(sample: list[Template]) -> Template:
    """What most of these have in common."""
    mode = int(np.mean([template.mode for template in sample]) > _MOSTLY_LINES)
    low, middle, high = np.percentile(
        np.log([template.radius for template in sample]), [20, 50, 80]
    )
    colours = np.median([template.colours for template in sample if template.mode == mode], axis=0)
    score = float(np.median([template.score for template in sample]))
    return Template(float(np.exp(middle)), colours, mode, score, float(high - low) / _SIGMAS)


@kernel
def compare(radius: float, colours: np.ndarray, template: np.ndarray, out: np.ndarray) -> None:
    """Fill in the TEMPLATE_FEATURES, but the last, of one candidate to a packed Template."""
    channels, unit = colours.shape[1], 1e-300
    for c in range(channels):
        unit = max(unit, abs(template[2 + channels + c]), 1e-6 * abs(colours[0, c] - colours[1, c]))
    own = wanted = both = off = 1e-6
    for c in range(channels):
        a, b = (colours[0, c] - colours[1, c]) / unit, template[2 + channels + c] / unit
        own, wanted, both = own + a * a, wanted + b * b, both + a * b
        off += min(abs(colours[0, c] - template[2 + c]) / unit, 1e9) ** 2
    out[0] = np.log1p((np.log(radius / template[0]) / template[1]) ** 2 / 4)
    out[1], out[2] = both / np.sqrt(own * wanted), abs(np.log(own / wanted)) / 2
    out[3] = np.log1p(off / wanted)
