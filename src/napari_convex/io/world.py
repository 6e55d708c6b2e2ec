"""The map from an image's pixels to the world, which its reader makes."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .units import unit_ratio

RAS = np.diag([-1.0, -1, 1, 1])
"""Turns right, anterior, superior into left, posterior, superior, and back."""


@dataclass(frozen=True, eq=False)
class World:
    """Where the centres of the pixels lie."""

    matrix: np.ndarray
    """4 x 4, from an index along each of `axes` to x, y and z in `unit`."""
    unit: str
    patient: bool = True
    """Whether x, y and z run to a patient's left, posterior and superior, as in DICOM."""
    axes: str = "XYZ"
    """The image's axis for each column, or "-" where the image is one pixel thick."""
    second: np.ndarray | None = None
    """NIfTI's other matrix, if it has two that differ."""
    header: Any = None
    """A NIfTI image's header, from which its labels copy."""
    time: tuple[float, float, str] = (1.0, 0.0, "")
    """The step between frames, the time of the first, and their unit."""

    def __post_init__(self) -> None:
        if not is_invertible(self.matrix):
            raise ValueError("Its pixel size or orientation is zero or no number. Export it again.")

    @classmethod
    def of(cls, steps: Any, origin: Any, unit: str, **details: Any) -> "World":
        """From the vector between neighbours along X, Y and, unless the image is flat, Z."""
        given, matrix = np.array(steps, float)[:3, :3], np.eye(4)
        matrix[: given.shape[1], : len(given)] = given.T
        if len(given) == 2:
            normal = np.cross(matrix[:3, 0], matrix[:3, 1])
            matrix[:3, 2] = normal / (np.linalg.norm(normal) or 1)
        matrix[: min(len(origin), 3), 3] = origin[:3]
        return cls(matrix, unit, **details)

    @property
    def sizes(self) -> dict[str, float]:
        """The pixel size along each axis. Slices are measured across, so a tilt keeps volumes."""
        x, y, z = self.matrix[:3, :3].T
        normal = np.cross(x, y)
        lengths = np.linalg.norm(x), np.linalg.norm(y), abs(z @ normal) / np.linalg.norm(normal)
        return {k: float(f"{n:.12g}") for k, n in zip(self.axes, lengths, strict=True) if k != "-"}

    @property
    def skew(self) -> float:
        """By how many degrees the axes are off right angles."""
        directions = self.matrix[:3, :3] / np.linalg.norm(self.matrix[:3, :3], axis=0)
        return float(np.degrees(np.arcsin(np.abs(np.triu(directions.T @ directions, 1)).max())))

    @property
    def notes(self) -> tuple[str, ...]:
        if self.skew < 0.5:
            return ()
        return (
            f"Its axes are {self.skew:.3g}° off right angles, as from a tilted gantry, but are "
            "measured as if square. Resample it before you rely on lengths and shapes.",
        )

    def matrices(self, unit: str) -> list[np.ndarray]:
        """`matrix` and any `second`, leading to another unit."""
        scale = np.diag([*[unit_ratio(self.unit, unit)] * 3, 1])
        return [scale @ matrix for matrix in (self.matrix, self.second) if matrix is not None]

    def renamed(self, letters: dict[str, str]) -> "World":
        """With each axis under its new letter. One that is left out is one pixel thick."""
        return replace(self, axes="".join(letters.get(letter, "-") for letter in self.axes))


def is_invertible(matrix: np.ndarray) -> bool:
    return bool(np.isfinite(matrix).all() and np.linalg.matrix_rank(matrix[:3, :3]) == 3)


def mapped(matrix: np.ndarray, points: np.ndarray) -> np.ndarray:
    return np.asarray(points @ matrix[:3, :3].T + matrix[:3, 3])


def along(array: np.ndarray, axes: str, wanted: str) -> np.ndarray:
    """`array` with the `wanted` axes first, of length 1 where it lacks them, and then the rest."""
    order = [axes.index(letter) for letter in wanted if letter in axes]
    array = array.transpose(order + [k for k in range(array.ndim) if k not in order])
    return np.expand_dims(array, [k for k, letter in enumerate(wanted) if letter not in axes])
