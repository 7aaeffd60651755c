"""Samples that depart from the textbook model, as real ones do."""

import warnings
from itertools import product

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.ndimage import gaussian_filter1d
from scipy.signal import find_peaks, lfilter
from scipy.special import expit

import xwarp
from tests.helpers import METHODS, bump, curves, known_limit, mean_error, rms
from xwarp._cli import main

PEAKS = [bump(0.22, 0.04), bump(0.5, 0.05), bump(0.78, 0.035)]
pytestmark = pytest.mark.filterwarnings(
    "error::UserWarning", "ignore:Timing is unreliable", "ignore:Curve .-.* ambiguous"
)


def draw(parts=PEAKS, **options):
    defaults = {"curves": 24, "warps": "smooth", "spread": 0.25, "amplitude": 0.15, "noise": 0.02}
    return xwarp.simulate(parts, **defaults | options)


def slow(rng, shape, lag_one):
    white = rng.normal(size=(shape[0], shape[1] + 100))
    return lfilter([np.sqrt(1 - lag_one**2)], [1, -lag_one], white)[:, 100:]


def timing_error(warps, sample):
    """Where there are features to tell."""
    return rms((warps - sample.warps).where(abs(sample.warps - 0.5) < 0.33))


@pytest.mark.parametrize("seed", range(2))
def test_absent_and_extra_peaks_drag_no_others(seed):
    sample = draw(seed=seed)
    data, stages = sample.observed.copy(), sample.population_warps.values
    for k, (low, high) in enumerate([(0, 0.35), (0.35, 0.66), (0.66, 1)]):
        inside = (stages[k] > low) & (stages[k] < high)
        data[k, inside] = np.random.default_rng(k).normal(0, 0.02, inside.sum())
    data[5] += 0.8 * bump(0.93, 0.015)(data.time)
    assert timing_error(data.warp.warps(), sample) < 0.005


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("absent", [1, 2])
def test_one_peak_is_not_taken_for_two_that_overlap(seed, absent):
    assert with_one_of_two_peaks(seed, absent)[0] < 0.04


def with_one_of_two_peaks(seed, absent):
    """The timing error of a curve that lacks a peak, which is 0.1 for a slip, and its trust."""
    parts = [bump(0.3, 0.04), bump(0.6, 0.035), bump(0.7, 0.04)]
    sample = draw(parts, spread=0.2, seed=seed)
    data, stages = sample.observed.copy(), sample.population_warps.values[0]
    data[0] = parts[0](stages) + parts[3 - absent](stages)
    data[0] += np.random.default_rng(seed).normal(0, 0.02, 101)
    fit = data.warp.fit()
    errors = (fit.warps - sample.warps)[0]
    return abs(errors[(stages > 0.55) & (stages < 0.75)]).max(), fit.trust[0]


@pytest.mark.parametrize("seed", [9, 16, 22])
def test_one_peak_taken_for_two_that_overlap_is_not_trusted(seed):
    with warnings.catch_warnings(action="ignore"):
        slip, trust = with_one_of_two_peaks(seed, absent=2)
    assert slip < 0.04 or trust < 0.5


def test_a_stray_is_named_among_curves_whose_noise_ranges_widely():
    clean, named = draw(noise=0, curves=8).observed, 0
    for rng in map(np.random.default_rng, range(30)):
        data = clean + np.geomspace(1e-4, 0.05, 8)[:, None] * rng.normal(size=clean.shape)
        data[0] = data[0] + rng.normal(0, 0.7, 101)
        with warnings.catch_warnings(record=True, action="always") as said:
            data.warp.fit()
        named += any("Curve '0' does not share" in str(one.message) for one in said)
    assert named >= 28


