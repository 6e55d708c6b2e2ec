"""Fit the weights that choose among the readings of one click, and its confidence.

    python training/choice.py                    writes the shipped weights.json again
    python training/choice.py --out OTHER.json --without DATA_SET ...

The clicks are simulated here. Run it after `tune.py` and `network.py`, whose outlines it ranks.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import tune  # first: it finds the benchmarks' modules

# isort: split
import drawn
import numpy as np
from scipy import ndimage, optimize, special
from trials import drawn_objects, outlined_alone, real_objects

from napari_convex import Prompt
from napari_convex.core.checking import check
from napari_convex.core.source import Source
from napari_convex.forces.adaptive.prior import prior_for
from napari_convex.forces.adaptive.ranking import rank
from napari_convex.forces.choice import force, weights
from napari_convex.forces.choice.candidates import Suggestions, suggestions
from napari_convex.forces.choice.examples import Example, Taste
from napari_convex.geometry.polytope import Polytope
from napari_convex.scoring import habits
from napari_convex.scoring.habits import Target

_NOISE, _WITH_EXAMPLES = 0.03, 0.5
"""The shares of the clicks that are on mere noise, and that come with examples."""
_NEARLY, _RIDGE, _SURE_RIDGE = 0.04, 2e-4, 5e-5
"""A candidate with this much less Dice than the best counts 1/e; and the pulls towards 0."""


Row = tuple[weights.Features, np.ndarray, np.ndarray]
"""The features of some candidates, their scores so far, and their Dice."""


class Trial(NamedTuple):
    target: Target | None
    offered: Suggestions
    taste: Taste | None
    dice: np.ndarray


def trials(group: list[Target], count: int, rng: np.random.Generator) -> Iterator[Trial]:
    for _ in range(count):
        target = outlined_alone(group, rng)
        image, noise = target.image, rng.random() < _NOISE
        if noise:
            image = ndimage.gaussian_filter(rng.normal(size=image.shape[:2]), rng.choice([0, 1.5]))
        source, (prompt,) = check(image, [Prompt(**habits.click(target, rng))])
        taste = None
        if not noise and not target.name.startswith("drawn") and rng.random() < _WITH_EXAMPLES:
            taste = Taste.of(_examples(target, group, rng), source)
        first = rank(source, prior_for(prompt, source.aspect))
        offered = suggestions(source, prompt.click[0], first, "auto", taste)
        dice = np.array([tune.dice_with(target, one) for one in offered.outlines.points()])
        yield Trial(None if noise else target, offered, taste, dice)


def _examples(target: Target, group: list[Target], rng: np.random.Generator) -> list[Example]:
    """A few others: of its image, or if that has none, of its data set."""
    others = [one for one in group if one is not target and one.radius > 3]
    others = [one for one in others if one.labels is target.labels] or others
    picked = [others[n] for n in rng.permutation(len(others))[: rng.choice([1, 2, 3, 5, 8])]]
    examples = (Example.of(Source.of(one.image, 2), Polytope.hull(one.outline)) for one in picked)
    return [one for one in examples if one]


def ranking_weights(rows: list[Row]) -> dict:
    """Make a nearly best candidate likely."""
    values, known = padded([np.column_stack(list(row[0].values())) for row in rows])
    given = padded([row[1] for row in rows])[0] + np.where(known, 0, -1e9)
    good = padded([np.exp((row[2] - row[2].max()) / _NEARLY) for row in rows])[0]

    def loss(w: np.ndarray) -> tuple[float, np.ndarray]:
        shares = special.softmax(given + values @ w, 1)
        hit = (shares * good).sum(1, keepdims=True)
        slope = np.tensordot(shares * (good - hit) / (hit + 1e-3), values) / len(rows)
        return _RIDGE * w @ w - np.log(hit + 1e-3).mean(), 2 * _RIDGE * w - slope

    return least(loss, list(rows[0][0]))


def padded(arrays: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """As one array with zeros to fill, and where it is not filling."""
    known = np.arange(max(map(len, arrays))) < np.array([len(one) for one in arrays])[:, None]
    whole = np.zeros(known.shape + arrays[0].shape[1:])
    whole[known] = np.concatenate(arrays)
    return whole, known


def confidence_weights(kept: list[Trial]) -> dict:
    rows, wanted = [], []
    for target, offered, taste, _ in kept:
        pool = force.pool_of(offered, taste)
        rows.append(force.assurance(offered, pool))
        outline = pool.mean(pool.best[0])
        wanted.append(tune.goodness(tune.dice_with(target, outline)) if target else 0.0)
    values, good = np.array([list(row.values()) for row in rows]), np.array(wanted)

    def loss(w: np.ndarray) -> tuple[float, np.ndarray]:
        odds = values @ w
        value = (np.logaddexp(0, odds) - good * odds).mean() + _SURE_RIDGE * w @ w
        return value, (special.expit(odds) - good) @ values / len(good) + 2 * _SURE_RIDGE * w

    return least(loss, list(rows[0]))


def least(loss, names: list[str]) -> dict:
    best = optimize.minimize(loss, np.zeros(len(names)), jac=True, method="L-BFGS-B").x
    return {name: float(f"{value:.3g}") for name, value in zip(names, best, strict=True)}


def fit(kept: list[Trial]) -> dict:
    """Each table takes effect as soon as it is fitted, since the next builds on it."""
    tables, real = weights.tables(), [one for one in kept if one.target]
    tables["click"] = ranking_weights([(t.offered.features, 0 * t.dice, t.dice) for t in real])
    rows = [
        (t.taste.features(t.offered.found), force.scores_of(t.offered, t.taste), t.dice)
        for t in real
        if t.taste
    ]
    tables["examples"] = ranking_weights(rows) if rows else tables["examples"]
    tables["sure"] = confidence_weights(kept)
    return tables


def started(about: str, count: int) -> tuple[argparse.Namespace, list, np.random.Generator]:
    """The command line, and the groups of objects that it asks for."""
    parser = argparse.ArgumentParser(description=about)
    parser.add_argument("--out", type=Path, default=weights.PATH)
    parser.add_argument("--count", type=int, default=count, help="prompts in each group of objects")
    parser.add_argument("--without", nargs="*", default=[], help="data sets to hold out, or 'all'")
    args = parser.parse_args()
    groups = {} if args.without == ["all"] else real_objects(args.without)
    groups |= drawn_objects(args.count)
    groups["inner"] = [drawn.pair(5000 + n)[0] for n in range(args.count)]
    return args, [*groups.values()], np.random.default_rng(0)


def main() -> None:
    args, groups, rng = started(__doc__, 170)
    streams = zip(groups, rng.spawn(len(groups)), strict=True)
    kept = [one for group, own in streams for one in trials(group, args.count, own)]
    args.out.write_text(tune.lines(fit(kept), 1) + "\n")


if __name__ == "__main__":
    main()
