"""Luo and Tai's six models: GMMC, eq. (29); GMMLC, eq. (34); RPC, eqs. (25) and (36); and each
without the prior. The departures are `Settings.repairs`, which docs/method.md lists.
"""

import numpy as np

from ...core.checking import CheckedPrompt
from ...geometry.ellipsoids import Ellipsoid, is_section
from ...geometry.polytope import Polytope
from ...geometry.windows import Window, corner, extent
from ...solver.admm import Steps
from ...solver.evidence import Evidence
from ...solver.search import best_polygon
from ...solver.start import Start
from ..base import Force
from ..box import within_box
from ..first_guess import first_guess
from ..hiding import without_partners
from .gaussians import Gaussians, divergence
from .similarity import Similarity
from .sketch import sketch
from .terms import SUREST, OddsOn, paper_terms

_ALIKE = 0.3
"""Below this divergence, what lies around the start is no background to it."""
_MOST_DOUBLINGS = 10
_GLANCE = {2: 64, 3: 32}
"""The cells along a window that are enough to tell."""
_SUPPLE = 0.01
"""Without the prior ρ₁ has nothing to enforce, and a large one would hide the dents."""
_ROUGH = 40
"""The cells along a window that are enough for a guess."""
_IN_BOX = 0.75
"""An object's size, as a share of the ellipse with its box's moments. A tight box gives 0.87."""


class PaperForce(Force):
    def evidence(self, prompt: CheckedPrompt) -> Evidence:
        source = without_partners(self.source, prompt)
        return PaperForce(source, self.settings, finished=self.finished)._evidence(prompt)

    def _evidence(self, prompt: CheckedPrompt) -> Evidence:
        settings, start, sketched = self.settings, self._start(prompt), None
        if settings.repairs and settings.convex and self.source.ndim == 2:
            sketched = sketch(self.source, prompt, self._guess(prompt, start))
            start = sketched or start
        # An object that the image cuts off has no edge all round to suit the weights to.
        whole = (np.abs(2 * start.points + 1 - self.source.shape) < self.source.shape).all()
        terms = paper_terms(self._odds(prompt, start), settings, sketched if whole else None)
        steps = Steps(
            rho0=settings.rho0,
            rho1=settings.rho1 * (_SUPPLE if settings.repairs and not settings.convex else 1),
            theta=settings.theta,
            published=not settings.repairs,
        )
        window = start.window(self.constraints(prompt), steps.margin)
        if settings.repairs:
            terms = within_box(terms, prompt)
            if not sketched and not len(prompt.landmarks) + len(prompt.outside):
                start, window = self._with_background(prompt, start, window)
        return self.fields(prompt, start, terms, window=window, steps=steps)

    def _odds(self, prompt: CheckedPrompt, start: Start) -> OddsOn:
        if not prompt.has_strokes:
            return Gaussians(self.settings)
        radius = start.radii(self.source.aspect).mean()
        return Similarity(self.source, prompt, self.settings, radius)

    def _guess(self, prompt: CheckedPrompt, start: Start) -> Ellipsoid:
        """Where to look for an edge. Strokes tell the object's shape only through their odds."""
        points = start.points
        if prompt.has_strokes and not len(prompt.curve) + len(prompt.landmarks):
            samples = self.glance(start.window(self.constraints(prompt), 1.0), _ROUGH)
            grid = samples.grid
            if (odds := self._odds(prompt, start)(samples)(start.draw(grid))) is not None:
                gain = np.clip(odds, -SUREST, SUREST) * samples.valid
                gain[grid.holding(prompt.outside)] = -SUREST
                cells = best_polygon(gain, 1.0, longest=3)[0]
                points = np.concatenate([grid.to_image(cells), prompt.held])
        centre, frame = Polytope.hull(points).ellipsoid()
        return Ellipsoid(centre, frame * (_IN_BOX if prompt.is_box else 1))

    def _start(self, prompt: CheckedPrompt) -> Start:
        if not len(prompt.curve) or is_section(prompt.curve):
            guess = first_guess(prompt, self.source.aspect).outline()
            return Start.hull(np.concatenate([guess, prompt.held]))
        if self.source.ndim == 2 and not self.settings.convex:
            return Start.polygon(prompt.curve)
        return Start.hull(prompt.curve)

    def _with_background(
        self, prompt: CheckedPrompt, given: Start, first: Window
    ) -> tuple[Start, Window]:
        """Widen the window while all of it looks like the start, as deep in a large object.

        The start grows too, two steps behind: a small outline moves slowly on a large grid.
        """
        windows = [first]
        for doubling in range(1, _MOST_DOUBLINGS):
            start, window = given, windows[-1]
            if len(windows) > 2:
                half = (np.array(extent(windows[-3])) - 1) / 2
                start = Start.hull(Ellipsoid(corner(windows[-3]) + half, np.diag(half)).outline())
            samples = self.glance(window, _GLANCE[len(window)])
            if divergence(samples, start.draw(samples.grid) <= 0) > _ALIKE:
                return start, window
            if extent(window) == self.source.shape:
                break
            windows.append(given.window(self.constraints(prompt), 2.0**doubling))
        return given, first