@pytest.mark.parametrize(("size", "share"), [(5, 0.01), (1e4, 0.002)])
def test_glitches_reach_neither_warps_nor_mean(size, share):
    sample, errors = draw(), []
    for rng in map(np.random.default_rng, range(8)):
        glitches = (rng.random((24, 101)) < share) * rng.normal(0, size, (24, 101))
        fit = (sample.observed + glitches).warp.fit()
        assert timing_error(fit.warps, sample) < 0.004
        errors.append(mean_error(fit.structural_mean, sample.structural_mean))
    assert np.mean(errors) < 0.01


def test_bursts_are_not_stacked_but_count_in_the_mean():
    sample, rng = draw([bump(0.5, 0.12)], samples=250, noise=0, curves=30), np.random.default_rng(1)
    bursts = lfilter([1], [1, -0.6], (rng.random((30, 250)) < 0.04) * rng.exponential(2, (30, 250)))
    data = (sample.observed + 0.1) * (1 + bursts)
    mean = data.warp.structural_mean()
    assert len(find_peaks(mean, prominence=0.05)[0]) == 1
    assert float(mean.mean()) == pytest.approx(float(data.mean()), rel=0.08)


def test_the_mean_of_counts_is_never_negative():
    sample = draw(noise=0)
    mean = sample.observed.copy(
        data=np.random.default_rng(0).poisson(6 * sample.observed)
    ).warp.structural_mean()
    assert mean.min() >= 0
    assert mean_error(mean, 6 * sample.structural_mean) < 0.04


EVENTS = {
    "spike trains": lambda rng, rate: rng.poisson(0.3 * rate) / 0.3,
    "one count at a peak": lambda rng, rate: rng.poisson(rate),
    "present or absent": lambda rng, rate: (rng.random(rate.shape) < 0.7 * rate) / 0.7,
    "daily rain": lambda rng, rate: (
        (rng.random(rate.shape) < 0.6 * rate) * rng.exponential(1 / 0.6, rate.shape)
    ),
}


@pytest.mark.parametrize("kind", EVENTS)
def test_events_among_zeros_are_aligned_by_their_rate(kind):
    error = 0.06 if kind == "spike trains" else 0.05  # they have the fewest events
    sample = draw([bump(0.3, 0.06), bump(0.68, 0.07)], noise=0, samples=500, curves=30)
    fit = sample.observed.copy(
        data=EVENTS[kind](np.random.default_rng(1), sample.observed.values)
    ).warp.fit()
    assert timing_error(fit.warps, sample) < 0.45 * timing_error(fit.time, sample)
    assert mean_error(fit.structural_mean, sample.structural_mean) < error
    assert len(find_peaks(fit.structural_mean, prominence=0.1)[0]) == 2


@pytest.mark.parametrize(
    "coarsen",
    [lambda data: (3 * data).round() / 3, lambda data: data.where(data > 0.2, 0)],
    ids=["rounded", "below a detection limit"],
)
def test_ties_are_not_taken_for_precision(coarsen):
    sample = draw(noise=0.06)
    assert timing_error(coarsen(sample.observed).warp.warps(), sample) < 0.0035


ALMOST_SILENT = known_limit("beside almost silent nights, smooth noise passes for features")


@pytest.mark.parametrize("nights", [[0, 0.01], pytest.param([0.002], marks=ALMOST_SILENT)])
def test_clouds_between_quiet_nights_are_seldom_stacked(nights):
    sample = draw([lambda t: np.maximum(1 - ((t - 0.5) / 0.22) ** 2, 0)], noise=0, curves=30)
    stacked = []
    for at_night, seed in product(nights, range(30)):
        clouds, noise = np.random.default_rng(seed).normal(size=(2, 30, 101))
        clouds = gaussian_filter1d(clouds, 2)
        data = sample.observed * expit(1 + 1.5 * clouds / clouds.std()) + at_night * noise
        with warnings.catch_warnings(action="ignore"):  # a cloud may well make a match ambiguous
            mean = data.warp.structural_mean()
        stacked.append(len(find_peaks(mean, prominence=0.06)[0]) > 1)
    assert np.mean(stacked) < 0.15


