"""Every setting, declared once. Widget fields, command options and saved records derive from it."""

import math
from dataclasses import dataclass, field, fields
from functools import lru_cache
from numbers import Integral, Real
from typing import Any, Literal

FORCES = {
    "adaptive": "napari_convex.forces.outliner.force:OutlinerForce",
    "paper": "napari_convex.forces.paper.force:PaperForce",
}
"""The registry: each choice of `Settings.force`, and the class that is loaded for it."""


def _setting(default: Any, text: str, **metadata: Any) -> Any:
    """Metadata: `help`; `choices` or `range` (inclusive); `force` if only that one reads it."""
    return field(default=default, metadata={"help": text, **metadata})


def _parameter(default: float, low: float, high: float, text: str) -> Any:
    return _setting(default, text, range=(low, high), force="paper")


@dataclass(frozen=True, kw_only=True)
class Settings:
    """How to segment. The defaults need no tuning; the numbers belong to `force="paper"`."""

    convex: bool = _setting(True, "Keep the object convex. Turn off to allow dents and holes.")
    force: str = _setting(
        "adaptive",
        "What moves the outline: 'adaptive' needs no tuning, 'paper' is Luo and Tai's energy.",
        choices=FORCES,
    )
    boundary: Literal["auto", "edge", "bright_line", "dark_line"] = _setting(
        "auto",
        "What the adaptive outline follows: an edge, a bright line such as a skull in ultrasound, "
        "a dark line such as a cell wall, or whichever fits best.",
        choices=("auto", "edge", "bright_line", "dark_line"),
        force="adaptive",
    )
    w0: float = _parameter(1.0, 0, 1e3, "Cost of background inside. Raise to shrink the object.")
    w1: float = _parameter(1.0, 0, 1e3, "Cost of object left outside. Raise to grow the object.")
    alpha: float = _parameter(0.1, 0, 1e3, "Cost of the outline's length. Raise to smooth it.")
    beta: float = _parameter(10.0, 0, 1e4, "Discount on edges. Raise to favour strong edges.")
    a1: float = _parameter(0.1, 0, 1e3, "Raise to make a scribble count only near itself.")
    a2: float = _parameter(10.0, 0, 1e4, "Raise to make a scribble count only for its own colour.")
    theta: float = _parameter(1e4, 0, 1e9, "Pull of the landmarks on the outline.")
    rho0: float = _parameter(
        0.1, 1e-4, 1e4, "Damping of each step. Lower moves the outline faster."
    )
    rho1: float = _parameter(100.0, 1e-4, 1e6, "Stiffness with which each step enforces convexity.")
    max_iterations: int = _setting(
        3000, "Stop here if the outline is still moving.", range=(1, 10**6)
    )
    repairs: bool = _setting(
        True,
        "Repair the paper's force so that it works on real images. Turn off to reproduce it.",
        force="paper",
    )

    def __post_init__(self) -> None:
        for setting in fields(self):
            value = _checked(
                setting.name, getattr(self, setting.name), setting.type, setting.metadata
            )
            object.__setattr__(self, setting.name, value)

    @classmethod
    def published(cls, **changes: Any) -> "Settings":
        """The paper's constants, on the image's own pixels. Slow, and w0 and w1 need tuning."""
        constants = {"force": "paper", "repairs": False, "rho0": 10.0, "rho1": 1.0}
        return cls(**{**constants, "max_iterations": 20_000, **changes})


def _checked(name: str, value: Any, kind: Any, metadata: Any) -> Any:
    """Return `value` as a plain Python value, or say why it is not allowed."""
    if "choices" in metadata:
        if isinstance(value, str) and value in metadata["choices"]:
            return str(value)
        allowed = "one of " + ", ".join(map(repr, metadata["choices"]))
    elif kind is bool:
        if not isinstance(value, str) and value in (True, False):
            return bool(value)
        allowed = "True or False"
    else:
        low, high = metadata["range"]
        number = isinstance(value, Integral if kind is int else Real)
        if number and math.isfinite(value) and low <= value <= high:
            return kind(value)
        allowed = f"a {'whole ' * (kind is int)}number from {low:g} to {high:g}"
    raise ValueError(f"The setting {name} is {value!r}. Use {allowed}.")


DEFAULTS = Settings()


def check_settings(settings: Settings) -> None:
    if not isinstance(settings, Settings):
        raise ValueError(
            f"settings is {settings!r}. Pass a Settings, as in Settings(convex=False)."
        )


@lru_cache(maxsize=8)
def unused(settings: Settings) -> dict[str, str]:
    """The settings that were changed although the chosen force ignores them, and their force."""
    return {
        one.name: one.metadata["force"]
        for one in fields(settings)
        if one.metadata.get("force", settings.force) != settings.force
        and getattr(settings, one.name) != one.default
    }


def model_name(settings: Settings, landmarks: bool, scribbles: bool) -> str:
    """The name of the model that these settings run on a prompt with these parts."""
    if settings.force != "paper":
        return settings.force + " convex" * settings.convex
    return ("RP" if scribbles else "GMML" if landmarks else "GMM") + "C" * settings.convex
