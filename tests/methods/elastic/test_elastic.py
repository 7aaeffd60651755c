import numpy as np
import pytest
import xarray as xr
from scipy.signal import lfilter

import xwarp
from tests.helpers import bump, curves, mean_error, rms

SHAPES = {
    "peaks": "peaks",
    "narrow and wide": [bump(0.25, 0.02), bump(0.65, 0.14)],
    "waves": lambda t: np.sin(10 * np.pi * t),
    "peak on a trend": [lambda t: 2 * t, bump(0.5, 0.07)],
    "peak, shoulder, trough": [bump(0.35, 0.07), lambda t: -bump(0.7, 0.06)(t)],
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("noise", [0, 0.04])
def test_finds_warps_and_mean_when_sizes_differ(shape, noise):
    sample = xwarp.simulate(
        SHAPES[shape], samples=151, warps="smooth", amplitude=0.2, noise=noise, seed=3
    )
    fit = sample.observed.warp.fit()
    assert fit["method"] == "elastic"
    assert (fit.bandwidth > 0) == (noise > 0)
    assert mean_error(fit.structural_mean, sample.structural_mean) < 0.008
    assert rms(fit.warps - sample.warps) < 0.01


@pytest.mark.parametrize(
    ("count", "samples"), [(2, 101), (30, 20), (5, 2000), (300, 51), (500, 51)]
)
def test_sizes_of_sample(count, samples):
    sample = xwarp.simulate(
        "peaks", curves=count, samples=samples, warps="smooth", amplitude=0.2, noise=0.02
    )
    fit = sample.observed.warp.fit()
    assert mean_error(fit.structural_mean, sample.structural_mean) < 0.015
    assert rms(fit.warps - sample.warps) < 0.01


@pytest.mark.filterwarnings("error::UserWarning", "ignore:Timing is unreliable")
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("noise", [0, 0.1])
def test_curves_without_timing_differences_are_left_alone(shape, noise):
    data = xwarp.simulate(SHAPES[shape], warps=None, amplitude=0.2, noise=noise).observed
    fit = data.warp.fit()
    assert rms(fit.warps - data.time) < 0.005
    assert fit.aligned.var("curve").mean() < 1.01 * data.var("curve").mean()


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_short_curves_without_timing_get_warps_well_below_a_step():
    rng = np.random.default_rng(0)
    time = np.linspace(0, 1, 23)
    seasons = rng.normal(1, 0.15, (40, 15, 1)) * np.exp(-0.5 * ((time - 0.5) / 0.1) ** 2)
    values = seasons + rng.normal(0, 0.08, seasons.shape)
    grid = xr.DataArray(values, {"time": time}, ("cell", "curve", "time"))
    assert rms(grid.warp.warps() - grid.time) < 0.12 * time[1]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("memory", "most"), [(0, 1), (0.7, 1.05)])
def test_no_peaks_are_made_of_noise(memory, most):
    noise = np.random.default_rng(0).normal(size=(8, 30, 121))
    samples = [curves(one) for one in lfilter([1], [1, -memory], noise)[..., 20:]]
    heights = [
        abs(data.warp.structural_mean()).max() / abs(data.mean("curve")).max() for data in samples
    ]
    assert np.mean(heights) < 1
    assert max(heights) < most


@pytest.mark.filterwarnings("ignore:Curve.* not share")
@pytest.mark.parametrize("count", [2, 5])
@pytest.mark.filterwarnings("ignore:Curve")
def test_the_timing_of_a_few_curves_of_white_noise_is_called_unreliable(count):
    noise = np.random.default_rng(0).normal(size=(8, count, 40))
    with pytest.warns(UserWarning, match="unreliable"):
        grades = [curves(one).warp.fit().reliability for one in noise]
    assert np.median(grades) < 0.3


def test_weak_features_in_long_curves_are_still_found():
    sample = xwarp.simulate("peaks", curves=10, samples=1000, warps="smooth", noise=0.4)
    assert rms(sample.observed.warp.warps() - sample.warps) < 0.02


def test_bursts_of_sunspots_are_not_lined_up_into_peaks():
    monthly = xwarp.tutorial.load("sunspots").sel(time=slice(1755, 1965))
    starts = xwarp.tutorial.load("solar_cycles").curve
    mean = monthly.warp.split(at=starts + 0.5, keep_incomplete=True)[1:-1].warp.structural_mean()
    high = mean[mean > mean.max() / 3]
    assert (np.diff(np.sign(np.diff(high))) != 0).sum() == 1


def test_stiffer_warps_stay_closer_to_the_identity(peaks):
    fits = [peaks.warp.fit(stiffness=value) for value in (1, 30, 3000)]
    distances = [rms(fit.warps - peaks.time) for fit in fits]
    assert distances[0] > distances[1] > 10 * distances[2]
    assert fits[1]["stiffness"] == 30


def test_bandwidth_is_chosen_from_a_list_by_matching():
    sample = xwarp.simulate("g", noise=0.05)
    fits = {
        width: sample.observed.warp.fit(method="linear", smooth=width)
        for width in (0.001, 0.02, 0.1)
    }
    best = min(
        fits, key=lambda width: mean_error(fits[width].structural_mean, sample.structural_mean)
    )
    assert sample.observed.warp.fit(method="linear", smooth=list(fits)).bandwidth == pytest.approx(
        best
    )
