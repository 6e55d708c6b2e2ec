"""The network's outlines as evidence: for the objects that it found, and for those prompted."""

import numpy as np

from ...core.checking import CheckedPrompt
from ...core.neighbours import Neighbours
from ...geometry.rays import RING, Outlines
from ...solver.constraints import Solution
from ...solver.evidence import Assessment, Evidence, Votes
from ...solver.start import Start
from ..base import Force, Map, if_empty
from .model import Model, check_model, parts_of
from .stars import Stars
from .unet import RAYS

_FINER = np.fft.irfft(np.fft.rfft(np.eye(RAYS))[:, :-1], RING) * RING / RAYS
"""From the network's rays to the solver's."""
_PLAUSIBLE, _SAME = 0.25, 0.55
"""At a prompt: the least score, and the least overlap with what the prompt alone gives."""
_CONTEXT = 64


def evidence_on(force: Force, star: Stars, prompt: CheckedPrompt | None = None) -> Evidence:
    """The vote of one row of stars."""
    outline = star.points()[0] / force.source.aspect
    t = np.log(star.rays / star.radii) @ _FINER
    outlines = Outlines(star.centres, star.radii[:, None, None] * np.eye(2), t, np.zeros_like(t))
    prompt = prompt or CheckedPrompt.of_outline(outline)
    votes = Votes(outlines, np.ones(1), one_of_many=not len(prompt.landmarks))

    def assess(answer: Solution) -> Assessment:
        score = float(star.scores[0]) * (answer.region is not None)
        return Assessment(score, -score, if_empty(answer))

    return Evidence(votes, Start.hull(outline), force.constraints(prompt), assess)


class NetworkForce(Force):
    """A model's object where it sees one at the prompt. Elsewhere the other force's."""

    def __init__(self, other: Force, model: Model) -> None:
        super().__init__(other.source, other.settings)
        check_model(model, self.source.ndim, self.source.channels)
        self._other, (self._weights, self._wanted) = other, parts_of(model)

    def evidence(self, prompt: CheckedPrompt) -> Evidence:
        return self._preferred(self._other.evidence(prompt))

    def learn(self, neighbours: Neighbours, in_threads: Map) -> None:
        self._other.learn(neighbours, in_threads)

    def evidence_among(self, neighbours: Neighbours, index: int) -> Evidence:
        return self._preferred(self._other.evidence_among(neighbours, index))

    def _preferred(self, unaided: Evidence) -> Evidence:
        return unaided
