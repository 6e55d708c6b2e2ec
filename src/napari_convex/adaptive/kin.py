"""Objects solved together: what they look like, how large they are, and who is next to whom."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from ..grid import NoDataError
from ..hints import Hints
from ..pipeline import last
from ..polytope import Polytope
from ..source import Source
from .guide import CLICK, Guide, among, guide_for
from .survey import Likeness, Survey, survey

_SAMPLE, _FEWEST = 16, 3
"""How many clicks teach the others, at most and at least."""
_NEIGHBOURS = {2: 8, 3: 14}


class Kin:
    """The prompts of one call."""

    def __init__(self, source: Source, hints: Sequence[Hints], boundary: str) -> None:
        self.source, self.hints, self.boundary = source, hints, boundary
        self.anchors = np.array([_anchor(one) for one in hints]).reshape(-1, source.ndim)
        self.like: Likeness | None = None
        self._sure = np.array([len(one.click) + len(one.inside) > 0 for one in hints], bool)
        count, places = min(_NEIGHBOURS[source.ndim] + 1, len(hints)), self.anchors * source.aspect
        self._tree = KDTree(places)
        self._near = self._tree.query(places, range(1, count + 1))[1] if count else np.empty((0, 0))

    def learn(self, run: Callable[[Callable, Iterable], Iterable]) -> None:
        """Survey a sample of the bare clicks twice: alone, then by what that taught."""
        clicks = [n for n, one in enumerate(self.hints) if _bare_click(one)]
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
        guide = guide_for(hints, source.aspect)
        like = self.like if guide.kind == CLICK else None
        others = self._apart(index, self._near[index]) * source.aspect
        guide = among(guide, others, like and like.radius)
        return guide, last(survey(source, guide, self.boundary, like))

    def fenced(self, index: int, outline: np.ndarray) -> Hints:
        """The object's hints, with the clicks of others near this `outline` as background."""
        places = outline * self.source.aspect
        middle = places.mean(0)
        reach = np.sqrt(((places - middle) ** 2).sum(1).max()) * 1.2 + 2
        near = np.array(self._tree.query_ball_point(middle, reach), int)
        others, hints = self._apart(index, near[self._sure[near]]), self.hints[index]
        if not len(others):
            return hints
        return replace(hints, outside=np.concatenate([hints.outside, others, np.rint(others)]))

    def _sampled(self, index: int) -> Survey | None:
        try:
            return self.survey(index)[1]
        except NoDataError:  # its own turn reports that
            return None

    def _apart(self, index: int, near: np.ndarray) -> np.ndarray:
        """The anchors of those others that this object's own prompt does not claim."""
        hints, others = self.hints[index], self.anchors[near]
        others = others[np.abs(np.rint(others) - np.rint(self.anchors[index])).max(1) > 0]
        if len(others) and len(held := hints.held) > 1:
            others = others[Polytope.hull(held, 0.75).distance(others) > 0]
        if len(others) and len(hints.curve):
            middle = self.anchors[index]
            others = others[Polytope.hull((hints.curve + middle) / 2).distance(others) > 0]
        return others


def _bare_click(hints: Hints) -> bool:
    return len(hints.held) == len(hints.click) == 1 and not len(hints.curve)


def _anchor(hints: Hints) -> np.ndarray:
    """A point that surely, or else probably, lies in the object."""
    if len(hints.click):
        return hints.click[0]
    if len(hints.inside):
        return hints.inside[((hints.inside - hints.inside.mean(0)) ** 2).sum(1).argmin()]
    points = hints.curve if len(hints.curve) else hints.landmarks
    return (points.min(0) + points.max(0) + 2 * points.mean(0)) / 4


def typical(sample: list[Likeness]) -> Likeness:
    """What most of these have in common."""
    modes = np.array([like.mode for like in sample])
    mode = int(modes.mean() > 0.6)
    logs = np.log([like.radius for like in sample])
    low, middle, high = np.percentile(logs, [20, 50, 80])
    colours = np.median([like.colours for like in sample if like.mode == mode], axis=0)
    score = float(np.median([like.score for like in sample]))
    return Likeness(float(np.exp(middle)), colours, mode, score, float(high - low) / 1.68)
