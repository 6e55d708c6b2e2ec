"""Scenes as instruments deliver them: crowded, sparse or empty, and often with a blemish."""

import io
from dataclasses import replace

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage

from . import SIDE, Scene, scene
from .layouts import scattered
from .looks import LOOKS, ODDS, paint
from .textures import between, rough, smooth

IGNORED = -1
"""The label of dirt that may or may not count as an object."""


def field(number: int, side: int = SIDE, empty: float = 0.09) -> Scene:
    rng = np.random.default_rng([number, 5])
    plan = rng.random()
    drawn = _empty(rng, side) if plan < empty else _sparse(rng, side) if plan > 0.86 else None
    drawn = drawn or scene(number, side)
    image, owners = drawn.image.astype(float), np.ones((side, side), np.int16)
    scale = 1.0 if drawn.obvious.any() else 5 * image.std()
    if drawn.obvious.any() and rng.random() < 0.07:
        image = _some_far_brighter(rng, image, drawn.obvious)
    for odds, blemish in _BLEMISHES:
        if rng.random() < odds * (2.2 if plan < empty else 1):
            image = blemish(rng, image, scale, owners)
    obvious, *kinds = (np.where(owners == 1, k, owners) for k in (drawn.obvious, *drawn.kinds))
    return Scene(image.astype(np.float32), obvious, kinds)


def _empty(rng, side) -> Scene:
    """Noise, and light that is uneven by far less than it or by far more."""
    image = between(rng, 0.003, 3) * smooth(rng, side, rng.choice([0.1, 0.1, 0.5, 0.9]))
    image = image + rng.choice([0, 1, 1]) * _falloff(rng, side)
    image += rng.choice([0, 1]) * between(rng, 0.01, 0.3) * smooth(rng, side, side / 7)
    return Scene(image, np.zeros((side, side), np.int16), [])


def _sparse(rng, side) -> Scene:
    """From one object to a few, on a quiet ground."""
    radius = between(rng, 3, min(32, 0.45 * side))
    layout = scattered(rng, side, radius)
    nearest = np.argsort(np.linalg.norm(layout.centres - side / 2, axis=1))
    kept = nearest[nearest > 0][: rng.choice([1, 1, 2, 4, 9, 20])]
    shown = np.isin(layout.labels, kept)
    layout = replace(layout, labels=layout.labels * shown, cover=layout.cover * shown)
    ground = between(rng, 0.001, 0.1) * smooth(rng, side, between(rng, 15, 70)).astype(float)
    look = rng.choice(LOOKS, p=ODDS) if rng.random() < 0.6 else "flat"
    image, kinds = paint(rng, ground, layout, look, 1.0, 0.4)
    image = ndimage.gaussian_filter(image, between(rng, 0.3, max(0.16 * radius, 1)))
    image += between(rng, 0.002, 0.3) * smooth(rng, side, rng.choice([0.1, 0.1, 0.5, 0.9]))
    if rng.random() < 0.15:  # the ground was subtracted, or never had any noise
        image = np.maximum(image, rng.uniform(0, 0.15)) if look == "flat" else image
    return Scene(image, kinds[0], kinds)


def _some_far_brighter(rng, image, labels):
    chosen = (rng.random(labels.max() + 1) < rng.uniform(0.05, 0.3))[labels] & (labels > 0)
    ground = np.median(image[labels == 0]) if (labels == 0).any() else image.min()
    glow = ndimage.gaussian_filter(chosen * (image - ground), between(rng, 0.6, 1.5))
    return image + between(rng, 2, 30) * glow


def _radii(rng, side):
    """From about the middle: 1 at the middle of each side."""
    y, x = np.indices((side, side)) / (side / 2) - 1 + rng.normal(0, 0.12, (2, 1, 1))
    return np.hypot(y, x * np.exp(rng.normal(0, 0.15)))


def _falloff(rng, side):
    radii = _radii(rng, side)
    forms = [-(radii ** rng.uniform(1.5, 4)), np.exp(-((radii / rng.uniform(0.5, 1.3)) ** 2))]
    form = forms[rng.integers(2)]
    return form / np.ptp(form)


def _shading(rng, image, scale, owners):
    falloff = _falloff(rng, len(image))
    return image * np.exp(rng.uniform(0, 0.8) * falloff) + scale * between(rng, 0.3, 4) * falloff


def _seams(rng, image, scale, owners):
    y, x = np.indices(image.shape) > rng.uniform(0, len(image), (2, 1, 1))
    tiles = 2 * y + x
    gains, offsets = np.exp(rng.normal(0, 0.15, 4)), rng.normal(0, between(rng, 0.1, 1), 4)
    return image * gains[tiles] + scale * offsets[tiles]


def _stripes(rng, image, scale, owners):
    """A sensor's faulty columns, a scanner's banding, or interference."""
    side = len(image)
    lines = [
        between(rng, 1, 30) * rng.normal(size=side) * (rng.random(side) < 0.012),
        between(rng, 0.03, 0.3) * rng.normal(size=side),
        between(rng, 0.05, 0.4) * np.sin(np.arange(side) / between(rng, 0.7, 8)),
    ]
    return image + scale * lines[rng.integers(3)].reshape(rng.permutation([-1, 1]))


def _dust(rng, image, scale, owners):
    """Grains of a pixel or three, and what is left of hot pixels."""
    for _ in range(rng.integers(1, 4)):
        grains = (rng.random(image.shape) < between(rng, 3e-5, 1e-3)) * rng.random(image.shape)
        blur = between(rng, 0.4, 1.2)
        grains = 6 * blur**2 * ndimage.gaussian_filter(grains, blur)
        image = image + scale * between(rng, 0.5, 20) * rng.choice([-1, 1]) * grains
    return image


