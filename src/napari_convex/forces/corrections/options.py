"""Do the marks only mend the outline, or show that the wrong structure was taken?"""

from collections.abc import Iterable
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from ...core.checking import CheckedPrompt
from ...core.source import Source
from ...geometry.ellipsoids import sphere
from ...geometry.overlap import dice
from ...geometry.polytope import Polytope
from ...solver.constraints import constrain_body
from ...solver.evidence import Reading
from ..adaptive.prior import CURVE, prior_along, prior_for
from ..adaptive.ranking import Ranking, rank, rank_as, reread
from ..adaptive.starts import starts_for
from ..choice.weights import Features
from .bending import Marks, Polar, bent

_RIVALS = 5
_SLIGHT, _CLEAR_MISS = 0.12, 0.15
"""Marks that all miss by less than the first, as a logarithm of the radius, only mend."""
_AFTER_CLICK, _AFTER_MORE = 4.5, 6.5
"""Head starts. A click takes the wrong structure more often than the other prompts."""
_KEPT, _RIVAL, _ANEW, _GROWN = range(4)


class Options(NamedTuple):
    """The first is the outline as it was. All are bent to the marks, in image coordinates."""

    readings: list[Reading]
    features: Features


def options(
    source: Source, prompt: CheckedPrompt, taken: Reading, rivals: Iterable[Reading], boundary: str
) -> Options:
    aspect, marks = source.aspect, Marks.of(prompt, source.aspect)

    def even(one: Reading) -> Reading:
        return one._replace(body=Polytope.hull(one.body.vertices * aspect))

    rows = [(even(taken), _KEPT)]
    polar = Polar(rows[0][0].body, marks)
    ways, misses = polar.pins(marks)
    if np.abs(misses).max(initial=0) > _SLIGHT or len(prompt.landmarks) > source.ndim:
        rows += [(even(one), _RIVAL) for one in islice(rivals, _RIVALS)]
        pins = polar.places(ways, misses)
        rows += [(_best(one), _GROWN) for one in _grown(source, prompt, polar, pins, boundary)]
        if not prompt.partner and (len(prompt.curve) or len(prompt.held) > 1):
            whole = prior_for(replace(prompt, chosen=None), aspect)
            rows.append((_best(rank(source, whole, boundary)), _ANEW))
    readings = [
        one._replace(body=Polytope.hull(bent(one.body, marks).vertices / aspect)) for one, _ in rows
    ]
    if len(rows) == 1:
        return Options(readings, {})

    met = (constrain_body(one.body, prompt, True)[0] or one.body for one in readings)
    bodies = [Polytope.hull(body.vertices * aspect) for body in met]
    origin = np.array([row[1] for row in rows])
    worst = np.log1p(np.array([_worst(one.body, marks) for one, _ in rows]) / _CLEAR_MISS)
    worse = np.array([one.energy - taken.energy for one, _ in rows]).clip(0, 12)
    seen = [reread(source, body.vertices, boundary) for body in bodies]
    drift = [
        1 - dice(body, Polytope.hull(one.outline())) for body, one in zip(bodies, seen, strict=True)
    ]
    depth = np.array(
        [-body.distance(marks.anchor[None])[0] / Polar(body).radius for body in bodies]
    )
    sizes = np.log([body.moments()[0] for body in bodies]) / source.ndim
    enough = min(max(len(prompt.landmarks) - source.ndim + 1, 0), 4) * _spread(prompt, aspect)
    features = {
        "quality": np.array([one.quality() for one in seen]) / 5,
        "drifts": 10 * np.array(drift),
        "anchor_depth": np.log(depth.clip(0) + 0.05),
        "smaller": 4 * np.clip(sizes[0] - sizes, 0, 0.6),
        "miss": worst,
        "unmet": np.log1p(np.array([_worst(body, marks) for body in bodies]) / _CLEAR_MISS),
        "larger": 4 * np.maximum(sizes - sizes[0], 0),
        "kept": 1.0 * (origin == _KEPT),
        "kept_misses": worst * (origin == _KEPT),
        "rival_is_worse": worse / 4 * (origin == _RIVAL),
        "anew_from_all_round": enough * (origin == _ANEW),
    }
    return Options(readings, features)


def head_start(prompt: CheckedPrompt, aspect: np.ndarray) -> float:
    """What another option must score above the kept outline, since a jump surprises the user."""
    if len(prompt.landmarks) > len(aspect) + 1 and _spread(prompt, aspect) > 0.5:
        return 0.0
    return _AFTER_CLICK if len(prompt.click) and not len(prompt.curve) else _AFTER_MORE


def _grown(
    source: Source, prompt: CheckedPrompt, polar: Polar, pins: np.ndarray, boundary: str
) -> list[Ranking]:
    """From two outlines through the pins: the one that was taken, scaled; and a ball."""
    if not len(pins):
        return []
    rim = polar.rim()[len(polar.body.vertices) :]
    scaled = polar.centre + (rim - polar.centre) * np.exp(polar.misses(pins).mean())
    middle = (prompt.anchor * source.aspect + polar.centre) / 2
    radius = max(np.linalg.norm(pins - middle, axis=1).mean(), 2)
    ball = middle + radius * sphere(source.ndim, len(rim))
    held = {"landmarks": pins, "inner": prompt.click * source.aspect}
    priors = (prior_along(one, np.ones(source.ndim))._replace(**held) for one in (scaled, ball))
    return [
        rank_as(boundary, starts_for(source, prior._replace(kind=CURVE), (0.8, 1.0, 1.25)))
        for prior in priors
    ]


def _best(ranking: Ranking) -> Reading:
    return Reading.of(ranking.outline(), ranking.confidence(), -ranking.score)


def _worst(body: Polytope, marks: Marks) -> float:
    return float(np.abs(Polar(body).pins(marks)[1]).max(initial=0))


def _spread(prompt: CheckedPrompt, aspect: np.ndarray) -> float:
    """From 0, for landmarks that all lie to one side of the anchor, to 1."""
    spokes = (prompt.landmarks - prompt.anchor) * aspect
    spokes /= np.linalg.norm(spokes, axis=1, keepdims=True) + 1e-9
    return float(1 - np.linalg.norm(spokes.sum(0)) / max(len(spokes), 1))
