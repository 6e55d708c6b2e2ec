"""The default force: the adaptive one, which for a click also asks the network and the examples."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ...core.checking import CheckedPrompt
from ...solver.evidence import Reading
from ..adaptive.features import IMAGE_FEATURES
from ..adaptive.force import AdaptiveForce, Verdict
from ..adaptive.prior import CLICK, ShapePrior
from ..adaptive.ranking import Ranking
from .candidates import Suggestions, suggestions
from .examples import Taste
from .pool import Pool
from .weights import Features, shares_of, weighed

_SOFT = 0.95
"""An edge that parts its colours less well than this may also be drawn further out or in."""
_SEPARATION = IMAGE_FEATURES.index("separation")


class ChoiceForce(AdaptiveForce):
    def verdict(self, prompt: CheckedPrompt, prior: ShapePrior, ranking: Ranking) -> Verdict:
        source = self.source
        if prior.kind != CLICK or source.ndim != 2 or prompt.partner:
            return super().verdict(prompt, prior, ranking)
        taste = Taste.of(self.examples, source)
        offered = suggestions(source, prior.centre, ranking, self.settings.boundary, taste)
        pool = pool_of(offered, taste)
        odds, expected = pool.best()
        confidence = 0.5 + 0.5 * np.tanh(weighed(assurance(offered, odds, expected), "sure") / 2)
        soft = odds @ offered.found.image_features[:, _SEPARATION] < _SOFT * odds.sum()
        rivals = partial(_readings, pool, source.aspect, bool(soft), float(confidence))
        drawn = not taste or not taste.wider
        return Verdict(pool.outlines, odds, float(confidence), -ranking.score, rivals, drawn)


def pool_of(offered: Suggestions, taste: Taste | None) -> Pool:
    scores, outlines, radii = weighed(offered.features, "click"), offered.outlines, offered.radii
    if taste:
        scores += weighed(taste.features(offered.found), "examples")
        outlines = outlines._replace(t=outlines.t + taste.wider)
        radii = radii * np.exp(taste.wider)
    return Pool(outlines, offered.centre, radii, shares_of(scores))


def assurance(offered: Suggestions, odds: np.ndarray, expected: float) -> Features:
    """The features that foretell a reading's accuracy. `expected` is low where readings compete."""
    shares = odds / odds.sum()
    features = offered.features | dict(
        zip(IMAGE_FEATURES, offered.found.image_features.T, strict=True)
    )
    means = {name: shares @ values for name, values in features.items()}
    return means | {"agreement": -np.log(1.01 - expected)}


def _readings(pool: Pool, aspect: np.ndarray, soft: bool, sure: float) -> Iterator[Reading]:
    for points, share in pool.others(soft):
        yield Reading.of(points / aspect, min(share, sure), -np.log(share + 1e-9))
