"""Fits that were saved in each format. The files are never rewritten."""

import numpy as np
import pytest
import xarray as xr

import xwarp
from tests.helpers import DATA, rms

FORMAT_1 = [DATA / "format_1.nc", *sorted(DATA.glob("format_1/*.nc"))]
LATER = sorted(DATA.glob("format_[2-9]/*.nc"))
every_fit = pytest.mark.parametrize(
    "path", FORMAT_1 + LATER, ids=lambda path: f"{path.parent.name}-{path.stem}"
)


def curves_of(fit):
    observed = fit.observed
    return observed.rename(observed_time="time") if "observed_time" in fit.coords else observed


def in_steps(difference, fit):
    return abs(difference / (fit.time[1] - fit.time[0]).variable).max()


def inputs_of(fit, **selection):
    names = {"landmarks", "value_weights"}.intersection(fit)
    return {name: fit[name].isel(selection) for name in names}


@every_fit
def test_a_saved_fit_opens_and_plots(path):
    fit = xr.load_dataset(path)
    assert fit.attrs["xwarp_format"] == (1 if path in FORMAT_1 else int(path.parent.name[-1]))
    assert len(fit.warp.plot().axes) >= 5
    assert fit.warp.diagnostics().phase_share.max() < 1.01


@every_fit
def test_a_saved_fit_gives_its_own_curves_their_stored_results(path):
    fit = xr.load_dataset(path)
    for chosen in ([4, 1, 2], 3):
        own, options = curves_of(fit).isel(curve=chosen), inputs_of(fit, curve=chosen)
        warps, aligned = (
            call(reference=fit, **options) for call in (own.warp.warps, own.warp.aligned)
        )
        if "since" in fit.warps.attrs:
            seen, start = warps.notnull().values, fit.time.values[0]
            elapsed = (np.where(seen, warps, start) - start).astype("m8[us]")
            warps = warps.copy(data=elapsed).where(seen)
        assert in_steps(warps.variable - fit.warps.isel(curve=chosen).variable, fit) < 1e-6
        if aligned.dims[-1] == "time":  # one curve with its own times stays on those
            np.testing.assert_allclose(aligned, fit.aligned.isel(curve=chosen), atol=1e-9)


@pytest.mark.parametrize("name", ["linear", "elastic", "dates", "channels", "batch", "own_times"])
def test_format_1_puts_new_curves_on_its_stored_clock(name):
    """The clock is moved first, so that learning it again could not give it."""
    fit = xr.load_dataset(DATA / "format_1" / f"{name}.nc")
    first, span = fit.time.values[0], np.ptp(fit.time.values)
    shares = (fit.warps - first) / span
    fit["warps"] = first + span * (shares + 0.1 * np.sin(np.pi * shares))
    error = (curves_of(fit) + 1e-6).warp.warps(reference=fit).variable - fit.warps.variable
    assert rms(error / span) < 0.008


@pytest.mark.parametrize("name", ["elastic", "free_ends", "cyclic", "channels", "weights"])
def test_format_2_matches_new_curves_by_its_stored_model(name):
    fit = xr.load_dataset(DATA / "format_2" / f"{name}.nc")
    new = fit.observed + 1e-6
    assert rms(new.warp.warps(reference=fit) - fit.warps) < 1e-3
    backwards = new.copy(data=new.isel(time=slice(None, None, -1)).values ** 2)
    assert (new.warp.score(reference=fit) > backwards.warp.score(reference=fit)).all()


@pytest.mark.filterwarnings("ignore:Curve")
@pytest.mark.parametrize(
    "path",
    sorted(DATA.glob("format_*/new_curves/*.nc")),
    ids=lambda path: f"{path.parents[1].name}-{path.stem}",
)
def test_a_saved_fit_gives_new_curves_what_its_release_gave(path):
    fit, new = xr.load_dataset(path.parents[1] / path.name), xr.load_dataset(path)
    warps = new.observed.warp.warps(reference=fit, **inputs_of(new))
    assert in_steps(warps - new.warps, fit) < 1e-5
    if "score" in new:
        np.testing.assert_allclose(new.observed.warp.score(reference=fit), new.score, atol=1e-4)


def test_format_1_serves_lazily():
    fit = xr.load_dataset(DATA / "format_1" / "batch.nc")
    lazy = fit.observed.chunk(site=1, curve=4).warp.warps(reference=fit.chunk(site=2))
    xr.testing.assert_allclose(lazy.compute(), fit.warps)


def test_part_of_a_format_1_fit_is_refused():
    fit = xr.load_dataset(FORMAT_1[0])
    with pytest.raises(ValueError, match="whole fit"):
        fit.observed.warp.warps(reference=fit.isel(curve=slice(3)))


@pytest.mark.parametrize("path", [FORMAT_1[0], *sorted(DATA.glob("format_*/elastic.nc"))])
def test_todays_fits_have_every_variable_of_earlier_ones(path):
    fit = xr.load_dataset(path)
    assert set(fit.variables) <= set(fit.observed.warp.fit().variables)


@pytest.mark.parametrize(
    "use",
    [
        lambda fit: fit.warp.plot(),
        lambda fit: fit.warp.diagnostics(),
        lambda fit: fit.observed.warp.warps(reference=fit),
    ],
)
def test_a_newer_format_asks_for_an_upgrade(use):
    fit = xwarp.simulate(curves=5).observed.warp.fit()
    with pytest.raises(ValueError, match=r"format 5.*Upgrade xwarp"):
        use(fit.assign_attrs(xwarp_format=5))
