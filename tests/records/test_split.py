import numpy as np
import pandas as pd
import pytest
import xarray as xr


def series(time):
    return xr.DataArray(
        np.arange(len(time), dtype=float), {"time": time}, "time", "flow", {"units": "m3"}
    )


def lengths(curves):
    return curves.count(curves.dims[-1]).values.tolist()


def test_years_keep_their_leap_days_and_drop_incomplete_ends():
    data = series(pd.date_range("1999-07-01", "2003-02-01"))
    with pytest.warns(UserWarning, match="incomplete: 1999 and 2003"):
        years = data.warp.split(by="year")
    assert (years.dims, years.name, years.attrs) == (("curve", "time"), "flow", {"units": "m3"})
    assert (years.curve.values.tolist(), lengths(years)) == ([2000, 2001, 2002], [366, 365, 365])
    assert years.sel(curve=2001, time="40D") == data.sel(time="2001-02-10")
    kept = data.warp.split(by="year", keep_incomplete=True)
    assert kept.count() == data.size
    assert kept.sel(curve=1999, time="181D") == 0


@pytest.mark.parametrize("month", [1, 2, 10])
def test_a_series_without_leap_days_has_365(month):
    time = pd.date_range(f"1998-{month}-01", f"2002-{month}-01", inclusive="left")
    years = series(time[~((time.month == 2) & (time.day == 29))]).warp.split(
        by="year", start_month=month
    )
    np.testing.assert_array_equal(years, np.arange(4 * 365).reshape(4, 365))


@pytest.mark.parametrize(
    ("calendar", "days"), [("noleap", [365, 365]), ("360_day", [360, 360]), ("julian", [366, 365])]
)
def test_water_years_in_any_calendar(calendar, days):
    time = xr.date_range("1899-10-01 12:00", periods=sum(days), calendar=calendar, use_cftime=True)
    years = series(time).warp.split(by="year", start_month=10)
    assert (years.curve.values.tolist(), lengths(years)) == ([1899, 1900], days)
    assert years.time[0] == np.timedelta64(12, "h")


@pytest.mark.parametrize("frequency", ["MS", "ME"])
def test_monthly_data_are_counted_in_months(frequency):
    data = series(pd.date_range("1999-01-01", periods=36, freq=frequency))
    years = data.warp.split(by="year")
    assert (years.time.values.tolist(), years.time.units) == (list(range(12)), "months")
    cycles = data.warp.split(at=data.time[[0, 14, 25, 35]])
    assert (lengths(cycles), cycles.time.values.tolist()) == ([14, 11, 10], list(range(14)))


def test_days_with_batch_dimensions_unsorted_times_and_dask():
    data = series(pd.date_range("2020-03-01", periods=72, freq="h")).expand_dims(site=["a", "b"]).T
    days = data[::-1].chunk(time=10).warp.split(by="day")
    assert days.dims == ("curve", "time", "site")
    assert days.chunks is not None
    np.testing.assert_array_equal(days.sel(site="b"), np.arange(72).reshape(3, 24))


def test_weekly_data_get_times_of_their_own():
    years = series(pd.date_range("2001-01-03", "2004-12-31", freq="7D")).warp.split(by="year")
    assert years.time.dims == ("curve", "sample")
    assert (years.time[:, 0] / np.timedelta64(1, "D")).values.tolist() == [2, 1, 0, 6]
    assert years.warp.structural_mean().dims == ("time",)


def test_cycles_of_unequal_length():
    data = series(np.arange(20) / 10)
    with pytest.warns(UserWarning, match="6 samples"):
        cycles = data.warp.split(at=[0.2, 0.7, 1.5])
    assert lengths(cycles) == [5, 8]
    np.testing.assert_allclose(cycles.time, np.arange(8) / 10, atol=1e-12)
    assert lengths(data.warp.split(at=[0.2, 0.7, 1.5], keep_incomplete=True)) == [2, 5, 8, 5]
    dates = series(pd.date_range("2020-01-01", periods=10))
    assert lengths(dates.warp.split(at=["2020-01-01", "2020-01-05", "2020-01-11"])) == [4, 6]


def test_cuts_that_miss_a_sample_by_rounding_still_take_it():
    assert lengths(
        series(np.arange(10) * 0.1).warp.split(at=np.array([0, 0.1 + 0.2 + 1e-16, 1.0]))
    ) == [3, 7]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "either by="),
        ({"by": "week"}, "Unknown by="),
        ({"by": "day", "start_month": 3}, "goes with by='year'"),
        ({"by": "year"}, "no complete period"),
        ({"at": ["2020-01-05", "2020-01-02"]}, "increasing"),
        ({"at": ["2020-01-05", "2021-01-02"]}, "within the series"),
        ({"at": [1, 5]}, "same type"),
    ],
)
def test_bad_cuts(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        series(pd.date_range("2020-01-01", periods=10)).warp.split(**options)
