"""Fit the shipped outliner to drawn scenes. It sees no real image.

python training/outliner.py --bfloat16    about an hour on two cores that have that type
python training/outliner.py --quick       a few steps, written nowhere
"""

import argparse
import hashlib
import time
from collections import deque
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np
import torch
from scenes import scene
from scenes.colours import coloured
from scenes.portraits import portrait
from scipy import ndimage
from scratch import NormalisedLayers, untrained

from napari_convex import networks
from napari_convex.core.checking import CheckedPrompt
from napari_convex.core.source import Source
from napari_convex.forces.hiding import without_partners
from napari_convex.geometry.ellipsoids import Ellipsoid
from napari_convex.networks.learning import optimiser, outliner_loss
from napari_convex.networks.learning.samples import Sample, Target, any_gesture, sample, targets_in
from napari_convex.networks.outliner import unet
from napari_convex.networks.outliner.crop import SIDE
from napari_convex.networks.outliner.question import OWN_FACTS

STEPS, BATCH, RATE, DECAY = 52_000, 32, 4e-3, 0.05
USES = {"crowd": 140, "portrait": 22}
"""How many samples each scene gives, on average."""
POOLS = {"crowd": 1000, "portrait": 5000}
"""Samples come from so many of the latest scenes."""
CROWDS, COLOURED, ABSENT = 0.45, 0.25, 0.09
"""The shares of samples from crowds, of scenes in colour, and of prompts on no object."""
LEAST_AREA = 30
ECHO = 400
"""The steps after which a sample comes again."""


def source_of(rng: np.random.Generator, image: np.ndarray, layers: list[np.ndarray]) -> Source:
    if rng.random() < COLOURED:
        image = coloured(rng, image, layers)
    return Source.of(image.astype(np.float32), 2)


@lru_cache(POOLS["crowd"])
def crowd(number: int) -> list[list[Target]]:
    """The objects that a person would outline unasked, and then those of each kind."""
    drawn, rng = scene(number), np.random.default_rng([number, 2])
    layers = [drawn.obvious, *(k for k in drawn.kinds if not np.array_equal(k, drawn.obvious))]
    source, kinds = source_of(rng, drawn.image, layers), []
    for labels in layers:
        found = targets_in(source, labels, LEAST_AREA, beyond_doubt=False) if labels.any() else []
        kinds.append([found[n] for n in rng.permutation(len(found))[:60]])
    return [some for some in kinds if some]


@lru_cache(POOLS["portrait"])
def close_up(number: int) -> dict[str, Target]:
    drawn, rng = portrait(number), np.random.default_rng([number, 3])
    masks = {name: mask.view(np.uint8) for name, mask in drawn.masks.items()}
    source = source_of(rng, drawn.image, list(masks.values()))
    return {
        name: targets_in(
            source, mask, 0, boundary=drawn.boundaries[name], beyond_doubt=drawn.plain
        )[0]
        for name, mask in masks.items()
        if LEAST_AREA <= mask.sum() < 0.8 * mask.size
    }


def from_crowd(rng: np.random.Generator, number: int, gesture: str) -> Sample | None:
    if not (kinds := crowd(number)):
        return None
    other = len(kinds) > 1 and (gesture == "partner" or rng.random() < 0.2)
    some = kinds[rng.integers(1, len(kinds)) if other else 0]
    target = some[rng.integers(len(some))]
    inner = [one for one in kinds[0] if holds(target, one)] if other else []
    if gesture == "partner":
        if len(inner) != 1:
            return None
        target, partner = (target, inner[0])[:: rng.choice([1, 1, -1])]
        return sample(rng, paired(rng, target, partner), gesture)
    if gesture == "click" and inner and rng.random() < 0.7:
        return None
    return sample(rng, target, gesture, exact=bool(inner) and rng.random() < 0.6)


def from_portrait(rng: np.random.Generator, number: int, gesture: str) -> Sample | None:
    """A click means the smallest distinct object, and a curve on an edge means that edge."""
    if "object" not in (parts := close_up(number)):
        return None
    if gesture == "partner":
        pairs = [("host", "object")] * 3 + [("object", "host")] * 2 + [("core", "object")] * 4
        wanted, known = pairs[rng.integers(len(pairs))]
        if wanted not in parts or known not in parts:
            return None
        if not parts["object"].beyond_doubt and rng.random() < 0.3:  # more of the plain ones
            return None
        return sample(rng, paired(rng, parts[wanted], parts[known]), gesture)
    rings = len({one.boundary for one in parts.values()} - {"edge"}) > 1
    odds = (
        0.45
        if rings and gesture != "click"
        else {"click": 0.06, "landmarks": 0.3, "none": 0.3}.get(gesture, 0.22)
    )
    name = "host" if rng.random() < odds else "core" if rng.random() < odds / 3 else "object"
    target = parts.get(name, parts["object"])
    return sample(
        rng,
        target,
        gesture,
        exact=target is not parts["object"] and not rings and rng.random() < 0.6,
    )


