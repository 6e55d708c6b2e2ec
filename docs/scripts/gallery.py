"""Draw the pictures of docs/gallery.md: the paper's five experiments, with and without the prior.

    python docs/scripts/gallery.py [FOLDER]

tests/test_claims.py asserts the same experiments on the same scenes.
"""

import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage
from skimage import data, draw, measure, transform

from napari_convex import Settings, segment

SHAPE, RADIUS = (160, 160), 52
CENTRE = np.array([80.0, 80.0])
Y, X = np.indices(SHAPE) - CENTRE[:, None, None]
DISC = np.hypot(Y, X) <= RADIUS
WEIGHTS = [(2, 0.2), (2, 0.5), (2, 1), (1, 1), (1, 2)]
PANEL = 200


@dataclass(frozen=True)
class Scene:
    name: str
    image: np.ndarray
    truth: np.ndarray
    prompt: dict

    def solve(self, convex, **weights):
        settings = Settings(force="paper", convex=convex, **weights)
        return segment(self.image, **self.prompt, settings=settings)


def dice(a, b):
    return 2 * np.sum(a & b) / max(a.sum() + b.sum(), 1)


def noisy(image, sigma=0.08):
    return image + np.random.default_rng(0).normal(0, sigma, image.shape)


def ring(radii, count=48, turn=0.0, centre=CENTRE):
    angles = turn + np.linspace(0, 2 * np.pi, count, endpoint=False)
    return centre + np.column_stack([np.sin(angles), np.cos(angles)]) * radii


def strokes(line, whole):
    """An object stroke, and a background stroke around the whole object."""
    return line + 2 * (np.abs(ndimage.distance_transform_edt(~whole) - 9) < 1.5)


def not_convex():
    horse = np.pad(transform.rescale(~data.horse(), 0.5, order=0), ((33, 33), (15, 15)))
    gear = np.hypot(Y, X) <= np.where(np.cos(9 * np.arctan2(Y, X)) > 0, 62, 44)
    gear &= np.hypot(Y, X) > 14
    around_horse = ring((45, 75), centre=(105, 115))
    return [
        Scene("horse", noisy(0.2 + 0.6 * horse), horse, {"curve": around_horse}),
        Scene("gear", noisy(0.2 + 0.6 * gear), gear, {"curve": ring(50)}),
    ]


def occluded():
    oval = np.hypot(Y / 42, X / 58) <= 1
    bar, bite = np.abs(X + 0.4 * Y - 8) < 10, np.hypot(Y + 14, X - 34) < 23
    return [
        Scene("bar", noisy(0.2 + 0.6 * (oval & ~bar)), oval, {"curve": ring((52, 66))}),
        Scene("bite", noisy(0.2 + 0.6 * (DISC & ~bite)), DISC, {"curve": ring(40)}),
    ]


def not_uniform():
    """Each object has parts in its background's own colour."""
    upper, lower = np.hypot(Y + RADIUS / 2, X), np.hypot(Y - RADIUS / 2, X)
    yin = ((X > 0) | (upper < RADIUS / 2)) & (lower > RADIUS / 2) & (upper > 7) | (lower < 7)
    yin_yang = DISC & (yin | (np.hypot(Y, X) > RADIUS - 3))
    modules = np.random.default_rng(3).random((13, 13)) < 0.5
    modules[[0, 0, -1, -1], [0, -1, 0, -1]] = True
    code = np.pad(np.kron(modules, np.ones((8, 8), bool)), 28)
    square = np.pad(np.ones((104, 104), bool), 28)
    patches = np.zeros(SHAPE, bool)
    for centre, turn in [(CENTRE, 0), *((point, np.pi) for point in ring(44, 5))]:
        patches |= draw.polygon2mask(SHAPE, ring(17, 5, turn, centre))
    ball = DISC & ~patches
    corners = np.array([(27.5, 27.5), (27.5, 131.5), (131.5, 131.5), (131.5, 27.5)])
    cross, rim = np.abs(np.abs(Y) - np.abs(X)) < 2, np.abs(np.hypot(Y, X) - 47) < 1.5
    objects = [
        ("yin-yang", 0.85 - 0.7 * yin_yang, DISC, ring(RADIUS, 6, 0.3), cross & yin_yang),
        ("code", 0.85 - 0.7 * code, square, corners, cross & code),
        ("football", 0.15 + 0.7 * ball, DISC, ring(RADIUS, 6, 0.3), rim & ball),
    ]
    return [
        Scene(name, noisy(image, 0.05), truth, prompt)
        for name, image, truth, landmarks, line in objects
        for prompt in ({"landmarks": landmarks}, {"scribbles": strokes(line, truth)})
    ]


