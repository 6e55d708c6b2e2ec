"""Luo and Tai's six models: the paper's forces, solved by its ADMM from the user's prompt."""

from collections.abc import Iterator

import numpy as np

from ...core.checking import CheckedPrompt
from ...core.result import Segmentation
from ...core.settings import Settings, model_name
from ...core.source import Source
from ...geometry.ellipsoids import Ellipsoid, is_section
from ...geometry.windows import Window, corner, extent
from ...solver.admm import Steps
from ...solver.evolution import Run
from ...solver.stage import Region, Stage
from .. import Force
from ..fence import within_rectangle
from ..first_guess import first_guess
from .gaussians import Gaussians, divergence
from .similarity import Similarity

_ALIKE = 0.3
_MOST_DOUBLINGS = 10
_SUPPLE = 0.01
"""Without the prior ρ₁ has nothing to enforce, and a large one would hide the dents."""


def evolve_paper(
    source: Source, hints: CheckedPrompt, settings: Settings, watch: bool
) -> Iterator[Segmentation]:
    """Yield the outline as it moves if someone is to `watch`, and then the result."""
    region = _start(source, hints, settings.convex)
    force: Force = Gaussians(settings)
    if hints.has_strokes:
        force = Similarity(source, hints, settings, region.radii(source.aspect).mean())
    supple = settings.repairs and not settings.convex
    run = Run(
        source=source,
        hints=hints,
        force=within_rectangle(force, hints) if settings.repairs else force,
        convex=settings.convex,
        steps=Steps(
            rho0=settings.rho0,
            rho1=settings.rho1 * (_SUPPLE if supple else 1),
            theta=settings.theta,
            published=not settings.repairs,
        ),
        model=model_name(settings, len(hints.landmarks) > 0, hints.has_strokes),
        max_iterations=settings.max_iterations,
    )
    window = run.window(region)
    if settings.repairs and not len(hints.landmarks) + len(hints.outside):
        region, window = _with_background(source, region, window)
    yield from run.evolve(region, window, watch)


def _start(source: Source, hints: CheckedPrompt, convex: bool) -> Region:
    curve = hints.curve
    if not len(curve) or is_section(curve):
        return Region.hull(
            np.concatenate([first_guess(hints, source.aspect).outline(), hints.held])
        )
    if source.ndim == 2 and not convex:
        return Region.polygon(curve)
    return Region.hull(curve)


def _with_background(source: Source, region: Region, first: Window) -> tuple[Region, Window]:
    """Widen the window while all of it looks like the start, as it does deep in a large object.

    The start grows too, two steps behind: a small outline moves slowly on a large grid.
    """
    windows = [first]
    for doubling in range(1, _MOST_DOUBLINGS):
        start, window = region, windows[-1]
        if len(windows) > 2:
            half = (np.array(extent(windows[-3])) - 1) / 2
            start = Region.hull(Ellipsoid(corner(windows[-3]) + half, np.diag(half)).outline())
        lengths = np.array(extent(window)) * source.aspect
        stage = Stage.read(source, window, lengths.max() / (64 if source.ndim == 2 else 32))
        if divergence(stage, start.draw(stage)[stage.core] <= 0) > _ALIKE:
            return start, window
        if extent(window) == source.shape:
            break
        windows.append(region.window(source, 2.0**doubling))
    return region, first
