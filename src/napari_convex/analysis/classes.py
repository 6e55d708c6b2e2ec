"""Classes of objects: by a level between two populations, or from examples of each class."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from .choices import Example
from .rules import suffixes_in

_BINS, _DEPTH = 240, 0.6
"""A valley holds at most this share of what the lower peak holds."""
_SURE = {81: 3.4, 41: 3.8, 21: 4.2, 11: 4.4}
"""For windows of so many bins, the standard errors by which it must lie below that peak. Narrow
windows have more chances to dip by accident."""
_SHAPE = ("circularity", "sphericity", "aspect_ratio")


def softening(values: np.ndarray) -> float:
    """The value below which `arcsinh(values / it)` is linear, to keep noise around 0 whole."""
    below = -values[values < 0]
    noise = 3 * np.median(below) if len(below) else 0.0
    return float(max(noise, np.percentile(abs(values), 95) / 100)) or 1.0


def level_between(values: np.ndarray) -> float | None:
    """The valley between two populations, or None if the values show only one."""
    from scipy.ndimage import gaussian_filter1d
    from scipy.special import xlogy

    if len(values := values[np.isfinite(values)]) < 2:
        return None
    scale = softening(values)
    logs = np.arcsinh(values / scale)
    low, high = np.percentile(logs, [0.1, 99.9], method="nearest")
    if high - low < 1e-6:
        return None
    counts, edges = np.histogram(logs, _BINS, (low, high))
    best, peaks = 1.0, None
    for width, least in _SURE.items():
        sums = np.convolve(counts, np.ones(width), "same")
        peak = np.minimum(np.maximum.accumulate(sums), np.maximum.accumulate(sums[::-1])[::-1])
        half = ((peak + sums) / 2).clip(1e-9)
        surety = np.sqrt(2 * (xlogy(peak, peak / half) + xlogy(sums, sums / half)).clip(0)) / least
        surety[sums > _DEPTH * peak] = 0
        if surety[at := int(surety.argmax())] > best:
            best, peaks = surety[at], (sums[:at].argmax(), at + sums[at:].argmax())
    if peaks is None:
        return None
    between = gaussian_filter1d(counts.astype(float), _BINS / 40)[peaks[0] : peaks[1] + 1]
    valley = peaks[0] + int(np.median(np.flatnonzero(between <= between.min() + 1e-9)))
    level, step = scale * np.sinh(edges[valley : valley + 2])
    return round(float(level), 1 - int(np.floor(np.log10(step - level))))


def features_of(rows: pd.DataFrame) -> pd.DataFrame:
    """What the classifier sees. No name or pixel size enters, so examples outlast a change."""
    features = {name: rows[name] for name in ("pixel_count", *_SHAPE) if name in rows}
    for k, suffix in enumerate(suffixes_in(rows.columns)):
        for kind in ("intensity_corrected", "intensity_std"):
            features[f"{kind}_c{k}"] = rows[kind + suffix]
    return pd.DataFrame(features, dtype=float)


def examples_of(name: str, rows: pd.DataFrame) -> list[Example]:
    records = features_of(rows).to_dict("records")
    known = (
        [(str(k), float(f"{v:.7g}")) for k, v in one.items() if np.isfinite(v)] for one in records
    )
    return [Example(name, tuple(features)) for features in known]


class Sorted(NamedTuple):
    classes: pd.Categorical
    right: int
    """How many examples get their own class when each in turn is held out."""


def sort_by(examples: Sequence[Example], rows: pd.DataFrame) -> Sorted:
    """Give each object the class whose mean is nearest, in units of the spread within classes.

    An example keeps its own class.
    """
    names = sorted({one.name for one in examples})
    if len(names) < 2:
        raise ValueError(f"All examples are of the class {names[0]}. Add some of another.")
    taught, features = pd.DataFrame([dict(one.features) for one in examples]), features_of(rows)
    taught = taught.dropna(axis=1).filter(features.columns)
    if not len(taught.columns):
        raise ValueError("The examples of the classes share no measurement with these objects.")
    truth = np.array([names.index(one.name) for one in examples])
    raw, given = features[taught.columns].to_numpy(), taught.to_numpy()
    scales = [softening(column) for column in given.T]
    known, points = (np.arcsinh(one / scales) for one in (given, raw))
    codes = _nearest(known, truth, points)
    for one, code in zip(given, truth, strict=True):
        near = np.flatnonzero(np.isclose(raw[:, 0], one[0], 1e-5))
        codes[near[np.isclose(raw[near], one, 1e-5).all(1)]] = code
    right = sum(
        _nearest(np.delete(known, k, 0), np.delete(truth, k), known[[k]])[0] == truth[k]
        for k in range(len(known))
    )
    return Sorted(pd.Categorical.from_codes(codes, pd.Index(names)), int(right))


def _nearest(known: np.ndarray, truth: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Diagonal discriminant analysis. -1 for a point with no measurement."""
    classes, codes = np.unique(truth, return_inverse=True)
    means = np.array([known[truth == one].mean(0) for one in classes])
    # A few clicks underrate a spread, so it counts as one more click that is 15 % off.
    spread = (((known - means[codes]) ** 2).sum(0) + 0.15**2) / (len(known) - len(classes) + 1)
    distances = [np.nansum((points - mean) ** 2 / spread, axis=1) for mean in means]
    return np.where(np.isfinite(points).all(1), classes[np.argmin(distances, axis=0)], -1)
