"""The tools' icons, as drawings on a square of 24."""

from napari.utils.theme import get_theme
from qtpy.QtGui import QIcon, QPixmap

_CELL = '<ellipse cx="12" cy="12" rx="9.5" ry="7.5" transform="rotate(-25 12 12)" {}/>'
_OUTLINE, _FAINT = _CELL.format(""), _CELL.format('opacity=".45"')
_DOTS = '<path stroke="#2aa8ff" stroke-width="4.5" d="{}"/>'
_LINE = '<path stroke="#2aa8ff" stroke-width="2.2" d="{}"/>'
_BALLS = '<circle cx="4.5" cy="12" r="3.5"/><circle cx="19.5" cy="12" r="3.5"/>'
_DRAWINGS = {
    "click": _OUTLINE + _DOTS.format("M12 12v.1"),
    "curve": _CELL.format('stroke="#2aa8ff" stroke-width="2" stroke-dasharray="3 3.4"'),
    "landmarks": _FAINT + _DOTS.format("M3.4 16v.1M9 5.2v.1M20.6 8v.1M15 18.8v.1"),
    "strokes": _FAINT + _LINE.format("M6.5 14q3-6 5.5-2t5.5-2"),
    "background": _FAINT + '<path stroke="#ff5555" stroke-width="2.2" d="M1.5 9q2-6 9-7.5"/>',
    "add or remove": _OUTLINE + _LINE.format("M6.5 11.5h5M9 9v5M14 12.5h3.5"),
    "edit": _OUTLINE + _LINE.format("M12 12L20 4") + _DOTS.format("M20.5 3.5v.1"),
    "split": _OUTLINE + _LINE.format("M8 2L16 22"),
    "merge": '<circle cx="6.5" cy="12" r="5"/><circle cx="17.5" cy="12" r="5"/>'
    + _LINE.format("M6.5 12h11"),
    "link": _BALLS + _LINE.format("M7 12h10"),
    "cut": _BALLS + _LINE.format("M7 12h2.5M14.5 12h2.5M13.5 6l-3 12"),
    "divide": '<circle cx="5" cy="12" r="4"/><circle cx="19" cy="5" r="3"/>'
    '<circle cx="19" cy="19" r="3"/>' + _LINE.format("M16 6.5L8 12l8 5.5"),
    "select": '<circle cx="12" cy="12" r="5"/>'
    '<path stroke="#2aa8ff" stroke-dasharray="2 3" d="M2 2h20v20H2z"/>',
}


def icon(name: str, theme: str) -> QIcon:
    drawing = (
        '<svg xmlns="http://www.w3.org/2000/svg" width="96" height="96" viewBox="0 0 24 24" '
        f'fill="none" stroke="{get_theme(theme).icon.as_hex()}" stroke-width="1.5" '
        f'stroke-linecap="round">{_DRAWINGS[name]}</svg>'
    )
    picture = QPixmap()
    picture.loadFromData(drawing.encode(), "SVG")
    return QIcon(picture)
