"""Sizes, shapes and intensities of objects, from their sub-pixel outlines, in physical units."""

from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..geometry.polytope import Polytope
from ..geometry.windows import Window, corner, extent
from .result import Segmentation, closed_off
from .source import Source

if TYPE_CHECKING:
    import pandas as pd

_COLUMNS = {
    2: "area perimeter centroid_y centroid_x feret_max feret_min major_axis minor_axis angle",
    3: "volume surface_area centroid_z centroid_y centroid_x feret_max "
    "major_axis middle_axis minor_axis",
}
"""The geometry of 2D and 3D objects. A new column is a name here and a value in `_flat` or
`_solid`, with its power in `_POWERS` unless it is a length. Every table then has it."""
_POWERS = {"area": 2, "surface_area": 2, "volume": 3, "angle": 0}
_POWERS |= {"partner_area": 2, "partner_volume": 3, "ring_thickness": 1}
_POWERS |= {"equivalent_diameter": 1, "neighbour_distance": 1}
_POWERS |= {"displacement": 1, "path_length": 1}
SIZES = ("area", "perimeter", "volume", "surface_area")
"""The columns that people ask for first. They are 0 for an empty object."""
_INTENSITIES = ("mean", "std", "min", "max")
_NEIGHBOURHOOD = 1024
"""The side of a lazy image's usual chunk."""
_PIXELS_AT_ONCE = 1 << 18
"""Enough to spread NumPy's overhead over many objects, and few enough to stay in the cache."""


def unit_of_column(column: str, unit: str) -> str:
    """Such as "µm²". Empty for a column that is no power of length."""
    power = _POWERS.get(column, any(column in names.split() for names in _COLUMNS.values()))
    return ("px" if unit == "pixel" else unit) + {2: "²", 3: "³"}.get(power, "") if power else ""


def suffixes_of(source: Source, channels: Sequence[str]) -> list[str]:
    """What the columns of each channel end in."""
    numbers = [f"_c{k}" for k in range(source.channels)] if source.channels > 1 else [""]
    return [f"_{name}" for name in channels] or numbers


def names(ndim: int, suffixes: Sequence[str], paired: bool = False) -> list[str]:
    """The measurements of `table`, in order."""
    geometry = _COLUMNS[ndim].split()
    intensities = [f"intensity_{name}{suffix}" for suffix in suffixes for name in _INTENSITIES]
    pairs = [f"partner_{geometry[0]}", f"{geometry[0]}_ratio", "diameter_ratio", "height_ratio"]
    pairs += ["ring_thickness", *(f"ring_{name}" for name in intensities), "partner_confidence"]
    return geometry + intensities + pairs * paired


def table(
    objects: Iterable[Segmentation],
    source: Source,
    ids: Sequence[int] | np.ndarray | None = None,
    channels: Sequence[str] = (),
    counted: Iterable[int] = (),
    partners: Sequence[Segmentation | None] | None = None,
) -> "pd.DataFrame":
    """One row for each object, in order, with its id (1, 2, ... by default) as `label`.

    Lengths are in the unit of `source.spacing`. Only the objects' windows are read. An empty
    object keeps its row, with size 0 and the other measurements missing. `channels` names the
    source's channels. The size and moments in the rows `counted` are those of the pixels.
    `partners` are by default the objects' own. With any, the table has the columns of pairs.
    """
    import pandas as pd

    objects = list(objects)
    own, columns = names(source.ndim, ()), names(source.ndim, suffixes_of(source, channels))
    values = np.full((len(objects), len(columns)), np.nan)
    values[:, np.isin(columns, SIZES)] = 0.0
    touching = np.zeros(len(objects), bool)
    order = sorted(range(len(objects)), key=lambda row: _neighbourhood(objects[row]))
    for batch in _batches(objects, order, source):
        rows, pixels, touches = zip(*batch, strict=True)
        some = [objects[row] for row in rows]
        if source.ndim == 2:
            geometry = _flat(some, source.spacing)
        else:
            geometry = pd.DataFrame([_solid(one, source.spacing) for one in some])
        values[list(rows)] = np.column_stack([*(geometry[k] for k in own), _intensities(pixels)])
        touching[list(rows)] = touches
    for row in counted:
        for name, value in _of_pixels(objects[row], source.spacing).items():
            values[row, columns.index(name)] = value
    result = pd.DataFrame(values, columns=columns)
    labels = np.arange(1, len(objects) + 1) if ids is None else np.asarray(ids, np.int64)
    result.insert(0, "label", labels)
    notes = [" ".join(one.notes) for one in objects]
    partners = [one.partner for one in objects] if partners is None else partners
    if paired := {row: one for row, one in enumerate(partners) if one is not None}:
        rows = list(paired)
        theirs = table(paired.values(), source, rows, partners=()).set_axis(rows)
        pairs = [(objects[row], one) for row, one in paired.items()]
        ring = [f"ring_{name}" for name in columns[len(own) :]]
        result = result.join(_of_pairs(pairs, result.loc[rows], theirs, source, ring))
        touching[rows] |= theirs["touches_border"].to_numpy()
        for row, text in theirs["notes"][theirs["notes"] != ""].items():
            notes[row] = f"{notes[row]} Partner: {text}".lstrip()
    result["confidence"] = np.array([one.confidence for one in objects], float)
    result["touches_border"] = touching
    result["notes"] = pd.Series(notes, dtype=str)
    return result


