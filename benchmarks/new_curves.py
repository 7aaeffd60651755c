"""Whether normal ranges and forecasts hold for curves that the fit has not seen."""

import os
import warnings

import numpy as np
import xarray as xr
from scipy.stats import kstest

import xwarp  # noqa: F401
from benchmarks.samples import correlated
from benchmarks.tools import header, row

RUNS, NEW = int(os.environ.get("RUNS", "200")), 10
TIME, FINE = np.linspace(0, 1, 61), np.linspace(0, 1, 601)


def draw(count, memory=0.0, trials=1):
    """References, new curves, and the times of the new ones' two peaks."""
    rng, shape = np.random.default_rng(0), (RUNS, count * trials + NEW)
    who = np.r_[np.arange(count).repeat(trials), count + np.arange(NEW)]
    own = rng.normal(size=(6, RUNS, who.max() + 1))[..., who]
    effects = (own if trials == 1 else 0.9 * own + 0.44 * rng.normal(size=(6, *shape)))[..., None]
    logs = sum(0.3 * effects[k] / (k + 1) * np.cos(np.pi * (k + 1) * FINE) for k in range(3))
    times = np.exp(logs).cumsum(axis=2)
    times = (times - times[..., :1]) / (times[..., -1:] - times[..., :1])
    stages = np.apply_along_axis(lambda one: np.interp(TIME, one, FINE), 2, times)
    first, second = (
        np.exp(-0.5 * ((stages - at) / width) ** 2) for at, width in ((0.3, 0.07), (0.7, 0.09))
    )
    values = (1 + 0.12 * effects[3]) * (
        (1 + 0.05 * effects[4]) * first + (0.6 + 0.03 * effects[5]) * second
    )
    values += 0.03 * correlated(rng, (np.prod(shape), len(TIME)), memory).reshape(values.shape)
    sample = xr.DataArray(values, {"time": TIME, "who": ("curve", who)}, ("run", "curve", "time"))
    fit = sample[:, :-NEW].warp.fit(subject="who" if trials > 1 else None)
    peaks = xr.DataArray(times[:, -NEW:, [180, 420]], dims=("run", "curve", "peak"))
    return fit, sample[:, -NEW:], peaks


def percent(flags):
    return f"{100 * float(flags.mean()):.1f}"


def main():
    cases = {
        "20 curves": (20,),
        "60 curves": (60,),
        "30 curves, correlated noise": (30, 0.8),
        "20 subjects of 3 curves": (20, 0.0, 3),
    }
    with warnings.catch_warnings(action="ignore"):
        drawn = {name: draw(*case) for name, case in cases.items()}
        header(
            "reference",
            "inside 90%: size",
            "timing",
            "percentiles' distance from uniform: size",
            "timing",
        )
        for name, (fit, new, _) in drawn.items():
            found = new.warp.assess(reference=fit, coverage=0.9)
            inside = (percent(~found[flag].any("time")) for flag in ("outside", "delay_outside"))
            shares = (
                found[f"{one}_percentile"].values.ravel() / 100 for one in ("amplitude", "timing")
            )
            row(name, *inside, *(f"{kstest(one, 'uniform').statistic:.02f}" for one in shares))

        header(
            "reference",
            "forecast's error, of the pointwise mean's",
            "its band",
            "the second peak's",
            "band in a gap",
        )
        for name, (fit, new, peaks) in drawn.items():
            ahead, gap = (
                new.time > peaks[..., 0] + 0.06,
                abs(new.time - peaks[..., 1] + 0.05) < 0.08,
            )
            forecast, filled = (new.where(~one).warp.predict(reference=fit) for one in (ahead, gap))
            errors = (
                ((one - new).where(ahead) ** 2).mean() ** 0.5
                for one in (forecast.predicted, fit.observed.mean("curve"))
            )
            events = (
                new.where(~ahead)
                .warp.fit(reference=fit)
                .warp.events(at="peak", within=(0.5, 1), forecast=True)
            )

            def covers(band, truth):
                return (band[0] <= truth) & (truth <= band[1])

            row(
                name,
                f"{float(np.divide(*errors)):.2f}",
                percent(covers(forecast.predicted_band, new).where(ahead)),
                percent(covers(events.event_time_band.squeeze("event"), peaks[..., 1])),
                percent(covers(filled.predicted_band, new).where(gap)),
            )
