"""The models by name, and the prompts that each takes.

Under the paper's force the prompt selects the model, so a name holds only if the prompt fits it.
"""

import numpy as np

from ..core.prompts import Prompt, Strokes
from ..core.settings import DEFAULTS, FORCES, Settings, model_name

PAPER = {
    "GMMC": "Two Gaussians, from a rough curve or a click.",
    "GMMLC": "Two Gaussians, with an outline that passes through landmarks.",
    "RPC": "A region prior, from scribbles on the object and around it.",
}


def choices() -> list[tuple[str, str]]:
    """Each model's title and name. A name is that of one of the paper's models, or of a force."""
    others = [force for force in FORCES if force not in (DEFAULTS.force, "paper")]
    return [
        (f"{DEFAULTS.force} (default)", DEFAULTS.force),
        *((name, name) for name in (*others, *PAPER)),
        ("paper, by the prompt", "paper"),
    ]


def force_of(model: str) -> str:
    return "paper" if model in PAPER else model


def name_for(settings: Settings, prompt: Prompt | None) -> str:
    """The name of the model that runs on this prompt."""
    has = _parts(prompt)
    return model_name(settings, "landmarks" in has, bool(has & {"inside", "outside"}))


def lack(model: str, prompt: Prompt | None) -> str:
    """What keeps this model from running on the prompt, as a sentence. Empty if nothing does."""
    has = _parts(prompt)
    if model not in PAPER:
        return ""
    if model == "RPC":
        sides = {"inside": "on the object", "outside": "around it"}
        missing = " and one ".join(where for side, where in sides.items() if side not in has)
        return missing and f"RPC still needs a scribble {missing}."
    if has & {"inside", "outside"}:
        return f"{model} takes no scribbles. Remove them, or choose RPC."
    if model == "GMMLC":
        return "" if "landmarks" in has else "GMMLC still needs landmarks on the outline."
    if "landmarks" in has:
        return "GMMC takes no landmarks. Remove them, or choose GMMLC."
    return "" if has else "GMMC still needs a curve or a click."


def require(model: str, prompt: Prompt | None) -> None:
    if reason := lack(model, prompt):
        raise ValueError(reason)


def _parts(prompt: Prompt | None) -> set[str]:
    parts = dict(vars(prompt or Prompt()))
    if (strokes := parts.pop("scribbles")) is not None:
        parts |= vars(strokes if isinstance(strokes, Strokes) else Strokes.from_array(strokes))
    return {name for name, part in parts.items() if part is not None and np.size(part)}
