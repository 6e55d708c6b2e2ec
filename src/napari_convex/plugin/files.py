"""Export, save and reopen, on top of `napari_convex.io`."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from threading import Event

import numpy as np
from napari.layers import Labels

from .. import io
from ..analysis.choices import Analysis
from ..analysis.summary import Summary
from ..batch import setup_file
from ..batch.methods_text import methods
from ..batch.options import Options
from ..batch.rest import scope_of
from ..core.measure import numbered_too
from ..core.words import count
from ..document.digests import differ, digests
from ..document.document import Document
from ..document.editor import Editor, State
from ..document.margin import with_margin
from ..document.work import work_of
from ..io.disk import PathLike, atomic
from ..io.exports.formats import EXPORTS
from ..io.exports.label_files import write_tiff_labels
from ..io.exports.meshes import write_mesh, write_placed_mesh
from ..io.exports.tracks import NAPARI_TRACKS
from ..io.images.nifti import write_nifti
from ..io.images.scenes import require_same_scene
from ..io.work_file import save_document
from ..io.world import World
from .jobs.runner import Job, Task
from .layers import channels
from .layers.calibration import TYPED, calibrate, origin_of, take_as_time
from .layers.objects import ObjectsView
from .layers.picture import export_picture
from .layers.placement import INTERVAL, LayerPlane, axes_of, grid_shape, like, pixel_size, unit_of
from .layers.roles import made_for, place_on
from .layers.worlds import world_of_layer
from .readers import FILE, SAVED_WORK, work_layer
from .workspace import Workspace


def _write_labels(path: PathLike, work: io.Work) -> None:
    with atomic(path) as file:
        write_tiff_labels(file, work)


def _write_nifti(world: World, path: PathLike, work: io.Work) -> None:
    write_nifti(path, work.labels(), work.axes, world)


_FORMATS = {Path(ending).suffix: one for ending, one in EXPORTS.items()}
_FORMATS[".tif"] = "Label image", _write_labels
TITLES = {".csv": "Measurements"} | {suffix: title for suffix, (title, _) in _FORMATS.items()}
TITLES[".nii"] = "Label image in the patient, NIfTI"
"""What can be exported, by suffix."""
TRACK_TITLES = {
    ".ctc": "Cell Tracking Challenge, a folder",
    f"_{NAPARI_TRACKS}": "Tracks for napari",
}


def export(space: Workspace, path: str | Path) -> None:
    """Write the finished objects in the format that the name ends in."""
    document, suffix = _finished(space), Path(path).suffix.lower().replace(".tiff", ".tif")
    world, analysis = world_of_layer(space.image), space.analysis

    def work() -> io.Work:
        return with_margin(work_of(document), analysis.margin)

    if str(path).lower().endswith((".nii", ".nii.gz")):
        if world is None or not world.patient:
            raise ValueError(f"'{space.image.name}' has no place in a patient. Export a .tif.")
        _export_labels(space, work, Path(path), partial(_write_nifti, world))
    elif suffix == ".ctc":
        _write(space, path, lambda _: io.write_ctc(path, work()))
    elif str(path).lower().endswith(NAPARI_TRACKS):
        _write(space, path, lambda _: io.write_napari_tracks(path, work()))
    elif suffix == ".tif":
        _export_labels(space, work, Path(path), _write_labels)
    elif suffix in _FORMATS and _FORMATS[suffix][1] is write_mesh:
        _write(space, path, lambda _: write_placed_mesh(path, work(), world))
    elif suffix == ".csv":
        _write(
            space, path, lambda _: io.write_csv(path, document.table(work().entries, analysis.ring))
        )
    elif suffix in _FORMATS:
        _write(space, path, lambda _: _FORMATS[suffix][1](path, work()))
    else:
        raise ValueError(f"{path} names no export format. End it in one of {', '.join(TITLES)}.")


def _export_labels(
    space: Workspace, make: Callable[[], io.Work], path: Path, write: Callable
) -> None:
    """Partners go to a second file, which is only replaced along with the first."""
    ending = "".join(path.suffixes[-2:]) if path.suffix.lower() == ".gz" else path.suffix
    second = path.with_name(f"{path.name.removesuffix(ending)}_partners{ending}")
    paired = any(one.partner for one in space.document().objects)
    if paired and second.exists() and not path.exists():
        raise ValueError(f"The partners would replace {second}. Choose another name.")

    def job(_stop: Event) -> None:
        write(path, work := make())
        if paired:
            write(second, work.partners())

    _write(space, f"{path.name} and {second.name}" if paired else path, job)


def export_summary(space: Workspace, summary: Summary, table: str, path: Path) -> None:
    """The image's report, its set-up or one of its tables, by the name's ending."""
    from ..analysis.report import report

    document = space.document()
    if path.suffix.lower() == ".toml":
        scope = scope_of(document, space.volume, len(space.channels)) | vars(space.analysis)
        scope |= {"channel_names": ",".join(document.channels) or None, "group_by": None}
        options = Options(auto=True, diameter=space.diameter, **scope)
        setup_file.save(path, setup_file.Choices(options, document.settings))
    elif path.suffix.lower() == ".html":
        with atomic(path) as file:
            file.write(report(summary, document.name, methods(summary, []), []))
    elif table == "measurements":
        rows = summary.objects.drop(columns=["object", "image"])
        rows = rows.drop(columns="kept") if space.analysis == Analysis() else rows
        io.write_csv(path, numbered_too(rows, document.channels))
    else:
        io.write_csv(path, getattr(summary, table))


def export_figure(space: Workspace, path: Path) -> None:
    plane = LayerPlane.shown(space.viewer, space.image, False).at
    export_picture(path, space.document(), plane, space.channels, space.layers["objects"])


def save(space: Workspace, path: str | Path) -> None:
    """Save the objects, and those of Find all that were deleted. Either is enough."""
    document = space.document() if space.document().rejected else _finished(space)
    saved = partial(setattr, space.open_view().editor, "saved", State.of(document))
    _write(space, path, lambda _: save_document(path, document), saved)


def reopen(space: Workspace, path: str | Path) -> None:
    space.require_idle()
    show_work(space, io.load_work(path), Path(path).stem)


def show_work(space: Workspace, work: io.Work, name: str) -> None:
    """Put saved work on the image, in a layer of its own."""
    _show_stack(space, work)
    if work.shape != grid_shape(image := space.image):
        raise ValueError(
            f"The work was done on '{work.image}', of shape {work.shape}, but '{image.name}' has "
            f"{grid_shape(image)}. Open that image first."
        )
    require_same_scene(work.image, space.document().name)
    data, keywords, _ = work_layer(work, name)
    space.viewer.add_layer(made_for(Labels(data, **keywords | like(image)), image))
    take_up_saved_work(space)


def take_up_saved_work(space: Workspace) -> None:
    """Turn a layer that was opened from saved work into objects, once its image is chosen."""
    waiting = [layer for layer in space.viewer.layers if SAVED_WORK in layer.metadata]
    if not waiting or space.layers["image"] is None or space.runner.writing:
        return
    work, state = (layer := waiting[-1]).metadata[SAVED_WORK]
    _show_stack(space, work)
    if work.shape != grid_shape(image := space.image):
        return
    require_same_scene(work.image, space.document().name)
    del layer.metadata[SAVED_WORK]
    _describe_as_saved(space, work)
    place_on(made_for(layer, image), image)
    editor = Editor(replace(space.document(), **state._asdict()))
    ObjectsView(layer, editor).searched = tuple(work.segment_on)
    space.layers["objects"] = layer
    space.announce("objects")
    if work.entries:
        space.configure(**vars(work.entries[-1].settings))
    if work._digests and differ(work._digests, digests(editor.document)):
        space.say("This work was done on other pixels. Check that its outlines still fit.", "note")
    else:
        space.say(f"Reopened {count(len(state.objects), 'object')}.")


def _show_stack(space: Workspace, work: io.Work) -> None:
    """Work may have been done on a file's channels as a stack, which is then opened as such."""
    file = space.image.metadata.get(FILE, {})
    if grid_shape(space.image) != work.shape == file.get("stored"):
        stored = io.read_image(file["path"], scene=file["scene"]).stored
        space.viewer.add_image(np.asarray(stored.data), name=work.image, rgb=False)


