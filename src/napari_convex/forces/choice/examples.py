"""What a click learns from finished objects: their size, their colours, and where their edge is."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...core.sampling import NoDataError
from ...core.source import Source
from ...geometry.overlap import dice
from ...geometry.polytope import Polytope
from ..adaptive.candidates import Candidates
from ..adaptive.prior import CLICK, prior_along
from ..adaptive.ranking import rank_as, reread
from ..adaptive.starts import starts_for
from ..adaptive.template import TEMPLATE_FEATURES, Template, compare, typical
from .weights import Features

_SAME_EDGE = 0.7
"""With less Dice between an example and the force's outline there, they are two structures."""
_UNNOTICED = 0.03
"""A smaller difference in the logarithm of the radius is chance."""


class Example(NamedTuple):
    """One finished object. It is small, and holds no image."""

    template: Template
    """With its radius in the unit of the spacing."""
    wider: float
    """The logarithm of its radius over that of the force's outline."""

    @classmethod
    def of(cls, source: Source, body: Polytope) -> "Example | None":
        """None where the image shows nothing."""
        body = Polytope.hull(body.vertices * source.aspect)
        try:
            found = reread(source, body.vertices, "auto")
        except NoDataError:
            return None
        if found.blank:
            return None
        # As a click would: with hardly a pull towards the example, and then once more.
        free = prior_along(body.vertices, np.ones(source.ndim))._replace(kind=CLICK)
        own = Polytope.hull(rank_as("auto", starts_for(source, free, (1.0,))).outline())
        own = Polytope.hull(reread(source, own.vertices, "auto").outline())
        wider = np.log(body.moments()[0] / own.moments()[0]) / source.ndim
        radius = np.linalg.det(body.ellipsoid()[1]) ** (1 / source.ndim) * source.spacing.min()
        template = replace(found.template(), radius=float(radius))
        return cls(template, float(wider) * (dice(body, own) > _SAME_EDGE))


class Taste(NamedTuple):
    """What the examples have in common."""

    template: Template
    wider: float

    @classmethod
    def of(cls, examples: Sequence[Example], source: Source) -> "Taste | None":
        examples = [one for one in examples if one.template.colours.shape[1] == source.channels]
        if not examples:
            return None
        template = typical([one.template for one in examples])
        widths = np.array([one.wider for one in examples])
        # The part that they agree on: the median, less about its standard error.
        middle = np.median(widths)
        doubt = (np.abs(widths - middle).mean() + _UNNOTICED) / len(widths) ** 0.5
        wider = np.sign(middle) * max(abs(middle) - doubt, 0)
        return cls(replace(template, radius=template.radius / source.spacing.min()), float(wider))

    def features(self, found: Candidates) -> Features:
        values = np.zeros((len(found.radii), len(TEMPLATE_FEATURES)))
        for radius, colours, row in zip(found.radii, found.colours, values, strict=True):
            compare(radius * np.exp(self.wider), colours, self.template.packed, row)
        return dict(zip(TEMPLATE_FEATURES[:-1], values.T, strict=False))
