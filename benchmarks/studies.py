"""Whether the tests keep their level and find what is there, and how they agree with spm1d."""

import os
import warnings
from functools import partial

import numpy as np
import xarray as xr

import xwarp  # noqa: F401
from benchmarks.samples import correlated
from benchmarks.tools import fastest, header, row

RUNS = int(os.environ.get("RUNS", "1000"))
TIME = np.linspace(0, 1, 41)
PVALUES = ["timing_pvalue", "amplitude_pvalue", "timing_local_pvalue", "amplitude_local_pvalue"]


def curves(effects, rng):
    """From (4, run, curve) effects of unit size: two on timing, and two on the peaks' heights."""
    effects = effects[..., None]
    stages = (
        TIME
        - 0.015 * effects[0] * np.sin(np.pi * TIME)
        - 0.006 * effects[1] * np.sin(2 * np.pi * TIME)
    )
    first, second = (
        np.exp(-0.5 * ((stages - at) / width) ** 2) for at, width in ((0.3, 0.07), (0.7, 0.09))
    )
    values = np.exp(0.06 * effects[2]) * first + 0.6 * np.exp(0.06 * effects[3]) * second
    values += rng.normal(0, 0.02, values.shape)
    return xr.DataArray(values, {"time": TIME}, ("run", "curve", "time"))


def study(group, who=None, spread=1.0, late=0.0, large=0.0, runs=RUNS):
    """Subjects differ twice as much as their trials, and each responds in its own way."""
    rng = np.random.default_rng(0)
    effects = rng.normal(size=(4, runs, len(group))) * spread
    if who is not None:
        own, response = rng.normal(size=(2, 4, runs, who.max() + 1))[..., who]
        effects = effects / 2 + own + 0.3 * spread * response * (group - 0.5)
    effects += np.array([late, 0, large, large])[:, None, None] * group
    return curves(effects, rng).assign_coords(
        group=("curve", group), who=("curve", group if who is None else who)
    )


def compared(group, who=None, gaps=False, **planted):
    data = study(group, who, **planted)
    if gaps:  # every third curve of one group lacks its first peak
        data = data.where((data.curve % 6 > 0) | (abs(data.time - 0.3) > 0.12))
    fit = data.warp.fit(subject=None if who is None else "who")
    found = fit.warp.compare(by="group")
    found["of_event"] = fit.warp.events(at=("peak", 0, 0.5)).warp.compare(by="group").pvalue
    return found, found.timing_difference_band, found.amplitude_difference_band


def trended(correlation=0.0):
    rng = np.random.default_rng(0)
    effects = correlated(rng, (4 * RUNS, 30), correlation).reshape(4, RUNS, 30)
    fit = curves(effects, rng).warp.fit()
    found = fit.warp.trend(along="curve")
    found["of_event"] = fit.warp.events(at=("peak", 0, 0.5)).warp.trend(along="curve").pvalue
    return found, found.timing_slope_band, found.amplitude_slope_band


def designs():
    halves, few = np.arange(24) % 2, (np.arange(36) < 6).astype(int)
    trials = np.repeat(np.arange(14), np.resize([2, 3, 6], 14))
    pairs = np.repeat(np.arange(12), np.resize([2, 3, 5], 12))
    shoe = np.arange(len(pairs)) - np.searchsorted(pairs, pairs) == 0
    return {
        "12 and 12 curves": partial(compared, halves),
        "12 and 12, threefold spread": partial(compared, halves, spread=1 + 2 * halves),
        "6 and 30, the 6 threefold": partial(compared, few, spread=1 + 2 * few),
        "6 and 30, the 30 threefold": partial(compared, few, spread=3 - 2 * few),
        "4 groups of 8, one threefold": partial(
            compared, np.arange(32) % 4, spread=1 + 2 * (np.arange(32) % 4 == 0)
        ),
        "3 and 3 curves": partial(compared, np.arange(6) % 2),
        "4 groups of 3": partial(compared, np.arange(12) % 4),
        "12 and 12, one with gaps": partial(compared, halves, gaps=True),
        "nested: 7 and 7 subjects": partial(compared, trials % 2, trials),
        "paired: 12 subjects": partial(compared, shoe.astype(int), pairs),
        "paired, threefold spread": partial(compared, shoe.astype(int), pairs, spread=1 + 2 * shoe),
        "trend over 30 years": trended,
        "the same, lag one 0.4": partial(trended, 0.4),
    }


