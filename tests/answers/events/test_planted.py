"""Event times against planted truths."""

import numpy as np
import pytest

from tests.answers.planted import (
    COUNT,
    DELAYS,
    SIZES,
    TIME,
    passing,
    planted,
    spread,
)
from tests.helpers import curves


def test_events_are_where_they_were_planted(fit):
    events = fit.warp.events(at=["peak", "steepest_rise", 0.7])
    truth = passing(DELAYS, [0.3, 0.23, 0.7])
    np.testing.assert_allclose(events.event_time, truth, atol=0.012)
    np.testing.assert_allclose(events.event_value.sel(event="peak"), SIZES, atol=0.06)
    lower, upper = events.event_time_band.values
    assert np.mean((lower <= truth) & (truth <= upper)) > 0.85
    assert (upper - lower).max() < 0.05
    assert events.event_value.units == "m"


def test_event_times_invert_the_warps(fit):
    times = fit.warp.events(at=[0.2, 0.55]).event_time
    for own, warp in zip(times, fit.warps, strict=True):
        np.testing.assert_allclose(np.interp(own, TIME, warp), [0.2, 0.55], atol=1e-9)


@pytest.mark.filterwarnings("ignore:Curve.* not share")
def test_the_events_of_a_noisier_curve_are_less_sure(fit):
    sample = fit.observed.copy()
    sample[0] += np.random.default_rng(0).normal(0, 0.05, len(TIME))
    widths = sample.warp.fit().warp.events(at=0.3).event_time_band.diff("bound").squeeze()
    assert widths[0] > 1.5 * widths[1:].median()


def test_events_that_do_not_happen_are_missing():
    rising = planted(DELAYS, noise=0, shape=lambda t: np.tanh(8 * (t - 0.4))).warp.fit()
    events = rising.warp.events(at=["steepest_rise", "steepest_fall"])
    np.testing.assert_allclose(events.event_time[:, 0], passing(DELAYS, [0.4])[:, 0], atol=0.003)
    assert events.event_time[:, 1].isnull().all()
    cut = planted(DELAYS).where(lambda da: (da.curve > 3) | (da.time < 0.55)).warp.fit()
    seen = cut.warp.events(at=[0.3, 0.7]).event_time.notnull()
    assert seen[:, 0].all()
    assert seen[:, 1].values.tolist() == [False] * 4 + [True] * (COUNT - 4)


def test_events_on_dates():
    days = np.datetime64("2020-01-01") + np.arange(81).astype("m8[D]")
    dated = planted(DELAYS).assign_coords(time=days).warp.fit()
    events = dated.warp.events(at=["2020-01-25", np.datetime64("2020-02-26")])
    elapsed = (events.event_time - days[0]) / np.timedelta64(80, "D")
    np.testing.assert_allclose(elapsed, passing(DELAYS, [0.3, 0.7]), atol=0.012)
    assert events.event.dtype.kind == "M"


def test_the_peak_of_cycles_is_found_across_the_cut():
    phases, time = spread(0.03, 3), np.arange(60) / 60
    cycles = curves(np.exp(2 * np.cos(2 * np.pi * (time - 0.995 - phases[:, None]))), time)
    times = cycles.warp.fit(period=1).warp.events(at="peak").event_time[:, 0]
    np.testing.assert_allclose((times - 0.995 - phases + 0.5) % 1, 0.5, atol=0.005)
