"""One object through the frames of a stack, and its key frames."""

from collections.abc import Callable
from threading import Event

from ..core.planes import Plane, moved
from ..core.prompts import Prompt
from ..document import pairs, solving
from ..document.entry import Entry, Labelled
from .workspace import Workspace


def follow(
    space: Workspace,
    plane: Plane,
    axis: int,
    label: int | None,
    prompt: Prompt,
    then: Callable[[Labelled], None] = lambda entry: None,
) -> None:
    """Make `plane` a key frame of `label`, or of a new object, and solve up to the next ones.

    `then` gets the object on that frame once everything is written.
    """
    if (here := plane[axis]) is None:
        raise ValueError("The object extends along that axis. Follow it along another one.")
    mirror = space.open_mirror()
    document, label = space.document(), label or mirror.next_label()
    frames = [(label, moved(plane, axis, frame)) for frame in range(document.shape[axis])]
    track = [document.by_key[key] for key in frames if key in document.by_key]
    keys = solving.key_frames(track, axis)
    first = max((frame for frame in keys if frame < here), default=0)
    last = min((frame for frame in keys if frame > here), default=len(frames) - 1)
    span = range(first, last + 1)

    def done(_solved: list[Entry], entries: list[Labelled]) -> None:
        if not any(entry.plane == plane for entry in entries) and not task.stop.is_set():
            raise ValueError("No object was found at the prompt. Draw it closer to the outline.")
        # Other key frames, and those that were painted, stay as the user left them.
        kept = {frames[frame] for frame in keys} | {one.key for one in track if one.edited}
        kept.discard(frames[here])
        stale = set() if task.stop.is_set() else {frames[frame] for frame in span}
        placed = mirror.write([entry for entry in entries if entry.key not in kept], stale - kept)
        space.show_on_top(mirror.layer)
        for entry in placed:
            if entry.plane == plane:
                then(entry)
        found = {entry.plane[axis] for entry in entries}
        lost = [frame for frame in span if frame not in found and found & {frame - 1, frame + 1}]
        notes = [f"It was lost on frame {frame}." for frame in lost]
        if task.stop.is_set():
            notes = ["Cancelled; the finished frames are kept."]
        step = "To correct one, pick the object there (K)."
        text = " ".join(
            [f"Object {label}: {len(placed)} of {len(span)} frames are outlined.", *notes, step]
        )
        space.say(text, "note" if notes else "hint")

    def run(stop: Event) -> solving.Run:
        prompts = keys | {here: prompt}
        solved = yield from solving.follow(document, plane, axis, label, prompts, stop, span)
        return (yield from pairs.solve(document, pairs.handed_on(solved, track)))

    task = space.solve("Following", document, run, done)
