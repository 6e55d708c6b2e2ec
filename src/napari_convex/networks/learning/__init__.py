"""Fitting the network's weights. Only this folder uses PyTorch, which is the extra `train`.

On the finder's encoder, on one core, JAX took the same time a step (70 ms) and is half the size,
but PyTorch is what more users already have.
"""
