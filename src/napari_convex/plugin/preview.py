"""The outline that is not yet accepted, drawn as line segments, which need no triangulation."""

import numpy as np
from napari.layers import Vectors

from ..core.measure import rings
from ..core.result import Segmentation
from ..io.outlines.sections import slice_at
from .layers import role_of
from .placement import LayerPlane
from .side_views import SideViews
from .workspace import Workspace

_WIDTH = 2.0
"""In screen pixels."""


class Preview:
    def __init__(self, space: Workspace) -> None:
        self._space, self.sides = space, SideViews(space)
        self._shown: tuple[LayerPlane, Segmentation] | None = None

    def show(self, plane: LayerPlane, result: Segmentation) -> None:
        self._shown = plane, result
        self._space.show_on_top(self._space.ensure("outline"))
        self.redraw()

    def clear(self) -> None:
        self._shown = None
        self.sides.show(None, None)
        for layer in self._space.viewer.layers:
            if role_of(layer) == "outline" and len(layer.data):
                set_segments(layer, np.empty((0, 2, layer.ndim)))

    def redraw(self) -> None:
        """Draw again, for the slice that is displayed now."""
        if self._shown is None or (layer := self._space.own("outline")) is None:
            return
        plane, result = self._shown
        self.sides.show(plane, result)
        edges = self._edges(plane, result)
        ends = plane.give(layer, edges.reshape(-1, len(plane.axes))).reshape(-1, 2, layer.ndim)
        ends[:, 1] -= ends[:, 0]
        self.keep_width()
        set_segments(layer, ends)

    def keep_width(self, _event: object = None) -> None:
        if self._shown is not None and (layer := self._space.own("outline")) is not None:
            zoom = self._space.viewer.scene.camera.zoom
            width = _WIDTH / (zoom * np.abs(layer.scale[-2:]).mean())
            if not np.isclose(width, layer.edge_width, rtol=0.2):
                layer.edge_width = width

    def _edges(self, plane: LayerPlane, result: Segmentation) -> np.ndarray:
        """(n, 2, ndim) ends of the segments to draw."""
        viewer = self._space.viewer
        if len(plane.axes) == 2:
            loops = rings(result)
        elif viewer.dims.ndisplay == 3:
            return result.outline[result.faces[:, :2]]
        else:
            flat = LayerPlane.shown(viewer, plane.layer)
            across = next(k for k, axis in enumerate(plane.axes) if axis not in flat.axes)
            depth = flat.here[plane.axes[across]]
            sections = slice_at(result, depth, across)
            loops = [np.insert(ring, across, depth, axis=1) for ring in sections]
        edges = [np.stack([ring, np.roll(ring, -1, axis=0)], axis=1) for ring in loops]
        return np.concatenate([np.empty((0, 2, len(plane.axes))), *edges])


def set_segments(layer: Vectors, segments: np.ndarray) -> None:
    """The outline lies within the image, so the viewer is spared working out its extent anew."""
    with layer.events.data.blocker():
        layer.data = segments
