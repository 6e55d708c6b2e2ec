"""From prompts on a document's planes to entries for it to accept.

Each run is a generator that yields its progress and returns its entries. Once `stop` is set, it
returns those that it has. `one` and `many` keep off the document's objects on their plane, so an
object that is solved anew is first taken out of the document.
"""

from collections.abc import Generator, Hashable, Mapping, Sequence
from dataclasses import replace
from threading import Event
from typing import Any

import numpy as np

from ..api.examples import Example
from ..api.one import evolve, segment
from ..core.checking import hull_of
from ..core.neighbours import Finished
from ..core.planes import PLANE_WORDS, Plane, moved
from ..core.prompts import Prompt
from ..core.result import Segmentation
from ..core.runs import complete, retold
from ..core.view import View
from ..geometry.windows import corner
from ..networks.model import Model
from .document import Document
from .entry import Entry, Key, Labelled, plane_of, rows_by, together
from .store import Store

Run = Generator[tuple[int, int], None, list[Entry]]
"""Yields how many are done, and of how many."""

NEVER = Event()
_STEP_SECONDS, _SLOWED_STEPS = 0.05, 40
"""A watched outline is slowed down, or it would be at its goal before the first frame."""
_AROUND = 2
"""A neighbour within this many diameters may have shaped an outline."""
_UNDRAWN = np.empty(0, bool)
"""The pixels of an object that only serves as a neighbour."""


def one(
    document: Document,
    plane: Plane,
    prompt: Prompt,
    stop: Event = NEVER,
    watch: bool = False,
    examples: Sequence[Example] = (),
) -> Generator[Segmentation, None, list[Entry]]:
    """Yield the outline as it moves, if it is watched, or is slow and someone may `stop` it."""
    settings, pixels = document.settings, document.view(plane)
    options = {**vars(prompt), "settings": settings, "examples": examples}
    options |= {"neighbours": document.finished(plane, [prompt]), **_options(document, plane)}
    if not watch and (stop is NEVER or (settings.force == "adaptive" and settings.convex)):
        result = segment(pixels, **options)
    else:
        for count, result in enumerate(evolve(pixels, **options)):
            if stop.wait(_STEP_SECONDS if watch and count < _SLOWED_STEPS else 0):
                return []
            yield result
    return [_entry(document, 1, result, prompt, plane)]


def many(
    document: Document,
    plane: Plane,
    prompts: Mapping[int, Prompt],
    stop: Event = NEVER,
    workers: int | None = None,
) -> Run:
    """One object for each label's prompt, in their order."""
    ids, settings, found = list(prompts), document.settings, {}
    if len(ids) == 1:
        alone = complete(one(document, plane, prompts[ids[0]], stop))
        return [replace(entry, id=ids[0]) for entry in alone]
    from ..api.many import iter_many

    options = {"neighbours": document.finished(plane), **_options(document, plane)}
    run = iter_many(document.view(plane), prompts, settings=settings, workers=workers, **options)
    for index, result in run:
        label = ids[index]
        found[index] = _entry(document, label, result, prompts[label], plane, group=ids[0])
        yield len(found), len(ids)
        if stop.is_set():
            break
    return [found[index] for index in sorted(found)]


def find_all(
    document: Document,
    plane: Plane,
    first: int = 1,
    examples: Sequence[Segmentation] = (),
    rejected: Sequence[Segmentation] = (),
    diameter: float | None = None,
    stop: Event = NEVER,
    found: list[Entry] | None = None,
    **options: Any,
) -> Run:
    """The plane's objects that the document lacks, labelled from `first`. They have no prompt.

    They join the list `found` as they come. The `options` are those of `api.find.finding`.
    """
    from ..api.find import Shown, finding

    shown = Shown(document.view(plane), examples, rejected, **document.grid(plane))
    entries, taken = [] if found is None else found, document.finished(plane)

    def keep(objects: list[Segmentation]) -> None:
        for one in objects:
            label = first + len(entries)
            entries.append(_entry(document, label, one, None, plane, group=first, found=True))

    model, settings = document.model, document.settings
    for news in finding(shown, model, diameter, settings, taken, on_found=keep, **options):
        yield news
        if stop.is_set():
            break
    return entries


def follow(
    document: Document,
    plane: Plane,
    axis: int,
    label: int,
    keys: Mapping[int, Prompt],
    stop: Event = NEVER,
    span: range | None = None,
) -> Run:
    """Follow an object from its key frames through those in `span`, by default all."""
    from ..api.frames import iter_follow

    span, settings, frames = span or range(document.shape[axis]), document.settings, {}
    stack = View.of(document.view(plane, axis)).cropped(0, span).simplest()
    shifted = {frame - span.start: prompt for frame, prompt in keys.items() if frame in span}
    options = _options(document, plane)
    for index, result in iter_follow(stack, shifted, settings=settings, **options):
        frames[span[index]] = result
        yield len(frames), len(span)
        if stop.is_set():
            break
    # A frame on which the object is gone gets no row; its note goes to the nearest row.
    kept = {frame: result for frame, result in frames.items() if frame in keys or not result.empty}
    word = PLANE_WORDS.get(document.axes[axis], "frame")
    for frame in sorted(frames.keys() - kept.keys()):
        last = min(kept, key=lambda other: abs(other - frame))
        notes = (f"On {word} {frame}: {note}" for note in frames[frame].notes)
        kept[last] = replace(kept[last], notes=(*kept[last].notes, *notes))
    return [
        _entry(document, label, kept[k], keys.get(k), moved(plane, axis, k), followed_along=axis)
        for k in sorted(kept)
    ]


def counted(run: Run, before: int, total: int) -> Run:
    """A run whose progress counts as part of a longer one."""
    return retold(run, lambda news: (before + news[0], total))


