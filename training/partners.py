"""Fit the few constants that find an object around another, or within it.

    python training/partners.py                  writes the shipped partners.json again
    python training/partners.py --out OTHER.json --without DATA_SET ...

It starts from the shipped constants for a curve, and is drawn back to them. Each real pair serves
in both directions, beside drawn ones.
"""

import argparse
import json
from collections.abc import Iterator
from itertools import product
from pathlib import Path

import tune  # first: it finds the benchmarks' modules

# isort: split
import data
import drawn
import numpy as np
from scipy.special import softmax

from napari_convex import Prompt, segment
from napari_convex.core.checking import check, hull_of
from napari_convex.forces.adaptive import partners, ranking
from napari_convex.forces.adaptive.appearance import MODES
from napari_convex.forces.adaptive.constants import (
    CONFIDENCE_FEATURES,
    TUNED,
    Constants,
    for_partner,
)
from napari_convex.forces.adaptive.features import IMAGE_FEATURES
from napari_convex.forces.adaptive.prior import CURVE
from napari_convex.forces.adaptive.ray_prior import PROMPT_FEATURES
from napari_convex.forces.adaptive.starts import Starts
from napari_convex.forces.hiding import hiding
from napari_convex.scoring import habits
from napari_convex.scoring.habits import Target

_OWN = "kind_gain roundness trace_weight shape_weight oval_weight foot_share small_step"
_FORCE = {side: _OWN.split() for side in ("around", "within")}
_FORCE["around"] += ["inner_clear", "inner_push"]
_FORCE["within"] += ["outer_clear", "outer_push"]
_TRIALS, _BATCH, _SPREAD = 1200, 48, 0.2
Pair = tuple[Target, Target]
_ALONE = 0.1
"""The share of first objects that have no partner, which confidence must tell."""
Trial = tuple[Target | None, list[Starts]]


def real_pairs(without: list[str]) -> dict[str, list[Pair]]:
    """The inner and the outer object."""
    found = {}
    for domain in sorted(set(data.names()) - set(without)):
        for path, image, labels in data.images(domain):
            if (second := data.nested(path)) is not None:
                both = sorted([labels, second], key=np.count_nonzero)
                for label in np.flatnonzero(np.bincount(both[0].ravel())[1:] >= 60) + 1:
                    pair = tuple(Target(domain, image, one, label) for one in both)
                    found.setdefault(domain, []).extend([pair] * (label in both[1]))
    return found


def trials(groups: dict[str, list[Pair]], side: str, rng: np.random.Generator) -> Iterator[Trial]:
    """The first object is solved from a box or from landmarks."""
    while True:
        group = groups[rng.choice(list(groups))]
        given, wanted = group[rng.integers(len(group))][:: 1 if side == "around" else -1]
        if not all(one.label in one.labels for one in (given, wanted)):
            continue
        if rng.random() < _ALONE:
            given, wanted = drawn.scene(rng.integers(1000), plain=True), None
        curve = habits.box(given, rng.uniform(0.02, 0.2, (2, 2)))
        first = segment(given.image, **rng.choice([curve, habits.landmarks(given, rng, 5)]))
        if not first.empty:
            source, (prompt,) = check(given.image, [Prompt(**{side: first})])
            hidden = hiding(source, hull_of(first), side == "around")
            prior = partners.partner_prior(prompt, source.aspect)
            yield wanted, partners.partner_starts(hidden, prior, side)


def fit(side: str, kept: list[Trial], steps: int, rng: np.random.Generator) -> dict:
    names = _FORCE[side]
    start = np.log([TUNED.force[name].flat[CURVE] for name in names])
    force = tune.Adam(start.copy(), 0.1)
    image = tune.Adam(np.zeros_like(TUNED.image_features), 0.15)
    prompt, sure = (
        tune.Adam(np.zeros(len(PROMPT_FEATURES)), 0.3),
        tune.Adam(0 * TUNED.confidence, 0.08),
    )

    def tables(logs: np.ndarray) -> dict:
        by_mode = (TUNED.image_features + image.values).T.tolist()
        return {
            "force": dict(zip(names, np.exp(logs).tolist(), strict=True)),
            "image_features": {
                name: dict(zip(MODES, row, strict=True))
                for name, row in zip(IMAGE_FEATURES, by_mode, strict=True)
            },
            "prompt_features": dict(zip(PROMPT_FEATURES, prompt.values.tolist(), strict=True)),
            "confidence": dict(
                zip(CONFIDENCE_FEATURES, (TUNED.confidence + sure.values).tolist(), strict=True)
            ),
        }

    def merit(trial: Trial, values: Constants) -> float:
        result = partners.rank_partner(trial[1], "auto", values)
        found, dice = result.found, trial[0] and tune.dice_of(result, trial[0])
        good = tune.goodness(dice[result.best]) if trial[0] else 0.0
        features = ranking.confidence_features(found, result.best)
        sure.gradient += (good - result.confidence(values)) * features
        if not trial[0]:
            return 0.0
        push = tune.pushes(found.scores, dice)
        np.add.at(image.gradient, found.modes, push[:, None] * found.image_features)
        prompt.gradient += push @ found.prompt_features
        return softmax(2 * found.scores) @ dice * 0.9 + 0.1 * dice.max()

    for step in range(steps):
        for row in rng.integers(len(kept), size=_BATCH):
            nudge = rng.choice([-1.0, 1.0], len(names))
            more, less = (
                merit(kept[row], for_partner(tables(force.values + way * nudge), TUNED))
                for way in (_SPREAD, -_SPREAD)
            )
            force.gradient += np.arcsinh((more - less) / 0.02) * nudge
        pace = min(1.0, 1.5 * (1 - step / steps) + 0.02)
        for table, decay in ((force, 0.0), (image, 0.06), (prompt, 0.01), (sure, 0.01)):
            table.step(pace, decay)
    return json.loads(
        json.dumps(tables(force.values)), parse_float=lambda x: float(f"{float(x):.3g}")
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=partners.PATH)
    parser.add_argument("--steps", type=int, default=150)
    parser.add_argument("--without", nargs="*", default=[], help="data sets to hold out, or 'all'")
    args = parser.parse_args()
    groups = {} if args.without == ["all"] else real_pairs(args.without)
    count = min(args.steps, 80)
    for embedded, wall in product((False, True), (0, 1)):
        numbers = 1000 * embedded + wall + 2 * np.arange(count)
        groups[f"drawn {embedded} {wall}"] = [drawn.pair(n, embedded) for n in numbers]
    rng, fitted = np.random.default_rng(0), {}
    for side in _FORCE:
        source = trials(groups, side, rng)
        kept = [next(source) for _ in range(min(_TRIALS, _BATCH * args.steps))]
        fitted[side] = fit(side, kept, args.steps, rng)
    args.out.write_text(tune.lines(fitted, 2) + "\n")


if __name__ == "__main__":
    main()
