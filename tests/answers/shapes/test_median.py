"""The structural median."""

import numpy as np
import pytest

from tests.answers.planted import (
    TIME,
    planted,
    spread,
    two_peaks,
)
from tests.helpers import mean_error


def test_the_median_is_on_the_median_clock():
    delays, sizes = [-0.02, -0.01, 0, 0.1, 0.2], [1, 3, 0.9, 1.1, 0.2]
    median = planted(delays, sizes, noise=0, shape=np.exp).warp.structural_median()
    np.testing.assert_allclose(median, np.exp(TIME), atol=1e-3)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_median_resists_a_fifth_of_strays():
    ratios = []
    for seed in range(3):
        sample = planted(spread(0.03, seed), 1 + spread(0.1, 10 + seed), noise=0.05, seed=seed)
        spoilt = sample.copy()
        spoilt[:4] = np.random.default_rng(seed).normal(0, 0.3, (4, len(TIME))).cumsum(axis=1)
        errors = [
            mean_error(one.warp.structural_median(), two_peaks(TIME)) for one in (spoilt, sample)
        ]
        ratios.append(errors[0] / errors[1])
    assert np.mean(ratios) < 2
