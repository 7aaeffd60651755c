"""Peaks of Gaussian shape, whose heights, widths and areas are known."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.stats import norm

from tests.helpers import assert_close, curves
from xwarp._cli import main

TIME = np.linspace(0, 10, 300)
RNG = np.random.default_rng(0)
TOPS = np.array([2.5, 5, 7.5]) + RNG.normal(0, 0.1, (12, 1))
AREAS = RNG.lognormal(0, 0.15, (12, 3)) * [1, 3, 2]
WIDTHS = RNG.uniform(0.2, 0.24, (12, 1))
VALUES = (AREAS[..., None] * norm.pdf(TIME, TOPS[..., None], WIDTHS[..., None])).sum(axis=1)
RUNS = curves(VALUES + 0.05 * TIME + RNG.normal(0, 0.005, VALUES.shape), TIME)


@pytest.fixture(scope="module")
def fit():
    return RUNS.warp.fit()


@pytest.mark.parametrize("share", [0.2, 0.5])
def test_peaks_have_their_true_measures(fit, share):
    peaks = fit.warp.peaks(3, share=share)
    reach = WIDTHS * np.sqrt(-2 * np.log(share))
    np.testing.assert_allclose(peaks.peak_time, TOPS, atol=0.01)
    np.testing.assert_allclose(peaks.peak_start, TOPS - reach, atol=0.015)
    np.testing.assert_allclose(peaks.peak_duration / reach, 2, rtol=0.03)
    np.testing.assert_allclose(peaks.peak_area, AREAS, rtol=0.02)
    np.testing.assert_allclose(peaks.peak_height, AREAS * norm.pdf(0, 0, WIDTHS), rtol=0.02)


def test_the_most_prominent_come_in_order_and_leave_the_others_out(fit):
    np.testing.assert_allclose(fit.warp.peaks(2).peak_area, AREAS[:, 1:], rtol=0.02)
    np.testing.assert_allclose(fit.warp.peaks(1, within=(0, 4)).peak_area, AREAS[:, :1], rtol=0.02)
    many = fit.warp.peaks(5)
    assert many.peak_count == 3
    assert many.peak_time[:, 3:].isnull().all()


def test_a_peak_across_the_seam_of_a_cycle_is_whole():
    fit = curves(np.roll(VALUES, 150, axis=1), TIME).warp.fit(period=TIME[1] * 300)
    areas = fit.warp.peaks(3).peak_area.values
    np.testing.assert_allclose(
        areas[:, areas[0].argsort()], AREAS[:, AREAS[0].argsort()], rtol=0.02
    )


def test_peaks_of_new_curves_channels_lazy_grids_and_files(fit, tmp_path):
    new = RUNS[:2].warp.fit(reference=fit).warp.peaks(3)
    np.testing.assert_allclose(new.peak_area, AREAS[:2], rtol=0.02)

    both = xr.concat([RUNS, 2 * RUNS], "layer")
    channels = both.warp.fit(channel_dim="layer").warp.peaks(3)
    np.testing.assert_allclose(channels.peak_area[1], 2 * AREAS, rtol=0.02)

    lazy = both.where(both.layer == 0).chunk(layer=1).warp.fit().warp.peaks(3)
    assert lazy.peak_area.chunks
    lazy.to_netcdf(tmp_path / "peaks.nc")
    saved = xr.load_dataset(tmp_path / "peaks.nc")
    assert saved.peak_count.values.tolist() == [3, 0]
    assert_close(saved.peak_area[0], fit.warp.peaks(3).peak_area, 1e-6)
    assert len(saved.warp.plot().axes[0].lines) > 12


def test_a_grids_peaks_are_mapped():
    grid = RUNS[:5, ::3].expand_dims(y=3, x=3)
    titles = [ax.get_title() for ax in grid.warp.fit().warp.peaks(2).warp.plot().axes]
    assert list(filter(None, titles)) == ["Number of peaks", "Peak 1", "Peak 2"]


def test_the_command_writes_peaks_and_levels(tmp_path):
    RUNS.to_dataset(name="signal").to_netcdf(tmp_path / "in.nc")
    start = ["fit", str(tmp_path / "in.nc"), "--overwrite", "--table", str(tmp_path / "table.csv")]
    assert main([*start, "--peaks", "3"]) == 0
    np.testing.assert_allclose(
        pd.read_csv(tmp_path / "table.csv")["peak 2: area"], AREAS[:, 1], rtol=0.02
    )
    assert main([*start, "--at", "rise to 1"]) == 0
    assert (pd.read_csv(tmp_path / "table.csv")["rise to 1: status"] == "found").all()


@pytest.mark.parametrize(("n", "share"), [(0, 0.5), (1.5, 0.5), (10**6, 0.5), (2, 1), (2, "50%")])
def test_bad_peaks(fit, n, share):
    with pytest.raises(ValueError, match="must"):
        fit.warp.peaks(n, share=share)
