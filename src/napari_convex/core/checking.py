"""A prompt checked against its image. Past this door every coordinate can be trusted."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..geometry.ellipsoids import in_plane, is_section
from ..geometry.polytope import Polytope
from ..geometry.rectangles import rectangle
from ..geometry.windows import corner
from .prompts import Prompt, Strokes, mask_outline
from .result import Segmentation, region_of
from .source import Source

LANDMARK_TOLERANCE = 0.5
"""A landmark this many pixels from the outline is met."""
_OBJECTS = ("around", "within", "chosen")
"""The parts of a prompt that are results."""
_FARTHEST = 1e8
"""A larger coordinate is a mistake, and would cost the geometry its precision."""


@dataclass(frozen=True, eq=False)
class CheckedPrompt:
    """Each field is an (n, ndim) float array in image coordinates, with n = 0 if not given."""

    curve: np.ndarray
    """In 2D a polygon in drawing order; in 3D points of a body, or of one section through it."""
    landmarks: np.ndarray
    inside: np.ndarray
    """Pixels of the object strokes."""
    outside: np.ndarray
    """Pixels of the background strokes."""
    click: np.ndarray
    is_box: bool = False
    """Whether the curve is a rectangle, which says "inside this". It is then the four corners."""
    around: Segmentation | None = None
    within: Segmentation | None = None
    chosen: Segmentation | None = None
    """Like `around` and `within`, it is None or a result that is not empty."""

    @classmethod
    def of_outline(cls, outline: np.ndarray) -> "CheckedPrompt":
        """A known outline as a rough curve."""
        nothing = np.empty((0, outline.shape[1]))
        return cls(outline, nothing, nothing, nothing, nothing)

    @property
    def anchor(self) -> np.ndarray:
        """A point that surely, or else probably, lies in the object."""
        if len(self.click):
            return self.click[0]
        if len(self.inside):
            return self.inside[((self.inside - self.inside.mean(0)) ** 2).sum(1).argmin()]
        if known := self.around or self.chosen:
            return hull_of(known).moments()[1]
        points = self.curve if len(self.curve) else self.landmarks
        if self.within and not len(self.curve) and len(points) <= points.shape[1]:
            return hull_of(self.within).moments()[1]
        return (points.min(0) + points.max(0) + 2 * points.mean(0)) / 4

    @property
    def is_click(self) -> bool:
        """Whether there is only a click."""
        return not (len(self.curve) or self.has_marks or self.partner or self.chosen)

    @property
    def has_marks(self) -> bool:
        return len(self.landmarks) > 0 or self.has_strokes

    def unmarked(self) -> "CheckedPrompt":
        """Without landmarks and strokes."""
        none = self.landmarks[:0]
        return replace(self, landmarks=none, inside=none, outside=none) if self.has_marks else self

    @property
    def partner(self) -> Segmentation | None:
        return self.around or self.within

    @property
    def has_strokes(self) -> bool:
        return len(self.inside) + len(self.outside) > 0

    @property
    def held(self) -> np.ndarray:
        """Every point that the object must hold."""
        return np.concatenate([self.landmarks, self.inside, self.click])


def hull_of(result: Segmentation) -> Polytope:
    """Return the convex hull of a result that is not empty. It holds all of its pixels."""
    region = region_of(result)
    if isinstance(region, Polytope):
        return region
    return Polytope.hull(np.argwhere(result.window_mask) + corner(result.window), 0.5)


def check(
    image: Any,
    prompts: Sequence[Prompt],
    spacing: Sequence[float] | np.ndarray | None = None,
    channel_axis: int | None = None,
) -> tuple[Source, list[CheckedPrompt]]:
    """Check an image and its prompts, or raise a ValueError that names cause and remedy."""
    source, checked = None, []
    for number, prompt in enumerate(prompts, start=1):
        try:
            if source and (click := _plain_click(prompt, source.shape)):
                checked.append(click)
                continue
            parts, shapes = _parts(prompt)
            objects = _objects(prompt)
            shapes |= {f"object given as {name}": one.shape for name, one in objects.items()}
            ndim = _ndim(parts, objects)
            source = source or Source.of(image, ndim, spacing, channel_axis)
            drawn = _checked(parts, shapes, ndim, source.shape, bool(objects))
            checked.append(replace(drawn, **_nested(objects)) if objects else drawn)
        except ValueError as error:
            if len(prompts) == 1:
                raise
            raise ValueError(f"Prompt {number} of {len(prompts)}: {error}") from None
    return source or Source.of(image, None, spacing, channel_axis), checked


def describe(point: np.ndarray) -> str:
    """A point as messages spell it."""
    return "(" + ", ".join(f"{value:g}" for value in np.round(point, 1)) + ")"


def _plain_click(prompt: Prompt, shape: tuple[int, ...]) -> CheckedPrompt | None:
    """A short cut for thousands of good clicks. Anything else gets the full check."""
    if not isinstance(prompt, Prompt) or not isinstance(prompt.click, np.ndarray | tuple | list):
        return None
    if sum(part is not None for part in vars(prompt).values()) > 1:
        return None
    point = prompt.click.tolist() if isinstance(prompt.click, np.ndarray) else prompt.click
    if not isinstance(point, list | tuple) or len(point) != len(shape):
        return None
    if not all(
        isinstance(x, int | float) and 0 <= x <= n - 1 for x, n in zip(point, shape, strict=True)
    ):
        return None
    nothing = np.empty((0, len(shape)))
    return CheckedPrompt(nothing, nothing, nothing, nothing, np.array([point], float))


def _parts(prompt: Prompt) -> tuple[dict[str, np.ndarray], dict[str, tuple[int, ...]]]:
    """Return the points of each part that is not empty, and the shapes of those given as images."""
    if not isinstance(prompt, Prompt):
        raise ValueError(
            f"A prompt is a {type(prompt).__name__}. Wrap it, as in Prompt(click=point)."
        )
    curve, strokes, shapes = prompt.curve, prompt.scribbles, {}
    if getattr(curve, "dtype", None) == np.bool_ and np.ndim(mask := np.asarray(curve)) in (2, 3):
        shapes["curve's mask"] = mask.shape
        curve = mask_outline(mask) if mask.any() else None
    if strokes is not None and not isinstance(strokes, Strokes):
        shapes["scribble array"] = tuple(np.shape(strokes))
        strokes = Strokes.from_array(strokes)
    given = {"curve": curve, "landmarks": prompt.landmarks, "click": prompt.click}
    if strokes is not None:
        given |= {"object strokes": strokes.inside, "background strokes": strokes.outside}
    parts = {name: _points(name, value) for name, value in given.items() if value is not None}
    return {name: points for name, points in parts.items() if points.size}, shapes


def _objects(prompt: Prompt) -> dict[str, Any]:
    objects = {name: one for name in _OBJECTS if (one := getattr(prompt, name)) is not None}
    for name, one in objects.items():
        if not isinstance(one, Segmentation):
            raise ValueError(
                f"{name} is a {type(one).__name__}. Pass one result of segment; to make one from "
                "a mask, use fit_convex(mask - 0.5)."
            )
        if one.empty:
            raise ValueError(f"The object given as {name} is empty. Segment it first.")
    return objects


def _nested(objects: dict[str, Any]) -> dict[str, Any]:
    if (inner := objects.get("around")) and (outer := objects.get("within")):
        pixels = np.argwhere(inner.window_mask) + corner(inner.window)
        if not region_of(outer).holds(pixels).all():  # type: ignore[union-attr]
            raise ValueError(
                "The object given as around does not lie inside the one given as within, so "
                "nothing fits between them. Swap them, or leave one out."
            )
    return objects


def _points(name: str, value: Any) -> np.ndarray:
    try:
        points = np.array(value, dtype=float, ndmin=2, order="C")
    except (TypeError, ValueError):
        raise ValueError(
            f"The {name} cannot be read as points. Pass numbers, one row for each point."
        ) from None
    if points.size and (points.ndim != 2 or points.shape[1] not in (2, 3)):
        masks = " A mask must be boolean." if name == "curve" else ""
        raise ValueError(
            f"The shape of the {name} is {points.shape}. Pass one row for each point: "
            f"(row, column) or (plane, row, column).{masks}"
        )
    if points.size and not np.abs(points).max() < _FARTHEST:
        raise ValueError(f"A coordinate of the {name} is NaN, infinite or huge. Remove that point.")
    return points


def _ndim(parts: dict[str, np.ndarray], objects: dict[str, Segmentation]) -> int:
    if not objects and not parts.keys() - {"background strokes"}:
        cause = "Only background is marked" if parts else "There is no prompt"
        raise ValueError(
            f"{cause}. Draw a curve, place landmarks, click in the object, or scribble on it with "
            "label 1."
        )
    axes = {name: points.shape[1] for name, points in parts.items()}
    axes |= {name: len(one.shape) for name, one in objects.items()}
    if len(set(axes.values())) > 1:
        listed = ", ".join(f"{name} {count}" for name, count in axes.items())
        raise ValueError(f"The prompts differ in their number of axes ({listed}). Make them agree.")
    return next(iter(axes.values()))


def _checked(
    parts: dict[str, np.ndarray],
    shapes: dict[str, tuple[int, ...]],
    ndim: int,
    shape: tuple[int, ...],
    located: bool,
) -> CheckedPrompt:
    if ndim != len(shape):
        raise ValueError(f"It has {ndim} axes but the first has {len(shape)}. Make them agree.")
    for name, found in shapes.items():
        if found != shape:
            raise ValueError(
                f"The {name} has shape {found} but the image has {shape}. "
                "Draw it on this image, or crop both to the same region."
            )
    far = np.array(shape) - 0.5
    for name, points in parts.items():
        if name == "curve":
            _check_curve(points, shape)
        elif (beyond := (points < -0.5) | (points > far)).any():
            raise ValueError(
                f"The point {describe(points[beyond.any(1).argmax()])} of the {name} lies outside "
                f"the image, whose shape is {shape}. Move or delete it; coordinates are "
                "(row, column), not (x, y)."
            )
    if len(parts.get("click", ())) > 1:
        raise ValueError(
            f"The click holds {len(parts['click'])} points. Give one; for several objects use "
            "segment_many, and for points on the outline use landmarks."
        )
    if (
        not located
        and parts.keys() <= {"landmarks", "background strokes"}
        and np.ptp(parts["landmarks"], axis=0).max() < 1
    ):
        raise ValueError(
            "One landmark does not tell where the object is. Place at least two, better four or "
            "more, around its outline, or add a curve or a click."
        )
    names = ("curve", "landmarks", "object strokes", "background strokes", "click")
    curve, landmarks, inside, outside, click = (parts.get(k, np.empty((0, ndim))) for k in names)
    if len(curve) and (ndim == 2 or is_section(curve)):
        origin, flat, axes = in_plane(curve)
        if (corners := rectangle(flat)) is not None:
            return CheckedPrompt(origin + corners @ axes, landmarks, inside, outside, click, True)
    return CheckedPrompt(curve, landmarks, inside, outside, click)


def _check_curve(curve: np.ndarray, shape: tuple[int, ...]) -> None:
    hull = Polytope.hull(curve)
    low, high = hull.bounds().tolist()
    wide = hull.moments()[0] > math.dist(low, high) ** (len(low) - 1)  # which spares the slow test
    if len(curve) < 3 or not (
        wide or np.linalg.svd(curve - curve.mean(0), compute_uv=False)[1] >= 1e-3
    ):
        raise ValueError(
            "The curve encloses no area. Draw it with at least three points that are not on one "
            "line, or use a click or landmarks."
        )
    if hull.within(shape) is None:
        raise ValueError(
            f"The curve lies outside the image, whose shape is {shape}. Draw it on the object; "
            "coordinates are (row, column), not (x, y)."
        )
