"""Which shapes lie in which, without comparing each with every other."""

import math

import numpy as np


class PointIndex:
    """Points in about √n strips along their second coordinate, each sorted by the first."""

    def __init__(self, points: np.ndarray) -> None:
        self._points, self._count = points, len(points)
        self._sorted, self._width = np.sort(points, axis=0).T.copy(), math.isqrt(len(points)) + 1
        ranks = points.argsort(0).argsort(0)
        keys = ranks[:, 1] // self._width * self._count + ranks[:, 0]
        self._order = keys.argsort()
        self._keys = keys[self._order]

    def inside(self, ring: np.ndarray, wanted: np.ndarray | None = None) -> np.ndarray:
        """The rows of the points that lie in a polygon, among those that are `wanted`."""
        from skimage.measure import points_in_poly

        (top, bottom), (left, right) = (
            (values.searchsorted(side.min()), values.searchsorted(side.max(), "right"))
            for values, side in zip(self._sorted, ring.T, strict=True)
        )
        strips = np.arange(left // self._width, right // self._width + 1) * self._count
        spans = self._keys.searchsorted([strips + top, strips + bottom]).T
        rows = np.concatenate([self._order[:0], *(self._order[a:b] for a, b in spans if a < b)])
        rows = rows if wanted is None else rows[wanted[rows]]
        return rows[points_in_poly(self._points[rows], ring)] if len(rows) else rows


def outermost(rings: list[np.ndarray]) -> list[np.ndarray]:
    """The rings of a compound shape that lie in no other ring, which leaves out its holes."""
    from skimage.measure import points_in_poly

    rings = [ring for ring in rings if len(ring) > 2]
    if len(rings) < 2:
        return rings
    rings.sort(key=lambda ring: -np.ptp(ring, axis=0).prod())
    firsts, undecided = PointIndex(np.array([ring[0] for ring in rings])), np.ones(len(rings), bool)
    outer = []
    for row, ring in enumerate(rings):
        if undecided[row]:
            undecided[row] = False
            outer.append(ring)
            for other in firsts.inside(ring, undecided):
                some = rings[other][:: max(len(rings[other]) // 8, 1)]
                undecided[other] = not points_in_poly(some, ring).all()
    return outer
