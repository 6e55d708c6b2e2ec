"""Take each step of the adaptive force out in turn, and print the Dice that it gains.

    python benchmarks/ablation.py [--quick] [STEP ...]

The other constants are not fitted again, so a gain is an upper estimate.
"""

import argparse
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from pathlib import Path
from unittest.mock import patch

import data
import numpy as np
from accuracy import clicks_in

from napari_convex import Prompt, Segmentation, segment, segment_many
from napari_convex.forces.adaptive import force, prior, ranking, starts
from napari_convex.forces.adaptive.constants import TUNED
from napari_convex.forces.adaptive.cues import CUES
from napari_convex.forces.adaptive.features import IMAGE_FEATURES
from napari_convex.geometry.polytope import Polytope
from napari_convex.scoring import habits
from napari_convex.scoring.attempts import first_prompt, hidden_image
from napari_convex.scoring.habits import Target
from napari_convex.solver import sharpen, voting


@contextmanager
def zeroed(*names: str) -> Iterator[None]:
    """Set these constants, or the weights of these cues on the rays and in the ranking, to 0."""
    before = TUNED.force.copy(), TUNED.image_features.copy()
    for name in names:
        if name in IMAGE_FEATURES:
            TUNED.image_features[:, IMAGE_FEATURES.index(name)] = 0
        weights = TUNED.force["cues"][:, CUES.index(name)] if name in CUES else TUNED.force[name]
        weights[...] = 0
    yield
    TUNED.force[:], TUNED.image_features[:] = before


def _middle_size(shape: prior.ShapePrior) -> tuple[float, ...]:
    group = prior.first_sizes(shape)
    return group[len(group) // 2 :][:1]


def _best_alone(votes: voting.Votes, constraints: voting.Constraints, watch: bool) -> Iterator:
    yield from ()
    return Polytope.hull(votes.outlines.points()[votes.odds.argmax()] / constraints.aspect), 0


STEPS: dict[str, Callable[[], AbstractContextManager]] = {
    "several starts": partial(
        patch.multiple, ranking, first_sizes=_middle_size, other_sizes=lambda *_: []
    ),
    "larger starts": partial(patch.object, ranking, "other_sizes", lambda *_: []),
    "thin lines": partial(patch.dict, ranking._MODES, auto=ranking.BOTH[:1]),
    "freehand curves": partial(patch.object, prior, "_OVAL", np.inf),
    "landmarks as corners": partial(patch.object, starts, "as_corners", lambda _: None),
    "a box inside its object": partial(patch.object, ranking, "BOX", -1),
    "wider samples on small objects": partial(zeroed, "small_step"),
    "edge cues": partial(zeroed, "fall", "wide_fall", "change", "sideways"),
    "line cues": partial(zeroed, "crest", "line"),
    "colour cues": partial(zeroed, "object_before", "object_after", "enclosed", "swallowed"),
    "cues of other edges": partial(zeroed, "crossed", "further"),
    "roughness cue": partial(zeroed, "rough_after"),
    "prior of place": partial(zeroed, "trace_weight"),
    "prior of shape": partial(zeroed, "shape_weight"),
    "prior of ovals": partial(zeroed, "oval_weight", "roundness"),
    "agreeing rays": partial(zeroed, "stiffness"),
    "foot of a blurred edge": partial(zeroed, "foot_share"),
    "template of many": partial(patch.object, force, "_FEWEST", np.inf),
    "votes, search and ADMM": partial(patch.object, voting, "_optimum", _best_alone),
    "ADMM": partial(patch.object, voting.Admm, "advance", lambda *_: None),
    "snapping": partial(patch.object, voting, "snap", lambda body, _: body),
    "sharpening": partial(patch.object, sharpen, "sharpen", lambda body, *_: body),
}


def _dice(window: tuple, mask: np.ndarray, truth: np.ndarray, label: int, area: int) -> float:
    return 2 * np.count_nonzero(mask & (truth[window] == label)) / (mask.sum() + area)


def _one(
    target: Target, prompt: dict, image: np.ndarray | None = None
) -> Callable[[], list[float]]:
    area = target.piece[0].sum()

    def score(one: Segmentation) -> list[float]:
        return [_dice(one.window, one.window_mask, target.labels, target.label, area)]

    return lambda: score(segment(target.image if image is None else image, **prompt))


def _many(path: Path, image: np.ndarray, truth: np.ndarray) -> Callable[[], list[float]]:
    ids, points = clicks_in(path.name, image, truth)
    areas, prompts = np.bincount(truth.ravel()), [Prompt(click=point) for point in points]
    spacing = data.EMBRYO_SPACING if truth.ndim == 3 else None
    return lambda: [
        _dice(window, mask, truth, ids[n - 1], areas[ids[n - 1]])
        for n, window, mask in segment_many(image, prompts, spacing=spacing, workers=1).pieces()
    ]


def tasks(quick: bool) -> dict[str, list[list[Callable[[], list[float]]]]]:
    """For each task and data set, calls that give the Dice of some objects."""
    groups, rng = data.targets(quick).values(), np.random.default_rng(0)
    found = {
        kind: [[_one(one, first_prompt(kind, one)) for one in group] for group in groups]
        for kind in ("curve", "box", "landmarks", "scribbles")
    }
    if quick:
        return {"box": found["box"]}
    found["hidden"] = [
        [_one(one, first_prompt("box", one), hidden_image(one)) for one in group]
        for group in groups
    ]
    for task, names in {"clicks": ["nuclei_fluo", "nuclei_he"], "volumes": ["nuclei_3d"]}.items():
        found[task] = [[_many(*one) for one in list(data.images(name))[::2]] for name in names]
    for name in ("curve a third of the size", "perfect outline"):
        habit = habits.HABITS[name]
        found[name] = [[_one(one, habit(one, rng)) for one in group] for group in groups]
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("steps", nargs="*", default=STEPS)
    parser.add_argument("--quick", action="store_true", help="three boxes, to see it run")
    args = parser.parse_args()
    calls = tasks(args.quick)

    def scores() -> np.ndarray:
        means = [
            [np.mean([d for call in some for d in call()]) for some in t] for t in calls.values()
        ]
        return np.array([np.mean(by_data_set) for by_data_set in means])

    whole = scores()
    print(f"{'':32}", *(f"{name[:9]:>9}" for name in calls))
    print(f"{'all steps':32}", *(f"{dice:9.4f}" for dice in whole))
    for name in args.steps:
        with STEPS[name]():
            print(f"{name:32}", *(f"{gain:+9.4f}" for gain in whole - scores()), flush=True)


if __name__ == "__main__":
    main()
