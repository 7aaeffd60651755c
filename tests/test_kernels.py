import numpy as np
import pytest
from scipy.interpolate import BSpline

from tests import paper
from tests.helpers import bump, rms
from xwarp._numerics.curves import pack_rows
from xwarp._numerics.interpolate import evaluate, interpolate
from xwarp._numerics.smoothing import noise_level, smooth
from xwarp._numerics.spline import denoise, fit_spline
from xwarp._statistics.moments import Moments

rng = np.random.default_rng(0)
UNEVEN = np.sort(rng.random(40))


@pytest.mark.parametrize("bandwidth", [1e-7, 0.01, 0.1, 30])
def test_smoother_is_nadaraya_watson_even_with_gaps(bandwidth):
    values = rng.normal(size=(2, 1, 40))
    values[1, 0, 5:12] = np.nan
    smoothed = smooth(pack_rows(UNEVEN, values), bandwidth).values[:, 0]
    for row, ours in zip(values[:, 0], smoothed, strict=True):
        known = ~np.isnan(row)
        np.testing.assert_allclose(
            ours[: known.sum()], paper.smooth(UNEVEN[known], row[known], bandwidth), atol=1e-11
        )


def test_interpolate_is_numpys():
    at, y = rng.uniform(-0.2, 1.2, 50), rng.normal(size=(3, 40))
    np.testing.assert_allclose(
        interpolate(at, UNEVEN, y), [np.interp(at, UNEVEN, row) for row in y]
    )


@pytest.mark.parametrize("time", [np.linspace(0, 1, 30), np.linspace(0.3, 1, 30) ** 1.5])
def test_cubics_are_exact_for_a_parabola_and_nan_outside(time):
    at = np.linspace(time[0], 1, 101)
    values = evaluate(pack_rows(time, (time[None, None] - 0.6) ** 2), np.r_[-1, at, 2])[0, 0]
    np.testing.assert_allclose(values, np.r_[np.nan, (at - 0.6) ** 2, np.nan], atol=1e-12)


def test_noise_level_ignores_the_signal():
    time = np.linspace(0, 1, 200) ** 1.3
    values = 5 * np.sin(9 * time) + rng.normal(0, 0.1, (40, 1, 200))
    assert noise_level(pack_rows(time, values))[0] == pytest.approx(0.1, rel=0.06)


def test_merged_moments_are_numpys():
    values = 1e9 + rng.normal(size=(2, 30, 4))
    values[0, 3:20, 1] = np.nan
    merged = (
        Moments.of(values[:, :4])
        .merge(Moments.of(values[:, 4:15]))
        .merge(Moments.of(values[:, 15:]))
    )
    np.testing.assert_allclose(merged.mean(), np.nanmean(values, axis=1))
    np.testing.assert_allclose(merged.covariance(), np.nanvar(values, axis=1), rtol=1e-5)


def test_spline_solves_its_penalised_least_squares():
    at, values = rng.random(200), rng.normal(size=200)
    spline = fit_spline(at, values, np.ones(200), 10, 2)
    design = BSpline.design_matrix(at, np.arange(-3, 14) / 10, 3).toarray()
    third = np.diff(np.eye(13), 3, axis=0)
    hat = design @ np.linalg.solve(design.T @ design + third.T * spline.penalties @ third, design.T)
    np.testing.assert_allclose(spline(at), hat @ values, atol=1e-6)
    assert spline.freedom == pytest.approx(np.trace(hat), abs=1e-3)


def test_denoising_keeps_a_narrow_peak():
    time = np.linspace(0, 1, 401)
    truth = bump(0.3, 0.008)(time) + 0.5 * bump(0.7, 0.12)(time)
    estimate = denoise(
        time, truth + np.random.default_rng(1).normal(0, 0.02, 401), np.full(401, 0.02**2)
    )
    assert estimate.max() == pytest.approx(truth.max(), abs=0.04)
    assert rms(estimate - truth) < 0.01