def _describe_as_saved(space: Workspace, work: io.Work) -> None:
    """Give the image the work's pixel size and channels, as the command line does."""
    image, layers, spacing = space.image, space.viewer.layers, tuple(work.spacing or ())
    if "T" in work.axes and "T" not in axes_of(image):
        take_as_time(space.viewer, image, work.axes.index("T"))
    image.metadata[INTERVAL] = image.metadata.get(INTERVAL) or work.interval
    same = work.unit == unit_of(image) and np.allclose(spacing, pixel_size(image), atol=0)
    calibrated = work.unit != "pixel" or set(spacing) != {1}
    if calibrated and not same and origin_of(image) != TYPED:
        calibrate(space.viewer, image, spacing, work.unit, "from the saved work")
    by_name = {k.name: k for k in (*channels.candidates_for(image, layers), image)}
    if (
        len(space.channels) == 1
        and image.name in work.channels
        and by_name.keys() >= {*work.channels}
    ):
        for layer in map(by_name.__getitem__, work.channels):
            place_on(layer, image)
            channels.join(layer, image)
    if len(shown := space.channels) == len(work.channels) > 1:
        for layer, name in zip(shown, work.channels, strict=True):
            if channels.name_of(layer) != layer.name and channels.name_of(layer) != name:
                layer.name = name  # it still had the name that the reader gave it
    if max(work.segment_on, default=0) < len(shown):
        channels.search_in([shown[k] for k in work.segment_on] or shown, shown)


def _finished(space: Workspace) -> Document:
    space.require_idle()
    if not (document := space.document()).objects:
        raise ValueError("There is no object yet. Find or outline some first.")
    return document


def _write(
    space: Workspace, path: str | Path, job: Job, then: Callable[[], None] = lambda: None
) -> None:
    def done(_outcome: None) -> None:
        then()
        space.say(f"Wrote {Path(path).name}.")

    space.run(Task("Writing", job, done, writes=True, keeps=True))
