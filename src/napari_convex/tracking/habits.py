"""How the objects of one movie move, change, divide, come and go, as learnt from that movie.

Every quantity starts from a broad guess that serves all movies, and follows the movie as far as the
movie has examples. Lengths are in radii of a typical object. An object's looks are the logarithm of
its size, its tones, and its form.
"""

import math

import numpy as np

from .events import Events
from .motion import Motion, shared
from .spots import Spots
from .spread import Spread

_EDGE_BANDS = (0.0, 1.0, 2.0, 3.5)
_TURNOVER = np.array([0.9, 0.3, 0.05, 0.01, 0.003])
"""The guessed share of objects that come, or go, in the bands that end so far inside the image."""
_KINDS = {
    "steady": (0.93, 0.1),
    "clipped": (0.01, 0.84),
    "sudden": (0.05, 0.05),
    "unlike": (0.01, 0.01),
}
"""The kinds of step, with their guessed shares inside the image and at its edge. After one that is
unlike, the object may look like any other, as when it rounds up in phase contrast."""
_RATES = np.array([0.005, 0.01, 0.003])
"""The guessed gaps, divisions and specks for one object and frame."""
_STILL_MISSED = 0.5
_OUTGROWN = 0.15
"""Whatever the movie, each daughter is seldom larger than her mother by more than this share."""
_AT_ONCE = 1 << 14
"""So many events are weighed together, which bounds the memory."""
_RATE_WORTH, _SPREAD_WORTH = 30.0, 4.0
"""How many examples a guess counts for."""


