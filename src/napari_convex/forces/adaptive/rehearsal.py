"""What follows the ranking, on a drawn disc: a helper compiles it while the ranking is compiled."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ... import solver
from ...core.checking import CheckedPrompt
from ...core.source import Source
from ...geometry.ellipsoids import sphere
from ...geometry.polytope import Polytope
from ...geometry.rays import Outlines
from ...solver.constraints import Constraints
from ...solver.evidence import Assessment, Evidence, Votes
from ...solver.start import Start
from .fine_terms import edge_probe


def rehearse() -> Iterator[None]:
    source = Source.of((np.hypot(*np.mgrid[-48:48, -48:48]) < 12).astype(np.uint8), 2)
    ring = 48 + 12 * sphere(2)
    body = Polytope.hull(ring)
    votes = Votes(Outlines.of(body), np.ones(1), edges=partial(edge_probe, source))
    prompt = CheckedPrompt.of_outline(ring)
    constraints = Constraints(prompt, source.shape, source.aspect, max_iterations=1)
    list(solver.solve(Evidence(votes, Start.hull(ring), constraints, lambda _: Assessment(0, 0))))
    body.fill((slice(0, 1),) * 2)
    yield
