"""The public data sets and the reference benchmark, which live beside the checkout; and the
command line of the scripts that use them.
"""

import argparse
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
        domain: [Target(case.name, case.image, case.truth) for case in cases.cases(domain)]
        for domain in cases.domains()
    }


def run_parts(script: dict) -> None:
    """The command line of a script, given as its globals, whose parts are `run_NAME(quick)`."""
    parts = {name[4:]: part for name, part in script.items() if name.startswith("run_")}
    parser = argparse.ArgumentParser(description=script["__doc__"])
    parser.add_argument("parts", nargs="*", default=parts)
    parser.add_argument("--quick", action="store_true", help="few or small cases, to see it run")
    args = parser.parse_args()
    for part in args.parts:
        parts[part](args.quick)
