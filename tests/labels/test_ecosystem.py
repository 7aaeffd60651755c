"""CF conventions, other tools, and fits that were handled in the usual xarray ways."""

import shutil
import subprocess

import netCDF4
import numpy as np
import pint_xarray
import pytest
import xarray as xr

from tests.helpers import assert_close
from xwarp._cli import main


@pytest.fixture
def grid(rising):
    """Four cells of unequal area, one of them masked."""
    sizes = xr.DataArray([[1, 2], [np.nan, 5]], {"lat": [10.0, 60.0], "lon": [0.0, 90.0]})
    data = (rising * sizes).assign_attrs(
        standard_name="air_temperature", units="K", grid_mapping="crs"
    )
    data["time"] = ("time", np.arange(41.0), {"units": "days since 2001-01-01", "bounds": "days"})
    data["lat"].attrs = {"units": "degrees_north", "bounds": "lat_bnds"}
    data["lon"].attrs = {"units": "degrees_east"}
    return xr.Dataset(
        {
            "tas": data,
            "crs": ((), 0, {"grid_mapping_name": "latitude_longitude"}),
            "lat_bnds": (("lat", "nv"), [[0.0, 20], [20, 90]]),
            "days": (("time", "nv"), np.arange(41.0)[:, None] + [0, 1]),
        }
    )


def assert_good_file(path):
    with netCDF4.Dataset(path) as file:
        for name, variable in file.variables.items():
            attrs = variable.__dict__
            assert {attrs.get("bounds"), attrs.get("grid_mapping")} <= {None, *file.variables}
            assert name not in file.dimensions or "_FillValue" not in attrs
        named = [name for name, one in file.variables.items() if "standard_name" in one.ncattrs()]
        assert sorted(named) == ["aligned", "observed", "structural_mean"]
        assert file["structural_mean"].grid_mapping == file["warps"].grid_mapping == "crs"


def test_a_saved_fit_is_a_good_cf_file(grid, tmp_path):
    grid.to_netcdf(source := tmp_path / "in.nc")
    with xr.open_dataset(source, decode_coords="all") as opened:
        opened.tas.warp.fit().to_netcdf(tmp_path / "python.nc")
        assert opened.tas.warp.structural_mean().encoding["grid_mapping"] == "crs"
        assert opened.time.encoding["bounds"] == "days"
    assert not main(["fit", str(source), "-o", str(tmp_path / "command.nc")])
    assert_good_file(tmp_path / "python.nc")
    assert_good_file(tmp_path / "command.nc")
    assert xr.load_dataset(tmp_path / "command.nc").lat_bnds.equals(grid.lat_bnds)