def again(document: Document, entries: Sequence[Entry]) -> Run:
    """Repeat the runs that made the entries, each with its own settings, and its model or none.

    One with no prompt is kept as it is, and so is one that `lacks_model`.
    """
    solved: list[Entry] = []
    now: dict[Key, Entry] = {}
    planes = rows_by(plane_of, entries)
    for rows in rows_by(_run_of, entries).values():
        run, first = [entries[row] for row in rows], entries[rows[0]]
        plane, axis = plane_of(first), first.keyed_along
        prompted = next((entry for entry in run if entry.prompt), first)
        if lacks_model(prompted, document.model):
            solved += run
            now |= {(e.id, plane_of(e)): e for e in run}
            continue
        model = document.model if prompted.model else None
        tuned = replace(document, settings=first.settings, model=model)
        run = [replace(e, prompt=e.prompt and prompt_here(tuned, plane_of(e), e)) for e in run]
        if axis is None and any(e.prompt for e in run):
            others = sorted(set(planes[plane]) - set(rows))
            results = yield from _among(tuned, run, [entries[row] for row in others], now)
            run = [
                replace(e, result=results[e.id], edited=False) if e.id in results else e
                for e in run
            ]
        elif axis is not None and (keys := key_frames(run, axis)):
            frames = yield from follow(tuned, plane, axis, first.id, keys)
            run = [replace(entry, group=first.group) for entry in frames]
        solved += run
        now |= {(e.id, plane_of(e)): e for e in run}
    return solved


def _among(
    document: Document, run: list[Entry], others: list[Entry], now: Mapping[Key, Entry]
) -> Generator[tuple[int, int], None, dict[int, Segmentation]]:
    """Solve a run again among the `others` of its plane, of which some are solved by `now`.

    Saved work does not say which of them were finished at the time. Those are the earlier ones, or
    all if the run was a correction, and never one that a saved outline of the run overlaps.
    """
    plane, prompts = plane_of(run[0]), {e.id: e.prompt for e in run if e.prompt}
    saved = Finished([e.result for e in others])
    near: set[Segmentation] = set()
    for one in (e.result for e in run if others and e.prompt and not e.result.empty):
        low, high = hull_of(one).bounds()
        pixels = np.argwhere(one.window_mask) + corner(one.window)
        close = saved.near((low + high) / 2, _AROUND * (high - low))
        covered = [other for other in close if Finished([other]).hold(pixels).any()]
        others, near = [e for e in others if e.result not in covered], near | set(close)
    tries = [[e for e in others if (e.id, plane) in now]]
    if any(e.result in near and (e.id, plane) not in now for e in others):
        tries.append(others)
    for finished in tries:
        objects = (now.get((e.id, plane), e) for e in finished)
        among = Store().changed(added=[Labelled.of(e, _UNDRAWN) for e in objects])
        found = yield from many(replace(document, objects=among), plane, prompts)
        results = {e.id: e.result for e in found}
        if all(_same(e.result, results[e.id]) for e in run if e.prompt):
            break
    return results


def _same(a: Segmentation, b: Segmentation) -> bool:
    return a.window == b.window and np.array_equal(a.window_mask, b.window_mask)


def prompt_here(document: Document, plane: Plane, entry: Entry, **link: Any) -> Prompt:
    """An entry's prompt and the `link` to a partner, less an outline chosen on other pixels."""
    prompt = replace(entry.prompt or Prompt(), **link)
    now = None if entry.seen is None else mean_under_chosen(document, plane, prompt)
    same = now is None or np.isclose(now, entry.seen or 0, rtol=1e-9, atol=0)
    return prompt if same else released(prompt)


def mean_under_chosen(document: Document, plane: Plane, prompt: Prompt | None) -> float | None:
    """The value of `Entry.seen`: the image's mean in the window of the chosen outline."""
    if prompt is None or prompt.chosen is None:
        return None
    pixels = np.asarray(document.view(plane)[prompt.chosen.window], float)
    return float(np.nan_to_num(pixels, posinf=0, neginf=0).mean())


def released(prompt: Prompt) -> Prompt:
    """The prompt without `chosen`, which stays as a rough curve if nothing else says where."""
    if prompt.chosen is None or is_located(prompt):
        return replace(prompt, chosen=None)
    return replace(prompt, curve=prompt.chosen.outline, chosen=None)


def is_located(prompt: Prompt) -> bool:
    """Whether it has a click, a curve or a partner."""
    parts = prompt.click, prompt.curve, prompt.around, prompt.within
    return any(part is not None for part in parts)


def lacks_model(entry: Entry, model: Model | None) -> bool:
    """Whether it was made with a model, and this is not that one."""
    return entry.model not in (None, model and model.hash)


def key_frames(track: Sequence[Entry], axis: int) -> dict[int, Prompt]:
    """The prompts of a followed object, by frame."""
    return {plane_of(entry)[axis] or 0: entry.prompt for entry in track if entry.prompt}


def _options(document: Document, plane: Plane) -> dict[str, Any]:
    return {"model": document.model, **document.grid(plane)}


def _entry(
    document: Document,
    label: int,
    result: Segmentation,
    prompt: Prompt | None,
    plane: Plane,
    **details: Any,
) -> Entry:
    details["model"] = document.model and document.model.hash
    details["seen"] = mean_under_chosen(document, plane, prompt)
    return Entry(label, result, prompt, document.settings, plane, **details)


def _run_of(entry: Entry) -> Hashable:
    """What the entries that one run solves have in common."""
    if entry.keyed_along is None:
        return together(entry), entry.settings, entry.model
    return entry.id, entry.keyed_along, moved(plane_of(entry), entry.keyed_along, 0)
