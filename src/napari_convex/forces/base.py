"""What every force is, and the evidence that any of them may give."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from ..core.checking import CheckedPrompt, hull_of
from ..core.neighbours import NOTHING_FINISHED, Among, Finished, Neighbours
from ..core.result import region_of
from ..core.sampling import Samples, sample
from ..core.settings import Settings
from ..core.source import Source
from ..geometry.grids import Grid
from ..geometry.regions import LevelSet, phi_on
from ..geometry.windows import Window, extent, window_for
from ..networks.model import Model
from ..solver.constraints import Constraints, Solution
from ..solver.evidence import Assessment, Evidence, Field, Fields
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
_ROOM = 6
"""Pixels around a chosen outline without the prior, and around its marks."""
_BAND = 3
"""The cells on each side of an outline whose colours give its confidence."""


class Force(ABC):
    """One force on one image. It says what image and prompt suggest, and makes no outline."""

    def __init__(
        self,
        source: Source,
        settings: Settings,
        model: Model | None = None,
        examples: Sequence[Any] = (),
        finished: Finished = NOTHING_FINISHED,
    ) -> None:
        """The `model` and the `examples` of the wanted kind are for a force that can use them."""
        self.source, self.settings = source, settings
        self.model, self.examples, self.finished = model, examples, finished

    @abstractmethod
    def evidence(self, prompt: CheckedPrompt) -> Evidence:
        """The evidence on one object."""

    def evidence_near(self, outline: np.ndarray) -> Evidence:
        """The evidence on an object whose outline is nearly known."""
        return self.evidence(CheckedPrompt.of_outline(outline))

    def learn(self, neighbours: Neighbours, in_threads: Map) -> None:  # noqa: B027
        """Called before many objects are solved, to find out what they have in common."""

    def evidence_among(self, one: Among) -> Evidence:
        """On one of many. The solver keeps it off the others' clicks."""
        return self.as_chosen(one.prompt) if one.prompt.chosen else self.evidence(one.prompt)

    def as_chosen(self, prompt: CheckedPrompt) -> Evidence:
        """The outline that the user chose, which has only the constraints left to meet."""
        assert prompt.chosen
        chosen = prompt.chosen
        region = hull_of(chosen) if self.settings.convex else region_of(chosen)
        if prompt.has_marks and not self.settings.convex:
            window = window_for(
                np.vstack([hull_of(chosen).bounds(), prompt.held]), _ROOM, chosen.shape
            )
            region = LevelSet(window, phi_on(window, region))
        constraints = replace(self.constraints(prompt), firm=True)
        return Evidence(
            region, None, constraints, lambda _: Assessment(chosen.confidence, chosen.energy)
        )

    def constraints(self, prompt: CheckedPrompt) -> Constraints:
        source, settings = self.source, self.settings
        return Constraints(
            prompt,
            source.shape,
            source.aspect,
            settings.convex,
            settings.max_iterations,
            finished=self.finished,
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
