"""How the objects of one movie move, change, divide, come and go, as learnt from that movie.

Every quantity starts from a broad guess that holds for all movies, and follows the movie as far as
the movie has examples. Lengths are in radii of a typical object.
"""

import math

import numpy as np

from .events import Events, Neighbourhood
from .spots import Spots
from .spread import Spread
from .stage import jump

_EDGE_BANDS = (0.0, 1.0, 2.0, 3.5)
_TURNOVER = np.array([0.9, 0.3, 0.05, 0.01, 0.003])
"""The guessed share of objects that come, or go, in the bands that end so far inside the image."""
_KINDS = np.array([[0.94, 0.01, 0.05], [0.1, 0.85, 0.05]])
"""The guessed shares of steady, clipped and sudden steps: inside the image, and at its edge."""
_DIVIDES, _MISSED, _SPECKS = 0.01, 0.005, 0.003
"""Guesses, for one object and frame."""
_STILL_MISSED = 0.5
_RATE_WORTH, _SPREAD_WORTH = 30.0, 4.0
"""How many examples a guess counts for."""


class Habits:
    def __init__(self, spots: Spots, extent: np.ndarray) -> None:
        self.spots, self.ndim = spots, len(extent)
        whole = spots.radius[~spots.cut]
        self.unit = float(np.median(whole if len(whole) > len(spots.cut) / 10 else spots.radius))
        self._extent, self._seen = extent / self.unit, spots.centre / self.unit
        self._turn = np.unique(spots.frame, return_inverse=True)[1]
        frames = np.split(self._seen, np.flatnonzero(np.diff(self._turn)) + 1)
        jumps = [np.zeros(self.ndim), *map(jump, frames, frames[1:])]
        self._stage = np.cumsum(jumps, axis=0)
        self.places = self._seen - self._stage[self._turn]
        self.near = Neighbourhood(self._turn, self.places)
        self._around = self.near.nearest(0, 7)[:, 1:]
        self._onward, self._backward = np.zeros((2, *self.places.shape))

        faint = np.median(np.abs(spots.contrast), axis=0) / 2 + np.median(spots.grain) / 2
        faint = np.where(faint > 0, faint, 1.0)
        tones = np.c_[spots.contrast / faint, spots.grain / faint.max()]
        self._looks = np.c_[np.log(spots.size), np.arcsinh(2 * tones), spots.form]
        self._tones = 1 + tones.shape[1]

        def widths(size: float, tone: float, form: float) -> np.ndarray:
            return np.repeat([size, tone, form], [1, tones.shape[1], spots.form.shape[1]])

        def moves(width: float) -> Spread:
            return Spread.about(0, [width] * self.ndim)

        own = widths(0.3, 0.3, 0.1)
        halved = np.r_[-math.log(2), np.zeros(self._tones - 1)]
        self._guesses = {
            "anyone": Spread.about(np.median(self._looks, axis=0), own),
            "move 0": moves(0.4),
            "move 1": moves(0.4),
            "move 2": moves(0.8),
            "change 0": Spread.about(0, widths(0.06, 0.06, 0.03)),
            "change 1": Spread.about(0, widths(0.4, 0.1, 0.1)),
            "change 2": Spread(0 * own, np.diag(own**2) + np.cov(self._looks.T)),
            "midpoint": moves(0.5),
            "parting": Spread.about(math.log(2.0), [0.4]),
            "inherited": Spread.about(halved, widths(0.3, 0.3, 0)[: self._tones]),
            "sisters": Spread.about(0, widths(0.25, 0.15, 0)[: self._tones]),
        }
        self._spreads = dict(self._guesses)
        for _ in range(3):
            self._learn("anyone", self._looks, np.ones(len(self._looks)))
        anyone = self._spreads["anyone"]
        tones_alone = Spread(anyone.mean[: self._tones], anyone.scatter[: self._tones, : self._tones])
        self._guesses["mothers"] = self._spreads["mothers"] = anyone
        # How likely it is to meet by chance an object just here that looks just so.
        crowd = math.log(len(spots.frame) / len(frames) / self._extent.clip(2).prod())
        self._usual = anyone.log_density(self._looks)
        self._by_chance = crowd + self._usual
        self._tones_by_chance = crowd + tones_alone.log_density(self._looks[:, : self._tones])
        self._kinds, self._comes, self._goes = _KINDS, _TURNOVER, _TURNOVER
        self._divides, self._missed, self._specks = _DIVIDES, _MISSED, _SPECKS
        self._young = np.zeros(len(self._turn))

    def log_odds(self, events: Events) -> np.ndarray:
        """Of each event, against its objects having come from nowhere and gone nowhere."""
        comes = np.log(np.where(self._turn == 0, 1, self._comes[self._band(-1)]))
        goes = np.log(np.where(self._turn == self._turn[-1], 1, self._goes[self._band(1)]))
        a, b = events.steps.T
        missed = self._turn[b] - self._turn[a] - 1
        rate = math.log(self._missed / _STILL_MISSED * (1 - _STILL_MISSED))
        steps = np.logaddexp.reduce(self._by_kind(events.steps)) - self._by_chance[b]
        steps += (missed > 0) * (rate + missed * math.log(_STILL_MISSED)) - goes[a] - comes[b]

        mother, daughters = events.divisions[:, 0], events.divisions[:, 1:]
        values = self._of_divisions(events.divisions)
        divisions = sum(self._spreads[name].log_density(some) for name, some in values.items())
        apart = values["parting"][:, 0] + np.log(self.spots.radius[mother] / self.unit)
        divisions -= self.ndim * apart + math.log(math.pi * (self.ndim - 1))  # in any direction
        divisions += np.log(self._divides * (1.01 - self._young[mother])) - self._usual[mother]
        divisions -= goes[mother] + (comes + self._tones_by_chance)[daughters].sum(1)
        specks = math.log(self._specks) - (comes + goes)[events.specks[:, 0]]
        return np.r_[steps, divisions, specks]

    def learn(self, events: Events, belief: np.ndarray) -> None:
        """Follow the events, each as far as it is believed."""
        total, likely = len(self._turn), belief > 0.01
        (steps, divisions, specks), (stepped, divided, alone) = (
            events.where(likely),
            events.where(likely).parts(belief[likely]),
        )
        a, b = steps.T
        direct = self._turn[b] - self._turn[a] == 1
        self._learn_motion(steps[direct], stepped[direct])
        for _ in range(2):
            by_kind = self._by_kind(steps)
            shares = stepped * np.exp(by_kind - np.logaddexp.reduce(by_kind))
            moves, changes, _ = self._of_steps(steps)
            for kind, weights in enumerate(shares):
                self._learn(f"move {kind}", moves, weights)
                self._learn(f"change {kind}", np.r_[changes, -changes], np.r_[weights, weights] / 2)
            cut = self.spots.cut[a] | self.spots.cut[b]
            counts = np.array([shares[:, ~cut].sum(1), shares[:, cut].sum(1)]) + _RATE_WORTH * _KINDS
            self._kinds = counts / counts.sum(1, keepdims=True)
        for name, values in self._of_divisions(np.r_[divisions, divisions[:, [0, 2, 1]]]).items():
            self._learn(name, values, np.r_[divided, divided] / 2)

        speck = np.bincount(specks[:, 0], alone, total)
        born = np.bincount(divisions[:, 1:].ravel(), divided.repeat(2), total)
        past = np.bincount(b, stepped, total) + born + speck
        future = np.bincount(a, stepped, total) + np.bincount(divisions[:, 0], divided, total)
        self._comes = self._turnover(self._band(-1), 1 - past, self._turn > 0)
        self._goes = self._turnover(self._band(1), 1 - future - speck, self._turn < self._turn[-1])

        def rate(count: float, guess: float) -> float:
            return (count + 1) / (total + 1 / guess)

        self._divides = rate(divided.sum(), _DIVIDES)
        self._missed, self._specks = rate(stepped[~direct].sum(), _MISSED), rate(alone.sum(), _SPECKS)
        self._young = born.clip(0, 1)
        for _ in range(2):
            self._young = (born + np.bincount(b, stepped * self._young[a], total)).clip(0, 1)

    def expected(self, later: int) -> np.ndarray:
        """Where each object should be on the next frame, or on the one before for -1, in pixels."""
        turn = (self._turn + later).clip(0, self._turn[-1])
        step = self._onward if later > 0 else -self._backward
        return (self.places + step + self._stage[turn]) * self.unit

    def _learn(self, name: str, values: np.ndarray, weights: np.ndarray) -> None:
        guess = self._guesses[name]
        self._spreads[name] = self._spreads[name].learnt(values, weights, guess, _SPREAD_WORTH)

    def _learn_motion(self, steps: np.ndarray, belief: np.ndarray) -> None:
        """Take out what a frame's objects share, and predict steps from those next to them."""
        (a, b), total, turns = steps.T, len(self._turn), self._turn[-1] + 1
        moves, changes, _ = self._of_steps(steps)
        weights = belief * self._spreads["move 0"].trust(moves)
        drift = _means(self._turn[b], self.places[b] - self.places[a], weights, turns, 3).cumsum(0)
        self._stage, self.places = self._stage + drift, self.places - drift[self._turn]
        steady = belief * self._spreads["change 0"].trust(changes)
        flicker = _means(self._turn[b], changes, steady, turns, 3).cumsum(0)
        self._flicker = getattr(self, "_flicker", 0) + flicker

        moves = self.places[b] - self.places[a]
        leaving, coming = (_means(rows, moves, weights, total, 0.1) for rows in (a, b))
        known = np.bincount(a, belief, total)[self._around] * (self._around >= 0)
        flow = (leaving[self._around] * known[..., None]).sum(1) / (known.sum(1)[:, None] + 1)
        hints = np.stack([flow[a], coming[a], leaving[b]], axis=-1)
        weighted = (hints * weights[:, None, None]).reshape(-1, 3).T
        normal = weighted @ hints.reshape(-1, 3) + np.eye(3)
        by_flow, by_past, by_future = np.linalg.solve(normal, weighted @ moves.ravel())
        self._onward, self._backward = by_flow * flow + by_past * coming, by_future * leaving

    def _of_steps(self, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The unforeseen move and the change of looks, as for one frame, and how they shrank."""
        a, b = steps.T
        frames = (self.spots.frame[b] - self.spots.frame[a])[:, None]
        moves = self.places[b] - self.places[a] - frames * (self._onward[a] + self._backward[b])
        looks = self._levelled()
        shrunk = np.log(frames[:, 0]) * (0.75 * self.ndim + 0.5 * looks.shape[1])
        return moves / frames**0.75, (looks[b] - looks[a]) / frames**0.5, shrunk

    def _levelled(self) -> np.ndarray:
        return self._looks - self._flicker[self._turn] if hasattr(self, "_flicker") else self._looks

    def _by_kind(self, steps: np.ndarray) -> np.ndarray:
        """The log density of each step as a steady, a clipped and a sudden one."""
        moves, changes, shrunk = self._of_steps(steps)
        densities = [
            self._spreads[f"move {kind}"].log_density(moves)
            + self._spreads[f"change {kind}"].log_density(changes)
            for kind in range(3)
        ]
        return np.log(self._kinds)[self.spots.cut[steps].any(1) * 1].T + densities - shrunk

    def _of_divisions(self, divisions: np.ndarray) -> dict[str, np.ndarray]:
        (mother, one, other), tones = divisions.T, self._levelled()[:, : self._tones]
        middle = (self.places[one] + self.places[other]) / 2
        apart = np.linalg.norm(self.places[one] - self.places[other], axis=1) * self.unit
        return {
            "mothers": self._looks[mother],
            "midpoint": middle - self.places[mother] - self._onward[mother],
            "parting": np.log((apart + 0.5) / self.spots.radius[mother])[:, None],
            "inherited": (tones[one] + tones[other]) / 2 - tones[mother],
            "sisters": tones[one] - tones[other],
        }

    def _band(self, later: int) -> np.ndarray:
        """How far inside the image each object is expected on the next frame, or the one before."""
        places = self.expected(later) / self.unit
        return np.searchsorted(_EDGE_BANDS, np.minimum(places, self._extent - places).min(1))

    @staticmethod
    def _turnover(bands: np.ndarray, loose: np.ndarray, counted: np.ndarray) -> np.ndarray:
        bands, count = bands[counted], len(_TURNOVER)
        seen = np.bincount(bands, loose[counted].clip(0), count) + _RATE_WORTH * _TURNOVER
        return seen / (np.bincount(bands, minlength=count) + _RATE_WORTH)


def _means(
    rows: np.ndarray, values: np.ndarray, weights: np.ndarray, total: int, doubt: float
) -> np.ndarray:
    """The weighted mean of the values of each row, drawn towards 0 as by `doubt` more weight."""
    sums = np.column_stack([np.bincount(rows, weights * column, total) for column in values.T])
    return sums / (np.bincount(rows, weights, total) + doubt)[:, None]
