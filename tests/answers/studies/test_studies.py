"""Subjects, pairs and covariates, against SciPy and a bootstrap that is written out."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from tests.answers.planted import planted
from tests.helpers import assert_close, curves
from xwarp._answers.shared.responses import Response
from xwarp._answers.studies import linear
from xwarp._answers.studies.linear import bootstrap, effects
from xwarp._answers.studies.linear.bootstrap import _signs


def response(values):
    """From (slice, curve, time) values, of which any effect counts."""
    return Response(values, np.zeros(values.shape[::2]), np.ones(values.shape[2]))


def design(matrix, units=None):
    units = np.arange(len(matrix)) if units is None else units
    return linear.Design(1.0 * matrix, units, 1 / np.bincount(units)[units])


def trials(seed=0, subjects=10, each=4, late=0.0, large=0.0):
    rng, (who, trial) = np.random.default_rng(seed), np.divmod(np.arange(subjects * each), each)
    delays = (
        rng.normal(0, 0.04, subjects)[who] + rng.normal(0, 0.005, who.size) + late * (trial % 2)
    )
    sizes = rng.normal(1, 0.15, subjects)[who] + rng.normal(0, 0.02, who.size) + large * (trial % 2)
    facts = {"who": who, "shoe": trial % 2, "arm": who % 2}
    return planted(delays, sizes, seed=seed).assign_coords(
        {k: ("curve", v) for k, v in facts.items()}
    )


@given(st.integers(0, 1000), st.integers(1, 2))
def test_the_fast_bootstrap_is_the_literal_one(seed, tested):
    rng, units = np.random.default_rng(seed), np.arange(18) // 2
    matrix, values = np.c_[np.ones(18), rng.normal(size=(9, 3))[units]], rng.normal(size=(18, 3))
    found = bootstrap.test(
        one := response(values[None]), design(matrix, units).parts(one), np.eye(4)[:, :-tested], 0
    )
    whole, reduced = (x @ np.linalg.pinv(x) for x in (matrix, matrix[:, :-tested]))
    samples = _signs(18, 0)[:, units, None] * (values - reduced @ values)
    left, term = samples - whole @ samples, whole - reduced
    explained = np.einsum("rit,ij,rjt->rt", samples, term, samples)
    chance = np.einsum("rit,ij,rjt->rt", left, term * (units[:, None] == units), left)
    overall, local = explained.sum(axis=1) / chance.sum(axis=1), explained / chance
    assert found.pvalue[0] == pytest.approx(np.mean(overall >= overall[0] * (1 - 1e-9)))
    corrected = np.mean(local.max(axis=1)[:, None] >= local[0] * (1 - 1e-9), axis=0)
    np.testing.assert_allclose(found.local_pvalue[0], corrected)


def test_at_one_time_bands_are_students():
    values, second = np.random.default_rng(0).normal(size=(1, 16, 1)), np.arange(16) % 2
    for units, truth in (None, stats.ttest_ind), (np.arange(16) // 2, stats.ttest_rel):
        parts = design(np.eye(2)[second], units).parts(response(values))
        found = effects.estimate(response(values), parts, np.array([[-1.0, 1]]), 0.95)
        expected = truth(values[0, 1::2, 0], values[0, ::2, 0])
        np.testing.assert_allclose(found.band.ravel(), expected.confidence_interval(), rtol=0.01)
        assert found.pvalue.item() == pytest.approx(expected.pvalue, rel=0.02)


@pytest.mark.parametrize(
    ("group", "units", "spread"),
    [
        (np.arange(36) < 6, None, 3),
        (np.arange(36) < 6, None, 1 / 3),
        (np.arange(42) < 21, np.repeat(np.arange(14), [1, 5, 3, 3, 2, 4, 3] * 2), 3),
        (np.arange(36) % 3 == 0, np.arange(36) // 3, 3),
    ],
    ids=["small and wide", "small and narrow", "nested", "paired"],
)
def test_tests_keep_their_level(group, units, spread):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(1000, len(group), 3)) * np.where(group, spread, 1)[:, None]
    values += 0 if units is None else 2 * rng.normal(size=values.shape)[:, units]
    parts = design(np.eye(2)[1 * group], units).parts(response(values))
    found = bootstrap.test(response(values), parts, np.ones((2, 1)), 0)
    for pvalues in found.pvalue, found.local_pvalue.min(axis=1):
        assert 0.025 < np.mean(pvalues < 0.05) < 0.075


def test_effects_use_the_curves_that_were_seen():
    rng = np.random.default_rng(0)
    matrix, values = np.c_[np.ones(20), rng.normal(size=(20, 2))], rng.normal(size=(2, 20, 5))
    values[rng.random(values.shape) < 0.2] = np.nan
    found = effects.estimate(
        response(values), design(matrix).parts(response(values)), np.eye(3)[1:], 0.95
    )
    for k, j in np.ndindex(2, 5):
        seen = ~np.isnan(values[k, :, j])
        truth = np.linalg.lstsq(matrix[seen], values[k, seen, j])[0]
        np.testing.assert_allclose(found.estimate[k, :, j], truth[1:])


@pytest.mark.parametrize("chunks", [None, {"curve": 5}])
def test_repeating_a_subjects_curve_changes_neither_mean_nor_band(rising, chunks):
    who = np.repeat(np.arange(8), [1, 5, 2, 1, 1, 3, 1, 2])
    repeated = rising[who].drop_vars("curve").assign_coords(who=("curve", who)).copy()
    repeated[2] = np.nan
    with pytest.warns(UserWarning, match="Left out"):
        fit = (repeated.chunk(chunks) if chunks else repeated).warp.fit(subject="who").compute()
    once = rising.warp.fit()
    for name in "structural_mean", "structural_mean_band", "inverse_mean_band":
        np.testing.assert_allclose(
            fit[name], once[name], atol=2e-3 * float(np.ptp(once[name].values))
        )


def test_a_band_is_as_wide_as_for_one_trial_of_each():
    sample = trials(each=6)
    bands = sample.warp.band(subject="who"), sample[::6].warp.band(), sample.warp.band()
    ours, one_each, naive = (float(band.diff("bound").mean()) for band in bands)
    assert ours == pytest.approx(one_each, rel=0.15)
    assert ours > 2 * naive


def test_a_saved_fit_remembers_its_subjects_and_pairs_their_trials(tmp_path):
    sample = trials(late=0.012)
    sample.warp.fit(subject="who").to_netcdf(tmp_path / "fit.nc")
    fit = xr.load_dataset(tmp_path / "fit.nc")
    paired, unpaired = fit.warp.compare(by="shoe"), fit.warp.compare(by="shoe", subject="curve")
    assert paired.timing_pvalue < 0.01 < 0.05 < unpaired.timing_pvalue
    assert paired.timing_local_pvalue.sel(time=0.3, method="nearest") < 0.05
    difference = paired.sel(pair="1 - 0").sel(time=0.3, method="nearest")
    assert (
        0
        < difference.timing_difference_band[0]
        < 0.012 * np.sin(0.3 * np.pi)
        < difference.timing_difference_band[1]
    )


def test_local_pvalues_and_pairs_say_where_and_which():
    group = np.arange(30) % 3
    sample = trials(subjects=30, each=1).assign_coords(dose=("curve", np.array(list("abc"))[group]))
    sample = sample * (1 + 0.6 * (sample.dose == "c") * (sample.time > 0.5))
    found = sample.warp.fit().warp.compare(by="dose")
    significant = found.time[found.amplitude_local_pvalue < 0.05]
    assert 0.5 < significant.min() < 0.7 < significant.max()
    assert found.pair[found.amplitude_difference_pvalue < 0.05].values.tolist() == [
        "c - a",
        "c - b",
    ]
    asked = sample.warp.fit().warp.compare(by="dose", pairs=[("a", "c")])
    np.testing.assert_allclose(asked.amplitude_difference[0], -found.amplitude_difference[1])


@pytest.mark.parametrize(("late", "large"), [(0.1, 0), (0, 0.5)])
def test_interpolation_error_is_no_difference(late, large):
    second = np.arange(20) % 2
    fit = planted(
        late * (second - 0.5), 1 + large * second, noise=0, shape=lambda t: np.exp(3 * t)
    ).warp.fit()
    found = fit.warp.compare(by=xr.DataArray(second, dims="curve"))
    assert (found.timing_pvalue < 0.05, found.amplitude_pvalue < 0.05) == (late > 0, large > 0)


def test_each_covariate_is_credited_with_its_own_effect():
    rng = np.random.default_rng(0)
    speed, other, *noise = rng.normal(size=(4, 36))
    mass, site = 0.7 * speed + 0.7 * other, np.array(list("xyz"))[np.arange(36) % 3]
    sizes = 1 + 0.1 * mass + 0.1 * (site == "z") * (1 + mass) + 0.02 * noise[0]
    sample = planted(0.02 * speed + 0.005 * noise[1], sizes)
    facts = {"speed": speed, "mass": mass, "site": site}
    fit = sample.assign_coords({name: ("curve", one) for name, one in facts.items()}).warp.fit()
    found = fit.warp.regress("speed + mass * site").sel(time=0.3, method="nearest")
    assert found.term[found.timing_pvalue < 0.01].values.tolist() == ["speed"]
    larger = ["mass", "site", "site[T.z]", "mass:site", "mass:site[T.z]"]
    assert found.term[found.amplitude_pvalue < 0.01].values.tolist() == larger
    assert found.timing_effect.sel(term="speed") == pytest.approx(
        0.02 * np.sin(0.3 * np.pi), rel=0.15
    )
    average_effects = [0.1 + 0.1 / 3, np.nan, 0.1 * (1 + mass.mean()), np.nan, 0.1]
    np.testing.assert_allclose(found.amplitude_effect.sel(term=larger), average_effects, atol=0.025)
    assert_close(
        fit.warp.regress("speed").timing_effect[0].drop_vars(["term", "contrast"]),
        fit.warp.trend(along="speed").timing_slope,
    )


def test_the_order_of_rows_changes_nothing():
    fit = trials().warp.fit()
    shuffled = fit.isel(curve=np.random.default_rng(0).permutation(40))
    for along in "who", "curve":
        assert_close(shuffled.warp.trend(along=along), fit.warp.trend(along=along))


def test_weights_count_in_every_answer():
    sample = trials(subjects=12, each=1)
    weights = xr.DataArray(np.resize([1, 1, 3, 2], 12), dims="curve")
    fit = sample.warp.fit(weights=weights)
    means = fit.aligned.groupby("arm").map(
        lambda some: some.weighted(fit.weights.sel(curve=some.curve)).mean("curve")
    )
    np.testing.assert_allclose(fit.warp.compare(by="arm").group_mean, means)
    slope = np.polyfit(fit.curve, fit.aligned, 1, w=np.sqrt(weights))[0]
    np.testing.assert_allclose(fit.warp.trend(along="curve").amplitude_slope, slope, atol=1e-12)
    assert np.average(fit.warp.modes(1).amplitude_scores[:, 0], weights=weights) == pytest.approx(0)
    with pytest.warns(UserWarning, match="all curves alike"):
        fit.warp.diagnostics()


@pytest.mark.parametrize(
    "groups",
    [
        pd.Categorical(["low", "high"] * 6, ["low", "unused", "high"], ordered=True),
        pd.cut(np.arange(12) % 2, 2),
        pd.array([1, 2] * 6, "Int64"),
        pd.array(["a", "b"] * 6, "string"),
        pd.to_datetime(["2001", "2002"] * 6, utc=True),
        pd.PeriodIndex(["2001Q1", "2001Q2"] * 6, freq="Q"),
    ],
    ids=lambda groups: str(groups.dtype)[:8],
)
def test_groups_and_subjects_may_be_of_any_pandas_type(groups, tmp_path):
    fit = trials(subjects=12, each=1).warp.fit()
    labelled = fit.assign_coords(kind=("curve", groups))
    found = labelled.warp.compare(by="kind")
    np.testing.assert_allclose(found.group_mean, fit.warp.compare(by="arm").group_mean)
    assert labelled.warp.regress("kind").amplitude_pvalue.item() == found.amplitude_pvalue
    found.to_netcdf(tmp_path / "found.nc")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda warp: warp.compare(by="who", subject="who"), "two subjects"),
        (lambda warp: warp.compare(by="arm", pairs=[(0, 7)]), "not two of the groups"),
        (lambda warp: warp.compare(by="arm", pairs="some"), "pairs must be"),
        (lambda warp: warp.trend(along="who", serial="yes"), "serial must be"),
        (lambda warp: warp.trend(along="shoe", serial=True), "different values"),
        (lambda warp: warp.trend(along="who", since="peak"), "for events"),
        (lambda warp: warp.regress("weight"), "may name the coordinates.*'shoe'"),
        (lambda warp: warp.regress("y ~ shoe"), "right side"),
        (lambda warp: warp.regress("shoe +"), "Cannot use the formula"),
        (lambda warp: warp.regress("0 + shoe"), "intercept"),
        (lambda warp: warp.regress("arm + C(who)"), "cannot be told apart"),
        (lambda warp: warp.regress("log(shoe)"), "no finite value"),
    ],
)
@pytest.mark.filterwarnings("ignore:divide by zero")
def test_bad_studies(call, message):
    fit = curves(
        np.arange(1, 13)[:, None] * np.arange(5.0) ** np.linspace(1, 2, 12)[:, None]
    ).warp.fit()
    who = np.arange(12) // 2
    fit = fit.assign_coords(
        who=("curve", who), arm=("curve", who % 2), shoe=("curve", np.arange(12) % 2)
    )
    with pytest.raises(ValueError, match=message):
        call(fit.warp)


def test_too_few_subjects_for_a_test_are_told():
    with pytest.warns(UserWarning, match="With 4 subjects"):
        trials(subjects=4).warp.fit().warp.compare(by="shoe", subject="who")
