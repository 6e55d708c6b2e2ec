"""Drawn time-lapses with a known lineage, and the score of tracks against it."""

from collections import defaultdict
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage


class Habits(NamedTuple):
    """Lengths are in radii, and rates are for one cell and frame."""

    cells: int = 40
    speed: float = 0.2
    persistence: float = 0.3
    divides: float = 0.02
    dies: float = 0.0
    parting: float = 0.7
    """How far from her mother's middle a daughter begins."""
    share: float = 0.5
    """That of the larger daughter."""
    rounds: bool = False
    """Whether a mother rounds up and shines."""
    restless: float = 0.02
    """How fast a cell's shape changes."""
    spread: float = 0.25
    """Of the logarithm of the cells' brightness."""
    shear: float = 0.0
    jump: float = 0.0
    flicker: float = 0.0
    halo: bool = False
    """Whether cells are dark in a bright rim, as in phase contrast."""
    noise: float = 0.05
    radius: float = 9.0
    shape: tuple = (20, 240, 240)


HABITS = {
    "clinging": Habits(cells=55, speed=0.08, spread=0.1),
    "crawling": Habits(30, 0.6, 0.7, rounds=True, restless=0.2, spread=0.1, halo=True),
    "streaming": Habits(50, 0.2, dies=0.01, parting=1.0, shear=1.5, jump=6, flicker=0.2),
    "leaping": Habits(45, 0.7, 0.0, parting=1.8, share=0.62, restless=0.1, spread=0.5, noise=0.1),
    "deep": Habits(22, 0.3, divides=0.03, parting=0.9, radius=6.5, shape=(10, 36, 90, 90)),
}


class Film(NamedTuple):
    movie: np.ndarray
    truth: np.ndarray
    parents: dict


@dataclass
class Cell:
    id: int
    place: np.ndarray
    pace: np.ndarray
    stretch: complex
    size: float
    grown: float
    light: float
    age: int = 20
    countdown: int = -1


def film(habits, seed=0):
    rng, (frames, *shape) = np.random.default_rng(seed), habits.shape
    ndim, room = len(shape), np.array(shape) / habits.radius
    margin = np.r_[[-1.0] * (ndim - 2), 2, 2 + habits.shear * frames / 2]
    cells, parents, stage, pictures = [], {}, np.zeros(ndim), []
    for label in range(1, round(habits.cells * np.prod(1 + 2 * margin[-2:] / room[-2:])) + 1):
        size, light = np.exp(rng.normal(size=2) * (0.1, habits.spread))
        place, stretch = rng.uniform(-margin, room + margin), complex(*rng.normal(0, 0.15, 2))
        cells.append(Cell(label, place, np.zeros(ndim), stretch, size, size, light))
    first = len(cells) + 1
    for frame in range(-10, frames):
        for mother in [cell for cell in cells if cell.countdown == 0]:
            cells = [cell for cell in cells if cell is not mother]
            way = rng.normal(size=ndim)
            way *= habits.parting * rng.uniform(0.8, 1.2) / np.linalg.norm(way)
            for side, share in ((1, habits.share), (-1, 1 - habits.share)):
                parents[label := first + len(parents)] = mother.id
                size = mother.size * share ** (1 / ndim)
                light = mother.light * np.exp(rng.normal(0, 0.08))
                new = {"place": mother.place + side * way, "size": size, "light": light}
                cells.append(replace(mother, id=label, age=0, countdown=-1, **new))
        _move(cells, habits, room, rng, flows=frame > 0)
        if frame < 0:
            continue
        if frame == frames // 2:
            stage[-2:] = habits.jump * np.array([0.3, -0.95])
        pictures.append(_photograph(cells, stage, habits, rng))
        cells = [cell for cell in cells if cell.countdown > 0 or rng.random() >= habits.dies]
        for cell in cells:
            cell.age, cell.countdown = cell.age + 1, cell.countdown - 1
            if cell.countdown < 0 and cell.age > 10 and rng.random() < habits.divides:
                cell.countdown = int(rng.integers(1, 4))
    return Film(*map(np.stack, zip(*pictures, strict=True)), parents)


def _move(cells, habits, room, rng, flows):
    for cell in cells:
        push = habits.speed * np.sqrt((1 - habits.persistence**2) / len(room)) * cell.grown**3
        cell.pace = habits.persistence * cell.pace + push * rng.normal(size=len(room))
        cell.place = cell.place + cell.pace
        cell.place[-1] += flows * habits.shear * (cell.place[-2] / room[-2] - 0.3)
        cell.stretch += habits.restless * (complex(*rng.normal(size=2)) / 2 - 1.5 * cell.stretch)
        cell.size += 0.06 * (cell.grown - cell.size)
    places, sizes = np.array([one.place for one in cells]), np.array([one.size for one in cells])
    for _ in range(3):
        apart = places[:, None] - places
        far = np.linalg.norm(apart, axis=2) + 1e-9
        places += 0.4 * (apart * ((sizes[:, None] + sizes - far).clip(0) / far)[..., None]).sum(1)
    for cell, place in zip(cells, places, strict=True):
        cell.place = place


