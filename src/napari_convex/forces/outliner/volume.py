"""A body in a volume, read through its sections. Every section of a convex body is convex.

Three planes through the prompt tell about where the body lies. The logits on many planes through
its centre are then spread over the cells between them.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import combinations, product
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...core.checking import CheckedPrompt, hull_of
from ...core.neighbours import NOTHING_FINISHED
from ...core.source import Source
from ...geometry.ellipsoids import Ellipsoid, is_section, principal, through
from ...geometry.grids import Frame
from ...networks.outliner.reader import Reader, Reading
from ..first_guess import first_guess
from .search import Search
from .sections import Plane, Slicer, prompt_on

_REACH = 1.75
"""The grid of the logits reaches this many radii from the centre."""
_BETWEEN = 0.2
"""The width of a plane's Gaussian weight on the cells beside it, in radians."""
_SUREST = 8.0
"""Logits are cut off here."""
_TRUST = 6
"""A section counts with this power of its predicted Dice."""
_MISMATCH = 0.25
"""What three sections lose in mean Dice if their common chords do not overlap at all."""
_SETTLED = 0.12
"""The planes are laid anew through the body until it moves less than this, in radii."""


class _Effort(NamedTuple):
    """The planes' normals, the side of the logits' grid, and how often the planes are laid."""

    normals: tuple[tuple[float, ...], ...]
    cells: int
    rounds: int


_FOR_A_PROMPT = _Effort(tuple(n for n in product((0, 1, -1), repeat=3) if n > (0, 0, 0)), 34, 8)
"""Thirteen planes: across the axes of a cube, and across its two kinds of diagonal."""
_ICOSAHEDRON = tuple(n for k in (1.618, -1.618) for n in ((0, 1, k), (1, k, 0), (k, 0, 1)))
_FOR_A_PROPOSAL = _Effort(_ICOSAHEDRON, 24, 1)
"""Six planes, across the axes of an icosahedron. More rounds let a body creep onto neighbours."""


class RoughBody(NamedTuple):
    """What three sections show of a body."""

    body: Ellipsoid
    """In units of the shortest voxel side."""
    dice: float
    contrast: np.ndarray


@dataclass(frozen=True)
class VolumeSearch:
    source: Source
    flat: Search
    """The search on a plane, but for its pixels."""

    def readings(
        self, prompt: CheckedPrompt, shown: Sequence[Reading] = (), radius: float | None = None
    ) -> list[Reading]:
        """Like `Search.readings`, without a use for `shown`. A `radius` is the only size tried."""
        aspect, marks = self.source.aspect, prompt.landmarks
        if prompt.chosen:
            one = self.near(prompt, Ellipsoid(*hull_of(prompt.chosen).ellipsoid()))
        elif len(marks) > 3 and not is_section(marks) and not len(prompt.click) + len(prompt.curve):
            one = self.near(prompt, first_guess(prompt, aspect))
        elif seen := self.rough_body(prompt, radius):
            one = self._refined(prompt, seen.body)
            one = one and replace(one, dice=math.sqrt(one.dice * seen.dice))
        else:
            one = None
        return [one] if one else []

    def of_usual_size(self, prompt: CheckedPrompt, radius: float, least: float) -> list[Reading]:
        found = self.readings(prompt, radius=radius)
        return found if found and found[0].dice > least else self.readings(prompt)

    def near(self, prompt: CheckedPrompt, ellipsoid: Ellipsoid) -> Reading | None:
        return self._refined(prompt, ellipsoid.stretched(self.source.aspect))

    def near_proposal(self, prompt: CheckedPrompt, outline: np.ndarray) -> Reading | None:
        """Like `near`, for the `outline` of an ellipsoid."""
        points = outline * self.source.aspect
        body = Ellipsoid(points.mean(0), np.linalg.cholesky(3 * np.cov(points.T)))
        return self._refined(prompt, body, _FOR_A_PROPOSAL)

    def rough_body(self, prompt: CheckedPrompt, radius: float | None = None) -> RoughBody | None:
        """Fit an ellipsoid to the readings of three orthogonal sections that agree best."""
        aspect = self.source.aspect
        slicer = Slicer(self.source, prompt.anchor * aspect)
        basis, offers = _basis(prompt, aspect), []
        planes = [Plane(slicer.centre, np.delete(basis, k, axis=1)) for k in range(3)]
        for plane in planes:
            search, flat = self._on(plane, slicer), prompt_on(plane, prompt, aspect)
            if not (len(flat.curve) or flat.partner or (plane is planes[0] and len(flat.held) > 1)):
                flat = replace(flat, click=np.zeros((1, 2)))
            if radius:
                offers.append(search.of_usual_size(flat, radius * aspect.prod() ** (1 / 3), -1))
            else:
                offers.append(search.readings(flat))
        seen = [(k, some) for k, some in enumerate(offers) if some]
        if not seen:
            return None

        def merit(choice: tuple[Reading, ...]) -> float:
            chosen = [(k, one) for (k, _), one in zip(seen, choice, strict=True)]
            misses = [_mismatch(*a, *b) for a, b in combinations(chosen, 2)]
            return sum(map(self.flat.preference.merit, choice)) - _MISMATCH * 3 * sum(misses)

        choice = max(product(*(some for _, some in seen)), key=merit)
        surest = max(one.dice for one in choice)
        rims = [
            planes[k].origin + one.ellipse.outline() @ planes[k].axes.T
            for (k, _), one in zip(seen, choice, strict=True)
            if one.dice > 0.6 * surest
        ]
        points = np.concatenate(rims)
        contrast = np.mean([one.contrast for one in choice], 0)
        return RoughBody(through(points, points, 1.0), sum(k.dice for k in choice) / 3, contrast)

    def _refined(
        self, prompt: CheckedPrompt, body: Ellipsoid, effort: _Effort = _FOR_A_PROMPT
    ) -> Reading | None:
        aspect, slicer = self.source.aspect, Slicer(self.source, body.centre)
        for left in reversed(range(effort.rounds)):
            squares, axes = principal(body.frame @ body.frame.T)
            body = Ellipsoid(body.centre, (axes * np.sqrt(squares)) @ axes.T)
            if not (one := self._fused(prompt, body, slicer, effort)):
                return None
            if not left or np.abs(body.gauge(one.ellipse.outline()) - 1).max() < _SETTLED:
                break
            body = one.ellipse
        assert one
        origin, axes = one.frame
        return replace(one, frame=Frame(origin / aspect, axes / aspect[:, None]))

    def _fused(
        self, prompt: CheckedPrompt, body: Ellipsoid, slicer: Slicer, effort: _Effort
    ) -> Reading | None:
        """Each cell takes the logits at its own distance from the centre, on the planes near it."""
        side = effort.cells
        total, weights, readings = np.zeros(side**3), np.full(side**3, 1e-12), []
        for spans, cells, places, nearness in _spreading(effort):
            axes, section = np.linalg.qr(body.frame @ spans)
            plane = Plane(body.centre, axes)
            flat = prompt_on(plane, prompt, self.source.aspect)
            one = self._on(plane, slicer).ask(flat, Ellipsoid(np.zeros(2), section), "estimate")
            if one:
                samples = one.frame.to_cells(places @ section.T).T
                logits = ndimage.map_coordinates(one.logits, samples, order=1, cval=-_SUREST)
                total[cells] += nearness * one.dice**_TRUST * np.clip(logits, -_SUREST, _SUREST)
                weights[cells] += nearness * one.dice**_TRUST
                readings.append(one)
        logits = np.where(weights > 1e-12, total / weights, -_SUREST).reshape((side,) * 3)
        if np.count_nonzero(logits > 0) < 8:
            return None
        frame = Frame.around(body.centre, body.frame * (2 * _REACH / (side - 1)), side)
        dice = sum(one.dice for one in readings) / len(effort.normals)
        contrast = np.mean([one.contrast for one in readings], axis=0)
        return Reading(logits.astype(np.float32), frame, dice, contrast)

    def _on(self, plane: Plane, slicer: Slicer) -> Search:
        reader = Reader(self.flat.reader.network, partial(slicer.pixels, plane), np.ones(2))
        return replace(self.flat, reader=reader, finished=NOTHING_FINISHED, wide=False)