@pytest.mark.skipif(not shutil.which("cdo"), reason="needs the Climate Data Operators")
def test_cdo_finds_the_same_field_mean(grid, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    fit = xr.decode_cf(grid).tas.warp.fit()
    fit[["structural_mean"]].transpose("time", ...).to_netcdf("mean.nc")
    for operator, name in (("fldmean", "theirs.nc"), ("gridarea", "area.nc")):
        subprocess.run(["cdo", "-s", operator, "mean.nc", name], check=True)
    ours = fit.structural_mean.weighted(xr.load_dataset("area.nc").cell_area).mean(["lat", "lon"])
    assert_close(xr.load_dataset("theirs.nc").structural_mean.squeeze(drop=True), ours)


@pytest.mark.parametrize(
    ("dtype", "attrs", "code"),
    [
        ("f4", {}, None),
        ("f8", {"missing_value": -5.0}, None),
        ("i2", {"scale_factor": 0.001, "add_offset": 5.0}, None),
        ("f4", {"valid_range": np.array([0, 11], "f4")}, 12),
        ("f4", {"valid_min": np.float32(0)}, -1),
        ("i2", {"scale_factor": -0.001, "valid_min": np.int16(-11000)}, 12),
        ("i2", {"scale_factor": 0.001, "valid_range": np.array([0.0, 11.0])}, 12),
    ],
)
@pytest.mark.parametrize("flags", [[], ["--chunks", "curve=3"]])
def test_the_command_masks_what_is_no_value(rising, dtype, attrs, code, flags, tmp_path):
    with netCDF4.Dataset(source := tmp_path / "in.nc", "w") as file:
        for dim, size in rising.sizes.items():
            file.createDimension(dim, size)
        variable = file.createVariable("y", dtype, rising.dims)
        variable.setncatts(attrs)
        variable[1:], variable[0, :38] = rising.values[1:], rising.values[0, :38]
        if code:
            variable[0, 38:] = code
    assert not main(["fit", str(source), "-o", str(tmp_path / "fit.nc"), "--ends", "fixed", *flags])
    rising[0, 38:] = np.nan
    np.testing.assert_allclose(xr.load_dataset(tmp_path / "fit.nc").observed, rising, atol=1e-3)


@pytest.mark.parametrize(
    ("units", "calendar", "year"),
    [
        ("months since 1659-01-01", "standard", 1659),
        ("months since 0001-01-01 00:00:00", "noleap", 1),
        ("months since 2290-01", "360_day", 2290),
    ],
)
def test_the_command_reads_months_since(rising, units, calendar, year, tmp_path):
    time = ("time", np.arange(96.0), {"units": units, "calendar": calendar})
    series = xr.DataArray(rising.values[:, :12].ravel(), {"time": time}, name="y")
    series.to_netcdf(source := tmp_path / "in.nc")
    assert not main(["fit", str(source), "-o", str(tmp_path / "fit.nc"), "--split", "year"])
    fit = xr.load_dataset(tmp_path / "fit.nc")
    assert fit.curve.values.tolist() == list(range(year, year + 8))
    np.testing.assert_array_equal(fit.observed, rising[:, :12])


def answers(fit, curve="curve"):
    return [
        fit.warp.diagnostics().phase_distance,
        fit.warp.events(at="peak").event_time,
        fit.warp.compare(by=(fit[curve] % 2).rename("arm")).group_delay,
        fit.warp.trend(along=curve).timing_slope,
        fit.warp.modes(1).timing_share,
    ]


@pytest.mark.parametrize("own_times", [False, True])
@pytest.mark.parametrize(
    "names", [{"time": "day"}, {"curve": "year", "ch": "joint", "bound": "side", "progress": "p"}]
)
def test_a_renamed_and_transposed_fit_still_answers(peaks, names, own_times):
    data = xr.concat([peaks, peaks**2], "ch")
    if own_times:
        times = (("curve", "sample"), np.outer(np.linspace(1, 1.1, 10), peaks.time))
        data = data.drop_vars("time").rename(time="sample").assign_coords(time=times)
    fit = data.warp.fit(channel_dim="ch")
    other = fit.rename(names).transpose(*reversed(list(fit.rename(names).dims)))
    back = {new: old for old, new in names.items()}
    for ours, theirs in zip(answers(other, names.get("curve", "curve")), answers(fit), strict=True):
        ours = ours.rename({new: old for new, old in back.items() if new in ours.dims})
        np.testing.assert_allclose(ours.transpose(*theirs.dims), theirs, atol=1e-9)
    assert len(other.warp.plot().axes) == 10
    renamed = data.rename({old: new for old, new in names.items() if old in (*data.dims, "time")})
    np.testing.assert_allclose(renamed.warp.warps(reference=other), fit.warps, atol=1e-9)


@pytest.mark.parametrize(
    "subset",
    [
        lambda fit: fit.sel(time=slice(0.1, 0.9)),
        lambda fit: fit.isel(time=slice(None, None, -2)),
        lambda fit: fit.isel(curve=[8, 7, 5, 4, 2, 1]),
        lambda fit: fit.assign_coords(year=fit.curve + 2000).swap_dims(curve="year"),
    ],
)
def test_a_subset_of_a_fit_still_answers(peaks, subset):
    fit = peaks.warp.fit()
    part = subset(fit)
    whole = fit.warp.events(at=0.5).event_time.sel(curve=part.curve.values)
    np.testing.assert_allclose(part.warp.events(at=0.5).event_time, whole, atol=1e-3)
    assert all(one.notnull().any() for one in answers(part, "curve"))
    assert len(part.warp.plot().axes) == 5


def test_units_that_are_numbers(rising):
    rising.attrs["units"] = rising.time.attrs["units"] = np.int32(1)
    fit = rising.warp.fit()
    assert fit.structural_mean_variance.units == fit.warps_variance.units == "1"
    assert fit.warp.trend(along="curve").timing_slope.units == "1"
    assert_close(rising.warp.warps(reference=fit), fit.warps)


def test_indexes_that_are_not_from_pandas(rising):
    steps = xr.Coordinates.from_xindex(xr.indexes.RangeIndex.linspace(0, 1, 41, dim="time"))
    data = rising.drop_vars("time").assign_coords(steps).expand_dims(x=2, y=1)
    data = data.assign_coords(lat=(("x", "y"), [[0.0], [1]]), lon=(("x", "y"), [[0.0], [1]]))
    data = data.set_xindex(["lat", "lon"], xr.indexes.NDPointIndex)
    fit, plain = data.warp.fit(), rising.warp.fit()
    np.testing.assert_allclose(data.warp.warps(reference=fit)[1, 0], plain.warps, atol=1e-9)
    np.testing.assert_allclose(data.warp.apply(fit.warps)[1, 0], rising.warp.apply(plain.warps))
    assert fit.warp.events(at=0.5).lat.values.tolist() == [[0], [1]]


def test_pint_quantities_keep_their_units(peaks):
    units = pint_xarray.unit_registry
    peaks.attrs["units"], peaks.time.attrs["units"] = "meter", "second"
    quantified = peaks.pint.quantify()
    fit, plain = quantified.warp.fit(max_shift=300 * units.ms), peaks.warp.fit(max_shift=0.3)
    xr.testing.assert_identical(fit, plain)
    assert quantified.warp.apply(fit.warps.pint.quantify()).units == "meter"
    assert_close(
        quantified.warp.inverse_mean(levels=[50] * units.cm), peaks.warp.inverse_mean(levels=[0.5])
    )
    events = fit.pint.quantify().warp.events(at=500 * units.ms)
    assert_close(events.event_time, plain.warp.events(at=0.5).event_time)


def test_renamed_results_say_what_they_lack(peaks):
    fit, names = peaks.warp.fit(), {"time": "day", "curve": "year"}
    renamed, warps = peaks.rename(names), fit.rename(names).warps
    with pytest.raises(ValueError, match=r"Say which .* is time, with time_dim="):
        renamed.warp.apply(warps)
    moved = renamed.warp.apply(warps, time_dim="day")
    np.testing.assert_array_equal(moved, peaks.warp.apply(fit.warps))
    with pytest.raises(ValueError, match="needs 'time', which was renamed"):
        fit.warp.modes(1).rename(time="day").warp.plot()


def test_the_number_types_of_pandas_give_what_plain_floats_give(rising):
    gappy = rising.where((rising.curve != 2) | (rising.time != rising.time[7])).rename("y")
    long = gappy.to_dataframe().reset_index().astype({"time": "Float64", "y": "Float64"})
    wide = xr.DataArray(gappy.to_pandas().astype("Float64"))
    for data in long.set_index(["curve", "time"])["y"].to_xarray(), wide:
        np.testing.assert_allclose(data.warp.fit().warps, gappy.warp.warps())


@pytest.mark.parametrize("scale", [1e-200, 1e-160, 1e140])
def test_values_of_any_size_give_the_same_fit(peaks, scale):
    fit, usual = (peaks * scale).warp.fit(), peaks.warp.fit()
    np.testing.assert_allclose(fit.warps, usual.warps, atol=1e-6)
    np.testing.assert_allclose(fit.structural_mean / scale, usual.structural_mean, atol=0.03)


def test_dask_without_its_optimiser(rising):
    import dask

    with dask.config.set(array_optimize=None):
        lazy = rising.chunk(curve=3).warp.structural_mean().compute()
    np.testing.assert_allclose(lazy, rising.warp.structural_mean())


def test_chunks_of_unknown_size_are_refused_with_a_remedy(rising):
    values = rising.chunk(curve=4).data
    with pytest.raises(ValueError, match="compute_chunk_sizes"):
        xr.DataArray(values[values[:, 20] > 0], dims=rising.dims).warp.fit()


@pytest.mark.parametrize(("units", "squared"), [("m", "m^2"), ("m2", "(m2)^2"), ("1", "1")])
def test_variances_have_units_that_udunits_reads(rising, units, squared):
    assert rising.assign_attrs(units=units).warp.variance().attrs["units"] == squared
