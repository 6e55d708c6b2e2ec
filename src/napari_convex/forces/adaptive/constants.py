"""The adaptive force's constants: one set for all images, written by `benchmarks/tune.py`.

The kernels that read a constant show what it does. A list runs over the turns, the two modes or
the kinds of prompt; named weights follow the lists of cues, traits, fits and likenesses.
"""

import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

PATH = Path(__file__).with_name("constants.json")


class Constants(NamedTuple):
    force: np.ndarray
    """One record, which kernels read by field name."""
    traits: np.ndarray
    """(modes, traits) weights that rank candidates, as do the next two."""
    fits: np.ndarray
    """(kinds, fits)"""
    likeness: np.ndarray
    confidence: np.ndarray
    """Weights of the log odds that a result is good, to which each kind adds its `trust`."""
    trust: np.ndarray


def load(path: Path = PATH) -> Constants:
    tables = json.loads(path.read_text(encoding="utf-8"))
    force = {name: _array(value) for name, value in tables.pop("force").items()}
    record = np.zeros(1, [(name, float, value.shape) for name, value in force.items()])
    for name, value in force.items():
        record[name] = value
    return Constants(record, **{name: _array(table) for name, table in tables.items()})


def _array(value: Any) -> np.ndarray:
    """A table of named weights has its names along the last axis."""
    if isinstance(value, dict):
        return np.ascontiguousarray(np.moveaxis(np.array(list(value.values()), float), 0, -1))
    return np.array(value, float)


TUNED = load()
