import numpy as np
import pytest

import xwarp


def test_the_process_is_the_papers():
    rng, time = np.random.default_rng(5), np.linspace(0, 1, 11)
    pivots = rng.uniform(0.1, 0.9, 40)
    stages = xwarp.simulate(curves=1, samples=11, steps=40, epsilon=0.01, seed=5).population_warps
    clock = stages.values[0]
    for u, v in zip(pivots, pivots + rng.uniform(-0.01, 0.01, 40), strict=True):
        clock = np.where(clock <= u, v / u * clock, (1 - v) / (1 - u) * clock + (v - u) / (1 - u))
    np.testing.assert_allclose(clock, time, atol=5e-5)


@pytest.mark.parametrize("warps", ["paper", "smooth"])
def test_the_expected_warp_is_the_identity(warps):
    sample = xwarp.simulate(np.cos, curves=3000, warps=warps, steps=100, epsilon=0.02)
    np.testing.assert_allclose(sample.observed, np.cos(sample.population_warps))
    np.testing.assert_allclose(sample.warps, sample.population_warps, atol=0.005)
    assert sample.warps.std("curve").max() > 0.04


def test_seeds_noise_and_the_start_of_g():
    clean, noisy = xwarp.simulate("g"), xwarp.simulate("g", noise=0.1)
    assert (clean.observed[:, 0] == 1).all()
    assert (noisy - clean).observed.std() == pytest.approx(0.1, rel=0.05)
    assert clean.identical(xwarp.simulate("g"))
    assert not clean.equals(xwarp.simulate("g", seed=1))


@pytest.mark.parametrize(
    "options", [{"function": "h"}, {"curves": 0}, {"noise": -1}, {"epsilon": 0.2}, {"warps": "odd"}]
)
def test_bad_simulations_name_the_option(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        xwarp.simulate(**options)


@pytest.mark.parametrize("name", ["solar_cycles", "degree_days", "sunspots", "clemson", "co2"])
def test_records_carry_their_source_and_terms(name):
    assert {"source", "license", "long_name"} <= xwarp.tutorial.load(name).attrs.keys()


def test_degree_days_are_monotone_curves():
    assert xwarp.tutorial.load("degree_days").warp.fit()["method"] == "linear"
