"""A plain form: choose the layers and the model, and press Run."""

from dataclasses import replace

from magicgui import magic_factory
from napari.layers import Image, Labels, Points, Shapes

from ..core.settings import DEFAULTS
from . import models
from .script import segment_as


@magic_factory(call_button="Run", model={"choices": models.choices()})
def segment_form(
    image: Image,
    curve: Shapes | None = None,
    landmarks: Points | None = None,
    scribbles: Labels | None = None,
    model: str = DEFAULTS.force,
) -> Labels:
    """Segment what the layers mark, into a new Labels layer.

    Parameters
    ----------
    image
        The image to segment.
    curve
        Shapes: a rough outline or box for each object. GMMC needs it.
    landmarks
        Points on the object's outline. GMMLC needs them.
    scribbles
        Labels: 1 on the object and 2 around it. RPC needs them.
    model
        The default takes any of the three prompts.
    """
    given = {"curve": curve, "landmarks": landmarks, "scribbles": scribbles}
    labels = segment_as(model, image, given, replace(DEFAULTS, force=models.force_of(model)))
    if not len(labels.features):
        raise ValueError(" ".join(["No object was found.", *labels.metadata["notes"]]))
    return labels
