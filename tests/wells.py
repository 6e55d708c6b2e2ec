"""Wells of nuclei as a 16-bit camera takes them, and what can go wrong with the picture."""

import io

import numpy as np
import tifffile
from PIL import Image, ImageDraw, ImageFont
from scenes import ellipse
from scipy import ndimage


def well(count=20, radius=10, shape=(224, 224), seed=0, ground=400, signal=600, noise=20):
    """The image and its labels. The nuclei lie apart, below a strip that is left free."""
    rng, truth, places = np.random.default_rng(seed), np.zeros(shape, int), np.empty((0, 2))
    while len(places) < count:
        place = rng.uniform((radius + 30, radius + 4), np.subtract(shape, radius + 4))
        if np.linalg.norm(places - place, axis=1).min(initial=np.inf) > 2.5 * radius + 2:
            places = np.vstack([places, place])
            radii = radius * rng.uniform(0.9, 1.1, 2)
            truth[ellipse(shape, place, radii, rng.uniform(0, 3))] = len(places)
    light = ndimage.gaussian_filter(1.0 * (truth > 0), min(1, radius / 6))
    return ground + signal * light + rng.normal(0, noise, shape), truth


def stored(image):
    return np.clip(np.rint(image), 0, 65535).astype(np.uint16)


def speck(image):
    return np.where(ellipse(image.shape, (14, 100), (6, 6)), 65535, image)


def hot_pixels(image):
    return np.where(np.random.default_rng(1).random(image.shape) < 0.002, 65535, image)


def faulty_columns(image):
    return np.where(np.arange(image.shape[1]) == 2, 65535, image) * (
        np.arange(image.shape[1]) != 221
    )


def shading(image, depth=0.6):
    y, x = np.indices(image.shape) / np.reshape(image.shape, (2, 1, 1)) - 0.5
    return image * (1 - 2 * depth * (y * y + x * x))


def seams(image):
    y, x = np.indices(image.shape)
    return image + 200 * (y > 120) - 150 * (x > 90)


def lettering(image):
    sheet = Image.new("L", image.shape[::-1])
    pen = ImageDraw.Draw(sheet)
    pen.text((4, 1), "00:08:30", 255, ImageFont.load_default(22))
    pen.rectangle((150, 10, 214, 16), 255)
    return image + np.asarray(sheet) / 255 * (1.3 * image.max() - image)


def compressed(grey, quality):
    """Of values from 0 to 255."""
    picture = Image.fromarray(np.clip(np.rint(grey), 0, 255).astype(np.uint8))
    picture.save(file := io.BytesIO(), "JPEG", quality=quality)
    return np.asarray(Image.open(file))


def dust(image, count, seed=0, strength=300):
    rng, grains = np.random.default_rng(seed), np.zeros(image.shape)
    grains[tuple(rng.integers(image.shape, size=(count, 2)).T)] = rng.uniform(0.3, 1, count)
    return image + 4 * strength * ndimage.gaussian_filter(grains, 0.8)


def empty_field(seed):
    """Shaded, dusty, compressed or padded, or several of these."""
    rng = np.random.default_rng(seed)
    shape, level, noise = tuple(rng.integers(130, 300, 2)), rng.uniform(30, 235), rng.uniform(1, 5)
    image = shading(np.full(shape, level), rng.choice([0, 0.03, 0.1, 0.3]))
    image += rng.normal(0, noise, shape)
    if rng.random() < 0.4:
        image = dust(image, rng.integers(1, 15), seed, rng.choice([-1, 1]) * rng.uniform(10, 30))
    if rng.random() < 0.4:
        image = compressed(image, int(rng.integers(50, 95)))
    if rng.random() < 0.3:
        image = np.pad(image, rng.integers(0, 70, (2, 2)), constant_values=rng.choice([0, 255]))
    return image


def write_plate(folder):
    """Good, soiled, sparse and empty wells. Return the counts that are right for each."""
    nothing = well(0)[0]
    debris = nothing + 900 * (well(9, 3.5, seed=9)[1] > 0)
    wells = {f"good{n}": (well(18 + n, seed=n)[0], {18 + n}) for n in range(4)}
    wells["speck"] = speck(well(seed=4)[0]), {20, 21}
    wells["hot"] = hot_pixels(well(seed=5)[0]), {20}
    wells["padded"] = np.pad(well(seed=6, ground=2000, signal=300)[0], 60), {20}
    wells["sparse"] = well(1, seed=7)[0], {1}
    wells |= {"shaded": (shading(nothing, 0.1), {0}), "debris": (debris, {0})}
    folder.mkdir()
    for name, (image, _) in wells.items():
        tifffile.imwrite(folder / f"{name}.tif", stored(image))
    return {f"{name}.tif": counts for name, (_, counts) in wells.items()}
