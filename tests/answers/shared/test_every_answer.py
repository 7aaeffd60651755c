"""What holds for every answer."""

import numpy as np
import pytest
import xarray as xr

from tests.answers.planted import (
    COUNT,
    DELAYS,
    GROUP,
    TIME,
    passing,
    planted,
)
from tests.helpers import assert_close, never_computing

QUESTIONS = {
    "events": lambda fit: fit.warp.events(at=["peak", "steepest_fall"]),
    "compare": lambda fit: fit.warp.compare(by=GROUP),
    "trend": lambda fit: fit.warp.trend(along="curve"),
    "regress": lambda fit: fit.assign_coords(arm=GROUP).warp.regress("arm + curve"),
    "tolerance": lambda fit: fit.warp.tolerance(),
    "modes": lambda fit: fit.warp.modes(2),
}


@pytest.mark.parametrize("question", QUESTIONS.values(), ids=QUESTIONS)
def test_answers_hold_after_reopening_reordering_and_saving(fit, question, tmp_path):
    answer = question(fit)
    fit.to_netcdf(tmp_path / "fit.nc")
    assert_close(question(xr.load_dataset(tmp_path / "fit.nc")), answer)
    backwards = question(fit.isel(time=slice(None, None, -1)))
    assert_close(backwards.sortby("time") if "time" in answer.dims else backwards, answer, 1e-6)
    answer.to_netcdf(tmp_path / "answer.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "answer.nc"), answer)


@pytest.mark.parametrize("question", QUESTIONS.values(), ids=QUESTIONS)
def test_batches_are_lazy_and_masked_slices_are_missing(fit, question):
    sample = fit.observed
    sites = xr.concat([sample, np.nan * sample], "site").chunk(site=1)
    with never_computing():
        answer = question(sites.warp.fit())
    answer = answer.compute()
    assert_close(answer.isel(site=0), question(fit), 1e-6)
    masked = answer.isel(site=1)
    assert np.all(masked.get("event_status", 3) == 3)
    assert not np.any(masked.get("toss_up", False))
    numbers = masked.drop_vars(["event_status", "toss_up"], errors="ignore")
    assert all(one.isnull().all() for one in numbers.values())


def test_channels_share_their_timing(fit):
    both = xr.concat([fit.observed, -2 * fit.observed], "joint").warp.fit(channel_dim="joint")
    trend = both.warp.trend(along="curve")
    assert (trend.timing_slope.dims, trend.amplitude_slope.dims) == (("time",), ("joint", "time"))
    assert_close(trend.amplitude_slope[1], -2 * trend.amplitude_slope[0])
    times = both.warp.events(at=["peak", "trough"]).event_time
    np.testing.assert_allclose(times[0, :, 0], times[1, :, 1], atol=1e-4)


def test_curves_with_their_own_times():
    lengths = np.linspace(8, 12, COUNT)
    times = {"time": (("curve", "sample"), np.outer(lengths, TIME))}
    trials = xr.DataArray(planted(DELAYS).values, times, ("curve", "sample"))
    fit = trials.warp.fit()
    peaks = fit.warp.events(at="peak").event_time[:, 0]
    np.testing.assert_allclose(peaks, lengths * passing(DELAYS, [0.3])[:, 0], atol=0.1)
    assert fit.warp.trend(along=xr.DataArray(lengths, dims="curve")).timing_pvalue < 0.01
    assert trials.warp.structural_median().dims == ("time",)
    moved = xr.Dataset({"a": trials, "length": ("curve", lengths)}).warp.apply(fit.warps)
    np.testing.assert_allclose(moved.a, trials.warp.apply(fit.warps))
    np.testing.assert_array_equal(moved.length, lengths)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: fit.warp.events(at="peek"), "Did you mean 'peak'"),
        (lambda fit: fit.warp.events(at=[2.0]), "outside the structural times"),
        (lambda fit: fit.warp.events(at=[]), "is empty"),
        (lambda fit: fit.sel(curve=0).warp.modes(1), "select afterwards"),
        (lambda fit: fit.warp.compare(by="arm"), "name a coordinate"),
        (lambda fit: fit.warp.compare(by="curve"), r"\.trend\(\)"),
        (lambda fit: fit.warp.compare(by=fit.curve >= 0), "at least two"),
        (lambda fit: fit.warp.compare(by=GROUP.where(fit.curve != 3)), "No group is given for '3'"),
        (lambda fit: fit.warp.compare(by=GROUP[:5]), "length 5"),
        (lambda fit: fit.warp.trend(along=GROUP), r"\.compare\(by=\)"),
        (lambda fit: fit.warp.trend(along=0 * fit.curve), "for every curve"),
        (lambda fit: fit.warp.trend(along=fit.curve.where(fit.curve > 0)), "no value for '0'"),
        (lambda fit: fit.warp.modes(COUNT), "from 1 to 19"),
        (lambda fit: fit.observed.warp.score(reference=fit.structural_mean), "needs a fit"),
        (lambda fit: fit[["observed"]].warp.structural_mean(), "make them channels"),
        (lambda fit: fit[["observed", "structural_mean"]].warp.apply(fit.warps), "Cannot move 's"),
    ],
)
def test_bad_questions(fit, call, message):
    with pytest.raises((ValueError, TypeError, AttributeError), match=message):
        call(fit)


def test_a_dataset_is_moved_variable_by_variable(fit):
    sample = fit.observed
    data = xr.Dataset({"a": sample, "b": sample**2, "arm": GROUP}, attrs={"title": "trial"})
    moved = data.warp.apply(fit.warps)
    xr.testing.assert_identical(moved.b, data.b.warp.apply(fit.warps))
    xr.testing.assert_identical(moved.arm, data.arm)
    assert moved.title == "trial"
