"""One object followed through slices or time."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import pairwise
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.checking import CheckedPrompt, check
from ..core.neighbours import Among
from ..core.prompts import Prompt
from ..core.result import Segmentation
from ..core.settings import DEFAULTS, Settings
from ..forces.outliner.follower import Follower
from ..geometry.ellipsoids import Ellipsoid, sphere
from ..geometry.polytope import Polytope
from ..networks.model import Model
from .answers import last, segmented
from .movie import Movie, checked_stack
from .outlook import Outlook

if TYPE_CHECKING:
    import pandas as pd

_GONE = "The object disappears here. If it goes on, outline it on a later frame."
_ON_OUTLINE, _SHARED = 0.1, 0.45
"""What shows of a hidden object lies within so many radii of its outline, for this share."""
DIVIDES = "The object divides here. Follow each daughter, or track all objects."
BORN = "The object comes from a division here. Follow its mother, or track all objects."


class Track(Mapping[int, Segmentation]):
    """The object on each frame where it was found, in order."""

    def __init__(
        self,
        frames: Mapping[int, Segmentation],
        stack: Any,
        *,
        spacing: Sequence[float] | None = None,
        channel_axis: int | None = None,
    ) -> None:
        ordered = sorted(frames.items())
        self._found = {frame: one for frame, one in ordered if not one.empty}
        ndim = len(ordered[0][1].shape) if ordered else None
        self._movie = Movie(stack, ndim, spacing, channel_axis)
        self.shape = self._movie.shape
        """The number of frames, then a frame's spatial shape."""
        self.notes = tuple(f"Frame {n}: {note}" for n, one in ordered for note in one.notes)
        """What the user should know, such as where the object disappears."""

    def __getitem__(self, frame: int) -> Segmentation:
        return self._found[frame]

    def __iter__(self) -> Iterator[int]:
        return iter(self._found)

    def __len__(self) -> int:
        return len(self._found)

    @cached_property
    def labels(self) -> np.ndarray:
        """An array over the stack: 1 on the object and 0 elsewhere."""
        labels = np.zeros(self.shape, np.uint8)
        for frame, one in self.items():
            labels[frame][one.window] = one.window_mask
        return labels

    def table(self) -> "pd.DataFrame":
        """Measurements, one row for each frame."""
        import pandas as pd

        from ..core.measure import table

        rows = [table([one], self._movie.source(frame)) for frame, one in self.items()]
        result = pd.concat(rows or [table([], self._movie.first)], ignore_index=True)
        result.insert(0, "frame", np.array(list(self), int))
        return result


def follow(
    stack: Any,
    keys: Mapping[int, Prompt],
    *,
    settings: Settings = DEFAULTS,
    model: Model | None = None,
    spacing: Sequence[float] | None = None,
    channel_axis: int | None = None,
) -> Track:
    """Follow one object from its key frames, forwards and backwards, until it disappears.

    It also stops, with a note, where the object divides or has come from a division.

    Parameters
    ----------
    stack
        A NumPy, dask or Zarr array whose first axis runs over 2D or 3D frames. Only a window of
        one frame is read at a time.
    keys
        A prompt for each key frame. Add one to correct a frame; between two key frames, each
        frame is reached from the nearer.
    settings, model, spacing, channel_axis
        As for `segment`, on one frame.
    """
    options: dict[str, Any] = {"spacing": spacing, "channel_axis": channel_axis}
    frames = iter_follow(stack, keys, settings=settings, model=model, **options)
    return Track(dict(frames), stack, **options)


def iter_follow(
    stack: Any,
    keys: Mapping[int, Prompt],
    *,
    settings: Settings = DEFAULTS,
    model: Model | None = None,
    spacing: Sequence[float] | None = None,
    channel_axis: int | None = None,
) -> Iterator[tuple[int, Segmentation]]:
    """Like `follow`, but yield each frame's number and object, once. To cancel, stop iterating.

    Where the object disappears, it is empty and has a note.
    """
    stack = checked_stack(stack)
    count = stack.shape[0]
    if not isinstance(keys, Mapping) or not keys:
        raise ValueError("There is no key frame. Pass one, as in {0: Prompt(click=point)}.")
    for frame in keys:
        if not isinstance(frame, Integral) or not 0 <= frame < count:
            raise ValueError(f"The key frame {frame!r} is not in the stack. Use 0 to {count - 1}.")
    frames = sorted(map(int, keys))
    first, prompts = check(stack[0], [keys[n] for n in frames], spacing, channel_axis)
    movie = Movie(stack, first.ndim, spacing, channel_axis, settings, model)
    return _follow(movie, dict(zip(frames, prompts, strict=True)))


def _follow(movie: Movie, keys: dict[int, CheckedPrompt]) -> Iterator[tuple[int, Segmentation]]:
    def run(follower: Follower | None, frames: range) -> Iterator[tuple[int, Segmentation]]:
        for frame in frames if follower else ():
            one, follower = _step(movie, follower, frame - frames.step, frame)  # type: ignore[arg-type]
            yield frame, one
            if follower is None:
                return

    followers = {}
    for frame, prompt in keys.items():
        force = movie.force(movie.source(frame))
        one = last(segmented(force.evidence_among(Among.alone(prompt)), movie.settings))
        followers[frame] = None if one.empty else Follower.start(force, one.outline)
        yield frame, one
    yield from run(followers[max(keys)], range(max(keys) + 1, len(movie)))
    yield from run(followers[min(keys)], range(min(keys) - 1, -1, -1))
    for a, b in pairwise(keys):
        # The two take turns, so that one carries on past the middle if the other loses the object.
        ways = [run(followers[a], range(a + 1, b)), run(followers[b], range(b - 1, a, -1))]
        found: set[int] = set()
        lost: dict[int, Segmentation] = {}
        while ways and len(found) < b - a - 1:
            way = ways.pop(0)
            for frame, one in way:
                if one.empty:
                    lost[frame] = one
                elif frame not in found:
                    found.add(frame)
                    ways.append(way)
                    yield frame, one
                break
        yield from ((frame, one) for frame, one in lost.items() if frame not in found)


def _step(
    movie: Movie, follower: Follower, before: int, frame: int
) -> tuple[Segmentation, Follower | None]:
    """The object on the next frame or the one before, or else an empty result that says why."""
    force, note = movie.force(movie.source(frame)), _GONE
    step = follower.step(force)
    if not (step and step[1].steady):  # only then is the linker worth its time
        outlook = Outlook(movie, follower.body, before, frame)
        kin, divides = outlook.kin()
        if divides:
            step, note = None, DIVIDES if frame > before else BORN
        elif kin and not (step and _is_part(kin[0], step[1].body)):
            near = force.evidence_near(kin[0].vertices)
            step = near, Follower.start(force, kin[0].vertices)
        elif step and outlook.is_blank(step[1].body):
            step = None
    if step and not (one := last(segmented(step[0], movie.settings))).empty:
        return one, step[1]
    return last(segmented(force.nothing(note), movie.settings)), None


def _is_part(seen: Polytope, whole: Polytope) -> bool:
    """Whether one outline is the other, or what shows of it from behind something."""
    centre, axes = seen.ellipsoid()
    rays = sphere(len(centre)) @ axes.T
    misses = whole.distance(centre + seen.exits(centre, rays)[:, None] * rays)
    return bool(np.mean(np.abs(misses) < _ON_OUTLINE * Ellipsoid(centre, axes).radius) > _SHARED)
