"""Feed damaged files to the readers for a bounded time.

    python fuzz/readers.py --seconds 120 --seed 0

Every file must be read or refused with a ValueError that names it: quickly, with no warning, and
in little memory. Files that break this are kept in --findings. Make each one a test.
"""

import argparse
import json
import logging
import re
import signal
import sys
import tempfile
import time
import tracemalloc
import warnings
from collections import Counter
from pathlib import Path

import nibabel
import nrrd
import numpy as np
import pydicom
import tifffile
from PIL import Image as Pillow
from roifile import ROI_TYPE, ImagejRoi

from napari_convex import io

SECONDS, BYTES = 5, 300e6
WORK = Path(__file__).parents[1] / "tests" / "io" / "work_version_1.json"
NUMBERS = b"-1 0 1e308 -1e-320 99999999999999999999 2147483648 65536 NaN Infinity 0.5 1,5 1.234 3e9"
TOKENS = b'null true [] {} [[]] "" "x" , ; " \\ud800 \xff\xfe \x00 \r \t - # axis-2 slice "Point"'


def prompt_seeds(folder: Path) -> None:
    shapes = "0,ellipse,0,1,2,3\n0,ellipse,1,1,2,9\n0,ellipse,2,1,8,9\n0,ellipse,3,1,8,3\n"
    shapes += "1,line,0,2,5,5\n1,line,1,2,9,9\n"
    (folder / "shapes.csv").write_text(
        "index,shape-type,vertex-index,axis-0,axis-1,axis-2\n" + shapes
    )
    (folder / "results.csv").write_text(" ,Label,X,Y,Slice\n1,a,1.5,2,1\n2,a,8,3.25,1\n3,a,5,9,1\n")
    (folder / "plain.csv").write_text(
        "Title\n\nx (um);y (um);z;object\n1,5;2;0;a\n8;3;0;a\n5;9;0;a\n"
    )
    work = io.load_work(WORK)
    flat = io.Work(work.shape, work.entries[:-1])
    io.write_geojson(folder / "shapes.geojson", flat)
    io.write_rois(folder / "RoiSet.zip", flat)
    (folder / "work.json").write_bytes(WORK.read_bytes())
    point = {"type": "MultiPoint", "coordinates": [[1, 2], [8, 3], [5, 9]], "plane": {"z": 1}}
    (folder / "points.geojson").write_text(json.dumps([{"type": "Feature", "geometry": point}]))
    for kind in (ROI_TYPE.POLYGON, ROI_TYPE.POINT, ROI_TYPE.OVAL, ROI_TYPE.LINE):
        roi = ImagejRoi.frompoints([[1.5, 2], [8, 3], [5, 9]], name="a", position=1)
        roi.roitype = kind
        roi.tofile(folder / f"{kind.name}.roi")
    path = np.array([0, 0, 0, 3, 0, 8, 8, 8, 8, 0, 1, 4, 0, 4], np.float32)
    roi = ImagejRoi(roitype=ROI_TYPE.RECT, multi_coordinates=path, shape_roi_size=14, position=1)
    roi.tofile(folder / "composite.roi")


def image_seeds(folder: Path) -> None:
    data = np.arange(4 * 6 * 8, dtype=np.uint16).reshape(4, 6, 8)
    metadata = {"axes": "ZYX", "unit": "um", "spacing": 2}
    tifffile.imwrite(folder / "imagej.tif", data, imagej=True, resolution=(2, 2), metadata=metadata)
    metadata = {"axes": "ZYX", "PhysicalSizeX": 1, "PhysicalSizeY": 1}
    tifffile.imwrite(folder / "a.ome.tif", data, compression="zlib", metadata=metadata)
    tifffile.imwrite(folder / "tiled.tif", data[0], tile=(16, 16), compression="lzw")
    for ending in ("png", "jpg", "bmp"):
        Pillow.fromarray(data[0].astype(np.uint8)).convert("RGB").save(folder / f"a.{ending}")
    for ending in ("nii", "nii.gz"):
        nibabel.save(nibabel.Nifti1Image(data, np.eye(4)), folder / f"a.{ending}")
    place = {"space": "RAS", "space directions": np.eye(3), "space origin": [1, 2, 3]}
    nrrd.write(str(folder / "a.nrrd"), data, place)
    header = "NDims = 3\nDimSize = 8 6 4\nElementSpacing = 1 2 3\nOffset = 1 2 3\n"
    header += "ElementType = MET_USHORT\nElementDataFile = LOCAL\n"
    (folder / "a.mha").write_bytes(header.encode() + data.tobytes())
    dataset = pydicom.Dataset()
    dataset.set_pixel_data(data, "MONOCHROME1", 12)
    dataset.SOPClassUID, dataset.SOPInstanceUID = pydicom.uid.CTImageStorage, "1.2.3"
    dataset.PixelSpacing, dataset.RescaleSlope, dataset.SliceThickness = [1, 2], 2, 3
    dataset.save_as(folder / "a.dcm", enforce_file_format=True)


