"""One object under the adaptive force: survey, decide, snap, obey."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...core.checking import CheckedPrompt
from ...core.result import Segmentation
from ...core.settings import Settings, model_name
from ...core.source import Source
from ...geometry.polytope import Polytope
from ...solver.constraints import NO_CONTRAST, NOTHING_FOUND, conclude
from .candidates import TURNS
from .decide import decide
from .guide import Guide, guide_for
from .snap import snap
from .survey import Survey, survey

_DOUBTFUL = 0.2
_SLIP = 2.0
_UNCLEAR = "No clear outline was found here. Check the result, and add landmarks where it is wrong."


def evolve_adaptive(
    source: Source, hints: CheckedPrompt, settings: Settings, watch: bool
) -> Iterator[Segmentation]:
    guide, shown = guide_for(hints, source.aspect), None
    for found in survey(source, guide, settings.boundary):
        if watch and found.best != shown and not found.blank:
            shown, model = found.best, model_name(settings, False, False)
            points = found.points(shown) / source.aspect
            yield Segmentation.from_outline(points, source.shape, model=model, converged=False)
    yield from finish(source, hints, settings, guide, found, watch)


def finish(
    source: Source,
    hints: CheckedPrompt,
    settings: Settings,
    guide: Guide,
    found: Survey,
    watch: bool,
) -> Iterator[Segmentation]:
    """Turn a survey into the result, which is the last one yielded."""
    model = model_name(settings, False, False)
    if found.blank:
        yield _without_evidence(source, hints, guide, model)
        return
    points, iterations = decide(found, guide)
    if source.ndim == 2:
        refined = snap(source, points / source.aspect)
    else:
        from .solid import sharpen  # spares 2D the import of scipy.ndimage

        refined = sharpen(source, found, points) / source.aspect
    # Landmarks that lie well off a clean step show that the user means something else.
    if len(hints.landmarks) and abs(Polytope.hull(refined).distance(hints.landmarks)).max() > _SLIP:
        refined = points / source.aspect
    confidence = found.confidence()
    details = {"energy": -found.score, "iterations": TURNS + iterations, "confidence": confidence}
    result = conclude(refined, hints, source.shape, (), model=model, **details)
    if confidence < _DOUBTFUL and not result.notes:
        result = replace(result, notes=(_UNCLEAR,))
    if settings.convex or result.empty:
        yield result
    else:
        from ...solver.evolution import release

        # The notes of the convex result, on what convexity forbids, no longer hold.
        start = replace(result, notes=(_UNCLEAR,) * (confidence < _DOUBTFUL))
        yield from release(source, hints, settings, start, watch)


def _without_evidence(
    source: Source, hints: CheckedPrompt, guide: Guide, model: str
) -> Segmentation:
    """Landmarks and strokes are obeyed on any image; a curve or a click has found nothing."""
    if len(hints.landmarks) or len(hints.inside):
        points = guide.trace / source.aspect if len(hints.landmarks) else np.empty((0, source.ndim))
        return conclude(points, hints, source.shape, (NO_CONTRAST,), model=model)
    note = f"The image has no contrast here. {NOTHING_FOUND}"
    return Segmentation(shape=source.shape, model=model, notes=(note,))
