"""What runs in the background: from prompts to measured objects. No job touches a layer."""

from collections import deque
from collections.abc import Generator, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from threading import Event
from typing import Any, NamedTuple

import numpy as np

import napari_convex as core

from ..core.prompts import Prompt
from ..core.result import Segmentation
from ..core.settings import Settings
from ..geometry.ellipsoids import sphere
from ..io.lazy import View
from ..io.work import Entry, Work, own_axes, pieces, plane_of, spacing_of
from .finished import Finished
from .geometry import At, Plane, blank_work, colours

_STEP_SECONDS, _SLOWED_STEPS = 0.05, 40
"""A watched outline is slowed down, or it would be at its goal before the first frame."""


class Progress(NamedTuple):
    done: int
    total: int


@dataclass(frozen=True, eq=False)
class Request:
    """All that a job needs to know of the viewer, taken when it is asked for."""

    work: Work
    image: View
    at: At
    settings: Settings
    watch: bool = False
    """Whether someone wants to see the outline move."""

    @classmethod
    def on(cls, plane: Plane, settings: Settings, watch: bool = False) -> "Request":
        return cls(blank_work(plane.layer), colours(plane.layer), plane.at, settings, watch)

    def pixels(self, *frames: int) -> Any:
        """The plane's pixels, with the axis of `frames` in front."""
        order = [*frames, *own_axes(self.at), *range(len(self.at), self.image.ndim)]
        return self.image.arranged(order, self.at).simplest()

    @property
    def grid(self) -> dict[str, Any]:
        return {
            "spacing": spacing_of(self.work, self.at).tolist(),
            "channel_axis": -1 if self.image.ndim > len(self.at) else None,
        }

    def finish(self, entries: Iterable[Entry]) -> list[Finished]:
        """Split and measure the entries that are not empty."""
        work = replace(self.work, entries=[entry for entry in entries if not entry.result.empty])
        waiting = {(entry.id, plane_of(work, entry)): entry for entry in work.entries}
        finished = []
        for label, index, piece in pieces(work):
            at = tuple(None if isinstance(part, slice) else part for part in index)
            window = tuple(part for part in index if isinstance(part, slice))
            finished.append(as_finished(waiting[label, at], at, window, piece))
        return self.measure(finished)

    def measure(self, entries: Sequence[Finished]) -> list[Finished]:
        if not entries:
            return []
        rows = replace(self.work, entries=entries).table(self.image).to_dict("records")
        calibration = self.work.spacing, self.work.unit
        pairs = zip(entries, rows, strict=True)
        return [replace(entry, row=row, calibration=calibration) for entry, row in pairs]


def as_finished(entry: Entry, at: At, window: tuple[slice, ...], piece: np.ndarray) -> Finished:
    values = {field.name: getattr(entry, field.name) for field in fields(Entry)}
    values["plane"] = at
    return Finished(**values, window=window, piece=piece)


def one_object(
    request: Request, prompt: Prompt, stop: Event
) -> Generator[Segmentation, None, Segmentation | None]:
    """Yield the outline as it moves, if it is watched or may be slow enough to be cancelled."""
    options = {**vars(prompt), "settings": request.settings, **request.grid}
    if not request.watch and request.settings.force == "adaptive" and request.settings.convex:
        return core.segment(request.pixels(), **options)
    state = None
    for count, state in enumerate(core.evolve(request.pixels(), **options)):
        if stop.wait(_STEP_SECONDS if request.watch and count < _SLOWED_STEPS else 0):
            return None
        yield state
    return state


def measured_object(
    request: Request, prompt: Prompt, known: Segmentation | None, stop: Event
) -> Generator[Segmentation, None, tuple[Segmentation | None, list[Finished]]]:
    """Solve, unless the result is `known`, and measure. The label is given when it is written."""
    result = known or (yield from one_object(request, prompt, stop))
    entries = [] if result is None else [Entry(1, result, prompt, request.settings, request.at)]
    return result, request.finish(entries)


def many_objects(
    request: Request, prompts: Mapping[int, Prompt], stop: Event
) -> Generator[Progress, None, tuple[list[int], list[Finished]]]:
    """Return the ids that were solved, and the objects that were found."""
    ids, entries = list(prompts), []
    for index, result in core.iter_many(
        request.pixels(), prompts, settings=request.settings, **request.grid
    ):
        label = ids[index]
        entries.append(Entry(label, result, prompts[label], request.settings, request.at, min(ids)))
        yield Progress(len(entries), len(ids))
        if stop.is_set():
            break
    entries.sort(key=lambda entry: entry.id)
    return [entry.id for entry in entries], request.finish(entries)


def followed_object(
    request: Request, label: int, axis: int, keys: Mapping[int, Prompt], span: range, stop: Event
) -> Generator[Progress, None, tuple[list[Finished], list[str]]]:
    """Follow through the frames in `span`. Also return why it ended early, where it did."""
    stack = _Frames(request.pixels(axis), span)
    shifted = {frame - span.start: prompt for frame, prompt in keys.items() if frame in span}
    entries, notes = [], []
    for index, result in core.iter_follow(
        stack, shifted, settings=request.settings, **request.grid
    ):
        frame = span[index]
        at = (*request.at[:axis], frame, *request.at[axis + 1 :])
        entries.append(Entry(label, result, keys.get(frame), request.settings, at, None, axis))
        if result.empty:
            notes.append(f"It was lost on frame {frame}.")
        yield Progress(len(entries), len(span))
        if stop.is_set():
            break
    return request.finish(entries), notes


def warm_up(dtype: np.dtype, colour: bool, stop: Event) -> Generator[None, None, None]:
    """Compile the solver on a drawn disc, so that the user's first object need not wait."""
    disc = (np.hypot(*np.mgrid[-24:24, -24:24]) < 12).astype(dtype)
    image = np.stack([disc] * 3, axis=-1) if colour else disc
    request = Request(Work(disc.shape), View.of(image), (None, None), Settings())
    ring = 24 + 12 * sphere(2)
    for prompt in (Prompt(curve=ring), Prompt(click=(24, 24)), Prompt(landmarks=ring[::16])):
        if not stop.is_set():
            deque(measured_object(request, prompt, None, stop), maxlen=0)
            yield None


class _Frames:
    """A range of a stack's frames. Slicing a lazy stack would read them all."""

    def __init__(self, stack: Any, span: range) -> None:
        self._stack, self._span = stack, span
        self.shape, self.dtype = (len(span), *stack.shape[1:]), stack.dtype

    def __getitem__(self, key: tuple) -> Any:
        return self._stack[(self._span[key[0]], *key[1:])]
