"""Evidence in, a convex region out. `solve` is the one entrance. Nothing here reads an image."""

from collections.abc import Iterator

from ..geometry.regions import Region
from .constraints import Solution, constrain
from .evidence import Evidence, Fields, Gains, Votes


def solve(evidence: Evidence, watch: bool = False) -> Iterator[Solution]:
    """Yield the outline as it moves if someone is to `watch`, and then the answer.

    Each kind of terms is minimised in its own way. Every answer then meets the constraints. The
    methods are imported when first used, which spares a first click most of SciPy.
    """
    terms, constraints, start = evidence.terms, evidence.constraints, evidence.start
    if start and isinstance(terms, Votes):
        from .voting import best_supported

        answer = yield from best_supported(terms, start, constraints, watch)
    elif start and isinstance(terms, Fields):
        from .evolution import evolve

        answer = yield from evolve(terms, start, constraints, watch)
    elif isinstance(terms, Gains):
        from .gains import most_gainful

        answer = most_gainful(terms)
    elif isinstance(terms, Region):
        answer = Solution(terms)
    else:
        answer = Solution(start.region(constraints) if start else None)
    yield constrain(answer, constraints)
