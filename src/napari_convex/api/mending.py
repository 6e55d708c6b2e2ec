"""Where a track breaks, outline its object again from the neighbouring frame.

A tracker of fixed masks can only bridge a gap. Here the gap is filled, and an object in which two
tracks meet is outlined as two.
"""

from collections.abc import Callable, Generator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress, product, takewhile

import numpy as np

from ..core.checking import hull_of
from ..core.neighbours import Finished
from ..core.result import Segmentation, result_of
from ..core.source import Source
from ..forces import Force
from ..geometry.ellipsoids import sphere
from ..geometry.overlap import dice
from ..geometry.polytope import Polytope
from ..tracking import spots
from ..tracking.links import Links, link, numbered
from .answers import last, segmented
from .movie import Movie, Seen

Linking = Generator[tuple[int, int], None, tuple[list[Seen], Links]]

_ROUNDS = 3
_PROVEN = 3
"""A track with so many objects is followed on where it ends. A shorter one may be debris."""
_LIKE_SIZE, _SAME_SIZE = 2.0, 1.2
"""The factors by which sizes may differ: between frames, and between two readings of one."""
_MISFIT = 0.3
"""The logarithm of a change in size that is suspect if it lasts only a frame or two."""
_CLEAR = 0.85
"""An object that the finder missed must have this share of its earlier confidence."""
_TWICE = 0.3
"""With this Dice, two outlines are of one object."""
_NO_WORSE = 0.05
"""Two outlines replace one unless either has this much less confidence."""


def linked(
    movie: Movie,
    objects: Sequence[Seen],
    settled: Mapping[Seen, Seen | None] | None = None,
    mend: Callable[[], bool] = lambda: True,
) -> Linking:
    """The objects in the order of their frames, and their links.

    `settled` holds the links that a person has made or cut: the source of each object, or None.
    Tracks are mended for as long as `mend` says so.
    """
    frames: list[list[Seen]] = [[] for _ in range(len(movie))]
    for one in objects:
        frames[one.frame].append(one)
    measured: dict[tuple, spots.Spots] = {}
    tried = {(one, -1) for one in settled or ()}
    for remaining in reversed(range(1 + _ROUNDS)):
        keys = list(enumerate(map(tuple, frames)))
        for frame, some in (key for key in keys if key not in measured):
            results = [one.result for one in some]
            measured[frame, some] = spots.of_objects(frame, movie.loaded(frame), results)
            yield frame, len(movie)
        rows = {one: row for row, one in enumerate(one for some in frames for one in some)}
        fixed = {rows[a]: rows[b] if b else -1 for a, b in (settled or {}).items()}
        every = spots.Spots.joined([measured[key] for key in keys])
        links = link(every, movie.extent, fixed)
        if remaining and mend():
            mender = _Mender(movie, frames, every, links, tried)
            for way in (1, -1):
                yield from takewhile(lambda _: mend(), mender.sweep(way))
        if keys == list(enumerate(map(tuple, frames))):
            break
    return list(rows), links


@dataclass(frozen=True)
class _End:
    """The loose end of a track."""

    seen: Seen
    step: np.ndarray
    """How far it is expected to move, in pixels."""
    like: Seen
    """The last object of the track that the finder saw."""

    @cached_property
    def body(self) -> Polytope:
        return Polytope.hull(hull_of(self.seen.result).vertices + self.step)


