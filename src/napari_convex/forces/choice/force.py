"""The default force: the adaptive one, which for a click also asks the network and the examples."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ...core.checking import CheckedPrompt
from ...solver.evidence import Reading
from ..adaptive.features import IMAGE_FEATURES
from ..adaptive.force import AdaptiveForce
from ..adaptive.prior import CLICK, ShapePrior
from ..adaptive.ranking import Ranking
from ..adaptive.verdict import Verdict
from .candidates import Suggestions, suggestions
from .examples import Taste
from .pool import Pool
from .weights import Features, shares_of, weighed

_SOFT = 0.95
"""An edge that parts its colours less well than this may also be drawn further out or in."""
_RIVAL, _NEAR = 0.75, 0.6
"""With less Dice than the first, an outline is a rival; with more than the second, it is near."""
_CONTESTED = 0.35
"""The share of its confidence that a reading loses to such a rival at most."""
_OF_CHOICE = ("size", "network_at_all_zooms", "network_at_best_zoom")
_OF_IMAGE = ("change", "sideways", "rough_after", "not_oval", "deviation", "constant")
_SEPARATION = IMAGE_FEATURES.index("separation")


class ChoiceForce(AdaptiveForce):
    def verdict(self, prompt: CheckedPrompt, prior: ShapePrior, ranking: Ranking) -> Verdict:
        source = self.source
        if prior.kind != CLICK or source.ndim != 2:
            return super().verdict(prompt, prior, ranking)
        taste = Taste.of(self.examples, source)
        offered = suggestions(source, prior.centre, ranking, self.settings.boundary, taste)
        pool = pool_of(offered, taste)
        odds = pool.best[0]
        confidence = 0.5 + 0.5 * np.tanh(weighed(assurance(offered, pool), "sure") / 2)
        confidence *= 1 - (not taste) * _CONTESTED * _best_rival(offered, pool, odds)
        soft = odds @ offered.found.image_features[:, _SEPARATION] < _SOFT * odds.sum()
        rivals = partial(_readings, pool, source.aspect, bool(soft), float(confidence))
        wider = taste.wider if taste else 0.0
        outlines = offered.outlines._replace(t=offered.outlines.t + wider)
        return Verdict(outlines, odds, float(confidence), -ranking.score, rivals, not wider)


def scores_of(offered: Suggestions, taste: Taste | None) -> np.ndarray:
    """Before any likeness. Examples show which of two nested objects is meant, so neither leads."""
    features = offered.features
    kept = {name: features[name] for name in features if not (taste and name.startswith("holds"))}
    return weighed(kept, "click")


def pool_of(offered: Suggestions, taste: Taste | None) -> Pool:
    scores, radii = scores_of(offered, taste), offered.radii
    if taste:
        scores += weighed(taste.features(offered.found), "examples")
        radii = radii * np.exp(taste.wider, dtype="f4")
    return Pool(offered.centre, radii, shares_of(scores))


def assurance(offered: Suggestions, pool: Pool) -> Features:
    """The features that foretell the best reading's accuracy. Three tell of its rivals."""
    (odds, expected), features = pool.best, offered.features
    shares, dice = odds / odds.sum(), pool.dices_with(odds)
    image = dict(zip(IMAGE_FEATURES, shares @ offered.found.image_features, strict=True))
    rivals, seen = dice < _RIVAL, (features["only_the_network"] > 0) & (dice > _NEAR)
    own = {name: shares @ features[name] for name in _OF_CHOICE}
    return {
        "agreement": -np.log(1.01 - expected),
        "lead": np.log(pool.shares.max() / (pool.shares[rivals].max(initial=0) + 1e-4)) / 3,
        "network_for_a_rival": features["network_at_best_zoom"][rivals].max(initial=0),
        "network_is_larger": 5 * (features["size"][seen] - own["size"]).sum() / max(seen.sum(), 1),
        "evenness": -np.log(image["uneven_inside"] + 0.05),
        **own,
        **{name: image[name] for name in _OF_IMAGE},
    }


def _best_rival(offered: Suggestions, pool: Pool, odds: np.ndarray) -> float:
    """From 0 to 1: whether another structure is seen as well, even if it is less likely meant."""
    quality, support = (offered.features[name] for name in ("quality", "network_at_all_zooms"))
    as_good = 0.5 + 0.5 * np.tanh(2 * (quality - odds @ quality / odds.sum()) + 1)
    return float((np.exp(support) * as_good)[pool.dices_with(odds) < _RIVAL].max(initial=0))


def _readings(pool: Pool, aspect: np.ndarray, soft: bool, sure: float) -> Iterator[Reading]:
    for points, share in pool.others(soft):
        yield Reading.of(points / aspect, min(share, sure), -np.log(share + 1e-9))