def is_of_pairs(column: str) -> bool:
    """Whether only an object with a partner has this column."""
    ratios = ("area_ratio", "volume_ratio", "diameter_ratio", "height_ratio")
    return column in ratios or column.startswith(("partner_", "ring_"))


def pixels_in(one: Segmentation, window: Window) -> np.ndarray:
    """`one.mask[window]`, without building `mask`."""
    pixels = np.argwhere(one.window_mask) + corner(one.window) - corner(window)
    mask = np.zeros(extent(window), bool)
    mask[tuple(pixels[((pixels >= 0) & (pixels < mask.shape)).all(1)].T)] = True
    return mask


def numbered_too(table: "pd.DataFrame", channels: Sequence[str]) -> "pd.DataFrame":
    """Repeat each named channel's columns under its number, which users' programs read."""
    numbered = {
        f"{part}intensity_{kind}_c{k}": table[named]
        for part in ("", "ring_")
        for k, name in enumerate(channels if len(channels) > 1 else ())
        for kind in _INTENSITIES
        if (named := f"{part}intensity_{kind}_{name}") in table
    }
    return table.assign(**{name: one for name, one in numbered.items() if name not in table})


def rings(one: Segmentation) -> list[np.ndarray]:
    """Every outline of a 2D object: pieces have a positive `signed_area`, holes a negative one."""
    if not one.convex:
        return [ring + corner(one.window) for ring in zero_level(one.phi)]
    return [one.outline] if len(one.outline) else []


def zero_level(phi: np.ndarray) -> list[np.ndarray]:
    """The closed outlines of the region where a 2D `phi` <= 0, wound as in `rings`."""
    from skimage.measure import find_contours

    found = find_contours(closed_off(phi), 0.0, positive_orientation="low")
    return [ring[:-1] - 1 for ring in found if len(ring) > 3]


def signed_area(ring: np.ndarray) -> float:
    """The area within a ring of (row, column) vertices, positive if it turns from row to column."""
    y, x = (ring - ring[0]).T
    return float(y[:-1] @ x[1:] - x[:-1] @ y[1:]) / 2


