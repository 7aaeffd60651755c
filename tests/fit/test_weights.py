import numpy as np
import pytest
import xarray as xr
from scipy import stats

import xwarp
from tests.helpers import assert_close, curves, mean_error, rms
from xwarp._cli import main

REPEATS = np.array([3, 1, 0, 2, 1, 4, 0, 1, 2, 1])


def along_curve(values):
    return xr.DataArray(values, dims="curve")


@pytest.mark.parametrize(
    ("shape", "noise", "method", "tolerance"),
    [
        ("f", 0, "auto", 5e-4),
        ("peaks", 0, "auto", 1e-3),
        ("peaks", 0.02, "auto", 5e-3),
        ("peaks", 0, "shift", 5e-3),
    ],
)
def test_whole_weights_are_as_good_as_repeated_curves(shape, noise, method, tolerance):
    options = {"curves": 10, "warps": "smooth", "amplitude": 0.2, "noise": noise}
    sample = xwarp.simulate(shape, **options).observed
    weighted = sample.warp.fit(weights=along_curve(REPEATS), method=method)
    repeated = sample[np.arange(10).repeat(REPEATS)].warp.fit(method=method)
    plain = sample.warp.structural_mean(method=method)
    truth = repeated.structural_mean.dropna("time")
    assert mean_error(weighted.structural_mean.sel(time=truth.time), truth) < tolerance
    assert mean_error(plain.sel(time=truth.time), truth) > 3 * tolerance
    assert rms(weighted.warps.values.repeat(REPEATS, axis=0) - repeated.warps.values) < tolerance
    assert weighted.warps.notnull().all()


@pytest.mark.parametrize("kind", ["pointwise", "simultaneous"])
def test_a_weight_of_zero_leaves_a_curve_out_of_mean_and_band(peaks, kind):
    weights = along_curve(np.arange(10) > 2)
    weighted, fewer = peaks.warp.fit(weights=weights, kind=kind), peaks[3:].warp.fit(kind=kind)
    for name in ("structural_mean", "structural_mean_band", "inverse_mean_band"):
        assert_close(weighted[name], fewer[name], 1e-6)
    assert_close(weighted.warps[:3], peaks[:3].warp.warps(reference=fewer), 1e-6)
    assert_close(
        peaks.warp.structural_median(weights=weights), peaks[3:].warp.structural_median(), 1e-6
    )


def test_bands_use_the_effective_number_of_curves():
    sizes, weights = np.array([1.0, 2, 4, 3, 6]), np.array([1.0, 1, 2, 3, 5])
    sample = curves(np.outer(sizes, np.linspace(1, 2, 9))).assign_coords(w=("curve", 7 * weights))
    count, mean = weights.sum() ** 2 / (weights @ weights), np.average(sizes, weights=weights)
    error = np.sqrt(np.average((sizes - mean) ** 2, weights=weights) / (count - 1))
    truth = stats.t.interval(0.95, count - 1, mean, error)
    np.testing.assert_allclose(sample.warp.band(weights="w")[:, 0], truth, rtol=1e-5)


def test_weights_follow_their_labels_through_chunks_and_batches(rising):
    weights = xr.DataArray(REPEATS[:8], {"curve": rising.curve})
    sites = xr.concat([rising, 2 * rising], "site").chunk(curve=3)
    lazy = sites.warp.fit(weights=weights[::-1]).compute()
    assert_close(lazy.inverse_mean_band[:, 0], rising.warp.band(of="inverse_mean", weights=weights))
    np.testing.assert_array_equal(lazy.weights, REPEATS[:8])


def test_the_command_takes_weights(rising, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    xr.Dataset({"height": rising, "area": along_curve(REPEATS[:8])}).to_netcdf("in.nc")
    assert not main(["fit", "in.nc", "-o", "fit.nc", "--weights", "area"])
    truth = rising.warp.structural_mean(weights=along_curve(REPEATS[:8]))
    np.testing.assert_allclose(xr.load_dataset("fit.nc").structural_mean, truth)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": along_curve(REPEATS - 1)}, "from 0 up"),
        ({"weights": along_curve(np.where(REPEATS, 1, np.nan))}, "finite"),
        ({"weights": along_curve(REPEATS == 4)}, "two curves"),
        ({"weights": along_curve(REPEATS[:3])}, "length 3"),
        ({"weights": REPEATS}, "be a DataArray"),
        ({"weights": "time"}, "along 'curve' alone"),
        ({"weights": along_curve(REPEATS), "method": "nearest"}, "weighs all curves alike"),
    ],
)
def test_bad_weights(peaks, options, message):
    with pytest.raises(ValueError, match=message):
        peaks.warp.structural_mean(**options)


def test_curves_of_weight_0_are_left_out_of_tests():
    data = xwarp.simulate(curves=12, warps="smooth").observed
    data[:2] *= 50
    data = data.assign_coords(arm=data.curve % 2)
    weighted, rest = data.warp.fit(weights=data.curve > 1), data[2:].warp.fit()
    ours, theirs = (fit.warp.compare(by="arm").group_mean for fit in (weighted, rest))
    np.testing.assert_allclose(ours, theirs, atol=1e-3)