def _basis(prompt: CheckedPrompt, aspect: np.ndarray) -> np.ndarray:
    """Three directions at right angles. The first is normal to the plane that holds the prompt."""
    points = prompt.curve if len(prompt.curve) else np.concatenate([prompt.held, prompt.outside])
    offsets = (points - prompt.anchor) * aspect
    if (np.abs(offsets).max(0, initial=0) < 1e-6).any():  # on a slice, or a single point
        return np.roll(np.eye(3), -np.abs(offsets).max(0, initial=0).argmin(), axis=1)
    return np.linalg.eigh(offsets.T @ offsets)[1]


def _mismatch(first: int, a: Reading, second: int, b: Reading) -> float:
    """How far two readings differ along the line that their planes share, from 0 to 1."""
    line = 3 - first - second
    ends = np.array(
        [_chord(a.ellipse, line - (line > first)), _chord(b.ellipse, line - (line > second))]
    )
    return float(np.abs(ends[0] - ends[1]).sum() / (np.ptp(ends) + 1e-9))


def _chord(ellipse: Ellipsoid, axis: int) -> np.ndarray:
    """Where the ellipse cuts this axis."""
    way, start = np.linalg.solve(
        ellipse.frame, np.column_stack([np.eye(2)[axis], -ellipse.centre])
    ).T
    middle = -(way @ start) / (way @ way)
    half = math.sqrt(max(middle**2 - (start @ start - 1) / (way @ way), 0))
    return np.array([middle - half, middle + half])


@cache
def _spreading(effort: _Effort) -> list[tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]]:
    """For each plane: its axes, the cells near it, their places turned onto it, and weights."""
    side, normals = effort.cells, np.array(effort.normals)
    points = (np.indices((side,) * 3).reshape(3, -1).T / (side - 1) * 2 - 1) * _REACH
    lengths, planes = np.linalg.norm(points, axis=1), []
    for normal in normals / np.linalg.norm(normals, axis=1, keepdims=True):
        spans, sines = np.linalg.svd(normal[None])[2][1:].T, points @ normal / lengths
        cells = np.flatnonzero((np.abs(sines) < 2.2 * _BETWEEN) & (lengths < 1.2 * _REACH))
        places = points[cells] @ spans / np.sqrt(1 - sines[cells, None] ** 2)
        planes.append((spans, cells, places, np.exp(-((sines[cells] / _BETWEEN) ** 2))))
    return planes
