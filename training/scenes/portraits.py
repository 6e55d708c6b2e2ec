"""Drawn scenes of one object in its surroundings, as in an organ, a photograph or a close-up.

They have what the crowds lack: structures within structures, corners, thin broken lines, speckle,
things that cross the edge, and plain shapes with nothing else.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from napari_convex.geometry.polytope import Polytope

from .textures import between, rough, smooth, texture


class Portrait(NamedTuple):
    image: np.ndarray
    masks: dict[str, np.ndarray]
    """The "object", and perhaps a "host" around it and a "core" within it."""
    boundaries: dict[str, str]
    """The setting that describes each one's edge."""
    plain: bool


class Painter:
    """A canvas, and the random choices that paint on it."""

    def __init__(self, rng: np.random.Generator) -> None:
        self.rng, self.radius = rng, between(rng, 7, 46)
        self.side = int(np.clip(self.radius * between(rng, 3.6, 12), 64, 176)) // 16 * 16
        self.places = np.indices((self.side,) * 2).reshape(2, -1).T * 1.0
        self.centre = self.side / 2 + rng.normal(0, 0.04 * self.side, 2)
        if self.chance(0.08):  # cut by the image's edge
            self.centre[0] = self.radius * rng.uniform(0.1, 1.2)
        self.y, self.x = (self.places - self.centre).T.reshape(2, self.side, -1) / self.radius
        self.canvas = np.zeros((self.side,) * 2)

    def chance(self, odds: float) -> bool:
        return self.rng.random() < odds

    def sometimes(self, odds: float, low: float, high: float) -> float:
        return self.rng.uniform(low, high) * self.chance(odds)

    def sign(self) -> int:
        return 1 if self.chance(0.5) else -1

    def smooth(self, radii: float, stretch: float = 1.0) -> np.ndarray:
        return smooth(self.rng, self.side, radii * self.radius, stretch)

    def texture(self, low: float, high: float, kind: str = "") -> np.ndarray:
        grain = max(self.radius * between(self.rng, low, high), 0.5)
        return texture(self.rng, self.side, grain, kind)

    def slope(self) -> np.ndarray:
        turn = self.rng.uniform(0, 7)
        return np.cos(turn) * self.y + np.sin(turn) * self.x

    def body(self, centre: np.ndarray, radius: float, corners: float = 0.2, long: float = 0.3):
        """The depth of each pixel in a convex body. It is a polygon with the odds `corners`."""
        rng = self.rng
        count = rng.choice([3, 4, 4, 4, 5, 6, 8]) if self.chance(corners) else 32
        turns = (np.arange(count) + rng.normal(0, rng.choice([0, 0.12]), count)) * 2 * np.pi / count
        bumps = rng.choice([0, 0.02, 0.05, 0.08]) * rng.normal(size=3) / [1, 1.5, 2]
        radii = 1 + np.cos(turns[:, None] * [3, 4, 5] + rng.uniform(0, 7, 3)) @ bumps
        stretch = np.exp(min(abs(rng.normal()) * long, 2.3) / 2)
        z = radii * (np.cos(turns) * stretch + 1j * np.sin(turns) / stretch)
        z *= np.exp(1j * rng.uniform(0, 7) * self.chance(0.85)) * radius * (1 + 3 / count**2)
        body = Polytope.hull(centre + np.column_stack([z.real, z.imag]))
        return -body.distance(self.places).reshape(self.side, -1)

    def cover(self, depth: np.ndarray, paint, soft=1.0) -> None:
        self.canvas += (0.5 + 0.5 * np.tanh(2.4 * depth / soft)) * (paint - self.canvas)

    def line(self, depth: np.ndarray, strength: float, broken: bool = True) -> None:
        """Along an edge: on it, or just within it."""
        width = max(self.radius * between(self.rng, 0.02, 0.1), 0.6)
        line = np.exp(-(((depth - width * self.rng.uniform(0, 1.1)) / width) ** 2))
        if broken:
            line *= np.clip(
                1 + self.rng.uniform(0.1, 0.7) * self.smooth(between(self.rng, 0.1, 0.5)), 0, 2
            )
        if broken and self.chance(0.5):  # an echo comes only from what faces the probe
            facing = np.abs(self.slope()) / (np.hypot(self.y, self.x) + 1e-6)
            line *= 1 - self.rng.uniform(0.6, 1) * (1 - facing**2) ** between(self.rng, 0.5, 3)
        self.canvas += strength * line


