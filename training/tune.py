"""Fit the adaptive force's constants to real and drawn objects under many habits of prompting.

    python training/tune.py                      writes the shipped constants.json again
    python training/tune.py --out OTHER.json --without DATA_SET ...

It starts from the hand-set `untuned.json`. The force's constants follow an evolution strategy, with
each prompt solved under two opposite perturbations. The weights that rank candidates follow their
exact gradient, and are fitted once more at the end. The same seed gives the same file, with the
same processor and libraries.
"""

import argparse
import json
import os
import sys
from collections import defaultdict
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
sys.path.append(str(Path(__file__).resolve().parents[1] / "benchmarks"))

import numpy as np
from numba import njit
from scipy.special import softmax
from trials import TASKS, Trial, drawn_objects, real_objects, trials

from napari_convex.forces.adaptive import constants, ranking
from napari_convex.forces.adaptive.appearance import EDGE
from napari_convex.forces.adaptive.candidates import DROPPED
from napari_convex.forces.adaptive.constants import Constants
from napari_convex.forces.adaptive.prior import KINDS
from napari_convex.scoring.habits import Target

UNTUNED = Path(__file__).with_name("untuned.json")
_BATCH = 160
_KEPT_A_STEP, _PASSES = 30, 8
"""How many attempts the last fit of the ranking keeps for each step, and how often it sees them."""
_RATES = dict.fromkeys(Constants._fields[1:4], 0.12) | dict.fromkeys(Constants._fields[4:], 0.03)
"""The learning rates of the tables that follow an exact gradient: ranking, then confidence."""
_GOOD = 0.83
"""Confidence is fitted to the chance of a Dice above about this."""
_FOR_VOLUMES = len(KINDS)
"""No trial is a volume, so the constants that serve only those keep their hand-set values."""
Attempt = tuple[Trial, ranking.Ranking, np.ndarray]


@njit(cache=True)
def _dice(polygon: np.ndarray, sums: np.ndarray, corner: np.ndarray, shape: tuple) -> float:
    """Against a mask given by its running sums along rows, by Green's theorem."""
    both = area = 0.0
    for n in range(len(polygon)):
        (y0, x0), (y1, x1) = polygon[n - 1], polygon[n]
        for y in range(max(int(np.ceil(min(y0, y1))), 0), min(int(np.ceil(max(y0, y1))), shape[0])):
            x, sign = x0 + (x1 - x0) * (y - y0) / (y1 - y0) + 0.5, np.sign(y1 - y0)
            area += sign * min(max(x, 0), shape[1])
            if 0 <= y - corner[0] < len(sums):
                x = min(max(x - corner[1], 0), sums.shape[1] - 1.001)
                before, after = sums[y - corner[0], int(x)], sums[y - corner[0], int(x) + 1]
                both += sign * (before + (x - int(x)) * (after - before))
    return 2 * abs(both) / (abs(area) + sums[:, -1].sum())


def attempt(trial: Trial, values: Constants) -> tuple[ranking.Ranking, np.ndarray]:
    """The candidates, and the Dice of each."""
    template, target, result = trial.template, trial.target, None
    modes = ranking.BOTH[template.mode : template.mode + 1] if template else ranking.BOTH
    for starts in trial.starts:
        known = template and template.mode == EDGE and not result
        colour = template.contrast if known else np.zeros(len(starts[0].patch.level))
        (part,) = ranking.rank_starts([starts], modes, colour, template, values)
        result = result.joined(part) if result else part
    return result, dice_of(result, target)


def dice_with(target: Target, outline: np.ndarray) -> float:
    return _dice(outline, target.row_sums, target.piece[1], target.labels.shape)


def dice_of(result: ranking.Ranking, target: Target) -> np.ndarray:
    outlines, alive = result.outlines.points(), (result.found.scores > DROPPED).tolist()
    return np.array([on and dice_with(target, outlines[n]) for n, on in enumerate(alive)])


def goodness(dice: Any) -> Any:
    """What confidence should have been."""
    return 0.5 + 0.5 * np.tanh((dice - _GOOD) / 0.08)


