"""The methods by name, and the prompts that each takes.

Under the paper's force the prompt selects the model, so a name holds only if the prompt fits it.
"""

import numpy as np

from ..core.prompts import Prompt, Strokes
from ..core.settings import DEFAULTS, FORCES, Settings, model_name

PAPER = {
    "GMMC": "Two Gaussians, from a rough curve or a click.",
    "GMMLC": "Two Gaussians, with an outline that passes through landmarks.",
    "RPC": "A region prior, from strokes on the object and around it.",
}


def choices() -> list[tuple[str, str]]:
    """Each method's title and name. A name is that of one of the paper's models, or of a force."""
    others = [force for force in FORCES if force not in (DEFAULTS.force, "paper")]
    return [
        (f"Automatic ({DEFAULTS.force})", DEFAULTS.force),
        *((name, name) for name in (*others, *PAPER)),
        ("The paper's, chosen by the prompt", "paper"),
    ]


def force_of(method: str) -> str:
    return "paper" if method in PAPER else method


def name_for(settings: Settings, prompt: Prompt | None) -> str:
    """The name of the method that runs on this prompt."""
    has = _parts(prompt)
    return model_name(settings, "landmarks" in has, bool(has & {"inside", "outside"}))


def missing(method: str, prompt: Prompt | None) -> str:
    """What keeps this method from running on the prompt, as a sentence. Empty if nothing does."""
    has = _parts(prompt)
    if method not in PAPER:
        return ""
    if method == "RPC":
        sides = {"inside": "on the object", "outside": "around it"}
        lacking = " and one ".join(where for side, where in sides.items() if side not in has)
        return lacking and f"RPC still needs a stroke {lacking}."
    if has & {"inside", "outside"}:
        return f"{method} takes no strokes. Remove them, or choose RPC."
    if method == "GMMLC":
        return "" if "landmarks" in has else "GMMLC still needs landmarks on the outline."
    if "landmarks" in has:
        return "GMMC takes no landmarks. Remove them, or choose GMMLC."
    return "" if has else "GMMC still needs a curve or a click."


def require(method: str, prompt: Prompt | None) -> None:
    if reason := missing(method, prompt):
        raise ValueError(reason)


def require_for_many(method: str) -> None:
    if method in ("GMMLC", "RPC"):
        raise ValueError(
            f"{method} takes one object at a time. For many, choose GMMC or the automatic method."
        )


def _parts(prompt: Prompt | None) -> set[str]:
    parts = dict(vars(prompt or Prompt()))
    if (strokes := parts.pop("scribbles")) is not None:
        parts |= vars(strokes if isinstance(strokes, Strokes) else Strokes.from_array(strokes))
    return {name for name, part in parts.items() if part is not None and np.size(part)}
