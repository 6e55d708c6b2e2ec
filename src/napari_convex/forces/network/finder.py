"""Find every object of a 2D image: settle what to look for, then look at the zooms that suit it."""

from collections.abc import Generator, Mapping, Sequence
from itertools import count, takewhile

import numpy as np

from . import likeness, merging
from .looking import Eye, describe, look
from .model import Wanted
from .picture import Picture, spread
from .stars import Stars, joined

Weights = Mapping[str, np.ndarray]

P = dict(
    radius=11.0,
    most=2.0,
    sure=0.5,
    least=0.5,
    alpha=1.0,
    beta=1.0,
    width=0.45,
    pick=8,
    ridge=0.3,
    steps=(2, 1, 0.5, 0.25),
    power=2,
)
_SURVEYED = 3
"""The tiles of each zoom that are searched to settle what to look for."""
_EXAMPLES = 24
_SMALLEST_SIDE = 24


def zoom_for(radius: float) -> float:
    return min(P["radius"] / radius, P["most"])


def zooms_for(picture: Picture, radii: np.ndarray) -> list[float]:
    """Those that show objects of these sizes, and of half and twice that."""
    middle = zoom_for(radii[1])
    finest = min(2 * zoom_for(radii[0]), P["most"])
    zooms = [middle * step for step in P["steps"] if middle * step <= 1.2 * finest]
    return [z for z in zooms if z >= middle or min(picture.size(z)) >= _SMALLEST_SIDE]


def survey(picture: Picture, eye: Eye) -> Stars:
    """The surest objects of any size, in a sample of the image."""
    halved = (0.5**n for n in count(1))
    zooms = [1.0, *takewhile(lambda z: min(picture.size(z)) >= _SMALLEST_SIDE, halved)]
    return merging.pooled(
        joined([look(picture, eye, t) for z in zooms for t in spread(picture.tiles(z), _SURVEYED)]),
        zooms,
    )


def commonest(seen: Stars, radius: float | None = None) -> Stars:
    """A few of the size and contrast that most of the sure objects share."""
    seen = seen.where(seen.scores > P["sure"])
    seen = seen.where(np.argsort(-seen.scores)[:1000])
    if radius:
        seen = seen.where(np.abs(np.log(seen.radii / radius)) < 0.4)
    if not seen.total:
        return seen
    contrast, sizes = likeness.contrasts(likeness.traits(seen)), np.log(seen.radii)
    strength = np.linalg.norm(contrast, axis=1) + seen.tones[:, 1].mean(1) * P.get("grain", 0)
    merit = (
        (seen.scores - P["sure"]) ** P["power"] * seen.radii ** P["alpha"] * strength ** P["beta"]
    )
    alike = np.exp(-0.5 * ((sizes[:, None] - sizes) / P["width"]) ** 2) * (
        contrast @ contrast.T >= 0
    )
    fit = alike[(alike @ merit).argmax()]
    rank = fit * (seen.scores - P["sure"]) * strength ** P.get("gamma", 0.5)
    rows = merging.apart(seen, rank)
    return seen.where(rows[rank[rows] > 0.3 * rank.max()][: P["pick"]])


def colours_for(pictures: Sequence[Picture], examples: Sequence[Stars]) -> np.ndarray:
    """The mixture of channels in which the examples stand out most."""
    if len(usual := pictures[0].colours) == 1:
        return usual
    tones = np.concatenate(
        [describe(p, some).tones for p, some in zip(pictures, examples, strict=True)]
    )
    contrast = (tones[:, 0] - tones[:, 2]).mean(0)
    if np.linalg.norm(contrast) < 0.5 * np.linalg.norm(tones[:, 1].mean(0)):
        return usual
    covariance = np.mean([np.cov(one.sample.T, bias=True) for one in pictures], axis=0)
    ridge = (P["ridge"] * np.trace(covariance) + 1e-12) * np.eye(len(contrast))
    mixture = np.linalg.solve(covariance + ridge, contrast)
    return (mixture / np.linalg.norm(mixture) * (np.sign(mixture.sum()) or 1))[:, None]


def wanted_from(
    weights: Weights, pictures: Sequence[Picture], liked: Sequence[Stars], disliked: Sequence[Stars]
) -> Wanted:
    """From examples on one image or several, and from what the user deleted there."""
    from .looking import kinds

    radii = np.quantile(np.concatenate([some.radii for some in liked]), [0.1, 0.5, 0.9])
    most = max(_EXAMPLES // len(pictures), 2)
    few = [some.where(spread(list(range(some.total)), most)) for some in liked]
    colours = colours_for(pictures, few)
    means = [
        kinds(picture.mixed(colours), weights, zoom_for(radii[1]), some)
        for picture, some in zip(pictures, few, strict=True)
    ]
    return Wanted(
        colours,
        np.concatenate(means).mean(0),
        radii,
        *(traits_of(pictures, side) for side in (liked, disliked)),
    )


def traits_of(pictures: Sequence[Picture], stars: Sequence[Stars]) -> np.ndarray:
    rows = [
        likeness.traits(describe(picture, some.where(spread(list(range(some.total)), 200))))
        for picture, some in zip(pictures, stars, strict=True)
    ]
    return np.concatenate(rows)


def eye_for(weights: Weights, wanted: Wanted) -> Eye:
    return Eye(weights, wanted.kind if len(wanted.kind) else None)


def resized(picture: Picture, weights: Weights, wanted: Wanted) -> Wanted:
    return wanted


def search(
    picture: Picture, weights: Weights, wanted: Wanted, known: Stars
) -> Generator[tuple[int, int], None, Stars]:
    """The wanted objects but the `known` ones. Yields how many tiles are done, and of how many."""
    picture, eye = picture.mixed(wanted.colours), eye_for(weights, wanted)
    zooms, parts = zooms_for(picture, wanted.radii), []
    tiles = [tile for zoom in zooms for tile in picture.tiles(zoom)]
    for done, tile in enumerate(tiles):
        yield done, len(tiles)
        parts.append(look(picture, eye, tile))
    return chosen(merging.pooled(joined(parts), zooms), wanted, known)


def chosen(seen: Stars, wanted: Wanted, known: Stars) -> Stars:
    seen = seen._replace(scores=seen.scores * likeness.of_size(seen, wanted.radii))
    seen = seen.where((seen.scores > P["least"]) & likeness.of_look(seen, wanted))
    both = joined([known, seen])
    rows = merging.apart(both, np.r_[np.full(known.total, 2.0), seen.scores])
    return both.where(rows[rows >= known.total])