def pushes(scores: np.ndarray, dice: np.ndarray) -> np.ndarray:
    """The gradient of the expected Dice in the scores.

    A little cross-entropy with the best candidate keeps a confident mistake from going unheard.
    """
    shares, ideal = softmax(scores), softmax(dice / 0.025)
    return shares * (dice - shares @ dice) + 0.015 * (ideal - shares)


class Adam:
    def __init__(self, values: np.ndarray, rate: float | np.ndarray) -> None:
        self.values, self.rate, self.steps = values, rate, 0
        self.gradient, self.mean, self.square = (np.zeros_like(values) for _ in range(3))

    def step(self, pace: float, decay: float = 0.0) -> None:
        self.steps += 1
        self.mean += 0.15 * (self.gradient - self.mean)
        self.square += max(0.02, 1 / self.steps) * (self.gradient**2 - self.square)
        direction = self.mean / (np.sqrt(self.square) + 1e-12)
        self.values += pace * self.rate * (direction - decay * self.values)
        self.gradient[...] = 0


def _serves(name: str, constant: np.ndarray) -> list[int]:
    """The kind of prompt that each of a constant's values serves, or -1 for all."""
    if name.startswith("foot") or name == "gain_in_3d":
        return [-1, _FOR_VOLUMES][-constant.size :]
    return list(range(len(KINDS))) if constant.shape == (len(KINDS),) else [-1] * constant.size


def _learn_ranking(
    tables: dict[str, Adam], trial: Trial, result: ranking.Ranking, dice: np.ndarray
) -> float:
    """Add one attempt's gradient of the expected Dice, and of the confidence. Return its merit."""
    found, kind, empty = result.found, trial.prior.kind, trial.task == "nothing"
    good = 0.0 if empty else goodness(dice[result.best])
    features = ranking.confidence_features(found, result.best)
    odds = features @ tables["confidence"].values + tables["confidence_by_kind"].values[kind]
    surprise = good - 0.5 - 0.5 * np.tanh(odds / 2)
    tables["confidence"].gradient += surprise * features
    tables["confidence_by_kind"].gradient[kind] += surprise
    if empty:
        return 0.0
    push = pushes(found.scores, dice)
    np.add.at(tables["image_features"].gradient, found.modes, push[:, None] * found.image_features)
    tables["prompt_features"].gradient[kind] += push @ found.prompt_features
    tables["template_features"].gradient += push @ found.template_features
    return 0.85 * softmax(found.scores) @ dice + 0.15 * dice.max()


def tune(
    values: Constants, source: Iterator[Trial], steps: int, rng: np.random.Generator
) -> Iterator[dict[str, np.ndarray]]:
    """Change `values` in place, and yield the mean Dice by task now and then."""
    force, names = values.force.view(float), values.force.dtype.names
    field = np.repeat(names, [values.force[name].size for name in names])
    signed, spread = field == "cues", np.where(field == "step", 0.06, 0.25)
    free = Adam(np.where(signed, force, np.log(np.abs(force) + 1e-12)), 0.2 * spread)
    kinds = np.concatenate([_serves(name, values.force[name][0]) for name in names])
    start, seen = free.values.copy(), defaultdict(list)
    tables = {name: Adam(getattr(values, name), rate) for name, rate in _RATES.items()}
    for step in range(steps):
        for _ in range(_BATCH):
            trial, nudge, merits = next(source), rng.choice([-1.0, 1.0], len(force)), []
            nudge *= (kinds < 0) | (kinds == trial.prior.kind)
            for sign in (1, -1):
                moved = free.values + 0.6 * sign * spread * nudge
                force[:] = np.where(signed, moved, np.exp(moved))
                result, dice = attempt(trial, values)
                merits.append(_learn_ranking(tables, trial, result, dice))
                seen[trial.task].append((dice[result.best], dice.max()))
            # Most differences are small and a few are jumps between basins: temper those.
            weight = 2.0 if trial.task == "landmarks" else 1.0
            free.gradient += weight * np.arcsinh((merits[0] - merits[1]) / 0.02) * nudge
        pace = min(1.0, 1.5 * (1 - step / steps) + 0.02)
        free.step(pace)
        free.values += 0.002 * pace * (start - free.values)  # idle constants do not wander
        for table in tables.values():
            table.step(pace, decay=0.008)
        force[:] = np.where(signed, free.values, np.exp(free.values))
        if step % 50 == 49 or step == steps - 1:
            yield {task: np.mean(seen.pop(task), axis=0) for task in TASKS if task in seen}


