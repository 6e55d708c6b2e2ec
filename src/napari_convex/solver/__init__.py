"""Evidence in, a convex region out. `solve` is the one entrance. Nothing here reads an image."""

from collections.abc import Generator, Iterator
from dataclasses import replace

import numpy as np

from ..core.runs import complete
from ..geometry.polytope import Polytope
from ..geometry.regions import Region
from .constraints import Solution, constrain
from .evidence import Evidence, Fields, Gains, Logits

_GRIDS = 2**10, 2**12, 2**20
"""Steps to a pixel."""


def solve(evidence: Evidence, watch: bool = False) -> Iterator[Solution]:
    """Yield the outline as it moves if someone is to `watch`, and then the answer."""
    answer, constraints = (yield from _minimised(evidence, watch)), evidence.constraints
    if first := evidence.before:
        from .locality import localised

        before = constrain(complete(_minimised(first, False)), first.constraints).region
        if isinstance(before, Polytope):
            constraints = replace(constraints, firm=True)
            if isinstance(after := answer.region if evidence.terms else before, Polytope):
                before = localised(before, after, first.constraints.prompt, constraints.prompt)
            answer = answer._replace(region=before)
    answer = constrain(answer, constraints)
    yield answer._replace(region=_rounded(answer.region))


def _rounded(region: Region | None) -> Region | None:
    """A polygon with its vertices on the coarsest of `_GRIDS` that leaves it the same pixels.

    Saved work then holds it exactly in a sixth of the bytes.
    """
    if not isinstance(region, Polytope) or region.vertices.shape[1] != 2:
        return region
    window = tuple(slice(int(low) - 1, int(high) + 2) for low, high in region.bounds().T)
    pixels = region.fill(window)
    for grid in _GRIDS:
        rounded = Polytope.hull(np.rint(region.vertices * grid) / grid)
        if np.array_equal(rounded.fill(window), pixels):
            return rounded
    return region


def _minimised(evidence: Evidence, watch: bool) -> Generator[Solution, None, Solution]:
    """Each kind of terms has its method, imported when first used to spare a first click SciPy."""
    terms, constraints, start = evidence.terms, evidence.constraints, evidence.start
    if isinstance(terms, Logits):
        from .logits import most_likely

        return (yield from most_likely(terms, start, constraints, watch))
    if start and isinstance(terms, Fields):
        from .evolution import evolve

        return (yield from evolve(terms, start, constraints, watch))
    if isinstance(terms, Gains):
        from .gains import most_gainful

        return most_gainful(terms)
    if isinstance(terms, Region):
        return Solution(terms)
    return Solution(start.region(constraints) if start else None)
