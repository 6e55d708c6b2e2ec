"""From evidence to a result. Every public function that returns an outline comes through here."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial

from .. import solver
from ..core.neighbours import Finished
from ..core.result import Segmentation, region_of, result_of
from ..core.settings import Settings, model_name, unused
from ..geometry.overlap import dice
from ..geometry.polytope import Polytope
from ..solver.constraints import Constraints, Solution
from ..solver.evidence import Assessment, Evidence, Rival

_SAME, _MOST_OTHERS = 0.94, 5
"""Two readings with this Dice are one."""
_AROUND = 4
"""Other readings keep off the finished objects within this many diameters."""


def results(
    evidence: Evidence, model: str, notes: tuple[str, ...] = (), watch: bool = False
) -> Iterator[Segmentation]:
    """The solver's outlines as they are, with what the force makes of the last."""
    shape = evidence.constraints.shape
    for state in solver.solve(evidence, watch):
        details = {"model": model, "iterations": state.iterations, "converged": False}
        details["partner"] = evidence.constraints.prompt.partner
        if state.final:
            confidence, energy, remarks = evidence.assess(state)
            details |= {"converged": state.converged, "confidence": confidence, "energy": energy}
            details["notes"] = (*state.notes, *remarks, *notes)
            if evidence.rivals is not tuple and isinstance(state.region, Polytope):
                low, high = state.region.bounds()  # a result must not keep all others alive
                near = Finished(
                    evidence.constraints.finished.near((low + high) / 2, _AROUND * (high - low))
                )
                alone = replace(evidence.constraints, others=None, finished=near)
                details["_others"] = partial(_others, evidence.rivals, state.region, alone, model)
        yield result_of(state.region, shape, **details)


def _others(
    rivals: Callable[[], Iterable[Rival]], taken: Polytope, constraints: Constraints, model: str
) -> tuple[Segmentation, ...]:
    """The rivals that meet the constraints, and then still differ from all before them."""
    seen, others = [taken], []
    for terms, confidence in rivals():
        one = last(results(Evidence(terms, None, constraints, partial(_said, confidence)), model))
        region = region_of(one)
        if isinstance(region, Polytope) and all(dice(region, old) < _SAME for old in seen):
            seen.append(region)
            others.append(one)
            if len(others) == _MOST_OTHERS:
                break
    return tuple(others)


def _said(confidence: float, answer: Solution) -> Assessment:
    return Assessment(confidence, answer.energy)


def segmented(
    evidence: Evidence, settings: Settings, watch: bool = False
) -> Iterator[Segmentation]:
    """`results`, with the model's name and a note on each setting that the force ignores."""
    prompt = evidence.constraints.prompt
    notes = tuple(
        f"The setting {name} has no effect under the {settings.force} force. Choose the force "
        f"'{force}', or leave {name} at its default."
        for name, force in unused(settings).items()
    )
    model = model_name(settings, len(prompt.landmarks) > 0, prompt.has_strokes)
    return results(evidence, model, notes, watch)


def last(states: Iterator[Segmentation]) -> Segmentation:
    return deque(states, maxlen=1)[0]
