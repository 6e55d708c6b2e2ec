"""Drive the ADMM under any force: in a window that grows, from coarse to fine, until it rests."""

import math
from collections.abc import Generator, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import ndimage

from ..core.checking import CheckedPrompt
from ..core.grid import require_data
from ..core.result import Segmentation
from ..core.settings import Settings, model_name
from ..core.source import Source
from ..forces import Field, Force
from ..forces.adaptive.histograms import Histograms
from ..forces.fence import within_rectangle
from ..geometry.polytope import Polytope
from ..geometry.windows import Window, extent
from .admm import Solver, Steps, convex_prior
from .constraints import LANDMARK_TOLERANCE, NO_CONTRAST, conclude
from .freeform import conclude_free, on_pixels, window_for
from .reshape import leap
from .stage import Region, Stage, union

_MOST_CELLS = {2: 220**2, 3: 48**3}
_MOST_LEAPS = 4
_UNCHANGED = 0.9
_FINER = 2.5
UNSETTLED = "The outline was still moving at the last iteration. Raise max_iterations."


@dataclass(frozen=True, kw_only=True)
class Run:
    """One evolution. With `steps.published` it stays on the image's own pixels."""

    source: Source
    hints: CheckedPrompt
    force: Force
    convex: bool
    steps: Steps
    model: str
    max_iterations: int
    coarsest: float = 10.0
    """The cells along the object's least radius, on the first grid."""

    def evolve(self, region: Region, window: Window, watch: bool) -> Iterator[Segmentation]:
        """Yield the outline as it moves if someone is to `watch`, and then the result."""
        done, fineness = 0, self.coarsest
        while True:
            least = self._least_cell(window)
            radius = region.radii(self.source.aspect)[0]
            cell = least if self.steps.published else max(radius / fineness, least)
            stage = Stage.read(self.source, window, cell)
            if not done:
                require_data(stage.grid)
            if not done and not stage.grid.gain:
                yield self._conclude(stage, region.draw(stage), region.points, (NO_CONTRAST,))
                return
            solver, field = self._solver(stage, region), self._field(stage)
            rested = yield from self._settle(solver, stage, field, done, watch)
            done += solver.iterations
            phi, points = solver.phi, stage.to_image(solver.points())
            if done >= self.max_iterations or not len(points):
                break
            region = self._region(phi, stage, points)
            around = self.window(region)
            if not rested:
                window = union(window, around)
            elif cell > 1.4 * self._least_cell(around) and not self.steps.published:
                fineness = max(fineness, region.radii(self.source.aspect)[0] / cell) * _FINER
                window = around
            else:
                break
        f, g = field(phi)
        converged = rested or not len(points)
        yield self._conclude(
            stage,
            phi,
            points,
            () if converged else (UNSETTLED,),
            iterations=done,
            converged=converged,
            energy=solver.energy(f, g),
            confidence=_confidence(phi[stage.core], stage),
        )

    def window(self, region: Region) -> Window:
        """The window that gives a region room to move, and holds all that the object must."""
        whole = replace(region, points=np.concatenate([region.points, self.hints.held]))
        return whole.window(self.source, 1.0 if self.steps.published else 0.5)

    def _least_cell(self, window: Window) -> float:
        """The finest cell that keeps the grid affordable. A cell is never finer than a pixel."""
        cell, lengths = 1.0, np.array(extent(window))
        most = math.inf if self.steps.published else _MOST_CELLS[len(window)]
        while np.ceil(lengths / np.maximum(np.rint(cell / self.source.aspect), 1)).prod() > most:
            cell += max(cell // 8, 1)
        return cell

    def _solver(self, stage: Stage, region: Region) -> Solver:
        landmarks = self.hints.landmarks
        if self.convex and len(landmarks):  # one that no convex outline meets would only fight it
            depth = -Polytope.hull(self.hints.held).distance(landmarks)
            landmarks = landmarks[depth <= LANDMARK_TOLERANCE]
        prior = convex_prior(self.source.ndim) if self.convex else "none"
        return Solver(
            region.draw(stage), prior, self.steps, stage.spacing, stage.to_cells(landmarks)
        )

    def _field(self, stage: Stage) -> Field:
        """The force on the padded grid: nil where there is no data, and strongest on strokes."""
        field, hints = self.force(stage), self.hints
        held = np.concatenate([hints.inside, hints.click])
        inside, outside = stage.mark(held), stage.mark(hints.outside)
        if self.convex and len(hints.inside) and not self.steps.published:
            cells = tuple(slice(0, n) for n in inside.shape)
            inside |= Polytope.hull(stage.grid.to_cells(held)).fill(cells)

        def padded(phi: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            f, g = field(phi[stage.core])
            f = f * stage.grid.valid
            if len(held) or len(hints.outside):
                strongest = max(np.abs(f).max(), 1)
                f[outside], f[inside] = -strongest, strongest
            return stage.pad(f), stage.pad(g)

        return padded

    def _settle(
        self, solver: Solver, stage: Stage, field: Field, done: int, watch: bool
    ) -> Generator[Segmentation, None, bool]:
        """Iterate on one stage. Return whether the outline came to rest within it."""
        published = self.steps.published
        refit, show, check = (1, 50, 500) if published else (5, 10, 10)
        leaps = 0 if self.convex or published else _MOST_LEAPS
        before = solver.phi
        for phi in solver.states(field, refit, self.max_iterations - done):
            if solver.iterations % show:
                continue
            if not (phi <= 0).any() or stage.is_crowded(phi, self.source.shape):
                return False
            if watch:
                yield self._glimpse(stage, solver, done)
            if solver.iterations % check:
                continue
            if leaps and (changed := leap(phi, field(phi)[0], stage.spacing)) is not None:
                solver.restart(changed)
                before, leaps = changed, leaps - 1
                continue
            moves = np.abs(phi - before)[stage.core][np.abs(phi[stage.core]) < stage.spacing.max()]
            # An outline may wander for ever under a force that follows it, so patience runs out.
            patience = 0.1 if published else 0.02 * (1 + (solver.iterations / 100) ** 2)
            if not len(moves) or np.sqrt(np.mean(moves**2)) < patience:
                return True
            before = phi
        return False

    def _region(self, phi: np.ndarray, stage: Stage, points: np.ndarray) -> Region:
        if not self.convex:
            return Region.where(phi, stage, points)
        obeyed = conclude(points, self.hints, self.source.shape, model=self.model).outline
        return Region.hull(obeyed if len(obeyed) and len(self.hints.outside) else points)

    def _glimpse(self, stage: Stage, solver: Solver, done: int) -> Segmentation:
        shape, points = self.source.shape, stage.to_image(solver.points())
        details = {"model": self.model, "iterations": done + solver.iterations, "converged": False}
        if self.convex:
            return Segmentation.from_outline(points, shape, **details)
        window = window_for(points, 2, shape)
        return Segmentation.from_phi(on_pixels(solver.phi, stage, window), window, shape, **details)

    def _conclude(
        self,
        stage: Stage,
        phi: np.ndarray,
        points: np.ndarray,
        notes: tuple[str, ...],
        **details: Any,
    ) -> Segmentation:
        hints, shape, step = self.hints, self.source.shape, stage.grid.step
        if self.convex or not len(points) + len(hints.held):
            return conclude(points, hints, shape, notes, model=self.model, **details)
        window = window_for(np.concatenate([points, hints.held]), 3 * step + 3, shape)
        pixels = on_pixels(phi, stage, window)
        if step.max() > 1 and len(points) and NO_CONTRAST not in notes:
            # The grid was coarser than the image: let each pixel near the outline choose its side.
            fine = Stage.read(self.source, window, 1)
            f = self.force(fine)(pixels)[0] * fine.grid.valid
            vote = np.tanh(ndimage.gaussian_filter(f, 1 / fine.spacing, mode="nearest"))
            pixels -= 2.5 * step.max() * vote
        return conclude_free(pixels, window, hints, shape, notes, model=self.model, **details)


def release(
    source: Source, hints: CheckedPrompt, settings: Settings, start: Segmentation, watch: bool
) -> Iterator[Segmentation]:
    """Let a convex result move without the prior, as far as the image's colours support it."""
    model = model_name(settings, len(hints.landmarks) > 0, hints.has_strokes)
    if start.empty:
        yield replace(start, model=model)
        return
    region = Region.hull(start.outline)
    run = Run(
        source=source,
        hints=hints,
        force=within_rectangle(Histograms(region), hints),
        convex=False,
        steps=Steps(rho1=1.0),
        model=model,
        max_iterations=Settings().max_iterations,
        coarsest=24.0,
    )
    for state in run.evolve(region, run.window(region), watch):
        if state.empty:
            state = conclude_free(start.phi, start.window, hints, source.shape, model=model)
        if _overlap(start, state) > _UNCHANGED:  # then what was said of the start still holds
            notes = tuple(dict.fromkeys(start.notes + state.notes))
            state = replace(state, confidence=start.confidence, notes=notes)
        yield replace(state, iterations=start.iterations + state.iterations)


def _overlap(start: Segmentation, state: Segmentation) -> float:
    """The Dice coefficient of a convex result and any other."""
    mask = state.window_mask
    shared = np.count_nonzero(Polytope.hull(start.outline).fill(state.window) & mask)
    return 2 * shared / (np.count_nonzero(start.window_mask) + np.count_nonzero(mask))


def _confidence(phi: np.ndarray, stage: Stage) -> float:
    """How cleanly the outline parts the colours just inside it from those just outside."""
    width, values = 3 * stage.spacing.max(), stage.grid.values
    near = stage.grid.valid & (np.abs(phi) < width)
    inner, outer = values[near & (phi <= 0)], values[near & (phi > 0)]
    if min(len(inner), len(outer)) < 3:
        return 0.0
    between = ((inner.mean(0) - outer.mean(0)) ** 2).sum() / 4
    return float(between / (between + (inner.var(0) + outer.var(0)).sum() / 2 + 1e-12))
