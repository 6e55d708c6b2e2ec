"""The values that ImageJ shows for the whole numbers that it stores (`Calibration.getCValue`)."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ...core.view import Lazy, View

_SIGNED = [-32768.0, 1.0]
_NONE, _DENSITY = 20, 21
_FUNCTIONS: dict[int, Callable[..., np.ndarray]] = {
    **dict.fromkeys(range(4), lambda x, *c: np.polynomial.polynomial.polyval(x, c)),
    4: lambda x, a, b: a * np.exp(b * x),
    5: lambda x, a, b: a * x**b,
    6: lambda x, a, b: a * np.where(x > 0, np.log(b * x), -1000),
    7: lambda x, a, b, c, d: d + (a - d) / (1 + (x / c) ** b),
    8: lambda x, a, b, c, d: np.where(x > a, b * (x - a) ** c * np.exp((a - x) / d), 0),
    9: lambda x, a, b, c: a + b * np.log(x - c),
    10: lambda x, a, b, c, d: np.where((x > a) & (x < d), c * ((a - x) / (x - d)) ** (1 / b), 0),
    11: lambda x, a, b, c: a * np.exp(-b * x) + c,
    12: lambda x, a, b, c, d: a + (b - a) * np.exp(-((x - c) ** 2) / (2 * d * d)),
    13: lambda x, a, b, c: a * (1 - np.exp(-b * x)) + c,
    _DENSITY: lambda x: np.log10(255 / np.maximum(x, 0.5)),
}
"""By the header's `cf`: polynomials, the curve fitter's other functions, and optical density."""


class _LookedUp(Lazy):
    def __init__(self, stored: Any, table: np.ndarray) -> None:
        self._stored, self._table = View.of(stored), table
        self.shape, self.dtype = tuple(stored.shape), table.dtype

    def _read(self, key: Sequence[int | range]) -> np.ndarray:
        return self._table[self._stored._read(key)]


def calibrated(
    data: Any, header: Mapping[str, Any], inverted: bool, plain: bool
) -> tuple[Any, tuple[str, ...]]:
    """The pixels, and notes. `inverted` is whether 0 is shown as white. Ids and colours are
    `plain`: only a sign is restored to them."""
    function, kind = header.get("cf", _NONE), np.dtype(data.dtype)
    if function == _NONE or kind.kind != "u" or kind.itemsize > 2:
        return data, ()
    terms = [float(header[f"c{k}"]) for k in range(5) if f"c{k}" in header]
    stored = np.arange(256**kind.itemsize, dtype=float)
    notes: tuple[str, ...] = ()
    if function == 0 and terms == _SIGNED and kind.itemsize == 2:
        table = (stored - 32768).astype(np.int16)
    elif plain:
        return data, ()
    elif function not in _FUNCTIONS:
        return data, ("ImageJ's calibration of its values is not applied: the file lacks it.",)
    else:
        stored = stored[::-1] if inverted and function == _DENSITY else stored
        with np.errstate(all="ignore"):
            table = _FUNCTIONS[function](stored, *terms).astype(np.float32)
        table = np.maximum(table, 0) if header.get("zeroclip") else table
        notes = (f"Its values are calibrated as in ImageJ, in {header.get('vunit', 'no unit')}.",)
    return table[data] if isinstance(data, np.ndarray) else _LookedUp(data, table), notes