def rejections(found):
    return [
        100 * float((found[name].min(set(found[name].dims) - {"run"}) < 0.05).mean())
        for name in PVALUES
    ]


def levels():
    header(
        "design, with no effect",
        "timing",
        "size",
        "timing, local",
        "size, local",
        "bands that hold 0",
        "a peak's time",
    )
    for name, design in designs().items():
        found, *bands = design()
        misses = [
            ((band[0] > 1e-9) | (band[1] < -1e-9)).any(set(band.dims) - {"run", "bound"})
            for band in bands
        ]
        holds = " / ".join(f"{100 - 100 * float(one.mean()):.1f}" for one in misses)
        of_event = f"{100 * float((found.of_event < 0.05).mean()):.1f}"
        row(name, *(f"{one:.1f}" for one in rejections(found)), holds, of_event)


def covariates():
    rng = np.random.default_rng(0)
    speed, other = rng.normal(size=(2, 30))
    mass, effects = 0.6 * speed + 0.8 * other, rng.normal(size=(4, RUNS, 30))
    effects += np.array([speed, 0 * speed, mass, mass])[:, None]
    sample = curves(effects, rng).assign_coords(speed=("curve", speed), mass=("curve", mass))
    found = sample.warp.fit().warp.regress("speed + mass")
    header(
        "of two covariates that correlate at 0.6", "timing", "size", "timing, local", "size, local"
    )
    for term, text in (
        ("speed", "the one that moves the timing"),
        ("mass", "the one that moves the size"),
    ):
        row(text, *(f"{one:.1f}" for one in rejections(found.sel(term=term))))


def against_spm1d():
    from spm1d.stats import nonparam

    header("design", "significant times: xwarp / spm1d / both", "times at which they agree")
    group, who = np.arange(24) % 2, np.arange(24) // 2
    for name, subjects, test in (
        ("unpaired", None, nonparam.ttest2),
        ("paired", who, nonparam.ttest_paired),
    ):
        fit = study(
            group, subjects, large=2.0 if subjects is None else 1.0, runs=max(RUNS // 50, 2)
        ).warp.fit()
        found = fit.warp.compare(by="group", subject=None if subjects is None else "who")
        ours, theirs = found.amplitude_local_pvalue.values < 0.05, []
        for aligned, seen in zip(
            fit.aligned.values, fit.aligned.notnull().all("curve").values, strict=True
        ):
            result = test(aligned[1::2, seen], aligned[::2, seen]).inference(
                0.05, two_tailed=True, iterations=2000
            )
            theirs.append(np.zeros(len(seen), bool))
            theirs[-1][seen] = np.abs(result.z) > result.zstar
        counts = " / ".join(str(np.sum(one)) for one in (ours, theirs, ours & theirs))
        row(name, counts, f"{np.mean(ours == theirs):.1%}")


def cost():
    header("compare", "seconds", "ten times the curves", "and ten times the groups")
    works = []
    for count, groups in (200, 10), (2000, 10), (2000, 100):
        fit = study(np.arange(count) % groups, runs=1).warp.fit()
        works.append(partial(fit.warp.compare, by="group"))
    small, *large = fastest(*works, repeats=2)
    row("200 curves in 10 groups", f"{small:.2g}", *(f"{one / small:.1f}×" for one in large))


def main():
    with warnings.catch_warnings(action="ignore"):
        levels()
        covariates()
        against_spm1d()
        cost()
