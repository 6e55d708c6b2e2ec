"""Fit the shipped network to a user's labelled images."""

from collections.abc import Generator, Sequence

import numpy as np
import torch

from .. import finder, tone, unet
from ..lessons import Lesson
from ..model import Model, Wanted, model_of, parts_of, shipped
from ..picture import zoomed_places
from . import crops, descent
from .layers import TorchLayers

STEPS = 700
P = dict(
    steps=700, side=80, batch=6, rate=4e-4, other=0.15, jitter=0.25, gain=0.25, invert=0.0, keep=0.0
)


def teach(lessons: Sequence[Lesson]) -> Generator[tuple[int, int], None, Model]:
    yield 0, STEPS
    rng, weights = np.random.default_rng(0), dict(parts_of(shipped())[0])
    pictures = [one.picture for one in lessons]
    few = [one.objects.where(slice(None, None, one.objects.total // 20 + 1)) for one in lessons]
    colours = finder.colours_for(pictures, few)
    if len(colours) > 1:
        colours = np.hstack([colours, 2 * np.linalg.svd(colours)[0][:, 1:]])
        weights["encode00"] = np.pad(
            weights["encode00"], ((0, 0), (0, 0), (0, len(colours) - 1), (0, 0))
        )
    pictures = [one.mixed(colours) for one in pictures]
    radii = np.quantile(np.concatenate([one.objects.radii for one in lessons]), [0.1, 0.5, 0.9])
    odds = np.sqrt([one.objects.total + 3 for one in lessons])
    layers = TorchLayers(weights)

    def view() -> crops.Crop:
        n = rng.choice(len(lessons), p=odds / odds.sum())
        lesson, picture = lessons[n], pictures[n]
        stars, aspect = lesson.objects, picture.source.aspect
        zoom = finder.zoom_for(np.median(stars.radii) if stars.total else radii[1])
        zoom *= np.exp(P["jitter"] * rng.normal())
        if rng.random() < P["other"]:
            zoom *= rng.choice([0.25, 0.5, 0.5, 2 if zoom < 1.2 else 0.5])
        centre = rng.random(2) * picture.extent
        if stars.total and rng.random() < 0.5:
            centre = (
                stars.centres[rng.integers(stars.total)]
                + rng.uniform(-0.4, 0.4, 2) * P["side"] / zoom
            )
        where = crops.places(centre, crops.turned(rng, 0.08) / zoom, P["side"])
        corners = where[:, :: P["side"] - 1, :: P["side"] - 1].reshape(2, -1).T
        tile = picture.tile_around(read := min(zoom, 1.0), corners, 2)
        local = zoomed_places(picture, read, where.T) - [part.start for part in tile.whole]
        pixels = crops.pixels_at(picture.inputs(picture.read(tile)), local.T)
        gains = np.exp(P["gain"] * rng.normal() + 0.15 * rng.normal(size=len(colours)))
        pixels = pixels * gains + 0.2 * rng.normal(size=len(colours))
        if rng.random() < P["invert"]:
            pixels = -pixels
        own = crops.labels_at(lesson.labels, where / aspect[:, None, None])
        return crops.crop(
            rng, tone.softened(pixels).astype(np.float32), own, np.r_[0, stars.radii * zoom]
        )

    def next_loss() -> torch.Tensor:
        batch = descent.stacked([view() for _ in range(P["batch"])])
        return descent.loss(layers, unet.decode(layers, unet.encode(layers, batch.pixels)), batch)

    tensors = [v for k, v in layers.tensors.items() if not k.startswith(("compare", "recall"))]
    for step, _ in enumerate(descent.descend(tensors, next_loss, STEPS, P["rate"]), 1):
        yield step, STEPS
    none = np.empty((0, 3 * len(colours) + 2))
    return model_of(
        layers.weights(),
        Wanted(colours, np.empty(0), radii, none, none),
        f1=0.9,
        summary="Trained.",
    )
