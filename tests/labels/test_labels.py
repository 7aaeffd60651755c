import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.helpers import METHODS, assert_close

DAYS = np.arange(41)
TIMES = {
    "float": DAYS / 4,
    "float32": DAYS.astype("f4"),
    "integer": DAYS + 1990,
    "unsigned": DAYS.astype("u1")[::-1],
    "datetime ns": pd.date_range("2020-02-01", periods=41).as_unit("ns").values,
    "datetime s": np.datetime64("1900-01-01", "s") + DAYS * np.timedelta64(3600, "s"),
    "fast datetime": np.datetime64("2020-01-01", "ns") + DAYS * np.timedelta64(50, "ns"),
    "timedelta": pd.to_timedelta(DAYS, unit="h").values,
    "noleap": xr.date_range("0001-02-01", periods=41, calendar="noleap", use_cftime=True).values,
    "360_day": xr.date_range("2000-02-01", periods=41, calendar="360_day", use_cftime=True).values,
    "none": None,
}


def with_time(data, kind):
    return data.drop_vars("time") if TIMES[kind] is None else data.assign_coords(time=TIMES[kind])


def reopened(result, path):
    result.to_netcdf(path)
    return (xr.load_dataset if isinstance(result, xr.Dataset) else xr.load_dataarray)(path)


@pytest.mark.parametrize("kind", TIMES)
def test_times_keep_their_type_and_survive_netcdf(rising, kind, tmp_path):
    data = with_time(rising, kind)
    fit, plain = data.warp.fit(), rising.warp.fit()
    time = data["time"].values
    assert fit.warps.dtype.kind == ("f" if time.dtype.kind in "iu" else time.dtype.kind)
    assert fit.warps_variance.dtype == float
    assert (fit.warps.values[:, [0, -1]] == time[[0, -1]]).all()
    shares = (
        (fit.warps.values - time[0])
        / (time[-1:] - time[0]).astype(int if kind == "unsigned" else (time[-1:] - time[0]).dtype)
    ).astype(float)
    if kind != "unsigned":
        np.testing.assert_allclose(
            shares, plain.warps, atol=1e-3 if kind == "fast datetime" else 1e-8
        )
    xr.testing.assert_identical(reopened(fit, tmp_path / "fit.nc"), fit)
    for k, result in enumerate(
        [data.warp.warps(), data.warp.inverse_mean(), data.warp.band(of="warps")]
    ):
        xr.testing.assert_identical(reopened(result, tmp_path / f"{k}.nc"), result)
    assert (
        reopened(data.chunk(curve=3).warp.fit(), tmp_path / "lazy.nc").warps.dtype.kind
        == fit.warps.dtype.kind
    )
    again = data.warp.warps(reference=xr.load_dataset(tmp_path / "fit.nc"))
    assert (again == fit.warps).all()
    np.testing.assert_allclose(data.warp.apply(fit.warps), fit.aligned, atol=0.1)
    assert len(fit.warp.plot().axes) == 5
    assert 0.3 < fit.warp.diagnostics().phase_share < 1


def test_results_inherit_neither_packing_nor_ranges(rising, tmp_path):
    data = rising.assign_coords(time=500 + 1000 * rising.time).assign_attrs(
        valid_range=[0, 20000], units="cm"
    )
    data.encoding = {"dtype": "int16", "scale_factor": 0.001, "_FillValue": -1}
    packed = reopened(data, tmp_path / "packed.nc")
    fit = packed.warp.fit()
    xr.testing.assert_identical(reopened(fit, tmp_path / "fit.nc"), fit)
    assert not any("valid_range" in variable.attrs for variable in fit.values())
    mean = packed.warp.structural_mean()
    xr.testing.assert_identical(reopened(mean, tmp_path / "mean.nc"), mean)


