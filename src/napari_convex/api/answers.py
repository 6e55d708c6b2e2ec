"""From evidence to a result. Every public function that returns an outline comes through here."""

from collections import deque
from collections.abc import Iterator

from .. import solver
from ..core.result import Segmentation, result_of
from ..core.settings import Settings, model_name, unused
from ..solver.evidence import Evidence


def results(
    evidence: Evidence, model: str, notes: tuple[str, ...] = (), watch: bool = False
) -> Iterator[Segmentation]:
    """The solver's outlines as they are, with what the force makes of the last."""
    shape = evidence.constraints.shape
    for state in solver.solve(evidence, watch):
        details = {"model": model, "iterations": state.iterations, "converged": False}
        if state.final:
            confidence, energy, remarks = evidence.assess(state)
            details |= {"converged": state.converged, "confidence": confidence, "energy": energy}
            details["notes"] = (*state.notes, *remarks, *notes)
        yield result_of(state.region, shape, **details)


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
