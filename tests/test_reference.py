from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import xwarp
from tests.helpers import METHODS, assert_close, rms

FORMAT_1 = Path(__file__).parent / "data" / "format_1.nc"


@pytest.mark.parametrize("method", METHODS)
def test_a_reopened_fit_gives_its_own_warps_back(peaks, method, tmp_path):
    peaks.warp.fit(method=method).to_netcdf(tmp_path / "fit.nc")
    with xr.open_dataset(tmp_path / "fit.nc") as fit:
        assert_close(peaks.warp.warps(reference=fit), fit.warps)
        assert_close(peaks[3].warp.warps(reference=fit), fit.warps[3])
        assert_close(peaks[2:4].warp.aligned(reference=fit), fit.aligned[2:4])


@pytest.mark.parametrize(("function", "noise"), [("f", 0), ("f", 0.1), ("peaks", 0.02)])
def test_new_curves_are_put_on_the_fits_clock(function, noise):
    sample = xwarp.simulate(function, curves=24, warps="smooth")
    fit = sample.observed[:20].warp.fit()
    new = sample.observed[20:] + np.random.default_rng(0).normal(0, noise, (4, 101))
    stages = sample.population_warps
    truth = [np.interp(row, stages[0], fit.warps[0]) for row in stages[20:]]
    assert rms(new.warp.warps(reference=fit) - np.array(truth)) < 0.008
    coarse = new.isel(time=slice(None, None, 2))
    assert rms(coarse.warp.warps(reference=fit) - np.array(truth)[:, ::2]) < 0.012


@pytest.mark.parametrize("function", ["f", "peaks"])
@pytest.mark.parametrize("chosen", [slice(None), 0])
def test_one_curve_can_be_the_reference(function, chosen):
    sample = xwarp.simulate(function, curves=8, warps="smooth").isel(curve=chosen)
    warps = sample.observed.warp.warps(reference=sample.population_mean)
    assert rms(warps - sample.population_warps) < 0.003


def test_a_reference_is_paired_with_batch_slices_by_label(rising):
    data = xr.concat([rising, rising**2], xr.Variable("site", ["a", "b"]))
    fit = data.warp.fit()
    assert_close(
        data.sel(site=["b", "a"]).warp.warps(reference=fit), fit.warps.sel(site=["b", "a"])
    )
    assert_close(data.isel(curve=1).warp.warps(reference=fit), fit.warps.isel(curve=1))
    assert_close(
        data.warp.warps(reference=fit.sel(site="a")).sel(site="a"), fit.warps.sel(site="a")
    )
    against_means = data.warp.warps(reference=fit.structural_mean)
    assert rms(against_means - fit.warps) < 0.005
    with pytest.raises(ValueError, match="varies along 'site'"):
        rising.warp.warps(reference=fit)


def test_a_reference_in_other_units_is_refused(rising):
    fit = rising.assign_attrs(units="cm").warp.fit()
    with pytest.raises(ValueError, match="is in 'cm'"):
        rising.assign_attrs(units="m").warp.warps(reference=fit)
    with pytest.raises(ValueError, match="outside the reference's"):
        rising.assign_coords(time=rising.time + 5).warp.aligned(reference=fit)


def test_part_of_a_fit_is_no_reference(rising):
    fit = rising.warp.fit()
    for part in (fit.isel(curve=slice(4)), fit.isel(curve=0), fit.isel(time=slice(30))):
        with pytest.raises(ValueError, match="whole fit"):
            rising.warp.warps(reference=part)


def test_a_reference_curve_may_keep_its_label(rising):
    data = rising.rename(curve="child")
    warps = data.warp.warps(reference=data.sel(child=2), curve_dim="child")
    np.testing.assert_allclose(warps.sel(child=2), rising.time, atol=1e-12)


def test_apply_moves_another_variable():
    first, second = (xwarp.simulate(function, curves=6, warps="smooth") for function in ("f", "g"))
    warps = first.observed.warp.warps()
    other = second.observed.assign_attrs(units="N").expand_dims(sensor=2).isel(curve=[4, 0, 2]).T
    moved = other.warp.apply(warps)
    assert (moved.dims, moved.attrs, moved.name) == (other.dims, other.attrs, other.name)
    assert rms(moved - second.structural_mean) < 0.004
    assert_close(other.chunk(curve=1).warp.apply(warps.chunk(curve=2)).compute(), moved)
    assert_close(other[::-1].warp.apply(warps), moved[::-1])
    assert_close(second.observed[2].warp.apply(warps[2]), moved[:, 2, 0])
    with pytest.raises(ValueError, match="nothing for curve 4"):
        other.warp.apply(warps[:3])
    with pytest.raises(ValueError, match="backwards"):
        other.warp.apply(1 - warps)


def test_a_fit_in_format_1_opens_plots_and_serves_as_a_reference():
    fit = xr.load_dataset(FORMAT_1)
    assert fit.attrs["xwarp_format"] == 1
    assert set(fit.variables) <= set(fit.observed.warp.fit().variables)
    assert len(fit.warp.plot().axes) == 5
    assert 0 < fit.warp.diagnostics().phase_share < 1
    assert abs(fit.observed.warp.warps(reference=fit) - fit.warps).max() < fit.time[1] - fit.time[0]


@pytest.mark.parametrize(
    "use",
    [
        lambda fit: fit.warp.plot(),
        lambda fit: fit.warp.diagnostics(),
        lambda fit: fit.observed.warp.warps(reference=fit),
    ],
)
def test_a_newer_format_asks_for_an_upgrade(use):
    with pytest.raises(ValueError, match=r"format 2.*Upgrade xwarp"):
        use(xr.load_dataset(FORMAT_1).assign_attrs(xwarp_format=2))
