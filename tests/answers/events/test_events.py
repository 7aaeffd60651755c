"""Dates, rates and their trends, against curves whose truth is known in closed form."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import expit, logit

import xwarp
from tests.helpers import assert_close, bump, curves, never_computing, rms
from xwarp._answers.studies import theil_sen

DAYS, HOURS = np.arange(0.0, 365, 8), np.linspace(0, 24, 73)
STARTS = np.random.default_rng(0).normal(120, 9, 20)
pytestmark = pytest.mark.filterwarnings("ignore:Left out")


def seasons(starts, noise=0.02, days=DAYS, seed=0):
    rng, since = np.random.default_rng(seed), days - np.asarray(starts)[:, None]
    green = rng.normal(0.6, 0.05, (len(since), 1)) * (expit(since / 9) - expit((since - 150) / 14))
    found = curves(0.2 + green + rng.normal(0, noise, since.shape), days)
    found.time.attrs["units"] = "days"
    return found.assign_coords(curve=("curve", 2000 + np.arange(len(since)), {"long_name": "year"}))


def wells(middles, heights, widths=1.2, noise=0.003):
    stages = (HOURS - np.c_[middles]) / np.reshape(widths, (-1, 1))
    values = 0.1 + np.c_[heights] * expit(stages)
    return curves(values + np.random.default_rng(0).normal(0, noise, values.shape), HOURS)


@pytest.fixture(scope="module")
def fit():
    return seasons(STARTS).warp.fit()


def test_thresholds_are_shares_of_the_way_from_base_to_peak(fit):
    events = fit.warp.events(at=["rise 20%", "rise 50%", "fall 50%", "fall 25%"])
    truth = STARTS[:, None] + [9 * logit(0.2), 0, 150, 150 - 14 * logit(0.25)]
    assert rms(events.event_time - truth) < 1.5
    lower, upper = events.event_time_band.values
    assert np.mean((lower < truth) & (truth < upper)) > 0.88
    assert (upper - lower).mean() < 6
    assert (events.event_status == 0).all()


@pytest.mark.parametrize("noise", [0, 0.003])
def test_lag_rate_and_area_are_those_of_a_logistic(noise):
    rng = np.random.default_rng(1)
    middles, heights, widths = rng.normal([[11], [1], [1.2]], [[1.2], [0.1], [0.12]], (3, 16))
    sample = wells(middles, heights, widths, noise).assign_attrs(units="OD")
    sample.time.attrs["units"] = "h"
    events = sample.warp.fit().warp.events(at=["lag", "steepest_rise"])
    np.testing.assert_allclose(events.event_time.T, [middles - 2 * widths, middles], atol=0.15)
    steepest = events.sel(event="steepest_rise")
    np.testing.assert_allclose(steepest.event_rate, heights / widths / 4, rtol=0.04)
    area = 0.1 * middles + heights * widths * np.log(2)
    np.testing.assert_allclose(steepest.event_integral, area, rtol=0.04)
    assert (events.event_rate.units, events.event_integral.units) == ("OD/h", "OD h")


def test_each_status_has_its_reason():
    middles = np.random.default_rng(0).normal(10, 1, 24)
    sample = wells(middles, np.arange(24) > 2)
    sample[3, 12:] = np.nan
    sample[4, 6:55] = np.nan
    fit = sample[6:].warp.fit()  # the ends of the record are no extremes
    assert (fit.warp.events(at=["peak", "trough"]).event_status == 2).all()
    sample[5] += 0.5 * np.sin(sample.time)
    with pytest.warns(UserWarning, match="Curve"):
        events = sample.warp.fit().warp.events(at=["rise 50%"])
    status = events.event_status
    assert status[:, 0].values.tolist() == [2, 2, 2, 3, 3, 1] + [0] * 18
    np.testing.assert_array_equal(events.event_time.isnull(), status > 1)
    assert status.flag_meanings.split()[2] == "absent"


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_noise_has_no_season():
    noise = xr.DataArray(
        np.random.default_rng(0).normal(size=(20, 15, 46)), dims=("x", "curve", "time")
    )
    assert (noise.warp.fit().warp.events(at="peak").event_status == 0).mean() < 0.15


def test_windows_and_names_choose_among_equal_features():
    parts = [bump(0.3, 0.06), bump(0.7, 0.06)]
    fit = xwarp.simulate(parts, warps="smooth", spread=0.2, noise=0.02).observed.warp.fit()
    for name in "peak", "rise 50%", "steepest_fall":
        with pytest.warns(UserWarning, match="about equal.*within="):
            fit.warp.events(at=name)
    named = {
        "first": ("peak", 0, 0.5),
        "second": "peak",
        "onset": "rise 50%",
        "dip": ("trough", None, 1),
    }
    found = fit.warp.events(at=named, within=(0.5, 1)).structural_time
    assert found.event.values.tolist() == list(named)
    np.testing.assert_allclose(found, [0.3, 0.7, 0.7 - 0.06 * 1.177, 0.5], atol=0.03)
    narrow = fit.warp.events(at="rise 50%", within=(0.6, 0.66))  # of a rise that reaches beyond it
    assert narrow.structural_time.item() == pytest.approx(found[2].item(), abs=0.002)


def test_times_and_windows_for_each_cell():
    grid = xr.concat([seasons(STARTS - 40), seasons(STARTS + 30)], "cell").assign_coords(
        cell=["a", "b"]
    )
    fit, days = grid.warp.fit(), xr.DataArray([150.0, 80], {"cell": ["b", "a"]})
    given = fit.warp.events(at=days)
    np.testing.assert_allclose(given.event_time.mean("curve").squeeze(), [80, 150], atol=1)
    found = fit.warp.events(at="rise 50%", within=(days - 30, days + 30))
    assert_close(fit.warp.events(at=found.structural_time).event_time, found.event_time)


@pytest.mark.parametrize("offset", [1.7e9, -1e10])
def test_an_offset_changes_no_event(fit, offset):
    at = ["peak", "steepest_rise", "fall 30%", "lag"]
    raised = (fit.observed + offset).warp.fit().warp.events(at=at)
    np.testing.assert_allclose(raised.event_time, fit.warp.events(at=at).event_time, atol=0.3)


def record(time, lates):
    """Seasons that start on about 20 April and so many days later, and those starts."""
    late = np.random.default_rng(0).normal(0, 8, 14)
    starts = pd.to_datetime([f"{year}-04-20" for year in range(1999, 2013)]) + pd.to_timedelta(
        late, "D"
    )
    starts = starts.values + np.c_[lates].astype("m8[D]")
    since = (np.asarray(time) - starts[..., None]) / np.timedelta64(1, "D")
    values = (expit(since / 12) - expit((since - 150) / 14)).sum(axis=1)
    values += np.random.default_rng(0).normal(0, 0.01, values.shape)
    return xr.DataArray(values, {"time": time}, ("cell", "time")), starts


EVERY_DAY = pd.date_range("2000", "2011-12-31")
TIMES = {
    "composites": EVERY_DAY[EVERY_DAY.dayofyear % 16 == 1],
    "no leap days": EVERY_DAY[(EVERY_DAY.month != 2) | (EVERY_DAY.day != 29)],
    "months": EVERY_DAY[EVERY_DAY.day == 15],
}


@pytest.mark.parametrize(
    ("name", "error"), [("composites", 1), ("no leap days", 0.35), ("months", 3)]
)
def test_years_start_in_each_cells_quiet_time_and_events_get_dates(name, error, tmp_path):
    series, starts = record(TIMES[name], [0, 183, -60])
    with never_computing():
        years = series.chunk(cell=2).warp.split(by="year", start_month="auto")
        events = years.warp.fit().warp.events(at="rise 50%")
    assert years.start_month.values.tolist() == [1, 7, 11]
    assert (years.count() <= series.size) & (years.count() >= 0.9 * series.size)
    events.to_netcdf(tmp_path / "events.nc")
    dates = xr.load_dataset(tmp_path / "events.nc").event_date.squeeze("event").values
    assert (~np.isnat(dates)).sum(axis=1).min() >= 11
    assert rms((dates - starts[:, 1 : 1 + dates.shape[1]]) / np.timedelta64(1, "D")) < error
    flags = (-series).warp.split(by="year", start_month=years.start_month)
    xr.testing.assert_equal(flags.compute(), -years.compute())


def test_events_of_model_years_have_dates_in_their_calendar():
    time = xr.date_range("0101", periods=8 * 72, freq="5D", calendar="360_day", use_cftime=True)
    peaks = 180 + np.arange(8).repeat(72)
    series = xr.DataArray(bump(peaks, 40)(np.arange(0, 8 * 360, 5) % 360), {"time": time})
    events = series.warp.split(by="year").warp.fit().warp.events(at="peak")
    dates = events.event_date.values[:, 0]
    assert [one.year for one in dates] == list(range(101, 109))
    np.testing.assert_allclose([one.dayofyr - 1 for one in dates], 180 + np.arange(8), atol=1)


@given(st.lists(st.integers(-20, 20), min_size=6, max_size=15), st.integers(1, 3))
def test_the_trend_is_theil_and_sens(times, replicates):
    covariate, times = np.arange(len(times)) // replicates, times + np.arange(len(times)) / 97
    study = theil_sen.Series(covariate, np.arange(len(times)), np.ones(len(times)), False)
    found = theil_sen.trend(times[None], np.zeros(1), study, 0.95)
    assert found.slope[0] == pytest.approx(stats.theilslopes(times, covariate).slope)
    plain = stats.kendalltau(covariate, times, method="asymptotic").pvalue
    assert plain - 1e-9 <= found.pvalue[0] <= plain + 0.25  # it corrects for continuity


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_noise_does_not_shrink_a_trend_and_discoveries_are_corrected():
    rng, years = np.random.default_rng(0), np.arange(20) - 10
    cells = [
        seasons(120 - (k < 40) * years + rng.normal(0, 3, 20), 0.1, DAYS[::2], k) for k in range(60)
    ]
    events = xr.concat(cells, "cell").warp.fit().warp.events(at=["rise 50%", "fall 50%"])
    with never_computing():
        lazy = events.chunk(cell=25).warp.trend(along="curve")
    trend = events.warp.trend(along="curve")
    assert_close(lazy.compute(), trend)
    assert trend.slope[:40].mean() == pytest.approx(-1, abs=0.1)
    assert trend.slope.units == "days/year"
    np.testing.assert_allclose(trend.qvalue, stats.false_discovery_control(trend.pvalue))
    assert (trend.qvalue[40:] < 0.05).mean() < 0.1


def test_a_failed_year_is_left_out_and_counted():
    sample = seasons(120 + 0.5 * np.arange(20), 0.01)
    sample[-1] = 0.2 + np.random.default_rng(0).normal(0, 0.02, len(DAYS))
    with pytest.warns(UserWarning, match="Curve '2019'"):
        events = sample.warp.fit().warp.events(at={"start": "rise 50%", "end": "fall 50%"})
    with pytest.warns(UserWarning, match="Left out 2 of 40"):
        trend = events.warp.trend(along="curve")
    np.testing.assert_allclose(trend.slope, 0.5, atol=0.1)
    assert trend.left_out.values.tolist() == [1, 1]
    length = events.warp.trend(along="curve", since="start").sel(event="end")
    assert length.slope_band[0] < 0 < length.slope_band[1]


def test_trends_within_subjects_ignore_how_those_differ():
    who, dose = np.divmod(np.arange(32), 4)
    starts = 120 + 2.0 * dose + np.random.default_rng(0).normal(0, 10, 8)[who]
    sample = seasons(starts, 0.005).assign_coords(who=("curve", who), dose=("curve", dose))
    trend = sample.warp.fit(subject="who").warp.events(at="rise 50%").warp.trend(along="dose")
    assert trend.slope.item() == pytest.approx(2, abs=0.2)
    assert trend.pvalue < 0.02


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"at": "rise 150%"}, "between 0 and 100"),
        ({"at": "rise 0.5"}, "percentage"),
        ({"at": "peak", "within": (200, 100)}, "run forwards"),
        ({"at": "peak", "within": (400, 500)}, "cover some"),
        ({"at": "peak", "within": 100}, "two structural times"),
        ({"at": 100, "within": (0, 200)}, "Drop it"),
        ({"at": {"a": ("peak", 1)}}, r"\(name, start, end\)"),
        ({"at": {"a": xr.DataArray([1.0] * 20, dims="curve")}}, "not along 'curve'"),
    ],
)
def test_bad_events(fit, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fit.warp.events(**options)
