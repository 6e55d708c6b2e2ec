"""One followed object's size over its frames."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from qtpy.QtCore import QPointF, QRectF, Qt, Signal
from qtpy.QtGui import QColor, QPainter, QPen, QPolygonF
from qtpy.QtWidgets import QWidget

from ...document.entry import Labelled
from .table import heading


class SizePlot(QWidget):
    """Area or volume against frame. Key frames are dots; a click goes to that frame."""

    chosen = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self.entries: list[Labelled] = []
        self.setFixedHeight(75)
        self.setToolTip(self.__doc__)

    def plot(self, entries: Sequence[Labelled]) -> None:
        """Show the frames of one followed object, in order."""
        self.entries = list(entries)
        self.update()

    def series(self) -> tuple[str, np.ndarray, np.ndarray]:
        """The measurement's name, the frames, and its values."""
        name = "volume" if self.entries[0].plane.count(None) == 3 else "area"
        frames = [entry.plane[entry.followed_along or 0] for entry in self.entries]
        return name, np.array(frames), np.array([entry.row.get(name, 0) for entry in self.entries])

    def paintEvent(self, event: Any) -> None:
        if len(self.entries) < 2:
            return
        name, frames, sizes = self.series()
        box, points = self._box(), self._points()
        painter = QPainter(self)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(self.palette().windowText().color())
        painter.drawPolyline(QPolygonF([box.topLeft(), box.bottomLeft(), box.bottomRight()]))
        align = Qt.AlignmentFlag
        left = QRectF(0, box.top() - 6, box.left() - 4, box.height() + 12)
        below = QRectF(box.left(), box.bottom(), box.width(), self.height() - box.bottom())
        title = heading(name, self.entries[0].row.get("unit", "pixel"))
        for rectangle, alignment, text in (
            (left, align.AlignRight | align.AlignTop, _rounded(sizes.max())),
            (left, align.AlignRight | align.AlignBottom, _rounded(sizes.min())),
            (below, align.AlignLeft, str(frames[0])),
            (below, align.AlignHCenter, f"{title} of object {self.entries[0].id} by frame"),
            (below, align.AlignRight, str(frames[-1])),
        ):
            painter.drawText(rectangle, int(alignment), text)
        painter.setPen(QPen(QColor("#2a8fdd"), 2))
        painter.setBrush(QColor("#2a8fdd"))
        painter.drawPolyline(QPolygonF(points))
        for entry, point in zip(self.entries, points, strict=True):
            if entry.prompt is not None:
                painter.drawEllipse(point, 3, 3)
        painter.end()

    def mousePressEvent(self, event: Any) -> None:
        distances = [abs(point.x() - event.position().x()) for point in self._points()]
        self.chosen.emit(self.entries[int(np.argmin(distances))])

    def _box(self) -> QRectF:
        return QRectF(self.rect()).adjusted(58, 6, -8, -self.fontMetrics().height() - 4)

    def _points(self) -> list[QPointF]:
        _, frames, sizes = self.series()
        box = self._box()
        xs = box.left() + box.width() * (frames - frames[0]) / max(np.ptp(frames), 1)
        ys = box.bottom() - box.height() * (sizes - sizes.min()) / (np.ptp(sizes) or 1)
        return [QPointF(x, y) for x, y in zip(xs.tolist(), ys.tolist(), strict=True)]


def _rounded(size: float) -> str:
    return f"{size:.0f}" if 1e3 <= size < 1e7 else f"{size:.3g}"
