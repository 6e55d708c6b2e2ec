"""The files that one image's objects are written to."""

import math
from typing import TYPE_CHECKING, Any

from ..io.geojson import write_geojson
from ..io.image import Image
from ..io.imagej import write_rois
from ..io.label_files import write_nifti_labels, write_tiff_labels, write_zarr_labels
from ..io.meshes import write_mesh
from ..io.overlay import overlay, thumbnail
from ..io.sections import NotFlat
from ..io.tables import write_csv
from ..io.work import Work
from ..io.work_file import save_work
from . import review
from .console import count
from .job import Job
from .results import Results

if TYPE_CHECKING:
    import pandas as pd

LARGEST_TIFF = 1 << 28
"""Labels with more pixels are written by chunk, as OME-Zarr."""
_NOTES_SHOWN = 3


def write(job: Job, stage: Results, image: Image, work: Work, notes: list[str]) -> dict[str, Any]:
    """Write every result, and return a summary of them."""
    if job.options.zarr or math.prod(work.shape) > LARGEST_TIFF:
        write_zarr_labels(stage.path("labels.zarr"), work)
    else:
        write_tiff_labels(stage.path("labels.tif"), work)
        if image.name.lower().endswith((".nii", ".nii.gz")) and not job.options.axes:
            write_nifti_labels(stage.path("labels.nii.gz"), work, job.image)
    table = work.table(image.data, image.channel_axis)
    write_csv(stage.path("measurements.csv"), table)
    save_work(stage.path("work.json"), work)
    try:
        write_rois(stage.path("RoiSet.zip"), work)
        write_geojson(stage.path("outlines.geojson"), work)
    except NotFlat as error:
        notes = [*notes, f"No outlines were written. {error}"]
    if any(len(entry.result.shape) == 3 for entry in work.entries):
        write_mesh(stage.path(f"surfaces.{job.options.mesh}"), work)
    overlay(image, work).save(stage.path("overlay.png"), compress_level=1)
    _write_review(stage, image, work, table)
    found = table[table.filter(["area", "volume"]).sum(axis=1) > 0]
    return {
        "objects": found.label.nunique(),
        "sizes": _sizes(found, work),
        "image_notes": notes,
        "object_notes": _object_notes(table),
    }


def _write_review(stage: Results, image: Image, work: Work, table: "pd.DataFrame") -> None:
    name, cards = stage.prefix.removesuffix("_"), []
    for row in table.confidence.sort_values(kind="stable").index[: review.CARDS]:
        entry = work.entries[row]
        picture = thumbnail(image, work, entry, review.SIDE)
        title = _title(table, row)
        cards.append(review.card(name, title, entry.result.confidence, entry.result.notes, picture))
    review.write_sheet(stage.path("review.html"), image.name, cards, len(table))


def _title(table: "pd.DataFrame", row: int) -> str:
    places = table.loc[row, table.columns.isin(["frame", "slice"])].dropna().items()
    return ", ".join([f"label {table.label[row]}", *(f"{name} {at}" for name, at in places)])


def _object_notes(table: "pd.DataFrame") -> list[str]:
    rows = table.index[table.notes != ""]
    notes = [
        f"{_title(table, row).capitalize()}: {table.notes[row]}" for row in rows[:_NOTES_SHOWN]
    ]
    if len(rows) > _NOTES_SHOWN:
        notes += [f"The table has notes on {count(len(rows) - _NOTES_SHOWN, 'more row')}."]
    return notes


def _sizes(found: "pd.DataFrame", work: Work) -> str:
    """The figures that people ask for first, so that one object needs no spreadsheet."""
    powers = {"area": "²", "perimeter": "", "volume": "³", "surface_area": "²"}
    unit = "px" if work.unit == "pixel" else work.unit
    figures = [
        f"{name.replace('_', ' ')} {float(f'{found[name].median():.5g}'):,.10g} {unit}{power}"
        for name, power in powers.items()
        if name in found and found[name].notna().any()
    ]
    followed = [entry for entry in work.entries if entry.followed_along is not None]
    frames = f"followed through {count(found.frame.nunique(), 'frame')}, " if followed else ""
    return frames + "median " * (len(found) > 1) + ", ".join(figures)
