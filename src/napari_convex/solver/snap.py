"""The solver's last move in 2D: where the boundary term shows a clean step, put the outline on it,
to a fraction of a pixel and with its corners. On soft or cluttered edges the outline stays.
"""

import numpy as np

from ..geometry.polytope import Polytope, stations
from .corners import straighten
from .evidence import EdgeProbe

_FINEST, _STEPS_IN_RADIUS = 0.7, 110
"""The probe's step, in pixels in the last pass, and relative to the radius in the first."""
_REACH = 0.25
"""How far the region term may be off, in radii."""
_WIDEST, _WIDEST_SHARE, _WIDEST_STEPS = 1.8, 0.02, 2.35
"""The widest blur that counts as a step: pixels plus a share of the radius, or probe steps."""
_GLANCE, _FEWEST, _MOST = 20, 64, 240
"""The points that are probed: at first, and then one every 1.5 pixels within these limits."""
_MOST_PASSES = 8
_UNDER_WAY = 8.25
"""An outline that moves out by this many steps has not arrived."""
_SMALL = 16
"""Below this radius, one pass already has a point for every pixel or two."""


def snap(body: Polytope, probe: EdgeProbe) -> Polytope:
    radius = (body.moments()[0] / np.pi) ** 0.5
    step, count = max(radius / _STEPS_IN_RADIUS, _FINEST), _FEWEST
    widest = max(_WIDEST + _WIDEST_SHARE * radius, _WIDEST_STEPS * step)
    starts, normals, _ = stations(body.vertices, _GLANCE)
    _, clean, width = probe(starts, normals, step, _REACH * radius + 2 * step)
    if clean.mean() < 0.4 or width > 1.1 * widest:  # a glance settles it for most real objects
        return body
    for number in range(_MOST_PASSES):
        starts, normals, gap = stations(body.vertices, count)
        offsets, clean, width = probe(starts, normals, step, _REACH * radius + 2 * step)
        # Half of a large outline must be clean, and nearly all of a small one, where that is easy.
        wanted = 0 if number else min(0.5 + 10 / (radius + 14), 0.9)
        share = np.count_nonzero(clean) / count
        if not share or share < wanted or (not number and width > widest):
            break
        found = starts + normals * offsets[:, None]
        points, corners = straighten(found, clean, gap, max(width, step), radius)
        body = Polytope.hull(points)
        if len(corners := _confirmed(probe, body, corners, step)):
            body = Polytope.hull(np.concatenate([points, corners]))
        finest = max(_FINEST, width / 3)
        if offsets.max() < _UNDER_WAY * step:
            if (number and step <= 1.3 * finest) or radius < _SMALL:
                break
            step = max(step / 3, finest)
        count = int(min(max(4 * radius, _FEWEST), _MOST))
    return body


def _confirmed(probe: EdgeProbe, body: Polytope, corners: np.ndarray, step: float) -> np.ndarray:
    """The proposed corners, far outside `body`, along most of whose sides the step really runs."""
    if not len(corners):
        return corners
    starts, normals, _ = stations(Polytope.hull(np.vstack([body.vertices, corners])).vertices, 300)
    new = body.distance(starts) > 0.5 * step
    offsets, clean, _ = probe(starts, normals, step, 4 * step)
    nearest = np.linalg.norm(starts[:, None] - corners, axis=2).argmin(1)
    met = np.bincount(nearest, new & clean & (np.abs(offsets) < 2.5 * step), len(corners))
    return corners[met > 0.6 * np.bincount(nearest, new, len(corners))]
