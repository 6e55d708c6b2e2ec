"""Saved work on its image again: as it was, or solved with other settings."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ..core.prompts import Prompt
from ..core.settings import Settings
from ..core.words import count
from ..document.digests import differ, digests
from ..document.entry import Entry
from ..document.pairs import with_partners
from ..document.solving import lacks_model, released
from ..document.work import Work, document_for, settled
from ..io.images.image import Image
from ..io.images.scenes import require_same_scene
from ..networks.model import Model
from .options import Options, changed

_OTHER_PIXELS = (
    "The work was done on other pixels, and its outlines are measured here as they are. Check the "
    "overlay, or add --solve."
)


def searched_in(image: Image, options: Options, name: str = "segment_on") -> tuple[int, ...]:
    """The channels of --segment-on or --partner-on, which the image must have."""
    total = 1 if image.channel_axis is None else image.data.shape[-1]
    searched = options.searched(name, image.channels or ("",) * total)
    if (last := max(searched, default=0)) >= total:
        raise ValueError(f"{image.name} has no channel {last}. Choose from 0 to {total - 1}.")
    return searched


def fitted(image: Image, work: Work) -> Image:
    """The image as the work saw it: a viewer may have shown the channels as a stack."""
    stored = image.stored
    if work.shape == image.shape:
        return image
    if work.shape == tuple(stored.data.shape)[: len(stored.axes.removesuffix("S"))]:
        return replace(image, data=stored.data, axes=work.axes, rgb=stored.axes.endswith("S"))
    raise ValueError(
        f"The work was done on an image of shape {work.shape}, but {image.name} has "
        f"{image.shape}. Pass the image that it was done on, {work.image or 'with its axes'}."
    )


def is_other_image(image: Image, work: Work) -> bool:
    """Whether the work is known to have been done on other pixels than those of a fitted image."""
    return differ(work._digests, digests(document_for(work, image.data, image.channel_axis)))


def reopen(
    image: Image,
    work: Work,
    options: Options,
    settings: Settings,
    model: Model | None,
    reset: tuple[str, ...],
    again: bool,
) -> tuple[Image, Work, list[str]]:
    """The image as the work saw it, the work, and notes for the user."""
    require_same_scene(work.image, image.name)
    if work.shape == image.shape:
        uncalibrated = work.unit == "pixel" and len({*(work.spacing or ()), 1.0}) == 1
        square = len({s for s, k in zip(image.spacing, image.axes, strict=True) if k != "T"}) == 1
        if options.spacing or options.unit or (uncalibrated and square):
            work = replace(work, spacing=image.spacing, unit=image.unit)
    image = fitted(image, work)
    changes = changed(settings)
    for name in reset:
        if any(getattr(e.settings, name) != getattr(settings, name) for e in work.entries):
            changes[name] = getattr(settings, name)
    searched = searched_in(image, options)
    if (changes or searched) and not again:
        raise ValueError("Other settings need the work to be solved again. Add --solve.")
    if model and not again:
        raise ValueError("Saved work needs no model to open. Add --solve, or leave out --model.")
    if not again:
        return image, settled(work), [_OTHER_PIXELS] * is_other_image(image, work)
    moved = searched not in ((), work.segment_on)
    entries = [_retuned(entry, changes, moved, model) for entry in work.entries]
    work = replace(work, entries=entries, segment_on=searched or work.segment_on)
    work = work.solve(image.data, image.channel_axis, model=model)
    notes = _notes(entries, model)
    if (dropped := _chosen(entries) - _chosen(work.entries)) > 0:
        notes.append(
            f"Dropped {count(dropped, 'chosen outline')}, as the work was done on other pixels."
        )
    return image, settled(work), notes


def _chosen(entries: Sequence[Entry]) -> int:
    return sum(bool(one.prompt and one.prompt.chosen) for one in with_partners(entries))


def _retuned(entry: Entry, changes: dict[str, Any], moved: bool, model: Model | None) -> Entry:
    """An entry with the changed settings, if it is to be solved. `moved`: to other channels."""
    settings, lacking = replace(entry.settings, **changes), lacks_model(entry, model)
    if partner := entry.partner:
        theirs = replace(partner.settings, **changes)
        if partner.prompt and theirs != partner.settings:
            partner = replace(partner, prompt=replace(partner.prompt, chosen=None))
        entry = replace(entry, partner=replace(partner, settings=theirs))
    if entry.found and (moved or settings != entry.settings) and not entry.result.empty:
        one = entry.result
        prompt = entry.prompt or Prompt(curve=one.outline if one.convex else one.mask)
        entry = replace(entry, prompt=prompt, model=None if lacking else entry.model)
    elif lacking:
        return entry
    elif entry.prompt and (moved or settings != entry.settings):
        entry = replace(entry, prompt=released(entry.prompt))
    return replace(entry, settings=settings)


def _notes(entries: Sequence[Entry], model: Model | None) -> list[str]:
    notes = []
    if found := sum(entry.found and not entry.prompt for entry in entries):
        notes.append(
            f"Kept {count(found, 'object')} that had no prompt unchanged. To find them anew, "
            "pass --auto in place of the work."
        )
    if kept := [entry for entry in entries if entry.prompt and lacks_model(entry, model)]:
        notes.append(
            f"Kept {count(len({entry.id for entry in kept}), 'object')} unchanged, for want of the "
            f"model {kept[0].model!s:.12}. To solve again with it, pass it with --model."
        )
    if model and not any(entry.prompt and entry.model == model.hash for entry in entries):
        notes.append(
            "The model was not used, because it solves again only the prompts that it solved "
            "before. To apply it afresh, pass --auto, or the labels with --labels."
        )
    return notes
