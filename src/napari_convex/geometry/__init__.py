"""Polytopes, ellipsoids, windows, rasterising and splitting. Knows only numbers."""
