"""Time Settings(force="paper") against Settings.published() to the same result.

    python benchmarks/paper_speed.py [--quick]

The repaired solver runs to its own end. The published one gets every advantage: it is stopped as
soon as its Dice is within 0.01 of the repaired result's, and only the fastest of three pairs of
weights counts. Times are CPU seconds in one run; use one thread (OMP_NUM_THREADS=1).
"""

import argparse
import time
from collections.abc import Iterator

import numpy as np

from napari_convex import Settings, evolve, segment

WEIGHTS = [(1, 1), (1, 2), (2, 1)]
FLOOR = 20


def scenes(size: int) -> Iterator[tuple[str, np.ndarray, np.ndarray, dict]]:
    """A noisy ellipse behind a bar, with each kind of prompt."""
    y, x = (np.indices((size, size)) - size / 2) / (size / 4)
    radius = np.hypot(y, x / 1.3)
    truth = radius <= 1
    image = (truth & (abs(x - 0.3) > 0.1)) + np.random.default_rng(0).normal(0, 0.05, y.shape)

    def ring(scale: float, count: int, stretch: float = 1.15) -> np.ndarray:
        angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
        unit = np.column_stack([np.cos(angles), stretch * np.sin(angles)])
        return size / 2 + scale * size / 4 * unit

    strokes = (abs(radius - 0.8) < 0.03) + 2 * (abs(radius - 1.25) < 0.03)
    yield "curve around", image, truth, {"curve": ring(1.3, 48)}
    yield "curve inside", image, truth, {"curve": ring(0.8, 48)}
    yield "landmarks", image, truth, {"curve": ring(0.8, 48), "landmarks": ring(1, 5, 1.3)}
    yield "scribbles", image, truth, {"curve": ring(1.3, 48), "scribbles": strokes}


def dice(a: np.ndarray, b: np.ndarray) -> float:
    return 2 * np.sum(a & b) / (a.sum() + b.sum())


def timed(image: np.ndarray, prompt: dict, settings: Settings, repeats: int) -> float:
    times = []
    for _ in range(repeats):
        start = time.process_time()
        segment(image, **prompt, settings=settings)
        times.append(time.process_time() - start)
    return float(np.median(times))


def fewest_steps(
    image: np.ndarray, truth: np.ndarray, prompt: dict, goal: float
) -> Settings | None:
    """The published settings that reach the goal soonest, limited to the iterations they need."""
    best, limit = None, Settings.published().max_iterations
    for w0, w1 in WEIGHTS:
        settings = Settings.published(w0=w0, w1=w1, max_iterations=limit)
        for state in evolve(image, **prompt, settings=settings):
            if dice(state.mask, truth) >= goal:
                limit = state.iterations
                best = Settings.published(w0=w0, w1=w1, max_iterations=limit)
                break
    return best


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one small scene, as a smoke test")
    quick = parser.parse_args().quick
    repaired, totals = Settings(force="paper"), np.zeros(2)
    print(f"{'':14}{'Dice':>6}{'repaired':>22}{'published':>23}{'ratio':>7}")
    for name, image, truth, prompt in list(scenes(48 if quick else 128))[: 1 if quick else None]:
        result = segment(image, **prompt, settings=repaired)
        score, fast = dice(result.mask, truth), timed(image, prompt, repaired, 5)
        print(f"{name:14}{score:6.3f}{result.iterations:7} steps {fast:6.3f} s", end="")
        if published := fewest_steps(image, truth, prompt, score - 0.01):
            slow = timed(image, prompt, published, 1)
            totals += fast, slow
            print(f"{published.max_iterations:8} steps {slow:6.3f} s{slow / fast:7.0f}", flush=True)
        else:
            print(f"{'never gets there':>23}", flush=True)
    if totals.all():
        print(f"Where both get there: {totals[1] / totals[0]:.0f} times faster (floor {FLOOR}).")


if __name__ == "__main__":
    main()
