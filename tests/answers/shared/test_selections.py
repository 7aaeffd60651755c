"""A fit answers after xarray's selections, and its answers keep the user's names and projection."""

import tracemalloc

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.answers.planted import DELAYS, SIZES, planted
from tests.helpers import assert_close, never_computing

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

NUMBERS = np.arange(20)
CURVES = planted(DELAYS, SIZES)[:, ::2].assign_coords(
    person=("curve", NUMBERS // 2), arm=("curve", NUMBERS % 2), age=("curve", (7 * NUMBERS) % 20.5)
)
QUESTIONS = {
    "events": lambda fit: fit.warp.events(at=["peak", "rise 50%"]),
    "event trend": lambda fit: fit.warp.events(at="peak").warp.trend(along="age"),
    "compare": lambda fit: fit.warp.compare(by="arm"),
    "regress": lambda fit: fit.warp.regress("arm + age"),
    "tolerance": lambda fit: fit.warp.tolerance(coverage=0.8),
    "modes": lambda fit: fit.warp.modes(1),
    "diagnostics": lambda fit: fit.warp.diagnostics(),
    "assess": lambda fit: fit.observed.isel(curve=[2]).warp.assess(reference=fit, coverage=0.8),
}
every_question = pytest.mark.parametrize("question", QUESTIONS.values(), ids=QUESTIONS)


@pytest.fixture(scope="module")
def grid():
    crs = xr.Variable((), 0, {"grid_mapping_name": "sinusoidal"})
    cells = xr.concat([CURVES, 2 * CURVES], "cell").assign_coords(cell=[5, 6], crs=crs)
    return cells.assign_attrs(grid_mapping="crs").warp.fit(subject="person")


@every_question
def test_where_is_as_good_as_isel(grid, question):
    kept = grid.where((grid.curve < 16) & (grid.cell == 6), drop=True)
    assert_close(question(kept), question(grid.isel(curve=slice(16), cell=[1])))


@pytest.mark.parametrize("name", ["events", "compare", "modes", "diagnostics"])
def test_sorting_changes_nothing(grid, name):
    found, expected = (QUESTIONS[name](fit) for fit in (grid.sortby(["age", "cell"], False), grid))
    assert_close(found.reindex_like(expected), expected, 1e-6)


@pytest.mark.parametrize(
    "select",
    [
        lambda fit: fit.isel(curve=[2, 3]),
        lambda fit: fit.sel(curve=3),
        lambda fit: fit.where(fit.curve > 2).sel(curve=[3, 4]),
        lambda fit: fit.where(fit.curve > 2).where(fit.cell == 5).isel(cell=[0]),
        lambda fit: fit.where(fit.time < 0.99, drop=True).sel(curve=[3]),
    ],
)
def test_a_selected_curve_keeps_its_events(grid, select):
    found = select(grid).warp.events(at="peak").event_time
    expected = grid.warp.events(at="peak").event_time.sel(curve=found.curve, cell=found.cell)
    np.testing.assert_allclose(
        found, expected.where(select(grid).observed.notnull().any("time")), atol=1e-9
    )


def test_masked_curves_have_no_weight_and_where_stays_lazy(grid):
    lazy = CURVES.copy(data=CURVES.chunk().data).warp.fit(subject="person")
    with never_computing():
        lazy.where(lazy.curve < 16).warp.compare(by="arm")
    found = grid.where(grid.curve < 16).warp.compare(by="arm").group_mean
    assert_close(found, grid.isel(curve=slice(16)).warp.compare(by="arm").group_mean)


def test_one_persons_trials_are_compared_among_themselves():
    fit = CURVES.warp.fit(subject=CURVES.curve // 10).isel(curve=slice(10))
    assert_close(fit.warp.compare(by="arm"), fit.warp.compare(by="arm", subject="curve"), 1e-2)


@every_question
def test_answers_of_a_reopened_fit_are_cf_files_with_its_projection(grid, question, tmp_path):
    grid.to_netcdf(tmp_path / "fit.nc")
    answer = question(xr.load_dataset(tmp_path / "fit.nc"))
    answer.to_netcdf(tmp_path / "answer.nc")
    with netCDF4.Dataset(tmp_path / "answer.nc") as file:
        assert file.Conventions == "CF-1.9"
        assert {file[name].grid_mapping for name in answer.data_vars} == {"crs"}
        assert "crs" in file.variables
        assert not [
            dim for dim in file.dimensions if dim in answer.coords and file[dim].dtype is str
        ]


@every_question
def test_every_name_gives_way_to_the_users(grid, question):
    plain = question(grid)
    taken = {name: ("cell", [1.0, 2.0]) for name in plain.data_vars if name not in grid}
    answer = question(grid.assign_coords(taken))
    for name in taken:
        np.testing.assert_array_equal(answer[f"warp_{name}"], plain[name])
    if "xwarp_answer" in plain.attrs:
        assert len(answer.warp.plot().axes) == len(plain.warp.plot().axes)


@pytest.mark.parametrize(
    ("within", "peak"),
    [(slice(0.9, 0.5), 0.7), ((0.5, 0.9), 0.7), (slice(None, 0.5), 0.7), (slice(0.5, None), 0.3)],
)
def test_a_window_on_a_falling_axis_runs_as_sel_does(grid, within, peak):
    events = grid.sortby("time", ascending=False).warp.events(at="peak", within=within)
    np.testing.assert_allclose(events.structural_time, peak, atol=0.01)


def megabytes(call):
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def powers(curves, samples):
    time, exponents = (
        np.linspace(0, 1, samples),
        np.random.default_rng(0).uniform(1, 2, (curves, 1)),
    )
    return xr.DataArray(time**exponents, {"time": time}, ("curve", "time"))


@pytest.mark.parametrize("paired", [False, True])
def test_the_memory_of_a_trend_of_events_is_linear_in_the_curves(paired):
    def taken(count):
        events = powers(count, 11).warp.fit().warp.events(at=0.5)
        subject = events.curve // 2 if paired else None
        return megabytes(lambda: events.warp.trend(along="curve", subject=subject))

    taken(20)
    assert taken(1000) < 8 * taken(200)


def test_the_memory_of_new_curves_is_linear_in_the_samples():
    def taken(samples):
        curves = powers(4, samples)
        fit = curves.warp.fit()
        return megabytes(lambda: curves[:1].warp.fit(reference=fit))

    taken(20)
    assert taken(5000) < 8 * taken(1000)


def test_padding_to_one_long_spell_is_refused():
    series = xr.DataArray(np.arange(50_000.0), {"time": pd.RangeIndex(50_000)}, "time")
    with pytest.raises(ValueError, match="empty cells"):
        series.warp.split(at=np.r_[0:20_000:2, 49_999])
