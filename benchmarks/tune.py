"""Fit the adaptive force's constants to real and drawn objects under many habits of prompting.

    python benchmarks/tune.py OUT.json --steps 400 [--start IN.json] [--without DATA_SET ...]

The force's constants follow an evolution strategy, with each prompt solved under two opposite
perturbations. The weights that rank candidates follow their exact gradient.
"""

import argparse
import json
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import data
import drawn
import habits
import numpy as np
from habits import Target
from numba import njit
from scipy import ndimage
from scipy.special import softmax

from napari_convex import Prompt, Strokes
from napari_convex.core.checking import check
from napari_convex.forces.adaptive import constants, survey
from napari_convex.forces.adaptive.candidates import DROPPED
from napari_convex.forces.adaptive.constants import Constants
from napari_convex.forces.adaptive.guide import FOLLOW, KINDS, Guide, guide_among, guide_for, sizes
from napari_convex.forces.adaptive.likeness import Likeness

CROWDED = ("nuclei_fluo", "nuclei_he")
TASKS = {
    "oval": 4,
    "small": 1.3,
    "traced": 3,
    "scrawled": 1.5,
    "box": 4,
    "hidden": 3.5,
    "landmarks": 5,
    "strokes": 3,
    "click": 1.2,
    "crowd": 4.5,
    "follow": 1.5,
    "nothing": 0.3,
}
"""How often each is drawn."""
_BATCH = 160
RANKING = {"traits": 0.12, "fits": 0.12, "likeness": 0.12, "confidence": 0.03, "trust": 0.03}
"""The tables that follow an exact gradient, and their learning rates."""


class Trial(NamedTuple):
    task: str
    target: Target
    guide: Guide
    stages: list[list[survey.Stage]]
    like: Likeness | None


def population(without: list[str]) -> dict[str, list[Target]]:
    """The benchmark's objects, more nuclei of its images, and drawn scenes."""
    found = data.targets()
    for domain in CROWDED:
        found[domain] = [
            Target(f"{domain}/{path.name[:3]}/{label}", image, labels, label)
            for path, image, labels in data.reference("cases").images(domain)
            for label in np.random.default_rng(0).permutation(
                np.flatnonzero(np.bincount(labels.ravel())[1:] > 19) + 1
            )[:50]
        ]
    scenes = [drawn.scene(number) for number in range(360)]
    found["drawn"], found["drawn too"] = scenes[:180], scenes[180:]
    found["drawn plain"] = [drawn.scene(number, plain=True) for number in range(1000, 1200)]
    return {name: group for name, group in found.items() if name.split()[0] not in without}


def prompt_for(task: str, target: Target, rng: np.random.Generator) -> dict:
    if task == "oval":
        return habits.oval(target, rng, 0.62 * 2.45 ** rng.random(), rng.random() < 0.15)
    if task == "small":
        return habits.oval(target, rng, rng.uniform(0.22, 0.55), rng.random() < 0.4)
    if task == "traced":
        return habits.traced(target, rng, rng.choice([0, 0, 0, 0.04, 0.1]))
    if task == "scrawled":
        centre, curve = target.ellipse[0], habits.traced(target, rng, 0.1)["curve"]
        shift = rng.normal(0, 0.1 * target.radius, 2)
        return {"curve": centre + shift + (curve - centre) * rng.lognormal(-0.05, 0.3)}
    if task == "follow":
        outline = habits.traced(target, rng, rng.choice([0.02, 0.07]))["curve"]
        return {"curve": outline + rng.normal(0, rng.choice([0.08, 0.2]) * target.radius, 2)}
    if task == "box":
        loose = rng.choice([0.0, rng.uniform(0, 0.4), *rng.uniform(0.05, 0.18, 3)])
        spread = min(loose, 0.1) * rng.random() ** 0.5 + 0.02 * rng.random()
        return habits.box(target, loose + spread * rng.uniform(-1, 1, (2, 2)))
    if task == "landmarks" and rng.random() < 0.25:
        return habits.tips(target, rng)
    if task == "landmarks":
        return habits.landmarks(target, rng, rng.choice([3, 3, 4, 4, 5, 5, 6, 8, 10]))
    if task == "strokes" and target.scribbles is not None and rng.random() < 0.6:
        return {"scribbles": Strokes.from_array(target.scribbles)}
    if task == "strokes":
        return habits.strokes(
            target, rng, rng.choice([0, 2, 3, 3, 3, 4]), rng.choice([1.6, 1.6, 2.3])
        )
    return habits.click(target, rng)


def correction(target: Target, rng: np.random.Generator) -> dict:
    """A second prompt, as a user adds one when the first outline is wrong."""
    landmarks = habits.landmarks(target, rng, rng.integers(1, 3))
    return rng.choice(
        [landmarks, landmarks, habits.click(target, rng), habits.strokes(target, rng, 1)]
    )


