"""Zones, calendars and far years, from splitting a series to reusing its saved fit."""

import tempfile
import warnings
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.helpers import curves
from xwarp._cli import main

ZONES = ["Europe/Berlin", "America/New_York", "Australia/Lord_Howe", "UTC+05:45"]
CALENDARS = ["standard", "proleptic_gregorian", "julian", "noleap", "all_leap", "360_day"]
ENGINES = ["netcdf4", "h5netcdf", "scipy", "zarr"]
UNITS = ["s", "ms", "us", "ns"]


@st.composite
def calendars(draw):
    """A function from the start's month and day, a count and a frequency to dates."""
    kind = draw(st.sampled_from(["plain", "zoned", "cftime"]))
    if kind == "cftime":
        year = draw(st.sampled_from([1, 850, 1900, 2299]))
        options = {"calendar": draw(st.sampled_from(CALENDARS)), "use_cftime": True}
        return lambda day, n, freq: xr.date_range(f"{year:04}-{day}", None, n, freq, **options)
    year = draw(st.sampled_from([1659, 1850, 2021, 2300] if kind == "plain" else [2015, 2021]))
    unit = draw(st.sampled_from(UNITS if 1700 < year < 2200 else UNITS[:3]))
    zone = draw(st.sampled_from(ZONES)) if kind == "zoned" else None
    return lambda day, n, freq: pd.date_range(f"{year}-{day}", None, n, freq, zone, unit=unit)


def rising(times, count=5):
    return curves(np.linspace(0, 1, len(times)) ** np.linspace(0.6, 1.6, count)[:, None], times)


def reopened(fit, engine="netcdf4"):
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        path = Path(folder, "fit")
        fit.to_zarr(path) if engine == "zarr" else fit.to_netcdf(path, engine=engine)
        return xr.load_dataset(path, engine=engine)


def clock(times):
    return times.tz_localize(None) if getattr(times, "tz", None) else times


@settings(max_examples=40)
@given(
    calendars(),
    st.sampled_from(["s", "h", "D", "YS"]),
    st.sampled_from(["03-27", "10-24"]),
    st.permutations(["curve", "time", "cell"]),
    st.sampled_from(ENGINES),
    st.booleans(),
)
def test_a_fit_survives_any_engine_and_serves_as_a_reference(make, freq, day, dims, engine, masked):
    times = make(day, 31, freq)
    data = rising(times).expand_dims(cell=2).copy()
    data[0] *= np.nan if masked else 2
    data = data.transpose(*dims)
    warps = data.warp.warps()
    ends = warps.isel(cell=1, curve=0, time=[0, -1]).values
    assert list(ends) == list(np.asarray(clock(times))[[0, -1]])

    fit = data.warp.fit()
    back = reopened(fit, engine)
    assert back.warps.isnull().equals(fit.warps.isnull().assign_coords(time=back.time))
    assert int(back.warps.isnull().sum()) == masked * 5 * 31
    again = data.warp.warps(reference=back)
    drift = (again - warps).isel(cell=1) if not masked else again.isel(cell=1) - warps.isel(cell=1)
    assert abs(pd.to_timedelta(drift.values.ravel())).max() <= (times[1] - times[0]) / 1e5
    np.testing.assert_allclose(data.warp.apply(back.warps).values, fit.aligned, atol=0.05)
    xr.testing.assert_allclose(
        back.warp.diagnostics().phase_share, fit.warp.diagnostics().phase_share
    )


@settings(max_examples=40)
@given(calendars(), st.sampled_from([1, 4, 10]), st.sampled_from(ENGINES), st.booleans())
def test_years_are_cut_by_the_local_calendar(make, month, engine, time_first):
    times = make("01-01", 4 * 366, "D")
    days = xr.DataArray(np.asarray(100.0 * times.month + times.day), {"time": times}, "time")
    series = days.expand_dims(site=2).transpose(*(["time", "site"] if time_first else [...]))
    with warnings.catch_warnings(action="ignore"):
        years = series.warp.split(by="year", start_month=month)
    assert years.curve[0] == times[0].year
    assert (years.isel(time=0) == 100 * month + 1).all()
    assert (years.time == np.arange(years.time.size) * np.timedelta64(1, "D")).all()
    fit = years.cumsum("time", skipna=False).warp.fit(method="linear")
    assert reopened(fit, engine).warps.equals(fit.warps)


@pytest.mark.parametrize(("start", "hours"), [("2021-03-27", 23), ("2021-10-30", 25)])
def test_days_keep_every_hour_and_their_noon_when_the_clocks_change(start, hours):
    times = pd.date_range(start, periods=48 + hours, freq="h", tz="Europe/Berlin")
    days = xr.DataArray(times.hour.to_numpy(float), {"time": times}, "time").warp.split(by="day")
    assert days.count("time").values.tolist() == [24, hours, 24]
    assert (days.sel(time="12h") == 12).all()
    assert list(days.indexes["curve"]) == list(pd.date_range(start, periods=3, tz="Europe/Berlin"))
    assert reopened(days.warp.fit(method="linear")).curve[1] == np.datetime64(
        start
    ) + np.timedelta64(1, "D")


