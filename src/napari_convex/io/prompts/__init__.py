"""From tables, outlines and masks to the prompts of each object."""
