"""Work as it is measured: with the set-up's pixel size and names for the channels."""

import math
from dataclasses import replace
from typing import Any

from ..document.work import Work
from ..io.images.image import Image
from ..io.units import parse_pixel_size
from .options import Options

UNNAMED = "The channel names do not fit its channels, so its columns keep their own."


def has_own_size(work: Work, record: dict[str, Any]) -> bool:
    """Whether saved work has a pixel size other than that which its folder's set-up gave it."""
    if given := record.get("measured", {}).get("pixel_size"):
        sizes, unit = parse_pixel_size(given, 3, "pixel")
        pairs = zip(sizes[::-1], (work.spacing or ())[::-1], strict=False)
        if unit == work.unit and all(math.isclose(a, b) for a, b in pairs):
            return False
    return work.unit != "pixel"


def resized(work: Work, image: Image, record: dict[str, Any], options: Options) -> Work:
    """With the image's pixel size, if the set-up gives one or did so before."""
    concerned = options.pixel_size or "pixel_size" in record.get("measured", {})
    if not concerned or has_own_size(work, record) or len(image.spacing) != len(work.shape):
        return work
    return replace(work, spacing=image.spacing, unit=image.unit)


def channel_names(own: tuple[str, ...], given: tuple[str, ...]) -> tuple[str, ...]:
    """The given names, unless they are the file's own in any order, which keep the file's order."""
    return own if not given or set(given) == set(own) else given


def named(work: Work, image: Image, options: Options) -> Work | None:
    """None if the names do not fit."""
    names = options.names()
    if (channel := options.channel) is not None:
        names = (channel,) if isinstance(channel, str) else names[channel:][:1]
    if not names:
        return work
    if len(names) != (image.data.shape[-1] if image.channel_axis else 1):
        return None
    return replace(work, channels=channel_names(image.channels, names))


def as_done(options: Options, work: Work) -> Options:
    """The options with the channels and partners that work from a viewer really has."""
    partner = next((one.partner for one in reversed(work.entries) if one.partner), None)
    side = partner.side if partner else None
    if options.channel is not None:
        return replace(options, partner=side)
    theirs = partner.segment_on if partner else ()
    segment_on, partner_on = (",".join(map(str, k)) or None for k in (work.segment_on, theirs))
    return replace(options, segment_on=segment_on, partner=side, partner_on=partner_on)
