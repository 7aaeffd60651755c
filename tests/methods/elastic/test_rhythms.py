"""Rhythms that keep the calendar's time, and waves that keep the curves' own."""

import numpy as np
import pytest
import xarray as xr

import xwarp
from tests.helpers import bump, known_limit, mean_error, rms

SAMPLES = 280
PEAKS = [bump(0.33, 0.07), bump(0.66, 0.08)]
WEEK = np.resize([1.3, 1.2, 1.1, 1.1, 1.1, 0.7, 0.5], SAMPLES)
RHYTHMS = {
    "daily cycle": lambda rng, data: data + 0.15 * np.sin(2 * np.pi * 25 * data.time),
    "on and off": lambda rng, data: data + 0.3 * (20 * data.time % 1 < 0.5) - 0.15,
    "hum": lambda rng, data: (
        data + 0.1 * np.sin(2 * np.pi * 31.4 * data.time.values + rng.uniform(0, 7, (len(data), 1)))
    ),
    "weekly reports": lambda rng, data: data.copy(
        data=rng.poisson(200 * abs(data.values) * WEEK) / 200
    ),
}
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


TAKEN_FOR_A_RHYTHM = known_limit("waves that keep an almost steady pace pass for a rhythm")


def draw(parts=PEAKS, **options):
    defaults = {"curves": 20, "warps": "smooth", "spread": 0.25, "amplitude": 0.15, "noise": 0.01}
    return xwarp.simulate(parts, samples=SAMPLES, **defaults | options)


def with_rhythm(name):
    sample = draw()
    return sample, RHYTHMS[name](np.random.default_rng(0), sample.observed)


def timing_error(warps, sample):
    return rms((warps - sample.warps).where(abs(sample.warps - 0.5) < 0.3))


@pytest.mark.parametrize("name", RHYTHMS)
def test_a_rhythm_neither_holds_the_warps_nor_becomes_a_feature(name):
    sample, data = with_rhythm(name)
    fit = data.warp.fit()
    assert timing_error(fit.warps, sample) < 0.005
    assert mean_error(fit.structural_mean[30:-30], sample.structural_mean[30:-30]) < 0.03


def test_hum_is_not_brought_into_phase_on_curves_that_are_on_time():
    sample = draw(spread=0.001)
    mean = RHYTHMS["hum"](np.random.default_rng(0), sample.observed).warp.structural_mean()
    assert mean_error(mean, sample.structural_mean) < 0.025


@pytest.mark.parametrize("seed", range(2))
def test_glitches_neither_hide_a_rhythm_nor_ring_with_it(seed):
    (sample, data), rng = with_rhythm("daily cycle"), np.random.default_rng(seed)
    data += (rng.random(data.shape) < 0.02) * rng.normal(0, 8, data.shape)
    assert timing_error(data.warp.warps(), sample) < 0.005


@known_limit("a rhythm that shows for a few cycles counts as features")
def test_weekly_reports_of_a_brief_outbreak():
    sample = draw([bump(0.5, 0.03)], noise=0)
    counts = np.random.default_rng(0).poisson(1 + 200 * sample.observed.values * WEEK)
    errors = sample.observed.copy(data=counts).warp.warps() - sample.warps
    assert rms(errors.where(abs(sample.warps - 0.5) < 0.05)) < 0.003


def test_a_weaker_and_slower_line_does_not_stand_in_for_the_rhythm():
    sample, data = with_rhythm("hum")
    warps = (data + 0.015 * np.sin(2 * np.pi * 12 * data.time)).warp.warps()
    assert timing_error(warps, sample) < 0.01


def test_a_fit_does_not_score_higher_for_taking_a_rhythm_off():
    def cycling(data):
        return RHYTHMS["daily cycle"](None, data)

    first, second, new = (draw(seed=seed).observed for seed in range(3))
    fits = cycling(first).warp.fit(), second.warp.fit()
    plain, cycled = (
        one.warp.score(reference=fits[0]) - one.warp.score(reference=fits[1])
        for one in (new, cycling(new))
    )
    assert plain.mean() < 10
    assert cycled.min() > 100


def test_a_rhythm_is_found_across_gaps_and_in_channels():
    sample, data = with_rhythm("daily cycle")
    data = xr.concat([data, 5 - 2 * sample.observed], "sensor")
    seen = np.random.default_rng(0).random((20, SAMPLES)) > 0.15
    seen[:, [0, -1]] = True
    warps = data.where(xr.DataArray(seen, dims=("curve", "time"))).warp.warps(channel_dim="sensor")
    assert timing_error(warps, sample) < 0.005


def test_a_saved_fit_takes_its_rhythm_off_new_curves(tmp_path):
    sample, data = with_rhythm("daily cycle")
    data.warp.fit().to_netcdf(tmp_path / "fit.nc")
    warps = (data + 1e-6).warp.warps(reference=xr.load_dataset(tmp_path / "fit.nc"))
    assert timing_error(warps, sample) < 0.005


@pytest.mark.parametrize("spread", [pytest.param(0.02, marks=TAKEN_FOR_A_RHYTHM), 0.25])
def test_waves_on_the_curves_own_clocks_are_matched_and_kept(spread):
    parts = [bump(0.35, 0.1), bump(0.6, 0.12), lambda t: 0.1 * np.sin(2 * np.pi * 20 * t)]
    sample = draw(parts, spread=spread, amplitude=0.25)
    fit = sample.observed.warp.fit()
    assert timing_error(fit.warps, sample) < 0.001
    assert mean_error(fit.structural_mean, sample.structural_mean) < 0.01


@pytest.mark.parametrize(
    ("reach", "options", "error"),
    [
        pytest.param(0.3, {"period": 1}, 0.0005, marks=TAKEN_FOR_A_RHYTHM),
        (0.3, {"period": 1}, 0.003),  # the peaks are matched
        (0.12, {}, 0.003),
    ],
)
def test_waves_that_move_past_the_ends_with_their_curves_are_matched(reach, options, error):
    rng, time = np.random.default_rng(0), np.arange(SAMPLES) / SAMPLES
    stages = time - rng.uniform(-reach, reach, (20, 1))
    values = sum(rng.lognormal(0, 0.2, (20, 1)) * peak(stages % 1) for peak in PEAKS)
    values += 0.12 * np.sin(2 * np.pi * 16 * stages) + rng.normal(0, 0.02, stages.shape)
    warps = xr.DataArray(values, {"time": time}, ("curve", "time")).warp.warps(**options)
    errors = (warps.values - stages + 0.5) % 1 - 0.5
    assert errors[abs(stages - 0.5) < 0.25].std() < error
