import numba
import numpy as np
import pytest
from scipy.interpolate import BSpline

from tests import paper
from tests.helpers import bump, rms
from xwarp._fit.denoise import denoise
from xwarp._numerics.cubic import evaluate
from xwarp._numerics.curves import pack_rows
from xwarp._numerics.grain import grain
from xwarp._numerics.interpolate import interpolate
from xwarp._numerics.moments import Moments
from xwarp._numerics.skyline import Envelope, factorise, invert, solve
from xwarp._numerics.smoothing import noise_level, smooth
from xwarp._numerics.spline import fit_splines

UNEVEN = np.sort(np.random.default_rng(0).random(40))


@pytest.fixture
def rng():
    return np.random.default_rng(1)


@pytest.mark.parametrize("bandwidth", [1e-7, 0.01, 0.1, 30])
def test_smoother_is_nadaraya_watson_even_with_gaps(bandwidth, rng):
    values = rng.normal(size=(2, 1, 40))
    values[1, 0, 5:12] = np.nan
    smoothed = smooth(pack_rows(UNEVEN, values), bandwidth).values[:, 0]
    for row, ours in zip(values[:, 0], smoothed, strict=True):
        known = ~np.isnan(row)
        np.testing.assert_allclose(
            ours[: known.sum()], paper.smooth(UNEVEN[known], row[known], bandwidth), atol=1e-11
        )


def test_interpolate_is_numpys(rng):
    at, y = rng.uniform(-0.2, 1.2, 50), rng.normal(size=(3, 40))
    np.testing.assert_allclose(
        interpolate(at, UNEVEN, y), [np.interp(at, UNEVEN, row) for row in y]
    )


@pytest.mark.parametrize("time", [np.linspace(0, 1, 30), np.linspace(0.3, 1, 30) ** 1.5])
def test_cubics_are_exact_for_a_parabola_and_nan_outside(time):
    at = np.linspace(time[0], 1, 101)
    values = evaluate(pack_rows(time, (time[None, None] - 0.6) ** 2), np.r_[-1, at, 2])[0, 0]
    np.testing.assert_allclose(values, np.r_[np.nan, (at - 0.6) ** 2, np.nan], atol=1e-12)


@pytest.mark.parametrize("rate", [0.02, 0.2, 1.0])
def test_noise_level_of_rare_counts_is_the_root_of_their_rate(rate):
    values = np.random.default_rng(0).poisson(rate, (40, 1, 2000)).astype(float)
    found = noise_level(pack_rows(np.linspace(0, 1, 2000), values), grain(values))
    assert found == pytest.approx(np.sqrt(rate), rel=0.1)


def test_clean_steps_have_a_grain_but_no_noise():
    time = np.linspace(0, 1, 200)
    stairs = np.round(4 * np.sin(7 * time))[None, None] / 4
    assert grain(stairs) == 0.25
    assert grain(stairs + 0.01 * time) == pytest.approx(0.25, rel=0.01)
    assert grain(np.random.default_rng(0).normal(size=(9, 1, 200))) == 0
    assert noise_level(pack_rows(time, stairs), grain(stairs)) == 0


def test_noise_level_ignores_the_signal(rng):
    time = np.linspace(0, 1, 200) ** 1.3
    values = 5 * np.sin(9 * time) + rng.normal(0, 0.1, (40, 1, 200))
    assert noise_level(pack_rows(time, values), grain(values))[0] == pytest.approx(0.1, rel=0.06)


def test_merged_moments_are_numpys(rng):
    values = 1e9 + rng.normal(size=(2, 30, 4))
    values[0, 3:20, 1] = np.nan
    merged = (
        Moments.of(values[:, :4])
        .merge(Moments.of(values[:, 4:15]))
        .merge(Moments.of(values[:, 15:]))
    )
    np.testing.assert_allclose(merged.mean(), np.nanmean(values, axis=1))
    np.testing.assert_allclose(merged.covariance(), np.nanvar(values, axis=1), rtol=1e-5)


