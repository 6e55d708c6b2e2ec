"""Which questions the outliner is asked about a 2D prompt, and which of its readings is best."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...core.checking import CheckedPrompt, hull_of
from ...core.neighbours import NOTHING_FINISHED, Finished
from ...geometry.ellipsoids import Ellipsoid, sphere
from ...geometry.polytope import Polytope
from ...networks.outliner.question import Basis, Question, own_ellipse, unit_trial
from ...networks.outliner.reader import Reader, Reading
from ...solver.front import zero_points
from .gesture import first_gesture
from .preference import ANY, Preference

_SMALLEST, _STEP, _LARGEST = 4.0, 1.4, 1500.0
"""The radii on trial, in pixels."""
_BEYOND, _COSTLY = 4.0, 200.0
"""Past this many times a sure reading's radius, no size is tried that is also costly to read."""
_SURE, _DOUBTFUL = 0.8, 0.55
"""A predicted Dice that is trusted, and one below which other sizes are tried."""
_CLEAR, _SIZES = 0.92, (0.75, 1.35)
"""Below this predicted Dice, a curve is also read at these sizes."""
_OFF_CENTRE, _MOST_AGAIN = 0.3, 3
"""A reading that is this many radii off its question's ellipse is read again, at most so often."""
_LOOSE = 1.05
"""A proposal is loose if its radius is this many times that of its reading."""
_IN_VIEW = 1.7
"""One of many clicks is read again only if its reading reaches beyond so many radii."""
_MOST_READINGS, _SAME = 4, 0.2
"""How many readings are kept, and within how many radii two of them are one."""
_MISSED = 0.25
"""A landmark costs a reading at most this, since it may lie in a dent."""
_CORRECTS = 1.6
"""Marks within this factor of a click's outline only correct it."""
_REACH = 2.7
"""No crop reaches further, in radii of its ellipse."""


