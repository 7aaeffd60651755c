"""Pair one array with another by their labels."""

from collections.abc import Collection, Hashable
from typing import Any

import pandas as pd
import xarray as xr

from xwarp._labels.plain import Labelled
from xwarp._messages import spelled


def same_labels(
    other: Labelled, data: xr.DataArray | xr.Dataset, dims: Collection[Hashable], name: str
) -> Labelled:
    """`other`, picked and ordered by the labels that `data` has along those of `dims` it shares."""
    for dim in set(dims) & set(other.dims):
        theirs = _labels(other, dim)
        ours = _labels(data, dim)
        if theirs is not None and ours is not None:
            if theirs.equals(ours):
                continue
            if not theirs.is_unique or not ours.isin(theirs).all():
                lacking = [
                    repr(label) if isinstance(label, str) else spelled(label)
                    for label in ours[~ours.isin(theirs)]
                ]
                problem = (
                    f"nothing for {dim} {lacking[0]}"
                    if lacking
                    else f"repeated labels along '{dim}'"
                )
                raise ValueError(
                    f"Found {problem} in the {name}. Select the labels that both have."
                )
            other = other.isel({dim: theirs.get_indexer(ours)})
        elif other.sizes[dim] != data.sizes[dim]:
            raise ValueError(
                f"'{dim}' has length {other.sizes[dim]} in the {name} and {data.sizes[dim]} in "
                "the data. Give both the same length, or labels."
            )
    return other


def _labels(data: xr.DataArray | xr.Dataset, dim: Hashable) -> Any:
    """As a pandas index, whatever kind of index they have. Zoned ones are their local times."""
    if dim not in data.xindexes:
        return None
    index = data.xindexes[dim]
    is_pandas = isinstance(index, xr.indexes.PandasIndex)
    labels = index.to_pandas_index() if is_pandas else pd.Index(data[dim].values)
    if labels.inferred_type == "bytes":  # as NetCDF's characters are read
        return labels.map(spelled)
    return labels.tz_localize(None) if getattr(labels, "tz", None) else labels
