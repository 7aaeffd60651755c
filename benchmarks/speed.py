"""Time against a plain mean, the peers, qnorm and importing xarray."""

import compileall
import os
import subprocess
import sys
import tempfile
import warnings
from functools import partial

import numpy as np
import xarray as xr

import xwarp
from benchmarks import peers
from benchmarks.tools import fastest, header, peak_bytes, row, seconds


def monotone(curves, samples):
    return xwarp.simulate("f", curves=curves, samples=samples, warps="smooth").observed


def report(work, ours, other, name, ratio):
    row(work, f"{ours:.3g}", f"{name}: {other:.3g}", ratio)


def against_mean():
    cells = monotone(30 * 2500, 365).values.reshape(50, 50, 30, 365).transpose(2, 3, 0, 1).copy()
    cases = {
        "10,000 × 1,000": monotone(10_000, 1000),
        "100,000 × 100": monotone(100_000, 100),
        "30 × 365 × 2,500 cells": xr.DataArray(cells, dims=("curve", "time", "y", "x")),
    }
    for name, data in cases.items():
        ours, plain = fastest(data.warp.structural_mean, partial(data.mean, "curve"), repeats=15)
        memory = peak_bytes(data.warp.structural_mean) / data.nbytes
        ratio = f"{ours / plain:.1f}× the time; {memory:.2f}× the input in memory"
        report(f"mean, {name}", ours, plain, "`da.mean`", ratio)
    data = cases["10,000 × 1,000"]
    ours, plain = fastest(data.warp.fit, partial(data.mean, "curve"))
    ratio = f"{ours / plain:.0f}× the time"
    report("fit, 10,000 × 1,000", ours, plain, "`da.mean`", ratio)


def noisy_grid(slices, **size):
    options = {"warps": "smooth", "amplitude": 0.2, "noise": 0.05, **size}
    cells = [xwarp.simulate("peaks", seed=seed, **options).observed for seed in range(slices)]
    return xr.concat(cells, "cell")


def against_one_thread():
    grid = noisy_grid(200)

    def own(threads):
        with xwarp.set_options(threads=threads):
            grid.warp.fit()

    def by_dask(threads):
        grid.chunk(cell=50).warp.fit().compute(num_workers=threads)

    for name, fit in ("its own", own), ("Dask's", by_dask):
        one, two = fastest(partial(fit, 1), partial(fit, 2), repeats=5)
        work = f"fit, 200 slices of 30 × 101 on two of {name} threads"
        report(work, two, one, "one thread", f"{one / two:.2f}× faster")


def against_barycentres():
    def barycentres(grid):
        return [peers.barycentre(cell) for cell in grid.values]

    for slices, curves, samples in (1000, 20, 23), (200, 30, 101):
        grid = noisy_grid(slices, curves=curves, samples=samples)
        with xwarp.set_options(threads=1):
            ours, theirs = fastest(grid.warp.fit, partial(barycentres, grid), repeats=3)
        work = f"fit, {slices:,} slices of {curves} × {samples} on one thread"
        report(work, ours, theirs, "dtaidistance's means", f"{ours / theirs:.1f}× the time")


def against_peers():
    data = xwarp.simulate("peaks", warps="smooth", amplitude=0.2, noise=0.05).observed
    work = "fit, noisy peaks, {} × {}".format(*data.shape)
    for name in "fdasrsf", "scikit-fda":
        run = partial(peers.estimate, peers.PEERS[name], data.time.values, smoothing=2)
        run(data.values[:3])
        turns = [
            (*fastest(data.warp.fit, repeats=25), seconds(partial(run, data.values)))
            for _ in range(5)
        ]
        ours, theirs = np.min(turns, axis=0)
        report(work, ours, theirs, name, f"{theirs / ours:.0f}× faster")


def against_itself():
    options = {"warps": "smooth", "amplitude": 0.2, "noise": 0.05}
    data, many = (xwarp.simulate("peaks", curves=count, **options).observed for count in (30, 2000))
    whole, mean = fastest(data.warp.fit, data.warp.structural_mean)
    report(
        "fit, noisy peaks, 30 × 101",
        whole,
        mean,
        "its mean",
        f"{whole / mean:.2f}× the time",
    )
    new, whole = fastest(
        partial(data[0].warp.warps, reference=many.warp.fit()), many.warp.fit, repeats=3
    )
    report("one new curve", new, whole, "its fit of 2,000", f"{whole / new:.0f}× faster")


def against_qnorm():
    import qnorm

    values = np.random.default_rng(0).normal(size=(100_000, 100))
    padded = xr.DataArray(values, dims=("candidate", "board"))
    in_turn = np.arange(values.size) % 100

    def long(boards):
        return xr.DataArray(values.ravel(), {"board": ("candidate", boards)}, "candidate")

    cases = {
        "2-D": padded,
        "1-D": long(in_turn),
        "1-D, of unequal sizes": long(np.random.default_rng(1).choice(100, values.size)),
    }
    np.testing.assert_allclose(
        padded.warp.equate(by="board"), qnorm.quantile_normalize(values), atol=1e-12
    )
    for name, scores in cases.items():
        ours, theirs = fastest(
            partial(scores.warp.equate, by="board"),
            partial(qnorm.quantile_normalize, values),
            repeats=3,
        )
        report(
            f"equate 10⁷ scores in 100 groups, {name}",
            ours,
            theirs,
            "qnorm",
            f"{ours / theirs:.2f}× the time",
        )


def against_import():
    def python(code, **environment):
        return partial(
            subprocess.run, [sys.executable, "-c", code], env=os.environ | environment, check=True
        )

    call = (
        "import numpy as np, xarray as xr, xwarp; "
        "t = np.linspace(0, 1, 101) ** np.linspace(0.7, 1.4, 30)[:, None]\n"
        "xr.DataArray({}, dims=('curve', 'time')).warp.structural_mean()"
    )
    calls = {
        "monotone": call.format("t"),
        "noisy": call.format("np.sin(9 * t) + np.random.normal(0, 0.1, t.shape)"),
    }
    base, ours = fastest(python("import xarray"), python("import xwarp"), repeats=11)
    report("`import xwarp`", ours, base, "`import xarray`", f"{ours / base:.2f}× the time")

    def turn(code):
        with tempfile.TemporaryDirectory() as cache:
            first_call = python(code, NUMBA_CACHE_DIR=cache)
            return seconds(first_call), *fastest(python("import xarray"), first_call, repeats=2)

    for name, code in calls.items():
        cold, base, warm = np.min([turn(code) for _ in range(3)], axis=0)
        for state, ours in ("cached", warm), ("compiling", cold):
            report(
                f"new process, {name}, {state}",
                ours,
                base,
                "`import xarray`",
                f"{ours / base:.1f}× the time",
            )


def main():
    compileall.compile_dir(xwarp.__path__[0], quiet=1)  # as pip does, for the new processes
    header("work", "seconds", "beside", "ratio")
    against_mean()
    against_import()
    against_peers()
    against_itself()
    with warnings.catch_warnings(action="ignore"):  # some slices have doubtful curves
        against_barycentres()
        against_one_thread()
    against_qnorm()
