"""What every force is, and the evidence that any of them may give."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from .. import solver
from ..core.checking import CheckedPrompt
from ..core.neighbours import Among, Neighbours
from ..core.sampling import Samples, sample
from ..core.settings import Settings
from ..core.source import Source
from ..geometry.grids import Grid
from ..geometry.polytope import Polytope
from ..geometry.windows import Window, extent
from ..solver.constraints import Constraints, Solution
from ..solver.evidence import Assessment, Evidence, Field, Fields, Reading
from ..solver.start import Start

Terms = Callable[[Samples], Field]
"""Prepares f and g on one grid. Work that does not depend on φ is done here, once."""
Map = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]

NOTHING_FOUND = (
    "No object was found at the prompt. Draw it closer to the outline, or add landmarks."
)
NO_CONTRAST = "The image has no contrast here, so the outline follows the prompt alone."
_GLANCE = {2: 128, 3: 32}
"""The cells along a window in which it is first checked for data and contrast."""
_BAND = 3
"""The cells on each side of an outline whose colours give its confidence."""


class Force(ABC):
    """One force on one image. It says what image and prompt suggest, and makes no outline."""

    examples: Sequence[Any] = ()
    """Of the wanted kind of object, for a force that can use them."""

    def __init__(self, source: Source, settings: Settings) -> None:
        self.source, self.settings = source, settings

    @property
    def quick(self) -> bool:
        """Whether an object takes only about a millisecond among many."""
        return False

    @abstractmethod
    def evidence(self, prompt: CheckedPrompt) -> Evidence:
        """The evidence on one object."""

    def evidence_near(self, outline: np.ndarray) -> Evidence:
        """The evidence on an object whose outline is nearly known."""
        return self.evidence(CheckedPrompt.of_outline(outline))

    def learn(self, neighbours: Neighbours, in_threads: Map) -> None:  # noqa: B027
        """Called before many objects are solved, to find out what they have in common."""

    def evidence_among(self, objects: Sequence[Among]) -> list[Evidence]:
        """On a few of many, each as if asked alone. The solver keeps them off others' clicks."""
        return [self.evidence(one.prompt) for one in objects]

    def constraints(self, prompt: CheckedPrompt) -> Constraints:
        source, settings = self.source, self.settings
        return Constraints(
            prompt, source.shape, source.aspect, settings.convex, settings.max_iterations
        )

    def nothing(self, note: str) -> Evidence:
        """The evidence that there is no object, and why."""
        prompt = CheckedPrompt.of_outline(np.empty((0, self.source.ndim)))
        return Evidence(None, None, self.constraints(prompt), lambda _: Assessment(0, 0, (note,)))

    def prompt_alone(self, prompt: CheckedPrompt, start: Start) -> Evidence:
        """The evidence where the image has no contrast."""

        def assess(answer: Solution) -> Assessment:
            return Assessment(0.0, 0.0, (NO_CONTRAST, *if_empty(answer)))

        return Evidence(None, start, self.constraints(prompt), assess)

    def fields(self, prompt: CheckedPrompt, start: Start, terms: Terms, **options: Any) -> Evidence:
        """The evidence of `terms` on whichever grids the solver asks for. See `Fields`."""
        constraints, read = self.constraints(prompt), lru_cache(2)(partial(sample, self.source))
        window = options.pop("window", None) or start.window(constraints, 0.5)
        if not self.glance(window, _GLANCE[len(window)]).require_data().gain:
            return self.prompt_alone(prompt, start)

        def on(grid: Grid) -> Field:
            field, valid = terms(read(grid)), read(grid).valid

            def known(phi: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
                f, g = field(phi)
                return f * valid, g

            return known

        def assess(answer: Solution) -> Assessment:
            if answer.region is None or answer.level_set is None:
                return Assessment(0.0, answer.energy, if_empty(answer))
            grid, phi = answer.level_set
            return Assessment(_separation(read(grid), phi), answer.energy)

        return Evidence(Fields(on, window, **options), start, constraints, assess)

    def glance(self, window: Window, cells: int) -> Samples:
        """The window, with about this many cells along its longest side."""
        aspect = self.source.aspect
        return sample(
            self.source, Grid.over(window, (aspect * extent(window)).max() / cells, aspect)
        )


def convex_reading(evidence: Evidence) -> Reading | None:
    """What the solver makes of the evidence under the convex prior, unless that is nothing."""
    (answer,) = solver.solve(under_prior(evidence))
    if not isinstance(answer.region, Polytope):
        return None
    return Reading(answer.region, *evidence.assess(answer))


def under_prior(evidence: Evidence) -> Evidence:
    return replace(evidence, constraints=replace(evidence.constraints, convex=True))


def if_empty(answer: Solution) -> tuple[str, ...]:
    return (NOTHING_FOUND,) * (answer.region is None)


def _separation(samples: Samples, phi: np.ndarray) -> float:
    """How cleanly the outline parts the colours just inside it from those just outside."""
    near = samples.valid & (np.abs(phi) < _BAND * samples.grid.spacing.max())
    inner, outer = samples.values[near & (phi <= 0)], samples.values[near & (phi > 0)]
    if min(len(inner), len(outer)) < 3:
        return 0.0
    between = ((inner.mean(0) - outer.mean(0)) ** 2).sum() / 4
    return float(between / (between + (inner.var(0) + outer.var(0)).sum() / 2 + 1e-12))
