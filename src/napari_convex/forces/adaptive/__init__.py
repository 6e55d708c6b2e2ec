"""The adaptive force, which needs no tuning. docs/adaptive.md describes it."""
