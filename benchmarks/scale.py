"""How cost grows, and a file that is larger than the workers' memory."""

import subprocess
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

import dask.array
import numpy as np
import xarray as xr
from distributed import Client, LocalCluster, progress
from scipy.ndimage import gaussian_filter1d

import xwarp
from benchmarks.samples import bump
from benchmarks.tools import fastest, header, peak_bytes, row, seconds

CURVES, SAMPLES, CHUNK = 500_000, 1000, 2500
CELLS, CELLS_IN_A_CHUNK = 8000, 1000


def growth():
    header(
        "method",
        "fit of 200 × 200",
        "10× the curves: time, memory",
        "10× the samples: time, memory",
    )
    for method in ("nearest", "linear", "elastic"):
        shape = (
            {"function": "peaks", "amplitude": 0.2, "noise": 0.05} if method == "elastic" else {}
        )
        sizes = ((200, 200), (2000, 200), (200, 2000))
        samples = [
            xwarp.simulate(curves=m, samples=n, warps="smooth", **shape).observed for m, n in sizes
        ]
        works = [partial(data.warp.fit, method=method) for data in samples]
        times, memory = fastest(*works, repeats=4), [peak_bytes(work) for work in works]
        ratios = (f"{times[k] / times[0]:.1f}×, {memory[k] / memory[0]:.1f}×" for k in (1, 2))
        row(method, f"{times[0]:.2g} s, {memory[0] / 1e6:.0f} MB", *ratios)


def chromatograms(samples):
    """Twelve runs with a peak in every 125 samples, and a drift of about 1%."""
    rng, grid = np.random.default_rng(0), np.linspace(0, 1, 3 * samples)
    sticks = np.where(rng.random(len(grid)) < 1 / 375, rng.lognormal(3, 0.8, len(grid)), 0)
    profile = gaussian_filter1d(sticks, 18)
    options = {"warps": "smooth", "spread": 0.02, "amplitude": 0.2, "noise": 0.01}
    return xwarp.simulate(
        partial(np.interp, xp=grid, fp=profile), curves=12, samples=samples, **options
    ).observed


def channels(count):
    centres, options = np.linspace(0.15, 0.85, count), {"warps": "smooth", "amplitude": 0.2}
    each = [xwarp.simulate(bump(centre, 0.08), curves=20, **options).observed for centre in centres]
    return xr.concat(each, "channel") + np.random.default_rng(0).normal(0, 0.2, (count, 20, 101))


def elastic_growth():
    header("default fit of", "seconds", "grown to", "time, memory")
    cases = [
        ("12 chromatograms of 5,000 samples", "50,000 samples", chromatograms, (5000, 50_000), {}),
        ("20 curves of 6 channels", "24 channels", channels, (6, 24), {"channel_dim": "channel"}),
        (
            "20 curves of 32 channels",
            "128 channels",
            channels,
            (32, 128),
            {"channel_dim": "channel"},
        ),
    ]
    for small, large, make, sizes, options in cases:
        works = [partial(make(size).warp.fit, **options) for size in sizes]
        memory, times = [peak_bytes(work) for work in works], fastest(*works, repeats=2)
        row(
            small,
            f"{times[0]:.2g}",
            large,
            f"{times[1] / times[0]:.1f}×, {memory[1] / memory[0]:.1f}×",
        )


def rising(count):
    powers = dask.array.random.default_rng(0).lognormal(0, 0.3, (count, 1), chunks=CHUNK)
    stages = np.linspace(0, 1, SAMPLES) ** powers
    values = np.sin(3 * np.pi * stages) + 3 * np.pi * stages + stages
    return xr.DataArray(values, dims=("curve", "time"))


