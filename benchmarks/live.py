"""Time from the end of an edit to the new outline on screen, in a real viewer.

    xvfb-run -a -s "-screen 0 1400x900x24" python benchmarks/live.py [--quick]

For each kind of edit on a 2048² image it prints medians of:

    segment   the bare call, on the same prompt
    redraw    napari's own share: the same edit with Live off, then a ready outline put on screen
    live      the edit with Live on, until the new outline is on screen
"""

import argparse
import time

import napari
import numpy as np
from qtpy.QtCore import QEventLoop, QTimer
from skimage.draw import disk

from napari_convex import segment
from napari_convex.plugin.editing.preview import set_segments
from napari_convex.plugin.layers.drawn import read_drawn

RADIUS = 60
RING = np.array([(np.cos(a), np.sin(a)) for a in np.linspace(0, 2 * np.pi, 5, endpoint=False)])


def scene(side):
    rng = np.random.default_rng(0)
    image = rng.normal(1000, 150, (side, side))
    centres = np.mgrid[128:side:256, 128:side:256].reshape(2, -1).T
    for centre in centres:
        image[disk(centre, RADIUS)] += 800
    return image.astype(np.uint16), centres


def draw_shape(layer, centre):
    layer.add_ellipses([centre + 1.2 * RADIUS * np.array([[-1, -1], [-1, 1], [1, 1], [1, -1]])])


def add_landmarks(layer, centre):
    layer.add(centre + RADIUS * RING)


def paint_stroke(layer, centre):
    with layer.block_history():
        for offset in range(-40, 41, 10):
            layer.paint(centre + np.array([0, offset]), 1)


EDITS = {
    "curve": draw_shape,
    "landmarks": add_landmarks,
    "strokes": paint_stroke,
}


def pause(milliseconds):
    loop = QEventLoop()
    QTimer.singleShot(milliseconds, loop.quit)
    loop.exec()


def settle(widget):
    pause(100)
    while not widget.idle:
        pause(20)


def until_drawn(viewer, outline, start, clock):
    """Seconds from `start` to the end of the first frame that holds an outline."""
    canvas, loop, ends = viewer.window._qt_viewer.canvas.native, QEventLoop(), []

    def on_frame():
        if len(outline.data) and not ends:
            ends.append(clock())
            loop.quit()

    canvas.frameSwapped.connect(on_frame)
    loop.exec()
    canvas.frameSwapped.disconnect(on_frame)
    return ends[0] - start


def measure(viewer, widget, image, tool, centre, clock):
    space = widget.space
    widget.bench.tools.take(tool)
    layer, outline = viewer.layers.selection.active, space.own("outline")
    times, ready = {}, None
    for name in ("live", "redraw"):
        widget.bench.annotator.live = name == "live"
        settle(widget)
        EDITS[tool](layer, centre)
        start = clock()
        if name == "redraw":
            widget._later.stop()
            set_segments(outline, ready)
        times[name] = until_drawn(viewer, outline, start, clock)
        ready = outline.data.copy()
        settle(widget)
        prompt = read_drawn(space.plane(), space.layers).prompt
        widget.bench.annotator.discard()
    start = clock()
    segment(image, **vars(prompt))
    return clock() - start, times["redraw"], times["live"]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="a smoke run on a small image")
    parser.add_argument("--cpu", action="store_true", help="CPU time, for a machine that is busy")
    options = parser.parse_args()
    quick, clock = options.quick, time.process_time if options.cpu else time.perf_counter
    image, centres = scene(512 if quick else 2048)
    viewer = napari.Viewer()
    viewer.window.set_geometry(0, 0, 1366, 768)
    viewer.add_image(image)
    _, widget = viewer.window.add_plugin_dock_widget("napari-convex")
    print(f"{'edit':10} {'segment':>9} {'redraw':>9} {'live':>9}")
    for tool in ["landmarks"] if quick else EDITS:
        runs = [
            measure(viewer, widget, image, tool, c, clock) for c in centres[: 2 if quick else 31]
        ]
        bare, redraw, live = 1e3 * np.median(runs[1:], axis=0)
        print(f"{tool:10} {bare:6.1f} ms {redraw:6.1f} ms {live:6.1f} ms")
    viewer.close()


if __name__ == "__main__":
    main()