def _photograph(cells, stage, habits, rng):
    shape = habits.shape[1:]
    truth, depth, light = np.zeros(shape, np.uint16), np.ones(shape), np.zeros(shape)
    for cell in cells:
        round_ = habits.rounds and (cell.countdown > 0 or cell.age < 2)
        centre, radius = (cell.place + stage) * habits.radius, cell.size * habits.radius
        radius, stretch = (0.85 * radius, 0j) if round_ else (radius, cell.stretch)
        low, high = (np.clip(centre + k * radius, 0, shape).astype(int) for k in (-2, 2.2))
        window = tuple(map(slice, low, high))
        *z, y, x = ((at - c) / radius for at, c in zip(np.ogrid[window], centre, strict=True))
        turned, long = (y + 1j * x) * np.exp(-0.5j * np.angle(stretch)), np.exp(abs(stretch))
        gauge = (turned.real / long) ** 2 + (turned.imag * long) ** 2 + sum(k**2 for k in z)
        own = gauge < depth[window]
        truth[window][own], depth[window][own] = cell.id, gauge[own]
        tone = 1.5 if round_ else -0.7 if habits.halo else 1.0
        light[window][own] = tone * cell.light * (1 - 0.4 * gauge[own] ** 2)
    if habits.halo:
        light += 1.2 * (truth == 0) * ndimage.gaussian_filter(1.0 * (truth > 0), 2.5) + 1
    light = ndimage.gaussian_filter(light, 0.8) * np.exp(habits.flicker * rng.normal())
    return (500 + 1000 * (light + rng.normal(0, habits.noise, shape))).clip(0).astype("u2"), truth


def discs(paths, shape=(96, 128), noise=0.03):
    """A film of `paths`: for each label, its (row, column, radius, brightness) on some frames."""
    frames = 1 + max(max(path) for path in paths.values())
    truth, light = np.zeros((frames, *shape), np.uint16), np.zeros((frames, *shape))
    y, x = np.indices(shape)
    for label, path in paths.items():
        for frame, (row, column, radius, brightness) in path.items():
            inside = np.hypot(y - row, x - column) <= radius
            truth[frame][inside], light[frame][inside] = label, brightness
    light = ndimage.gaussian_filter(light, (0, 0.6, 0.6))
    light += np.random.default_rng(0).normal(0, noise, light.shape)
    return (200 + 1000 * light).clip(0).astype(np.uint16), truth


def family(frames=8, divides=4):
    """Label 1 divides into 2 and 3 on frame `divides`. 4 and 5 only move."""
    paths = {1: {t: (48, 40 + t, 11, 1.0) for t in range(divides)}}
    for label, side in ((2, -1), (3, 1)):
        rows = {t: 48 + side * (11 + 2 * (t - divides)) for t in range(divides, frames)}
        paths[label] = {t: (row, 40 + t, 8, 1.0) for t, row in rows.items()}
    paths[4] = {t: (24 + t, 100 - t, 10, 0.7 + 0.05 * t) for t in range(frames)}
    paths[5] = {t: (72, 90 + 2 * t, 9, 1.2 - 0.05 * t) for t in range(frames)}
    return Film(*discs(paths), {2: 1, 3: 1})


def shuffled(truth, seed=0):
    """The masks under numbers that mean nothing from frame to frame."""
    rng, top = np.random.default_rng(seed), int(truth.max())
    return np.stack([np.r_[0, rng.permutation(top) + 1][frame] for frame in truth])


def parents_of(tracked):
    rows = tracked.lineage[tracked.lineage.parent > 0]
    return dict(zip(rows.label, rows.parent, strict=True))


def score(labels, parents, true):
    """F1 of the links and of the divisions, as (twice the hits, true plus found) for each.

    An object stands for the true one of which it covers over half. Those at the edge do not count.
    A division may be a frame early or late.
    """
    means, skipped = {}, set()
    for t, (ours, theirs) in enumerate(zip(labels, true.truth, strict=True)):
        sizes, inside = np.bincount(theirs.ravel()), theirs > 0
        pairs, shared = np.unique([ours[inside], theirs[inside]], axis=1, return_counts=True)
        means |= {(t, a): b for a, b in pairs.T[2 * shared > sizes[pairs[1]]].tolist()}
        skipped |= {(t, k) for k in _at_edge(theirs)}
        means |= {(t, k): None for k in _at_edge(ours) if (t, k) not in means}
    skipped |= {(t, None) for t in range(len(labels))}

    def steps(stack, mothers, name):
        present = [set(np.unique(frame).tolist()) - {0} for frame in stack]
        found = defaultdict(set)
        for t, now in enumerate(present[:-1]):
            for k in present[t + 1]:
                before = k if k in now else mothers.get(k)
                if before in now and not {(t, name(t, before)), (t + 1, name(t + 1, k))} & skipped:
                    found[t, before].add(k)
        return found

    def meant(t, k):
        return means.get((t, k), -k)

    ours, theirs = steps(labels, parents, meant), steps(true.truth, true.parents, lambda t, k: k)
    links = {(t, meant(t, a), meant(t + 1, b)) for (t, a), some in ours.items() for b in some}
    right = {(t, a, b) for (t, a), some in theirs.items() for b in some}
    splits, real = ([(t, k) for (t, _), k in one.items() if len(k) > 1] for one in (ours, theirs))
    hits = sum(
        any(
            abs(t - u) <= 1 and {meant(max(t, u) + 1, k) for k in some} == two for u, some in splits
        )
        for t, two in real
    )
    counts = [[2 * len(links & right), len(links) + len(right)], [2 * hits, len(splits + real)]]
    return np.array(counts)


def _at_edge(labels):
    rim = np.ones(labels.shape, bool)
    rim[(slice(1, -1),) * labels.ndim] = False
    return set(np.unique(labels[rim]).tolist())
