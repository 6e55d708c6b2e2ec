"""What to look for, learnt from examples. Without any, the image's commonest objects serve."""

from collections.abc import Sequence

import numpy as np

from . import merging
from .kind import Wanted
from .looking import describe, kinds, zoom_for
from .picture import Picture, spread
from .stars import Stars
from .unet import Finder

_RIDGE = 0.1
"""Keeps a mixture of channels from resting on a difference that is mostly noise."""
_SURE, _CHOSEN, _LEAST_RANK = 0.55, 8, 0.3
"""Of the candidates above this score, so many become examples, if they rank near the best."""
_ONE_SIZE = 0.45
"""The deviation of the logarithm of the radius among objects that support each other."""
_STRAY_GAP, _STRAY_SHARE = 2.5, 0.15
"""Strays are this many times smaller than all the rest, and at most this share of the objects."""
_MOST_EXAMPLES, _MOST_TRAITS, _MOST_SEEN = 24, 200, 1000


def wanted_from(
    network: Finder, pictures: Sequence[Picture], liked: Sequence[Stars], disliked: Sequence[Stars]
) -> Wanted:
    """From examples on one image or several, and from what the user deleted there."""
    radii, colours = sizes_of(pictures, liked), colours_for(pictures, liked)
    means = [
        kinds(picture.mixed(colours), network, zoom_for(radii[1]), some)
        for picture, some in zip(pictures, _few(liked, _MOST_EXAMPLES), strict=True)
    ]
    traits = (traits_of(pictures, side) for side in (liked, disliked))
    return Wanted(colours, np.concatenate(means).mean(0), radii, *traits)


def sizes_of(pictures: Sequence[Picture], objects: Sequence[Stars]) -> np.ndarray:
    """A small, a typical and a large radius.

    Neither a sliver at the image's edge nor a stray dab of paint is a small object. Either would
    send the search to a zoom at which the image's grain passes for objects.
    """
    radii = np.concatenate([some.radii for some in objects])
    cut = np.concatenate(list(map(are_cut, pictures, objects)))
    whole = np.sort(radii if cut.all() else radii[~cut])
    gaps = np.flatnonzero(whole[1:] > _STRAY_GAP * whole[:-1]) + 1
    least = whole[gaps[gaps <= _STRAY_SHARE * len(radii)].max(initial=0)]
    return np.quantile(radii[radii >= least], [0.05, 0.5, 0.95])


def are_cut(picture: Picture, objects: Stars) -> np.ndarray:
    points = objects.points()
    return ((points.min(1) < 1) | (points.max(1) > picture.extent - 2)).any(1)


def traits_of(pictures: Sequence[Picture], objects: Sequence[Stars]) -> np.ndarray:
    pairs = zip(pictures, _few(objects, _MOST_TRAITS), strict=True)
    return np.concatenate([describe(picture, some).traits() for picture, some in pairs])


def colours_for(pictures: Sequence[Picture], examples: Sequence[Stars]) -> np.ndarray:
    """The mixture of channels in which the examples stand out most: Fisher's, made steadier."""
    if len(usual := pictures[0].colours) == 1:
        return usual
    inside, grain, outside = np.split(traits_of(pictures, examples).mean(0)[:-2], 3)
    if np.linalg.norm(contrast := inside - outside) <= 0.5 * np.linalg.norm(grain):
        return usual
    covariance = np.mean([np.cov(one.sample.T, bias=True) for one in pictures], axis=0)
    ridge = (_RIDGE * np.trace(covariance) + 1e-12) * np.eye(len(contrast))
    mixture = np.linalg.solve(covariance + ridge, contrast)
    return (mixture / np.linalg.norm(mixture) * (np.sign(mixture.sum()) or 1))[:, None]


def commonest(seen: Stars) -> Stars:
    """A few objects of the size and polarity that the sure and distinct ones share."""
    seen = seen.where(np.argsort(-seen.scores)[: min(_MOST_SEEN, np.sum(seen.scores > _SURE))])
    if not seen.total:
        return seen
    contrast, sizes = seen.tones[:, 0] - seen.tones[:, 2], np.log(seen.radii)
    strength, sureness = np.linalg.norm(contrast, axis=1) + 1e-6, seen.scores - _SURE
    alike = np.exp(-0.5 * ((sizes[:, None] - sizes) / _ONE_SIZE) ** 2)
    alike *= contrast @ contrast.T >= 0
    support = alike @ (sureness**2 * seen.radii**0.3 * strength)
    rank = alike[support.argmax()] * sureness * strength**0.5
    rows = merging.apart(seen, rank)
    return seen.where(rows[rank[rows] > _LEAST_RANK * rank.max()][:_CHOSEN])


def _few(objects: Sequence[Stars], most: int) -> list[Stars]:
    """About this many in all."""
    each = max(most // len(objects), 2)
    return [some.where(spread(list(range(some.total)), each)) for some in objects]