def _dirt(rng, image, scale, owners):
    """Ragged flakes, which may be far brighter than anything else."""
    side = len(image)
    for _ in range(rng.integers(1, 3)):
        size, centre = between(rng, 3, 14), rng.uniform(0, side, (2, 1, 1))
        gauge = np.hypot(*(np.indices(image.shape) - centre)) / size
        flake = gauge + rng.uniform(0, 0.4) * rough(rng, side, size / 2) * (gauge < 2) < 1
        glow = ndimage.gaussian_filter(1.0 * flake, between(rng, 0.3, 1.5))
        image = image + scale * between(rng, 3, 150) * rng.choice([-1, 1, 1]) * glow
        owners[ndimage.binary_dilation(flake, iterations=2)] = IGNORED
    return image


def _hairs(rng, image, scale, owners):
    """Fibres and scratches."""
    side, sheet = len(image), Image.new("L", image.shape)
    for _ in range(rng.integers(1, 4)):
        turns = rng.uniform(0, 7) + np.cumsum(rng.normal(0, rng.choice([0, 0.1, 0.2]), 40))
        steps = between(rng, 1, 6) * np.column_stack([np.cos(turns), np.sin(turns)])
        path = rng.uniform(0, side, 2) + np.cumsum(steps, 0)
        ImageDraw.Draw(sheet).line(path.ravel().tolist(), 255, int(between(rng, 1, 6)), "curve")
    hairs = ndimage.gaussian_filter(np.asarray(sheet) / 255, between(rng, 0.5, 2))
    return image + scale * between(rng, 0.5, 20) * rng.choice([-1, 1]) * hairs


def _padding(rng, image, scale, owners):
    """Beyond a crop, a turned image, a missing tile or a round field. It may have some noise."""
    side, turn = len(image), rng.normal(0, 0.3) * (rng.random() < 0.3)
    y, x = np.indices(image.shape) / side - 0.5
    y, x = np.cos(turn) * y + np.sin(turn) * x, np.cos(turn) * x - np.sin(turn) * y
    top, left, bottom, right = rng.uniform(0.15, 0.65, 4) + 9 * (side < 100) * (rng.random(4) < 0.7)
    forms = [(y < -top) | (x < -left) | (y > bottom) | (x > right)] * 2
    forms += [(y > bottom - 0.4) & (x > right - 0.4), _radii(rng, side) > rng.uniform(0.75, 1.2)]
    beyond = forms[rng.integers(3 + (side > 100))]
    value = np.median(image) + scale * between(rng, 0.5, 100) * rng.choice([-1, -1, 1])
    owners[beyond] = 0
    noise = scale * rng.choice([0, 0, 0.05]) * smooth(rng, side, 0.1)
    return np.where(beyond, value + noise, image)


def _lettering(rng, image, scale, owners):
    """Time stamps, panel letters and scale bars."""
    side, size = len(image), int(between(rng, 9, 60))
    sheet = Image.new("L", (int(side * rng.uniform(0.85, 1.25)), side))
    pen, font, (x, y) = (
        ImageDraw.Draw(sheet),
        ImageFont.load_default(size),
        rng.random(2) * 0.7 * side,
    )
    glyphs = list("0000123456689:.= abcdeghimnopstuµ()ABCDGNOPQRST")
    text = "".join(rng.choice(glyphs, rng.integers(1, 12)))
    pen.text((x - size, y), text, 255, font, stroke_width=int(rng.integers(size // 12 + 1)))
    if rng.random() < 0.7:
        thickness, y = between(rng, 2, 14), y + rng.uniform(1.3, 3) * size * rng.choice([-0.4, 1])
        pen.rectangle((x, y, x + thickness * between(rng, 5, 25), y + thickness), 255)
    ink = np.asarray(sheet.resize((side, side), Image.Resampling.BILINEAR)) / 255
    beyond = scale * between(rng, 0.1, 30) * (rng.random() < 0.7)
    owners[(ink > 0.5) & (owners < 0)] = 0
    return image + ink * (rng.choice([image.min() - beyond, image.max() + beyond]) - image)


def _compression(rng, image, scale, owners):
    """Few grey levels, and mostly JPEG. It may have been enlarged or shrunk since."""
    side, zoom = len(image), rng.choice([0.5, 1, 1, 1, 2])
    levels = between(rng, 25, 120) if scale == 1 else between(rng, 2, 25)
    image = ndimage.zoom(image, 1 / zoom, order=1) if zoom != 1 else image
    grey = np.clip(128 + rng.random() + (image - np.median(image)) / scale * levels, 0, 255)
    sheet = Image.fromarray(grey.astype(np.uint8))
    if rng.random() < 0.85:
        sheet.save(file := io.BytesIO(), "JPEG", quality=int(rng.uniform(25, 92)))
        sheet = Image.open(file)
    return np.asarray(sheet.convert("F").resize((side, side), Image.Resampling.BILINEAR), float)


_BLEMISHES = (
    (0.1, _shading),
    (0.05, _hairs),
    (0.08, _dust),
    (0.05, _dirt),
    (0.05, _stripes),
    (0.06, _seams),
    (0.09, _padding),
    (0.12, _lettering),
    (0.15, _compression),
)
"""With the share of the scenes that has each. Empty ones have them about twice as often."""
