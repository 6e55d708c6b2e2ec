"""The image with one object's edge painted out, so that its partner's edge is the one to find."""

from dataclasses import dataclass

import numpy as np

from ..core.checking import CheckedPrompt, hull_of
from ..core.sampling import sample
from ..core.source import Source
from ..geometry.ellipsoids import sphere
from ..geometry.grids import Grid
from ..geometry.polytope import Polytope
from ..geometry.windows import Window, window_for

_FARTHEST, _LEVEL = 0.22, 0.3
"""The paint covers the edge's blur: for at most this share of the least radius, and until the
slope has fallen to this share."""
_PLANES = {2: 32, 3: 96}
"""The paint's border has this many sides, each with the colour just beyond it."""
_CELLS = {2: 30, 3: 12}
_CONCENTRATION = 6.0
"""Those colours are averaged over about 25°."""
_AT_ONCE = 1 << 14


@dataclass(frozen=True, eq=False)
class Hiding(Source):
    """Pixels on one side of a body read as the colours that lie just on its other side."""

    under: Source
    centre: np.ndarray
    slopes: np.ndarray
    """The body is where `slopes @ (x - centre) <= 1`, in pixels."""
    colours: np.ndarray
    """One for each slope."""
    inside: bool

    def read(self, window: Window) -> np.ndarray:
        pixels = self.under.read(window)
        pixels = pixels.astype(np.result_type(pixels, np.float32), order="C")
        steps = np.array([part.step or 1 for part in window])
        first = np.array([part.start for part in window]) - self.centre
        flat, slopes = pixels.reshape(-1, self.channels), self.slopes.T.astype(np.float32)
        for start in range(0, len(flat), _AT_ONCE):
            part = flat[start : start + _AT_ONCE]
            cells = np.unravel_index(np.arange(start, start + len(part)), pixels.shape[:-1])
            heights = (np.column_stack(cells) * steps + first).astype(np.float32) @ slopes
            sides = heights.argmax(1)
            painted = (heights[np.arange(len(part)), sides] <= 1) == self.inside
            part[painted] = self.colours[sides[painted]]
        return pixels


def without_partners(source: Source, prompt: CheckedPrompt) -> Source:
    for partner, inside in ((prompt.around, True), (prompt.within, False)):
        source = _hiding(source, hull_of(partner), inside) if partner else source
    return source


def _hiding(source: Source, body: Polytope, inside: bool) -> Source:
    """Paint over the inside of `body`, or over all that lies outside it, and over its blur."""
    from scipy import ndimage

    aspect, ndim = source.aspect, source.ndim
    even = Polytope.hull(body.vertices * aspect)
    centre, frame = even.ellipsoid()
    radius, ways = np.linalg.det(frame) ** (1 / ndim), sphere(ndim, _PLANES[ndim])
    normals, rays = ways @ np.linalg.inv(frame), ways @ frame
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    room = ((even.vertices - centre) @ normals.T).max(0)
    step = max(radius / _CELLS[ndim], 0.5) * (1 if inside else -1)
    depths = np.arange(-1, round(_FARTHEST * room.min() / abs(step)) + 3) * step
    slopes = normals / np.maximum(room + depths[:, None], room / 4)[..., None]
    rims = (centre + rays / (rays @ slopes.mT).max(2, keepdims=True)) / aspect
    window = window_for(rims.reshape(-1, ndim), 1, source.shape)
    seen = sample(source, grid := Grid.over(window, abs(step), aspect))
    cells = np.moveaxis(grid.to_cells(rims), -1, 0)
    planes = [*np.moveaxis(seen.values, -1, 0), seen.valid.astype(np.float32)]
    *channels, valid = (ndimage.map_coordinates(p, cells, order=1, mode="nearest") for p in planes)
    known = ((valid > 0.99) & ((rims > -0.5) & (rims < np.array(source.shape) - 0.5)).all(2)).all(0)
    if not known.any():
        return source
    colours = np.stack(channels, -1)
    end = _end_of_blur(np.median(np.diff(colours[:, known], axis=0), axis=1))
    weights = np.exp(_CONCENTRATION * (ways @ ways.T - 1)) * known
    paint = seen.level + seen.gain * (weights @ colours[end] / weights.sum(1, keepdims=True))
    fields = source.data, source.shape, source.channel_axis, source.spacing
    return Hiding(*fields, source, centre / aspect, slopes[end] * aspect, paint, inside)


def _end_of_blur(changes: np.ndarray) -> int:
    """Given the change of colour from each depth to the next: the depth where that levels off."""
    steepest = int(np.linalg.norm(changes[:3], axis=1).argmax())
    along = changes @ changes[steepest]
    level = along <= _LEVEL * np.maximum.accumulate(along)
    level[: max(steepest, 1) + 1], level[-1] = False, True
    return int(level.argmax())
