"""What the outliner is asked, and how that becomes its inputs."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from ...core.checking import CheckedPrompt, hull_of
from ...geometry.ellipsoids import Ellipsoid, inverse, sphere, through
from ...geometry.grids import Frame
from ...geometry.polytope import Polytope
from .crop import RADIUS, SIDE, Pixels, surroundings
from .unet import FACTS, PLANES

Basis = Literal["prompt", "trial", "estimate"]

OWN_FACTS = 2
"""The last facts are for a user's model to learn from. The shipped weights ignore them."""
_HALF = SIDE // 2
_CELLS = np.indices((_HALF, _HALF)).reshape(2, -1).T * 2 + 0.5
"""The centres of the network's cells, in samples."""
_FROM_THE_CENTRE = _CELLS.T - (SIDE - 1) / 2
_BOX, _WITHIN = 0.74, 0.8
"""The expected object's size, relative to a box's ellipse and to a partner around it."""
_AROUND_STROKES = 1.25
_MOST_POINTS = 60


class Question(NamedTuple):
    prompt: CheckedPrompt
    ellipse: Ellipsoid
    """Where the object is expected. The crop lies around it."""
    basis: Basis
    """Whether the ellipse is the prompt's own, one of many sizes on trial, or a good estimate."""
    neighbours: Sequence[Polytope] = ()
    boundary: str = "auto"
    wide: bool = False
    """Whether the surroundings are shown too, which helps to choose between a click's sizes."""


def own_ellipse(prompt: CheckedPrompt, aspect: np.ndarray) -> Ellipsoid | None:
    """Where the prompt alone puts the object. None if it leaves the size open."""
    if len(prompt.curve):
        return ellipse_of(Polytope.hull(prompt.curve)).scaled(_BOX if prompt.is_box else 1)
    if len(prompt.landmarks) > 2 and not (len(prompt.click) or prompt.partner):
        centre, frame = through(points := prompt.landmarks * aspect, points)
        ellipse = Ellipsoid(centre / aspect, frame / aspect[:, None])
        # Landmarks that do not go round the strokes only correct them.
        if ellipse.gauge(prompt.inside).max(initial=0) < _AROUND_STROKES:
            return ellipse
    if prompt.within and not (prompt.around or len(prompt.click) or len(prompt.inside)):
        return ellipse_of(hull_of(prompt.within)).scaled(_WITHIN)
    return None


def unit_trial(prompt: CheckedPrompt, aspect: np.ndarray) -> Ellipsoid:
    """The place and shape of the ellipses on trial, with a radius of one pixel."""
    if prompt.around:
        return (own := ellipse_of(hull_of(prompt.around))).scaled(1 / own.radius)
    points = prompt.inside if len(prompt.inside) else prompt.landmarks
    centre = prompt.click[0] if len(prompt.click) else (points.min(0) + points.max(0)) / 2
    return Ellipsoid(centre, np.diag(math.sqrt(aspect.prod()) / aspect))


def ellipse_of(body: Polytope) -> Ellipsoid:
    return Ellipsoid(*body.ellipsoid(least=1.5))