class Habits:
    def __init__(self, spots: Spots, extent: np.ndarray) -> None:
        whole, self._spots, self._ndim = spots.radius[~spots.cut], spots, len(extent)
        self.unit = float(np.median(whole if len(whole) > len(spots.cut) / 10 else spots.radius))
        self._radius = spots.radius
        self._turn, self._extent = (
            np.unique(spots.frame, return_inverse=True)[1],
            extent / self.unit,
        )
        self.motion = Motion(self._turn, spots.centre / self.unit)

        # Tones are compared by ratio, but those near the background's by difference.
        faint = np.median(np.abs(spots.contrast), axis=0) + np.median(spots.grain)
        faint = np.where(faint > 0, faint / 4, 1.0)
        tones = np.arcsinh(np.c_[spots.contrast / faint, spots.grain / faint.max()])
        self._looks, self._tones = np.c_[np.log(spots.size), tones, spots.form], tones.shape[1]
        self._levelled = self._looks
        """With flicker, bleaching and whatever else a frame's objects share taken out."""
        self._guesses = self._guessed()
        self._spreads = dict(self._guesses)
        for _ in range(3):
            self._learn("anyone", self._looks, np.ones(len(self._looks)))
        anyone = self._guesses["mothers"] = self._spreads["mothers"] = self._spreads["anyone"]

        # How likely it is to meet by chance an object just here that looks just so.
        crowd = math.log(len(self._turn) / (self._turn[-1] + 1) / self._extent.clip(2).prod())
        self._usual, formless = anyone.log_density(self._looks), slice(1 + self._tones)
        self._by_chance = crowd + self._usual
        self._born_by_chance = crowd + anyone.part(formless).log_density(self._looks[:, formless])
        self._kinds, self._rates = np.array([*_KINDS.values()]), _RATES
        self._comes = self._goes = _TURNOVER
        self._young = self._doomed = np.zeros(len(self._turn))

    def _guessed(self) -> dict[str, Spread]:
        def looks(size: float, tone: float, form: float, mean: np.ndarray | float = 0) -> Spread:
            counts = 1, self._tones, self._spots.form.shape[1] * (form > 0)
            return Spread.about(mean, np.repeat([size, tone, form], counts))

        def move(width: float) -> Spread:
            return Spread.about(0, [width] * self._ndim)

        anyone = looks(0.3, 0.3, 0.1, np.median(self._looks, axis=0))
        return {
            "anyone": anyone,
            "steady move": move(0.4),
            "steady change": looks(0.06, 0.06, 0.03),
            "clipped move": move(0.4),
            "clipped change": looks(0.4, 0.1, 0.1),
            "sudden move": move(0.8),
            "sudden change": Spread(0 * anyone.mean, anyone.scatter + np.cov(self._looks.T)),
            "unlike move": move(0.5),
            "midpoint": move(0.5),
            "parting": Spread.about(math.log(2), [0.4]),
            "inherited": looks(0.3, 0.3, 0, np.r_[-math.log(2), np.zeros(self._tones)]),
            "sisters": looks(0.25, 0.15, 0),
        }

    def log_odds(self, events: Events) -> np.ndarray:
        """Of each event, against its objects having come from nowhere and gone nowhere."""
        comes = np.log(np.where(self._turn == 0, 1, self._comes[self._band(-1)]))
        goes = np.log(np.where(self._turn == self._turn[-1], 1, self._goes[self._band(1)]))
        gap, division, speck = np.log(self._rates)

        def of_steps(steps: np.ndarray) -> np.ndarray:
            a, b = steps.T
            missed = self._turn[b] - self._turn[a] - 1
            odds = np.logaddexp.reduce(self._by_kind(steps)) - self._by_chance[b]
            odds += (missed > 0) * (gap + missed * math.log(_STILL_MISSED))
            return odds - goes[a] - comes[b]

        def of_divisions(divisions: np.ndarray) -> np.ndarray:
            mother, daughters = divisions[:, 0], divisions[:, 1:]
            values = self._of_divisions(divisions)
            odds = sum(self._spreads[name].log_density(some) for name, some in values.items())
            apart = values["parting"][:, 0] + np.log(self._radius[mother] / self.unit)
            odds -= self._ndim * apart + math.log(math.pi * (self._ndim - 1))  # in any direction
            odds += division + np.log(1.01 - self._young[mother]) - self._usual[mother]
            odds += np.log(1.03 - self._doomed[daughters].sum(1).clip(0, 1))
            gain = values["inherited"][:, 0] * ~self._spots.cut[mother]
            odds -= (gain / _OUTGROWN - 1).clip(0) ** 2
            return odds - goes[mother] - (comes[daughters] + self._born_by_chance[daughters]).sum(1)

        parts = [
            weigh(rows[first : first + _AT_ONCE])
            for weigh, rows in ((of_steps, events.steps), (of_divisions, events.divisions))
            for first in range(0, len(rows), _AT_ONCE)
        ]
        return np.concatenate([*parts, speck - (comes + goes)[events.specks[:, 0]]])

    def learn(self, events: Events, belief: np.ndarray) -> None:
        """Follow the events, each as far as it is believed."""
        total, events, belief = len(self._turn), events.where(belief > 0.01), belief[belief > 0.01]
        (a, b), (stepped, divided, alone) = events.steps.T, events.parts(belief)
        direct = self._turn[b] - self._turn[a] == 1
        self._learn_shared(events.steps[direct], stepped[direct])
        for _ in range(2):
            self._learn_steps(events.steps, stepped)
        either_way = np.r_[events.divisions, events.divisions[:, [0, 2, 1]]]
        for name, values in self._of_divisions(either_way).items():
            self._learn(name, values, np.r_[divided, divided] / 2)

        which, slots = events.slots()
        no_past, no_future = (1 - np.bincount(slots, belief[which], 2 * total)).reshape(-1, 2).T
        self._comes = _turnover(self._band(-1), no_past, self._turn > 0)
        self._goes = _turnover(self._band(1), no_future, self._turn < self._turn[-1])
        counts = np.array([stepped[~direct].sum(), divided.sum(), alone.sum()])
        self._rates = (counts + 1) / (total + 1 / _RATES)
        # No daughter divides at once, and two that do not last are the pieces of one object.
        born = np.bincount(either_way[:, 1], np.r_[divided, divided], total)
        inner = (self._turn < self._turn[-1]) & (self._band(1) > 2)
        ends = inner * (no_future + np.bincount(events.specks[:, 0], alone, total))
        self._young, self._doomed = born.clip(0, 1), ends.clip(0, 1)
        for _ in range(2):
            self._young = (born + np.bincount(b, stepped * self._young[a], total)).clip(0, 1)
        self._doomed = (ends + np.bincount(a, stepped * self._doomed[b], total)).clip(0, 1)

    def _learn(self, name: str, values: np.ndarray, weights: np.ndarray) -> None:
        guess = self._guesses[name]
        self._spreads[name] = self._spreads[name].learnt(values, weights, guess, _SPREAD_WORTH)

    def _learn_shared(self, steps: np.ndarray, belief: np.ndarray) -> None:
        moves, changes, _ = self._of_steps(steps)
        self.motion.learn(steps, belief * self._spreads["steady move"].trust(moves))
        steady = belief * self._spreads["steady change"].trust(changes)
        flicker = shared(self._turn, steps[:, 1], changes, steady)
        self._levelled = self._levelled - flicker[self._turn]

    def _learn_steps(self, steps: np.ndarray, belief: np.ndarray) -> None:
        by_kind, (moves, changes, _) = self._by_kind(steps), self._of_steps(steps)
        shares = belief * np.exp(by_kind - np.logaddexp.reduce(by_kind))
        for kind, weights in zip(_KINDS, shares, strict=True):
            self._learn(f"{kind} move", moves, weights)
            if kind != "unlike":
                self._learn(f"{kind} change", np.r_[changes, -changes], np.r_[weights, weights] / 2)
        cut = self._spots.cut[steps].any(1)
        counts = shares @ np.c_[~cut, cut] + _RATE_WORTH * np.array([*_KINDS.values()])
        self._kinds = counts / counts.sum(0)

    def _of_steps(self, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The unforeseen move and the change of looks, scaled to one frame, and the log of that."""
        (a, b), motion = steps.T, self.motion
        frames = (self._spots.frame[b] - self._spots.frame[a])[:, None]
        moves = motion.places[b] - motion.places[a] - frames * (motion.onward[a] + motion.inward[b])
        changes = self._levelled[b] - self._levelled[a]
        scaled = np.log(frames[:, 0]) * (0.75 * self._ndim + 0.5 * changes.shape[1])
        return moves / frames**0.75, changes / frames**0.5, scaled

    def _by_kind(self, steps: np.ndarray) -> np.ndarray:
        """The log density of each step, as one of each kind."""
        moves, changes, scaled = self._of_steps(steps)
        densities = [
            self._spreads[f"{kind} move"].log_density(moves)
            + (
                self._usual[steps[:, 1]]
                if kind == "unlike"
                else self._spreads[f"{kind} change"].log_density(changes)
            )
            for kind in _KINDS
        ]
        return np.log(self._kinds)[:, self._spots.cut[steps].any(1) * 1] + densities - scaled

    def _of_divisions(self, divisions: np.ndarray) -> dict[str, np.ndarray]:
        (mother, one, other), places = divisions.T, self.motion.places
        looks = self._levelled[:, : 1 + self._tones]
        apart = np.linalg.norm(places[one] - places[other], axis=1) * self.unit + 0.5
        expected = places[mother] + self.motion.onward[mother]
        return {
            "mothers": self._looks[mother],
            "midpoint": (places[one] + places[other]) / 2 - expected,
            "parting": np.log(apart / self._radius[mother])[:, None],
            "inherited": (looks[one] + looks[other]) / 2 - looks[mother],
            "sisters": looks[one] - looks[other],
        }

    def _band(self, way: int) -> np.ndarray:
        """How far inside the image each object is expected on the next frame, or the one before."""
        places = self.motion.expected(way)
        return np.searchsorted(_EDGE_BANDS, np.minimum(places, self._extent - places).min(1))


def _turnover(bands: np.ndarray, loose: np.ndarray, counted: np.ndarray) -> np.ndarray:
    bands, count = bands[counted], len(_TURNOVER)
    seen = np.bincount(bands, loose[counted].clip(0), count) + _RATE_WORTH * _TURNOVER
    return seen / (np.bincount(bands, minlength=count) + _RATE_WORTH)
