"""`python -m napari_convex`, the same as the command `napari-convex`."""

from .cli import main

if __name__ == "__main__":
    raise SystemExit(main())
