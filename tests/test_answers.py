"""Events, comparisons, trends, modes, scores and the median, against planted truths."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import xwarp
from tests.helpers import assert_close, bump, curves, mean_error, never_computing
from xwarp._answers.shapes.components import from_linear, to_linear

TIME, FINE = np.linspace(0, 1, 81), np.linspace(0, 1, 2001)
COUNT = 20
GROUP = xr.DataArray(np.array(["a", "b"])[np.arange(COUNT) % 2], dims="curve", name="arm")


def two_peaks(t):
    return bump(0.3, 0.07)(t) + 0.6 * bump(0.7, 0.08)(t)


def passing(delays, stages):
    """Each curve's observed time at these stages."""
    return stages + np.outer(delays, np.sin(np.pi * np.asarray(stages)))


def planted(delays, sizes=1.0, noise=0.02, shape=two_peaks, seed=0):
    stages = np.array([np.interp(TIME, own, FINE) for own in passing(delays, FINE)])
    values = np.reshape(sizes, (-1, 1)) * shape(stages)
    values = values + np.random.default_rng(seed).normal(0, noise, values.shape)
    return curves(values, TIME).assign_coords(curve=np.arange(len(values)))


def spread(size, seed):
    draws = np.random.default_rng(seed).normal(0, size, COUNT)
    return draws - draws.mean()


DELAYS, SIZES = spread(0.04, 1), 1 + spread(0.1, 2)
QUESTIONS = {
    "events": lambda fit: fit.warp.events(at=["peak", "steepest_fall"]),
    "compare": lambda fit: fit.warp.compare(by=GROUP),
    "trend": lambda fit: fit.warp.trend(along="curve"),
    "regress": lambda fit: fit.assign_coords(arm=GROUP).warp.regress("arm + curve"),
    "tolerance": lambda fit: fit.warp.tolerance(),
    "modes": lambda fit: fit.warp.modes(2),
}


@pytest.fixture(scope="module")
def fit():
    return planted(DELAYS, SIZES).assign_attrs(units="m").warp.fit()


def test_events_are_where_they_were_planted(fit):
    events = fit.warp.events(at=["peak", "steepest_rise", 0.7])
    truth = passing(DELAYS, [0.3, 0.23, 0.7])
    np.testing.assert_allclose(events.event_time, truth, atol=0.012)
    np.testing.assert_allclose(events.event_value.sel(event="peak"), SIZES, atol=0.06)
    lower, upper = events.event_time_band.values
    assert np.mean((lower <= truth) & (truth <= upper)) > 0.85
    assert (upper - lower).max() < 0.05
    assert events.event_value.units == "m"


def test_event_times_invert_the_warps(fit):
    times = fit.warp.events(at=[0.2, 0.55]).event_time
    for own, warp in zip(times, fit.warps, strict=True):
        np.testing.assert_allclose(np.interp(own, TIME, warp), [0.2, 0.55], atol=1e-9)


@pytest.mark.filterwarnings("ignore:Curve.* not share")
def test_the_events_of_a_noisier_curve_are_less_sure(fit):
    sample = fit.observed.copy()
    sample[0] += np.random.default_rng(0).normal(0, 0.05, len(TIME))
    widths = sample.warp.fit().warp.events(at=0.3).event_time_band.diff("bound").squeeze()
    assert widths[0] > 1.5 * widths[1:].median()


def test_events_that_do_not_happen_are_missing():
    rising = planted(DELAYS, noise=0, shape=lambda t: np.tanh(8 * (t - 0.4))).warp.fit()
    events = rising.warp.events(at=["steepest_rise", "steepest_fall"])
    np.testing.assert_allclose(events.event_time[:, 0], passing(DELAYS, [0.4])[:, 0], atol=0.003)
    assert events.event_time[:, 1].isnull().all()
    cut = planted(DELAYS).where(lambda da: (da.curve > 3) | (da.time < 0.55)).warp.fit()
    seen = cut.warp.events(at=[0.3, 0.7]).event_time.notnull()
    assert seen[:, 0].all()
    assert seen[:, 1].values.tolist() == [False] * 4 + [True] * (COUNT - 4)


def test_events_on_dates():
    days = np.datetime64("2020-01-01") + np.arange(81).astype("m8[D]")
    dated = planted(DELAYS).assign_coords(time=days).warp.fit()
    events = dated.warp.events(at=["2020-01-25", np.datetime64("2020-02-26")])
    elapsed = (events.event_time - days[0]) / np.timedelta64(80, "D")
    np.testing.assert_allclose(elapsed, passing(DELAYS, [0.3, 0.7]), atol=0.012)
    assert events.event.dtype.kind == "M"


def test_the_peak_of_cycles_is_found_across_the_cut():
    phases, time = spread(0.03, 3), np.arange(60) / 60
    cycles = curves(np.exp(2 * np.cos(2 * np.pi * (time - 0.995 - phases[:, None]))), time)
    times = cycles.warp.fit(period=1).warp.events(at="peak").event_time[:, 0]
    np.testing.assert_allclose((times - 0.995 - phases + 0.5) % 1, 0.5, atol=0.005)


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


