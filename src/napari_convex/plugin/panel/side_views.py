"""Two sections through the 3D object that is being outlined, across the slice on the canvas."""

import numpy as np
from qtpy.QtCore import QPointF, QRectF, Qt
from qtpy.QtGui import QColor, QImage, QPainter, QPen, QPixmap, QPolygonF
from qtpy.QtWidgets import QLabel

from ...core.checking import hull_of
from ...core.result import Segmentation
from ...core.source import Source
from ...io.outlines.sections import slice_at
from ..layers.placement import LayerPlane
from ..workspace import Workspace
from .controls import row

_SIDE, _REACH = 140, 0.8
"""A view's side in screen pixels. It reaches this many of the object's widths from its middle."""
_TIP = "The object from the side. The dashed line is the slice on the canvas."


class SideViews:
    def __init__(self, space: Workspace) -> None:
        self._space, self.views = space, [QLabel(), QLabel()]
        self.native = row(*self.views)
        self.native.setToolTip(_TIP)
        self._drawn: tuple = ()

    def show(self, shown: tuple[LayerPlane, Segmentation] | None) -> None:
        solid = bool(shown and len(shown[1].shape) == 3 and not shown[1].empty)
        viewer, drawn = self._space.viewer, self._drawn
        self._drawn = shown, viewer.dims.point, viewer.dims.displayed
        self.native.setVisible(solid)
        if not (solid and shown) or drawn == self._drawn:
            return
        (plane, result), document = shown, self._space.document()
        source = Source.of(document.view(plane.at), 3, **document.grid(plane.at))
        across, here = 0, None
        if viewer.dims.ndisplay == 2:
            flat = LayerPlane.shown(viewer, plane.layer)
            across = next(k for k, axis in enumerate(plane.axes) if axis not in flat.axes)
            here = flat.here[plane.axes[across]]
        for view, fixed in zip(self.views, sorted({0, 1, 2} - {across}), strict=True):
            view.setPixmap(_section(source, result, across, fixed, here))


def _section(
    source: Source, result: Segmentation, across: int, fixed: int, here: int | None
) -> QPixmap:
    """Through the object's middle on the axis `fixed`, with the axis `across` running down."""
    low, high = hull_of(result).bounds()
    middle, reach = (low + high) / 2, _REACH * ((high - low) * source.aspect).max() / source.aspect
    first, last = (
        np.clip(np.rint(middle + k), 0, np.array(source.shape) - 1) for k in (-reach, reach)
    )
    first[fixed] = last[fixed] = depth = round(middle[fixed])
    steps = (last - first) // _SIDE + 1
    window = tuple(
        slice(int(a), int(b) + 1, int(k)) for a, b, k in zip(first, last, steps, strict=True)
    )
    axes = [3 - across - fixed, across]  # as the screen has them: x, then y
    grey = source.read(window).mean(-1, float).transpose(fixed, *axes[::-1])[0]
    grey = np.nan_to_num(grey, posinf=0, neginf=0)
    dark, bright = np.quantile(grey, (0.01, 0.99))
    grey = np.ascontiguousarray(np.clip((grey - dark) / (bright - dark or 1), 0, 1) * 255, np.uint8)

    def on_screen(points: np.ndarray) -> list[QPointF]:
        places = ((points - middle) / reach + 1) * _SIDE / 2
        return [QPointF(*place) for place in places[:, axes]]

    picture = QPixmap(_SIDE, _SIDE)
    picture.fill(QColor("black"))
    painter = QPainter(picture)
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    content, (height, width) = grey.tobytes(), grey.shape  # QImage does not copy the content
    image = QImage(content, width, height, width, QImage.Format.Format_Grayscale8)
    painter.drawImage(QRectF(*on_screen(np.array([first - 0.5, last + 0.5]))), image)
    if here is not None:
        painter.setPen(QPen(QColor("deepskyblue"), 1, Qt.PenStyle.DashLine))
        ends = np.array([middle - reach, middle + reach])
        ends[:, across] = here
        painter.drawLine(*on_screen(ends))
    painter.setPen(QPen(QColor("yellow"), 1.5))
    for ring in slice_at(result, depth, fixed):
        painter.drawPolygon(QPolygonF(on_screen(np.insert(ring, fixed, depth, axis=1))))
    painter.end()
    return picture
