"""Straight cuts that take points out of a convex body, and as little else as they can."""

import numpy as np

from .polytope import THIN, Polytope


def cut_off(
    whole: Polytope, core: Polytope, outside: np.ndarray, core_yields: bool
) -> tuple[Polytope | None, np.ndarray]:
    """Cut off the background pixels, deepest first. Also return those that `core` traps."""
    body: Polytope | None = whole
    outside = outside[whole.distance(outside) < THIN / 4]
    trapped = (core.distance(outside) < THIN / 2) & (not core_yields)
    free = outside[~trapped]
    while body and len(free):
        deepest = body.distance(free).argmin()
        body = cut_at(body, core, free[deepest], 0.5)
        free = np.delete(free, deepest, axis=0)
        free = free[body.distance(free) < THIN / 4] if body else free
    return body, outside[trapped]


def cut_at(body: Polytope, core: Polytope, point: np.ndarray, gap: float) -> Polytope | None:
    """Cut `gap` short of `point`, as nearly along the outline as leaves `core` whole.

    A negative `gap` cuts beyond the point.
    """
    wanted = body.normals[(body.normals @ point - body.offsets).argmax()]
    heights = core.normals @ point - core.offsets
    safe, room = core.normals[heights.argmax()], float(heights.max())
    gap = min(gap, room / 2) if room > 0 else gap
    # Each vertex of the core asks for its own share of the safe direction; take the largest.
    excess = (core.vertices - point) @ wanted + gap
    slack = np.maximum((point - core.vertices) @ safe - gap, 0)
    share = (np.maximum(excess, 0) / np.maximum(excess + slack, 1e-12)).max()
    normal = wanted + min(share, 1.0) * (safe - wanted)
    if np.linalg.norm(normal) < 0.1:
        normal = safe
    return body.cut(normal, normal @ point - gap)


def clear_of(body: Polytope, points: np.ndarray) -> Polytope | None:
    """What is left of `body`, about its centre, once `points` are cut off."""
    return cut_off(body, Polytope.hull(body.moments()[1][None]), points, True)[0]


def room_in(whole: Polytope, core: np.ndarray, pixels: np.ndarray) -> Polytope | None:
    """A large convex part of `whole` that holds none of the pixels, and the `core` if it can.

    Cutting along the outline suits pixels at its rim. Facing the core suits those deeper in.
    """
    spared = Polytope.hull(core)
    body: Polytope | None = whole
    centre, left = core.mean(0), pixels[whole.distance(pixels) < THIN / 4]
    while body and len(left):
        distances = np.linalg.norm(left - centre, axis=1)
        point, distance = left[distances.argmin()], distances.min()
        normal = (point - centre) / max(distance, THIN)
        offset = normal @ point - min(0.5, distance / 2)
        body = body.cut(normal, offset) if distance > THIN else None
        left = left[left @ normal < offset + THIN / 4]
    parts = filter(None, (body, cut_off(whole, spared, pixels, True)[0]))
    return max(parts, key=lambda part: (part.holds(core).all(), part.moments()[0]), default=None)


def cut_to(whole: Polytope, other: Polytope, gap: float = 0.0) -> Polytope | None:
    """The part of `whole` that lies at least `gap` deep in `other`."""
    body: Polytope | None = whole
    excess = (whole.vertices @ other.normals.T).max(0) - other.offsets + gap
    for face in np.argsort(-excess)[: np.count_nonzero(excess > 0)]:
        body = body and body.cut(other.normals[face], other.offsets[face] - gap)
    return body
