"""The structures that a click may mean, and the features that rank them."""

from typing import NamedTuple

import numpy as np

from ...core.source import Source
from ...geometry.polytope import Polytope
from ...geometry.rays import Outlines
from ..adaptive.candidates import DROPPED, Candidates
from ..adaptive.features import IMAGE_FEATURES
from ..adaptive.prior import prior_among
from ..adaptive.ranking import Ranking, qualities, rank_as, reread
from ..adaptive.starts import starts_for
from .examples import Taste
from .pool import dices, nearness, radii_of
from .weights import Features

_REREAD, _SAME = 4, 0.95
"""So many of the force's best are read again; and none that has this Dice with one that was."""
_NEAR_TASTE = (0.7, 1.0, 1.4)
_FAR_SMALLER, _SMALLER, _CLEAR = 2.718, 1.35, 5.0
"""A click on an object within another, such as a nucleus, is hardly chance if that is far smaller,
or is smaller and has this quality."""
_BEYOND = 2.5
"""The network looks for objects up to this many times as large as the force's best few."""


class Suggestions(NamedTuple):
    """One row for each outline, in units of the shortest pixel side."""

    found: Candidates
    """What the image shows along each, or along the one that it became when read again."""
    outlines: Outlines
    centre: np.ndarray
    radii: np.ndarray
    features: Features


def suggestions(
    source: Source, click: np.ndarray, first: Ranking, boundary: str, taste: Taste | None = None
) -> Suggestions:
    """The force's candidates and the network's, as they are and read again from where they lie."""
    from ..network.merging import focus_at
    from ..network.stars import joined
    from .sightings import sightings

    scores = first.found.scores
    rows = np.argsort(-scores)[: np.count_nonzero(scores > DROPPED)]
    own = first.found.where(rows)
    views = sightings(source, click, _BEYOND * own.radii[:_REREAD].max())
    stars = joined([view for _, view in views])
    seen = radii_of(stars.points(), click)
    starts = [*own.shapes.points()[:_REREAD]]
    if taste:
        prior = prior_among(click, click[None][:0], taste.template.radius)
        alike = rank_as(boundary, starts_for(source, prior, _NEAR_TASTE), taste.template)
        starts.append(alike.outline())
    before = np.concatenate([radii_of(np.array(starts), click), seen])
    starts += [*stars.points()]
    firsts = (dices(before, before) > _SAME).argmax(1)
    settled = {row: reread(source, starts[row], boundary).winner() for row in np.unique(firsts)}
    again = Candidates.joined([settled[row] for row in firsts])
    as_seen = again.where(np.arange(len(starts) - stars.total, len(starts)))
    found = Candidates.joined([own, again, as_seen])
    hulls = [Outlines.of(Polytope.hull(points)) for points in stars.points()]
    outlines = Outlines(*map(np.concatenate, zip(own.shapes, again.shapes, *hulls, strict=True)))
    radii = radii_of(outlines.points(), click)

    size, quality = np.sqrt((radii**2).mean(1)), qualities(found)
    dice, sure = dices(radii, seen), stars.scores * focus_at(stars.radii * stars.zooms)
    votes = nearness(dice, 0.6) * sure
    ends = np.cumsum([view.total for _, view in views])
    support = sum(part.max(1, initial=0) for part in np.split(votes, ends[:-1], axis=1))
    support /= np.maximum(focus_at(np.outer(size, [zoom for zoom, _ in views])).sum(1), 1.4)
    origin = np.repeat([0, 1, 2], [len(rows), len(starts), stars.total])
    clear = (support + 0.03) * (origin < 2) / (1 + np.exp(_CLEAR - quality))
    features = {
        "quality": quality / 5,
        "high_quality": np.logaddexp(0, quality / 2.5 - 0.5),
        "size": np.log(size),
        "click_depth": np.log(radii.min(1) / size + 0.05),
        "unseen": found.image_features[:, IMAGE_FEATURES.index("unseen")],
        "network_at_all_zooms": np.log(support + 0.03),
        "network_at_best_zoom": 3 * (nearness(dice, 0.75) * sure).max(1, initial=0),
        "holds_an_object": 3 * ((_FAR_SMALLER * size < size[:, None]) * (support + 0.03)).max(1),
        "holds_a_clear_one": 3 * ((_SMALLER * size < size[:, None]) * clear).max(1),
        "only_the_force": 1.0 * (origin == 0),
        "only_the_network": 1.0 * (origin == 2),
    }
    return Suggestions(found, outlines, click, radii, features)
