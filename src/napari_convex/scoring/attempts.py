"""What a simulated user does to outline one object."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from ..api.one import segment
from ..core.result import Segmentation
from . import habits
from .habits import Target
from .measures import dice
from .objects import seeded

FIRST_PROMPTS: dict[str, Callable[[Target, np.random.Generator], dict]] = {
    "curve": lambda target, rng: habits.oval(target, rng, rng.uniform(0.7, 1.4)),
    "box": lambda target, rng: habits.box(target, rng.uniform(0.02, 0.2, (2, 2))),
    "landmarks": lambda target, rng: habits.landmarks(target, rng, int(rng.integers(4, 6))),
    "scribbles": lambda target, rng: habits.strokes(target, rng, 3),
    "click": habits.click,
}


def first_prompt(kind: str, target: Target) -> dict:
    """The keyword of `segment`. It is the same whatever else is scored."""
    return FIRST_PROMPTS[kind](target, seeded(f"{target.name}/{kind}"))


def hidden_image(target: Target) -> np.ndarray:
    return habits.hide(target, seeded(f"{target.name}/hidden"))


class Attempts:
    """The results of each prompt on one object. `keywords` go to every call of `segment`."""

    def __init__(self, target: Target, **keywords: Any) -> None:
        self.target, self._keywords = target, keywords
        self._first: dict[str, Segmentation] = {}

    @cached_property
    def truth(self) -> np.ndarray:
        return self.target.labels == self.target.label

    def result(self, kind: str) -> Segmentation:
        later = {"hidden": self._hidden, "corrected": self._corrected, "best3": self._best3}
        if kind in later:
            return later[kind]()
        if kind not in self._first:
            self._first[kind] = self._solved(first_prompt(kind, self.target))
        return self._first[kind]

    def nested(self, partner: np.ndarray) -> Segmentation:
        """The partner of the boxed object. Its true mask only tells on which side to look."""
        side = "around" if partner.sum() >= self.truth.sum() else "within"
        first = self.result("box")
        return first if first.empty else self._solved({side: first})

    def _solved(self, prompt: dict) -> Segmentation:
        return segment(self.target.image, **prompt, **self._keywords)

    def _hidden(self) -> Segmentation:
        box = first_prompt("box", self.target)
        return segment(hidden_image(self.target), **box, **self._keywords)

    def _corrected(self) -> Segmentation:
        prompt, shown = first_prompt("click", self.target), self.result("click")
        rng = seeded(self.target.name)
        for _ in range(2):
            prompt = habits.corrected(prompt, self.truth, shown.mask, "where worst", rng)
            shown = self._solved(prompt)
        return shown

    def _best3(self) -> Segmentation:
        first = self.result("click")
        return max((first, *first.alternatives[:2]), key=lambda one: dice(one.mask, self.truth))
