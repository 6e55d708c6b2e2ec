"""Make the manual's screenshots and its animation, with real mouse and keys in a real viewer.

xvfb-run -a -s "-screen 0 1400x900x24" python docs/scripts/viewer_pictures.py
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import napari
import numpy as np
import tifffile
from PIL import Image, ImageDraw, ImageFont
from qtpy.QtGui import QCursor
from scipy.ndimage import gaussian_filter
from skimage import data

ROOT = Path(__file__).parents[2]
sys.path.insert(0, str(ROOT / "tests"))

import films  # noqa: E402
from plugin.desk import Hands, pause  # noqa: E402
from scenes import circle, ellipse, noisy  # noqa: E402

IMAGES = ROOT / "docs" / "images"
WINDOW = (1366, 768)
WITHOUT_LAYER_LIST = (333, 22, 1366, 745)


class Studio(Hands):
    def picture(self):
        pause(0.2)
        assert self.status.kind != "error", self.message
        return Image.fromarray(self.viewer.window.screenshot(flash=False)).convert("RGB")

    def save(self, name):
        _narrowed(self.picture().crop(WITHOUT_LAYER_LIST), 900).save(IMAGES / name, quality=85)

    def frame(self, caption, milliseconds=700):
        """One frame of the animation, with the pointer and a caption drawn in."""
        picture, pointer = self.picture(), QCursor.pos()
        pen = ImageDraw.Draw(picture)
        arrow = np.array([(0, 0), (0, 22), (6, 16), (15, 16)]) + np.array(
            [pointer.x(), pointer.y()]
        )
        pen.polygon(arrow.ravel().tolist(), fill="white", outline="black")
        pen.text((676, 66), caption, "white", ImageFont.load_default(30), anchor="mm")
        return picture.crop(WITHOUT_LAYER_LIST), milliseconds

    def start_on(self, image, name):
        self.viewer.layers.clear()
        self.viewer.add_image(image, name=name)
        self.settle()
        self.viewer.reset_view(margin=0.12)


def _narrowed(picture, width):
    return picture.resize((width, picture.height * width // picture.width), Image.LANCZOS)


def _indexed(picture, palette=None):
    return picture.quantize(256, Image.Quantize.MAXCOVERAGE, 0, palette, Image.Dither.NONE)


def annotate(studio):
    """Yield the animation's frames, and take a picture of each step."""
    studio.start_on(data.coins(), "coins")
    studio.push("curve")
    yield studio.frame("Drag a rough curve")
    studio.drag((166, 186), (200, 220), (222, 244))
    yield studio.frame("The outline follows")
    studio.key("w")
    yield studio.frame("W accepts it")
    studio.push("landmarks")
    for point in circle((187, 347), 31.5, 4):
        studio.click(point)
        yield studio.frame("Or place landmarks", 400)
    studio.key("w")
    studio.push("click")
    for point in [(51, 155), (119, 271), (194, 103)]:
        studio.click(point)
        yield studio.frame("Or click once", 550)
    _indexed(studio.picture()).save(IMAGES / "screenshot.png", optimize=True)
    studio.push("find all")
    yield studio.frame("Find all outlines the rest", 1600)
    studio.save("viewer-many.jpg")
    studio.click((124, 45))
    yield studio.frame("A click removes an object")
    studio.click((124, 45))
    yield studio.frame("and a click adds one")
    studio.push("results")
    yield studio.frame("Every object is measured", 2600)
    studio.save("viewer-results.jpg")


def review(studio):
    """Goes on from the animation's last frame."""
    studio.menu("analyse", "Keep by", "area")
    studio.results.marking.set_range(1300, np.inf)
    studio.menu("view", "Scatter")
    studio.save("viewer-rule.jpg")
    studio.menu("analyse", "Remove", "keep")
    studio.menu("view", "Objects")


def parameters(studio):
    studio.start_on(data.coins(), "coins")
    studio.menu("method", "GMMLC")
    studio.push("curve")
    studio.drag((166, 186), (200, 220), (222, 244))
    studio.menu("method", "Parameters")
    studio.save("viewer-parameters.jpg")
    studio.menu("method", "Parameters")
    studio.menu("method", "Automatic")


def folder(studio):
    """After the single images, because the folder stays open."""
    with TemporaryDirectory() as place:
        (images := Path(place) / "coins").mkdir()
        known = {"imagej": True, "resolution": (2, 2), "metadata": {"unit": "mm"}}
        for k, view in enumerate((np.asarray, np.fliplr, np.flipud, np.flip), start=1):
            tifffile.imwrite(images / f"tray {k}.tif", view(data.coins()), **known)
        studio.viewer.layers.clear()
        studio.folder.open(images)
        studio.press("find rest")
        studio.rest()
        studio.press("review")
        studio.rest()
        studio.viewer.reset_view()
        studio.save("viewer-folder.jpg")


