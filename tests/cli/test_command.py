import ast
import csv
import os
import pickle
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xwarp
from tests.helpers import assert_close
from xwarp._cli import main
from xwarp._cli.arguments import parse


@pytest.fixture(autouse=True)
def _in_a_folder_with_curves(tmp_path, monkeypatch, peaks):
    monkeypatch.chdir(tmp_path)
    peaks.to_dataset(name="force").to_netcdf("in.nc")


def run(line):
    return main(line.split())


def test_fit_saves_what_python_gives(peaks, capsys):
    assert (
        run(
            "fit in.nc -o out.nc --plot out.png --method linear --smooth 0.02 0.03 --kind "
            "simultaneous --confidence 0.9"
        )
        == 0
    )
    expected = peaks.rename("force").warp.fit(
        method="linear", smooth=[0.02, 0.03], kind="simultaneous", confidence=0.9
    )
    xr.testing.assert_identical(xr.load_dataset("out.nc"), expected)
    assert Path("out.png").read_bytes().startswith(b"\x89PNG")
    assert "Timing accounts for" in capsys.readouterr().out
    assert sorted(os.listdir()) == ["in.nc", "out.nc", "out.png"]


def test_fit_reads_tables_and_streams(peaks):
    peaks.T.to_pandas().to_csv("wide.csv", sep=";", decimal=",")
    xr.Dataset({"a": peaks, "b": peaks**2}).to_dataframe().to_csv("long.csv")
    assert (
        run("fit wide.csv -o wide.nc")
        == run("fit in.nc -o lazy.nc --chunks curve=3 --threads 1")
        == 0
    )
    assert run("fit long.csv --curve curve --time time -o long.nc") == 0
    for name in ("wide.nc", "lazy.nc"):
        np.testing.assert_allclose(xr.load_dataset(name).warps, peaks.warp.warps(), atol=1e-9)
    fit = xr.load_dataset("long.nc")
    assert (fit.warps.dims, fit.structural_mean.dims) == (("curve", "time"), ("time", "channel"))