def mutate(data: bytes, rng: np.random.Generator) -> bytes:
    def pick(options: list) -> bytes:
        return options[rng.integers(len(options))]

    for _ in range(rng.integers(1, 4)):
        start = int(rng.integers(len(data) + 1))
        stop, way = start + int(rng.geometric(0.3)), rng.integers(7)
        if way < 2 and (words := list(re.finditer(rb'[-\d.]+|"[\w ]*"|\[[^][]*\]', data))):
            start, stop = pick(words).span()
        new = [
            pick(NUMBERS.split()),
            pick(TOKENS.split(b" ")),
            rng.bytes(stop - start),
            (pick([b"\0", b"\xff", b"\x7f", b"\x80"]) * 99)[: stop - start],
            data[start:stop] * int(rng.choice([0, 2, 3000])),
            rng.bytes(1) + data[start + 1 : stop],
            b"",
        ][way]
        data = data[:start] + new + data[len(data) if way == 6 and rng.random() < 0.3 else stop :]
    return data


def use(path: Path, image: io.Image, role: str) -> None:
    if path.name == "work.json":
        work = io.load_work(path)
        if work.shape == image.shape:
            work.labels()
            work.table(image.data)
    elif path.suffix in (".csv", ".geojson", ".roi", ".zip"):
        for prompt in io.read_prompts(image, **{role: path}).values():
            assert all(
                np.isfinite(part).all() for part in vars(prompt).values() if part is not None
            )
    else:
        found = io.read_image(path)
        assert all(0 < size < np.inf for size in found.spacing)
        found.data[(slice(0, 8),) * found.data.ndim]


def verdict(path: Path, image: io.Image, role: str) -> str:
    """Whether the file was read or refused, or else what went wrong."""
    tracemalloc.reset_peak()
    started, outcome = time.process_time(), "read"
    signal.alarm(10 * SECONDS)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            use(path, image, role)
        except Exception as error:
            named = isinstance(error, ValueError) and path.name in str(error)
            outcome = "refused" if named else f"{type(error).__name__}: {error}"[:100]
    signal.alarm(0)
    if tracemalloc.get_traced_memory()[1] > BYTES:
        return "memory"
    if time.process_time() - started > SECONDS:
        return "time"
    unmeant = [w for w in caught if "--coordinates" not in str(w.message)]
    return f"warning: {unmeant[0].message}"[:100] if unmeant else outcome


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", default="*", help="a pattern for the seed files' names")
    parser.add_argument("--findings", type=Path, default=Path("fuzz-findings"))
    arguments = parser.parse_args()
    rng, counts = np.random.default_rng(arguments.seed), Counter()
    signal.signal(signal.SIGALRM, lambda *_: 1 / 0)  # breaks a hang, which then counts as "time"
    logging.lastResort.emit = lambda record: warnings.warn(f"logged {record.msg:.20}", stacklevel=1)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        prompt_seeds(folder)
        image_seeds(folder)
        seeds = [(path, path.read_bytes()) for path in sorted(folder.glob(arguments.only))]
        metadata = {"axes": "ZYX", "unit": "um"}
        tifffile.imwrite(
            folder / "on.tif", np.ones((4, 30, 40), "u1"), imagej=True, metadata=metadata
        )
        image = io.read_image(folder / "on.tif", spacing=(2, 0.5, 0.5))
        for path, _ in seeds:
            use(path, image, "landmarks")
        tracemalloc.start()
        end = time.monotonic() + arguments.seconds
        while time.monotonic() < end:
            path, data = seeds[rng.integers(len(seeds))]
            path.write_bytes(mutate(data, rng))
            role = str(rng.choice(["curve", "landmarks", "clicks"]))
            outcome = verdict(path, image, role)
            if outcome not in ("read", "refused"):
                outcome = f"{path.name}: {outcome}"
                if outcome not in counts:
                    arguments.findings.mkdir(exist_ok=True)
                    kept = arguments.findings / f"{len(counts)}-{role}-{path.name}"
                    kept.write_bytes(path.read_bytes())
                    print(f"{kept}: {outcome}", flush=True)
            counts[outcome] += 1
    wrong = counts.total() - counts["read"] - counts["refused"]
    print(
        f"{counts.total()} files: {counts['read']} read, {counts['refused']} refused, {wrong} wrong"
    )
    return int(wrong > 0)


if __name__ == "__main__":
    sys.exit(main())
