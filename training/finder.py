"""Fit the shipped finder to drawn scenes. It sees no real image.

python training/finder.py                 about an hour on one core with bfloat16
python training/finder.py --start FILE    a third as long, going on from a model's weights
python training/finder.py --quick         a few steps, written nowhere
"""

import argparse
import time
from pathlib import Path

import numpy as np
import torch
from scenes import SIDE, Scene
from scenes.fields import field
from scipy import ndimage
from scratch import NormalisedLayers, untrained
from torch.nn import functional

from napari_convex.networks.finder import normalisation, unet
from napari_convex.networks.learning import crops, finder_loss, optimiser
from napari_convex.networks.learning.layers import TorchLayers
from napari_convex.networks.model import Model, model_of, parts_of

SCENES, STEPS = 8_000, 24_000
CROP, PAIRS, SINGLES = 112, 3, 3
"""A step has pairs of crops that are each other's examples, and single ones that have none."""
SMALL, SMALL_ONES, SMALL_EVERY = 48, 32, 16
"""Now and then a step has whole small images instead, as the coarsest zooms give them."""
RATE, DECAY = 4e-3, 0.05
GOING_ON = 3
"""From earlier weights, the scenes, the steps and the rate are divided by this."""
KEPT = 0.15
"""The earlier weights keep this share. Without it, the network doubts plain discs as artefacts."""


class Sheet:
    """A scene, ready to be cropped."""

    def __init__(self, drawn: Scene) -> None:
        self.image = normalisation.normalised(drawn.image[..., None])
        self.obvious, self.kinds = drawn.obvious, [one for one in drawn.kinds if one.max() > 0]


