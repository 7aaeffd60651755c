"""The command's table of curves, its figure and its test."""

import os
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest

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