def test_fit_splits_a_series(capsys):
    xwarp.tutorial.load("clemson").sel(time=slice("2000", "2005")).to_pandas().to_csv("daily.csv")
    assert run("fit daily.csv --split year --start-month 10 -o out.nc --smooth 5D") == 0
    assert xr.load_dataset("out.nc").curve.values.tolist() == [2000, 2001, 2002, 2003, 2004]
    assert (
        "warning: Dropped as incomplete: 1999 and 2005. To keep them, pass --keep-incomplete"
        in capsys.readouterr().err
    )


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit nothing.nc -o out.nc", "no file"),
        ("fit junk.nc -o out.nc", "not a NetCDF"),
        ("fit in.nc -o in.nc --overwrite", "is the input"),
        ("fit in.nc -o link.nc --overwrite", "is the input"),
        ("fit in.nc -o junk.nc", "--overwrite"),
        ("fit in.nc -o out.nc --mean-csv a.csv --events-csv a.csv", "name of its own"),
        ("fit in.nc -o no/out.nc", "does not exist"),
        ("fit in.nc -o out.nc --plot out.doc", "--plot"),
        ("fit in.nc -o out.nc --var speed", "no variable 'speed'"),
        ("fit in.nc -o out.nc --time-dim age", "--time-dim 'age' is not a dimension"),
        ("fit in.nc -o junk.nc --overwrite --no-rescale", "--no-rescale matches"),
        ("fit in.nc -o out.nc --chunks curve=x", "DIM=SIZE"),
        ("fit in.nc -o out.nc --value a", "is for tables"),
        ("fit in.nc -o out.csv", "--mean-csv"),
        ("fit in.nc in.nc -o out.nc", "must all be tables"),
        ("fit . -o out.nc", "holds no CSV"),
        ("equate in.nc -o out.nc --score force --by board", "no variable 'board'"),
    ],
)
def test_a_failure_is_one_line_and_changes_no_file(line, message, capsys):
    Path("junk.nc").write_text("precious")
    Path("link.nc").symlink_to("in.nc")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert run(line) == 1
    (said,) = capsys.readouterr().err.splitlines()
    assert message in said
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_ctrl_c_leaves_no_file(peaks):
    peaks.expand_dims(site=5000).to_netcdf("many.nc")
    process = subprocess.Popen(
        [sys.executable, "-m", "xwarp", "fit", "many.nc", "-o", "out.nc"],
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    while process.poll() is None and len(os.listdir()) == 2:
        time.sleep(0.05)
    time.sleep(2)
    process.send_signal(signal.SIGINT)
    assert b"interrupted" in process.communicate(timeout=120)[1]
    assert process.returncode == 130
    assert sorted(os.listdir()) == ["in.nc", "many.nc"]


def test_demo_runs_again_but_spares_other_files(capsys):
    assert run("demo") == run("demo") == 0
    assert "20 curves" in capsys.readouterr().out
    Path("xwarp-demo/solar_cycles.png").write_text("mine")
    assert run("demo") == 1
    assert Path("xwarp-demo/solar_cycles.png").read_text() == "mine"


def test_equate_adds_two_columns_and_keeps_the_rest():
    rows = [
        ["Results"],
        ["ID", "Board", "Score", "Note"],
        ["007", "A", "8", "=1+1"],
        ["008", "B", "16", " -3.5"],
        [],
        ["009", "A", "12.0", 'a, "b"'],
        ["010", "B", "n/a", "-"],
        ["011", "B", "12", "@x"],
    ]
    with open("exam.csv", "w", newline="") as file:
        csv.writer(file).writerows(rows)
    assert run("equate exam.csv --score score --by board -o out.csv") == 0
    rows[2][3], rows[7][3] = "'=1+1", "'@x"
    added = [
        [],
        ["structural_score", "rank"],
        ["10", "3"],
        ["14", "1"],
        [],
        ["14", "1"],
        ["", ""],
        ["10", "3"],
    ]
    with open("out.csv", newline="") as file:
        assert list(csv.reader(file)) == [row + more for row, more in zip(rows, added, strict=True)]


def test_equate_keeps_a_semicolon_dialect_and_an_existing_rank():
    Path("exam.csv").write_text("rank;b;s\n1;x;1,5\n2;y;3\n")
    assert run("equate exam.csv --score s --by b -o out.csv") == 0
    out = pd.read_csv("out.csv", sep=";", decimal=",")
    assert out[["rank", "structural_score", "xwarp_rank"]].values.tolist() == [
        [1, 2.25, 1],
        [2, 2.25, 1],
    ]


def test_equate_on_netcdf():
    exam = xwarp.simulate("exam", candidates=200, boards=4)
    exam.reset_coords("board").to_netcdf("exam.nc")
    assert run("equate exam.nc --score score --by board -o out.nc") == 0
    out = xr.load_dataset("out.nc").set_coords("board")
    xr.testing.assert_identical(out[["score", "ability"]], exam)
    assert_close(out.structural_score, exam.score.warp.equate(by="board"))
    np.testing.assert_array_equal(
        out["rank"], out.structural_score.to_pandas().round(9).rank(method="min", ascending=False)
    )


def test_the_mean_and_event_times_are_written_as_tables(peaks):
    labels = ["=1+1", *"bcdefghij"]
    days = np.arange(61).astype("m8[D]").astype("m8[s]")
    peaks.assign_coords(curve=labels, time=days).to_netcdf("curves.nc")
    flags = "--mean-csv mean.csv --events-csv events.csv --at peak 30D"
    assert not main(f"fit curves.nc -o fit.nc {flags}".split())
    fit, mean, events = (
        xr.load_dataset("fit.nc"),
        pd.read_csv("mean.csv"),
        pd.read_csv("events.csv"),
    )
    np.testing.assert_array_equal(mean["time [days]"], np.arange(61))
    np.testing.assert_allclose(mean.structural_mean_upper, fit.structural_mean_band[1])
    times = fit.warp.events(at=["peak", "30D"]).event_time / np.timedelta64(1, "D")
    np.testing.assert_allclose(events["event_time [days]"], times.values.ravel())
    assert events.curve[0] == "'=1+1"


def test_the_command_says_what_it_took_as_time_and_as_curves(peaks, capsys):
    table = peaks.rename("y").to_dataframe().reset_index()
    table.assign(time=table.time + 10 * table.curve, w=table.curve + 1).to_csv("long.dat")
    assert run("fit long.dat --curve curve --since-start --weights w -o out.nc") == 0
    assert capsys.readouterr().out.splitlines()[:3] == [
        "Time: column 'time', from 0 to 1",
        "Curves: by column 'curve', of 'y': 0, 1, 2, 3, 4 and 5 more",
        "Known of each curve: w",
    ]
    expected = peaks.warp.structural_mean(weights=peaks.curve + 1)
    np.testing.assert_allclose(xr.load_dataset("out.nc").structural_mean, expected, atol=2e-3)


def test_a_failed_figure_does_not_cost_the_fit(monkeypatch, capsys):
    monkeypatch.setattr("xwarp._accessors.plots.FitPlots.__call__", lambda _: 1 / 0)
    assert run("fit in.nc -o out.nc --plot out.png") == 1
    assert "fit is saved" in capsys.readouterr().err
    assert sorted(os.listdir()) == ["in.nc", "out.nc"]


def test_equate_reports_groups_that_look_mistyped(capsys):
    lines = [f"{board},{k}" for board in ("A b", "A\u00a0b", "East") for k in range(6)]
    Path("exam.csv").write_text("\n".join(["board,score", *lines, "East.,3", "East,ABS"]), "utf-8")
    assert run("equate exam.csv --score score --by board --missing ABS -o out.csv") == 0
    printed, warned = capsys.readouterr()
    assert "Groups: East. (1), East (6), A b (12)" in printed
    assert all(words in warned for words in ("merged", "'East' and 'East.'", "only 1 of"))


def sentences(pattern):
    """The literal parts of what the source raises or warns, but for the templates of options."""
    for path in Path(xwarp.__file__).parent.glob(pattern):
        for call in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(call, ast.Call) and re.search("Error$|warn$", ast.unparse(call.func)):
                text = re.sub(r"in_python\(.*|Option\(.*|\{[^{}]*\}", "", ast.unparse(call))
                yield from re.findall(r"'[^']* [^']*'|\"[^\"]* [^\"]*\"", text)


@pytest.mark.parametrize("pattern", ["_tables/*.py", "_fit/[!m]*.py", "_methods/**/*.py"])
def test_no_option_is_spelled_out_in_what_the_command_may_say(pattern):
    said = list(sentences(pattern))
    assert said
    assert not [text for text in said if re.search(r" [a-z_]+=[ .,]|\bda\.|\.warp", text)]


def test_a_users_own_text_is_never_taken_for_an_option(capsys):
    Path("in.csv").write_text("t,a,b\n0,1,2\n1,Set method=x. Use np.a,3\n2,3,4\n")
    assert run("fit in.csv -o out.nc") == 1
    said = capsys.readouterr().err
    assert "'Set method=x. Use np.a'" in said
    assert "name it with --missing. To drop the column, set --exclude." in said


def test_advice_that_a_command_cannot_follow_is_left_out(capsys):
    Path("exam.csv").write_text("board,score\na,1\na,2\nb,oops\nb,4\n")
    assert run("equate exam.csv --score score --by board -o out.csv") == 1
    assert capsys.readouterr().err.endswith("name it with --missing.\n")


def test_an_error_keeps_its_options_on_the_way_from_a_worker(rising):
    with pytest.raises(ValueError, match="Drop period= or ends=") as raised:
        rising.warp.fit(period=1, ends="fixed")
    message = pickle.loads(pickle.dumps(raised.value)).args[0]
    assert message.for_command(parse(["fit", "a", "-o", "b"]).flags).endswith("--period or --ends.")


def test_overwriting_keeps_the_mode_of_a_file():
    Path("out.nc").touch(0o600)
    assert run("fit in.nc -o out.nc --overwrite") == 0
    assert Path("out.nc").stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize("more", ["", "--chunks auto"])
@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF3_64BIT", "NETCDF4", "compressed"])
def test_a_damaged_input_is_named_in_one_line(form, more, capsys):
    data = xwarp.simulate(curves=400, warps="smooth").observed.rename("y")
    if form == "compressed":
        data.to_netcdf("in.nc", encoding={"y": {"zlib": True}})
        with open("in.nc", "r+b") as file:
            file.seek(os.path.getsize("in.nc") // 2)
            file.write(bytes(1000))
    else:
        data.to_netcdf("in.nc", format=form)
        os.truncate("in.nc", os.path.getsize("in.nc") - 800)
    assert run(f"fit in.nc -o out.nc {more}") == 1
    assert re.fullmatch(r"xwarp: error: in.nc .*damaged.*\n", capsys.readouterr().err)
    assert os.listdir() == ["in.nc"]


def test_times_in_the_calendar_none_stay_numbers(rising):
    rising.time.attrs = {"units": "days since 1-7-15 0:0:0", "calendar": "none"}
    rising.to_netcdf("in.nc")
    assert run("fit in.nc -o out.nc --mean-csv mean.csv") == 0
    fit = xr.load_dataset("out.nc", decode_times=False)
    np.testing.assert_allclose(fit.warps, rising.warp.warps())


def test_ends_and_value_weights_have_flags(peaks):
    data = peaks.rename("force")
    quality = data.copy(data=np.random.default_rng(0).choice([0.1, 1], data.shape))
    both = xr.Dataset({"force": data, "quality": quality})
    both.to_netcdf("in.nc")
    both.to_dataframe().reset_index().to_csv("in.csv", index=False)
    expected = data.warp.warps(ends=("fixed", "free"), value_weights=quality)
    for name in "in.nc", "in.csv --curve curve --time time --value force":
        assert (
            run(f"fit {name} -o out.nc --overwrite --ends fixed,free --value-weights quality") == 0
        )
        np.testing.assert_allclose(xr.load_dataset("out.nc").warps, expected, atol=1e-6)


@pytest.mark.parametrize("more", ["", "--chunks curve=7", "--mean-csv mean.csv"])
def test_keep_saves_only_the_variables_named(peaks, more):
    assert run(f"fit in.nc -o out.nc --keep structural_mean warps {more}") == 0
    saved = xr.load_dataset("out.nc")
    assert_close(saved, peaks.warp.fit()[["structural_mean", "warps"]])
    assert set(os.listdir()) - {"mean.csv"} == {"in.nc", "out.nc"}
    with pytest.raises(ValueError, match="fit"):
        saved.warp.events(at="peak")


def test_keep_needs_an_output_and_a_variable_that_exists(capsys):
    assert run("fit in.nc --mean-csv mean.csv --keep warps") != 0
    assert "--keep goes with -o" in capsys.readouterr().err
    assert run("fit in.nc -o out.nc --method linear --keep own_error_variance") != 0
    assert "has no own_error_variance" in capsys.readouterr().err
    assert os.listdir() == ["in.nc"]
