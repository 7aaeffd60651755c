"""Tests on events agree with the textbook's, as SciPy and statsmodels give them."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
import xarray as xr
from scipy import stats

from tests.answers.planted import planted
from tests.helpers import assert_close
from xwarp._cli import main

RNG = np.random.default_rng(0)
ARM = np.arange(24) % 2
FACTS = {
    "arm": ARM,
    "person": np.arange(24) // 2,
    "small": np.arange(24) < 7,
    "mass": RNG.normal(70, 8, 24),
    "site": np.array(list("xyz"))[np.arange(24) % 3],
}
DELAYS = 0.01 * ARM + RNG.normal(0, 0.01, 12).repeat(2) + RNG.normal(0, 0.005, 24)
SIZES = 1 + 0.01 * (FACTS["mass"] - 70) + RNG.normal(0, 0.04 + 0.1 * FACTS["small"], 24)
CURVES = planted(DELAYS, SIZES).assign_coords({name: ("curve", one) for name, one in FACTS.items()})


@pytest.fixture(scope="module")
def fit():
    return CURVES.warp.fit()


@pytest.fixture(scope="module")
def events(fit):
    return fit.warp.events(at={"top": ("peak", 0, 0.5), "onset": ("rise 50%", 0, 0.5)})


def agrees(test, expected):
    np.testing.assert_allclose(test.difference_band.squeeze(), expected.confidence_interval())
    assert test.pvalue.item() == pytest.approx(expected.pvalue)


def test_independent_groups_get_welchs_test(events):
    values = events.event_value.values[:, 0]
    expected = stats.ttest_ind(values[:7], values[7:], equal_var=False)
    test = events.warp.compare(by="small", of="event_value").isel(event=0)
    agrees(test, expected)
    interval = stats.ttest_1samp(values[:7], 0).confidence_interval()
    np.testing.assert_allclose(test.group_mean_band[:, 1], interval)


def test_subjects_in_both_groups_get_the_paired_test(events):
    times = (events.event_time + events.event_shrinkage).values
    test = events.warp.compare(by="arm", subject="person")
    agrees(test.isel(event=0), stats.ttest_rel(times[1::2, 0], times[::2, 0]))
    rises = times[:, 0] - times[:, 1]
    since = events.warp.compare(by="arm", subject="person", since="onset")
    agrees(since.isel(event=0), stats.ttest_rel(rises[1::2], rises[::2]))


def test_nested_subjects_count_once(events):
    means = events.event_value.values[:, 0].reshape(12, 2).mean(axis=1)
    test = events.warp.compare(by=events.person < 5, subject="person", of="value").isel(event=0)
    agrees(test, stats.ttest_ind(means[:5], means[5:], equal_var=False))


def test_regression_agrees_with_statsmodels(events):
    table = pd.DataFrame(FACTS).assign(y=events.event_value.values[:, 0])
    expected = smf.ols("y ~ center(arm) * center(mass)", table).fit(cov_type="HC2", use_t=True)
    found = events.warp.regress("arm * mass", of="event_value").isel(event=0)
    np.testing.assert_allclose(found.effect, expected.params[1:])
    # Satterthwaite's degrees of freedom are fewer than the residuals'.
    widths = np.ptp(found.effect_band.values, axis=0) / np.ptp(
        expected.conf_int().values[1:], axis=1
    )
    assert ((widths > 0.99) & (widths < 1.25)).all()


def test_a_term_beside_an_interaction_ignores_labels_and_origins(fit):
    usual = fit.warp.regress("site * mass")
    other = fit.assign_coords(mass=fit.mass + 500, site=xr.where(fit.site == "x", "zz", fit.site))
    renamed = other.warp.regress("site * mass")
    assert_close(renamed.amplitude_effect.sel(term="mass"), usual.amplitude_effect.sel(term="mass"))
    assert_close(renamed.timing_pvalue.sel(term="site"), usual.timing_pvalue.sel(term="site"))
    assert usual.contrast.values[:4].tolist() == ["", "y - x", "z - x", "per unit of mass"]


@pytest.mark.parametrize("formula", ["log(mass)", "I(mass**2)", "bs(mass, df=3)", "np.sqrt(mass)"])
def test_a_formula_may_transform(events, formula):
    assert events.warp.regress(formula, of="value").pvalue[0, 0] < 0.05


@pytest.mark.parametrize(
    "formula",
    [
        "print(mass)",
        "I(mass.to_csv('x'))",
        "np.save('x', mass)",
        "I([x for x in mass])",
        "C(arm, open)",
    ],
)
def test_a_formula_runs_no_other_code(fit, formula):
    with pytest.raises(ValueError, match="formula"):
        fit.warp.regress(formula)


def test_a_covariate_may_differ_between_cells_of_a_lazy_grid(tmp_path):
    warmth = xr.DataArray(np.random.default_rng(1).normal(size=(2, 24)), dims=("cell", "curve"))
    warmth[1, 0] = np.nan
    cells = [planted(-0.01 * k * warmth[k - 1].fillna(0).values, np.ones(24)) for k in (1, 2)]
    grid = xr.concat(cells, "cell").chunk(cell=1)
    events = grid.warp.fit().warp.events(at=("peak", 0, 0.5)).assign_coords(warmth=warmth)
    expected = -0.01 * np.sin(0.3 * np.pi) * np.array([1, 2])
    for found in events.warp.regress("warmth").effect, events.warp.trend(along="warmth").slope:
        assert found.chunks
        np.testing.assert_allclose(found.squeeze(), expected, rtol=0.15)
    test = events.warp.compare(by=events.curve % 3)
    assert test.difference.chunks
    test.to_netcdf(tmp_path / "test.nc")
    assert len(xr.load_dataset(tmp_path / "test.nc").warp.plot().axes) == 4


def test_peaks_are_tested_and_drawn_too(fit):
    peaks = fit.warp.peaks(2)
    effects = peaks.warp.regress("mass", of="peak_area")
    assert (effects.pvalue < 0.05).all()
    assert effects.warp.plot().axes
    assert peaks.warp.trend(along="mass", of="peak_height").warp.table().slope.min() > 0


def test_ties_and_bends_do_not_hide_a_trend(events):
    def pvalue(values, serial):
        planted_values = events.assign(event_value=events.event_value * 0 + values[:, None])
        return planted_values.warp.trend(along="curve", of="value", serial=serial).pvalue[0]

    steps = 1.0 * (np.arange(24) >= 19)
    assert pvalue(steps, False) == pytest.approx(stats.kendalltau(range(24), steps).pvalue, rel=0.2)
    assert pvalue(np.arange(24) ** 2 + np.random.default_rng(0).normal(0, 10, 24), True) < 0.001


def test_gaps_do_not_count_in_a_groups_mean():
    holed = CURVES.where((CURVES.curve % 4 > 0) | (abs(CURVES.time - 0.3) > 0.15))
    peaks = holed.warp.fit().warp.compare(by="arm").group_mean.max("time")
    np.testing.assert_allclose(peaks, [SIZES[2::4].mean(), SIZES[1::2].mean()], rtol=0.03)


def test_a_small_group_beside_a_large_one_is_warned_of(fit):
    with pytest.warns(UserWarning, match="rests on a few curves"):
        fit.warp.compare(by=fit.curve < 3)


@pytest.mark.parametrize(("late", "large", "share"), [(0.05, 0, 1), (0, 0.4, 0)])
def test_timings_share_and_the_table_of_stretches(late, large, share):
    data = planted(DELAYS / 5 + late * ARM, 1 + (SIZES - 1) / 10 + large * ARM)
    test = data.assign_coords(arm=("curve", ARM)).warp.fit().warp.compare(by="arm")
    assert test.timing_share.item() == pytest.approx(share, abs=0.05)
    assert test.timing_difference_pvalue.item() == test.timing_pvalue.item()
    rows = test.warp.table().query(
        "response == @response", local_dict={"response": "timing" if late else "amplitude"}
    )
    assert rows.effect.max() == pytest.approx(late + large, rel=0.15)
    assert (rows.lower < rows.effect).all()
    assert "p < 0.001" in test.warp.plot().axes[int(not late)].get_title()


def test_the_command_joins_facts_and_writes_effects(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    wells = [f"{row}{column}" for row in "ABCD" for column in range(1, 7)]
    data = planted(DELAYS + 0.05 * ARM, SIZES)
    pd.DataFrame(data.values.T, data.time.to_index(), wells).to_csv("plate.csv")
    facts = pd.DataFrame({"well": [f"{one[0]}0{one[1]}" for one in wells], "dose": 2.5 * ARM})
    facts[::-1].to_csv("map.csv", index=False, sep=";", decimal=",")
    line = ["fit", "plate.csv", "--facts", "map.csv", "--by", "dose", "--table", "wells.xlsx"]
    assert main(line) == 0
    sheets = pd.read_excel("wells.xlsx", None)
    assert sheets["curves"].dose.tolist() == facts.dose.tolist()
    assert sheets["effects"].effect.max() == pytest.approx(0.06, abs=0.01)
    assert (sheets["events"].difference_lower > 0).all()

    facts[1:].to_csv("map.csv", index=False)
    assert main([*line, "--overwrite"]) != 0
    assert "no row for 'A1'" in capsys.readouterr().err


def test_a_conversion_table_agrees_with_equate():
    rng = np.random.default_rng(0)
    marks = np.r_[rng.normal(57, 12, 300), rng.normal(63, 12, 200), 50, 60].round()
    scores = xr.DataArray(
        marks, {"board": ("candidate", np.repeat(list("abc"), [300, 200, 2]))}, "candidate"
    )
    table = scores[:500].warp.conversion(by="board")
    looked_up = table.structural_score.sel(board=scores.board[:500], score=scores[:500])
    np.testing.assert_allclose(looked_up, scores[:500].warp.equate(by="board"))
    lower, upper = table.structural_score_band.sel(board="a", score=60)
    assert 61 < lower < 63 < upper < 65
    with pytest.warns(UserWarning, match="only 2"):
        scores.warp.equate(by="board")
