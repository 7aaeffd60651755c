"""CF's stations and profiles, in each of the ways that a file may hold them."""

import numpy as np
import pytest
import xarray as xr
from netCDF4 import default_fillvals

import xwarp  # noqa: F401
from xwarp._cli import main

SIZES = [21, 17, 25, 19]
DAYS = [np.linspace(0, 60, size) for size in SIZES]
FLOWS = [np.exp(-(((days - 27 - 2 * k) / 9) ** 2)) for k, days in enumerate(DAYS)]
OWNERS = np.arange(4).repeat(SIZES)


def in_rows(parts):
    return np.array([np.pad(one, (0, 25 - len(one)), constant_values=np.nan) for one in parts])


def stations(layout):
    names = xr.Variable("station", list("abcd"), {"cf_role": "timeseries_id"})
    found = xr.Dataset({"name": names, "height": ("station", [5, 6, 7, 8])})
    if layout == "padded":
        dims = "station", "obs"
        return found.assign(flow=(dims, in_rows(FLOWS))).assign_coords(time=(dims, in_rows(DAYS)))
    days, flows, order = np.concatenate(DAYS), np.concatenate(FLOWS), slice(None)
    if layout == "contiguous":
        found["size"] = "station", SIZES, {"sample_dimension": "obs"}
    else:
        order = np.argsort(days, kind="stable")
        found["owner"] = "obs", OWNERS[order], {"instance_dimension": "station"}
    return found.assign(flow=("obs", flows[order])).assign_coords(time=("obs", days[order]))


every_layout = pytest.mark.parametrize("layout", ["padded", "contiguous", "indexed"])


@every_layout
def test_each_station_is_a_curve_with_its_facts(layout):
    curves = stations(layout).warp.curves("flow")
    np.testing.assert_array_equal(curves, in_rows(FLOWS))
    np.testing.assert_array_equal(curves.time, in_rows(DAYS))
    assert curves.height.values.tolist() == [5, 6, 7, 8]
    peaks = curves.warp.fit().warp.events(at="peak").event_time.squeeze()
    np.testing.assert_allclose(peaks, [27, 29, 31, 33], atol=0.3)


@every_layout
def test_the_command_reads_them(layout, tmp_path):
    stations(layout).to_netcdf(source := tmp_path / "in.nc")
    assert main(["fit", str(source), "--var", "flow", "-o", str(tmp_path / "out.nc")]) == 0
    mean = xr.load_dataset(tmp_path / "out.nc").structural_mean
    np.testing.assert_allclose(mean, np.exp(-(((mean.time - 30) / 9) ** 2)), atol=0.03)


def test_a_cut_ragged_array_is_refused():
    with pytest.raises(ValueError, match="counts more than the file holds"):
        stations("contiguous").isel(obs=slice(50)).warp.curves("flow")


@pytest.mark.parametrize("chosen", [1, [1], [0, 2]])
@pytest.mark.parametrize("layout", ["contiguous", "indexed"])
def test_a_selected_station_never_gets_anothers_samples(layout, chosen):
    with pytest.raises(ValueError, match=r"make curves of the whole first|which the file lacks"):
        stations(layout).isel(station=chosen).warp.curves("flow")


def test_room_that_was_reserved_and_never_written_is_no_selection():
    roomy = stations("contiguous").pad(obs=(0, 9))
    np.testing.assert_array_equal(roomy.warp.curves("flow"), in_rows(FLOWS))


def test_a_ragged_array_has_the_limit_of_a_table():
    sizes = xr.Variable("station", np.r_[10_000, np.ones(10_000, int)], {"sample_dimension": "obs"})
    with pytest.raises(ValueError, match="100,010,000 cells, which is too large"):
        xr.Dataset({"size": sizes, "flow": ("obs", np.zeros(20_000))}).warp.curves("flow")


def test_the_command_masks_times_that_were_never_written(tmp_path):
    padded = stations("padded")
    unwritten = padded.time.fillna(default_fillvals["f8"])
    padded.assign_coords(time=unwritten).to_netcdf(
        source := tmp_path / "in.nc", encoding={"time": {"_FillValue": None}}
    )
    assert main(["fit", str(source), "--var", "flow", "-o", str(tmp_path / "out.nc")]) == 0
    assert xr.load_dataset(tmp_path / "out.nc").time.max() == 60
