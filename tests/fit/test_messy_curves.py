import numpy as np
import pytest
import xarray as xr

import xwarp
from tests.helpers import METHODS, assert_close, bump, curves, mean_error, rms

every_method = pytest.mark.parametrize("method", METHODS)


@pytest.mark.parametrize(("function", "noise"), [("f", 0.15), ("g", 0.02)])
def test_gaps_cost_little_accuracy_even_at_the_ends(function, noise):
    errors = []
    for seed in range(4):
        sample = xwarp.simulate(function, noise=noise, seed=seed)
        gappy = sample.observed.where(np.random.default_rng(seed).random((30, 101)) > 0.1)
        fits = [data.warp.fit() for data in (sample.observed, gappy)]
        assert fits[1].aligned.notnull().all()
        errors.append([mean_error(fit.structural_mean, sample.structural_mean) for fit in fits])
    whole, with_gaps = np.mean(errors, axis=0)
    assert with_gaps < 1.3 * whole


@every_method
def test_inner_gaps_are_bridged_and_a_missing_first_sample_blanks_only_its_own_warp(peaks, method):
    peaks[0, 20:24] = peaks[1, 0] = np.nan
    fit = peaks.warp.fit(method=method)
    assert np.argwhere(fit.warps.isnull().values).tolist() == [[1, 0]]
    assert fit.structural_mean_band.notnull().all()
    assert fit.inverse_mean_band.notnull().all()


@every_method
def test_a_curve_without_two_values_is_left_out_by_name(peaks, method):
    data = peaks.assign_coords(curve=list("abcdefghij"))
    data[3, 1:] = np.nan
    with pytest.warns(UserWarning, match="curve 'd'"):
        fit = data.warp.fit(method=method)
    assert fit.warps[3].isnull().all()
    assert fit.aligned[3].isnull().all()
    assert_close(fit.structural_mean_band, data.drop_sel(curve="d").warp.band(method=method))
    assert not fit.warp.diagnostics().outlier[3]


@every_method
@pytest.mark.filterwarnings("error")
def test_a_masked_slice_gives_nan_quietly(rising, method):
    fit = xr.concat([rising * np.nan, rising], "site").warp.fit(method=method, kind="simultaneous")
    assert fit["method"].values.tolist() == ["", method]
    assert all(
        variable.isnull().all()
        for variable in fit.drop_vars(["method", "ends"]).isel(site=0).values()
    )
    assert_close(fit.structural_mean[1], rising.warp.structural_mean(method=method))
    assert fit.warp.diagnostics().phase_share.isnull().values.tolist() == [True, False]
    assert len(fit.warp.plot().axes) == 5


def two_bumps(t):
    return bump(0.3, 0.08)(t) + 0.6 * bump(0.7, 0.08)(t)


@pytest.mark.parametrize("method", ["linear", "elastic", "analytic"])
@pytest.mark.parametrize("shape", [two_bumps, lambda t: t**2])
def test_stretched_curves_give_the_true_mean_on_the_mean_span(method, shape):
    time = np.arange(150.0)
    starts, lengths = np.array([[0, 4, 9, 2, 5]]).T, np.array([[70, 85, 100, 115, 130]]).T
    shares = (time - starts) / lengths
    data = curves(np.where((shares >= 0) & (shares <= 1), shape(shares), np.nan), time)
    fit = data.warp.fit(method=method)
    mean = fit.structural_mean.dropna("time")
    assert mean.time[[0, -1]].values.tolist() == [4, 104]
    assert mean_error(mean, shape((mean.time - 4) / 100)) < (
        0.02 if method == "analytic" else 0.002
    )
    assert (fit.warps.isnull() == data.isnull()).all()


@pytest.fixture
def own_times():
    rng = np.random.default_rng(0)
    shares = np.linspace(0, 1, 60) + np.pad(rng.uniform(-0.006, 0.006, (6, 58)), ((0, 0), (1, 1)))
    lengths = np.linspace(8, 12, 6)[:, None]
    return xr.DataArray(
        two_bumps(shares), {"time": (("curve", "sample"), shares * lengths)}, ("curve", "sample")
    )


@every_method
def test_each_curve_may_have_times_of_its_own(own_times, method, tmp_path):
    fit = own_times.warp.fit(method=method)
    assert fit.warps.dims == ("curve", "sample")
    assert fit.aligned.dims == ("curve", "time")
    np.testing.assert_allclose(fit.time, np.linspace(0, 10, 60))
    assert mean_error(fit.structural_mean, two_bumps(fit.time / 10)) < {
        "nearest": 0.06,
        "shift": 0.06,
    }.get(method, 0.002)
    fit.to_netcdf(tmp_path / "fit.nc")
    reopened = xr.load_dataset(tmp_path / "fit.nc")
    xr.testing.assert_identical(reopened, fit)
    np.testing.assert_allclose(own_times.warp.warps(reference=reopened), fit.warps, atol=1e-9)
    assert rms(own_times.warp.apply(reopened.warps) - fit.aligned) < 0.01
    assert len(reopened.warp.plot().axes) == 5
    assert reopened.warp.diagnostics().phase_distance.dims == ("curve",)


def test_own_times_may_be_unsorted_padded_and_transposed(own_times):
    padded = own_times.pad(sample=(0, 3))
    order = np.random.default_rng(1).permutation(63)
    assert_close(padded.isel(sample=order).T.warp.warps(), padded.warp.warps().isel(sample=order).T)
    own_times.time.values[4, 9] = own_times.time.values[4, 8]
    with pytest.raises(ValueError, match="repeated in curve '4'"):
        own_times.warp.warps()


@pytest.fixture
def channels():
    """Each channel shows the timing of one half only."""
    halves = [
        xwarp.simulate(bump(centre, 0.07), curves=12, warps="smooth", noise=0.01)
        for centre in (0.25, 0.75)
    ]
    return xr.concat(
        [half.observed for half in halves], xr.Variable("joint", ["hip", "knee"])
    ), halves[0].warps


@every_method
def test_channels_share_a_warp_whatever_their_units(channels, method):
    data, _ = channels
    fit = data.warp.fit(channel_dim="joint", method=method)
    assert fit.warps.dims == ("curve", "time")
    assert fit.structural_mean.dims == ("joint", "time")
    np.testing.assert_allclose(fit.level[:, 0], fit.structural_mean[:, 0])
    scaled = data * xr.DataArray([1000, -0.01], dims="joint") + 5
    assert_close(scaled.warp.warps(channel_dim="joint", method=method), fit.warps, 1e-5)
    assert len(fit.warp.plot().axes) == 10
    assert fit.warp.diagnostics().outlier.dims == ("curve",)


def test_all_channels_inform_the_warp(channels):
    data, truth = channels
    data[0, 3, 40:50] = np.nan
    together = rms(data.warp.warps(channel_dim="joint") - truth)
    assert together < 0.5 * min(rms(one.warp.warps() - truth) for one in data)
