"""`xwarp fit`."""

import sys
from argparse import Namespace
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import xarray as xr

from xwarp._cli import inputs, netcdf, report, tables
from xwarp._cli.files import TABLE_SUFFIXES, is_table, writing
from xwarp._config import set_options
from xwarp._labels import fits
from xwarp._labels.options import DIMENSION_OPTIONS, dimensions_in
from xwarp._progress import QUIET_SECONDS, someone_is_watching
from xwarp._tables.files import expanded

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
    _check(given)
    sources = expanded(given.input)
    targets = list(filter(None, (given.output, given.mean_csv, given.events_csv)))
    figures = [given.plot] if given.plot else []
    with writing(targets + figures, sources, given.overwrite) as files, ExitStack() as stack:
        drafts = dict(zip(targets + figures, files, strict=True))
        stack.enter_context(set_options(threads=given.threads))
        _fit(given, stack).to_netcdf(drafts[given.output], engine="netcdf4")
        # Read back, a lazy fit is not computed a second time.
        with netcdf.open_netcdf(drafts[given.output], decode_times=True) as fit:
            summary = report.headline(fit)
            if given.mean_csv:
                tables.write_mean(fit, drafts[given.mean_csv])
            if given.events_csv:
                at = [_length(word) for word in given.at or ["peak"]]
                tables.write_events(fit, at, drafts[given.events_csv])
            failure = given.plot and _save_overview(fit, drafts[given.plot])
    print(summary, *(f"Wrote {one}" for one in targets + figures * (not failure)), sep="\n")
    if failure:
        raise ValueError(f"The fit is saved, but its figure could not be drawn: {failure}")


def _check(given: Namespace) -> None:
    if False in list(map(is_table, given.input)) and len(given.input) > 1:
        raise ValueError("Several inputs must all be tables. Join NetCDF files first.")
    if given.output.suffix.lower() in (*TABLE_SUFFIXES, *_FIGURES):
        raise ValueError(
            f"The fit is NetCDF, so {given.output} would mislead. End the name in .nc. For tables "
            "and a figure, add --mean-csv, --events-csv or --plot."
        )
    if given.plot and given.plot.suffix.lower() not in _FIGURES:
        raise ValueError(f"The name of --plot must end in one of {', '.join(_FIGURES)}.")
    if not given.split and (given.start_month != 1 or given.keep_incomplete):
        raise ValueError("--start-month and --keep-incomplete go with --split.")
    if given.at and not given.events_csv:
        raise ValueError("--at goes with --events-csv.")
    for path in filter(None, (given.mean_csv, given.events_csv)):
        if path.suffix.lower() != ".csv":
            raise ValueError(f"{path} is written as CSV. End its name in .csv.")


def _fit(given: Namespace, stack: ExitStack) -> xr.Dataset:
    options = _given(given, _FITTING) | ({"smooth": _smooth(given.smooth)} if given.smooth else {})
    options |= {name: _length(one) for name, one in _given(given, _LENGTHS).items()}
    dataset, sources = xr.Dataset(), None
    if is_table(given.input[0]):
        data, *sources = inputs.from_tables(given, options)
    else:
        dataset = stack.enter_context(netcdf.open_netcdf(given.input[0]))
        data = inputs.from_netcdf(given, dataset, options)
    if given.chunks or given.scheduler:
        data = _on_dask(data, given, stack)
    data = data.copy(data=netcdf.masked(data.variable).data) if sources is None else data
    if given.split:
        data = data.warp.split(
            by=given.split,
            start_month=given.start_month,
            keep_incomplete=given.keep_incomplete,
            time_dim=options.pop("time_dim", None),
        )
    if given.since_start:
        data = inputs.since_start(data, dimensions_in(options))
    print(report.roles(data, dimensions_in(options), sources, given.split), flush=True)
    fit = data.warp.fit(**options)
    if data.chunks:
        fit = fits.with_savable_gaps(fit, fits.layout_of(fit), fits.DATES, may_have_gaps=True)
    return netcdf.with_bounds(fit, dataset)


def _given(given: Namespace, names: Iterable[str]) -> dict[str, Any]:
    return {name: getattr(given, name) for name in names if getattr(given, name) is not None}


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


def _save_overview(fit: xr.Dataset, path: Path) -> Exception | None:
    """Gives what went wrong, since no figure is worth losing the fit for."""
    try:
        import matplotlib.pyplot as plt

        plt.switch_backend("agg")
        figure = fit.warp.plot()
        figure.savefig(path, dpi=120)
        plt.close(figure)
    except Exception as error:
        path.unlink(missing_ok=True)
        return error
    return None