class Pool:
    """The scenes, each drawn when it is first needed."""

    def __init__(self, rng: np.random.Generator, count: int) -> None:
        self.rng, self.count = rng, count
        self.sheets: dict[int, Sheet] = {}

    def any(self) -> Sheet:
        if (number := int(self.rng.integers(self.count))) not in self.sheets:
            self.sheets[number] = Sheet(field(number))
        return self.sheets[number]

    def single(self) -> crops.Crop:
        sheet = self.any()
        return self.augmented(sheet, sheet.obvious, 1)[0][0]

    def small(self) -> crops.Crop:
        if (number := -1 - int(self.rng.integers(self.count // 2))) not in self.sheets:
            image, labels, _ = field(self.count - number, 2 * SMALL, empty=0.4)
            shrunk = image.reshape(SMALL, 2, SMALL, 2).mean((1, 3))
            self.sheets[number] = Sheet(Scene(shrunk, labels[::2, ::2], []))
        sheet, turns = self.sheets[number], self.rng.integers(4)
        pixels, labels = (np.rot90(one, turns) for one in (sheet.image, sheet.obvious))
        pixels = normalisation.softened(self.rng.choice([-1, 1]) * pixels).astype(np.float32)
        radii = np.sqrt(np.bincount(np.maximum(labels, 0).ravel()) / np.pi)
        return crops.crop(self.rng, pixels, labels, radii)

    def pair(self) -> list[tuple[crops.Crop, np.ndarray]]:
        """Two crops of one kind, each with a mask of a few of its objects."""
        while True:
            if kinds := (sheet := self.any()).kinds:
                augmented = self.augmented(
                    sheet, kinds[self.rng.integers(len(kinds)) * (self.rng.random() < 0.7)], 2
                )
                pair = [(crop, self.examples(crop, labels)) for crop, labels in augmented]
                if all(mask.any() for _, mask in pair):
                    return pair

    def augmented(self, sheet: Sheet, labels: np.ndarray, count: int) -> list:
        rng, augmented = self.rng, []
        radii = np.sqrt(np.bincount(np.maximum(labels, 0).ravel()) / np.pi)
        typical = np.median(radii[1:][radii[1:] > 0]) if labels.max() > 0 else 10
        enlarged = 1.8 if typical < 8 and rng.random() < 0.6 else 1.0
        frame, gain = crops.turned(rng, 0.06), rng.choice([-1, 1]) * np.exp(0.3 * rng.normal())
        level, bend = 0.3 * rng.normal(), 0.12 * rng.normal()
        for _ in range(count):
            zoom = enlarged * np.exp(rng.uniform(-0.25, 0.3))
            if augmented and rng.random() < 0.3:  # examples also speak for objects of another size
                zoom *= rng.uniform(1, 1.8) if typical * zoom < 12 else rng.uniform(0.6, 1)
            reach = min(np.abs(frame).sum(1).max() * CROP / 2 / zoom, SIDE / 2)
            where = crops.places(rng.uniform(reach, SIDE - reach, 2) - 0.5, frame / zoom, CROP)
            pixels, own = crops.pixels_at(sheet.image, where), crops.labels_at(labels, where)
            pixels = gain * (pixels + bend * np.hypot(pixels, 1) - bend) + level
            pixels = normalisation.softened(pixels * np.exp(0.1 * rng.normal())).astype(np.float32)
            augmented.append((crops.crop(rng, pixels, own, radii * zoom), own))
        return augmented

    def examples(self, crop: crops.Crop, labels: np.ndarray) -> np.ndarray:
        owner = labels[:: unet.STRIDE, :: unet.STRIDE]
        mask = np.zeros(owner.shape, np.float32)
        if crop.counts.any():
            for label in owner.ravel()[crop.probes[: self.rng.integers(1, 6)]]:
                one = owner == label
                if self.rng.random() < 0.15:  # an outline is never exact
                    one = ndimage.binary_dilation(one)
                mask += one / one.sum()
        return mask


def kind_within(levels: list[torch.Tensor], masks: torch.Tensor) -> torch.Tensor:
    """The mean features of each image over its mask, which is as fine as the first level."""
    means, masks = [], masks[:, None]
    for level, features in enumerate(levels):
        masks = functional.avg_pool2d(masks, 3, 2, 1) if level else masks
        shares = (masks / masks.sum((2, 3), keepdim=True)).flatten(2)
        means.append(shares @ features.reshape(len(masks), -1, unet.WIDTHS[level]))
    return torch.cat(means, -1)[:, None]


def fit(
    scenes: int, steps: int, start: Model | None = None, report=lambda step, loss, layers: None
):
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    rng = np.random.default_rng(0)
    weights = untrained(rng, unet.shapes(1))
    weights["centre.bias"] -= 2  # most pixels are no centre
    layers, rate = NormalisedLayers(weights), RATE
    if start:
        layers = TorchLayers(parts_of(start)[0])
        scenes, steps, rate = -(-scenes // GOING_ON), -(-steps // GOING_ON), RATE / GOING_ON
    pool = Pool(rng, scenes)
    paired, partners = 2 * PAIRS, torch.arange(2 * PAIRS) ^ 1

    def next_loss() -> torch.Tensor:
        if not rng.integers(SMALL_EVERY):
            batch = finder_loss.stacked([pool.small() for _ in range(SMALL_ONES)])
            with torch.autocast("cpu"):
                return finder_loss.loss(
                    layers, unet.decode(layers, unet.encode(layers, batch.pixels)), batch
                )
        shown, masks = zip(*(view for _ in range(PAIRS) for view in pool.pair()), strict=True)
        batch = finder_loss.stacked([*shown, *(pool.single() for _ in range(SINGLES))])
        with torch.autocast("cpu"):
            levels = unet.encode(layers, batch.pixels)
            kinds = kind_within([one[:paired] for one in levels], torch.tensor(np.array(masks)))
            told = unet.compared(layers, [one[:paired] for one in levels], kinds[partners])
            levels = [torch.cat([a, b[paired:]]) for a, b in zip(told, levels, strict=True)]
            return finder_loss.loss(layers, unet.decode(layers, levels), batch)

    tensors = list(layers.tensors.values())
    for step, loss in enumerate(optimiser.optimise(tensors, next_loss, steps, rate, DECAY), 1):
        report(step, loss, layers)
    return layers


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--start", type=Model.load)
    parser.add_argument("-o", type=Path, default=Path(unet.__file__).parents[1] / "finder.npz")
    options, start, losses = parser.parse_args(), time.perf_counter(), []
    quick = options.quick

    def model(layers: TorchLayers) -> Model:
        summary = "The built-in network, fitted to drawn scenes alone."
        weights = layers.weights()
        if options.start:
            earlier = parts_of(options.start)[0]
            weights = {
                k: KEPT * earlier[k] + (1 - KEPT) * v.astype("f2").astype("f4")
                for k, v in weights.items()
            }
        return model_of(weights, None, summary=summary)

    def report(step: int, loss: float, layers: TorchLayers) -> None:
        losses.append(loss)
        if quick or step % 250 == 0:
            seconds = time.perf_counter() - start
            print(f"step {step}: loss {np.mean(losses[-250:]):.4f}, {seconds:.0f} s", flush=True)
            if not quick:  # a checkpoint, which can be used as it is
                model(layers).save(options.o)

    print(model(fit(*((6, 2) if quick else (SCENES, STEPS)), options.start, report=report)))


if __name__ == "__main__":
    main()
