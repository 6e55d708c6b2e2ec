"""Time to read one composite ImageJ ROI of many pieces, each with a hole. Floor: linear.

Memory is capped at 2 GB where the system can do that.
"""

import argparse
import math
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from roifile import ROI_TYPE, ImagejRoi

from napari_convex.io.outlines.imagej import read_rois

CAP_BYTES, GROWTH = 2 << 30, 10
SQUARE = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])


def write_roi(path: Path, pieces: int) -> None:
    steps = []
    for piece in range(pieces):
        corner = 10 * np.array(divmod(piece, math.isqrt(pieces)))
        for ring in (corner + 8 * SQUARE, corner + 3 + 2 * SQUARE):
            steps += [*np.column_stack([[0, 1, 1, 1], ring]).ravel(), 4]
    roi = ImagejRoi(roitype=ROI_TYPE.RECT, shape_roi_size=len(steps))
    roi.multi_coordinates = np.array(steps, np.float32)
    roi.tofile(path)


def seconds(pieces: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        write_roi(path := Path(folder) / "pieces.roi", pieces)
        start = time.process_time()
        found = len(read_rois(path))
        spent = time.process_time() - start
    if found != pieces:
        sys.exit(f"{found} of {pieces} pieces were read.")
    return spent


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a tenth of the pieces")
    few = 300 if parser.parse_args().quick else 3000
    if sys.platform == "linux":
        import resource

        resource.setrlimit(resource.RLIMIT_DATA, (CAP_BYTES, CAP_BYTES))
    seconds(4)  # imports
    short, long = seconds(few), seconds(few * GROWTH)
    print(f"{few:,} pieces: {short:.2f} s. {few * GROWTH:,} pieces: {long:.2f} s.")
    print(f"{GROWTH} times the pieces take {long / max(short, 1e-3):.1f} times as long.")


if __name__ == "__main__":
    main()
