"""Export, save and reopen, on top of `napari_convex.io`."""

from collections.abc import Callable, Generator
from dataclasses import replace
from pathlib import Path
from threading import Event
from typing import Any

from napari.layers import Labels

from .. import io
from ..io.work import plane_of
from .geometry import blank_work, colours, full_data, grid_shape, like, unit_of
from .jobs import as_finished
from .layers import made_for, place_on
from .ledger import Ledger
from .readers import SAVED_WORK, work_layer
from .runner import Task
from .workspace import Workspace

EXPORTS = {
    "Measurements (*.csv)": ".csv",
    "ImageJ RoiSet (*.zip)": ".zip",
    "QuPath GeoJSON (*.geojson)": ".geojson",
    "STL mesh (*.stl)": ".stl",
    "PLY mesh (*.ply)": ".ply",
}


def export(space: Workspace, path: str | Path) -> None:
    """Write the finished objects in the format that the name ends in."""
    work, pixels = _work(space), colours(space.image)
    writers: dict[str, Callable[[Any, Any], None]] = {
        ".csv": lambda path, work: io.write_csv(path, work.table(pixels)),
        ".zip": io.write_rois,
        ".geojson": io.write_geojson,
        ".stl": io.write_mesh,
        ".ply": io.write_mesh,
    }
    if (write := writers.get(Path(path).suffix.lower())) is None:
        raise ValueError(f"{path} names no export format. End it in one of {', '.join(writers)}.")
    _write(space, path, lambda: write(path, work))


def save(space: Workspace, path: str | Path) -> None:
    """Save the work so that it gives the layer's very labels, those painted by hand included."""
    work, layer = _work(space), space.open_ledger().layer
    labels = None if layer.multiscale else layer.data  # a pyramid is too large to compare
    _write(
        space,
        path,
        lambda: io.save_work(path, work if labels is None else work.with_labels(labels)),
    )


def reopen(space: Workspace, path: str | Path) -> None:
    space.require_idle()
    work, image = io.load_work(path), space.image
    if work.shape != grid_shape(image):
        raise ValueError(
            f"The work was done on '{work.image}', of shape {work.shape}, but '{image.name}' has "
            f"{grid_shape(image)}. Open that image first."
        )
    data, keywords, _ = work_layer(work, Path(path).stem)
    space.viewer.add_layer(made_for(Labels(data, **keywords | like(image)), image))


def take_up_saved_work(space: Workspace) -> None:
    """Turn a layer that was opened from saved work into finished objects, once."""
    layer, image = space.layers["objects"], space.image
    if layer is None or (work := layer.metadata.pop(SAVED_WORK, None)) is None:
        return
    if work.shape != grid_shape(image):
        layer.metadata[SAVED_WORK] = work
        raise ValueError(f"'{layer.name}' was saved from another image. Choose '{work.image}'.")
    if unit_of(image) == "pixel" and (image.scale == 1).all():  # calibrated by hand last time
        image.scale, image.units = work.spacing, [work.unit] * image.ndim
    place_on(layer, image)
    data, entries = full_data(layer), []
    for entry in (entry for entry in work.entries if not entry.result.empty):
        whole = as_finished(
            entry, plane_of(work, entry), entry.result.window, entry.result.window_mask
        )
        entries.append(replace(whole, piece=whole.piece & (data[whole.index] == whole.id)))
    Ledger.of(layer, image).adopt(entries)
    space.chosen.emit("objects")
    if entries:
        space.configure(entries[-1].settings, space.volume)
    space.say(f"Reopened {len(entries)} objects. Point at one and press K to correct it.")


def _work(space: Workspace) -> io.Work:
    space.require_idle()
    if space.ledger is None or not (entries := space.ledger.entries()):
        raise ValueError("There is no finished object yet. Accept one first.")
    return replace(blank_work(space.image), entries=entries)


def _write(space: Workspace, path: str | Path, write: Callable[[], None]) -> None:
    def job(stop: Event) -> Generator[None, None, None]:
        yield None
        write()

    space.run(
        Task(
            "Writing",
            job,
            lambda _: space.say(f"Wrote {Path(path).name}."),
            writes=True,
            keeps=True,
        )
    )
