"""Every object of an image: unprompted, like some examples, or as a model learnt."""

import math
from collections import Counter
from collections.abc import Callable, Generator, Iterable, Sequence
from itertools import chain
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from ..core.checking import hull_of
from ..core.prompts import Prompt
from ..core.result import Segmentation
from ..core.runs import complete, in_threads, retold, usual_threads
from ..core.settings import DEFAULTS, Settings
from ..core.source import Source
from ..forces import force_for
from ..forces.outliner.force import OutlinerForce
from ..geometry.ellipsoids import Ellipsoid
from ..networks.finder import search, suppression, survey
from ..networks.finder.examples import wanted_from
from ..networks.finder.kind import ObjectKind
from ..networks.finder.star_polygons import StarPolygons, joined
from ..networks.model import Model, finder_of, model_of, own_outliner, parts_of, shipped
from .many import Segmentations
from .one import segment
from .proposals import Proposer, stars_of, wanted_like
from .tasks import Crew, Outlining

_DEBRIS = 0.5
"""In a folder, what has less than this share of a small object's radius is not counted."""
_AT_ONCE = 48
"""The objects of a slide that make one task."""

Finding = Generator[tuple[int, int], None, list[Segmentation]]
"""Yields how much is done, and of how much."""


class Shown(NamedTuple):
    """An image with finished objects, and with objects that the user deleted."""

    image: Any
    examples: Sequence[Segmentation]
    rejected: Sequence[Segmentation] = ()
    spacing: Sequence[float] | None = None
    channel_axis: int | None = None


class _Plan(NamedTuple):
    """Where the objects roughly lie. A slide has many parts, and any other image one."""

    sample: list[np.ndarray]
    """The outlines of some of them."""
    parts: list[np.ndarray]
    """Each is a box of two corners, in units of the shortest pixel side."""
    outlines: Callable[[list], Generator[tuple[int, int], None, list[list[np.ndarray]]]]
    """Gives those in each of some parts."""
    margin: float = 0.0
    """Objects that are further from a part cannot clash with those in it."""


