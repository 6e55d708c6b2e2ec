"""A plain form: choose the layers and the method, and press Run."""

from dataclasses import replace
from typing import Any

from magicgui import magic_factory
from magicgui.widgets import Label
from napari.layers import Image, Labels, Points, Shapes
from qtpy.QtCore import Qt

from ..core.settings import DEFAULTS
from ..core.words import count
from ..document import methods
from .script import segment_as


def _add_message(form: Any) -> None:
    form.append(message := Label(name="message", label="", gui_only=True))
    message.native.setWordWrap(True)
    message.native.setTextFormat(Qt.TextFormat.PlainText)


@magic_factory(
    call_button="Run",
    model={"choices": methods.choices(), "label": "method"},
    widget_init=_add_message,
)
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
        The automatic method takes any of the three prompts.
    """
    given = {"curve": curve, "landmarks": landmarks, "scribbles": scribbles}
    message = segment_form.message  # within a call, this is the form
    try:
        labels = segment_as(model, image, given, replace(DEFAULTS, force=methods.force_of(model)))
    except ValueError as error:
        message.value = str(error) if image else "There is no image. Open one first."
        return None
    found = len(labels.features)
    told = f"Outlined {count(found, 'object')}." if found else "No object was found."
    message.value = " ".join([told, *labels.metadata["notes"]])
    return labels if found else None
