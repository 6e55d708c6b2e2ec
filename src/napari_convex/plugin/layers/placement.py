"""Where things lie: the plane or volume of a layer that is worked on, and ways between layers."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from napari.layers import Layer

from ...core.planes import Plane, embedded, own_axes, usual_axes
from ...core.pyramid import pyramid_of
from ...core.settings import DEFAULTS, Settings
from ...core.view import View
from ...document.document import Document
from ...io.units import spelled_out, unit_name

PLACEMENT = ("scale", "translate", "rotate", "shear", "units", "axis_labels", "affine")
UNIT = "napari_convex_unit"
"""The metadata key for an image's unit, which napari may not know."""
INTERVAL = "napari_convex_interval"
"""The metadata key for the minutes between two frames, as the file gives them."""
LEVELS = "napari_convex_levels"
"""The metadata key for how many of an image's levels come from its file."""


def like(image: Layer) -> dict[str, Any]:
    """The keywords that make a new layer lie on `image`."""
    placement = {name: getattr(image, name) for name in PLACEMENT}
    return placement | {"affine": image.affine.affine_matrix.copy()}


def full_data(layer: Layer) -> Any:
    """The pixels at full resolution. `numpy.asarray` of a pyramid would give the coarsest."""
    return layer.data[0] if layer.multiscale else layer.data


def pixels_of(image: Layer) -> Any:
    """The pixels to work on, with the coarser levels that the image came with."""
    levels = list(image.data)[: image.metadata.get(LEVELS)] if image.multiscale else [image.data]
    return pyramid_of(levels)


def grid_shape(layer: Layer) -> tuple[int, ...]:
    return tuple(int(n) for n in full_data(layer).shape[: layer.ndim])


def aligned(layer: Layer, image: Layer) -> bool:
    """Whether the layer's pixels are those of the image, along the axes that it has."""
    if layer.ndim > image.ndim:
        return False
    ours, last = to_world(layer, image.units), slice(-layer.ndim - 1, None)
    return bool(np.allclose(ours, to_world(image)[last, last], atol=1e-12))


def is_calibrated(layer: Layer) -> bool:
    return unit_of(layer) != "pixel" or bool((layer.scale != 1).any())


def pixel_size(layer: Layer, own_units: bool = False) -> np.ndarray:
    """The length of a pixel along each axis, in the unit of the last wherever that converts."""
    matrix = to_world(layer, None if own_units else [layer.units[-1]] * layer.ndim)
    return np.round(np.linalg.norm(matrix[:-1, :-1], axis=0), 14)


def unit_of(layer: Layer) -> str:
    if layer.units[-1].dimensionless:
        own = layer.metadata.get(UNIT, "pixel")
        return "pixel" if spelled_out(own) else own
    return unit_name(f"{layer.units[-1]:~P}")


def axes_of(image: Layer) -> str:
    letters = "".join(map(str, image.axis_labels)).upper()
    return letters if len(letters) == image.ndim and letters.isalpha() else usual_axes(image.ndim)


def document_of(image: Layer, settings: Settings = DEFAULTS) -> Document:
    """An empty document on the layer as it is now. Its pixels are not read, and have no alpha."""
    pixels, spacing = View.of(pixels_of(image)), tuple(pixel_size(image).tolist())
    pixels = pixels.cropped(-1, range(3)) if image.rgb else pixels
    described = spacing, unit_of(image), axes_of(image), image.name
    return Document(
        pixels,
        *described,
        settings,
        revision=id(full_data(image)),
        interval=image.metadata.get(INTERVAL),
    )


def to_world(layer: Layer, units: Any = None) -> np.ndarray:
    """The homogeneous matrix from data to world coordinates, which are in `units` if given."""
    n = layer.ndim
    matrix = np.eye(n + 1)
    matrix[:n, n] = layer.data_to_world(np.zeros(n))
    matrix[:n, :n] = (np.array([layer.data_to_world(e) for e in np.eye(n)]) - matrix[:n, n]).T
    for axis in range(1, min(n, len(units or ())) + 1):
        matrix[n - axis] *= _factor(layer.units[-axis], units[-axis])
    return matrix


def slide_to(viewer: Any, layer: Layer, index: np.ndarray) -> None:
    """Put the sliders on a whole pixel of `layer`. Between two slices napari may show neither."""
    world = _apply(to_world(layer, viewer.layers.units), np.rint(index))
    viewer.dims.set_point(range(viewer.dims.ndim - layer.ndim, viewer.dims.ndim), world.tolist())


def position_in(viewer: Any, layer: Layer, position: Any) -> np.ndarray:
    """A position in the viewer, such as that of the sliders, in the pixels of `layer`."""
    point = np.array(position[-layer.ndim :], float)
    return np.round(_apply(np.linalg.inv(to_world(layer, viewer.layers.units)), point), 9)


def _factor(unit: Any, wanted: Any) -> float:
    if unit == wanted or unit.dimensionality != wanted.dimensionality:
        return 1.0
    return float((1 * unit).to(wanted).magnitude)


