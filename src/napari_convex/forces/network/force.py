"""The network's outlines as evidence: on the objects that it found, and on prompted ones."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from itertools import chain, islice
from threading import Lock

import numpy as np

from ...core.checking import CheckedPrompt
from ...core.neighbours import Among, Neighbours
from ...geometry.polytope import Polytope
from ...geometry.rays import RING, Outlines
from ...solver.constraints import Solution
from ...solver.evidence import Assessment, Evidence, Reading, Votes
from ...solver.start import Start
from ..base import Force, Map, convex_reading, if_empty
from . import likeness, merging
from .looking import zoom_for
from .model import Model, check_model, parts_of
from .picture import Picture, Tile
from .stars import Stars, joined, shared_with
from .sweep import Sweep
from .unet import RAYS, SPOKES

_FINER = np.fft.irfft(np.fft.rfft(np.eye(RAYS))[:, :-1], RING) * RING / RAYS
"""From the network's rays to the solver's."""
_PLAUSIBLE = 0.25
"""The least score of an object at a prompt."""
_AT_CLICK, _RIVALS = (0.12, 0.68), 4
"""At a click it must beat the other force's readings, which count this much by their confidence."""
_SAME, _IN_CURVE = 0.55, 0.35
"""Its least overlap with what the other force makes of the prompt, or else with a rough curve."""
_AGREED = 0.75
"""With this overlap both have found the same edge, and their mean is better than either."""
_CONTEXT = 80
"""The zoomed pixels that are read around a prompt."""
_MANY = 20
"""From this many prompts on, whole tiles are read, once for all."""


