"""Sixteen float32 values that kernels handle as one, for loops that LLVM will not vectorise.

These functions exist only inside kernels, take contiguous float32 arrays by flat index, and honour
numba's bounds checks. Lanes support + - * / with each other and with numbers. `plain_lanes` defines
each function on numba's public interface. `vector_lanes` gives the same bits several times faster,
but rests on numba's internals, so it is used only if it passes a trial.
"""

import os
import warnings
from importlib import import_module
from types import ModuleType

LANES = 16


def _implementation() -> ModuleType:
    if not os.environ.get("NAPARI_CONVEX_PLAIN_KERNELS"):
        try:
            module = import_module(".vector_lanes", __package__)
            module.check()
            return module
        except Exception as error:
            warnings.warn(
                f"napari-convex runs slower, because its vector code fails with this numba "
                f"({type(error).__name__}). Upgrade napari-convex, or install an older numba.",
                RuntimeWarning,
                stacklevel=2,
            )
    return import_module(".plain_lanes", __package__)


_chosen = _implementation()
load, store, splat, total = _chosen.load, _chosen.store, _chosen.splat, _chosen.total
larger, smaller, root, magnitude = _chosen.larger, _chosen.smaller, _chosen.root, _chosen.magnitude
if_negative, any_negative = _chosen.if_negative, _chosen.any_negative
