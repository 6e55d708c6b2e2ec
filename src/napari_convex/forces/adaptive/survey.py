"""Look for the object at every plausible size, and rank what is found."""

import math
from collections.abc import Iterator
from functools import reduce
from typing import NamedTuple

import numpy as np

from ...core.source import Source
from ...geometry.ellipsoids import through
from ...kernels.jit import brief
from ...kernels.linalg import dot
from .appearance import EDGE, LINE
from .candidates import Candidates, explore
from .constants import TUNED, Constants
from .guide import BOX, CURVE, LANDMARKS, Guide, as_corners, sizes
from .likeness import LEAST_SPREAD, Likeness
from .rays import Patch, directions, look
from .traits import TRAITS

BOTH = np.array([EDGE, LINE])
_MODES = {"auto": BOTH, "edge": BOTH[:1], "bright_line": BOTH[1:], "dark_line": BOTH[1:]}
_POLARITY = {"bright_line": 1.0, "dark_line": -1.0}
_CELLS_PER_RADIUS = {2: 22, 3: 12}
_REACH = 2.0
_FAINT = 0.8
_BELOW_PAR = 5.0
_CLEARLY, _FAIR = 3.0, 0.3
"""An object unlike its kin must beat the best like them by this score, with this confidence."""
_DISTINCT = 0.75
"""An object whose colours are this well separated is known by them, not by a line."""
_FAR_SURER = 0.45
_UNKNOWN = np.empty(0)


class Survey(NamedTuple):
    found: Candidates
    kind: int
    best: int
    blank: bool
    """Whether the image is constant wherever it was read."""

    @property
    def score(self) -> float:
        return float(self.found.scores[self.best])

    def trait(self, name: str) -> float:
        return float(self.found.traits[self.best, TRAITS.index(name)])

    def quality(self) -> float:
        """The part of the score that the image alone gives, whatever its contrast."""
        return dot(self.found.traits[self.best], TUNED.traits[self.found.modes[self.best]])

    def points(self, row: int) -> np.ndarray:
        found = self.found
        rays = directions(found.centres.shape[1]) * np.exp(found.outlines[row])[:, None]
        return found.centres[row] + rays @ found.frames[row].T

    def likeness(self) -> Likeness:
        found, row = self.found, self.best
        mode = EDGE if self.trait("separation") > _DISTINCT else int(found.modes[row])
        return Likeness(found.radii[row], found.colours[row], mode, self.score)

    def confidence(self, constants: Constants = TUNED) -> float:
        odds = dot(signs(self.found, self.best), constants.confidence) + constants.trust[self.kind]
        return 0.5 + 0.5 * math.tanh(odds / 2)

    def joined(self, other: "Survey") -> "Survey":
        found = Candidates(*map(np.concatenate, zip(self.found, other.found, strict=True)))
        return Survey(found, self.kind, int(found.scores.argmax()), self.blank and other.blank)


class Stage(NamedTuple):
    """One read of the image, one reading of the prompt, and the ellipses that start there."""

    patch: Patch
    guide: Guide
    centres: np.ndarray
    frames: np.ndarray


def survey(
    source: Source, guide: Guide, boundary: str = "auto", like: Likeness | None = None
) -> Iterator[Survey]:
    """Yield all that has been found, after each group of sizes."""
    modes = BOTH[like.mode : like.mode + 1] if like and boundary == "auto" else _MODES[boundary]
    result, grown = None, False
    for group, last_resort in sizes(guide, source.length):
        if last_resort and result and not grown and not _wanting(result, like):
            return
        if result and _dwarfs(group[0] * guide.radius, result):
            return
        if like and modes[0] == EDGE and not last_resort:
            expected = like.contrast
        else:
            expected = np.full(source.channels, _POLARITY.get(boundary, 0.0))
        part = examine(stages_for(source, guide, group), modes, expected, like, TUNED)
        if last_resort and result and like:
            grown = False
            if part.score < result.score + _CLEARLY or part.confidence() < _FAIR:
                continue
        grown = result is not None and part.score > result.score
        result = result.joined(part) if result else part
        yield result
    if guide.kind == BOX and result and (result.blank or _wanting(result, None)):
        # Nothing shows in the rectangle, so it may have been drawn inside the object.
        *_, wider = survey(source, guide._replace(kind=CURVE, walls=guide.walls[:0]), boundary)
        around = wider.likeness().radius > guide.radius and not wider.blank
        if around and (result.blank or wider.confidence() > result.confidence() + _FAR_SURER):
            yield wider


def stages_for(source: Source, guide: Guide, group: tuple[float, ...]) -> list[Stage]:
    """The starts of these sizes, on one read of the image."""
    reach = _REACH * group[-1] * np.hypot.reduce(guide.frame, axis=1)
    cell = guide.radius * (group[0] * group[-1]) ** 0.5 / _CELLS_PER_RADIUS[source.ndim]
    patch = look(source, guide.centre - reach, guide.centre + reach, cell)
    if guide.kind != LANDMARKS or len(guide.pins) <= source.ndim:
        centres = guide.centre[None].repeat(len(group), 0)
        return [Stage(patch, guide, centres, np.multiply.outer(group, guide.frame))]
    readings = [through(guide.pins, guide.pins, follow) for follow in (0.0, 1.0)]  # round, long
    stages = [Stage(patch, guide, *map(np.array, zip(*readings, strict=True)))]
    if polygon := as_corners(guide):
        stages.append(Stage(patch, polygon, polygon.centre[None], polygon.frame[None]))
    return stages


def examine(
    stages: list[Stage],
    modes: np.ndarray,
    expected: np.ndarray,
    like: Likeness | None,
    constants: Constants,
) -> Survey:
    rays, packed = directions(len(stages[0].guide.centre)), like.packed if like else _UNKNOWN
    parts = []
    for patch, guide, centres, frames in stages:
        found = explore(patch, guide, rays, centres, frames, modes, expected, packed, constants)
        parts.append(Survey(found, guide.kind, int(found.scores.argmax()), patch.gain == 0))
    return reduce(Survey.joined, parts)


def _dwarfs(radius: float, result: Survey) -> bool:
    """Whether a start is far too large to rival an object that is already clear."""
    return radius > 10 * result.found.radii[result.best] and result.confidence() > 0.8


def _wanting(result: Survey, like: Likeness | None) -> bool:
    """Whether to look at other sizes: nothing clear is found, or less than its kin showed."""
    if like:
        return like.spread > 1.5 * LEAST_SPREAD or result.score < like.score - _BELOW_PAR
    return result.trait("clarity") < _FAINT


@brief
def signs(found: Candidates, row: int) -> np.ndarray:
    """What foretells a candidate's accuracy: its traits and fits; how far off its rivals lie; how
    unlike its kin it is in size and colour."""
    traits, fits = found.traits.shape[1], found.fits.shape[1]
    out, weight = np.zeros(traits + fits + 3), 0.0
    for n in range(traits + fits):
        out[n] = found.traits[row, n] if n < traits else found.fits[row, n - traits]
    for other in range(len(found.scores)):
        odds, apart = np.exp(max(found.scores[other] - found.scores[row], -99.0) / 3), 0.0
        for a in range(found.centres.shape[1]):
            apart = np.hypot(apart, found.centres[other, a] - found.centres[row, a])
        apart = apart / found.radii[row] + abs(np.log(found.radii[other] / found.radii[row]))
        out[-3], weight = out[-3] + 10 * odds * min(apart, 0.5), weight + odds
    out[-3], out[-2], out[-1] = out[-3] / weight, found.likenesses[row, 0], found.likenesses[row, 3]
    return out
