"""The outline of the draft or of the selected object, as line segments, which draw quickly."""

import numpy as np
from napari.layers import Vectors

from ...core.measure import rings
from ...core.result import Segmentation
from ...io.outlines.sections import slice_at
from ..layers.placement import LayerPlane
from ..layers.roles import role_of
from ..workspace import Workspace

_WIDTH = 2.0
"""In screen pixels."""


class Preview:
    def __init__(self, space: Workspace) -> None:
        self._space = space
        self.stale = False
        """Whether the view has changed since the outline was drawn."""
        self.shown: tuple[LayerPlane, Segmentation] | None = None

    def show(self, plane: LayerPlane, result: Segmentation) -> None:
        if self.shown and self.shown[1] is result:
            return
        self.shown = plane, result
        self._space.changed.emit()
        self._space.ensure("outline")
        self.redraw()

    def clear(self) -> None:
        if self.shown is not None:
            self._space.changed.emit()
        self.shown = None
        for layer in self._space.viewer.layers:
            if role_of(layer) == "outline" and len(layer.data):
                set_segments(layer, np.empty((0, 2, layer.ndim)))

    def redraw(self) -> None:
        """Draw again, for the slice that is displayed now."""
        self.stale = False
        if self.shown is not None:
            self.draw(self.shown[0], self._edges(*self.shown))

    def draw(self, plane: LayerPlane, edges: np.ndarray) -> None:
        """Show segments, which are given by their (n, 2, ndim) ends in the plane."""
        if (layer := self._space.own("outline")) is not None:
            ends = plane.give(layer, edges.reshape(-1, len(plane.axes))).reshape(-1, 2, layer.ndim)
            ends[:, 1] -= ends[:, 0]
            self._space.show_on_top(layer)
            self.keep_width()
            set_segments(layer, ends)

    def keep_width(self, _event: object = None) -> None:
        if (layer := self._space.own("outline")) is not None:
            width = _WIDTH / (
                self._space.viewer.scene.camera.zoom * np.abs(layer.scale[-2:]).mean()
            )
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
