"""Draw the picture of docs/outliner.md: from a box on a partly hidden coin to its outline.

python docs/scripts/outliner_picture.py [FOLDER]
"""

import sys
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from skimage import data, measure

from napari_convex import Prompt, Settings, segment
from napari_convex.core.checking import check
from napari_convex.forces import force_for

SIDE, CAPTION = 256, 30
BOX = np.array([(12, 10), (12, 76), (76, 76), (76, 10)], float)


def panel(pixels, caption, lines=()):
    """`lines` are pairs of points in the array's own coordinates, and a colour."""
    picture = Image.new("RGB", (SIDE + 6, SIDE + CAPTION), "white")
    picture.paste(Image.fromarray(pixels.astype(np.uint8)).resize((SIDE, SIDE), Image.NEAREST))
    pen = ImageDraw.Draw(picture)
    for points, colour in lines:
        places = (np.vstack([points, points[:1]])[:, ::-1] + 0.5) * SIDE / len(pixels)
        pen.line(places.ravel().tolist(), colour, 2)
    pen.text((2, SIDE + 6), caption, "black", ImageFont.load_default(15))
    return np.asarray(picture)


def main(folder):
    image = data.coins()[150:238, 168:256].copy()
    y, x = np.indices(image.shape)
    hidden = (np.abs(y + 0.4 * x - 70) < 4) | (np.hypot(y - 26, x - 58) < 10)
    image[hidden] = np.random.default_rng(0).normal(65, 5, hidden.sum())
    source, (prompt,) = check(image, [Prompt(curve=BOX)])
    reading = force_for(source, Settings()).search().readings(prompt)[0]
    f = np.clip(reading.logits / 6, -1, 1)[..., None]
    colours = 255 - np.abs(f) * np.where(f > 0, (20, 120, 230), (200, 130, 50))
    zero = max(measure.find_contours(reading.logits, 0), key=len)
    panels = [
        panel(image, "1. The prompt", [(BOX, "yellow")]),
        panel(np.clip(128 + 70 * reading.tones[0], 0, 255), "2. The crop, in a fixed orientation"),
        panel(colours, "3. The logit: the region term", [(zero, "black")]),
        panel(image, "4. The solver's outline", [(segment(image, curve=BOX).outline, "cyan")]),
    ]
    Image.fromarray(np.hstack(panels)).save(folder / "outliner.png", optimize=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parents[1] / "images")
