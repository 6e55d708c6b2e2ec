"""Every object of an image: unprompted, like some examples, or as a model learnt."""

import math
from collections.abc import Generator, Iterable, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from ..core.prompts import Prompt
from ..core.result import Segmentation
from ..core.runs import complete
from ..core.settings import DEFAULTS, Settings
from ..core.source import Source
from ..forces import force_for
from ..forces.outliner.force import OutlinerForce
from ..networks.finder import merging, search
from ..networks.finder.picture import Picture
from ..networks.finder.stars import Stars
from ..networks.finder.sweep import Search
from ..networks.finder.wanted import wanted_from
from ..networks.model import Model, finder_of, model_of, own_outliner, parts_of, shipped
from .answers import last, segmented
from .many import Segmentations, iter_many
from .one import segment

Finding = Generator[tuple[int, int], None, list[Segmentation]]
"""Yields how much is done, and of how much."""


class Shown(NamedTuple):
    """An image with finished objects, and with objects that the user deleted."""

    image: Any
    examples: Sequence[Segmentation]
    rejected: Sequence[Segmentation] = ()
    spacing: Sequence[float] | None = None
    channel_axis: int | None = None


def find_objects(
    image: Any,
    *,
    examples: Iterable[Prompt | Segmentation] | None = (),
    rejected: Iterable[Prompt | Segmentation] | None = (),
    model: Model | None = None,
    diameter: float | None = None,
    settings: Settings = DEFAULTS,
    spacing: Sequence[float] | None = None,
    channel_axis: int | None = None,
) -> Segmentations:
    """Find and segment every object of a 2D image or a 3D volume.

    Parameters
    ----------
    image, settings, spacing, channel_axis
        As for `segment`. Without examples or `spacing`, a last axis of at most 4 holds channels.
    examples
        A few objects, as prompts or results, that show what to look for. They come first in the
        result. Without them, the image's commonest distinct objects are taken. With a model, which
        knows what to look for, they only join the result.
    rejected
        Objects that are not wanted. They and their like are left out.
    model
        From `train` or `Model.load`, for 2D images.
    diameter
        That of a typical object, in the unit of `spacing`. Without it, the size is worked out.
    """
    grid: dict[str, Any] = {"spacing": spacing, "channel_axis": channel_axis}
    given, unwanted = (
        _solved(image, objects, name, settings=settings, **grid)
        for name, objects in (("examples", examples), ("rejected", rejected))
    )
    if given and all(one.empty for one in given):
        raise ValueError("No example shows an object. Draw them closer, or add landmarks.")
    run = finding(Shown(image, given, unwanted, **grid), model, diameter, settings)
    return Segmentations([*given, *complete(run)], image, **grid)


def find_seeds(
    image: Any,
    *,
    examples: Iterable[Segmentation] = (),
    spacing: Sequence[float] | None = None,
    channel_axis: int | None = None,
) -> np.ndarray:
    """Propose one point in each object, as an (n, ndim) array of clicks for `segment_many`.

    Parameters
    ----------
    image, spacing, channel_axis
        As for `find_objects`.
    examples
        A few finished objects, which show what to look for and get no seed.
    """
    given = list(examples)
    if not all(isinstance(one, Segmentation) for one in given):
        raise ValueError("An example is not a Segmentation. Pass results of segment.")
    shown = Shown(image, given, (), spacing, channel_axis)
    if (source := _source(shown)).ndim == 3:
        return _seeds_in_volume(source, shown, None)
    centres = complete(_stars(source, shown, None, None)).centres / source.aspect
    return np.clip(centres, 0, np.array(source.shape) - 1)