@dataclass(frozen=True)
class Search:
    reader: Reader
    length: float
    """The image's longest side, in pixels."""
    boundary: str = "auto"
    finished: Finished = NOTHING_FINISHED
    preference: Preference = ANY
    wide: bool = True
    """Whether far surroundings may be read. In a volume they would cost too much."""
    convex: bool = True
    """Whether the prior is on. Without it, a low predicted Dice may only mean dents."""

    def readings(self, prompt: CheckedPrompt, shown: Sequence[Reading] = ()) -> list[Reading]:
        """What the prompt may mean, best first. `shown` spares reading its first gesture again."""
        if prompt.chosen:
            return self._best([self.near(prompt, Ellipsoid(*hull_of(prompt.chosen).ellipsoid()))])
        if prompt.has_marks and len(prompt.landmarks) < 3 and not prompt.partner:
            if not shown and (gesture := first_gesture(prompt)) is not prompt:
                shown = self.readings(gesture)
            if shown and (
                len(prompt.curve) or not len(prompt.click) or _corrects(prompt, shown[0])
            ):
                return self._best([self.near(prompt, shown[0].ellipse)])  # they correct that one
        if not (own := own_ellipse(prompt, self.reader.aspect)):
            return self._on_trial(prompt)
        first = self._centred(prompt, own, "prompt")
        if first and len(prompt.curve) and not prompt.is_box and first.dice < _CLEAR * self.convex:
            others = (self._centred(prompt, own.scaled(size), "estimate") for size in _SIZES)
            first = max(filter(None, (first, *others)), key=lambda one: one.dice)
        if not len(prompt.curve) or (first and first.dice > _DOUBTFUL):
            return self._best([first])
        # A curve may be far smaller than its object, and then says no more than a click.
        click = replace(prompt, curve=prompt.curve[:0], is_box=False, click=prompt.anchor[None])
        around = [one for one in self._on_trial(click, own.radius) if one.dice > _SURE]
        return self._best([first, *around])

    def of_usual_size(self, prompt: CheckedPrompt, radius: float, least: float) -> list[Reading]:
        """For one of many clicks: other sizes are tried only if this one scores under `least`."""
        usual = unit_trial(prompt, self.reader.aspect).scaled(radius)
        first = self.ask(prompt, usual, "trial")
        if first and _reach(usual, first.ellipse) > _IN_VIEW:
            first = self._again(prompt, first)
        return [first] if first and first.dice > least else self.readings(prompt)

    def near(self, prompt: CheckedPrompt, ellipse: Ellipsoid) -> Reading | None:
        """The object that is known to lie about in this ellipse."""
        return self._centred(prompt, ellipse, "estimate")

    def near_proposal(self, prompt: CheckedPrompt, outline: np.ndarray) -> Reading | None:
        """Like `near`. A loose proposal pulls the outline outwards, so that is read again."""
        first = self.near(prompt, ellipse := Ellipsoid(*Polytope.hull(outline).ellipsoid()))
        if first and ellipse.radius > _LOOSE * first.ellipse.radius:
            return self.near(prompt, first.ellipse)
        return first

    def ask(
        self, prompt: CheckedPrompt, ellipse: Ellipsoid, basis: Basis, wide: bool = False
    ) -> Reading | None:
        neighbours = self.finished.hulls_near(ellipse.centre, _REACH * ellipse.reach())
        return self.reader.ask(Question(prompt, ellipse, basis, neighbours, self.boundary, wide))

    def _on_trial(self, prompt: CheckedPrompt, least: float = 0.0) -> list[Reading]:
        """Try all sizes, and read the best again around themselves."""
        unit = unit_trial(prompt, self.reader.aspect)
        trials: list[Reading | None] = []
        enough, wide = math.inf, self.wide and len(prompt.click) > 0 and not prompt.partner
        for radius in self._radii(prompt, unit, least):
            if radius > enough:
                break
            trials.append(one := self.ask(prompt, unit.scaled(radius), "trial", wide))
            if one and one.dice > _SURE:
                enough = max(_BEYOND * one.ellipse.radius, _COSTLY)
        again = [self._again(prompt, one) for one in self._best(trials, prompt.landmarks)]
        return self._best(again, prompt.landmarks)

    def _centred(self, prompt: CheckedPrompt, ellipse: Ellipsoid, basis: Basis) -> Reading | None:
        first = self.ask(prompt, ellipse, basis)
        if not first or outline_distance(ellipse, first.ellipse) < _OFF_CENTRE:
            return first
        return self._again(prompt, first)

    def _again(self, prompt: CheckedPrompt, first: Reading) -> Reading | None:
        """Read around the last outline until it stays. The first's score counts a quarter."""
        last = first
        for _ in range(_MOST_AGAIN):
            before = last.ellipse
            if not (one := self.ask(prompt, before, "estimate")):
                return None
            if outline_distance(before, (last := one).ellipse) < _OFF_CENTRE:
                break
        return replace(last, dice=last.dice**0.75 * first.dice**0.25)

    def _radii(self, prompt: CheckedPrompt, unit: Ellipsoid, least: float) -> Iterator[float]:
        """From the least that holds what the object must hold, to the most that has room."""
        most = min(0.7 * self.length, _LARGEST)
        radius = max(_SMALLEST, least, 0.7 * unit.gauge(prompt.held).max(initial=0))
        if prompt.around:
            radius = max(radius, 1.2 * unit.gauge(hull_of(prompt.around).vertices).mean())
            most = min(most, _BEYOND * radius)
        if prompt.within:
            most = min(most, unit.gauge(hull_of(prompt.within).vertices).max())
        if len(prompt.landmarks):
            most = min(most, _BEYOND * unit.gauge(prompt.landmarks).max())
        yield radius
        while (radius := radius * _STEP) < most:
            yield radius

    def _best(self, readings: list[Reading | None], landmarks: Any = ()) -> list[Reading]:
        def merit(one: Reading) -> float:
            """Less if it passes far from the landmarks, which then mean another structure."""
            misses = np.log(one.ellipse.gauge(landmarks) + 1e-9) if len(landmarks) else [0.0]
            return self.preference.merit(one) / (1 + np.square(misses).clip(0, _MISSED).mean())

        kept: list[Reading] = []
        for one in sorted(filter(None, readings), key=merit, reverse=True):
            if len(kept) < _MOST_READINGS and all(
                outline_distance(k.ellipse, one.ellipse) > _SAME for k in kept
            ):
                kept.append(one)
        return kept


def _corrects(prompt: CheckedPrompt, reading: Reading) -> bool:
    """Whether the marks lie near the reading's outline, and so correct that structure."""
    on, within, beyond = map(
        reading.ellipse.gauge, (prompt.landmarks, prompt.inside, prompt.outside)
    )
    return bool((np.r_[on, within] < _CORRECTS).all() and (np.r_[on, beyond] > 1 / _CORRECTS).all())


def positive_hull(reading: Reading) -> Polytope:
    """Return the hull of the positive logits. It is only a guess: the solver makes results."""
    points = zero_points(-reading.logits.ravel(), np.array(reading.logits.shape))
    return Polytope.hull(reading.frame.to_image(points))


def outline_distance(a: Ellipsoid, b: Ellipsoid) -> float:
    """How far the outline of `b` strays from that of `a`, as a logarithm of the radius."""
    return float(np.abs(np.log(_gauges(a, b) + 1e-9)).max())


def _reach(a: Ellipsoid, b: Ellipsoid) -> float:
    """How far `b` reaches from the centre of `a` in its radii; or how much smaller it is."""
    return max(float(_gauges(a, b).max()), a.radius / b.radius)


def _gauges(a: Ellipsoid, b: Ellipsoid) -> np.ndarray:
    return a.gauge(b.centre + sphere(len(b.centre), 12) @ b.frame.T)
