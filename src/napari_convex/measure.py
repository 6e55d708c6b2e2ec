"""Sizes, shapes and intensities of objects, from their sub-pixel outlines, in physical units."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from .polytope import Polytope
from .result import Segmentation
from .source import Source, corner

if TYPE_CHECKING:
    import pandas as pd

_GEOMETRY = {
    2: "area perimeter centroid_y centroid_x feret_max feret_min major_axis minor_axis angle",
    3: "volume surface_area centroid_z centroid_y centroid_x feret_max "
    "major_axis middle_axis minor_axis",
}
_INTENSITIES = ("mean", "std", "min", "max")
_NEIGHBOURHOOD = 1024


def table(
    objects: Iterable[Segmentation], source: Source, ids: Sequence[int] | np.ndarray | None = None
) -> "pd.DataFrame":
    """One row for each object, in order, with its id (1, 2, ... by default) as `label`.

    Lengths are in the unit of `source.spacing`. Only the objects' windows are read. An empty
    object keeps its row, with size 0 and the other measurements missing.
    """
    import pandas as pd

    objects = list(objects)
    suffixes = [f"_c{k}" for k in range(source.channels)] if source.channels > 1 else [""]
    columns = _GEOMETRY[source.ndim].split()
    columns += [f"intensity_{name}{suffix}" for suffix in suffixes for name in _INTENSITIES]
    values = np.full((len(objects), len(columns)), np.nan)
    values[:, :2] = 0.0
    touching = np.zeros(len(objects), bool)
    geometry = _flat if source.ndim == 2 else _solid
    for row in sorted(range(len(objects)), key=lambda k: _neighbourhood(objects[k])):
        one = objects[row]
        mask = one.window_mask
        if mask.any():
            pixels = source.read(one.window)[mask]
            values[row] = *geometry(one, source.spacing), *_intensities(pixels)
            touching[row] = _touches_border(one, mask)
    result = pd.DataFrame(values, columns=columns)
    labels = np.arange(1, len(objects) + 1) if ids is None else np.asarray(ids, np.int64)
    result.insert(0, "label", labels)
    result["confidence"] = np.array([one.confidence for one in objects], float)
    result["touches_border"] = touching
    result["notes"] = pd.Series([" ".join(one.notes) for one in objects], dtype=str)
    return result


def rings(one: Segmentation) -> list[np.ndarray]:
    """Every outline of a 2D object: pieces have a positive `signed_area`, holes a negative one."""
    if not one.convex:
        return [ring + corner(one.window) for ring in zero_level(one.phi)]
    return [one.outline] if len(one.outline) else []


def zero_level(phi: np.ndarray) -> list[np.ndarray]:
    """The closed outlines of the region where a 2D `phi` <= 0, wound as in `rings`."""
    from skimage.measure import find_contours

    # Mirrored in sign, φ crosses zero half a pixel past the array, which closes each outline.
    closed = np.abs(np.pad(phi, 1, mode="edge")) + 1e-6
    closed[1:-1, 1:-1] = np.where(phi == 0, -1e-6, phi)
    found = find_contours(closed, 0.0, positive_orientation="low")
    return [ring[:-1] - 1 for ring in found if len(ring) > 3]


def signed_area(ring: np.ndarray) -> float:
    """The area within a ring of (row, column) vertices, positive if it turns from row to column."""
    y, x = (ring - ring[0]).T
    return float(y[:-1] @ x[1:] - x[:-1] @ y[1:]) / 2


def _neighbourhood(one: Segmentation) -> tuple[int, ...]:
    """A sort key under which neighbours come together, so that a lazy image's chunks are reused."""
    return tuple(part.start // _NEIGHBOURHOOD for part in one.window)


def _flat(one: Segmentation, spacing: np.ndarray) -> tuple[float, ...]:
    outlines = [ring * spacing for ring in rings(one)]
    starts = np.concatenate(outlines)
    ends = np.concatenate([part for ring in outlines for part in (ring[1:], ring[:1])])
    a, b = starts - starts[0], ends - starts[0]
    areas = (a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]) / 2
    area, centre, covariance = _moments(np.stack([a, b]), areas)
    (yy, xy), (_, xx) = covariance.tolist()
    middle, spread = (xx + yy) / 2, np.hypot((xx - yy) / 2, xy)
    axes = 4 * np.sqrt(middle + spread), 4 * np.sqrt(max(middle - spread, 0))
    angle = round(np.degrees(np.arctan2(-2 * xy, xx - yy) / 2), 9) % 180
    hull = starts if one.convex else Polytope.hull(starts / spacing).vertices * spacing
    perimeter = np.hypot(*(b - a).T).sum()
    return area, perimeter, *(centre + starts[0]), *_calipers(hull), *axes, angle


def _solid(one: Segmentation, spacing: np.ndarray) -> tuple[float, ...]:
    from scipy.spatial.distance import cdist

    vertices = one.outline * spacing
    a, b, c = corners = (vertices - vertices[0])[one.faces.T]
    volume, centre, covariance = _moments(corners, np.einsum("ij,ij->i", a, np.cross(b, c)) / 6)
    surface = np.linalg.norm(np.cross(b - a, c - a), axis=1).sum() / 2
    hull = vertices if one.convex else Polytope.hull(one.outline).vertices * spacing
    feret = max(cdist(hull[k : k + 256], hull[k:]).max() for k in range(0, len(hull), 256))
    axes = np.sqrt(20 * np.linalg.eigvalsh(covariance)[::-1].clip(0))
    return volume, surface, *(centre + vertices[0]), feret, *axes


def _moments(corners: np.ndarray, sizes: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
    """The size, centroid and covariance of signed simplices that join the origin to `corners`."""
    ndim, size = len(corners), sizes.sum()
    shares, total = sizes / (size or 1.0), corners.sum(0)
    centre = shares @ total / (ndim + 1)
    second = sum((points.T * shares) @ points for points in (*corners, total))
    return abs(size), centre, second / ((ndim + 1) * (ndim + 2)) - centre[:, None] * centre


def _calipers(hull: np.ndarray) -> tuple[float, float]:
    """The largest and smallest width of a convex polygon, from the vertex opposite each edge."""
    starts = hull[:, 0] + 1j * hull[:, 1]
    ends = np.concatenate([starts[1:], starts[:1]])
    edges = ends - starts
    directions = np.angle(edges)
    order = np.argsort(directions)
    reverse = np.searchsorted(directions[order], np.angle(-edges))
    opposite = starts[order[reverse % len(hull)]]
    longest = max(np.abs(opposite - starts).max(), np.abs(opposite - ends).max())
    return longest, np.abs(((opposite - starts) * edges.conj() / np.abs(edges)).imag).min()


def _intensities(pixels: np.ndarray) -> list[float]:
    values: list[float] = []
    for channel in pixels.T.astype(float):
        finite = channel[np.isfinite(channel)] if pixels.dtype.kind == "f" else channel
        if len(finite):
            with np.errstate(over="ignore", invalid="ignore"):
                values += finite.mean(), finite.std(), finite.min(), finite.max()
        else:
            values += [np.nan] * len(_INTENSITIES)
    return values


def _touches_border(one: Segmentation, mask: np.ndarray) -> bool:
    return any(
        (part.start == 0 and mask.take(0, axis).any())
        or (part.stop == n and mask.take(-1, axis).any())
        for axis, (part, n) in enumerate(zip(one.window, one.shape, strict=True))
    )