@pytest.mark.parametrize("seed", range(4))
def test_overdispersed_counts_keep_one_peak(seed):
    sample = draw([bump(0.45, 0.07)], noise=0, amplitude=0.3, curves=40, samples=52, seed=seed)
    rng = np.random.default_rng(seed)
    counts = rng.poisson(300 * abs(sample.observed) * rng.gamma(8, 1 / 8, (40, 52)))
    mean = sample.observed.copy(data=counts / 300).warp.structural_mean()
    assert mean_error(mean, sample.structural_mean) < 0.04


@pytest.mark.parametrize("seed", range(2))
def test_clean_overlapping_peaks_are_not_taken_for_smooth_noise(seed):
    parts = [bump(0.3, 0.1), bump(0.55, 0.08), bump(0.8, 0.07)]
    sample = xwarp.simulate(parts, curves=15, warps="smooth", amplitude=0.2, seed=seed)
    assert mean_error(sample.observed.warp.structural_mean(), sample.structural_mean) < 0.015


def test_mild_noise_in_proportion_to_the_level_keeps_timing_exact():
    sample = draw([bump(0.3, 0.05), bump(0.65, 0.07)], noise=0, amplitude=0.4)
    factors = np.random.default_rng(0).lognormal(0, 0.05, sample.observed.shape)
    assert timing_error(((sample.observed + 0.03) * factors).warp.warps(), sample) < 0.003


@pytest.mark.parametrize("seed", range(2))
def test_curves_of_two_samples_do_not_blur_the_others(seed):
    sample = draw(noise=0.06, spread=0.4, seed=seed)
    data = sample.observed.copy()
    data[:3, 1:-1] = np.nan
    errors = [(some.warp.warps() - sample.warps)[-21:, 20:81] for some in (data, data[3:])]
    together, alone = (rms(one.diff("curve")) for one in errors)  # on whichever clock
    assert together < 1.1 * alone


def test_a_noisy_end_sample_is_not_kept():
    data = draw([bump(0.5, 0.15)], noise=0.2, samples=200).observed
    data[:, -1] -= 0.12  # three standard errors
    assert abs(data.warp.structural_mean()[-1]) < 0.06


@pytest.mark.parametrize("lag_one", [0.9, 0.98])
def test_slow_noise_gets_small_warps(lag_one):
    clean, moves = draw(warps=None, curves=12).observed, []
    for seed in range(8):
        warps = (clean + 0.25 * slow(np.random.default_rng(seed), (12, 101), lag_one)).warp.warps()
        moves.append(rms(warps - clean.time))
    assert np.median(moves) < 0.01


@pytest.mark.parametrize("seed", [0, 1, 5])
def test_slow_noise_does_not_merge_two_peaks(seed):
    parts = [bump(0.4, 0.08), bump(0.62, 0.05)]
    sample = draw(parts, spread=0.3, samples=181, curves=30, seed=seed)
    data = sample.observed + 0.22 * slow(np.random.default_rng(seed), (30, 181), 0.9)
    mean = data.warp.structural_mean()
    assert mean_error(mean, sample.structural_mean) < 0.06  # 0.15 with one peak


@pytest.mark.parametrize("seed", range(4))
def test_strays_with_slow_noise_do_not_talk_the_others_out_of_their_warps(seed):
    sample = draw(PEAKS[:2], spread=0.06, noise=0.05, curves=20, seed=seed)
    strays = curves(np.random.default_rng(seed).normal(0, 0.3, (5, 101)).cumsum(axis=1))
    with pytest.warns(UserWarning, match="share"):
        fit = xr.concat(
            [sample.observed, strays.assign_coords(curve=-1 - strays.curve)], "curve"
        ).warp.fit()
    assert fit.warped == 1
    assert rms((fit.warps - sample.warps).sel(time=slice(0.15, 0.6))) < 0.006