def attempts(values: Constants, source: Iterator[Trial], count: int) -> list[Attempt]:
    return [(one._replace(starts=[]), *attempt(one, values)) for one in islice(source, count)]


def rank_again(values: Constants, kept: list[Attempt], rng: np.random.Generator) -> None:
    """Fit the ranking and the confidence once more, now that the candidates no longer change."""
    tables = {name: Adam(getattr(values, name), 0.3 * rate) for name, rate in _RATES.items()}
    order = np.concatenate([rng.permutation(len(kept)) for _ in range(_PASSES)])
    batches = np.array_split(order, len(order) // (4 * _BATCH) + 1)
    for step, batch in enumerate(batches):
        for trial, result, dice in map(kept.__getitem__, batch):
            found = result.found
            scores = (found.image_features * values.image_features[found.modes]).sum(1)
            scores += found.prompt_features @ values.prompt_features[result.kind]
            scores += found.template_features @ values.template_features
            np.copyto(found.scores, scores, where=found.scores > DROPPED)
            _learn_ranking(tables, trial, result._replace(best=int(found.scores.argmax())), dice)
        for table in tables.values():
            table.step(1 - step / len(batches), decay=0.008)


def lines(table: dict[str, Any], depth: int, indent: str = "") -> str:
    """As JSON, with the tables down to this depth spread over lines."""
    rows = []
    for name, row in table.items():
        spread = isinstance(row, dict) and (depth > 0 or name == "cues")
        text = lines(row, depth - 1, indent + "  ") if spread else json.dumps(row)
        rows.append(f'{indent}  "{name}": {text}')
    return "{\n" + ",\n".join(rows) + f"\n{indent}}}"


def as_json(values: Constants) -> str:
    """`values` under the names of `untuned.json`, to three digits, one constant to a line."""

    def named(old: Any, new: np.ndarray) -> Any:
        if isinstance(old, dict):
            return {
                name: named(old[name], new[n]) for n, name in enumerate(constants.names_in(old))
            }
        return np.vectorize(lambda x: float(f"{x:.3g}"))(new).tolist()

    old = json.loads(UNTUNED.read_text())
    tables = {"force": {k: named(row, values.force[k][0]) for k, row in old["force"].items()}}
    tables |= {name: named(old[name], getattr(values, name).T) for name in _RATES}
    return lines(tables, 1) + "\n"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=constants.PATH)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--steps", type=int, default=1200)
    parser.add_argument("--scenes", type=int, default=200, help="in each group of drawn objects")
    parser.add_argument("--without", nargs="*", default=[], help="data sets to hold out, or 'all'")
    args = parser.parse_args()
    groups = {} if args.without == ["all"] else real_objects(args.without)
    groups |= drawn_objects(args.scenes)
    prompting, nudging, again = np.random.default_rng(args.seed).spawn(3)
    source = trials(groups, constants.load(UNTUNED), prompting)
    values = constants.load(UNTUNED)
    print("Dice of the chosen candidate / of the best one")
    for means in tune(values, source, args.steps, nudging):
        print(*(f"{task} {a:.3f}/{b:.3f}" for task, (a, b) in means.items()), flush=True)
    args.out.write_text(as_json(values))
    values = constants.load(args.out)  # rounded, so that the candidates are those that users get
    kept = attempts(values, trials(groups, values, again), _KEPT_A_STEP * args.steps)
    rank_again(values, kept, again)
    args.out.write_text(as_json(values))


if __name__ == "__main__":
    main()
