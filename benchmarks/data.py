"""The public data sets and the reference benchmark, which live beside the checkout."""

import importlib
import sys
from pathlib import Path
from types import ModuleType

from habits import Target

SHARED = Path(__file__).resolve().parents[2] / "shared"


def reference(name: str) -> ModuleType:
    """Import `cases`, `peers` or `score` from the reference benchmark."""
    if not (SHARED / "bench").is_dir():
        sys.exit(f"This benchmark needs the data sets in {SHARED}. See docs/benchmarks.md.")
    sys.dont_write_bytecode = True
    sys.path.append(str(SHARED / "bench"))
    return importlib.import_module(name)


def targets() -> dict[str, list[Target]]:
    """The reference benchmark's objects, by data set."""
    cases = reference("cases")
    return {
        domain: [
            Target(case.name, case.image, case.truth, scribbles=case.drawn_scribbles)
            for case in cases.cases(domain)
        ]
        for domain in cases.domains()
    }
