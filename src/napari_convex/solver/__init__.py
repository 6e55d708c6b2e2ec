"""Solvers: f and g become a region. Nothing here knows about images."""
