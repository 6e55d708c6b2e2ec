"""Objects that share one call of the kernel come out as they do alone."""

import numpy as np
import pytest
from scenes import field, noisy

from napari_convex import Prompt
from napari_convex.core.checking import check
from napari_convex.forces.adaptive.prior import prior_for
from napari_convex.forces.adaptive.ranking import rank, rank_each


@pytest.mark.parametrize("channels", [1, 3, 5])
def test_a_pack_of_unlike_prompts_gives_each_its_own_candidates(channels):
    truth, points = field()
    image = np.stack([noisy(truth > 0, 0.1 + 0.02 * n) for n in range(channels)], -1)
    image[:20, :20] = np.nan
    square = np.array([(1, 1), (1, -1), (-1, -1), (-1, 1)])
    prompts = [
        Prompt(click=points[0]),
        Prompt(curve=points[7] + 17 * square),
        Prompt(landmarks=points[12] + 9 * square),
        Prompt(click=points[24]),
    ]
    source, checked = check(image, prompts, channel_axis=-1)
    priors = [prior_for(prompt, source.aspect) for prompt in checked]
    for together, prior in zip(rank_each(source, priors, "auto", None), priors, strict=True):
        alone = rank(source, prior)
        assert together[1:] == alone[1:]
        for ours, theirs in zip(together.found, alone.found, strict=True):
            np.testing.assert_array_equal(ours, theirs)
