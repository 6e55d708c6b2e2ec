"""Objects solved together: what they look like, how large they are, and who is next to whom."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np
from scipy.spatial import KDTree

from ...api.one import last
from ...core.checking import CheckedPrompt
from ...core.grid import NoDataError
from ...core.result import Segmentation
from ...core.source import Source
from ...core.split import bounds
from ...geometry.polytope import Polytope
from .guide import Guide, guide_among, guide_for
from .likeness import Likeness, typical
from .survey import Survey, survey

_SAMPLE, _FEWEST = 16, 3
"""How many clicks teach the others, at most and at least."""
_NEIGHBOURS = {2: 8, 3: 14}


class Kin:
    """The prompts of one call."""

    def __init__(self, source: Source, hints: Sequence[CheckedPrompt], boundary: str) -> None:
        self.source, self.hints, self.boundary = source, hints, boundary
        self.anchors = np.array([_anchor(one) for one in hints]).reshape(-1, source.ndim)
        self.like: Likeness | None = None
        self._sure = np.array([len(one.click) + len(one.inside) > 0 for one in hints], bool)
        count, places = min(_NEIGHBOURS[source.ndim] + 1, len(hints)), self.anchors * source.aspect
        self._tree = KDTree(places)
        self._gaps, self._near = self._tree.query(places, range(1, max(count, 1) + 1))
        self._bare = [_bare_click(one) for one in hints]
        self._pixels = np.unique(np.rint(self.anchors), axis=0, return_inverse=True)[1].ravel()

    def learn(self, run: Callable[[Callable, Iterable], Iterable]) -> None:
        """Survey a sample of the bare clicks twice: alone, then by what that taught."""
        clicks = np.flatnonzero(self._bare).tolist()
        if len(clicks) < _FEWEST:
            return
        clicks.sort(key=lambda n: self.anchors[n].tolist())  # whatever order they came in
        sample = [
            clicks[n] for n in np.unique(np.linspace(0, len(clicks) - 1, _SAMPLE).astype(int))
        ]
        for _ in range(2):
            surveys = [found for found in run(self._sampled, sample) if found and not found.blank]
            if len(surveys) < _FEWEST:
                return
            self.like = typical([found.likeness() for found in surveys])

    def survey(self, index: int) -> tuple[Guide, Survey]:
        source, hints = self.source, self.hints[index]
        like = self.like if self._bare[index] else None
        others = self._apart(index, self._near[index]) * source.aspect
        if like:
            guide = guide_among(hints.click[0] * source.aspect, others, like.radius)
        else:
            guide = guide_for(hints, source.aspect)
            guide = guide._replace(outer=np.concatenate([guide.outer, others]))
        return guide, last(survey(source, guide, self.boundary, like))

    def near(self, index: int, one: Segmentation) -> np.ndarray:
        """The clicks, and points on the strokes, of others that `one` may have reached."""
        near = self._near[index]
        offsets = (bounds(one) - self.anchors[index]) * self.source.aspect
        reach = np.hypot.reduce(np.abs(offsets).max(0)) + self.source.aspect.max()
        if reach < self._gaps[index, min(1, len(near) - 1)]:
            return self.anchors[:0]
        if reach > self._gaps[index, -1]:
            near = np.array(self._tree.query_ball_point(self._tree.data[index], reach), int)
        return self._apart(index, near[self._sure[near]])

    def _sampled(self, index: int) -> Survey | None:
        try:
            return self.survey(index)[1]
        except NoDataError:  # its own turn reports that
            return None

    def _apart(self, index: int, near: np.ndarray) -> np.ndarray:
        """The anchors of those others that this object's own prompt does not claim."""
        hints, others = (
            self.hints[index],
            self.anchors[near[self._pixels[near] != self._pixels[index]]],
        )
        if self._bare[index]:
            return others
        if len(others) and len(held := hints.held) > 1:
            others = others[Polytope.hull(held, 0.75).distance(others) > 0]
        if len(others) and len(hints.curve):
            middle = self.anchors[index]
            others = others[Polytope.hull((hints.curve + middle) / 2).distance(others) > 0]
        return others


def _bare_click(hints: CheckedPrompt) -> bool:
    return not (len(hints.curve) or len(hints.landmarks) or hints.has_strokes)


def _anchor(hints: CheckedPrompt) -> np.ndarray:
    """A point that surely, or else probably, lies in the object."""
    if len(hints.click):
        return hints.click[0]
    if len(hints.inside):
        return hints.inside[((hints.inside - hints.inside.mean(0)) ** 2).sum(1).argmin()]
    points = hints.curve if len(hints.curve) else hints.landmarks
    return (points.min(0) + points.max(0) + 2 * points.mean(0)) / 4
