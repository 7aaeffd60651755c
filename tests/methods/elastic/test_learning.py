"""What learning gives beside the warps, and the samples on which timing is hard to see."""

import warnings

import numpy as np
import pytest
import xarray as xr
from scipy.special import expit

import xwarp
from tests.helpers import bump, curves, rms
from xwarp._methods.elastic import constants

DAYS = np.arange(0.0, 365, 8)


def seasons(rng, starts, days=DAYS, noise=0.02):
    since = days - starts[:, None]
    green = rng.normal(0.6, 0.05, (len(starts), 1)) * (expit(since / 9) - expit((since - 150) / 14))
    return curves(0.2 + green + rng.normal(0, noise, green.shape), days)


def green_up(fit):
    return fit.warp.events(at="steepest_rise").event_time.values.ravel()


def delayed(rng, size, noise):
    time = np.linspace(0, 1, 61)
    delays = size * rng.normal(size=(30, 2)) * [1, 0.3] @ np.sin(np.pi * np.outer([1, 2], time))
    delays -= delays.mean(axis=0)
    shape = bump(0.3, 0.07)(time - delays) + 0.7 * bump(0.7, 0.07)(time - delays)
    return curves(shape + rng.normal(0, noise, shape.shape)), delays


@pytest.mark.filterwarnings("ignore:Timing is unreliable", "ignore:Curve")
@pytest.mark.parametrize(("size", "noise"), [(0.04, 0.05), (0.02, 0.3), (0.015, 0.5), (0.005, 0.3)])
def test_reliability_is_the_squared_correlation_with_the_true_delays(size, noise):
    pairs = []
    for seed in range(40):
        data, delays = delayed(np.random.default_rng(seed), size, noise)
        fit = data.warp.fit()
        found = (fit.time - fit.warps).values.T
        pairs.append([fit.reliability, np.corrcoef(found.ravel(), delays.ravel())[0, 1] ** 2])
    claimed, true = np.mean(pairs, axis=0)
    assert claimed == pytest.approx(true, abs=0.15)


def test_a_grid_and_its_answers_warn_once_of_unreliable_timing():
    rng = np.random.default_rng(0)
    cells = [delayed(rng, size, 0.3)[0] for size in (0, 0.05, 0)]
    grid = xr.concat(cells, xr.DataArray(["Oslo", "Lima", "Pune"], dims="site"))
    with pytest.warns(UserWarning, match="unreliable at site=Oslo; site=Pune:") as said:
        fit = grid.warp.fit()
    assert sum("unreliable" in str(one.message) for one in said) == 1
    with pytest.warns(UserWarning, match="unreliable at site=Oslo; site=Pune"):
        fit.warp.modes(1)


def test_learning_that_stops_at_its_limit_says_so(monkeypatch, peaks):
    assert peaks.warp.fit().converged == 1
    monkeypatch.setattr(constants, "SETTLED", 0)
    with pytest.warns(UserWarning, match="did not converge"):
        fit = peaks.warp.fit()
    assert fit.converged == 0
    with pytest.warns(UserWarning, match="did not converge"):
        fit.warp.events(at="peak")


def test_nine_years_at_15_day_steps_get_their_timing():
    errors = []
    for seed in range(10):
        rng = np.random.default_rng(seed)
        starts = rng.normal(120, 4, 9)
        fit = seasons(rng, starts, np.arange(0.0, 365, 15)).warp.fit()
        errors.append(np.std(green_up(fit) - starts) / starts.std())
    assert np.median(errors) < 0.45
    assert max(errors) < 0.8


@pytest.mark.parametrize("seed", range(2))
def test_three_long_runs_whose_peaks_have_unrelated_heights(seed):
    rng, time = np.random.default_rng(seed), np.linspace(0, 1, 8000)
    delays = np.outer([0.006, -0.001, -0.005], np.sin(np.pi * time))
    shapes = bump(rng.uniform(0.02, 0.98, (200, 1, 1)), 3e-4)(time - delays)
    values = (rng.lognormal(-1.5, 1, (200, 3, 1)) * shapes).sum(axis=0)
    warps = curves(values + rng.normal(0, 0.005, values.shape)).warp.warps()
    assert rms(time - warps.values - delays) < 0.1 * rms(delays)


def test_denoising_keeps_the_total_of_skewed_curves():
    rng = np.random.default_rng(0)
    depth = seasons(rng, rng.normal(120, 9, 15), np.arange(0.0, 365, 2), noise=0) - 0.2
    fit = (depth * rng.lognormal(0, 0.8, depth.shape)).warp.fit()
    assert abs(fit.structural_mean.sum() / fit.aligned.mean("curve").sum() - 1) < 0.01