class _Mender:
    """Changes the lists in `frames`. A `way` is 1 for forwards in time, and -1 for backwards."""

    def __init__(
        self,
        movie: Movie,
        frames: list[list[Seen]],
        every: spots.Spots,
        links: Links,
        tried: set[tuple[Seen, int]],
    ) -> None:
        self._movie, self._frames, self._tried = movie, frames, tried
        objects, tracks = [one for some in frames for one in some], numbered(links.source)[0]
        self._next: dict[int, dict[Seen, Seen]] = {1: {}, -1: {}}
        """For each way, the object that follows an object, over a gap too."""
        heirs: dict[Seen, list[Seen]] = {}
        for one, row in zip(objects, links.source.tolist(), strict=True):
            if row >= 0:
                self._join(objects[row], one, 1)
                heirs.setdefault(objects[row], []).append(one)
        self._strengths = dict(zip(objects, every.strength, strict=True))
        self._proven = set(compress(objects, np.bincount(tracks)[tracks] >= _PROVEN))
        self._proven |= {one for one, before in self._next[-1].items() if before in self._proven}
        self._expected = {
            way: dict(zip(objects, places / movie.first.aspect, strict=True))
            for way, places in ((1, links.ahead), (-1, links.behind))
        }
        for one in objects:  # outlines of the wrong size leave a gap, and count as specks
            if one in self._next[1] and (misfits := _misfits(one, heirs)):
                *wrong, goal = misfits
                for piece, way in product(wrong, (1, -1)):
                    self._next[way].pop(piece, None)
                self._join(one, goal, 1)

    def sweep(self, way: int) -> Generator[tuple[int, int], None, None]:
        """Carry each loose end on, for as long as its object shows."""
        order, ends = range(len(self._movie))[::way], list[_End]()
        for done, frame in enumerate(order[:-1]):
            ends += filter(None, (self._loose(one, way) for one in self._frames[frame]))
            ends = [end for end in ends if self._gap(end.seen, way) != 1]
            ends = self._carried(ends, frame, way) if ends else []
            yield done, len(order)

    def _join(self, one: Seen, following: Seen, way: int) -> None:
        self._next[way][one], self._next[-way][following] = following, one

    def _gap(self, one: Seen, way: int) -> int:
        """In how many frames its track goes on, or else 0."""
        return abs(self._next[way].get(one, one).frame - one.frame)

    def _is_speck(self, one: Seen) -> bool:
        return not (one.fixed or one in self._next[1] or one in self._next[-1])

    def _loose(self, one: Seen, way: int) -> _End | None:
        gap = self._gap(one, way)
        if gap == 1 or (one, way) in self._tried or one not in self._expected[way]:
            return None
        self._tried.add((one, way))
        place = self._expected[way][one]
        inside = (place > 0).all() and (place < np.array(one.result.shape) - 1).all()
        return self._end(one, place, way, one) if inside and (gap or one in self._proven) else None

    def _end(self, one: Seen, place: np.ndarray, way: int, like: Seen) -> _End:
        if (gap := self._gap(one, way)) > 1:
            goal = self._next[way][one]
            place = place + (self._expected[-way].get(goal, _centre(goal.result)) - place) / gap
        return _End(one, place - _centre(one.result), like)

    def _carried(self, ends: list[_End], frame: int, way: int) -> list[_End]:
        """Outline the ends' objects on the next frame, and return the ends that they make."""
        there, objects, onward = self._movie.loaded(frame + way), self._frames[frame + way], []
        index, by_result = Finished([one.result for one in objects]), {k.result: k for k in objects}
        hosts: dict[Seen | None, list[_End]] = {}
        for end in ends:
            middle = end.body.moments()[1]
            under = (k for k in index.near(middle, 0 * middle) if hull_of(k).holds(middle[None])[0])
            hosts.setdefault(next(map(by_result.get, under), None), []).append(end)
        for host, some in hosts.items():
            if host and host in objects and (parts := self._parted(host, some, there, way)):
                objects.remove(host)
                onward += [self._placed(end, part, way) for end, part in parts]
                continue
            for end in some:
                if not (result := self._missed(end, there, self._kept(frame + way))):
                    continue
                pieces = [k for k in objects if self._is_speck(k) and _covers(result, k.result)]
                if all(_size(one.result) < _LIKE_SIZE**0.5 * _size(result) for one in pieces):
                    objects[:] = [one for one in objects if one not in pieces]
                    onward.append(self._placed(end, result, way))
        return onward

    def _kept(self, frame: int) -> list[Segmentation]:
        return [one.result for one in self._frames[frame] if not self._is_speck(one)]

    def _placed(self, end: _End, result: Segmentation, way: int) -> _End:
        new, goal = Seen(end.seen.frame + way, result), self._next[way].get(end.seen)
        if goal and goal.frame == new.frame:  # the object that the new one replaces
            goal = self._next[way].get(goal)
        self._frames[new.frame].append(new)
        self._join(end.seen, new, way)
        if goal:
            self._join(new, goal, way)
        self._strengths[new] = self._strengths[end.like]
        self._expected[way][new] = place = 1.5 * _centre(result) - 0.5 * _centre(end.seen.result)
        return self._end(new, place, way, end.like)

    def _missed(self, end: _End, there: Source, others: list[Segmentation]) -> Segmentation | None:
        """The object that the finder missed or saw in pieces, if it clearly shows."""
        force, (centre, axes) = self._movie.force(there, others), end.body.ellipsoid()
        near = force.finished.near(centre, 3 * np.abs(axes).sum(1))
        least = _CLEAR * end.like.result.confidence
        for shift in np.r_[[0 * centre], sphere(len(centre), 6) @ axes.T]:
            if force.finished.hold((centre + shift)[None])[0] and shift.any():
                continue
            one = _near(force, end.body.vertices + shift)
            if not one.empty and 0.7 * least < one.confidence < least:  # the guess held it back
                one = _near(force, one.outline)
            if not _alike(one, end.seen.result) or one.confidence < least:
                continue
            strength = spots.of_objects(0, there, [one, *near]).strength[0]
            free = all(dice(hull_of(one), hull_of(other)) < _TWICE for other in near)
            if free and strength > spots.FADED * self._strengths[end.like]:
                return one
        return None

    def _parted(
        self, host: Seen, ends: list[_End], there: Source, way: int
    ) -> list[tuple[_End, Segmentation]]:
        """Outline the object in which several tracks meet as one for each."""
        # Back in time, two tracks that meet for good are a division.
        sure = all(self._gap(end.seen, way) for end in ends)
        size = sum(_size(end.seen.result) for end in ends)
        # An earlier object that is about as large as the host is the same fault, and no third.
        if (
            (rival := self._next[-way].get(host))
            and rival.frame + way == host.frame
            and rival in self._expected[way]
            and (len(ends) < 2 or size + _size(rival.result) / 2 < _size(host.result))
        ):
            ends = [*ends, self._end(rival, self._expected[way][rival], way, rival)]
        sizes = np.array([_size(end.seen.result) for end in ends])
        roomy = _size(host.result) > sizes.sum() - sizes.min() / 2
        if host.fixed or len(ends) < 2 or not roomy or not (sure or way > 0):
            return []
        places = np.array([end.body.moments()[1] for end in ends])
        places += _centre(host.result) - sizes @ places / sizes.sum()
        rough = _shares(hull_of(host.result), places, sizes ** (1 / there.ndim), there.aspect)
        if len(rough) < len(ends):
            return []
        parts = [result_of(body, there.shape, model="") for body in rough]
        others = [one for one in self._kept(host.frame) if one is not host.result]
        for k, body in enumerate(rough):
            parts[k] = _near(
                self._movie.force(there, others + parts[:k] + parts[k + 1 :]), body.vertices
            )
            if not _alike(parts[k], ends[k].seen.result):
                return []
        # Told of a neighbour, the outliner draws an edge anywhere. So each must also show alone.
        alone = (_near(self._movie.force(there, others), one.outline) for one in parts)
        least = host.result.confidence - _NO_WORSE
        if not sure and not all(
            one.confidence > least and _alike(one, part, _SAME_SIZE)
            for one, part in zip(alone, parts, strict=True)
        ):
            return []
        return list(zip(ends, parts, strict=True))


