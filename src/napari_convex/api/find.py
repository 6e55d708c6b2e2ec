"""Every object of an image: unprompted, like some examples, or as a model learnt."""

import math
from collections import Counter
from collections.abc import Generator, Iterable, Sequence
from itertools import chain
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from ..core.checking import hull_of
from ..core.prompts import Prompt
from ..core.result import Segmentation
from ..core.runs import complete, in_threads, usual_threads
from ..core.settings import DEFAULTS, Settings
from ..core.source import Source
from ..forces import force_for
from ..forces.outliner.force import OutlinerForce
from ..geometry.ellipsoids import Ellipsoid
from ..networks.finder import search, suppression, survey
from ..networks.finder.examples import wanted_from
from ..networks.finder.kind import ObjectKind
from ..networks.model import Model, finder_of, model_of, own_outliner, parts_of, shipped
from .answers import last, segmented
from .many import Segmentations
from .one import segment
from .proposals import Proposer, stars_of, wanted_like

_DEBRIS = 0.5
"""In a folder, what has less than this share of a small object's radius is not counted."""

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
        From `train` or `Model.load`.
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
    source = _source(shown)
    outlines = complete(_proposed(source, shown, None, None, (), None, usual_threads()))
    centres = np.reshape([one.mean(0) for one in outlines], (-1, source.ndim))
    return np.clip(centres, 0, np.array(source.shape) - 1)


def finding(
    shown: Shown,
    model: Model | None = None,
    diameter: float | None = None,
    settings: Settings = DEFAULTS,
    taken: Sequence[Segmentation] = (),
    usual: ObjectKind | None = None,
    workers: int | None = None,
) -> Finding:
    """The objects that are neither shown nor `taken`. Input is checked at the call.

    `usual` is what a `Survey` made of the image's folder.
    """
    source, threads = _source(shown), workers or usual_threads()
    force, radius = force_for(source, settings, model), _radius(source, diameter)

    def outlined(rough: np.ndarray) -> Segmentation:
        return last(segmented(force.evidence_near(rough), settings))

    def run() -> Finding:
        outlines = yield from _proposed(source, shown, model, radius, taken, usual, threads)
        if isinstance(force, OutlinerForce) and not own_outliner(model):
            # A trained model with no outliner knows through its finder where edges are drawn.
            trained = (wanted := model and parts_of(model)[1]) and not len(wanted.kind)
            examples = [one.outline for one in shown.examples if not one.empty]
            force.draw_like(outlines if trained and source.ndim == 2 else examples)
        found = []
        for done, one in enumerate(in_threads(outlined, outlines, threads), 1):
            found += [] if one.empty else [one]
            yield done, len(outlines)
        # Two candidates may have moved onto one object, which must not be counted twice.
        merits = [one.confidence for one in found]
        if source.ndim == 2:
            kept = suppression.non_maximum_suppression(stars_of(source, found), np.array(merits))
            return [found[n] for n in sorted(kept)]
        from ..forces.outliner.bodies import non_maximum_suppression

        known = _bodies(source, [*shown.examples, *shown.rejected, *taken])
        return [found[n] for n in non_maximum_suppression(_bodies(source, found), merits, known)]

    return run()


def model_like(images: Sequence[Shown], channels: Sequence[str] = ()) -> Model:
    """A model that finds the like of these examples in other images. It needs no training."""
    images = [one for one in images if any(not example.empty for example in one.examples)]
    if not images:
        raise ValueError("There is no example. Outline a few objects first.")
    proposers = [Proposer(_source(one)) for one in images]
    if len({one.source.channels for one in proposers}) > 1:
        raise ValueError("The examples must lie on images with the same channels.")
    pairs = list(zip(proposers, images, strict=True))
    liked = [plane for proposer, one in pairs for plane in proposer.marked(one.examples)]
    disliked = [plane for proposer, one in pairs for plane in proposer.marked(one.rejected)]
    wanted = wanted_from(finder_of(shipped()), liked, disliked)
    summary = f"Like {sum(stars.total for _, stars in liked)} examples."
    return model_of(parts_of(shipped())[0], wanted, summary=summary, channels=channels)


class Survey:
    """What kind of object some images of one experiment have in common."""

    def __init__(self, workers: int | None = None) -> None:
        self._workers, self._seen = workers or usual_threads(), list[survey.PlaneObjects]()

    @property
    def voices(self) -> int:
        """How many of the images show more than debris."""
        return sum(any(survey.cover(*one) > survey.DEBRIS for one in some) for some in self._seen)

    def add(self, shown: Shown, diameter: float | None) -> None:
        proposer = Proposer(_source(shown), None, self._workers)
        picks = complete(proposer.dominant_objects(_radius(proposer.source, diameter)))
        self._seen += [picks] if picks else []

    def kind(self) -> ObjectKind | None:
        """None if the images differ, or are all empty."""
        channels = Counter(one[0][0].source.channels for one in self._seen).most_common(1)
        alike = [one for one in self._seen if one[0][0].source.channels == channels[0][0]]
        planes = [plane for one in survey.consensus(alike) for plane in one]
        return wanted_like(planes) if planes else None


def _proposed(
    source: Source,
    shown: Shown,
    model: Model | None,
    radius: float | None,
    taken: Sequence[Segmentation],
    usual: ObjectKind | None,
    workers: int,
) -> Generator[tuple[int, int], None, list[np.ndarray]]:
    """A rough outline of each object."""
    proposer, objects = Proposer(source, model, workers), (shown.examples, shown.rejected, taken)
    liked, disliked = proposer.marked(shown.examples), proposer.marked(shown.rejected)
    told, wanted, least = bool(model or liked or radius), None, 0.0
    if usual and len(usual.colours) == source.channels and proposer.picture.step:
        wanted = yield from proposer.folder_kind_or_own(usual, radius)
        least = _DEBRIS * wanted.radii[0]
    if not (wanted := wanted or (yield from proposer.wanted(liked, disliked, radius))):
        return []
    if source.ndim == 2:
        known = search.Known(*(stars_of(source, some) for some in objects))
        stars = yield from proposer.in_plane(wanted, known, told)
        return list(stars.where(stars.radii > least).points() / source.aspect)
    from ..forces.outliner.bodies import rough_bodies

    sections = yield from proposer.in_volume(wanted, told)
    reader: Any = OutlinerForce(source, DEFAULTS, model).search()
    found = yield from rough_bodies(
        reader, sections, _bodies(source, list(chain(*objects))), workers
    )
    return [one.body.outline() / source.aspect for one in found if one.body.radius > least]


def _bodies(source: Source, objects: Sequence[Segmentation]) -> list[Ellipsoid]:
    """In units of the shortest voxel side."""
    bodies = (Ellipsoid(*hull_of(one).ellipsoid()) for one in objects if not one.empty)
    return [one.stretched(source.aspect) for one in bodies]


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
