"""Curves whose ends do not correspond: windows, dropouts, cycles and sparse visits."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter1d
from scipy.special import expit

import xwarp
from tests.helpers import assert_close, bump, curves, mean_error, rms
from xwarp._cli import main

TIME = np.linspace(0, 1, 81)


def growth(u):
    return 80 + 50 * u + 30 / (1 + np.exp(-18 * (u - 0.6)))


def draw(parts="peaks", **options):
    defaults = {"curves": 20, "samples": 81, "warps": "smooth", "spread": 0.25, "noise": 0.02}
    return xwarp.simulate(parts, **defaults | options)


def cut(data, stops):
    """The first curves stop at these times."""
    stops = np.r_[stops, np.full(data.sizes["curve"] - len(stops), np.inf)]
    return data.where(data.time <= xr.DataArray(stops, dims="curve"))


def process(u):
    return bump(0.02, 0.08)(u) - 0.7 * bump(0.4, 0.06)(u) + bump(0.65, 0.05)(u) + u**2


def cycle(u):
    return np.exp(2 * np.cos(2 * np.pi * u) - 2) + 0.5 * np.exp(
        6 * np.cos(2 * np.pi * (u - 0.35)) - 6
    )


def shifted(shape, largest, time=TIME, seed=0):
    rng = np.random.default_rng(seed)
    shifts = rng.uniform(-largest, largest, (16, 1))
    stages = time + shifts - shifts.mean()
    values = rng.lognormal(0, 0.05, (16, 1)) * shape(stages) + rng.normal(0, 0.01, stages.shape)
    return curves(values, time), stages


@pytest.mark.parametrize("ends", ["auto", "free"])
def test_a_window_on_a_longer_process(ends):
    data, stages = shifted(process, 0.1)
    fit = data.warp.fit(ends=ends)
    assert fit["ends"] == "free"
    assert rms(fit.warps - stages) < 0.005
    assert mean_error(fit.structural_mean, process(TIME)) < 0.015
    unseen = (stages[:, :1] > TIME + 0.02) | (stages[:, -1:] < TIME - 0.02)
    assert fit.aligned.isnull().values[unseen].all()
    assert fit.warp.diagnostics().phase_share > 0.8
    assert data.warp.fit(ends="fixed")["ends"] == "fixed"


def test_children_who_leave_early_do_not_shorten_the_mean():
    sample = draw(growth, noise=0, amplitude=0.04)
    tallest = sample.observed.sortby(-sample.observed[:, -1].drop_vars("time"))
    fit = cut(tallest, np.linspace(0.45, 0.9, 10)).warp.fit()
    assert (fit["method"], fit["ends"]) == ("elastic", "free")
    errors = abs(fit.structural_mean - sample.structural_mean)
    assert errors[:-8].max() < 0.5
    assert errors.max() < 2.5
    assert (fit.structural_mean.diff("time") > 0).all()
    width = fit.structural_mean_band.diff("bound")[0] / fit.structural_mean
    assert width[-3] > 1.3 * width[3]


@pytest.mark.parametrize("seed", [2, 8, 15, 31])
def test_smooth_curves_that_leave_one_by_one_have_a_smooth_mean(seed):
    rng, steps = (
        np.random.default_rng(seed),
        [lambda t, c=c: expit(30 * (t - c)) for c in (0.3, 0.55)],
    )
    data = draw(steps, curves=12, samples=201, amplitude=0.1, noise=0, seed=seed).observed
    data += 0.2 * gaussian_filter1d(rng.normal(size=data.shape), 10, mode="wrap")
    mean = cut(data, rng.uniform(0.6, 0.95, 6)).warp.structural_mean(ends="free")
    assert abs(mean[130:].diff("time", 2)).max() < 0.004


def test_whole_curves_of_unequal_length_keep_their_ends():
    cycles = xwarp.tutorial.load("solar_cycles")
    fit = cycles.warp.fit()
    assert fit["ends"] == "fixed"
    assert (fit.aligned.isnull() == fit.structural_mean.isnull()).all()
    shares = TIME / np.linspace(0.6, 1, 8)[:, None]
    assert curves(np.where(shares <= 1, growth(shares), np.nan)).warp.fit()["method"] == "linear"


def test_a_short_whole_curve_is_told_from_one_that_was_cut_off():
    sample = draw(spread=0.1)
    data = cut(sample.observed, [0.705, 0.705])
    data[0, :57] = np.interp(TIME[:57] / 0.7, TIME, sample.observed[0])
    reached = data.warp.warps()[:2, 56]
    np.testing.assert_allclose(reached, [1, sample.warps[1, 56]], atol=0.03)


@pytest.mark.parametrize(("parts", "noise"), [("peaks", 0.02), (growth, 0)])
def test_a_running_curve_is_placed_against_a_fit(parts, noise):
    sample = draw(parts, noise=noise, amplitude=0.03)
    fit = sample.observed.warp.fit()
    running = sample.observed[:4, :61]
    assert rms(running.warp.warps(reference=fit) - fit.warps[:4, :61]) < 0.01
    assert running.warp.warps(reference=fit, ends="fixed")[:, -1].min() > 0.999


@settings(max_examples=5)
@given(seed=st.integers(0, 99), stops=st.lists(st.floats(0.5, 0.95), min_size=1, max_size=4))
def test_cutting_a_tail_hardly_changes_the_warp_of_the_rest(seed, stops):
    data = draw(seed=seed, amplitude=0.15).observed
    change = cut(data, stops).warp.warps() - data.warp.warps()
    assert rms(change[: len(stops)]) < 0.008


@pytest.mark.parametrize("time", [TIME, TIME[:-1]])
def test_cycles_cut_at_any_phase(time):
    data, stages = shifted(cycle, 0.3, time)
    fit = data.warp.fit(period=1)
    assert fit["ends"] == "cyclic"
    assert rms(fit.warps - stages) < 0.004
    assert (fit.warps.diff("time") > 0).all()
    assert fit.aligned.notnull().all()
    assert mean_error(fit.structural_mean, cycle(time)) < 0.015
    assert rms(data.warp.apply(fit.warps) - fit.aligned) < 1e-3
    assert fit.warp.diagnostics().phase_share > 0.9
    if time[-1] == 1:
        assert abs(fit.structural_mean[0] - fit.structural_mean[-1]) < 1e-3


@settings(max_examples=6)
@given(seed=st.integers(0, 99), steps=st.integers(1, 79))
def test_rotating_all_cycles_rotates_the_mean(seed, steps):
    data, _ = shifted(cycle, 0.15, TIME[:-1], seed)
    rotated = data.roll(time=steps).warp.structural_mean(period=1)
    assert mean_error(rotated, data.warp.structural_mean(period=1).roll(time=steps)) < 0.003


def test_sparse_visits_share_one_template():
    sample, rng = (
        draw([bump(0.5, 0.13)], curves=80, samples=401, amplitude=0.1),
        np.random.default_rng(0),
    )
    visits = np.sort(rng.random((80, 401)).argsort(axis=1)[:, :6])
    times = (("curve", "visit"), sample.time.values[visits])
    data = xr.DataArray(
        np.take_along_axis(sample.observed.values, visits, 1), {"time": times}, times[0]
    )
    fit = data.warp.fit()
    mean = fit.structural_mean.dropna("time")
    assert len(mean) > 80
    assert mean_error(mean, sample.structural_mean.interp(time=mean.time)) < 0.025
    assert len(fit.warp.plot().axes) == 5


def test_trials_on_absolute_time_are_warned_about():
    data = draw(curves=4).observed
    trials = [one.assign_coords(time=one.time + 3 * k) for k, one in enumerate(data)]
    with pytest.warns(UserWarning, match="from its own start"):
        xr.concat(trials, "curve", join="outer", coords="minimal", compat="override").warp.fit()


@pytest.mark.parametrize("options", [{}, {"period": "80h"}], ids=["window", "cyclic"])
def test_with_channels_batches_dates_dask_and_files(options, tmp_path):
    shape = cycle if options else process
    data = xr.concat([shifted(shape, 0.1, seed=seed)[0] for seed in range(2)], "site")
    data = xr.concat([data, 5 - data], "sensor").assign_coords(
        time=pd.date_range("2001", periods=81, freq="h")
    )
    fit = data.warp.fit(channel_dim="sensor", **options)
    assert (fit["ends"] != "fixed").all()
    assert_close(
        data.chunk(curve=9).warp.aligned(channel_dim="sensor", **options).compute(),
        fit.aligned,
        1e-6,
    )
    data.to_netcdf(tmp_path / "in.nc")
    flags = [
        "--channel-dim",
        "sensor",
        "--plot",
        str(tmp_path / "fit.png"),
        *(f"--{k}={v}" for k, v in options.items()),
    ]
    assert main(["fit", str(tmp_path / "in.nc"), "-o", str(tmp_path / "fit.nc"), *flags]) == 0
    saved = xr.load_dataset(tmp_path / "fit.nc")
    assert (data.warp.warps(reference=saved) == fit.warps).all()
    assert rms(data.warp.apply(saved.warps) - fit.aligned) < 2e-3
    assert (saved.warp.diagnostics().phase_share > 0.8).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"period": 0.4}, "span 2.5 periods"),
        ({"period": -1}, "positive length"),
        ({"max_shift": 0}, "positive length"),
        ({"period": 1, "method": "linear"}, "is for method='elastic'"),
        ({"ends": "open"}, "Unknown ends="),
        ({"period": 1, "ends": "fixed"}, "Cycles have no ends"),
    ],
)
def test_bad_options(rising, options, message):
    with pytest.raises(ValueError, match=message):
        rising.warp.fit(**options)


@pytest.mark.parametrize(("count", "seed"), [(10, 364), (30, 426)])
def test_sparse_visits_whose_residuals_vanish_in_places_still_have_a_mean(count, seed):
    steps = [
        lambda t: t + 0.5 * (1 + np.tanh(10 * (t - 0.3))),
        lambda t: 0.5 * (1 + np.tanh(10 * (t - 0.7))),
    ]
    sample = xwarp.simulate(steps, curves=count, warps="smooth", seed=seed, noise=0.03)
    visited = np.random.default_rng([1, seed]).random((count, 101)).argsort(axis=1) < 12
    mean = sample.observed.where(visited).warp.structural_mean()
    np.testing.assert_allclose(mean[10:90], sample.structural_mean[10:90], atol=0.12)


@pytest.mark.filterwarnings("ignore:Curve .0. does not share")
@pytest.mark.parametrize("options", [{"ends": "free"}, {"period": 1.01}, {"method": "shift"}])
def test_a_constant_curve_keeps_its_time_unless_ends_are_fixed(options):
    data = xwarp.simulate("peaks", noise=0.02, warps="smooth", spread=0.15).observed
    data[0], data[0, 60:] = 0, np.nan
    fit = data.warp.fit(**options)
    np.testing.assert_allclose(fit.warps[0, :60], data.time[:60], atol=1e-3)
    assert rms(fit.structural_mean - data[1:].warp.structural_mean(**options)) < 0.04


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("constants", [1, 3])
def test_constant_curves_do_not_carry_the_mean_beyond_the_others(constants):
    data, _ = shifted(process, 0.03)
    data = cut(data[:6], [0.6, 0.6, 0.6, 0.6, 0.6])
    dry = curves(np.zeros((constants, len(TIME))), TIME)
    both = curves(np.vstack([data, dry]), TIME)
    alone, mean = (one.warp.structural_mean(ends="free") for one in (data, both))
    assert alone.sel(time=slice(0.7, 1)).isnull().all()
    np.testing.assert_array_equal(mean.isnull(), alone.isnull())


@pytest.mark.parametrize("seed", range(100, 106))
def test_one_curve_that_runs_off_a_loose_end_does_not_take_the_others_along(seed):
    parts = [bump(0.3, 0.1), bump(0.55, 0.08), bump(0.8, 0.07)]
    sample = xwarp.simulate(parts, curves=15, samples=101, warps="smooth", amplitude=0.2, seed=seed)
    assert rms(sample.observed.warp.warps() - sample.warps) < 0.015


def test_past_its_last_node_a_warp_keeps_its_delay():
    rng = np.random.default_rng(0)
    middles = np.linspace(0.3, 0.7, 16)[:, None]
    widths = rng.uniform(0.02, 0.05, (16, 1))
    data = curves(expit((TIME - middles) / widths) + rng.normal(0, 0.003, (16, 81)), TIME)
    delays = data.warp.warps(method="elastic", ends="free") - data.time
    assert delays.max() < 0.5
    assert abs(delays[0, -1] - delays[0, -2]) < 1e-9


def test_a_weak_shift_of_a_whole_cycle_is_not_pinched_at_the_seam():
    rng = np.random.default_rng(0)
    time = np.arange(100) / 100
    shifts = np.repeat([[-0.015], [0.015]], 30, axis=0)
    values = -np.cos(2 * np.pi * (time + shifts)) + rng.normal(0, 0.3, (60, 100))
    warps = curves(values, time).warp.warps(period=1).values
    difference = warps[30:].mean(axis=0) - warps[:30].mean(axis=0)
    assert abs(difference - 0.03).max() < 0.008


def test_records_that_run_on_are_not_squeezed():
    rng = np.random.default_rng(0)
    time = np.arange(130.0)
    ends = np.r_[129, 125, rng.integers(98, 104, 22)][:, None]
    stages = time * 100 / np.where(ends > 110, 100, ends)
    values = bump(30, 6)(stages) + expit((stages - 70) / 8) + rng.normal(0, 0.03, stages.shape)
    warps = curves(np.where(time <= ends, values, np.nan), time).warp.warps()
    assert abs(warps[:2, 75] - 75).max() < 2