def finding(
    shown: Shown,
    model: Model | None = None,
    diameter: float | None = None,
    settings: Settings = DEFAULTS,
    taken: Sequence[Segmentation] = (),
) -> Finding:
    """The objects that are neither shown nor `taken`. Input is checked at the call."""
    source = _source(shown)
    force, radius = force_for(source, settings, model), _radius(source, diameter)

    def in_plane() -> Finding:
        stars = yield from _stars(source, shown, model, radius, taken)
        outlines, found = list(stars.points() / source.aspect), []
        if isinstance(force, OutlinerForce):
            # A model without an outliner of its own knows through its finder where edges are drawn.
            shown_edges = [one.outline for one in shown.examples if not one.empty]
            if model is None or not own_outliner(model):
                force.draw_like(outlines if model else shown_edges)
        for outline in outlines:
            found.append(last(segmented(force.evidence_near(outline), settings)))
            yield len(found), stars.total
        # Two candidates may have moved onto one object, which must not be counted twice.
        found = [one for one in found if not one.empty]
        kept = merging.apart(_as_stars(source, found), np.array([k.confidence for k in found]))
        return [found[row] for row in sorted(kept)]

    def in_volume() -> Finding:
        clicks = [Prompt(click=seed) for seed in _seeds_in_volume(source, shown, radius, taken)]
        grid: dict[str, Any] = {"spacing": source.spacing, "channel_axis": source.channel_axis}
        found = {}
        for index, one in iter_many(source.data, clicks, settings=settings, **grid):
            found[index] = one
            yield len(found), len(clicks)
        return [found[index] for index in sorted(found) if not found[index].empty]

    return in_plane() if source.ndim == 2 else in_volume()


def model_like(images: Sequence[Shown]) -> Model:
    """A model that finds the like of these examples in other 2D images. It needs no training."""
    images = [one for one in images if any(not example.empty for example in one.examples)]
    if not images:
        raise ValueError("There is no example. Outline a few objects first.")
    sources, weights = [_source(one) for one in images], parts_of(shipped())[0]
    if any(one.ndim != 2 or one.channels != sources[0].channels for one in sources):
        raise ValueError("The examples must lie on 2D images with the same channels.")
    liked, disliked = (
        [_as_stars(source, getattr(one, side)) for source, one in zip(sources, images, strict=True)]
        for side in ("examples", "rejected")
    )
    wanted = wanted_from(
        finder_of(shipped()), [Picture.of(one) for one in sources], liked, disliked
    )
    return model_of(weights, wanted, summary=f"Like {sum(s.total for s in liked)} examples.")


def _stars(
    source: Source,
    shown: Shown,
    model: Model | None,
    radius: float | None,
    taken: Sequence[Segmentation] = (),
) -> Search:
    objects = (shown.examples, shown.rejected, taken)
    known = search.Known(*(_as_stars(source, some) for some in objects))
    model = model or shipped()
    return search.find(Picture.of(source), finder_of(model), parts_of(model)[1], known, radius)


def _seeds_in_volume(
    source: Source, shown: Shown, radius: float | None, taken: Sequence[Segmentation] = ()
) -> np.ndarray:
    from ..forces.outliner.seeds import propose

    examples = [one.outline for one in shown.examples if not one.empty]
    others = [one.outline for one in (*shown.rejected, *taken) if not one.empty]
    return propose(source, examples, others, radius)


def _solved(image: Any, objects: Any, name: str, **options: Any) -> list[Segmentation]:
    objects = () if objects is None else objects
    listed: list[Any] = list(objects) if isinstance(objects, Iterable) else [None]
    if not all(isinstance(one, Prompt | Segmentation) for one in listed):
        raise ValueError(f"{name} must be a list of Prompt, or of results of segment.")
    return [
        segment(image, **vars(one), **options) if isinstance(one, Prompt) else one for one in listed
    ]


def _source(shown: Shown) -> Source:
    given = [*shown.examples, *shown.rejected]
    ndim = len(given[0].shape) if given else None
    source = Source.of(shown.image, ndim, shown.spacing, shown.channel_axis)
    if any(one.shape != source.shape for one in given):
        raise ValueError(
            f"An example was not found on an image of shape {source.shape}. Outline it on this one."
        )
    return source


def _radius(source: Source, diameter: Any) -> float | None:
    """In units of the shortest pixel side."""
    if diameter is None:
        return None
    side = source.spacing.min()
    if not isinstance(diameter, Real) or not math.isfinite(diameter) or diameter <= 0:
        raise ValueError(f"diameter is {diameter!r}. Give a positive number, or leave it out.")
    if not 3 <= (pixels := float(diameter) / side) <= 2 * source.length:
        raise ValueError(
            f"A diameter of {diameter:g} is {pixels:.3g} pixels here, which no object of this "
            "image can have. Give it in the unit of the pixel size, or leave it out."
        )
    return pixels / 2


def _as_stars(source: Source, objects: Sequence[Segmentation]) -> Stars:
    outlines = [one.outline * source.aspect for one in objects if not one.empty]
    return Stars.around(outlines, source.channels)
