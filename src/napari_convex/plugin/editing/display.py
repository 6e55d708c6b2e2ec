"""Keeps the table, and the layers that follow from the objects, up to date."""

from collections.abc import Mapping
from concurrent.futures import Future
from contextlib import suppress
from functools import partial

from ...document.document import Document
from ...document.views import Table
from ...io.exports.tracks import track_rows
from ..layers import derived, tracks
from ..layers.colours import SELECTED, Tint
from ..layers.roles import add_quietly, role_of, show_outlines
from ..workspace import Workspace

_MOST_WHOLE = 2000
"""With more objects that overlap, as on a slide, their whole outlines would stall the viewer."""


class Display:
    def __init__(self, space: Workspace) -> None:
        self._space, self._lane, self.tint = space, space.lane(""), Tint()
        self.table, self.filled = Table(), False
        self._asked: tuple = ()
        self._features: tuple = ()
        self._styled: tuple = ()

    @property
    def idle(self) -> bool:
        return self._lane.idle

    def refresh(self, colours: Mapping[int, tuple], by_family: bool = False) -> None:
        """`colours` are for some labels, in place of their usual ones."""
        space, layer = self._space, self._space.layers["objects"]
        if space.layers["image"] is None:
            self.table, self._asked = Table(), ()
            return
        document = space.document()
        asked = layer, document.calibration, document.objects or None
        if asked != self._asked and self._lane.idle:  # an image that cannot be read is tried once
            self._asked, job = asked, partial(self.table.updated, document)
            self._lane.run(job, partial(space.attempt, self._on_measured, layer))
        selection = space.selection
        selected = {one.id: SELECTED for one in selection} if selection[1:] else {}
        self.tint.show(layer if space.view else None, {**colours, **selected})
        tracks.colour_tracks(space.own("tracks"), by_family)
        self.style()
        self._show_features()

    def style(self, _event: object = None) -> None:
        """napari draws no outlines of labels in 3D. A layer of the user's keeps its own look."""
        space = self._space
        outlines = not self.filled and space.viewer.dims.ndisplay == 2
        layers = [k for k in space.viewer.layers if role_of(k) in ("objects", "partners")]
        if self._styled != (layers, outlines):
            self._styled = layers, outlines
            for layer in layers:
                show_outlines(layer, outlines)

    def _on_measured(self, layer: object, future: Future) -> None:
        space = self._space
        if layer is not space.layers["objects"] or space.layers["image"] is None:
            return
        self.table = future.result()
        objects = self.table.rows.object
        paired = [one for one in objects if one.has_partner()] if self.table.has_pairs else []
        if paired or space.own("partners"):
            derived.show_partners(space.ensure("partners"), paired, space.document())
        self._show_tracks(space.document())
        cut = [one for one in objects[self.table.rows.overlaps] if one.plane.count(None) == 2]
        cut = cut if len(cut) <= _MOST_WHOLE else []
        if cut or space.own("whole outlines"):
            derived.show_whole_outlines(space.ensure("whole outlines"), cut)

    def _show_tracks(self, document: Document) -> None:
        """napari takes a Tracks layer's first axis for time."""
        space, layer = self._space, self._space.own("tracks")
        movie = document.axes.startswith("T")
        if not (movie and len(rows := track_rows(self.table.rows.object, document.axes, 0))):
            if layer is not None:
                space.viewer.layers.remove(layer)
        elif layer is None:
            add_quietly(space.viewer, tracks.new_tracks(rows, space.image))
        else:
            tracks.show_tracks(layer, rows)

    def _show_features(self) -> None:
        """A label has a row for each frame, and the status bar should show the displayed one."""
        space, rows, plane = self._space, self.table.rows, None
        if space.view is None or not self.table.shows(space.document()):
            return
        with suppress(ValueError):
            plane = space.plane().at if space.image.ndim > 2 and not rows.label.is_unique else None
        if self._features != (shown := (space.view, self.table, plane)):
            self._features, space.view.layer.features = shown, derived.features_of(rows, plane)