def cloudy(seed=0):
    rng = np.random.default_rng(seed)
    starts = rng.normal(120, 9, 20)
    clear = seasons(rng, starts)
    cloud = clear.copy(data=rng.random(clear.shape) < 0.35)
    return clear - cloud * abs(rng.normal(0, 0.25, clear.shape)), cloud, clear, starts


def test_vague_values_count_less_in_the_warps_and_the_mean():
    data, cloud, clear, starts = cloudy()
    plain, weighed = data.warp.fit(), data.warp.fit(value_weights=xr.where(cloud, 0.01, 1))
    assert np.std(green_up(weighed) - starts) < min(1.5, np.std(green_up(plain) - starts))
    assert rms(weighed.structural_mean - clear.warp.structural_mean()) < 0.008


@pytest.mark.parametrize("method", ["auto", "linear", "shift"])
def test_a_value_of_weight_0_is_missing(method):
    data, cloud, _, _ = cloudy()
    masked = data.where(~cloud).warp.warps(method=method)
    weighed = data.where(~cloud, 1e6).warp.warps(method=method, value_weights=~cloud)
    np.testing.assert_allclose(weighed, masked, atol=1e-6)


def test_value_weights_are_relative_and_follow_labels_chunks_and_files(tmp_path):
    data, cloud, _, _ = cloudy()
    weights = xr.where(cloud, 0.01, 1)
    fit = data.warp.fit(value_weights=weights)
    lazy = data.chunk(curve=7).warp.warps(value_weights=1e4 * weights[:, ::-1].T)
    np.testing.assert_allclose(lazy, fit.warps, atol=1e-5)
    fit.to_netcdf(tmp_path / "fit.nc")
    saved = xr.load_dataset(tmp_path / "fit.nc")
    again = data[:3].warp.warps(reference=saved, value_weights=saved.value_weights[:3])
    np.testing.assert_allclose(again, fit.warps[:3], atol=1e-6)


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        (np.ones(61), "must be a DataArray"),
        (xr.DataArray([1.0, 2], dims="band"), "'band', which the curves lack"),
        (xr.DataArray(4.0 - np.arange(10), dims="curve"), "from 0 up, and are not for curve '5'"),
    ],
)
def test_bad_value_weights(peaks, weights, message):
    with pytest.raises((TypeError, ValueError), match=message):
        peaks.warp.fit(value_weights=weights)


@pytest.mark.parametrize("ends", [("fixed", "free"), "auto"])
def test_one_end_may_be_fixed_and_the_other_free(ends):
    rng, time = np.random.default_rng(0), np.linspace(0, 1, 101)
    speeds = 1 + np.linspace(-0.15, 0.15, 20)[:, None]
    data = curves(np.sin(14 * time / speeds) + rng.normal(0, 0.03, (20, 101)))
    fit = data.warp.fit(ends=ends)
    assert (fit.warps[:, 0] == 0).all()
    assert rms(fit.warps - time / speeds) < 0.005
    np.testing.assert_allclose(data.warp.warps(reference=fit), fit.warps, atol=1e-8)


@pytest.mark.parametrize("turn", [360, 2 * np.pi])
def test_angles_that_wrap_round_are_warned_of(peaks, turn):
    angles = turn * (0.42 + 0.2 * peaks)
    with pytest.warns(UserWarning, match="wrap round"):
        ((angles + turn / 2) % turn - turn / 2).warp.structural_mean()


@pytest.mark.parametrize("heights_differ", [False, True])
def test_monotone_steps_are_warned_of_if_their_heights_differ(heights_differ):
    rng, time = np.random.default_rng(0), np.linspace(0, 1, 101)
    first = rng.uniform(0.3, 0.7, (20, 1)) if heights_differ else 0.5
    stages = time + (not heights_differ) * rng.normal(0, 0.05, (20, 1)) * np.sin(np.pi * time)
    data = curves(first * expit(40 * (stages - 0.3)) + (1 - first) * expit(40 * (stages - 0.7)))
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        data.warp.warps()
    assert ["different heights" in str(one.message) for one in said] == [True] * heights_differ


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("shape", ["f", "peaks"])
def test_identical_curves_have_no_share_of_timing(shape):
    fit = xwarp.simulate(shape, curves=6, warps=None).observed.warp.fit()
    assert fit.warp.diagnostics().phase_share == 0
