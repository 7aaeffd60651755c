"""`xwarp equate`."""

import csv
import shutil
from argparse import Namespace
from collections.abc import Collection, Hashable
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from xwarp._cli import netcdf
from xwarp._cli.files import is_table, writing
from xwarp._cli.spreadsheets import inert
from xwarp._labels.fill_values import masked
from xwarp._messages import spelled
from xwarp._scores.groups import ScoreGroups
from xwarp._scores.packing import Grouped
from xwarp._tables import doubts, finding, numbers
from xwarp._tables.cells import read_cells
from xwarp._typing import Floats

_ADDED = ("structural_score", "rank")
_MOST_GROUPS = 15


def run(given: Namespace) -> None:
    if given.input.is_dir():
        raise ValueError(f"{given.input} is a folder. Give a NetCDF file or a table.")
    table = is_table(given.input)
    suffix = given.output.suffix.lower()
    if suffix in ((".nc", ".nc4", ".xlsx", ".xls") if table else (".csv", ".tsv", ".xlsx", ".xls")):
        kind = "A table is written as text: end the output's name in .csv or .tsv."
        raise ValueError(
            kind if table else "NetCDF is written as NetCDF: end the output's name in .nc."
        )
    with writing([given.output], [given.input], given.overwrite) as (draft,):
        scores = (_equate_table if table else _equate_netcdf)(given, draft)
    groups = ScoreGroups.of(scores, given.by, given.dim)
    present = scores.notnull().any(set(scores.dims) - set(groups.dims)).transpose(*groups.dims)
    sizes = groups.packing.count(groups.packing.pack(present.values.ravel())).tolist()
    smallest = sorted(zip(sizes, map(spelled, groups.labels), strict=True))[:_MOST_GROUPS]
    print(f"Equated {int(scores.count()):,} scores across {len(sizes):,} groups")
    print(
        "Smallest groups:" if len(sizes) > _MOST_GROUPS else "Groups:",
        ", ".join(f"{label} ({size:,})" for size, label in smallest),
    )
    print(f"Wrote {given.output}")


def _equate(scores: xr.DataArray, given: Namespace) -> tuple[xr.DataArray, xr.DataArray]:
    """Structural scores, and ranks from 1 for the best; equal scores share the better rank."""

    def ranks(sample: Grouped) -> Floats:
        # Scores that differ by rounding alone are tied.
        values = np.round(sample.scores / (np.abs(sample.scores).max() or 1), 12)
        return sample.unpack(len(values) + 1.0 - np.sort(values).searchsorted(values, side="right"))

    equated = scores.warp.equate(by=given.by, dim=given.dim, ties=given.ties)
    groups = ScoreGroups.of(equated, given.by, given.dim)
    rank = groups.map(ranks, {dim: scores.sizes[dim] for dim in groups.dims}).transpose(
        *scores.dims
    )
    return equated.assign_attrs(long_name="structural score"), xr.DataArray(
        rank, attrs={"long_name": "overall rank"}
    )


def _added_names(taken: Collection[Hashable]) -> list[str]:
    """The input's own columns are never replaced."""
    names = list(_ADDED)
    taken = {str(name).casefold() for name in taken}
    for k in range(len(names)):
        while names[k] in taken:
            names[k] = f"xwarp_{names[k]}"
    return names


def _equate_netcdf(given: Namespace, draft: Path) -> xr.DataArray:
    if given.missing:
        raise ValueError("--missing is for tables. In NetCDF, set the attribute missing_value.")
    with netcdf.open_netcdf(given.input) as dataset:
        for name in {given.score, given.by} - {*dataset.variables, *dataset.dims}:
            raise ValueError(
                f"{given.input} has no variable {name!r}. It has {list(dataset.variables)}."
            )
        scores = dataset.set_coords({given.by} & set(dataset.data_vars))[given.score]
        scores = scores.copy(data=masked(scores.variable).data).load()
        names = _added_names(dataset.variables)
    added = {
        name: result.variable for name, result in zip(names, _equate(scores, given), strict=True)
    }
    shutil.copyfile(given.input, draft)  # appending leaves all else as it was, byte for byte
    xr.Dataset(added).to_netcdf(draft, mode="a", engine="netcdf4")
    return scores


def _equate_table(given: Namespace, draft: Path) -> xr.DataArray:
    cells = read_cells(given.input, given.encoding, given.delimiter, given.sheet, exact=True)
    table = finding.plain(cells, given.header, [given.score, given.by])
    score = table.column(given.score)
    group = table.column(given.by)
    table = table.without_codes([score], given.missing or [])
    decimal = table.decimal([score], given.decimal)
    values = table.numbers(score, decimal)[0]
    labels = table.texts[:, group]
    unlabelled = numbers.is_missing(labels)
    for position in np.flatnonzero(unlabelled & ~np.isnan(values))[:1]:
        raise ValueError(
            f"The label is missing in {table.locate([group])(position)}. "
            "Fill it in, or empty that row's score."
        )
    spellings: dict[str, str] = {}
    for label in dict.fromkeys(labels[~unlabelled]):
        if (other := spellings.setdefault(label.casefold(), label)) != label:
            raise ValueError(
                f"The groups {other!r} and {label!r} differ only in letter case. "
                "Spell them alike, or rename one."
            )
    labels = doubts.one_spelling(labels, "group")
    scores = xr.DataArray(values, {given.by: ("row", np.where(unlabelled, "", labels))}, "row")
    equated, rank = _equate(scores, given)

    delimiter = "\t" if given.output.suffix.lower() == ".tsv" else cells.delimiter or ","
    if delimiter == ";" and not any("." in text for text in table.texts[:, score]):
        decimal = given.decimal or ","
    added: dict[Any, list[str]] = {table.header_row: _added_names(table.names)}
    for row, value, place in zip(
        table.rows.tolist(), equated.values.tolist(), rank.values.tolist(), strict=True
    ):
        added[row] = (
            ["", ""] if np.isnan(value) else [f"{value:.12g}".replace(".", decimal), f"{place:.0f}"]
        )
    width = max(cells.widths[row] for row in added if row >= 0)
    # Excel needs the byte-order mark to read UTF-8.
    with draft.open("w", encoding="utf-8" if cells.plain_utf8 else "utf-8-sig", newline="") as file:
        writer = csv.writer(file, delimiter=delimiter)
        for k, row in enumerate(map(cells.row, range(len(cells.texts)))):
            writer.writerow(
                [*map(inert, row), *([""] * (width - len(row)) + added[k] if k in added else [])]
            )
    return scores