def portrait(number: int) -> Portrait:
    painter = Painter(np.random.default_rng([number, 1]))
    plain = painter.chance(0.17)
    depths, lines = (_plain if plain else _natural)(painter)
    names = {0: "edge", 1: "bright_line", -1: "dark_line"}
    return Portrait(
        painter.canvas.astype(np.float32),
        {name: depth > 0 for name, depth in depths.items()},
        {name: names[int(np.sign(lines.get(name, 0)))] for name in depths},
        plain,
    )


def _host(p: Painter, depth: np.ndarray, wall: bool) -> np.ndarray:
    """A wall or sheath of nearly even thickness, or a larger body in which the object lies."""
    if wall:
        thickness = max(p.radius * between(p.rng, 0.08, 0.85), 1.8)
        rounded = ndimage.gaussian_filter(depth, 0.4 * thickness, mode="nearest", truncate=2)
        host = rounded + thickness * (1 + p.sometimes(0.8, 0, 0.25) * np.tanh(p.smooth(0.7)))
        return np.maximum(host, depth + 1.5)
    size = between(p.rng, 1.35, 4)
    centre = p.centre + p.rng.normal(0, 0.3 * (size - 1.2) * p.radius, 2)
    return np.maximum(p.body(centre, size * p.radius), depth + 1)


def _plain(p: Painter) -> tuple[dict, dict]:
    """Flat shapes, or their outlines alone."""
    rng, lines, level = p.rng, {}, 0.0
    depths = {"object": p.body(p.centre, p.radius, 0.45, 0.5)}
    for _ in range(rng.choice([0, 0, 0, 1, 3])):
        turn, size = rng.uniform(0, 7), rng.uniform(0.5, 1.3)
        place = (
            (1 + size) * rng.uniform(0.8, 1.3) * p.radius * np.array([np.cos(turn), np.sin(turn)])
        )
        p.cover(p.body(p.centre + place, size * p.radius), rng.uniform(0.6, 1.2))
    if p.chance(0.5):
        depths["host"] = _host(p, depths["object"], p.chance(0.6))
    drawn, sign = p.chance(0.22), p.sign()
    for name in reversed(depths):
        if p.chance(0.85 if drawn else 0.05):
            lines[name] = 1.5 * (sign := sign * (-1 if p.chance(0.75) else 1))
            p.line(depths[name], lines[name], False)
        else:
            level += between(rng, 0.3, 1.2) * (p.sign() if level else 1)
            p.cover(depths[name], level, rng.choice([0.05, 1]))
    p.canvas += p.sometimes(0.3, 0, 0.3) * p.slope()
    if p.chance(0.5):
        p.canvas = ndimage.gaussian_filter(p.canvas, between(rng, 0.5, max(0.15 * p.radius, 1)))
    p.canvas += p.sometimes(0.85, 0, 0.8) ** 2 * p.smooth(rng.choice([0, 0, 1.5]) / p.radius)
    return depths, lines


def _natural(p: Painter) -> tuple[dict, dict]:
    rng, lines = p.rng, {}
    depth = p.body(
        p.centre, p.radius, 0.14, rng.choice([0.15, 0.3, 0.45, 0.9], p=(0.3, 0.35, 0.25, 0.1))
    )
    outlined = p.chance(0.24)
    if not outlined and p.chance(0.45):
        depth = depth + between(rng, 0.015, 0.07) * p.radius * p.smooth(between(rng, 0.12, 0.35))
    depths, busy = {"object": depth}, between(rng, 0.25, 1.5)
    _surroundings(p, busy)
    if p.chance(0.4):
        _organ(p)
    around = np.median(p.canvas[(depth < 0) & (depth > -0.5 * p.radius)])
    if p.chance(0.45):
        wall = p.chance(0.6)
        depths["host"] = host = _host(p, depth, wall)
        around += between(rng, 0.25, 1.2) * (-1 if p.chance(0.8 if wall else 0.3) else 1)
        paint = (
            around
            + between(rng, 0.02, 0.15) * p.texture(0.03, 0.3)
            + p.sometimes(0.5, 0, 0.15) * p.slope()
        )
        p.cover(host, paint, 1 + p.sometimes(0.4, 0, 0.15) * p.radius)
        if p.chance(0.15):
            lines["host"] = p.sign() * rng.uniform(0.3, 1)
            p.line(host, lines["host"])
    step = rng.normal(0, 0.2) if outlined else between(rng, 0.55, 1.3)
    soft = 1 + p.sometimes(0.45, 0, 0.22) * p.radius * np.exp(0.6 * np.tanh(p.smooth(0.6)))
    p.cover(depth, around + _interior(p, depth, step, busy, depths), soft)
    if outlined or p.chance(0.25):
        strength = between(rng, 0.8, 2.5) if outlined else rng.uniform(0.2, 0.9)
        p.line(depth, strength := strength * p.sign())
        lines["object"] = strength * (abs(strength) > abs(step))
        for _ in range(rng.choice(3) * outlined):  # other arcs beside it
            beside = depth + p.radius * (rng.uniform(-0.35, 0.6) + 0.08 * p.smooth(0.5))
            arc = np.exp(-((beside / (p.radius * between(rng, 0.025, 0.12))) ** 2))
            p.canvas += strength * rng.uniform(0.2, 0.7) * arc * np.clip(p.smooth(0.45) - 0.2, 0, 1)
    elif p.chance(0.2):  # a halo, or a shadow to one side
        side = np.clip(0.6 + p.sometimes(0.6, 0.4, 1) * p.slope(), 0, 1)
        fade = np.exp(np.minimum(depth, 0) / (p.radius * between(rng, 0.08, 0.5))) * (depth < 0)
        p.canvas += rng.uniform(-0.7, 0.35) * fade * side
    _in_front(p, 0.45 if "core" in depths else 0.15)
    _camera(p, outlined)
    return depths, lines


