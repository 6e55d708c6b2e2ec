"""Where the objects of an image or a volume lie: the finder's part of Find all."""

from collections.abc import Generator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..core.result import Segmentation
from ..core.runs import complete, in_threads
from ..core.slabs import Slab, depth_axis
from ..core.source import Source
from ..geometry.windows import corner
from ..networks.finder import filters, search, survey
from ..networks.finder.area import Area
from ..networks.finder.examples import PlaneObjects, traits_of, wanted_from
from ..networks.finder.inference import zoom_for
from ..networks.finder.kind import ObjectKind
from ..networks.finder.picture import Picture
from ..networks.finder.star_polygons import StarPolygons, joined
from ..networks.finder.tiling import TiledFinder, down_from
from ..networks.model import Model, finder_of, parts_of, shipped
from .tasks import Crew

Progress = tuple[int, int]

_SURVEY_PITCH, _PITCH = 6.0, 0.8
"""How far apart a volume's planes are read: in pixels at first, and then in typical radii."""
_OWN_KIND, _BETTER = 5, 1.5
"""An image overrules its folder's kind with this many objects and this factor in merit."""


class Proposer:
    """The finder on one image. Lengths are in units of the shortest pixel side."""

    def __init__(
        self, source: Source, model: Model | None = None, workers: int = 1, crew: Crew | None = None
    ) -> None:
        self.source, self.workers, self._model = source, workers, model or shipped()
        self._finder = TiledFinder(finder_of(self._model), workers, crew.glances if crew else None)
        self._area: Area | None = None
        self._nothing = search.Known.nothing(source.channels)

    def confine(self, regions: Sequence[np.ndarray] = ()) -> Generator[Progress, None, None]:
        """Before all else: look only within these polygons, and on a slide only at its tissue."""
        if regions or self.source.is_slide:
            self._area = Area.of(self.source.shape, regions)
        if self._area and self.source.is_slide:
            self._area = yield from self._area.without_glass(self.source)

    @cached_property
    def picture(self) -> Picture:
        return Picture.of(self.source, self._area)

    def marked(self, objects: Sequence[Segmentation]) -> PlaneObjects:
        """The objects as the finder sees them. A body counts by its largest slice."""
        source, objects = self.source, [one for one in objects if not one.empty]
        if source.ndim == 2:
            return [(self.picture, stars_of(source, objects))] if objects else []
        axis, marked = depth_axis(source), []
        for one in objects:
            slices, first = np.moveaxis(one.window_mask, axis, 0), corner(one.window)
            plane = self._plane(int(first[axis] + (index := slices.sum((1, 2)).argmax())))
            pixels = np.argwhere(slices[index]) + np.delete(first, axis)
            outline = pixels * plane.source.aspect
            marked.append((plane, StarPolygons.around([outline], source.channels)))
        return marked

    def dominant_objects(
        self, radius: float | None, disliked: PlaneObjects = ()
    ) -> Generator[Progress, None, PlaneObjects]:
        if not self.picture.step:
            return []
        planes = [self.picture]
        if self.source.ndim == 3:
            indices = np.random.default_rng(0).permutation(self._indices(radius or _SURVEY_PITCH))
            planes = [self._plane(index) for index in indices.tolist()]
        unwanted = traits_of(disliked, self.source.channels)
        return (yield from survey.dominant_objects(self._finder, planes, unwanted, radius))

    def wanted(
        self, liked: PlaneObjects, disliked: PlaneObjects, radius: float | None
    ) -> Generator[Progress, None, ObjectKind | None]:
        """Decide what to look for: from the model, else the examples, else a survey."""
        if not self.picture.step:
            return None
        if wanted := parts_of(self._model)[1]:
            radius = radius or (yield from survey.size_in(self._finder, self._middle, wanted))
            wanted, unwanted = wanted.sized(radius), traits_of(disliked, self.source.channels)
            return wanted._replace(disliked=np.vstack([wanted.disliked, unwanted]))
        if liked:
            wanted = wanted_from(self._finder.network, liked, disliked)
        elif picks := (yield from self.dominant_objects(radius, disliked)):
            wanted = wanted_like(picks, disliked, self._model)
        return wanted and wanted.sized(radius or wanted.radii[1])

    def in_plane(self, wanted: ObjectKind, known: search.Known, told: bool) -> search.Search:
        return search.Search(self._finder, self.picture, wanted, known, told)

    def in_volume(self, wanted: ObjectKind, told: bool) -> Generator[Progress, None, np.ndarray]:
        """Sections of the objects, as rows: three coordinates, a radius and a score."""
        axis, zoom = depth_axis(self.source), zoom_for(wanted.radii[1])
        indices, found = self._indices(_PITCH * wanted.radii[1]), list[StarPolygons]()

        def sections(index: int) -> StarPolygons:
            finder, plane = TiledFinder(self._finder.network), self._plane(index)
            zooms = down_from(plane, zoom)[:2]
            return complete(search.find(finder, plane, wanted, self._nothing, False, zooms))

        for stars in in_threads(sections, indices, self.workers):
            found.append(stars)
            yield len(found), len(indices)
        stars = joined(found)
        depths = np.repeat(indices, [one.total for one in found]) * self.source.aspect[axis]
        rows = np.c_[np.insert(stars.centres, axis, depths, axis=1), stars.radii, stars.scores]
        # One plane holds too few sections to show where another kind begins.
        return rows[filters.of_kind(stars, wanted, stars)] if told else rows

    def folder_kind_or_own(
        self, usual: ObjectKind, radius: float | None
    ) -> Generator[Progress, None, ObjectKind]:
        """A folder's kind of object, unless this image is clearly full of another."""
        plane, usual = self._middle, usual.sized(radius or usual.radii[1])
        found = yield from search.find(self._finder, plane, usual, self._nothing, False)
        many = found.total >= _OWN_KIND
        if many and abs(np.log(search.typical(found) / usual.radii[1])) < survey.ONE_SIZE:
            return usual
        if not (own := (yield from self.wanted([], [], radius))):
            return usual
        others = yield from search.find(self._finder, plane, own, self._nothing, False)
        full = others.total >= _OWN_KIND and survey.cover(plane, others) > survey.DEBRIS
        better = search.merit(others).sum() > _BETTER * search.merit(found).sum()
        return own if full and better else usual

    def _indices(self, pitch: float) -> range:
        axis = depth_axis(self.source)
        length, step = self.source.shape[axis], max(round(pitch / self.source.aspect[axis]), 1)
        return range((length - 1) % step // 2, length, step)

    @cached_property
    def _middle(self) -> Picture:
        if self.source.ndim == 2:
            return self.picture
        return self._plane(self.source.shape[depth_axis(self.source)] // 2)

    def _plane(self, index: int) -> Picture:
        return replace(self.picture, source=Slab.at(self.source, index), field=0.0)


def wanted_like(
    picks: PlaneObjects, disliked: PlaneObjects = (), model: Model | None = None
) -> ObjectKind:
    """Make a kind of a survey's picks, without their traits, which favour distinct objects."""
    wanted = wanted_from(finder_of(model or shipped()), survey.examples_in(picks), disliked)
    return wanted._replace(liked=wanted.liked[:0])


def stars_of(source: Source, objects: Sequence[Segmentation]) -> StarPolygons:
    outlines = [one.outline * source.aspect for one in objects if not one.empty]
    return StarPolygons.around(outlines, source.channels)
