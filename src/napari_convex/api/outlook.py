"""What the linker makes of the surroundings of one followed object, on two frames."""

from dataclasses import replace

import numpy as np

from ..core.checking import hull_of
from ..core.result import Segmentation
from ..core.runs import complete
from ..core.source import Source
from ..geometry.ellipsoids import Ellipsoid
from ..geometry.overlap import dice
from ..geometry.polytope import Polytope
from ..geometry.windows import corner, extent, window_around
from ..tracking import spots
from ..tracking.links import link
from .find import Shown, finding
from .movie import Movie

_REACH = 5.0
"""How far around the object the frames are read, in its radii."""
_MOTHER = 1.4
"""How much wider a mother may be than her daughter."""
_SAME = 0.5
"""With this Dice, two outlines are of one object."""
_LEAST_RADIUS = 2.0
"""The finder sees nothing smaller, in pixels."""


class Outlook:
    def __init__(self, movie: Movie, body: Polytope, known: int, other: int) -> None:
        """The object is `body` on the frame `known`. The `other` lies just before or after."""
        aspect, (centre, axes) = movie.first.aspect, body.ellipsoid()
        self._radius = Ellipsoid(centre, axes).stretched(aspect).radius
        reach = _REACH * self._radius / aspect
        window = window_around(centre - reach, centre + reach, movie.first.shape)
        self._movie, self._origin, self._forwards = movie, corner(window), other > known
        self._here, self._there = (
            replace(
                source, data=source.read(window), shape=extent(window), channel_axis=len(aspect)
            )
            for source in map(movie.source, (known, other))
        )
        self._own = self._object(body)

    def kin(self) -> tuple[list[Polytope], bool]:
        """What it is linked to on the other frame, and whether a division lies between."""
        if self._own.empty or not _LEAST_RADIUS < self._radius < self._here.length:
            return [], False
        body, theirs = (
            hull_of(self._own),
            self._found(self._there, _MOTHER ** (-0.5 if self._forwards else 1)),
        )
        ours = self._found(self._here, 1)
        # The finder's own outline compares best with those that it gives on the other frame.
        own = max(ours, key=lambda one: dice(body, hull_of(one)), default=self._own)
        own = own if dice(body, hull_of(own)) > _SAME else self._own
        beside = (
            k for k in ours if k is not own and not body.holds(hull_of(k).moments()[1][None])[0]
        )
        ours = [own, *beside]
        frames = [(self._here, ours), (self._there, theirs)][:: 1 if self._forwards else -1]
        every = spots.Spots.joined([spots.of_objects(t, *one) for t, one in enumerate(frames)])
        source = link(every, (np.array(self._here.shape) - 1) * self._here.aspect).source
        if (earlier := 0 if self._forwards else source[len(theirs)]) < 0:
            return [], False
        later = np.flatnonzero(source == earlier)
        rows = later - len(ours) if self._forwards else [earlier]
        bodies = [Polytope.hull(hull_of(theirs[k]).vertices + self._origin) for k in rows]
        return bodies, len(later) > 1

    def is_blank(self, body: Polytope) -> bool:
        """Whether this outline on the other frame holds only background."""
        if (new := self._object(body)).empty or self._own.empty:
            return False
        before, now = (
            spots.of_objects(0, self._here, [self._own]),
            spots.of_objects(0, self._there, [new]),
        )
        return bool(now.strength[0] < spots.FADED * before.strength[0])

    def _object(self, body: Polytope) -> Segmentation:
        return Segmentation.from_outline(body.vertices - self._origin, self._here.shape, model="")

    def _found(self, source: Source, scale: float) -> list[Segmentation]:
        shown = Shown(source.data, (), (), source.spacing.tolist(), -1)
        diameter = 2 * self._radius * scale * source.spacing.min()
        return complete(finding(shown, self._movie.model, diameter, workers=1))
