"""Every object of a time-lapse, tracked through its divisions."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.painted import objects_in, whole_numbers
from ..core.prompts import Prompt
from ..core.result import Segmentation
from ..core.runs import complete
from ..core.settings import DEFAULTS, Settings
from ..core.view import View
from ..networks.finder.kind import ObjectKind
from ..networks.model import Model
from ..tracking import spots, tables
from ..tracking.links import Links, link, numbered
from .find import Finding, Shown, Survey, finding, model_like, solved_examples
from .many import Segmentations
from .mending import linked
from .movie import Movie, Seen, checked_stack

if TYPE_CHECKING:
    import pandas as pd

Examples = Iterable[Prompt | Segmentation]
_SURVEYED = 4
"""So many frames settle the size and kind of a movie's objects."""


class Tracked:
    """The tracks of a movie. Each daughter of a division starts a new one."""

    def __init__(
        self,
        movie: Movie,
        frames: np.ndarray,
        links: Links,
        objects: Callable[[int], Sequence[Segmentation]],
        painter: Callable[[int, np.ndarray], np.ndarray] | None = None,
    ) -> None:
        """`frames` and `links` have a row for each of the `objects` of each frame in turn."""
        self.shape = movie.shape
        """The number of frames, then a frame's spatial shape."""
        self._movie, self._frames, self._objects, self._painter = movie, frames, objects, painter
        (self._labels, self._parents), self._certainty = numbered(links.source), links.certainty

    def __repr__(self) -> str:
        return f"<{self._labels.max(initial=0)} tracks in a movie of shape {self.shape}>"

    def objects(self, frame: int) -> Segmentations:
        """The objects of one frame. Their `ids` are the numbers of their tracks."""
        frame = range(self.shape[0])[frame]
        source, ids = self._movie.source(frame), self._labels[self._rows(frame)].tolist()
        return Segmentations(self._objects(frame), source.data, ids=ids, **self._movie.grid)

    @cached_property
    def labels(self) -> np.ndarray:
        """An array of the movie's shape, numbered by track."""
        labels = np.zeros(self.shape, np.int32)
        for frame in range(len(labels)):
            ids, paint = self._labels[self._rows(frame)], self._painter
            labels[frame] = paint(frame, ids) if paint else self.objects(frame).labels
        return labels

    @cached_property
    def lineage(self) -> "pd.DataFrame":
        """A row for each track: its `label`, `first` and `last` frame, and `parent` or 0."""
        return tables.lineage(self._labels, self._frames, self._parents)

    def table(self, *, interval: float | None = None) -> "pd.DataFrame":
        """A row for each object and frame. `interval` is the time between frames, in minutes."""
        import pandas as pd

        from ..core.measure import table

        def of(frame: int) -> "pd.DataFrame":
            objects = self._objects(frame)
            as_pixels = range(len(objects) if self._painter else 0)
            return table(objects, self._movie.loaded(frame), counted=as_pixels)

        frames = np.unique(self._frames).tolist() or [0]
        rows = pd.concat(map(of, frames), ignore_index=True).assign(label=self._labels)
        rows.insert(0, "frame", self._frames)
        rows = rows.assign(parent=self._parents, link_certainty=self._certainty)
        rows = rows.sort_values(["label", "frame"], ignore_index=True)
        return rows.join(tables.motion(rows, interval))

    def _links(self, frame: int) -> list[tuple[int, int, float]]:
        """For each of a frame's objects: its track, that track's parent, and the certainty."""
        columns = self._labels, self._parents, self._certainty
        return list(zip(*(column[self._rows(frame)].tolist() for column in columns), strict=True))

    def _rows(self, frame: int) -> slice:
        return slice(*np.searchsorted(self._frames, [frame, frame + 1]))