def inputs(
    question: Question,
    frame: Frame,
    tones: np.ndarray,
    valid: np.ndarray,
    contrast: np.ndarray,
    pixels: Pixels,
) -> tuple[np.ndarray, np.ndarray]:
    """The planes as (planes, rows, columns), and the facts."""
    prompt, planes = question.prompt, np.zeros((PLANES, _HALF * _HALF), np.float32)
    planes[:8] = tones.reshape(2, _HALF, 2, _HALF, 2).transpose(0, 2, 4, 1, 3).reshape(8, -1)
    planes[8] = ~valid.reshape(SIDE, SIDE)[::2, ::2].ravel()
    y, x = inverse(question.ellipse.frame) @ frame.axes @ _FROM_THE_CENTRE
    planes[9] = 1 - np.sqrt(y * y + x * x)

    def depth(cells: np.ndarray) -> np.ndarray:
        return np.tanh(Polytope.hull(cells).distance(_CELLS) / -5, dtype=np.float32)

    if len(prompt.curve):
        planes[10] = depth(frame.to_cells(prompt.curve))
    elif question.wide:
        planes[10] = surroundings(pixels, frame, contrast).ravel()
    if len(prompt.landmarks):
        marks = frame.to_cells(_few(prompt.landmarks))
        planes[11] = 3 * np.exp(_gaps(marks) / -3)
    strokes = frame.to_cells(np.concatenate([prompt.outside, prompt.click, prompt.inside]))
    outside, inside = strokes[: len(prompt.outside)], strokes[len(prompt.outside) :]
    if len(prompt.landmarks) > 2:
        planes[12] = depth(_spline(marks))
    elif len(inside) and len(outside):
        near, far = _gaps(_few(inside)), _gaps(_few(outside))
        planes[12] = (far - near) / (far + near + 1)
    for plane, points in ((13, inside), (14, outside)):
        if len(points):
            y, x = (
                np.floor(points.T / 2 + 0.25).astype(np.int64).astype(np.uint64)
            )  # negative is huge
            planes[plane, (y * _HALF + x)[np.maximum(y, x) < _HALF]] = 2
    for body in question.neighbours:
        planes[14, depth(frame.to_cells(body.vertices)) > 0] = 2
    if prompt.partner:
        planes[15] = depth(frame.to_cells(hull_of(prompt.partner).vertices))

    polarity, size = math.copysign(1, contrast.sum()), math.log(frame.cell * RADIUS)
    facts = (
        len(prompt.curve) > 0 and not prompt.is_box,
        prompt.is_box,
        min(len(prompt.landmarks), 6) / 3,
        len(prompt.inside) > 0,
        len(prompt.click) > 0,
        prompt.around is not None,
        prompt.around is None and prompt.within is not None,
        question.basis == "trial",
        question.basis == "estimate",
        polarity * {"bright_line": 1, "dark_line": -1}.get(question.boundary, 0),
        question.boundary == "edge",
        min(math.log(frame.cell), 0.5),
        polarity,
        size - 3,
    )
    return planes.reshape(PLANES, _HALF, _HALF), np.array(facts, np.float32).reshape(FACTS, 1, 1)


def unfolded(logits: np.ndarray) -> np.ndarray:
    """From the network's (4, cells, cells) to (samples, samples)."""
    return logits.reshape(2, 2, _HALF, _HALF).transpose(2, 0, 3, 1).reshape(SIDE, SIDE)


def _few(points: np.ndarray) -> np.ndarray:
    """A sample that does not depend on their order."""
    if len(points) <= _MOST_POINTS:
        return points
    return points[np.lexsort(points.T)[:: len(points) // _MOST_POINTS + 1]]


def _gaps(points: np.ndarray) -> np.ndarray:
    """From each cell to the nearest of the points, in samples."""
    y, x = ((_CELLS[:_HALF, 1] - points.T[..., None]) ** 2).astype(np.float32)
    return np.sqrt((y[:, :, None] + x[:, None]).min(0)).ravel()


def _complex(points: np.ndarray) -> np.ndarray:
    return points[:, 0] + 1j * points[:, 1]


def _spline(points: np.ndarray) -> np.ndarray:
    """A smooth closed curve through the points: their ellipse, with its misses interpolated."""
    centre, frame = through(points, points)
    seen = _complex((points - centre) @ inverse(frame).T)
    misses, ways = np.log(np.abs(seen) + 0.05), np.exp(1j * np.angle(seen))

    def alike(these: np.ndarray) -> np.ndarray:
        gaps = 1.5 * np.abs(these[:, None] - ways)
        return (1 + gaps) * np.exp(-gaps)

    shares = np.linalg.solve(alike(ways) + 0.005 * np.eye(len(ways)), misses)
    radii = np.exp(np.clip(alike(_complex(sphere(2))) @ shares, -1, 1)) - 0.05
    return centre + (sphere(2) * radii[:, None]) @ frame.T
