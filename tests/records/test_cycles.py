"""Cycles, windows and spells, cut from records in which their places are known."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.signal import lfilter

import xwarp
from tests.helpers import bump
from xwarp._cli import main

BEAT = [(0, 0.015, 1), (0.3, 0.06, 0.3)]
HALVES = [(0, 0.07, 1), (0.5, 0.08, 0.7)]


def record(lengths, waves=BEAT, paces=None):
    marks = 1 + np.cumsum(lengths) - lengths
    time = np.arange(int(100 * (marks[-1] + 1.5))) / 100
    phases = (time - marks[:, None]) / (1 if paces is None else paces[:, None])
    values = sum(height * bump(at, width)(phases) for at, width, height in waves).sum(axis=0)
    noise = np.random.default_rng(0).normal(0, 0.02, len(time))
    return xr.DataArray(values + noise, {"time": ("time", time, {"units": "s"})}, "time"), marks


def assert_one_each(cycles, marks):
    starts = cycles.curve.values
    held = marks.searchsorted(starts + cycles.duration.values) - marks.searchsorted(starts)
    assert held.tolist() == [1] * len(marks)


STEADY = np.random.default_rng(1).lognormal(0, 0.04, 40)
DRIFTING = STEADY * np.geomspace(1.3, 0.7, 40)
IRREGULAR = np.r_[STEADY[:10], 0.65, 1.35, STEADY[12:25], 6, STEADY[26:]]


@pytest.mark.parametrize(
    "arguments", [(IRREGULAR,), (DRIFTING, BEAT, DRIFTING), (DRIFTING, HALVES, DRIFTING)]
)
def test_each_mark_gets_a_cycle_to_itself(arguments):
    series, marks = record(*arguments)
    assert_one_each((series + 2 * np.sin(series.time / 4)).warp.split(by="cycle"), marks)


def test_channels_gaps_and_a_hint():
    series, marks = record(STEADY)
    is_lost = (series.time > marks[19] + 0.55) & (series.time < marks[25] - 0.45)
    noise = series.copy(data=np.random.default_rng(2).normal(0, 0.01, series.size))
    both = xr.Dataset({"lead": series, "other": noise - 3 * series}).isel(time=~is_lost.values)
    cycles = both.warp.split(by="cycle", length=0.8)
    assert_one_each(cycles, np.delete(marks, range(20, 25)))
    assert cycles.lead.dims == cycles.other.dims == ("curve", "time")


def test_real_years_are_found():
    cycles = xwarp.tutorial.load("clemson").sel(time=slice("1990", "2010")).warp.split(by="cycle")
    assert abs(cycles.duration / np.timedelta64(1, "D") - 365).max() < 40


@pytest.mark.parametrize("memory", [0, 0.9])
def test_noise_has_no_cycles(memory):
    values = lfilter([1], [1, -memory], np.random.default_rng(0).normal(size=3000))
    with pytest.raises(ValueError, match="no cycles"):
        xr.DataArray(values, dims="time").warp.split(by="cycle")


def test_an_early_beat_stands_out_and_events_have_their_time_in_the_record():
    series, marks = record(np.r_[STEADY[:20], 0.6, STEADY[21:]])
    cycles = series.warp.split(by="cycle")
    fit = cycles.warp.fit()
    shortest = int(cycles.duration.argmin("curve"))
    assert fit.warp.diagnostics().phase_outlier[shortest]
    verdict = cycles[[shortest]].warp.assess(reference=cycles[:19].warp.fit())
    assert verdict.timing_percentile > 95
    np.testing.assert_allclose(fit.warp.events(at="peak").event_date[:, 0], marks, atol=0.005)
    assert len(cycles.warp.plot.record().lines) == 2 * len(marks)


def test_the_command_cuts_cycles(tmp_path):
    series, marks = record(STEADY)
    series.to_dataset(name="ecg").to_netcdf(tmp_path / "in.nc")
    table = tmp_path / "beats.csv"
    line = ["fit", str(tmp_path / "in.nc"), "--split", "cycle", "--events-csv", str(table)]
    assert main(line) == 0
    np.testing.assert_allclose(pd.read_csv(table).event_date, marks, atol=0.005)


COUNT = xr.DataArray(np.arange(100.0), {"time": pd.date_range("2020", periods=100)}, "time")


def test_windows_count_from_their_marks_and_may_overlap():
    marks = ["2020-01-02", "2020-01-11", "2020-01-13"]
    with pytest.warns(UserWarning, match="1 windows"):
        windows = COUNT.warp.split(at=marks, window=("-2D", "3D"))
    assert windows.values.tolist() == [list(range(8, 14)), list(range(10, 16))]
    assert windows.time[0] == np.timedelta64(-2, "D")
    assert windows.warp.join().equals(COUNT[8:16])


def test_spells_leave_their_ends_out():
    spells = COUNT.warp.split(at=COUNT.time[[10, 12]], until=COUNT.time[[30, 15]])
    assert spells.count("time").values.tolist() == [20, 3]
    assert (spells.duration / np.timedelta64(1, "D")).values.tolist() == [20, 3]


@pytest.mark.parametrize(
    "options",
    [
        {"by": "year", "window": ("-1D", "1D")},
        {"at": ["2020-02-01"], "window": ("2D", "1D")},
        {"at": ["2020-02-01"], "until": ["2020-01-20"]},
        {"by": "month", "length": "3D"},
        {"by": "cycle", "length": "300D"},
    ],
)
def test_bad_cuts(options):
    with pytest.raises(ValueError, match=r"window=|until=|length="):
        COUNT.warp.split(**options)
