"""A plot of a summary, on which a click goes to an object or an image."""

from pathlib import Path
from typing import Any

from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import QSizePolicy, QVBoxLayout, QWidget

from ...analysis.summary import Summary
from ...io.disk import atomic

_REACH = 12


def _drawer(kind: str) -> Any:
    from ...analysis import plots, time_plots

    return getattr(plots, kind, None) or getattr(time_plots, kind)


class Plot(QWidget):
    chosen = Signal(object)
    """The row of the dot that was clicked."""

    def __init__(self) -> None:
        super().__init__()
        self.canvas: Any = None
        self.dots: list = []
        self._shown: tuple = ()
        self._layout = QVBoxLayout(self)
        self._layout.setContentsMargins(0, 0, 0, 0)
        self.setMinimumHeight(220)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)

    def draw(self, kind: str, summary: Summary, *columns: Any) -> None:
        """`kind` names a function of `plots` or `time_plots`. Matplotlib is loaded only now."""
        from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg

        from ...analysis import plots

        if self.canvas is None:
            self.canvas = FigureCanvasQTAgg(plots.new_figure())
            self.canvas.setFocusPolicy(Qt.FocusPolicy.NoFocus)
            self.canvas.mpl_connect("button_press_event", self._on_click)
            self._layout.addWidget(self.canvas)
        if self._shown != (shown := (kind, summary, *columns)):
            self._shown, self.dots = shown, []
            self.canvas.figure.clear()
            self.canvas.draw_idle()
            self.dots = _drawer(kind)(self.canvas.figure, summary, *columns)

    def export(self, path: Path) -> None:
        """In a size for a paper, whatever the panel's."""
        from ...analysis import plots

        kind, *arguments = self._shown
        _drawer(kind)(figure := plots.new_figure(), *arguments)
        with atomic(path) as file:
            plots.save(figure, file, path)

    def _on_click(self, event: Any) -> None:
        from ...analysis.plots import nearest

        reach = _REACH * self.canvas.device_pixel_ratio
        if (row := nearest(self.dots, event.x, event.y, reach)) is not None:
            self.chosen.emit(row)