def from_nothing(rng: np.random.Generator, number: int, gesture: str) -> Sample | None:
    """A prompt on the ground or deep within a large object, or a partner that does not show."""
    if not (parts := close_up(number)) or "object" not in parts:
        return None
    target = parts["object"]
    if gesture == "partner":
        size, needed = (1.4, "host") if rng.random() < 0.5 else (0.6, "core")
        ghost = paired(rng, replace(target, ellipse=target.ellipse.scaled(size)), target)
        if not target.beyond_doubt and rng.random() < 0.75:  # only a plain one surely has none
            return None
        return None if needed in parts else sample(rng, ghost, gesture, absent=True)
    edges = sum(one.labels for one in parts.values())
    room = ndimage.distance_transform_edt(ndimage.morphological_gradient(edges, 3) == 0)
    centre = rng.integers(len(room), size=2)
    if (radius := room[tuple(centre)] * rng.uniform(0.3, 1.1)) < 3:
        return None
    ellipse = Ellipsoid(centre * 1.0, radius * np.diag(np.exp(rng.normal(0, 0.1, 2))))
    disc = (ellipse.gauge(np.argwhere(room >= 0)) < 1).reshape(room.shape)
    return sample(rng, replace(target, labels=disc, label=1, ellipse=ellipse), gesture, absent=True)


def paired(rng: np.random.Generator, target: Target, partner: Target) -> Target:
    """In use the partner is painted out. Some of it may remain, so here it is sometimes left."""
    side = "around" if partner.ellipse.radius < target.ellipse.radius else "within"
    prompt = replace(CheckedPrompt.of_outline(np.empty((0, 2))), **{side: partner.result()})
    source = without_partners(target.source, prompt) if rng.random() < 0.7 else target.source
    return replace(target, source=source, partner=partner)


def holds(outer: Target, inner: Target) -> bool:
    if outer.ellipse.radius < 1.1 * inner.ellipse.radius:
        return False
    if outer.labels[tuple(map(round, inner.ellipse.centre))] != outer.label:
        return False
    return bool(np.mean(outer.labels[inner.labels == inner.label] == outer.label) > 0.95)


def mirrored(one: Sample) -> Sample:
    """Upside down. The first eight planes hold the upper and the lower samples of each cell."""
    planes = one.planes[[2, 3, 0, 1, 6, 7, 4, 5, *range(8, unet.PLANES)], ::-1]
    truth, counts = (k.reshape(SIDE, SIDE)[::-1].ravel() for k in (one.truth, one.counts))
    return one._replace(planes=planes, truth=truth, counts=counts)


class Batches(torch.utils.data.Dataset):
    """Each is seeded by its number. A scene is drawn when it is first needed.

    Making a sample takes nearly as long as learning from it, so each comes again later, mirrored.
    """

    def __init__(self, steps: int) -> None:
        self.steps, self.earlier = steps, deque[Sample]()

    def __len__(self) -> int:
        return self.steps

    def __getitem__(self, step: int) -> list[torch.Tensor]:
        rng, samples = np.random.default_rng([step, 4]), []

        def drawn(kind: str, share: float) -> int:
            count = int((step + 60) * BATCH * share / USES[kind])
            return int(rng.integers(max(count - POOLS[kind] // 2, 0), count))

        again = [mirrored(self.earlier.popleft()) for _ in range(BATCH // 2 * (step >= ECHO))]
        while len(samples) + len(again) < BATCH:
            gesture, absent, one = any_gesture(rng), rng.random() < ABSENT, None
            absent &= gesture not in ("landmarks", "strokes")
            while one is None:
                try:
                    if absent:
                        one = from_nothing(rng, drawn("portrait", 1 - CROWDS), gesture)
                    elif rng.random() < CROWDS:
                        one = from_crowd(rng, drawn("crowd", CROWDS), gesture)
                    else:
                        one = from_portrait(rng, drawn("portrait", 1 - CROWDS), gesture)
                except (ValueError, ArithmeticError, IndexError) as error:  # a degenerate shape
                    print(f"step {step}: a sample is left out: {error!r}", flush=True)
            one.facts[-OWN_FACTS:] = 0
            if np.isfinite(one.planes.sum() + one.facts.sum() + one.truth.sum() + one.unseen):
                samples.append(one)
        self.earlier += samples[: BATCH // 2]
        return outliner_loss.stacked(samples + again)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--bfloat16", action="store_true", help="faster, on recent processors")
    parser.add_argument("--steps", type=int, default=STEPS)
    parser.add_argument("-o", type=Path, default=Path(networks.__file__).with_name("outliner.npz"))
    options, start, losses = parser.parse_args(), time.perf_counter(), []
    steps = 2 if options.quick else options.steps
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    weights = untrained(np.random.default_rng(0), unet.shapes())
    for name in weights:
        if name.startswith("facts") and weights[name].ndim == 2:
            weights[name][-OWN_FACTS:] = 0
    layers = NormalisedLayers(weights)
    batches = iter(
        torch.utils.data.DataLoader(Batches(steps), None, num_workers=1, prefetch_factor=40)
    )

    @torch.autocast("cpu", torch.bfloat16, enabled=options.bfloat16)
    def next_loss() -> torch.Tensor:
        return outliner_loss.loss(layers, next(batches))

    descending = optimiser.optimise(list(layers.tensors.values()), next_loss, steps, RATE, DECAY)
    for step, loss in enumerate(descending, 1):
        losses.append(loss)
        if step % 250 == 0 or step == steps:
            seconds = time.perf_counter() - start
            print(f"step {step}: loss {np.mean(losses[-250:]):.4f}, {seconds:.0f} s", flush=True)
            if not options.quick:  # a checkpoint, which can be used as it is
                np.savez(options.o, **{k: v.astype("<f2") for k, v in layers.weights().items()})
    digest = hashlib.sha256(b"".join(one.tobytes() for one in layers.weights().values()))
    print(f"Weights {digest.hexdigest()[:12]}")


if __name__ == "__main__":
    main()
