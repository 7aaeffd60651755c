import numpy as np
import pytest
from scipy import stats

import xwarp
from tests.helpers import METHODS, bump, curves

TARGETS = ("structural_mean", "inverse_mean", "warps")
INNER = slice(3, -3)


def coverage(function, target, kind, runs, **simulation):
    """The share covered by bands of half, the same and twice the width."""
    hits = []
    for seed in range(runs):
        options = {"curves": 20, "samples": 41, "warps": "smooth"} | simulation
        sample = xwarp.simulate(function, seed=seed, **options)
        fit = sample.observed.warp.fit(kind=kind)
        truth = sample.population_warps if target == "warps" else sample.population_mean
        if target == "inverse_mean":
            fine = np.linspace(0, 1, 4001)
            truth = np.interp(fit.level, np.sin(3 * np.pi * fine) + 3 * np.pi * fine, fine)
        estimate, truth = fit[target].values, np.asarray(truth)
        reach = fit[f"{target}_band"].values - estimate
        inside = [
            ((estimate + k * reach[0] <= truth) & (truth <= estimate + k * reach[1]))[..., INNER]
            for k in (0.5, 1, 2)
        ]
        hits.append(
            [(one.all(axis=-1) if kind == "simultaneous" else one).mean() for one in inside]
        )
    return np.mean(hits, axis=0)


@pytest.mark.parametrize("kind", ["pointwise", "simultaneous"])
@pytest.mark.parametrize(
    ("function", "target"), [*(("f", target) for target in TARGETS), ("peaks", "structural_mean")]
)
def test_bands_cover_and_would_not_if_halved_or_doubled(function, target, kind):
    amplitude = 0.2 * (function == "peaks")
    halved, actual, doubled = coverage(function, target, kind, 200, amplitude=amplitude)
    assert halved < 0.88 < actual < 0.99 < doubled


@pytest.mark.parametrize("kind", ["pointwise", "simultaneous"])
def test_under_noise_a_warps_band_holds_its_own_error(kind):
    """With 60 curves the clock is well known, so the curve's own part has to carry the band."""
    halved, actual, doubled = coverage(
        "peaks", "warps", kind, 12, curves=60, spread=0.15, noise=0.1
    )
    assert halved < 0.85 < actual < 0.99 < doubled


def test_a_warps_band_is_narrow_on_flanks_and_wide_on_flats_and_over_gaps():
    data = xwarp.simulate(
        bump(0.3, 0.05), curves=100, warps="smooth", spread=0.2, noise=0.05
    ).observed
    whole = data.warp.band(of="warps").diff("bound")[0]
    assert whole[:, 30].mean() < 0.6 * whole[:, 70].mean()
    data[0, 18:43] = np.nan
    assert data.warp.band(of="warps").diff("bound")[0, 0, 17] > 1.3 * whole[0, 17]


def test_bands_for_times_stay_open_when_noise_hides_the_timing():
    fit = xwarp.simulate("peaks", warps=None, noise=0.2).observed.warp.fit()
    assert fit.reliability < 0.5
    for target in ("warps", "inverse_mean"):
        assert fit[f"{target}_band"].diff("bound")[..., INNER].min() > 1e-4


def test_without_timing_differences_the_band_is_students():
    sizes = np.random.default_rng(0).normal(1, 0.2, (12, 1))
    data = curves(sizes * np.linspace(1, 3, 15))
    expected = stats.t.interval(0.9, 11, data.mean("curve"), stats.sem(data))
    np.testing.assert_allclose(data.warp.band(confidence=0.9), expected, atol=1e-8)
    np.testing.assert_allclose(data.warp.variance(), data.var("curve"), atol=1e-8)


def test_band_keeps_its_width_at_a_peak():
    fit = xwarp.simulate("peaks").observed.warp.fit()
    top = fit.isel(time=int(fit.structural_mean.argmax("time")))
    assert top.structural_mean - top.structural_mean_band.sel(bound="lower") > 0.02


@pytest.mark.parametrize("method", METHODS)
def test_bands_are_nested_reproducible_and_inside_the_span(peaks, method):
    asymptotic, pointwise, simultaneous, again = (
        peaks.warp.fit(method=method, kind=kind)
        for kind in ("asymptotic", "pointwise", "simultaneous", "simultaneous")
    )
    assert simultaneous.identical(again)
    for target in TARGETS:
        widths = [
            fit[f"{target}_band"].diff("bound").mean()
            for fit in (asymptotic, pointwise, simultaneous)
        ]
        assert 0 < widths[0] < widths[1] < widths[2]
        lower, upper = simultaneous[f"{target}_band"].values
        assert (
            (lower <= simultaneous[target].values) & (simultaneous[target].values <= upper)
        ).all()
        if target != "structural_mean" and method != "shift":
            assert 0 <= lower.min() <= upper.max() <= 1


@pytest.mark.parametrize("kind", ["pointwise", "simultaneous"])
def test_bands_close_where_all_curves_agree(kind):
    fit = xwarp.simulate().observed.warp.fit(kind=kind)
    for target in TARGETS:
        np.testing.assert_allclose(fit[f"{target}_band"].diff("bound")[..., [0, -1]], 0, atol=1e-12)
