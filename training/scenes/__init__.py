"""Drawn scenes of many objects: all that the shipped network has ever seen.

A scene has a ground with clutter, up to three kinds of object, and a camera. Every choice is
random and independent, so that most scenes resemble no real image and real images lie among them.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .layouts import Layout, scattered, tiled
from .looks import LOOKS, ODDS, paint
from .textures import between, rough, smooth, texture

SIDE = 208


class Scene(NamedTuple):
    image: np.ndarray
    obvious: np.ndarray
    """The labels of what a person would outline unasked."""
    kinds: list[np.ndarray]
    """The labels of each kind that examples could ask for."""


def scene(number: int, side: int = SIDE) -> Scene:
    rng = np.random.default_rng(number)
    radius = between(rng, 4.5, 25)
    canvas, obvious, kinds = _ground(rng, side, radius), np.zeros((side, side), np.int16), []
    plan = rng.choice(["empty", "one", "tiles", "two", "hosted"], p=(0.05, 0.42, 0.11, 0.22, 0.2))
    if plan == "tiles":
        canvas, obvious, kinds = _tiles(rng, canvas, max(radius, 5))
    elif plan == "hosted":
        canvas, obvious, kinds = _hosted(rng, canvas, min(radius, between(rng, 5, 22)))
    elif plan != "empty":
        canvas, kinds = _kind(rng, canvas, radius, 1.0)
        obvious = kinds[0]
    if plan == "two":
        contrast = rng.choice([-1, -1, 1]) * between(rng, 0.4, 2.2)
        ragged, taken = rng.random() < 0.4, obvious > 0
        size = max(radius * between(rng, 0.5, 1.7), 3.5)
        avoid = ndimage.distance_transform_edt(~taken) < 0.7 * size
        above, others = _kind(rng, canvas, size, contrast, avoid=avoid, ragged=ragged)
        canvas = np.where(taken, canvas, above)
        others = [labels * ~taken for labels in others]
        kinds += others
        if not ragged:
            obvious = np.where(others[0] > 0, others[0] + obvious.max(), obvious)
    return Scene(_photographed(rng, canvas, radius), obvious, kinds)


def _kind(rng, canvas, radius, contrast, looks=LOOKS, **placing):
    odds = np.array([ODDS[LOOKS.index(look)] for look in looks])
    look = rng.choice(looks, p=odds / odds.sum())
    wall = rng.uniform(0.2, 0.8) * (look == "walled")
    placing["ragged"] = placing.get("ragged") or (look == "walled" and rng.random() < 0.4)
    layout = scattered(rng, len(canvas), radius, wall, **placing)
    return paint(rng, canvas, layout, look, contrast, wall)


def _tiles(rng, canvas, radius):
    """Packed cells, of which some may be of another kind."""
    layout = tiled(rng, len(canvas), radius)
    look = rng.choice(["outlined"] * 5 + ["dome", "lit"])
    canvas, (labels,) = paint(rng, 0.5 * canvas, layout, look, 1.0)
    if rng.random() < 0.75:
        return canvas, labels, [labels]
    marked = (rng.random(len(layout.radii)) < rng.uniform(0.1, 0.5))[layout.labels]
    look, contrast = rng.choice(["flat", "grainy", "textured"]), rng.choice([-0.7, 0.7])
    some = replace(layout, labels=layout.labels * marked)
    canvas = canvas + marked * paint(rng, 0 * canvas, some, look, contrast)[0]
    return canvas, labels, [labels * marked, labels * ~marked]


def _hosted(rng, canvas, radius):
    """Objects within or among larger, fainter bodies, as nuclei lie in cells."""
    side, size = len(canvas), radius * between(rng, 1.7, 6)
    hosts: Layout
    if rng.random() < 0.45:
        hosts, look = tiled(rng, side, size, ragged=True), "outlined"
    else:
        hosts = scattered(rng, side, size, ragged=rng.random() < 0.8)
        look = rng.choice(["flat", "flat", "grainy", "dome", "rimmed"])
    contrast = between(rng, 0.3, 1.3) * (1 if look == "outlined" else rng.choice([1, 1, 1, -1]))
    canvas, (outer,) = paint(rng, canvas, hosts, look, contrast * rng.choice([1, 1, 1, -1]))
    if rng.random() < 0.5:
        canvas += rng.uniform(0.05, 0.25) * (outer > 0) * texture(rng, side, between(rng, 0.6, 2))
    around = hosts.centres[1:][rng.random(len(hosts.centres) - 1) < rng.uniform(0.5, 1.3)]
    placing = {"around": around} if rng.random() < 0.65 and len(around) > 2 else {}
    looks = ("flat", "dome", "grainy", "rimmed", "textured")
    canvas, (inner,) = _kind(rng, canvas, radius, 1.0, looks, **placing)
    return canvas, inner, [inner, inner, outer]


def _ground(rng, side, radius):
    canvas = between(rng, 0.01, 0.5) * smooth(rng, side, between(rng, 20, 70)).astype(float)
    for _ in range(rng.choice(4, p=(0.25, 0.3, 0.27, 0.18))):
        layer = texture(rng, side, max(radius * between(rng, 0.04, 0.5), 0.5))
        if rng.random() < 0.3:
            layer = layer * (rough(rng, side, between(rng, 10, 40)) > rng.normal() / 2)
        canvas += between(rng, 0.04, 0.3) * layer
    if rng.random() < 0.25:  # folds, tears and the edges of a section
        edge = rough(rng, side, radius * between(rng, 0.8, 4)) - rng.uniform(0.3, 1.5)
        canvas += rng.uniform(-1.3, 0.7) * np.clip(edge * between(rng, 2, 20), 0, 1)
    if rng.random() < 0.15:
        canvas += rng.uniform(-0.3, 0.3) * texture(rng, side, between(rng, 2, 9), "veins")
    if rng.random() < 0.2:  # dust
        specks = rng.random((side, side)) < between(rng, 1e-4, 3e-3)
        blur = rng.uniform(0.6, max(radius / 9, 0.8))
        canvas += rng.uniform(-1.5, 1.5) * 6 * blur**2 * ndimage.gaussian_filter(1.0 * specks, blur)
    return canvas


def _photographed(rng, canvas, radius):
    side = len(canvas)
    if rng.random() < 0.3:
        canvas = canvas * np.exp(rng.uniform(0.1, 0.4) * smooth(rng, side, between(rng, 25, 70)))
    image = ndimage.gaussian_filter(canvas, between(rng, 0.45, max(0.14 * radius, 0.9)))
    if rng.random() < 0.15:  # sharpened, or Fresnel fringes
        image += rng.uniform(0.4, 1.5) * (
            image - ndimage.gaussian_filter(image, between(rng, 1, 3))
        )
    noise = smooth(rng, side, rng.choice([0.1, 0.1, 0.5, 0.8, 1.2])) * between(rng, 0.01, 0.3)
    if rng.random() < 0.35:
        noise = noise * np.sqrt(np.abs(image - np.quantile(image, 0.1)) + 0.1)
    image = image + noise
    if rng.random() < 0.2:
        image = np.clip(image, *np.quantile(image, [rng.uniform(0, 0.3), 1 - rng.uniform(0, 0.04)]))
    if rng.random() < 0.1:
        _letter(rng, image)
    return image.astype(np.float32)


def _letter(rng, image):
    """Burn in a scale bar and a line of glyphs, which are no objects."""
    from PIL import Image, ImageDraw, ImageFont

    size, (x, y) = int(between(rng, 10, 56)), rng.integers(0, len(image) - 40, 2)
    sheet = Image.new("L", image.shape)
    pen, text = ImageDraw.Draw(sheet), "".join(rng.choice(list("00125 abcdeµmnp()ABDO"), 6))
    font = ImageFont.load_default(size)
    pen.text((x, y), text, 255, font, stroke_width=int(rng.integers(size // 14 + 1)))
    pen.rectangle((x, y + 1.3 * size, x + rng.uniform(2, 5) * size, y + 1.5 * size), 255)
    ink = rng.choice([image.min() - 0.5, image.max() + 0.5])
    image += np.asarray(sheet) / 255 * (ink - image)
