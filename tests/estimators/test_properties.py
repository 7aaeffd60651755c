import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import xwarp
from tests.helpers import METHODS, assert_close, curves


@st.composite
def samples(draw, kinds=("rising", "falling", "steps", "wavy", "noisy")):
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    shape, kind = (draw(st.integers(2, 7)), draw(st.integers(2, 40))), draw(st.sampled_from(kinds))
    time = np.cumsum(rng.uniform(0.2, 1, shape[1])) if draw(st.booleans()) else np.arange(shape[1])
    if kind in ("wavy", "noisy"):
        clocks = np.linspace(0, 1, shape[1]) ** rng.lognormal(0, 0.2, (shape[0], 1))
        return curves(np.sin(8 * clocks) + (kind == "noisy") * rng.normal(0, 0.1, shape), time)
    steps = rng.uniform(0.1, 1, shape) * (rng.random(shape) < (0.5 if kind == "steps" else 1))
    steps[:, -1] += 0.1
    values = steps.cumsum(axis=1)
    values = (values - values[:, :1]) / (values[:, -1:] - values[:, :1])
    return curves(-values if kind == "falling" else values, time)


closed_and_default = pytest.mark.parametrize("method", ["nearest", "linear", "auto"])
ESTIMATES = ["structural_mean", "warps", "aligned", "inverse_mean", "structural_mean_band"]


@pytest.mark.parametrize("method", ["nearest", "linear", "elastic", "analytic"])
@given(data=samples())
def test_warps_increase_and_fix_both_ends(method, data):
    fit = data.warp.fit(method=method)
    assert (fit.warps.diff("time") >= -1e-12).all()
    for name in fit.data_vars.keys() - {"method", "stiffness", "ends", "reliability"}:
        assert name.startswith("model_") or np.isfinite(fit[name]).all(), name
    # To the letter, raw levels fix the ends only if the curves share them.
    if method != "nearest" or np.ptp(abs(data.diff("time")).sum("time").values) < 1e-12:
        np.testing.assert_allclose(fit.warps[:, [0, -1]] - data.time[[0, -1]], 0, atol=1e-12)


@closed_and_default
@given(data=samples(), seed=st.integers(0, 99))
def test_order_of_curves_and_times_is_irrelevant(method, data, seed):
    rng = np.random.default_rng(seed)
    order = {dim: rng.permutation(size) for dim, size in data.sizes.items()}
    shuffled, fit = data.isel(order).warp.fit(method=method), data.warp.fit(method=method)
    assert_close(shuffled[ESTIMATES], fit.isel(order)[ESTIMATES], 1e-7)


@pytest.mark.parametrize("method", ["linear", "auto"])
@given(
    data=samples(),
    scale=st.sampled_from([1e-12, 3.7, -1.8, 1e9]),
    offset=st.sampled_from([0, 273.15]),
    epoch=st.sampled_from([0, 1.7e9]),
)
def test_units_carry_through(method, data, scale, offset, epoch):
    fit = data.warp.fit(method=method)
    other = (
        (scale * (data + offset))
        .assign_coords(time=epoch + 3600 * data.time)
        .warp.fit(method=method)
    )
    close = {"atol": 1e-5, "rtol": 1e-5}
    np.testing.assert_allclose(other.structural_mean / scale - offset, fit.structural_mean, **close)
    np.testing.assert_allclose((other.warps - epoch) / 3600, fit.warps, **close)
    np.testing.assert_allclose(other.warps_variance / 3600**2, fit.warps_variance, **close)


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=12)
@given(data=samples())
def test_identical_curves_give_identity_warps(method, data):
    same = data.isel(curve=[0, 0, 0])
    np.testing.assert_allclose(
        same.warp.warps(method=method, smooth=None) - same.time, 0, atol=1e-9
    )


@pytest.mark.parametrize("method", ["auto", *METHODS])
@pytest.mark.parametrize("levels", [[2.0, 2.0, 2.0], [0.1, 0.7, 5.2]])
@pytest.mark.parametrize("smooth", ["auto", 0.2])
def test_constant_curves_give_identity_warps(method, levels, smooth):
    data = curves(np.repeat(np.array(levels)[:, None], 9, axis=1))
    fit = data.warp.fit(method=method, smooth=smooth, kind="simultaneous")
    np.testing.assert_allclose(fit.warps - data.time, 0, atol=1e-12)
    np.testing.assert_allclose(fit.structural_mean, np.mean(levels))
    assert fit.structural_mean_band.notnull().all()


@pytest.mark.parametrize("method", ["auto", *METHODS])
def test_a_batch_equals_its_slices(method):
    slices = [
        xwarp.simulate(
            function, curves=6, samples=31, warps="smooth", noise=noise, seed=seed
        ).observed
        * sign
        for seed, (function, noise, sign) in enumerate(
            [("f", 0, 1), ("f", 0, -1), ("g", 0.05, 1), ("peaks", 0, 1)]
        )
    ]
    many = xr.concat(slices * (10 if method == "auto" else 1), "site")
    batch = many.transpose("time", "site", "curve").warp.fit(method=method, kind="simultaneous")
    for k, one in enumerate(slices):
        alone = one.transpose().warp.fit(method=method, kind="simultaneous")
        assert_close(batch.isel(site=k), alone)


@pytest.mark.parametrize("method", METHODS)
def test_a_fit_equals_the_single_calls(peaks, method):
    fit, warp = peaks.warp.fit(method=method), peaks.warp
    assert_close(fit.aligned, warp.aligned(method=method))
    for target in ("structural_mean", "inverse_mean", "warps"):
        assert_close(fit[target], getattr(warp, target)(method=method))
        assert_close(fit[f"{target}_variance"], warp.variance(of=target, method=method))
        assert_close(fit[f"{target}_band"], warp.band(of=target, method=method))


def coarse_waves(samples, seed):
    rng, count = np.random.default_rng(seed), 2 + seed % 6
    clocks = np.linspace(0, 1, samples) ** rng.lognormal(0, 0.2, (count, 1))
    return curves(np.sin(8 * clocks), np.arange(samples))


@pytest.mark.parametrize("seed", [0, 14, 38, 62])
def test_three_common_times_show_no_timing(seed):
    data = coarse_waves(3, seed)
    fit = data.warp.fit()
    assert fit.reliability < 0.5
    np.testing.assert_allclose(fit.warps - data.time, 0, atol=0.15 * np.diff(data.time).min())


@pytest.mark.parametrize(("samples", "seed"), [(8, 2), (8, 26), (8, 98), (15, 49), (15, 99)])
def test_rounding_does_not_choose_the_noise_of_curves_that_fit_exactly(samples, seed):
    data = coarse_waves(samples, seed)
    warps = data.warp.warps()
    for scale in 3.7, 11, 1e-12:
        np.testing.assert_allclose((scale * data).warp.warps(), warps, atol=1e-5)
