"""The public functions. Each checks its input, asks a force for evidence, and calls the solver."""