def _near(force: Force, outline: np.ndarray) -> Segmentation:
    return last(segmented(force.evidence_near(outline), force.settings))


def _shares(
    body: Polytope, places: np.ndarray, radii: np.ndarray, aspect: np.ndarray
) -> list[Polytope]:
    """Cut a body straight between the places. A place that gets nothing is left out."""
    shares = []
    for k, place in enumerate(places):
        share: Polytope | None = body
        for other in set(range(len(places))) - {k}:
            apart = places[other] - place
            normal = apart * aspect**2 / (np.linalg.norm(apart * aspect**2) or 1.0)
            border = place + apart * radii[k] / (radii[k] + radii[other])
            share = share and share.cut(normal, normal @ border)
        shares += [share] if share else []
    return shares


def _misfits(one: Seen, heirs: Mapping[Seen, list[Seen]]) -> list[Seen]:
    """What follows an object with another size, for a frame or two, and then itself as it was."""
    wrong, size, level = list[Seen](), np.log(_size(one.result)), heirs.get(one, [])
    for _ in range(2):
        wrong, level = wrong + level, [later for k in level for later in heirs.get(k, [])]
        if len(level) == 1:
            sizes, again = np.log([_size(k.result) for k in wrong]), np.log(_size(level[0].result))
            apart = np.abs(sizes - (size + again) / 2).min() > _MISFIT + abs(size - again)
            if apart and not any(k.fixed for k in wrong):
                return wrong + level
    return []


def _covers(whole: Segmentation, piece: Segmentation) -> bool:
    return bool(hull_of(whole).holds(_centre(piece)[None])[0]) or (
        dice(hull_of(whole), hull_of(piece)) > _TWICE
    )


def _size(one: Segmentation) -> float:
    return hull_of(one).moments()[0]


def _centre(one: Segmentation) -> np.ndarray:
    return hull_of(one).moments()[1]


def _alike(new: Segmentation, old: Segmentation, factor: float = _LIKE_SIZE) -> bool:
    return not new.empty and 1 / factor < _size(new) / _size(old) < factor
