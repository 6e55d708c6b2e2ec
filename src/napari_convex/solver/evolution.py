"""Algorithms 2 and 3 of the paper: ADMM steps take turns with a force that may follow φ.

The paper runs a fixed number of steps on the whole image. Here they run in a window that grows,
from coarse to fine, until the outline rests. `Steps.published` stays on the image's own pixels.
"""

import math
from collections.abc import Generator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from ..geometry.grids import Grid
from ..geometry.polytope import Polytope
from ..geometry.regions import LevelSet, Region
from ..geometry.windows import Window, extent, window_for
from .admm import Admm, convex_prior
from .constraints import Constraints, Solution, constrain_body
from .evidence import Field, Fields
from .reshape import leap, redistance
from .start import OUTSIDE, Start

_PAD = 2
"""Cells around the grid, the paper's Ω₂, so that an outline can run off the image."""
_MOST_CELLS = {2: 220**2, 3: 48**3}
"""By dimension. Beyond this the DCT's matrix products outweigh what finer cells gain."""
_MOST_LEAPS = 4
_FINER, _WORTH_REFINING = 2.5, 1.4
"""Each grid is this much finer than the last, unless the limit leaves less than the second."""
_AT_REST, _AT_REST_PUBLISHED = 0.02, 0.1
"""The RMS move in cells between two checks below which the outline stands still."""
_PIXEL_VOTE = 2.5
"""How many cells a pixel's own f may move an outline that was found on a coarser grid."""


def evolve(
    fields: Fields, start: Start, constraints: Constraints, watch: bool
) -> Generator[Solution, None, Solution]:
    """Yield the outline as it moves if someone is to `watch`. Return where it comes to rest."""
    done, fineness, window, outline = 0, fields.coarsest, fields.window, start
    aspect, published = constraints.aspect, fields.steps.published
    while True:
        cell = max(outline.radii(aspect)[0] / fineness, _least_cell(window, aspect))
        grid = Grid.over(window, 1 if published else cell, aspect)
        level = _Level(fields, constraints, window, grid)
        admm, field = level.admm(outline), level.field()
        rested = yield from level.settle(admm, field, done, watch)
        done += admm.iterations
        if done >= constraints.max_iterations or not len(admm.points()):
            break
        outline = level.outline(admm)
        around = outline.window(constraints, fields.steps.margin)
        if not rested:
            pairs = zip(window, around, strict=True)
            window = tuple(slice(min(a.start, b.start), max(a.stop, b.stop)) for a, b in pairs)
        elif cell > _WORTH_REFINING * _least_cell(around, aspect) and not published:
            fineness, window = max(fineness, outline.radii(aspect)[0] / cell) * _FINER, around
        else:
            break
    vanished = not len(admm.points())
    region = start.region(constraints) if vanished and fields.keeps_start else level.answer(admm)
    energy, phi = admm.energy(*field(admm.phi)), admm.phi[level.core]
    return Solution(region, done, rested or vanished, energy, level_set=(grid, phi))


