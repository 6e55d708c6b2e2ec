"""The default force. The outliner gives the region term, and the pixels the boundary term."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ...core.checking import CheckedPrompt, hull_of
from ...core.neighbours import Among, Neighbours
from ...core.source import Source
from ...geometry.ellipsoids import Ellipsoid
from ...geometry.polytope import Polytope
from ...geometry.regions import LevelSet
from ...geometry.windows import window_for
from ...networks.model import own_outliner, parts_of, shipped_outliner
from ...networks.outliner import crop
from ...networks.outliner.reader import Reader, Reading
from ...solver.admm import Steps
from ...solver.constraints import Solution
from ...solver.evidence import Assessment, Evidence, Logits, Rival
from ...solver.start import Start
from ..base import NOTHING_FOUND, Force, Map, if_empty
from ..box import within_box
from ..first_guess import first_guess
from ..hiding import Hiding, without_partners
from .edge_probe import edge_probe
from .gesture import first_gesture
from .preference import ANY, Example, Preference, agreed
from .search import Search, outline_distance, positive_hull

if TYPE_CHECKING:
    from .volume import VolumeSearch

UNCLEAR = "No clear outline was found here. Check the result, and add landmarks where it is wrong."
GUESSED = (
    "The partner has no edge of its own here, so its outline is a guess. Check it, and place "
    "landmarks on it if it is wrong."
)
_EDGE_VARIANCE = 0.1
"""Near a partner's or a doubtful outline, depth must explain this share of the variance."""
_TRACE = 0.02
"""So small a share of the first object's contrast is no edge of its partner."""
_DOUBTFUL = 0.5
"""A result with less confidence gets that note."""
_SAMPLE, _FEWEST = 16, 3
"""How many clicks or proposals teach the others, at most and at least."""
_AS_USUAL = 0.93
"""A click whose predicted Dice is this share of the usual one is not tried at other sizes."""
_SAME_EDGE = 0.45
"""An outline and a reading that lie further apart, in radii, are of two structures."""
_HOLE = 8
"""A click needs data within this many pixels."""
_RIVALRY = 12
"""A reading's odds of being the one that is meant go with this power of its merit."""
_WITHOUT_PRIOR = {"steps": Steps(rho1=1.0), "coarsest": 24.0, "keeps_start": True}
"""A stiff ADMM or a coarse grid would hide the dents."""
_UNCHANGED = 0.9
"""With this Dice between the two, what was said of the reading holds without the prior."""