def train(studio):
    """The loop on drawn cells among drawn debris. It ends on an image that nobody corrected."""
    with TemporaryDirectory() as place:
        (images := Path(place) / "cells").mkdir()
        scenes = [_cells_and_debris(seed) for seed in range(5)]
        for k, (image, _) in enumerate(scenes, start=1):
            tifffile.imwrite(images / f"well {k}.tif", image)
        studio.folder.open(images)
        studio.press("find all")
        hits = studio.labels[tuple((cells := scenes[0][1]).T)]
        studio.select(*(one for one in studio.entries if one.id not in hits))
        studio.press("delete")
        for centre in cells[hits == 0]:
            studio.use("add or remove", centre)
        for name in ("train", "retry"):
            studio.press(name)
            studio.rest()
        studio.folder.step(1)
        studio.rest()
        (models := studio.bench.trainer.models).use(models.chosen)  # it says the model's summary
        studio.save("viewer-train.jpg")


def _cells_and_debris(seed):
    """An image of speckled cells and of smooth debris that is as bright, and the cells' centres."""
    rng, shape = np.random.default_rng(seed), (240, 384)
    places = np.mgrid[24:240:48, 24:384:48].reshape(2, -1).T + rng.integers(-6, 7, (40, 2))
    cells, debris = np.split(rng.permutation(places)[:34], [22])
    speckle = 1 + 1.4 * gaussian_filter(rng.normal(size=shape), 1.2)
    image = sum(
        look * ellipse(shape, centre, rng.uniform(11, 17, 2), rng.uniform(0, np.pi))
        for centres, look in ((cells, speckle), (debris, 1.0))
        for centre in centres
    )
    return noisy(gaussian_filter(image, 0.8), 0.06, seed).astype(np.float32), cells


def sample(studio):
    studio.viewer.layers.clear()
    studio.viewer.open_sample("napari-convex", "scribbles")
    studio.settle()
    studio.save("viewer-sample.jpg")


def pairs(studio):
    """Drawn cores in rings, some of which touch."""
    rng, shape = np.random.default_rng(2), (200, 250)
    places = np.mgrid[30:200:47, 30:250:47].reshape(2, -1).T + rng.integers(-4, 5, (20, 2))
    looks = [(centre, rng.uniform(8, 13, 2), rng.uniform(0, np.pi)) for centre in places]
    cores, wholes = (
        np.any([ellipse(shape, at, radii + more, turn) for at, radii, turn in looks], axis=0)
        for more in (0, 9)
    )
    studio.start_on(noisy(gaussian_filter(0.4 * cores + 0.6 * wholes, 0.8), 0.05), "drawn fibres")
    for centre, radii, turn in looks:
        axes = [[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]]
        studio.accept("landmarks", centre + circle((0, 0), radii, 5) @ axes)
    studio.pairs("Find the cell around each")
    studio.save("viewer-pairs.jpg")


def tracks(studio):
    drawn = films.film(
        films.Habits(16, 0.35, 0.7, divides=0.05, radius=11, shape=(30, 220, 220)), 3
    )
    studio.start_on(drawn.movie, "drawn cells")
    studio.space.image.axis_labels = list("tyx")
    studio.settle()
    studio.push("track all")
    studio.push_step(3)
    studio.viewer.dims.set_current_step(0, 22)
    studio.pick("analyse", "Colour by", "family")
    studio.pick("view", "Lineage")
    studio.save("viewer-tracks.jpg")
    studio.pick("view", "Objects")
    studio.pick("analyse", "Colour by", "The first")


def movie(studio):
    cells = [ellipse((120, 160), (60, 45 + 3 * t), (20 + t / 2, 24 + t / 3)) for t in range(20)]
    studio.start_on(noisy(np.array(cells, float), 0.15), "drawn cell")
    studio.push("click")
    studio.click((9, 60, 72))
    studio.push("follow")
    studio.push_step(3)
    studio.save("viewer-follow.jpg")


def main():
    viewer = napari.Viewer()
    viewer.window.set_geometry(0, 0, *WINDOW)
    studio = Studio(viewer, viewer.window.add_plugin_dock_widget("napari-convex")[1])
    pause(0.5)
    pictures, durations = zip(*annotate(studio), strict=True)
    # One palette for all frames, so that only what changes is stored.
    palette = Image.fromarray(np.vstack(pictures)[::3, ::3]).quantize(
        192, Image.Quantize.MAXCOVERAGE
    )
    palette.putpalette(palette.getpalette()[: 3 * 192] + np.repeat(range(0, 256, 4), 3).tolist())
    first, *rest = (_indexed(_narrowed(picture, 760), palette) for picture in pictures)
    first.save(
        IMAGES / "workbench.gif", append_images=rest, save_all=True, duration=durations, loop=0
    )
    for scene in (review, parameters, sample, pairs, movie, tracks, folder, train):
        scene(studio)
    viewer.close()


if __name__ == "__main__":
    main()
