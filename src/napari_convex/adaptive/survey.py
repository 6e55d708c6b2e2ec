"""Look for the object at every plausible size, and rank what is found."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..source import Source
from .appearance import EDGE, LINE
from .candidates import TRAITS, Candidates, explore
from .constants import TUNED, Constants
from .guide import Guide, radius_of, sizes
from .rays import View, directions, look

LIKENESSES = ("off_size", "same_contrast", "off_contrast", "off_colour")
DOUBTS = ("rivals", "unlike_size", "unlike_colour")
_MODES = {"auto": (EDGE, LINE), "edge": (EDGE,), "bright_line": (LINE,), "dark_line": (LINE,)}
_POLARITY = {"bright_line": 1.0, "dark_line": -1.0}
_CELLS_PER_RADIUS = {2: 22, 3: 12}
_REACH = 2.0
_STRENGTH, _CLARITY = TRAITS.index("strength"), TRAITS.index("clarity")
_FAINT = 0.8
_LEAST_SPREAD = 0.25
_BELOW_PAR = 5.0


class Likeness(NamedTuple):
    """What is known of the object from others like it, or from the frame before."""

    radius: float
    colours: np.ndarray
    """(2, channels) inside and outside, in the image's own units."""
    mode: int
    score: float = 0.0
    """What such objects usually score."""
    spread: float = 0.0
    """The standard deviation of the logarithm of their radii."""


class Survey(NamedTuple):
    """Candidates, with colours in the image's own units."""

    found: Candidates
    radii: np.ndarray
    likenesses: np.ndarray
    scores: np.ndarray
    blank: bool
    """Whether the image is constant wherever it was read."""

    @property
    def best(self) -> int:
        return int(self.scores.argmax())

    def shares(self) -> np.ndarray:
        """The probability that each candidate is the object."""
        odds = np.exp(self.scores - self.scores.max())
        return odds / odds.sum()

    def points(self, row: int) -> np.ndarray:
        found = self.found
        rays = directions(found.centres.shape[1]) * np.exp(found.outlines[row])[:, None]
        return found.centres[row] + rays @ found.frames[row].T

    def likeness(self) -> Likeness:
        row = self.best
        colours, mode = self.found.colours[row], int(self.found.modes[row])
        return Likeness(float(self.radii[row]), colours, mode, float(self.scores[row]))

    def signs(self) -> np.ndarray:
        """What foretells the accuracy of the best candidate: its traits and fits, then DOUBTS."""
        found, row = self.found, self.best
        odds = np.exp((self.scores - self.scores[row]) / 3)
        apart = np.sqrt(((found.centres - found.centres[row]) ** 2).sum(1)) / self.radii[row]
        apart = np.minimum(apart + np.abs(np.log(self.radii / self.radii[row])), 0.5)
        doubts = [10 * odds @ apart / odds.sum(), *self.likenesses[row, [0, 3]]]
        return np.concatenate([found.traits[row, :_STRENGTH], found.fits[row], doubts])

    def confidence(self, kind: int, constants: Constants = TUNED) -> float:
        odds = self.signs() @ constants.confidence + constants.trust[kind]
        return float(0.5 + 0.5 * np.tanh(odds / 2))


class Stage(NamedTuple):
    """One read of the image, and the ellipses that start on it."""

    view: View
    centres: np.ndarray
    frames: np.ndarray


def survey(
    source: Source,
    guide: Guide,
    boundary: str = "auto",
    like: Likeness | None = None,
    constants: Constants = TUNED,
) -> Iterator[Survey]:
    """Yield all that has been found, after each group of sizes."""
    modes = (like.mode,) if like and boundary == "auto" else _MODES[boundary]
    result, grown = None, False
    for group, last_resort in sizes(guide, float((source.shape * source.aspect).max())):
        if last_resort and result and not grown and not _wanting(result, like):
            return
        stage = stage_for(source, guide, group)
        part = examine(stage, guide, modes, _POLARITY.get(boundary, 0.0), like, constants)
        grown = result is not None and part.scores.max() > result.scores.max()
        result = part if result is None else joined(result, part)
        yield result


def stage_for(source: Source, guide: Guide, group: tuple[float, ...]) -> Stage:
    reach = _REACH * group[-1] * np.sqrt((guide.frame**2).sum(1))
    cell = radius_of(guide.frame) * (group[0] * group[-1]) ** 0.5 / _CELLS_PER_RADIUS[source.ndim]
    view = look(source, guide.centre - reach, guide.centre + reach, cell)
    return Stage(
        view, np.tile(guide.centre, (len(group), 1)), np.multiply.outer(group, guide.frame)
    )


def examine(
    stage: Stage,
    guide: Guide,
    modes: tuple[int, ...],
    polarity: float,
    like: Likeness | None,
    constants: Constants,
) -> Survey:
    """Settle every start in every mode, and score the outcomes."""
    view, ndim = stage.view, len(guide.centre)
    centres, frames = (part.repeat(len(modes), 0) for part in stage[1:])
    each = np.array(modes * len(stage.centres))
    found, alive = explore(
        view.patch, guide, directions(ndim), centres, frames, each, polarity, constants.force
    )
    found = found._replace(colours=view.level + found.colours @ view.basis)
    found = Candidates(*(part[alive] for part in found))
    found.traits[:, _STRENGTH] += np.log(view.gain or 1e-300)
    radii = np.abs(np.linalg.det(found.frames)) ** (1 / ndim) * np.exp(found.outlines.mean(1))
    likenesses = _compare(found, radii, like) if like else np.zeros((len(radii), len(LIKENESSES)))
    scores = (found.traits * constants.traits[found.modes]).sum(1)
    scores += found.fits @ constants.fits[guide.kind] + likenesses @ constants.likeness
    return Survey(found, radii, likenesses, scores, view.gain == 0)


def joined(a: Survey, b: Survey) -> Survey:
    found = Candidates(*map(np.concatenate, zip(a.found, b.found, strict=True)))
    radii, likenesses, scores = map(np.concatenate, zip(a[1:4], b[1:4], strict=True))
    return Survey(found, radii, likenesses, scores, a.blank and b.blank)


def _wanting(result: Survey, like: Likeness | None) -> bool:
    """Whether to look at other sizes: nothing clear is found, or less than its kin showed."""
    if like:
        return like.spread > 1.5 * _LEAST_SPREAD or result.scores.max() < like.score - _BELOW_PAR
    return bool(result.found.traits[result.best, _CLARITY] < _FAINT)


def _compare(found: Candidates, radii: np.ndarray, like: Likeness) -> np.ndarray:
    """The columns of LIKENESSES."""
    wanted = like.colours[0] - like.colours[1]
    unit = float(np.abs(wanted).max()) or 1.0
    wanted, contrasts = wanted / unit, (found.colours[:, 0] - found.colours[:, 1]) / unit
    lengths, length = np.sqrt((contrasts**2).sum(1)) + 1e-3, np.sqrt(wanted @ wanted) + 1e-3
    off_colour = (((found.colours[:, 0] - like.colours[0]) / (unit * length)) ** 2).sum(1)
    return np.column_stack(
        [
            np.log1p((np.log(radii / like.radius) / max(like.spread, _LEAST_SPREAD)) ** 2 / 4),
            contrasts @ wanted / (lengths * length),
            np.abs(np.log(lengths / length)),
            np.log1p(off_colour),
        ]
    )
