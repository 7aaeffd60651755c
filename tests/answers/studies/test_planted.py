"""Comparisons and trends against planted truths."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

from tests.answers.planted import (
    COUNT,
    DELAYS,
    GROUP,
    SIZES,
    planted,
    spread,
)


@pytest.mark.parametrize(("later", "larger"), [(0.12, 0), (0, 0.4)])
def test_the_right_test_finds_a_difference(later, larger):
    second = (GROUP == "b").values - 0.5
    sample = planted(
        np.repeat(DELAYS[::2], 2) / 2 + later * second, np.repeat(SIZES[::2], 2) + larger * second
    )
    result = sample.assign_coords(arm=GROUP).warp.fit().warp.compare(by="arm")
    assert (result.timing_pvalue < 0.01, result.amplitude_pvalue < 0.01) == (later > 0, larger > 0)
    gap = result.sel(time=0.3, method="nearest").diff("arm")
    assert gap.group_delay.item() == pytest.approx(later * np.sin(0.3 * np.pi), abs=0.01)
    assert gap.group_mean.item() == pytest.approx(larger, abs=0.03)


def test_the_comparison_of_one_factor_agrees_with_students_test():
    sizes = 1 + spread(0.1, 4) + 0.07 * (GROUP == "b").values
    sample = planted(np.zeros(COUNT), sizes, noise=0, shape=np.exp)
    result = sample.warp.fit().warp.compare(by=GROUP)
    truth = stats.ttest_ind(sizes[::2], sizes[1::2]).pvalue
    assert float(result.amplitude_pvalue) == pytest.approx(truth, abs=0.03)


def test_slopes_are_least_squares_and_carry_units():
    years = np.arange(1990, 1990 + COUNT)
    delays = DELAYS / 4 + 0.006 * (years - years.mean())
    sample = planted(delays, SIZES).assign_attrs(units="m")
    sample.time.attrs["units"] = "s"
    dates = xr.DataArray(years.astype(str).astype("M8[s]"), dims="curve")
    result = sample.warp.fit().warp.trend(along=dates).sel(time=0.3, method="nearest")
    slope = stats.linregress(years, delays * np.sin(0.3 * np.pi)).slope
    assert float(result.timing_slope) == pytest.approx(slope, rel=0.05)
    assert 0 < result.timing_slope_band[0] < slope < result.timing_slope_band[1]
    assert float(result.amplitude_slope) == pytest.approx(
        stats.linregress(years, SIZES).slope, abs=0.002
    )
    assert result.timing_pvalue < 0.01 < result.amplitude_pvalue
    assert (result.timing_slope.units, result.amplitude_slope.units) == ("s/year", "m/year")


def test_correlated_years_are_not_taken_for_a_trend():
    rng, years = np.random.default_rng(0), 40
    sizes = rng.normal(size=(years, 120))
    for year in range(1, years):
        sizes[year] += 0.6 * sizes[year - 1]
    values = np.multiply.outer(10 + sizes, np.exp(np.linspace(0, 1, 8)))
    fit = xr.DataArray(values, dims=("curve", "site", "time")).warp.fit()
    fooled = [stats.linregress(np.arange(years), one).pvalue < 0.05 for one in sizes.T]
    assert np.mean(fooled) > 0.2
    assert (fit.warp.trend(along="curve").amplitude_pvalue < 0.05).mean() < 0.11


def test_a_fit_without_timing_says_that_it_cannot_tell_any():
    still = planted(np.zeros(COUNT), SIZES).warp.fit()
    with pytest.warns(UserWarning, match="timing is unreliable"):
        still.warp.compare(by=GROUP)
