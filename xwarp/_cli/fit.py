"""`xwarp fit`."""

import sys
from argparse import Namespace
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import xarray as xr

from xwarp._cli import facts, inputs, netcdf, report, tables
from xwarp._cli.arguments import OUTPUTS
from xwarp._cli.files import TABLE_SUFFIXES, is_table, naming, writing
from xwarp._labels import fits, geometries
from xwarp._labels.fill_values import masked
from xwarp._labels.layout import Layout
from xwarp._labels.options import DIMENSION_OPTIONS, dimensions_in
from xwarp._labels.results import name_in
from xwarp._records.cutting import Cutting
from xwarp._records.split import Splitter
from xwarp._tables.files import expanded
from xwarp._tasks.options import set_options
from xwarp._tasks.progress import QUIET_SECONDS, someone_is_watching
from xwarp._tasks.threads import pool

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
_USUAL_EVENTS = ["rise 50%", "steepest_rise", "peak"]
_FIGURES = (".png", ".pdf", ".svg", ".jpg", ".jpeg")


def run(given: Namespace) -> None:
    _check(given)
    sources = expanded(given.input)
    targets = {name: path for name in OUTPUTS if (path := getattr(given, name))}
    is_only_a_part = given.keep and len(targets) == 1 and not given.by
    lines: list[str] = []
    failure = None
    with (
        writing(
            [*targets.values()], [*sources, *filter(None, [given.facts])], given.overwrite
        ) as files,
        ExitStack() as stack,
    ):
        drafts = dict(zip(targets, files, strict=True))
        scratch = files[0].with_name(f"{files[0].name}.nc")
        whole = scratch if given.keep else drafts.get("output", scratch)
        stack.enter_context(set_options(threads=given.threads))
        first_target = next(iter(targets.values()))
        with netcdf.plain_errors(sources[0], first_target), ExitStack() as computing:
            fit, source = _fit(given, computing)
            if is_only_a_part:
                netcdf.save(_kept(fit, given.keep), source, drafts["output"])
            else:
                netcdf.save(fit, source, whole)
        if not is_only_a_part:
            # Read back, a lazy fit is not computed a second time.
            fit = stack.enter_context(netcdf.open_netcdf(whole, decode_times=True))
            if given.keep:
                with netcdf.plain_errors(sources[0], given.output):
                    netcdf.save(_kept(fit, given.keep), fit, drafts["output"])
            lines = _write_results(given, fit, drafts)
            failure = given.plot and _save_overview(fit, given.by, drafts["plot"])
    written = (path for name, path in targets.items() if not (failure and name == "plot"))
    print(*lines, *(f"Wrote {path}" for path in written), sep="\n")
    if failure:
        kept = "The fit is saved, but its" if given.output else "The"
        raise ValueError(f"{kept} figure could not be drawn: {failure}")


def _kept(fit: xr.Dataset, names: list[str]) -> xr.Dataset:
    for name in names:
        if not fits.has(fit, name):
            raise ValueError(f"This method's fit has no {name}. Leave it out of --keep.")
    return fit[[name_in(fit, name) for name in names]]


def _write_results(given: Namespace, fit: xr.Dataset, drafts: dict[str, Path]) -> list[str]:
    """Gives what to print."""
    tests = given.by and fit.warp.compare(by=given.by)
    if given.mean_csv:
        with naming(given.mean_csv):
            tables.write_mean(fit, drafts["mean_csv"])
    if given.events_csv or given.table:
        at = given.at or (_USUAL_EVENTS if given.table else ["peak"])
        within = given.within and list(map(_length, given.within))
        if given.peaks is None:
            events = fit.warp.events(at=[_length(word) for word in at], within=within)
        else:
            events = fit.warp.peaks(given.peaks, within=within)
    if given.events_csv:
        with naming(given.events_csv):
            tables.write_events(fit, events, drafts["events_csv"])
    if given.table:
        with naming(given.table):
            tables.write_curves(fit, events, tests, drafts["table"])
    return [fit.warp.summary(), *(report.tested(tests) if given.by else ())]


