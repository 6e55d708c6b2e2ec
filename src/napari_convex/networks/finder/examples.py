"""What to look for, learnt from examples."""

from collections.abc import Sequence

import numpy as np

from .inference import mean_features, with_tones, zoom_for
from .kind import ObjectKind
from .picture import Picture, covariance_of, fixed_sample
from .star_polygons import StarPolygons
from .unet import Finder

_RIDGE = 0.1
"""Keeps a mixture of channels from resting on a difference that is mostly noise."""
_STRAY_GAP, _STRAY_SHARE = 2.5, 0.15
"""Strays are this many times smaller than all the rest, and at most this share of the objects."""
_MOST_EXAMPLES, _MOST_TRAITS = 24, 200

PlaneObjects = Sequence[tuple[Picture, StarPolygons]]
"""Planes, each with some of its objects."""


def wanted_from(network: Finder, liked: PlaneObjects, disliked: PlaneObjects) -> ObjectKind:
    """Describe the kind that the examples show, as opposed to the objects the user deleted."""
    radii, colours = sizes_of(liked), colours_for(liked)
    means = [
        mean_features(picture.mixed(colours), network, zoom_for(radii[1]), some)
        for picture, some in _few(liked, _MOST_EXAMPLES)
    ]
    traits = (traits_of(side, len(colours)) for side in (liked, disliked))
    return ObjectKind(colours, np.concatenate(means).mean(0), radii, *traits)


def sizes_of(marked: PlaneObjects) -> np.ndarray:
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


def are_cut(picture: Picture, objects: StarPolygons) -> np.ndarray:
    points = objects.points()
    return ((points.min(1) < 1) | (points.max(1) > picture.extent - 2)).any(1)


def traits_of(marked: PlaneObjects, channels: int) -> np.ndarray:
    traits = [with_tones(*one).traits() for one in _few(marked, _MOST_TRAITS)]
    return np.concatenate([np.empty((0, 3 * channels + 2)), *traits])


def colours_for(examples: PlaneObjects) -> np.ndarray:
    """Return the channel mixture that best shows the examples: Fisher's, with a ridge."""
    if len(usual := examples[0][0].colours) == 1:
        return usual
    inside, grain, outside = np.split(traits_of(examples, len(usual)).mean(0)[:-2], 3)
    if np.linalg.norm(contrast := inside - outside) <= 0.5 * np.linalg.norm(grain):
        return usual
    covariance = np.mean([covariance_of(one.sample) for one, _ in examples], axis=0)
    ridge = (_RIDGE * np.trace(covariance) + 1e-12) * np.eye(len(contrast))
    mixture = np.linalg.solve(covariance + ridge, contrast)
    return (mixture / np.linalg.norm(mixture) * (np.sign(mixture.sum()) or 1))[:, None]


def _few(marked: PlaneObjects, most: int) -> PlaneObjects:
    """Subsample the objects of each plane, to about `most` in all."""
    each = max(most // max(len(marked), 1), 2)
    return [(k, some.where(fixed_sample(list(range(some.total)), each))) for k, some in marked]
