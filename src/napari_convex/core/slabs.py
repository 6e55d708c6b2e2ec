"""A volume as a series of 2D images."""

from dataclasses import dataclass

import numpy as np

from ..geometry.windows import Window
from .source import Source

_HALF = 1.5
"""A slab is the mean of the slices within this many of the shortest voxel sides."""


@dataclass(frozen=True, eq=False)
class Slab(Source):
    """The slices around one index, read as one plane with less noise."""

    volume: Source
    index: int

    @classmethod
    def at(cls, volume: Source, index: int) -> "Slab":
        axis = depth_axis(volume)
        shape, spacing = volume.shape[:axis] + volume.shape[axis + 1 :], volume.spacing
        fields = volume.data, shape, volume.channel_axis, np.delete(spacing, axis)
        return cls(*fields, volume, index)

    def read(self, window: Window) -> np.ndarray:
        axis = depth_axis(self.volume)
        half = int(_HALF / self.volume.aspect[axis])
        slices = slice(max(self.index - half, 0), self.index + half + 1)
        with np.errstate(over="ignore", invalid="ignore"):
            return self.volume.read((*window[:axis], slices, *window[axis:])).mean(axis, float)


def depth_axis(volume: Source) -> int:
    """The first of those with about the longest voxel side."""
    return int((volume.aspect > 0.9 * volume.aspect.max()).argmax())