def low_contrast():
    """A faint pentagon with a bright middle, which is all that the Gaussians can see."""
    corners = ring(62, 5, 0.3)
    pentagon = draw.polygon2mask(SHAPE, corners)
    image = noisy(0.4 + 0.04 * pentagon + 0.25 * (np.hypot(Y, X) < 24))
    return [
        Scene("faint, curve", image, pentagon, {"curve": ring(20)}),
        Scene("faint, landmarks", image, pentagon, {"curve": ring(20), "landmarks": corners}),
    ]


def shaded():
    """A disc whose stripes fade towards the background's grey."""
    image = 0.3 + DISC * (0.3 + 0.22 * np.cos(X / 4 + Y / 9))
    return Scene("stripes", noisy(image, 0.06), DISC, {"curve": ring(45)})


def panel(scene, caption, result=None):
    """The image with the prompt in yellow and blue, or with a result's outline in red."""
    grey = Image.fromarray(np.uint8(np.clip(scene.image, 0, 1) * 15) * 17)
    picture = Image.new("RGB", (PANEL + 4, PANEL + 24), "white")
    picture.paste(grey.resize((PANEL, PANEL), Image.Resampling.NEAREST), (0, 0))
    pen, zoom = ImageDraw.Draw(picture), PANEL / np.array(scene.image.shape)

    def places(points):
        return [(x, y) for y, x in (np.asarray(points) + 0.5) * zoom]

    if result is not None:
        for contour in measure.find_contours(result.mask, 0.5):
            pen.line(places(contour), "red", 2)
    else:
        if (curve := scene.prompt.get("curve")) is not None:
            pen.line(places([*curve, curve[0]]), "gold", 2)
        for x, y in places(scene.prompt.get("landmarks", np.empty((0, 2)))):
            pen.ellipse((x - 4, y - 4, x + 4, y + 4), "gold", "black")
        for label, colour in ((1, "gold"), (2, "dodgerblue")):
            marked = scene.prompt.get("scribbles", np.zeros(SHAPE)) == label
            for x, y in places(np.argwhere(marked)):
                pen.rectangle((x - 1, y - 1, x, y), colour)
    pen.text((2, PANEL + 3), caption, "black", ImageFont.load_default(13))
    return picture


def solved(scene, convex, **weights):
    result = scene.solve(convex, **weights)
    caption = f"{result.model}: Dice {dice(result.mask, scene.truth):.3f}"
    if weights:
        caption += " at {w0}, {w1}".format(**weights)
    print(f"{scene.name:18}{caption}")
    return panel(scene, caption, result)


def save(rows, path):
    sheet = np.vstack([np.hstack(row) for row in rows])
    Image.fromarray(sheet).quantize(48, dither=Image.Dither.NONE).save(path, optimize=True)


def main(folder):
    for experiment in (not_convex, occluded, not_uniform, low_contrast):
        rows = [[panel(s, s.name), solved(s, True), solved(s, False)] for s in experiment()]
        save(rows, folder / f"gallery-{experiment.__name__.replace('_', '-')}.png")
    rows = [[solved(shaded(), c, w0=w0, w1=w1) for w0, w1 in WEIGHTS] for c in (True, False)]
    save(rows, folder / "gallery-weights.png")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parents[1] / "images")
