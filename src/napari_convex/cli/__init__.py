"""The command `napari-convex`. Whatever is slow to import is imported by the command that runs."""

import sys
from collections.abc import Sequence

import typer

from ..batch.messages import explain
from .commands import app
from .console import warn

__all__ = ["main"]


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. The status is 0 on success, 1 on failure and 2 for wrong usage."""
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    try:
        command = typer.main.get_command(app)
        return command(arguments or ["--help"], "napari-convex", standalone_mode=False) or 0
    except (KeyboardInterrupt, typer.Abort):
        return 130
    except Exception as error:
        if hasattr(error, "format_message"):  # typer's usage errors have no public base class
            path = getattr(getattr(error, "ctx", None), "command_path", "napari-convex")
            warn(f"Error: {error.format_message().rstrip('.')}. See: {path} --help")
            return 2
        warn(f"Error: {explain(error)}")
        return 1