def trials(groups: dict[str, list[Target]], rng: np.random.Generator) -> Iterator[Trial]:
    odds, kin = np.array(list(TASKS.values())), {}
    while True:
        task = rng.choice(list(TASKS), p=odds / odds.sum())
        names = [n for n in groups if task != "crowd" or n in (*CROWDED, "drawn", "drawn plain")]
        group = groups[rng.choice(names)]
        target = group[rng.integers(len(group))]
        if (task != "crowd" and target.radius < 5) or (task == "nothing" and target.radius > 40):
            continue
        hidden = task == "hidden" or (task == "follow" and rng.random() < 0.5)
        image = habits.hide(target, rng) if hidden else target.image
        if task == "nothing":
            grain = rng.normal(size=target.labels.shape).astype(np.float32)
            image = ndimage.gaussian_filter(grain, rng.choice([0, 0, 0.7, 1.5]))
        habit = (
            rng.choice(["box"] * 4 + ["oval", "oval", "landmarks"])
            if task in ("hidden", "nothing")
            else task
        )
        prompt = prompt_for(habit, target, rng)
        if task not in ("crowd", "follow", "nothing") and rng.random() < 0.12:
            prompt = correction(target, rng) | prompt
        source, (hints,) = check(image, [Prompt(**prompt)])
        guide, like = guide_for(hints, source.aspect), None
        if task == "crowd":
            key = id(target.labels)
            centres, like = kin[key] = kin.get(key) or _kin(target)
            like = replace(like, radius=like.radius * rng.lognormal(0, 0.1))
            others = np.array([c for n, c in centres.items() if n != target.label]).reshape(-1, 2)
            others = others + rng.normal(0, 0.25 * like.radius, others.shape)
            others = others[np.linalg.norm(others - guide.centre, axis=1).argsort()[:8]]
            guide = guide_among(guide.centre, others, like.radius)
        if task == "follow":
            guide, like = guide._replace(kind=FOLLOW), _before(target, rng)
        spares = rng.choice([0, 0, 0, 1, 2]) if task == "crowd" else 0
        ladder = list(sizes(guide, max(source.shape)))
        ladder = [group for n, (group, spare) in enumerate(ladder) if not spare or n <= spares]
        yield Trial(
            task, target, guide, [survey.stages_for(source, guide, g) for g in ladder], like
        )


def _before(target: Target, rng: np.random.Generator) -> Likeness:
    """What solving the frame before would have taught."""
    source, (hints,) = check(target.image, [Prompt(curve=target.outline)])
    guide = guide_for(hints, source.aspect)
    stage, modes = survey.stages_for(source, guide, (1.0,)), survey.BOTH
    like = survey.examine(stage, modes, np.zeros(source.channels), None, constants.TUNED).likeness()
    colours = like.colours + rng.normal(0, 0.1, (2, 1)) * (like.colours[0] - like.colours[1])
    return replace(like, radius=target.radius * rng.lognormal(0, 0.08), colours=colours)


def _kin(target: Target) -> tuple[dict[int, np.ndarray], Likeness]:
    """The centres of an image's objects, and what solving them would have taught."""
    labels, objects = target.labels, target.labels > 0
    ids, areas = np.unique(labels[objects], return_counts=True)
    centres = dict(zip(ids, np.array(ndimage.center_of_mass(objects, labels, ids)), strict=True))
    radius = float(np.sqrt(np.median(areas) / np.pi))
    around = ndimage.binary_dilation(objects, iterations=int(radius / 3) + 1) & ~objects
    colours = np.array([target.image[where].mean(0) for where in (objects, around)])
    mode = survey.LINE if "wall" in target.name or "droplet" in target.name else survey.EDGE
    return centres, Likeness(radius, colours.reshape(2, -1), mode)


@njit(cache=True)
def _dice(polygon, sums, corner, shape):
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


def attempt(trial: Trial, values: Constants) -> tuple[survey.Survey, np.ndarray]:
    """The candidates, and the Dice of each."""
    like, result = trial.like, None
    modes = survey.BOTH[like.mode : like.mode + 1] if like else survey.BOTH
    for stage in trial.stages:
        known = like and like.mode == survey.EDGE and not result
        colour = like.contrast if known else np.zeros(len(stage[0].patch.level))
        part = survey.examine(stage, modes, colour, like, values)
        result = result.joined(part) if result else part
    target = trial.target
    if not hasattr(target, "sums"):
        target.sums = np.pad(target.piece[0].cumsum(1), ((0, 0), (1, 0)))
    where = target.sums, target.piece[1], target.labels.shape
    alive = (result.found.scores > DROPPED).tolist()
    return result, np.array([on and _dice(result.points(n), *where) for n, on in enumerate(alive)])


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


