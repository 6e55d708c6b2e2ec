"""`napari-convex train`."""

from pathlib import Path

from ..api.training import require_framework
from ..batch.learning import gather, paired
from ..batch.locating import writable
from ..batch.options import Options
from ..batch.pairing import FINISHED
from ..batch.reference import ImageRef
from ..batch.unread import unread_images, unread_note
from ..core.runs import complete
from ..core.words import count, listed
from ..document.teaching import training_on
from ..networks.model import Model
from .console import progress, say, warn


def run_train(places: list[str], files: dict[str, str], options: Options, path: Path) -> None:
    require_framework()
    _check_place(path)
    notes: list[str] = []
    pairs, unlabelled = paired(places, files, options, notes)
    if not pairs:
        raise ValueError(
            f"No image has labels, saved work or corrections: {_names(unlabelled)}. Put "
            "cells_labels.tif beside cells.tif, say where they are with --labels or --work, or "
            "correct some images in the viewer."
        )
    whole = [pair.image for pair in pairs if not pair.finished]
    if FINISHED in files and len(whole) == len(pairs):
        raise ValueError(
            f"--finished {files[FINISHED]} has a file for none of the labelled images. Name each "
            "as its image is named, or leave the option out."
        )
    with progress("images") as report:
        gathered = gather(pairs, report)
    if left := unlabelled + gathered.empty:
        warn(f"Note: Left out {count(len(left), 'image')} with no labels: {_names(left)}.")
    if 0 < len(whole) < len(pairs):
        warn(f"Note: With no finished region, these count as wholly labelled: {_names(whole)}.")
    if unread := unread_images(places):
        warn(f"Note: {unread_note([one.name for one in unread])}")
    for note in notes + gathered.notes:
        warn(f"Note: {note}")
    run = training_on(gathered.taught)
    with progress("steps") as report:
        model = complete(run, lambda news: report(*news))
    _check_place(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    model.save(path)
    say(model.summary)
    say(f"Wrote {path}. Use it with --model.")


def _names(images: list[ImageRef]) -> str:
    return listed([image.name for image in images])


def _check_place(path: Path) -> None:
    """Only an earlier model may be replaced."""
    if path.is_dir():
        raise ValueError(f"{path} is a folder. Name a file for the model with -o.")
    if not writable(path.absolute().parent):
        raise ValueError(f"{path.parent} cannot be written to. Choose another place with -o.")
    if path.exists():
        try:
            Model.load(path)
        except ValueError:
            raise ValueError(
                f"{path} exists, and is not a model that this version reads, so it is not "
                "replaced. Move it away, or choose another file with -o."
            ) from None
