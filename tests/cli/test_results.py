"""The command's table of curves, its figure and its test."""

import os
import re
import subprocess
import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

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
    assert book.sheetnames == ["curves", "tests", "pairs", "effects", "events"]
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


def test_the_table_keeps_a_small_channel_and_labels_that_are_bytes(peaks, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    both = xr.concat([4e-4 * peaks, 5e4 * peaks], "dye").rename("y")
    arms = np.array(["control", "treated"] * 5, "S")
    both.assign_coords(dye=np.array(["od", "gfp"], "S"), arm=("curve", arms)).to_netcdf("in.nc")
    line = "fit in.nc --channel-dim dye --by arm --at peak --table t.xlsx --events-csv e.csv"
    assert main([*line.split(), "--mean-csv", "m.csv"]) == 0
    short, full = pd.read_excel("t.xlsx"), pd.read_csv("e.csv")
    np.testing.assert_allclose(short["peak: value"], full["event_value"], rtol=5e-3)
    assert set(short["arm"]) == set(full["arm"]) == {"control", "treated"}
    assert set(short["dye"]) == set(pd.read_csv("m.csv")["dye"]) == {"od", "gfp"}


@pytest.mark.skipif(sys.platform == "win32", reason="it has no limit on the size of files")
@pytest.mark.parametrize("name", ["t.xlsx", "t.csv"])
def test_a_table_on_a_full_disk_fails_with_one_line(peaks, tmp_path, name):
    peaks.to_netcdf(tmp_path / "in.nc")
    peaks.warp.fit().warp.events(at=0.5)  # so that the kernels are on disk
    times = [f"{time:.4f}" for time in np.linspace(0.1, 0.9, 250)]
    code = (
        "import resource, sys; from xwarp._cli import main\n"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (130_000, 130_000)); sys.exit(main())"
    )
    line = [sys.executable, "-c", code, "fit", "in.nc", "--table", name, "--at", *times]
    done = subprocess.run(line, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 1
    assert done.stderr.count("\n") == 1
    assert f"Cannot write {name}" in done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["in.nc"]