def _kind_of(constant: np.ndarray) -> np.ndarray:
    """The kind of prompt that each of a constant's values serves, or -1 for all."""
    return (
        np.arange(constant.size) if constant.shape == (len(KINDS),) else np.full(constant.size, -1)
    )


def tune(values: Constants, source: Iterator[Trial], steps: int, rate: float) -> Iterator[dict]:
    """Change `values` in place, and yield the mean Dice by task now and then."""
    rng, force = np.random.default_rng(), values.force.view(float)
    names = values.force.dtype.names
    field = np.repeat(names, [values.force[name].size for name in names])
    signed, spread = field == "cues", np.where(field == "step", 0.06, 0.25)
    free = Adam(np.where(signed, force, np.log(np.abs(force) + 1e-12)), 0.2 * spread)
    kinds = np.concatenate([_kind_of(values.force[name][0]) for name in names])
    for_volumes = np.flatnonzero(field == "foot")[3:], field == "gain_in_3d"
    for which in for_volumes:  # no trial is a volume, so these are set by hand
        kinds[which] = len(KINDS)
    start = free.values.copy()
    ranking = {name: Adam(getattr(values, name), rate) for name, rate in RANKING.items()}
    seen = defaultdict(list)
    for step in range(steps):
        for _ in range(_BATCH):
            trial, nudge, means = next(source), rng.choice([-1.0, 1.0], len(force)), []
            for sign in (1, -1):
                moved = free.values + 0.6 * sign * spread * nudge
                force[:] = np.where(signed, moved, np.exp(moved))
                result, dice = attempt(trial, values)
                shares, ideal = softmax(result.found.scores), softmax(dice / 0.025)
                means.append(0.85 * shares @ dice + 0.15 * dice.max())
                push = shares * (dice - shares @ dice) + 0.015 * (ideal - shares)
                good = 0.5 + 0.5 * np.tanh((dice[result.best] - 0.83) / 0.08)
                if trial.task == "nothing":
                    good, push, means[-1] = 0.0, 0 * push, 0.0
                np.add.at(
                    ranking["traits"].gradient,
                    result.found.modes,
                    push[:, None] * result.found.traits,
                )
                ranking["fits"].gradient[trial.guide.kind] += push @ result.found.fits
                ranking["likeness"].gradient += push @ result.found.likenesses
                surprise = good - result.confidence(values)
                ranking["confidence"].gradient += surprise * survey.signs(result.found, result.best)
                ranking["trust"].gradient[trial.guide.kind] += surprise
                seen[trial.task].append((dice[result.best], dice.max()))
            used = (kinds < 0) | (kinds == trial.guide.kind)
            # Most differences are small and a few are jumps between basins: temper those.
            weight = 2.0 if trial.task == "landmarks" else 1.0
            free.gradient += weight * np.arcsinh((means[0] - means[1]) / 0.02) * nudge * used
        pace = rate * min(1.0, 2.2 * (1 - step / steps) + 0.03)
        free.step(pace)
        free.values += 0.002 * pace * (start - free.values)  # idle constants do not wander
        for weights in ranking.values():
            weights.step(pace, decay=0.008)
        force[:] = np.where(signed, free.values, np.exp(free.values))
        if step % 50 == 49 or step == steps - 1:
            yield {task: np.mean(seen.pop(task), axis=0) for task in TASKS if task in seen}


def save(values: Constants, like: Path, path: Path) -> None:
    """Write `values` with the names and order of the file `like`, one constant to a line."""

    def spell(old, new: np.ndarray, indent: str) -> str:
        if not isinstance(old, dict):
            return json.dumps(np.vectorize(lambda x: float(f"{x:.3g}"))(new).tolist())
        named = isinstance(new, dict) or new.dtype.names
        lines = [
            f'{indent}  "{key}": '
            + spell(old[key], new[key] if named else new[..., n], indent + "  ")
            for n, key in enumerate(old)
        ]
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"

    tables = values._asdict() | {"force": values.force[0]}
    path.write_text(spell(json.loads(like.read_text()), tables, "") + "\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("--start", type=Path, default=constants.PATH)
    parser.add_argument("--steps", type=int, default=400)
    parser.add_argument("--rate", type=float, default=1.0)
    parser.add_argument("--without", nargs="*", default=[], help="data sets to hold out")
    args = parser.parse_args()
    values = constants.load(args.start)
    source = trials(population(args.without), np.random.default_rng())
    print("Dice of the chosen candidate / of the best one")
    for means in tune(values, source, args.steps, args.rate):
        print(*(f"{task} {a:.3f}/{b:.3f}" for task, (a, b) in means.items()), flush=True)
        save(values, args.start, args.out)


if __name__ == "__main__":
    main()
