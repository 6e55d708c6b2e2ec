"""Documents and entries for the tests."""

from dataclasses import replace

from napari_convex.core.view import View
from napari_convex.document.document import Document
from napari_convex.document.store import Store
from napari_convex.document.work import work_of


def document_on(image, axes="YX", **details):
    return Document(View.of(image), (1.0,) * len(axes), "pixel", axes, "drawn", **details)


def only(document, entries):
    """The document with these entries alone, as if they were accepted in turn."""
    return replace(document, objects=Store()).accept(entries, keep_empty=True)[0]


def accepted(document, entries):
    return work_of(only(document, entries))
