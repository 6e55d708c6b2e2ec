"""Any force, with what a prompt adds to its first gesture: corrections, a partner, a choice."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...core.checking import CheckedPrompt, hull_of
from ...core.neighbours import Among, Neighbours
from ...core.result import region_of
from ...core.settings import Settings
from ...core.source import Source
from ...geometry.regions import LevelSet, phi_on
from ...geometry.windows import window_for
from ...solver.evidence import Assessment, Evidence, Reading, settled
from ..adaptive.force import UNCLEAR, AdaptiveForce, doubts
from ..base import Force, Map, convex_reading
from ..choice.weights import weighed
from .gesture import first_gesture, is_plain
from .options import Options, head_start, options

_SURER = 2.0
"""The odds that an outline is good rise by this factor once it is corrected. It is set by hand."""
_ROOM = 6
"""Pixels around an outline without the prior and its marks."""
Read = Callable[[CheckedPrompt], Evidence]


class CorrectedForce(Force):
    """The paper's force is left to meet landmarks and strokes in the paper's way."""

    def __init__(self, source: Source, settings: Settings, make: Callable[..., Force]) -> None:
        super().__init__(source, settings)
        self._make, self._force = make, make(source, settings)

    @property
    def quick(self) -> bool:
        return self._force.quick

    def learn(self, neighbours: Neighbours, in_threads: Map) -> None:
        firsts = [one.unmarked() if is_plain(one) else one for one in neighbours.prompts]
        self._force.learn(neighbours.with_prompts(firsts), in_threads)

    def evidence(self, prompt: CheckedPrompt) -> Evidence:
        return self._evidence(prompt, self._force.evidence)

    def evidence_among(self, objects: Sequence[Among]) -> list[Evidence]:
        if all(one.prompt.is_click for one in objects):
            return self._force.evidence_among(objects)

        def read(others: np.ndarray, prompt: CheckedPrompt) -> Evidence:
            return self._force.evidence_among([Among(prompt, others)])[0]

        return [self._evidence(prompt, partial(read, others)) for prompt, others in objects]

    def _evidence(self, prompt: CheckedPrompt, read: Read) -> Evidence:
        source, settings = self.source, self.settings
        if prompt.chosen and not (settings.convex and prompt.has_marks):
            return self._as_chosen(prompt)
        if prompt.partner:  # a model knows only the first kind of object
            source = _without_partners(source, prompt)
            read = self._make(source, settings, model=None).evidence
        if not prompt.has_marks or (settings.force != "adaptive" and not prompt.chosen):
            return read(prompt)
        if settings.convex:
            return self._corrected(source, prompt, read)
        convex = CorrectedForce(self.source, replace(settings, convex=True), self._make)
        return AdaptiveForce(source, settings).without_prior(convex.evidence(prompt))

    def _corrected(self, source: Source, prompt: CheckedPrompt, read: Read) -> Evidence:
        offered = self.offered(source, prompt, read)
        if isinstance(offered, Evidence):
            return offered
        scores = weighed(offered.features, "corrections") if offered.features else np.zeros(1)
        scores[0] += head_start(prompt, source.aspect)
        best, *others = (offered.readings[row] for row in np.argsort(-scores, kind="stable"))
        confidence = _SURER * best.confidence / (1 + (_SURER - 1) * best.confidence)
        # A guess stays a guess until landmarks all round have replaced it.
        kept = best.notes if len(prompt.landmarks) <= source.ndim else ()
        notes = tuple(note for note in kept if note != UNCLEAR) or doubts(confidence)
        said = Assessment(confidence, best.energy, notes)
        evidence = settled(best.body, replace(self.constraints(prompt), firm=True), said)
        return replace(evidence, rivals=partial(iter, others))

    def offered(self, source: Source, prompt: CheckedPrompt, read: Read) -> Options | Evidence:
        """The ways to meet the corrections; or, if there is nothing to correct, the evidence."""
        taken: Reading | None
        if chosen := prompt.chosen:
            taken = Reading(hull_of(chosen), chosen.confidence, chosen.energy)
            rivals = _readings(read, replace(prompt.unmarked(), chosen=None))
        else:
            first, evidence = first_gesture(prompt, read)
            if first is prompt:
                return evidence
            if not (taken := convex_reading(evidence)):
                return read(prompt)
            rivals = evidence.rivals()
        return options(source, prompt, taken, rivals, self.settings.boundary)

    def _as_chosen(self, prompt: CheckedPrompt) -> Evidence:
        assert prompt.chosen
        chosen = prompt.chosen
        region = region_of(chosen) or hull_of(chosen)
        if self.settings.convex:
            region = hull_of(chosen)
        elif prompt.has_marks:
            window = window_for(np.vstack([region.bounds(), prompt.held]), _ROOM, chosen.shape)
            region = LevelSet(window, phi_on(window, region))
        said = Assessment(chosen.confidence, chosen.energy)
        return settled(region, self.constraints(prompt), said)


def _without_partners(source: Source, prompt: CheckedPrompt) -> Source:
    from ..hiding import hiding

    for partner, inside in ((prompt.around, True), (prompt.within, False)):
        source = hiding(source, hull_of(partner), inside) if partner else source
    return source


def _readings(read: Read, prompt: CheckedPrompt) -> Iterable[Reading]:
    """All that a first gesture may mean. It is read only if they are asked for."""
    if is_plain(prompt) and (best := convex_reading(evidence := read(prompt))):
        yield best
        yield from evidence.rivals()