def peak_memory(path, expression):
    """Of a new process, in MB, with the default scheduler."""
    code = (
        "import re, xarray as xr, xwarp\n"
        f"da = xr.open_dataarray({str(path)!r}, chunks={{'curve': {CHUNK}}})\n"
        f"{expression}.compute()\n"
        "print(re.search(r'VmHWM:\\s*(\\d+)', open('/proc/self/status').read())[1])"
    )
    return int(subprocess.check_output([sys.executable, "-c", code])) / 1000


def streaming():
    header("peak memory, in MB, of", "160 MB file", "1.6 GB file", "ratio")
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{count}.nc") for count in (20_000, 200_000)]
        for path in paths:
            rising(int(path.stem)).to_netcdf(path)
        for expression in (
            "da.mean('curve')",
            "da.warp.structural_mean()",
            "(2 * da.where(da.time < 990))[:, 5:].warp.band()",
        ):
            small, large = (peak_memory(path, expression) for path in paths)
            row(f"`{expression}`", f"{small:.0f}", f"{large:.0f}", f"{large / small:.2f}")


def two_workers():
    return LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        memory_limit="1GB",
        host="127.0.0.1",
        dashboard_address=None,
    )


def larger_than_memory():
    curves = rising(CURVES)
    header("work on two workers of 1 GB", "seconds", "largest difference from in-memory")
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "curves.nc"), Path(folder, "fit.nc")
        curves.to_netcdf(source)
        exact = xr.load_dataarray(source).warp.band(method="linear")
        cluster = two_workers()
        with cluster, Client(cluster), xr.open_dataarray(source, chunks={"curve": CHUNK}) as data:
            band = data.warp.band(method="linear")
            took = seconds(band.load)
            row(
                f"the mean's band, {data.nbytes / 1e9:.0f} GB",
                f"{took:.0f}",
                f"{abs(band - exact).max():.0e}",
            )
            took = seconds(partial(data.warp.fit(method="linear").to_netcdf, target))
        with xr.open_dataset(target) as fit:
            difference = abs(fit.structural_mean_band - exact).max()
        row(
            f"`fit().to_netcdf`, {target.stat().st_size / 1e9:.0f} GB written",
            f"{took:.0f}",
            f"{difference:.0e}",
        )


def seasons():
    """Twenty years of 23 values in each cell: a summer that comes about ten days early or late."""
    rng, day = np.random.default_rng(0), 16.0 * np.arange(23)
    start, end = rng.normal(0, 10, (2, CELLS, 20, 1)) + rng.normal(0, 15, (2, CELLS, 1, 1))
    green = np.tanh((day - 120 - start) / 25) - np.tanh((day - 270 - end) / 35)
    values = 0.2 + rng.normal(0.25, 0.03, start.shape) * green + rng.normal(0, 0.03, green.shape)
    return xr.DataArray(values.astype("f4"), {"time": day}, ("cell", "year", "time"))


def whole_grid():
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        source, target = Path(folder, "grid.nc"), Path(folder, "fit.nc")
        (grid := seasons()).to_netcdf(source)
        exact = grid[::500].warp.fit(curve_dim="year").structural_mean
        with dask.config.set({"distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None}):
            cluster = two_workers()
        chunks = {"cell": CELLS_IN_A_CHUNK}
        with cluster, Client(cluster) as client, xr.open_dataarray(source, chunks=chunks) as data:

            def fit():
                writing = client.compute(
                    data.warp.fit(curve_dim="year").to_netcdf(target, compute=False)
                )
                progress(writing)
                writing.result()

            took = seconds(fit)
        with xr.open_dataset(target) as saved:
            difference = float(abs(saved.structural_mean[::500] - exact).max())
        header("grid on two workers of 1 GB", "seconds", "MB read / written", "largest difference")
        sizes = " / ".join(f"{path.stat().st_size / 1e6:.0f}" for path in (source, target))
        row(f"{CELLS:,} cells of 20 × 23", f"{took:.0f}", sizes, f"{difference:.0e}")


def main():
    growth()
    elastic_growth()
    streaming()
    larger_than_memory()
    whole_grid()
