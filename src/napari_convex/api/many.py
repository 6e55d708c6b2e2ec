"""Many objects in one image, solved together."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from numbers import Integral
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from ..core import split
from ..core.checking import check
from ..core.neighbours import Finished, Neighbours
from ..core.prompts import Prompt
from ..core.result import Segmentation
from ..core.runs import in_threads, usual_threads
from ..core.sampling import NoDataError
from ..core.settings import DEFAULTS, Settings
from ..core.source import Source
from ..forces import Force, force_for
from ..geometry.windows import Window
from ..networks.model import Model
from .answers import last, segmented

if TYPE_CHECKING:
    import pandas as pd

_BLOCK = 1024
"""Objects are visited block by block, so that a lazy image's chunks are reused."""


class Segmentations(Sequence[Segmentation]):
    """The objects of one image. Each is whole, even where they overlap."""

    def __init__(
        self,
        objects: Iterable[Segmentation],
        image: Any,
        *,
        ids: Iterable[int] | None = None,
        spacing: Sequence[float] | np.ndarray | None = None,
        channel_axis: int | None = None,
    ) -> None:
        self._objects = tuple(objects)
        ndim = len(self._objects[0].shape) if self._objects else None
        self._source = Source.of(image, ndim, spacing, channel_axis)
        self.shape = self._source.shape
        """The image's spatial shape."""
        self.ids = _checked_ids(range(1, len(self) + 1) if ids is None else ids)
        """The label of each object."""
        if len(self.ids) != len(self) or any(one.shape != self.shape for one in self._objects):
            raise ValueError(
                f"There are {len(self)} objects and {len(self.ids)} ids for an image of shape "
                f"{self.shape}. Give one id for each object, and the image that they were found in."
            )

    def __len__(self) -> int:
        return len(self._objects)

    @overload
    def __getitem__(self, index: int) -> Segmentation: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Segmentation]: ...
    def __getitem__(self, index: int | slice) -> Segmentation | Sequence[Segmentation]:
        return self._objects[index]

    def __repr__(self) -> str:
        return f"<{len(self)} objects in an image of shape {self.shape}>"

    def pieces(self) -> Iterator[tuple[int, Window, np.ndarray]]:
        """Each object's id, window and pixels there, as in `labels`, with no full-size array."""
        shares = split.pieces(self._objects, self._source.aspect)
        return ((label, *share) for label, share in zip(self.ids, shares, strict=True))

    @cached_property
    def labels(self) -> np.ndarray:
        """A label image. Touching objects part along a straight line, so each stays convex."""
        labels = np.zeros(self.shape, np.int32 if max(self.ids, default=0) < 2**31 else np.int64)
        for label, window, mask in self.pieces():
            labels[window][mask] = label
        return labels

    def table(self) -> "pd.DataFrame":
        """Measurements of the whole outlines, a row for each object, in the units of `spacing`."""
        from ..core.measure import table

        return table(self._objects, self._source, self.ids)


def segment_many(
    image: Any,
    prompts: Iterable[Prompt] | Mapping[int, Prompt],
    *,
    neighbours: Iterable[Segmentation] = (),
    settings: Settings = DEFAULTS,
    model: Model | None = None,
    spacing: Sequence[float] | None = None,
    channel_axis: int | None = None,
    workers: int | None = None,
) -> Segmentations:
    """Segment one object for each prompt.

    Clicked objects share what they look like and how large they are, and no object takes another's
    click. The result does not depend on `workers`.

    Parameters
    ----------
    image, neighbours, settings, model, spacing, channel_axis
        As for `segment`.
    prompts
        Prompts that get the labels 1, 2, ..., or a mapping from label to prompt.
    workers
        The number of threads; by default one for each core, up to 4.
    """
    ids = _checked_ids(prompts) if isinstance(prompts, Mapping) else None
    options: dict[str, Any] = {"spacing": spacing, "channel_axis": channel_axis}
    run = iter_many(
        image,
        prompts,
        neighbours=neighbours,
        settings=settings,
        model=model,
        workers=workers,
        **options,
    )
    found = dict(run)
    return Segmentations((found[n] for n in range(len(found))), image, ids=ids, **options)


def iter_many(
    image: Any,
    prompts: Iterable[Prompt] | Mapping[int, Prompt],
    *,
    neighbours: Iterable[Segmentation] = (),
    settings: Settings = DEFAULTS,
    model: Model | None = None,
    spacing: Sequence[float] | None = None,
    channel_axis: int | None = None,
    workers: int | None = None,
) -> Iterator[tuple[int, Segmentation]]:
    """Like `segment_many`, but yield each prompt's position and its object, in any order.

    Input is checked at the call. To cancel, stop iterating.
    """
    if not isinstance(prompts, Iterable):
        raise ValueError("prompts is not a list. Pass a list of Prompt, or use segment for one.")
    if workers is None:
        workers = usual_threads()
    if not isinstance(workers, Integral) or workers < 1:
        raise ValueError(f"workers is {workers!r}. Use a whole number of threads, 1 or more.")
    listed = list(prompts.values() if isinstance(prompts, Mapping) else prompts)
    source, checked = check(image, listed, spacing, channel_axis)
    force = force_for(
        source, settings, model, (), Finished.checked(neighbours, source.shape, checked)
    )
    return _solve_all(force, Neighbours(checked, source.aspect), workers)


def _solve_all(
    force: Force, neighbours: Neighbours, workers: int
) -> Iterator[tuple[int, Segmentation]]:
    force.learn(neighbours, partial(in_threads, workers=workers))
    order = np.lexsort((neighbours.anchors // _BLOCK).T[::-1]).tolist()
    yield from in_threads(partial(_solve_one, force, neighbours), order, workers)


def _solve_one(force: Force, neighbours: Neighbours, index: int) -> tuple[int, Segmentation]:
    try:
        evidence = force.evidence_among(neighbours.among(index))
    except NoDataError as error:  # one click on missing data must not cost the others
        evidence = force.nothing(str(error))
    constraints = replace(evidence.constraints, others=partial(neighbours.reached, index))
    return index, last(segmented(replace(evidence, constraints=constraints), force.settings))


def _checked_ids(given: Iterable[int]) -> tuple[int, ...]:
    ids = tuple(given)
    whole = all(isinstance(n, Integral) and 0 < n < 2**63 for n in ids)
    if not whole or len(set(ids)) < len(ids):
        raise ValueError("The labels must be different whole numbers from 1 up. Renumber them.")
    return tuple(map(int, ids))