def _apply(matrix: np.ndarray, points: np.ndarray) -> np.ndarray:
    return points @ matrix[:-1, :-1].T + matrix[:-1, -1]


@dataclass(frozen=True, eq=False)
class LayerPlane:
    """One slice or one volume of an Image or Labels layer."""

    layer: Layer
    axes: tuple[int, ...]
    """The layer's spatial axes, ascending."""
    here: tuple[int, ...]
    """The index that the sliders show on each of the layer's axes."""
    units: Any = None
    """The world's units; None where napari ignores units."""

    @classmethod
    def shown(cls, viewer: Any, image: Layer, volume: bool = False) -> "LayerPlane":
        """The displayed slice of `image`, or the volume that it and the nearest slider span."""
        if viewer.dims.ndisplay == 3 and not volume:
            raise ValueError(
                "The viewer is in 3D mode, where there is no slice to work on. Switch to 2D."
            )
        order = [axis - (viewer.dims.ndim - image.ndim) for axis in viewer.dims.order]
        if min(order[-2:]) < 0:
            raise ValueError(
                f"'{image.name}' does not extend along the displayed axes. Roll the axes back."
            )
        axes = sorted([axis for axis in order if axis >= 0][-3 if volume else -2 :])
        here = np.rint(position_in(viewer, image, viewer.dims.point)).astype(int)
        plane = cls(image, tuple(axes), tuple(here.tolist()), viewer.layers.units)
        across = [axis for axis in range(image.ndim) if axis not in axes]
        linear = np.abs(plane._to_world[:-1, :-1])
        if (linear[np.ix_(across, axes)] > 1e-6 * linear[:, axes].max(0)).any():
            raise ValueError(
                f"'{image.name}' is turned out of the displayed plane, so the view is not one of "
                "its slices. Work on the whole volume, or reset its rotation."
            )
        if not plane.exists:
            raise ValueError(f"The sliders are outside '{image.name}'. Move them onto it.")
        return plane

    @classmethod
    def of(cls, layer: Layer, at: Plane, units: Any = None) -> "LayerPlane":
        return cls(layer, tuple(own_axes(at)), tuple(index or 0 for index in at), units)

    @property
    def at(self) -> Plane:
        return tuple(None if axis in self.axes else i for axis, i in enumerate(self.here))

    @property
    def exists(self) -> bool:
        sizes = grid_shape(self.layer)
        return all(i is None or 0 <= i < n for i, n in zip(self.at, sizes, strict=True))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(grid_shape(self.layer)[axis] for axis in self.axes)

    def pixels(self) -> Any:
        """The pixels of a Labels layer, unread if they are lazy."""
        return View.of(full_data(self.layer)).arranged(self.axes, self.at).simplest()

    def embed(self, points: np.ndarray) -> np.ndarray:
        """Points of this plane in all of the layer's axes."""
        return embedded(self.at, np.asarray(points, float))

    def take(self, other: Layer, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Data coordinates of `other` as points of this plane, and which of them lie in it."""
        full = self.locate(other, points)
        offsets = np.delete(full - self.here, self.axes, axis=1)
        return full[:, self.axes], (np.abs(offsets) <= 0.5).all(1)

    def locate(self, other: Layer, points: np.ndarray) -> np.ndarray:
        """Data coordinates of `other` in all of the layer's axes. Layers align on their last."""
        world = _apply(to_world(other, self.units), np.asarray(points, float))
        full = _apply(np.linalg.inv(self._to_world), self._widen(world, self.layer.ndim))
        return np.round(full, 9)  # a detour through the world must not move a whole pixel

    def give(self, other: Layer, points: np.ndarray) -> np.ndarray:
        """Points of this plane as data coordinates of `other`."""
        world = self._widen(_apply(self._to_world, self.embed(points)), other.ndim)
        return np.round(_apply(np.linalg.inv(to_world(other, self.units)), world), 9)

    def through(self, other: Layer) -> "LayerPlane":
        """The same place in another Labels or Image layer, whatever its grid."""
        shift = other.ndim - self.layer.ndim
        axes = tuple(axis + shift for axis in self.axes if axis + shift >= 0)
        if len(axes) < 2:
            raise ValueError(
                f"'{other.name}' does not extend along the displayed axes. Choose another layer."
            )
        here = self.give(other, np.array([self.here])[:, self.axes])[0]
        return LayerPlane(other, axes, tuple(np.rint(here).astype(int).tolist()), self.units)

    @cached_property
    def _to_world(self) -> np.ndarray:
        return to_world(self.layer, self.units)

    def _widen(self, world: np.ndarray, ndim: int) -> np.ndarray:
        """Drop leading world axes, or add them at the sliders' position."""
        known = min(world.shape[1], ndim)
        here = _apply(self._to_world, np.array(self.here, float))[-ndim:]
        full = np.zeros((len(world), ndim))
        full[:, -len(here) :] = here
        full[:, -known:] = world[:, -known:]
        return full
