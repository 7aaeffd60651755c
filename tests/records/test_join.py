"""From curves back to their record, and from structural time back to observed time."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import xwarp
from tests.helpers import assert_close, rms

TIMES = {
    "days": pd.date_range("1999-11-20", periods=1200),
    "months": pd.date_range("2000", periods=50, freq="ME"),
    "zoned": pd.date_range("2019-03-01", periods=1500, freq="17h", tz="Europe/Paris"),
    "noleap": xr.date_range("0001", periods=300, freq="5D", calendar="noleap", use_cftime=True),
    "360_day": xr.date_range("2000", periods=40, freq="MS", calendar="360_day", use_cftime=True),
    "ancient": np.arange("1200", "1204", 7, dtype="M8[D]").astype("M8[s]"),
    "decimal": 1990 + np.arange(100) / 26,
}


@settings(max_examples=40)
@given(
    st.sampled_from(list(TIMES)),
    st.sampled_from([1, 3, 10, "auto"]),
    st.booleans(),
    st.booleans(),
    st.integers(0, 99),
)
def test_splitting_and_joining_gives_the_record_back(kind, month, is_lazy, is_saved, seed):
    rng = np.random.default_rng(seed)
    times = TIMES[kind]
    series = xr.DataArray(rng.normal(size=(len(times), 2)), {"time": times}, ("time", "cell"))
    series = series.isel(time=rng.random(len(times)) > seed / 1000)
    given_series = series.chunk(time=200, cell=1) if is_lazy else series
    curves = given_series.warp.split(by="year", start_month=month, keep_incomplete=True)
    if is_saved:
        with tempfile.TemporaryDirectory() as folder:
            curves.to_netcdf(path := Path(folder, "curves.nc"))
            curves = xr.load_dataarray(path)
    joined = curves.warp.join()
    assert bool(joined.chunks) == (is_lazy and not is_saved)
    xr.testing.assert_equal(joined, series)


def test_only_what_was_split_can_be_joined():
    with pytest.raises(ValueError, match="inverse=True"):
        xwarp.simulate().observed.warp.join()


@pytest.mark.parametrize("is_lazy", [False, True])
def test_the_mean_moved_back_is_each_curve_without_its_size(is_lazy):
    sample = xwarp.simulate("peaks", warps="smooth")
    warps = sample.warps.chunk(curve=7) if is_lazy else sample.warps
    moved = sample.structural_mean.warp.apply(warps, inverse=True)
    assert bool(moved.chunks) == is_lazy
    assert rms(moved - sample.observed) < 0.002
    stages = sample.time.warp.apply(warps, inverse=True, method="nearest")
    assert abs(stages - sample.warps).max() < 0.0051


@pytest.mark.parametrize("inverse", [False, True])
def test_amounts_keep_their_totals_and_go_where_the_warps_say(inverse):
    warps = xwarp.simulate("peaks", warps="smooth").warps
    rain = xr.zeros_like(warps).drop_attrs() + (abs(warps.time - 0.4) < 0.001)
    rain[0, 70:75] = np.nan
    moved = rain.warp.apply(warps, method="conservative", inverse=inverse)
    np.testing.assert_allclose(moved.sum("time"), 1)
    paths = [(row, warps.time) if inverse else (warps.time, row) for row in warps.values]
    expected = [np.interp(0.4, *path) for path in paths]
    np.testing.assert_allclose((moved * moved.time).sum("time"), expected, atol=0.005)
    assert moved[0].isnull().any()


@pytest.mark.parametrize("chunks", [{}, {"cell": 1}, {"curve": 5}])
def test_each_cell_may_have_times_of_its_own(chunks):
    rng = np.random.default_rng(0)
    days = 16 * np.arange(23) + rng.uniform(0, 15, (2, 12, 23))
    tops = rng.normal(180, 10, (2, 12, 1))
    dims = "cell", "curve", "sample"
    grid = xr.DataArray(np.exp(-(((days - tops) / 50) ** 2)), {"time": (dims, days)}, dims)
    fit = (grid.chunk(chunks) if chunks else grid).warp.fit()
    assert_close(fit.warps.isel(cell=1), grid.isel(cell=1).warp.fit().warps, 0.01)
    np.testing.assert_allclose(fit.warp.events(at="peak").event_time, tops, atol=1.5)
    with pytest.raises(ValueError, match="Select one slice"):
        grid.warp.validate()
