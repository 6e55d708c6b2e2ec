"""Folders of images with their label images, as data sets."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..batch.learning import about
from ..batch.listing import Listing, NoImage, list_images
from ..batch.options import Options
from ..batch.pairing import NESTED, Pairing, result_names
from ..batch.reference import ImageRef
from ..batch.segmenting import document_on
from ..batch.unread import unmatched_note
from ..core.words import count, listed
from ..io.images.image import Image
from ..io.prompts.coordinate_tables import TableOptions
from ..io.prompts.painted import separated
from ..io.prompts.regions import read_regions
from ..networks.model import Model


class Files(NamedTuple):
    image: ImageRef
    labels: Path
    nested: Path | None


class DataSet(NamedTuple):
    name: str
    files: list[Files]


@dataclass(eq=False)
class Sample:
    """One image as it is segmented, with its truth."""

    image: np.ndarray
    labels: np.ndarray
    nested: np.ndarray | None
    grid: dict[str, Any]
    """`spacing` and `channel_axis`."""
    notes: list[str] = field(default_factory=list)


def data_sets(
    folders: list[Path], labels: str | None, most: int | None, options: Options, notes: list[str]
) -> list[DataSet]:
    """Each with at most `most` images, evenly spread. A place with no labels only gets a note."""
    for folder in folders:
        if not folder.exists():
            raise ValueError(f"{folder} does not exist. Check the path.")
    pairing, found = Pairing({"labels": labels} if labels else {}, options), {}
    folders = list({folder.resolve(): folder for folder in folders}.values())
    for folder in folders:
        if files := _paired(folder, pairing, options, notes):
            picks = np.linspace(0, len(files), min(most or len(files), len(files)), endpoint=False)
            found[folder] = [files[int(n)] for n in picks]
    if labels and "{stem}" not in labels and (len(found) > 1 or Path(labels).is_file()):
        raise ValueError(
            f"--labels {labels} would serve every image or folder alike. Give a pattern such as "
            "'masks/{stem}.png', which is looked for beside each image."
        )
    left = listed([str(folder) for folder in folders if folder not in found])
    if not found:
        raise ValueError(
            f"There is no image with a label image in {left}. Name folders in which "
            "cells_labels.tif lies beside cells.tif, or say where the labels are with --labels."
        )
    if left:
        notes.append(f"Left out, as they hold no image with a label image: {left}.")
    names = [folder.resolve().name for folder in found]
    names = names if len(set(names)) == len(names) else [str(folder) for folder in found]
    return [DataSet(*one) for one in zip(names, found.values(), strict=True)]


def _paired(folder: Path, pairing: Pairing, options: Options, notes: list[str]) -> list[Files]:
    try:
        listing = list_images([str(folder)], options) if folder.is_dir() else Listing()
    except NoImage as error:
        notes += [str(error)] * bool(options.pattern)
        return []
    files, images = [], listing.images
    for image, name in zip(images, result_names(images), strict=True):
        with about(image):
            if labels := pairing.truth(image, name):
                files.append(Files(image, labels, pairing.file(NESTED, image, name)))
    truths = {path for one in files for path in (one.labels, one.nested)}
    files = [one for one in files if one.image.path not in truths]
    if files:
        notes += unmatched_note([k for k in listing.unmatched if k not in truths]) + listing.notes
    used = {one.image for one in files}
    if files and (left := [k.name for k in images if k not in used and k.path not in truths]):
        notes.append(
            f"Left out {count(len(left), 'image')} of {folder} with no labels: {listed(left)}."
        )
    return files


def read(files: Files, options: Options, model: Model | None = None) -> Sample:
    with about(files.image):
        image = files.image.options(options).read(files.image.path)
        if "T" in image.axes:
            raise ValueError(
                "It is a time series. Score 2D images or volumes; if it is one, pass --axes ZYX."
            )
        document, plane = (
            replace(document_on(image, options), model=model),
            (None,) * len(image.axes),
        )
        notes = list(image.notes)
        labels = _labels(files.labels, image, notes)
        nested = _labels(files.nested, image, notes) if files.nested else None
        return Sample(np.asarray(document.view(plane)), labels, nested, document.grid(plane), notes)


def _labels(path: Path, image: Image, notes: list[str]) -> np.ndarray:
    labels = read_regions(path, image, {}, TableOptions(), notes)
    if labels.dtype.kind in "if" and not ((labels >= 0) & (labels == np.floor(labels))).all():
        raise ValueError(
            f"{path.name} holds negative or fractional values. Give a label image of whole "
            "numbers, in which 0 is background."
        )
    return separated(labels.astype(np.int64))[0]