def _surroundings(p: Painter, busy: float) -> None:
    """Shading, textures, layers and other bodies."""
    rng = p.rng
    p.canvas += busy * between(rng, 0.03, 0.3) * p.smooth(between(rng, 0.5, 2))
    for _ in range(rng.choice([0, 0, 1, 2, 4, 7])):
        turn, size = rng.uniform(0, 7), between(rng, 0.3, 2.5)
        place = (
            (1 + size * rng.uniform(0.2, 1.6)) * p.radius * np.array([np.cos(turn), np.sin(turn)])
        )
        depth = p.body(p.centre + place, size * p.radius, 0.25, 0.7)
        p.cover(
            depth,
            rng.normal(0.15, 0.45) * min(busy + 0.3, 1.2),
            1 + p.sometimes(0.5, 0, 0.2) * p.radius,
        )
        if p.chance(0.25):
            p.line(depth, rng.normal(0, 0.7), False)
    if p.chance(0.25):
        p.canvas += busy * between(rng, 0.1, 0.3) * p.texture(0.04, 0.25, "fibres")
    for _ in range(rng.choice(3)):
        p.canvas += busy * between(rng, 0.04, 0.3) * p.texture(0.03, 0.35)


def _organ(p: Painter) -> None:
    """All of this lies in a far larger body, whose edge may be the clearest in the image."""
    rng, size = p.rng, between(p.rng, 1.8, max(0.5 * p.side / p.radius, 2.2))
    depth = p.body(
        p.centre + rng.normal(0, 0.35 * (size - 1.4) * p.radius, 2), size * p.radius, 0.15
    )
    depth += p.sometimes(0.6, 0, 0.12) * p.radius * p.smooth(0.5)
    beyond = between(rng, 0.3, 1.8) * (-1 if p.chance(0.7) else 1)
    p.cover(-depth, beyond + p.sometimes(0.5, 0, 0.25) * p.texture(0.05, 0.5))
    if p.chance(0.4):
        p.line(depth / between(rng, 1, 3), rng.uniform(0.3, 1.5) * p.sign())


