"""What to look for, learnt from examples."""

from collections.abc import Sequence

import numpy as np

from .kind import Wanted
from .looking import describe, kinds, zoom_for
from .picture import Picture, covariance_of, spread
from .stars import Stars
from .unet import Finder

_RIDGE = 0.1
"""Keeps a mixture of channels from resting on a difference that is mostly noise."""
_STRAY_GAP, _STRAY_SHARE = 2.5, 0.15
"""Strays are this many times smaller than all the rest, and at most this share of the objects."""
_MOST_EXAMPLES, _MOST_TRAITS = 24, 200

Marked = Sequence[tuple[Picture, Stars]]
"""Planes, each with some of its objects."""


def wanted_from(network: Finder, liked: Marked, disliked: Marked) -> Wanted:
    """From examples on one plane or several, and from what the user deleted."""
    radii, colours = sizes_of(liked), colours_for(liked)
    means = [
        kinds(picture.mixed(colours), network, zoom_for(radii[1]), some)
        for picture, some in _few(liked, _MOST_EXAMPLES)
    ]
    traits = (traits_of(side, len(colours)) for side in (liked, disliked))
    return Wanted(colours, np.concatenate(means).mean(0), radii, *traits)


def sizes_of(marked: Marked) -> np.ndarray:
    """A small, a typical and a large radius.

    Neither a sliver at the image's edge nor a stray dab of paint is a small object. Either would
    send the search to a zoom at which the image's grain passes for objects.
    """
    radii = np.concatenate([some.radii for _, some in marked])
    cut = np.concatenate([are_cut(*one) for one in marked])
    whole = np.sort(radii if cut.all() else radii[~cut])
    gaps = np.flatnonzero(whole[1:] > _STRAY_GAP * whole[:-1]) + 1
    least = whole[gaps[gaps <= _STRAY_SHARE * len(radii)].max(initial=0)]
    return np.quantile(radii[radii >= least], [0.05, 0.5, 0.95])


def are_cut(picture: Picture, objects: Stars) -> np.ndarray:
    points = objects.points()
    return ((points.min(1) < 1) | (points.max(1) > picture.extent - 2)).any(1)


def traits_of(marked: Marked, channels: int) -> np.ndarray:
    traits = [describe(*one).traits() for one in _few(marked, _MOST_TRAITS)]
    return np.concatenate([np.empty((0, 3 * channels + 2)), *traits])


def colours_for(examples: Marked) -> np.ndarray:
    """The mixture of channels in which the examples stand out most: Fisher's, made steadier."""
    if len(usual := examples[0][0].colours) == 1:
        return usual
    inside, grain, outside = np.split(traits_of(examples, len(usual)).mean(0)[:-2], 3)
    if np.linalg.norm(contrast := inside - outside) <= 0.5 * np.linalg.norm(grain):
        return usual
    covariance = np.mean([covariance_of(one.sample) for one, _ in examples], axis=0)
    ridge = (_RIDGE * np.trace(covariance) + 1e-12) * np.eye(len(contrast))
    mixture = np.linalg.solve(covariance + ridge, contrast)
    return (mixture / np.linalg.norm(mixture) * (np.sign(mixture.sum()) or 1))[:, None]


def _few(marked: Marked, most: int) -> Marked:
    """About this many in all."""
    each = max(most // max(len(marked), 1), 2)
    return [(k, some.where(spread(list(range(some.total)), each))) for k, some in marked]
