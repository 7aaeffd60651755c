"""Slices are fitted together, and each gets what it gets alone."""

import tracemalloc

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import xwarp
from tests.helpers import correlated_noise

KINDS = ["plain", "masked", "constant", "monotone", "cut short", "cloudy", "slow", "few", "hum"]


def cell(kind, seed):
    rng = np.random.default_rng(seed)
    shape, noise = ("f", 0) if kind == "monotone" else ("peaks", 0.04)
    options = {"curves": 8, "samples": 41, "warps": "smooth", "amplitude": 0.2, "seed": seed}
    data = xwarp.simulate(shape, noise=noise, **options).observed
    return {
        "masked": np.nan * data,
        "constant": 0 * data,
        "cut short": data.where((data.curve > 2) | (data.time < 0.7)),
        "cloudy": data.where(rng.random(data.shape) > 0.3),
        "slow": 0.3 * data + 0.2 * correlated_noise(rng, data.shape, 0.8),
        "few": data.where(data.curve > 3),
        "hum": data + 0.15 * np.sin(2 * np.pi * 12 * data.time),
    }.get(kind, data)


@pytest.mark.filterwarnings("ignore::UserWarning")
@settings(max_examples=12)
@given(
    st.lists(st.tuples(st.sampled_from(KINDS), st.integers(0, 99)), min_size=4, max_size=9),
    st.sampled_from([None, {"cell": 2}, {"cell": 3, "curve": 5}]),
    st.integers(1, 3),
)
def test_a_slice_gets_what_it_gets_alone(cells, chunks, threads):
    grid = xr.concat([cell(*one) for one in cells], "cell")
    with xwarp.set_options(threads=threads):
        fit = (grid.chunk(chunks) if chunks else grid).warp.fit().compute()
    for k in range(len(cells)):
        alone = grid[[k]].warp.fit()
        for name in "warps", "structural_mean", "structural_mean_band", "reliability", "trust":
            np.testing.assert_allclose(fit[name].isel(cell=[k]), alone[name], atol=1e-5)
        np.testing.assert_array_equal(fit.ends[k], alone.ends)
    np.testing.assert_allclose(grid.warp.warps(reference=fit), fit.warps, atol=1e-6)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_memory_does_not_grow_with_the_slices(monkeypatch):
    from xwarp._fit import eager

    def peak(count):
        grid = cell("plain", 0).expand_dims(cell=count).copy()
        tracemalloc.start()
        with xwarp.set_options(threads=1):
            grid.warp.structural_mean()
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    monkeypatch.setattr(eager, "_LEARNED_TOGETHER", 2**13)
    peak(2)
    assert peak(120) < 1.2 * peak(12)
