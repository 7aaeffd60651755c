"""CF's discrete sampling geometries: a curve for each station, profile or trajectory."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from xwarp._messages import listed
from xwarp._typing import Ints

_ROLES = ("profile_id", "trajectory_id", "timeseries_id")  # a station's profiles are curves each


def roles(data: xr.DataArray) -> tuple[Hashable | None, Hashable | None]:
    """The dimension of the features, and for profiles the coordinate that they run along."""
    coords = data.coords.variables
    for role in _ROLES:
        for ids in (
            one for one in coords.values() if one.attrs.get("cf_role") == role and one.ndim
        ):
            vertical = (name for name, one in coords.items() if one.ndim and is_vertical(one))
            return ids.dims[-1], next(vertical, None) if role == "profile_id" else None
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
    ids = [one for one in dataset.variables.values() if "cf_role" in one.attrs]
    features = {dim for one in ids for dim in one.dims}
    facts = [key for key, one in dataset.data_vars.items() if one.ndim and {*one.dims} <= features]
    return dataset.set_coords([key for key in facts if key != name])[name]


def padded(dataset: xr.Dataset) -> xr.Dataset:
    """With a row for each feature in place of a ragged array. Any other Dataset stays as it is."""
    for marker in "sample_dimension", "instance_dimension":
        for name, variable in dataset.variables.items():
            if marker in variable.attrs and variable.ndim == 1:
                return _in_rows(dataset, name, marker)
    return dataset


def _in_rows(dataset: xr.Dataset, name: Hashable, marker: str) -> xr.Dataset:
    given, other = dataset[name], dataset[name].attrs[marker]
    if other not in dataset.dims:
        raise ValueError(f"The {marker} of '{name}' is '{other}', which the file lacks. Mend it.")
    is_counts = marker == "sample_dimension"
    feature, sample = (given.dims[0], other) if is_counts else (other, given.dims[0])
    owners = _owners(given, is_counts, dataset.sizes[feature], dataset.sizes[sample])
    order = np.argsort(owners, kind="stable")[np.count_nonzero(owners < 0) :]
    counts = np.bincount(owners[order], minlength=dataset.sizes[feature])
    places = np.full((len(counts), max(counts.max(), 1)), -1)
    places[np.arange(places.shape[1]) < counts[:, None]] = order
    dims = feature, sample if sample not in dataset.coords else "sample"
    filled = xr.Variable(dims, places >= 0)

    def in_rows(variable: xr.Variable) -> xr.Variable:
        rows = variable.to_base_variable().compute().isel({sample: xr.Variable(dims, places)})
        return xr.Variable(rows.dims, rows.where(filled).data, variable.attrs, variable.encoding)

    rest = dataset.drop_vars([name])
    along = [key for key, one in rest.variables.items() if sample in one.dims]
    moved = {key: in_rows(rest.variables[key]) for key in along if feature not in rest[key].dims}
    found = (
        rest.drop_vars(along).assign(moved).set_coords([key for key in moved if key in rest.coords])
    )
    if any("cf_role" in one.attrs and feature in one.dims for one in found.variables.values()):
        return found
    role = (
        str(dataset.attrs.get("featureType"))
        .lower()
        .removeprefix("timeseries")
        .removeprefix("trajectory")
    )
    ids = found[feature].assign_attrs(
        cf_role="profile_id" if role == "profile" else "timeseries_id"
    )
    return found.assign_coords({feature: ids})


def _owners(given: xr.DataArray, is_counts: bool, features: int, samples: int) -> Ints:
    """The feature of each sample; -1 for one that was reserved, and never written."""
    numbers = np.nan_to_num(given.values.astype(float), nan=-1).astype(np.intp)
    if numbers.clip(0).sum() > samples if is_counts else numbers.max() >= features:
        raise ValueError(
            f"'{given.name}' counts more than the file holds. If a part of the ragged array was "
            "selected, make curves of the whole first."
        )
    if not is_counts:
        return numbers
    owners = np.arange(features).repeat(numbers.clip(0))
    return np.pad(owners, (0, samples - len(owners)), constant_values=-1)
