"""The adaptive force: candidate outlines from many starts vote on what belongs to the object."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...core.checking import CheckedPrompt, hull_of
from ...core.neighbours import Among, Neighbours
from ...core.sampling import NoDataError
from ...geometry.polytope import Polytope
from ...geometry.regions import LevelSet
from ...solver.admm import Steps
from ...solver.constraints import Solution
from ...solver.evidence import Assessment, Evidence, Votes
from ...solver.start import Start
from ..base import NOTHING_FOUND, Force, Map, convex_reading, if_empty, under_prior
from ..box import within_box
from . import partners
from .constants import TUNED
from .fine_terms import colour_gain, edge_probe
from .prior import MANY, ShapePrior, prior_along, prior_among, prior_for
from .ranking import Ranking, rank
from .settling import rank_settled
from .template import Template, typical
from .verdict import Verdict, verdict_on

UNCLEAR = "No clear outline was found here. Check the result, and add landmarks where it is wrong."
_DOUBTFUL = 0.2
"""A result with less confidence gets that note."""
_SAMPLE, _FEWEST = 16, 3
"""How many clicks teach the others, at most and at least."""
_PLAIN = 0.55
"""The least separation of the colours inside and outside for colour alone to shape a surface."""
_WITHOUT_PRIOR = {"steps": Steps(rho1=1.0), "coarsest": 24.0, "keeps_start": True}
"""A stiff ADMM or a coarse grid would hide the dents."""
_UNCHANGED = 0.9
"""With this Dice between the two, what was said of the convex result holds without the prior."""


class AdaptiveForce(Force):
    _template: Template | None = None
    """What the clicked objects have in common."""

    @property
    def quick(self) -> bool:
        return self.settings.convex and self.source.ndim == 2

    def evidence(self, prompt: CheckedPrompt) -> Evidence:
        source, boundary = self.source, self.settings.boundary
        if partners.is_only_prompt(prompt):
            prior, side = partners.partner_prior(prompt, source.aspect), partners.side_of(prompt)
            starts = partners.partner_starts(source, prior, side)
            ranking = partners.rank_partner(starts, boundary, partners.constants_for(side))
            return self.evidence_of(prompt, prior, ranking)
        prior = prior_for(prompt, source.aspect)
        return self.evidence_of(prompt, prior, rank_settled(source, [prior], boundary)[0])

    def evidence_near(self, outline: np.ndarray) -> Evidence:
        prior = prior_along(outline, self.source.aspect)
        ranking = rank(self.source, prior, self.settings.boundary)
        return self.evidence_of(CheckedPrompt.of_outline(outline), prior, ranking)

    def learn(self, neighbours: Neighbours, in_threads: Map) -> None:
        """Rank a sample of the clicks twice: alone, then by what that taught."""

        def teach(index: int) -> Template | None:
            try:
                ((_, ranking),) = self._rank_among([neighbours.among(index)])
            except NoDataError:  # its own turn reports that
                return None
            return None if ranking.blank else ranking.template()

        clicks = [n for n, prompt in enumerate(neighbours.prompts) if prompt.is_click]
        clicks.sort(key=lambda n: neighbours.anchors[n].tolist())  # whatever order they came in
        places = np.unique(np.linspace(0, len(clicks) - 1, _SAMPLE).astype(int))
        for _ in range(2 * (len(clicks) >= _FEWEST)):
            taught = [one for one in in_threads(teach, [clicks[n] for n in places]) if one]
            if len(taught) >= _FEWEST:
                self._template = typical(taught)

    def evidence_among(self, objects: Sequence[Among]) -> list[Evidence]:
        ranked = zip(objects, self._rank_among(objects), strict=True)
        return [self.evidence_of(one.prompt, *ranking) for one, ranking in ranked]

    def verdict(self, prompt: CheckedPrompt, prior: ShapePrior, ranking: Ranking) -> Verdict:
        if partners.is_only_prompt(prompt):
            return partners.partner_verdict(prompt, prior, ranking, self.source.aspect)
        return verdict_on(ranking, prior, self.source.aspect, TUNED)

    def evidence_of(self, prompt: CheckedPrompt, prior: ShapePrior, ranking: Ranking) -> Evidence:
        """The candidates' votes. The image's own pixels give the finer terms."""
        source, start = self.source, Start.hull(prior.trace / self.source.aspect)
        if ranking.blank:  # landmarks, strokes and a partner are met on any image
            if prompt.around:
                return self.prompt_alone(prompt, Start.hull(hull_of(prompt.around).vertices))
            if len(prompt.landmarks) or len(prompt.inside):
                return self.prompt_alone(
                    prompt, start if len(prompt.landmarks) else Start.hull(prompt.held)
                )
            return self.nothing(f"The image has no contrast here. {NOTHING_FOUND}")
        plain = source.ndim == 3 and ranking.feature("separation") >= _PLAIN
        verdict = self.verdict(prompt, prior, ranking)
        votes = Votes(
            verdict.outlines,
            verdict.odds,
            edges=partial(edge_probe, source) if source.ndim == 2 and verdict.snaps else None,
            gain=partial(colour_gain, source, ranking.template().colours) if plain else None,
            one_of_many=ranking.kind == MANY,
        )

        def assess(answer: Solution) -> Assessment:
            confidence = verdict.confidence * (answer.region is not None)
            unclear = verdict.notes or (() if answer.notes else doubts(confidence))
            return Assessment(confidence, verdict.energy, if_empty(answer) or unclear)

        evidence = Evidence(votes, start, self.constraints(prompt), assess, verdict.rivals)
        return evidence if self.settings.convex else self.without_prior(evidence)

    def without_prior(self, evidence: Evidence) -> Evidence:
        """Let the convex answer move, as far as the image's colours support it."""
        from .histograms import Histograms  # spares a first click the import of scipy.ndimage

        if not (convex := convex_reading(evidence)):
            return under_prior(evidence)
        prompt, body = evidence.constraints.prompt, convex.body
        start = Start.hull(body.vertices)
        free = self.fields(prompt, start, within_box(Histograms(start), prompt), **_WITHOUT_PRIOR)

        def assess(moved: Solution) -> Assessment:
            own = free.assess(moved)
            if isinstance(moved.region, LevelSet) and _dice(body, moved.region) > _UNCHANGED:
                return evidence.assess(moved)._replace(energy=own.energy)
            return own

        return replace(free, assess=assess)

    def _rank_among(self, objects: Sequence[Among]) -> list[tuple[ShapePrior, Ranking]]:
        template = self._template if all(one.prompt.is_click for one in objects) else None
        if not template and len(objects) > 1:
            return [pair for one in objects for pair in self._rank_among([one])]
        aspect, priors = self.source.aspect, []
        for prompt, others in objects:
            if template:
                prior = prior_among(prompt.click[0] * aspect, others * aspect, template.radius)
            else:
                prior = prior_for(prompt, aspect)
                prior = prior._replace(outer=np.concatenate([prior.outer, others * aspect]))
            priors.append(prior)
        rankings = rank_settled(self.source, priors, self.settings.boundary, template)
        return list(zip(priors, rankings, strict=True))


def doubts(confidence: float) -> tuple[str, ...]:
    return (UNCLEAR,) * (confidence < _DOUBTFUL)


def _dice(body: Polytope, region: LevelSet) -> float:
    mask = region.phi <= 0
    return 2 * np.count_nonzero(body.fill(region.window) & mask) / (body.moments()[0] + mask.sum())
