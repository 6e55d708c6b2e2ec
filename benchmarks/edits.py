"""What an edit costs, saved, among 50,000 objects and among 500.

    python benchmarks/edits.py [--quick]
    xvfb-run -a -s "-screen 0 1400x900x24" python benchmarks/edits.py --viewer

Both folders hold one image of the same size, whose first 500 nuclei have objects, or all 50,000.
Each edit is timed until it is on the disk, in turns, and must cost at most twice as much in the
crowd. With --viewer it is made in a real viewer, and timed until the table has followed too.
"""

import argparse
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from threading import Event

import numpy as np
import tifffile

from napari_convex import Prompt, Segmentation, find_objects, io
from napari_convex.batch.folder import Folder
from napari_convex.batch.open_image import OpenImage
from napari_convex.document import commands, drafts
from napari_convex.document.digests import digests
from napari_convex.document.editor import Editor
from napari_convex.document.work import document_for, state_of

CEILING, PITCH, FLAT = 2, 32, (None, None)


def write_folder(folder, side, count):
    """One found nucleus stands for them all. Return their centres, and the bytes of each."""
    disc = np.hypot(*np.indices((PITCH, PITCH)) - 15.7) < 10
    tile = np.tile(disc, (4, 4)) * 600 + np.random.default_rng(0).normal(400, 20, (128, 128))
    outline = find_objects(tile)[0].outline % PITCH
    image = np.tile(tile.astype(np.uint16), (side // 4, side // 4))
    corners = PITCH * np.indices((side, side)).reshape(2, -1).T
    corners = corners[np.argsort(corners.max(1), kind="stable")[:count]]
    results = (Segmentation.from_outline(outline + at, image.shape, model="") for at in corners)
    work = io.Work(
        image.shape, [io.Entry(k, one, group=1, found=True) for k, one in enumerate(results, 1)]
    )
    folder.mkdir()
    tifffile.imwrite(folder / "a.tif", image)
    opened = Folder(folder)
    opened.save(opened.items[0], replace(work, _digests=digests(document_for(work, image, None))))
    return corners + PITCH // 2, opened.items[0].work.stat().st_size / count


class Script:
    def __init__(self, folder):
        folder = Folder(folder)
        self.image = OpenImage(folder, folder.items[0])
        document = document_for(self.image.work, io.read_image(folder.items[0].image).data, None)
        self.editor = Editor(replace(document, **state_of(self.image.work)._asdict()))
        self.image.edit(self.editor)

    def click(self, pixel):
        draft = drafts.Draft(FLAT, Prompt(click=pixel))
        self.editor.run(drafts.add_or_remove(self.editor.document, draft, pixel, Event()))

    def paint(self, pixel):
        dab = pixel + np.argwhere(np.ones((5, 5)))
        self.editor.run(commands.paint(self.editor.document, dab, np.zeros(len(dab), int), (0, 1)))

    def undo(self, _pixel):
        self.editor.undo()

    def wait(self):
        self.image.sync()


class Viewer:
    def __init__(self, folder):
        import napari

        from napari_convex.plugin.editing import folder as module

        module._QUIET_MS = 10**8  # the other files wait for a pause, and there is none
        self.viewer = napari.Viewer()
        self.viewer.window.set_geometry(0, 0, 1366, 768)
        self.widget = self.viewer.window.add_plugin_dock_widget("napari-convex")[1]
        self.bench = self.widget.bench
        self.bench.folder._write = lambda: None
        self.bench.folder.open(folder)
        self.bench.tools.take("add or remove")
        self.editor = self.bench.space.view.editor
        self.wait()

    def click(self, pixel):
        self.bench.tools.pointer.use(pixel, pixel)

    def paint(self, pixel):
        self.bench.space.view.layer.paint(pixel, 0)

    def undo(self, _pixel):
        self.bench.undo()

    def wait(self):
        from live import pause

        pause(1)
        while not self.widget.idle or self.bench.folder.image.unsaved:
            pause(1)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="only check that it runs")
    parser.add_argument("--viewer", action="store_true", help="edit in a real viewer")
    options = parser.parse_args()
    side, counts, turns = (12, (20, 100), 1) if options.quick else (224, (500, 50_000), 15)
    edits = {"remove": "click", "add": "click", "paint": "paint", "undo": "undo"}
    with tempfile.TemporaryDirectory() as name:
        users, times = [], np.zeros((2, len(edits), turns + 1))
        for count in counts:
            centres, size = write_folder(Path(name, str(count)), side, count)
            start = time.perf_counter()
            users.append((Viewer if options.viewer else Script)(Path(name, str(count))))
            seconds = time.perf_counter() - start
            print(f"{count} objects: {size:.0f} bytes each, opened in {seconds:.1f} s")
        for turn in range(turns + 1):
            for k, user in enumerate(users):
                for row, method in enumerate(edits.values()):
                    before, start = user.editor.state, time.perf_counter()
                    getattr(user, method)(centres[7 * turn + 3])
                    user.wait()
                    times[k, row, turn] = time.perf_counter() - start
                    assert user.editor.state.differs(before) and not user.editor.unsaved
        few, many = 1e3 * np.median(times[..., 1:], axis=2)
    for edit, a, b in zip(edits, few, many, strict=True):
        print(f"{edit:7} {a:6.1f} ms {b:6.1f} ms   ratio {b / a:.2f}")
    return 0 if options.quick or (many / few).max() <= CEILING else 1


if __name__ == "__main__":
    sys.exit(main())
