"""Fitting the network's weights. Only this folder uses PyTorch, which is the extra `train`."""