def test_planted_modes_are_recovered(fit):
    modes = fit.warp.modes(2)
    first = modes.sel(mode=1)
    assert np.corrcoef(first.timing_scores, DELAYS)[0, 1] > 0.99
    assert np.corrcoef(first.amplitude_scores, SIZES)[0, 1] > 0.99
    np.testing.assert_allclose(
        first.timing_modes, DELAYS.std(ddof=1) * np.sin(np.pi * TIME), atol=0.006
    )
    np.testing.assert_allclose(
        first.amplitude_modes, SIZES.std(ddof=1) * two_peaks(TIME), atol=0.015
    )
    assert first.timing_share > 0.95
    assert (modes.timing_range.diff("time") > 0).all()


@given(row=st.lists(st.floats(-0.2, 0.2), min_size=6, max_size=6))
def test_every_combination_of_timing_modes_is_a_warp(row):
    grid = np.array([0, 0.2, 0.4, 0.6, 0.75, 1])
    times = from_linear(grid, np.array([row]))
    assert (np.diff(times) > 0).all()
    np.testing.assert_allclose(to_linear(grid, times), [row], atol=1e-12)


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
    assert all(one.isnull().all() for name, one in masked.items() if name != "event_status")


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


def test_a_fit_without_timing_says_that_it_cannot_tell_any():
    still = planted(np.zeros(COUNT), SIZES).warp.fit()
    with pytest.warns(UserWarning, match="timing is unreliable"):
        still.warp.compare(by=GROUP)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: fit.warp.events(at="peek"), "Did you mean 'peak'"),
        (lambda fit: fit.warp.events(at=[2.0]), "outside the structural times"),
        (lambda fit: fit.warp.events(at=[]), "is empty"),
        (lambda fit: fit.sel(curve=0).warp.events(at="peak"), "select afterwards"),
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


def test_scores_tell_shapes_apart_whatever_the_timing(fit):
    other = planted(DELAYS, SIZES, shape=lambda t: two_peaks(1 - t)).warp.fit()
    new = planted(spread(0.06, 5), seed=1)
    assert (new.warp.score(reference=fit) > new.warp.score(reference=other) + 5).all()
    assert ((100 * new).warp.score(reference=fit) < new.warp.score(reference=fit).min()).all()


def test_a_score_is_a_density_in_the_curves_own_units(fit):
    sample = fit.observed
    scores = sample.warp.score(reference=fit)
    scaled = (10 * sample).warp.score(reference=(10 * sample).warp.fit())
    np.testing.assert_allclose(scaled, scores - len(TIME) * np.log(10), atol=0.01)
    # The noise alone has this much; a curve's warp and heights cost a few units each.
    assert 0 < -len(TIME) * stats.norm(scale=0.02).entropy() - scores.mean() < 25


def test_the_closed_form_has_no_score(rising):
    with pytest.raises(ValueError, match="method='elastic'"):
        rising.warp.score(reference=rising.warp.fit())


def test_the_median_is_on_the_median_clock():
    delays, sizes = [-0.02, -0.01, 0, 0.1, 0.2], [1, 3, 0.9, 1.1, 0.2]
    median = planted(delays, sizes, noise=0, shape=np.exp).warp.structural_median()
    np.testing.assert_allclose(median, np.exp(TIME), atol=1e-3)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_median_resists_a_fifth_of_strays():
    ratios = []
    for seed in range(3):
        sample = planted(spread(0.03, seed), 1 + spread(0.1, 10 + seed), noise=0.05, seed=seed)
        spoilt = sample.copy()
        spoilt[:4] = np.random.default_rng(seed).normal(0, 0.3, (4, len(TIME))).cumsum(axis=1)
        errors = [
            mean_error(one.warp.structural_median(), two_peaks(TIME)) for one in (spoilt, sample)
        ]
        ratios.append(errors[0] / errors[1])
    assert np.mean(ratios) < 2


def test_a_dataset_is_moved_variable_by_variable(fit):
    sample = fit.observed
    data = xr.Dataset({"a": sample, "b": sample**2, "arm": GROUP}, attrs={"title": "trial"})
    moved = data.warp.apply(fit.warps)
    xr.testing.assert_identical(moved.b, data.b.warp.apply(fit.warps))
    xr.testing.assert_identical(moved.arm, data.arm)
    assert moved.title == "trial"


def three_shapes(noise, seed):
    shapes = [
        [bump(0.3, 0.06), lambda t: 0.5 * bump(0.7, 0.06)(t)],
        [lambda t: 0.5 * bump(0.3, 0.06)(t), bump(0.7, 0.06)],
        [bump(0.25, 0.04), bump(0.5, 0.04), bump(0.75, 0.04)],
    ]
    options = {"curves": 10, "warps": "smooth", "spread": 0.6, "amplitude": 0.1, "noise": noise}
    parts = [xwarp.simulate(one, seed=seed + k, **options).observed for k, one in enumerate(shapes)]
    return xr.concat(parts, "curve").assign_coords(curve=np.arange(30))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("noise", "misplaced"), [(0, 0), (0.08, 1)])
def test_planted_shapes_are_clustered_under_strong_warps(noise, misplaced):
    assert (three_shapes(noise, 100).warp.cluster(3) != np.arange(30) // 10).sum() <= misplaced


def test_clusters_of_lazy_batches_with_missing_curves():
    sample = three_shapes(0.03, 200).where(lambda da: da.curve != 4)
    with never_computing():
        labels = xr.concat([sample, np.nan * sample], "site").chunk(site=1).warp.cluster(3)
    np.testing.assert_array_equal(labels[0], np.where(sample.curve == 4, -1, sample.curve // 10))
    assert (labels[1] == -1).all()
    with pytest.raises(ValueError, match="3 curves for each cluster"):
        sample.warp.cluster(11)