def track_objects(
    movie: Any,
    *,
    labels: Any = None,
    examples: Examples | Mapping[int, Examples] | None = (),
    model: Model | None = None,
    diameter: float | None = None,
    settings: Settings = DEFAULTS,
    spacing: Sequence[float] | None = None,
    channel_axis: int | None = None,
) -> Tracked:
    """Find every object on every frame, and link them into tracks with divisions.

    How far the objects move and how they divide is learnt from the movie.

    Parameters
    ----------
    movie
        A NumPy, dask or Zarr array whose first axis is time. One frame is read at a time.
    labels
        Another tool's masks, whose numbers mean nothing across frames. They are linked as they are.
    examples
        A few objects of the first frame, or a mapping from a frame to a few of its objects.
    model, diameter, settings, spacing, channel_axis
        As for `find_objects`, on one frame.
    """
    if labels is not None:
        if examples or model or diameter is not None:
            raise ValueError(
                "Given labels are only linked. Leave out examples, model and diameter."
            )
        return _of_masks(movie, View.of(labels), spacing, channel_axis)
    film = Movie(movie, None, spacing, channel_axis, settings, model)
    shown, found = {}, list[Seen]()
    for frame, some in examples.items() if isinstance(examples, Mapping) else [(0, examples)]:
        if not isinstance(frame, Integral) or not 0 <= int(frame) < len(film):
            raise ValueError(
                f"The examples' frame {frame!r} is not in the movie. Use 0 to {len(film) - 1}."
            )
        image = film.source(int(frame)).data
        given = solved_examples(image, some, settings=settings, **film.grid)
        shown[int(frame)] = Shown(image, [one for one in given if not one.empty], **film.grid)
    for frame, run in each_frame(film, shown, diameter):
        if frame in shown:
            found += [Seen(frame, one, fixed=True) for one in shown[frame].examples]
        found += [Seen(frame, one) for one in complete(run)]
    found, links = complete(linked(film, found))
    frames = np.array([one.frame for one in found], int)

    def on(frame: int) -> list[Segmentation]:
        return [one.result for one in found[slice(*np.searchsorted(frames, [frame, frame + 1]))]]

    return Tracked(film, frames, links, on)


def each_frame(
    movie: Movie,
    shown: Mapping[int, Shown],
    diameter: float | None,
    taken: Mapping[int, Sequence[Segmentation]] | None = None,
    **options: Any,
) -> Iterator[tuple[int, Finding]]:
    """For each frame, a run that finds the movie's one kind of object, but not those `taken`."""
    model, usual = movie.model, options.pop("usual", None)
    if not model and (taught := [one for one in shown.values() if one.examples]):
        model = model_like(taught)
    elif not (model or usual):
        usual = _usual_kind(movie, diameter, options.get("workers"))
    for frame in range(len(movie)):
        image = movie.loaded(frame).data
        here = shown.get(frame, Shown(image, (), **movie.grid))._replace(image=image)
        known = (taken or {}).get(frame, ())
        yield frame, finding(here, model, diameter, movie.settings, known, usual, **options)


def _usual_kind(movie: Movie, diameter: float | None, workers: int | None) -> ObjectKind | None:
    """What some frames have in common. If they differ, the last counts, as objects multiply."""
    frames = np.unique(np.linspace(0, len(movie) - 1, _SURVEYED).astype(int)).tolist()
    for some in (frames, frames[-1:]):
        survey = Survey(workers)
        for frame in some:
            survey.add(Shown(movie.loaded(frame).data, (), **movie.grid), diameter)
        if kind := survey.kind():
            return kind
    return None


def _of_masks(
    stack: Any, masks: Any, spacing: Sequence[float] | None, channel_axis: int | None
) -> Tracked:
    told = masks.ndim in (3, 4) and len(checked_stack(stack).shape) - masks.ndim in (0, 1)
    movie = Movie(stack, masks.ndim - 1 if told else None, spacing, channel_axis)
    if masks.shape != movie.shape:
        raise ValueError(
            f"The labels have shape {masks.shape}, but the movie has {tuple(np.shape(stack))}. "
            "Pass a label image for each frame, with time first and no channels."
        )

    def mask(frame: int) -> np.ndarray:
        return whole_numbers(np.asarray(masks[frame]), f"The labels of frame {frame}")

    measured = (spots.of_labels(k, movie.loaded(k), mask(k)) for k in range(len(movie)))
    parts, ids = zip(*measured, strict=True)

    def painted(frame: int, numbers: np.ndarray) -> np.ndarray:
        return np.r_[0, numbers][np.searchsorted(ids[frame], mask(frame), side="right")]

    every = spots.Spots.joined(parts)
    links = link(every, movie.extent)
    return Tracked(movie, every.frame, links, lambda k: [*objects_in(mask(k)).values()], painted)
