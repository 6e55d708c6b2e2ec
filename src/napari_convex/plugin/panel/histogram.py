"""A histogram with a range whose two ends are dragged."""

from typing import Any

import numpy as np
from qtpy.QtCore import QRectF, Qt, Signal
from qtpy.QtGui import QColor, QPainter
from qtpy.QtWidgets import QWidget

_BLUE, _GREY = QColor("#2a8fdd"), QColor(128, 128, 128, 110)
_MARGIN = 8


class Histogram(QWidget):
    """Drag either end of the range. At the edge, that end is open."""

    dragged = Signal(float, float)

    def __init__(self) -> None:
        super().__init__()
        self._values, self._range, self._one_end = np.empty(0), [-np.inf, np.inf], False
        self._held = 0
        self.setFixedHeight(52)
        self.setCursor(Qt.CursorShape.SizeHorCursor)
        self.setToolTip(self.__doc__)

    def plot(self, values: np.ndarray, low: float, high: float, one_end: bool) -> None:
        """With `one_end`, only the lower end is shown and dragged."""
        self._values, self._range = values[np.isfinite(values)], [low, high]
        self._one_end = one_end
        self.update()

    def x_of(self, value: float) -> float:
        least, most = self._span()
        share = np.clip((value - least) / (most - least), 0, 1)
        return float(_MARGIN + share * (self.width() - 2 * _MARGIN))

    def paintEvent(self, event: Any) -> None:
        if not len(self._values):
            return
        bins = int(np.clip(2 * np.sqrt(len(self._values)), 12, 48))
        counts, edges = np.histogram(self._values, bins, self._span())
        painter, height = QPainter(self), self.height()
        low, high = map(self.x_of, self._range)
        for inside in (False, True):
            if inside:
                painter.setClipRect(QRectF(low, 0, high - low, height))
            for k in np.flatnonzero(counts):
                left, tall = self.x_of(edges[k]), max((height - 4) * counts[k] / counts.max(), 3)
                bar = QRectF(left, height - tall, self.x_of(edges[k + 1]) - left - 1, tall)
                painter.fillRect(bar, _BLUE if inside else _GREY)
        painter.setClipping(False)
        for x in (low,) if self._one_end else (low, high):
            painter.fillRect(QRectF(x - 1, 0, 2, height), self.palette().windowText())
            painter.fillRect(QRectF(x - 4, height / 2 - 8, 8, 16), self.palette().windowText())
        painter.end()

    def mousePressEvent(self, event: Any) -> None:
        if len(self._values):
            middle = np.mean([self.x_of(end) for end in self._range])
            self._held = int(event.position().x() > middle and not self._one_end)
        self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: Any) -> None:
        if not len(self._values):
            return
        least, most = self._span()
        share = (event.position().x() - _MARGIN) / (self.width() - 2 * _MARGIN)
        digits = 2 - int(np.floor(np.log10(most - least)))  # so that the number shown is the limit
        value = round(least + min(max(share, 0), 1) * (most - least), digits)
        low, high = self._range
        if self._held:
            self.dragged.emit(low, np.inf if share >= 1 else max(value, low))
        else:
            self.dragged.emit(-np.inf if share <= 0 else min(value, high), high)

    def _span(self) -> tuple[float, float]:
        least, most = float(self._values.min()), float(self._values.max())
        margin = 0.04 * (most - least) if most - least > 1e-9 * abs(most) else abs(most) / 10 or 1
        return least - margin, most + margin
