"""Where the public data sets are, if this machine has them. See docs/benchmarks.md."""

import os
from pathlib import Path

import pytest

DATA = Path(os.environ.get("NAPARI_CONVEX_DATA") or Path(__file__).parents[2] / "shared" / "data")
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="no public data sets")
