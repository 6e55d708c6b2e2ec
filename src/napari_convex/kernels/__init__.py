"""How hot loops are compiled, and the arithmetic that they share."""
