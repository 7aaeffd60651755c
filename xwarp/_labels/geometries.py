"""CF's discrete sampling geometries: a curve for each station, profile or trajectory.

CF calls those *features*. A ragged array holds all their samples along one dimension, and says
either how many each feature has (*counts*), or which feature each sample is from.
"""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from xwarp._labels.fill_values import masked
from xwarp._labels.limits import MOST_CELLS
from xwarp._messages import listed
from xwarp._typing import Ints

_ROLES = ("profile_id", "trajectory_id", "timeseries_id")  # a station's profiles are curves each
_SELECTED = "If a part of the ragged array was selected, make curves of the whole first."


def roles(data: xr.DataArray) -> tuple[Hashable | None, Hashable | None]:
    """The dimension of the features, and for profiles the coordinate that they run along."""
    coords = {name: coord for name, coord in data.coords.variables.items() if coord.ndim}
    for role in _ROLES:
        ids = [coord for coord in coords.values() if coord.attrs.get("cf_role") == role]
        if ids:
            vertical = next((name for name, coord in coords.items() if is_vertical(coord)), None)
            return ids[0].dims[-1], vertical if role == "profile_id" else None
    return None, None


def is_vertical(variable: xr.Variable) -> bool:
    attrs = variable.attrs
    is_pressure = str(attrs.get("standard_name")).endswith("_pressure")
    return attrs.get("axis") == "Z" or "positive" in attrs or is_pressure


def curves_of(dataset: xr.Dataset, name: Hashable) -> xr.DataArray:
    """With all that is known of each feature as coordinates."""
    if name not in dataset.variables:
        raise ValueError(f"There is no variable {name!r}. Choose from {listed(list(dataset))}.")
    dataset = padded(dataset)
    ids = [variable for variable in dataset.variables.values() if "cf_role" in variable.attrs]
    feature_dims = {dim for variable in ids for dim in variable.dims}
    facts = [
        other
        for other, variable in dataset.data_vars.items()
        if other != name and variable.ndim and set(variable.dims) <= feature_dims
    ]
    return dataset.set_coords(facts)[name]


def padded(dataset: xr.Dataset) -> xr.Dataset:
    """With a row for each feature in place of a ragged array. Any other Dataset stays as it is."""
    for marker in "sample_dimension", "instance_dimension":
        for name, variable in dataset.variables.items():
            if marker not in variable.attrs:
                continue
            other_dim = variable.attrs[marker]
            if variable.ndim == 0 and marker == "sample_dimension":
                raise ValueError(f"'{name}' counts the samples of one feature only. {_SELECTED}")
            if variable.ndim != 1:
                continue
            if other_dim not in dataset.dims:
                raise ValueError(
                    f"The {marker} of '{name}' is '{other_dim}', which the file lacks. Mend it."
                )
            if marker == "sample_dimension":
                owners = _owners_by_counts(dataset, name, other_dim)
                return _in_rows(dataset.drop_vars([name]), owners, variable.dims[0], other_dim)
            owners = _owners_by_index(dataset, name, other_dim)
            return _in_rows(dataset.drop_vars([name]), owners, other_dim, variable.dims[0])
    return dataset


def _owners_by_counts(dataset: xr.Dataset, name: Hashable, sample_dim: Hashable) -> Ints:
    """The feature of each sample; -1 for one that was reserved, and never written."""
    counts = _whole_numbers(dataset[name]).clip(0)
    spare = dataset.sizes[sample_dim] - counts.sum()
    if spare < 0:
        raise ValueError(f"'{name}' counts more than the file holds. {_SELECTED}")
    for variable in dataset.data_vars.variables.values() if spare else ():
        if sample_dim in variable.dims and variable.dtype.kind in "iufmM":
            uncounted = variable.isel({sample_dim: slice(-spare, None)})
            if masked(uncounted).notnull().any():
                raise ValueError(f"'{name}' counts fewer samples than the file holds. {_SELECTED}")
    return np.pad(np.arange(len(counts)).repeat(counts), (0, spare), constant_values=-1)


def _owners_by_index(dataset: xr.Dataset, name: Hashable, feature_dim: Hashable) -> Ints:
    owners = _whole_numbers(dataset[name])
    if owners.max() >= dataset.sizes[feature_dim]:
        raise ValueError(f"'{name}' counts more than the file holds. {_SELECTED}")
    return owners


def _whole_numbers(given: xr.DataArray) -> Ints:
    return np.nan_to_num(given.values.astype(float), nan=-1).astype(np.intp)


def _in_rows(
    dataset: xr.Dataset, owners: Ints, feature_dim: Hashable, sample_dim: Hashable
) -> xr.Dataset:
    order = np.argsort(owners, kind="stable")[np.count_nonzero(owners < 0) :]
    features = dataset.sizes[feature_dim] if feature_dim in dataset.dims else owners.max() + 1
    counts = np.bincount(owners[order], minlength=features)
    along = {name: var for name, var in dataset.variables.items() if sample_dim in var.dims}
    ragged = {name: var for name, var in along.items() if feature_dim not in var.dims}
    widest = max((variable.size // len(owners) for variable in ragged.values()), default=1)
    _check_size(counts, widest)
    places = np.full((len(counts), max(counts.max(), 1)), -1)
    places[np.arange(places.shape[1]) < counts[:, None]] = order
    dims = feature_dim, "sample" if sample_dim in dataset.coords else sample_dim

    def in_rows(variable: xr.Variable) -> xr.Variable:
        rows = variable.to_base_variable().compute().isel({sample_dim: xr.Variable(dims, places)})
        values = rows.where(xr.Variable(dims, places >= 0)).data
        return xr.Variable(rows.dims, values, variable.attrs, variable.encoding)

    result = dataset.drop_vars(along).assign({name: in_rows(var) for name, var in ragged.items()})
    result = result.set_coords([name for name in ragged if name in dataset.coords])
    return _with_ids(result, feature_dim)


def _check_size(counts: Ints, values_in_a_sample: int) -> None:
    cells = len(counts) * int(counts.max()) * values_in_a_sample
    if cells > MOST_CELLS:
        raise ValueError(
            f"{len(counts):,} curves as long as the longest ({counts.max():,} samples) make "
            f"{cells:,} cells, which is too large: the limit for ragged arrays is {MOST_CELLS:,}. "
            "Put the longest records into a file of their own, or fit the file in parts."
        )


def _with_ids(dataset: xr.Dataset, feature_dim: Hashable) -> xr.Dataset:
    """So that `roles` can tell the features, even if the file does not name them."""
    for variable in dataset.variables.values():
        if "cf_role" in variable.attrs and feature_dim in variable.dims:
            return dataset
    are_profiles = str(dataset.attrs.get("featureType")).lower().endswith("profile")
    role = "profile_id" if are_profiles else "timeseries_id"
    return dataset.assign_coords({feature_dim: dataset[feature_dim].assign_attrs(cf_role=role)})
