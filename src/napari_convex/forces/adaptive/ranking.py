"""Look for the object at every plausible size, and rank what is found."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...core.source import Source
from ...geometry.rays import Outlines, directions
from ...kernels.jit import short_kernel
from ...kernels.linalg import dot, highest
from ...solver.evidence import Reading
from .appearance import EDGE, LINE
from .candidates import DROPPED, Candidates, find_candidates
from .constants import CONFIDENCE_FEATURES, TUNED, Constants
from .features import IMAGE_FEATURES
from .prior import BOX, CURVE, ShapePrior, first_sizes, other_sizes, prior_along
from .starts import Starts, packed, starts_for
from .template import LEAST_SPREAD, TEMPLATE_FEATURES, Template

BOTH = np.array([EDGE, LINE])
_MODES = {"auto": BOTH, "edge": BOTH[:1], "bright_line": BOTH[1:], "dark_line": BOTH[1:]}
_POLARITY = {"bright_line": 1.0, "dark_line": -1.0}
_NAMED_LINE, _LINE = 6.0, IMAGE_FEATURES.index("line")
"""The added weight of a line that was asked for. The flank of an opposite one mimics it."""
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


def rank(
    source: Source, prior: ShapePrior, boundary: str = "auto", template: Template | None = None
) -> Ranking:
    """The candidates from all the starts that are worth trying."""
    return rank_each(source, [prior], boundary, template)[0]


def rank_each(
    source: Source, priors: Sequence[ShapePrior], boundary: str, template: Template | None
) -> list[Ranking]:
    """`rank` for several objects. Their first sizes, which often suffice, are tried together."""
    starts = [starts_for(source, prior, first_sizes(prior)) for prior in priors]
    firsts = _rank_each_as(boundary, starts, template, True, TUNED)
    return [
        _with_other_sizes(first, source, prior, boundary, template)
        for first, prior in zip(firsts, priors, strict=True)
    ]


def _with_other_sizes(
    result: Ranking, source: Source, prior: ShapePrior, boundary: str, template: Template | None
) -> Ranking:
    grown = False
    for group, last_resort in other_sizes(prior, source.length):
        if last_resort and not grown and not _is_unclear(result, template):
            break
        far_larger = group[0] * prior.radius > _FAR_LARGER * result.template().radius
        if far_larger and result.confidence() > _CLEAR:
            break
        part = rank_as(boundary, starts_for(source, prior, group), template, not last_resort)
        if last_resort and template:
            grown = False
            if part.score < result.score + _CLEARLY or part.confidence() < _FAIR:
                continue
        grown, result = part.score > result.score, result.joined(part)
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
    return _rank_each_as(boundary, [starts], template, alike, constants)[0]


def _rank_each_as(
    boundary: str,
    objects: list[list[Starts]],
    template: Template | None,
    alike: bool,
    constants: Constants,
) -> list[Ranking]:
    modes = (
        BOTH[template.mode : template.mode + 1]
        if template and boundary == "auto"
        else _MODES[boundary]
    )
    if template and modes[0] == EDGE and alike:
        expected = template.contrast
    else:
        expected = np.full(len(objects[0][0].patch.level), _POLARITY.get(boundary, 0.0))
    rankings = rank_starts(objects, modes, expected, template, constants)
    if boundary not in _POLARITY:
        return rankings
    for found, *_ in rankings:
        found.scores[:] += _NAMED_LINE * found.image_features[:, _LINE]
    return [one._replace(best=int(one.found.scores.argmax())) for one in rankings]


def rank_starts(
    objects: list[list[Starts]],
    modes: np.ndarray,
    expected: np.ndarray,
    template: Template | None,
    constants: Constants,
) -> list[Ranking]:
    """One ranking for each object's starts."""
    pack = packed([one for starts in objects for one in starts])
    rays = directions(len(objects[0][0].prior.centre))
    known = template.packed if template else _UNKNOWN
    found = find_candidates(pack, rays, modes, expected, known, constants)
    rankings, end = [], 0
    for starts in objects:
        first, end = end, end + len(modes) * sum(len(one.centres) for one in starts)
        own, blank = found.where(slice(first, end)), not any(one.patch.gain for one in starts)
        rankings.append(Ranking(own, starts[0].prior.kind, highest(own.scores), blank))
    return rankings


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
