"""Curves from one file, or from several with a curve each."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from xwarp._messages import listed, prefixed, warn
from xwarp._tables import series
from xwarp._tables.header import numbered
from xwarp._tables.layouts import Reading
from xwarp._wording import Message, as_message

_TABLE = re.compile(
    r"(.*?)(\.(csv|tsv|txt|tab|dat|asc|xy|mot|sto|xlsx|xlsm))(\.(gz|bz2|xz|zip))?", re.IGNORECASE
)


def tables_in(folder: Path) -> list[Path]:
    """In the order of their names, with 2 before 10."""

    def natural(path: Path) -> list[Any]:
        return [
            int(part) if k % 2 else part for k, part in enumerate(re.split(r"(\d+)", path.name))
        ]

    files = [path for path in folder.iterdir() if path.is_file() and path.name[0] not in ".~"]
    return sorted((path for path in files if _TABLE.fullmatch(path.name)), key=natural)


def stem(path: Path) -> str:
    return found[1] if (found := _TABLE.fullmatch(path.name)) else path.stem


def expanded(paths: Sequence[Path]) -> list[Path]:
    """With the tables in each folder in its place."""
    found = []
    for path in paths:
        if not (tables := tables_in(path) if path.is_dir() else [path]):
            raise ValueError(f"The folder {path} holds no CSV, TSV, text or xlsx file.")
        found += tables
    if not found:
        raise ValueError("No file was given.")
    return found


def read_each(paths: Sequence[Path], read: Callable[[Path], Reading]) -> Reading:
    """Each file is a curve that is named after it. Several columns in each are channels."""
    readings = []
    for path in paths:
        try:
            with prefixed(f"{path.name}: "):
                readings.append(read(path))
        except ValueError as error:
            raise ValueError(f"{path.name}: " + as_message(error)) from None
    first = readings[0].data
    names = first["curve"].values.tolist()
    for path, (data, _, _) in zip(paths, readings, strict=True):
        own = data["curve"].values.tolist()
        if data.dims != ("curve", "time") or (len(own + names) > 2 and {*own} != {*names}):
            raise ValueError(
                f"Each file must hold one curve with the same columns, but {path.name} has "
                f"{listed(own)} and {paths[0].name} {listed(names)}. "
                + Message("Choose with {value=}.")
            )
        if data["time"].dtype.kind != first["time"].dtype.kind:
            raise ValueError(f"{path.name} and {paths[0].name} have times of different kinds.")
        for ours, theirs in ((data, first), (data["time"], first["time"])):
            if (units := ours.attrs.get("units")) != theirs.attrs.get("units"):
                raise ValueError(
                    f"{path.name} is in {units!r}, unlike {paths[0].name}. Convert one."
                )
    if len(titles := {reading.data["time"].attrs.get("long_name") for reading in readings}) > 1:
        warn(f"The files name their times differently: {listed(sorted(map(str, titles)))}.")

    labels = [stem(path) for path in paths]
    if len(set(labels)) < len(labels):
        labels = numbered([f"{path.parent.name}/{stem(path)}" for path in paths])
    arrays = [
        reading.data.sel(curve=names) if len(names) > 1 else reading.data for reading in readings
    ]
    curves = np.repeat(np.arange(len(paths)), [array.sizes["time"] for array in arrays])
    times = np.concatenate([array["time"].values for array in arrays])
    data = series.assemble(labels, curves, times, np.hstack([array.values for array in arrays]).T)
    data["time"].attrs = first["time"].attrs
    units = (
        first["units"].values.tolist() if "units" in first.coords else [first.attrs.get("units")]
    )
    return Reading(series.described(data, names, units), readings[0].time, "a file each")