def test_names_units_and_coordinates(rising):
    data = (
        rising.rename(curve="child", time="age")
        .rename("height")
        .expand_dims(site=["x", "y"])
        .transpose("age", "site", "child")
    )
    data = data.assign_coords(
        sex=("child", list("fmfmfmfm")), lat=("site", [1.0, 2.0]), study="A", visit=("age", DAYS)
    )
    data.attrs, data["age"].attrs = {"units": "cm", "long_name": "Height"}, {"units": "yr"}
    dims = {"curve_dim": "child", "time_dim": "age"}
    mean, fit = data.warp.structural_mean(**dims), data.warp.fit(**dims)
    assert (mean.name, mean.dims, mean.attrs) == ("height", ("age", "site"), data.attrs)
    assert set(mean.coords) == {"age", "site", "lat", "study", "visit"}
    assert set(data.warp.warps(**dims).coords) == set(data.coords)
    assert fit.warps.dims == fit.aligned.dims == data.dims
    assert fit.inverse_mean_band.dims == ("bound", "progress", "site")
    units = [
        fit[name].attrs["units"]
        for name in ("warps", "warps_variance", "structural_mean_variance", "level")
    ]
    assert units == ["yr", "yr^2", "cm^2", "cm"]


def test_variances_and_bandwidths_of_dates_have_units(peaks):
    data = peaks.assign_coords(time=pd.date_range("2001-01-01", periods=61))
    fit = data.warp.fit(smooth="36h")
    plain = peaks.assign_coords(time=np.arange(61)).warp.fit(smooth=1.5)
    assert fit.warps_variance.attrs["units"] == "days^2"
    assert fit.bandwidth == np.timedelta64(36, "h")
    np.testing.assert_allclose(fit.warps_variance, plain.warps_variance, atol=1e-6)
    assert (data.warp.warps(reference=fit) == fit.warps).all()


@pytest.mark.parametrize("renamed", [{"curve": "trial"}, {"time": "age"}])
def test_the_other_dimension_follows(rising, renamed):
    assert_close(rising.rename(renamed).T.warp.warps(), rising.warp.warps().rename(renamed).T)


def test_undecoded_times_keep_their_calendar(rising, tmp_path):
    attrs = {"units": "days since 2000-01-01", "calendar": "360_day"}
    fit = rising.assign_coords(time=("time", 10 * DAYS, attrs)).warp.fit()
    fit = reopened(fit, tmp_path / "fit.nc")
    assert fit.warps.values[0, -1] == fit.time.values[-1]
    assert fit.warps_variance.units == "days^2"


def test_a_dimension_called_level_is_kept(rising):
    data = rising.expand_dims(level=[850, 500])
    fit = data.warp.fit()
    assert fit.level.values.tolist() == [850, 500]
    assert fit.warp_level.dims == ("level", "progress")
    assert data.warp.inverse_mean(levels=[3]).dims == ("level", "warp_level")
    assert len(fit.warp.plot().axes) == 10


def test_stacked_curves_keep_their_index(rising):
    index = pd.MultiIndex.from_product([["a", "b"], range(4)], names=["subject", "trial"])
    data = rising.drop_vars("curve").assign_coords(
        xr.Coordinates.from_pandas_multiindex(index, "curve")
    )
    assert data.warp.warps().unstack("curve").sizes == {"time": 41, "subject": 2, "trial": 4}
    assert "subject" in data.warp.fit().coords


@pytest.mark.parametrize("method", METHODS)
def test_the_input_is_never_changed(peaks, method):
    peaks[2, 5] = np.nan
    peaks.name = "force"
    before = peaks.copy(deep=True)
    peaks.values.flags.writeable = False
    peaks.warp.fit(method=method, kind="simultaneous")
    xr.testing.assert_identical(peaks, before)


@pytest.mark.parametrize("dtype", ["f4", "i2", "u1", ">f8"])
def test_any_type_of_number_gives_what_float64_gives(rising, dtype):
    data = (20 * rising).astype(dtype)
    assert_close(data.warp.structural_mean(), data.astype(float).warp.structural_mean())
    assert data.warp.aligned().dtype == ("f4" if dtype == "f4" else "f8")


def test_changing_one_fits_model_labels_leaves_later_fits_alone(peaks):
    first = peaks.warp.fit()
    before = first.copy(deep=True)
    first.model_node.attrs["comment"] = "mine"
    first.model_node.encoding["dtype"] = "int16"
    first["model_parameter"] = first.model_parameter.str.upper()
    later = peaks.warp.fit()
    assert later.identical(before)
    assert later.model_node.encoding == before.model_node.encoding
