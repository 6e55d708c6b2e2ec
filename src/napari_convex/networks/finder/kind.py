"""What the finder is to look for."""

from typing import NamedTuple

import numpy as np


class Wanted(NamedTuple):
    colours: np.ndarray
    """(image channels, network inputs)"""
    kind: np.ndarray
    """See `unet`. Empty if the weights themselves were fitted to these objects."""
    radii: np.ndarray
    """A small, a typical and a large one, in pixels."""
    liked: np.ndarray
    disliked: np.ndarray
    """The `Stars.traits` of the examples, and of the objects that the user deleted."""

    def sized(self, radius: float) -> "Wanted":
        """The same objects under another magnification."""
        factor = radius / self.radii[1]
        shift = np.log(factor) * (np.arange(self.liked.shape[1])[::-1] == 1)
        liked, disliked = self.liked + shift, self.disliked + shift
        return self._replace(radii=self.radii * factor, liked=liked, disliked=disliked)
