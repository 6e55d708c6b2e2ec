"""One object through the frames of a stack, and its key frames."""

from collections.abc import Callable
from functools import partial

from ..core.prompts import Prompt
from . import jobs
from .finished import Finished
from .geometry import Plane, grid_shape
from .runner import Task
from .workspace import Workspace


def follow(
    space: Workspace,
    plane: Plane,
    axis: int,
    label: int | None,
    prompt: Prompt,
    then: Callable[[Finished], None] = lambda entry: None,
) -> None:
    """Make `plane` a key frame of `label`, or of a new object, and solve up to the next ones.

    `then` gets the object on that frame once everything is written.
    """
    if axis in plane.axes:
        raise ValueError("The object extends along that axis. Follow it along another one.")
    ledger = space.open_ledger()
    label = label or ledger.next_label()
    here, count = plane.here[axis], grid_shape(plane.layer)[axis]
    track = {
        entry.plane[axis]: entry
        for entry in ledger.entries()
        if entry.id == label and entry.plane == plane.moved(axis, entry.plane[axis] or 0).at
    }
    keys = {frame or 0: entry.prompt for frame, entry in track.items() if entry.prompt is not None}
    first = max((frame for frame in keys if frame < here), default=0)
    last = min((frame for frame in keys if frame > here), default=count - 1)
    span = range(first, last + 1)

    def done(outcome: tuple[list[Finished], list[str]]) -> None:
        entries, notes = outcome
        if not any(entry.plane == plane.at for entry in entries) and not task.stop.is_set():
            raise ValueError("No object was found at the prompt. Draw it closer to the outline.")
        # Other key frames stay as the user accepted them.
        kept = {track[frame].key for frame in keys if frame != here}
        stale = [] if task.stop.is_set() else [track[k].key for k in span if k in track]
        placed = ledger.write(
            [entry for entry in entries if entry.key not in kept],
            [key for key in stale if key not in kept],
        )
        space.show_on_top(ledger.layer)
        for entry in placed:
            if entry.plane == plane.at:
                then(entry)
        notes += ["Cancelled; the finished frames are kept."] * task.stop.is_set()
        step = "To correct one, pick the object there (K)."
        text = " ".join(
            [f"Object {label}: {len(placed)} of {len(span)} frames are outlined.", *notes, step]
        )
        space.say(text, "note" if notes else "hint")

    request = jobs.Request.on(plane, space.settings)
    job = partial(jobs.followed_object, request, label, axis, keys | {here: prompt}, span)
    task = Task("Following", job, done, space.show_progress, writes=True, keeps=True)
    space.run(task)
