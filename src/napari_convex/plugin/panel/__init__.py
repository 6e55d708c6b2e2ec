"""The controls of the three steps."""
