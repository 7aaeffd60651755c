import numpy as np
import pytest

from tests import paper
from tests.helpers import curves

OPTIONS = {"method": "nearest", "smooth": None}


def same(actual, expected):
    np.testing.assert_allclose(actual, expected, rtol=0, atol=1e-12)


def draw(seed, kind):
    rng = np.random.default_rng(seed)
    time = np.cumsum(rng.uniform(0.02, 0.1, 17)) if seed % 2 else np.linspace(0, 1, 17)
    values = rng.normal(size=(6, 17)) if kind == "wavy" else rng.uniform(0.2, 1, (6, 17)).cumsum(1)
    if kind == "shared ends":
        values = (values - values[:, :1]) / (values[:, -1:] - values[:, :1])
    return time, values.round(1) if kind == "rounded" else values


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", ["shared ends", "own ends", "rounded", "wavy"])
def test_inverse_warps_variances_and_bands_are_the_papers(seed, kind):
    time, values = draw(seed, kind)
    monotone = [paper.monotonise(row) for row in values] if kind == "wavy" else values
    warp = curves(values, time).warp
    levels = np.linspace(np.min(monotone), np.max(monotone), 23)
    mean, variance = np.transpose([paper.inverse(time, monotone, level) for level in levels])
    inverse = {"of": "inverse_mean", "levels": levels, **OPTIONS}
    same(warp.inverse_mean(levels=levels, **OPTIONS), mean)
    same(warp.variance(**inverse), variance)
    same(warp.band(kind="asymptotic", **inverse), paper.band(time, mean, variance, 6, 0.95))

    mean, variance = paper.warps(time, monotone)
    same(warp.warps(**OPTIONS), mean)
    same(warp.variance(of="warps", **OPTIONS), variance)
    band = warp.band(of="warps", kind="asymptotic", confidence=0.8, **OPTIONS)
    same(band, paper.band(time, mean, variance, 6, 0.8))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", ["shared ends", "own ends"])
@pytest.mark.parametrize("sign", [1, -1])
def test_mean_runs_through_the_jump_points(seed, kind, sign):
    time, values = draw(seed, kind)
    data = curves(sign * values, time)
    same(sign * data.warp.structural_mean(**OPTIONS), paper.structural_mean(time, values))
    same(sign * data.warp.fit(**OPTIONS).structural_mean, paper.structural_mean(time, values))


def test_smoothing_is_the_papers_with_common_end_values():
    time, values = draw(1, "wavy")
    smoothed = np.array([paper.smooth(time, row, 0.07) for row in values])
    smoothed[:, [0, -1]] = values[:, [0, -1]].mean(axis=0)
    expected = paper.warps(time, [paper.monotonise(row) for row in smoothed])[0]
    same(curves(values, time).warp.warps(method="nearest", smooth=0.07), expected)


def test_variance_survives_epoch_seconds():
    _, values = draw(0, "shared ends")
    seconds = np.arange(17.0)
    variance = curves(values, 1.7e9 + seconds).warp.variance(of="warps", **OPTIONS)
    np.testing.assert_allclose(variance, paper.warps(seconds, values)[1], atol=1e-9)
