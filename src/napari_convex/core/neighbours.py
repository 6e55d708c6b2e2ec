"""The objects around one that is solved: those that are finished, and those solved with it."""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..geometry.polytope import Polytope
from ..geometry.windows import corner
from ..kernels.jit import short_kernel
from .checking import CheckedPrompt, hull_of
from .result import Segmentation, region_of

_NEAREST = {2: 8, 3: 14}
"""How many neighbours an object has at most, by dimension: a few more than in a dense packing."""
_RIMS = 256
"""How many rims are remembered, since each is asked for by all its neighbours."""


class Finished:
    """Earlier results, which a new object must not cover."""

    def __init__(self, objects: Sequence[Segmentation] = ()) -> None:
        self.objects = [one for one in objects if region_of(one)]
        self._regions = [region for one in objects if (region := region_of(one))]
        self._bounds = np.array([region.bounds() for region in self._regions])

    @classmethod
    def checked(
        cls, given: Any, shape: tuple[int, ...], prompts: Sequence[CheckedPrompt]
    ) -> "Finished":
        """Check the results, and drop empty ones and those that a prompt itself names."""
        listed: list[Any] = (
            [] if given is None else list(given) if isinstance(given, Iterable) else [None]
        )
        if not all(isinstance(one, Segmentation) and one.shape == shape for one in listed):
            raise ValueError(
                f"neighbours is not a list of objects of this image, whose shape is {shape}. Pass "
                "results of segment on it; to make one from a mask, use fit_convex(mask - 0.5)."
            )
        named = {id(one) for k in prompts for one in (k.around, k.within, k.chosen)}
        return cls([one for one in listed if id(one) not in named])

    def near(self, centre: np.ndarray, reach: np.ndarray) -> list[Segmentation]:
        """Return the objects whose bounds meet the box that reaches this far from the centre."""
        return [self.objects[n] for n in self._rows_in(centre - reach, centre + reach)]

    def hold(self, points: np.ndarray) -> np.ndarray:
        """For each point, whether it lies on one of them."""
        held = np.zeros(len(points), bool)
        for row in self._rows_in(points.min(0) - 1, points.max(0) + 1) if len(points) else ():
            held |= self._regions[row].holds(points)
        return held

    def hulls_near(self, centre: np.ndarray, reach: np.ndarray) -> list[Polytope]:
        """Return the hulls of the convex objects nearby. Other hulls may cover free pixels."""
        return [hull_of(one) for one in self.near(centre, reach) if one.convex]

    def _rows_in(self, low: np.ndarray, high: np.ndarray) -> list[int]:
        if not self.objects:
            return []
        meet = (self._bounds[:, 0] <= high) & (self._bounds[:, 1] >= low)
        return np.flatnonzero(meet.all(1)).tolist()


NOTHING_FINISHED = Finished()


class Among(NamedTuple):
    """One of many objects."""

    prompt: CheckedPrompt
    others: np.ndarray
    """A point in each of the objects around it."""

    @classmethod
    def alone(cls, prompt: CheckedPrompt) -> "Among":
        return cls(prompt, prompt.click[:0])


class Neighbours:
    """The prompts of one call."""

    def __init__(self, prompts: Sequence[CheckedPrompt], aspect: np.ndarray) -> None:
        from scipy.spatial import KDTree  # a lone object is spared its import

        self.prompts, self._aspect = prompts, aspect
        self.anchors = np.array([one.anchor for one in prompts]).reshape(-1, len(aspect))
        self._sure = np.array([len(one.click) + len(one.inside) > 0 for one in prompts], bool)
        count, places = min(_NEAREST[len(aspect)] + 1, len(prompts)), self.anchors * aspect
        self._tree = KDTree(places)
        self._gaps, self._near = self._tree.query(places, range(1, max(count, 1) + 1))
        self._rim = lru_cache(_RIMS)(_rim)
        self._pixels = np.unique(np.rint(self.anchors), axis=0, return_inverse=True)[1].ravel()

    def among(self, index: int) -> Among:
        return Among(self.prompts[index], self._unclaimed(index, self._near[index]))

    def reached(self, index: int, bounds: np.ndarray) -> np.ndarray:
        """The clicks, and points on the strokes, of others that a box of these bounds may hold."""
        return np.concatenate([self._clicks_in(index, bounds), *self._cores_near(index)])

    def _cores_near(self, index: int) -> list[np.ndarray]:
        """Around its partner, an object keeps off the pixels on the rims of the others'."""
        if not (own := self.prompts[index].around):
            return []
        others = [one.around for one in map(self.prompts.__getitem__, self._near[index])]
        rims = [self._rim(other) for other in others if other and other is not own]
        return [rim[hull_of(own).distance(rim) > 0] for rim in rims]

    def _clicks_in(self, index: int, bounds: np.ndarray) -> np.ndarray:
        near, reach = self._near[index], _reach(self.anchors[index], bounds, self._aspect)
        if reach < self._gaps[index, min(1, len(near) - 1)]:
            return self.anchors[:0]
        if reach > self._gaps[index, -1]:
            near = np.array(self._tree.query_ball_point(self._tree.data[index], reach), int)
        return self._unclaimed(index, near[self._sure[near]])

    def _unclaimed(self, index: int, near: np.ndarray) -> np.ndarray:
        """The anchors that lie neither on this object's own points nor deep in its curve."""
        prompt = self.prompts[index]
        others = _elsewhere(self.anchors, near, self._pixels, index)
        if prompt.is_click:
            return others
        if len(others) and len(held := prompt.held) > 1:
            others = others[Polytope.hull(held, 0.75).distance(others) > 0]
        if len(others) and len(prompt.curve):
            inner_half = Polytope.hull((prompt.curve + self.anchors[index]) / 2)
            others = others[inner_half.distance(others) > 0]
        return others


@short_kernel
def _reach(anchor: np.ndarray, bounds: np.ndarray, aspect: np.ndarray) -> float:
    """From the anchor to a pixel beyond the box's farthest corner."""
    length = pixel = 0.0
    for a in range(len(anchor)):
        along = max(abs(bounds[0, a] - anchor[a]), abs(bounds[1, a] - anchor[a]))
        length, pixel = np.hypot(length, along * aspect[a]), max(pixel, aspect[a])
    return length + pixel


@short_kernel
def _elsewhere(anchors: np.ndarray, rows: np.ndarray, pixels: np.ndarray, own: int) -> np.ndarray:
    """These rows of the anchors, but for any on the pixel of `own`. NumPy would give up the GIL."""
    kept, count = np.empty((len(rows), anchors.shape[1])), 0
    for row in rows:
        for axis in range(anchors.shape[1]):
            kept[count, axis] = anchors[row, axis]
        count += pixels[row] != pixels[own]
    return kept[:count]


def _rim(result: Segmentation) -> np.ndarray:
    from scipy import ndimage

    mask = result.window_mask
    return np.argwhere(mask & ~ndimage.binary_erosion(mask)) + corner(result.window) * 1.0
