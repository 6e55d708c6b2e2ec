"""The fitted weights of a click's features, written by `training/choice.py`."""

import json
from functools import cache
from pathlib import Path

import numpy as np

PATH = Path(__file__).with_name("weights.json")
Features = dict[str, np.ndarray]


@cache
def tables() -> dict[str, dict[str, float]]:
    return json.loads(PATH.read_text(encoding="utf-8"))


def weighed(features: Features, table: str) -> np.ndarray:
    weights = tables()[table]
    return np.sum([weights[name] * values for name, values in features.items()], axis=0)


def shares_of(scores: np.ndarray) -> np.ndarray:
    odds = np.exp(scores - scores.max())
    return odds / odds.sum()
