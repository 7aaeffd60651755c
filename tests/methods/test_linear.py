import numpy as np
import pytest

import xwarp
from tests.helpers import assert_close, curves, mean_error, rms


@pytest.mark.parametrize("function", ["f", "g"])
@pytest.mark.parametrize("seed", range(3))
def test_errs_a_tenth_of_the_pointwise_mean(function, seed):
    sample = xwarp.simulate(function, seed=seed)
    ours = mean_error(sample.observed.warp.structural_mean(method="linear"), sample.structural_mean)
    assert ours < mean_error(sample.observed.mean("curve"), sample.structural_mean) / 10


@pytest.mark.parametrize("sign", [1, -1])
def test_raw_levels_give_the_mean_of_interpolated_inverses(rising, sign):
    levels = np.array([5.0, 0.3, 7.5, 2.0])
    times = np.array([np.interp(levels, row, rising.time) for row in rising.values])
    options = {"levels": sign * levels, "rescale": False}
    warp = (sign * rising).warp
    np.testing.assert_allclose(warp.inverse_mean(**options), times.mean(axis=0), atol=1e-9)
    np.testing.assert_allclose(
        warp.variance(of="inverse_mean", **options), times.var(axis=0), atol=1e-9
    )


def test_inverse_by_progress_has_levels_between_the_mean_end_values(rising):
    inverse = rising.warp.inverse_mean()
    shares = (rising / rising[:, -1]).values
    times = [np.interp(inverse.progress, row, rising.time) for row in shares]
    np.testing.assert_allclose(inverse, np.mean(times, axis=0), atol=1e-7)
    np.testing.assert_allclose(inverse.level, inverse.progress * rising[:, -1].mean(), atol=1e-12)


@pytest.mark.parametrize("method", ["nearest", "linear", "elastic"])
def test_a_level_that_is_never_reached_gives_nan(rising, method):
    inverse = rising.warp.inverse_mean(levels=[-1, 5, 99], method=method)
    assert inverse.isnull().values.tolist() == [True, False, True]


def test_sizes_add_to_the_variance_at_a_fixed_level():
    sizes = np.array([0.9, 1.0, 1.1])
    data = curves(sizes[:, None] * np.linspace(0, 1, 11))
    assert data.warp.variance(of="inverse_mean").max() < 1e-20
    # The mean reaches 0.5 at 0.5 / size, whose derivative at size 1 is −0.5.
    assert data.warp.variance(of="inverse_mean", levels=[0.5]).item() == pytest.approx(
        0.25 * sizes.var()
    )


def test_two_curves_meet_halfway():
    time = np.linspace(0, 1, 201)
    warps = curves([time, time + time**2], time).warp.warps()
    assert rms(warps[0] - (time + np.sqrt(0.25 + 2 * time) - 0.5) / 2) < 2e-5
    assert rms(warps[1] - (3 * time + time**2) / 4) < 2e-5


def test_plateaus_at_one_level_are_matched_end_to_end():
    data = curves([[0, 1, 1, 1, 1.5, 1.8, 2], [0, 0.3, 0.6, 1, 1, 1, 2]], np.arange(7))
    warps = data.warp.warps().values
    np.testing.assert_allclose(
        [warps[0, 1], warps[1, 3], warps[0, 3], warps[1, 5]], [2, 2, 4, 4], atol=0.05
    )
    assert data.warp.inverse_mean(levels=[1]).item() == pytest.approx(3)


def test_rainfall_totals_stay_monotone_and_end_at_the_mean_total():
    rng = np.random.default_rng(0)
    totals = curves((rng.exponential(5, (12, 200)) * (rng.random((12, 200)) < 0.3)).cumsum(axis=1))
    fit = totals.warp.fit()
    assert fit["method"] == "linear"
    assert (fit.aligned.diff("time") >= -1e-10).all()
    assert_close(fit.structural_mean[[0, -1]], totals.mean("curve")[[0, -1]])


def test_a_dip_the_size_of_rounding_leaves_curves_monotone(rising):
    rising[0, 5] = rising[0, 4] - 1e-12
    assert rising.warp.fit()["method"] == "linear"


def test_a_constant_curve_does_not_move_the_others(rising):
    with_constant = curves(np.vstack([rising, np.full(41, 3.0)]))
    warps = with_constant.warp.warps()
    np.testing.assert_allclose(warps[-1], rising.time, atol=1e-12)
    np.testing.assert_allclose(warps[:-1], rising.warp.warps(), atol=1e-3)


def test_raw_levels_match_curves_where_their_ranges_overlap():
    time = np.linspace(0, 1, 101)
    data = curves([10 * time, 10 * time + 2], time)
    warps = data.warp.warps(rescale=False)
    assert warps[0, 50].item() == pytest.approx(0.4)
    assert warps[1, 30].item() == pytest.approx(0.4)
    assert data.warp.inverse_mean(rescale=False).level[[0, -1]].values.tolist() == [2, 10]
