"""`xwarp fit`."""

import sys
from argparse import Namespace
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from xwarp._cli import tables
from xwarp._cli.arguments import TABLE_OPTIONS
from xwarp._cli.files import is_table, open_netcdf, writing
from xwarp._cli.report import headline
from xwarp._config import set_options
from xwarp._labels import fits
from xwarp._labels.options import DIMENSION_OPTIONS
from xwarp._progress import QUIET_SECONDS, someone_is_watching
from xwarp._tables import read_table

_READING = (*TABLE_OPTIONS, "dayfirst", "curves", "curve", "time", "value")
_FITTING = (
    *DIMENSION_OPTIONS,
    "method",
    "rescale",
    "stiffness",
    "ends",
    "kind",
    "confidence",
    "seed",
)
_LENGTHS = ("period", "max_shift")
_FIGURES = (".png", ".pdf", ".svg", ".jpg", ".jpeg")


def run(given: Namespace) -> None:
    table = is_table(given.input)
    if given.plot and given.plot.suffix.lower() not in _FIGURES:
        raise ValueError(f"The name of --plot must end in one of {', '.join(_FIGURES)}.")
    if not given.split and (given.start_month != 1 or given.keep_incomplete):
        raise ValueError("--start-month and --keep-incomplete go with --split.")
    if given.at and not given.events_csv:
        raise ValueError("--at goes with --events-csv.")
    for path in filter(None, (given.mean_csv, given.events_csv)):
        if path.suffix.lower() != ".csv":
            raise ValueError(f"{path} is written as CSV. End its name in .csv.")
    targets = list(filter(None, (given.output, given.plot, given.mean_csv, given.events_csv)))
    with writing(targets, given.input, given.overwrite) as files, ExitStack() as stack:
        drafts = dict(zip(targets, files, strict=True))
        stack.enter_context(set_options(threads=given.threads))
        options = _given(given, _FITTING) | (
            {"smooth": _smooth(given.smooth)} if given.smooth else {}
        )
        options |= {name: _length(one) for name, one in _given(given, _LENGTHS).items()}
        data = _from_table(given, options) if table else _from_netcdf(given, options, stack)
        if given.chunks or given.scheduler:
            data = _on_dask(data, given, stack)
        if given.split:
            data = data.warp.split(
                by=given.split,
                start_month=given.start_month,
                keep_incomplete=given.keep_incomplete,
                time_dim=options.pop("time_dim", None),
            )
        _savable(data.warp.fit(**options)).to_netcdf(drafts[given.output], engine="netcdf4")
        # Read back, a lazy fit is not computed a second time.
        with xr.open_dataset(drafts[given.output], engine="netcdf4") as fit:
            summary = headline(fit)
            if given.plot:
                _save_overview(fit, drafts[given.plot])
            if given.mean_csv:
                tables.write_mean(fit, drafts[given.mean_csv])
            if given.events_csv:
                at = [_length(word) for word in given.at or ["peak"]]
                tables.write_events(fit, at, drafts[given.events_csv])
    print(summary, *(f"Wrote {target}" for target in targets), sep="\n")


def _given(given: Namespace, names: Iterable[str]) -> dict[str, Any]:
    return {name: getattr(given, name) for name in names if getattr(given, name) is not None}


def _from_table(given: Namespace, options: dict[str, Any]) -> xr.DataArray:
    if given.var or given.landmarks or given.weights:
        raise ValueError(
            "--var, --landmarks and --weights are for NetCDF files. "
            "Pick a table's columns with --value."
        )
    data = read_table(given.input, **_given(given, _READING))
    if "channel" in data.dims:
        options.setdefault("channel_dim", "channel")
    return data


def _from_netcdf(given: Namespace, options: dict[str, Any], stack: ExitStack) -> xr.DataArray:
    for name in _given(given, _READING):
        raise ValueError(
            f"--{name} is for tables. For NetCDF, use --var, --curve-dim and --time-dim."
        )
    dataset = stack.enter_context(open_netcdf(given.input))
    for name in {given.var, given.landmarks, given.weights} - {None, *dataset.variables}:
        raise ValueError(
            f"{given.input} has no variable {name!r}. It has {list(dataset.data_vars)}."
        )
    options |= {name: dataset[one] for name, one in _given(given, ("landmarks", "weights")).items()}
    if given.var:
        return dataset[given.var]
    helpers = {
        given.landmarks,
        given.weights,
        *(variable.attrs.get("bounds") for variable in dataset.variables.values()),
    }
    names = [
        name
        for name, variable in dataset.data_vars.items()
        if variable.ndim and name not in helpers
    ]
    if len(names) > 1 and not given.split:
        names = [name for name in names if dataset[name].ndim > 1] or names
    if len(names) != 1:
        raise ValueError(
            f"Choose a variable of {given.input} with --var. It has {list(dataset.data_vars)}."
        )
    return dataset[names[0]]


def _length(word: str) -> Any:
    try:
        return float(word)
    except ValueError:
        return word


def _smooth(words: list[str]) -> Any:
    words = " ".join(words).replace(",", " ").split()
    if len(words) == 1 and words[0].lower() in ("auto", "none"):
        return "auto" if words[0].lower() == "auto" else None
    return [_length(word) for word in words]


def _on_dask(data: xr.DataArray, given: Namespace, stack: ExitStack) -> xr.DataArray:
    try:
        import dask
        from dask.diagnostics.progress import ProgressBar
        from distributed import Client
    except ImportError:
        raise ValueError(
            "--chunks and --scheduler need Dask. Install xwarp with its extra: '.[dask]'."
        ) from None
    words = " ".join(given.chunks or ["auto"]).replace(",", " ").split()
    chunks: Any = {dim: -1 if dim == (given.time_dim or "time") else "auto" for dim in data.dims}
    if words != ["auto"]:
        pairs = [word.partition("=") for word in words]
        if not all(
            dim in data.dims and (size in ("auto", "-1") or (size.isdecimal() and int(size)))
            for dim, _, size in pairs
        ):
            raise ValueError(f"--chunks takes 'auto' or DIM=SIZE, with DIM among {data.dims}.")
        chunks = {dim: size if size == "auto" else int(size) for dim, _, size in pairs}
    # A fit is six times the size of its curves, so chunks are smaller than Dask's usual ones.
    stack.enter_context(
        dask.config.set({"array.chunk-size": "16MiB", "num_workers": given.threads})
    )
    if given.scheduler:
        try:
            stack.enter_context(Client(given.scheduler, timeout=10))
        except OSError:
            raise ValueError(
                f"No Dask scheduler answers at {given.scheduler}. Check the address."
            ) from None
    elif someone_is_watching():
        stack.enter_context(ProgressBar(minimum=QUIET_SECONDS, out=sys.stderr))
    return data.chunk(chunks)


def _savable(fit: xr.Dataset) -> xr.Dataset:
    """xarray cannot write cftime dates with gaps, as masked cells and short curves leave."""
    layout = fits.layout_of(fit)
    if layout.axis.ends.dtype.kind == "O" and np.any(layout.data.isnull()):
        warps = fits.part(fit, "warps")
        if warps.isnull().any():
            raise ValueError(
                "Some warps are missing, and cftime dates with gaps cannot be saved. "
                "Use --split, or store time as elapsed days."
            )
    return fit


def _save_overview(fit: xr.Dataset, path: Path) -> None:
    import matplotlib.pyplot as plt

    plt.switch_backend("agg")
    figure = fit.warp.plot()
    figure.savefig(path, dpi=120)
    plt.close(figure)