def _check(given: Namespace) -> None:
    if False in list(map(is_table, given.input)) and len(given.input) > 1:
        raise ValueError("Several inputs must all be tables. Join NetCDF files first.")
    if given.output and given.output.suffix.lower() in (*TABLE_SUFFIXES, *_FIGURES):
        raise ValueError(
            f"The fit is NetCDF, so {given.output} would mislead. End the name in .nc. For tables "
            "and a figure, use --table, --mean-csv, --events-csv or --plot."
        )
    if given.facts and not given.facts.is_file():
        raise ValueError(f"There is no file {given.facts}. Check the path.")
    if given.keep and not given.output:
        raise ValueError("--keep goes with -o.")
    if given.plot and given.plot.suffix.lower() not in _FIGURES:
        raise ValueError(f"The name of --plot must end in one of {', '.join(_FIGURES)}.")
    if not given.split and (given.start_month != 1 or given.keep_incomplete):
        raise ValueError("--start-month and --keep-incomplete go with --split.")
    has_peaks = given.peaks is not None
    if (given.at or given.within or has_peaks) and not (given.events_csv or given.table):
        raise ValueError("--peaks, --at and --within go with --events-csv or --table.")
    if has_peaks and given.at:
        raise ValueError("A table holds peaks or events. Give --peaks or --at, and not both.")
    if given.table and given.table.suffix.lower() not in (".csv", ".xlsx"):
        raise ValueError("The name of --table must end in .csv or .xlsx.")
    for path in filter(None, (given.mean_csv, given.events_csv)):
        if path.suffix.lower() != ".csv":
            raise ValueError(f"{path} is written as CSV. End its name in .csv.")


def _fit(given: Namespace, stack: ExitStack) -> tuple[xr.Dataset, xr.Dataset]:
    """Also gives the NetCDF input, if any."""
    options = _given(given, _FITTING) | ({"smooth": _smooth(given.smooth)} if given.smooth else {})
    options |= {name: _length(text) for name, text in _given(given, _LENGTHS).items()}
    dataset = xr.Dataset()
    sources = None
    if is_table(given.input[0]):
        data, *sources = inputs.from_tables(given, options)
    else:
        dataset = geometries.padded(stack.enter_context(netcdf.open_netcdf(given.input[0])))
        data = inputs.from_netcdf(given, dataset, options)
    if given.chunks or given.scheduler:
        data = _on_dask(data, given, stack)
    data = data.copy(data=masked(data.variable).data) if sources is None else data
    weights = options.get("value_weights")
    time_dim = options.get("time_dim")
    curves = (
        [data] if weights is None else [data, weights.broadcast_like(data).where(data.notnull())]
    )
    if given.split:
        splitter = Splitter(
            data, Cutting(given.split, given.start_month, None, given.keep_incomplete, time_dim)
        )
        curves = [splitter.split(record) for record in curves]
        options.pop("time_dim", None)
    if given.since_start:
        curves = [inputs.since_start(record, dimensions_in(options)) for record in curves]
    data = curves[0]
    options["value_weights"] = None if weights is None else curves[1]
    if given.facts:
        data = facts.joined(data, Layout.of(data, dimensions_in(options)).curve_dim, given.facts)
    print(report.roles(data, dimensions_in(options), sources, given.split), flush=True)
    if given.by:  # a wrong name should not wait for the fit
        Layout.of(data, dimensions_in(options)).facts({}).get(given.by, "by")
    fit = data.warp.fit(**options)
    if data.chunks:
        fit = fits.with_savable_gaps(fit, fits.layout_of(fit), may_have_gaps=True)
    return fit, dataset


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
    # A fit is seven times the size of its curves, so chunks are smaller than Dask's usual ones.
    stack.enter_context(dask.config.set({"array.chunk-size": "16MiB"}))
    if given.scheduler:
        try:
            stack.enter_context(Client(given.scheduler, timeout=10))
        except OSError:
            raise ValueError(
                f"No Dask scheduler answers at {given.scheduler}. Check the address."
            ) from None
    else:  # Dask's own pool would finish its chunks after Ctrl-C
        stack.enter_context(dask.config.set(pool=stack.enter_context(pool())))
        if someone_is_watching():
            stack.enter_context(ProgressBar(minimum=QUIET_SECONDS, out=sys.stderr))
    return data.chunk(chunks)


def _save_overview(fit: xr.Dataset, hue: str | None, path: Path) -> Exception | None:
    """Gives what went wrong, since no figure is worth losing the fit for."""
    try:
        import matplotlib.pyplot as plt

        plt.switch_backend("agg")
        figure = fit.warp.plot(hue=hue)
        figure.savefig(path, dpi=120)
        plt.close(figure)
    except Exception as error:
        path.unlink(missing_ok=True)
        return error
    return None
