"""Look for the object at every plausible size, and rank what is found."""

import math
from collections.abc import Iterator
from functools import reduce
from typing import NamedTuple

import numpy as np

from ...core.source import Source
from ...geometry.ellipsoids import through
from ...geometry.rays import Outlines, directions
from ...kernels.jit import short_kernel
from ...kernels.linalg import dot
from ...solver.evidence import Reading
from .appearance import EDGE, LINE
from .candidates import DROPPED, Candidates, find_candidates
from .constants import CONFIDENCE_FEATURES, TUNED, Constants
from .features import IMAGE_FEATURES
from .patch import Patch, read_patch
from .prior import BOX, CURVE, LANDMARKS, ShapePrior, as_corners, prior_along, sizes
from .template import LEAST_SPREAD, TEMPLATE_FEATURES, Template

BOTH = np.array([EDGE, LINE])
_MODES = {"auto": BOTH, "edge": BOTH[:1], "bright_line": BOTH[1:], "dark_line": BOTH[1:]}
_POLARITY = {"bright_line": 1.0, "dark_line": -1.0}
_NAMED_LINE, _LINE = 6.0, IMAGE_FEATURES.index("line")
"""The added weight of a line that was asked for. The flank of an opposite one mimics it."""
_CELLS_PER_RADIUS = {2: 22, 3: 12}
"""By dimension. The image is averaged down to this, so cost does not follow size."""
_REACH = 2.0
"""How far the samples reach, in radii of a start."""
_FAINT = 0.8
"""With less clarity than this, other sizes are tried as a last resort."""
_BELOW_TYPICAL = 5.0
"""So they are for an object that scores this much less than its template."""
_CLEARLY, _FAIR = 3.0, 0.3
"""An object unlike its template must beat the best like it by this score, with this confidence."""
_DISTINCT = 0.75
"""An object whose colours are this well separated is known by them, not by a line."""
_FAR_SURER = 0.45
"""A box is taken to lie inside its object only for this much more confidence."""
_FAR_LARGER, _CLEAR = 10, 0.8
"""A start this many times larger cannot rival an object that has this confidence."""
_UNKNOWN = np.empty(0)
_OFF_SIZE, _OFF_COLOUR = map(TEMPLATE_FEATURES.index, ("off_size", "off_colour"))


class Ranking(NamedTuple):
    found: Candidates
    kind: int
    best: int
    blank: bool
    """Whether the image is constant wherever it was read."""

    @property
    def score(self) -> float:
        return float(self.found.scores[self.best])

    def feature(self, name: str) -> float:
        return float(self.found.image_features[self.best, IMAGE_FEATURES.index(name)])

    def quality(self) -> float:
        """The part of the score that the image alone gives, whatever its contrast."""
        return float(qualities(self.found)[self.best])

    def winner(self) -> Candidates:
        return self.found.where(np.array([self.best]))

    @property
    def outlines(self) -> Outlines:
        return self.found.shapes

    def outline(self) -> np.ndarray:
        return self.outlines.points()[self.best]

    def template(self) -> Template:
        found, row = self.found, self.best
        mode = EDGE if self.feature("separation") > _DISTINCT else int(found.modes[row])
        return Template(found.radii[row], found.colours[row], mode, self.score)

    def confidence(self, constants: Constants = TUNED) -> float:
        odds = (
            dot(confidence_features(self.found, self.best), constants.confidence)
            + constants.confidence_by_kind[self.kind]
        )
        return 0.5 + 0.5 * math.tanh(odds / 2)

    def readings(self, aspect: np.ndarray, constants: Constants = TUNED) -> Iterator[Reading]:
        """The hull of each candidate, best first."""
        points, scores = self.outlines.points() / aspect, self.found.scores
        for row in np.argsort(-scores)[: np.count_nonzero(scores > DROPPED)]:
            confidence = self._replace(best=row).confidence(constants)
            yield Reading.of(points[row], confidence, -scores[row])

    def joined(self, other: "Ranking") -> "Ranking":
        found = Candidates.joined([self.found, other.found])
        return Ranking(found, self.kind, int(found.scores.argmax()), self.blank and other.blank)


class Starts(NamedTuple):
    """One read of the image, one reading of the prompt, and the ellipses that start there."""

    patch: Patch
    prior: ShapePrior
    centres: np.ndarray
    frames: np.ndarray


def rank(
    source: Source, prior: ShapePrior, boundary: str = "auto", template: Template | None = None
) -> Ranking:
    """The candidates from all the starts that are worth trying."""
    result, grown = None, False
    for group, last_resort in sizes(prior, source.length):
        if last_resort and result and not grown and not _is_unclear(result, template):
            break
        far_larger = result and group[0] * prior.radius > _FAR_LARGER * result.template().radius
        if result and far_larger and result.confidence() > _CLEAR:
            break
        part = rank_as(boundary, starts_for(source, prior, group), template, not last_resort)
        if last_resort and result and template:
            grown = False
            if part.score < result.score + _CLEARLY or part.confidence() < _FAIR:
                continue
        grown = result is not None and part.score > result.score
        result = result.joined(part) if result else part
    assert result is not None  # the first group is always tried
    if prior.kind == BOX and (result.blank or _is_unclear(result, None)):
        # Nothing shows in the rectangle, so it may have been drawn inside the object.
        wider = rank(source, prior._replace(kind=CURVE, walls=prior.walls[:0]), boundary)
        around = wider.template().radius > prior.radius and not wider.blank
        if around and (result.blank or wider.confidence() > result.confidence() + _FAR_SURER):
            return wider
    return result


