"""Memory and time on drawn slides, of which a sixteenth is tissue.

    python benchmarks/slide.py
    xvfb-run -a -s "-screen 0 1400x900x24" python benchmarks/slide.py --viewer [zarr]

The first runs `napari-convex segment --auto` on one worker, from 4,000² to 20,000² pixels. The peak
memory may grow by a quarter, and the time for each pixel not at all. The second opens 40,000² in a
real viewer, clicks a nucleus and exports it in each format. Floor: under 1 GB.
"""

import argparse
import resource
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import numpy as np
from large_image import peak_bytes
from slides import assert_each_once, slide, write_large_svs

SIDES, FLAT, FLOOR_BYTES = (4_000, 8_000, 20_000), 1.25, 1e9


def drawn(path: Path, side: int) -> np.ndarray:
    blocks = np.zeros((-(-side // 1024),) * 2, bool)
    blocks[1 : side // 1024 : 4, 1 : side // 1024 : 4] = True
    return write_large_svs(path, side, blocks)


def on_the_command_line(folder: Path, sides: tuple[int, ...]) -> bool:
    peaks, rates = [], []
    for side in sides:
        centres = drawn(folder / f"{side}.svs", side)
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        peaks += [peak_bytes(f"segment {side}.svs --auto --workers 1 -o out".split(), folder)]
        seconds = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
        rates += [seconds / side**2]
        if len(centres):
            table = np.genfromtxt(
                folder / f"out/{side}_measurements.csv", delimiter=",", names=True
            )
            assert_each_once(np.c_[table["centroid_y"], table["centroid_x"]] / 0.5, centres)
        print(
            f"{side:,}²: each of {len(centres):,} nuclei once, {seconds:.0f} s of CPU "
            f"({1e6 * rates[-1]:.2f} a megapixel), peak memory {peaks[-1] / 1e9:.2f} GB",
            flush=True,
        )
    return peaks[-1] <= FLAT * peaks[0] and rates[-1] <= min(rates)


def flat_zarr(path: Path, side: int) -> np.ndarray:
    """With no levels, and with one square of tissue."""
    import zarr

    pixels, centres = slide((1024, 1024), [(112, 112, 800, 800)])
    layout = {"shape": (side, side), "chunks": (1024, 1024), "dtype": "u2", "fill_value": 241}
    zarr.create_array(path, **layout)[1024:2048, 1024:2048] = pixels[..., 1]
    return centres + 1024


def in_the_viewer(folder: Path, ending: str) -> bool:
    import napari
    from plugin.desk import Desk, pause

    from napari_convex.plugin import files

    def done(what: str) -> int:
        nonlocal started
        desk.settle()
        pause(0.2)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        peak *= 1 if sys.platform == "darwin" else 1024
        print(f"{what}: {time.perf_counter() - started:.1f} s, peak memory {peak / 1e9:.2f} GB")
        started = time.perf_counter()
        return peak

    centre = (drawn if ending == "svs" else flat_zarr)(path := folder / f"a.{ending}", 40_000)[210]
    started, viewer = time.perf_counter(), napari.Viewer()
    viewer.window.set_geometry(0, 0, 1366, 768)
    desk = Desk(viewer, viewer.window.add_plugin_dock_widget("napari-convex")[1])
    done("an empty viewer")
    (image,) = desk.space.open(path)
    done("open")
    viewer.scene.camera.center = image.data_to_world(centre)
    viewer.scene.camera.zoom = 1 / image.scale[-1]
    desk.use("click", centre)
    assert_each_once([one.result.outline.mean(0) for one in desk.entries], [centre], 2)
    done("zoom in and click")
    for name in ("out.csv", "out.geojson", "out.zip", "out.tif"):
        files.export(desk.space, folder / name)
        done(name)
        assert (folder / name).exists(), desk.message
    files.export_figure(desk.space, folder / "out.png")
    done("out.png")
    files.save(desk.space, folder / "out.json")
    peak = done("out.json")
    viewer.close()
    return peak < FLOOR_BYTES


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="only check that it runs, on glass")
    parser.add_argument("--viewer", nargs="?", const="svs", choices=["svs", "zarr"])
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        if options.viewer:
            met = in_the_viewer(Path(name), options.viewer)
        else:
            met = on_the_command_line(Path(name), (600,) if options.quick else SIDES)
    if not met:
        sys.exit("Below the floor.")


if __name__ == "__main__":
    main()
