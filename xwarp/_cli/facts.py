"""Join a table of facts, such as a plate map, to the curves by their names."""

import re
from collections.abc import Hashable
from pathlib import Path

import pandas as pd
import xarray as xr

from xwarp._messages import listed, spelled
from xwarp._tables.cells import read_cells


def joined(data: xr.DataArray, curve_dim: Hashable, path: Path) -> xr.DataArray:
    """Rows for other curves are passed over, as those of wells that were not read."""
    cells = read_cells(path, None, None, None)
    table = pd.DataFrame(cells.texts).replace("", None).dropna(how="all").dropna(axis=1, how="all")
    if len(table) < 2 or table.shape[1] < 2:
        raise ValueError(
            f"{path} needs a header, and then a row for each curve: its name and facts."
        )
    header = table.iloc[0, 1:]
    if header.isna().any() or header.duplicated().any():
        raise ValueError(f"Each column of {path} needs a name of its own, in the first row.")
    if taken := [name for name in header if name in {*data.coords, *data.dims}]:
        raise ValueError(f"The curves already have {listed(taken)}. Rename that column of {path}.")

    table = table.iloc[1:].set_axis(["", *header], axis=1)
    table.index = table.pop("").fillna("").map(_key)
    names = [spelled(name) for name in data[curve_dim].values]
    keys = pd.Index(map(_key, names))
    table = table[table.index.isin(keys)]
    if table.index.has_duplicates or keys.has_duplicates:
        twice = [*table.index[table.index.duplicated()], *keys[keys.duplicated()]]
        raise ValueError(
            f"{listed(twice)} names several curves, or several rows of {path}. Mend it."
        )
    if lacking := [name for name, key in zip(names, keys, strict=True) if key not in table.index]:
        raise ValueError(
            f"{path} has no row for {listed(lacking)}. Its first column must name every curve. "
            "Add them, or leave them out with --exclude."
        )
    has_decimal_commas = cells.delimiter == ";"
    facts = {name: _typed(column, has_decimal_commas) for name, column in table.loc[keys].items()}
    return data.assign_coords({name: (curve_dim, values) for name, values in facts.items()})


def _key(name: str) -> str:
    """Readers and plate maps write the same well as A1 or as A01."""
    return re.sub(r"^([A-Za-z])0(\d)$", r"\1\2", name)


def _typed(column: pd.Series, has_decimal_commas: bool) -> object:
    texts = column.str.replace(",", ".") if has_decimal_commas else column
    numbers = pd.to_numeric(texts, errors="coerce")
    is_numeric = (numbers.notna() == column.notna()).all()
    return numbers.to_numpy() if is_numeric else column.fillna("").to_numpy(str)