def _least_cell(window: Window, aspect: np.ndarray) -> float:
    """The finest cell that keeps the grid affordable. A cell is never finer than a pixel."""
    cell, lengths = 1.0, np.array(extent(window))
    while (
        np.ceil(lengths / np.maximum(np.rint(cell / aspect), 1)).prod() > _MOST_CELLS[len(window)]
    ):
        cell += max(cell // 8, 1)
    return cell


@dataclass(frozen=True, eq=False)
class _Level:
    """One grid of an evolution. f and g are given on `grid`, and φ lives on `padded`."""

    fields: Fields
    constraints: Constraints
    window: Window
    grid: Grid

    @cached_property
    def padded(self) -> Grid:
        return self.grid.padded(_PAD)

    @property
    def core(self) -> Window:
        """The part of φ that lies on `grid`."""
        return (slice(_PAD, -_PAD),) * len(self.window)

    def admm(self, start: Start) -> Admm:
        prior = convex_prior(len(self.window)) if self.constraints.convex else "none"
        landmarks = self.padded.to_cells(self.constraints.reachable_landmarks())
        return Admm(start.draw(self.padded), prior, self.fields.steps, self.grid.spacing, landmarks)

    def field(self) -> Field:
        """f and g on the padded grid, with f at its strongest on the strokes."""
        grid, prompt, field = self.grid, self.constraints.prompt, self.fields.on(self.grid)
        held = np.concatenate([prompt.inside, prompt.click])
        inside, outside = grid.holding(held), grid.holding(prompt.outside)
        if self.constraints.convex and len(prompt.inside) and not self.fields.steps.published:
            cells = tuple(slice(0, n) for n in grid.shape)
            inside |= Polytope.hull(grid.to_cells(held)).fill(cells)
        nearest = np.pad(np.arange(math.prod(grid.shape)).reshape(grid.shape), _PAD, mode="edge")

        def padded(phi: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            f, g = field(phi[self.core])
            if len(held) or len(prompt.outside):
                f, strongest = f.copy(), max(np.abs(f).max(), 1)
                f[outside], f[inside] = -strongest, strongest
            return f.ravel().take(nearest), g.ravel().take(nearest)

        return padded

    def settle(
        self, admm: Admm, field: Field, done: int, watch: bool
    ) -> Generator[Solution, None, bool]:
        """Iterate. Return whether the outline came to rest within the window."""
        published, spacing = self.fields.steps.published, self.grid.spacing
        refit, show, check = (1, 50, 500) if published else (5, 10, 10)  # every so many steps
        leaps = 0 if self.constraints.convex or published else _MOST_LEAPS
        before = admm.phi
        for phi in admm.states(field, refit, self.constraints.max_iterations - done):
            if admm.iterations % show:
                continue
            if not (phi <= 0).any() or self._nears_a_side(phi[self.core] <= 0):
                return False
            if watch:
                yield Solution(self._region(admm, self._points(admm)), done + admm.iterations)
            if admm.iterations % check:
                continue
            if leaps and (changed := leap(phi, field(phi)[0], spacing)) is not None:
                admm.restart(changed)
                before, leaps = changed, leaps - 1
                continue
            moves = np.abs(phi - before)[self.core][np.abs(phi[self.core]) < spacing.max()]
            # An outline may wander for ever under a force that follows it, so patience runs out.
            still = (
                _AT_REST_PUBLISHED if published else _AT_REST * (1 + (admm.iterations / 100) ** 2)
            )
            if not len(moves) or np.sqrt(np.mean(moves**2)) < still:
                return True
            before = phi
        return False

    def outline(self, admm: Admm) -> Start:
        """The present outline, as the start on the next grid."""
        points, phi, prompt = self._points(admm), admm.phi, self.constraints.prompt

        def draw(grid: Grid) -> np.ndarray:
            return redistance(grid.resample(phi, self.padded, OUTSIDE), grid.spacing)

        if not self.constraints.convex:
            return Start(points, draw)
        body = constrain_body(Polytope.hull(points), prompt)[0] if len(prompt.outside) else None
        return Start.hull(body.vertices if body else points)

    def answer(self, admm: Admm) -> Region | None:
        points, step = self._points(admm), self.grid.step.max()
        region = self._region(admm, points)
        if isinstance(region, LevelSet) and step > 1 and len(points):
            # The grid was coarser than the image: let each pixel near the outline choose its side.
            pixels = Grid.over(region.window, 1, self.grid.aspect)
            f = self.fields.on(pixels)(region.phi)[0]
            vote = np.tanh(ndimage.gaussian_filter(f, 1 / pixels.spacing, mode="nearest"))
            return region._replace(phi=region.phi - np.float32(_PIXEL_VOTE * step) * vote)
        return region

    def _points(self, admm: Admm) -> np.ndarray:
        return self.padded.to_image(admm.points())

    def _region(self, admm: Admm, points: np.ndarray) -> Region | None:
        """Δφ ≥ 0 holds only roughly on a grid, so a convex region is the hull of the zero level."""
        if self.constraints.convex:
            return Polytope.hull(points) if len(points) else None
        if not len(points := np.concatenate([points, self.constraints.prompt.held])):
            return None
        step, aspect = self.grid.step, self.grid.aspect
        window = window_for(points, 3 * step + 3, self.constraints.shape)
        phi = Grid.over(window, 1, aspect).resample(admm.phi, self.padded, OUTSIDE)
        return LevelSet(window, phi * np.float32((step * aspect).min()))

    def _nears_a_side(self, inside: np.ndarray) -> bool:
        """Whether the region nears a side of the window beyond which the image goes on."""
        for axis, (part, n) in enumerate(zip(self.window, self.constraints.shape, strict=True)):
            layers = inside.swapaxes(0, axis)
            if (part.start > 0 and layers[:2].any()) or (part.stop < n and layers[-2:].any()):
                return True
        return False
