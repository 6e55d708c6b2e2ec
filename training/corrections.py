"""Fit the weights that say when a correction means another structure.

    python training/corrections.py               rewrites their table in the shipped weights.json
    python training/corrections.py --out OTHER.json --without DATA_SET ...

Run it after `choice.py`, whose readings it chooses among.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import choice  # first: it finds the benchmarks' modules

# isort: split
import numpy as np
import tune
from scipy.special import softmax
from trials import outlined_alone, prompt_for

from napari_convex import Prompt, Segmentation
from napari_convex.api.answers import last, segmented
from napari_convex.core.checking import CheckedPrompt, check
from napari_convex.core.settings import DEFAULTS
from napari_convex.forces import Force, force_for, force_for_prompts
from napari_convex.forces.choice import weights
from napari_convex.scoring import habits
from napari_convex.scoring.habits import Target
from napari_convex.solver.constraints import constrain_body
from napari_convex.solver.evidence import Evidence

_FIRST = ["click"] * 4 + ["box", "oval", "small", "strokes"]
_HOW = ["where worst", *habits.CORRECTIONS]
_TOGETHER = 0.15
"""The share of first prompts that come with landmarks all round."""
_WORSE, _HARM = 0.02, 0.1
"""A correction that loses more Dice than the first is charged the second on top."""
_TAUGHT, _RIDGE = 0.004, 1e-5


class Row(NamedTuple):
    features: weights.Features
    merits: np.ndarray


def rows_of(group: list[Target], count: int, rng: np.random.Generator) -> Iterator[Row]:
    """Someone corrects a first prompt three times, and is given another option if far better."""
    for _ in range(count):
        target, before = outlined_alone(group, rng), 0.0
        prompt, truth = prompt_for(rng.choice(_FIRST), target, rng), target.labels == target.label
        if together := rng.random() < _TOGETHER:
            prompt |= habits.landmarks(target, rng, rng.choice([3, 4, 5, 8]))
        try:
            source = check(target.image, [Prompt(**prompt)])[0]
        except ValueError:  # a curve has slipped off the image
            continue
        read = partial(_once, force_for(source, DEFAULTS), {})
        for _ in range(1 if together else 4):
            (checked,) = check(target.image, [Prompt(**prompt)])[1]
            offered = force_for_prompts(source, DEFAULTS).offered(source, checked, read)
            if isinstance(offered, Evidence):
                shown = last(segmented(offered, DEFAULTS))
            else:
                bodies = [constrain_body(one.body, checked, True)[0] for one in offered.readings]
                dice = np.array([tune.dice_with(target, one.vertices) for one in bodies])
                if offered.features:
                    yield Row(offered.features, dice - _HARM * (dice < before - _WORSE))
                body = bodies[dice.argmax() if dice.max() > dice[0] + 0.08 else 0]
                shown = Segmentation.from_outline(body.vertices, source.shape, model="")
            if shown.empty:
                break
            before = tune.dice_with(target, shown.outline)
            prompt = habits.corrected(prompt, truth, shown.mask, rng.choice(_HOW), rng)


def _once(force: Force, seen: dict, first: CheckedPrompt) -> Evidence:
    key = len(first.landmarks), len(first.inside), len(first.outside)
    return seen.get(key) or seen.setdefault(key, force.evidence(first))


def fit(rows: list[Row]) -> dict:
    """The weights with the most expected merit. A little cross-entropy guides the search."""
    values, known = choice.padded([np.column_stack(list(row.features.values())) for row in rows])
    merits, absent = choice.padded([row.merits for row in rows])[0], np.where(known, 0, -1e9)
    ideal = softmax(merits / 0.03 + absent, 1)

    def loss(w: np.ndarray) -> tuple[float, np.ndarray]:
        shares = softmax(values @ w + absent, 1)
        expected = (shares * merits).sum(1, keepdims=True)
        slope = shares * (merits - expected) + _TAUGHT * (ideal - shares)
        value = expected.mean() + _TAUGHT * (ideal * np.log(shares + 1e-30)).sum(1).mean()
        slope = np.tensordot(slope, values) / len(rows)
        return 100 * (_RIDGE * w @ w - value), 100 * (2 * _RIDGE * w - slope)

    return choice.least(loss, list(rows[0].features))


def main() -> None:
    args, groups, rng = choice.started(__doc__, 80)
    rows = [row for group in groups for row in rows_of(group, args.count, rng)]
    args.out.write_text(tune.lines(weights.tables() | {"corrections": fit(rows)}, 1) + "\n")


if __name__ == "__main__":
    main()