def _neighbourhood(one: Segmentation) -> tuple[int, ...]:
    """A sort key under which neighbours come together, so that a lazy image's chunks are reused."""
    return tuple(part.start // _NEIGHBOURHOOD for part in one.window)


def _batches(
    objects: list[Segmentation], order: list[int], source: Source
) -> Iterator[list[tuple[int, np.ndarray, bool]]]:
    """For objects that are not empty: the row, the pixels, and whether they touch the border."""
    batch, size = [], 0
    for row in order:
        one = objects[row]
        if (mask := one.window_mask).any():
            batch.append((row, source.read(one.window)[mask], _touches_border(one, mask)))
            size += mask.size
        if batch and (size > _PIXELS_AT_ONCE or row == order[-1]):
            yield batch
            batch, size = [], 0


def _edges(outlines: list[np.ndarray], spacing: np.ndarray) -> tuple[np.ndarray, ...]:
    """All the rings' edges from start to end, as row + i column, and each ring's first edge."""
    starts = np.concatenate(outlines) * spacing @ [1, 1j]
    counts = np.array([len(ring) for ring in outlines])
    firsts, ends = counts.cumsum() - counts, np.roll(starts, -1)
    ends[firsts + counts - 1] = starts[firsts]
    return starts, ends, firsts


def _flat(objects: list[Segmentation], spacing: np.ndarray) -> dict[str, np.ndarray]:
    """The geometry of many 2D objects at once, as sums over the triangles under their edges."""
    each = [rings(one) for one in objects]
    starts, ends, firsts = _edges([ring for some in each for ring in some], spacing)
    firsts = firsts[np.cumsum([0, *map(len, each[:-1])])]
    origins = starts[firsts].repeat(np.diff(firsts, append=len(starts)))
    a, b = starts - origins, ends - origins
    parts = (a.conj() * b).imag / 2
    area = np.add.reduceat(parts, firsts)

    def mean(values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(parts * values, firsts) / np.where(area, area, 1)

    centre = mean(a + b) / 3
    # The means of |z|² and z² about the centroid hold the covariance's trace, and the rest of it.
    trace = mean(abs(a) ** 2 + abs(b) ** 2 + abs(a + b) ** 2) / 12 - abs(centre) ** 2
    stretch = mean(a**2 + b**2 + (a + b) ** 2) / 12 - centre**2
    hulls = [
        some[0] if one.convex else Polytope.hull(np.concatenate(some)).vertices
        for one, some in zip(objects, each, strict=True)
    ]
    centre += starts[firsts]
    feret_max, feret_min = _calipers(*_edges(hulls, spacing))
    return {
        "area": area,
        "perimeter": np.add.reduceat(abs(b - a), firsts),
        "centroid_y": centre.real,
        "centroid_x": centre.imag,
        "feret_max": feret_max,
        "feret_min": feret_min,
        "major_axis": np.sqrt(8 * (trace + abs(stretch)).clip(0)),
        "minor_axis": np.sqrt(8 * (trace - abs(stretch)).clip(0)),
        "angle": (np.angle(stretch, deg=True) / 2 + 90).round(9) % 180,
    }


def _calipers(starts: np.ndarray, ends: np.ndarray, firsts: np.ndarray) -> tuple[np.ndarray, ...]:
    """The largest and smallest width of convex polygons, from the vertex opposite each edge."""
    counts, edges = np.diff(firsts, append=len(starts)), ends - starts
    offsets = 8.0 * np.arange(len(firsts)).repeat(counts)  # keep the polygons' angles apart
    directions = np.angle(edges) + offsets
    order, first = np.argsort(directions), firsts.repeat(counts)
    reverse = np.searchsorted(directions[order], np.angle(-edges) + offsets)
    opposite = starts[order[first + (reverse - first) % counts.repeat(counts)]]
    longest = np.maximum(abs(opposite - starts), abs(opposite - ends))
    widths = abs(((opposite - starts) * edges.conj()).imag) / abs(edges)
    return np.maximum.reduceat(longest, firsts), np.minimum.reduceat(widths, firsts)


def _solid(one: Segmentation, spacing: np.ndarray) -> dict[str, float]:
    """The geometry of a 3D object, as sums over the tetrahedra under its faces."""
    from scipy.spatial.distance import cdist

    vertices = one.outline * spacing
    a, b, c = (vertices - vertices[0])[one.faces.T]
    parts = np.einsum("ij,ij->i", a, np.cross(b, c)) / 6
    shares = parts / (parts.sum() or 1.0)
    centre = shares @ (a + b + c) / 4
    second = sum((points.T * shares) @ points for points in (a, b, c, a + b + c)) / 20
    axes = np.sqrt(20 * np.linalg.eigvalsh(second - np.outer(centre, centre))[::-1].clip(0))
    hull = vertices if one.convex else Polytope.hull(one.outline).vertices * spacing
    return {
        "volume": abs(parts.sum()),
        "surface_area": np.linalg.norm(np.cross(b - a, c - a), axis=1).sum() / 2,
        **dict(zip(("centroid_z", "centroid_y", "centroid_x"), centre + vertices[0], strict=True)),
        "feret_max": max(
            cdist(hull[k : k + 256], hull[k:]).max() for k in range(0, len(hull), 256)
        ),
        **dict(zip(("major_axis", "middle_axis", "minor_axis"), axes, strict=True)),
    }


def _of_pairs(
    pairs: list[tuple[Segmentation, Segmentation]],
    ours: "pd.DataFrame",
    theirs: "pd.DataFrame",
    source: Source,
    ring_columns: list[str],
) -> "pd.DataFrame":
    """The columns of pairs, from the rows of the objects and those of their partners."""
    import pandas as pd

    size, rim = _COLUMNS[source.ndim].split()[:2]
    sizes, rims = (np.column_stack([ours[name], theirs[name]]) for name in (size, rim))
    sizes[~sizes.all(1)] = np.nan
    heights, pixels = np.full((len(pairs), 2), np.nan), {}
    for row in np.flatnonzero(np.isfinite(sizes[:, 0])):
        inner, outer = pairs[row][:: 1 if sizes[row, 0] <= sizes[row, 1] else -1]
        heights[row] = _height(inner), _height(outer)
        if (ring := outer.window_mask & ~pixels_in(inner, outer.window)).any():
            pixels[row] = source.read(outer.window)[ring]
    intensities = np.full((len(pairs), len(ring_columns)), np.nan)
    if pixels:
        intensities[list(pixels)] = _intensities(list(pixels.values()))
    ratio = sizes.min(1) / sizes.max(1)
    # Between parallel outlines the perimeter grows linearly, and between spheres as in a frustum.
    middle = rims.mean(1) if source.ndim == 2 else (rims.sum(1) + np.sqrt(rims.prod(1))) / 3
    columns = {
        f"partner_{size}": theirs[size],
        f"{size}_ratio": ratio,
        "diameter_ratio": ratio ** (1 / source.ndim),
        "height_ratio": heights[:, 0] / heights[:, 1],
        "ring_thickness": np.ptp(sizes, axis=1) / middle,
        **dict(zip(ring_columns, intensities.T, strict=True)),
        "partner_confidence": theirs["confidence"],
    }
    return pd.DataFrame(columns, ours.index)


def _height(one: Segmentation) -> float:
    """In rows. The pixel size drops out of a ratio of heights."""
    points = np.concatenate(rings(one)) if len(one.shape) == 2 else one.outline
    return float(np.ptp(points[:, -2]))


def _of_pixels(one: Segmentation, spacing: np.ndarray) -> dict[str, float]:
    """The size and moments of an object's pixels, each taken as a box."""
    points, ndim = (np.argwhere(one.window_mask) + corner(one.window)) * spacing, len(spacing)
    if not len(points):
        return {}
    spread = np.cov(points.T, bias=True) + np.diag(spacing**2 / 12)
    axes = np.sqrt(4 * (ndim + 2) * np.linalg.eigvalsh(spread))
    values = {f"centroid_{k}": at for k, at in zip("zyx"[-ndim:], points.mean(0), strict=True)}
    values |= {"major_axis": axes[-1], "minor_axis": axes[0]}
    if ndim == 3:
        return values | {"volume": len(points) * spacing.prod(), "middle_axis": axes[1]}
    angle = np.degrees(np.arctan2(2 * spread[0, 1], spread[0, 0] - spread[1, 1])) / 2 + 90
    return values | {"area": len(points) * spacing.prod(), "angle": angle.round(9) % 180}


def _intensities(pixels: Sequence[np.ndarray]) -> np.ndarray:
    """For each object's (n, channels) pixels, `_INTENSITIES` of the finite ones by channel."""
    counts = np.array([len(some) for some in pixels])
    firsts, columns = counts.cumsum() - counts, list[np.ndarray]()
    for channel in np.concatenate(pixels).T:
        finite = np.isfinite(channel)
        values = np.where(finite, channel.astype(float), np.nan)
        known = np.add.reduceat(finite, firsts)
        with np.errstate(all="ignore"):
            mean = np.add.reduceat(np.where(finite, values, 0), firsts) / known
            squares = np.where(finite, values - mean.repeat(counts), 0) ** 2
            std = np.sqrt(np.add.reduceat(squares, firsts) / known)
        columns += mean, std, np.fmin.reduceat(values, firsts), np.fmax.reduceat(values, firsts)
    return np.column_stack(columns)


def _touches_border(one: Segmentation, mask: np.ndarray) -> bool:
    return any(
        (part.start == 0 and mask.take(0, axis).any())
        or (part.stop == n and mask.take(-1, axis).any())
        for axis, (part, n) in enumerate(zip(one.window, one.shape, strict=True))
    )
