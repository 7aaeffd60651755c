"""Smooth differences of shape are no timing, and rounding does not change the answer."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

import xwarp
from tests.helpers import rms

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def with_smooth_noise(seed, width):
    """Curves on one clock, whose noise is smoothed over so many samples."""
    still = xwarp.simulate("peaks", curves=20, warps=None, noise=0.003, seed=seed).observed
    noise = gaussian_filter1d(np.random.default_rng(seed).normal(size=still.shape), width)
    return still + 0.3 * still.values.std() * noise / noise.std()


@pytest.mark.parametrize("seed", range(3))
def test_smooth_noise_gives_small_delays_that_are_called_unreliable(seed):
    fit = with_smooth_noise(seed, 2).warp.fit()
    assert rms(fit.warps - fit.time) < 0.006
    assert fit.reliability < 0.5


@pytest.mark.parametrize(("size", "limit"), [(1e-13, 1e-6), (1e-7, 1e-3)])
@pytest.mark.parametrize("seed", [None, 0, 1])
def test_rounding_does_not_move_the_warps(seed, size, limit):
    curves = xwarp.tutorial.load("solar_cycles") if seed is None else with_smooth_noise(seed, 6)
    curves = curves.astype(float)
    rounded = curves * (1 + size * np.random.default_rng(0).normal(size=curves.shape))
    moves = abs(rounded.warp.warps() - curves.warp.warps())
    assert moves.max() < limit * np.ptp(curves.time.values)
