"""Fits of new curves, normal ranges, forecasts and validation, on curves that were held out."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import xwarp
from tests.helpers import DATA, assert_close, bump, never_computing, rms

OPTIONS = {"warps": "smooth", "spread": 0.25, "amplitude": 0.1, "noise": 0.03, "samples": 51}
SAMPLE = xwarp.simulate("peaks", curves=140, **OPTIONS).observed.assign_attrs(units="N")
OLD, NEW = SAMPLE[:40], SAMPLE[40:]
CALLS = {
    "fit": lambda new, fit: new.warp.fit(reference=fit),
    "assess": lambda new, fit: new.warp.assess(reference=fit, coverage=0.8),
    "predict": lambda new, fit: new.warp.predict(reference=fit),
    "forecast": lambda new, fit: new.warp.fit(reference=fit).warp.events(at=0.7, forecast=True),
}


@pytest.fixture(scope="module")
def fit():
    return OLD.warp.fit()


def inside(band, truth):
    return float(((band[0] <= truth) & (truth <= band[1])).where(truth.notnull()).mean())


def test_a_fit_of_its_own_curves_is_the_reference_again(fit):
    again = OLD.warp.fit(reference=fit)
    for name in "warps", "aligned", "trust", "structural_mean_band", "model_template":
        assert_close(again[name], fit[name])
    at = ["peak", "rise 50%"]
    assert_close(again.warp.events(at=at).event_time, fit.warp.events(at=at).event_time)
    assert_close(NEW[:3].warp.warps(reference=again), NEW[:3].warp.warps(reference=fit))


def test_every_answer_works_on_a_fit_of_new_curves(fit, tmp_path):
    NEW[:12].assign_coords(arm=NEW.curve[:12] % 2).warp.fit(reference=fit).to_netcdf(
        tmp_path / "new.nc"
    )
    new = xr.load_dataset(tmp_path / "new.nc")
    assert 0 < new.warp.compare(by="arm").timing_pvalue <= 1
    assert new.warp.regress("arm").timing_effect.notnull().all()
    assert new.warp.trend(along="curve").timing_slope.notnull().all()
    assert new.warp.modes(1).timing_share > 0.3
    assert new.warp.diagnostics().phase_share > 0.3
    one = NEW[0].warp.fit(reference=fit)
    assert_close(
        one.warp.events(at="peak"), new.drop_vars("arm").warp.events(at="peak").isel(curve=[0])
    )
    assert "reference of 40 curves" in one.warp.summary()
    assert len(one.warp.plot().axes) == 5
    assert (
        NEW[0].warp.fit(reference=fit.drop_dims("curve")).warp.events(at="peak").event_status == 0
    )


def test_new_curves_may_have_other_times(fit):
    finer = NEW[:3].interp(time=np.linspace(0, 1, 77))
    found, usual = (one.warp.fit(reference=fit) for one in (finer, NEW[:3]))
    assert (found.warps.dims, found.aligned.shape) == (("curve", "sample"), (3, 51))
    assert_close(*(one.warp.events(at="peak").event_time for one in (found, usual)), 0.01)
    predicted = finer.where(finer.time < 0.6).warp.predict(reference=fit).predicted
    assert rms(predicted.values - finer.values) < 0.1


@pytest.mark.parametrize("path", sorted(DATA.glob("format_*/[ce][yl]*.nc")), ids=str)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_fits_of_any_format_serve(path):
    old = xr.load_dataset(path)
    new = old.observed[:2].where(abs(np.arange(old.sizes["time"]) / old.sizes["time"] - 0.5) > 0.05)
    assert new.warp.assess(reference=old).amplitude_percentile.notnull().all()
    error = new.warp.predict(reference=old).predicted - old.observed[:2]
    assert rms(error) < 0.3 * old.observed.std()


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_with_channels_batches_dates_dask_and_files(call, tmp_path):
    days = np.datetime64("2020-01-01") + np.arange(51).astype("m8[D]")
    both = xr.concat([SAMPLE[:22], 3 * SAMPLE[:22]], "joint")
    sites = xr.concat([both, both[:, ::-1].assign_coords(curve=both.curve), np.nan * both], "site")
    sites = sites if call is CALLS["forecast"] else sites.assign_coords(time=days)
    sites[:, :, :20].warp.fit(channel_dim="joint").to_netcdf(tmp_path / "fit.nc")
    new = sites[:, :, 20:, :28]
    with xr.open_dataset(tmp_path / "fit.nc", chunks={"site": 2}) as fit:
        with never_computing():
            lazy = call(new.chunk(site=1), fit)
        lazy.to_netcdf(tmp_path / "answer.nc")
        alone = call(new[1], fit.isel(site=1).compute())
    saved = xr.load_dataset(tmp_path / "answer.nc").isel(site=1)
    for name in (name for name, one in alone.items() if one.dtype.kind in "fb"):
        np.testing.assert_allclose(1.0 * saved[name], 1.0 * alone[name], atol=1e-6)


def test_ranges_hold_their_share_and_percentiles_are_uniform():
    draws = [xwarp.simulate("peaks", curves=40, seed=k, **OPTIONS).observed for k in range(20)]
    sites = xr.concat(draws, "site")
    fit = sites[:, :25].warp.fit()
    found = sites[:, 25:].warp.assess(reference=fit, coverage=0.9)
    for flag, name in ("outside", "amplitude"), ("delay_outside", "timing"):
        assert 0.85 < 1 - found[flag].any("time").mean() < 0.95
        assert (
            stats.kstest(found[f"{name}_percentile"].values.ravel() / 100, "uniform").statistic
            < 0.1
        )
        np.testing.assert_array_equal(found[flag].any("time"), found[f"{name}_percentile"] > 90)
    assert_close(fit.warp.tolerance(coverage=0.9).aligned_range, found.aligned_range)


def test_what_is_abnormal_is_found_where_it_is(fit):
    assert ((NEW / 2).warp.assess(reference=fit).amplitude_percentile > 95).mean() > 0.9
    late = xwarp.simulate("peaks", curves=1, samples=51, warps=None).observed.interp(
        time=NEW.time**2.2
    )
    late = late.assign_coords(time=NEW.time).warp.assess(reference=fit)
    assert late.timing_percentile > 97
    assert late.amplitude_percentile < 90
    bumped = (NEW[0] + 0.4 * bump(0.94, 0.02)(NEW.time)).warp.assess(reference=fit)
    assert bumped.time[bumped.outside[0]].min() > 0.85


def test_a_part_of_a_curve_is_set_beside_that_part_of_the_others(fit):
    assert 35 < NEW[:, :20].warp.assess(reference=fit).amplitude_percentile.mean() < 65


def test_a_small_reference_says_so():
    fit = OLD.assign_coords(who=OLD.curve // 5).warp.fit(subject="who")
    with pytest.warns(UserWarning, match="8 subjects, too few.*needs 19"):
        fit.warp.tolerance()
    fit.warp.tolerance(coverage=0.85)


def test_a_forecast_beats_the_pointwise_mean_and_its_band_holds(fit):
    peaks = NEW.warp.fit(reference=fit).warp.events(
        at={"first": "peak", "second": ("peak", 0.5, 1)}
    )
    ahead = NEW.time > peaks.event_time[:, 0].drop_vars("event") + 0.06
    found = NEW.where(~ahead).warp.predict(reference=fit)
    truth = NEW.where(ahead)
    assert rms(found.predicted - truth) < 0.75 * rms(OLD.mean("curve") - truth)
    assert 0.9 < inside(found.predicted_band, truth) < 0.985
    assert 0.9 < inside(found.predicted_band, NEW.where(~ahead)) < 0.985

    running = NEW.where(~ahead).warp.fit(reference=fit)
    plain, forecast = (
        running.warp.events(at=("peak", 0.5, 1), forecast=one) for one in (False, True)
    )
    assert plain.event_time.isnull().all()
    assert (forecast.event_status == 3).all()
    second = peaks.event_time[:, 1].drop_vars("event")
    assert rms(forecast.event_time - second) < 0.85 * second.std()
    assert inside(forecast.event_time_band[..., 0], second) > 0.85


def test_monotone_curves_are_forecast_too():
    sample = xwarp.simulate(
        "f", curves=50, samples=41, warps="smooth", spread=0.2, amplitude=0.1
    ).observed
    found = sample[40:, :24].warp.predict(reference=sample[:40].warp.fit())
    errors = (one - sample[40:, 24:] for one in (found.predicted, sample[:40].mean("curve")))
    assert np.divide(*map(rms, errors)) < 0.7


def test_validation_tells_whether_alignment_helps():
    still = xwarp.simulate("peaks", curves=24, **OPTIONS | {"warps": None}).observed
    sites = xr.concat([OLD[:24], still, np.nan * still], "site")
    with never_computing():
        lazy = sites.chunk(site=2).warp.validate()
    skill = lazy.skill.values
    assert skill[0] > 0.15
    assert abs(skill[1]) < 0.08
    assert np.isnan(skill[2])
    assert OLD[:24].warp.validate().skill == pytest.approx(skill[0])
    own = (
        OLD[:24]
        .rename(time="sample")
        .assign_coords(time=(("curve", "sample"), np.outer(1 + OLD.curve[:24] / 99, OLD.time)))
    )
    checks = own.warp.validate(subject=own.curve // 2, value_weights=1 + 0 * own)
    assert checks.skill > 0.15
    assert checks.agreement > 0.9


def test_halves_agree_on_real_delays_and_not_on_those_of_noise():
    real = OLD[:24]
    noise = real.copy(data=np.random.default_rng(0).normal(size=real.shape).cumsum(axis=1))
    sites = xr.concat([real, noise, np.nan * real], "site")
    agreement = sites.chunk(site=2).warp.validate().agreement.values
    assert agreement[0] > 0.95
    assert agreement[1] < 0.5
    assert np.isnan(agreement[2])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: NEW.warp.fit(reference=fit.structural_mean), "needs a fit"),
        (lambda fit: NEW.warp.fit(reference=fit, confidence=0.5), "as the reference's"),
        (lambda fit: NEW.warp.predict(reference=fit.drop_dims("curve")), "only its model"),
        (lambda fit: NEW.warp.predict(reference=fit, confidence=95), "between 0 and 1"),
        (lambda fit: NEW.warp.assess(reference=fit.drop_dims("curve")), "whole fit"),
        (lambda fit: NEW.assign_attrs(units="kN").warp.assess(reference=fit), "Convert one"),
        (lambda fit: fit.warp.tolerance(coverage=90), "between 0 and 1"),
        (lambda fit: NEW[:4].warp.validate(), "needs 6 curves"),
    ],
)
def test_bad_questions(fit, call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call(fit)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_forecast_allows_for_the_timing_that_noise_hid_in_the_reference():
    shape = bump(0.7, 0.15)
    sample = xwarp.simulate(shape, curves=100, samples=31, warps="smooth", spread=0.1, noise=0.4)
    fit, new = sample.observed[:60].warp.fit(), sample.isel(curve=slice(60, None))
    events = new.observed[:, :12].warp.fit(reference=fit).warp.events(at=0.7, forecast=True)
    truth = [np.interp(0.7, warp, new.time) for warp in new.warps]
    lower, upper = events.event_time_band.squeeze("event").transpose("bound", ...)
    assert fit.reliability < 0.5
    assert ((lower < truth) & (truth < upper)).mean() > 0.85


@pytest.mark.parametrize("method", ["linear", "elastic"])
def test_forecasts_of_real_years_hold_what_happened(method):
    years = xwarp.tutorial.load("degree_days").thin(time=5)
    new = years[1::2]
    forecast = new[:, :36].warp.predict(reference=years[::2].warp.fit(method=method))
    lower, upper = forecast.predicted_band.transpose("bound", ...)
    assert ((lower < new) & (new < upper))[:, 36:].mean() > 0.88


def test_alignment_helps_where_curves_differ_in_timing_alone():
    time, leads = np.linspace(0, 1, 101), np.linspace(-0.12, 0.12, 18)[:, None]
    rises = np.tanh(6 * (time + leads * np.sin(np.pi * time) - 0.5))
    assert xr.DataArray(rises, {"time": time}, ("curve", "time")).warp.validate().skill > 0.7


def test_a_descending_reference_gives_the_same_verdicts_at_other_times(fit):
    new = NEW[:4].interp(time=np.linspace(0, 1, 37))
    up, down = (
        new.warp.assess(reference=fit.sortby("time", ascending)) for ascending in (True, False)
    )
    assert_close(down, up, 1e-6)
