"""The methods paragraph of a report, written from what was done."""

from collections.abc import Sequence
from typing import Any

from .. import __version__
from ..analysis.summary import Summary
from ..core.words import count
from .options import options_of

CITATION = (
    f"The napari-convex developers, napari-convex {__version__} (software). Shousheng Luo and "
    "Xue-Cheng Tai, Convex Shape Priors for Level Set Representation."
)


def methods(summary: Summary, records: Sequence[dict[str, Any]]) -> list[str]:
    """`records` are those of the images' runs. Of work in a viewer there are none."""
    analysis, unit = summary.analysis, "px" if summary.unit == "pixel" else summary.unit
    runs = [record["input"] for record in records if "settings" in record.get("input", {})]
    prior = "the convexity prior of Luo and Tai"
    if any(not run["settings"]["convex"] for run in runs):
        prior = "the level-set models of Luo and Tai, without their convexity prior"
    said = [
        f"Objects in {count(len(summary.images), 'image')} were outlined with napari-convex "
        f"{__version__}, which implements {prior}."
    ]
    if found := [run["options"] for run in runs if run["options"].get("auto")]:
        models = sorted({f"{one['model']:.12}" for one in found if one.get("model")})
        how = (
            f"a model adapted to these objects ({', '.join(models)})"
            if models
            else "the built-in model"
        )
        said.append(f"In {count(len(found), 'image')} they were found automatically, by {how}.")
    if roles := sorted({role for record in records for role in record.get("prompts", ())}):
        said.append(f"They were marked beforehand ({', '.join(roles)}).")
    if corrected := sum(bool(record.get("corrected")) for record in records):
        said.append(f"In {count(corrected, 'image')} they were drawn or corrected by hand.")
    options = [options_of(record) for record in records]

    def channels(name: str) -> str:
        names, words = (
            analysis.names(),
            dict.fromkeys(k for one in options for k in one.words(name)),
        )
        return ", ".join(
            names[int(k)] if k.isdecimal() and int(k) < len(names) else k for k in words
        )

    if searched := channels("segment_on"):
        said.append(f"Channel {searched} was used for the outlines.")
    if sides := sorted({one.partner for one in options if one.partner}):
        where = f", in channel {channels('partner_on')}" * bool(channels("partner_on"))
        said.append(f"A second outline was found {' or '.join(sides)} each object{where}.")
    if len(summary.tracks):
        said.append(
            "Objects were linked through time by integer programming, under a model of motion, "
            "appearance and division that was fitted to each movie. Speeds and displacements "
            "exclude jumps of the stage. Medians per image pool its frames."
        )
    if analysis.pixel_size:
        said.append(f"Where a file gave no pixel size, {analysis.pixel_size} was used.")
    if analysis.margin:
        way = "grown" if analysis.margin > 0 else "shrunk"
        said.append(f"Outlines were {way} by {abs(analysis.margin):g} {unit}.")
    said.append(
        "Corrected intensities are those above a local background, a smooth surface fitted to the "
        "darkest parts between the objects."
    )
    if analysis.ring:
        said.append(
            f"Ring ratios compare each object with a band {analysis.ring:g} {unit} wide around it, "
            "by medians, without other objects and one pixel on each side of the outline."
        )
    if analysis.no_border:
        said.append("Objects that touch the image's border were excluded.")
    if analysis.keep:
        said.append(f"Only objects with {' and '.join(map(str, analysis.rules()))} were counted.")
    for column, level, from_data in summary.splits.values():
        if level is not None:
            why = ", the valley between two populations in all kept objects" * from_data
            said.append(f"Objects were called positive where {column} exceeded {level:.6g}{why}.")
    if summary.right is not None:
        said.append(
            "Classes were assigned by diagonal discriminant analysis of size, shape and intensity, "
            f"from {len(analysis.examples)} examples, of which leave-one-out validation sorted "
            f"{summary.right} correctly."
        )
    groups = f" for each {' and '.join(summary.grouped_by)}" * bool(summary.grouped_by)
    said.append(
        f"Counts, shares and medians were taken per image, and are given{groups} as the mean and "
        "standard deviation over images. Images without objects enter only the counts."
    )
    return [" ".join(said), f"Please cite: {CITATION}"]
