"""The files that one image's objects are written to."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ..analysis.summary import Summary, measurements
from ..core.measure import SIZES, unit_of_column
from ..core.planes import plane_name
from ..core.words import count
from ..document.digests import digests
from ..document.entry import Entry
from ..document.margin import with_margin
from ..document.work import Work, document_for, has_pairs
from ..io.exports.formats import EXPORTS
from ..io.exports.label_files import write_tiff_labels, write_zarr_labels
from ..io.exports.meshes import write_mesh, write_placed_mesh
from ..io.exports.overlay import overlay, thumbnail
from ..io.exports.tables import write_csv
from ..io.exports.tracks import NAPARI_TRACKS, has_tracks, write_ctc, write_napari_tracks
from ..io.images.image import Image, world_of
from ..io.images.nifti import write_nifti
from ..io.outlines.sections import NotFlat
from ..io.work_file import save_work
from ..tracking.tables import tracks
from . import review
from .measuring import UNNAMED, named
from .options import Options
from .quality import figures_of
from .results import Results

if TYPE_CHECKING:
    import pandas as pd

LARGEST_TIFF = 1 << 28
"""Labels with more pixels are written by chunk, as OME-Zarr."""
_UNTIMED = 'Its times are counted in frames. For minutes, pass --frame-interval, as in "5 min".'
_NOTES_SHOWN = 3  # the table has them all


def write(
    stage: Results,
    options: Options,
    image: Image,
    work: Work,
    notes: list[str],
    alone: bool = False,
) -> dict[str, Any]:
    """Write every result, and return a summary of them.

    Rules and classes are those of a whole folder, unless the image is `alone`.
    """
    known = digests(document_for(work, image.data, image.channel_axis))
    save_work(stage.path("work.json"), replace(work, _digests=known))
    renamed = named(work, image, options)
    notes = [note for note in notes if note != UNNAMED] + [UNNAMED] * (renamed is None)
    work = with_margin(renamed or work, options.margin)
    work = replace(work, interval=options.interval() or image.interval or work.interval)
    world, large = world_of(image), math.prod(work.shape) > LARGEST_TIFF
    paired = options.partner or has_pairs(work)
    for name, one in ({"labels": work} | ({"partners": work.partners()} if paired else {})).items():
        if options.zarr or large:
            write_zarr_labels(stage.path(f"{name}.zarr"), one, world)
        else:
            write_tiff_labels(stage.path(f"{name}.tif"), one)
        if world is not None and world.patient:
            write_nifti(stage.path(f"{name}.nii.gz"), one.labels(), image.axes, world)
    table, findings = work.table(image.data, image.channel_axis, ring=options.ring), []
    if alone and (options.keep or options.no_border or options.positive or options.examples):
        summary = Summary.of(table.assign(image=""), {"": {}}, options.analysis())
        table, findings = summary.objects.drop(columns="image"), summary.findings()
        notes = [*notes, *summary.warnings]
    write_csv(stage.path("measurements.csv"), table)
    if has_tracks(work):
        write_csv(stage.path("tracks.csv"), tracks(table, measurements(table)))
        write_napari_tracks(stage.path(NAPARI_TRACKS), work)
        notes = [note for note in notes if note != _UNTIMED] + [_UNTIMED] * (not work.interval)
        try:
            write_ctc(stage.path("ctc"), work)
        except ValueError as error:
            notes = list(dict.fromkeys([*notes, str(error)]))
    solid = any(len(entry.result.shape) == 3 for entry in work.entries)
    for ending, (_, export) in EXPORTS.items():
        try:
            if export is not write_mesh:
                export(stage.path(ending), work)
            elif solid and ending.endswith(options.mesh):
                write_placed_mesh(stage.path(ending), work, world)
        except NotFlat as error:
            notes = list(dict.fromkeys([*notes, f"No outlines were written. {error}"]))
    overlay(image, work).save(stage.path("overlay.png"), compress_level=1)
    _write_review(stage, image, work)
    found = table[table.filter(["area", "volume"]).sum(axis=1) > 0]
    return {
        "objects": found.label.nunique(),
        "sizes": _sizes(found, work),
        "figures": figures_of(image, work) if options.auto else None,
        "image_notes": notes,
        "object_notes": _object_notes(work),
    } | ({"findings": findings} if findings else {})


def _write_review(stage: Results, image: Image, work: Work) -> None:
    name, cards = stage.prefix.removesuffix("_"), []
    for entry in sorted(work.entries, key=lambda entry: entry.result.confidence)[: review.CARDS]:
        one, picture = entry.result, thumbnail(image, work, entry, review.SIDE)
        cards.append(review.card(name, _title(work, entry), one.confidence, one.notes, picture))
    review.write_sheet(stage.path("review.html"), image.name, cards, len(work.entries))


def _title(work: Work, entry: Entry) -> str:
    return ", ".join(filter(None, [f"label {entry.id}", plane_name(work.axes, entry.plane or ())]))


def _object_notes(work: Work) -> list[str]:
    noted = [entry for entry in work.entries if entry.result.notes]
    notes = [
        f"{_title(work, entry).capitalize()}: {' '.join(entry.result.notes)}"
        for entry in noted[:_NOTES_SHOWN]
    ]
    if len(noted) > _NOTES_SHOWN:
        notes += [f"The table has notes on {count(len(noted) - _NOTES_SHOWN, 'more row')}."]
    if lone := sum(bool(entry.partner) and not entry.has_partner() for entry in work.entries):
        notes += [f"No partner was found for {count(lone, 'outline')}."]
    return notes


def _sizes(found: "pd.DataFrame", work: Work) -> str:
    """The figures that people ask for first, so that one object needs no spreadsheet."""
    figures = [
        f"{name.replace('_', ' ')} {float(f'{found[name].median():.5g}'):,.10g} "
        + unit_of_column(name, work.unit)
        for name in (*SIZES, "diameter_ratio")
        if name in found and found[name].notna().any()
    ]
    followed = [entry for entry in work.entries if entry.followed_along is not None]
    word = "slice" if work.axes == "ZYX" else "frame"
    frames = f"followed through {count(found.frame.nunique(), word)}, " if followed else ""
    if any(entry.link is not None for entry in followed):
        divisions = count(len({entry.parent for entry in followed} - {None}), "division")
        frames = f"tracked through {count(found.frame.nunique(), word)} with {divisions}, "
    return frames + "median " * (len(found) > 1) + ", ".join(map(str.strip, figures))
