"""Colour for a grey scene."""

import numpy as np
from scipy import ndimage

from .textures import between, smooth, texture


def coloured(rng: np.random.Generator, image: np.ndarray, layers: list[np.ndarray]) -> np.ndarray:
    """Three channels. Each layer of labels gets a tint of its own, and so do stains and noise."""
    side, grey = len(image), (image - image.mean()) / (image.std() + 1e-9)
    main = rng.uniform(0.2, 1, 3) * rng.choice([1, 1, 1, -1], 3)
    if rng.random() < 0.2:  # the objects differ from the ground more in colour than in brightness
        grey = grey - rng.uniform(0.5, 1) * (layers[0] > 0) * np.sum(grey * (layers[0] > 0)) / (
            1 + np.sum(layers[0] > 0)
        )
        tinted = between(rng, 0.7, 2)
    else:
        tinted = between(rng, 0.05, 0.8)
    parts = [(np.tanh(grey + rng.normal()), between(rng, 0.05, 0.6))]
    for labels in layers:
        own = np.r_[0, rng.normal(1, 0.3, labels.max())][labels]
        parts.append((ndimage.gaussian_filter(own, between(rng, 0.6, 2)), tinted))
    parts.append((texture(rng, side, between(rng, 1.5, 10)), between(rng, 0.02, 0.4)))
    parts.append((smooth(rng, side, between(rng, 0.3, 2)), between(rng, 0.01, 0.2)))
    fields = np.stack([grey, *(field for field, _ in parts)], -1)
    return fields @ np.array([main, *(size * rng.normal(0, 0.7, 3) for _, size in parts)])