def _interior(p: Painter, depth: np.ndarray, step: float, busy: float, depths: dict) -> np.ndarray:
    """The object's difference from what lies around it. Adds any core to `depths`."""
    rng, height = p.rng, np.clip(depth / max(depth.max(), 1), 0, 1)
    value = step * (
        1 + p.sometimes(0.5, -0.4, 0.6) * (2 * height - 1) + p.sometimes(0.5, 0, 0.45) * p.slope()
    )
    for _ in range(rng.choice(3, p=(0.2, 0.5, 0.3))):
        value = value + busy * between(rng, 0.04, 0.35) * p.texture(0.03, 0.3)
    if p.chance(0.2):  # parts of different tones
        parts = np.tanh(
            rough(rng, p.side, p.radius * between(rng, 0.15, 0.6)) * between(rng, 2, 20)
        )
        value = value + rng.uniform(0.15, 0.6) * parts
    if p.chance(0.4 if "host" in depths else 0.15):  # lumps that grow in from the wall
        lumps = (
            p.smooth(between(rng, 0.07, 0.2)) - rng.uniform(0, 1.2) - between(rng, 0.5, 4) * height
        )
        lumps += p.sometimes(0.6, 0.3, 1) * p.slope()
        value = value * (1 - rng.uniform(0.5, 1) * np.clip(2 * lumps, 0, 1))
    for _ in range(rng.choice([0, 0, 0, 0, 3, 9])):  # blotches, which are no objects
        size = p.radius * between(rng, 0.08, 0.45)
        blotch = p.body(p.centre + rng.normal(0, 0.45 * p.radius, 2), size, 0.3, 0.9)
        value = value + rng.normal(0, 0.25) * (
            0.5 + 0.5 * np.tanh(blotch / (0.5 + size * rng.uniform(0, 0.4)))
        )
    if p.chance(0.35):
        faint = p.chance(0.65)
        size = rng.uniform(0.5, 0.95) if faint else between(rng, 0.1, 0.3)
        centre = p.centre + rng.normal(0, 0.25 * (1 - size) * max(depth.max(), 1), 2)
        core = np.minimum(p.body(centre, size * depth.max() * 1.05 + 0.5, 0, 0.15), depth - 1.5)
        soft = 1 + p.radius * (rng.uniform(0.15, 0.5) if faint else p.sometimes(0.5, 0, 0.1))
        tone = (
            between(rng, 0.08, 0.8) * rng.choice([1, 1, 1, -0.6])
            if faint
            else rng.uniform(0.4, 1.2) * p.sign()
        )
        value = value + tone * (0.5 + 0.5 * np.tanh(2.4 * core / soft))
        if faint:  # a speck is part of the texture
            depths["core"] = core
    return value


def _in_front(p: Painter, vessels: float) -> None:
    """Vessels, fibres and shadows that cross the object."""
    rng = p.rng
    if p.chance(vessels):
        tone = (
            np.quantile(p.canvas, 0.3) - rng.uniform(-0.1, 0.6) if p.chance(0.8) else p.canvas.max()
        )
        hub, bends = rng.normal(0, 0.3, 2), [0.12 * p.smooth(0.3) for _ in "yx"]
        y, x = p.y - hub[0] + bends[0], p.x - hub[1] + bends[1]
        for _ in range(rng.integers(1, 9)):
            turn, width = rng.uniform(0, 7), between(rng, 0.015, 0.09)
            along, across = np.cos(turn) * y + np.sin(turn) * x, np.cos(turn) * x - np.sin(turn) * y
            gap = np.hypot(
                across + rng.normal(0, 0.12) * along**2 + rng.normal(0, 0.15), np.minimum(along, 0)
            )
            p.canvas += rng.uniform(0.4, 1) * np.exp(-((gap / width) ** 2)) * (tone - p.canvas)
    if p.chance(0.15):  # what lies behind it is brighter or darker
        behind = np.clip(2 * p.y, 0, 1) * np.exp(
            -(((p.x - rng.normal(0, 0.3)) / rng.uniform(0.3, 1)) ** 4)
        )
        if p.chance(0.5):
            p.canvas += (
                rng.uniform(0.3, 0.9)
                * behind
                * (np.quantile(p.canvas, rng.choice([0.05, 0.95])) - p.canvas)
            )
        else:
            p.canvas -= rng.uniform(0.2, 0.7) * behind * (np.hypot(p.y, p.x) > 0.9)


def _camera(p: Painter, outlined: bool) -> None:
    rng, image = p.rng, p.canvas
    if p.chance(0.3):  # speckle, which grows with the signal
        echo = image * (1 if outlined and p.chance(0.8) else p.sign())
        dark = np.quantile(echo, rng.uniform(0, 0.25)) - p.sometimes(0.5, 0, 0.5)
        grain = smooth(rng, p.side, between(rng, 0.3, 1.0), between(rng, 1, 4))
        changed = np.maximum(echo - dark, 0) * np.exp(between(rng, 0.08, 0.4) * grain) + dark
        image = changed * np.sign(np.vdot(echo, image))
    blur = between(rng, 0.3, max(0.07 * p.radius, 1.1))
    image = ndimage.gaussian_filter(
        image, (blur * (between(rng, 1, 3) if p.chance(0.2) else 1), blur)
    )
    image += between(rng, 0.01, 0.35) * smooth(rng, p.side, rng.choice([0.1, 0.1, 0.5, 0.9]))
    if p.chance(0.2):
        image = np.clip(
            image, *np.quantile(image, [p.sometimes(0.5, 0, 0.3), 1 - p.sometimes(0.7, 0, 0.12)])
        )
    for _ in range(rng.choice(3, p=(0.85, 0.08, 0.07))):  # the edge of the field of view
        image = np.where(
            p.slope() > rng.uniform(1.0, 2.2), np.quantile(image, rng.choice([0.0, 0.02, 1])), image
        )
    p.canvas = image
