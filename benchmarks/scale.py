"""How cost grows, and a file that is larger than the workers' memory."""

import tempfile
from functools import partial
from pathlib import Path

import dask.array
import numpy as np
import xarray as xr
from distributed import Client, LocalCluster

import xwarp
from benchmarks.tools import fastest, header, peak_bytes, row, seconds

CURVES, SAMPLES, CHUNK = 500_000, 1000, 2500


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


def larger_than_memory():
    powers = dask.array.random.default_rng(0).lognormal(0, 0.3, (CURVES, 1), chunks=CHUNK)
    stages = np.linspace(0, 1, SAMPLES) ** powers
    curves = xr.DataArray(
        np.sin(3 * np.pi * stages) + 3 * np.pi * stages + stages, dims=("curve", "time")
    )
    header("work on two workers of 1 GB", "seconds", "largest difference from in-memory")
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "curves.nc"), Path(folder, "fit.nc")
        curves.to_netcdf(source)
        exact = xr.load_dataarray(source).warp.band(method="linear")
        cluster = LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            memory_limit="1GB",
            host="127.0.0.1",
            dashboard_address=None,
        )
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


def main():
    growth()
    larger_than_memory()
