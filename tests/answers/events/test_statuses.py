"""A status says what a curve's own samples bear out."""

import numpy as np
import pytest
import xarray as xr
from scipy.signal import lfilter
from scipy.special import expit

from tests.helpers import bump, curves, rms

pytestmark = pytest.mark.filterwarnings("ignore:Curve", "ignore:.*unreliable")
FOUND, DOUBTFUL, ABSENT, UNSEEN = range(4)
DAYS = np.arange(0.0, 365, 4)


def seasons(seed=0):
    rng = np.random.default_rng(seed)
    values = bump(0, 35)(DAYS - rng.normal(180, 8, (16, 1)))
    return values + rng.normal(0, 0.01, values.shape)


def statuses(values, at, time=DAYS):
    return curves(values, time).warp.fit().warp.events(at=at).event_status.values


def test_an_event_in_a_long_gap_is_unseen_and_one_in_a_short_gap_is_found():
    values = seasons()
    values[0, (DAYS > 90) & (DAYS < 270)] = np.nan
    values[1, 44:46] = np.nan
    status = statuses(values, ["rise 50%", "peak", 180, "rise to 0.5"])
    assert (status[0] == UNSEEN).all()
    assert (status[1:] == FOUND).all()


def test_a_late_starter_is_told_from_a_blank():
    values = seasons()
    values[:2] = np.random.default_rng(1).normal(0, 0.01, (2, len(DAYS)))
    values[0] += expit((DAYS - 385) / 15)
    status = statuses(values, ["steepest_rise", "peak", "fall 50%", "rise to 0.5"])
    assert status[0, [0, 1, 3]].tolist() == [UNSEEN] * 3
    assert status[0, 2] in (DOUBTFUL, UNSEEN)
    assert (status[1] == ABSENT).all()


def test_a_curve_whose_own_peak_is_elsewhere_is_doubtful():
    values = seasons() + 0.6 * bump(290, 15)(DAYS)
    values[0] += 0.7 * bump(290, 15)(DAYS)
    status = statuses(values, ["peak", ("peak", 100, 240)])
    assert status[0, 0] == DOUBTFUL
    assert (status[1:] == FOUND).all()


def test_slow_noise_has_few_seasons():
    noise = lfilter([0.8], [1, -0.6], np.random.default_rng(1).normal(size=(30, 20, 23)))
    fit = xr.DataArray(noise, dims=("cell", "curve", "time")).warp.fit()
    assert (fit.warp.events(at="peak").event_status == FOUND).any(["curve", "event"]).sum() <= 3


def test_a_mean_that_ends_on_its_way_up_has_an_unseen_peak():
    values = np.exp(DAYS / 100) * np.linspace(1, 1.2, 8)[:, None]
    assert (statuses(values, ["peak", "steepest_rise"]) == UNSEEN).all()


def test_a_curve_without_a_lag_has_its_first_slope():
    rng = np.random.default_rng(0)
    rates = rng.normal(0.02, 0.002, (12, 1))
    values = -np.log(0.01 + np.exp(-rates * DAYS)) + rng.normal(0, 0.02, (12, len(DAYS)))
    events = curves(values, DAYS).warp.fit().warp.events(at="steepest_rise")
    np.testing.assert_allclose(events.event_rate, rates, rtol=0.12)


def test_a_season_that_is_cut_in_two_is_warned_of():
    fit = curves(np.roll(seasons(), 46, axis=1), DAYS).warp.fit()
    with pytest.warns(UserWarning, match='start_month="auto"'):
        fit.warp.events(at=["rise 50%", "fall 50%"])


def test_toss_ups_are_marked_in_their_slices():
    other = bump(0, 15)(DAYS - 310)
    grid = xr.concat([curves(seasons() + height * other, DAYS) for height in (1, 0.4)], "cell")
    with pytest.warns(UserWarning, match="toss-up"):
        assert grid.warp.fit().warp.events(at="peak").toss_up.values.tolist() == [[True], [False]]


@pytest.mark.parametrize("noise", [0.003, 0.05])
def test_levels_are_passed_where_the_formula_says(noise):
    rng = np.random.default_rng(0)
    middles = rng.normal(180, 8, (100, 1))
    heights = np.r_[0.1, rng.uniform(0.7, 1.3, 99)][:, None]
    values = heights * bump(0, 35)(DAYS - middles)
    fit = curves(values + rng.normal(0, noise, values.shape), DAYS).warp.fit()
    events = fit.warp.events(at=["rise to 0.4", "fall to 4e-1"])
    assert (events.event_status[0] == ABSENT).all()

    reach = np.array([np.interp(0.4, row[:46], DAYS[:46]) for row in heights * bump(180, 35)(DAYS)])
    truth = (middles + np.outer(180 - reach, [-1, 1]))[1:]
    lower, upper = events.event_time_band.values[:, 1:]
    assert rms(events.event_time.values[1:] - truth) < 0.1 + 35 * noise
    assert np.mean((lower <= truth) & (truth <= upper)) >= 0.9
    assert np.mean(upper - lower) < 8 * rms(events.event_time.values[1:] - truth)


@pytest.mark.parametrize("at", ["rise to 20%", "fall to", "rise to nan"])
def test_a_level_is_a_plain_number(at):
    with pytest.raises(ValueError, match=r"rise|fall"):
        curves(seasons(), DAYS).warp.fit().warp.events(at=at)
