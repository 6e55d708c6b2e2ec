"""What the finder is to look for."""

from typing import NamedTuple

import numpy as np


class ObjectKind(NamedTuple):
    colours: np.ndarray
    """(image channels, network inputs)"""
    kind: np.ndarray
    """The examples' mean encoder features. Empty if the weights were trained on these objects."""
    radii: np.ndarray
    """The radii of a small, a typical and a large object, in pixels."""
    liked: np.ndarray
    disliked: np.ndarray
    """The `StarPolygons.traits` of the examples, and of the objects that the user deleted."""

    def sized(self, radius: float) -> "ObjectKind":
        """The same objects under another magnification."""
        factor = radius / self.radii[1]
        shift = np.log(factor) * (np.arange(self.liked.shape[1])[::-1] == 1)
        liked, disliked = self.liked + shift, self.disliked + shift
        return self._replace(radii=self.radii * factor, liked=liked, disliked=disliked)