class NetworkForce(Force):
    """The network's object where it sees one. The `other` force serves wherever it does better."""

    def __init__(self, other: Force, model: Model) -> None:
        super().__init__(other.source, other.settings)
        check_model(model, self.source.ndim, self.source.channels)
        self._other, (self._weights, self._wanted) = other, parts_of(model)
        self._many, self._lock = False, Lock()

    def evidence(self, prompt: CheckedPrompt) -> Evidence:
        return self._preferred(prompt, self._other.evidence(prompt))

    def learn(self, neighbours: Neighbours, in_threads: Map) -> None:
        self._many = len(neighbours.prompts) >= _MANY
        self._other.learn(neighbours, in_threads)

    def evidence_among(self, objects: Sequence[Among]) -> list[Evidence]:
        unaided = zip(objects, self._other.evidence_among(objects), strict=True)
        return [self._preferred(one.prompt, evidence) for one, evidence in unaided]

    def evidence_on(self, star: Stars, prompt: CheckedPrompt | None = None) -> Evidence:
        """On one row of stars. Its score is the confidence.

        A trained network draws edges as its user does, so its outline is the vote. The shipped one
        only shows the other force where to look, which then draws them more exactly.
        """
        outline = star.points()[0] / self.source.aspect
        trained = self._wanted is not None and not len(self._wanted.kind)
        own = trained and self.settings.convex and self.settings.force == "adaptive"
        near = None if own else self._other.evidence_near(outline)
        constraints = self.constraints(prompt or CheckedPrompt.of_outline(outline))

        def assess(answer: Solution) -> Assessment:
            score = float(star.scores[0]) * (answer.region is not None)
            return Assessment(score, -score, if_empty(answer))

        if near and near.terms:
            return replace(near, constraints=constraints, assess=assess)
        t = np.log(star.rays / star.radii) @ _FINER
        outlines = Outlines(star.centres, star.radii[:, None, None] * np.eye(2), t, 0 * t)
        votes = Votes(outlines, np.ones(1), one_of_many=not len(constraints.prompt.landmarks))
        return Evidence(votes, Start.hull(outline), constraints, assess)

    def _preferred(self, prompt: CheckedPrompt, unaided: Evidence) -> Evidence:
        if len(prompt.landmarks) > 2 and not len(prompt.click):  # they say more than a model can
            return unaided
        if not (first := convex_reading(unaided)):
            return unaided
        clicked = len(prompt.click) > 0 and not len(prompt.curve)
        better = (self._at_click if clicked else self._in_outline)(prompt, first, unaided)
        return replace(better, rivals=partial(_after, first, unaided.rivals)) if better else unaided

    def _at_click(
        self, prompt: CheckedPrompt, first: Reading, unaided: Evidence
    ) -> Evidence | None:
        """The network's object, or else another reading that has more nearly the model's size."""
        readings = [first, *(() if self._many else islice(unaided.rivals(), _RIVALS))]
        own, click = self._stars([one.body.vertices for one in readings]), prompt.click[0]
        seen = self._seen_at(click * self.source.aspect, float(own.radii[0]), True)
        merit = seen.scores * seen.holding(click * self.source.aspect)
        bars = np.interp([one.confidence**2 for one in readings], (0, 1), _AT_CLICK)
        bars *= np.r_[1, 0.5 * 0.9 ** np.arange(own.total - 1)]
        bars *= self._of_size(own, strict=True)
        if merit.max(initial=0) > bars.max():
            return self._agreed(seen.where([merit.argmax()]), own, prompt)
        if row := int(bars.argmax()):
            evidence = self._other.evidence_near(readings[row].body.vertices)
            return replace(evidence, constraints=unaided.constraints)
        return None

    def _in_outline(self, prompt: CheckedPrompt, first: Reading, _: Evidence) -> Evidence | None:
        """The network's object that is most like the other force's, or like the curve."""
        own = self._stars([first.body.vertices])
        seen = self._seen_at(prompt.anchor * self.source.aspect, float(own.radii[0]), False)
        fit = (shares := shared_with(seen, own)) * (shares > _SAME)
        if len(prompt.curve):
            shares = shared_with(seen, self._stars([prompt.curve]))
            fit = np.maximum(fit, shares * (shares > _IN_CURVE))
        merit = fit * seen.scores * (seen.scores > _PLAUSIBLE)
        return self._agreed(seen.where([merit.argmax()]), own, prompt) if merit.any() else None

    def _agreed(self, star: Stars, own: Stars, prompt: CheckedPrompt) -> Evidence:
        """On the network's outline, or on its mean with one of the other force's `own`."""
        if (shares := shared_with(own, star)).max() > _AGREED:
            rays = Polytope.hull(own.points()[shares.argmax()]).exits(star.centres[0], SPOKES)
            star = star._replace(rays=(star.rays + rays) / 2)
        return self.evidence_on(star, prompt)

    def _stars(self, outlines: list[np.ndarray]) -> Stars:
        return Stars.around([one * self.source.aspect for one in outlines], self.source.channels)

    @cached_property
    def _sweep(self) -> Sweep:
        return Sweep(Picture.of(self.source), self._weights, self._wanted)

    def _seen_at(self, place: np.ndarray, radius: float, clicked: bool) -> Stars:
        """The candidates near a place, at the model's own zoom and at one that suits `radius`."""
        usual = zoom_for(self._wanted.radii[1]) if self._wanted else 1.0
        suited = usual * 2.0 ** np.trunc(np.log2(zoom_for(radius) / usual))
        zooms = sorted({usual, usual / 2, suited})
        with self._lock:
            seen = joined([self._sweep.at(self._tile(zoom, place)) for zoom in zooms])
        near = np.linalg.norm(seen.centres - place, axis=1) < 1.5 * seen.rays.max(1)
        seen = merging.pooled(seen.where(near), zooms)
        return seen._replace(scores=seen.scores * self._of_size(seen, strict=clicked))

    def _of_size(self, stars: Stars, strict: bool) -> np.ndarray | float:
        return likeness.of_size(stars, self._wanted.radii, strict) if self._wanted else 1.0

    def _tile(self, zoom: float, place: np.ndarray) -> Tile:
        picture = self._sweep.picture
        tile = (
            picture.tile_at(zoom, place)
            if self._many
            else picture.tile_around(zoom, place[None], _CONTEXT)
        )
        return tile._replace(core=tile.whole)


def _after(first: Reading, others: Callable[[], Iterable[Reading]]) -> Iterable[Reading]:
    return chain([first], others())
