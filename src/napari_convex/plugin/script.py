"""`segment` for people who hold layers, with no viewer."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from napari.layers import Image, Labels, Layer, Points, Shapes

from ..core.prompts import Prompt, Strokes
from ..core.settings import DEFAULTS, Settings
from ..document import commands, methods
from ..document.editor import Editor
from ..document.views import Table
from .layers.derived import features_of
from .layers.drawn import read_drawn
from .layers.objects import ObjectsView
from .layers.placement import LayerPlane, document_of, full_data
from .layers.roles import KINDS, new_layer, show_outlines


def segment_layers(
    image: Image,
    curve: Shapes | None = None,
    landmarks: Points | None = None,
    scribbles: Labels | None = None,
    settings: Settings = DEFAULTS,
) -> Labels:
    """Segment what the layers mark, and return a Labels layer that lies on `image`.

    Each layer is read through its own scale, position and units. In a stack, prompts on one slice
    give that slice's object, in any pair of axes, and prompts on several slices give a 3D one.
    Several shapes on a slice, with no other prompt, are several objects. The layer's `features`
    hold the measurements and notes.

    Raises
    ------
    ValueError
        For layers that cannot be used. A prompt that finds nothing gives an empty layer, with the
        reason in `metadata["notes"]`.
    """
    given = {"curve": curve, "landmarks": landmarks, "scribbles": scribbles}
    return segment_as(None, image, given, settings)


def segment_as(
    method: str | None, image: Image, given: Mapping[str, Layer | None], settings: Settings
) -> Labels:
    """`segment_layers`, which refuses prompts that would run another method than the named one."""
    layers = {role: layer for role, layer in given.items() if layer is not None}
    for role, layer in {"image": image, **layers}.items():
        if not isinstance(layer, kind := KINDS.get(role, Image)):
            raise ValueError(
                f"The {role} is a {type(layer).__name__}. Pass a napari {kind.__name__} layer, or "
                "call napari_convex.segment with arrays."
            )
    plane = _plane_of(image, list(layers.values()))
    drawn = read_drawn(plane, layers)
    if method is not None:
        methods.require(method, drawn.prompt if drawn else None)
    if drawn is None:
        raise ValueError(
            "There is no prompt. Draw a curve, place landmarks, or scribble on the object with "
            "label 1."
        )
    if drawn.spare and len(drawn.marks) > 1:
        raise ValueError(
            f"'{drawn.spare[0].layer.name}' holds {len(drawn.spare) + 1} shapes, so it is unclear "
            "which the landmarks or scribbles belong to. Keep one shape, or pass the shapes alone."
        )
    prompts = [*(Prompt(curve=mark.points) for mark in drawn.spare), drawn.prompt]
    show_outlines(labels := new_layer("objects", image), False)
    editor = ObjectsView(labels, Editor(document_of(image, settings))).editor
    asked = dict(enumerate(prompts, start=1))
    made = editor.run(commands.outline_each(editor.document, plane.at, asked, keep_empty=True))
    editor.run(commands.delete(editor.document, [k for k in made.objects if not k.piece.any()]))
    labels.features = features_of(Table().updated(editor.document).rows)
    labels.metadata["notes"] = [note for one in made.objects for note in one.result.notes]
    return labels


def _plane_of(image: Image, layers: list[Layer]) -> LayerPlane:
    """The slice or volume that the prompts span."""
    ndim = image.ndim
    plane = LayerPlane(image, (ndim - 2, ndim - 1), (0,) * ndim, image.units)
    if ndim == 2:
        return plane
    marked = [(layer, points) for layer in layers if len(points := _marked(layer))]
    if not marked:
        return plane
    if max(layer.ndim for layer, _ in marked) < ndim:
        raise ValueError(
            f"The image has {ndim} axes but its prompts have fewer, so their slice is unknown. "
            f"Make the prompt layers with ndim={ndim}."
        )
    points = np.concatenate([plane.locate(k, part) for k, part in marked if k.ndim >= ndim])
    varying = np.ptp(np.rint(points), axis=0) > 0
    if varying.sum() > 3:
        raise ValueError("The prompts spread over more than three axes. Keep them to one volume.")
    axes = np.sort(np.argsort(varying, kind="stable")[-max(varying.sum(), 2) :])
    here = np.rint(points[0]).astype(int)
    plane = replace(plane, axes=tuple(axes.tolist()), here=tuple(here.tolist()))
    if not plane.exists:
        raise ValueError(f"The prompts lie on a slice outside '{image.name}'. Draw them on it.")
    return plane


def _marked(layer: Layer) -> np.ndarray:
    if isinstance(layer, Labels):
        strokes = Strokes.from_array(full_data(layer))
        return np.concatenate([strokes.inside, strokes.outside])
    return np.vstack(layer.data) if len(layer.data) else np.empty((0, layer.ndim))