@pytest.mark.parametrize("natural", [False, True])
def test_spline_solves_its_penalised_least_squares(natural, rng):
    at, values = rng.random(200), rng.normal(size=200)
    spline = fit_splines(at[None], values[None], np.ones((1, 200)), 10, 2, natural=natural)
    design = BSpline.design_matrix(at, np.arange(-3, 14) / 10, 3).toarray()
    third, bends = np.diff(np.eye(13), 3, axis=0), np.diff(np.eye(13), 2, axis=0)[[0, -1]]
    penalty = third.T * spline.penalties @ third
    penalty += natural * bends.T * spline.penalties[0, [0, -1]] @ bends / 4  # cells in the window
    hat = design @ np.linalg.solve(design.T @ design + penalty, design.T)
    np.testing.assert_allclose(spline(at)[0], hat @ values, atol=1e-6)
    assert spline.effective_dof[0] == pytest.approx(np.trace(hat), abs=1e-3)


def test_skyline_solves_and_inverts_as_numpy_does(rng):
    first = np.array([0, 0, 1, 0, 3, 4, 2, 0])
    inside = (np.arange(8) >= first[:, None]) & np.tri(8, dtype=bool)
    lower = inside * rng.normal(size=(8, 8))
    dense, vector = lower + lower.T + 12 * np.eye(8), rng.normal(size=8)

    @numba.njit
    def run(matrix, envelope, vector):
        log_determinant = factorise(matrix, envelope, np.empty(len(vector)))
        product = solve(matrix, envelope, vector)
        invert(matrix, envelope, np.empty(8, np.intp), np.empty(8))
        return log_determinant, product

    matrix, solution = dense[inside], vector.copy()
    log_determinant, product = run(matrix, Envelope.of(first), solution)
    assert log_determinant == pytest.approx(np.linalg.slogdet(dense)[1])
    assert product == pytest.approx(vector @ np.linalg.solve(dense, vector))
    np.testing.assert_allclose(solution, np.linalg.solve(dense, vector))
    np.testing.assert_allclose(matrix, np.linalg.inv(dense)[inside], atol=1e-14)


@pytest.mark.parametrize("faint", [1e-4, 1e-6, 1e-9])
def test_spline_keeps_a_line_through_a_long_stiff_stretch_of_faint_data(faint):
    at = np.linspace(0, 1, 2000)
    weights, penalties = np.where(at < 0.3, faint, 1.0), np.where(at[1:] < 0.3, 1e30, 1.0)
    spline = fit_splines(at[None], 1 + at[None], weights[None], 1999, 0, penalties[None])
    np.testing.assert_allclose(spline(at)[0], 1 + at, atol=1e-5)


def test_spline_with_autoregressive_errors_is_generalised_least_squares(rng):
    at, values, weights = np.sort(rng.random(80)), rng.normal(size=80), rng.uniform(1, 3, 80)
    at[[0, -1]] = 0, 1  # cells that no point reaches would be bridged
    carried = np.r_[0, rng.uniform(0, 0.9, 79)]
    spline = fit_splines(at[None], values[None], weights[None], 30, 2, None, carried[None])
    design = BSpline.design_matrix(at, np.arange(-3, 34) / 30, 3).toarray()
    whiten, third = np.eye(80) - np.diag(carried[1:], -1), np.diff(np.eye(33), 3, axis=0)
    projected = design.T @ whiten.T * weights @ whiten
    system = projected @ design + third.T * spline.penalties @ third
    np.testing.assert_allclose(
        spline(at)[0], design @ np.linalg.solve(system, projected @ values), atol=1e-5
    )


def test_denoising_keeps_a_narrow_peak():
    time = np.linspace(0, 1, 401)
    truth = bump(0.3, 0.008)(time) + 0.5 * bump(0.7, 0.12)(time)
    noisy = truth + np.random.default_rng(1).normal(0, 0.02, 401)
    covariance = 0.02**2 * 29 * np.outer([1, 0, 1], np.ones(401))
    rows = noisy[None], np.full((1, 401), 30.0), covariance[:, None], np.ones(1), np.array([400])
    estimate = denoise(time, *rows, 0).mean
    assert estimate.max() == pytest.approx(truth.max(), abs=0.04)
    assert rms(estimate - truth) < 0.01
