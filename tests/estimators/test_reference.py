import numpy as np
import pytest
import xarray as xr

import xwarp
from tests.helpers import METHODS, assert_close, rms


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


KEEPING_THE_CLOCK = {
    "without its curves": lambda fit: fit.drop_dims("curve"),
    "some curves": lambda fit: fit.isel(curve=slice(4)),
    "one curve": lambda fit: fit.isel(curve=0),
    "some times": lambda fit: fit.isel(time=slice(10, 40)),
    "masked": lambda fit: fit.where(fit.curve > 2),
    "transposed": lambda fit: fit.transpose(*reversed(list(fit.dims))),
    "cut and joined": lambda fit: xr.concat(
        [fit.isel(curve=slice(3)), fit.isel(curve=slice(3, None))],
        "curve",
        data_vars="all",
        coords="minimal",
        compat="override",
    ),
}


@pytest.mark.parametrize("change", KEEPING_THE_CLOCK)
@pytest.mark.parametrize("method", ["auto", "linear", "shift"])
def test_the_clock_survives(peaks, method, change):
    fit = peaks.warp.fit(method=method)
    assert_close(peaks.warp.warps(reference=KEEPING_THE_CLOCK[change](fit)), fit.warps, 1e-5)


def test_a_reference_learns_nothing(peaks, monkeypatch):
    fit = peaks.warp.fit()
    monkeypatch.delattr("xwarp._fit.plans.learn")
    assert_close(peaks.warp.warps(reference=fit), fit.warps)


def test_fits_of_other_sizes_and_spans_keep_their_clocks_side_by_side(peaks, rising):
    samples = {"a": peaks, "b": rising.assign_coords(time=2 * rising.time + 1)}
    fits = {site: data.warp.fit().assign_coords(site=site) for site, data in samples.items()}
    both = xr.concat(fits.values(), "site", data_vars="all", coords="all", join="outer")
    for site, data in samples.items():
        again = data.warp.warps(reference=both.sel(site=site))
        np.testing.assert_allclose(again, fits[site].warps, atol=1e-6)


def test_two_fits_joined_along_curves_have_no_one_clock(peaks):
    fits = [peaks[:5].warp.fit(), peaks[5:].warp.fit()]
    both = xr.concat(fits, "curve", data_vars="all", coords="minimal", compat="override")
    with pytest.raises(ValueError, match="different clocks"):
        peaks.warp.warps(reference=both)


def test_the_clock_survives_the_decoding_of_times(peaks, tmp_path):
    days = ("time", np.arange(61.0), {"units": "days since 2001-01-01"})
    peaks.assign_coords(time=days).warp.fit(smooth=3, method="linear").to_netcdf(tmp_path / "f.nc")
    fit = xr.load_dataset(tmp_path / "f.nc")
    assert abs(fit.observed.warp.warps(reference=fit) - fit.warps).max() < np.timedelta64(1, "s")


def test_one_channel_of_several_is_warned_about(peaks):
    both = xr.concat([peaks, peaks**2], xr.Variable("joint", ["hip", "knee"]))
    fit = both.warp.fit(channel_dim="joint")
    assert_close(both[::-1].warp.warps(reference=fit), fit.warps, 1e-6)
    with pytest.warns(UserWarning, match="2 channels together"):
        both[0].warp.warps(reference=fit.sel(joint="hip"))


def test_other_options_learn_again_on_the_same_clock(peaks):
    fit = peaks.warp.fit()
    other = peaks.warp.warps(reference=fit, method="linear")
    assert 1e-4 < rms(other - fit.warps) < 0.05
    assert rms((other - fit.warps).mean("curve")) < 0.005


def test_a_fit_shares_no_memory_with_its_input(rising):
    rising = rising.assign_coords(age=("curve", np.arange(8.0)))
    fit = rising.warp.fit()
    before = fit.copy(deep=True)
    rising.values[:] = rising.age.values[:] = 0
    xr.testing.assert_identical(fit, before)