def reread(source: Source, outline: np.ndarray, boundary: str, **held: np.ndarray) -> Ranking:
    """The candidates close to an outline, which is in units of the shortest pixel side.

    `held` replaces point sets of the prior.
    """
    prior = prior_along(outline, np.ones(source.ndim))._replace(**held)  # type: ignore[arg-type]
    return rank_as(boundary, starts_for(source, prior, (1.0,)))


def qualities(found: Candidates) -> np.ndarray:
    return (found.image_features * TUNED.image_features[found.modes]).sum(1)


def rank_as(
    boundary: str,
    starts: list[Starts],
    template: Template | None = None,
    alike: bool = True,
    constants: Constants = TUNED,
) -> Ranking:
    """With the boundary that the user named, or else the template's; if `alike`, its contrast."""
    modes = (
        BOTH[template.mode : template.mode + 1]
        if template and boundary == "auto"
        else _MODES[boundary]
    )
    if template and modes[0] == EDGE and alike:
        expected = template.contrast
    else:
        expected = np.full(len(starts[0].patch.level), _POLARITY.get(boundary, 0.0))
    part = rank_starts(starts, modes, expected, template, constants)
    if boundary in _POLARITY:
        part.found.scores[:] += _NAMED_LINE * part.found.image_features[:, _LINE]
        part = part._replace(best=int(part.found.scores.argmax()))
    return part


def starts_for(source: Source, prior: ShapePrior, group: tuple[float, ...]) -> list[Starts]:
    """The starts of these sizes, on one read of the image."""
    reach = _REACH * group[-1] * np.hypot.reduce(prior.frame, axis=1)
    cell = prior.radius * (group[0] * group[-1]) ** 0.5 / _CELLS_PER_RADIUS[source.ndim]
    patch = read_patch(source, prior.centre - reach, prior.centre + reach, cell)
    if prior.kind != LANDMARKS or len(prior.landmarks) <= source.ndim:
        centres = prior.centre[None].repeat(len(group), 0)
        return [Starts(patch, prior, centres, np.multiply.outer(group, prior.frame))]
    readings = [through(prior.landmarks, prior.landmarks, long) for long in (0.0, 1.0)]
    starts = [Starts(patch, prior, *map(np.array, zip(*readings, strict=True)))]
    if polygon := as_corners(prior):
        starts.append(Starts(patch, polygon, polygon.centre[None], polygon.frame[None]))
    return starts


def rank_starts(
    starts: list[Starts],
    modes: np.ndarray,
    expected: np.ndarray,
    template: Template | None,
    constants: Constants,
) -> Ranking:
    rays, packed = (
        directions(len(starts[0].prior.centre)),
        template.packed if template else _UNKNOWN,
    )
    parts = []
    for patch, prior, centres, frames in starts:
        found = find_candidates(
            patch, prior, rays, centres, frames, modes, expected, packed, constants
        )
        parts.append(Ranking(found, prior.kind, int(found.scores.argmax()), patch.gain == 0))
    return reduce(Ranking.joined, parts)


def _is_unclear(result: Ranking, template: Template | None) -> bool:
    """Whether to look at other sizes: nothing clear is found, or less than its template."""
    if template:
        return (
            template.spread > 1.5 * LEAST_SPREAD or result.score < template.score - _BELOW_TYPICAL
        )
    return result.feature("clarity") < _FAINT


@short_kernel
def confidence_features(found: Candidates, row: int) -> np.ndarray:
    """The CONFIDENCE_FEATURES, which foretell a candidate's accuracy."""
    own, more = found.image_features[row], found.prompt_features[row]
    out, weight = np.zeros(len(CONFIDENCE_FEATURES)), 0.0
    for n in range(len(own) + len(more)):
        out[n] = own[n] if n < len(own) else more[n - len(own)]
    for other in range(len(found.scores)):
        odds, apart = np.exp(max(found.scores[other] - found.scores[row], -99.0) / 3), 0.0
        for a in range(found.centres.shape[1]):
            apart = np.hypot(apart, found.centres[other, a] - found.centres[row, a])
        apart = apart / found.radii[row] + abs(np.log(found.radii[other] / found.radii[row]))
        out[-3], weight = out[-3] + 10 * odds * min(apart, 0.5), weight + odds
    out[-3] /= weight
    out[-2], out[-1] = (
        found.template_features[row, _OFF_SIZE],
        found.template_features[row, _OFF_COLOUR],
    )
    return out
