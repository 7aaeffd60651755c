"""Stretches that many or all curves lack: a solvent's region cut out, or an outage of gauges."""

import numpy as np
import pytest
import xarray as xr
from scipy.signal import find_peaks

import xwarp
from tests.helpers import assert_close, bump, curves
from xwarp._numerics.curves import pack_rows
from xwarp._numerics.sampling import in_gaps
from xwarp._numerics.spline import fit_splines


def spectrum(time):
    return sum(bump(centre, 0.004)(time) for centre in np.linspace(0.03, 0.97, 22))


def spectra(samples, seed):
    rng, time = np.random.default_rng(seed), np.linspace(0, 1, samples)
    delays = np.linspace(-0.004, 0.004, 8)[:, None] * np.sin(np.pi * time)
    return curves(spectrum(time - delays) + rng.normal(0, 0.01, delays.shape))


@pytest.mark.parametrize("cells", [100, 1000, 20_000])
def test_a_spline_crosses_a_long_gap_in_a_straight_line(cells):
    at = np.linspace(0, 1, cells + 1)
    values = np.where(np.abs(at - 0.5) > 0.305, at + 0.1 * np.sin(cells * at), np.nan)
    spline = fit_splines(at[None], values[None], np.full((1, len(at)), 1e6), cells, 12)
    seen = ~np.isnan(values)
    np.testing.assert_allclose(spline(at)[0, seen], values[seen], atol=0.005)
    np.testing.assert_allclose(spline(at)[0, ~seen], at[~seen], atol=0.3)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("dropped", [False, True])
@pytest.mark.parametrize(("samples", "start", "end"), [(1000, 0.4, 0.55), (3000, 0.23, 0.77)])
def test_a_gap_in_all_curves_invents_nothing_and_spoils_nothing(samples, start, end, dropped, seed):
    data = spectra(samples, seed)
    outside = (data.time < start) | (data.time > end)
    mean = data.where(outside, drop=dropped).warp.structural_mean()
    assert abs(mean - spectrum(mean.time)).where(outside).max() < 0.05
    assert not (abs(mean.where(~outside)) > 0.1).any()


def test_the_band_holds_the_peaks_that_a_gap_hides_and_is_narrow_elsewhere():
    data = spectra(1000, 0)
    inside = abs(data.time - 0.475) < 0.075
    lower, upper = data.where(~inside).warp.band()
    truth = spectrum(data.time)
    assert ((lower < truth) & (truth < upper))[inside].mean() > 0.85
    assert (upper - lower)[~inside].median() < 0.05


def test_the_band_over_a_gap_is_the_same_in_chunks_and_slices_and_ignores_weightless_curves():
    time = np.linspace(0, 1, 200)
    data = curves(np.tanh(8 * (time - np.linspace(0.49, 0.51, 6)[:, None])) + time)
    gappy = data.where(abs(data.time - 0.5) > 0.15)
    band = gappy.warp.band()
    assert band.diff("bound")[0, 100] > 2 * data.warp.band().diff("bound")[0, 100]
    both = xr.concat([data, gappy], "site").chunk(curve=2).warp.band()
    assert_close(both.isel(site=1).compute(), band)
    weights = xr.DataArray([1] * 6 + [0], dims="curve")
    assert_close(xr.concat([gappy, data[:1]], "curve").warp.band(weights=weights), band)


@pytest.mark.parametrize("seed", range(4))
def test_curves_that_lack_different_peaks_do_not_have_those_taken_for_each_other(seed):
    def peaks(time):
        return sum(bump(centre, 0.025)(time) for centre in (0.1, 0.35, 0.65, 0.9))

    sample = xwarp.simulate(peaks, curves=12, warps="smooth", spread=0.15, noise=0.03, seed=seed)
    data = sample.observed.copy()
    data[::2, 22:50] = data[1::2, 50:78] = np.nan
    found, _ = find_peaks(data.warp.structural_mean(), 0.9)
    np.testing.assert_allclose(found, find_peaks(sample.structural_mean)[0], atol=1)


def test_gaps_are_told_from_the_ends_of_a_curve():
    values = np.ones((2, 1, 11))
    values[0, :, 3:8] = values[1, :, 6:] = np.nan
    found = in_gaps(pack_rows(np.arange(11.0), values), np.array([-5, 2, 3.9, 4.1, 5, 6.1, 20]))
    assert np.argwhere(found).tolist() == [[0, 3], [0, 4]]  # its mean step is 2