def find_objects(
    image: Any,
    *,
    examples: Iterable[Prompt | Segmentation] | None = (),
    rejected: Iterable[Prompt | Segmentation] | None = (),
    model: Model | None = None,
    diameter: float | None = None,
    region: Any = None,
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
    region
        A polygon of (row, column) points on a 2D image, or several. Only objects whose centres lie
        within are found.
    """
    grid: dict[str, Any] = {"spacing": spacing, "channel_axis": channel_axis}
    given = solved_examples(image, examples, settings=settings, **grid)
    unwanted = _solved(image, rejected, "rejected", settings=settings, **grid)
    run = finding(Shown(image, given, unwanted, **grid), model, diameter, settings, region=region)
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
    plan = complete(_planned(Proposer(source, None, usual_threads()), shown, None, None))
    outlines = chain(*complete(plan.outlines(plan.parts)))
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
    region: Any = None,
    crew: Crew | None = None,
    on_found: Callable[[list[Segmentation]], None] = lambda objects: None,
) -> Finding:
    """The objects that are neither shown nor `taken`. Input is checked at the call.

    `usual` is what a `Survey` made of the image's folder. A `crew` works in place of this process's
    threads. `on_found` gets each object as soon as it is certain.
    """
    source, threads = _source(shown), workers or usual_threads()
    force, radius = force_for(source, settings, model), _radius(source, diameter)
    regions, proposer = _regions(source, region), Proposer(source, model, threads, crew)
    crew = crew or Crew(lambda tasks: in_threads(lambda task: task(source, model), tasks, threads))
    at_once = _AT_ONCE if source.is_slide else 1

    def outlined(plan: _Plan, parts: list, preference: Any) -> Generator[Any, None, list]:
        """The objects of each part."""
        tasks = [
            (part, Outlining(rough[first : first + at_once], settings, preference))
            for part, rough in enumerate((yield from plan.outlines(parts)))
            for first in range(0, len(rough), at_once)
        ]
        found: list[list[Segmentation]] = [[] for _ in parts]
        for done, objects in enumerate(crew.answers(task for _, task in tasks)):
            found[tasks[done][0]] += objects
            yield done + 1, len(tasks)
        return found

    def run() -> Finding:
        plan = yield from _planned(proposer, shown, model, radius, taken, usual, regions)
        preference, found, known = None, [], [*shown.examples, *shown.rejected, *taken]
        if isinstance(force, OutlinerForce) and not own_outliner(model):
            # A trained model with no outliner knows through its finder where edges are drawn.
            trained = (wanted := model and parts_of(model)[1]) and not len(wanted.kind)
            examples = [one.outline for one in shown.examples if not one.empty]
            force.draw_like(plan.sample if trained and source.ndim == 2 else examples)
            preference = force.preference
        sieve, total = _Sieve(source, plan, known), len(plan.parts)
        for first in range(0, total, crew.parts):
            some = outlined(plan, plan.parts[first : first + crew.parts], preference)
            if total > 1:  # the progress within one of many parts would only confuse
                some = retold(some, lambda _, done=first: (done, total))  # type: ignore[misc]
            for objects in (yield from some):
                found += (certain := sieve.add(objects))
                on_found(certain)
        return found

    return run()


class _Sieve:
    """Two candidates may have moved onto one object, which must not be counted twice.

    An object near a later part is held back, until it has been compared with that part's too.
    """

    def __init__(self, source: Source, plan: _Plan, known: Sequence[Segmentation]) -> None:
        self._source, self._known, self._margin = source, known, plan.margin
        self._later = np.array(plan.parts)
        self._held: list[Segmentation] = []
        self._stars = stars_of(source, [])

    def add(self, objects: list[Segmentation]) -> list[Segmentation]:
        """Take the next part's objects, and return those that are now certain."""
        source, pool = self._source, self._held + objects
        merits = [one.confidence for one in pool]
        if source.ndim == 3:
            from ..forces.outliner.bodies import non_maximum_suppression

            bodies, known = _bodies(source, pool), _bodies(source, self._known)
            return [pool[n] for n in non_maximum_suppression(bodies, merits, known)]
        stars, self._later = joined([self._stars, stars_of(source, objects)]), self._later[1:]
        kept = np.sort(suppression.non_maximum_suppression(stars, np.array(merits)))
        centres, held = stars.centres[kept], np.zeros(len(kept), bool)
        lows, highs = self._later[:, 0] - self._margin, self._later[:, 1] + self._margin
        close = lows[:, 0] < centres[:, 0].max(initial=-np.inf)
        for low, high in zip(lows[close], highs[close], strict=True):
            held |= ((centres > low) & (centres < high)).all(1)
        self._held, self._stars = [pool[n] for n in kept[held]], stars.where(kept[held])
        return [pool[n] for n in kept[~held]]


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
        complete(proposer.confine())
        picks = complete(proposer.dominant_objects(_radius(proposer.source, diameter)))
        self._seen += [picks] if picks else []

    def kind(self) -> ObjectKind | None:
        """None if the images differ, or are all empty."""
        channels = Counter(one[0][0].source.channels for one in self._seen).most_common(1)
        alike = [one for one in self._seen if one[0][0].source.channels == channels[0][0]]
        planes = [plane for one in survey.consensus(alike) for plane in one]
        return wanted_like(planes) if planes else None


def _planned(
    proposer: Proposer,
    shown: Shown,
    model: Model | None,
    radius: float | None,
    taken: Sequence[Segmentation] = (),
    usual: ObjectKind | None = None,
    regions: Sequence[np.ndarray] = (),
) -> Generator[tuple[int, int], None, _Plan]:
    yield from proposer.confine(regions)
    source, objects = proposer.source, (shown.examples, shown.rejected, taken)
    liked, disliked = proposer.marked(shown.examples), proposer.marked(shown.rejected)
    told, wanted, least = bool(model or liked or radius), None, 0.0
    if usual and len(usual.colours) == source.channels and proposer.picture.step:
        wanted = yield from proposer.folder_kind_or_own(usual, radius)
        least = _DEBRIS * wanted.radii[0]
    if not (wanted := wanted or (yield from proposer.wanted(liked, disliked, radius))):
        return _at_hand([])
    if source.ndim == 2:
        known = search.Known(*(stars_of(source, some) for some in objects))
        plane = proposer.in_plane(wanted, known, told)

        def rough(stars: StarPolygons) -> list[np.ndarray]:
            return list(stars.where(stars.radii > least).points() / source.aspect)

        def outlines(parts: list) -> Generator[tuple[int, int], None, list]:
            return list(map(rough, (yield from plane.within(parts))))

        return _Plan(rough((yield from plane.sample())), plane.parts, outlines, plane.margin)
    from ..forces.outliner.bodies import rough_bodies

    sections = yield from proposer.in_volume(wanted, told)
    reader: Any = OutlinerForce(source, DEFAULTS, model).search()
    found = yield from rough_bodies(
        reader, sections, _bodies(source, list(chain(*objects))), proposer.workers
    )
    return _at_hand([k.body.outline() / source.aspect for k in found if k.body.radius > least])


def _at_hand(rough: list[np.ndarray]) -> _Plan:
    def outlines(_parts: list) -> Generator[tuple[int, int], None, list]:
        yield from ()
        return [rough]

    return _Plan(rough, [search.EVERYWHERE], outlines)


def _bodies(source: Source, objects: Sequence[Segmentation]) -> list[Ellipsoid]:
    """In units of the shortest voxel side."""
    bodies = (Ellipsoid(*hull_of(one).ellipsoid()) for one in objects if not one.empty)
    return [one.stretched(source.aspect) for one in bodies]


def solved_examples(image: Any, examples: Any, **options: Any) -> list[Segmentation]:
    """Prompts and results, all as results. `options` are those of `segment`."""
    given = _solved(image, examples, "examples", **options)
    if given and all(one.empty for one in given):
        raise ValueError("No example shows an object. Draw them closer, or add landmarks.")
    return given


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


def _regions(source: Source, region: Any) -> list[np.ndarray]:
    if region is None:
        return []
    if source.ndim != 2:
        raise ValueError("A region lies on a plane. Work on one slice, or leave the region out.")
    try:
        several = np.ndim(region[0]) == 2
        polygons = [np.asarray_chkfinite(one, float) for one in (region if several else [region])]
    except (TypeError, ValueError, LookupError):
        polygons = [np.empty(0)]
    if any(one.ndim != 2 or one.shape[1] != 2 or len(one) < 3 for one in polygons):
        raise ValueError("region is no polygon. Give three or more (row, column) points for each.")
    if not any(((k.max(0) > 0) & (k.min(0) < source.shape)).all() for k in polygons):
        raise ValueError(f"The region lies outside the image, of shape {source.shape}. Draw on it.")
    return polygons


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
