"""An endless, seeded supply of objects and prompts to fit on.

Every prompt is simulated here from the true outline. None is one that a benchmark scores, and the
strokes that people drew on two of the data sets are never read.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from itertools import groupby
from typing import NamedTuple

import data
import drawn
import numpy as np
from scipy import ndimage

from napari_convex import Prompt
from napari_convex.core.checking import check
from napari_convex.forces.adaptive import ranking
from napari_convex.forces.adaptive.appearance import EDGE, LINE
from napari_convex.forces.adaptive.constants import Constants
from napari_convex.forces.adaptive.prior import (
    FOLLOW,
    ShapePrior,
    first_sizes,
    other_sizes,
    prior_among,
    prior_for,
)
from napari_convex.forces.adaptive.starts import Starts, starts_for
from napari_convex.forces.adaptive.template import Template
from napari_convex.scoring import habits
from napari_convex.scoring.habits import Target

TASKS = {
    "oval": 5,
    "small": 0.7,
    "traced": 3,
    "scrawled": 1.5,
    "box": 4,
    "hidden": 4.5,
    "landmarks": 5,
    "strokes": 4,
    "click": 1,
    "many": 5,
    "follow": 1.5,
    "nothing": 0.3,
}
"""How often each is drawn."""
_NUCLEI = 4
"""How much more often nuclei, which are what most users count, are the many objects."""
_MOST_IN_AN_IMAGE, _LEAST_AREA = 50, 20


class Trial(NamedTuple):
    task: str
    target: Target
    prior: ShapePrior
    starts: list[list[Starts]]
    template: Template | None


def real_objects(without: list[str]) -> dict[str, list[Target]]:
    """The objects of each public data set."""
    found = {}
    for domain in sorted(set(data.names()) - set(without)):
        found[domain] = [
            Target(f"{domain}/{path.name[:3]}/{label}", image, labels, label)
            for path, image, labels in data.images(domain)
            for label in np.random.default_rng(0).permutation(
                np.flatnonzero(np.bincount(labels.ravel())[1:] >= _LEAST_AREA) + 1
            )[:_MOST_IN_AN_IMAGE]
        ]
    return found


def drawn_objects(count: int) -> dict[str, list[Target]]:
    """Three groups of this many scenes, each of which weighs as much as a data set."""
    return {
        name: [drawn.scene(1000 * k + n, plain=name.endswith("plain")) for n in range(count)]
        for k, name in enumerate(["drawn", "drawn plain", "drawn too"])
    }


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
    if task == "strokes" and rng.random() < 0.3:
        return habits.loops(target, rng)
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


def trials(
    groups: dict[str, list[Target]], constants: Constants, rng: np.random.Generator
) -> Iterator[Trial]:
    """`constants` stand for what solved the frame before."""
    odds, common = np.array(list(TASKS.values())), {}
    with_many = [name for name, group in groups.items() if max(one.label for one in group) > 9]
    with_many += [name for name in groups if name.startswith("nuclei")] * (_NUCLEI - 1)
    with_many += [name for name in groups if name.startswith("drawn")]
    while True:
        task = rng.choice(list(TASKS), p=odds / odds.sum())
        group = groups[rng.choice(with_many if task == "many" else list(groups))]
        target = group[rng.integers(len(group))] if task == "many" else outlined_alone(group, rng)
        if task == "nothing" and target.radius > 40:
            continue
        hidden = task == "hidden" or (task == "follow" and rng.random() < 0.5)
        image, habit = habits.hide(target, rng) if hidden else target.image, task
        if task == "nothing":
            grain = rng.normal(size=target.labels.shape).astype(np.float32)
            image = ndimage.gaussian_filter(grain, rng.choice([0, 0, 0.7, 1.5]))
        if task in ("hidden", "nothing"):
            habit = rng.choice(["box"] * 4 + ["oval", "oval", "landmarks"])
        prompt = prompt_for(habit, target, rng)
        if task not in ("many", "follow", "nothing") and rng.random() < 0.12:
            prompt = correction(target, rng) | prompt
        try:
            source, (checked,) = check(image, [Prompt(**prompt)])
        except ValueError:  # a curve has slipped off the image, or landmarks onto one another
            continue
        prior, template = prior_for(checked, source.aspect), None
        if task == "many":
            key = id(target.labels)
            centres, template = common[key] = common.get(key) or _in_common(target)
            template = replace(template, radius=template.radius * rng.lognormal(0, 0.1))
            others = np.array([c for n, c in centres.items() if n != target.label]).reshape(-1, 2)
            others = others + rng.normal(0, 0.25 * template.radius, others.shape)
            others = others[np.linalg.norm(others - prior.centre, axis=1).argsort()[:8]]
            prior = prior_among(prior.centre, others, template.radius)
        if task == "follow":
            prior, template = prior._replace(kind=FOLLOW), _before(target, constants, rng)
        spares = rng.choice([0, 0, 0, 1, 2]) if task == "many" else 0
        ladder = enumerate([(first_sizes(prior), False), *other_sizes(prior, max(source.shape))])
        groups_of_sizes = [some for n, (some, spare) in ladder if not spare or n <= spares]
        starts = [starts_for(source, prior, some) for some in groups_of_sizes]
        yield Trial(task, target, prior, starts, template)


def outlined_alone(group: list[Target], rng: np.random.Generator) -> Target:
    """Every image counts alike, and people seldom bother with a speck or a cut-off object."""
    images = _by_image(tuple(group))
    while True:
        objects = images[rng.integers(len(images))]
        for _ in range(5):
            target = objects[rng.integers(len(objects))]
            whole = (target.on_image(target.outline) == target.outline).all()
            if target.radius > 5.5 and (whole or rng.random() < 0.2):
                return target


@cache
def _by_image(group: tuple[Target, ...]) -> list[list[Target]]:
    return [list(some) for _, some in groupby(group, lambda target: id(target.labels))]


def _before(target: Target, constants: Constants, rng: np.random.Generator) -> Template:
    """What solving the frame before would have taught."""
    source, (prompt,) = check(target.image, [Prompt(curve=target.outline)])
    starts = starts_for(source, prior_for(prompt, source.aspect), (1.0,))
    (found,) = ranking.rank_starts(
        [starts], ranking.BOTH, np.zeros(source.channels), None, constants
    )
    template = found.template()
    colours = template.colours + rng.normal(0, 0.1, (2, 1)) * template.contrast
    return replace(template, radius=target.radius * rng.lognormal(0, 0.08), colours=colours)


def _in_common(target: Target) -> tuple[dict[int, np.ndarray], Template]:
    """The centres of an image's objects, and what solving them would have taught."""
    labels, objects = target.labels, target.labels > 0
    ids, areas = np.unique(labels[objects], return_counts=True)
    centres = dict(zip(ids, np.array(ndimage.center_of_mass(objects, labels, ids)), strict=True))
    radius = float(np.sqrt(np.median(areas) / np.pi))
    around = ndimage.binary_dilation(objects, iterations=int(radius / 3) + 1) & ~objects
    colours = np.array([target.image[where].mean(0) for where in (objects, around)])
    mode = LINE if "wall" in target.name or "droplet" in target.name else EDGE
    return centres, Template(radius, colours.reshape(2, -1), mode)