@pytest.mark.parametrize("offsets", [np.eye(24)[0] * 2730, np.linspace(-30, 30, 24) ** 3])
def test_offsets_that_dwarf_the_features_change_no_warp(offsets):
    data = draw().observed
    moved, fit = (data + offsets[:, None]).warp.fit(), data.warp.fit()
    assert rms(moved.warps - fit.warps) < 0.001
    assert mean_error(moved.structural_mean - offsets.mean(), fit.structural_mean) < 0.005


def test_strays_are_named_and_do_not_move_the_clock(tmp_path, capsys):
    sample = draw()
    strays = curves(0.5 * slow(np.random.default_rng(0), (2, 101), 0.95))
    data = xr.concat([sample.observed, strays.assign_coords(curve=[77, 78])], "curve")
    with pytest.warns(UserWarning, match="'77', '78' do not share") as said:
        fit = data.warp.fit()
    assert said[0].filename == __file__
    assert (fit.trust < 0.5).values.tolist() == [False] * 24 + [True] * 2
    assert rms(fit.warps[:24] - sample.observed.warp.warps()) < 0.0015
    with pytest.warns(UserWarning, match="'77', '78'"):
        data.chunk(curve=13).warp.fit().compute()
    data.to_netcdf(tmp_path / "in.nc")
    assert main(["fit", str(tmp_path / "in.nc"), "-o", str(tmp_path / "out.nc")]) == 0
    assert "warning: Curves '77', '78'" in capsys.readouterr().err


@pytest.mark.parametrize("seed", range(6))
def test_strays_do_not_free_the_others_ends(seed):
    strays = curves(0.8 * slow(np.random.default_rng(seed), (4, 101), 0.95))
    data = xr.concat([strays.assign_coords(curve=[-4, -3, -2, -1]), draw().observed], "curve")
    with pytest.warns(UserWarning, match="do not share"):
        assert data.warp.fit().ends == "fixed"


def test_a_curve_that_lacks_the_largest_peak_is_no_stray():
    small, large = bump(0.25, 0.04), bump(0.65, 0.08)
    data = draw([small, lambda t: 2 * large(t)], noise=0.01).observed
    data[0] = draw([small, lambda t: 0 * t], noise=0.01).observed[0]
    assert data.warp.fit().trust.min() > 0.5


@pytest.mark.parametrize("others", [4, 6, 24])
def test_a_curve_far_ahead_is_aligned_and_leaves_the_others_alone(others):
    sample = draw(spread=0.05, curves=others)
    time, data = sample.time.values, sample.observed
    stages = time + 0.2 * np.sin(np.pi * time)
    ahead = curves([sum(part(stages) for part in PEAKS)]).assign_coords(curve=[99])
    warps = xr.concat([data, ahead], "curve").warp.warps()
    assert rms(warps[:-1] - data.warp.warps()) < 0.001
    own_clock = np.interp(stages, sample.population_warps[0], sample.warps[0])
    assert rms((warps[-1] - own_clock)[10:65]) < 0.006


@pytest.mark.parametrize(("ahead", "counts"), [(4, True), (9, False)])
def test_among_seven_curves_one_counts_in_the_clock_unless_it_is_an_outlier(ahead, counts):
    time = np.linspace(0, 1, 101)
    usual = 0.02 * np.array([-1.5, -0.8, -0.3, 0.3, 0.8, 1.5])
    stages = time + np.r_[usual, ahead * rms(usual)][:, None] * np.sin(np.pi * time)
    delays = curves(sum(part(stages) for part in PEAKS)).warp.warps().values - time
    assert rms(delays[: 6 + counts].mean(axis=0)) < 0.002 < rms(delays[: 7 - counts].mean(axis=0))


