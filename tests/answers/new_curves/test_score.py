"""The likelihood of new curves."""

import numpy as np
import pytest
from scipy import stats

from tests.answers.planted import (
    DELAYS,
    SIZES,
    TIME,
    planted,
    spread,
    two_peaks,
)


def test_scores_tell_shapes_apart_whatever_the_timing(fit):
    other = planted(DELAYS, SIZES, shape=lambda t: two_peaks(1 - t)).warp.fit()
    new = planted(spread(0.06, 5), seed=1)
    assert (new.warp.score(reference=fit) > new.warp.score(reference=other) + 5).all()
    assert ((100 * new).warp.score(reference=fit) < new.warp.score(reference=fit).min()).all()


def test_a_score_is_a_density_in_the_curves_own_units(fit):
    sample = fit.observed
    scores = sample.warp.score(reference=fit)
    scaled = (10 * sample).warp.score(reference=(10 * sample).warp.fit())
    np.testing.assert_allclose(scaled, scores - len(TIME) * np.log(10), atol=0.01)
    # The noise alone has this much; a curve's warp and heights cost a few units each.
    assert 0 < -len(TIME) * stats.norm(scale=0.02).entropy() - scores.mean() < 25


def test_the_closed_form_has_no_score(rising):
    with pytest.raises(ValueError, match="method='elastic'"):
        rising.warp.score(reference=rising.warp.fit())
