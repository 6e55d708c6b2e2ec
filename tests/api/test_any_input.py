"""Whatever the image and the prompt, the level-set models give a result or a clear refusal."""

import numpy as np
from scenes import dent

from napari_convex import Settings, Strokes, evolve


def case(seed):
    rng = np.random.default_rng(seed)
    ndim = rng.choice([2, 2, 2, 3])
    shape = tuple(rng.choice([1, 2, 3, 9, 20, 60 if ndim == 2 else 14], ndim))
    full = shape + (3,) * (rng.random() < 0.3)
    image = [
        rng.normal(size=full),
        rng.integers(0, 2, full).astype(bool),
        np.zeros(full, np.uint8),
        np.where(rng.random(full) < 0.3, np.nan, rng.random(full) * 1e30),
        np.cumsum(np.ones(full, np.float32), 0),
        rng.random(full) < 0.01,
    ][rng.integers(6)]

    def points(most):
        return rng.uniform(-0.5, np.array(shape) - 0.5, (rng.integers(1, most + 1), ndim))

    parts = {
        "curve": points(7) * rng.choice([1, 3]),
        "landmarks": np.repeat(points(6), rng.integers(1, 3), axis=0),
        "scribbles": Strokes(np.rint(points(5)), np.rint(points(5))[1:]),
        "click": points(1)[0],
    }
    prompt = {name: part for name, part in parts.items() if rng.random() < 0.45}
    convex, kind = bool(rng.integers(2)), rng.integers(5)
    choice = Settings(force="paper", convex=convex)
    if kind == 0:
        choice = Settings.published(convex=convex, max_iterations=120)
    elif kind == 1:
        names = ("w0", "w1", "alpha", "beta", "a1", "a2", "theta")
        extreme = {name: rng.choice([0, 1, 1e3]) for name in names}
        extreme |= {name: rng.choice([1e-4, 1, 1e4]) for name in ("rho0", "rho1")}
        repairs = bool(rng.integers(2))
        choice = Settings(
            force="paper", convex=convex, repairs=repairs, max_iterations=200, **extreme
        )
    spacing = rng.choice([1, 1, 0.3, 8], ndim)
    return image, prompt | {"settings": choice, "spacing": spacing}


def faults(image, arguments):
    """The refusals that this input has earned, judged without the product."""
    curve, landmarks = arguments.get("curve"), arguments.get("landmarks")
    given = arguments.keys() & {"curve", "landmarks", "scribbles", "click"}
    found = set() if given else {"There is no prompt"}
    if given == {"landmarks"} and np.ptp(landmarks, axis=0).max() < 1:
        found.add("One landmark")
    if curve is not None:
        if np.linalg.matrix_rank(curve - curve.mean(0), tol=1e-3) < 2:
            found.add("The curve encloses no area")
        if (curve > np.array(image.shape[: curve.shape[1]]) - 0.5).any(1).all():
            found.add("The curve lies outside the image")
    if np.isnan(image).any():
        found.add("Every pixel around the prompt is NaN")
    return found


def attempt(seed):
    """Whether the input was accepted."""
    image, arguments = case(seed)
    try:
        *_, result = evolve(image, **arguments)
    except ValueError as error:
        assert str(error).startswith(tuple(faults(image, arguments))), (seed, error)
        return False
    assert 0 <= result.confidence <= 1
    assert np.isfinite(result.energy)
    assert np.isfinite(result.phi).all()
    assert result.notes or not result.empty
    assert not arguments["settings"].convex or dent(result.mask) == 0
    if "scribbles" in arguments:
        assert result.mask[tuple(arguments["scribbles"].inside.astype(int).T)].all()
    return True


def test_a_result_or_the_refusal_that_the_input_has_earned():
    assert sum(map(attempt, range(200))) > 120