def test_a_match_that_could_be_either_of_two_peaks_is_called_ambiguous():
    noise = np.random.default_rng(0).normal(0, 0.02, 101)
    between, warned = curves([bump(0.5, 0.03)(np.linspace(0, 1, 101)) + noise]), []
    for seed in range(8):
        sample = draw([bump(0.35, 0.03), bump(0.65, 0.03)], spread=0.5, curves=40, seed=seed)
        fit = sample.observed.warp.fit()
        with warnings.catch_warnings(record=True, action="always") as said:
            between.warp.warps(reference=fit)
        warned.append(any("ambiguous" in str(one.message) for one in said))
    assert sum(warned) >= 6  # in some samples, chance favours one of the peaks


def test_hundreds_of_narrow_peaks():
    rng = np.random.default_rng(0)
    grid = np.linspace(0, 1, 60001)
    profile = np.zeros(len(grid))
    for centre, height in zip(
        rng.uniform(0.01, 0.99, 200), rng.lognormal(0, 0.7, 200), strict=True
    ):
        profile += height * bump(centre, 3e-4)(grid)
    shape = [lambda u: np.interp(u, grid, profile)]
    sample = draw(shape, curves=6, samples=20000, spread=0.03, noise=0.01)
    assert timing_error(sample.observed.warp.warps(), sample) < 3e-5


def test_many_weak_channels_together_show_the_timing():
    each = [draw([bump(0.15 + k / 57, 0.06)], curves=10, noise=0) for k in range(40)]
    data = xr.concat([one.observed for one in each], "cell")
    data += np.random.default_rng(0).normal(0, 0.4, data.shape)
    assert timing_error(data.warp.warps(channel_dim="cell"), each[0]) < 0.006


@pytest.mark.parametrize("method", METHODS)
def test_max_shift_bounds_every_method(peaks, method):
    data = peaks.assign_coords(time=pd.date_range("2001", periods=61))
    fit = data.warp.fit(method=method, max_shift="36h")
    assert abs(fit.warps - fit.time).max() == np.timedelta64(36, "h")
    assert (fit.warps.diff("time") >= np.timedelta64(0, "s")).all()
    assert (data.warp.warps(reference=fit) == fit.warps).all()


def test_a_short_curve_that_may_not_be_stretched_is_not_carried_on_out_of_range():
    whole = xwarp.simulate("g", curves=10, warps="smooth", spread=0.1, noise=0.03).observed
    data = whole.copy()
    data[0, 5:] = np.nan
    with pytest.warns(UserWarning, match="Curve '0'"):
        mean = data.warp.structural_mean(ends="fixed", max_shift=0.05)
    assert whole.min() < mean.min() < mean.max() < whole.max()


def test_a_loose_max_shift_changes_nothing(peaks):
    assert rms(peaks.warp.warps(max_shift=0.5) - peaks.warp.warps()) < 1e-3


@pytest.mark.parametrize(("count", "samples", "size"), [(100, 400, 0.06), (10, 400, 0.4)])
def test_fine_detail_that_the_curves_share_stays_in_the_mean(count, samples, size):
    """Such as the quarter hours of a timetable, which are far too rough for a spline."""
    rng, time = np.random.default_rng(1), np.linspace(0, 1, samples)
    truth = np.exp(-(((time - 0.5) / 0.2) ** 2)) + size * rng.normal(size=samples)
    data = xr.DataArray(truth + 0.2 * rng.normal(size=(count, samples)), dims=("curve", "time"))
    fit = data.warp.fit(max_shift=1e-6)  # denoising is tested here, and any warp would blur
    assert rms(fit.structural_mean - truth) < 1.1 * rms(data.mean("curve") - truth)
    lower, upper = fit.structural_mean_band
    assert ((lower < truth) & (truth < upper)).mean() > 0.9


def test_a_peak_and_a_trough_of_their_own_sizes_leave_the_flank_between_them_in_time():
    trough = bump(0.62, 0.08)
    sample = draw([bump(0.36, 0.06), lambda t: -0.7 * trough(t)], amplitude=0.25)
    error = (sample.observed.warp.warps() - sample.warps).where(abs(sample.warps - 0.49) < 0.05)
    assert rms(error) < 0.004