class OutlinerForce(Force):
    _usual: tuple[float, float] | None = None
    """Of many clicked objects: the radius in pixels, and the predicted Dice."""

    @cached_property
    def preference(self) -> Preference:
        """From the examples, or else from the sizes that the model learnt."""
        if examples := [k for k in self.examples if len(k.contrast) == self.source.channels]:
            return Preference.like(examples, self._pixel)
        if wanted := self.model and parts_of(self.model)[1]:
            small, _, large = wanted.radii / math.sqrt(self.source.aspect.prod())
            return Preference((small, large))
        return ANY

    def evidence(self, prompt: CheckedPrompt) -> Evidence:
        return self.evidence_among(Among.alone(prompt))

    def evidence_among(self, one: Among) -> Evidence:
        prompt, others = one
        if prompt.chosen and not (prompt.has_marks and self.settings.convex):
            return self.as_chosen(prompt)
        force = self
        if prompt.partner:  # a model and examples know only the first kind of object
            source = without_partners(self.source, prompt)
            force = OutlinerForce(source, self.settings, finished=self.finished)
        if not self.settings.convex or (first := first_gesture(prompt)) is prompt:
            return force._evidence(prompt, others)[0]
        before, shown = (
            (self.as_chosen(first), []) if prompt.chosen else force._evidence(first, others)
        )
        return replace(force._evidence(prompt, others, shown)[0], before=before)

    def evidence_near(self, outline: np.ndarray) -> Evidence:
        prompt = CheckedPrompt.of_outline(outline[:0])
        reading = self.search().near_proposal(prompt, outline)
        if reading is None:
            return self.nothing(NOTHING_FOUND)
        evidence = self.evidence_of(CheckedPrompt.of_outline(outline), [reading], self.preference)
        if isinstance(terms := evidence.terms, Logits):
            return replace(evidence, terms=terms._replace(corners_only=True))
        return evidence

    def learn(self, neighbours: Neighbours, in_threads: Map) -> None:
        """Read a sample of the clicks at all sizes, to find out which the others probably have."""
        clicks = [n for n, one in enumerate(neighbours.prompts) if len(one.click) > len(one.curve)]
        if len(clicks) < _FEWEST:
            return
        clicks.sort(key=lambda n: neighbours.anchors[n].tolist())  # whatever order they came in
        places = np.unique(np.linspace(0, len(clicks) - 1, _SAMPLE).astype(int))

        def best(index: int) -> list[Reading]:
            prompt, others = neighbours.among(index)
            return self.search().readings(replace(prompt.unmarked(), outside=others))[:1]

        found = [one for some in in_threads(best, [clicks[n] for n in places]) for one in some]
        if len(found) >= _FEWEST:
            radii, scores = [one.ellipse.radius for one in found], [one.dice for one in found]
            self._usual = float(np.median(radii)), float(np.median(scores))
            if self.preference is ANY:
                self.preference = Preference(tuple(np.quantile(radii, (0.2, 0.8))))

    def draw_like(self, outlines: Sequence[np.ndarray]) -> None:
        """Shift later outlines by the offset from the visible edge that these agree on."""
        some = outlines[:: len(outlines) // _SAMPLE + 1]
        examples = filter(None, (self.example(Polytope.hull(one)) for one in some))
        self.preference = Preference(wider=agreed([one.wider for one in examples]))

    def example(self, body: Polytope) -> Example | None:
        """What a finished object teaches. None where the image shows nothing."""
        drawn = Ellipsoid(*body.ellipsoid())
        nothing = CheckedPrompt.of_outline(body.vertices[:0])
        if not (own := self.search().near(nothing, drawn)):
            return None
        own = self.search().near(nothing, own.ellipse) or own  # without the pull of the example
        same = outline_distance(drawn, own.ellipse) < _SAME_EDGE
        wider = math.log(drawn.radius / own.ellipse.radius) * same
        return Example(drawn.radius * self._pixel, own.contrast, wider)

    def search(self, preference: Preference = ANY) -> "Search | VolumeSearch":
        source, network = self.source, own_outliner(self.model) or shipped_outliner()
        reader = Reader(network, partial(crop.read, source), source.aspect)
        flat = Search(reader, source.length, self.settings.boundary, self.finished, preference)
        if source.ndim == 2:
            return replace(flat, convex=self.settings.convex)
        from .volume import VolumeSearch

        return VolumeSearch(source, flat)

    def evidence_of(
        self,
        prompt: CheckedPrompt,
        readings: Sequence[Reading],
        preference: Preference = ANY,
        visible_edge: bool = False,
    ) -> Evidence:
        """Make evidence of the readings, best first. `visible_edge` spares testing the best's."""
        best, *others = readings = [preference.drawn(one) for one in readings]
        confidence = _expected_dice(readings, preference)
        # Where the user has shown another edge than the visible one, the pixels have no say.
        visible = not preference.wider and not own_outliner(self.model)
        terms = Logits(best.logits, best.frame, **(self._finer_terms if visible else {}))

        def assess(answer: Solution) -> Assessment:
            if answer.region is None:
                return Assessment(0.0, answer.energy, if_empty(answer))
            unclear = confidence < _DOUBTFUL and not answer.notes
            doubted = (prompt.partner or unclear) and len(prompt.landmarks) < 3
            if doubted and not (visible_edge or self._edge_is_visible(best, prompt)):
                note = GUESSED if prompt.partner else UNCLEAR
                return Assessment(confidence / 2, answer.energy, (note,))
            return Assessment(confidence, answer.energy, (UNCLEAR,) * unclear)

        start = Start.hull(best.ellipse.outline())
        evidence = Evidence(terms, start, self.constraints(prompt), assess)
        if not self.settings.convex:
            return self._without_prior(evidence, best)
        if others:
            return replace(evidence, rivals=partial(iter, _rivals(others)))
        if self.source.ndim == 2 and len(prompt.curve):
            return replace(evidence, rivals=partial(_others_in, best, prompt.anchor))
        return evidence

    @cached_property
    def _finer_terms(self) -> dict[str, Any]:
        if self.source.ndim == 2:
            return {"edges": partial(edge_probe, self.source)}
        from .plain_colour import colour_gain

        return {"colours": partial(colour_gain, self.source)}

    @property
    def _pixel(self) -> float:
        """The side of a square pixel, or a cubic voxel, of the same size."""
        return float(self.source.spacing.prod() ** (1 / self.source.ndim))

    def _evidence(
        self, prompt: CheckedPrompt, others: np.ndarray, shown: Sequence[Reading] = ()
    ) -> tuple[Evidence, list[Reading]]:
        """The evidence, and the readings behind it. `others` are points in neighbouring objects."""
        asked = replace(prompt, outside=np.concatenate([prompt.outside, others]))
        clicked = len(prompt.click) > len(prompt.curve) and not (prompt.partner or prompt.chosen)
        if clicked:
            self._require_data(prompt.click)
        preference = self.preference if clicked else ANY
        search = self.search(preference)
        if self._usual and prompt.is_click:
            readings = search.of_usual_size(asked, self._usual[0], _AS_USUAL * self._usual[1])
        else:
            readings = search.readings(asked, shown)
        if not readings:
            return self._blank(prompt), []
        unguided = prompt.around is not None and not prompt.has_marks
        visible_edge = unguided and self._edge_is_visible(readings[0], prompt)
        if unguided and not visible_edge:  # where all are guesses, the smallest errs least
            readings = [min(readings, key=lambda one: one.ellipse.radius)]
        return self.evidence_of(prompt, readings, preference, visible_edge), readings

    def _edge_is_visible(self, reading: Reading, prompt: CheckedPrompt) -> bool:
        """Whether the colours change across its outline, as at a step or at a line."""
        body, margin = positive_hull(reading), 0.2 * reading.ellipse.radius + 2
        seen = self.glance(window_for(body.bounds(), margin, self.source.shape), 32)
        if prompt.partner and isinstance(self.source, Hiding):  # paint leaves a trace of the edge
            window = window_for(hull_of(prompt.partner).bounds(), 2, self.source.shape)
            unpainted = OutlinerForce(self.source.under, self.settings).glance(window, 32)
            if seen.gain < _TRACE * unpainted.gain:
                return False
        places = seen.grid.to_image(np.argwhere(seen.valid))
        depths = np.rint(body.distance(places) / seen.grid.step.max())
        near = np.abs(depths) <= 3
        if not near.any():
            return False
        colours = seen.values[seen.valid][near]
        layers = [colours[depths[near] == depth] for depth in np.unique(depths[near])]
        within = sum(len(layer) * layer.var(0).sum() for layer in layers) / len(colours)
        return bool(within < (1 - _EDGE_VARIANCE) * colours.var(0).sum())

    def _require_data(self, click: np.ndarray) -> None:
        """A click deep in missing data must not give whatever lies around the hole."""
        if self.source.data.dtype.kind == "f":
            pixels = self.source.read(window := window_for(click, _HOLE, self.source.shape))
            if not np.isfinite(pixels).any():
                self.glance(window, _HOLE).require_data()

    def _blank(self, prompt: CheckedPrompt) -> Evidence:
        """Give evidence where the outliner sees nothing, so that the constraints are still met."""
        guess = Start.hull(first_guess(prompt, self.source.aspect).outline())
        flat = not self.glance(guess.window(self.constraints(prompt), 1), 32).require_data().gain
        if prompt.around:
            return self.prompt_alone(prompt, Start.hull(hull_of(prompt.around).vertices))
        if len(prompt.landmarks) or len(prompt.inside):
            return self.prompt_alone(
                prompt, guess if len(prompt.landmarks) else Start.hull(prompt.held)
            )
        return self.nothing("The image has no contrast here. " * flat + NOTHING_FOUND)

    def _without_prior(self, evidence: Evidence, reading: Reading) -> Evidence:
        """Start from what the outliner sees, and move as far as the image's colours support it."""
        from .histograms import Histograms  # spares a first click the import of scipy.ndimage

        prompt, body = evidence.constraints.prompt, positive_hull(reading)
        start = Start.hull(body.vertices)
        free = self.fields(prompt, start, within_box(Histograms(start), prompt), **_WITHOUT_PRIOR)

        def assess(moved: Solution) -> Assessment:
            own = free.assess(moved)
            if isinstance(moved.region, LevelSet) and _dice(body, moved.region) > _UNCHANGED:
                return evidence.assess(moved)._replace(energy=own.energy)
            return own

        return replace(free, assess=assess)


def _expected_dice(readings: Sequence[Reading], preference: Preference) -> float:
    """Return the best reading's predicted Dice, discounted by the odds of the others."""
    if len(readings) == 1:
        return readings[0].dice
    odds = np.array([preference.merit(one) for one in readings]) ** _RIVALRY
    ndim = readings[0].logits.ndim
    sizes = np.array([one.ellipse.radius**ndim for one in readings])
    overlaps = 2 * np.minimum(sizes, sizes[0]) / (sizes + sizes[0])
    return readings[0].dice * float(odds @ overlaps / odds.sum())


def _rivals(readings: Iterable[Reading]) -> list[Rival]:
    return [Rival(Logits(one.logits.astype(np.float16), one.frame), one.dice) for one in readings]


def _others_in(reading: Reading, anchor: np.ndarray) -> list[Rival]:
    """The structures at the anchor within a reading's crop, which is all that a result keeps."""
    assert reading.tones is not None
    source, outer = Source.of(reading.tones, 2, channel_axis=0), reading.frame
    reader = Reader(shipped_outliner(), partial(crop.read, source), source.aspect)
    prompt = replace(CheckedPrompt.of_outline(np.empty((0, 2))), click=outer.to_cells(anchor[None]))
    found = Search(reader, source.length).readings(prompt)
    return _rivals(replace(one, frame=outer.of(one.frame)) for one in found)


def _dice(body: Polytope, region: LevelSet) -> float:
    mask = region.phi <= 0
    return 2 * np.count_nonzero(body.fill(region.window) & mask) / (body.moments()[0] + mask.sum())
