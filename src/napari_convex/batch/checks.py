"""Whether a set-up fits its images, asked before any long work."""

import math
from collections.abc import Sequence
from dataclasses import replace

from ..analysis.rules import Rule, can_hold, channel_number, column_named
from ..io.images.image import Image
from ..tracking.tables import MOTION
from .options import Options
from .reference import ImageRef

_SAMPLE = 5
_OTHERS = ("image", "label", "frame", "slice", "confidence", "touches_border", "edited", "parent")
_TAKEN = ("unit", "notes", "kept", "class", "objects", "images", "object", "overlaps")
"""With the measurements, the names that a pattern cannot give a column."""


def checked(options: Options, images: Sequence[ImageRef]) -> Options:
    """The options with numbers for the channels that `channel_names` names.

    They are refused only if they fit none of a few images: a stray one fails in its own job.
    """
    from ..analysis import columns
    from ..core import measure

    taken = {*_OTHERS, *_TAKEN, *(k for n in (2, 3) for k in measure.names(n, [""], True))}
    taken |= {k for n in (2, 3) for k in columns.names(n, [""], True, True)}
    if clash := [name for name in options.file_names() if name in taken]:
        raise ValueError(f"The table has a column {clash[0]} already. Rename it in the pattern.")
    words = [*options.words("segment_on"), *options.words("partner_on"), str(options.channel or 0)]
    named = options.channel_names or not all(map(str.isdecimal, words))
    if not (named or options.keep or options.positive):
        return options
    errors = []
    for one in images[:: len(images) // _SAMPLE + 1]:
        try:
            image = replace(one.options(options), channel=None).read(one.path)
        except ValueError:  # its job will say why
            continue
        try:
            return _fitted(options, image)
        except ValueError as error:
            errors.append(error)
    if errors:
        raise errors[0]
    return options


def _fitted(options: Options, image: Image) -> Options:
    from ..analysis import columns
    from ..core import measure
    from .measuring import channel_names

    total, given = image.data.shape[-1] if image.channel_axis else 1, options.names()
    if given and len(given) != total:
        raise ValueError(
            f"--channel-names gives {len(given)}, but {image.name} has {total}. Name each channel "
            "once. If each has a file of its own, join them with {c} in --pattern."
        )
    names = channel_names(image.channels, given)
    own, names = names == image.channels, names or ("",) * total
    for option in ("segment_on", "partner_on"):
        numbers = [k if k.isdecimal() else channel_number(k, names) for k in options.words(option)]
        if numbers and not own:  # a file's own names are looked up in each file
            options = replace(options, **{option: ",".join(map(str, numbers))})  # type: ignore[arg-type]
    if (channel := options.channel) is not None:
        number = channel_number(str(channel), names)
        names = (
            (channel,)
            if own and isinstance(channel, str)
            else (given or ("",) * total)[number:][:1]
        )
        options = options if own else replace(options, channel=number)
    suffixes = [f"_{name}" if name else f"_c{k}" * (len(names) > 1) for k, name in enumerate(names)]
    flat = options.per_slice or options.slice is not None or options.follow
    dimensions = {3} if "Z" in image.axes else {2}
    dimensions |= {2} if flat or not options.auto else set()
    paired, ring = bool(options.partner) or not options.auto, options.ring is not None
    known = [*_OTHERS[1:], *((*MOTION, "link_certainty") if "T" in image.axes else ())]
    for ndim in sorted(dimensions):
        known += measure.names(ndim, suffixes, paired) + columns.names(ndim, suffixes, ring, paired)
    known = list(dict.fromkeys(known))
    for level in options.levels():
        level.columns(known)
    rules: dict[str, list[Rule]] = {}
    for rule in options.rules():
        rules.setdefault(column_named(rule.column, known), []).append(rule)
    for column, some in rules.items():
        if not can_hold(some, *(limits := _limits(column, image))):
            span = f" It lies from {limits[0]:.4g} to {limits[1]:.4g} here." * (
                limits[1] < math.inf
            )
            raise ValueError(
                f"No object can meet {' and '.join(map(str, some))}, so none would be kept.{span} "
                f"Change the rule. Lengths are in the images' unit, which is {image.unit}."
            )
    return options


def _limits(column: str, image: Image) -> tuple[float, float]:
    """The least and the greatest value that a column can have."""
    from ..core.measure import unit_of_column

    if column in ("confidence", "circularity", "sphericity", "touches_border", "saturated"):
        return 0, 1
    sides = [
        n * k
        for n, k, axis in zip(image.shape, image.spacing, image.axes, strict=True)
        if axis != "T"
    ]
    if column in ("area", "volume"):
        return math.ulp(0), math.prod(sides[-2:] if column == "area" else sides)
    if column in ("equivalent_diameter", "feret_max", "feret_min", "neighbour_distance"):
        return math.ulp(0), math.hypot(*sides)
    return 0 if unit_of_column(column, "m") else -math.inf, math.inf
