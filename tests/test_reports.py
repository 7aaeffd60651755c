"""Summaries, figures of answers, and the command's table of curves."""

import os
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from matplotlib.colors import to_hex

import xwarp
from xwarp._cli import main

pytestmark = pytest.mark.filterwarnings("ignore:Curve")


@pytest.fixture
def plate(tmp_path, monkeypatch):
    """The time of each well's steepest rise, whose rate is a quarter."""
    monkeypatch.chdir(tmp_path)
    rng, hours = np.random.default_rng(0), np.arange(0, 24, 0.5)
    arms = np.tile(["=plain", "dosed"], 8)
    middles = 10 + 3 * (arms == "dosed") + rng.normal(0, 0.5, 16)
    density = 1 / (1 + np.exp(middles - hours[:, None])) + rng.normal(0, 0.01, (48, 16))
    facts = [[f"{k:03}" for k in range(16)], arms, [f"day {k // 2}" for k in range(16)]]
    header = pd.MultiIndex.from_arrays(facts, names=["time", "arm", "batch"])
    pd.DataFrame(density, hours, header).to_csv("plate.csv")
    return middles


@pytest.fixture(scope="module")
def study():
    curves = xwarp.simulate("peaks", warps="smooth", amplitude=0.1, noise=0.03).observed
    return curves.assign_coords(arm=curves.curve % 3, age=curves.curve % 7).warp.fit()


@pytest.fixture(scope="module")
def grid():
    """Timing spreads more in each row."""
    size = {"curves": 12, "samples": 41, "warps": "smooth", "noise": 0.02}
    rows = [xwarp.simulate("peaks", spread=one, **size).observed for one in (0.05, 0.15, 0.3)]
    return xr.concat(rows, "y").expand_dims(x=3).assign_coords(x=[0, 1, 2], y=[4, 5, 6]).warp.fit()


def test_one_command_gives_a_table_a_figure_and_a_test(plate, capsys):
    line = "fit plate.csv --table out.csv --plot out.png --by arm --subject batch"
    assert main([*line.split(), "--at", "steepest_rise"]) == 0
    assert sorted(os.listdir()) == ["out.csv", "out.png", "plate.csv"]
    table = pd.read_csv("out.csv", dtype={"curve": str})
    assert table.curve[7] == "007"
    assert table.arm[0] == "'=plain"
    np.testing.assert_allclose(table["steepest_rise: time"], plate, atol=0.25)
    np.testing.assert_allclose(table["steepest_rise: rate"], 0.25, rtol=0.1)
    assert set(table["steepest_rise: status"]) == {"found"}
    assert "Test by arm, of timing: p = 0.0" in capsys.readouterr().out


def test_a_workbook_keeps_text_as_text(plate):
    assert main(["fit", "plate.csv", "--table", "out.xlsx", "--by", "arm"]) == 0
    book = openpyxl.load_workbook("out.xlsx")
    assert book.sheetnames == ["curves", "tests", "pairs"]
    cells = {(cell.value, cell.data_type) for row in book["curves"] for cell in row}
    assert {("=plain", "s"), ("007", "s")} <= cells


def test_the_table_has_the_files_units_and_its_whole_numbers(plate, capsys):
    wide = pd.read_csv("plate.csv", header=[0, 1, 2], index_col=0)
    wide.columns = pd.MultiIndex.from_arrays(
        [wide.columns.get_level_values(0), np.arange(16) % 2], names=["Time [h]", "dose"]
    )
    wide.to_csv("units.csv")
    assert main(["fit", "units.csv", "--table", "out.csv", "--by", "dose"]) == 0
    table = pd.read_csv("out.csv", dtype={"dose": str})
    assert set(table.dose) == {"0", "1"}
    np.testing.assert_allclose(table["steepest_rise: time [h]"], plate, atol=0.25)
    assert re.search(r"groups differ from [\d.]+ to [\d.]+ h", capsys.readouterr().out)


def test_a_wrong_group_is_named_and_nothing_is_written(plate, capsys):
    assert main(["fit", "plate.csv", "--table", "out.csv", "--by", "dose"]) == 1
    assert "dose" in capsys.readouterr().err
    assert os.listdir() == ["plate.csv"]


def test_the_summary_is_short_and_names_strays(study):
    mixed = study.observed.copy()
    mixed[4] = np.random.default_rng(0).normal(size=mixed.sizes["time"])
    plain, doubtful = study.warp.summary(), mixed.warp.fit().warp.summary()
    assert plain.startswith("30 curves of 101 samples")
    assert plain.count("\n") < 10
    assert doubtful.endswith("in their match: 4")
    assert plain.endswith("No doubts")
    assert "30 curves" in plain._repr_html_()


def test_hue_gives_each_group_a_colour(study):
    ax = study.warp.plot.aligned(hue="arm")
    ax.figure.canvas.draw()
    drawn = [colour for lines in ax.collections for colour in lines.get_edgecolor()]
    assert len({to_hex(colour) for colour in drawn}) == 3


def test_a_map_shows_the_variable(grid):
    shown = np.ravel(grid.reliability.warp.plot.map().axes[0].collections[0].get_array())
    np.testing.assert_allclose(np.sort(shown), np.sort(grid.reliability, axis=None))


def test_a_grids_overview_maps_the_spread_of_timing(grid):
    spread = np.asarray(grid.warp.plot().axes[0].collections[0].get_array())
    assert spread.size == 9
    assert spread.max() > 3 * spread.min() > 0


@pytest.mark.parametrize(
    "ask",
    [
        lambda fit: fit.warp.regress("C(arm) + age"),
        lambda fit: fit.warp.compare(by="arm").isel(pair=0),
        lambda fit: fit.warp.tolerance(coverage=0.9),
        lambda fit: fit.observed[0].warp.assess(reference=fit),
        lambda fit: fit.observed[0, :50].warp.predict(reference=fit),
        lambda fit: fit.warp.events(at=0.3).warp.trend(along="curve"),
    ],
)
def test_a_reopened_answer_is_drawn_with_its_bands(study, ask, tmp_path):
    ask(study).to_netcdf(tmp_path / "answer.nc")
    figure = xr.load_dataset(tmp_path / "answer.nc").warp.plot()
    figure.canvas.draw()
    assert figure.axes[0].collections
    assert figure.axes[0].get_xlabel()
