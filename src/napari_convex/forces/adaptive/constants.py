"""The adaptive force's constants: one set for all images, written by `training/tune.py`.

The kernels that read a constant show what it does. In the file, a list runs over the turns or the
dimensions. All else is looked up by name, so its order does not matter.
"""

import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .appearance import MODES
from .cues import CUES
from .features import IMAGE_FEATURES
from .prior import CURVE, KINDS
from .ray_prior import PROMPT_FEATURES
from .template import TEMPLATE_FEATURES

PATH = Path(__file__).with_name("constants.json")
CONFIDENCE_FEATURES = (
    *IMAGE_FEATURES,
    *PROMPT_FEATURES,
    "rivals",  # how far off the other candidates lie, weighted by their odds
    "unlike_size",  # from its template
    "unlike_colour",
)
_AXES = (
    MODES,
    KINDS,
    CUES,
    IMAGE_FEATURES,
    PROMPT_FEATURES,
    TEMPLATE_FEATURES,
    CONFIDENCE_FEATURES,
)


class Constants(NamedTuple):
    force: np.ndarray
    """One record, which kernels read by field name."""
    image_features: np.ndarray
    """(modes, features) weights that rank candidates, as do the next two."""
    prompt_features: np.ndarray
    """(kinds, features)"""
    template_features: np.ndarray
    confidence: np.ndarray
    """Weights of the log odds that a result is good, to which each kind of prompt adds its own."""
    confidence_by_kind: np.ndarray


def load(path: Path = PATH) -> Constants:
    tables = json.loads(path.read_text(encoding="utf-8"))
    force = {name: _array(value) for name, value in sorted(tables["force"].items())}
    record = np.zeros(1, [(name, float, value.shape) for name, value in force.items()])
    for name, value in force.items():
        record[name] = value
    return Constants(record, *(_array(tables[name]).T.copy() for name in Constants._fields[1:]))


def for_partner(tables: dict[str, Any], shared: Constants) -> Constants:
    """`shared`, with a partner's own values in the place of those for a curve."""
    own = Constants(*(array.copy() for array in shared))
    for name, value in tables["force"].items():
        slot = own.force[name]
        slot[(0, CURVE) if slot.size == len(KINDS) else ...] = value
    own.image_features[:] = _array(tables["image_features"]).T
    own.prompt_features[CURVE] = _array(tables["prompt_features"])
    own.confidence[:] = _array(tables["confidence"])
    return own


def names_in(table: dict[str, Any]) -> tuple[str, ...]:
    """A table's names, in the order in which the code holds their values."""
    names = max(_AXES, key=lambda axis: len(table.keys() & axis) - len(table.keys() ^ axis))
    if odd := table.keys() ^ names:
        raise ValueError(f"The constants lack or do not use {sorted(odd)}. Run training/tune.py.")
    return names


def _array(value: Any) -> np.ndarray:
    if isinstance(value, dict):
        return np.array([_array(value[name]) for name in names_in(value)])
    return np.array(value, float)


TUNED = load()