@pytest.mark.parametrize("freq", ["10min", "h"])
def test_an_hour_that_the_clock_shows_twice(freq):
    times = pd.date_range("2021-10-30 22:00", periods=61, freq=freq, tz="Europe/Berlin")
    zoned, plain = rising(times), rising(times.tz_convert(None))
    fit, truth = reopened(zoned.warp.fit()), plain.warp.fit()
    local = pd.DatetimeIndex(truth.warps.values.ravel(), tz="UTC").tz_convert(times.tz)
    np.testing.assert_array_equal(fit.warps.values.ravel(), local.tz_localize(None))
    np.testing.assert_allclose(zoned.warp.apply(fit.warps), plain.warp.apply(truth.warps))
    at = fit.warp.events(at=["2021-10-31 06:00", times[30]]).event_value
    np.testing.assert_allclose(
        at, truth.warp.events(at=["2021-10-31T05", plain.time.values[30]]).event_value
    )
    assert (zoned - zoned.warp.structural_mean()).sizes["time"] == 61
    elsewhere = zoned.assign_coords(time=times.tz_convert("Asia/Tokyo")).warp.warps(reference=fit)
    error = elsewhere.values - truth.warps.values - np.timedelta64(9, "h")
    assert abs(error).max() < np.timedelta64(10, "ns")


@pytest.mark.parametrize("unit", ["s", "ns"])
def test_spans_beyond_what_nanoseconds_hold(unit):
    times = pd.date_range("1850", "2199-12", freq="MS", unit=unit)
    series = xr.DataArray(times.month.to_numpy(float), {"time": times}, "time")
    np.testing.assert_array_equal(series.warp.split(by="year"), np.tile(np.arange(1, 13), (350, 1)))
    band = rising(times[::100]).warp.band(of="warps", max_shift="200000D")
    assert times[0] == band.min() < band.max() == times[::100][-1]


def test_months_since_and_decimal_years_are_split():
    units = {"units": "months since 1960-07", "calendar": "noleap"}
    counted = xr.DataArray(np.arange(42.0), {"time": ("time", np.arange(42) + 0.5, units)})
    for series in (counted, counted.assign_coords(time=1960.5 + counted.time.values / 12)):
        with pytest.warns(UserWarning, match="incomplete: 1960"):
            years = series.warp.split(by="year")
        assert years.curve.values.tolist() == [1961, 1962, 1963]
        np.testing.assert_array_equal(years, np.arange(6, 42).reshape(3, 12))


def test_a_record_of_one_season_has_complete_years():
    times = pd.date_range("2001", "2004-12-31")
    series = xr.DataArray(np.ones(len(times)), {"time": times}).sel(time=times.month.isin([5, 6]))
    assert series.warp.split(by="year").count("time").values.tolist() == [61] * 4
    with pytest.warns(UserWarning, match="incomplete: 2001"):
        assert len(series[20:].warp.split(by="year")) == 3


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize(
    "times",
    [
        pd.to_timedelta(np.arange(21), "D"),
        pd.date_range("2001", periods=21),
        pd.date_range("1500", periods=21, unit="s"),
        xr.date_range("0001", periods=21, calendar="360_day", use_cftime=True),
    ],
)
def test_missing_times_are_missing_to_other_readers(times, lazy, tmp_path):
    data = rising(times).expand_dims(cell=2).copy()
    data[0], data[1, 2, 15:] = np.nan, np.nan
    (data.chunk(cell=1) if lazy else data).warp.fit(ends="fixed").to_netcdf(tmp_path / "fit.nc")
    with netCDF4.Dataset(tmp_path / "fit.nc") as file:
        np.testing.assert_array_equal(file["warps"][:].mask, data.isnull())
        assert file["inverse_mean_band"][:, 0].mask.all()
        assert all(file[name].units for name in ("warps", "bandwidth", "model_span", "time"))
    assert len(xr.load_dataset(tmp_path / "fit.nc").warp.plot().axes) == 5


@pytest.fixture
def model_days(peaks):
    """In a calendar without missing dates, with one curve that stops early."""
    days = xr.date_range("0001", periods=peaks.sizes["time"], calendar="noleap", use_cftime=True)
    data = peaks.assign_coords(time=days).rename("y").copy()
    data[2, 2 * len(days) // 3 :] = np.nan
    return data


def test_event_times_with_gaps_save_and_plot(model_days, tmp_path):
    late = model_days.time.values[-3]
    model_days.warp.fit().warp.events(at=[late]).to_netcdf(tmp_path / "events.nc")
    events = xr.load_dataset(tmp_path / "events.nc")
    assert events.event_time.isnull().values.nonzero()[0].tolist() == [2]
    assert events.structural_time.attrs["since"] == "0001-01-01T00:00:00"
    assert (events.structural_time / np.timedelta64(1, "D")).item() == pytest.approx(
        model_days.sizes["time"] - 3
    )
    assert len(events.warp.plot().axes) == 2


def test_the_command_saves_a_lazy_fit_whose_dates_have_gaps(model_days, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model_days.to_netcdf("in.nc")
    late = model_days.time.values[-3].strftime("%Y-%m-%d").zfill(10)
    flags = f"in.nc -o fit.nc --chunks curve=3 --events-csv events.csv --at {late}"
    assert not main(["fit", *flags.split()])
    expected = model_days.warp.fit().warps / np.timedelta64(1, "D")
    found = xr.load_dataset("fit.nc").warps / np.timedelta64(1, "D")
    np.testing.assert_allclose(found, expected, atol=1e-4)
    times = pd.read_csv("events.csv").event_time
    assert times.isna().sum() == 1
    assert times.dropna().str.startswith("0001-").all()


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("years", [0.2, 1, 18, 90])
@pytest.mark.parametrize("step", ["h", "ms", "ns"])
def test_nanosecond_dates_reopen_identical(rising, step, years, lazy, tmp_path):
    elapsed = pd.to_timedelta(np.linspace(0, 1, 41) ** 1.3 * years * 364.123456789, "D")
    dates = (pd.Timestamp("1930-01-01").as_unit("ns") + elapsed.as_unit("ns")).round(step)
    data = rising.assign_coords(time=dates).expand_dims(site=2).copy()
    data[1] = np.nan
    (data.chunk(site=1) if lazy else data).warp.fit().to_netcdf(tmp_path / "fit.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "fit.nc"), data.warp.fit())
