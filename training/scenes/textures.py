"""Random textures with mean 0 and variance about 1."""

import numpy as np
from scipy import fft, ndimage

KINDS = ("clouds", "grain", "fibres", "dots", "veins", "patches", "stripes")


def between(rng: np.random.Generator, low: float, high: float) -> float:
    """A number whose logarithm is uniform."""
    return float(low * (high / low) ** rng.random())


def smooth(rng: np.random.Generator, side: int, grain: float, stretch: float = 1.0) -> np.ndarray:
    """Noise that is blurred over `grain` pixels, and `stretch` times further in one direction."""
    along, across = _frequencies(rng, side)
    return _filtered(rng, np.exp(-20 * grain**2 * ((stretch * along) ** 2 + across**2)))


def texture(rng: np.random.Generator, side: int, grain: float, kind: str = "") -> np.ndarray:
    kind = kind or rng.choice(KINDS, p=(0.25, 0.22, 0.13, 0.13, 0.1, 0.11, 0.06))
    if kind == "clouds":
        frequency = np.hypot(*_frequencies(rng, side))
        return _filtered(rng, (frequency + 0.03 / grain) ** -rng.uniform(1, 2))
    if kind == "grain":
        return smooth(rng, side, grain)
    if kind == "fibres":
        return bent(rng, smooth(rng, side, 0.7 * grain, between(rng, 3, 14)))
    if kind == "stripes":
        along, across = _frequencies(rng, side)
        off = np.hypot(np.abs(across) - min(0.16 / grain, 0.3), along) * grain
        return bent(rng, _filtered(rng, np.exp(-((off / 0.04) ** 2))))
    if kind == "dots":
        field = np.maximum(smooth(rng, side, grain) - rng.uniform(0.8, 2.2), 0) ** 0.6
    elif kind == "veins":
        field = np.exp(-((rough(rng, side, 3 * grain) / rng.uniform(0.1, 0.35)) ** 2))
    else:
        field = np.tanh((rough(rng, side, 2 * grain) - rng.uniform(0, 1)) * between(rng, 2, 12))
    # Peaks are kept near those of Gaussian noise, however rare they are.
    return (field - field.mean()) / max(field.std(), np.ptp(field) / 5, 1e-6) * rng.choice([-1, 1])


def rough(rng: np.random.Generator, side: int, grain: float) -> np.ndarray:
    """Noise whose level lines are ragged, so that they enclose nothing like an object."""
    stretch = between(rng, 1, 4)
    return 0.88 * smooth(rng, side, grain, stretch) + 0.47 * smooth(rng, side, grain / 2.5)


def bent(rng: np.random.Generator, field: np.ndarray, grain: float = 25, by: float = 10):
    """The field, pushed about by up to a few times `by` pixels."""
    side = len(field)
    shift = np.array([smooth(rng, side, grain) for _ in range(2)]) * by * rng.random()
    order = int(field.dtype.kind == "f")
    places = np.indices(field.shape) + shift
    return ndimage.map_coordinates(field, places, order=order, mode="mirror")


def _frequencies(rng: np.random.Generator, side: int) -> tuple[np.ndarray, np.ndarray]:
    y, x, turn = fft.fftfreq(side)[:, None], fft.rfftfreq(side), rng.uniform(0, np.pi)
    return y * np.cos(turn) + x * np.sin(turn), x * np.cos(turn) - y * np.sin(turn)


def _filtered(rng: np.random.Generator, gains: np.ndarray) -> np.ndarray:
    noise = rng.standard_normal((*gains.shape, 2), np.float32).view(np.complex64)[..., 0]
    field = fft.irfft2(noise * gains.astype(np.float32))
    field -= field.mean()
    return field / max(field.std(), 1e-20)
